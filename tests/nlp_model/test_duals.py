"""Every kind of multiplier against a finite difference of the optimum."""

from dataclasses import replace

import pytest
from support import two_bus, with_element, with_grid

import pvgap
from cases import Battery, Line, load_case

STEP = 1e-3
CLASSROOM = replace(load_case("classroom"), step_h=0.5)
AC = {"kind": "ac", "phases": 3}
ONE = two_bus(step_h=0.5, rated_kw=300)
DEAR = with_element(ONE, "generators", "pv", om_usd_per_kwh=0.5)


def reactive(case):
    return replace(case, **AC, lines=(Line("ab", "a", "b", 0.5, 0.4),))


def stored(prices=(0.1, 0.3), **battery):
    unit = Battery(
        **{"name": "s", "bus": "b", "energy_kwh": 100, "power_kw": 80} | battery,
        charge_efficiency=0.9,
    )
    demand = (1.0,) * len(prices)
    return with_grid(
        two_bus(step_h=0.5, demand_pu=demand, generators=(), batteries=(unit,)),
        price_usd_per_kwh=prices,
    )


# For each kind: the case with its limit relaxed by d, and how many priced units d is.
RELAXED = {
    "current": (lambda d: with_element(CLASSROOM, "lines", "spur", imax_a=50 + d), 1),
    "current ac": (
        lambda d: with_element(replace(CLASSROOM, **AC), "lines", "spur", imax_a=30 + d),
        1,
    ),
    "voltage_max": (
        lambda d: with_element(CLASSROOM, "buses", "farm", v_max_pu=1.01 + d / 100),
        0.01,
    ),
    "voltage_min": (lambda d: with_element(DEAR, "buses", "b", v_min_pu=0.97 - d / 100), 0.01),
    "voltage_min ac": (
        lambda d: with_element(reactive(DEAR), "buses", "b", v_min_pu=0.97 - d / 100),
        0.01,
    ),
    "grid_min": (lambda d: with_grid(ONE, min_kw=10 - d), 0.5),
    "grid_max": (lambda d: with_grid(DEAR, max_kw=60 + d), 0.5),
    "grid_kvar_max": (lambda d: with_grid(reactive(DEAR), max_kvar=2 + d / 10), 0.05),
    "grid_kvar_min": (lambda d: with_grid(reactive(ONE), min_kvar=1 - d / 10), 0.05),
    "total_generation": (lambda d: replace(ONE, max_total_generation_kw=20 + d), 0.5),
    "generation_max": (lambda d: two_bus(step_h=0.5, rated_kw=40 + d), 0.5),
    "battery_charge": (lambda d: stored(power_kw=20 + d), 0.5),
    "battery_discharge": (lambda d: stored((0.1, 0.1, 0.3), power_kw=20 + d), 0.5),
    "soc_max": (lambda d: stored(soc_max=0.6 + d / 100), 1),
    "soc_min": (lambda d: stored((0.3, 0.1), soc_min=0.4 - d / 100), 1),
    "soc_end": (lambda d: stored(soc_end=0.5 - d / 100), 1),
}


# An executable is slow to start, so it gets a few lower and upper limits.
BY_EXECUTABLE = ("voltage_min ac", "grid_min", "grid_kvar_max", "generation_max", "soc_max")


@pytest.mark.parametrize(
    ("name", "solver"),
    [*((name, None) for name in RELAXED), *((name, "pounce") for name in BY_EXECUTABLE)],
)
def test_a_shadow_price_is_the_slope_of_the_optimum(name, solver):
    relaxed, units = RELAXED[name]
    prices = pvgap.solve(relaxed(0), "cost", solver).shadow_prices
    slope = (pvgap.solve(relaxed(-STEP)).value - pvgap.solve(relaxed(STEP)).value) / (
        2 * STEP * units
    )
    assert slope > 1e-3
    assert prices[prices.kind == name.split()[0]].shadow_price.sum() == pytest.approx(
        slope, rel=1e-4
    )


@pytest.mark.filterwarnings("ignore:.*tiny")
def test_the_price_of_zero_output_is_the_slope_of_a_forced_output():
    (row,) = pvgap.solve(DEAR).binding
    forced = pvgap.flow(DEAR, [STEP]).cost_usd - pvgap.flow(DEAR, [-STEP]).cost_usd
    assert (row.kind, row.shadow_price) == (
        "generation_min",
        pytest.approx(forced / STEP, rel=1e-5),
    )


@pytest.mark.parametrize(("kind", "solver"), [({}, None), (AC, None), (AC, "pounce")])
def test_a_nodal_price_is_the_slope_in_that_load(kind, solver):
    case = replace(CLASSROOM, **kind)

    def value(hour, d):
        demand = tuple(x + d / 100 * (h == hour) for h, x in enumerate(case.demand_pu, 1))
        return pvgap.solve(replace(case, demand_pu=demand)).value

    slopes = [(value(h, STEP) - value(h, -STEP)) / (2 * STEP * case.step_h) for h in (1, 2, 3)]
    prices = pvgap.solve(case, "cost", solver).nodal_prices
    assert prices.town.tolist() == pytest.approx(slopes, rel=1e-5)


@pytest.mark.parametrize(("factor", "feasible"), [(1.1, True), (0.9, False)])
@pytest.mark.parametrize("case", [CLASSROOM, with_grid(ONE, min_kw=10)])
def test_the_penalty_is_exact_from_the_least_weight(case, factor, feasible):
    weight = factor * pvgap.solve(case).least_exact_penalty
    assert pvgap.search(case, "cost", "de", budget=6000, penalty=weight).feasible == feasible
