"""Every objective as rates on what a power flow gives and on what a plan builds."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from cases import Case, Floats, Objective, UnitChoice
from cases.formulas import Formula
from cases.formulas.constraints import Inequality, inequalities
from cases.formulas.prices import Prices
from cases.objectives import Term
from powerflow.answers.solving import AnswerSolver, FlowData, closed_lines
from powerflow.formulas import Evaluation, Meters
from powerflow.measures import MEASURES

HOURS_A_YEAR = 8760


class Rates(NamedTuple):
    """What one kW, or one unit of a measure, adds to an objective. The last axis is the period."""

    losses: Floats
    grid: Floats
    devices: Floats  # A row for each device.
    new_output: Floats  # A row for each group of new units.
    new_size: Floats  # The same rows, for 1 kW or kvar of size, or for 1 USD of an own price.
    measures: Floats  # A row for each of the MEASURES.
    formulas: dict[Formula, float]  # The weights of the terms that no rate can express.

    def on_network(self, losses_kw: Floats, grid_kw: Floats, measures: Floats) -> Floats:
        """What the state of the network adds in each period."""
        used = self.measures.any(axis=1)  # An unused measure may be NaN.
        total = (self.measures[used] * measures[used]).sum(axis=0)
        return self.losses * losses_kw + self.grid * grid_kw + total


def rates(case: Case, objective: str) -> Rates:
    """The rates of an objective. It must have a meaning in this case."""
    rows = len(case.devices), len(case.unit_choices), len(case.unit_choices), len(MEASURES)
    arrays: Any = *np.zeros((2, case.periods)), *(np.zeros((n, case.periods)) for n in rows)
    total = Rates._make([*arrays, {}])
    for name, weight in objective_weights(case, objective).items():
        if isinstance(name, Formula):
            total.formulas[name] = weight
        elif name in MEASURES:
            total.measures[list(MEASURES).index(name)] += weight * case.horizon.shares
        else:
            _SUMS[name](case, total, weight * case.horizon.weighted_hours)
    return total


def objective_weights(case: Case, objective: str) -> dict[Term, float]:
    """The factor on each term of an objective, with `/base` worked out."""
    return case.objective(Objective(objective)).weights(case, partial(base_value, case))


def constraints_of(case: Case) -> tuple[Inequality, ...]:
    """The case's own constraints, with `/base` worked out."""
    return _constraints_of(case) if case.constraints else ()


@lru_cache(maxsize=4)
def _constraints_of(case: Case) -> tuple[Inequality, ...]:
    return inequalities(case, partial(base_value, case))


@lru_cache(maxsize=16)
def base_value(case: Case, objective: str) -> float | None:
    """The value with nothing dispatched, built or switched. It is None if there is none."""
    return value_of(AnswerSolver(case).solve(), objective)


def value_of(flow: FlowData, objective: str) -> float | None:
    """It is None if the flow has no solution, or if the case has no data for this objective."""
    if Objective(objective).unmet_need(flow.case):
        return None
    value = float(by_period(flow, objective).sum())
    return value if np.isfinite(value) else None


def by_period(flow: FlowData, objective: str) -> Floats:
    """What each period adds to an objective."""
    rate, plan = rates(flow.case, objective), flow.answer.plan
    total = rate.on_network(flow.losses_kw, flow.grid_kw, flow._measures)
    total += (rate.devices * flow.dispatch_kw).sum(axis=0)
    for k, group in enumerate(flow.case.unit_choices):
        priced_by = Prices(flow.case, group).of if group.has_own_price else group.size
        for site, kw in zip(plan, flow.site_kw):
            if site.kind == group.name:
                total += rate.new_output[k] * kw + rate.new_size[k] * priced_by(site)
    for term, weight in rate.formulas.items():
        total += weight * formulas_of(flow).by_period(term)
    return total


def formulas_of(flow: FlowData) -> Evaluation:
    """Evaluates users' formulas in this flow."""
    closed = closed_lines(flow.case, flow.answer.open_lines)
    row = {id(line): k for k, line in enumerate(flow.lines)}
    amperes = flow.current_a[[row[id(line)] for line in closed]]
    loads = np.vstack([amperes, flow.transformer_loading_pct])
    grid_kva = flow.grid_kw + 1j * flow.grid_kvar
    meters = Meters(flow.case, closed, flow.phasors_pu, loads, grid_kva, flow.dispatch_kw)
    return meters.evaluation(lambda name: by_period(flow, name).sum())


# Each of these functions adds one quantity to the rates, for these hours in each period.


def _add_losses(case: Case, total: Rates, hours: Floats) -> None:
    total.losses[:] += hours


def _add_co2(case: Case, total: Rates, hours: Floats) -> None:
    total.grid[:] += hours * case.series(case.grid.co2_kg_per_kwh)


def _add_cost(case: Case, total: Rates, hours: Floats) -> None:
    total.grid[:] += hours * case.series(case.grid.price_usd_per_kwh)
    for row, unit in zip(total.devices, case.generators):
        row += hours * unit.om_usd_per_kwh
    for row, group in zip(total.new_output, case.unit_choices):
        row += hours * group.om_usd_per_kwh
    _add_investment(case, total, hours)


def _add_investment(case: Case, total: Rates, hours: Floats) -> None:
    for row, group in zip(total.new_size, case.unit_choices):
        row += hours / HOURS_A_YEAR * _annuity(group)


def _add_capital(case: Case, total: Rates, hours: Floats) -> None:
    for row, group in zip(total.new_size, case.unit_choices):
        row += hours / case.horizon.weighted_hours.sum() * _usd(group)


_SUMS: dict[str, Callable[[Case, Rates, Floats], None]] = {
    "losses": _add_losses,
    "co2": _add_co2,
    "cost": _add_cost,
    "investment": _add_investment,
    "capital": _add_capital,
}


def _usd(group: UnitChoice) -> float:
    """The price of what `new_size` is a rate on."""
    return 1.0 if group.has_own_price else group.usd_per_size


def _annuity(choice: UnitChoice) -> float:
    """The equal yearly payment that repays that price, with interest, over its lifetime."""
    if not choice.has_price or choice.lifetime_years is None:
        return 0.0
    rate, years = choice.discount_rate, choice.lifetime_years
    assert rate is not None and years is not None
    present_value = -math.expm1(-years * math.log1p(rate)) / rate if rate else years
    return _usd(choice) / present_value
