"""A network as the tables that the kernels read.

Buses are numbered depth first along the spanning tree, after the grid connections. Branch k feeds
bus k from its `near` end, and the branches that close a loop come after those of the tree.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from powerflow.compiled.lanes import LANES
from powerflow.formulas import amperes_per_unit
from powerflow.network import Network

# The power sweep leaves squared voltages outside this range to the current sweep.
TRUSTED_LOW, TRUSTED_HIGH = 0.5**2, 1.4**2


class Tables(NamedTuple):
    buses: NDArray
    branches: NDArray
    loads: NDArray  # These are the loads with a profile of their own.
    profiles: Floats  # It is (profiles, periods). The first is the case's demand.
    device_bus: NDArray  # Like the buses of the loads, these are positions in the case.
    rank: NDArray  # For each of the case's buses, its number in these tables.
    grids: int
    has_shunts: bool


class Scratch(NamedTuple):
    """Rows of lanes: one for each bus or branch."""

    drawn: NDArray
    flow: NDArray  # The power or current in each branch. At a grid connection, it is its power.
    voltage: NDArray
    squared_voltage: Floats
    squared_current: Floats
    squared_load: Floats  # It is filled only where there are shunts.


def new_scratch(tables: Tables) -> Scratch:
    def rows(count: int, kind: Any) -> NDArray:
        memory = np.zeros(count * LANES * np.dtype(kind).itemsize + 64, np.uint8)
        start = -memory.ctypes.data % 64  # A load across two cache lines costs double.
        return memory[start : start - 64].view(kind)

    buses, branches, number = len(tables.buses), len(tables.branches), tables.buses.dtype["load"]
    phasors = rows(buses, number), rows(branches, number), rows(buses, number)
    return Scratch(*phasors, rows(buses, float), rows(branches, float), rows(branches, float))


def records(**columns: NDArray) -> NDArray:
    """An array of records, whose fields a kernel reads as attributes."""
    kind = np.dtype([(name, values.dtype) for name, values in columns.items()], align=True)
    array = np.empty(len(next(iter(columns.values()))), kind)
    for name, values in columns.items():
        array[name] = values
    return array


def branch_order(network: Network) -> tuple[NDArray, NDArray]:
    """The case's branch for each of the kernels', and whether that runs against the case's.

    A grid connection has no branch of its own, so its entries mean nothing.
    """
    order = np.array(network.tree.order)
    feeding = np.array(network.tree.branch)[order]
    branch = np.concatenate([feeding, np.flatnonzero(network.closes_loop)])
    turned = np.zeros(len(branch), bool)
    turned[: len(order)] = network.from_bus[feeding] == order
    return branch, turned


def tables_of(network: Network) -> Tables:
    order = np.array(network.tree.order)
    rank, grids = np.argsort(order), len(network.grid_bus)
    branches = _branches(network, rank)
    buses = _buses(network, order, branches["near"][: len(order)].tolist())
    profile, bus, power, profiles = network.profiled_loads()
    loads = records(profile=profile, bus=bus, power=power)
    return Tables(
        buses, branches, loads, profiles, network.device_bus, rank, grids, network.has_shunts
    )


def _branches(network: Network, rank: NDArray) -> NDArray:
    branch, turned = branch_order(network)
    start, end = rank[network.from_bus[branch]], rank[network.to_bus[branch]]
    weights = network.from_weight[branch] ** 2, network.to_weight[branch] ** 2
    impedance = network.impedance[branch]
    return records(
        near=np.where(turned, end, start),
        far=np.where(turned, start, end),
        impedance=impedance,
        twice_impedance=2 * impedance,
        impedance_squared=np.abs(impedance) ** 2,
        admittance=1 / impedance,
        end_admittance=network.end_admittance[branch],
        turns=1 / network.ratio[branch],
        near_weight_squared=np.where(turned, *weights[::-1]),
        far_weight_squared=np.where(turned, *weights),
        weight_squared=np.maximum(*weights),
        limit=network.load_limit[branch],
        position=branch,
        amperes=amperes_per_unit(network)[branch],
        percent_squared=network.percent_per_load[branch] ** 2,
        scale_squared=np.abs(network.scale[network.to_bus[branch]]) ** 2,
        most_current_squared=network.load_limit[branch] ** 2 / np.maximum(*weights),
    )


def _buses(network: Network, order: NDArray, parent: list[int]) -> NDArray:
    # A child that directly follows its parent continues it. The others are laterals, and are
    # chained from the parent; 0 ends the chain.
    grids, count = len(network.grid_bus), len(order)
    continues, first_lateral, next_lateral = [False] * count, [0] * count, [0] * count
    for bus in range(grids, count):
        above = parent[bus]
        if above == bus - 1 and above >= grids:
            continues[above] = True
        else:
            first_lateral[above], next_lateral[bus] = bus, first_lateral[above]
    scale, v_min, v_max = np.abs(network.scale[order]), network.v_min[order], network.v_max[order]
    return records(
        load=network.bus_load[order],
        admittance=network.admittance[order],
        first_lateral=np.array(first_lateral, np.int64),
        next_lateral=np.array(next_lateral, np.int64),
        scale=scale,
        v_min=v_min,
        v_max=v_max,
        # Between these two, a squared voltage needs no closer look.
        calm_low=np.maximum((v_min / scale) ** 2, TRUSTED_LOW),
        calm_high=np.minimum((v_max / scale) ** 2, TRUSTED_HIGH),
        is_feeder_bus=network.is_feeder_bus[order],
        continues=np.array(continues),
    )
