"""Straight lines that lie under, or over, a function of one variable on a whole range.

The range is cut into cells. Interval arithmetic gives the least slope of the function in each cell,
so the function stays above the line that leaves the cell's left end with this slope. The ends of
those lines are points under the function, and so is every edge of their lower convex hull. The
error falls with the square of the range's width, so that a search can close it by branching.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from nlp_model.solvers.intervals import Interval
from nlp_model.solvers.matrices import Floats

CELLS = 8
MOST_HALVINGS, MOST_CELLS = 16, 2000  # A cell without a finite range is halved, within these.
Points = tuple[Floats, Floats]  # They hold x, and y.


class Enclosure:
    """The ranges of a function's value and of its slope, with the rules of + - * / ^ and abs."""

    def __init__(self, value: Interval, slope: Interval) -> None:
        self.value, self.slope = value, slope

    @staticmethod
    def of(other: Any) -> "Enclosure":
        is_ready = isinstance(other, Enclosure)
        return other if is_ready else Enclosure(_point(other), _point(0.0))

    def __add__(self, other: Any) -> "Enclosure":
        other = self.of(other)
        return Enclosure(self.value.plus(other.value), self.slope.plus(other.slope))

    def __mul__(self, other: Any) -> "Enclosure":
        other = self.of(other)
        slope = _product(self.slope, other.value).plus(_product(self.value, other.slope))
        return Enclosure(_product(self.value, other.value), slope)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> "Enclosure":
        return self * -1.0

    def __sub__(self, other: Any) -> "Enclosure":
        return self + -other

    def __rsub__(self, other: Any) -> "Enclosure":
        return -self + other

    def __truediv__(self, other: Any) -> "Enclosure":
        return self * other**-1.0

    def __rtruediv__(self, other: Any) -> "Enclosure":
        return self**-1.0 * other

    def __abs__(self) -> "Enclosure":
        low, high = self.value
        sign = Interval(np.where(low >= 0, 1.0, -1.0), np.where(high <= 0, -1.0, 1.0))
        return self._within(_magnitude(self.value), sign)

    def __pow__(self, power: Any) -> "Enclosure":
        if not isinstance(power, Enclosure):
            return self._within(
                _power(self.value, power), _power(self.value, power - 1).times(power)
            )
        logarithm = Interval(*np.log(np.maximum(self.value, 0)))
        exponent = power * self._within(logarithm, _power(self.value, -1.0))
        value = Interval(*np.exp(exponent.value))
        return exponent._within(value, value)

    def __rpow__(self, base: Any) -> "Enclosure":
        return self.of(base) ** self

    def _within(self, value: Interval, outer_slope: Interval) -> "Enclosure":
        """A function of this one, by the chain rule."""
        return Enclosure(value, _product(outer_slope, self.slope))


def _point(value: float) -> Interval:
    return Interval(np.array([value], float), np.array([value], float))


def _product(a: Interval, b: Interval) -> Interval:
    corners = [np.where((x == 0) | (y == 0), 0.0, x * y) for x in a for y in b]
    return Interval(reduce(np.minimum, corners), reduce(np.maximum, corners))


def _magnitude(x: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(x.low, -x.high), 0), np.maximum(-x.low, x.high))


def _power(x: Interval, power: float) -> Interval:
    """After these first steps the power is monotone, unless it has a pole within the range."""
    if power % 2 == 0:
        x = _magnitude(x)
    elif power % 1:
        x = Interval(np.maximum(x.low, 0), np.maximum(x.high, 0))
    a, b = ((end + 0.0) ** power for end in x)
    has_pole = (power < 0) & (x.low < 0) & (x.high >= 0)
    return Interval(
        *np.where(has_pole, [[-np.inf], [np.inf]], [np.minimum(a, b), np.maximum(a, b)])
    )


@np.errstate(all="ignore")
def corner_points(function: Callable[[Any], Any], low: float, high: float) -> tuple[Points, Points]:
    """Points whose hull lies under the function, and points whose hull lies over it.

    The function takes an array or an `Enclosure`. Some y is not finite if no bound was found.
    """
    edges = np.linspace(low, high, CELLS + 1)
    for halvings in range(MOST_HALVINGS + 1):
        left, right = edges[:-1], edges[1:]
        found = Enclosure.of(function(Enclosure(Interval(left, right), _point(1.0))))
        is_open = ~np.isfinite(found.value.high - found.value.low + left)
        if not is_open.any() or halvings == MOST_HALVINGS or len(edges) > MOST_CELLS:
            break
        edges = np.sort(np.r_[edges, (left + right)[is_open] / 2])
    start, sides = function(left) + 0 * left, []
    for extreme, slope in zip(found.value, found.slope):
        is_steep = ~np.isfinite(slope + start) | is_open  # The line is level there.
        ends = (np.where(is_steep, extreme, y) for y in (start, start + slope * (right - left)))
        sides.append((np.r_[left, right], np.concatenate(list(ends))))
    return sides[0], sides[1]


def lines_under(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The slopes and the intercepts of the edges of these points' lower convex hull."""
    hull: list[tuple[float, float]] = []
    for point in sorted(zip(x.tolist(), y.tolist())):
        if hull and point[0] == hull[-1][0]:
            continue
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    slopes = np.array([_slope(*edge) for edge in zip(hull, hull[1:])] or [0.0])
    return slopes, (y - slopes[:, None] * x).min(axis=1)


def _slope(a: tuple[float, float], b: tuple[float, float]) -> float:
    return (b[1] - a[1]) / (b[0] - a[0])
