import subprocess
import sys

import pytest
from support import cli, cli_json

import pvgap

KEYS = {
    "flow classroom": "losses_kwh cost_usd co2_kg v_min_pu feasible",
    "solve classroom --out o": "status value lower_bound certified solver seconds",
    "search classroom --algorithm ALO --budget 200 --out o": (
        "value feasible gap_pct evaluations seconds"
    ),
    "cases": "cases",
}


@pytest.mark.parametrize("command", KEYS)
def test_each_command_prints_text_or_its_json_keys(folder, command):
    assert "classroom" in cli(*command.split()).stdout
    assert set(KEYS[command].split()) <= set(cli_json(*command.split()))


def test_a_written_dispatch_goes_back_into_flow_and_check(folder):
    value = cli_json("search", "classroom", "--algorithm=de", "--budget=500", "--out=o")["value"]
    assert cli_json("flow", "classroom", "--dispatch", "o/dispatch.csv")["cost_usd"] == value
    checked = cli_json("check", "classroom", "o/dispatch.csv")
    assert (checked["value"], checked["violations"], checked["feasible"]) == (value, [], True)


def test_the_objective_defaults_to_cost_or_else_losses():
    assert [cli_json("solve", name)["objective"] for name in ("classroom", "dc21-20")] == [
        "cost",
        "losses",
    ]


@pytest.mark.parametrize("command", ["solve", "search --algorithm=alo", "study"])
def test_an_infeasible_case_exits_1(folder, command):
    cli("cases", "--export", "classroom", ".")
    branches = folder / "classroom_branches.csv"
    branches.write_text(branches.read_text().replace("100,150", "100,40"))
    result = cli_json(*command.split(), "classroom.toml", code=1)
    assert (result["status"], result["reason"]) == ("infeasible", "proved_infeasible")
    assert "ampacity of line main: hours 1, 3" in result["message"]
    assert not (folder / "pvgap-study").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("solve dc3", "Did you mean 'dc33'"),
        ("solve dc33 --objective loss", "Did you mean 'losses'"),
        ("solve dc21-20 --objective cost", "price_usd_per_kwh"),
        ("solve lines.csv", "a table alone is not a case"),
        ("solve .", "not a file"),
        ("check dc33 nothing.csv", "no such file"),
        ("search dc33 --algorithm alu", "Did you mean 'alo'"),
        ("search dc33 --algorithm alo --budget 0", "at least 1"),
        ("search dc33 --algorithm alo --penalty nan", "weight is nan"),
        ("study dc33 --runs 0", "at least 1"),
        ("study dc33 --jobs 0", "jobs"),
        ("study dc33 --set population", "population=50"),
        ("flow dc33 --method newton", "matrix"),
        ("model dc33 --hour 25", "1 to 24"),
        ("model dc33 --out m.lp", ".gms"),
        ("pareto dc33 --objectives cost", "two different"),
        ("report .", "study.json"),
    ],
)
def test_a_mistake_exits_2_with_its_cure(folder, command, words):
    assert words in cli(*command.split(), code=2).stderr


def python(code):
    return subprocess.run([sys.executable, *code], capture_output=True, text=True)


def test_help_imports_nothing_heavy():
    imported = python(["-X", "importtime", "-m", "pvgap", "study", "--help"])
    assert "--runs" in imported.stdout
    modules = {line.split("|")[-1].strip() for line in imported.stderr.splitlines()}
    assert "typer" in modules
    assert not modules & {"numpy", "pandas", "pyomo", "numba", "matplotlib", "scipy", "casadi"}


def test_a_users_own_cases_folder_does_no_harm(folder):
    script = ["-c", "import pvgap; print(pvgap.load_case('dc33'))"]
    (folder / "cases").mkdir()
    assert "33 buses" in python(script).stdout
    (folder / "cases/__init__.py").touch()
    assert "dc33" in python(["-m", "pvgap", "cases"]).stdout
    assert "hides pvgap's package 'cases'" in python(script).stderr


def test_every_public_name_is_there_and_documented():
    assert all(getattr(pvgap, name).__doc__ for name in pvgap.__all__)
