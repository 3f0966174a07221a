"""The lower bound on an optimum, and when it is close enough to certify it."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from cases import QUANTITIES, Case
from cases.formulas.sizes import Sizes
from nlp_model.solving.results import BRANCHING, CONE, DECISIONS, MULTIPLIERS, NO_DECISION, SITING
from powerflow import Flow, base_value, formulas_of, objective_weights, rates

CERTIFICATE_TOLERANCE = 1e-6
ZERO = 1e-9  # A solver cannot tell from 0 what is less than this share of the worth of peak demand.
ROUND_OFF = 1e-9  # An excess over a limit, or a share of the objective, this small means nothing.
PROOFS = {
    MULTIPLIERS: "the multipliers' test",
    CONE: "the cone relaxation",
    BRANCHING: "spatial branch and bound",
    DECISIONS: "branch and bound on quadratic bounds in the decisions",
    SITING: "branch and bound over the plans",
    NO_DECISION: "the power flow alone, as there is nothing to decide",
}


class BoundViolation(RuntimeError):
    """A feasible value lies below the lower bound, so the model or the power flow is wrong.

    It is a defect in pvgap. Please report it, with the case and the dispatch.
    """


def resolution(case: Case, objective: str) -> float:
    """The smallest difference that can be told in terms of voltages, loading and formulas."""
    weights = objective_weights(case, objective)
    known = sum(abs(w) * QUANTITIES[t].resolution for t, w in weights.items() if isinstance(t, str))
    if not (formulas := {t: w for t, w in weights.items() if not isinstance(t, str)}):
        return known
    # A formula's size is only a guess, so the value in the base case has a say as well.
    spread = sum(abs(weight) * Sizes(case)(term).spread for term, weight in formulas.items())
    base = abs(base_value(case, objective) or math.inf)
    return known + ZERO * min(spread, 10 * base)


def zero_level(case: Case, objective: str) -> float:
    """It rests on a typical rate, so that one extreme price cannot turn a real value into 0."""
    rate, of_means = rates(case, objective), resolution(case, objective)
    for worth in (rate.losses, rate.grid, rate.devices, rate.new_output, rate.new_size):
        if (sizes := np.sort(np.abs(np.ravel(worth)))).any():
            sizes = sizes[sizes > 0]
            typical = float(sizes[(len(sizes) - 1) // 2])
            return ZERO * case.peak_demand_kw * case.periods * typical + of_means
    # Without any rate, every value is exactly 0.
    return of_means or ZERO * case.peak_demand_kw * case.periods * case.step_h


def gross_value(flow: Flow, objective: str) -> float:
    """The objective's size: its terms without their signs. With export, their sum can be near 0."""
    rate = rates(flow.case, objective)
    parts = [rate.grid * flow.grid_kw]
    parts += [weight * formulas_of(flow).by_period(term) for term, weight in rate.formulas.items()]
    terms = np.abs(parts).sum() + np.abs(flow.by_hour(objective) - sum(parts)).sum()
    return float(terms) + resolution(flow.case, objective) / CERTIFICATE_TOLERANCE


def agree(a: float, b: float, zero: float, size: float | None = None) -> bool:
    close = abs(a - b) <= CERTIFICATE_TOLERANCE * (abs(a) if size is None else size)
    return close or max(abs(a), abs(b)) <= zero


@dataclass(frozen=True)
class Certificate:
    bound: float | None
    # How far below the bound a dispatch can lie, for each unit by which it may pass the limits.
    sensitivity: float = 0.0
    # Periods by the method that gave their bound: where it met the solution, and where it did not.
    proved: Counter[str] = field(default_factory=Counter)
    only_bounded: Counter[str] = field(default_factory=Counter)

    def holds_for(self, flow: Flow, objective: str) -> bool:
        """Whether this power flow is feasible and reaches the bound."""
        value = flow.value(objective)
        if self.bound is None or value is None or not flow.feasible:
            return False
        zero = zero_level(flow.case, objective)
        return agree(value, self.bound, zero, gross_value(flow, objective))

    def hold(self, flow: Flow, objective: str) -> None:
        """Raise if a feasible dispatch is lower than its use of the tolerance can explain."""
        value = flow.value(objective)
        if self.bound is None or value is None or not flow.feasible or value >= self.bound:
            return
        allowed = CERTIFICATE_TOLERANCE * gross_value(flow, objective)
        allowed += zero_level(flow.case, objective) + self.sensitivity * flow.worst_excess
        if value < self.bound - allowed:
            raise BoundViolation(
                f"A feasible dispatch of {flow.case.title} has {objective} {value:.10g}, below the "
                f"lower bound {self.bound:.10g}. That cannot be: trust neither number, and please "
                "report it with the case and the dispatch."
            )


def describe_proofs(periods_by_method: dict[str, int], periods: int) -> str:
    """A sentence on which proofs held."""
    left = periods - sum(periods_by_method.values())
    if not periods_by_method:
        return "No proof held."
    if len(periods_by_method) == 1 and not left:
        return f"Proved by {PROOFS[next(iter(periods_by_method))]}."
    parts = [
        f"in {count} period{'s' if count > 1 else ''} by {PROOFS[method]}"
        for method in PROOFS
        if (count := periods_by_method.get(method))
    ]
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    return f"Proved {listed}." + (f" No proof held in the other {left}." if left else "")
