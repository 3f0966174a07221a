"""Every limit of a case, and how far a solved answer is from it, in engineering units."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from cases import ALL_GENERATORS, Battery, Floats, Generator, UnitChoice, new_unit
from powerflow.excess import NO_VALUE, Limit, column
from powerflow.objectives import constraints_of
from powerflow.plans import switching_limits, unit_limits
from powerflow.storage import Storage

if TYPE_CHECKING:
    from powerflow.flow import Flow


def all_limits(flow: Flow) -> list[Limit]:
    groups = _network, _generation, _grids, _storage, _inverters, _constraints
    limits = [limit for group in groups for limit in group(flow)]
    return [
        *limits,
        *unit_limits(flow.case, flow.answer),
        *switching_limits(flow.case, flow.answer),
    ]


def kvar_per_kw(unit: Generator | Battery | UnitChoice) -> float:
    """The most reactive power that the power factor allows for each kW; infinite without one."""
    if not unit.reactive_control:
        return 0.0
    factor = unit.min_power_factor
    return math.sqrt(1 - factor**2) / factor if factor else math.inf


def _network(flow: Flow) -> Iterator[Limit]:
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


def _generation(flow: Flow) -> Iterator[Limit]:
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


def _grids(flow: Flow) -> Iterator[Limit]:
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


def _storage(flow: Flow) -> Iterator[Limit]:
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


def _inverters(flow: Flow) -> Iterator[Limit]:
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


def _constraints(flow: Flow) -> Iterator[Limit]:
    for inequality in constraints_of(flow.case):
        evaluation = flow._formulas()
        excess = evaluation.of(inequality.excess, evaluation.stretches[0])[..., 0]
        if flow.converged.all():  # A formula without a value, as after 0/0, does not hold.
            excess = np.where(np.isfinite(excess), excess, NO_VALUE)
        yield Limit(inequality.kind, list(inequality.elements), excess, inequality.yardstick)
