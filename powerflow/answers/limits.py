"""Every limit of a case, and how far a solved answer is from it, in engineering units."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cases import (
    ALL_GENERATORS,
    NEW_UNITS,
    Answer,
    Battery,
    Case,
    Floats,
    Generator,
    Site,
    UnitChoice,
    new_unit,
)
from cases.elements import PV
from cases.topology import loops, unsupplied_buses
from powerflow.answers.objectives import constraints_of, formulas_of
from powerflow.answers.solving import FlowData, closed_lines
from powerflow.storage import Storage

NO_VALUE = 1e30  # This is the excess over a constraint whose formula has no value.


class Limit(NamedTuple):
    """One kind of limit, with the excess of each element."""

    kind: str
    elements: list[str]
    excess: Floats  # It is (elements, periods), and negative where there is headroom.
    yardstick: Floats | float  # The tolerance is a share of this.


def column(values: list) -> Floats:
    return np.array(values, float).reshape(-1, 1)


def all_limits(flow: FlowData) -> list[Limit]:
    groups = _network, _generation, _grids, _storage, _inverters, _constraints
    limits = [limit for group in groups for limit in group(flow)]
    return [
        *limits,
        *_unit_limits(flow.case, flow.answer),
        *_switching_limits(flow.case, flow.answer),
    ]


def kvar_per_kw(unit: Generator | Battery | UnitChoice) -> float:
    """The most reactive power that the power factor allows for each kW; infinite without one."""
    if not unit.reactive_control:
        return 0.0
    factor = unit.min_power_factor
    return math.sqrt(1 - factor**2) / factor if factor else math.inf


def _network(flow: FlowData) -> Iterator[Limit]:
    case, rows = flow.case, np.flatnonzero(flow._is_limited.any(axis=1))
    feeder = [flow.buses[k] for k in rows]
    names = [bus.name for bus in feeder]
    middle = column([(bus.v_min_pu + bus.v_max_pu) / 2 for bus in feeder])
    voltage = np.where(flow._is_limited[rows], flow.voltage_pu[rows], middle)
    yield Limit("voltage_min", names, column([bus.v_min_pu for bus in feeder]) - voltage, 1.0)
    yield Limit("voltage_max", names, voltage - column([bus.v_max_pu for bus in feeder]), 1.0)
    lines = flow.lines
    rated = [k for k, line in enumerate(lines) if line.imax_a]
    most = column([lines[k].imax_a for k in rated])
    yield Limit("current", [lines[k].name for k in rated], flow.current_a[rated] - most, most)
    if rated := [k for k, unit in enumerate(case.transformers) if unit.max_loading_percent]:
        most = column([case.transformers[k].max_loading_percent for k in rated])
        names = [case.transformers[k].name for k in rated]
        yield Limit("transformer_loading", names, flow.transformer_loading_pct[rated] - most, most)


def _generation(flow: FlowData) -> Iterator[Limit]:
    case, peak = flow.case, flow.case.peak_demand_kw
    free, fixed = (
        [k for k, unit in enumerate(case.generators) if unit.curtailable == is_free]
        for is_free in (True, False)
    )
    names, surplus = [case.generators[k].name for k in free], flow.dispatch_kw - case.upper_kw
    yield Limit("generation_min", names, -flow.dispatch_kw[free], peak)
    yield Limit("generation_max", names, surplus[free], peak)
    if fixed:
        names = [case.generators[k].name for k in fixed]
        yield Limit("generation_fixed", names, np.abs(surplus[fixed]), peak)


def _grids(flow: FlowData) -> Iterator[Limit]:
    case, peak = flow.case, flow.case.peak_demand_kw
    for kind, key, power, sign in (
        ("grid_min", "min_kw", flow.each_grid_kw, -1),
        ("grid_max", "max_kw", flow.each_grid_kw, 1),
        ("grid_kvar_min", "min_kvar", flow.each_grid_kvar, -1),
        ("grid_kvar_max", "max_kvar", flow.each_grid_kvar, 1),
    ):
        bounds = [getattr(grid, key) for grid in case.grids]
        if limited := [k for k, bound in enumerate(bounds) if bound is not None]:
            excess = sign * (power[limited] - column([bounds[k] for k in limited]))
            yield Limit(kind, [case.grids[k].bus for k in limited], excess, peak)
    if case.max_total_generation_kw is not None:
        new = flow.site_kw[[case.group(s.kind).record.is_generation for s in flow.answer.plan]]
        total = flow.dispatch_kw[: len(case.generators)].sum(axis=0) + new.sum(axis=0)
        excess = total[None] - case.max_total_generation_kw
        yield Limit("total_generation", [ALL_GENERATORS], excess, peak)


def _storage(flow: FlowData) -> Iterator[Limit]:
    case, peak = flow.case, flow.case.peak_demand_kw
    batteries, rows = list(case.batteries), list(flow.dispatch_kw[len(case.generators) :])
    yardsticks = [battery.energy_kwh for battery in batteries]
    for site, kw in zip(flow.answer.plan, flow.site_kw):
        if (choice := case.group(site.kind)).record.stores_energy:
            # A battery needs a capacity. One without a size then breaks its limits if it is used.
            name = new_unit(site.bus, site.kind)
            batteries.append(choice.battery(name, site.bus, max(site.kw, 1e-9)))
            rows.append(kw)
            # A new battery can be as small as a solver's round-off, so its own size is no scale.
            yardsticks.append(choice.hours * min(choice.max_size(case) or peak, peak))
    if not batteries:
        return
    storage, names = Storage(case, batteries), [battery.name for battery in batteries]
    power, capacity = np.array(rows), column(yardsticks)
    energy = storage.energy(power)
    missed = np.where(storage.ends_chain, np.abs(energy - storage.end), 0.0)
    yield Limit("battery_charge", names, -power - storage.power, peak)
    yield Limit("battery_discharge", names, power - storage.power, peak)
    yield Limit("soc_min", names, storage.least - energy, capacity)
    yield Limit("soc_max", names, energy - storage.most, capacity)
    yield Limit("soc_end", names, missed, capacity)


def _inverters(flow: FlowData) -> Iterator[Limit]:
    case, answer, peak = flow.case, flow.answer, flow.case.peak_demand_kw
    if controlled := np.flatnonzero(case.reactive).tolist():
        apparent = np.hypot(answer.kw[controlled], answer.kvar[controlled])
        excess = apparent - column([case.devices[k].kva for k in controlled])
        yield Limit("inverter_rating", [case.devices[k].name for k in controlled], excess, peak)

    units: list[tuple[str, Generator | Battery | UnitChoice, Floats, Floats]] = [
        (device.name, device, kw, kvar)
        for device, kw, kvar in zip(case.devices, answer.kw, answer.kvar)
    ]
    for site, kw, kvar in zip(answer.plan, flow.site_kw, flow.site_kvar):
        group, name = case.group(site.kind), new_unit(site.bus, site.kind)
        if group.record.has_reactive_size:
            units.append((name, group, kw, kvar))
        if group.record.is_dispatched and not group.record.stores_energy:
            excess = np.hypot(kw, kvar)[None] - group.size(site)
            yield Limit("inverter_rating", [name], excess, peak)
    names, rows = [], []
    for name, unit, kw, kvar in units:
        # Without reactive control a unit must keep a power factor of 1.
        if (share := kvar_per_kw(unit)) < math.inf and (kvar.any() or unit.reactive_control):
            names.append(name)
            rows.append(np.abs(kvar) - share * np.abs(kw))
    if names:
        yield Limit("power_factor", names, np.array(rows), peak)


def _constraints(flow: FlowData) -> Iterator[Limit]:
    for inequality in constraints_of(flow.case):
        evaluation = formulas_of(flow)
        excess = evaluation.of(inequality.excess, evaluation.stretches[0])[..., 0]
        if flow.converged.all():  # A formula without a value, as after 0/0, does not hold.
            excess = np.where(np.isfinite(excess), excess, NO_VALUE)
        yield Limit(inequality.kind, list(inequality.elements), excess, inequality.yardstick)


def all_units(group: str) -> str:
    """The element of the limit on the number of new units."""
    return NEW_UNITS if group == PV else f"new {group} units"


def _unit_limits(case: Case, answer: Answer) -> Iterator[Limit]:
    groups = {group.name: group for group in case.unit_choices}
    for name in dict.fromkeys([PV, *groups, *(site.kind for site in answer.plan)]):
        sites, group = [site for site in answer.plan if site.kind == name], groups.get(name)
        built = Counter(site.bus for site in sites if site.is_built)
        least, most = (group.min_count, group.count) if group else (0, 0)
        if sites:
            yield Limit("site_count", [all_units(name)], column([built.total() - most]), 1.0)
        if least:
            yield Limit("site_min_count", [all_units(name)], column([least - built.total()]), 1.0)
        if sites and group:
            yield _bus_limit(case, group, built)
            yield from _size_limits(case, group, sites)


def _bus_limit(case: Case, choice: UnitChoice, built: Counter[str]) -> Limit:
    allowed = Counter(choice.candidates(case))
    surplus = [units - allowed[bus] for bus, units in built.items()]
    return Limit("site_bus", [new_unit(bus, choice.name) for bus in built], column(surplus), 1.0)


def _size_limits(case: Case, choice: UnitChoice, sites: list[Site]) -> Iterator[Limit]:
    names = [new_unit(site.bus, site.kind) for site in sites]
    sizes = column([choice.size(site) for site in sites])
    least = column([choice.least_size * site.is_built for site in sites])
    excess = np.maximum(sizes - choice.max_size(case), least - sizes)
    kind = "site_kvar" if choice.size_field == "kvar" else "site_size"
    yield Limit(kind, names, excess, case.peak_demand_kw)
    if choice.has_discrete_sizes:
        missed = np.abs(sizes - choice.rounded(sizes))
        yield Limit("site_step", names, missed, case.peak_demand_kw)


def _switching_limits(case: Case, answer: Answer) -> Iterator[Limit]:
    """Only faults are listed, each with an excess of 1."""
    if answer.open_lines is None and case.switching is None:
        return
    closed = closed_lines(case, answer.open_lines)
    changed = {line.name for line in set(closed).symmetric_difference(case.lines)}
    changed -= set(case.switching.switchable(case) if case.switching else ())
    cut_off = unsupplied_buses(case, closed)
    faults = {
        "switch": list(case.line_names(changed, "the plan")),
        "loop": [_listed("line", "lines", x) for x in loops(case, closed)]
        if case.switching
        else [],
        "island": [_listed("bus", "buses", cut_off)] if cut_off else [],
    }
    for kind, elements in faults.items():
        if elements:
            yield Limit(kind, elements, np.ones((len(elements), 1)), 1.0)


def _listed(one: str, several: str, names: list[str]) -> str:
    return f"{one if len(names) == 1 else several} {', '.join(names)}"
