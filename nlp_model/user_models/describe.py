"""Reads a live model: its families of components, and its equations with the numbers in."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import identify_variables
from pyomo.repn import generate_standard_repn

from nlp_model.data import Model, Term

DOC = re.compile(r"(?P<meaning>.*?)(?: \[(?P<unit>.*)\])?(?: \((?P<equations>[AD]C Eq.*)\))?")
ROLES = {
    pyo.Set: "set",
    pyo.Param: "parameter",
    pyo.Var: "variable",
    pyo.Expression: "expression",
    pyo.Objective: "objective",
    pyo.Constraint: "constraint",
}


class Family(NamedTuple):
    role: str
    name: str
    meaning: str
    unit: str
    size: int
    equation: str  # This is its number in the paper on this kind of case.


class Symbol(NamedTuple):
    name: str
    indices: tuple[str, ...]
    period: int | None = None  # A variable has one, unless it belongs to the plan.


class Monomial(NamedTuple):
    coefficient: float
    symbols: tuple[Symbol, ...]


class Equation(NamedTuple):
    """lower <= the sum of the terms <= upper. An objective has neither."""

    label: Symbol
    terms: list[Monomial]
    lower: float | None = None
    upper: float | None = None


def families(m: Model) -> Iterator[Family]:
    for kind, role in ROLES.items():
        for component in m.component_objects(kind):
            if component.doc and (doc := DOC.fullmatch(component.doc)):
                number = re.search(rf"{m.case.kind.upper()} Eq\. ([^,]+)", doc["equations"] or "")
                equation = number[1].replace("+", ", ") if number else ""
                yield Family(
                    role,
                    component.name,
                    doc["meaning"],
                    doc["unit"] or "",
                    len(component),
                    equation,
                )


def equations(m: Model, hour: int) -> Iterator[Equation]:
    """The hour's part of the objective, then its constraints, in the model's order."""
    terms, _ = _expand(m.objective.expr)
    own = [term for term in terms if term.symbols[0].period in (hour, None)]
    yield Equation(Symbol("minimise", ()), own)
    for constraint in m.component_data_objects(pyo.Constraint, active=True):
        # A battery's equation has two periods, and belongs to the later one. A plan's has none.
        periods = filter(None, map(_period, identify_variables(constraint.body)))
        if max(periods, default=hour) == hour:
            terms, constant = _expand(constraint.body)
            sides = (
                None if side is None else side - constant for side in (constraint.lb, constraint.ub)
            )
            yield Equation(_symbol(constraint), terms, *sides)


def _indices(component: Any) -> tuple[Any, ...]:
    index = component.index()
    if index is None:
        return ()
    return index if isinstance(index, tuple) else (index,)


def _period(variable: Any) -> int | None:
    """A period is a variable's last index. Its other indices are names."""
    return next((index for index in _indices(variable)[-1:] if isinstance(index, int)), None)


def _symbol(component: Any) -> Symbol:
    name, indices = component.parent_component().name, tuple(map(str, _indices(component)))
    return Symbol(name, indices, _period(component) if component.ctype is pyo.Var else None)


def _expand(expression: Term) -> tuple[list[Monomial], float]:
    """Every equation is at most quadratic, but for a price's formula, which stays as it is."""
    form = generate_standard_repn(expression, quadratic=True)
    factors = [*((variable,) for variable in form.linear_vars), *form.quadratic_vars]
    coefficients = [*form.linear_coefs, *form.quadratic_coefs]
    terms = [Monomial(c, tuple(map(_symbol, f))) for c, f in zip(coefficients, factors) if c]
    if form.nonlinear_expr is not None:
        terms.append(Monomial(1.0, (Symbol(f"({form.nonlinear_expr})", ()),)))
    return terms, form.constant


class Notation(NamedTuple):
    symbol: Callable[[Symbol], str]
    number: Callable[[float], str]
    at_most: str
    at_least: str
    times: str


PLAIN = Notation(
    lambda symbol: f"{symbol.name}[{','.join(symbol.indices)}]" if symbol.indices else symbol.name,
    lambda number: f"{number:.6g}",
    "<=",
    ">=",
    " ",
)


def pieces(equation: Equation, notation: Notation = PLAIN) -> list[str]:
    """The equation as text, in pieces that a line may break between."""
    parts: list[str] = []
    for coefficient, symbols in equation.terms:
        factors = list(map(notation.symbol, symbols))
        if len(symbols) == 2 and symbols[0] == symbols[1]:
            factors = [f"{factors[0]}^2"]
        if abs(coefficient) != 1:
            factors.insert(0, notation.number(abs(coefficient)))
        sign = "- " if coefficient < 0 else "+ "
        parts.append(sign + notation.times.join(factors))
    parts = [parts[0].removeprefix("+ "), *parts[1:]] if parts else ["0"]
    lower, upper = (
        None if s is None else notation.number(s + 0.0) for s in (equation.lower, equation.upper)
    )
    if upper is None:
        return parts if lower is None else [*parts, f"{notation.at_least} {lower}"]
    if equation.lower == equation.upper:
        return [*parts, f"= {upper}"]
    if lower is not None:
        parts.insert(0, f"{lower} {notation.at_most}")
    return [*parts, f"{notation.at_most} {upper}"]
