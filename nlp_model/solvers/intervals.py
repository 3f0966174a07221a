"""Interval arithmetic on quadratic constraints: the ranges of some variables narrow the others'."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nlp_model.solvers.matrices import Floats

Indices = NDArray[np.int64]
ROUNDING = 1e-13  # Each new range is widened by this share of the terms in its sum.
EMPTY = 1e-9  # A range that is reversed by this much counts as empty.


def sums(groups: Indices, values: Any, count: int) -> Floats:
    """The values, added up for each of `count` groups."""
    return np.bincount(groups, values, count).astype(float, copy=False)


class Interval(NamedTuple):
    """Ranges, element by element. An end may be infinite. NaN says that nothing is known."""

    low: Floats
    high: Floats

    def take(self, index: Any) -> "Interval":
        return Interval(self.low[index], self.high[index])

    def copy(self) -> "Interval":
        return Interval(self.low.copy(), self.high.copy())

    def plus(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def minus(self, other: "Interval") -> "Interval":
        return Interval(self.low - other.high, self.high - other.low)

    @np.errstate(invalid="ignore")
    def times(self, factor: Any) -> "Interval":
        a, b = (np.where(factor == 0, 0.0, factor * end) for end in self)
        return Interval(np.minimum(a, b), np.maximum(a, b))

    @np.errstate(over="ignore")
    def squared(self) -> "Interval":
        nearest = np.maximum(np.maximum(self.low, -self.high), 0)
        return Interval(nearest**2, np.maximum(-self.low, self.high) ** 2)

    def padded(self, margin: float) -> "Interval":
        return Interval(self.low - margin, self.high + margin)

    def narrow(self, index: Any, other: "Interval") -> None:
        """Keep, at these places, only what the other ranges allow too."""
        self.low[index] = np.fmax(self.low[index], other.low)
        self.high[index] = np.fmin(self.high[index], other.high)

    @property
    def is_empty(self) -> bool:
        return bool((self.low > self.high + EMPTY * (1 + abs(self.high))).any())


class Terms(NamedTuple):
    """Each is coefficient * x[first] * x[second], in a row. A linear term has no second factor."""

    row: Indices
    coefficient: Floats
    first: Indices
    second: Indices

    @classmethod
    def of(cls, entries: list[tuple[int, float, int, int]]) -> "Terms":
        row, coefficient, first, second = np.array(entries, float).reshape(-1, 4).T
        return cls(row.astype(int), coefficient, first.astype(int), second.astype(int))


class Inequalities(NamedTuple):
    """In each row, the constant and all terms add up to at most zero."""

    constant: Floats
    linear: Terms
    squares: Terms
    products: Terms

    def total(self, terms: Terms, values: Any) -> Floats:
        """The values of some terms, added up by row."""
        return sums(terms.row, values, len(self.constant))

    def at(self, x: Floats) -> Floats:
        """The value of each row."""
        value = self.constant + self.total(
            self.linear, self.linear.coefficient * x[self.linear.first]
        )
        for terms in (self.squares, self.products):
            value += self.total(terms, terms.coefficient * x[terms.first] * x[terms.second])
        return value

    @np.errstate(invalid="ignore", over="ignore")
    def tighten(self, ranges: Interval) -> None:
        """No term can be larger than what the least values of the others in its row leave."""
        linear, squares, products = self[1:]
        corners = [a[products.first] * b[products.second] for a in ranges for b in ranges]
        least = [
            ranges.take(linear.first).times(linear.coefficient).low,
            ranges.take(squares.first).squared().times(squares.coefficient).low,
            np.min(np.nan_to_num(corners, posinf=np.inf, neginf=-np.inf) * products.coefficient, 0),
        ]
        known = [np.where(np.isfinite(values), values, 0.0) for values in least]
        left, unknown = -self.constant + ROUNDING * abs(self.constant), np.zeros(len(self.constant))
        for terms, values, finite in zip(self[1:], least, known):
            left = left + self.total(terms, ROUNDING * abs(finite) - finite)
            unknown = unknown + self.total(terms, values != finite)

        def limit(k: int, terms: Terms) -> Floats:
            others_are_known = unknown[terms.row] == (least[k] != known[k])
            return (
                np.where(others_are_known, left[terms.row] + known[k], np.inf) / terms.coefficient
            )

        end, is_upper = limit(0, linear), linear.coefficient > 0
        np.minimum.at(ranges.high, linear.first[is_upper], end[is_upper])
        np.maximum.at(ranges.low, linear.first[~is_upper], end[~is_upper])
        root, is_upper = np.sqrt(limit(1, squares).clip(0)), squares.coefficient > 0
        np.minimum.at(ranges.high, squares.first[is_upper], root[is_upper])
        np.maximum.at(ranges.low, squares.first[is_upper], -root[is_upper])
        is_lower = ~is_upper & (ranges.low[squares.first] >= 0)
        np.maximum.at(ranges.low, squares.first[is_lower], root[is_lower])
