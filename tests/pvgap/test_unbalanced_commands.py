"""Every command either serves an unbalanced case whole, or refuses it by name."""

from dataclasses import replace

import pytest
from support import cli

import pvgap


@pytest.fixture
def noon(folder):
    village = pvgap.load_case("village")
    units = [replace(unit, availability=[0.2, 0.6]) for unit in village.generators]
    replace(village, generators=units, demand_pu=[0.8, 0.95]).save("noon")
    return "noon"


def test_an_optimum_is_stored_checked_and_studied(noon, folder):
    assert "pu at bus b2.2.3, hour 1" in cli("flow", noon).output
    assert len(pvgap.flow(noon).plot().axes) == 3
    cli("solve", noon, "--objective", "losses", "--out", "best")
    asked = ["--objective", "losses", "--reference", "best"]
    assert "feasible" in cli("check", noon, "best/dispatch.csv", *asked).output
    settings = ["--algorithms", "vsa", "--runs", "2", "--budget", "600", "--jobs", "1"]
    cli("study", noon, *asked, *settings, "--out", "study")
    assert "Voltage of each phase" in (folder / "study/report.html").read_text(encoding="utf-8")
    assert pvgap.open_study("study").summary.best_gap_pct.item() >= 0


@pytest.mark.parametrize(
    "arguments",
    [
        "explore village --out page.html",
        "export village --matlab out",
        "pareto village --objectives losses,cost",
        "model village --hour 12",
        "solve village --objective voltage_deviation",
        "solve village --objective mean(max(v))",
        "solve village --capacitors 1",
        "solve village --batteries 1",
        "solve village --reconfigure",
        "flow village --plan l2:100",
        "flow village --plan b2:100:50",
    ],
)
def test_the_rest_is_refused_by_name(arguments, folder):
    assert "unbalanced feeder" in " ".join(cli(*arguments.split(), code=2).stderr.split())
    assert not list(folder.iterdir())
