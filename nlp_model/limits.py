"""The model's limits in users' terms: what each is called, and how to convert its multiplier."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyomo.environ as pyo

from cases import ALL_GENERATORS, Case
from nlp_model.data import Model

# A constraint family, with the kinds of limit on its lower and its upper side.
FAMILIES = {
    "voltage_limit": ("voltage_min", "voltage_max"),
    "ampacity": ("current", "current"),
    "grid_limit": ("grid_min", "grid_max"),
    "reactive_limit": ("grid_kvar_min", "grid_kvar_max"),
    "penetration_cap": ("total_generation", "total_generation"),
    "pv_limit": ("generation_min", "generation_max"),
    "storage.power_limit": ("battery_charge", "battery_discharge"),
    "storage.soc_limit": ("soc_min", "soc_max"),
    "storage.soc_end": ("soc_end", "soc_end"),
}
NETWORK_FAMILIES = tuple(FAMILIES)[:5]  # the rest are the devices' own


class LimitRow(NamedTuple):
    """One constraint. A yardstick is what the feasibility tolerance is a share of."""

    family: str
    constraint: Any
    element: str
    position: int  # of its period in the model
    yardsticks: tuple[float, float]  # in the constraint's own terms, lower and upper side
    yardstick_size: float  # in the unit that its shadow price is per


def limit_rows(m: Model) -> Iterator[LimitRow]:
    case: Case = m.case
    squared = m.component("i_squared") is not None
    lines = {line.name: line for line in case.lines}
    peak = case.peak_demand_kw / pyo.value(m.base_kw)
    for family in FAMILIES:
        for index, constraint in (m.find_component(family) or {}).items():
            unnamed = ALL_GENERATORS if family == "penetration_cap" else m.slack
            element, h = index if isinstance(index, tuple) else (unnamed, index)
            yardsticks, size = (peak, peak), case.peak_demand_kw * case.step_h
            if family == "voltage_limit":
                slopes = 2 * m.V_min[element], 2 * m.V_max[element]
                yardsticks, size = slopes if squared else (1.0, 1.0), 1.0
            elif family == "ampacity":
                share = 2 * m.I_max[element] ** 2 if squared else m.I_max[element]
                yardsticks, size = (share, share), lines[element].imax_a or 0.0
            elif family.startswith("storage.soc"):
                yardsticks, size = (1.0, 1.0), m.storage.batteries[element].energy_kwh
            yield LimitRow(family, constraint, element, m.H.ord(h) - 1, yardsticks, size)
