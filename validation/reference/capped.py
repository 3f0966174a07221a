"""One objective minimised under a cap on another, as the points of a trade-off front need it."""

from functools import partial

from cases import Answer, Case
from nlp_model import SolverError
from nlp_model.data import Model
from nlp_model.proofs.proof import Clock
from nlp_model.solvers.routes import find_solver
from nlp_model.solving.results import NoPlan, joined
from nlp_model.solving.subproblem import Subproblem, joint
from nlp_model.whole_case import solve_case, solve_subproblem
from powerflow import Flow, Replay, objective_weights
from validation.reference.afresh import certificate_of
from validation.reference.certificate import Certificate, agree, gross_value, zero_level
from validation.reference.exact_problem import exact_problem


class Minimiser:
    """It keeps its models from one cap to the next. Without `capped`, it is a plain solve."""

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
