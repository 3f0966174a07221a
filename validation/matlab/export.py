"""Writes the MATLAB files."""

from importlib.resources import files
from pathlib import Path

from cases import refusal
from cases.checks.loads import require_constant_power
from cases.files import write_whole
from metaheuristics.problem import Problem
from validation.matlab.data import sections
from validation.matlab.literals import literal
from validation.reference.optimum import Optimum

PROBLEM_FILE, EXAMPLE_FILE = "pvgap_problem.m", "pvgap_example.m"
# The problem file is one file, so that it can be copied alone. These are its parts, in order.
PROBLEM_PARTS = ("problem", "vector", "switching", "power_flow", "measures", "formulas")
SIGNATURE = b"Written by pvgap export"


def check_folder(folder: Path) -> None:
    """Refuse a place where the export would fail, or replace somebody's own work."""
    if folder.is_file():
        raise refusal(folder, "this is a file", "Give --matlab the name of a folder.")
    path = folder / PROBLEM_FILE
    if path.exists() and SIGNATURE not in path.read_bytes():
        raise refusal(path, "pvgap did not write this file", "Move it, or choose another folder.")


def write_matlab(problem: Problem, optimum: Optimum, folder: Path) -> list[str]:
    """Returns the files' names. An example that is there may have been edited, so it stays."""
    require_constant_power(problem.case, "the export for MATLAB")
    check_folder(folder)
    lines = ["", "function d = case_data()"]
    for comment, fields in sections(problem, optimum).items():
        lines += [f"% {line}" for line in comment.splitlines()]
        lines += [f"d.{name} = {literal(value)};" for name, value in fields.items()] + [""]
    code = "\n".join(map(_template, PROBLEM_PARTS))
    texts = {PROBLEM_FILE: code + "\n".join(lines) + "end\n"}
    if not (folder / EXAMPLE_FILE).exists():
        texts[EXAMPLE_FILE] = _template("example")
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        write_whole(folder / name, text.encode("ascii"))
    return list(texts)


def _template(name: str) -> str:
    return (files("validation.matlab") / "templates" / f"{name}.m").read_text(encoding="ascii")
