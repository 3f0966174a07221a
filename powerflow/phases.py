"""The power flow of an unbalanced feeder, by successive approximations on its ports.

A port is a pair of nodes with loads or units on it. The nodal admittance matrix is factored once.
It gives the voltages across the ports as u = u_open - Z i, and each pass sets i = conj(S(|u|) / u).
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from cases import Case, Floats, Generator, Load
from cases.elements.circuit import Admittance, Port
from powerflow.branches import BASE_KW
from powerflow.methods import if_it_compiles
from powerflow.outcome import UNSOLVED, PowerLimits, outside, power_excess
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE, Snapshots

if TYPE_CHECKING:
    from powerflow.compiled.phase_sweep import Steps

Complexes = NDArray[np.complex128]
BATCH_VALUES = 20_000  # So many ports times snapshots stay in the processor's cache.
NEGLIGIBLE = 1e-13  # What is less than this share of an element's admittance is rounding.


class PhaseNetwork:
    """The linear part. A node's base is the voltage from a phase of its bus to the neutral."""

    def __init__(self, case: Case, method: str = "matrix") -> None:
        assert case.circuit
        self.method = method
        self.case, self.circuit, source = case, case.circuit, case.circuit.source
        self.position = {node: k for k, node in enumerate(self.circuit.nodes)}
        self.kv = case.bus_kv[case.bus_positions(self.position)] / math.sqrt(3)
        elements = (source, *self.circuit.elements)
        ends = self._at_nodes([node for element in elements for node in element.nodes])
        self._ends, self._blocks = ends, sparse.block_diag(list(map(self._per_unit, elements)))
        angles = np.radians(case.grid.angle_degree - 120 * np.arange(3))
        self.emf = case.grid.voltage_pu * np.exp(1j * angles)
        self.source, self.source_admittance = self._at_nodes(source.nodes), self._per_unit(source)
        self.open_voltage = self.voltages(self.source.T @ (self.source_admittance @ self.emf))

    @cached_property
    def factor(self) -> Any:
        admittance = sparse.csc_array(self._ends.T @ self._blocks @ self._ends)
        return splu(admittance, "MMD_AT_PLUS_A", diag_pivot_thresh=0.1)

    def __getstate__(self) -> dict[str, Any]:
        """A factor cannot be sent to another process, which makes its own if it needs one."""
        return {key: value for key, value in vars(self).items() if key != "factor"}

    def voltages(self, injected: Complexes) -> Complexes:
        """The nodes' voltages for these currents, after one step of iterative refinement.

        Adding a switch's admittance to a line's rounds the line's off. The step wins those digits
        back, because it takes the current of each element by itself.
        """
        voltage = self.factor.solve(injected)
        taken = self._ends.T @ (self._blocks @ (self._ends @ voltage))
        return voltage + self.factor.solve(injected - taken)

    def _at_nodes(self, nodes: Sequence[str]) -> sparse.csr_array:
        """The matrix that picks the voltages of these nodes."""
        places = np.arange(len(nodes)), np.array([self.position[node] for node in nodes], int)
        return sparse.csr_array((np.ones(len(nodes)), places), (len(nodes), len(self.position)))

    def _per_unit(self, element: Admittance) -> Complexes:
        kv = self.kv[[self.position[node] for node in element.nodes]]
        return element.matrix * np.outer(kv, kv) * (1000 / BASE_KW)

    def across(self, ports: Sequence[Port]) -> sparse.csr_array:
        """The matrix that gives each port's voltage, as a share of its nominal one."""
        starts = self._at_nodes([f"{port.bus}.{port.start}" for port in ports])
        ends = self._at_nodes([f"{port.bus}.{port.end or port.start}" for port in ports])
        ends = ends * np.array([port.end > 0 for port in ports], float)[:, None]
        spans = np.array([self.circuit.span(port) for port in ports])
        return sparse.csr_array((starts - ends) / spans[:, None])

    def amperes(self, lines: Sequence[Admittance]) -> tuple[sparse.csr_array, NDArray]:
        """The matrix that gives the current into each conductor, and each line's first row."""
        nodes = self._at_nodes([node for line in lines for node in line.nodes])
        siemens = sparse.block_diag([np.zeros((0, 0)), *(line.matrix for line in lines)])
        first_rows = np.cumsum([0, *(len(line.nodes) for line in lines)])[:-1]
        return sparse.csr_array(siemens @ (nodes * (1000 * self.kv))), first_rows

    @cached_property
    def loss_terms(self) -> tuple[sparse.csr_array, Floats]:
        """The losses are a weighted sum of the squares of these combinations of voltages.

        That keeps their digits where a switch has 1e7 siemens.
        """
        rows, weights = [], []
        for element in self.circuit.elements:
            y = self._per_unit(element)
            values, vectors = np.linalg.eigh((y + y.conj().T) / 2)
            kept = np.abs(values) > NEGLIGIBLE * np.abs(y).max()
            rows.append(vectors[:, kept].conj().T)
            weights.append(values[kept])
        nodes = self._at_nodes([node for e in self.circuit.elements for node in e.nodes])
        return sparse.csr_array(sparse.block_diag(rows) @ nodes), np.concatenate(weights)


class PortState(NamedTuple):
    """Per unit, with a row for each port and a column for each snapshot."""

    voltage: Complexes
    current: Complexes  # It has a last row of ones, for the matrices of `PortFlow.reading`.
    converged: NDArray[np.bool_]
    iterations: int


class PortFlow:
    """Solves many snapshots at once. New units may stand at the given buses."""

    def __init__(self, network: PhaseNetwork, new_buses: Iterable[str]) -> None:
        case, circuit = network.case, network.circuit
        self.network, self.case = network, case
        new = {bus: circuit.usual_ports(bus) for bus in new_buses}
        own = [port for ports in new.values() for port in ports]
        self.ports = list(dict.fromkeys([*case.used_ports, *own]))
        row = {port: k for k, port in enumerate(self.ports)}

        def spread(unit: Generator | Load) -> Floats:
            rows = [row[port] for port in case.ports_of(unit)]
            return np.bincount(rows, minlength=len(row)) / len(rows) / BASE_KW

        self.of_devices = (
            np.array([*map(spread, case.generators)]).reshape(len(case.devices), len(row)).T
        )
        self.of_sites = np.zeros((len(case.buses), 3), int)
        for bus, ports in new.items():
            self.of_sites[case.bus_positions([bus])] = [row[port] for port in ports]
        # For each exponent of the voltage: the power of the loads, as (ports, periods).
        loads = {0.0: np.zeros((len(row), case.periods), complex)}
        for load in case.loads:
            for exponent, kva in case.load_terms(load):
                loads[exponent] = loads.get(exponent, 0) + np.outer(spread(load), kva)
        # The terms of the loads: first each port's constant power, and then those that vary.
        terms = [
            (k, a) for a, power in loads.items() for k in row.values() if not a or power[k].any()
        ]
        self.port_of = np.array([k for k, _ in terms], np.int64)
        self.exponents = np.array([a for _, a in terms], float)
        self.load = np.array([loads[a][k].conj() for k, a in terms]).reshape(-1, case.periods)

        across = network.across(self.ports)
        drop = network.voltages(across.T.toarray().astype(complex))
        self.node_voltage = np.column_stack([-drop, network.open_voltage])
        self.port_voltage = self.reading(across)
        self.steps = None
        if network.method == "sweep" and self.ports:
            self.steps = if_it_compiles(lambda: self._compile(across))

    def _compile(self, across: sparse.csr_array) -> "Steps":
        from powerflow.compiled.phase_sweep import steps_of

        steps = steps_of(self.network.factor, across, self.port_voltage[:, -1])
        self._sweep(steps, self.load[:, :0].astype(complex))
        return steps

    def reading(self, matrix: sparse.csr_array) -> Complexes:
        """Turns a matrix on the nodes' voltages into one on the currents of a `PortState`."""
        return np.ascontiguousarray(matrix @ self.node_voltage)

    def solve(self, snapshots: Snapshots) -> PortState:
        """The hourly method solves one snapshot after another, and adds its iterations up."""
        count, devices = len(snapshots.period), len(self.case.devices)
        powers = self.load.take(snapshots.period, axis=1).astype(complex, copy=False)
        powers.real[: len(self.ports)] -= self.of_devices @ snapshots.kw[:devices]
        for buses, kw in zip(snapshots.site_bus, snapshots.kw[devices:]):
            powers.real[self.of_sites[buses].T, np.arange(count)] -= kw / (3 * BASE_KW)
        if self.steps:
            return self._sweep(self.steps, powers)
        if self.network.method != "hourly":
            return self._iterate(powers)
        *arrays, iterations = zip(*(self._iterate(powers[:, [k]]) for k in range(count)))
        voltage, current, converged = (np.concatenate(parts, axis=-1) for parts in arrays)
        return PortState(voltage, current, converged, sum(iterations))

    def _start(self, count: int) -> tuple[Complexes, Complexes]:
        current = np.ones((len(self.ports) + 1, count), complex)
        return self.port_voltage[:, -1:].repeat(count, axis=1), current

    @np.errstate(all="ignore")  # A diverging snapshot may overflow, but only in its own column.
    def _iterate(self, powers: Complexes) -> PortState:
        """`powers` has the conjugate power of each term of the loads, at a voltage of 1 pu."""
        (voltage, current), diverged = self._start(powers.shape[1]), False
        ports, varying = len(self.ports), self.port_of[len(self.ports) :]
        for iterations in range(1, MAX_ITERATIONS + 1):  # noqa: B007 (it is returned)
            drawn = powers[:ports].copy()
            factors = np.abs(voltage[varying]) ** self.exponents[ports:, None]
            np.add.at(drawn, varying, factors * powers[ports:])
            current[:-1] = drawn / voltage.conj()
            previous, voltage = voltage, self.port_voltage @ current
            change = np.abs(voltage - previous).max(axis=0, initial=0)
            diverged = diverged | ~(change < DIVERGED)
            if ((change <= TOLERANCE) | diverged).all():
                break
        return PortState(voltage, current, (change <= TOLERANCE) & ~diverged, iterations)

    def _sweep(self, steps: "Steps", powers: Complexes) -> PortState:
        from powerflow.compiled.phase_sweep import phase_sweep

        (voltage, current), converged = self._start(powers.shape[1]), np.empty(powers.shape[1])
        loads = self.port_of, self.exponents, powers
        iterations = phase_sweep(steps, loads, voltage, current, converged)
        return PortState(voltage, current, converged > 0, iterations)

    @np.errstate(all="ignore")
    def losses_and_grid(self, state: PortState) -> tuple[Floats, Complexes]:
        """The grid's power is taken at its bus, so the source's own impedance adds no losses."""
        squares, weights = self._loss_terms
        terms = squares @ state.current
        losses = weights @ (terms.real**2 + terms.imag**2)
        voltage, current = np.split(self._source_terms @ state.current, 2)
        consumed = (state.voltage * state.current[:-1].conj()).real.sum(axis=0)
        return losses, losses + consumed + 1j * (voltage * current.conj()).imag.sum(axis=0)

    @cached_property
    def _loss_terms(self) -> tuple[Complexes, Floats]:
        """A triangular factor gives the same sum with no more terms than there are ports."""
        terms, weights = self.network.loss_terms
        rows = np.sqrt(np.abs(weights))[:, None] * self.reading(terms)
        gain, loss = np.linalg.qr(rows[weights < 0], "r"), np.linalg.qr(rows[weights > 0], "r")
        return np.vstack([gain, loss]), np.repeat([-1.0, 1.0], [len(gain), len(loss)])

    @cached_property
    def _source_terms(self) -> Complexes:
        voltage = self.reading(self.network.source)
        inner = -voltage
        inner[:, -1] += self.network.emf
        return np.vstack([voltage, self.network.source_admittance @ inner])


class PhaseReadings(NamedTuple):
    """In engineering units, with a column for each snapshot."""

    phasors_pu: Complexes  # It has a row for each of `case.all_ports`.
    current_a: Floats  # For each line, that of its most loaded conductor.
    losses_kw: Floats
    grid_kva: Complexes
    converged: NDArray[np.bool_]
    iterations: int


@np.errstate(all="ignore")
def phase_readings(network: PhaseNetwork, snapshots: Snapshots) -> PhaseReadings:
    case = network.case
    flow = PortFlow(network, (case.buses[k].name for k in np.unique(snapshots.site_bus)))
    state = flow.solve(snapshots)
    (losses, grid), voltage = flow.losses_and_grid(state), flow.node_voltage @ state.current
    amperes, first_rows = network.amperes(network.circuit.lines)
    current = np.abs(amperes @ voltage)
    return PhaseReadings(
        network.across(case.all_ports) @ voltage,
        np.maximum.reduceat(current, first_rows) if len(current) else current,
        BASE_KW * losses,
        BASE_KW * grid,
        state.converged,
        state.iterations,
    )


def base_amperes(case: Case, bus: str) -> float:
    """The current of 1 pu, which is that of a balanced case."""
    return BASE_KW / (math.sqrt(3) * float(case.bus_kv[case.bus_positions([bus])[0]]))


class PhaseSlave:
    """The outcomes of many snapshots, as `outcome.py` defines them."""

    def __init__(self, case: Case, limits: PowerLimits, method: str) -> None:
        network = PhaseNetwork(case, method)
        self.flow, self.limits = PortFlow(network, case.site_buses), limits
        buses = [case.buses[k] for k in case.bus_positions(port.bus for port in self.flow.ports)]
        self.v_min, self.v_max = np.reshape([(b.v_min_pu, b.v_max_pu) for b in buses], (-1, 2)).T
        rated = [line for line in network.circuit.lines if line.imax_a]
        amperes, self.first_rows = network.amperes(rated)
        self.amperes, self.most = self.flow.reading(amperes), np.array([n.imax_a for n in rated])
        self.per_unit = 1 / np.array([base_amperes(case, line.from_bus) for line in rated])

    def solve(self, snapshots: Snapshots, outcome: Floats) -> bool:
        """Fills the outcome, and says whether every snapshot has a solution."""
        size = max(BATCH_VALUES // (len(self.flow.ports) + 1), 32)
        for start in range(0, len(snapshots.period), size):
            some = slice(start, start + size)
            outcome[:, some] = self._outcome(snapshots.pick(some))
        return not outcome[UNSOLVED].any()

    @np.errstate(all="ignore")  # A snapshot without a solution may hold any number.
    def _outcome(self, snapshots: Snapshots) -> tuple[NDArray, ...]:
        flow, state = self.flow, self.flow.solve(snapshots)
        (losses, grid), used = flow.losses_and_grid(state), len(flow.case.used_ports)
        voltage = np.abs(state.voltage)
        # A port with nothing on it has no limits, so it is given a voltage that keeps them.
        voltage[used:] = np.where(
            state.current[used:-1] != 0, voltage[used:], self.v_min[used:, None]
        )
        excess = outside(voltage, self.v_min, self.v_max)
        excess += power_excess(self.limits, snapshots, grid[None])
        if len(self.most):
            amperes = np.maximum.reduceat(np.abs(self.amperes @ state.current), self.first_rows)
            excess += self.per_unit @ np.maximum(amperes - self.most[:, None], 0)
        return losses, grid.real, excess, ~state.converged
