"""The power flow of snapshots whose open lines differ. Each radial state gets its own tables."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from powerflow.compiled.current_sweep import current_sweep
from powerflow.compiled.factor import Factor, factor_radial
from powerflow.compiled.jit import kernel, step
from powerflow.compiled.lanes import at
from powerflow.compiled.power_sweep import power_sweep
from powerflow.compiled.tables import (
    TRUSTED_HIGH,
    TRUSTED_LOW,
    Scratch,
    Tables,
    records,
)
from powerflow.formulas import amperes_per_unit
from powerflow.network import Network
from powerflow.outcome import PowerLimits
from powerflow.snapshots import Snapshots


class Graph(NamedTuple):
    """The network with every line closed, in the order of the case."""

    nodes: NDArray
    links: NDArray
    ways: NDArray  # The links that leave a node are those from its first_way to its end_way.
    grid_bus: NDArray


def graph_of(network: Network) -> Graph:
    """The fields that are zero here are the working memory of `arrange`."""
    buses, branches = len(network.scale), len(network.impedance)
    ends = np.concatenate([network.from_bus, network.to_bus])
    way_counts = np.bincount(ends, minlength=buses)
    nodes = records(
        load=network.bus_load,
        shunt=network.shunt_admittance,
        scale=np.abs(network.scale),
        v_min=network.v_min,
        v_max=network.v_max,
        is_feeder_bus=network.is_feeder_bus,
        first_way=way_counts.cumsum() - way_counts,
        end_way=way_counts.cumsum(),
        factor=np.zeros(buses),
        feed=np.zeros(buses, np.int64),
        next_waiting=np.zeros(buses, np.int64),
    )
    links = records(
        from_bus=network.from_bus,
        to_bus=network.to_bus,
        impedance=network.impedance,
        end_admittance=network.end_admittance,
        ratio=np.abs(network.ratio),
        from_weight_squared=network.from_weight**2,
        to_weight_squared=network.to_weight**2,
        limit=network.load_limit,
        amperes=amperes_per_unit(network),
        percent_squared=network.percent_per_load**2,
        is_open=np.zeros(branches, bool),
    )
    return Graph(nodes, links, np.argsort(ends, kind="stable") % branches, network.grid_bus)


@kernel
def switched_sweep(
    graph: Graph,
    tables: Tables,
    factor: Factor,
    with_shunts: bool | None,
    measures: NDArray | None,
    limits: PowerLimits,
    snapshots: Snapshots,
    scratch: Scratch,
    outcome: Floats,
) -> bool:
    """Fill the outcome, and overwrite the tables and the factor. Returns whether all is solved."""
    opened, total = snapshots.open_lines, len(snapshots.period)
    complete, first = True, 0
    for last in range(1, total + 1):
        same_state = last < total
        for k in range(len(opened)):
            same_state = same_state and opened[k, last] == opened[k, first]
        if same_state:
            continue
        for k in range(len(opened)):
            at(graph.links, opened[k, first]).is_open = True
        arrange(graph, tables)
        for k in range(len(opened)):
            at(graph.links, opened[k, first]).is_open = False
        span = first, last
        if not power_sweep(
            tables, with_shunts, measures, limits, snapshots, span, scratch, outcome
        ):
            factor_radial(tables, factor)
            found = current_sweep(
                tables, factor, measures, limits, snapshots, span, scratch, outcome
            )
            complete = complete and found[0]
        first = last
    return complete


@step
def arrange(graph: Graph, tables: Tables) -> None:
    """Number the buses depth first along the closed links, and fill the tables as `tables_of` does.

    A bus may now be fed through other taps, or from another grid, than in the graph. So its voltage
    base is the graph's times a `factor`, which removes the ratio from the link that feeds it.
    """
    nodes, links, ways, grid_bus = graph
    waiting = -1  # The buses that wait for a number are a stack, linked through `next_waiting`.
    for k in range(len(nodes)):
        if k < tables.grids:
            here = grid_bus[k]
            at(nodes, here).factor, at(nodes, here).feed = 1.0, -1
        else:
            here, waiting = waiting, at(nodes, waiting).next_waiting
        node, tables.rank[here] = at(nodes, here), k
        write_bus(node, at(tables.buses, k))
        if k >= tables.grids:
            write_branch(graph, tables, here, k)
        for way in range(node.first_way, node.end_way):
            link = at(links, ways[way])
            if ways[way] != node.feed and not link.is_open:
                child = link.from_bus + link.to_bus - here
                fed, ratio = at(nodes, child), link.ratio
                fed.factor = node.factor / ratio if child == link.to_bus else node.factor * ratio
                fed.feed, fed.next_waiting, waiting = ways[way], waiting, child


@step
def write_bus(node: Any, bus: Any) -> None:
    scale = node.scale * node.factor
    bus.load, bus.admittance = node.load, node.shunt * node.factor**2
    bus.scale, bus.v_min, bus.v_max = scale, node.v_min, node.v_max
    bus.calm_low = max((node.v_min / scale) ** 2, TRUSTED_LOW)
    bus.calm_high = min((node.v_max / scale) ** 2, TRUSTED_HIGH)
    bus.is_feeder_bus, bus.continues, bus.first_lateral = node.is_feeder_bus, False, 0


@step
def write_branch(graph: Graph, tables: Tables, here: int, k: int) -> None:
    """Write the branch that feeds the bus `here`, whose number is k, and tie it to its parent."""
    link, branch = at(graph.links, at(graph.nodes, here).feed), at(tables.branches, k)
    near = tables.rank[link.from_bus + link.to_bus - here]
    to_node = at(graph.nodes, link.to_bus)
    squared_factor = to_node.factor**2
    inverse = 1 / squared_factor
    impedance = link.impedance * inverse
    near_weight, far_weight = link.from_weight_squared * inverse, link.to_weight_squared * inverse
    if here == link.from_bus:
        near_weight, far_weight = far_weight, near_weight
    branch.near, branch.far = near, k
    branch.impedance, branch.twice_impedance = impedance, 2 * impedance
    branch.impedance_squared = impedance.real**2 + impedance.imag**2
    branch.end_admittance = link.end_admittance * squared_factor
    branch.near_weight_squared, branch.far_weight_squared = near_weight, far_weight
    branch.weight_squared = max(near_weight, far_weight)
    branch.limit, branch.percent_squared = link.limit, link.percent_squared
    branch.position, branch.amperes = at(graph.nodes, here).feed, link.amperes
    branch.most_current_squared = link.limit**2 / branch.weight_squared
    branch.scale_squared = to_node.scale**2 * squared_factor

    bus, parent = at(tables.buses, k), at(tables.buses, near)
    bus.admittance += branch.end_admittance
    parent.admittance += branch.end_admittance
    if near == k - 1 and near >= tables.grids:
        parent.continues = True
    else:
        bus.next_lateral, parent.first_lateral = parent.first_lateral, k
