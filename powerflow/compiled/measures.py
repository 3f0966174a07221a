"""The compiled twins of the measures, for a block of snapshots that a sweep has solved."""

from typing import Any

import numpy as np

from cases import Floats
from powerflow.branches import BASE_KW
from powerflow.compiled.jit import step
from powerflow.compiled.lanes import (
    absolute,
    at,
    imag,
    load,
    maximum,
    minimum,
    put,
    root,
    spread,
    squared,
)
from powerflow.compiled.tables import Scratch, Tables

# A fitness with any other measure uses the numpy power flow.
NAMES: tuple[str, ...] = (
    "voltage_deviation",
    "absolute_voltage_deviation",
    "voltage_instability",
    "line_loading",
)
FIRST_READING = len(NAMES)
NAMES += ("v", "grid_kvar", "current", "loss_kw", "loss_kvar")  # Formulas read these.
V, GRID_KVAR, CURRENT, LOSS_KW, LOSS_KVAR = range(FIRST_READING, len(NAMES))


@step
def measure(which: int, tables: Tables, scratch: Scratch) -> Any:
    """`which` is a position in NAMES."""
    if which == 0:
        return voltage_deviation(tables, scratch, True)
    if which == 1:
        return voltage_deviation(tables, scratch, False)
    if which == 2:
        return voltage_instability(tables, scratch)
    return line_loading(tables, scratch)


@step
def voltage_deviation(tables: Tables, scratch: Scratch, is_squared: bool) -> Any:
    total = spread(0.0)
    for k in range(tables.grids, len(tables.buses)):
        bus = at(tables.buses, k)
        if bus.is_feeder_bus:
            error = bus.scale * root(load(scratch.squared_voltage, k)) - 1.0
            total += squared(error) if is_squared else absolute(error)
    return total


@step
def voltage_instability(tables: Tables, scratch: Scratch) -> Any:
    """A branch's index is the discriminant of its voltage equation, which is (v_far - |z|² l)²."""
    lowest = spread(np.inf)
    for k in range(tables.grids, len(tables.buses)):
        branch = at(tables.branches, k)
        drop = branch.impedance_squared * load(scratch.squared_current, k)
        index = squared(branch.scale_squared * (load(scratch.squared_voltage, k) - drop))
        lowest = minimum(index, lowest)
    return 1.0 / lowest


@step
def line_loading(tables: Tables, scratch: Scratch) -> Any:
    highest = spread(0.0)
    for k in range(tables.grids, len(tables.branches)):
        percent_squared = at(tables.branches, k).percent_squared
        highest = maximum(percent_squared * squared_load(tables, scratch, k), highest)
    return root(highest)


@step
def squared_load(tables: Tables, scratch: Scratch, k: int) -> Any:
    if tables.has_shunts:
        return load(scratch.squared_load, k)
    return at(tables.branches, k).weight_squared * load(scratch.squared_current, k)


@step
def squared_voltage(tables: Tables, scratch: Scratch, k: int) -> Any:
    return spread(1.0) if k < tables.grids else load(scratch.squared_voltage, k)


@step
def write_reading(
    which: int,
    rows: int,
    tables: Tables,
    scratch: Scratch,
    place: tuple[int, int, int],
    outcome: Floats,
) -> None:
    """`place` is where its first row begins, the length of a row, and the number of lanes."""
    first, length, count = place
    if which == V:
        for row in range(rows):
            k = tables.rank[row]
            voltage = at(tables.buses, k).scale * root(squared_voltage(tables, scratch, k))
            put(outcome, first + row * length, count, voltage)
    elif which == GRID_KVAR:
        supplied = spread(0.0)
        for k in range(tables.grids):
            supplied += imag(load(scratch.flow, k))
        put(outcome, first, count, BASE_KW * supplied)
    else:
        if rows > len(tables.branches) - tables.grids:  # Some lines are open.
            for row in range(rows):
                put(outcome, first + row * length, count, spread(0.0))
        for k in range(tables.grids, len(tables.branches)):
            branch = at(tables.branches, k)
            if which == CURRENT:
                value = branch.amperes * root(squared_load(tables, scratch, k))
            else:
                value = BASE_KW * loss(tables, scratch, k, which == LOSS_KW)
            put(outcome, first + branch.position * length, count, value)


@step
def loss(tables: Tables, scratch: Scratch, k: int, is_active: bool) -> Any:
    branch = at(tables.branches, k)
    z, y = branch.impedance, branch.end_admittance
    found = (z.real if is_active else z.imag) * load(scratch.squared_current, k)
    if tables.has_shunts:
        near = abs(branch.turns) ** 2 * squared_voltage(tables, scratch, branch.near)
        far = squared_voltage(tables, scratch, branch.far)
        found += (y.real if is_active else -y.imag) * (near + far)
    return found
