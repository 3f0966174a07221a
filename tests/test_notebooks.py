"""The classes run, their solutions are marked correct, and the marking is fair."""

import re
import tomllib

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pandas as pd
import pytest
from refresh import refreshed
from support import ROOT, cli

import pvgap
from pvgap.course import mark
from pvgap.course.handout import PACKAGE
from pvgap.course.marking import EXERCISES

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
TEXT = (ROOT / "notebooks/SOLUTIONS.md").read_text(encoding="utf-8")
SOLUTIONS = dict(re.findall(r"## (\d[a-z])\n.*?```python\n(.*?)```", TEXT, re.S))
OPEN = re.compile(r"^.* = \.\.\.$|^def .*\n    #.*\n    \.\.\.$", re.M)
TODAYS = [label for label in EXERCISES if "." not in label]
OPTIMA = {"2": ["7137.19", "1224.86", "8965.42"], "6": ["7219.94", "2331.48", "9068.76"]}
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(path):
    return [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]


def outputs(cells):
    return [output for cell in cells for output in cell.get("outputs", [])]


def pictures(cells):
    return sum("image/png" in output.get("data", {}) for output in outputs(cells))


def wording(text):
    """Without the decimal numbers, whose last digits can depend on the processor."""
    return re.sub(r"-?\d+\.\d*", " ", text).split()


@each_notebook
@pytest.mark.filterwarnings("error::UserWarning")
def test_a_class_runs_as_handed_out_and_with_its_solutions(folder, monkeypatch, capsys, path):
    # Without a kernel, which would import everything again for each class.
    shown, cells, namespace = [], code_cells(path), {"__name__": "notebook"}
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda: shown.append(plt.close()))
    for cell in cells:
        exec(cell.source.replace("seed in range(30)", "seed in range(3)"), namespace)
    stored = "".join(output.get("text", "") for output in outputs(cells))
    assert wording(capsys.readouterr().out) == wording(stored), "Run `make notebooks`."
    exercises = {c.metadata.tags[1]: c for c in cells if "exercise" in c.metadata.get("tags", [])}
    for label, cell in exercises.items():
        exec(OPEN.sub(lambda _, k=label: SOLUTIONS[k], cell.source), namespace)

    assert list(exercises) == [label for label in TODAYS if label[0] == path.name[0]]
    printed = capsys.readouterr().out
    marks = re.findall(r"Exercise \S+ is (\w+)", printed)
    assert marks == ["correct"] * len(exercises)
    assert stored.count(" is open") == len(exercises)
    assert len(shown) == pictures(cells) > 0
    reached = re.findall(r"IPOPT reaches the certified optimum of (\S+)", printed)
    assert reached == OPTIMA.get(path.name[0], [])


def test_the_claim_about_infeasible_runs_rests_on_thirty_seeds():
    options = {"budget": 20_000, "encoding": "rated"}
    count = sum(pvgap.search("dc33", "cost", "vsa", seed, **options).feasible for seed in range(30))
    (table,) = [o for o in outputs(code_cells(NOTEBOOKS[6])) if "text/html" in o.get("data", {})]
    stored = re.search(r"VSA +rated +(\d+)", table.data["text/plain"])[1]
    assert stored == "20" and 15 < count < 25  # A run can end otherwise on another processor.


@each_notebook
def test_the_stored_outputs_come_from_one_clean_run(path):
    cells = code_cells(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert all(o.output_type != "error" and o.get("name") != "stderr" for o in outputs(cells))
    assert not any("execution" in cell.metadata for cell in cells)
    assert path.stat().st_size < 200_000


@pytest.fixture(scope="module")
def handout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("course") / "my course"
    cli("course", folder)
    return folder


def test_the_handout_has_the_same_code_and_no_dead_link(handout):
    for path in NOTEBOOKS:
        assert code_cells(handout / path.name) == code_cells(path)
    for path in [*handout.glob("*.ipynb"), *handout.glob("*.md")]:
        text = path.read_text(encoding="utf-8")
        for target in re.findall(r"\]\(([^)#\s]+\.(?:md|ipynb|html))[)#]", text):
            assert (handout / target).parent == handout and (handout / target).is_file()
        for source in re.findall(r"`([\w-]+/[\w/-]+\.(?:md|py))`", text):
            assert (ROOT / source).is_file()


def test_a_students_work_is_kept_and_a_deleted_file_comes_back(handout):
    mine, deleted = handout / "SOLUTIONS.md", handout / NOTEBOOKS[1].name
    mine.write_text("my notes")
    deleted.unlink()
    printed = cli("course", handout).stdout
    assert mine.read_text() == "my notes" and deleted.is_file()
    assert "Wrote 1 file " in printed and "SOLUTIONS.md" in printed
    assert "this is a file" in cli("course", mine, code=2).stderr


def test_the_wheel_carries_the_notebooks():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    assert ROOT / wheel["force-include"]["notebooks"] == PACKAGE / "notebooks"


def test_the_overview_gives_each_class_its_own_duration():
    overview = (ROOT / "notebooks/README.md").read_text(encoding="utf-8")
    listed = re.findall(r"\((\S+\.ipynb)\) \| (\d+) \|", overview)
    assert [name for name, _ in listed] == [path.name for path in NOTEBOOKS[:-1]]
    for (_, minutes), path in zip(listed, NOTEBOOKS):
        assert f"**Duration.** About {minutes} minutes" in path.read_text(encoding="utf-8")


def test_a_handed_out_class_in_a_real_kernel_gives_what_is_stored(handout, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)  # With another one, no picture is stored.
    new, stored = refreshed(handout / NOTEBOOKS[0].name).cells, code_cells(NOTEBOOKS[0])
    assert [o.get("text") for o in outputs(new)] == [o.get("text") for o in outputs(stored)]
    assert pictures(new) == pictures(stored)


@pytest.mark.parametrize(
    ("label", "answer"),
    [
        ("1.1", np.array([125])),
        ("1.2", 2186),
        ("1.2", "2186,3 kWh"),
        ("2.1", pd.Series([1.015])),
        ("2.2", 23.65),
        ("3.2", (11, 13.3)),
        ("3.2", [13.3, "line 11"]),
        ("3.2", np.array([11, 13.3])),
        ("4.1", 3.81),
        ("4.1", "3.8 %"),
        ("4.3", 0.351),
    ],
)
def test_a_right_answer_may_be_rounded_and_of_any_ordinary_type(capsys, label, answer):
    mark(label, answer)
    assert capsys.readouterr().out == f"Exercise {label} is correct.\n"


class Slower:
    """The solution of the earlier exercise 5.2."""

    def __init__(self, lower, upper, rng):
        self.box, self.rng, self.radius = (lower, upper), rng, (upper - lower) / 2
        self.best, self.least = (lower + upper) / 2, np.inf

    def ask(self):
        steps = self.radius * self.rng.standard_normal((20, len(self.best)))
        return np.clip(self.best + steps, *self.box)

    def tell(self, candidates, fitness):
        if fitness.min() < self.least:
            self.best, self.least = candidates[fitness.argmin()], fitness.min()
        self.radius = self.radius * 1e-3**0.001


def test_the_notebooks_of_earlier_releases_are_still_marked(capsys):
    answers = {"1.1": 125.0, "1.2": 2186.3, "1.3": 5.1905, "2.1": 1.015, "2.2": 23.654}
    answers |= {"2.3": 43.328, "3.1": 86.481, "3.2": ("11", 13.29), "3.3": 0.044648, "4.1": 3.813}
    answers |= {"4.2": 10.096, "4.3": 0.35125, "5.1": 19.362, "5.2": Slower, "6.1": 0.6}
    answers |= {"6.2": (6, 2576.61), "6.3": 93.456, "7.1": 57.545, "7.2": 8.0}
    assert answers.keys() == EXERCISES.keys() - TODAYS
    for label, answer in answers.items():
        mark(label, answer)
        assert capsys.readouterr().out == f"Exercise {label} is correct.\n"


def test_a_solvers_result_counts_as_its_value(capsys):
    model = pvgap.solve("classroom").model
    model.ampacity.deactivate()
    mark("2.2", pvgap.solve_model(model))
    assert "is correct" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("label", "answer", "reason"),
    [
        ("1.1", 0.125, "the unit is not"),
        ("1.1", -125, "sign"),
        ("1.1", 127, "close"),
        ("1.1", [125, 125], "one number"),
        ("2.1", 1.02, "It is not 1.02"),
        ("2.2", 30.7075, "It is not 30.7075"),
        ("3.2", 11, "two things"),
        ("3.2", (30, 13.3), "not line 30"),
        ("3.2", (11, 1.0), "It is not 1"),
        ("4.1", 3.67, "It is not 3.67"),  # divided by the value, and not by the bound
    ],
)
def test_a_wrong_answer_gets_a_reason_and_a_hint(capsys, label, answer, reason):
    mark(label, answer)
    verdict, hint = capsys.readouterr().out.splitlines()
    assert "not correct yet" in verdict and reason in verdict
    assert hint == f"Hint: {EXERCISES[label][1]}"


@pytest.mark.parametrize("label", EXERCISES)
def test_no_exercise_accepts_nonsense_or_breaks_on_it(capsys, label):
    for answer in (0, None, "maybe", float("nan"), [], {"a": 1}, (None, None)):
        mark(label, answer)
        assert "not correct yet" in capsys.readouterr().out
