"""What a power flow method takes and gives back. A snapshot is one period of one answer."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from cases import Floats

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000
DIVERGED = 1.0  # A voltage that jumps by a whole pu is not on its way to a solution.
# A period without a power flow solution scores worse than any with one, and stays finite.
NO_SOLUTION = 1e15
FARTHEST = 1e15  # No candidate counts as farther outside its box than this, even with a NaN.

Integers = NDArray[np.int64]


class Snapshots(NamedTuple):
    """Snapshots are along the last axis. The units are the devices, and then the new units."""

    period: Integers
    kw: Floats  # It is (units, snapshots).
    kvar: Floats  # It is the same, or has no rows where there is no reactive power.
    site_bus: Integers  # For each new unit, a position among the case's buses.
    open_lines: Integers  # Positions in `case.all_lines`. It has no rows where nothing switches.

    @classmethod
    def idle(cls, periods: Integers, units: int) -> "Snapshots":
        """These periods, with nothing dispatched and nothing built."""
        kw, kvar = np.zeros((units, len(periods))), np.zeros((0, len(periods)))
        return cls(periods, kw, kvar, kvar.astype(np.int64), kvar.astype(np.int64))

    def pick(self, which: slice | NDArray) -> "Snapshots":
        arrays: list[NDArray] = [np.ascontiguousarray(values[..., which]) for values in self]
        return Snapshots(*arrays)


class State(NamedTuple):
    """Per unit on the network's bases, with snapshots along the last axis."""

    voltage: NDArray  # It has a row for each bus.
    current: NDArray  # It flows in each branch's series impedance, towards the to-bus.
    grid_power: NDArray  # It has a row for each grid connection.
    converged: NDArray[np.bool_]
    iterations: int


Memory = TypeVar("Memory")


class Spares(list[Memory]):
    """Working memory for snapshots, which is used again in the next call.

    Threads that share a problem each take their own, and append it when they are done.
    """

    def take(self) -> Memory | None:
        try:
            return self.pop()
        except IndexError:
            return None

    def __reduce_ex__(self, protocol: Any) -> Any:
        # A copy starts empty, because copied arrays would no longer share their memory.
        return Spares, ()
