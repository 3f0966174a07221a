"""Two problems about feasibility itself, on the same network equations.

In the elastic problem the network's limits may be exceeded, and the objective is by how much. A
lower bound above zero on it proves that a case is infeasible. The other problem finds the feasible
answer that is nearest to a given one, by least squares.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.core as pyo

from cases import Answer, Case
from cases.formulas.constraints import Inequality
from nlp_model.build import choices_of, decisions
from nlp_model.components.limits import limit_rows
from nlp_model.components.one_way import battery_periods
from nlp_model.data import Model, per_unit, period_of
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import Solution, joined
from nlp_model.solving.subproblem import ExactProblem, Subproblem, linked_hours, needs_windows

NO_EXCESS = 1e-9
ACCURACY = 0.25  # Only the sign of the least excess matters.


def elastic(problem: ExactProblem) -> ExactProblem:
    """The problem of the least sum of excesses, each as a share of its own limit's scale."""
    return problem.changed(
        _make_elastic,
        objective="losses",
        zero=NO_EXCESS,
        least_size=0.0,
        accuracy=ACCURACY,
        confirm=None,
    )


def _make_elastic(m: Model) -> None:
    rows = [row for row in limit_rows(m) if row.family.is_network]
    index = [(k, period_of(row.constraint)) for k, row in enumerate(rows)]
    m.give = pyo.Var(index, bounds=(0, None), initialize=0)
    m.elastic_limit = pyo.ConstraintList()
    for give, row in zip(m.give.values(), rows):
        lower, body, upper = row.constraint.to_bounded_expression()
        row.constraint.deactivate()
        if lower is not None:
            m.elastic_limit.add(body + row.yardsticks[0] * give >= lower)
        if upper is not None:
            m.elastic_limit.add(body - row.yardsticks[1] * give <= upper)
    m.objective.expr, m.typical_slope = sum(m.give.values()), 1.0


def with_leeway(subproblem: Subproblem, leeway: float) -> Subproblem:
    """An elastic subproblem with no excess above `leeway`, as branching needs finite ranges."""
    return subproblem.asking(subproblem.problem.changed(partial(_limit_leeway, leeway)))


def _limit_leeway(leeway: float, m: Model) -> None:
    for give in m.give.values():
        give.setub(leeway)


def nearest_feasible(
    case: Case, answer: Answer, hours: Iterable[int], constraints: tuple[Inequality, ...] = ()
) -> Answer | None:
    """Moves only the given hours and those linked to them.

    A plan keeps its buses and its open lines, so they must be among those that the case offers.
    """
    problem = ExactProblem(case, "losses", changes=(_minimise_distance,), constraints=constraints)
    if needs_windows(problem):
        return None
    if case.switching:
        answer = replace(answer, open_lines=answer.open_lines_in(case))
    wanted, stepped = set(hours), _with_allowed_sizes(case, answer)
    groups, problem = linked_hours(problem), problem.switched(answer.open_lines)
    unknown = np.full((len(case.buses), case.periods), np.nan)
    parts, subproblem = [Solution(range(1, case.periods + 1), answer, unknown)], None
    for linked in groups:
        # A limit on the plan is reported in hour 1, whether or not the plan bears on that hour.
        if wanted.intersection(linked) or (answer.plan and choices_of(case, linked)):
            subproblem = (subproblem or Subproblem(problem, linked)).moved(
                linked, partial(_ask, answer)
            )
            held = subproblem.held_to(stepped)
            if (local := held.local(held.exact.ipopt.solve())) is None:
                return None
            parts.append(local.solution)
    return joined(case, parts).answer


def _with_allowed_sizes(case: Case, answer: Answer) -> Answer:
    """The answer with each size at the nearest one that is allowed."""
    plan = []
    for site in answer.plan:
        group = case.group(site.kind)
        plan.append(group.site(site.bus, group.nearest_size(group.size(site), case)))
    return replace(answer, plan=tuple(plan))


def _minimise_distance(m: Model) -> None:
    chosen = decisions(m)
    m.asked = pyo.Param(range(len(chosen)), mutable=True, initialize=0.0)
    misses = {id(x): x - asked for x, asked in zip(chosen, m.asked.values())}
    for period in battery_periods(m):  # Only a battery's net power counts.
        misses[id(period.discharge)] -= misses.pop(id(period.charge))
    m.objective.expr = sum(miss**2 for miss in misses.values())
    m.typical_slope = 1e-2  # The distance is small, as a rule.


def _ask(answer: Answer, m: Model) -> None:
    for asked, value in zip(m.asked.values(), per_unit(m, decisions_of(m, answer)).tolist()):
        asked.set_value(value)
