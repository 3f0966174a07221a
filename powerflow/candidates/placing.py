"""The decoder's loops, without a compiler. Their twins are in `compiled/placing.py`."""

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from cases.vectors import switching, units
from powerflow.snapshots import FARTHEST
from powerflow.storage import Storage

# For each number of a vector: its box, the value that it is cut to, and its row in the table.
VARIABLE = np.dtype([("lower", "f8"), ("upper", "f8"), ("cut", "f8"), ("row", "i8")])

choose_buses = units.choose_buses
choose_lines = switching.choose_lines


def place(values: Floats, variables: NDArray, table: Floats, outside: Floats, first: int) -> None:
    """Hold candidates to the box, and write them to the table's columns from `first` on."""
    columns = slice(first, first + len(values))
    inside = values.clip(variables["lower"], variables["upper"])
    table[variables["row"], columns] = np.minimum(inside, variables["cut"]).T
    outside[columns] = np.fmin(np.abs(values - inside).sum(axis=1), FARTHEST)


def repair(storage: Storage, power: Floats) -> None:
    """Repair the power, which is (batteries, periods, candidates), in its place."""
    by_candidate = power.transpose(2, 0, 1)
    by_candidate[:] = storage.repair(by_candidate)
