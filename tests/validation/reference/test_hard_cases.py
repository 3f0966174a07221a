"""Cases that once gave a wrong result, or lost a right one."""

import shutil
import sys
from dataclasses import replace

import pytest
from support import ROOT, cli

import pvgap
from cases import Grid, Site, Switching, load_case
from validation.reference import afresh

HARD = ROOT / "tests/data/hard"


def test_a_battery_does_not_link_periods_of_different_weight(tmp_path):
    folder = shutil.copytree(HARD / "battery-across-weights", tmp_path / "case")
    message = cli("solve", folder / "case.toml", code=2).stderr
    assert "from 5 to 360 in period 3" in message and 'scenario = "day"' in message

    (folder / "days.csv").write_text("demand_pu,days,day\n1,5,a\n1,5,a\n1,360,b\n1,360,b\n")
    (folder / "case.toml").write_text('scenario = "day"\n' + (folder / "case.toml").read_text())
    best = pvgap.solve(folder)
    assert best.certified and best.value == pytest.approx(14_600.24, abs=0.005)


def test_a_stored_study_of_such_a_battery_opens_with_a_warning(tmp_path):
    folder = shutil.copytree(HARD / "battery-across-weights/stored-study", tmp_path / "study")
    with pytest.warns(UserWarning, match="energy from nothing"):
        study = pvgap.open_study(folder)
    (optimum,) = study.optima
    assert len(study.runs) == 2 and optimum.value == pytest.approx(11_775.71, abs=0.005)
    assert "energy from nothing" in cli("report", folder).stderr
    assert "energy from nothing" in (folder / "report.html").read_text(encoding="utf-8")
    with pytest.raises(pvgap.InputError, match="from 5 to 360"):
        pvgap.solve(optimum.case)
    assert not load_case(replace(optimum.case, weight=5)).notes


def test_new_pv_units_stay_a_choice_without_any_sun():
    case = load_case(HARD / "dark-pv-negative-investment")
    best = pvgap.solve(case, "losses - investment")
    assert best.certified and best.value == pytest.approx(7.5144, abs=5e-5)
    assert best.plan.kw.tolist() == pytest.approx([1000, 1000])

    dark = replace(case.siting, availability=0)
    longer = replace(case, demand_pu=[1, 1], weight=0.5, grid=Grid("0"), siting=dark)
    assert pvgap.solve(longer, "losses - investment").value == pytest.approx(best.value)


def test_the_loading_is_zero_if_every_line_with_an_ampacity_is_open():
    case = load_case(HARD / "loading-crash")
    starts_open = replace(case.with_open_lines(["b"]), switching=Switching())
    for best in (pvgap.solve(each, "line_loading") for each in (case, starts_open)):
        assert (best.value, best.certified, best.answer.open_lines) == (0, True, ("b",))


def test_the_loading_is_accurate_where_a_current_passes_through_zero():
    best = pvgap.solve(HARD / "loading-does-not-replay", "line_loading", time_limit=1)
    assert best.value == pytest.approx(5.335966, abs=1e-6)


@pytest.mark.parametrize("factor", [1 - 2e-5, 1 + 2e-5])
def test_an_answer_that_replays_slightly_differently_is_kept(monkeypatch, factor):
    right = afresh.solve_case

    def slightly_wrong(*arguments):
        found = right(*arguments)
        for proof in found.proofs:
            proof.incumbent = proof.incumbent._replace(value=factor * proof.incumbent.value)
            proof.bound *= factor
        return found

    monkeypatch.setattr(afresh, "solve_case", slightly_wrong)
    best = pvgap.solve("classroom")
    assert round(best.value, 4) == 30.7075 and not best.certified and not best.certificate
    assert (best.lower_bound is None) == (factor > 1)
    (note,) = best.notes
    assert "is feasible, but it claims" in note


def test_the_dispatch_is_kept_if_scip_cannot_be_loaded(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyscipopt", None)
    best = pvgap.solve(HARD / "scip-missing", "cost")
    assert best.flow.feasible and not best.certified
    (note,) = best.notes
    assert "SCIP could not be started" in note


def test_a_ranking_says_that_it_leaves_out_a_plan_that_does_not_replay(monkeypatch):
    right = afresh.solve_case

    def with_an_oversized_plan(*arguments):
        found = right(*arguments)
        answer = replace(found.ranking[1].answer, plan=(Site("town", 1e4),))
        found.ranking[1] = replace(found.ranking[1], answer=answer)
        return found

    monkeypatch.setattr(afresh, "solve_case", with_an_oversized_plan)
    best = pvgap.solve(replace(load_case("classroom"), generators=()).with_sites(1), "losses")
    assert len(best.alternatives) == 2 and "leaves out 1 of the 3" in best.notes[-1]
