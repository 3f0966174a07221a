"""The compiled twins of the decoder's loops."""

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from cases.vectors import switching, units
from powerflow.compiled.jit import kernel
from powerflow.snapshots import FARTHEST
from powerflow.storage import Storage

choose_buses = kernel(units.choose_buses)
choose_lines = kernel(switching.choose_lines)


@kernel
def place(values: Floats, variables: NDArray, table: Floats, outside: Floats, first: int) -> None:
    distance = outside[first : first + len(values)]
    for candidate in range(len(values)):
        distance[candidate] = 0.0
    for k in range(len(variables)):
        variable = variables[k]
        lower, upper, cut = variable.lower, variable.upper, variable.cut
        row = table[variable.row, first:]
        for candidate in range(len(values)):
            value = values[candidate, k]
            if not lower <= value <= upper:
                inside = lower if value < lower else upper if value > upper else value
                so_far = abs(value - inside) + distance[candidate]
                distance[candidate] = so_far if so_far < FARTHEST else FARTHEST
                value = inside
            row[candidate] = cut if value > cut else value


def repair(storage: Storage, power: Floats) -> None:
    """`power` is (batteries, periods, candidates), within the batteries' power limits."""
    energies = storage.start, storage.floor, storage.ceiling
    rates = storage.stored_per_kw, storage.spent_per_kw
    _follow(power, np.empty(power.shape[2]), storage.ends_chain, *energies, *rates)


@kernel
def _follow(
    power: Floats,
    held: Floats,
    ends_chain: NDArray,
    start: Floats,
    floor: Floats,
    ceiling: Floats,
    stored: Floats,
    spent: Floats,
) -> None:
    for battery in range(len(power)):
        filling, emptying = stored[battery, 0], spent[battery, 0]
        for period in range(power.shape[1]):
            if period == 0 or ends_chain[period - 1]:
                for k in range(len(held)):
                    held[k] = start[battery, 0]
            least, most = floor[battery, period], ceiling[battery, period]
            kw = power[battery, period]
            for k in range(len(kw)):
                reached = held[k] - kw[k] * (filling if kw[k] < 0 else emptying)
                reached = least if reached < least else reached
                reached = most if reached > most else reached
                kw[k] = (held[k] - reached) / (filling if reached > held[k] else emptying)
                held[k] = reached
