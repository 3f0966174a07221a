"""When a dispatch beats an uncertified optimum, the reference is solved again from there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nlp_model.data import columns
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import Solution, joined
from nlp_model.solving.subproblem import linked_hours, needs_windows, subproblems_of
from powerflow import Flow, Replay
from validation.reference.certificate import CERTIFICATE_TOLERANCE, ROUND_OFF, gross_value
from validation.reference.exact_problem import exact_problem

MOST_STARTS = 5


def better_solution(
    known: Flow, objective: str, solution: Solution, flows: Sequence[Flow]
) -> Solution:
    """The best that these feasible flows lead to. `known` is the power flow of `solution`."""

    def value(flow: Flow) -> float:
        return float(flow.by_hour(objective).sum())

    size, flows = gross_value(known, objective), sorted(flows, key=value)
    problem = exact_problem(known.case, objective)
    for flow in flows[:MOST_STARTS]:
        if value(flow) < value(known) - ROUND_OFF * size and not needs_windows(problem):
            solution, known = _polished(known, objective, solution, flow)
    # IPOPT may fail from such a point, or leave it. The point itself is then the best known.
    margin = CERTIFICATE_TOLERANCE * size / 10
    for flow in flows:
        if flow.worst_excess <= ROUND_OFF and value(flow) < value(known) - margin:
            unknown = np.full_like(solution.nodal_prices, np.nan)
            return Solution(solution.hours, flow.answer, unknown)
    return solution


def _polished(known: Flow, objective: str, solution: Solution, flow: Flow) -> tuple[Solution, Flow]:
    """With IPOPT's solution from this flow, in each subproblem where the flow is lower."""
    case, ours, theirs = known.case, known.by_hour(objective), flow.by_hour(objective)
    problem = exact_problem(case, objective)
    subproblems, answer = linked_hours(problem), flow.answer
    if case.switching and answer.open_lines is None:
        answer = replace(answer, open_lines=case.line_names(answer.open_lines_in(case), ""))
    if not case.choices:  # An investment is spread over all hours.
        subproblems = [b for b in subproblems if theirs[columns(b)].sum() < ours[columns(b)].sum()]
    problem = problem.switched(answer.open_lines)
    has_variables, replay = bool(solution.variables), Replay(case)
    for whole in subproblems_of(problem, subproblems):
        subproblem = whole.held_to(answer)
        m = subproblem.exact.model
        if (local := subproblem.local(subproblem.solve_from(decisions_of(m, answer)))) is None:
            continue
        trial = joined(case, [solution, local.solution])
        replayed = replay(trial.answer)
        if replayed.feasible and replayed.by_hour(objective).sum() < known.by_hour(objective).sum():
            solution, known = trial, replayed
    # A stored solution has no variables, so those of the other hours would be missing.
    return solution if has_variables else replace(solution, variables={}), known
