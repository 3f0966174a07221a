"""An objective's values as readers see them. JSON and CSV files keep the objective's own unit."""

from typing import NamedTuple

from cases import LIMIT_KINDS, Case
from cases.formulas import adds_over_periods
from cases.formulas.constraints import limit_kind
from cases.formulas.resolver import own_quantity
from cases.objectives import QUANTITIES, Objective
from powerflow import objective_weights
from validation.report import numbers


class Measure(NamedTuple):
    name: str
    unit: str  # It may be empty.
    factor: float = 1.0  # It converts from the objective's own unit.

    def number(self, value: float | None) -> str:
        return numbers.value(None if value is None else value * self.factor)

    def text(self, value: float | None) -> str:
        """The number with its unit."""
        return self.number(value) if value is None else f"{self.number(value)} {self.unit}".strip()

    def price(self, case: Case, price: float, kind: str, element: str = "") -> str:
        """A shadow price with its unit. Where losses are a power, so is the limited quantity."""
        per = limit_kind(case, kind, element).price_per
        if self.unit == "kW" and per.endswith("h") and per == LIMIT_KINDS[kind].price_per:
            price, per = price * case.step_h, per.removesuffix("h")
        unit = f"{self.unit}/{per}" if self.unit else f"per {per}"
        return f"{numbers.brief(price * self.factor)} {unit}"

    def heading(self, name: str | None = None) -> str:
        """For a column or an axis."""
        name = name or self.name[:1].upper() + self.name[1:]
        return f"{name} ({self.unit})" if self.unit else name


def title(case: Case, objective: str) -> str:
    """What a caption calls an objective: the label of a user's quantity, or else its text."""
    own = own_quantity(case, objective)
    return (own and own.label) or f"{objective}"


def in_a_sentence(case: Case, objective: str) -> str:
    named = case.objective(objective)
    if not named.label:
        return named.words
    name = measure(case, named).name
    return name[0].lower() + name[1:] if name[1:2].islower() else name


def spread_note(case: Case, objective: str) -> str:
    """For a table or a figure by period: a sentence on the terms that no period has a part of."""
    terms = [
        str(term) for term in objective_weights(case, objective) if not adds_over_periods(term)
    ]
    return f" Spread evenly over the periods: {'; '.join(terms)}." if terms else ""


def measure(case: Case, objective: str) -> Measure:
    """The losses of a single period are shown as a power, as the papers print them."""
    objective = Objective(objective)
    objective = objective if objective.unmet_need(case) else objective.in_case(case)
    is_built_in = objective.is_a_sum and set(objective.formula.names) <= set(QUANTITIES)
    name = objective.noun
    if is_built_in and objective.unit == "kWh" and case.periods == 1:
        hours = float(case.horizon.weighted_hours[0])
        return Measure(name.replace("energy", "power"), "kW", 1 / hours)
    return Measure(name, objective.unit)
