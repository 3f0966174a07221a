"""A matrix that a script writes out, and what its later statements do to it."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cases.tables.matlab.syntax import CONTINUED, NOT_UNDERSTOOD, Statement
from cases.tables.numbers import Divided
from cases.terms import Floats

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
BY_A_BASE = re.compile(r"/.*(base|\b[zs]_?(b|n|ref)|mva|kva?_?b|\^ ?2)", re.I)


class Scaling(NamedTuple):
    statement: Statement
    columns: list[int]
    factor: float
    arithmetic: str  # An example is "/ Zbase".


@dataclass
class Matrix:
    name: str
    line: int
    cells: list[list[str]]  # Arithmetic in a cell is worked out where it is understood.
    row_lines: list[int]
    # The values are scaled. Text gives NaN, and rows of unequal length give an empty array.
    values: Floats
    last_line: int = 0
    scalings: list[Scaling] = field(default_factory=list)
    changed_by: Statement | None = None  # This is the first change that is not understood.


def read_matrix(name: str, body: str, line: int, evaluate: Callable[[str], float]) -> Matrix:
    """The matrix of what stands between the square brackets."""
    cells, row_lines = [], []
    for number, row in _rows(body, line):
        cells.append([_worked_out(cell, evaluate) for cell in row])
        row_lines.append(number)
    values = np.empty((0, 0))
    if len(set(map(len, cells))) == 1:
        values = np.array([[_value(cell) for cell in row] for row in cells])
    last_line = line + body.count("\n") + body.count(CONTINUED)
    return Matrix(name, line, cells, row_lines, values, last_line)


def _rows(body: str, line: int) -> Iterator[tuple[int, list[str]]]:
    for text in body.split("\n"):
        for row in text.split(";"):
            start = line + row[: len(row) - len(row.lstrip())].count(CONTINUED)
            line += row.count(CONTINUED)
            # As in MATLAB, 1 - 2 is one cell and 1 -2 is two.
            row = re.sub(r" ?(\.?[*/^]) ?| ([+-]) ", r"\1\2", " ".join(row.split()))
            if cells := _cells(row):
                yield start, cells
        line += 1


def _cells(row: str) -> list[str]:
    cells: list[str] = []
    for part in row.replace(",", ", ").split():
        if cells and cells[-1].count("(") > cells[-1].count(")"):
            cells[-1] += part
        else:
            cells.append(part)
    return [cell.rstrip(",") for cell in cells if cell != ","]


def _worked_out(cell: str, evaluate: Callable[[str], float]) -> str:
    if NUMBER.fullmatch(cell):
        return cell
    try:
        value = evaluate(cell)
    except NOT_UNDERSTOOD:
        return cell
    text, (above, _, below) = repr(value).removesuffix(".0"), cell.partition("/")
    # A whole number below the line makes a fraction, or another unit, and is no base.
    if not value or not below or NUMBER.fullmatch(below) and float(below).is_integer():
        return text
    with suppress(*NOT_UNDERSTOOD):
        divided = Divided(text)
        divided.divisor = evaluate(above) / value
        divided.names_a_base = bool(BY_A_BASE.search(cell))
        return divided
    return text


def _value(cell: str) -> float:
    return float(cell) if NUMBER.fullmatch(cell) or cell in ("inf", "-inf") else math.nan
