"""An objective is a set of weights on named quantities.

No equation lives here: `nlp_model` and `powerflow` each compute the quantities themselves.
"""

import math
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from cases import coercion
from cases.errors import InputError, refusal, suggestion

if TYPE_CHECKING:
    from cases.case_data import CaseData

IN_GRID = "under [grid] in a case file, or with case.with_grid in Python; or minimise losses."


class Quantity(NamedTuple):
    words: str
    unit: str
    is_mean: bool = False  # A mean over the periods. The others are sums.
    is_linear: bool = False  # Linear in the powers, so that a negative weight can be bounded.
    adds_over_feeders: bool = True  # The others are the largest of several values.
    resolution: float = 0.0  # For a mean: the smallest difference that the solvers can tell.
    applies_to: Callable[["CaseData"], bool] = lambda case: True
    cure: str = ""  # It is shown for a case that the quantity does not apply to.


QUANTITIES = {
    "losses": Quantity("energy losses", "kWh"),
    "cost": Quantity(
        "cost",
        "USD",
        is_linear=True,
        applies_to=lambda case: case.grid.price_usd_per_kwh is not None,
        cure=f"Set price_usd_per_kwh {IN_GRID}",
    ),
    "co2": Quantity(
        "CO2 emissions",
        "kg",
        is_linear=True,
        applies_to=lambda case: case.grid.co2_kg_per_kwh is not None,
        cure=f"Set co2_kg_per_kwh {IN_GRID}",
    ),
    "voltage_deviation": Quantity("voltage deviation", "pu", is_mean=True, resolution=1e-10),
    "absolute_voltage_deviation": Quantity(
        "absolute voltage deviation", "pu", is_mean=True, resolution=1e-8
    ),
    "voltage_instability": Quantity(
        "voltage instability",
        "",
        is_mean=True,
        adds_over_feeders=False,
        resolution=1e-9,
        applies_to=lambda case: case.is_radial or case.switching is not None,
        cure="Its index is defined only for radial networks, and this one is meshed. "
        "Open its loops, or minimise voltage_deviation.",
    ),
    "line_loading": Quantity(
        "line loading",
        "%",
        is_mean=True,
        adds_over_feeders=False,
        resolution=1e-6,
        applies_to=lambda case: any(
            line.imax_a for line in (case.all_lines if case.switching else case.lines)
        ),
        cure="No line has an ampacity. Give the lines one, in the column imax_a.",
    ),
    "investment": Quantity(
        "investment",
        "USD",
        is_linear=True,
        applies_to=lambda case: any(choice.usd_per_size for choice in case.unit_choices),
        cure="The case builds nothing that has a price. Set investment_usd_per_kw under [siting] "
        "or [siting.battery], or investment_usd_per_kvar under [siting.capacitor].",
    ),
}
DEFAULT_OBJECTIVES = ("losses", "cost", "co2")
SUM_EXAMPLE = "losses/base + 0.6*voltage_deviation/base"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_FACTOR = rf"(?:{_NUMBER}|[^\W\d]\w*)"
_TERM = re.compile(rf"\s*([-+]?)\s*({_FACTOR}(?:\s*[*/]\s*{_FACTOR})*)\s*")


class WeightedQuantity(NamedTuple):
    quantity: str
    weight: float = 1.0
    per_base: bool = False  # If so, it is divided by the base case's value.

    def __str__(self) -> str:
        factor = "" if abs(self.weight) == 1 else repr(abs(self.weight)).removesuffix(".0") + "*"
        return factor + self.quantity + ("/base" if self.per_base else "")


class Objective(str):
    """The name of a quantity, or a weighted sum, in one standard spelling.

    It is text, so it is stored, compared and shown like a name. It is parsed and never executed.
    """

    terms: tuple[WeightedQuantity, ...]

    def __new__(cls, text: object) -> "Objective":
        if isinstance(text, Objective):
            return text
        if not isinstance(text, str):
            cure = f"Use one of these names: {', '.join(QUANTITIES)}."
            raise refusal("objective", f"it is {coercion.shown(text)}", cure)
        terms = _parse(text.strip().lower())
        spelled = "".join(f" {'-' if term.weight < 0 else '+'} {term}" for term in terms)
        objective = super().__new__(cls, ("-" if terms[0].weight < 0 else "") + spelled[3:])
        objective.terms = terms
        return objective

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

    def unmet_need(self, case: "CaseData") -> tuple[str, str] | None:
        """The problem and its cure, if one of the quantities has no meaning in this case."""
        for name in self.quantities:
            if not QUANTITIES[name].applies_to(case):
                return f"there are no data for the objective {name}", QUANTITIES[name].cure
        return None


def _parse(text: str) -> tuple[WeightedQuantity, ...]:
    weights: dict[tuple[str, bool], float] = {}
    position = 0
    while position < len(text) or not weights:
        found = _TERM.match(text, position)
        if not found or text[found.end() : found.end() + 1] not in ("", "+", "-"):
            raise _unreadable(text)
        name, weight, per_base = _term(found[2], text)
        sign = -1 if found[1] == "-" else 1
        weights[name, per_base] = weights.get((name, per_base), 0.0) + sign * weight
        position = found.end()
    terms = tuple(WeightedQuantity(name, w, base) for (name, base), w in weights.items() if w)
    if not terms:
        raise refusal("objective", f"every weight in '{text}' is zero", "Give one a weight.")
    for name, weight, _ in terms:
        if not 1e-15 < abs(weight) < 1e15:
            problem = f"the weight of {name} is {weight:g}"
            raise refusal("objective", problem, "Use a weight from 1e-14 to 1e14.")
        if weight < 0 and not QUANTITIES[name].is_linear:
            problem = f"{name} has a negative weight, for which there is no lower bound to prove"
            raise refusal("objective", problem, "Every objective is minimised. Make it positive.")
    return terms


def _term(product: str, text: str) -> WeightedQuantity:
    """A product such as 0.6*losses/base: one quantity, times or over numbers, and over base."""
    names, weight, bases = [], 1.0, 0
    for operator, factor in re.findall(rf"([*/])\s*({_FACTOR})", "*" + product):
        if re.fullmatch(_NUMBER, factor):
            number = float(factor)
            weight = weight * number if operator == "*" else weight / number if number else math.inf
        elif (operator, factor) == ("/", "base"):
            bases += 1
        elif factor not in (*QUANTITIES, "base"):
            raise refusal("objective", f"'{factor}' is unknown", suggestion(factor, QUANTITIES))
        else:
            names.append(factor if operator == "*" else "base")
    if len(names) != 1 or names == ["base"] or bases > 1:
        raise _unreadable(text)
    return WeightedQuantity(names[0], weight, bool(bases))


def _unreadable(text: str) -> InputError:
    if re.search(r"[a-z]\s*,", text):
        return refusal("objective", f"'{text}' lists several", "Give one here, or a weighted sum.")
    if not re.search(r"[+*/]|\d[.,]\d", text):
        return refusal("objective", f"'{text}' is unknown", suggestion(text, QUANTITIES))
    cure = f"Write it like {SUM_EXAMPLE}, with decimal points and without brackets."
    return refusal("objective", f"'{text}' is not a weighted sum of objectives", cure)
