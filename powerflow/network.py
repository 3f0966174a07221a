"""A case in per unit, on the papers' base power."""

import math

import numpy as np
from numpy.typing import NDArray

from cases import Case, Floats

BASE_KW = 100.0


class Network:
    """Arrays by bus, line or device, in the case's order. They are real for DC, complex for AC."""

    def __init__(self, case: Case) -> None:
        self.is_ac = case.kind == "ac"
        self.slack = int(case.bus_positions([case.grid.bus])[0])
        self.slack_voltage = float(case.grid.voltage_pu)
        self.from_bus = case.bus_positions(line.from_bus for line in case.lines)
        self.to_bus = case.bus_positions(line.to_bus for line in case.lines)
        self.device_bus = case.bus_positions(device.bus for device in case.devices)

        kv = np.array([line.base_kv or case.base_kv for line in case.lines])
        self.base_a = BASE_KW / kv / math.sqrt(case.phases or 1)
        impedance = np.array([complex(line.r_ohm, line.x_ohm) for line in case.lines])
        load = np.array([complex(bus.load_kw, bus.load_kvar) for bus in case.buses])
        self.impedance = (impedance if self.is_ac else impedance.real) * BASE_KW / (1e3 * kv**2)
        self.load = (load if self.is_ac else load.real) / BASE_KW

        self.i_max = np.array([line.imax_a or np.inf for line in case.lines]) / self.base_a
        self.v_min = np.array([bus.v_min_pu for bus in case.buses], float)
        self.v_max = np.array([bus.v_max_pu for bus in case.buses], float)
        # The grid holds its own voltage; the limits are for the feeder.
        self.v_min[self.slack], self.v_max[self.slack] = -np.inf, np.inf

    def net_demand(self, demand: Floats, injection: Floats) -> NDArray:
        """(buses, snapshots): the power drawn at each bus."""
        power = self.load[:, None] * demand
        for bus, injected in zip(self.device_bus, injection):
            power[bus] -= injected
        return power
