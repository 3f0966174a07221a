"""The sets and parameters that every formulation shares, in per unit.

A component's `doc` reads "Meaning [unit] (DC Eq. n, AC Eq. m)", with the numbers of
Energies 16:1350 and Sustainability 14:16083. `pvgap model` prints it from the live model.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pyomo.environ as pyo

from cases import Case

Model = Any  # a pyo.ConcreteModel; Pyomo has no static types
Term = Any  # a Pyomo expression or relation


def base_power_kw(case: Case) -> float:
    """The power of ten at or below peak demand, so that powers are near 1 and easy to read."""
    return 10.0 ** math.floor(math.log10(case.peak_demand_kw))


def new_model(case: Case, hours: Sequence[int]) -> Model:
    m = pyo.ConcreteModel("pvgap")
    m.case = case
    base_kw = base_power_kw(case)
    m.base_kw = pyo.Param(initialize=base_kw, doc="Base power: 1 pu [kW]")
    m.step_h = pyo.Param(initialize=case.step_h, doc="Length of a period [h]")
    _add_network(m, case, base_kw)
    _add_supply(m, case, base_kw)

    m.H = pyo.Set(initialize=hours, doc="Periods, from 1")
    changing = {"mutable": True, "initialize": 0.0}
    m.demand = pyo.Param(m.H, **changing, doc="Demand curve [share of each load]")
    m.availability = pyo.Param(m.G, m.H, **changing, doc="Cpv [share of rated power]")
    m.price = pyo.Param(m.H, **changing, doc="Price of grid energy [USD/kWh]")
    m.emission = pyo.Param(m.H, **changing, doc="Emission factor of grid energy [kg/kWh]")
    move_to(m, hours)
    return m


def move_to(m: Model, hours: Sequence[int]) -> None:
    """Give the model's periods the data of these hours, so that one model serves many."""
    case: Case = m.case

    def at(series: float | tuple[float, ...] | None, hour: int) -> float:
        return float(
            series[hour - 1] if isinstance(series, tuple) else case.series(series)[hour - 1]
        )

    for h, hour in zip(m.H, hours, strict=True):
        m.demand[h] = at(case.demand_pu, hour)
        m.price[h] = at(case.grid.price_usd_per_kwh, hour)
        m.emission[h] = at(case.grid.co2_kg_per_kwh, hour)
        for unit in case.generators:
            m.availability[unit.name, h] = at(unit.availability, hour)


def _add_network(m: Model, case: Case, base_kw: float) -> None:
    buses, lines = {b.name: b for b in case.buses}, {l.name: l for l in case.lines}
    m.N = pyo.Set(initialize=list(buses), doc="Buses")
    m.D = pyo.Set(initialize=[n for n in buses if n != case.grid.bus], doc="Buses but the slack")
    m.L = pyo.Set(initialize=list(lines), doc="Lines")
    m.rated_lines = pyo.Set(
        initialize=[l for l in lines if lines[l].imax_a], doc="Lines with a limit"
    )
    m.slack, m.v_slack = case.grid.bus, case.grid.voltage_pu
    m.ends = {l: (line.from_bus, line.to_bus) for l, line in lines.items()}
    # The incidence matrix by rows: +1 where a line leaves the bus, -1 where it arrives.
    m.A = {n: [] for n in buses}
    for l, (start, end) in m.ends.items():
        m.A[start].append((l, 1))
        m.A[end].append((l, -1))

    kv = {l: line.base_kv or case.base_kv for l, line in lines.items()}
    ohm = {l: 1e3 * kv[l] ** 2 / base_kw for l in lines}
    ampere = {l: base_kw / kv[l] / math.sqrt(case.phases or 1) for l in lines}
    m.R = _data(m.L, lambda l: lines[l].r_ohm / ohm[l], "Resistance [pu]")
    m.P_load = _data(m.N, lambda n: buses[n].load_kw / base_kw, "Full load [pu]")
    if case.kind == "ac":
        m.X = _data(m.L, lambda l: lines[l].x_ohm / ohm[l], "Reactance [pu]")
        m.Q_load = _data(m.N, lambda n: buses[n].load_kvar / base_kw, "Full reactive load [pu]")
    m.I_max = _data(m.rated_lines, lambda l: (lines[l].imax_a or 0) / ampere[l], "Ampacity [pu]")
    m.V_min = _data(m.D, lambda n: buses[n].v_min_pu, "Lowest voltage [pu]")
    m.V_max = _data(m.D, lambda n: buses[n].v_max_pu, "Highest voltage [pu]")


def _add_supply(m: Model, case: Case, base_kw: float) -> None:
    def pu(kw: float | None) -> float | None:
        return None if kw is None else kw / base_kw

    units, grid = {unit.name: unit for unit in case.generators}, case.grid
    m.G = pyo.Set(initialize=list(units), doc="Generators")
    m.P_rated = _data(m.G, lambda g: units[g].rated_kw / base_kw, "Rated power [pu]")
    m.om = _data(m.G, lambda g: units[g].om_usd_per_kwh, "Upkeep of a generator [USD/kWh]")
    m.generators_at = {n: [] for n in m.N}
    for unit in case.generators:
        m.generators_at[unit.bus].append(unit.name)
    m.P_grid_min, m.P_grid_max = pu(grid.min_kw), pu(grid.max_kw)
    m.Q_grid_min, m.Q_grid_max = pu(grid.min_kvar), pu(grid.max_kvar)
    m.P_total_max = pu(case.max_total_generation_kw)


def _data(index: pyo.Set, value: Callable[[str], Any], doc: str) -> pyo.Param:
    return pyo.Param(index, initialize={key: value(key) for key in index}, doc=doc)
