"""What a power flow method gives back. A snapshot is one period of one dispatch."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cases import Floats

TOLERANCE = 1e-10
MAX_ITERATIONS = 1000
DIVERGED = 1.0  # a voltage that jumps by a whole pu is not on its way to a solution


class State(NamedTuple):
    """Per unit, with snapshots along the last axis."""

    voltage: NDArray  # (buses, snapshots)
    current: NDArray  # (lines, snapshots), from from_bus to to_bus
    grid_power: NDArray
    converged: NDArray[np.bool_]
    iterations: int


class Totals(NamedTuple):
    """All that a fitness needs of a snapshot, in per unit."""

    grid_p: Floats
    grid_q: Floats
    losses: Floats
    excess: Floats  # over the voltage and current limits, summed
    converged: NDArray[np.bool_]


class Method(Protocol):
    """`demand` is (snapshots,) in pu of the loads; `injection` is (devices, snapshots) in pu."""

    def solve(self, demand: Floats, injection: Floats) -> State: ...

    def totals(self, demand: Floats, injection: Floats) -> Totals: ...
