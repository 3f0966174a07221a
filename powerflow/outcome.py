"""The outcome of a snapshot: the few numbers that a fitness needs from its power flow.

An outcome has these four rows, in per unit, and then a row for each measure that was asked for.
After those come the readings that formulas use, in engineering units, each with its own rows.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cases import Case, Floats
from powerflow.branches import BASE_KW
from powerflow.formulas import Meters, row_count
from powerflow.measures import MEASURES, measured, read_state
from powerflow.network import Network
from powerflow.snapshots import Snapshots, State

# EXCESS adds up all violations. UNSOLVED is 1 where the power flow has no solution, and else 0.
LOSSES, GRID_POWER, EXCESS, UNSOLVED, FIRST_MEASURE = range(5)


def outcome_rows(case: Case, names: Sequence[str]) -> dict[str, slice]:
    """Where these measures and readings are in an outcome."""
    counts = [1 if name in MEASURES else row_count(case, name) for name in names]
    ends = pairwise(accumulate(counts, initial=FIRST_MEASURE))
    return {name: slice(*rows) for name, rows in zip(names, ends)}


class PowerLimits(NamedTuple):
    """The limits on powers, in per unit. Those on voltages and currents are in the network."""

    capped_units: Floats  # It is 1 for each unit under the cap. Without a cap it is empty.
    most_generation: float
    grid_limits: Floats  # For each grid: the least and most active, then reactive, power.


def power_limits(case: Case) -> PowerLimits:
    def limit(kw: float | None, missing: float) -> float:
        return missing if kw is None else kw / BASE_KW

    generates = [True] * len(case.generators) + [False] * len(case.batteries)
    for choice in case.unit_choices:
        generates += [choice.record.is_generation] * choice.count
    unlimited = {"min_kw": -np.inf, "max_kw": np.inf, "min_kvar": -np.inf, "max_kvar": np.inf}
    return PowerLimits(
        np.array([] if case.max_total_generation_kw is None else generates, float),
        limit(case.max_total_generation_kw, np.inf),
        np.array([[limit(getattr(g, key), x) for key, x in unlimited.items()] for g in case.grids]),
    )


@np.errstate(all="ignore")  # A snapshot without a solution may hold any number.
def outcome_of(
    network: Network,
    limits: PowerLimits,
    measures: Sequence[str],
    snapshots: Snapshots,
    state: State,
) -> Floats:
    read, grid = read_state(network, state), state.grid_power
    excess = outside(np.abs(read.phasors), network.v_min, network.v_max)
    excess += np.maximum(read.loads - network.load_limit[:, None], 0).sum(axis=0)
    excess += power_excess(limits, snapshots, grid)
    rows = read.losses, grid.real.sum(axis=0), excess, ~state.converged
    meters = Meters.of(network, read, snapshots.kw)
    more = [measured(network, read, [x]) if x in MEASURES else meters.rows(x) for x in measures]
    return np.vstack([*rows, *more])


def power_excess(limits: PowerLimits, snapshots: Snapshots, grid: np.ndarray) -> Floats:
    bounds = limits.grid_limits.T
    excess = outside(grid.real, *bounds[:2]) + outside(grid.imag, *bounds[2:])
    if len(limits.capped_units):
        generation = limits.capped_units @ snapshots.kw / BASE_KW
        excess += np.maximum(generation - limits.most_generation, 0)
    return excess


def outside(values: Floats, least: Floats, most: Floats) -> Floats:
    return np.maximum(np.maximum(least[:, None] - values, values - most[:, None]), 0).sum(axis=0)
