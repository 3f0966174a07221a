"""The quantities that an objective can weight. dc.py has the papers' three.

Each function makes sure that the model has an expression of the quantity's name. It returns the
quantity's typical slope: roughly what 1 pu of power changes it by, which scales it for the solvers.
Every constraint is at most quadratic, and every quantity is linear in the branch-flow form.
"""

from collections.abc import Callable

import numpy as np
import pyomo.core as pyo

from cases import Floats, Line
from nlp_model.components.terminals import (
    current_squared,
    end_current_squared,
    end_voltage_squared,
    voltage_squared,
)
from nlp_model.data import SIDES, Model, Term, feeding_ends

# The constraints of these only keep them from being too low, so they must be minimised.
ESTIMATES = ("absolute_voltage_deviation", "voltage_instability", "line_loading")


def quantity(m: Model, name: str) -> Term:
    """A quantity's expression. Its typical slope is then in `m.slopes`."""
    if name not in m.slopes:
        m.slopes[name] = _QUANTITIES[name](m)
    return m.component(name)


def _typical(values: Floats) -> float:
    """The median size. One extreme price must not set the scale, or nothing else is resolved."""
    sizes = np.sort(np.abs(values[values != 0]))
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 0.0


def _kwh(m: Model) -> float:
    return m.base_kw.value * _typical(m.case.horizon.weighted_hours)


def _losses(m: Model) -> float:
    return _kwh(m) * (max(m.R.values(), default=0.1) or 1.0)


def _cost(m: Model) -> float:
    price = _typical(m.case.series(m.case.grid.price_usd_per_kwh))
    return _kwh(m) * (price or _typical(np.array(list(m.om.values()))) or 1.0)


def _co2(m: Model) -> float:
    return _kwh(m) * (_typical(m.case.series(m.case.grid.co2_kg_per_kwh)) or 1.0)


def _investment(m: Model) -> float:
    doc = "The horizon's share of the annuities [USD]"
    total = sum(factor * prices.capital for factor, prices in m.annuities)
    m.investment = pyo.Expression(expr=total, doc=doc)
    return max((factor * prices.slope for factor, prices in m.annuities), default=0.0) or 1.0


def _capital(m: Model) -> float:
    total = sum(prices.capital for _, prices in m.annuities)
    m.capital = pyo.Expression(expr=total, doc="The price of all new units [USD]")
    return max((prices.slope for _, prices in m.annuities), default=0.0) or 1.0


def _add_mean(m: Model, name: str, terms: pyo.Var, doc: str, factor: float = 1.0) -> float:
    """Adds the terms of each period up, and takes the mean. It returns a typical period's share."""
    total = factor / float(m.case.horizon.weight.sum())
    by_period = ((key[-1] if isinstance(key, tuple) else key, term) for key, term in terms.items())
    mean = total * sum(m.period_weight[h] * term for h, term in by_period)
    m.add_component(name, pyo.Expression(expr=mean, doc=doc))
    return _typical(m.case.horizon.shares)


def _largest_impedance(m: Model) -> float:
    return max(abs(branch.z) for branch in m.branch.values())


def _voltage_block(m: Model) -> Model:
    """The deviations V - 1 and their squares. In percent they are near 1, which suits a solver."""
    if m.component("voltage") is None:
        m.voltage = b = pyo.Block()
        open_ends = {bus.name for bus in m.case.buses if bus.open_end}
        b.D = pyo.Set(initialize=[n for n in m.D if n not in open_ends])
        b.offset = pyo.Var(b.D, m.H, bounds=(-100, None), initialize=0, doc="Deviation [%]")
        b.square = pyo.Var(b.D, m.H, initialize=0, doc="Deviation, squared [%]")

        @b.Constraint(b.D, m.H, doc="The squared voltage is (1 + deviation)^2, written out [%]")
        def expanded(b: Model, n: str, h: int) -> Term:
            return 100 * voltage_squared(m, n, h) == 100 + 2 * b.offset[n, h] + b.square[n, h] / 100

        @b.Constraint(b.D, m.H, doc="The square of the deviation [%]")
        def squared(b: Model, n: str, h: int) -> Term:
            return b.offset[n, h] ** 2 == b.square[n, h]

    return m.voltage


def _voltage_deviation(m: Model) -> float:
    b, doc = _voltage_block(m), "Mean sum of the squared voltage deviations [pu]"
    return _add_mean(m, "voltage_deviation", b.square, doc, 1e-4) * _largest_impedance(m)


def _absolute_voltage_deviation(m: Model) -> float:
    b = _voltage_block(m)
    b.distance = pyo.Var(b.D, m.H, initialize=10, doc="Deviation without its sign [%]")

    @b.Constraint(b.D, (1, -1), m.H, doc="The absolute deviation, on either side [%]")
    def absolute_deviation(b: Model, n: str, sign: int, h: int) -> Term:
        return b.distance[n, h] >= sign * b.offset[n, h]

    m.maxima += [(b.distance[key], [offset, -offset]) for key, offset in b.offset.items()]
    doc = "Mean sum of the absolute voltage deviations [pu]"
    share = _add_mean(m, "absolute_voltage_deviation", b.distance, doc, 1e-2)
    return share * _largest_impedance(m) * len(b.D)


def stability_margins(m: Model) -> dict[tuple[str, int], Term]:
    """By bus and period: the root of the stability index of the branch that feeds the bus.

    That index is (u - |z|^2 l)^2, with the branch's squared receiving voltage u and current l.
    """
    if m.component("feed_margin") is not None:
        return dict(m.feed_margin.items())
    return {
        (n, h): end_voltage_squared(m, l, side, h)
        - abs(m.branch[l].z) ** 2 * current_squared(m, l, h)
        for n, (l, side) in feeding_ends(m).items()
        for h in m.H
    }


def _voltage_instability(m: Model) -> float:
    m.stability = b = pyo.Block()
    margins = stability_margins(m)
    b.margin = pyo.Var(m.H, bounds=(0, None), initialize=0.5, doc="Root of the lowest index [pu]")
    b.inverse = pyo.Var(m.H, bounds=(0, None), initialize=2.5, doc="One over that root [pu]")
    b.instability = pyo.Var(m.H, initialize=7, doc="One over the lowest index [pu]")

    @b.Constraint(m.D, m.H, doc="The root of the index of the branch that feeds a bus [pu]")
    def lowest_index(b: Model, n: str, h: int) -> Term:
        return b.margin[h] <= margins[n, h]

    b.inverted = pyo.Constraint(
        m.H, rule=lambda b, h: b.margin[h] * b.inverse[h] >= 1, doc="The inverse of the root [pu]"
    )
    b.squared = pyo.Constraint(
        m.H, rule=lambda b, h: b.inverse[h] ** 2 <= b.instability[h], doc="Its square [pu]"
    )
    doc = "Mean of one over the lowest voltage stability index [pu]"
    return _add_mean(m, "voltage_instability", b.instability, doc) * 10 * _largest_impedance(m)


def squared_loadings(m: Model, h: int) -> dict[tuple[str, str], Term]:
    """For each line with an ampacity, at each end whose current may be the larger one."""
    return {
        (l, side): end_current_squared(m, l, side, h) / branch.limits[0] ** 2
        for l, branch in m.branch.items()
        if branch.limits and isinstance(branch.element, Line)
        for side in SIDES[: 2 if branch.y else 1]
    }


def _line_loading(m: Model) -> float:
    loadings = {h: squared_loadings(m, h) for h in m.H}
    if not (ends := list(loadings[m.H.first()])):
        m.line_loading = pyo.Expression(expr=0.0, doc="Every line with an ampacity is open [%]")
        return 1.0
    m.loading = b = pyo.Block()
    b.highest = pyo.Var(m.H, bounds=(0, None), initialize=1, doc="Highest loading [share]")
    b.square = pyo.Var(m.H, initialize=1, doc="Its square [share]")

    # A solver may miss a constraint by 1e-12, which is 1e-6 in the root of a square near zero.
    # In percent, the same miss changes the loading a hundred times less.
    @b.Constraint(ends, m.H, doc="No line is loaded more, squared [%]")
    def of_each_line(b: Model, l: str, side: str, h: int) -> Term:
        return 1e4 * (loadings[h][l, side] - b.square[h]) <= 0

    b.root = pyo.Constraint(
        m.H, rule=lambda b, h: b.highest[h] ** 2 == b.square[h], doc="The root of it [share]"
    )
    m.maxima += [(b.square[h], list(loadings[h].values())) for h in m.H]
    m.concave_terms += b.highest.values()
    share = _add_mean(m, "line_loading", b.highest, "Mean of the highest line loading [%]", 100)
    return 100 * share / max(m.branch[l].limits[0] for l, _ in ends)


_QUANTITIES: dict[str, Callable[[Model], float]] = {
    "losses": _losses,
    "cost": _cost,
    "co2": _co2,
    "investment": _investment,
    "capital": _capital,
    "voltage_deviation": _voltage_deviation,
    "absolute_voltage_deviation": _absolute_voltage_deviation,
    "voltage_instability": _voltage_instability,
    "line_loading": _line_loading,
}
