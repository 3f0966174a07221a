"""Traces the exact front between two objectives, by the epsilon-constraint method."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from cases import Answer, Case, Floats, InputError, refusal
from cases.checks.loads import require_constant_power
from cases.errors import whole_number
from cases.objectives import Objective
from nlp_model import SolverError
from nlp_model.data import Model
from nlp_model.proofs.proof import Clock
from nlp_model.solvers.routes import find_solver
from nlp_model.solving.results import NoPlan, joined
from nlp_model.solving.subproblem import Subproblem, joint
from nlp_model.whole_case import solve_case, solve_subproblem
from powerflow import Flow, Replay, objective_weights
from validation.defaults import TIME_LIMIT_S
from validation.reference.afresh import certificate_of
from validation.reference.certificate import Certificate, agree, gross_value, zero_level
from validation.reference.exact_problem import exact_problem
from validation.reference.front import NO_CAPS, TIE, Front, Point, undominated, value_of, values_of
from validation.reference.optimum import Optimum
from validation.reference.solving import Progress, check_time_limit, solve

MOST_POINTS = 1000
TIE_TIME_LIMIT_S = 10.0
RESOLUTION = 1e-4  # A solver cannot be trusted to tell caps apart that differ by a smaller share.
ONLY = (1.0, 0.0), (0.0, 1.0)  # These weights minimise the first or the second objective alone.


def two_objectives(case: Case, objectives: Sequence[str]) -> list[Objective]:
    require_constant_power(case, "the front of two objectives")
    names = list(dict.fromkeys(case.objective(name) for name in objectives))
    if len(names) != 2:
        cure = "Separate them with a comma, as in losses,voltage_deviation."
        raise refusal("objectives", "a front needs two different ones", cure)
    return names


def check_points(points: int) -> None:
    whole_number("points", points, least=2, most=MOST_POINTS)


def pareto_front(
    case: Case,
    objectives: Sequence[str],
    points: int = 11,
    solver: str | None = None,
    progress: Progress | None = None,
    time_limit: float = TIME_LIMIT_S,
) -> Front:
    """At most `points` points, each of which has `time_limit` seconds for its proof."""
    names = two_objectives(case, objectives)
    check_points(points)
    check_time_limit(time_limit)
    progress = progress or _silent
    tracer = Tracer(case, names, solver, time_limit)
    progress(0, points)
    first, second = tracer.end(0), tracer.end(1)
    most, least = tracer.values()[:, 1]
    if most > least and not agree(most, least, zero_level(case, names[1])):
        for cap in tracer.caps(most, least, points):
            progress(len(tracer.front()), points)
            tracer.under(cap)
    progress(points, points)
    listed = tracer.front()
    others = [point for point in tracer.found if not any(point is kept for kept in listed)]
    unsolved = sum(not point.certified and point.caps != NO_CAPS for point in others)
    return Front((first, second), listed, others + tracer.tie_breaks, unsolved).improved_by()


class Minimiser:
    """Minimises one objective under a cap on `capped`, or without one if that is None.

    It keeps its models from one cap to the next.
    """

    def __init__(
        self, case: Case, objective: str, capped: str | None = None, solver: str | None = None
    ) -> None:
        self.case, self.objective, self.capped = case, objective, capped
        self._route, self._replay = find_solver(solver), Replay(case)
        weights = objective_weights(case, capped) if capped else None
        self._problem = exact_problem(case, objective, capped=weights)
        # The cap links all hours, so a case that is too large is refused now.
        self._subproblem = Subproblem(self._problem, joint(case)) if capped else None

    def solve(
        self, cap: float | None, time_limit: float, start: Answer
    ) -> tuple[Flow, Certificate]:
        """The best feasible answer that is known, and a bound. `start` must keep the cap."""
        clock, known = Clock.running_for(time_limit), self._replay(start)
        try:
            if self._subproblem is None:
                found = solve_case(self._problem, clock, self._route, start, ranks=1)
            else:
                subproblem = self._subproblem.moved(self._subproblem.hours, partial(_set_cap, cap))
                found = solve_subproblem(subproblem, clock, self._route, start)
        except (SolverError, NoPlan):
            return known, Certificate(None)
        flow = self._replay(joined(self.case, (b.incumbent.solution for b in found.proofs)).answer)
        if flow.feasible and self._keeps(flow, cap):
            known = min(flow, known, key=lambda flow: flow.by_hour(self.objective).sum())
        return known, certificate_of(found.proofs)

    def _keeps(self, flow: Flow, cap: float | None) -> bool:
        if self.capped is None or cap is None:
            return True
        value, zero = float(flow.by_hour(self.capped).sum()), zero_level(self.case, self.capped)
        return value <= cap + zero or agree(value, cap, zero, gross_value(flow, self.capped))


def _set_cap(cap: float | None, m: Model) -> None:
    m.cap.set_value(cap)


class Tracer:
    """Collects the points of a front. Each minimises the first objective under a cap."""

    def __init__(
        self, case: Case, objectives: list[Objective], solver: str | None, time_limit: float
    ) -> None:
        self.case, self.objectives = case, objectives
        self.solver, self.time_limit = solver, time_limit
        self.minimisers = [Minimiser(case, a, b, solver) for a, b in (objectives, objectives[::-1])]
        self.found: list[Point] = []
        self.tie_breaks: list[Point] = []

    def values(self) -> Floats:
        return values_of((point.flow for point in self.found), self.objectives)

    def end(self, which: int) -> Optimum:
        """The optimum of one objective."""
        objective = self.objectives[which]
        optimum = solve(self.case, objective, self.solver, time_limit=self.time_limit)
        point = Point(optimum.flow, objective, ONLY[which], NO_CAPS, optimum._certificate)
        self.found.append(self._best_of_ties(point, which))
        return optimum

    def under(self, cap: float) -> None:
        flows = [point.flow for point in self.found]
        allowed = [flow for flow in flows if value_of(flow, self.objectives[1]) <= cap]
        start = min(allowed, key=lambda flow: value_of(flow, self.objectives[0]))
        point = self._minimise(0, cap, self.time_limit, start)
        most, least = self.values()[:2, 1]
        (known, _), (first, second) = values_of([start, point.flow], self.objectives)
        if first >= known - TIE * abs(known):
            point = point._replace(flow=start)
        elif second < cap - RESOLUTION * (most - least):
            # The cap does not bind, so other answers may be as good, and lie further under it.
            point = self._best_of_ties(point, 0)
        self.found.append(point)

    def _minimise(self, which: int, cap: float, time_limit: float, start: Flow) -> Point:
        flow, certificate = self.minimisers[which].solve(cap, time_limit, start.answer)
        certificate.hold(flow, self.objectives[which])
        caps = (math.inf, cap) if which == 0 else (cap, math.inf)
        return Point(flow, self.objectives[which], ONLY[which], caps, certificate)

    def _best_of_ties(self, point: Point, which: int) -> Point:
        """Of the answers that are as good in this objective, the best in the other."""
        objective, other = self.objectives[which], self.objectives[1 - which]
        value = value_of(point.flow, objective)
        cap = value + TIE * abs(value) + zero_level(self.case, objective) / 10
        # Ties between dispatches need only a local solve. Ties between plans need a search.
        seconds = min(self.time_limit, TIE_TIME_LIMIT_S) if self.case.choices else 0.0
        tie_break = self._minimise(1 - which, cap, seconds, point.flow)
        self.tie_breaks.append(tie_break)
        point.certificate.hold(tie_break.flow, objective)
        better = point._replace(flow=tie_break.flow)
        if value_of(better.flow, other) >= value_of(point.flow, other):
            return point
        return point if point.certified and not better.certified else better

    def caps(self, most: float, least: float, points: int) -> Iterator[float]:
        """Evenly spaced caps on the second objective, and then more where the front has jumps."""
        step = RESOLUTION * max(most - least, abs(most), abs(least))
        for cap in np.linspace(most, least, points)[1:-1].tolist():
            if any(low < cap < high for low, high in self._unexplored()):
                yield cap
        found_nothing = False
        for _ in range(2 * points):
            count = len(self.front())
            low, high = max(self._unexplored(), key=lambda ends: ends[1] - ends[0], default=(0, 0))
            if count >= points or high - low <= 2 * step:
                return
            if not all(point.certified for point in self.found):
                return  # Each further cap might use the whole time limit too.
            # Where there are few points, a cap just under one of them finds the very next.
            yield high - step if found_nothing else (low + high) / 2
            found_nothing = found_nothing or len(self.front()) == count

    def _unexplored(self) -> Iterator[tuple[float, float]]:
        """The ranges of the second objective that may still hold a point.

        A certified point settles every cap from its own down to the value of its answer.
        """
        values = self.values()[:, 1].tolist()
        settled = [(values[0], math.inf)]
        for value, point in zip(values[2:], self.found[2:]):
            cap = point.caps[1]
            settled.append((min(value, cap) if point.certified else cap, cap))
        reached = values[1]
        for low, high in sorted(settled):
            if low > reached:
                yield reached, low
            reached = max(reached, high)

    def front(self) -> list[Point]:
        return undominated(self.found, self.objectives)  # The ends come first, so they stay.


def with_supporting_lines(
    front: Front,
    solver: str | None = None,
    progress: Progress | None = None,
    time_limit: float = TIME_LIMIT_S,
) -> Front:
    """The front, with bounds that follow it closely between its points.

    A cap bounds the front only by a step. The lower bound of a weighted sum is a straight line that
    no feasible answer lies under. One is found for the slope between each two neighbours.
    """
    progress = progress or _silent
    lines, neighbours = [], list(itertools.pairwise(front.values))
    for done, ((left, right), start) in enumerate(zip(neighbours, front.points)):
        progress(done, len(neighbours))
        weights = 1.0, float((right[0] - left[0]) / (left[1] - right[1]))
        if objective := _weighted_sum(front.case, front.objectives, weights):
            minimiser = Minimiser(front.case, objective, None, solver)
            flow, certificate = minimiser.solve(None, time_limit, start.flow.answer)
            lines.append(Point(flow, objective, weights, NO_CAPS, certificate))
    if neighbours:
        progress(len(neighbours), len(neighbours))
    return replace(front, side_points=front.side_points + lines).improved_by()


def _silent(done: int, total: int) -> None:
    pass


def _weighted_sum(
    case: Case, objectives: Sequence[Objective], weights: Sequence[float]
) -> Objective | None:
    """None if the sum is no objective, as when its terms cancel."""
    text = " + ".join(
        f"{weight!r}*({objective!s})" for objective, weight in zip(objectives, weights)
    )
    try:
        objective = Objective(str(Objective(text)))
        objective_weights(case, objective)
        return objective
    except InputError:
        return None
