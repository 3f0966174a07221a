"""A student's Pyomo model as numerical functions of the feeder's state.

The checker never looks at how a constraint is written, but only at its values. So bounds, fixed
variables and constraints all become *rows*, each of which holds where its value is at most zero.
An equation is two such rows.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import casadi
import numpy as np
import pyomo.environ as pyo
from scipy import sparse

from cases import Floats
from nlp_model.solvers.compiled import Caller
from nlp_model.solvers.tape import Tape
from nlp_model.solvers.translation import Translator, refuse_untranslated
from pvgap.course.feeder import OBJECTIVES, Feeder, State
from pvgap.course.marking import Wrong

ACTIVE = "the active objective"


class Row(NamedTuple):
    source: Any  # It is a constraint, or a variable with a bound.
    is_equation: bool

    @property
    def name(self) -> str:
        if self.source.ctype is pyo.Var:
            return f"the {'fixed value' if self.source.fixed else 'bound'} of `{self.source.name}`"
        return f"the constraint `{self.source.name}`"


class StudentModel:
    """The rows and the objectives of a model. It changes the model, so give it a copy.

    A point `x` lists the papers' variables, and then the student's own helper variables, such as
    a squared voltage. Their values follow from the student's equations.
    """

    def __init__(self, model: Any, feeder: Feeder) -> None:
        refuse_untranslated(model)
        self.pyomo, self.feeder = model, feeder
        self.direction = 1.0  # It is -1 if the student counts currents against the lines.
        self.columns: dict[str, Any] = {}  # For each variable, its place in x, or -1 if absent.
        self.members: list[Any] = []
        for name in feeder.variables(feeder.flow(feeder.limits["p_pv"].lower)):
            self.columns[name] = self._find(model, name)
        self.known = len(self.members)

        self._tape = Tape()
        self._symbols = {id(member): self._tape.symbol() for member in self.members}
        translate = Translator(self._symbol, self._function)
        self.goals = _goals(model)
        goals = [translate(goal) for goal in self.goals.values()]
        self.rows: list[Row] = []
        values = []
        for source, lower, body, upper in self._ranges(model, translate):
            for sign, limit in ((-1.0, lower), (1.0, upper)):
                if limit is not None and sign * limit < np.inf:
                    self.rows.append(Row(source, lower == upper))
                    values.append(sign * (body + -limit))
        (x,), (rows, objectives) = self._tape.replay(
            [list(self._symbols.values())], [values, goals]
        )
        self._rows = Caller(casadi.Function("rows", [x], [casadi.densify(rows)]))
        self._values = Caller(casadi.Function("objectives", [x], [casadi.densify(objectives)]))
        self._slopes = Caller(casadi.Function("slopes", [x], [casadi.jacobian(rows, x)]))
        self.in_objectives = np.array(casadi.which_depends(objectives, x, 1, False), bool)
        self.uses = self._matrix(np.ones(len(self._slopes.pattern[0])))

    def _find(self, model: Any, name: str) -> Any:
        """A power may be left out where it can only be zero, and the grid's may have no bus."""
        f, family = self.feeder, model.component(name)
        elements, index = f.elements(name), "m.L" if name.startswith("I") else "m.N"
        if family is None or family.ctype not in (pyo.Var, pyo.Expression):
            raise Wrong(f"The model has no variable `m.{name}`. Index it by {index} and m.H.")
        if family.ctype is pyo.Expression:
            family = _as_variable(model, family)
        columns = np.full((len(elements), len(f.hours)), -1)
        is_zero = np.zeros(columns.shape, bool)
        if name in ("p_pv", "p_s", "q_s"):
            is_zero = (f.limits[name].lower == 0) & (f.limits[name].upper == 0)
        has_no_bus = family.dim() == 1 and name in ("p_s", "q_s")
        for row, column in np.ndindex(columns.shape):
            hour = f.hours[column]
            key = hour if has_no_bus and row == f.slack else (elements[row], hour)
            if key in family.index_set():
                columns[row, column] = len(self.members)
                self.members.append(family[key])
            elif not is_zero[row, column]:
                raise Wrong(
                    f"`m.{name}` has no value {f.place(name, row, column)}. Index it by {index} "
                    "and m.H, in this order."
                )
        return columns

    def _ranges(self, model: Any, translate: Translator) -> Iterator[tuple[Any, Any, Any, Any]]:
        """All that restricts the variables, as (source, lower, body, upper)."""
        for row in model.component_data_objects(pyo.Constraint, active=True):
            try:
                lower, body, upper = row.to_bounded_expression(evaluate_bounds=True)
            except ValueError:
                raise Wrong(
                    f"A limit of `{row.name}` is a variable, or is infinite on the wrong side. "
                    "Write (lower, expression, upper), with data as the limits."
                ) from None
            yield row, lower, translate(body), upper
        for member in self.members:
            yield member, member.lb, translate(member), member.ub
            if member.fixed:
                yield member, pyo.value(member), translate(member), pyo.value(member)

    def _symbol(self, node: Any) -> Any:
        if not node.is_variable_type():
            return float(pyo.value(node))
        if id(node) not in self._symbols:
            self.members.append(node)
            self._symbols[id(node)] = self._tape.symbol()
        return self._symbols[id(node)]

    def _function(self, name: str) -> Any:
        function = getattr(casadi, "fabs" if name == "abs" else name, None)
        return function and partial(self._tape.record, function)

    def _matrix(self, entries: Floats) -> Any:
        shape = len(self.rows), len(self.members)
        return sparse.csr_array((entries, self._slopes.pattern), shape=shape)

    def values(self, x: Floats) -> Floats:
        """(points, rows)."""
        return np.array([self._rows(i0=point)[0] for point in x])

    def slopes(self, point: Floats) -> Any:
        """The sparse Jacobian of the rows."""
        return self._matrix(np.nan_to_num(self._slopes(i0=point)[0], posinf=0, neginf=0))

    def objectives(self, x: Floats) -> dict[str, Floats]:
        """What each objective minimises, at each point."""
        return dict(zip(self.goals, np.array([self._values(i0=p)[0] for p in x]).T))

    def used_by(self, row: int) -> Any:
        return self.uses.indices[self.uses.indptr[row] : self.uses.indptr[row + 1]]

    def points(self, states: State) -> Floats:
        """(points, variables), from states that have a first axis."""
        x = np.ones((len(states["V"]), len(self.members)))
        for name, values in self.feeder.variables(states).items():
            columns = self.columns[name]
            sign = self.direction if name.startswith("I") else 1
            x[:, columns[columns >= 0]] = sign * values[:, columns >= 0]
        for helpers, rows in self._definitions:
            a, b, c = self._parabolas(x, helpers, rows)
            with np.errstate(all="ignore"):
                x[:, helpers] = np.where(abs(b) > abs(a), -c / b, np.sqrt(np.maximum(-c / a, 0)))
        return x

    def state(self, point: Floats) -> State:
        variables = {}
        for name, columns in self.columns.items():
            sign = self.direction if name.startswith("I") else 1
            variables[name] = sign * np.where(columns >= 0, point[columns], 0)
        return self.feeder.state(variables)

    def _parabolas(self, x: Floats, helpers: Any, rows: Any) -> tuple[Floats, Floats, Floats]:
        """Each row as a u^2 + b u + c, where u is its helper variable."""

        def at(value: float) -> Floats:
            moved = x.copy()
            moved[:, helpers] = value
            return self.values(moved)[:, rows]

        left, middle, right = at(-1), at(0), at(1)
        return (left + right) / 2 - middle, (right - left) / 2, middle

    @cached_property
    def is_equation(self) -> Any:
        """For each row. Two opposite inequalities are an equation too."""
        x = np.random.default_rng(0).uniform(0.5, 1.5, (2, len(self.members)))
        marks = self.values(x).T.round(9) + 0.0
        seen = {mark.tobytes() for mark in marks}
        opposed = [(0.0 - mark).tobytes() in seen for mark in marks]
        return np.array([row.is_equation for row in self.rows], bool) | np.array(opposed, bool)

    @cached_property
    def _definitions(self) -> list[tuple[Any, Any]]:
        """Helper variables with the equations that give them, in an order that can be computed."""
        layers, is_open = [], np.arange(len(self.members)) >= self.known
        x = np.random.default_rng(0).uniform(0.5, 1.5, (1, len(self.members)))
        while is_open.any():
            rows = np.flatnonzero(self.is_equation & (self.uses @ is_open == 1))
            helpers = (self.uses @ (is_open * np.arange(len(is_open))))[rows].astype(int)
            a, b, c = (part[0] for part in self._parabolas(x, helpers, rows))
            u = x[0, helpers]
            is_parabola = np.isclose(self.values(x)[0, rows], a * u**2 + b * u + c)
            is_linear, is_square = abs(a) <= 1e-9 * abs(b), abs(b) <= 1e-9 * abs(a)
            usable = is_parabola & (is_linear ^ is_square)
            # Of several equations for one variable, the shortest is most likely its definition.
            order = np.flatnonzero(usable)
            order = order[np.argsort(np.diff(self.uses.indptr)[rows[order]], kind="stable")]
            chosen = order[np.unique(helpers[order], return_index=True)[1]]
            if not len(chosen):
                name = self.members[np.flatnonzero(is_open)[0]].name
                raise Wrong(
                    f"No equation gives the value of your own variable `{name}`, so the model "
                    "cannot be checked. Define it by an equation, or make it an Expression."
                )
            self._require_positive(helpers[chosen][is_square[chosen]], x)
            layers.append((helpers[chosen], rows[chosen]))
            is_open[helpers[chosen]] = False
        return layers

    def _require_positive(self, roots: Any, x: Floats) -> None:
        """An equation for a square has two solutions, and limits on the negative one do nothing."""
        alone = self.uses.sum(axis=1) == 1
        is_ruled_out = np.ones(len(self.members), bool)
        for value in (-1e-6, -1e6):
            violated = self.values(np.full_like(x, value))[0] > 0
            is_ruled_out &= (alone & violated) @ self.uses > 0
        for root in roots[~is_ruled_out[roots]][:1]:
            raise Wrong(
                f"Only the square of `{self.members[root].name}` is defined, so it can be "
                "negative. Give it the lower bound 0."
            )


def _goals(model: Any) -> dict[str, Any]:
    """The terms to minimise. Each may be written as an expression, an objective or a variable."""
    named = {name: model.component(name) for name in OBJECTIVES}
    if len(active := list(model.component_data_objects(pyo.Objective, active=True))) == 1:
        named[ACTIVE] = active[0]
    return {
        name: int(part.sense) * part.expr if part.ctype is pyo.Objective else part
        for name, part in named.items()
        if getattr(part, "ctype", None) in (pyo.Expression, pyo.Objective, pyo.Var)
        and not part.is_indexed()
    }


def _as_variable(model: Any, expression: Any) -> Any:
    """A variable that takes the expression's place, with the equation that defines it."""
    keys = list(expression)
    variable = pyo.Var(keys)
    model.add_component(f"value_of_{expression.name}", variable)
    model.add_component(f"definition_of_{expression.name}", definition := pyo.Constraint(keys))
    for key in keys:
        definition[key] = variable[key] == expression[key].expr
        expression[key].set_value(variable[key])
    return variable
