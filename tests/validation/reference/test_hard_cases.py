"""Cases that once gave a wrong result, or lost a right one."""

import shutil
from dataclasses import replace

import pytest
from support import ROOT, cli

import pvgap
from cases import Grid, Switching, load_case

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
