"""Solves a case with IPOPT, and proves its optimum in the space of the decisions."""

import math
from dataclasses import replace

import numpy as np

from cases import Answer, Case, refusal
from cases.checks import check_size
from cases.checks.loads import SUCH_A_CASE, beyond_the_ports
from nlp_model.build import choices_of
from nlp_model.data import columns
from nlp_model.on_ports.posing import QUANTITIES, Posing
from nlp_model.proofs.ports.boxes import BoxSearch
from nlp_model.proofs.ports.problem import FEASIBLE
from nlp_model.proofs.ports.sites import SiteSearch, SitingProblem
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.solvers.outcome import Outcome
from nlp_model.solvers.routes import BUNDLED, ExternalSolver
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import DECISIONS, NO_DECISION, SITING, NoPlan, Solution, joined
from nlp_model.solving.subproblem import (
    ExactProblem,
    LocalOptimum,
    Subproblem,
    Unsolved,
    linked_hours,
    subproblems_of,
)

MOST_PLANS = 2_000_000
MOST_BUSES = 2_000  # This limits a balanced case, as the proof uses dense matrices.
MOST_ENTRIES = 2_000_000  # Where the cone can serve too, the dense matrices may have so many.
SHARE_FOR_INFEASIBILITY = 0.25  # A search without any feasible point gets this share of the time.
SHARE_BESIDE_A_PLAN = 0.3
STUCK = (
    "The bound is weak where the units are very large for the feeder. A lower rated_kw or max_kw "
    "may let it prove the optimum."
)
NO_ROOM = "The bound lies above this solution, which may keep a limit only within the tolerance."


def solve_on_ports(
    problem: ExactProblem,
    clock: Clock,
    solver: ExternalSolver | None,
    start: Answer | None,
    ranks: int,
) -> tuple[list[Proof], list[Solution], bool]:
    """The proofs, the best plans, and whether their ranking is proved."""
    _refuse_unserved(problem)
    groups, posing = linked_hours(problem), Posing(problem)
    planned = groups.pop(0) if choices_of(problem.case, groups[0]) else None
    proofs = [
        _begin(each, posing, clock, solver, start) for each in subproblems_of(problem, groups)
    ]
    if not planned:
        clock.on_first_solution()
        _close(proofs, posing, clock)
        return proofs, [], True
    _close(proofs, posing, clock.share(SHARE_BESIDE_A_PLAN))
    best, ranking, is_proved = plans_on_ports(
        Subproblem(problem, planned), clock, solver, start, ranks
    )
    return [best, *proofs], ranking, is_proved


def _refuse_unserved(problem: ExactProblem) -> None:
    """The checks of a case have refused the devices that the proof does not serve."""
    case = problem.case
    if not _has_quadratic_objective(problem):
        cure = f"Use {', '.join(QUANTITIES)}, or a weighted sum of them."
        raise refusal(case.name, f"this objective is not available for {SUCH_A_CASE}", cure)
    if not case.circuit:
        check_size(case.name, f"buses, in {SUCH_A_CASE},", len(case.buses), MOST_BUSES)
        if name := _bus_without_lower_limit(case):
            cure = f"The proof for {SUCH_A_CASE} needs one above 0, such as 0.7."
            raise refusal(case.name, f"v_min_pu is 0 at bus '{name}'", cure)


def serves_the_plans(subproblem: Subproblem) -> bool:
    """Whether `plans_on_ports` holds for these hours of a balanced case, and is worth a try."""
    problem, case = subproblem.problem, subproblem.problem.case
    if problem.capped or problem.changes or subproblem.setting or any(beyond_the_ports(case)):
        return False
    (group,) = case.unit_choices
    candidates = len(group.candidates(case))
    return (
        _has_quadratic_objective(problem)
        and not _bus_without_lower_limit(case)
        and math.comb(candidates, group.count) <= MOST_PLANS
        and len(subproblem.hours) * (len(case.buses) + candidates) ** 2 <= MOST_ENTRIES
    )


def _bus_without_lower_limit(case: Case) -> str | None:
    held, buses = {grid.bus for grid in case.grids}, (case.buses[k] for k in case.port_buses)
    return next((bus.name for bus in buses if not bus.v_min_pu and bus.name not in held), None)


def _has_quadratic_objective(problem: ExactProblem) -> bool:
    terms = [problem.objective] if isinstance(problem.objective, str) else problem.objective
    return all(isinstance(term, str) and term in QUANTITIES for term in terms)


def _from(subproblem: Subproblem, answer: Answer) -> LocalOptimum | None:
    """IPOPT's solution from an answer that has a column for each of the subproblem's hours."""
    case = subproblem.problem.case
    part = Solution(subproblem.hours, answer, np.zeros((len(case.buses), len(subproblem.hours))))
    start = decisions_of(subproblem.exact.model, joined(case, [part]).answer)
    return subproblem.local(subproblem.solve_from(start))


def _of_solver(subproblem: Subproblem, solver: ExternalSolver | None) -> LocalOptimum | None:
    if solver is None:
        return None
    outcome = solver.solve(subproblem.exact.model)
    if (theirs := subproblem.local(outcome)) is None:
        raise Unsolved(solver.name, subproblem, outcome)
    return theirs


def _in_hours(answer: Answer, subproblem: Subproblem) -> Answer:
    periods = columns(subproblem.hours)
    return replace(answer, kw=answer.kw[:, periods], kvar=answer.kvar[:, periods])


def _begin(
    subproblem: Subproblem,
    posing: Posing,
    clock: Clock,
    solver: ExternalSolver | None,
    start: Answer | None,
) -> Proof:
    """A local optimum of one period. If IPOPT finds none, the branch and bound looks for one."""
    outcome, hours = subproblem.exact.ipopt.solve(), subproblem.hours
    ours = subproblem.local(outcome)
    if start and not ours:
        ours = _from(subproblem, _in_hours(start, subproblem))
    if not ours:
        ports, short = posing.problem(hours), clock.share(SHARE_FOR_INFEASIBILITY)
        search = BoxSearch(ports, ports.low)
        while search.last and not search.best and search.can_split and short.left > 0:
            search.split(math.inf)
        if search.bound == math.inf:
            raise NoPlan(proved=True)
        if search.best:
            ours = _from(subproblem, posing.answer(search.best.x, hours))
    if not ours:
        raise Unsolved(BUNDLED, subproblem, outcome)
    proof = Proof(subproblem, _of_solver(subproblem, solver) or ours)
    if not proof.would_close(ours.value):
        proof.offer(ours)
    if not subproblem.has_decisions:
        proof.raise_bound(proof.incumbent.value, NO_DECISION, 0.0)
    return proof


def _close(proofs: list[Proof], posing: Posing, clock: Clock) -> None:
    """Every period gets its first bound. Then the one with the largest gap is split."""
    typical, searches = sum(p.incumbent.gross for p in proofs) / max(len(proofs), 1), {}
    for k, proof in enumerate(proofs):
        proof.typical_size = typical
        if not proof.is_closed:
            start = posing.vector(proof.incumbent.solution.answer)
            search = BoxSearch(posing.problem(proof.subproblem.hours), start, proof.closing_bound)
            if _update(proof, search, posing, math.inf):
                searches[k] = search
    while searches and clock.left > 0:
        clock.progress(len(proofs) - len(searches), len(proofs))
        k = max(searches, key=lambda k: proofs[k].closing_bound - searches[k].bound)
        known = searches[k].value
        searches[k].split(proofs[k].closing_bound)
        if not _update(proofs[k], searches[k], posing, known):
            del searches[k]


def _update(proof: Proof, search: BoxSearch, posing: Posing, known: float) -> bool:
    """Gives the proof what the search has found. It says whether the search should go on."""
    if search.best and search.value < min(known, proof.incumbent.value - proof.tolerance / 10):
        proof.offer(_from(proof.subproblem, posing.answer(search.best.x, proof.subproblem.hours)))
    if _raise(proof, search.bound, DECISIONS) and not (proof.is_closed or search.can_split):
        proof.notes.append(STUCK)
        proof.has_more_to_try = False
    return not proof.is_closed and proof.has_more_to_try


def _raise(proof: Proof, bound: float, method: str) -> bool:
    """No true bound lies above a known solution, so one that does is not used."""
    best = proof.incumbent
    if bound > best.value + proof.tolerance + FEASIBLE * best.sensitivity:
        proof.notes.append(NO_ROOM)
        proof.has_more_to_try = False
    else:
        proof.raise_bound(bound, method, 2 * best.sensitivity)
    return proof.has_more_to_try


def plans_on_ports(
    subproblem: Subproblem,
    clock: Clock,
    solver: ExternalSolver | None,
    start: Answer | None,
    ranks: int,
) -> tuple[Proof, list[Solution], bool]:
    """The proof of the best plan, the best plans, and whether their ranking is proved."""
    problem, hours, case = subproblem.problem, subproblem.hours, subproblem.problem.case
    (group,) = case.unit_choices
    posing = Posing(problem, group.candidates(case))
    count, candidates = group.count, len(posing.candidates)
    if math.comb(candidates, count) > MOST_PLANS:
        problem_text = f"{count} units at {candidates} buses make more than {MOST_PLANS:,} plans"
        raise refusal(case.name, problem_text, "List fewer candidate buses, or build fewer units.")
    siting = SitingProblem(posing.problem(hours), candidates, 3 if case.circuit else 1, count)
    # IPOPT's value may differ a little from the search's, so the search leaves it some room.
    search = SiteSearch(siting, ranks, problem.accuracy / 2, problem.zero * len(hours) / 2)
    first = posing.vector(_in_hours(start, subproblem)) if start else None
    clock.on_first_solution()  # The search keeps to the time limit, so there is no wait to explain.
    is_proved = search.run(clock.deadline, first)
    answers = [posing.answer(x, hours) for x in search.ranking]
    if not answers:
        raise NoPlan(proved=search.bound == math.inf)
    held = subproblem.held_to(answers[0])
    if (ours := _from(held, answers[0])) is None:
        raise Unsolved(BUNDLED, subproblem, Outcome("failed", "It does not confirm the best plan"))
    proof = Proof(held, _of_solver(held, solver) or ours)
    if not proof.would_close(ours.value):
        proof.offer(ours)
    left, plans = int((search.lower < proof.closing_bound).sum()), len(search.lower)
    proof.unfinished = (
        f"rule out all sets of buses: {left:,} of the {plans:,} may hold a better plan"
    )
    if _raise(proof, search.bound, SITING) and not proof.is_closed and clock.left > 0:
        proof.notes.append(STUCK)
        proof.has_more_to_try = False
    best, unknown = proof.incumbent.solution, np.full((len(case.buses), len(hours)), np.nan)
    others = [answer for answer in answers[1:] if answer.placement != best.answer.placement]
    return proof, [best, *(Solution(hours, a, unknown, has_plan=True) for a in others)], is_proved
