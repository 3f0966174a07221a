"""Reads a solved model: its answer, its prices and the limits that bind."""

from collections import defaultdict

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from cases import Answer, Floats
from nlp_model.components.component import ChoiceComponent
from nlp_model.components.limits import LimitRow
from nlp_model.data import Model, Term, columns, period_of
from nlp_model.solving.results import Binding, Solution

# On a limit with headroom, the barrier leaves far less than this share of the typical slope.
BINDING = 1e-7


def read_answer(m: Model) -> Answer:
    """In kW and kvar, for the model's periods."""
    kw, kvar = np.zeros((2, len(m.case.devices), len(m.H)))
    answer = Answer(kw, kvar, (), m.open_lines)
    for component in m.components:
        answer = component.read(m, answer)
    return answer


def decisions_of(m: Model, answer: Answer) -> Floats:
    """An answer for the whole horizon as the values of `decisions(m)`, in kW and kvar."""
    parts = (part for component in m.components for part in component.values(m, answer))
    return np.concatenate([part.ravel() for part in parts])


def variables_by_period(m: Model) -> dict[str, list[Term]]:
    return {
        family.name: list(family.values())
        for family in m.component_objects(pyo.Var)
        if any(index is m.H for index in family.index_set().subsets())
    }


def read_solution(m: Model, rows: list[LimitRow], families: dict[str, list[Term]]) -> Solution:
    duals = [m.dual.get(constraint, np.nan) for constraint in m.balance.values()]
    prices = np.reshape(duals, (len(m.N), -1)) / m.base_kw.value
    prices /= m.case.horizon.weighted_hours[columns(m.hours)]
    variables = {
        name: np.array([variable.value for variable in family], float).reshape(-1, len(m.H))
        for name, family in families.items()
    }
    has_plan = any(isinstance(component, ChoiceComponent) for component in m.components)
    return Solution(m.hours, read_answer(m), prices, binding_limits(m, rows), variables, has_plan)


def terms_by_period(m: Model, total: Term) -> dict[int, list[Term]]:
    """A quadratic sum over the model's periods, taken apart. Its constant is left out."""
    form = generate_standard_repn(total, quadratic=True)
    terms: dict[int, list[Term]] = {h: [] for h in m.H}
    for coefficient, x in zip(form.linear_coefs, form.linear_vars):
        terms[period_of(x)].append(coefficient * x)
    for coefficient, (x, y) in zip(form.quadratic_coefs, form.quadratic_vars):
        terms[period_of(x)].append(coefficient * x * y)
    return terms


def binding_limits(m: Model, rows: list[LimitRow]) -> list[Binding]:
    prices: dict[tuple[str, str, int], float] = defaultdict(float)  # A limit may have two rows.
    for family, constraint, element, position, yardsticks, size in rows:
        dual = m.dual.get(constraint, 0.0)
        upper = dual < 0  # Raising an upper limit lowers the optimum.
        worth = abs(dual) * yardsticks[upper]
        if worth <= BINDING * m.typical_slope or position is None:
            continue
        headroom = constraint.uslack() if upper else constraint.lslack()
        is_night = family.upper == "generation_max" and constraint.ub == 0
        if is_night or headroom > 1e-6 * yardsticks[upper]:
            continue
        if family.upper == "battery_discharge":
            index = constraint.index()
            upper = m.storage.discharge[index].value > m.storage.charge[index].value
        prices[family.upper if upper else family.lower, element, m.hours[position]] += worth / size
    return [Binding(*limit, price) for limit, price in prices.items()]
