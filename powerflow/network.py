"""A case in per unit, in the form that every power flow method works on."""

import cmath
import math
from collections.abc import Sequence
from functools import cached_property
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Case, Floats, Line
from cases.checks.circuit import refuse_circuit
from powerflow.branches import BASE_KW, branches
from powerflow.snapshots import Snapshots


class Tree(NamedTuple):
    """A spanning tree of the network, with a root at each grid connection."""

    order: list[int]  # The roots come first, and then each bus after its parent, depth first.
    parent: list[int]  # Each bus has one. It is -1 at a root.
    branch: list[int]  # It leads from each bus to its parent, and is -1 at a root.


def spanning_tree(
    buses: int, roots: Sequence[int], ends: Sequence[tuple[int, int]], lengths: Sequence[float]
) -> Tree:
    """Prim's shortest tree: the branch that closes a loop is the longest of that loop."""
    leaving: list[list[tuple[float, int, int, int]]] = [[] for _ in range(buses)]
    for k, ((start, end), length) in enumerate(zip(ends, lengths)):
        leaving[start].append((length, k, start, end))
        leaving[end].append((length, k, end, start))

    parent, branch, reached = [-1] * buses, [-1] * buses, [False] * buses
    children: list[list[int]] = [[] for _ in range(buses)]
    frontier = sorted(way for root in roots for way in leaving[root])
    for root in roots:
        reached[root] = True
    while frontier:
        _, k, start, end = heappop(frontier)
        if not reached[end]:
            reached[end], parent[end], branch[end] = True, start, k
            children[start].append(end)
            for way in leaving[end]:
                if not reached[way[3]]:
                    heappush(frontier, way)

    order, waiting = list(roots), [child for root in roots for child in children[root]]
    while waiting:
        order.append(waiting.pop())
        waiting += children[order[-1]]
    return Tree(order, parent, branch)


class Network:
    """Arrays by bus, branch or device, in the case's order. They are real for DC, complex for AC.

    Each bus has a voltage base of its own, `scale`: the phasor that its grid and the transformers
    on the way give it without any current. On these bases every grid is at exactly 1, and the
    only ratios left are those of loops whose taps or grid voltages do not match.

    The branches are the closed `lines`, by default those of the case, and then the transformers.
    """

    def __init__(self, case: Case, lines: tuple[Line, ...] | None = None) -> None:
        refuse_circuit(case, "this")
        self.case, self.is_ac = case, case.kind == "ac"
        self.lines = case.lines if lines is None else lines
        position = {bus.name: k for k, bus in enumerate(case.buses)}
        ends = [(position[line.from_bus], position[line.to_bus]) for line in self.lines]
        ends += [(position[unit.hv_bus], position[unit.lv_bus]) for unit in case.transformers]
        self.from_bus, self.to_bus = np.array(ends).T
        self.grid_bus = np.array([position[grid.bus] for grid in case.grids])
        self.demand_buses = np.delete(np.arange(len(position)), self.grid_bus)
        self.is_feeder_bus = np.array([not bus.open_end for bus in case.buses])
        self.is_feeder_bus[self.grid_bus] = False
        self.device_bus = np.array([position[device.bus] for device in case.devices], int)

        impedance, charging, ratio, *ratings = map(np.array, zip(*branches(case, self.lines)))
        from_weight, to_weight, self.load_limit, self.load_unit = ratings
        lengths = np.abs(self.typed(impedance)).tolist()
        self.tree = spanning_tree(len(position), self.grid_bus.tolist(), ends, lengths)
        self.scale = self._scales(ends, ratio.tolist())
        self.closes_loop = np.ones(len(ends), bool)
        self.closes_loop[[k for k in self.tree.branch if k >= 0]] = False

        size = np.abs(self.scale)
        start, end = self.scale[self.from_bus], self.scale[self.to_bus] * self.typed(ratio)
        mismatch = end / start
        # Rounding must not drive a current around a loop of very short lines.
        self.ratio = np.where(np.abs(mismatch - 1) < 1e-14, 1, mismatch)
        self.impedance = self.typed(impedance) / size[self.to_bus] ** 2
        self.end_admittance = self.typed(charging) * size[self.to_bus] ** 2
        self.from_weight = from_weight / size[self.from_bus] / np.abs(self.ratio)
        self.to_weight = to_weight / size[self.to_bus]

        shunts = np.zeros(len(position), complex)
        for shunt in case.shunts:
            shunts[position[shunt.bus]] += complex(shunt.p_kw, -shunt.q_kvar) / BASE_KW
        self.shunt_admittance = self.typed(shunts) * size**2
        # Between a bus and the ground are its shunts and the ends of its branches.
        self.admittance = self.shunt_admittance.copy()
        np.add.at(self.admittance, self.from_bus, self.end_admittance / np.abs(self.ratio) ** 2)
        np.add.at(self.admittance, self.to_bus, self.end_admittance)

        self.has_shunts = bool(self.admittance.any() or self.end_admittance.any())
        # A branch's load times this is its loading in percent. Only lines with a limit count.
        self.percent_per_load = 100 / self.load_limit
        self.percent_per_load[len(self.lines) :] = 0.0

        self.v_min = np.array([bus.v_min_pu for bus in case.buses], float)
        self.v_max = np.array([bus.v_max_pu for bus in case.buses], float)
        # A grid holds its own voltage; the limits are for the feeder.
        self.v_min[self.grid_bus], self.v_max[self.grid_bus] = 0.0, np.inf

    def typed(self, values: NDArray) -> NDArray:
        """Complex numbers as this network has them: DC drops the imaginary part."""
        return values.astype(complex) if self.is_ac else values.real.astype(float)

    def _scales(self, ends: list[tuple[int, int]], ratio: list[complex]) -> NDArray:
        scale = [0j] * len(self.tree.order)
        for bus, grid in zip(self.grid_bus, self.case.grids):
            angle = math.radians(grid.angle_degree) if self.is_ac else 0.0
            scale[bus] = cmath.rect(grid.voltage_pu, angle)
        for bus in self.tree.order[len(self.grid_bus) :]:
            above, k = scale[self.tree.parent[bus]], self.tree.branch[bus]
            scale[bus] = above / ratio[k] if ends[k][1] == bus else above * ratio[k]
        return self.typed(np.array(scale))

    @cached_property
    def load(self) -> NDArray:
        """The power of all loads, as (buses, periods)."""
        case = self.case
        return (case.load_kw + 1j * case.load_kvar if self.is_ac else case.load_kw) / BASE_KW

    @cached_property
    def _voltage_terms(self) -> list[tuple[float, NDArray, NDArray]]:
        """For each exponent: the buses that have such loads, and their power in each period."""
        terms = []
        for exponent, kva in self.case.voltage_terms.items():
            buses = np.flatnonzero(kva.any(axis=1))
            terms.append((exponent, buses, self.typed(kva[buses]) / BASE_KW))
        return terms

    def at_voltage(self, power: NDArray, periods: NDArray, voltage: NDArray) -> NDArray:
        """The `net_demand` once the loads follow these voltages, which are (buses, snapshots)."""
        power, pu = power.copy(), np.abs(self.scale[:, None] * voltage)
        for exponent, buses, at_1_pu in self._voltage_terms:
            power[buses] += at_1_pu[:, periods] * (pu[buses] ** exponent - 1)
        return power

    def profiled_loads(self) -> tuple[NDArray, NDArray, NDArray, Floats]:
        """The case's `loads` as (profile, bus, power), sorted by profile; and the profiles.

        Those are (profiles, periods). The first is the demand, which the buses' own loads follow.
        """
        case = self.case
        rows: dict[tuple[float, ...] | float, int] = {case.demand_pu: 0}
        powers: dict[tuple[int, int], complex] = {}
        for load, bus in zip(case.loads, case.bus_positions(x.bus for x in case.loads).tolist()):
            active = case.demand_pu if load.profile is None else load.profile
            reactive = active if load.kvar_profile is None else load.kvar_profile
            for profile, power in ((active, load.kw), (reactive, 1j * load.kvar)):
                key = rows.setdefault(profile, len(rows)), bus
                powers[key] = powers.get(key, 0) + power / BASE_KW
        keys = sorted(powers)
        profile_rows, buses = np.array(keys, np.int64).reshape(-1, 2).T
        drawn = self.typed(np.array([powers[key] for key in keys], complex))
        return profile_rows, buses, drawn, np.array([case.series(profile) for profile in rows])

    @cached_property
    def bus_load(self) -> NDArray:
        """The loads that follow the case's demand."""
        powers = [complex(bus.load_kw, bus.load_kvar) for bus in self.case.buses]
        return self.typed(np.array(powers) / BASE_KW)

    def net_demand(self, snapshots: Snapshots) -> NDArray:
        """(buses, snapshots): the power drawn at each bus, with the loads at 1 pu."""
        power, injected = self.load[:, snapshots.period], snapshots.kw / BASE_KW
        if self.is_ac and len(snapshots.kvar):
            injected = injected + 1j * (snapshots.kvar / BASE_KW)
        for bus, row in zip(self.device_bus, injected):
            power[bus] -= row
        for buses, row in zip(snapshots.site_bus, injected[len(self.device_bus) :]):
            power[buses, np.arange(len(buses))] -= row
        return power
