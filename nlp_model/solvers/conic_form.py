"""A quadratic Pyomo model as matrices: its linear rows, its cones and its concave rows.

A constraint of any other shape is left out. That allows more, so a lower bound stays true.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC
from pyomo.repn import generate_standard_repn
from scipy import sparse

from nlp_model.solvers.intervals import Indices, Inequalities, Interval, Terms, sums
from nlp_model.solvers.matrices import Floats
from nlp_model.solvers.translation import the_objective


class Polynomial(NamedTuple):
    """The keys are columns. It is linear if it has no quadratic terms."""

    constant: float
    linear: dict[int, float]
    quadratic: dict[tuple[int, int], float] = {}

    def scaled(self, factor: float, shift: float = 0.0) -> "Polynomial":
        return Polynomial(
            factor * self.constant + shift,
            {key: factor * value for key, value in self.linear.items()},
            {key: factor * value for key, value in self.quadratic.items()},
        )

    def plus(self, other: "Polynomial") -> "Polynomial":
        """The sum of two linear ones."""
        keys = self.linear | other.linear
        linear = {k: self.linear.get(k, 0.0) + other.linear.get(k, 0.0) for k in keys}
        return Polynomial(self.constant + other.constant, linear)


class Affine(NamedTuple):
    """Linear functions of x: a sparse matrix, by its entries, and a constant for each row."""

    row: Indices
    column: Indices
    value: Floats
    constant: Floats

    @classmethod
    def of(cls, rows: list[Polynomial]) -> "Affine":
        entries = [(k, a, j, j) for k, row in enumerate(rows) for j, a in row.linear.items() if a]
        row, value, column, _ = Terms.of(entries)
        return cls(row, column, value, np.array([row.constant for row in rows], float))

    @classmethod
    def stacked(cls, parts: list["Affine"]) -> "Affine":
        starts = np.cumsum([0, *(len(part.constant) for part in parts)])
        moved = [part._replace(row=part.row + start) for part, start in zip(parts, starts)]
        return cls(*map(np.concatenate, zip(*moved or [cls.of([])])))

    def at(self, x: Floats) -> Floats:
        return self.constant + self._total(self.value * x[self.column])

    def over(self, ranges: Interval) -> Interval:
        """The range of each function."""
        terms = ranges.take(self.column).times(self.value)
        return Interval(*(self.constant + self._total(end) for end in terms))

    def _total(self, terms: Floats) -> Floats:
        return sums(self.row, terms, len(self.constant))

    def rows(self, kept: Any) -> "Affine":
        """The rows where this mask is true."""
        entries, place = kept[self.row], np.cumsum(kept) - 1
        row = place[self.row[entries]]
        return Affine(row, self.column[entries], self.value[entries], self.constant[kept])

    def columns(self, kept: Any) -> "Affine":
        """The same rows, without the terms of the variables where this mask is false."""
        entries = kept[self.column]
        return Affine(self.row[entries], self.column[entries], self.value[entries], self.constant)

    def matrix(self, width: int) -> Any:
        return sparse.csc_array((self.value, (self.row, self.column)), (len(self.constant), width))


class ConicForm:
    """The model with the present values of its parameters. It is minimised.

    Attributes:
        bounds: Of each variable. They include the constraints on a single variable.
        objective: It is None if the objective is not linear.
        equations: Each of these functions is zero.
        inequalities: Each of these functions is at least zero.
        cones: In each run of `cone_sizes` rows, the first is at least the length of the others.
        concave: The rows that are sums of linear terms, negative squares and one product at most.
        everything: All rows as sums of terms, for interval arithmetic.
    """

    def __init__(self, model: Any) -> None:
        with PauseGC():
            self.variables = list(model.component_data_objects(pyo.Var))
            self._column = {id(variable): k for k, variable in enumerate(self.variables)}
            objectives = list(model.component_data_objects(pyo.Objective, active=True))
            goal = None
            if objectives:
                goal = self._polynomial(int(the_objective(model).sense) * objectives[0].expr)
            self.objective = None if goal is None or goal.quadratic else Affine.of([goal])
            self._read(model.component_data_objects(pyo.Constraint, active=True))

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._column[id(variable)] for variable in variables], int)

    def affine(self, expressions: Iterable[Any]) -> Affine:
        """Linear expressions of the model as functions of x."""
        rows = [self._polynomial(expression) for expression in expressions]
        assert all(row and not row.quadratic for row in rows)
        return Affine.of([row for row in rows if row])

    def _polynomial(self, expression: Any) -> Polynomial | None:
        form = generate_standard_repn(expression, quadratic=True)
        if form.nonlinear_expr is not None:
            return None

        def column(variable: Any) -> int:
            if id(variable) not in self._column:  # It belongs to another model.
                self._column[id(variable)] = len(self.variables)
                self.variables.append(variable)
            return self._column[id(variable)]

        linear = {column(x): a for x, a in zip(form.linear_vars, form.linear_coefs) if a}
        pairs = zip(form.quadratic_vars, form.quadratic_coefs)
        quadratic = {(column(x), column(y)): a for (x, y), a in pairs if a}
        return Polynomial(form.constant, linear, quadratic)

    def _read(self, constraints: Iterable[Any]) -> None:
        equations, at_most_zero = [], []
        for constraint in constraints:
            if (body := self._polynomial(constraint.body)) is None:
                continue
            lower, upper = constraint.lb, constraint.ub
            if lower is not None and lower == upper and len(body.linear) > 1 and not body.quadratic:
                equations.append(body.scaled(1, -upper))
                continue
            if upper is not None:
                at_most_zero.append(body.scaled(1, -upper))
            if lower is not None:
                at_most_zero.append(body.scaled(-1, lower))
        own = [(v.value, v.value) if v.fixed else v.bounds for v in self.variables]
        low, high = np.array(own, float).reshape(-1, 2).T
        self.bounds = Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))
        linear, quadratic = [], []
        for row in at_most_zero:
            if row.quadratic:
                quadratic.append(row)
            elif len(row.linear) == 1:
                ((k, a),) = row.linear.items()
                end, side = -row.constant / a, self.bounds.high if a > 0 else self.bounds.low
                side[k] = min(side[k], end) if a > 0 else max(side[k], end)
            else:
                linear.append(row)
        cones = [cone for row in quadratic if (cone := _cone(row, self.bounds.low))]
        self.equations = Affine.of(equations)
        self.inequalities = Affine.of([row.scaled(-1) for row in linear])
        self.cones = Affine.of([row for cone in cones for row in cone])
        self.cone_sizes = np.array([len(cone) for cone in cones], int)
        self.concave = inequalities([row for row in quadratic if _is_concave(row)])
        both_ways = [row.scaled(sign) for row in equations for sign in (1, -1)]
        self.everything = inequalities([*both_ways, *linear, *quadratic])


def inequalities(rows: list[Polynomial]) -> Inequalities:
    linear = [(k, a, i, i) for k, row in enumerate(rows) for i, a in row.linear.items()]
    pairs = [(k, a, *pair) for k, row in enumerate(rows) for pair, a in row.quadratic.items()]
    squares, products = ([t for t in pairs if (t[2] == t[3]) == same] for same in (True, False))
    constant = np.array([row.constant for row in rows], float)
    return Inequalities(constant, *map(Terms.of, (linear, squares, products)))


def _is_concave(row: Polynomial) -> bool:
    squares = [a for (i, j), a in row.quadratic.items() if i == j]
    products = [a for (i, j), a in row.quadratic.items() if i != j]
    return bool(squares) and max(squares) < 0 and len(products) <= 1 and min(products + [1]) > 0


def _cone(row: Polynomial, low: Floats) -> list[Polynomial] | None:
    """The cone that says `row <= 0`, if that reads: a sum of squares is at most a times b."""
    squared = {i for i, j in row.quadratic if i == j}
    products = {pair: a for pair, a in row.quadratic.items() if not squared.issuperset(pair)}
    roots = _roots({pair: a for pair, a in row.quadratic.items() if pair not in products})
    if roots is None:
        return None
    if not products:
        a, b = Polynomial(row.constant, row.linear).scaled(-1), Polynomial(1.0, {})
        if not row.linear and a.constant >= 0:
            return [Polynomial(math.sqrt(a.constant), {}), *roots]
    else:
        ((i, j), factor), *others = products.items()
        if others or row.linear or factor > 0 or row.constant < 0 or min(low[i], low[j]) < 0:
            return None
        a, b = Polynomial(0.0, {i: -factor}), Polynomial(0.0, {j: 1.0})
        if row.constant:
            roots.append(Polynomial(math.sqrt(row.constant), {}))
    # With a and b at least zero, |x|^2 <= a b is the same as |(a - b, 2 x)| <= a + b.
    return [a.plus(b), a.plus(b.scaled(-1)), *(root.scaled(2) for root in roots)]


def _roots(quadratic: dict[tuple[int, int], float]) -> list[Polynomial] | None:
    """Linear functions whose squares add up to these terms. None if the terms are not convex."""
    if all(i == j and a > 0 for (i, j), a in quadratic.items()):
        return [Polynomial(0.0, {i: math.sqrt(a)}) for (i, _), a in quadratic.items()]
    columns = sorted({k for pair in quadratic for k in pair})
    if len(columns) > 20 or any(i == j and a < 0 for (i, j), a in quadratic.items()):
        return None
    square = np.zeros((len(columns),) * 2)
    for (i, j), a in quadratic.items():
        square[columns.index(i), columns.index(j)] = a
    values, vectors = np.linalg.eigh((square + square.T) / 2)
    noise = 1e-14 * values[-1]
    if values[0] < -noise:
        return None
    return [
        Polynomial(0.0, dict(zip(columns, (math.sqrt(value) * vector).tolist())))
        for value, vector in zip(values, vectors.T)
        if value > noise
    ]
