import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.io import savemat
from support import cli, cli_json, random_feeder

import pvgap
from cases import Line, Siting, load_case
from validation.runs.results_file import ResultsFile


def save_runs(name, share, runs=5, **more):
    problem = pvgap.problem("classroom", "cost")
    vectors = problem.upper * share * np.linspace(0.8, 1, runs)[:, None]
    savemat(name, {"x": vectors, **more})
    return problem(vectors).tolist()


def test_files_with_several_runs_stand_side_by_side_and_the_old_keys_pool_them(folder):
    gwo, woa = save_runs("gwo.mat", 0.2), save_runs("woa.mat", 0.1, 6, evaluations=900)
    result = cli_json("check", "classroom", "gwo.mat", "woa.mat")
    assert [run["value"] for run in result["runs"]] == pytest.approx(gwo + woa)
    assert result["value"] == result["summary"]["mean"] == pytest.approx(np.mean(gwo + woa))
    groups = [(g["algorithm"], g["runs"], g["summary"]["evaluations"]) for g in result["groups"]]
    assert groups == [("gwo", [1, 2, 3, 4, 5], None), ("woa", [6, 7, 8, 9, 10, 11], 900)]
    assert result["groups"][1]["summary"]["mean"] == pytest.approx(np.mean(woa))
    assert result["comparisons"][0]["winner"] == "gwo"

    text = cli("check", "classroom", "gwo.mat", "woa.mat").stdout
    assert "woa: the 6 runs in woa.mat" in text
    assert "gwo comes closest" in text
    assert max(map(len, text.splitlines())) <= 80


def test_files_with_one_run_each_are_taken_together_and_equal_names_stay_apart(folder):
    for name in ("a", "b"):
        (folder / name).mkdir()
        save_runs(f"{name}/runs.mat", 0.1)
    for number in (1, 2):
        save_runs(f"pso_{number}.mat", number / 10, runs=1)
    files = "pso_1.mat", "a/runs.mat", "pso_2.mat", "b/runs.mat"
    groups = cli_json("check", "classroom", *files)["groups"]
    assert [(g["algorithm"], len(g["runs"])) for g in groups] == [
        ("pso", 2),
        ("a/runs.mat", 5),
        ("b/runs.mat", 5),
    ]
    assert "pso: 2 files with one run each" in cli("check", "classroom", *files).stdout


def test_a_violation_is_traced_to_its_file_and_run(folder):
    save_runs("good.mat", 0.1)
    save_runs("bad.mat", 3, runs=4)
    text = cli("check", "classroom", "good.mat", "bad.mat", code=1).stdout
    assert "Violated limits:\n  - bad, run 1: " in text
    assert "nothing to judge" in cli("check", "classroom", code=2).stderr


def test_each_row_of_a_table_is_judged(folder):
    (folder / "t.csv").write_text("Algorithm,Bus,kW\nPSO,6,2575\nGWO,7,2440\nGA,1,2430\n")
    runs = cli_json("check", "ieee33", "t.csv", "--site", 1, code=1)["runs"]
    assert [(run["algorithm"], run["feasible"]) for run in runs] == [
        ("PSO", True),
        ("GWO", True),
        ("GA", False),
    ]
    assert [run["value"] for run in runs[:2]] == pytest.approx([103.9659, 104.9790], abs=1e-4)
    assert runs[0]["plan"] == [{"bus": "6", "kw": 2575, "kvar": 0, "kind": "pv"}]
    text = cli("check", "ieee33", "t.csv", "--objectives", "losses", code=1).stdout
    assert re.search(r"GWO +7 +104.9790 +0.9744\nGA +1 +202.6771 +infeasible", text)
    assert "Violated limits:\n  - GA: " in text


def test_the_algorithms_of_one_table_are_compared_and_a_study_takes_one(folder):
    rows = [
        f"{name},{run},6,{kw + run}" for name, kw in (("A", 2500), ("B", 900)) for run in range(6)
    ]
    (folder / "t.csv").write_text("\n".join(["Method,Run,Bus,kW", *rows]))
    result = cli_json("check", "ieee33", "t.csv")
    assert [(g["algorithm"], len(g["runs"])) for g in result["groups"]] == [("A", 6), ("B", 6)]
    assert result["comparisons"][0]["winner"] == "A"
    file, case = ResultsFile("t.csv"), pvgap.load_case("ieee33")
    with pytest.raises(pvgap.InputError, match="runs of A, B. Choose one with --set t.algorithm=A"):
        file.read(case.with_sites(1), "losses", {})
    with pytest.raises(pvgap.InputError, match="Add --site 1"):
        file.read(case, "losses", {"algorithm": "B"})
    runs = file.read(case.with_sites(1), "losses", {"algorithm": "B"})
    assert [run["plan"][0]["kw"] for run in runs] == list(range(900, 906))


def test_power_factors_add_reactive_control_to_the_option_but_not_to_a_case_file(folder):
    (folder / "t.csv").write_text("bus,kva,pf\n6,3000,0.82\n")
    result = cli_json("check", "ieee33", "t.csv", "--site", 1)
    assert 0 < result["gap_pct"] < 1
    path = pvgap.load_case("ieee33").with_sites(1).save("unity")
    (violation,) = cli_json("check", path, "t.csv", code=1)["violations"]
    assert violation["kind"] == "power_factor"


@pytest.mark.parametrize(
    "flags",
    [
        ("--capacitors", 1, "--site", 1),
        ("--reconfigure", "--objective", "losses/base + voltage_deviation/base"),
        ("--batteries", 1, "--objective", "cost"),
    ],
)
def test_whatever_solve_writes_reads_back_as_the_optimum(folder, flags):
    case = replace(random_feeder(3, "ac", 5), open_lines=[Line("tie", "b2", "b4", 0.1, 0.1)])
    case = case if "--batteries" in flags else replace(case, generators=[])
    path = case.save("case")
    best = cli_json("solve", path, *flags, "--out", "best")
    assert best["plan"] or best["open_lines"]
    for files in (["best"], ["best/optimum.json"], ["best/dispatch.csv", "best/plan.csv"]):
        result = cli_json("check", path, *files, *flags, "--reference", "best")
        assert result["gap_pct"] == pytest.approx(0, abs=1e-9)
        assert (result["plan"], result.get("open_lines")) == (best["plan"], best.get("open_lines"))
    if not case.generators:
        ranked = cli_json("check", path, "best/alternatives.csv", *flags, "--reference", "best")
        assert [run["value"] for run in ranked["runs"]] == pytest.approx(
            [other["value"] for other in best["alternatives"]]
        )


@pytest.mark.parametrize("name", ["ieee33", "classroom"])
def test_a_best_plan_that_builds_nothing_is_read_back(folder, name):
    case = load_case(name).with_grid(price_usd_per_kwh=0.2)
    too_dear = Siting(1, investment_usd_per_kw=1e9, lifetime_years=20, discount_rate=0.1)
    replace(case, siting=too_dear).save("mine")
    best = cli_json("solve", "mine/case.toml", "--out", "best")
    assert best["plan"] == []
    files = ["best/dispatch.csv"] if case.devices else []
    plans = ["best/plan.csv"], ["--plan", "best/plan.csv"], ["--plan", "best/alternatives.csv"]
    for given in (["best"], *([*files, *plan] for plan in plans)):
        assert cli_json("check", "mine/case.toml", *given)["value"] == pytest.approx(best["value"])


def test_the_nearest_plan_within_the_limits_counts_the_change_of_its_sizes():
    nearest = cli_json("check", "ieee33", "capacitor 30:2500", code=1)["nearest_feasible"]
    assert nearest["plan"][0]["kvar"] == pytest.approx(2300)  # the feeder's full reactive load
    assert nearest["largest_change_kw"] == pytest.approx(200, abs=1e-3)


@pytest.mark.parametrize("others", ["", "2,6,1,0,pv 6:2575.3\n"])
def test_a_ranked_plan_that_builds_nothing_is_judged(folder, others):
    (folder / "a.csv").write_text(f"rank,buses,value,gap_pct,plan\n1,none,202.7,0,\n{others}")
    record = cli_json("check", "ieee33", "a.csv", "--site", 1)
    assert record.get("runs", [record])[0]["value"] == pytest.approx(202.677, abs=1e-3)
