"""Follows a script's statements, to learn its numbers and matrices and what changes them."""

import copy
import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.tables.matlab.syntax import (
    CONSTANTS,
    CONTINUED,
    NOT_UNDERSTOOD,
    TEXT,
    Statement,
    evaluate,
    index,
    only_scales,
    split_script,
)
from cases.tables.numbers import Divided
from cases.terms import Floats

NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
BY_A_BASE = re.compile(r"/.*(base|\b[zs]_?(b|n|ref)|mva|kva?_?b|\^ ?2)", re.I)
NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
COLUMNS = rf"({NAME})(?: ?\( ?: ?, ?([\w :]+|\[[\w ,:]+\]) ?\))?"
EQUALS = re.compile(r"(?<![=<>~!])=(?!=)")
OPENS_BLOCK = re.compile(r"(if|for|parfor|while|switch|try|do|unwind_protect)\b(?!\s*=)")
ENDS_BLOCK = re.compile(r"end(if|for|parfor|while|switch|function|_\w+)?$|until\b")
INSIDE_BLOCK = re.compile(r"(else|elseif|case|otherwise|catch)\b")
RUNS_TEXT = re.compile(r"\b(eval|evalc|evalin|assignin|load)\b")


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


class Script:
    """What is known after the last statement.

    Understood are numbers, matrices that are written out or copied, and whole columns times a
    number. Any other statement goes to `not_understood`, and what it assigns is in doubt.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        constants: Mapping[str, float] | None = None,
        is_declaration: Callable[[Statement], bool] = lambda _: False,
    ) -> None:
        """A declaration is a statement that only gives the `constants` their names."""
        statements, self.comments = split_script(path, text)
        # These are the numbers of the main script or function.
        self.scalars = {**CONSTANTS, **(constants or {})}
        self.matrices: list[Matrix] = []  # One name can have several, in an if and its else.
        self.not_understood: list[Statement] = []
        self.outputs: list[str] = []  # The file's own function returns these.
        self.main_ends = math.inf  # On this line, a further function begins.
        self._scalars = self.scalars
        self._in_scope: dict[str, list[Matrix]] = {}
        self._depth, self._returned = 0, False
        for count, statement in enumerate(statements):
            if re.match(r"function\b", statement.code):
                self._enter_function(statement, is_main=count == 0)
            elif not self._returned and not is_declaration(statement):
                self._follow(statement)

    def _enter_function(self, statement: Statement, is_main: bool) -> None:
        self._depth, self._returned, self._in_scope = 0, False, {}
        if is_main:
            self.outputs = re.findall(r"\w+", statement.code.rpartition("=")[0])[1:]
        else:
            self.main_ends = min(self.main_ends, statement.line)
            self._scalars = dict(CONSTANTS)

    def _follow(self, statement: Statement) -> None:
        code = statement.code
        if ENDS_BLOCK.match(code):
            self._depth = max(self._depth - 1, 0)
        elif code == "return":
            self._returned = not self._depth
        else:
            opens = bool(OPENS_BLOCK.match(code))
            try:
                if opens or INSIDE_BLOCK.match(code):
                    raise ValueError(code)
                self._assign(statement)
            except NOT_UNDERSTOOD:
                self._doubt(statement)
            if opens and not re.search(r"\send$", code):
                self._depth += 1

    def _assign(self, statement: Statement) -> None:
        literal = re.fullmatch(rf"({NAME})\s*=\s*\[([^\[\]]*)\]([^\[\]]*)", statement.code)
        if literal:
            return self._write_out(statement, *literal.groups())
        target, _, value = (
            part.strip() for part in " ".join(statement.code.split()).partition("=")
        )
        value = self._factor_last(value)
        left, right = re.fullmatch(COLUMNS, target), re.match(COLUMNS, value)
        if left is None or self._depth:
            raise ValueError(target)
        rest = value[right.end() :].strip() if right else ""
        if right and right[1] in self._in_scope and not rest.startswith("("):
            return self._scale(statement, left, right, rest)
        if left[2]:
            raise ValueError(target)
        number = self._evaluate(value)
        self._forget(target, statement)
        self._scalars[target] = number
        return None

    def _factor_last(self, value: str) -> str:
        """A number times a matrix, as that matrix times the number."""
        for found in re.finditer(rf"\.?\* ?({COLUMNS})(?![\w.]| ?\()", value):
            factor = value[: found.start()].strip()
            if found[2] in self._in_scope and only_scales(f"* {factor}"):
                return f"{found[1]}{value[found.end() :]} * ({factor})"
        return value

    def _write_out(self, statement: Statement, name: str, body: str, rest: str) -> None:
        line = statement.line + statement.code.partition("[")[0].count("\f")
        matrix = read_matrix(name, body, line, self._evaluate)
        rest = " ".join(rest.split())
        if turned := re.match(r"\.?'", rest):
            rest = rest[turned.end() :].strip()
            matrix.cells = [list(column) for column in zip(*matrix.cells, strict=True)]
            matrix.values, matrix.row_lines = matrix.values.T, [line] * len(matrix.cells)
        if re.search(rf"(?<![\w.]){re.escape(name)}\b", body):
            raise ValueError(name)  # The matrix adds rows or columns to itself.
        try:
            if rest:
                every = list(range(matrix.values.shape[1]))
                self._multiply(statement, matrix, every, matrix.values, rest)
        except NOT_UNDERSTOOD:
            matrix.changed_by = statement
            self.not_understood.append(statement)
        self._define(matrix, statement)

    def _define(self, matrix: Matrix, statement: Statement) -> None:
        if not self._depth:
            replaced = self._in_scope.pop(matrix.name, [])
            self.matrices = [m for m in self.matrices if not any(m is r for r in replaced)]
            self._forget(matrix.name, statement)
        self._scalars.pop(matrix.name, None)
        if matrix.values.shape == (1, 1) and not self._depth and not np.isnan(matrix.values[0, 0]):
            self._scalars[matrix.name] = float(matrix.values[0, 0])
        elif matrix.cells:
            self._in_scope.setdefault(matrix.name, []).append(matrix)
            self.matrices.append(matrix)
        elif self._depth:
            self._forget(matrix.name, statement)

    def _scale(
        self, statement: Statement, left: re.Match[str], right: re.Match[str], rest: str
    ) -> None:
        source = self._only(right[1])
        values = source.values[:, self._columns(source, right[2])]
        if left[2]:
            target = self._only(left[1])
            self._multiply(statement, target, self._columns(target, left[2]), values, rest)
        elif right[2]:
            raise ValueError(right[0])
        else:
            target = copy.deepcopy(source)
            target.name = left[1]
            if rest:
                self._multiply(statement, target, self._columns(target, None), values, rest)
            self._define(target, statement)

    def _multiply(
        self,
        statement: Statement,
        target: Matrix,
        columns: list[int],
        values: np.ndarray,
        rest: str,
    ) -> None:
        if not only_scales(rest) or values.shape != (len(target.values), len(columns)):
            raise ValueError(rest)
        factor = self._evaluate("1.0 " + rest)
        with np.errstate(all="ignore"):
            target.values[:, columns] = values * factor
        target.scalings.append(Scaling(statement, columns, factor, rest))

    def _only(self, name: str) -> Matrix:
        (matrix,) = self._in_scope[name]
        if matrix.changed_by or not matrix.values.size:
            raise ValueError(name)
        return matrix

    def _columns(self, matrix: Matrix, text: str | None) -> list[int]:
        width = matrix.values.shape[1]
        if text is None or text.strip() == ":":
            return list(range(width))
        columns: list[int] = []
        for part in re.findall(r"[\w:]+", re.sub(r" ?: ?", ":", text)):
            ends = [
                width - 1 if end == "end" else index(self._evaluate(end)) for end in part.split(":")
            ]
            if len(ends) > 2 or max(ends) >= width:
                raise IndexError(part)
            columns += range(ends[0], ends[-1] + 1)
        return columns

    def _evaluate(self, text: str) -> float:
        return evaluate(
            text, self._scalars, lambda name, i, j: float(self._only(name).values[i, j])
        )

    def _doubt(self, statement: Statement) -> None:
        self.not_understood.append(statement)
        names = assigned_names(statement)
        if RUNS_TEXT.search(statement.code):
            names += re.findall(NAME, statement.code)
        for name in names:
            self._forget(name, statement)

    def _forget(self, name: str, statement: Statement) -> None:
        """`name` has a new value, and so has each of its fields."""
        for known in [key for key in self._scalars if f"{key}.".startswith(f"{name}.")]:
            del self._scalars[known]
        for known, matrices in self._in_scope.items():
            if f"{known}.".startswith(f"{name}."):
                for matrix in matrices:
                    matrix.changed_by = matrix.changed_by or statement


def assigned_names(statement: Statement) -> list[str]:
    """The variables that a statement may assign to, in whole or in part."""
    code = re.sub(TEXT, "''", statement.code[:2000])
    for _ in range(20):  # Indices and arguments are removed from the inside out.
        code = re.sub(r"\([^(){}]*\)|\{[^(){}]*\}", " @", code)
    sides = EQUALS.split(code)[:-1] or re.findall(r"^(.*)(?:\+\+|--)$", code)
    names = []
    for side in sides:
        several = re.search(r"\[([^\[\]]*)\]\s*$", side)
        found = re.findall(rf"(?<![\w.]){NAME}", several[1] if several else side)
        names += found if several else found[-1:]
    return names
