"""Puts a model together, and reads its dispatch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases import OBJECTIVE_UNITS, Case, Floats
from nlp_model.ac import add_ac_equations
from nlp_model.data import Model, Term, new_model
from nlp_model.dc import add_dc_equations
from nlp_model.relaxation import add_relaxed_equations
from nlp_model.storage import add_storage


def build_model(case: Case, objective: str, hours: Sequence[int], relaxed: bool = False) -> Model:
    """The Pyomo model of these hours, from 1."""
    m = new_model(case, hours)
    if relaxed:
        add_relaxed_equations(m)
    elif case.kind == "dc":
        add_dc_equations(m)
    else:
        add_ac_equations(m)
    if m.P_total_max is not None and case.generators:

        @m.Constraint(m.H, doc="Penetration cap on all generators together [pu]")
        def penetration_cap(m: Model, h: int) -> Term:
            return sum(m.p_pv[g, h] for g in m.G) <= m.P_total_max

    if case.is_coupled:
        add_storage(m)
    doc = f"Minimise {objective} [{OBJECTIVE_UNITS[objective]}]"
    m.objective = pyo.Objective(expr=m.component(objective), doc=doc)
    m.typical_slope = typical_slope(m, objective)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def typical_slope(m: Model, objective: str) -> float:
    """Roughly what 1 pu of power changes the objective by: its scale, for the solver."""
    case: Case = m.case
    rates: dict[str, Any] = {
        "losses": list(m.R.values()),
        "cost": [*case.series(case.grid.price_usd_per_kwh), *m.om.values()],
        "co2": case.series(case.grid.co2_kg_per_kwh),
    }
    return pyo.value(m.base_kw * m.step_h) * (float(np.abs(rates[objective]).max()) or 1.0)


def net_power(m: Model, device: str, h: int) -> Term:
    """A device's injection in pu."""
    if device in m.G:
        return m.p_pv[device, h]
    if m.component("storage") is not None and device in m.storage.B:
        return m.storage.discharge[device, h] - m.storage.charge[device, h]
    return 0.0


def read_dispatch(m: Model) -> Floats:
    """(devices, the model's periods) in kW."""
    power = [pyo.value(net_power(m, d.name, h)) for d in m.case.devices for h in m.H]
    return pyo.value(m.base_kw) * np.array(power, float).reshape(-1, len(m.H))


def within_box(case: Case, dispatch_kw: Floats) -> Floats:
    """A solver may stop a rounding error outside the devices' limits, or at -0.0."""
    return dispatch_kw.clip(case.lower_kw, case.upper_kw) + 0.0
