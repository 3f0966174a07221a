"""What both sweeps do before and after the power flow of a block of LANES snapshots."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from powerflow.branches import BASE_KW
from powerflow.compiled.jit import step
from powerflow.compiled.lanes import (
    absolute,
    add_in_lane,
    any_above,
    at,
    below,
    imag,
    joined,
    load,
    look_up,
    maximum,
    put,
    real,
    spread,
    store,
    take,
)
from powerflow.compiled.measures import FIRST_READING, measure, write_reading
from powerflow.compiled.tables import Scratch, Tables
from powerflow.outcome import EXCESS, GRID_POWER, LOSSES, UNSOLVED, PowerLimits
from powerflow.snapshots import Snapshots


@step
def draw(
    tables: Tables, snapshots: Snapshots, start: int, count: int, drawn: NDArray, last_demand: Any
) -> Any:
    """The power drawn at each bus, in `count` snapshots from `start` on. Returns the demand.

    If `drawn` does not hold the block before this one, `last_demand` must be negative.
    """
    period, kw, kvar, site_bus, _ = snapshots
    profiles, rank, devices = tables.profiles, tables.rank, len(tables.device_bus)
    demand = look_up(profiles, 0, period, start, count)
    only_devices_differ = len(tables.loads) == 0 and len(kw) == devices
    if only_devices_differ and not any_above(absolute(demand - last_demand), 0.0):
        for bus in tables.device_bus:
            store(drawn, rank[bus], at(tables.buses, rank[bus]).load * demand)
    else:
        for k in range(len(tables.buses)):
            store(drawn, k, at(tables.buses, k).load * demand)
    profile, factor = 0, demand
    for k in range(len(tables.loads)):
        own = at(tables.loads, k)
        if own.profile != profile:
            profile = own.profile
            factor = look_up(profiles, profile * profiles.shape[1], period, start, count)
        store(drawn, rank[own.bus], load(drawn, rank[own.bus]) + own.power * factor)
    for unit in range(devices):
        k, first = rank[tables.device_bus[unit]], unit * len(period) + start
        power = joined(drawn, take(kw, first, count), take(kvar, first, count if len(kvar) else 0))
        store(drawn, k, load(drawn, k) - power * (1 / BASE_KW))
    for unit in range(devices, len(kw)):  # Each lane has its new units at other buses.
        for lane in range(count):
            p, q = kw[unit, start + lane], kvar[unit, start + lane] if len(kvar) else 0.0
            k = rank[site_bus[unit - devices, start + lane]]
            add_in_lane(drawn, k, lane, p * (-1 / BASE_KW), q * (-1 / BASE_KW))
    return demand


@step
def write_outcome(
    tables: Tables,
    measures: NDArray | None,
    limits: PowerLimits,
    snapshots: Snapshots,
    block: tuple[int, int],
    scratch: Scratch,
    sums: tuple[Any, Any, Any],
    outcome: Floats,
) -> bool:
    """Write a block's outcome, and say whether all of its lanes are solved.

    The sums are the losses, the excess of voltages and currents, and 1 where the sweep converged.
    `measures` has a row for each: its place in NAMES, and its first and end row in the outcome.
    """
    (start, count), (losses, excess, solved), total = block, sums, len(snapshots.period)
    generation = spread(0.0)
    for unit in range(len(limits.capped_units)):
        generation += limits.capped_units[unit] * take(snapshots.kw, unit * total + start, count)
    excess += maximum(generation * (1 / BASE_KW) - limits.most_generation, 0.0)
    supplied, bounds = spread(0.0), limits.grid_limits
    for grid in range(tables.grids):
        p, q = real(load(scratch.flow, grid)), imag(load(scratch.flow, grid))
        excess += maximum(maximum(bounds[grid, 0] - p, p - bounds[grid, 1]), 0.0)
        excess += maximum(maximum(bounds[grid, 2] - q, q - bounds[grid, 3]), 0.0)
        supplied += p
    unsolved = 1.0 - solved * below(absolute(losses + supplied), np.inf)  # A NaN is not below it.
    put(outcome, LOSSES * total + start, count, losses)
    put(outcome, GRID_POWER * total + start, count, supplied)
    put(outcome, EXCESS * total + start, count, excess)
    put(outcome, UNSOLVED * total + start, count, unsolved)
    if measures is not None:
        for k in range(len(measures)):
            which, first_row, end_row = measures[k, 0], measures[k, 1], measures[k, 2]
            if which < FIRST_READING:
                put(outcome, first_row * total + start, count, measure(which, tables, scratch))
            else:
                place = first_row * total + start, total, count
                write_reading(which, end_row - first_row, tables, scratch, place, outcome)
    return not any_above(unsolved, 0.0)
