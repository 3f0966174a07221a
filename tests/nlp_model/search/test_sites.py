import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from siting import by_scip
from support import ROOT, cli, cli_json, random_feeder, two_bus, two_bus_amperes, with_grid

import pvgap
from cases import Answer, Battery, Case, Site, Siting, load_case
from nlp_model.search.unit_branching import halves
from powerflow import Replay

EXPECTED = list(csv.DictReader((ROOT / "tests/data/expected_siting.csv").read_text().splitlines()))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: "-".join(list(row.values())[:4]))
def test_the_reference_plans(row):
    case = load_case(row["case"]).with_sites(int(row["count"]))
    siting = replace(case.siting, reactive_control=row["reactive_control"] == "true")
    best = pvgap.solve(replace(case, siting=siting), row["objective"], time_limit=600)
    assert best.certified
    assert best.value == pytest.approx(float(row["optimum"]), rel=1e-5, abs=5e-5)
    assert best.plan.bus.tolist() == row["buses"].split()
    assert best.plan.kw.tolist() == pytest.approx(list(map(float, row["kw"].split())), abs=0.1)


@given(st.integers(1, 4), st.integers(0, 5))
def test_halving_reaches_every_set_of_places_once(count, spare):
    rng = np.random.default_rng(count)
    waiting, leaves = [tuple((u, u + spare) for u in range(count))], []
    while waiting:
        runs = waiting.pop()
        if all(first == last for first, last in runs):
            leaves.append(tuple(first for first, _ in runs))
        else:
            waiting += halves(runs, rng.random(count + spare) ** 9 * rng.integers(2))
    assert sorted(leaves) == list(itertools.combinations(range(count + spare), count))


def by_trying_every_set(case):
    """Sizes by a bounded quasi-Newton search over the power flow, which knows no Pyomo model."""
    replay, most = Replay(case), case.site_max_kw

    def losses(shares, buses):
        plan = tuple(Site(bus, most * share) for bus, share in zip(buses, shares))
        return replay(replace(Answer.idle(case), plan=plan)).losses_kwh

    sets, box = (
        itertools.combinations(case.site_buses, case.siting.count),
        [(0, 1)] * case.siting.count,
    )
    search = {"bounds": box, "tol": 1e-13}
    return sorted((minimize(losses, [0.2] * len(b), (b,), **search).fun, set(b)) for b in sets)


@pytest.mark.parametrize(
    ("seed", "kind", "loops", "count", "max_kw"),
    [(1, "ac", 0, 2, None), (2, "dc", 0, 3, 150), (3, "ac", 2, 2, 250), (4, "dc", 2, 1, None)],
)
def test_it_equals_trying_every_set_of_buses(seed, kind, loops, count, max_kw):
    case = with_grid(random_feeder(seed, kind, buses=7, loops=loops), min_kw=-1e4)
    lines = [
        replace(line, imax_a=None) for line in np.random.default_rng(seed).permutation(case.lines)
    ]
    siting = Siting(count, max_kw=max_kw, availability=(1.0, 0.0, 0.6))
    case = replace(case, lines=lines, generators=(), siting=siting)
    best, tried = pvgap.solve(case, "losses"), by_trying_every_set(case)
    assert best.certified
    assert set(best.plan.bus) == tried[0][1]
    assert best.alternatives.value.tolist() == pytest.approx([v for v, _ in tried[:5]], rel=1e-6)


def test_scip_agrees_with_generators_and_a_battery_beside_the_new_units():
    case = with_grid(random_feeder(5, "ac", buses=6, periods=3), min_kw=-1e4)
    case = replace(case, lines=[replace(line, imax_a=None) for line in case.lines])
    siting = Siting(2, None, 300, (1.0, 0.0, 0.5), 0.002, True, 0.95, 900, 20, 0.08)
    units = [replace(unit, rated_kw=60) for unit in case.generators]
    case = replace(case, generators=units, batteries=[Battery("s", "b3", 90, 30)], siting=siting)
    best = pvgap.solve(case, "cost")
    assert best.certified
    assert best.value == pytest.approx(by_scip(case, "cost", best.value), rel=2e-6)


def test_where_the_cone_is_loose_it_equals_scip_on_the_exact_model():
    case = with_grid(random_feeder(2, "ac", buses=5, periods=1), min_kw=-1e5)
    lines = [replace(x, r_ohm=9 * x.r_ohm, x_ohm=15 * x.x_ohm, imax_a=None) for x in case.lines]
    buses = [replace(bus, v_max_pu=1.02) for bus in case.buses]
    case = replace(case, buses=buses, lines=lines, generators=(), siting=Siting(2, max_kw=3000))
    best = pvgap.solve(case, "cost")
    assert best.certified
    assert by_scip(case, "cost", abs(best.value)) < best.value - 1e-3 * abs(best.value)
    assert best.value == pytest.approx(by_scip(case, "cost", abs(best.value), exact=True))


def test_a_unit_that_cannot_export_is_sized_by_its_sunniest_hour():
    case = two_bus(generators=(), demand_pu=(1.0, 1.0), siting=Siting(1, None, 500, (1.0, 0.5)))
    best = pvgap.solve(case, "cost")
    assert best.certified
    assert best.plan.kw.tolist() == pytest.approx([100])
    assert best.value == pytest.approx(0.2 * two_bus_amperes(50))


def test_too_dear_an_investment_builds_nothing():
    siting = Siting(1, investment_usd_per_kw=1e6, lifetime_years=10, discount_rate=0)
    best = pvgap.solve(two_bus(generators=(), siting=siting))
    assert (best.certified, len(best.plan), best.value) == (True, 0, best.base)


def test_a_case_that_needs_more_units_than_allowed_is_proved_infeasible():
    buses = [pvgap.Bus(0), pvgap.Bus(1, 100), pvgap.Bus(2, 100)]
    lines = [pvgap.Line(k, 0, k, 0.5, imax_a=50) for k in (1, 2)]
    case = Case("star", "dc", 1, buses, lines, pvgap.Grid(0))
    assert pvgap.solve(case.with_sites(2)).certified
    with pytest.raises(pvgap.InfeasibleCase, match="Proved infeasible"):
        pvgap.solve(case.with_sites(1))


def test_without_time_there_is_a_plan_and_a_true_bound():
    case = load_case("ieee33").with_sites(2)
    best = pvgap.solve(case, time_limit=0)
    assert not best.certified
    assert best.lower_bound < 85.9101 < best.value
    assert pvgap.check(case, "13:800,30:1200", time_limit=0).optimum == pytest.approx(
        85.9101, abs=1e-4
    )


def test_the_command_writes_a_plan_that_check_reads(folder):
    result = cli_json("solve", "ieee33", "--site", 1, "--out", "best")
    assert result["plan"] == [
        {"bus": "6", "kw": pytest.approx(2575.3, abs=0.1), "kvar": 0, "kind": "pv"}
    ]
    assert result["alternatives"][1]["gap_pct"] > 0
    assert abs(pvgap.check(load_case("ieee33").with_sites(1), "best/plan.csv").gap_pct) < 1e-7
    assert "count:" in cli("model", "ieee33", "--site", 1, "--hour", 1).stdout


def test_a_published_plan_replays():
    day = load_case("ac33")
    case = replace(day, generators=(), demand_pu=(1.0,), siting=Siting(2))
    assert pvgap.flow(case, [(13, 850.3), (30, 1158.6)]).losses_kwh == pytest.approx(
        87.1657, abs=1e-4
    )
