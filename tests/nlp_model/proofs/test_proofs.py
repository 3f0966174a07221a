import tempfile
from dataclasses import replace

import numpy as np
import pytest
from certificates import trial
from support import ROOT, cli, cli_json, optimum, two_bus, two_bus_amperes, with_element, with_grid

import pvgap
from cases import Battery, Generator, load_case
from nlp_model.branch_flow import add_branch_flow_equations
from nlp_model.build import build_model
from nlp_model.proofs import cheap_proofs, scip_bound
from nlp_model.proofs.cheap_proofs import multiplier_bound
from nlp_model.proofs.cone import Relaxation
from nlp_model.proofs.ranges import network_ranges
from nlp_model.search import decomposition
from nlp_model.solvers import scip
from nlp_model.solvers.lagrangian import Lagrangian
from nlp_model.solving.subproblem import ExactProblem, Subproblem

HARD = ROOT / "tests/data/hard"
TWO_OPTIMA = HARD / "two-local-optima"


@pytest.fixture
def only_scip(monkeypatch):
    """The search over boxes would prove these small cases before SCIP is asked."""
    monkeypatch.setattr(decomposition, "MOST_BUS_PERIODS", 0)


@pytest.mark.parametrize(
    ("name", "value", "method"),
    [
        ("overvoltage", -281.05860, "branch_and_bound"),
        ("two-local-optima", -11.458743, "branch_and_bound"),
        ("negative-price", 555.90189, "branch_and_bound"),
        ("meshed", 5991.72205, "multipliers"),
        ("meshed-overvoltage", 268.96751, "branch_and_bound"),
        ("dear-generator", 178.057814, "multipliers"),
    ],
)
def test_the_hard_cases_reach_their_right_values(name, value, method):
    best = optimum(HARD / name / "case.toml", "cost")
    assert best.certified
    assert best.value == pytest.approx(value, rel=1e-7)
    assert method in best.certificate
    assert sum(best.certificate.values()) == best.case.periods
    if (better := HARD / name / "better.csv").exists():
        assert best.lower_bound <= pvgap.flow(best.case, better).cost_usd + 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_no_multistart_beats_a_random_feeder_of_each_family(seed):
    result = trial(seed, most_buses=7, starts=2)
    assert result["certified"]
    assert result["other_above"] > -1e-6


def test_the_multipliers_refuse_a_local_optimum_that_is_not_global():
    subproblem = Subproblem(ExactProblem(load_case(TWO_OPTIMA / "case.toml"), "cost"), [2])
    values = set()
    for start in subproblem.starts(8):
        values.add(round(subproblem.local(subproblem.solve_from(start)).value, 6))
        assert multiplier_bound(Lagrangian(subproblem.exact.ipopt), 1e-9) is None
    assert {-13.505371, -13.507956} <= values


@pytest.mark.parametrize("cone_only", [False, True])
@pytest.mark.parametrize("price", [1e2, 1e6, 1e9])
def test_a_bound_is_true_whatever_the_spread_of_prices(monkeypatch, price, cone_only):
    if cone_only:
        monkeypatch.setattr(cheap_proofs, "multiplier_bound", lambda *_: None)
    case = two_bus()
    dear = replace(case, generators=(*case.generators, Generator("dear", "b", 50, 1.0, price)))
    verdict, right = pvgap.check(dear, [40, 0]), 0.2 * two_bus_amperes(60) + 0.4
    assert verdict.reference._certificate.bound <= right + 1e-12
    assert (verdict.certified, verdict.reference.gap_unit) == (True, "%")
    assert verdict.optimum == pytest.approx(right, rel=1e-7)


def test_free_energy_on_a_meshed_feeder_is_certified():
    case = with_grid(load_case(HARD / "meshed/case.toml"), co2_kg_per_kwh=0.0)
    best = pvgap.solve(case, "co2")
    assert (best.certified, best.value) == (True, 0)


def test_a_net_cost_near_zero_is_held_to_the_size_of_its_terms():
    earned = -two_bus_amperes(-100)
    case = with_grid(two_bus(rated_kw=200, demand_pu=(1.0, 1.0)), min_kw=-500)
    case = with_element(case, "generators", "pv", availability=(1.0, 0.0), om_usd_per_kwh=0.0)
    best = pvgap.solve(
        with_grid(case, price_usd_per_kwh=(0.2, 0.20001 * earned / two_bus_amperes(100)))
    )
    assert best.certified
    assert best.value == pytest.approx(1e-5 * earned, rel=1e-4)


def test_a_negative_price_against_a_scan():
    case = with_grid(two_bus(), price_usd_per_kwh=-0.1)
    best = pvgap.solve(case)
    assert best.certificate == {"branch_and_bound": 1}
    scan = [pvgap.flow(case, [kw]).cost_usd for kw in np.linspace(0, 40, 9)]
    assert best.lower_bound < min(scan) == pytest.approx(best.value)


def test_a_battery_under_a_negative_price_against_a_scan():
    battery = Battery("store", "b", 100, 30, 0.9, 0.9)
    case = two_bus(demand_pu=(1.0, 0.6), generators=(), batteries=(battery,))
    case = with_grid(case, price_usd_per_kwh=(-0.1, 0.2))
    scan = [pvgap.flow(case, [-kw, 0.81 * kw]).cost_usd for kw in np.linspace(0, 30, 7)]
    best = pvgap.solve(case)
    assert best.certified
    assert best.lower_bound < min(scan) == pytest.approx(best.value)


@pytest.mark.parametrize("name", ["meshed-overvoltage", "negative-price"])
def test_the_ranges_hold_every_feasible_flow(name):
    case = load_case(HARD / name / "case.toml")
    m = build_model(case, "cost", range(1, case.periods + 1), add_branch_flow_equations)
    relaxation = Relaxation(m)
    least, most, current, angle = network_ranges(m, relaxation.form, relaxation.ranges())
    base_a = m.base_kw.value / case.base_kv / 3**0.5
    for flow in (pvgap.flow(case), optimum(HARD / name / "case.toml", "cost").flow):
        assert flow.feasible
        assert ((least <= flow.voltage_pu + 1e-9) & (flow.voltage_pu <= most + 1e-9)).all()
        assert (flow.current_a <= current * base_a).all()
        assert (abs(np.angle(flow.phasors_pu)) <= angle).all()


@pytest.mark.parametrize(
    "lie",
    [
        lambda claim: claim._replace(bound=np.inf, value=np.inf, point=None),
        lambda claim: claim._replace(bound=claim.bound + 1, value=claim.value + 1),
        lambda claim: claim._replace(value=np.inf, point=None),
    ],
    ids=["infeasible", "above a solution", "no solution of its own"],
)
def test_a_doubtful_claim_of_scip_is_no_proof(only_scip, monkeypatch, lie):
    honest = scip.ScipProblem.solve
    monkeypatch.setattr(scip.ScipProblem, "solve", lambda *given: lie(honest(*given)))
    case = with_grid(two_bus(), price_usd_per_kwh=-0.1)
    without_scip, best = pvgap.solve(case, time_limit=0), pvgap.solve(case)
    assert (best.certified, best.status) == (False, "locally_optimal")
    assert best.lower_bound == without_scip.lower_bound
    assert "failed its checks" in best.notes[0]


def test_scip_finds_what_the_starts_miss(only_scip, monkeypatch):
    monkeypatch.setattr(cheap_proofs, "STARTS", 0)
    assert pvgap.solve(TWO_OPTIMA / "case.toml").value == pytest.approx(-11.458743, rel=1e-7)


def test_a_crash_of_scip_costs_only_that_run(only_scip, monkeypatch):
    monkeypatch.setattr(scip_bound, "RUNS", ({"no/such/setting": 1}, *scip_bound.RUNS))
    assert pvgap.solve(with_grid(two_bus(), price_usd_per_kwh=-0.1)).certified


def test_without_time_gaps_are_a_range_and_a_better_dispatch_improves_the_optimum():
    case = TWO_OPTIMA / "case.toml"
    first = cli_json("solve", case, "--time-limit", 0)
    assert (first["certified"], first["certificate"]) == (False, {"no_decision": 1})
    assert first["lower_bound"] < -11.6 < -11.457 < first["value"]
    assert "time limit of 0 s" in " ".join(cli("solve", case, "--time-limit", 0).stdout.split())
    verdict = pvgap.check(case, TWO_OPTIMA / "better.csv", time_limit=0)
    assert verdict.optimum == pytest.approx(-11.458743, rel=1e-7)
    assert any("was improved" in note for note in verdict.notes)
    assert verdict.gap_range_pct == pytest.approx((0, 100 * (11.638 / 11.4587 - 1)), abs=0.01)
    assert not np.isnan(verdict.reference.nodal_prices.to_numpy()).any()
    assert pvgap.solve(case).certified  # more time is used when it is given


def test_a_solution_at_very_low_voltage_is_not_taken_for_the_optimum():
    case = with_grid(two_bus(), price_usd_per_kwh=-0.1)
    best = pvgap.solve(with_element(case, "buses", "b", v_min_pu=0))
    assert best.value == pytest.approx(-0.1 * two_bus_amperes(100))
    assert not best.certified
    assert "very low voltages" in best.notes[0]


def test_scip_works_for_a_user_with_an_accented_name(only_scip, folder, monkeypatch):
    (folder / "José Ñ").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "José Ñ"))
    assert pvgap.solve(with_grid(two_bus(), price_usd_per_kwh=-0.1)).certified
