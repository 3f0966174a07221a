"""The compiled power flow for radial networks: orders the feeder for the kernels."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order

from cases import Floats
from powerflow import kernels
from powerflow.network import Network
from powerflow.snapshots import State, Totals

NO_STATE = np.empty((0, 0, 0))


class SweepFlow:
    def __init__(self, network: Network) -> None:
        self.network = network
        buses = len(network.load)
        ends = network.from_bus, network.to_bus
        graph = sparse.csr_array((np.ones(buses - 1), ends), shape=(buses, buses))
        order, upstream = depth_first_order(graph, network.slack, directed=False)
        self.rank = np.argsort(order)
        self.parent = np.r_[0, self.rank[upstream[order[1:]]]]
        self.devices = self.rank[network.device_bus]
        # Each line is known to the kernels by the bus that it feeds.
        self.fed_bus = np.maximum(self.rank[network.from_bus], self.rank[network.to_bus])
        self.direction = np.where(self.rank[network.to_bus] == self.fed_bus, 1.0, -1.0)

        self.feeder = feeder = np.zeros((7, buses))
        feeder[kernels.R, self.fed_bus] = network.impedance.real
        feeder[kernels.X, self.fed_bus] = network.impedance.imag
        feeder[kernels.I_MAX, self.fed_bus] = network.i_max
        feeder[kernels.LOAD_P] = network.load.real[order]
        feeder[kernels.LOAD_Q] = network.load.imag[order]
        feeder[kernels.V_MIN] = network.v_min[order]
        feeder[kernels.V_MAX] = network.v_max[order]

    def solve(self, demand: Floats, injection: Floats) -> State:
        is_ac = self.network.is_ac
        state = np.empty((4 if is_ac else 2, len(self.parent), _whole_blocks(len(demand))))
        totals, iterations = self._sweep(demand, injection, state)
        state = state[:, :, : len(demand)]
        with np.errstate(all="ignore"):
            voltage, current = state[:2] + 1j * state[2:] if is_ac else state
            current = current[self.fed_bus] * self.direction[:, None]
            grid_power = totals.grid_p + 1j * totals.grid_q if is_ac else totals.grid_p
        return State(voltage[self.rank], current, grid_power, totals.converged, iterations)

    def totals(self, demand: Floats, injection: Floats) -> Totals:
        return self._sweep(demand, injection, NO_STATE)[0]

    def _sweep(self, demand: Floats, injection: Floats, state: Floats) -> tuple[Totals, int]:
        kernel = kernels.sweep_ac if self.network.is_ac else kernels.sweep_dc
        count = len(demand)
        inputs = np.zeros((1 + len(self.devices), _whole_blocks(count)))
        inputs[0, :count], inputs[1:, :count] = demand, injection
        totals = np.zeros((5, inputs.shape[1]))
        v0 = self.network.slack_voltage
        iterations = kernel(self.parent, self.feeder, v0, self.devices, inputs, totals, state)
        grid_p, grid_q, losses, excess, converged = totals[:, :count]
        # The kernels' comparisons pass over a NaN.
        sound = (converged > 0) & np.isfinite(grid_p)
        return Totals(grid_p, grid_q, losses, excess, sound), iterations


def _whole_blocks(snapshots: int) -> int:
    return -(-snapshots // kernels.LANES) * kernels.LANES
