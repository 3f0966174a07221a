"""Objectives and constraints, made of built-in quantities and of users' formulas."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.core as pyo

from cases.formulas import ONE, Call, Formula, Name, adds_over_periods, weighted_terms
from cases.formulas.constraints import Inequality
from cases.terms import CONSTRAINT, OVERALL_CONSTRAINT
from nlp_model.components.component import Component, LimitFamily, Scale
from nlp_model.components.quantities import ESTIMATES, quantity
from nlp_model.data import Model, Term
from nlp_model.formulas.curvature import DOWN, UP, hard_parts
from nlp_model.formulas.lifting import Terms, added, array
from nlp_model.formulas.terms import Root, Writer

# The factor on each term of an objective. A term is a built-in quantity's name, or a formula.
Weights = Mapping[Any, float]
# A limit on a root that is under this share of the root's size is not squared.
SMALLEST_SQUARED = 1e-2


def weighted_sum(m: Model, weights: Weights) -> tuple[Term, float]:
    """An objective's expression, and its typical slope."""
    total, slope = 0, 0.0
    for term, weight in weights.items():
        term = term.name if isinstance(term, Name) else term
        if isinstance(term, str) and (weight > 0 or term not in ESTIMATES):
            expression, own_slope = quantity(m, term), m.slopes[term]
        else:
            formula = Name(term) if isinstance(term, str) else term
            expression, own_slope = _term(m, formula, UP if weight > 0 else DOWN)
        total, slope = total + weight * expression, slope + abs(weight) * own_slope
    return total, slope or 1.0


def _writer(m: Model) -> Writer:
    if m.component("formulas") is None:
        m.writer = Writer(m)
    return m.writer


def _term(m: Model, term: Formula, direction: int) -> tuple[Term, float]:
    """A term's expression, and its typical slope."""
    writer = _writer(m)
    writer.lift.about, size = str(term), writer.size(term)
    slope = size.spread * m.base_kw.value / m.case.peak_demand_kw
    if adds_over_periods(term):
        weights, terms, scale = writer.by_period(
            term if isinstance(term, Name | Call) else Call("mean", term), direction
        )
        slope /= m.case.periods
    else:
        weights, terms, scale = np.ones(1), writer.terms(term, direction), size.magnitude
    if "v" in term.names:
        # A proof's tolerance is a share of the objective's terms, taken without their signs. A
        # difference of voltages is far smaller than its terms, so it gets a variable of its own.
        terms = scale * writer.lift.named(terms / scale)
    return added(weights * terms, 0).item(), slope


def links_periods(weights: str | Weights | None) -> bool:
    """Whether an objective is more than a sum over the periods, as a peak is."""
    return isinstance(weights, Mapping) and not all(map(adds_over_periods, weights))


def has_formulas(weights: str | Weights | None) -> bool:
    return isinstance(weights, Mapping) and any(isinstance(term, Formula) for term in weights)


def terms_in_the_way(weights: Weights, inequalities: Iterable[Inequality]) -> list[str]:
    """The parts of a problem's formulas that can keep a bound from reaching the optimum."""
    found = [
        part
        for term, weight in weights.items()
        for part in hard_parts(
            Name(term) if isinstance(term, str) else term, UP if weight > 0 else DOWN
        )
    ]
    found += [part for inequality in inequalities for part in hard_parts(inequality.excess)]
    return list(dict.fromkeys(map(str, found)))


def _scale(m: Model, k: int, element: int) -> Scale:
    inequality = m.inequalities[k]
    return Scale(inequality.elements[element], (1.0, 1.0), inequality.yardstick)


class Constraints(Component):
    """The user's constraints. Each is divided by its yardstick.

    A model that is not `linked` leaves out those that link its periods to others. For each of them
    that is a sum over the periods, `m.linking_sums` has this model's part, which can be priced.
    """

    limits = {
        "constraint": LimitFamily(CONSTRAINT, CONSTRAINT, _scale, is_network=True),
        "overall_constraint": LimitFamily(OVERALL_CONSTRAINT, OVERALL_CONSTRAINT, _scale, True),
    }

    def add(self, m: Model) -> None:
        rows: dict[str, dict[tuple[int, int, int], Term]] = {name: {} for name in self.limits}
        for k, inequality in enumerate(m.inequalities):
            if (sides := _sides(m, k, inequality)) is None:
                continue
            terms, limit = sides
            terms = _writer(m).lift.with_variables(terms)
            name, hours = (
                ("constraint", m.H) if terms.ndim == 2 else ("overall_constraint", [m.H.first()])
            )
            for element, by_period in enumerate(np.atleast_2d(terms).T):
                rows[name] |= {(k, element, h): x <= limit for h, x in zip(hours, by_period)}
        for name, family in rows.items():
            if family:
                doc = "The case's own constraints, by number and bus or branch [share of the limit]"
                m.add_component(name, pyo.Constraint(list(family), rule=family, doc=doc))


def _sides(m: Model, k: int, inequality: Inequality) -> tuple[Terms, float] | None:
    """Terms that may not be above a limit. None if this model leaves the inequality out."""
    excess, yardstick, writer = inequality.excess, inequality.yardstick, _writer(m)
    weights = weighted_terms(excess)
    is_left_out = inequality.links_periods and not m.linked
    if not excess.axes and all(map(adds_over_periods, weights)):
        limit = -weights.pop(ONE, 0.0) / yardstick
        m.linking_sums[k] = weighted_sum(m, weights)[0] / yardstick
        return None if is_left_out else (array([m.linking_sums[k]]), limit)
    if is_left_out:
        return None
    writer.lift.about, value = inequality.name, writer.value(excess, UP)
    if isinstance(value, Root) and np.all(value.centre > SMALLEST_SQUARED * value.size.magnitude):
        # This has the sign of the excess, and near the limit it has its size too.
        squared = (value.squares - value.centre**2) / (2 * value.centre)
        return value.factor * squared / yardstick, 0.0
    return writer.plain(value, UP) / yardstick, 0.0
