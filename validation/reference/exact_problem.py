"""Puts a case and an objective to the exact model, whose plans the power flow must confirm."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from cases import Case, Floats
from nlp_model.data import base_power_kw, columns
from nlp_model.solving.results import Solution, joined
from nlp_model.solving.subproblem import ExactProblem
from powerflow import Flow, Replay, constraints_of, objective_weights
from validation.reference.certificate import CERTIFICATE_TOLERANCE, resolution, zero_level

SAME_POWER = 1e-5  # It is a share of the peak demand.


def exact_problem(case: Case, objective: str, **more: Any) -> ExactProblem:
    return ExactProblem(
        case,
        objective_weights(case, objective),
        zero_level(case, objective) / case.periods,
        least_size=resolution(case, objective) / CERTIFICATE_TOLERANCE / case.periods,
        confirm=_confirmer(case) if case.choices else None,
        constraints=constraints_of(case),
        **more,
    )


def draws_from_the_grid(flow: Flow, kw: Floats, hours: Sequence[int]) -> bool:
    """Whether the flow takes this power from the first grid connection, as a model claims."""
    miss = np.abs(flow.each_grid_kw[0, columns(hours)] - kw).max()
    return bool(miss <= SAME_POWER * flow.case.peak_demand_kw)


def _confirmer(case: Case) -> Callable[[Solution], bool]:
    replay = cache(lambda: Replay(case))

    def confirm(solution: Solution) -> bool:
        """The equations can have several solutions, and a feeder runs at only one of them."""
        flow, hours = replay()(joined(case, [solution]).answer), set(solution.hours)
        claimed = base_power_kw(case) * solution.variables["p_grid"][0]
        is_feasible = not any(violation.hour in hours for violation in flow.violations)
        return is_feasible and draws_from_the_grid(flow, claimed, solution.hours)

    return confirm
