"""An objective is a formula that gives one number. Most are weighted sums of quantities.

No equation lives here: `nlp_model` and `powerflow` each compute the quantities themselves.
"""

import copy
import re
from functools import lru_cache
from typing import Any, NamedTuple

from cases import coercion
from cases.case_data import CaseData
from cases.elements import python_name
from cases.errors import refusal, suggestion
from cases.formulas import Base, Chain, Formula, Name, parse, pointing, weighted_terms
from cases.formulas.resolver import (
    BaseValue,
    MissingData,
    Resolver,
    one_number,
    own_quantity,
    unit_of,
)
from cases.quantities import QUANTITIES

__all__ = ["DEFAULT_OBJECTIVES", "QUANTITIES", "Objective", "Term", "own_objectives"]

DEFAULT_OBJECTIVES = ("losses", "cost", "co2")
FOR_UNBALANCED = (*DEFAULT_OBJECTIVES, "investment")
Term = str | Formula  # It is the name of a built-in quantity, or a resolved formula.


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
    formula: Formula  # It is the standard spelling's, and its names are not resolved.
    is_a_sum: bool  # Whether it only weights quantities.
    # Users' quantities have these from their case, so they are complete only after `in_case`.
    unit: str
    label: str  # It is empty unless the objective is one quantity.

    def __new__(cls, text: object) -> "Objective":
        if isinstance(text, Objective):
            return text
        if not isinstance(text, str):
            cure = f"Use one of these names: {', '.join(QUANTITIES)}."
            raise refusal("objective", f"it is {coercion.shown(text)}", cure)
        standard, typed, formula, is_a_sum = _read(text)
        objective = super().__new__(cls, standard)
        objective.typed, objective.formula, objective.is_a_sum = typed, formula, is_a_sum
        objective.unit = unit_of(formula)
        objective.label = QUANTITIES[standard].words if standard in QUANTITIES else ""
        return objective

    def __format__(self, specification: str) -> str:
        return format(self.typed, specification)

    def __reduce__(self) -> tuple[Any, ...]:
        return Objective, (self.typed,), {"unit": self.unit, "label": self.label}

    @property
    def noun(self) -> str:
        """A short name for an axis or a column."""
        return self.label or ("weighted sum" if self.is_a_sum else "formula")

    @property
    def words(self) -> str:
        """How a sentence refers to it."""
        return self.label or f"{self.noun} {self}"

    def in_case(self, case: CaseData) -> "Objective":
        """The objective with its label and unit. It is refused if it has no meaning in the case."""
        if need := self.unmet_need(case):
            raise refusal(case.origin or python_name(case), *need)
        if self.is_a_sum and set(self.formula.names) <= set(QUANTITIES):
            return self
        named, own = copy.copy(self), own_quantity(case, self)
        named.unit = unit_of(self.formula, case)
        named.label = (own.label or own.name) if own else ""
        return named

    def unmet_need(self, case: CaseData) -> tuple[str, str] | None:
        """The problem and its cure, if the case lacks data for it. A mistake is an InputError."""
        with pointing("objective", self.typed):
            try:
                resolved = one_number(Resolver(case)(_parsed(self.typed)))
            except MissingData as missing:
                return missing.problem, missing.cure
        if case.circuit and not (self.is_a_sum and set(resolved.names) <= set(FOR_UNBALANCED)):
            cure = f"Use {', '.join(FOR_UNBALANCED)}, or a weighted sum of them."
            return f"the objective {self} is not available for an unbalanced feeder", cure
        if resolved.is_constant:
            cure = "Use a quantity such as losses, or a formula such as peak(grid_kw)."
            raise refusal("objective", f"no decision changes {self}", cure)
        return None

    def weights(self, case: CaseData, base_value: BaseValue) -> dict[Term, float]:
        """The factor on each term, with users' quantities written out and `base` worked out."""
        with pointing("objective", ""):
            weights = weighted_terms(Resolver(case, base_value)(self.formula))
        if not weights:
            raise refusal("objective", f"every weight in '{self}' is zero", "Give one a weight.")
        return {term.name if isinstance(term, Name) else term: w for term, w in weights.items()}


_parsed = lru_cache(maxsize=256)(parse)


@lru_cache(maxsize=256)
def _read(text: str) -> tuple[str, str, Formula, bool]:
    """The standard spelling, the typed one after tidying, the tree, and whether it is a sum."""
    if re.search(r"[a-z]\s*,", text, re.I) and "(" not in text:
        raise refusal("objective", f"'{text}' lists several", "Give one here, or a weighted sum.")
    if re.fullmatch(r"\s*([^\W\d]\w*(\s+\w+)+)?\s*", text):
        raise refusal("objective", f"'{text}' is unknown", suggestion(text, QUANTITIES))
    with pointing("objective", text):
        formula = parse(text)
    weights = weighted_terms(formula)
    if not weights:
        raise refusal("objective", f"every weight in '{text}' is zero", "Give one a weight.")
    for term, weight in weights.items():
        if not 1e-15 < abs(weight) < 1e15:
            problem = f"the weight of {term} is {weight:g}"
            raise refusal("objective", problem, "Use a weight from 1e-14 to 1e14.")
    terms = list(filter(None, map(_as_quantity, weights, weights.values())))
    standard = typed = str(formula)
    if is_a_sum := len(terms) == len(weights):
        spelled = "".join(f" {'-' if term.weight < 0 else '+'} {term}" for term in terms)
        standard = ("-" if terms[0].weight < 0 else "") + spelled[3:]
    with pointing("objective", standard):  # Tidying adds spaces, which may make it too long.
        return standard, typed, _parsed(standard), is_a_sum


def _as_quantity(term: Formula, weight: float) -> WeightedQuantity | None:
    match term:
        case Name(name, None):
            return WeightedQuantity(name, weight)
        case Chain("/", (Name(name, None), Base())):
            return WeightedQuantity(name, weight, per_base=True)
    return None


def own_objectives(case: CaseData) -> list[str]:
    """The names of the case's quantities, but for those that only give a number a name."""
    resolve = Resolver(case)
    return [each.name for each in case.quantities if not resolve(Name(each.name)).is_constant]
