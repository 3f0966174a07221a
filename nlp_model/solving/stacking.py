"""Solves the periods that batteries link, without a Pyomo model of them all.

IPOPT gets the same problem. But the model of one period stands for every period, and a second
model, which has no network, holds the batteries' state of charge.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyomo.core as pyo

from cases import Answer
from nlp_model.components.limits import LimitRow, limit_rows, sensitivity, widen_limits
from nlp_model.components.one_way import SAME_VALUE, solve_one_way
from nlp_model.components.storage import Storage
from nlp_model.data import Model, new_model
from nlp_model.solvers.outcome import Outcome
from nlp_model.solvers.routes import BUNDLED, compile_model
from nlp_model.solvers.stacked import StackedModel
from nlp_model.solving.read_back import binding_limits
from nlp_model.solving.results import Solution
from nlp_model.solving.subproblem import (
    LocalOptimum,
    Subproblem,
    Unsolved,
    link_prices,
    subproblems_of,
)


class Stacked(NamedTuple):
    periods: list[LocalOptimum]
    links: Model  # The solved model of the state of charge.


def can_stack(subproblem: Subproblem) -> bool:
    """Whether batteries link the subproblem's periods, and nothing else does."""
    problem = subproblem.problem
    has_more = problem.case.choices or problem.capped or problem.changes or subproblem.setting
    is_linked = len(subproblem.hours) > 1 and problem.case.is_coupled and problem.linked
    return is_linked and not (has_more or problem.formula_links_periods)


def solve_stacked(subproblem: Subproblem) -> Stacked:
    """A local optimum, or Unsolved. The subproblem's setting goes to the model of the links."""
    apart = replace(subproblem.problem, linked=False)
    periods = list(subproblems_of(apart, [[hour] for hour in subproblem.hours]))
    form = periods[0].exact
    links, first_hour = _links_model(subproblem, form.model.typical_slope), subproblem.hours[0]
    shared = [
        (variable, links.H.ord(h) - 1, of_period[battery, first_hour])
        for of_links, of_period in zip(Storage().decisions(links), Storage().decisions(form.model))
        for (battery, h), variable in of_links.items()
    ]
    stack = StackedModel(
        form.ipopt, lambda k: periods[k].exact, len(periods), compile_model(links), shared
    )

    def solve() -> Outcome:
        if (outcome := stack.solve()).solved:
            links.total = stack.value
        return outcome

    outcome, first, first_value = solve(), stack.point, stack.value
    outcome = solve_one_way(links, outcome, solve)
    if not (outcome.solved and first and (point := stack.point)):
        raise Unsolved(BUNDLED, subproblem, outcome)
    if abs(stack.value - first_value) <= SAME_VALUE * abs(first_value):
        point = first._replace(x=point.x)  # As in solve_one_way, the first multipliers stand.

    def read(k: int) -> LocalOptimum:
        stack.load(k, point)
        local = periods[k].local(outcome)
        assert local is not None
        return local

    return Stacked(_with_links([read(k) for k in range(len(periods))], links), links)


def as_one(
    subproblem: Subproblem, periods: Sequence[LocalOptimum], links: Model | None = None
) -> LocalOptimum:
    """The subproblem's solution, from those of its periods."""
    parts: list[Solution] = [period.solution for period in periods]
    solution = Solution(
        subproblem.hours,
        Answer(np.hstack([p.answer.kw for p in parts]), np.hstack([p.answer.kvar for p in parts])),
        np.hstack([part.nodal_prices for part in parts]),
        [limit for part in parts for limit in part.binding],
        {name: np.hstack([part.variables[name] for part in parts]) for name in parts[0].variables},
    )
    return LocalOptimum(
        math.fsum(period.value for period in periods),
        sum(period.gross for period in periods),
        sum(period.sensitivity for period in periods),
        np.column_stack([period.decisions for period in periods]).ravel(),
        solution,
        None if links is None else link_prices(links),
    )


def _links_model(subproblem: Subproblem, typical_slope: float) -> Model:
    problem = subproblem.problem
    m = new_model(problem.case, subproblem.hours, problem.base_kw)
    buses = dict.fromkeys(battery.bus for battery in problem.case.batteries)
    m.supply = pyo.Expression(list(buses), m.H, initialize=0)
    m.linked, m.components = True, [Storage()]
    Storage().add(m)
    m.storage.del_component("power_limit")  # Each period's model has it.
    if problem.leeway:
        widen_limits(m, problem.leeway)
    if subproblem.setting:
        subproblem.setting(m)
    m.total = pyo.Param(mutable=True, initialize=0.0)  # The periods' objectives, for solve_one_way.
    m.objective, m.typical_slope = pyo.Objective(expr=m.total), typical_slope
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def _with_links(periods: list[LocalOptimum], links: Model) -> list[LocalOptimum]:
    """Gives each period its state of charge, and the limits on it."""
    soc = links.storage.soc
    rows: list[list[LimitRow]] = [[] for _ in periods]
    for row in limit_rows(links):
        assert row.position is not None
        rows[row.position].append(row)
    whole = []
    for period, h, own_rows in zip(periods, links.H, rows):
        solution: Solution = period.solution
        charges = np.array([[soc[battery, h].value] for battery in links.storage.B])
        solution = replace(
            solution,
            binding=solution.binding + binding_limits(links, own_rows),
            variables=solution.variables | {soc.name: charges},
        )
        total = period.sensitivity + sensitivity(links, own_rows)
        whole.append(period._replace(solution=solution, sensitivity=total))
    return whole
