"""When a dispatch beats an uncertified optimum, the reference is solved again from there."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from nlp_model.data import columns
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import Solution, joined
from nlp_model.solving.subproblem import linked_hours, needs_windows, subproblems_of
from powerflow import Flow, Replay
from validation.reference.alternatives import Alternative
from validation.reference.certificate import CERTIFICATE_TOLERANCE, gross_value
from validation.reference.exact_problem import exact_problem

if TYPE_CHECKING:
    from validation.reference.optimum import Optimum

MOST_STARTS = 5
ROUND_OFF = 1e-9  # An excess over a limit, or a share of the objective, this small means nothing.


def improve(optimum: "Optimum", flows: Sequence[Flow]) -> "Optimum":
    """`flows` are feasible, and lower than the optimum."""
    objective, best = optimum.objective, optimum
    size = gross_value(optimum.flow, objective)
    flows = sorted(flows, key=lambda flow: flow.by_hour(objective).sum())
    for flow in flows[:MOST_STARTS]:
        is_lower = flow.by_hour(objective).sum() < best.value - ROUND_OFF * size
        if is_lower and not needs_windows(optimum.case):
            best = _polished(best, flow)
    # IPOPT may fail from such a point, or leave it. The point itself is then the best known.
    for flow in flows:
        margin = CERTIFICATE_TOLERANCE * size / 10
        if flow.worst_excess <= ROUND_OFF and flow.by_hour(objective).sum() < best.value - margin:
            unknown = np.full_like(best._solution.nodal_prices, np.nan)
            best = replace(best, _solution=Solution(best._solution.hours, flow.answer, unknown))
    if best.value >= optimum.value - ROUND_OFF * size:
        return optimum
    best.hold_to_bound(best.flow)
    note = (
        f"A dispatch beat the uncertified optimum of {optimum.value:.10g} {optimum.unit}. The "
        f"optimum was improved from that dispatch, to {best.value:.10g} {best.unit}."
    )
    first = Alternative.of(best.answer, best.value)
    others = [
        other
        for other in best._alternatives
        if replace(best.answer, plan=other.plan, open_lines=other.open_lines).placement
        != best.answer.placement
    ]
    ranked = [first, *others][: max(len(best._alternatives), 1)] if best._alternatives else []
    notes = (note,) if best.certified else (*optimum.notes, note)
    return replace(best, notes=notes, _alternatives=tuple(ranked))


def _polished(optimum: "Optimum", flow: Flow) -> "Optimum":
    """With IPOPT's solution from this flow, in each subproblem where the flow is lower."""
    case, objective = optimum.case, optimum.objective
    ours, theirs = optimum.flow.by_hour(objective), flow.by_hour(objective)
    subproblems, answer = linked_hours(case), flow.answer
    if case.switching and answer.open_lines is None:
        answer = replace(answer, open_lines=case.line_names(answer.open_lines_in(case), ""))
    if not case.choices:  # An investment is spread over all hours.
        subproblems = [b for b in subproblems if theirs[columns(b)].sum() < ours[columns(b)].sum()]
    problem = exact_problem(case, objective).switched(answer.open_lines)
    solution = optimum._solution
    value, replay = optimum.value, Replay(case)
    for whole in subproblems_of(problem, subproblems):
        subproblem = whole.held_to(answer)
        m = subproblem.exact.model
        if (local := subproblem.local(subproblem.solve_from(decisions_of(m, answer)))) is None:
            continue
        trial = joined(case, [solution, local.solution])
        replayed = replay(trial.answer)
        if replayed.feasible and replayed.by_hour(objective).sum() < value:
            solution, value = trial, replayed.by_hour(objective).sum()
    known = optimum._solution.variables  # Without them, the other hours' values are missing.
    return replace(optimum, _solution=solution if known else replace(solution, variables={}))
