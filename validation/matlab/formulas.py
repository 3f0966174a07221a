"""Users' formulas as MATLAB functions. They hold only numbers and our own names."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cases.formulas import Call, Chain, Formula, Name, Number, Reading, values_of
from powerflow.candidates.fitness import NOT_A_NUMBER, Fitness
from powerflow.candidates.formula_fitness import FormulaFitness
from powerflow.formulas import rows_of
from validation.matlab.literals import Source, literal

LISTS = ("terms", "excesses", "constants", "inner_weights")
FUNCTIONS = {
    "-": "(-{})",
    "abs": "abs({})",
    "sum": "sum({}, 1)",
    "max": "largest({}, 1)",
    "min": "(-largest(-{}, 1))",
    "total": "sum(r.hours .* {}, 2)",
    "mean": "sum(r.shares .* {}, 2)",
    "peak": "largest({}, 2)",
}


def _source(node: Formula, leaf: Callable[[Formula], str]) -> str:
    match node:
        case Number(value):
            return f"({literal(value)})" if value < 0 else literal(value)
        case Call(function, argument):
            return FUNCTIONS[function].format(_source(argument, leaf))
        case Chain("^", (base, Number(exponent))) if exponent % 1:
            return f"real_power({_source(base, leaf)}, {literal(exponent)})"
        case Chain(operators, (first, *others)):
            signs = (sign if sign in "+-" else f".{sign}" for sign in operators)
            rest = "".join(f" {sign} {_source(x, leaf)}" for sign, x in zip(signs, others))
            return f"({_source(first, leaf)}{rest})"
    return leaf(node)


def of_columns(formula: Formula, names: list[str]) -> Source:
    """A function of a matrix x, in which each of the formula's names has a column."""
    return Source("@(x) " + _source(formula, lambda name: f"x(:, {names.index(str(name)) + 1})"))


def formula_fields(fitness: Fitness) -> dict[str, Any]:
    """The objective's own terms and the constraints, for `templates/formulas.m`."""
    fields: dict[str, Any] = dict.fromkeys(LISTS, [])
    if not isinstance(fitness, FormulaFitness):
        return fields | {"readings": []}
    case, readings, constants = fitness.case, {}, []

    def constant(values: Any) -> str:
        constants.append(values)
        return f"c{{{len(constants)}}}"

    def leaf(node: Formula) -> str:
        if isinstance(node, Name):
            return f"r.inner({fitness.inner.index(node.name) + 1}, 1, :)"
        if not isinstance(node, Reading):
            return constant(values_of(node))
        readings[node.name], rows = True, rows_of(case, node)
        if isinstance(rows, list):
            return f"r.{node.name}({constant(np.add(rows, 1))}, :, :)"
        return f"r.{node.name}" + (f"({rows.start + 1}:{rows.stop}, :, :)" if rows.stop else "")

    def function(formula: Formula, factor: float) -> Source:
        return Source(f"@(r, c) {literal(factor)} * {_source(formula, leaf)}")

    lists: dict[str, Any] = {
        "terms": [function(*term) for term in fitness.terms[0].items()],
        "excesses": [function(each.excess, 1 / each.yardstick) for each in fitness.inequalities],
        "constants": constants,
        "inner_weights": fitness.period_weights[1:-1, : fitness.weighted_rows],
    }
    for key, values in lists.items():
        fields |= {f"{key}{{{k}}}": value for k, value in enumerate(values, 1)}
    return fields | {
        "readings": list(readings),
        "inner_size_weights": fitness.size_weights[1:-1].T,
        "hours": case.horizon.weighted_hours[None],
        "shares": case.horizon.shares[None],
        "not_a_number": NOT_A_NUMBER,
    }
