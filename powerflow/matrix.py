"""The matrix power flow by successive approximations, in plain numpy, for any topology."""

import numpy as np

from powerflow.circuit import circuit
from powerflow.network import Network
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE, Snapshots, State


class MatrixFlow:
    """V = V0 - inv(Ydd) conj(S / V), for all snapshots at once.

    This is Eq. 23 of the DC paper and Eq. 35 of the AC paper. Their term -inv(Ydd) Yds Vs is the
    voltage without load, V0. Loads that depend on voltage get their power anew in each iteration.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.demand_buses = network.demand_buses
        self.voltage_drop, self.branch_current, idle = circuit(network)
        self.idle_voltage = 1 - idle[: len(self.demand_buses)]
        self.idle_current = idle[len(self.demand_buses) :]
        grid = network.grid_bus[:, None]
        self.from_grid = (network.from_bus == grid) / network.ratio.conj() - (
            network.to_bus == grid
        )

    @np.errstate(all="ignore")  # A diverging snapshot may overflow, but only in its own column.
    def solve(self, snapshots: Snapshots) -> State:
        network = self.network
        power = at_1_pu = network.net_demand(snapshots)
        drawn, voltages = power[self.demand_buses], np.ones_like(power)
        voltage = np.broadcast_to(self.idle_voltage, drawn.shape)
        diverged = np.zeros(power.shape[1], bool)
        iterations = 0
        while iterations < MAX_ITERATIONS:
            iterations += 1
            if network.case.depends_on_voltage:
                voltages[self.demand_buses] = voltage
                power = network.at_voltage(at_1_pu, snapshots.period, voltages)
                drawn = power[self.demand_buses]
            drop = self.voltage_drop((drawn / voltage).conj())
            previous, voltage = voltage, self.idle_voltage - drop
            change = np.abs(voltage - previous).max(axis=0, initial=0)
            diverged |= ~(change < DIVERGED)
            converged = (change <= TOLERANCE) & ~diverged
            if (converged | diverged).all():
                break

        current = self.idle_current + self.branch_current((drawn / voltage).conj())
        grid_current = self.from_grid @ current + network.admittance[network.grid_bus, None]
        voltages[self.demand_buses] = voltage
        grid_power = power[network.grid_bus] + grid_current.conj()
        return State(voltages, current, grid_power, converged, iterations)


class HourlyFlow(MatrixFlow):
    """The classic form: the same iteration, one snapshot after another. Iterations add up."""

    def solve(self, snapshots: Snapshots) -> State:
        solve = super().solve
        states = [solve(snapshots.pick(slice(k, k + 1))) for k in range(len(snapshots.period))]
        *arrays, iterations = zip(*states)
        voltage, current, grid_power, converged = (np.concatenate(a, axis=-1) for a in arrays)
        return State(voltage, current, grid_power, converged, sum(iterations))
