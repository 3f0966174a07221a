"""One real solve: the exact model, its replay, its certificate and the notes on what is open."""

import logging
import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cases import Answer, Case
from cases.formulas.prices import Prices, hard_term
from nlp_model import SolverError
from nlp_model.components.limits import Leeway
from nlp_model.formulas.statements import terms_in_the_way
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.solvers.routes import BUNDLED, ExternalSolver, find_solver
from nlp_model.solving.results import TOO_FINE, NoPlan, Solution, joined
from nlp_model.solving.subproblem import ExactProblem, Unsolved, needs_windows
from nlp_model.whole_case import SolvedCase, solve_case
from powerflow import FEASIBILITY_TOLERANCE, Replay
from powerflow.violations import describe_violations
from validation.reference.certificate import Certificate, agree, gross_value, zero_level
from validation.reference.exact_problem import exact_problem
from validation.reference.optimum import Alternative, Optimum

TIME_LEFT = 0.05  # With this share of the time limit left, it has not run out.
PATIENCE_S = 5.0  # A user is told nothing about a wait that is shorter than this.
SLIGHT_MISMATCH = 1e-4  # A solver's tolerances can explain this share of the objective's size.
NO_VALUE = "Avoid a division by zero, and a root of a negative number."
AT_THE_TOLERANCE = (
    "No dispatch was found that keeps every limit exactly. This answer passes limits of the "
    "network by less than the tolerance, so that the check of a result accepts it."
)


class OnlyFeasible(Exception):
    """IPOPT found no local optimum of a formula, though this answer is feasible."""

    def __init__(self, answer: Answer, failure: Exception) -> None:
        super().__init__(answer, failure)
        self.answer, self.failure = answer, failure


def find_optimum(
    case: Case,
    objective: str,
    solver: str | None,
    time_limit: float,
    progress: Callable[[int, int], None] | None,
    start: Answer | None = None,
) -> Optimum:
    route, problem = find_solver(solver), exact_problem(case, objective)
    started, clock = time.perf_counter(), Clock.running_for(time_limit, progress)
    late = threading.Timer(min(max(time_limit, PATIENCE_S), 1e6), _say_late, [case, time_limit])
    late.daemon = True
    late.start()
    try:
        found, notes = _solve(problem, replace(clock, on_first_solution=late.cancel), route, start)
    except OnlyFeasible as known:
        return _only_feasible(problem, objective, known, time.perf_counter() - started)
    finally:
        late.cancel()
    route = None if needs_windows(problem) else route
    name, proofs = route.name if route else BUNDLED, found.proofs
    solution, mismatch = replayed_solution(case, objective, proofs, name)
    optimum = Optimum(case, objective, name, 0.0, solution, certificate_of(proofs))
    if mismatch:
        optimum = _without_certificate(optimum)
        notes.append(f"The answer of {name} is feasible, but {mismatch}. So it is not certified.")
    optimum.hold_to_bound(optimum.flow)

    if not optimum.certified and not (mismatch and all(proof.is_closed for proof in proofs)):
        notes += _prices_in_the_way(case)
        notes += [*_formulas_in_the_way(problem), *why_not_certified(proofs, time_limit, clock)]
    if np.isnan(solution.nodal_prices).any():
        notes.append(f"{name} gave no multipliers, so there are no nodal or shadow prices.")
    if route and any(proof.incumbent is not proof.first for proof in proofs):
        notes.append(f"The bundled IPOPT found a better dispatch than {name}, and that is shown.")
    if optimum.certified and not found.ranking_is_proved:
        notes.append("The next-best plans are the best that were found. Others may beat them.")
    ranked = _alternatives(optimum, found.ranking)
    if lost := len(found.ranking) - len(ranked):
        notes.append(
            f"The ranking leaves out {lost} of the {len(found.ranking)} best plans that were "
            "found, because the power flow does not confirm that they are feasible."
        )
    seconds = time.perf_counter() - started
    return replace(optimum, seconds=seconds, _alternatives=ranked, notes=tuple(notes))


def _only_feasible(
    problem: ExactProblem, objective: str, known: OnlyFeasible, seconds: float
) -> Optimum:
    case, in_the_way = problem.case, _formulas_in_the_way(problem)
    if Replay(case)(known.answer).value(objective) is None:
        raise SolverError(
            f"{known.failure} The objective has no value for some answers. {NO_VALUE}"
        )
    prices = np.full((len(case.buses), case.periods), np.nan)
    solution = Solution(range(1, case.periods + 1), known.answer, prices)
    note = f"{known.failure} So this answer is only feasible, and may be far from the optimum."
    notes = (*in_the_way, note)
    return Optimum(case, objective, BUNDLED, seconds, solution, Certificate(None), notes=notes)


def _say_late(case: Case, time_limit: float) -> None:
    logging.getLogger("pvgap").warning(
        "The time limit of %g s has passed, but %s has no first solution yet. That solution is "
        "always finished, so the wait goes on. Press Ctrl-C to stop.",
        time_limit,
        case.title,
    )


def _solve(
    problem: ExactProblem,
    clock: Clock,
    route: ExternalSolver | None,
    start: Answer | None,
) -> tuple[SolvedCase, list[str]]:
    """What the exact model finds, with a note if it had to use the tolerance of the limits."""
    try:
        return solve_case(problem, clock, route, start), []
    except (Unsolved, NoPlan) as error:
        failure = error
    from validation.reference.diagnosis import feasible_start  # It imports SciPy.

    start = start or feasible_start(problem, failure, clock)
    tolerant = replace(problem, leeway=Leeway(0.999 * FEASIBILITY_TOLERANCE, 0.0))
    for asked, notes in ((problem, []), (tolerant, [AT_THE_TOLERANCE])):
        with suppress(Unsolved, NoPlan):
            return solve_case(asked, clock, route, start), notes
    if problem.has_formulas:
        raise OnlyFeasible(start, failure)
    raise SolverError(f"{failure} The case does have feasible dispatches: try another solver.")


def replayed_solution(
    case: Case, objective: str, proofs: Sequence[Proof], solver: str
) -> tuple[Solution, str]:
    """The proofs' best solutions as one, which the power flow must find feasible.

    The text says how the two values differ, if they differ slightly. A larger difference shows
    that the model or the power flow is wrong, and is an error.
    """
    replay, zero = Replay(case), zero_level(case, objective)
    for _ in range(2):
        solution = joined(case, (proof.incumbent.solution for proof in proofs))
        flow, claimed = replay(solution.answer), sum(proof.incumbent.value for proof in proofs)
        problems = describe_violations(case, flow.violations)
        values = flow.by_hour(objective)
        if not problems and not np.isfinite(values).all():
            raise SolverError(f"The objective has no value at the answer of {solver}. {NO_VALUE}")
        if not problems:
            size = gross_value(flow, objective) + 1e6 * zero
            if agree(claimed, values.sum(), zero, size):
                return solution, ""
            problems = [f"it claims {claimed:.10g} and replays to {values.sum():.10g}"]
            if abs(claimed - values.sum()) <= SLIGHT_MISMATCH * size:
                return solution, problems[0]
        violated = {violation.hour for violation in flow.violations}
        for proof in proofs:
            value = values[[hour - 1 for hour in proof.subproblem.hours]].sum()
            if violated & set(proof.subproblem.hours) or not agree(
                value, proof.incumbent.value, zero, proof.size
            ):
                proof.reject_incumbent()
    raise SolverError(f"The answer of {solver} does not replay: {'; '.join(problems[:5])}.")


def _without_certificate(optimum: Optimum) -> Optimum:
    """The bound stays only if it lies clearly under the replayed value."""
    known = optimum._certificate
    if optimum.certified or known.bound is None or known.bound > optimum.value:
        return replace(optimum, _certificate=Certificate(None))
    known = replace(known, proved=Counter(), only_bounded=known.proved + known.only_bounded)
    return replace(optimum, _certificate=known)


def certificate_of(proofs: Sequence[Proof]) -> Certificate:
    proved: Counter[str] = Counter()
    only_bounded: Counter[str] = Counter()
    for proof in proofs:
        if proof.method:
            (proved if proof.is_closed else only_bounded)[proof.method] += len(
                proof.subproblem.hours
            )
    bound = math.fsum(proof.bound for proof in proofs)
    sensitivity = math.fsum(proof.sensitivity for proof in proofs)
    return Certificate(bound if math.isfinite(bound) else None, sensitivity, proved, only_bounded)


def why_not_certified(
    proofs: Sequence[Proof], time_limit: float, clock: Clock, names_hours: bool = True
) -> list[str]:
    unproved = [proof for proof in proofs if not proof.is_closed]
    notes = list(dict.fromkeys(note for proof in unproved for note in proof.notes))
    waiting, limit = [p for p in unproved if p.has_more_to_try], f"time limit of {time_limit:g} s"
    reasons = [f"The {limit} was too short to {p.unfinished}." for p in waiting if p.unfinished]
    if hours := [hour for p in waiting if not p.unfinished for hour in p.subproblem.hours]:
        what = proofs[0].subproblem.problem.case.horizon.named(hours) if names_hours else "it"
        reasons.append(
            f"SCIP could not prove {what} in its share of the {limit}, and cannot resume."
            if clock.left > TIME_LEFT * time_limit
            else f"The {limit} was too short to prove {what}."
        )
    if reasons:
        notes.append(" ".join([*reasons, "A longer --time-limit may do it."]))
    return notes or [TOO_FINE]


def _prices_in_the_way(case: Case) -> list[str]:
    formulas = {group.name: Prices(case, group).formula for group in case.unit_choices}
    return [
        f"The price of the group {name} has the term {term}, which is no polynomial in the size. "
        "Only interval arithmetic bounds it, which can be too weak for a certificate."
        for name, formula in formulas.items()
        if formula and (term := hard_term(formula))
    ]


def _formulas_in_the_way(problem: ExactProblem) -> list[str]:
    assert not isinstance(problem.objective, str)
    if not (terms := terms_in_the_way(problem.objective, problem.constraints)):
        return []
    listed = "; ".join(terms[:5]) + "; ..." * bool(terms[5:])
    return [
        f"{'These terms stand' if terms[1:] else 'This term stands'} in the way of a proof: "
        f"{listed}. A proof is quick for sums, maxima and peaks of squares and absolute values, "
        "with positive weights."
    ]


def _alternatives(optimum: Optimum, ranking: Sequence[Solution]) -> tuple[Alternative, ...]:
    """Each plan with its own dispatch in the hours that it bears on, replayed."""
    if not ranking:
        return ()
    replay, found = Replay(optimum.case), [Alternative.of(optimum.answer, optimum.value)]
    for solution in ranking[1:]:
        flow = replay(joined(optimum.case, [optimum._solution, solution]).answer)
        if flow.feasible and (value := flow.value(optimum.objective)) is not None:
            optimum.hold_to_bound(flow)
            found.append(Alternative.of(flow.answer, value))
    return tuple(found)
