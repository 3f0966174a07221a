"""An objective is a formula that gives one number. Most are weighted sums of quantities.

No equation lives here: `nlp_model` and `powerflow` each compute the quantities themselves.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from cases import coercion
from cases.case_data import CaseData
from cases.errors import refusal, suggestion
from cases.formulas import Base, Chain, Formula, Name, parse, pointing, weighted_terms
from cases.quantities import QUANTITIES

__all__ = ["DEFAULT_OBJECTIVES", "QUANTITIES", "Objective"]

DEFAULT_OBJECTIVES = ("losses", "cost", "co2")


class WeightedQuantity(NamedTuple):
    quantity: str
    weight: float = 1.0
    per_base: bool = False  # If so, it is divided by the base case's value.

    def __str__(self) -> str:
        factor = "" if abs(self.weight) == 1 else repr(abs(self.weight)).removesuffix(".0") + "*"
        return factor + self.quantity + ("/base" if self.per_base else "")


class Objective(str):
    """The name of a quantity, or a formula. It is text, so it is stored and compared like a name.

    A weighted sum has one standard spelling, which seeds and stored results rest on. In an f-string
    it appears as it was typed: `168*losses/8760`, and not `0.019178082191780823*losses`.
    """

    typed: str
    terms: tuple[WeightedQuantity, ...]

    def __new__(cls, text: object) -> "Objective":
        if isinstance(text, Objective):
            return text
        if not isinstance(text, str):
            cure = f"Use one of these names: {', '.join(QUANTITIES)}."
            raise refusal("objective", f"it is {coercion.shown(text)}", cure)
        standard, typed, terms = _read(text)
        objective = super().__new__(cls, standard)
        objective.typed, objective.terms = typed, terms
        return objective

    def __format__(self, specification: str) -> str:
        return format(self.typed, specification)

    @property
    def quantities(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.quantity for term in self.terms))

    @property
    def unit(self) -> str:
        """The unit that all its terms share. It is empty if they share none."""
        units = {"" if term.per_base else QUANTITIES[term.quantity].unit for term in self.terms}
        return units.pop() if len(units) == 1 else ""

    @property
    def words(self) -> str:
        """How a sentence refers to it."""
        return QUANTITIES[self].words if self in QUANTITIES else f"weighted sum {self}"

    def weights(self, base_value: Callable[[str], float | None]) -> dict[str, float]:
        """The factor on each quantity. `base_value` gives a quantity in the base case."""
        weights = dict.fromkeys(self.quantities, 0.0)
        for name, weight, per_base in self.terms:
            base = base_value(name) if per_base else 1.0
            if base is None or not base > 1e-12:
                found = "no value" if base is None else f"the value {round(base, 12) + 0.0:g}"
                problem = f"{name}/base needs a value above zero, and the base case has {found}"
                raise refusal("objective", problem, f"Divide by a number, as in {name}/100.")
            weights[name] += weight / base
        return weights

    def unmet_need(self, case: CaseData) -> tuple[str, str] | None:
        """The problem and its cure, if one of the quantities has no meaning in this case."""
        for name in self.quantities:
            if not QUANTITIES[name].applies_to(case):
                return f"there are no data for the objective {name}", QUANTITIES[name].cure
        return None


@lru_cache(maxsize=256)
def _read(text: str) -> tuple[str, str, tuple[WeightedQuantity, ...]]:
    """The standard spelling, the typed one after tidying, and the terms of a weighted sum."""
    if re.search(r"[a-z]\s*,", text, re.I) and "(" not in text:
        raise refusal("objective", f"'{text}' lists several", "Give one here, or a weighted sum.")
    if re.fullmatch(r"\s*([^\W\d]\w*(\s+\w+)+)?\s*", text):
        raise refusal("objective", f"'{text}' is unknown", suggestion(text, QUANTITIES))
    with pointing("objective", text):
        formula = parse(text)
    weights = weighted_terms(formula)
    if not weights:
        raise refusal("objective", f"every weight in '{text}' is zero", "Give one a weight.")
    terms = tuple(filter(None, map(_as_quantity, weights, weights.values())))
    if len(terms) < len(weights):
        cure = "Write it like losses/base + 0.6*voltage_deviation/base."
        raise refusal("objective", f"'{text}' is not a weighted sum of objectives", cure)
    for name, weight, _ in terms:
        if name not in QUANTITIES:
            raise refusal("objective", f"'{name}' is unknown", suggestion(name, QUANTITIES))
        if not 1e-15 < abs(weight) < 1e15:
            problem = f"the weight of {name} is {weight:g}"
            raise refusal("objective", problem, "Use a weight from 1e-14 to 1e14.")
        if weight < 0 and not QUANTITIES[name].is_linear:
            problem = f"{name} has a negative weight, for which there is no lower bound to prove"
            raise refusal("objective", problem, "Every objective is minimised. Make it positive.")
    spelled = "".join(f" {'-' if term.weight < 0 else '+'} {term}" for term in terms)
    return ("-" if terms[0].weight < 0 else "") + spelled[3:], str(formula), terms


def _as_quantity(term: Formula, weight: float) -> WeightedQuantity | None:
    match term:
        case Name(name, None):
            return WeightedQuantity(name, weight)
        case Chain("/", (Name(name, None), Base())):
            return WeightedQuantity(name, weight, per_base=True)
    return None
