"""New variables for the squares, roots, products and maxima of a formula.

`Terms` is an array of Pyomo expressions, each linear in the branch-flow form. It is (periods,
elements), or only (elements,) where it does not range over the periods. Each new variable is
divided by the rough size of what it stands for, so that it is near 1 for the solvers.
"""

import math
import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import pyomo.core as pyo
from numpy.typing import NDArray
from pyomo.core.expr.numvalue import is_potentially_variable

from cases import Floats
from cases.formulas.sizes import Size
from nlp_model.data import Model, Term, add_curve
from nlp_model.formulas.curvature import DOWN, EXACT, UP

Terms = NDArray[Any]
# With more concave terms than this in one place, it is quicker to branch on the decisions.
MOST_CONCAVE = 3
ROOM = 1e-8  # A maximum that is held from both sides needs an interior, for IPOPT.


def array(terms: Any) -> Terms:
    return np.array(terms, dtype=object)


def added(terms: Terms, axis: int) -> Terms:
    """The sum along an axis, which stays with the length 1."""
    return np.add.reduce(terms, axis=axis, keepdims=True)


def _have_variables(terms: Terms) -> NDArray[np.bool_]:
    return np.reshape([is_potentially_variable(term) for term in terms.flat], terms.shape)


def _now(terms: Terms) -> Floats:
    """The values at the model's starting point."""
    return np.array([pyo.value(term, exception=False) or 0.0 for term in terms.flat]).reshape(
        terms.shape
    )


class Lifter:
    """Adds to the block `m.formulas`. `about` is the part of a formula that is being written."""

    def __init__(self, m: Model) -> None:
        self.m, self.about, self._counts = m, "", Counter[str]()
        self._definitions: list[tuple[Terms, Callable[[], Floats]]] = []
        self.block = m.formulas = pyo.Block()
        # What belongs to no period counts as the first one's, since every index ends in a period.
        self.block.whole = pyo.Set(initialize=[m.H.first()], doc="The horizon as a whole")

    def _add(self, stem: str, like: Terms, make: Callable[..., Any]) -> Any:
        """A family that is shaped like these terms. Each is numbered the same in every model."""
        stem = stem if like.ndim == 2 else f"overall_{stem}"
        self._counts[stem] += 1
        family = make(range(like.shape[-1]), self.m.H if like.ndim == 2 else self.block.whole)
        self.block.add_component(f"{stem}_{self._counts[stem]}", family)
        return family

    def curve(self, values: Floats) -> Terms:
        """Data of (elements, periods) as parameters, which follow the model to other hours."""
        self._counts["data"] += 1
        name = f"data_{self._counts['data']}"
        add_curve(self.block, name, dict(enumerate(values)), self.about)  # type: ignore[arg-type]
        return array(list(self.block.component(name).values())).reshape(len(values), -1).T

    def variables(
        self, stem: str, true: Callable[[], Floats], least: Any = None, start: Any = None
    ) -> Terms:
        """`true` gives what they stand for at the model's present values. None is below `least`."""
        start = true() if start is None else start
        doc = f"The {stem} in {self.about}, scaled"
        family = self._add(stem, start, lambda *index: pyo.Var(*index, doc=doc))
        found = array(list(family.values())).reshape(start.shape[::-1]).T
        lowest = np.broadcast_to(array(least), start.shape)
        for variable, value, low in zip(found.flat, start.ravel().tolist(), lowest.flat):
            variable.setlb(low)
            variable.set_value(value if low is None else max(value, low), skip_validation=True)
        self._definitions.append((found, true))
        return found

    @np.errstate(all="ignore")
    def settle(self) -> None:
        """Gives each variable its true value, at the present state of the network."""
        for variables, true in self._definitions:
            for variable, value in zip(variables.flat, true().ravel().tolist()):
                variable.set_value(value, skip_validation=True)

    def require(self, left: Terms, relation: Callable[[Term, Term], Term], right: Any) -> None:
        left, right = np.broadcast_arrays(left, array(right))
        sides = iter(zip(left.T.flat, right.T.flat))
        options = {"rule": lambda *_: relation(*next(sides)), "doc": f"Part of {self.about}"}
        self._add("definition", left, lambda *index: pyo.Constraint(*index, **options))

    def named(self, terms: Terms, least: float | None = None) -> Terms:
        """Variables that equal these terms."""
        x = self.variables("value", lambda: _now(terms), least)
        self.require(x, operator.eq, terms)
        return x

    def with_variables(self, terms: Terms) -> Terms:
        """Pyomo takes no constraint on a plain number, such as the current of an open line."""
        return terms if _have_variables(terms).all() else self.named(terms)

    def _square_of(self, x: Terms, direction: int) -> Terms:
        """The relaxation keeps `x^2 <= square`, and has a secant cut for the other half."""
        square = self.variables("square", lambda: _now(x) ** 2)
        self.require(x * x, operator.eq, square)
        if direction != UP and x.shape[-1] <= MOST_CONCAVE:
            self.m.concave_terms += x.flat
        return square

    def square(self, terms: Terms, size: float, direction: int) -> Terms:
        return size**2 * self._square_of(self.named(terms / size), direction)

    def root(
        self, squares: Terms, centre: Any, size: Size, direction: int, may_exceed: bool = False
    ) -> tuple[Terms, Terms]:
        """The root of these terms less `centre`, and the square of that difference.

        With a root r = centre + x, the terms are r^2 = centre^2 + 2 centre x + x^2. That is linear
        in x and its square. So (v - 1)^2 stays convex in a model that has only squared voltages.
        If the root `may_exceed` its true value, IPOPT also copes with a current of zero.
        """
        centre = np.broadcast_to(centre, squares.shape[-1])
        scale = abs(size.centre - centre) + (size.spread or size.magnitude)
        start = np.sqrt(np.maximum(_now(squares), size.magnitude**2 / 4))
        x = self.variables(
            "root",
            lambda: (np.sqrt(_now(squares).clip(0)) - centre) / scale,
            least=-centre / scale,
            start=(start - centre) / scale,
        )
        is_plain_root = not centre.any()  # Then a split of its range helps where it is pushed down.
        square = self._square_of(x, -direction if is_plain_root else UP)
        offset, squared_offset = scale * x, scale**2 * square
        written_out = centre**2 + 2 * centre * offset + squared_offset
        misses = (written_out - squares) / (scale * (scale + 2 * abs(centre)))
        # The constraint has no slope at a root of zero, such as the current of an open line.
        for at in zip(*np.nonzero(~_have_variables(squares))):
            misses[at] = (offset[at] + centre[at[-1]] - squares[at] ** 0.5) / scale[at[-1]]
        if may_exceed and self.m.component("p_line") is None:  # The branch-flow form has p_line.
            # Near zero, the root is off by the root of IPOPT's tolerance. The factor narrows that.
            self.require(1e4 * misses, operator.ge, 0)
        else:
            self.require(misses, operator.eq, 0)
        return offset, squared_offset

    def product(self, a: Terms, of_a: Size, b: Terms, of_b: Size) -> Terms:
        """With x y = ((x + y)/2)^2 - ((x - y)/2)^2, the cuts for squares serve for products too."""
        a, b = np.broadcast_arrays(a - of_a.centre, b - of_b.centre)
        da, db = (size.spread or size.magnitude for size in (of_a, of_b))
        half_sum, half_difference = (
            self._square_of(self.named((a / da + sign * b / db) / 2), DOWN) for sign in (1, -1)
        )
        linear = of_a.centre * of_b.centre + of_a.centre * b + of_b.centre * a
        return linear + da * db * (half_sum - half_difference)

    def reciprocal(self, terms: Terms, size: float, is_positive: bool) -> Terms:
        least = 0.0 if is_positive else None
        x = self.named(terms / size, least)
        for variable in x.flat:
            variable.set_value(math.copysign(max(abs(variable.value), 0.5), variable.value))
        inverse = self.variables("inverse", lambda: 1 / _now(x), least)
        self.require(x * inverse, operator.eq, 1.0)
        return inverse / size

    def power(self, terms: Terms, size: float, exponent: float) -> Terms:
        """Any other power. It is not quadratic, so the cone relaxation leaves it out."""
        x = self.named(terms / size, 0.0)
        for variable in x.flat:
            variable.set_value(max(variable.value, 0.5))
        power = self.variables("power", lambda: _now(x).clip(0) ** exponent, 0.0)
        self.require(x**exponent, operator.eq, power)
        return size**exponent * power

    def largest(self, options: list[Terms], size: float, direction: int) -> Terms:
        """The largest of several terms of one shape, element by element."""
        scaled = np.stack(options, axis=-1) / size
        start = _now(scaled).max(axis=-1) + 0.1
        highest = self.variables("maximum", lambda: _now(scaled).max(axis=-1), start=start)
        self.m.maxima += zip(highest.flat, scaled.reshape(-1, len(options)).tolist())
        flat = scaled.reshape(*highest.shape[:-1], -1)
        if direction != DOWN:
            self.require(flat, operator.le, highest.repeat(len(options), axis=-1))
        if direction != UP:
            # No weighted mean of the terms is above their maximum, and one such mean reaches it.
            shares = self.variables(
                "share",
                lambda: np.eye(len(options))[_now(scaled).argmax(axis=-1)].reshape(flat.shape),
                least=0.0,
                start=np.full(flat.shape, 1 / len(options)),
            )
            self.m.settle = self.settle
            means = (shares * self.named(flat)).reshape(scaled.shape)
            self.require(added(shares.reshape(scaled.shape), -1)[..., 0], operator.eq, 1.0)
            room = 0.0 if direction == DOWN else ROOM
            self.require(highest, operator.le, added(means, -1)[..., 0] + room)
        return size * highest

    def absolute(self, terms: Terms, size: float, direction: int) -> Terms:
        if direction != EXACT:
            return self.largest([terms, -terms], size, direction)
        # IPOPT finds the root of a square far more easily than a maximum held from both sides.
        return self.root(self.square(terms, size, EXACT), 0.0, Size(0.0, size), EXACT)[0]
