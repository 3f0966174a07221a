import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from support import ROOT, cli, cli_json

import pvgap
from cases import Case
from metaheuristics.options import DEFAULT
from pvgap import studies
from validation.report.findings import cautions
from validation.report.standings import standings
from validation.runs.entrants import enter
from validation.study.plan import StudyPlan

OWN = "def guess(problem, rng):\n    problem(problem.upper * {share} * rng.random(2))\n"
pytestmark = pytest.mark.filterwarnings("ignore:The earlier runs")


@pytest.fixture(autouse=True)
def without_report(monkeypatch, folder):
    monkeypatch.setattr(studies, "write_report", lambda *_, **__: None)


def study(algorithms, out="out", objectives="cost", **changes):
    options = {"runs": 2, "budget": 200, "jobs": 1} | changes
    return pvgap.study("classroom", objectives, algorithms, out=out, **options)


def same(a, b):
    pd.testing.assert_frame_equal(*(x.runs.drop(columns="seconds") for x in (a, b)))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.rglob("*.json")}


@pytest.mark.parametrize("second", [["alo", "de", "gwo"], ["gwo", "de"], ["gwo"]])
def test_an_added_algorithm_extends_a_study_and_the_others_do_not_run_again(folder, second):
    study(["alo", "de"])
    before = contents(folder / "out/runs")
    extended = study(second)
    same(extended, study(["alo", "de", "gwo"], "whole"))
    assert before.items() < contents(folder / "out/runs").items()
    assert extended.about["command"].count("pvgap.study(") == 1 + (len(second) < 3)


def test_algorithms_that_are_not_named_keep_all_their_runs():
    study(["alo"], runs=3)
    assert study(["de"], runs=1).summary.runs.tolist() == [3, 1]
    assert study(["de"], runs=4).summary.runs.tolist() == [3, 4]
    assert pvgap.open_study("out").about["missing"] == 0


def test_a_study_still_opens_if_its_extension_was_interrupted():
    def stop(done, total):
        raise KeyboardInterrupt

    study(["alo"])
    with pytest.raises(KeyboardInterrupt):
        study(["alo", "de"], progress=stop)
    opened = pvgap.open_study("out")
    assert (opened.summary.algorithm.tolist(), opened.about["missing"]) == (["alo"], 2)


def test_a_changed_file_is_named_and_only_that_algorithm_runs_again(folder):
    words = "study classroom --objectives=cost --runs=2 --budget=200 --jobs=1 --out=out".split()  # noqa: SIM905
    words.append("--algorithms=de,mine.py:guess")
    (folder / "mine.py").write_text(OWN.format(share=0.1))
    cli(*words)
    before = contents(folder / "out")
    (folder / "mine.py").write_text(OWN.format(share=0.2))
    refused = cli(*words, code=2).stderr
    assert "mine.py has changed since guess was run" in refused
    assert contents(folder / "out") == before

    cli(*words, *refused[refused.index("--rerun") :].split()[:2])
    same(pvgap.open_study("out"), study(["de", "mine.py:guess"], "fresh"))
    kept = contents(folder / "out/runs") | contents(folder / "out/replaced")
    assert all(kept[name] == text for name, text in before.items() if "-algorithm" in name)
    assert "0.1" in json.loads(kept["algorithm.json"])["source"]


def test_changed_parameters_are_named_and_a_mended_algorithm_needs_no_flag(folder):
    (folder / "mine.py").write_text(OWN.format(share="oops"))
    study(["de", "mine.py:guess"])
    with pytest.raises(pvgap.InputError, match="weight of de was 0.7, and is now 0.5.*--rerun de "):
        study(["de"], settings={"weight": 0.5})
    with pytest.raises(pvgap.InputError, match="'alo' is not one of the algorithms"):
        study(["de"], rerun="alo")
    (folder / "mine.py").write_text(OWN.format(share=0.1))
    assert study(["mine.py:guess"]).runs.feasible.all()


def test_the_default_folder_is_extended_but_never_adds_algorithms_unasked(folder):
    (folder / "mine.py").write_text(OWN.format(share=0.1))
    assert study(["de"], None).folder == study(["de", "mine.py:guess"], None).folder
    assert study(["alo"], None).summary.algorithm.tolist() == ["alo"]
    (folder / "mine.py").write_text(OWN.format(share=0.2))
    with pytest.warns(UserWarning, match="mine.py has changed.*--rerun guess"):
        assert study(["de", "mine.py:guess"], None).folder.name == "pvgap-study-3"


def vectors(share, runs=5):
    return pvgap.problem("classroom").upper * share * np.linspace(0.5, 1, runs)[:, None]


def test_a_results_file_is_ranked_and_tested_with_an_unknown_budget(folder):
    savemat("woa.mat", {"runs": vectors(0.1, 6)})
    results = study(["de", "woa.mat"], runs=10)
    theirs = results.runs[results.runs.algorithm == "woa"]
    assert theirs.value.tolist() == pytest.approx(pvgap.problem("classroom")(vectors(0.1, 6)))
    assert theirs.evaluations.isna().all()
    (form,) = standings(results)
    assert form.headline.startswith("DE comes closest")
    assert "The budget of woa is unknown" in form.budgets

    savemat("woa.mat", {"runs": vectors(0.2), "evaluations": 150})
    with pytest.raises(pvgap.InputError, match="runs in woa.mat have changed.*--rerun woa.mat"):
        study(["woa.mat"])
    assert "woa made 150 evaluations" in standings(study(["woa.mat"], rerun="woa.mat"))[0].budgets
    (folder / "woa.mat").unlink()
    assert pvgap.open_study("out").summary.runs.tolist() == [10, 5]


def test_a_results_file_may_share_a_name_with_a_builtin_and_state_its_budget(folder):
    np.savetxt("gwo.csv", vectors(0.1) / 1000, delimiter=",")
    results = study(["gwo", folder / "gwo.csv"], settings={"gwo.budget": 200, "unit": "MW"})
    assert results.summary.algorithm.tolist() == ["gwo", "gwo.csv"]
    assert "same number of evaluations, 200" in standings(results)[0].budgets
    assert results.summary["best"][1] == pytest.approx(
        min(pvgap.problem("classroom")(vectors(0.1)))
    )


def test_a_results_file_belongs_to_one_problem(folder):
    for objective, runs in (("cost", 3), ("losses", 4)):
        np.save(f"woa_{objective}.npy", vectors(0.1, runs))
    with pytest.raises(pvgap.InputError, match="one problem, and the study has 2"):
        study(["woa_cost.npy"], objectives=["cost", "losses"])
    with pytest.raises(pvgap.InputError, match="--set woa.layout=runs-in-rows"):
        study(["woa_{objective}.npy"], objectives=["cost", "losses"])
    layout = {"woa.layout": "runs-in-rows"}
    summary = study(["woa_{objective}.npy"], objectives=["cost", "losses"], settings=layout).summary
    assert (summary.algorithm.tolist(), summary.runs.tolist()) == (["woa"] * 2, [3, 4])
    (folder / "plan.csv").write_text("bus,kw\nfarm,20\n")
    with pytest.raises(pvgap.InputError, match="Add --site 1"):
        study(["plan.csv"], "other")
    assert "cannot be run" in cli("search", "classroom", "--algorithm=woa_cost.npy", code=2).stderr


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_a_stored_folder_of_each_format_opens_whole(folder, version):
    shutil.copytree(ROOT / f"tests/data/study-format-{version}", "old")
    stored, opened = pd.read_csv("old/runs.csv"), pvgap.open_study("old").runs
    assert opened.algorithm.tolist() == stored.algorithm.tolist()
    assert opened.value.tolist() == pytest.approx(stored.value.tolist())
    assert opened.gap_pct.tolist() == pytest.approx(stored.gap_pct.tolist(), abs=1e-6, nan_ok=True)
    assert len(cli_json("report", "old")["summary"]) == len(
        stored.groupby(["case", "objective", "algorithm"])
    )

    manifest = json.loads((folder / "old/study.json").read_text())
    assert manifest["format_version"] == version
    (folder / "old/study.json").write_text(json.dumps(manifest | {"format_version": 99}))
    assert "newer pvgap" in cli("report", "old", code=2).stderr


def test_a_folder_of_format_1_is_extended_by_runs_and_algorithms(folder):
    shutil.copytree(ROOT / "tests/data/study-format-1", "old")
    before = contents(folder / "old/runs")
    case = Case.from_dict(json.loads((folder / "old/study.json").read_text())["inputs"]["cases"][0])
    extended, fresh = (
        pvgap.study(case, "cost", ["vsa", "de", "tlbo"], runs=3, budget=400, jobs=1, out=out).runs
        for out in ("old", "new")
    )
    assert before.items() < contents(folder / "old/runs").items()
    assert extended.seed.tolist() == fresh.seed.tolist()
    assert extended.value.tolist() == pytest.approx(fresh.value.tolist(), rel=1e-9)


def sited(count=1):
    return pvgap.load_case("dc21-40").with_sites(count)


def add(case, objectives, algorithms, out="out", **changes):
    options = {"runs": 2, "budget": 200, "jobs": 1} | changes
    return pvgap.study(case, objectives, algorithms, out=out, **options)


def test_another_case_or_objective_adds_problems_and_no_stored_run_changes(folder):
    study(["alo", "de"])
    before = contents(folder / "out/runs")
    add("classroom", ["losses", "cost"], ["de", "alo"])
    extended = add("dc21-40", "losses", ["alo", "de"])
    assert before.items() < contents(folder / "out/runs").items()
    with pytest.warns(UserWarning, match="dc21-40 is skipped for cost"):
        whole = add(["classroom", "dc21-40"], ["cost", "losses"], ["alo", "de"], "whole")
    same(extended, whole)
    assert extended.about["command"].count("pvgap.study(") == 2  # The second covers the first.
    assert "skipped for cost" in whole.about["notes"][-1]


def test_an_objective_that_no_case_has_or_that_is_misspelt_is_refused(folder):
    for objectives, words in (("cost", "no data"), (["losses", "cots"], "'cots' is unknown")):
        with pytest.raises(pvgap.InputError, match=words):
            add("dc21-40", objectives, "de")
    assert not list(folder.iterdir())


def test_another_choice_on_a_stored_case_gets_a_name_of_its_own_and_resumes_under_it(folder):
    add("dc21-40", "losses", "de")
    with pytest.warns(UserWarning, match=r"called dc21-40 \(1 new PV unit\)"):
        add(sited(), "losses", "de")
    before = contents(folder / "out/runs")
    for cases in (sited(), [sited(), "dc21-40"]):
        names = add(cases, "losses", "de").summary.case.tolist()
        assert names == ["dc21-40", "dc21-40 (1 new PV unit)"]
    assert contents(folder / "out/runs") == before


def test_algorithms_are_compared_only_on_the_problems_that_they_share():
    add("classroom", "cost", ["de", "random"], runs=6)
    results = add("classroom", "losses", ["de", "gwo"], runs=6)
    assert results.about["missing"] == 0
    (form,) = standings(results)
    table = form.gap_table()
    absent = [table.header[row.index("not run")] for row in table.rows]
    assert absent == ["GWO", "Random"]
    assert [len(pairs) for pairs in form.comparisons] == [1, 1]
    assert form.friedman_table() is None
    assert any("no runs of GWO on classroom, cost" in text for text in cautions(results))
    assert len(add("classroom", "cost", "gwo", runs=6).samples) == 5


def test_a_problem_that_was_interrupted_before_its_first_run_leaves_the_study_readable():
    def stop(done, total):
        raise KeyboardInterrupt

    study(["de"])
    with pytest.raises(KeyboardInterrupt):
        study(["de"], objectives="losses", progress=stop)
    opened = pvgap.open_study("out")
    assert (opened.summary.objective.tolist(), opened.about["missing"]) == (["cost"], 2)


def test_new_code_replaces_its_runs_on_every_problem_but_new_parameters_only_where_asked(folder):
    (folder / "mine.py").write_text(OWN.format(share=0.1))
    study(["de", "mine.py:guess"], objectives=["cost", "losses"])
    (folder / "mine.py").write_text(OWN.format(share=0.2))
    with pytest.raises(pvgap.InputError, match="mine.py has changed"):
        study(["mine.py:guess"], objectives="co2")
    results = study(["de", "mine.py:guess"], rerun="de,guess", settings={"weight": 0.5})
    found = [(s.optimum.objective, s.algorithm, s.settings.get("weight")) for s in results.samples]
    assert found == [("cost", "de", 0.5), ("cost", "guess", None), ("losses", "de", 0.7)]
    assert len(list(folder.glob("out/replaced/*/problem*.json"))) == 6


def test_the_default_folder_never_gains_problems_unasked():
    assert study(["de"], None).folder.name == "pvgap-study"
    assert study(["de"], None, "losses").folder.name == "pvgap-study-2"
    assert study(["de"], None, ["co2", "cost"]).folder.name == "pvgap-study"


def test_a_folder_of_format_2_resumes_and_takes_a_further_problem(folder):
    shutil.copytree(ROOT / "tests/data/study-format-2-two-problems", "old")
    before, stored = contents(folder / "old/runs"), pd.read_csv("old/runs.csv")
    algorithms = ["de", "old/mine.py:guess", "old/woa_{objective}.npy"]
    add("classroom", ["cost", "losses"], algorithms, "old", settings={"layout": "runs-in-rows"})
    assert contents(folder / "old/runs") == before
    runs = add("dc21-40", "losses", algorithms[:2], "old").runs
    assert before.items() < contents(folder / "old/runs").items()
    assert runs.value[: len(stored)].tolist() == pytest.approx(stored.value.tolist())
    fresh = add("dc21-40", "losses", algorithms[:2], "new").runs
    assert runs.value[len(stored) :].tolist() == fresh.value.tolist()


def test_stored_plans_from_a_file_are_recognised_though_their_records_have_gained_a_key(folder):
    shutil.copytree(ROOT / "tests/data/study-format-2", "old")
    case = pvgap.open_study("old").optima[0].case
    answers = [entry.answer for entry in pvgap.open_study("old").samples[1].entries]
    plan = StudyPlan([(case, "losses")], enter(["de"]), ["whole-day"], 1, DEFAULT, None)
    stored = json.loads((folder / "old/runs/problem1-algorithm2-whole-day-run1.json").read_text())
    today = [{"evaluations": None, **answer.to_record()} for answer in answers]
    assert [plan.is_same_run(0, stored, run) for run in today] == [True, False, False]


def test_the_control_is_the_users_only_algorithm_unless_another_is_named(folder):
    (folder / "mine.py").write_text(OWN.format(share=0.1))
    assert study(["de", "gwo"]).about["control"] is None
    assert study(["mine.py:guess"]).about["control"] == "guess"
    assert study(["de"], control="GWO").about["control"] == "GWO"
    assert cli_json("report", "out", "--control=mine.py:guess")["control"] == "guess"
    assert cli_json("report", "out", "--control=none")["control"] is None
    compared = cli_json("report", "out")["comparisons"]
    assert [(c["first"], c["second"]) for c in compared] == [("gwo", "de"), ("gwo", "guess")]
    with pytest.raises(pvgap.InputError, match="^control: 'gow' is not one"):
        study(["de"], "other", control="gow")
    assert not (folder / "other").exists()


@pytest.mark.parametrize("key", ["seed", "cases", "algorithms"])
def test_a_damaged_manifest_is_refused_and_the_default_folder_steps_aside(folder, key):
    study(["de"], None)
    manifest = json.loads((folder / "pvgap-study/study.json").read_text())
    del manifest["inputs"][key]
    (folder / "pvgap-study/study.json").write_text(json.dumps(manifest))
    with pytest.raises(pvgap.InputError, match="damaged"):
        study(["de"], "pvgap-study")
    assert study(["de"], None).folder.name == "pvgap-study-2"


@pytest.mark.parametrize("wrong", [{"algorithms": ["missing.mat"]}, {"rerun": "alo"}])
def test_a_faulty_plan_ends_the_search_for_a_default_folder(wrong):
    study(["de"], None)
    with pytest.raises(pvgap.InputError, match="missing.mat|'alo' is not one"):
        study(**{"algorithms": ["de"], "out": None} | wrong)


SETTINGS = {"share": 0.1, "fails_from": 1}


def with_a_setting(problem, rng):
    if rng.random() > SETTINGS["fails_from"]:
        raise ValueError
    problem(problem.upper * SETTINGS["share"] * rng.random(2))


@pytest.mark.parametrize("objective", ["cost", "losses"])
def test_stored_runs_are_not_reused_after_a_setting_has_changed(monkeypatch, folder, objective):
    same(study([with_a_setting]), study([with_a_setting]))
    before = contents(folder)
    monkeypatch.setitem(SETTINGS, "share", 0.3)
    with pytest.raises(pvgap.InputError, match="run 1 of with_a_setting on classroom, cost now"):
        study([with_a_setting], objectives=objective)
    assert contents(folder) == before
    same(study([with_a_setting], rerun="with_a_setting"), study([with_a_setting], "fresh"))


@pytest.mark.parametrize("fails_from", [0, 0.5])
def test_failed_runs_are_not_reused_after_the_fault_is_corrected(monkeypatch, fails_from):
    with monkeypatch.context() as patch:
        patch.setitem(SETTINGS, "fails_from", fails_from)
        failed = study([with_a_setting], runs=6).runs.error.notna()
    assert failed.any() and failed.all() == (fails_from == 0)
    if failed.all():
        assert study([with_a_setting], runs=6).runs.error.isna().all()
    else:
        with pytest.raises(pvgap.InputError, match="now gives another result"):
            study([with_a_setting], runs=6)


def test_another_way_to_the_same_answer_is_a_change():
    def steps(first):
        return lambda problem: [problem(share * problem.upper) for share in (first, 0.5)] and None

    study([steps(0.1)])
    with pytest.raises(pvgap.InputError, match="now gives another result"):
        study([steps(0.2)])


def test_an_algorithm_that_ignores_its_seed_resumes_with_a_warning():
    unseeded = np.random.default_rng(0)

    def guess(problem):
        problem(0.1 * problem.upper * unseeded.random(2))

    first = study([guess])
    with pytest.warns(UserWarning, match="cannot tell whether it has changed"):
        same(study([guess]), first)


def test_a_study_records_the_versions_of_its_solvers_and_libraries():
    (versions,) = study(["de"], solver=shutil.which("pounce")).about["environments"]
    names = ["clarabel", "SCIP", "cma", "moocore"] + ["pounce"] * bool(shutil.which("pounce"))
    assert all(re.match(r"\d+\.\d+", versions[name]) for name in names)


@pytest.mark.parametrize(
    "words",
    [
        "study classroom --runs 1000000000",
        "study classroom --runs 100000 --algorithms de,alo,pso,vsa",
        "study classroom --jobs 1000000000",
        "search classroom --algorithm de --budget 1000000000000000",
        "pareto classroom --points 1000000000",
        "pareto classroom --algorithms nsga2 --points 1000000000 --jobs 1",
        "pareto classroom --algorithms nsga2 --runs 1000000000",
        "tune classroom --algorithm de --test-runs 1000000000",
    ],
)
def test_a_count_past_its_limit_is_refused_at_once(folder, words):
    assert "is past the limit of" in cli(*words.split(), code=2).stderr
    assert not list(folder.iterdir())
