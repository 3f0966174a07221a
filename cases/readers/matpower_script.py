"""Reads the matrices out of a MATPOWER file. Only the statement forms below are understood."""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cases.checks import MAX_LINES, check_size
from cases.errors import InputError, refusal
from cases.terms import Floats
from cases.text import read_text

BUS_COLUMNS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split()  # noqa: SIM905
BRANCH_COLUMNS = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS".split()  # noqa: SIM905
GEN_COLUMNS = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN".split()  # noqa: SIM905
# What each index function returns, in order, as far as the columns that we read.
INDEX_NAMES = {
    "idx_bus": ["PQ", "PV", "REF", "NONE", *BUS_COLUMNS],
    "idx_brch": BRANCH_COLUMNS,
    "idx_gen": GEN_COLUMNS,
}
LABELS = ("version", "bus_name", "gentype", "genfuel")  # text that changes no result
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
FUNCTIONS = {name: getattr(math, name) for name in ("sqrt", "sin", "cos", "tan", "acos", "asin")}
COLUMNS = r"mpc\.(\w+)\(:, ?(\w+|\[[\w ,]+\])\)"
TOKEN = re.compile(r"'[^'\n]*'|%[^\n]*|\.\.\.[^\n]*\n|[\[\]{}();\n]")


@dataclass
class Script:
    """The state that the file's statements leave behind."""

    scalars: dict[str, float] = field(default_factory=dict)
    matrices: dict[str, Floats] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)


def read_script(path: Path) -> Script:
    constants = {"pi": math.pi, "Inf": math.inf, "inf": math.inf}
    for columns in (BUS_COLUMNS, BRANCH_COLUMNS, GEN_COLUMNS):
        constants |= {name: float(k) for k, name in enumerate(columns, 1)}
    script, result = Script(constants), "mpc"
    for count, (line, statement) in enumerate(_statements(path)):
        if count == 0 and (head := re.match(r"function\s+\[?\s*(\w+)\s*\]?\s*=", statement)):
            result = head[1]
            continue
        try:
            _apply(script, re.sub(rf"\b{result}\.", "mpc.", statement), line, path)
        except InputError:
            raise
        except (ValueError, SyntaxError, LookupError, ArithmeticError, TypeError) as error:
            problem = f"pvgap does not run code, and does not know '{statement[:80]}'"
            cure = "Run the file in MATLAB or Octave, and write the result with savecase."
            raise refusal(f"{path}, line {line}", " ".join(problem.split()), cure) from error
    return script


def _statements(path: Path) -> Iterator[tuple[int, str]]:
    """Each statement without comments, and its line. A continued line ends in a form feed."""
    lines, in_block = read_text(path, only_ascii_matters=True).replace("\f", " ").split("\n"), 0
    for k, line in enumerate(lines):
        in_block += line.strip() == "%{"
        if in_block:
            in_block -= line.strip() == "%}"
            lines[k] = ""
    text = "\n".join(lines) + "\n"
    parts: list[str] = []
    depth, position, number = 0, 0, 1
    for token in TOKEN.finditer(text):
        parts.append(text[position : token.start()])
        position, mark = token.end(), token[0]
        depth += (mark in "[{(") - (mark in "]})")
        if not mark.startswith("%"):
            parts.append("\f" if mark.startswith("...") else mark)
        if depth <= 0 and mark in ";\n":
            whole, parts, depth = "".join(parts), [], 0
            if statement := whole.strip().rstrip("; \t"):
                yield number, statement
            number += whole.count("\n") + whole.count("\f")
    if depth:
        raise refusal(
            f"{path}, line {number}", "a bracket is never closed", "Is the file cut short?"
        )


def _apply(script: Script, statement: str, line: int, path: Path) -> None:
    if matrix := re.fullmatch(r"mpc\.(\w+)\s*=\s*\[(.*)\]", statement, re.S):
        _read_matrix(script, matrix[1], matrix[2], line, path)
        return
    statement = " ".join(statement.split())
    target, _, value = (part.strip() for part in statement.partition("="))
    if statement in ("define_constants", "end"):
        return
    if target.removeprefix("mpc.") in LABELS and re.fullmatch(r"'[^']*'|\{.*\}", value):
        return
    if value in INDEX_NAMES:
        names = re.findall(r"\w+", target)
        if any(name != known for name, known in zip(names, INDEX_NAMES[value])):
            raise ValueError(statement)
    elif re.fullmatch(r"mpc\.baseMVA|[A-Za-z]\w*", target):
        script.scalars[target] = _evaluate(script, value)
    elif (left := re.fullmatch(COLUMNS, target)) and (right := re.match(COLUMNS, value)):
        # Columns times or over a scalar: how the distribution cases convert their units.
        rest = value[right.end() :].strip()
        if rest and not _only_scales(_parse("x" + rest)):
            raise ValueError(statement)
        values = script.matrices[right[1]][:, _columns(script, right[2])]
        with np.errstate(all="ignore"):
            values = values * _evaluate(script, "1.0 " + rest)
        script.matrices[left[1]][:, _columns(script, left[2])] = values
    else:
        raise ValueError(statement)


def _only_scales(node: ast.expr) -> bool:
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        node = node.left
    return isinstance(node, ast.Name)


def _columns(script: Script, text: str) -> list[int]:
    return [_index(_evaluate(script, name)) for name in re.findall(r"\w+", text)]


def _index(number: float) -> int:
    if number < 1 or not number.is_integer():
        raise IndexError(number)
    return int(number) - 1


def _read_matrix(script: Script, name: str, body: str, line: int, path: Path) -> None:
    check_size(f"{path}, line {line}", f"rows of mpc.{name}", body.count("\n"), 2 * MAX_LINES)
    rows: list[list[float]] = []
    script.row_lines[name] = []
    for text in body.split("\n"):
        for row in text.split(";"):
            # As in MATLAB, 1 - 2 is one cell and 1 -2 is two.
            row = re.sub(r" ?([*/^]) ?| ([+-]) ", r"\1\2", " ".join(row.split()))
            place = f"{path}, line {line}"
            if cells := row.replace(",", " ").split():
                rows.append([_cell(script, cell, place) for cell in cells])
                script.row_lines[name].append(line)
                if len(cells) != len(rows[0]):
                    problem = f"this row of mpc.{name} has {len(cells)} cells, not {len(rows[0])}"
                    raise refusal(place, problem, "Give every row the same columns.")
        line += 1 + text.count("\f")
    script.matrices[name] = np.array(rows, float).reshape(len(rows), -1 if rows else 0)


def _cell(script: Script, cell: str, place: str) -> float:
    try:
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else _evaluate(script, cell)
    except (ValueError, SyntaxError, LookupError, ArithmeticError, TypeError) as error:
        raise refusal(place, f"the cell '{cell[:40]}' is no number", "Write a number.") from error


def _parse(text: str) -> ast.expr:
    if len(text) > 200 or "**" in text or "#" in text:
        raise ValueError(text)
    python = re.sub(r"\.(?=[*/^])", " ", text).replace("^", "**")
    return ast.parse(python.strip(), mode="eval").body


def _evaluate(script: Script, text: str) -> float:
    """Arithmetic on numbers, known names and single cells. The tree is walked, never run."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name() | ast.Attribute():
                return script.scalars[ast.unparse(node)]
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](value(operand))
            case ast.BinOp(op=ast.Pow(), right=ast.BinOp(op=ast.Pow())):
                pass  # MATLAB groups a^b^c the other way
            case ast.BinOp(left, op, right):
                return float(OPERATORS[type(op)](value(left), value(right)))
            case ast.Call(ast.Name(name), [argument], []):
                return FUNCTIONS[name](value(argument))
            case ast.Call(ast.Attribute(ast.Name("mpc"), name), [row, column], []):
                return float(script.matrices[name][_index(value(row)), _index(value(column))])
        raise ValueError(text)

    return value(_parse(text))
