import csv
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from support import (
    ROOT,
    feeders,
    optimum,
    proved_bound,
    two_bus,
    two_bus_amperes,
    with_element,
    with_grid,
)

import pvgap
from cases import Battery, Generator, load_case

EXPECTED = list(csv.DictReader((ROOT / "tests/data/expected.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['case']}-{row['objective']}")
def test_the_reference_optima(row):
    best = optimum(row["case"], row["objective"])
    assert best.certified
    if row["base"]:
        assert best.base == pytest.approx(float(row["base"]), rel=1e-6)
    assert best.value == pytest.approx(float(row["optimum"]), rel=1e-6)
    replayed = pvgap.flow(row["case"], best.dispatch, method="sweep")
    assert replayed.feasible
    assert replayed.value(row["objective"]) == pytest.approx(best.value, rel=1e-8)


def test_two_buses_against_the_closed_form():
    best = pvgap.solve(two_bus(), "cost")
    assert best.value == pytest.approx(0.2 * two_bus_amperes(60) + 0.01 * 40, rel=1e-9)


def test_the_classroom_optimum_equals_its_derivation_by_hand():
    best = optimum("classroom", "cost")
    assert best.dispatch.pv.tolist() == pytest.approx([20, 1.015 * 50, 0])
    assert best.value == pytest.approx(0.2 * 3 * 50 + 0.01 * (20 + 50.75), rel=1e-9)
    assert [row[:3] for row in best.binding] == [
        ("generation_max", "pv", 1),
        ("current", "spur", 2),
    ]


@settings(max_examples=25)
@given(feeders)
def test_the_model_and_the_power_flow_agree_on_random_feeders(case):
    for objective in ("losses", "cost"):
        best = pvgap.solve(case, objective)
        assert pyo.value(best.model.objective) == pytest.approx(best.value, rel=1e-7, abs=1e-8)
        assert proved_bound(best) - 1e-7 <= best.value <= best.base + 1e-7
        assert best.certified


@settings(max_examples=8)
@given(feeders)
def test_names_order_and_direction_change_nothing(case):
    new = {bus.name: f"ñ {k}" for k, bus in enumerate(case.buses)}
    other = replace(
        case,
        buses=tuple(replace(bus, name=new[bus.name]) for bus in reversed(case.buses)),
        lines=tuple(
            replace(x, from_bus=new[x.to_bus], to_bus=new[x.from_bus]) for x in case.lines[::-1]
        ),
        grid=replace(case.grid, bus=new[case.grid.bus]),
        generators=tuple(replace(g, bus=new[g.bus]) for g in reversed(case.generators)),
    )
    first, second = pvgap.solve(case), pvgap.solve(other)
    assert (second.value, second.lower_bound) == pytest.approx(
        (first.value, first.lower_bound), rel=1e-6
    )


@pytest.mark.parametrize("scale", [1e-4, 1e3])
def test_a_watt_scale_and_a_gigawatt_scale_feeder_certify(scale):
    case = two_bus(100 * scale, rated_kw=40 * scale, base_kv=scale**0.5)
    best = pvgap.solve(case, "losses")
    assert best.certified
    assert best.value == pytest.approx(scale * two_bus_amperes(60) ** 2 / 2000, rel=1e-7)


@pytest.mark.parametrize("objective", ["losses", "co2"])
def test_an_optimum_of_zero_has_absolute_gaps(objective):
    verdict = pvgap.check(two_bus(rated_kw=200), [90], objective)
    assert verdict.certified
    assert verdict.gap_pct == pytest.approx(verdict.value, abs=1e-7)


def test_hours_without_demand_and_limits_without_room():
    case = with_element(two_bus(demand_pu=(0.0, 1.0)), "buses", "b", v_max_pu=1.0)
    best = pvgap.solve(with_element(case, "generators", "pv", availability=(0.0, 1.0)))
    assert best.certified
    assert best.value == pytest.approx(pvgap.solve(two_bus()).value)


def test_wind_hourly_factors_and_export():
    wind = Generator("wind", "b", 150, (1.0, 0.2))
    case = replace(two_bus(demand_pu=(1.0, 1.0)), generators=(wind,))
    best = pvgap.solve(with_grid(case, min_kw=-30, co2_kg_per_kwh=(0.4, 0.8)), "co2")
    assert best.value == pytest.approx(0.4 * -30 + 0.8 * two_bus_amperes(70))


def test_a_lossless_battery_under_two_prices():
    battery = Battery("store", "b", 200, 90)
    case = with_grid(
        two_bus(demand_pu=(1.0, 1.0), generators=(), batteries=(battery,)),
        price_usd_per_kwh=(0.2, 0.22),
    )
    # The marginal costs meet where price / sqrt(1 - 4 r p) is the same in both hours.
    ratio = (0.22 / 0.2) ** 2
    shifted = 400 * (ratio - 1) / (ratio + 1)
    best = pvgap.solve(case)
    assert best.certified
    assert best.dispatch.store.tolist() == pytest.approx([-shifted, shifted], rel=1e-6)
    assert best.value == pytest.approx(
        0.2 * two_bus_amperes(100 + shifted) + 0.22 * two_bus_amperes(100 - shifted)
    )


def test_a_battery_of_zero_power_changes_nothing():
    case = replace(load_case("classroom"), batteries=(Battery("idle", "town", 100, 0),))
    assert pvgap.solve(case).value == optimum("classroom", "cost").value
    assert pvgap.search(case, budget=500).value == pvgap.search("classroom", budget=500).value


@pytest.mark.parametrize("kind", [{}, {"kind": "ac", "phases": 3}])
def test_a_battery_never_charges_and_discharges_at_once(kind):
    # Paid to consume, the continuous model burns energy by doing both.
    battery = Battery("store", "b", 100, 30, 0.8, 0.8)
    case = two_bus(imax_a=150, demand_pu=(1.0, 0.9), generators=(), batteries=(battery,), **kind)
    case = with_grid(case, price_usd_per_kwh=-0.1)
    best = pvgap.solve(case)
    assert best.flow.feasible
    assert best.certified
    assert best.dispatch.store.sum() < -1
    tried = [pvgap.flow(case, [-kw, 0.64 * kw]).cost_usd for kw in np.linspace(0, 30, 7)]
    assert best.value < min(tried) + 1e-7
