"""The sets and parameters that every formulation shares, in per unit.

A component's `doc` reads "Meaning [unit] (DC Eq. n, AC Eq. m)", with the numbers of
Energies 16:1350 and Sustainability 14:16083. `pvgap model` prints it from the live model.
"""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pyomo.core as pyo

from cases import Case, Floats
from cases.topology import spanning_forest
from nlp_model.branches import SIDES, branches, grid_angles

Model = Any  # It is a pyo.ConcreteModel, but Pyomo has no static types.
Term = Any  # It is a Pyomo expression or relation.


def base_power_kw(case: Case) -> float:
    """The power of ten at or below peak demand, so that powers are near 1 and easy to read."""
    return 10.0 ** math.floor(math.log10(case.peak_demand_kw))


def new_model(case: Case, hours: Sequence[int], base_kw: float | None = None) -> Model:
    m = pyo.ConcreteModel("pvgap")
    m.case, m.hours, m.curves = case, hours, []
    m.is_held, m.open_lines = False, None  # Whether it is held to one plan, and that plan's.
    # The components list here what others need to know of them.
    m.battery_blocks, m.new_generation, m.annuities, m.slopes = [], [], [], {}
    m.linking_sums = {}  # The sums over the periods that the user's constraints limit.
    # Where a formula rewards a maximum, a local optimum may fall short of it. This function then
    # gives the formula's variables their true values.
    m.settle = None
    m.maxima = []  # Variables that stand for the largest of some terms, each with its terms.
    m.concave_terms = []  # Variables that make the objective concave in the branch-flow form.
    base_kw = base_kw or base_power_kw(case)
    m.base_kw = pyo.Param(initialize=base_kw, doc="Base power: 1 pu [kW]")
    m.step_h = pyo.Param(initialize=case.step_h, doc="Length of a period [h]")
    _add_network(m, case, base_kw)
    _add_supply(m, case, base_kw)

    m.H = pyo.Set(initialize=hours, doc="Periods, from 1")
    available = {unit.name: case.series(unit.availability) for unit in case.generators}
    for unit in case.generators:
        if unit.rated_kva is not None and unit.rated_kw:
            available[unit.name] = available[unit.name].clip(max=unit.rated_kva / unit.rated_kw)
    price, emission = map(case.series, (case.grid.price_usd_per_kwh, case.grid.co2_kg_per_kwh))
    add_curve(m, "period_weight", case.horizon.weight, "How many times a period counts")
    add_curve(m, "demand", np.array(case.demand_pu), "Demand curve [share of each load]")
    add_curve(m, "availability", available, "Cpv [share of rated power]")
    add_curve(m, "price", price, "Price of grid energy [USD/kWh]")
    add_curve(m, "emission", emission, "Emission factor of grid energy [kg/kWh]")
    return m


def add_curve(block: Model, name: str, values: Floats | Mapping[str, Floats], doc: str) -> None:
    """A parameter by period, or by element and period, that `move_to` refills."""
    m = block.model()
    elements = [list(values)] if isinstance(values, Mapping) else []
    rows = list(values.values()) if isinstance(values, Mapping) else [values]
    curve = pyo.Param(*elements, m.H, mutable=True, initialize=0.0, doc=doc)
    block.add_component(name, curve)
    table = np.reshape(rows, (len(rows), m.case.periods))
    m.curves.append((curve, table))
    _fill(curve, table, m.hours)


def move_to(m: Model, hours: Sequence[int]) -> None:
    """Give the model's periods the data of these hours, so that one model serves many."""
    if hours != m.hours:
        m.hours = hours
        for curve, table in m.curves:
            _fill(curve, table, hours)


def _fill(curve: pyo.Param, table: Floats, hours: Sequence[int]) -> None:
    values = table[:, columns(hours)].ravel().tolist()
    for parameter, value in zip(curve.values(), values, strict=True):
        parameter.set_value(value)


def weighted_kwh(m: Model, h: int) -> Term:
    """The energy of 1 pu that is held for a period, as often as that period counts."""
    return m.base_kw * m.step_h * m.period_weight[h]


def values_in_kw(family: pyo.Var) -> Floats:
    return family.model().base_kw.value * np.array([v.value for v in family.values()], float)


def feeding_ends(m: Model) -> dict[str, tuple[str, str]]:
    """For each bus of a radial network, parents first: its feeding branch, and that one's end."""
    names = {id(branch.element): l for l, branch in m.branch.items()}
    feeds = spanning_forest(m.case, m.case.lines).items()
    lines = {n: names[id(feed.branch)] for n, feed in feeds if feed}
    return {n: (l, SIDES[m.ends[l].index(n)]) for n, l in lines.items()}


def columns(hours: Sequence[int]) -> list[int]:
    """Where these hours, counted from 1, lie in an array of periods."""
    return [hour - 1 for hour in hours]


def period_of(component: Term) -> Any:
    """The last index of a variable or a constraint."""
    index = component.index()
    return index[-1] if isinstance(index, tuple) else index


def _add_network(m: Model, case: Case, base_kw: float) -> None:
    buses = {bus.name: bus for bus in case.buses}
    m.branch = branch = branches(case, base_kw)
    angles = grid_angles(case)
    m.v_grid = {grid.bus: cmath.rect(grid.voltage_pu, angles[grid.bus]) for grid in case.grids}
    m.N = pyo.Set(initialize=list(buses), doc="Buses")
    m.D = pyo.Set(initialize=[n for n in buses if n not in m.v_grid], doc="Buses but the slack")
    m.L = pyo.Set(initialize=list(branch), doc="Lines")
    rated = {l: b.limits[0] for l, b in branch.items() if b.limits and b.is_plain}
    m.rated_lines = pyo.Set(initialize=list(rated), doc="Lines with a limit")
    m.slack, m.v_slack = case.grid.bus, case.grid.voltage_pu
    m.ends = {l: (b.start, b.end) for l, b in branch.items()}
    m.ratio = {l: b.ratio for l, b in branch.items()}  # It is 1, except in a transformer.
    # The incidence matrix by rows: +1 where a line leaves the bus, -1 where it arrives.
    m.A = {n: [] for n in buses}
    for l, (start, end) in m.ends.items():
        m.A[start].append((l, 1 if m.ratio[l] == 1 else 1 / m.ratio[l]))
        m.A[end].append((l, -1))

    m.R = _data(m.L, lambda l: branch[l].z.real, "Resistance [pu]")
    m.P_load = _data(m.N, lambda n: buses[n].load_kw / base_kw, "Full load [pu]")
    if case.kind == "ac":
        m.X = _data(m.L, lambda l: branch[l].z.imag, "Reactance [pu]")
        m.Q_load = _data(m.N, lambda n: buses[n].load_kvar / base_kw, "Full reactive load [pu]")
    m.I_max = _data(m.rated_lines, rated.get, "Ampacity [pu]")
    m.V_min = _data(m.D, lambda n: buses[n].v_min_pu, "Lowest voltage [pu]")
    m.V_max = _data(m.D, lambda n: buses[n].v_max_pu, "Highest voltage [pu]")


def _add_supply(m: Model, case: Case, base_kw: float) -> None:
    units, grid = {unit.name: unit for unit in case.generators}, case.grid
    m.G = pyo.Set(initialize=list(units), doc="Generators")
    m.P_rated = _data(m.G, lambda g: units[g].rated_kw / base_kw, "Rated power [pu]")
    m.om = _data(m.G, lambda g: units[g].om_usd_per_kwh, "O&M cost of a generator [USD/kWh]")
    m.generators_at = {n: [] for n in m.N}
    for unit in () if case.circuit else case.generators:  # There, they sit between two nodes.
        m.generators_at[unit.bus].append(unit.name)
    m.P_grid_min, m.P_grid_max = per_unit(m, grid.min_kw), per_unit(m, grid.max_kw)
    m.Q_grid_min, m.Q_grid_max = per_unit(m, grid.min_kvar), per_unit(m, grid.max_kvar)
    m.P_total_max = per_unit(m, case.max_total_generation_kw)


def per_unit(m: Model, kw: float | Floats | None) -> Any:
    return None if kw is None else kw / m.base_kw.value


def _data(index: pyo.Set, value: Callable[[str], Any], doc: str) -> pyo.Param:
    return pyo.Param(index, initialize={key: value(key) for key in index}, doc=doc)
