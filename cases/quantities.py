"""The built-in quantities, by name. `nlp_model` and `powerflow` each have their equations."""

from collections.abc import Callable
from typing import NamedTuple

from cases.case_data import CaseData
from cases.elements import UnitChoice

IN_GRID = "under [grid] in a case file, or with case.with_grid in Python; or minimise losses."
SET_A_PRICE = (
    "Give the new units a price under [siting] or [siting.NAME]: investment_usd_per_kw, "
    "investment_usd_per_kvar, price_usd or catalogue."
)


class BuiltIn(NamedTuple):
    words: str
    unit: str
    is_linear: bool = False  # Linear in the powers, so that a negative weight can be bounded.
    adds_over_feeders: bool = True  # The others are the largest of several values.
    resolution: float = 0.0  # For a mean over the periods: the least difference that solvers tell.
    applies_to: Callable[[CaseData], bool] = lambda case: True
    cure: str = ""  # It is shown for a case that the quantity does not apply to.


OF_THE_PLAN = ("investment", "capital")  # These rest on the new units alone.


def _priced(case: CaseData) -> list[UnitChoice]:
    return [group for group in case.unit_choices if group.has_price]


QUANTITIES = {
    "losses": BuiltIn("energy losses", "kWh"),
    "cost": BuiltIn(
        "cost",
        "USD",
        is_linear=True,
        applies_to=lambda case: case.grid.price_usd_per_kwh is not None,
        cure=f"Set price_usd_per_kwh {IN_GRID}",
    ),
    "co2": BuiltIn(
        "CO2 emissions",
        "kg",
        is_linear=True,
        applies_to=lambda case: case.grid.co2_kg_per_kwh is not None,
        cure=f"Set co2_kg_per_kwh {IN_GRID}",
    ),
    "voltage_deviation": BuiltIn("voltage deviation", "pu", resolution=1e-10),
    "absolute_voltage_deviation": BuiltIn("absolute voltage deviation", "pu", resolution=1e-8),
    "voltage_instability": BuiltIn(
        "voltage instability",
        "",
        adds_over_feeders=False,
        resolution=1e-9,
        applies_to=lambda case: case.is_radial or case.switching is not None,
        cure="Its index is defined only for radial networks, and this one is meshed. "
        "Open its loops, or minimise voltage_deviation.",
    ),
    "line_loading": BuiltIn(
        "line loading",
        "%",
        adds_over_feeders=False,
        resolution=1e-6,
        applies_to=lambda case: any(
            line.imax_a for line in (case.all_lines if case.switching else case.lines)
        ),
        cure="No line has an ampacity. Give the lines one, in the column imax_a.",
    ),
    "investment": BuiltIn(
        "investment",
        "USD",
        is_linear=True,
        applies_to=lambda case: {g.lifetime_years is None for g in _priced(case)} == {False},
        cure=f"{SET_A_PRICE} Every price also needs lifetime_years and discount_rate here.",
    ),
    "capital": BuiltIn(
        "capital",
        "USD",
        is_linear=True,
        applies_to=lambda case: bool(_priced(case)),
        cure=SET_A_PRICE,
    ),
}
