"""MATLAB's syntax: a script's statements and comments, and its arithmetic on single numbers.

An expression's tree is walked, and never run.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import refusal

# After a name or a closing bracket, an apostrophe transposes and starts no text.
TEXT = r"""(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
TOKEN = re.compile(rf"{TEXT}|[%#][^\n]*|\.\.\.[^\n]*\n|[\[\]{{}}();,\n]")
CONTINUED = "\f"  # It stands for the end of a line that goes on.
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
CONSTANTS = {"pi": math.pi, "Inf": math.inf, "inf": math.inf, "true": 1.0, "false": 0.0}
NOT_UNDERSTOOD = (ValueError, SyntaxError, LookupError, ArithmeticError, TypeError)
CellLookup = Callable[[str, int, int], float]


class Statement(NamedTuple):
    line: int
    code: str  # Comments are removed.

    def __str__(self) -> str:
        words = " ".join(self.code.split())
        return words if len(words) <= 80 else words[:77] + "..."


def split_script(path: Path, text: str) -> tuple[list[Statement], dict[int, str]]:
    """The statements, and the comments that fill a line, by its number."""
    lines, comments, in_block = text.replace(CONTINUED, " ").split("\n"), {}, 0
    for k, line in enumerate(map(str.strip, lines)):
        if line in ("%{", "#{"):
            in_block += 1
        if in_block or line.startswith(("%", "#")):
            comments[k + 1] = line.strip("%#{} \t")
            # A comment line inside a continued statement does not end it.
            lines[k] = "..." if k and lines[k - 1].rstrip().endswith("...") and not in_block else ""
        if in_block and line in ("%}", "#}"):
            in_block -= 1
    return list(_statements(path, "\n".join(lines) + "\n")), comments


def _statements(path: Path, text: str) -> Iterator[Statement]:
    parts: list[str] = []
    brackets: list[str] = []
    position, number = 0, 1
    for token in TOKEN.finditer(text):
        parts.append(text[position : token.start()])
        position, mark = token.end(), token[0]
        if mark in "[{(":
            brackets.append(mark)
        elif mark in "]})" and brackets:
            brackets.pop()
        if not mark.startswith(("%", "#")):
            parts.append(CONTINUED if mark.startswith("...") else mark)
        if mark in ";,\n" and not brackets:
            whole, parts = "".join(parts), []
            if code := whole.strip().rstrip(";, \t"):
                yield Statement(number, code)
            number += whole.count("\n") + whole.count(CONTINUED)
    if brackets:
        cure = "Close it, or check whether the file is cut short."
        raise refusal(f"{path}, line {number}", "a bracket is never closed", cure)


def evaluate(text: str, scalars: Mapping[str, float], cell: CellLookup) -> float:
    """The value of numbers, known names and single cells. Raises one of NOT_UNDERSTOOD."""

    def value(node: ast.expr) -> float:
        match node:
            case ast.Constant(value=int() | float() as number):
                return float(number)
            case ast.Name() | ast.Attribute():
                return scalars[ast.unparse(node)]
            case ast.UnaryOp(op, operand):
                return OPERATORS[type(op)](value(operand))
            case ast.BinOp(op=ast.Pow(), right=right) if _is_power(right):
                pass  # MATLAB groups a^b^c the other way.
            case ast.BinOp(left, op, right):
                return float(OPERATORS[type(op)](value(left), value(right)))
            case ast.Call(ast.Name(name), [argument], []):
                return FUNCTIONS[name](value(argument))
            case ast.Call(matrix, [row, column], []):
                return cell(ast.unparse(matrix), index(value(row)), index(value(column)))
        raise ValueError(text)

    return value(_parse(text))


def index(number: float) -> int:
    if number < 1 or not number.is_integer():
        raise IndexError(number)
    return int(number) - 1


def only_scales(rest: str) -> bool:
    """Whether `rest`, written after a matrix, only multiplies or divides it."""
    node = _parse("x " + rest)
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        node = node.left
    return isinstance(node, ast.Name)


def _is_power(node: ast.expr) -> bool:
    while isinstance(node, ast.UnaryOp):
        node = node.operand
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)


def _parse(text: str) -> ast.expr:
    if len(text) > 200 or re.search(r"\*\*|[#'\"\\]", text):
        raise ValueError(text)
    python = re.sub(r"\.(?=[*/^])", " ", text).replace("^", "**")
    return ast.parse(python.strip(), mode="eval").body
