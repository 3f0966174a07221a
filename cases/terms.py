"""The names of objectives and limits that every package shares. No equations live here."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

OBJECTIVE_UNITS = {"losses": "kWh", "cost": "USD", "co2": "kg"}


class LimitKind(NamedTuple):
    meaning: str
    unit: str  # The limited quantity and an excess are in this unit.
    price_per: str  # A shadow price is in the objective's unit per this.


# A user's constraint holds in each period, or for the horizon as a whole. It has its own unit.
CONSTRAINT, OVERALL_CONSTRAINT = "constraint", "overall_constraint"
LIMIT_KINDS = {
    "voltage_min": LimitKind("lowest voltage at bus", "pu", "pu"),
    "voltage_max": LimitKind("highest voltage at bus", "pu", "pu"),
    "current": LimitKind("ampacity of line", "A", "A"),
    "grid_min": LimitKind("minimum grid power at bus", "kW", "kWh"),
    "grid_max": LimitKind("maximum grid power at bus", "kW", "kWh"),
    "grid_kvar_min": LimitKind("minimum reactive grid power at bus", "kvar", "kvarh"),
    "grid_kvar_max": LimitKind("maximum reactive grid power at bus", "kvar", "kvarh"),
    "generation_min": LimitKind("zero output of", "kW", "kWh"),
    "generation_max": LimitKind("available power of", "kW", "kWh"),
    "generation_fixed": LimitKind("fixed output of", "kW", "kWh"),
    "total_generation": LimitKind("cap on", "kW", "kWh"),
    "battery_charge": LimitKind("charging power of", "kW", "kWh"),
    "battery_discharge": LimitKind("discharging power of", "kW", "kWh"),
    "soc_min": LimitKind("minimum stored energy of", "kWh", "kWh"),
    "soc_max": LimitKind("maximum stored energy of", "kWh", "kWh"),
    "soc_end": LimitKind("final stored energy of", "kWh", "kWh"),
    "transformer_loading": LimitKind("loading of transformer", "%", "%"),
    "inverter_rating": LimitKind("inverter rating of", "kVA", "kVAh"),
    "power_factor": LimitKind("power factor limit of", "kvar", "kvarh"),
    "site_size": LimitKind("size of", "kW", "kW"),
    "site_count": LimitKind("number of", "units", "unit"),
    "site_min_count": LimitKind("least number of", "units", "unit"),
    "site_bus": LimitKind("choice of bus for", "", ""),
    "site_kvar": LimitKind("size of", "kvar", "kvar"),
    "site_step": LimitKind("step of the size of", "kvar", "kvar"),
    CONSTRAINT: LimitKind("constraint", "", "unit"),
    OVERALL_CONSTRAINT: LimitKind("constraint", "", "unit"),
    "switch": LimitKind("fixed state of line", "", ""),
    "loop": LimitKind("loop through", "", ""),
    "island": LimitKind("no supply for", "", ""),
    "no_convergence": LimitKind("no power flow solution for the", "", ""),
}
ALL_GENERATORS = "total generation"  # This is the element of the total_generation limit.
NEW_UNITS = "new units"  # This is the element of the site_count limit for PV.


def new_unit(bus: str, kind: str = "pv") -> str:
    """The name of a new unit, and the element of the other limits on it."""
    return f"new {'unit' if kind == 'pv' else kind} at bus {bus}"


def kvar_column(device: str) -> str:
    return f"{device}_kvar"


def new_unit_column(bus: str, group: str, size_field: str) -> str:
    """The column of a dispatch table with the power of a new unit, such as battery_at_15."""
    return f"{group}_at_{bus}" if size_field == "kw" else kvar_column(f"{group}_at_{bus}")


def describe_limit(kind: str, element: str) -> str:
    return f"{LIMIT_KINDS[kind].meaning} {element}"
