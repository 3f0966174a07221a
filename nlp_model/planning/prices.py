"""The price of one group's new units in the model.

A price in proportion to the size is a linear expression. A fixed part also needs the variable
`built`, which is 1 where a unit stands. Any other price has a variable of its own, `price`. For a
formula, an equation ties that variable to the size. The cone relaxation cannot take the equation,
so the search bounds the variable by the straight lines of `lines` instead.
"""

import math
from functools import partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from cases import Floats, UnitChoice, refusal
from cases.formulas import arithmetic
from cases.formulas.prices import SIZE, Prices, degree, hard_term
from nlp_model.data import Model, Term, per_unit
from nlp_model.solvers.envelopes import Points, corner_points, lines_under

HOURS_A_YEAR = 8760
ROUNDING = 1e-12  # Each line is moved away from the price by this share of the largest price.
STEEP = 1e3  # A price that starts this many times as steeply as its mean is treated like a jump.
Lines = tuple[Floats, Floats]  # They hold slopes, and intercepts.


def annuity_factor(group: UnitChoice, hours: float) -> float:
    """The share of the yearly annuity for these hours, for each USD. It needs a lifetime."""
    if group.lifetime_years is None:
        return 0.0
    rate, years = group.discount_rate or 0.0, group.lifetime_years
    return (rate / (1 - (1 + rate) ** -years) if rate else 1 / years) * hours / HOURS_A_YEAR


class UnitPrices:
    """Adds the prices to a group's block `u`.

    Attributes:
        capital: The price of all units of the group, in USD.
        slope: Roughly what 1 pu of size costs, in USD.
        is_curved: Whether the block has the variable `price`. That is in units of `scale` USD.
        jumps_at_zero: Whether a unit of almost no size costs much more than no unit.
    """

    def __init__(self, m: Model, u: Model, group: UnitChoice) -> None:
        case, data = m.case, Prices(m.case, group)
        self._u, self._group, self._base_kw = u, group, m.base_kw.value
        self._formula, self._offered = data.formula, group.offered
        self._names, self._sizes = list(data.columns), (group.least_size, group.max_size(case))
        self._columns = {
            n: tuple(float(values[k]) for values in data.columns.values())
            for n, k in zip(u.C, case.bus_positions(u.C))
        }
        self._known_lines: dict[Any, tuple[Lines, Lines]] = {}
        self.is_curved = bool(self._offered or (self._formula and degree(self._formula) > 1))
        self.jumps_at_zero, self.slope = False, self._base_kw * group.usd_per_size
        if not group.has_own_price:
            self.capital = self.slope * sum(u.size.values())
            return
        sizes = np.linspace(*self._sizes)
        self.scale = max(float(abs(self._usd(x, sizes)).max()) for x in self._distinct) or 1.0
        self.slope = self.scale / u.P_max.value
        if not group.least_size:
            tiny = np.array([0.0, 1e-9 * self._sizes[1]])
            first = np.array([self._usd(columns, tiny) for columns in self._distinct])
            is_steep = abs(first).max() > 1e-9 * STEEP * self.scale
            self.jumps_at_zero = bool(first[:, 0].any() or is_steep)
        self.capital = self._add_curved() if self.is_curved else self._add_straight()

    @property
    def _distinct(self) -> set[tuple[float, ...]]:
        return set(self._columns.values())

    def _evaluated(self, columns: tuple[float, ...], size: Any) -> Any:
        assert self._formula is not None
        named = dict(zip(self._names, columns)) | {SIZE: size}
        return arithmetic(self._formula, lambda name: named[str(name)])

    def _usd(self, columns: tuple[float, ...], sizes: Floats) -> Floats:
        if self._offered:
            return np.interp(sizes, self._offered[0], self._offered[1])
        return self._evaluated(columns, sizes) + 0 * sizes

    def _add_built(self) -> None:
        self._u.built = pyo.Var(
            self._u.C, bounds=(0, 1), initialize=0, doc="Whether a unit is built"
        )

    def _add_straight(self) -> Term:
        u, ends = self._u, np.array([0.0, self._base_kw])
        fixed, of_1_pu = np.array([self._usd(self._columns[n], ends) for n in u.C]).T.tolist()
        total = sum((usd - first) * u.size[n] for n, first, usd in zip(u.C, fixed, of_1_pu))
        if not any(fixed):
            return total
        self._add_built()
        return total + sum(usd * u.built[n] for n, usd in zip(u.C, fixed))

    def _add_curved(self) -> Term:
        u = self._u
        self._add_built()
        ys = np.concatenate([y for x in self._distinct for _, y in self._points(x, *self._sizes)])
        if not np.isfinite(ys).all():
            term = self._formula and (hard_term(self._formula) or self._formula)
            problem = f"the term {term} has no finite range over the allowed sizes"
            cure = "Correct price_usd, or allow only sizes for which it has a value."
            raise refusal(self._group.origin or f"[{self._group.table}]", problem, cure)
        # These bounds never bind. They give the variable the finite range that a proof needs.
        self._bounds = min(ys.min() / self.scale, 0) - 1, max(ys.max() / self.scale, 0) + 1
        doc = f"Price of a unit [{self.scale:g} USD]"
        u.price = pyo.Var(u.C, bounds=self._bounds, initialize=0, doc=doc)
        if self._formula:

            @u.Constraint(u.C, doc="The formula of the price")
            def priced(u: Model, n: str) -> Term:
                # Without a unit, the formula sees the largest size. At zero it may have no value.
                size = self._base_kw * (u.size[n] + u.P_max * (1 - u.built[n]))
                return (
                    u.price[n] == u.built[n] * self._evaluated(self._columns[n], size) / self.scale
                )

        return self.scale * sum(u.price.values())

    def hold(self, bus: str, built: bool | None, size: float) -> None:
        """`built` is None if a unit may or may not stand there. A size is held if it is finite."""
        u = self._u
        if u.component("built") is not None:
            u.built[bus].bounds = (0, 1) if built is None else (int(built),) * 2
        if self._offered:
            is_known = built is False or math.isfinite(size)
            price = self.at(bus, size / self._base_kw) if built else 0.0
            u.price[bus].bounds = (price, price) if is_known else self._bounds

    def at(self, bus: str, size: float) -> float:
        """The variable `price` of a built unit, whose size is in pu."""
        kw = np.clip([size * self._base_kw], *self._sizes)
        return float(self._usd(self._columns[bus], kw)[0]) / self.scale

    def lines(self, bus: str, low: float, high: float) -> tuple[Lines, Lines]:
        """Lines under and over `at`, for every allowed size from low to high."""
        if (key := (self._columns[bus], low, high)) not in self._known_lines:
            self._known_lines[key] = self._lines_at(*key)
        return self._known_lines[key]

    def _lines_at(self, columns: tuple[float, ...], low: float, high: float) -> tuple[Lines, Lines]:
        kw = np.clip([low * self._base_kw, high * self._base_kw], *self._sizes)
        found = []
        for sign, (x, y) in zip((1, -1), self._points(columns, *kw)):
            if not np.isfinite(y).all():  # The points of all sizes hold for a part of them too.
                x, y = self._points(columns, *self._sizes)[sign < 0]
            slopes, intercepts = lines_under(x / self._base_kw, sign * y / self.scale)
            found.append((sign * slopes, sign * (intercepts - ROUNDING)))
        return found[0], found[1]

    def _points(self, columns: tuple[float, ...], low: float, high: float) -> tuple[Points, Points]:
        if not self._offered:
            return corner_points(partial(self._evaluated, columns), low, high)
        sizes, prices = map(np.array, self._offered)
        within = (sizes >= low * (1 - 1e-9)) & (sizes <= high * (1 + 1e-9))
        points = (sizes[within], prices[within]) if within.any() else (sizes, prices)
        return points, points

    def add_discrete_variables(self, m: Model) -> None:
        u = self._u
        if u.component("built") is None:
            self._add_built()
        u.built.domain = pyo.Binary
        if not self._offered:
            return
        rows = {f"row {k}": row for k, row in enumerate(zip(*self._offered), 1)}
        u.taken = pyo.Var(u.C, list(rows), within=pyo.Binary, doc="Which size of the catalogue")

        @u.Constraint(u.C, ("built", "size", "price"), doc="A unit is one row of the catalogue")
        def from_catalogue(u: Model, n: str, name: str) -> Term:
            def entry(size: float, usd: float) -> float:
                return {"built": 1.0, "size": per_unit(m, size), "price": usd / self.scale}[name]

            return u.component(name)[n] == sum(
                entry(*row) * u.taken[n, k] for k, row in rows.items()
            )
