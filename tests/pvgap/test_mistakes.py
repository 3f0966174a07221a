"""What the command line says to the usual mistakes."""

import re
import shlex
import sys

import pytest
from support import APART, cli, cli_json
from typer.main import get_command
from typer.testing import CliRunner

from pvgap.cli import app, mistakes

COMMANDS = get_command(app).commands
ALGORITHM = """
{imports}
def mine(problem):
    return problem.lower
"""


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("solve dc21", "Did you mean 'dc21-20' or 'dc21-40' or 'dc21-60'?"),
        ("solve ieee118", "Did you mean 'radial118'?"),
        ("solve clasroom", "Did you mean 'classroom'?"),
        ("solve feeder", "'pvgap cases' lists"),
        ("reproduce alo", "'alo-ac'"),
        ("dc33", "pvgap solve dc33"),
        ("study --algorithms alo vsa ssa dc33", "no spaces: --algorithms alo,vsa,ssa\n"),
        ("study dc33 --algorithms alo, mine.mat", "--algorithms alo,mine.mat"),
        ("study --objectives cost losses", "--objectives cost,losses"),
        ("study --set population=9 iterations=5", "--set population=9 --set iterations=5"),
        ("study dc33,dc27", "pvgap study dc33 dc27"),
        ("study dc33 alo", "--algorithm alo"),
        ("search dc33 alo", "--algorithm alo"),
        ("search dc33 --algorithm alo vsa", "use 'pvgap study'"),
        ("search dc33 --algorithms alo,vsa", "names several algorithms"),
        ("search dc33 --iterations 100", "--set iterations=100"),
        ("search dc33 --pop-size=30", "--set population=30"),
        ("study --evaluations 100", "Did you mean --budget?"),
        ("study --step 0.1", "your algorithm, write: --set step=0.1"),
        ("solve dc33 --time_limit 5", "Did you mean --time-limit?"),
        ("solve dc33 --objectve cost", "Did you mean --objective?"),
        ("solve dc33 --runs 5", "These commands have --runs: "),
        ("solve --case dc33", "pvgap solve dc33"),
        ("solve dc33 cost", "--objective cost"),
        ("solve dc33 dc27", "takes one case"),
        ("solve dc33 --objective cost + 2*co2", '--objective "cost + 2*co2"'),
        ("check mine.csv", "pvgap check CASE mine.csv"),
        ("check runs.mat", "pvgap check CASE runs.mat"),
        ("check 6:2500", "pvgap check CASE 6:2500"),
        ("check mine.csv dc33", "pvgap check dc33 mine.csv"),
        ("flow dc33 mine.csv", "--dispatch mine.csv"),
        ("audit dc33", "--case dc33"),
    ],
)
def test_a_mistake_gets_what_to_type(folder, line, advice):
    (folder / "mine.csv").touch()
    assert advice in cli(*line.split(), code=2).stderr


def test_a_script_still_gets_its_json():
    record = cli_json("solve", "dc33", "cost", code=2)
    assert (record["status"], record["value"]) == ("bad_input", None)


def test_valid_lines_get_no_advice(folder):
    (folder / "cost").mkdir()
    texts = [command.help for command in COMMANDS.values()]
    lines = re.findall(r"^ *\* `pvgap (.*)`$", "\n".join(texts), re.M)
    assert len(lines) > 30
    lines += ["study --algorithms alo dc33", "study cost", "check net.mat runs.mat"]
    lines += ["check case.txt mine.csv", "solve dc33 --objective -cost", "study --seed=1 dc33"]
    for line in lines:
        name, *words = shlex.split(line, comments=True)
        assert mistakes.about_words(name, words, COMMANDS) is None, line


def test_a_study_takes_the_option_in_the_singular(folder):
    line = "study classroom --algorithm de --objective losses --runs 1 --budget 50 --jobs 1"
    cli(*line.split())
    assert "\nclassroom,losses," in (folder / "pvgap-study/summary.csv").read_text("utf-8-sig")


def test_an_error_is_wrapped_but_a_command_in_it_is_not(folder, monkeypatch):
    monkeypatch.setenv("COLUMNS", "50")
    lines = CliRunner(**APART).invoke(app, ["solve", "lines.csv"]).stderr.splitlines()
    assert len(lines) > 1 and max(map(len, lines)) <= 50
    assert any("'pvgap new lines.csv'" in line for line in lines)


@pytest.mark.parametrize(
    ("imports", "module", "code", "other"),
    [
        ("from powerflow import newton_of_mine", "powerflow", 2, "pvgap's own package"),
        ("import metaheuristics", "metaheuristics", 0, "pvgap's own package"),
        ("import helper_of_mine", "cases", 0, "pvgap's own package"),
        ("import statistics", "statistics", 0, "an installed module"),
        ("import numpy", "validation", 0, None),
    ],
)
def test_a_users_module_that_another_hides_is_named(
    folder, monkeypatch, imports, module, code, other
):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (folder / f"{module}.py").write_text("def newton_of_mine(): pass")
    (folder / "helper_of_mine.py").write_text("import cases")
    (folder / "mine.py").write_text(ALGORITHM.format(imports=imports))
    said = cli("search", "classroom", "--algorithm", "mine.py:mine", code=code).stderr
    expected = f"'import {module}' gives {other} of that name, and not your {module}.py"
    assert said.count(expected) == 1 if other else "Rename" not in said


def test_solve_says_when_there_is_nothing_to_decide():
    result = cli("solve", "ieee33")
    assert "202.6771 kW" in result.stdout
    assert "nothing to decide" in result.stderr and "--site 1" in result.stderr
    assert "nothing to decide" not in cli("solve", "classroom").stderr
