"""A formula as a tree. Its `str` is the formula in a tidy spelling."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from cases.terms import Floats

# The axes that a part of a formula can range over. It never ranges over both buses and branches.
PERIOD, BUS, BRANCH = "period", "bus", "branch"
OVER_ELEMENTS = ("sum", "max", "min")  # These functions combine the buses or the branches.
OVER_PERIODS = ("total", "mean", "peak")
OPERATIONS: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}
# How tightly each operator binds its operands.
SUM, PRODUCT, POWER, ATOM = range(4)


@dataclass(frozen=True)
class Formula:
    """A node of the tree. `at` is its position in the text, counted from 0."""

    at: int = field(default=0, compare=False, repr=False, kw_only=True)

    @property
    def parts(self) -> tuple["Formula", ...]:
        return ()

    @property
    def axes(self) -> frozenset[str]:
        """What it has a value for each of. That is known only once its names are resolved."""
        return frozenset()

    @property
    def precedence(self) -> int:
        return ATOM

    @property
    def is_constant(self) -> bool:
        """Whether it is a number or data. In a resolved tree, a decision changes all else."""
        return isinstance(self, Number | Data)

    def walk(self) -> Iterator["Formula"]:
        """This node, and all below it."""
        yield self
        for part in self.parts:
            yield from part.walk()

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the quantities, readings and columns that it uses, each once."""
        used = (node.name for node in self.walk() if isinstance(node, Name | Reading))
        return tuple(dict.fromkeys(used))


@dataclass(frozen=True)
class Number(Formula):
    value: float
    text: str = field(default="", compare=False)

    def __str__(self) -> str:
        return self.text or repr(self.value).removesuffix(".0")


@dataclass(frozen=True)
class Name(Formula):
    """A name in lower case, as `v` or `v[18]`. In a resolved tree it is a built-in quantity."""

    name: str
    element: str | None = None

    def __str__(self) -> str:
        return self.name if self.element is None else f"{self.name}[{self.element}]"


@dataclass(frozen=True)
class Base(Formula):
    """The word `base`: the value that this quantity has in the base case."""

    quantity: str

    def __str__(self) -> str:
        return "base"


@dataclass(frozen=True)
class Chain(Formula):
    """A sum, a product or a power. One operator stands between each two operands."""

    operators: str
    operands: tuple[Formula, ...]

    @property
    def parts(self) -> tuple[Formula, ...]:
        return self.operands

    @cached_property
    def axes(self) -> frozenset[str]:
        return frozenset().union(*(part.axes for part in self.operands))

    @property
    def precedence(self) -> int:
        return {"+": SUM, "-": SUM, "*": PRODUCT, "/": PRODUCT, "^": POWER}[self.operators[0]]

    @property
    def steps(self) -> list[tuple[str, Formula]]:
        """Each operand of a sum or a product, with its operator. The first has + or *."""
        return list(zip("+*"[self.precedence] + self.operators, self.operands))

    def __str__(self) -> str:
        first, *others = self.operands
        is_signed = isinstance(first, Call) and self.precedence == PRODUCT
        text = str(first) if is_signed else _bracketed(first, self.precedence)
        for sign, operand in zip(self.operators, others):
            text += (f" {sign} " if sign in "+-" else sign) + _bracketed(operand, self.precedence)
        return text


@dataclass(frozen=True)
class Call(Formula):
    """A function of one argument. The function "-" changes the sign."""

    function: str
    argument: Formula

    @property
    def parts(self) -> tuple[Formula, ...]:
        return (self.argument,)

    @cached_property
    def axes(self) -> frozenset[str]:
        if self.function in OVER_ELEMENTS:
            return self.argument.axes - {BUS, BRANCH}
        return self.argument.axes - ({PERIOD} if self.function in OVER_PERIODS else set())

    @property
    def precedence(self) -> int:
        return PRODUCT if self.function == "-" else ATOM

    def __str__(self) -> str:
        if self.function == "-":
            return "-" + _bracketed(self.argument, PRODUCT)
        return f"{self.function}({self.argument})"


@dataclass(frozen=True)
class Data(Formula):
    """A resolved part that no decision changes, such as a column.

    `values` has a row for each bus or branch and a column for each period. An axis that it does not
    range over has the length 1.
    """

    text: str
    ranges_over: frozenset[str]
    values: Floats = field(compare=False, repr=False)

    @property
    def axes(self) -> frozenset[str]:
        return self.ranges_over

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Reading(Formula):
    """A resolved name whose value in each period comes from the answer or from its power flow.

    `elements` are the buses, the branches or the one device that it is read at.
    """

    name: str
    text: str
    ranges_over: frozenset[str]
    elements: tuple[Any, ...] = field(default=(), compare=False, repr=False)

    @property
    def axes(self) -> frozenset[str]:
        return self.ranges_over

    def __str__(self) -> str:
        return self.text


ONE = Number(1.0)


def _bracketed(node: Formula, outer: int) -> str:
    return str(node) if node.precedence > outer else f"({node})"


def values_of(constant: Any) -> Floats:
    """A `Number` or `Data` as an array of (buses or branches, periods)."""
    return constant.values if isinstance(constant, Data) else np.array([[constant.value]])


def arithmetic(
    node: Formula, leaf: Callable[[Formula], Any], operations: Mapping[str, Any] = OPERATIONS
) -> Any:
    """Applies + - * / ^ and abs with Python's operators. `leaf` gives every other node's value."""
    match node:
        case Number(value):
            return value
        case Call("-", argument):
            return -arithmetic(argument, leaf, operations)
        case Call("abs", argument):
            return abs(arithmetic(argument, leaf, operations))
        case Chain(operators, (first, *others)):
            result = arithmetic(first, leaf, operations)
            for sign, operand in zip(operators, others):
                result = operations[sign](result, arithmetic(operand, leaf, operations))
            return result
    return leaf(node)


def weighted_terms(node: Formula) -> dict[Formula, float]:
    """The formula as a weighted sum of terms. Its constant is the weight of `ONE`."""
    weights: dict[Formula, float] = {}

    def add(node: Formula, weight: float) -> None:
        if isinstance(node, Number):
            node, weight = ONE, weight * node.value
        elif isinstance(node, Call) and node.function == "-":
            return add(node.argument, -weight)
        elif isinstance(node, Chain) and node.precedence == SUM:
            for sign, operand in node.steps:
                add(operand, weight if sign == "+" else -weight)
            return None
        elif isinstance(node, Chain) and node.precedence == PRODUCT:
            factor, rest = _without_numbers(node)
            if rest != node:
                return add(rest, weight * factor)
        weights[node] = weights.get(node, 0.0) + weight
        return None

    add(node, 1.0)
    return {term: weight for term, weight in weights.items() if weight}


def _without_numbers(product: Chain) -> tuple[float, Formula]:
    """The numbers of a product, multiplied from left to right, and the product of the rest."""
    factor, rest = 1.0, []
    for sign, operand in product.steps:
        while isinstance(operand, Call) and operand.function == "-":
            factor, operand = -factor, operand.argument
        if not isinstance(operand, Number):
            rest.append((sign, operand))
        else:
            is_pole = sign == "/" and not operand.value
            factor = math.inf if is_pole else OPERATIONS[sign](factor, operand.value)
    if rest[:1] and rest[0][0] == "/" and rest[1:] and isinstance(rest[0][1], Base):
        rest[:2] = rest[1], rest[0]  # 2/base*losses is 2*losses/base.
    if not rest or rest[0][0] == "/":
        rest.insert(0, ("*", ONE))
    signs, operands = zip(*rest)
    return factor, Chain("".join(signs[1:]), operands, at=product.at) if rest[1:] else operands[0]


def is_of_one_period(node: Formula) -> bool:
    """Whether the value of a resolved formula in a period rests on that period alone."""
    return not any(
        isinstance(part, Name) or (isinstance(part, Call) and part.function in OVER_PERIODS)
        for part in node.walk()
    )


def adds_over_periods(term: Formula | str) -> bool:
    """Whether a term is a sum of one part for each period, as every built-in quantity is."""
    if isinstance(term, Call):
        return term.function in ("total", "mean") and is_of_one_period(term.argument)
    return isinstance(term, str | Name | Number)
