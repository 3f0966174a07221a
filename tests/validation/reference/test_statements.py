"""What a result says of itself must be true."""

import logging
import time
from dataclasses import replace

import pytest
from support import ROOT, two_bus, with_element, with_grid

import pvgap
from cases import Battery, Generator, Siting, load_case
from nlp_model import whole_case
from nlp_model.search import decomposition
from nlp_model.solvers import scip
from validation.reference import afresh as solving

HARD = ROOT / "tests/data/hard"


def test_editing_a_result_changes_no_later_solve():
    first = pvgap.solve("classroom")
    prices = first.nodal_prices.copy()
    first.answer.kw[:] *= 0.5
    first.answer.kvar[:] = 1
    first._solution.nodal_prices[:] = 0
    first.binding.clear()
    first.certificate.clear()
    second = pvgap.solve("classroom")
    assert (round(second.value, 4), second.certified) == (30.7075, True)
    assert second.nodal_prices.equals(prices) and second.binding and second.certificate


def test_a_model_that_is_held_to_a_plan_is_not_certified():
    model = pvgap.solve(load_case("ieee33").with_sites(1)).model
    model.siting.size["6"].setub(0.5)
    result = pvgap.solve_model(model, certify=True)
    assert result.value == pytest.approx(167.08, abs=0.01)
    assert (result.certified, result.status, result.lower_bound) == (False, "locally_optimal", None)
    assert "held to the buses" in result.notes[0] and result.notes[0] in result.message


@pytest.mark.parametrize("certify", [False, True])
def test_a_model_does_not_charge_and_discharge_at_once(certify):
    battery = Battery("store", "b", 100, 30, 0.9, 0.9)
    case = two_bus(demand_pu=(1.0, 0.6), generators=(), batteries=(battery,))
    best = pvgap.solve(with_grid(case, price_usd_per_kwh=-0.1))
    result = pvgap.solve_model(best.model, certify=certify)
    verdict = pvgap.check(best.case, result.dispatch)
    assert verdict.feasible and verdict.value == pytest.approx(result.value)
    assert not result.certified and "charge and discharge at once" in result.notes[0]
    assert not certify or result.lower_bound <= best.value


def test_a_model_is_not_certified_at_a_solution_that_no_feeder_runs_at():
    case = with_element(with_grid(two_bus(), price_usd_per_kwh=-0.1), "buses", "b", v_min_pu=0)
    model = pvgap.solve(case).model
    model.v["b", 1].setub(0.5)
    model.v["b", 1], model.i["ab", 1] = 0.05, 19
    result = pvgap.solve_model(model, certify=True)
    assert result.value < -100
    assert not result.certified and "does not reach" in result.notes[0]


def test_solve_and_check_agree_at_the_tolerance():
    folder = HARD / "infeasible-but-check-feasible"
    best = pvgap.solve(folder / "case.toml")
    assert best.flow.feasible and "less than the tolerance" in best.notes[0]
    assert pvgap.check(folder / "case.toml", folder / "dispatch.csv").feasible


@pytest.mark.parametrize("sited", [False, True])
@pytest.mark.parametrize("excess", [0.5e-6, 1.5e-6, 2.5e-6, 1e-5])
def test_nothing_that_check_accepts_is_proved_infeasible(excess, sited):
    """The grid gives at most 50 kW, and the PV unit lacks `excess` of the load for the rest."""
    from support import two_bus_amperes

    needed = 100 - (50 - 0.5 * 50**2 / 1000)
    assert two_bus_amperes(100 - needed) == pytest.approx(50)
    most = needed - 100 * excess
    units = (
        {"generators": (), "siting": Siting(1, max_kw=most)}
        if sited
        else {"generators": [Generator("pv", "b", most)]}
    )
    case, stretched = with_grid(two_bus(**units), max_kw=50), most + 0.99e-4
    is_accepted = pvgap.flow(case, [("b", stretched)] if sited else [stretched]).feasible
    try:
        reason = "feasible" if pvgap.solve(case).flow.feasible else ""
    except pvgap.InfeasibleCase as error:
        reason = error.reason
    assert is_accepted == (excess < 2e-6)
    assert reason in (("feasible", "no_solution_found") if is_accepted else ("proved_infeasible",))


def test_a_note_blames_the_time_limit_only_if_it_ran_out():
    best = pvgap.solve(HARD / "false-time-limit-note/case.toml", time_limit=600)
    assert not best.certified and best.seconds < 600
    assert "voltage angles" in best.notes[0] and "time limit" not in " ".join(best.notes)


def test_a_note_tells_a_run_that_timed_out_from_the_whole_limit(monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_BUS_PERIODS", 0)
    late = scip.ScipResult(-1e3, float("inf"), None, "time", "SCIP reached its time limit")
    monkeypatch.setattr(scip.ScipProblem, "solve", lambda *_: late)
    (note,) = pvgap.solve(with_grid(two_bus(), price_usd_per_kwh=-0.1)).notes
    assert "in its share of the time limit" in note and "too short" not in note


def test_a_note_names_the_memory_limit_of_scip(monkeypatch):
    monkeypatch.setattr(decomposition, "MOST_BUS_PERIODS", 0)
    monkeypatch.setitem(scip.SETTINGS, "limits/memory", 0.01)
    best = pvgap.solve(with_grid(two_bus(), price_usd_per_kwh=-0.1))
    assert not best.certified
    assert "memory limit" in best.notes[0] and "failed its checks" not in best.notes[0]


@pytest.mark.parametrize("time_limit", [0, 100])
def test_a_user_is_told_while_the_first_solution_is_late(monkeypatch, caplog, time_limit):
    begin, told = whole_case.begin, []

    def slowly(*arguments):
        time.sleep(0.3)
        told.append(caplog.text)
        return begin(*arguments)

    monkeypatch.setattr(solving, "PATIENCE_S", 0.01)
    monkeypatch.setattr(whole_case, "begin", slowly)
    with caplog.at_level(logging.WARNING, "pvgap"):
        assert pvgap.solve(replace(two_bus(), name="slow"), time_limit=time_limit).certified
    assert ("slow has no first solution yet" in told[0]) == (time_limit == 0)
