"""A solution as plain data. Reading one back from a file needs no Pyomo."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from cases import Answer, Case, Floats

MULTIPLIERS, CONE, BRANCHING = "multipliers", "cone", "branch_and_bound"
SITING, NO_DECISION = "branch_and_bound_over_buses", "no_decision"
DECISIONS = "branch_and_bound_over_decisions"
LOW_VOLTAGE_SOLUTION = (
    "The lower bound includes a solution of the equations that the power flow does not confirm. "
    "If it is one at very low voltages, a higher v_min_pu rules it out."
)
TOO_FINE = "The bound misses the value by a little, which is within the accuracy of the solvers."
RANKED_PLANS = 5  # This includes the best one.
AT_LIMIT = 1e-10  # It is a share of the peak demand.


class NoPlan(Exception):
    """No feasible plan was found. If `proved`, there is none."""

    def __init__(self, proved: bool) -> None:
        super().__init__("The search over the plans found no feasible one.")
        self.proved = proved


def costliest(methods: Iterable[str | None]) -> str:
    """The method that a sum of bounds is credited to."""
    used = set(methods)
    return next((method for method in (BRANCHING, CONE) if method in used), MULTIPLIERS)


class Binding(NamedTuple):
    """`shadow_price` is how far the optimum falls when the limit gives by one unit."""

    kind: str
    element: str
    hour: int
    shadow_price: float


@dataclass(frozen=True)
class Solution:
    """Of some hours. Arrays have a column for each of them."""

    hours: Sequence[int]
    answer: Answer
    nodal_prices: Floats  # Each bus has a row, with the price of one more kWh of load.
    binding: list[Binding] = field(default_factory=list)
    # They are in pu, with a row for each element.
    variables: dict[str, Floats] = field(default_factory=dict)
    has_plan: bool = False  # If so, it decides the plan, even one that builds nothing.


def joined(case: Case, parts: Iterable[Solution]) -> Solution:
    """The whole horizon, from solutions that cover it. A later one replaces an earlier one."""
    kw, kvar = np.zeros((2, *case.upper_kw.shape))
    prices = np.full((len(case.buses), case.periods), np.nan)
    binding: dict[int, list[Binding]] = {}
    variables: dict[str, Floats] = {}
    planned = Answer.idle(case)
    for part in parts:
        periods = [hour - 1 for hour in part.hours]
        kw[:, periods], kvar[:, periods] = part.answer.kw, part.answer.kvar
        prices[:, periods] = part.nodal_prices
        if part.has_plan or part.answer.plan:
            planned = replace(planned, plan=part.answer.plan)
        if part.answer.open_lines is not None:
            planned = replace(planned, open_lines=part.answer.open_lines)
        binding |= {hour: [] for hour in part.hours}
        for limit in part.binding:
            binding[limit.hour].append(limit)
        for name, values in part.variables.items():
            if name not in variables:
                variables[name] = np.zeros((len(values), case.periods))
            variables[name][:, periods] = values
    # An interior-point solver stops just inside a limit, or a rounding error outside it.
    generators, near = slice(len(case.generators)), AT_LIMIT * case.peak_demand_kw
    for limit_kw in (case.upper_kw[generators], case.lower_kw[generators]):
        kw[generators] = np.where(abs(kw[generators] - limit_kw) <= near, limit_kw, kw[generators])
    answer = replace(planned, kw=kw.clip(case.lower_kw, case.upper_kw) + 0.0, kvar=kvar + 0.0)
    limits = [limit for hour in sorted(binding) for limit in binding[hour]]
    return Solution(range(1, case.periods + 1), answer, prices, limits, variables)
