"""The matrix power flow by successive approximations, in plain numpy, for any topology."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases import Floats, refusal
from powerflow.network import Network
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE, State, Totals

DENSE_BUSES = 150  # up to here a dense inverse beats a sparse factor
CHUNK_VALUES = 30_000  # buses times snapshots that stay in the processor's cache


class MatrixFlow:
    """V = V0 - inv(Ydd) conj(S / V), for all snapshots at once.

    This is Eq. 23 of the DC paper and Eq. 35 of the AC paper: without shunts,
    their term -inv(Ydd) Yds Vs is the slack voltage V0.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        buses, lines = len(network.load), len(network.impedance)
        ends = np.r_[network.from_bus, network.to_bus], np.tile(np.arange(lines), 2)
        incidence = sparse.csr_array((np.repeat([1.0, -1.0], lines), ends), shape=(buses, lines))
        self.demand_buses = np.delete(np.arange(buses), network.slack)
        a = incidence[self.demand_buses]
        try:
            factor = splu(sparse.csc_array(a @ sparse.diags_array(1 / network.impedance) @ a.T))
        except RuntimeError as error:
            cure = "Look for reactances that cancel, or impedances many orders of size apart."
            raise refusal("the network", "its admittance matrix is singular", cure) from error
        self.voltage_drop = factor.solve
        if buses <= DENSE_BUSES:
            self.voltage_drop = factor.solve(np.eye(buses - 1, dtype=network.load.dtype)).dot

    @np.errstate(all="ignore")  # a diverging snapshot may overflow; it stays in its own column
    def solve(self, demand: Floats, injection: Floats) -> State:
        network = self.network
        power = network.net_demand(demand, injection)
        drawn = power[self.demand_buses]
        voltage = np.full_like(drawn, network.slack_voltage)
        diverged = np.zeros(len(demand), bool)
        iterations = 0
        while iterations < MAX_ITERATIONS:
            iterations += 1
            drop = self.voltage_drop((drawn / voltage).conj())
            previous, voltage = voltage, network.slack_voltage - drop
            change = np.abs(voltage - previous).max(axis=0)
            diverged |= ~(change < DIVERGED)
            converged = (change <= TOLERANCE) & ~diverged
            if (converged | diverged).all():
                break

        # Drops keep the digits that a difference of two voltages near 1 would lose.
        drops = np.zeros_like(power)
        drops[self.demand_buses] = drop
        current = (drops[network.to_bus] - drops[network.from_bus]) / network.impedance[:, None]
        grid_power = power[network.slack] + network.slack_voltage * (drawn / voltage).sum(axis=0)
        return State(network.slack_voltage - drops, current, grid_power, converged, iterations)

    def totals(self, demand: Floats, injection: Floats) -> Totals:
        size = max(CHUNK_VALUES // len(self.network.load), 32)
        parts = [
            self._totals(self.solve(demand[k : k + size], injection[:, k : k + size]))
            for k in range(0, max(len(demand), 1), size)
        ]
        return Totals(*map(np.concatenate, zip(*parts)))

    @np.errstate(all="ignore")
    def _totals(self, state: State) -> Totals:
        network = self.network
        voltage, current = np.abs(state.voltage).T, np.abs(state.current).T
        excess = np.maximum(network.v_min - voltage, voltage - network.v_max).clip(0).sum(axis=1)
        excess += (current - network.i_max).clip(0).sum(axis=1)
        losses = current**2 @ network.impedance.real
        return Totals(state.grid_power.real, state.grid_power.imag, losses, excess, state.converged)


class HourlyFlow(MatrixFlow):
    """The classic form: the same iteration, one snapshot after another. Iterations add up."""

    def solve(self, demand: Floats, injection: Floats) -> State:
        solve = super().solve
        states = [solve(demand[[k]], injection[:, [k]]) for k in range(len(demand))]
        *arrays, iterations = zip(*states)
        voltage, current, grid_power, converged = (np.concatenate(a, axis=-1) for a in arrays)
        return State(voltage, current, grid_power, converged, sum(iterations))
