"""Studies of fronts, as the command line runs them."""

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import cli, cli_json

import pvgap
from validation.study import fronts

SMALL = ["pareto", "classroom", "--points", 4, "--budget", 600, "--jobs", 1]
OWN = """
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

def theirs(problem, seed, budget):
    class Feeder(Problem):
        def _evaluate(self, x, out):
            out["F"] = problem(x)

    feeder = Feeder(n_var=len(problem.lower), n_obj=2, xl=problem.lower, xu=problem.upper)
    return minimize(feeder, NSGA2(pop_size=20), ("n_eval", budget), seed=seed)

def broken(problem):
    return 1 / 0
"""


@pytest.fixture(autouse=True)
def few_blends(monkeypatch):
    monkeypatch.setattr("validation.reference.indicators.BLENDS", 20)


@pytest.fixture
def without_report(monkeypatch):
    monkeypatch.setattr("validation.report.front_files.write_front_report", lambda *_: None)


def test_the_report_and_its_gaps(folder):
    names = ["--algorithms", "moalo,mssa,movs,nsga2", "--set", "population=20"]
    result = cli_json(*SMALL, *names, "--runs", 2, "--out", "f")
    runs, points = pd.read_csv("f/runs.csv"), pd.read_csv("f/run_points.csv")
    exact = pd.read_csv("f/front.csv")[["cost", "losses"]].to_numpy()
    least, most = result["hypervolume_bracket"]
    assert runs.evaluations.tolist() == [600] * 8
    for run in runs.itertuples():
        own = points[(points.algorithm == run.algorithm) & (points.run == run.run)]
        values = own[own.feasible][["cost", "losses"]].to_numpy()
        assert not (values[:, None] < exact * (1 - 1e-6)).all(axis=2).any()
        scaled = (values - exact.min(axis=0)) / np.ptp(exact, axis=0)
        volume = moocore.hypervolume(scaled, ref=[1.1, 1.1])
        assert volume <= least < most
        assert run.hypervolume_gap_pct == pytest.approx(100 * (1 - volume / most))
    assert runs.hypervolume_gap_pct.min() < 10
    assert "NSGA-II" in (folder / "f/tables.tex").read_text(encoding="utf-8")

    (folder / "f/report.html").unlink()
    assert cli_json("report", "f")["runs"] == result["runs"]
    assert "exact front" in (folder / "f/report.html").read_text(encoding="utf-8")


def test_a_study_resumes_without_solving_and_its_runs_do_not_depend_on_others(
    folder, monkeypatch, without_report
):
    def gaps(*words):
        runs = cli_json(*SMALL, *words)["runs"]
        return {(run["algorithm"], run["run"]): run["hypervolume_gap_pct"] for run in runs}

    alone = gaps("--algorithms", "movs", "--runs", 2, "--out", "alone")
    gaps("--algorithms", "nsga2", "--runs", 1, "--out", "f")
    stored = {path: path.read_bytes() for path in (folder / "f/runs").iterdir()}
    monkeypatch.setattr(fronts, "pareto_front", None)
    together = gaps("--algorithms", "nsga2,movs", "--runs", 2, "--out", "f")
    assert len(together) == 4
    assert {key: together[key] for key in alone} == pytest.approx(alone)
    assert {path: path.read_bytes() for path in stored} == stored
    cli(*SMALL, "--algorithms", "movs", "--objectives", "co2,losses", "--out", "f", code=2)


def test_pymoo_and_a_failing_function(folder, without_report):
    (folder / "own.py").write_text(OWN, encoding="utf-8")
    result = cli_json(*SMALL, "--algorithms", "own.py:theirs,own.py:broken", "--runs", 1)
    theirs, broken = result["runs"]
    assert (theirs["evaluations"], theirs["points"]) == (600, 20)
    assert theirs["hypervolume_gap_pct"] < 20
    assert broken["hypervolume_gap_pct"] is None
    assert "ZeroDivisionError" in broken["error"]


def test_each_file_is_a_run_and_its_infeasible_points_are_dropped(folder, without_report):
    best = [pvgap.solve("classroom", name).answer.kw for name in ("cost", "losses")]
    savemat("mine2.mat", {"archive": np.stack([*best, 100 * best[0]], axis=-1)})
    savemat("mine10.mat", {"archive": 100 * best[0]})
    savemat("mine_old.mat", {"archive": best[0]})
    first, second = cli_json(*SMALL, "--algorithms", "mine{run}.mat")["runs"]
    assert (first["algorithm"], first["points"], first["feasible_points"]) == ("mine", 3, 2)
    assert first["hypervolume"] == pytest.approx(1.1**2 - 1, abs=0.01)
    assert (second["feasible_points"], second["hypervolume_gap_pct"]) == (0, 100)


def test_each_point_of_a_front_of_plans_shows_its_plan(folder):
    command = ["pareto", "dc21-40", "--site", 1, "--objectives", "losses,voltage_deviation"]
    result = cli_json(*command, "--points", 3, "--out", "f")
    plans, table = pd.read_csv("f/front_plans.csv", dtype={"bus": str}), pd.read_csv("f/front.csv")
    assert [point["plan"][0]["bus"] for point in result["points"]] == plans.bus.tolist()
    assert all(f"bus {bus}" in text for bus, text in zip(plans.bus, table.plan, strict=True))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("pareto classroom --algorithms alo", "only one objective"),
        ("study classroom --algorithms moalo", "pvgap pareto"),
        ("pareto classroom --algorithms nsga", "nsga2"),
        ("pareto classroom --algorithms movs --set patience=5", "no parameter"),
        ("pareto classroom --algorithms movs --points 1", "points"),
        ("pareto classroom --algorithms run{run}.mat", "no file"),
        ("pareto classroom --algorithms movs --compare a.csv", "cannot be combined"),
    ],
)
def test_bad_input_leaves_nothing_behind(folder, command, message):
    assert message in cli(*command.split(), code=2).stderr
    assert not list(folder.iterdir())
