"""The compiled twins of the loops in decoder.py."""

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from powerflow.compiled.jit import kernel
from powerflow.decoder import FARTHEST
from powerflow.storage import Storage


@kernel
def place(values: Floats, variables: NDArray, table: Floats, outside: Floats, first: int) -> None:
    distance = outside[first : first + len(values)]
    for candidate in range(len(values)):
        distance[candidate] = 0.0
    for k in range(len(variables)):
        variable = variables[k]
        lower, upper, cut, row = (
            variable.lower,
            variable.upper,
            variable.cut,
            table[variable.row, first:],
        )
        for candidate in range(len(values)):
            value = values[candidate, k]
            if not lower <= value <= upper:
                inside = lower if value < lower else upper if value > upper else value
                so_far = abs(value - inside) + distance[candidate]
                distance[candidate] = so_far if so_far < FARTHEST else FARTHEST
                value = inside
            row[candidate] = cut if value > cut else value


def add_up(by_snapshot: Floats, outside: Floats, weight: float, rest: float) -> Floats:
    fitness = np.zeros(len(outside))
    _add_up(by_snapshot, outside, weight, rest, fitness)
    return fitness


@kernel
def _add_up(
    by_snapshot: Floats, outside: Floats, weight: float, rest: float, fitness: Floats
) -> None:
    for start in range(0, len(by_snapshot), len(fitness)):
        period = by_snapshot[start:]
        for candidate in range(len(fitness)):
            fitness[candidate] += period[candidate]
    for candidate in range(len(fitness)):
        fitness[candidate] += rest + weight * outside[candidate]


def repair(storage: Storage, power: Floats) -> None:
    """`power` is (batteries, periods, candidates), within the batteries' power limits."""
    energy = storage.start.repeat(power.shape[2], axis=1)
    rates = storage.stored_per_kw, storage.spent_per_kw
    _follow(power, energy, storage.floor, storage.ceiling, *rates)


@kernel
def _follow(
    power: Floats, energy: Floats, floor: Floats, ceiling: Floats, stored: Floats, spent: Floats
) -> None:
    for battery in range(len(power)):
        filling, emptying, held = stored[battery, 0], spent[battery, 0], energy[battery]
        for period in range(power.shape[1]):
            least, most, kw = (
                floor[battery, period],
                ceiling[battery, period],
                power[battery, period],
            )
            for k in range(len(kw)):
                reached = held[k] - kw[k] * (filling if kw[k] < 0 else emptying)
                reached = least if reached < least else reached
                reached = most if reached > most else reached
                kw[k] = (held[k] - reached) / (filling if reached > held[k] else emptying)
                held[k] = reached
