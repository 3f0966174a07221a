"""What meters would show of each snapshot, and the quantities that are read from that.

To add a quantity, write a function here and list it in MEASURES. Its twins are in
`compiled/measures.py` and in `validation/matlab/templates/measures.m`.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Floats
from powerflow.network import Network
from powerflow.snapshots import State


class Readings(NamedTuple):
    """Per unit, with snapshots along the last axis."""

    phasors: NDArray  # Their bases are the buses' nominal voltages.
    loads: Floats  # A branch's load is the weighted current at its more loaded end.
    losses: Floats
    state: State


@np.errstate(all="ignore")
def read_state(network: Network, state: State) -> Readings:
    from_weight, to_weight = network.from_weight[:, None], network.to_weight[:, None]
    current = np.abs(state.current)
    losses = network.impedance.real @ current**2
    if network.end_admittance.any():
        shunt = network.end_admittance[:, None]
        start = state.voltage[network.from_bus] / network.ratio[:, None]
        end = state.voltage[network.to_bus]
        sent, received = state.current + shunt * start, state.current - shunt * end
        loads = np.maximum(from_weight * np.abs(sent), to_weight * np.abs(received))
        losses += network.end_admittance.real @ (np.abs(start) ** 2 + np.abs(end) ** 2)
    else:
        loads = np.maximum(from_weight, to_weight) * current
    return Readings(network.scale[:, None] * state.voltage, loads, losses, state)


def voltage_deviation(network: Network, readings: Readings) -> Floats:
    return ((np.abs(readings.phasors[network.is_feeder_bus]) - 1) ** 2).sum(axis=0)


def absolute_voltage_deviation(network: Network, readings: Readings) -> Floats:
    return np.abs(np.abs(readings.phasors[network.is_feeder_bus]) - 1).sum(axis=0)


def voltage_instability(network: Network, readings: Readings) -> Floats:
    """One over the lowest of Chakravorty and Das's indices. It is NaN on a meshed network."""
    voltage, current = readings.state.voltage, readings.state.current
    if network.closes_loop.any():
        return np.full(voltage.shape[1], np.nan)
    # The index is that of the series impedance, whose sending end is the one nearer to the grid.
    start, end = voltage[network.from_bus] / network.ratio[:, None], voltage[network.to_bus]
    feeds_to_bus = np.array(network.tree.branch)[network.to_bus] == np.arange(len(current))
    v = np.abs(np.where(feeds_to_bus[:, None], start, end))
    received = np.where(feeds_to_bus[:, None], end, -start) * current.conj()
    p, q = received.real, received.imag
    r, x = network.impedance.real[:, None], network.impedance.imag[:, None]
    index = v**4 - 4 * (p * x - q * r) ** 2 - 4 * (p * r + q * x) * v**2
    return 1 / (np.abs(network.scale[network.to_bus, None]) ** 4 * index).min(axis=0)


def line_loading(network: Network, readings: Readings) -> Floats:
    return (network.percent_per_load[:, None] * readings.loads).max(axis=0)


MEASURES: dict[str, Callable[[Network, Readings], Floats]] = {
    "voltage_deviation": voltage_deviation,
    "absolute_voltage_deviation": absolute_voltage_deviation,
    "voltage_instability": voltage_instability,
    "line_loading": line_loading,
}


@np.errstate(all="ignore")  # A snapshot without a solution may hold any number.
def measured(network: Network, readings: Readings, names: Iterable[str] = MEASURES) -> Floats:
    """A row for each of these measures, and a column for each snapshot."""
    rows = [MEASURES[name](network, readings) for name in names]
    return np.array(rows).reshape(len(rows), len(readings.losses))
