"""The verdict on anyone's dispatch or plan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from cases import Answer, Case, CaseLike, Displayed, load_case
from powerflow import FEASIBILITY_TOLERANCE, Flow, Replay, Violation, constraints_of
from validation.defaults import TIME_LIMIT_S
from validation.reference.certificate import BoundViolation
from validation.reference.infeasibility import InfeasibleCase
from validation.reference.optimum import Optimum
from validation.reference.solving import Progress, solve, solve_afresh
from validation.reference.stored import Folder
from validation.verdicts.replay import checked_replay, one_answer, posed_for

if TYPE_CHECKING:
    import pandas as pd

ROUND_OFF = 1e-10  # So small a share of the objective, or excess over a limit, means nothing.
# No change of sizes or of the dispatch can mend these.
PLACEMENT_LIMITS = ("site_count", "site_min_count", "site_bus", "switch", "loop", "island")


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Displayed):
    """Whether a dispatch is feasible, and how far it is from the optimum.

    Attributes:
        flow: The power flow of the dispatch.
        objective: The name of the objective, or a weighted sum.
        reference: The `Optimum`, or None if the case has none.

    Example:
        >>> import pvgap
        >>> pvgap.check("classroom", [20, 40])
        <Verdict classroom cost: 32.7040592, gap 6.502 %>
    """

    flow: Flow
    objective: str
    reference: Optimum | None

    def __post_init__(self) -> None:
        if self.reference:
            self.reference.hold_to_bound(self.flow)

    def __repr__(self) -> str:
        standing = "feasible" if self.feasible else f"infeasible, {len(self.violations)} violations"
        if self.reference and self.feasible:
            low, high = self.gap_range_pct or (0, 0)
            gap = f"{low:.4g}" if self.certified else f"{low:.4g} to {high:.4g}"
            standing = f"{self.value:.10g}, gap {gap} {self.reference.gap_unit}"
        return f"<{type(self).__name__} {self.flow.case.title} {self.objective}: {standing}>"

    @property
    def feasible(self) -> bool:
        """Whether it keeps every limit, within the tolerance."""
        return self.flow.feasible

    @property
    def violations(self) -> list[Violation]:
        """The violated limits, as (kind, element, hour, excess)."""
        return self.flow.violations

    @property
    def dispatch(self) -> "pd.DataFrame":
        """kW by hour and device, and NAME_kvar for each device with reactive control."""
        return self.flow.answer.dispatch_table(self.flow.case)

    @property
    def plan(self) -> "pd.DataFrame":
        """The new units by bus, kw and kvar. A plan of more than PV also has a column kind."""
        return self.flow.answer.plan_table(self.flow.case)

    @property
    def value(self) -> float | None:
        """The objective, or None if the power flow has no solution."""
        return self.flow.value(self.objective)

    @property
    def optimum(self) -> float | None:
        """The value of the reference."""
        return self.reference.value if self.reference else None

    @property
    def certified(self) -> bool:
        """Whether the optimum that the gap refers to is certified."""
        return bool(self.reference and self.reference.certified)

    @property
    def gap_pct(self) -> float | None:
        """The gap to the reference. Only a feasible dispatch has one."""
        return self.reference.gap(self.value) if self.reference and self.feasible else None

    @property
    def gap_range_pct(self) -> tuple[float, float] | None:
        """The gaps to the optimum and to its lower bound. The true gap lies between them."""
        if self.reference is None or self.value is None or not self.feasible:
            return None
        return self.reference.gap_range(self.value)

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that a reader of the gap should see."""
        if self.reference is None:
            return ()
        if (self.gap_pct or 0) >= -100 * ROUND_OFF:
            return self.reference.notes
        why = "It is within the accuracy of the optimum, which is 1e-6 of its size."
        if self.flow.worst_excess > ROUND_OFF:
            why = (
                f"The dispatch exceeds a limit by {self.flow.worst_excess:.2g} of its scale, which "
                "the tolerance allows and the optimum does not."
            )
        return (*self.reference.notes, f"The gap is negative. {why}")

    @property
    def saving_captured(self) -> float | None:
        """(base - value) / (base - optimum), where the base has every device idle."""
        if self.reference is None or self.value is None or not self.feasible:
            return None
        return self.reference.saving_captured(self.value)

    @cached_property
    def nearest_feasible(self) -> "Verdict | None":
        """For an infeasible dispatch, the verdict on the nearest feasible one, if one is found."""
        is_misplaced = any(violation.kind in PLACEMENT_LIMITS for violation in self.violations)
        if self.feasible or self.reference is None or is_misplaced:
            return None
        from nlp_model.solving.feasibility import nearest_feasible  # This imports Pyomo.

        case, hours = self.flow.case, [violation.hour for violation in self.violations]
        built = tuple(site for site in self.flow.answer.plan if site.is_built)
        nearest = nearest_feasible(
            case, replace(self.flow.answer, plan=built), hours, constraints_of(case)
        )
        if nearest is None:
            return None
        flow = Replay(case, tolerance=self.flow.tolerance)(nearest)
        return Verdict(flow, self.objective, self.reference) if flow.feasible else None


def judge(
    case: Case,
    answers: Iterable[Answer],
    objective: str | None,
    tolerance: float,
    solver: str | None,
    *,
    time_limit: float = TIME_LIMIT_S,
    reference: Folder | None = None,
    progress: Progress | None = None,
) -> list[Verdict]:
    """All against one reference, which is first improved if any of them beats it."""
    answers = [a if isinstance(a, Answer) else Answer.of(case, a) for a in answers]
    case = posed_for(case, answers)
    objective = case.objective(objective)
    flows = list(map(checked_replay(case, tolerance), answers))
    try:
        best = reference_for(case, objective, flows, solver, time_limit, reference, progress)
    except InfeasibleCase:
        return [Verdict(flow, objective, None) for flow in flows]
    return [Verdict(flow, objective, best) for flow in flows]


def reference_for(
    case: Case,
    objective: str,
    flows: Sequence[Flow],
    solver: str | None,
    time_limit: float,
    stored: Folder | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """The optimum, which none of `flows` beats. Raises InfeasibleCase only if none is feasible."""
    try:
        best = solve(
            case, objective, solver, time_limit=time_limit, reference=stored, progress=progress
        )
    except InfeasibleCase as infeasible:
        start = next((flow.answer for flow in flows if flow.worst_excess <= ROUND_OFF), None)
        if start is None:
            raise
        if infeasible.reason != "no_solution_found":
            raise BoundViolation(
                f"A dispatch of {case.title} is feasible, though the case was proved "
                "infeasible. That cannot be: please report it with the case and the dispatch."
            ) from infeasible
        best = solve_afresh(case, objective, solver, time_limit, progress, start)
    return best.improved_by(flows)


def check(
    case: CaseLike,
    dispatch: Any,
    objective: str | None = None,
    *,
    tolerance: float = FEASIBILITY_TOLERANCE,
    solver: str | None = None,
    unit: str | None = None,
    layout: str | None = None,
    time_limit: float = TIME_LIMIT_S,
    reference: Folder | None = None,
) -> Verdict:
    """Judge a dispatch or a plan against the optimum.

    Args:
        case: A `Case`, a built-in name, or the path of a case file.
        dispatch: A DataFrame, an array, the papers' flat vector, or a file. A plan may also be a
            list of (bus, kw) or of `Site`s, or text such as "13:850, capacitor 30:1200, open 7 9".
            A dict with the keys "dispatch", "plan" and "open_lines" joins these parts.
        objective: A name, such as "losses", or a weighted sum. By default cost, or losses
            without prices.
        tolerance: How far a feasible dispatch may exceed a limit.
        solver: As for `solve`.
        unit: The unit of bare numbers: "kW" (the default), "MW" or "W".
        layout: How bare numbers are arranged, where they fit in more than one way.
        time_limit: Seconds for the search for a proof of the optimum.
        reference: A folder that `pvgap solve --out` wrote, whose optimum is reused.

    Returns:
        A `Verdict`.

    Example:
        >>> import pvgap
        >>> round(pvgap.check("classroom", [20, 40], "cost").gap_pct, 2)
        6.5
    """
    case = load_case(case)
    answers = [one_answer(case, dispatch, unit, layout)]
    return judge(
        case, answers, objective, tolerance, solver, time_limit=time_limit, reference=reference
    )[0]
