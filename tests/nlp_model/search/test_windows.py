from dataclasses import replace

import numpy as np
import pytest
from support import proved_bound, two_bus, with_grid

import pvgap
from nlp_model.search import windows
from nlp_model.solving import subproblem
from validation.reference.solving import forget


def fortnight(energy_kwh):
    hours, rng = np.arange(56), np.random.default_rng(0)
    battery = pvgap.Battery("store", "b", energy_kwh, 30, 0.95, 0.95, soc_end=0.6)
    case = two_bus(demand_pu=rng.uniform(0.6, 1, 56), step_h=6, batteries=[battery])
    case = replace(
        case, generators=[replace(case.generators[0], availability=1.0 * (hours % 4 == 2))]
    )
    return with_grid(case, price_usd_per_kwh=0.1 + 0.1 * (hours % 4 == 3) + hours / 1000)


@pytest.mark.parametrize(("energy_kwh", "certified"), [(150, True), (9000, False)])
def test_windows_against_the_whole_horizon_in_one_model(monkeypatch, energy_kwh, certified):
    """A battery that can store for weeks gains by looking further than a window does."""
    case = fortnight(energy_kwh)
    whole = pvgap.solve(case)
    forget()
    monkeypatch.setattr(subproblem, "MAX_JOINT_BUS_PERIODS", 100)
    monkeypatch.setattr(windows, "WINDOW_H", 168)
    best = pvgap.solve(case)
    assert (whole.certified, best.certified) == (True, certified)
    assert proved_bound(best) <= whole.value <= best.value * (1 + 1e-9)
    assert (best.value == pytest.approx(whole.value)) == certified
    assert bool(best.notes) != certified


def test_prices_change_hands_where_two_windows_agree():
    prices = np.array([[1.0, 2, 3, 9, 0, 0]])  # the last window felt its end in hour 4
    windows._hand_over(prices, np.array([[5.0, 4, 3, 4, 5, 6]]), overlap=4)
    assert prices.tolist() == [[1, 2, 3, 4, 5, 6]]
