from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from certificates import multistart
from equipped import equipped_feeder
from planned import EVERYTHING, MEASURES, planned_feeder
from planning import ROWS, case_of
from support import proved_bound, random_feeder, two_bus

import pvgap
from cases import Battery, Siting

# The others take several seconds each, and are in benchmarks/planning.py.
QUICK = [
    row for row in ROWS if not row["case"].startswith("radial") and row["options"] != "--site 5"
]


@pytest.mark.parametrize("row", QUICK, ids=lambda row: " ".join(list(row.values())[:3]))
def test_the_reference_optima(row):
    best = pvgap.solve(case_of(row), row["objective"], time_limit=600)
    assert best.certified and not best.notes
    assert best.base == pytest.approx(float(row["base"]), rel=1e-6)
    assert best.value == pytest.approx(float(row["optimum"]), rel=1e-6)
    decided = [site.bus for site in best.answer.plan] + list(best.answer.open_lines or ())
    named = set(row["decision"].replace(";", "").split())
    # Opening any line between two buses without load gives the same losses.
    assert set(decided) <= named | ({"56", "57"} if "one of" in row["decision"] else set())


@pytest.mark.parametrize("objective", [*MEASURES, EVERYTHING])
@pytest.mark.parametrize("kind", ["ac", "dc", "equipped"])
def test_the_model_and_the_power_flow_agree(kind, objective):
    case = planned_feeder(3, kind)
    wide = [replace(bus, v_min_pu=0.9, v_max_pu=1.1) for bus in case.buses]
    case = replace(case, buses=wide).with_grid(max_kw=None, min_kvar=None, max_kvar=None)
    if kind == "equipped":
        case = replace(case, lines=[replace(line, imax_a=4 * line.imax_a) for line in case.lines])
    best = pvgap.solve(case, objective, time_limit=0)
    assert pyo.value(best.model.objective) == pytest.approx(best.value, rel=1e-7)
    assert proved_bound(best) <= best.value + 1e-8 * abs(best.value)


@pytest.mark.parametrize("objective", MEASURES)
def test_no_multistart_beats_a_certified_quantity(objective):
    case = random_feeder(11, "ac", buses=6, periods=1).with_grid(min_kw=-1e4)
    best = pvgap.solve(case, objective)
    assert best.certified
    assert multistart(case, objective, starts=3) == pytest.approx(best.value, rel=1e-4)
    assert multistart(case, objective, starts=3) >= proved_bound(best) * (1 - 1e-7)


def test_an_optimum_of_zero_has_absolute_gaps():
    best = pvgap.solve(two_bus(rated_kw=200), "voltage_deviation")
    assert best.certified and best.gap_is_absolute
    assert best.gap(best.base) == pytest.approx(best.base, abs=1e-10)
    money = {"investment_usd_per_kw": 900, "lifetime_years": 20, "discount_rate": 0.1}
    nothing = pvgap.solve(replace(random_feeder(1, "ac"), siting=Siting(2, **money)), "investment")
    assert (nothing.certified, nothing.value, len(nothing.plan)) == (True, 0, 0)


def in_periods(case, periods, **changes):
    def taken(series):
        return np.array(series)[periods]

    units = [replace(unit, availability=taken(unit.availability)) for unit in case.generators]
    grid = replace(case.grid, price_usd_per_kwh=taken(case.grid.price_usd_per_kwh))
    return replace(case, demand_pu=taken(case.demand_pu), generators=units, grid=grid, **changes)


@pytest.mark.parametrize("objective", ["cost", "losses/base + voltage_deviation/base"])
def test_a_period_of_weight_two_equals_that_period_twice(objective):
    money = {"investment_usd_per_kw": 900, "lifetime_years": 20, "discount_rate": 0.1}
    case = replace(random_feeder(4, "ac", buses=6), siting=Siting(1, max_kw=90, **money))
    weighted = pvgap.solve(replace(case, weight=[2, 1, 1]), objective)
    twice = pvgap.solve(in_periods(case, [0, 0, 1, 2]), objective)
    assert weighted.certified and twice.certified
    assert weighted.value == pytest.approx(twice.value, rel=1e-7)
    assert weighted.nodal_prices.loc[1].tolist() == pytest.approx(
        twice.nodal_prices.loc[1], abs=1e-6
    )


@pytest.mark.parametrize("price", [1, -1], ids=["by multipliers", "by prices on the links"])
def test_scenarios_with_a_battery_equal_the_weighted_sum_of_separate_solves(price):
    case = random_feeder(6, "dc", buses=4, periods=5)
    prices = np.array(case.grid.price_usd_per_kwh) * [1, 1, 1, price, 1]
    store = Battery("store", "b2", 120, 50, 0.9, 0.95, soc_end=0.6)
    case = replace(case, batteries=[store]).with_grid(price_usd_per_kwh=prices)
    both = pvgap.solve(replace(case, scenario=list("aaabb"), weight=[3, 3, 3, 0.5, 0.5]))
    first, second = (pvgap.solve(in_periods(case, part)) for part in ([0, 1, 2], [3, 4]))
    assert both.certified
    assert both.value == pytest.approx(3 * first.value + 0.5 * second.value, rel=1e-7)


def test_a_mesh_has_no_stability_index():
    with pytest.raises(pvgap.InputError, match="only for radial networks"):
        pvgap.solve(equipped_feeder(0, meshed=True), "voltage_instability")
