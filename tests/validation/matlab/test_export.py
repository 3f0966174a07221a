from dataclasses import replace

import numpy as np
import pytest
from equipped import equipped_feeder, random_vectors
from in_octave import OCTAVE, octave, unsolved
from planned import CHOICES, EVERYTHING, ieee33_switching, planned_feeder
from scipy.io import loadmat, savemat
from support import cli, cli_json, optimum, random_feeder, two_bus

from cases import Battery, Generator, Siting, Switching, load_case
from cases.vectors import Encoding
from metaheuristics.problem import Problem
from validation.matlab.export import write_matlab

needs_octave = pytest.mark.skipif(not OCTAVE, reason="Octave is not installed")
SITING = Siting(3, ["m1", "m4", "n2", "e1"], 150, [0.9, 0, 0.4], 0.02, True, 0.85, 900, 20, 0.1)
CASES = {
    "dc": lambda: load_case("dc33"),
    "ac": lambda: load_case("ac33"),
    "battery": lambda: load_case("dc27-storage"),
    "reactive": lambda: load_case("ieee33-var"),
    "siting": lambda: load_case("ieee69").with_sites(4),
    "investment": lambda: load_case("ieee33-invest"),
    "equipment": lambda: equipped_feeder(1),
    "everything": lambda: equipped_feeder(2, meshed=True, siting=SITING),
    "sparse": lambda: random_feeder(3, "ac", 200, 12),
    "meshed-dc": lambda: random_feeder(3, "dc", 20, 4),
    "collapse": lambda: two_bus(rated_kw=4000, demand_pu=[1, 6]),
    "one-of-each": lambda: two_bus(siting=Siting(1)),
}
PLANNED = {
    "measures": lambda: planned_feeder(1, "equipped"),
    "capacitors": lambda: planned_feeder(2, "ac", "capacitor_siting"),
    "new batteries": lambda: planned_feeder(3, "dc", "battery_siting"),
    "all choices": lambda: planned_feeder(4, "equipped", *CHOICES),
    "all choices in DC": lambda: planned_feeder(5, "dc", *CHOICES),
    "one loop": lambda: replace(planned_feeder(6, "ac"), switching=Switching(["l0", "l1", "t1"])),
    "meshed at first": lambda: planned_feeder(7, "equipped", "switching").with_open_lines([]),
    "switching": ieee33_switching,
}
CASES |= PLANNED


@needs_octave
@pytest.mark.parametrize("name", CASES)
def test_the_fitness_in_octave_equals_ours(folder, name):
    case, k = CASES[name](), list(CASES).index(name)
    objective = (
        "cost" if case.siting and case.objectives[1:] else case.objectives[k % len(case.objectives)]
    )
    if name in PLANNED:
        objective = "losses + voltage_instability" if name == "switching" else EVERYTHING
    if name == "meshed at first":  # It has no base value of the stability index.
        objective = "voltage_instability + line_loading"
    problem = Problem(case, objective, 500, encoding=["rated", "available"][k % 2])
    write_matlab(problem, unsolved(case), folder)
    x = np.vstack([random_vectors(problem, 30, beyond=0.05), problem.lower, problem.upper])
    savemat("in.mat", {"X": x})
    octave(
        folder,
        "load in.mat; p = pvgap_problem(); f = p.fitness(X); one = p.fitness(X(1, :));"
        "box = [p.lower; p.upper]; Y = p.repair(X); a = p.decode(X(1, :));"
        "kw = a.kw; kvar = a.kvar; sizes = a.plan.kw + a.plan.kvar; opened = a.open_lines;"
        "save -v7 out.mat f one box Y kw kvar sizes opened",
    )
    found, answer = loadmat("out.mat"), problem.answer(x[0])
    assert found["box"].tolist() == [problem.lower.tolist(), problem.upper.tolist()]
    np.testing.assert_allclose(found["f"], problem(x)[:, None], rtol=1e-8)
    assert found["one"].item() == pytest.approx(problem(x[0]), rel=1e-8)
    inside = x.clip(problem.lower, problem.upper)
    np.testing.assert_allclose(problem(found["Y"]), problem(inside), rtol=1e-8)
    np.testing.assert_allclose([found["kw"], found["kvar"]], [answer.kw, answer.kvar], atol=1e-9)
    assert sorted(found["sizes"].ravel()) == pytest.approx(
        sorted(x.kw + x.kvar for x in answer.plan)
    )
    if case.switching:
        assert {name.item() for name in found["opened"].ravel()} == set(answer.open_lines)


@needs_octave
@pytest.mark.parametrize(
    "words", [("store/case.toml", "--objective=cost"), ("ieee33", "--site=2")], ids=lambda w: w[0]
)
def test_the_example_saves_runs_that_check_reads(folder, words):
    day = two_bus(demand_pu=[1, 0.7, 0.9], batteries=[Battery("store", "b", 30, 20, 0.9, 0.9)])
    day.save(folder / "store")
    record = cli_json("export", *words, "--matlab", "out", "--encoding=rated")
    example = folder / "out/pvgap_example.m"
    shorter = example.read_text().replace("= 200;", "= 20;").replace("runs = 5;", "runs = 4;")
    example.write_text(shorter)
    printed = octave(
        example.parent, "pvgap_example; fprintf('%.12g', problem.fitness(problem.solution))"
    ).splitlines()
    assert float(printed[-1]) == pytest.approx(record["optimum"], rel=1e-6)
    assert "the certified global optimum" in printed[4]
    runs = cli_json("check", *words, "out/runs.mat")["runs"]
    assert [float(line.split()[-2]) for line in printed[:4]] == pytest.approx(
        [run["gap_pct"] for run in runs], abs=1e-5
    )


@needs_octave
def test_names_stay_text(folder):
    names = ["it's'; error('ran'); '", '%{ ... \\n "', "Añón 光伏"]
    case = two_bus(name=names[0], generators=[Generator(name, "b", 10) for name in names])
    write_matlab(Problem(case, "cost"), unsolved(case), folder)
    program = "p = pvgap_problem(); fprintf('%d ', uint8(sprintf('%s|', p.name, p.devices{:})))"
    assert bytes(map(int, octave(folder, program).split())).decode().split("|")[:-1] == [
        names[0],
        *names,
    ]


@pytest.mark.parametrize("siting", [None, Siting(2, max_kw=5, reactive_control=True)])
def test_the_exported_solution_reaches_the_optimum(siting):
    case = random_feeder(5, "ac", 5)
    units = [replace(unit, reactive_control=True) for unit in case.generators]
    case = replace(case, generators=units, siting=siting)
    best = optimum(case, "losses")
    vector = Encoding(case).vector(best.answer)
    assert Problem(case, "losses")(vector) == pytest.approx(best.value, rel=1e-5)


def test_an_export_replaces_no_work_of_the_user(folder):
    cli("export", "classroom", "--matlab", "out")
    (folder / "out/pvgap_example.m").write_text("my algorithm")
    assert "Kept" in cli("export", "classroom", "--objective=losses", "--matlab", "out").output
    assert "'losses'" in (folder / "out/pvgap_problem.m").read_text()
    assert (folder / "out/pvgap_example.m").read_text() == "my algorithm"
    (folder / "out/pvgap_problem.m").write_text("my problem")
    assert "did not write" in cli("export", "classroom", "--matlab", "out", code=2).stderr
    assert (
        "is a file" in cli("export", "classroom", "--matlab", "out/pvgap_example.m", code=2).stderr
    )


def test_a_penalty_at_which_a_violation_pays_gets_a_note(folder):
    two_bus(rated_kw=400).save(folder / "case")  # each exported kW would earn 0.19 USD
    words = "export", "case/case.toml", "--matlab=out"
    assert "with --penalty 1000" in cli(*words, "--penalty=18").stderr
    assert "--penalty" not in cli(*words, "--penalty=20").stderr
