"""Ties the prices of new units to their sizes, within one region of unit_branching.py.

At each bus, `built` is 1 where a unit stands and 0 elsewhere. Let a + b*size be a line under the
price, over the sizes that the region allows there. Then price >= a*built + b*size holds both with
and without a unit. Such a cut keeps its strength where the relaxation spreads a unit over many
buses. Lines over the price give the other side, which matters if a formula rewards spending.
"""

import numpy as np

from cases import Floats
from nlp_model.data import Model
from nlp_model.solvers.conic import Restriction
from nlp_model.solvers.conic_form import Affine, ConicForm
from nlp_model.solvers.intervals import Indices, Interval


class PriceCuts:
    """For a block `u` that has the variable `built`. `sizes` are the columns of its sizes."""

    def __init__(self, u: Model, form: ConicForm, buses: list[str], sizes: Indices) -> None:
        self._prices, self._buses, self._sizes = u.prices, buses, sizes
        self.built = form.columns(u.built[n] for n in buses)
        self._price = form.columns(u.price[n] for n in buses if u.prices.is_curved)
        goal, m = form.objective, u.model()
        assert goal is not None
        self._weight = float(abs(goal.value[np.isin(goal.column, self._price)]).max(initial=0))
        has_formulas = not all(isinstance(term, str) for term in m.weights)
        self._has_other_uses = has_formulas or m.inequalities or m.component("epsilon") is not None

    def restrict(self, sizes: Interval, restriction: Restriction) -> None:
        """`sizes` has the range of a unit at each bus. It is empty where no unit may stand."""
        is_used = sizes.low <= sizes.high
        used, ones = np.flatnonzero(is_used), np.ones(is_used.sum())
        pairs = np.c_[self._sizes[used], self.built[used]]
        restriction.rows += [
            _rows(pairs, np.c_[ones, -sizes.low[used]]),
            _rows(pairs, np.c_[-ones, sizes.high[used]]),
        ]
        if not len(self._price):
            return
        unused = self._price[~is_used]
        restriction.bounds.low[unused] = restriction.bounds.high[unused] = 0
        columns, values = [], []
        for k, low, high in zip(used, *sizes.take(used)):
            for sign, lines in zip((1, -1), self._prices.lines(self._buses[k], low, high)):
                values += [(sign, -sign * b, -sign * a) for b, a in zip(*lines)]
                columns += [(self._price[k], self._sizes[k], self.built[k])] * len(lines[0])
        if values:
            restriction.rows.append(_rows(np.array(columns), np.array(values)))

    def errors(self, places: list[int], x: Floats) -> Floats:
        """How far x is from the true price of a unit at each place, as a share of the largest."""
        if not len(self._price):
            return np.zeros(len(places))
        true = [self._prices.at(self._buses[k], x[self._sizes[k]]) for k in places]
        return abs(x[self._price[places]] - true)

    def worth(self, x: Floats, size: float) -> float:
        """About what an error of 1 gains in an objective of this size. It only steers."""
        spent = max(float(abs(x[self._price]).sum()), 1e-6)
        return self._weight + (size / spent if self._has_other_uses else 0.0)


def _rows(columns: Indices, values: Floats) -> Affine:
    """A function for each row of these two tables, without a constant."""
    rows = np.arange(len(columns)).repeat(columns.shape[1])
    return Affine(rows, columns.ravel(), values.ravel().astype(float), np.zeros(len(columns)))
