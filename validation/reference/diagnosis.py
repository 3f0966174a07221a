"""Why the exact model did not solve: the case's fault, or the solver's."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from cases import Answer, Case, Site
from cases.topology import loops
from nlp_model import SolverError
from nlp_model.components.limits import Leeway
from nlp_model.proofs.cheap_proofs import solve_locally, try_the_cone
from nlp_model.proofs.cone import Relaxation
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.solving.feasibility import elastic, with_leeway
from nlp_model.solving.results import DECISIONS, SITING, NoPlan, Solution, joined
from nlp_model.solving.subproblem import (
    ExactProblem,
    Unsolved,
    linked_hours,
    needs_windows,
    subproblems_of,
)
from nlp_model.whole_case import close_subproblems, needs_ports, solve_case
from powerflow import FEASIBILITY_TOLERANCE, Replay, Violation
from powerflow.violations import describe_violations
from validation.reference.certificate import PROOFS
from validation.reference.infeasibility import InfeasibleCase, Reason

MOST_LIMITS_SHOWN = 25
# `check` lets every limit be passed by its tolerance. A proof of infeasibility must allow as much.
TOLERATED = Leeway(FEASIBILITY_TOLERANCE, FEASIBILITY_TOLERANCE)
EXCESS = 1e-8  # A proof must show that the excesses beyond that add up to this much.


def feasible_start(problem: ExactProblem, failure: Unsolved | NoPlan, clock: Clock) -> Answer:
    """A feasible answer to start again from. Without one, it raises the error that says why."""
    case = problem.case
    if needs_windows(problem):
        message = (
            f"No solution found for {case.title}: {failure} That is no proof that there is none. "
            "Solve those periods as a case of their own, to learn which limits are violated."
        )
        raise InfeasibleCase(message, "no_solution_found", [])
    open_lines, replay = _radial_state(case), Replay(case)
    # The proof is the cone of one network, whose loads draw constant power.
    can_prove = not (case.switching or needs_ports(case))
    if problem.has_formulas:  # Such an objective may link periods, or have no value.
        problem = replace(problem, objective="losses")
    strict = _least_excess(problem.switched(open_lines), linked_hours(problem), can_prove)
    flow = replay(_joined(case, strict, open_lines))
    if flow.feasible:
        return flow.answer
    solved = {hour for proof in strict for hour in proof.subproblem.hours}
    violations = [v for v in flow.violations if v.hour in solved or needs_ports(case)]

    tolerant = replace(problem, leeway=TOLERATED, confirm=None)
    exceeding = [proof.subproblem.hours for proof in strict if proof.incumbent.value > EXCESS]
    widened = _least_excess(tolerant.switched(open_lines), exceeding, can_prove)
    if (flow := replay(_joined(case, [*strict, *widened], open_lines))).feasible:
        return flow.answer
    # An excess on one set of open lines proves nothing about the others.
    proofs = _proofs_of_excess(widened, clock) if can_prove else []
    if not proofs and isinstance(failure, NoPlan) and failure.proved:
        try:
            found = joined(
                case, (b.incumbent.solution for b in solve_case(tolerant, clock, ranks=1).proofs)
            ).answer
            if replay(found).feasible:
                return found
        except (Unsolved, NoPlan) as again:
            method = SITING if case.choices else DECISIONS
            proofs = [method] if isinstance(again, NoPlan) and again.proved else []
    raise _infeasible(case, failure, proofs, violations, is_late=clock.left <= 0)


def _radial_state(case: Case) -> tuple[str, ...] | None:
    """The open lines of a plan that stays near the case's own state."""
    if case.switching is None:
        return None
    free = set(case.switching.switchable(case))
    closed = list(case.lines)
    while found := loops(case, closed):
        opened = next(name for name in found[0] if name in free)
        closed = [line for line in closed if line.name != opened]
    names = {line.name for line in case.all_lines} - {line.name for line in closed}
    return case.line_names(names, case.name)


def _least_excess(
    problem: ExactProblem, groups: Iterable[Sequence[int]], can_prove: bool
) -> list[Proof]:
    proofs: list[Proof] = []
    collapsed: list[int] = []
    for subproblem in subproblems_of(elastic(problem), groups):
        try:
            proofs.append(solve_locally(subproblem))
        except Unsolved:
            if can_prove and Relaxation(subproblem.branch_flow).bound() == np.inf:
                collapsed += subproblem.hours
    if collapsed:
        raise _collapse(problem.case, collapsed)
    return proofs


def _proofs_of_excess(proofs: list[Proof], clock: Clock) -> list[str]:
    """The methods that show an excess in any of these subproblems. One is enough."""

    def methods() -> list[str]:
        return [proof.method for proof in proofs if proof.method and proof.bound > EXCESS]

    exceeding = [proof for proof in proofs if proof.incumbent.value > EXCESS]
    for proof in exceeding:
        if not methods():
            try_the_cone(proof)
    if not methods():
        for proof in exceeding:
            proof.subproblem = with_leeway(proof.subproblem, 2 * proof.incumbent.value)
        close_subproblems(exceeding, clock)
    return methods()


def _joined(case: Case, proofs: list[Proof], open_lines: tuple[str, ...] | None) -> Answer:
    """The elastic model may build at every bus, so only the largest units are kept."""
    idle = Solution(range(1, case.periods + 1), Answer.idle(case), np.zeros(case.load_kw.shape))
    answer = joined(case, [idle, *(proof.incumbent.solution for proof in proofs)]).answer
    plan: list[Site] = []
    for choice in case.unit_choices:
        plan += sorted(choice.sites(answer.plan), key=choice.size, reverse=True)[: choice.count]
    return replace(answer, plan=tuple(plan), open_lines=open_lines)


def _collapse(case: Case, hours: list[int]) -> InfeasibleCase:
    # Linked periods fail as one subproblem; the power flow tells which of them are to blame.
    lost = set((np.flatnonzero(~Replay(case)().converged) + 1).tolist()) & set(hours)
    hours = sorted(lost or hours)
    message = (
        f"Voltage collapse in {case.title}, {case.horizon.named(hours)}: the feeder cannot carry "
        "its load under any dispatch, whatever its limits. Check base_kv, and the units and "
        "decimal points of impedances and loads."
    )
    violations = [Violation("no_convergence", "network", hour, None) for hour in hours]
    return InfeasibleCase(message, "voltage_collapse", violations)


def _infeasible(
    case: Case, failure: Exception, proofs: list[str], violations: list[Violation], is_late: bool
) -> Exception:
    reason: Reason = "proved_infeasible" if proofs else "no_solution_found"
    if proofs:
        message = (
            f"Proved infeasible: {PROOFS[proofs[0]]} shows that no dispatch of {case.title} "
            "keeps every limit."
        )
    elif violations:
        message = f"No solution found for {case.title}. That is no proof that there is none."
        if is_late:
            message += " A longer --time-limit may decide it."
    else:
        return SolverError(str(failure))
    if lines := describe_violations(case, violations):
        listed = [f"- {line}" for line in lines[:MOST_LIMITS_SHOWN]]
        if len(lines) > MOST_LIMITS_SHOWN:
            listed.append(f"... and {len(lines) - MOST_LIMITS_SHOWN} more")
        advice = "The case becomes feasible if these limits are relaxed:"
        message = "\n".join([f"{message} {advice}", *listed])
    return InfeasibleCase(message, reason, violations)
