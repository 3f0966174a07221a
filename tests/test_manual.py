"""Runs each page's files, commands and code, in order, in an empty folder."""

import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from generate import generated_pages
from support import ROOT, cli
from typer.main import get_command

from pvgap import studies
from pvgap.cli import app

DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", ROOT / "notebooks/README.md", *DOCS]
BLOCK = re.compile(r"^```(\w*)(?: title=(\S+))?\n(.*?)^```", re.S | re.M)
NOT_RUN = ("text", "math", "bash", "bat")  # output, formulas, and commands that install
RUN_ELSEWHERE = ("write-a-paper",)  # test_paper.py runs it with its report
# Long commands run in full but small; the last value of an option wins.
SMALL = {
    "study": ["--runs=1", "--budget=100", "--jobs=1"],
    "tune": ["--trials=2", "--runs=1", "--test-runs=1", "--budget=100", "--jobs=1"],
    "pareto": ["--points=3", "--runs=1", "--budget=100", "--jobs=1"],
}


def run_command(line):
    """Its output. A comment such as `# exit code 1` says that it is meant to fail."""
    program, *words = shlex.split(line, comments=True)
    assert program == "pvgap", "Put other programs in a bash block."
    code = re.search(r"#.*exit code (\d)", line)
    return cli(*words, *SMALL.get(words[0], []), code=int(code[1]) if code else 0).output


def run_matlab(script):
    if not shutil.which("octave"):
        pytest.skip("The rest of this page needs Octave.")
    Path("page.m").write_text(f"addpath(genpath(pwd));\n{script}", encoding="utf-8")
    done = subprocess.run(
        ["octave", "--no-gui", "--norc", "page.m"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def run_blocks(page):
    """What the commands printed."""
    namespace, script, printed = {"__name__": "manual"}, "", ""
    for language, title, body in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(body, encoding="utf-8")
        elif language == "python":
            exec(body, namespace)
        elif language == "sh":
            printed += "".join(map(run_command, filter(None, body.splitlines())))
        elif language == "matlab":
            run_matlab(script := script + body)
        elif language == "toml":
            tomllib.loads(body)
        else:
            assert language in NOT_RUN, f"A block of '{language}' needs a title=FILE."
    return printed


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in RUN_ELSEWHERE],
    ids=lambda page: f"{page.parent.name}/{page.stem}",
)
def test_a_page_runs(folder, monkeypatch, page):
    monkeypatch.setattr(studies, "write_report", lambda *_, **__: None)  # See test_report.py.
    monkeypatch.setattr(sys, "path", sys.path.copy())
    printed = " ".join(run_blocks(page).split())
    if page == ROOT / "README.md":  # A run's own value can differ between processors.
        assert " ".join(re.search(r"  Optimum .*", page.read_text("utf-8"))[0].split()) in printed
    if page.stem == "tutorial":
        for language, _, body in BLOCK.findall(page.read_text(encoding="utf-8")):
            for line in body.splitlines() if language == "text" else ():
                assert " ".join(line.split()) in printed


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in DOCS if f"]({page.relative_to(ROOT).as_posix()})" not in readme] == []


def test_the_generated_pages_are_up_to_date():
    for path, text in generated_pages().items():
        assert path.read_text(encoding="utf-8") == text, "Run `make docs`."


@pytest.mark.parametrize("name", get_command(app).commands)
def test_a_commands_help_has_examples_with_options_that_exist(name):
    command = get_command(app).commands[name]
    known = {flag for option in command.params for flag in option.opts + option.secondary_opts}
    examples = re.findall(rf"pvgap {name}\b[^`\n]*", f"{command.help}\n{command.epilog}")
    assert examples
    assert set(re.findall(r"--[\w-]+", " ".join(examples))) <= known
    assert not re.search(r"<(bool|str|int|float|path|list)", cli(name, "--help").output)


def test_the_manuals_optima_are_those_that_the_product_is_tested_against():
    text = (ROOT / "docs/reference/optima.md").read_text(encoding="utf-8")
    shown = {
        (case, objective): float(value)
        for case, cells in re.findall(r"^\| `(\S+)`[^|]*(\| [\d.]+ \(.*)", text, re.M)
        for objective, value in zip(("losses", "cost", "co2"), re.findall(r"(\S+) \(", cells))
    }
    expected = pd.read_csv(ROOT / "tests/data/expected.csv", index_col=[0, 1]).optimum.to_dict()
    assert shown == pytest.approx(expected, rel=1e-6, abs=5.1e-5)
