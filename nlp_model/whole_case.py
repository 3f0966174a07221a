"""Solves a whole case in subproblems, and proves each of them as far as the time allows."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import pyomo.core as pyo

from cases import Answer, Case, Floats
from nlp_model.build import choices_of, decisions
from nlp_model.data import Model
from nlp_model.proofs.cheap_proofs import prove_cheaply, share_tolerance, solve_locally
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.solvers.routes import ExternalSolver, compile_model
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import RANKED_PLANS, SITING, NoPlan, Solution
from nlp_model.solving.stacking import as_one, can_stack, solve_stacked
from nlp_model.solving.subproblem import (
    ExactProblem,
    Subproblem,
    Unsolved,
    hold_plan,
    joint,
    linked_hours,
    needs_windows,
    subproblems_of,
)

QUICK_SOLVES = 200  # So many are solved between two reports of progress.
TIME_BESIDE_A_PLAN = 0.3  # The share of the time for the hours that a plan does not bear on.
TIME_FOR_THE_PORTS = 0.1  # That proof closes quickly, as a rule, or not at all.


@dataclass
class SolvedCase:
    proofs: list[Proof]
    # With choices: the hours that they bear on, under the best plans, from the best.
    ranking: list[Solution] = field(default_factory=list)
    ranking_is_proved: bool = True


def needs_ports(case: Case) -> bool:
    """Whether only the proof on the ports holds. The others assume balance and constant power."""
    return bool(case.circuit) or case.depends_on_voltage


# The costly proofs need SciPy, and most cases need none. So they are imported where they are used.


def solve_case(
    problem: ExactProblem,
    clock: Clock,
    solver: ExternalSolver | None = None,
    start: Answer | None = None,
    ranks: int = RANKED_PLANS,
) -> SolvedCase:
    """Raises Unsolved, or NoPlan, if there is a subproblem without a solution."""
    case = problem.case
    if needs_ports(case):
        from nlp_model.on_ports.solving import solve_on_ports

        return SolvedCase(*solve_on_ports(problem, clock, solver, start, ranks))
    if needs_windows(problem):
        from nlp_model.search.windows import solve_in_windows

        return SolvedCase(
            [solve_in_windows(problem, chain, clock) for chain in case.horizon.chains]
        )
    subproblems = linked_hours(problem)
    planned = subproblems.pop(0) if choices_of(case, subproblems[0]) else None
    proofs = []
    for subproblem in subproblems_of(problem, subproblems):
        proofs.append(begin(subproblem, solver, start))
        if len(proofs) % QUICK_SOLVES == 0:
            clock.progress(len(proofs), len(subproblems))
    if not planned:
        clock.on_first_solution()
        close_subproblems(proofs, clock)
        return SolvedCase(proofs)
    close_subproblems(proofs, clock.share(TIME_BESIDE_A_PLAN))
    found = solve_subproblem(Subproblem(problem, planned), clock, solver, start, ranks)
    found.proofs += proofs
    return found


def solve_subproblem(
    subproblem: Subproblem,
    clock: Clock,
    solver: ExternalSolver | None,
    start: Answer | None,
    ranks: int = 1,
) -> SolvedCase:
    """One subproblem, with or without choices."""
    if not subproblem.choices:
        close_subproblems(proofs := [begin(subproblem, solver, start)], clock)
        return SolvedCase(proofs)
    best, ranking, is_proved = _best_plans(subproblem, clock, start, ranks)
    if solver:
        best.first = best.incumbent = solve_locally(best.subproblem, solver).incumbent
    return SolvedCase([best], ranking, is_proved)


def _best_plans(
    subproblem: Subproblem, clock: Clock, start: Answer | None, ranks: int
) -> tuple[Proof, list[Solution], bool]:
    """The cone is often loose on a meshed network, so the proof on the ports has the first turn."""
    from nlp_model.search.plans import Plans, best_plans

    first = _try_the_ports(subproblem, clock.share(TIME_FOR_THE_PORTS), start, ranks)
    if first is None:
        return best_plans(subproblem, clock, start, ranks)
    clock.on_first_solution()
    if first[0].is_closed:
        return first
    try:
        found = best_plans(subproblem, clock, start, ranks)
    except NoPlan:
        return first
    ours, theirs = found.best, first[0]
    if theirs.incumbent.value < ours.incumbent.value - ours.tolerance:
        better = replace(
            ours, subproblem=theirs.subproblem, first=theirs.incumbent, bound=-math.inf
        )
        found = Plans(better, first[1], False)
    for other in (ours, theirs):
        # No true bound lies above a known solution.
        if other.bound <= found.best.incumbent.value + found.best.tolerance:
            found.best.raise_bound(other.bound, SITING, other.sensitivity)
    return found


def _try_the_ports(
    subproblem: Subproblem, clock: Clock, start: Answer | None, ranks: int
) -> tuple[Proof, list[Solution], bool] | None:
    """None if the network is radial, if the proof does not serve it, or if it finds no plan."""
    problem = subproblem.problem
    if problem.case.is_radial or clock.left <= 0:
        return None
    from nlp_model.on_ports.solving import plans_on_ports, serves_the_plans

    if serves_the_plans(subproblem):
        with suppress(NoPlan, Unsolved):
            found = plans_on_ports(subproblem, clock, None, start, ranks)
            if problem.confirm is None or problem.confirm(found[0].incumbent.solution):
                return found
    return None


def begin(
    subproblem: Subproblem, solver: ExternalSolver | None = None, start: Answer | None = None
) -> Proof:
    """A linked subproblem's cone is a second large model, so its periods are first tried apart."""
    if can_stack(subproblem) and not solver:
        try:
            return Proof(subproblem, as_one(subproblem, *solve_stacked(subproblem)))
        except Unsolved:
            if not start:  # Only the whole model can begin at a given dispatch.
                raise
    is_large = len(subproblem.hours) > 1 and subproblem.has_decisions
    return (solve_locally if is_large else prove_cheaply)(subproblem, solver, start)


def close_subproblems(proofs: Sequence[Proof], clock: Clock) -> None:
    """The costly proofs, for the subproblems of one problem that the cheap ones left open."""
    share_tolerance(proofs)
    if not all(proof.is_closed for proof in proofs):
        from nlp_model.search.decomposition import close

        close(list(proofs), clock)


def solved_model(problem: ExactProblem, answer: Answer, variables: dict[str, Floats]) -> Model:
    """The whole horizon as one Pyomo model at this answer. It is held to the answer's plan."""
    m = problem.switched(answer.open_lines).model(joint(problem.case))
    if problem.case.choices:
        hold_plan(answer, m)
    chosen = list(zip(decisions(m), decisions_of(m, answer) / pyo.value(m.base_kw)))
    # A stored optimum has only its decisions, and no solution keeps the variable of a peak.
    if (
        not variables
        or m.component("overall_constraint") is not None
        or not problem.adds_over_periods
    ):
        compile_model(m, decisions(m)).solve_from(chosen)
    for name, values in variables.items():
        for variable, value in zip(m.find_component(name).values(), values.ravel().tolist()):
            variable.set_value(value, skip_validation=True)
    for variable, value in chosen:
        if variables and variable.parent_component().name not in variables:
            variable.set_value(float(value), skip_validation=True)
    return m
