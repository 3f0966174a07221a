"""The voltages, currents and powers of one answer, before any objective or limit is applied."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases import Answer, Bus, Case, Floats, Line, Site
from cases.elements import open_end
from cases.topology import unsupplied_buses
from powerflow.branches import BASE_KW
from powerflow.measures import MEASURES, measured, read_state
from powerflow.methods import checked_method, flow_method
from powerflow.network import Network
from powerflow.snapshots import Snapshots

FEASIBILITY_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class FlowData:
    """What the power flow gives. `Flow` describes the fields, and adds objectives and limits."""

    case: Case
    answer: Answer
    phasors_pu: NDArray
    current_a: Floats
    transformer_loading_pct: Floats
    each_grid_kw: Floats
    each_grid_kvar: Floats
    site_kw: Floats
    site_kvar: Floats
    losses_kw: Floats
    converged: NDArray[np.bool_]
    iterations: int
    tolerance: float
    _measures: Floats  # A row for each of the MEASURES.

    @property
    def dispatch_kw(self) -> Floats:
        """The active power of each generator and battery."""
        return self.answer.kw

    @property
    def lines(self) -> tuple[Any, ...]:
        """The case's closed lines. With switching, its open lines follow them."""
        circuit = self.case.circuit
        return circuit.lines if circuit else _listed_lines(self.case, self.answer)

    @cached_property
    def buses(self) -> tuple[Bus, ...]:
        """What the rows of `voltage_pu` stand for. They are the buses of a balanced case.

        On an unbalanced feeder they are the phases of each bus, such as "b4.1" or "b5.1.2". One
        with no load or unit on it has no voltage limits, and is marked as an `open_end`.
        """
        case = self.case
        if not case.circuit:
            return case.buses
        own = (case.buses[k] for k in case.bus_positions(port.bus for port in case.all_ports))
        return tuple(
            replace(bus, name=port.name, open_end=False) if is_limited else open_end(port.name)
            for port, bus, is_limited in zip(case.all_ports, own, map(any, self._is_limited))
        )

    @cached_property
    def _is_limited(self) -> NDArray[np.bool_]:
        """Where and when the voltage limits hold. Across a new unit, it is while it gives power."""
        case, held = self.case, {grid.bus for grid in self.case.grids}
        if not case.circuit:
            return np.array([[bus.name not in held] for bus in case.buses])
        limited = dict.fromkeys(case.used_ports, np.ones(case.periods, bool))
        never = np.zeros(case.periods, bool)
        for site, kw in zip(self.answer.plan, self.site_kw):
            for port in case.circuit.usual_ports(site.bus):
                limited[port] = limited.get(port, never) | (kw != 0)
        return np.array([limited.get(port, never) for port in case.all_ports])

    @property
    def voltage_pu(self) -> Floats:
        """The voltage magnitude at each bus."""
        return np.abs(self.phasors_pu)

    @property
    def grid_kw(self) -> Floats:
        """The active power of all grid connections together."""
        return self.each_grid_kw.sum(axis=0)

    @property
    def grid_kvar(self) -> Floats:
        """The reactive power of all grid connections together."""
        return self.each_grid_kvar.sum(axis=0)


class AnswerSolver:
    """Solves answers of one case. Its network is factored once, and again for each switching."""

    def __init__(
        self, case: Case, method: str = "matrix", tolerance: float = FEASIBILITY_TOLERANCE
    ) -> None:
        self.case, self.tolerance, self._method_name = case, tolerance, method
        if case.circuit:
            from powerflow.phases import PhaseNetwork  # It imports SciPy.

            self._phases = PhaseNetwork(case, checked_method(method))
        else:
            self.network = Network(case)
            self.method = flow_method(self.network, method)

    def solve(self, answer: Answer | Floats | None = None) -> FlowData:
        """An array is (devices, periods) in kW. None is the base case, with every device idle."""
        case = self.case
        if not isinstance(answer, Answer):
            answer = Answer.idle(case) if answer is None else Answer.of(case, answer)
        # The flow keeps its own copy, so that it stays true if the caller changes the answer.
        # A generator that cannot be curtailed is no decision, so an answer may leave it at zero.
        kw = np.where(answer.kw == 0, case.fixed_kw, answer.kw)
        answer = replace(answer, kw=kw, kvar=answer.kvar.copy())
        return self._unbalanced(answer) if case.circuit else self._balanced(answer)

    def _unbalanced(self, answer: Answer) -> FlowData:
        from powerflow.phases import phase_readings

        case = self.case
        Answer.of(case, answer.kw, answer.kvar, answer.plan, answer.open_lines)  # It may refuse.
        read = phase_readings(self._phases, snapshots := _snapshots(case, answer))
        solved = np.where(read.converged, 1.0, np.nan)
        return FlowData(
            case,
            answer,
            phasors_pu=solved * read.phasors_pu,
            current_a=solved * read.current_a,
            transformer_loading_pct=np.zeros((0, case.periods)),
            each_grid_kw=solved * read.grid_kva.real[None],
            each_grid_kvar=solved * read.grid_kva.imag[None],
            site_kw=snapshots.kw[len(case.devices) :],
            site_kvar=snapshots.kvar[len(case.devices) :],
            losses_kw=solved * read.losses_kw,
            converged=read.converged,
            iterations=read.iterations,
            tolerance=self.tolerance,
            _measures=np.full((len(MEASURES), case.periods), np.nan),
        )

    def _balanced(self, answer: Answer) -> FlowData:
        case, method = self.case, self.method
        closed, has_island = closed_lines(case, answer.open_lines), False
        if closed != case.lines and not (has_island := bool(unsupplied_buses(case, closed))):
            method = flow_method(Network(case, closed), self._method_name)
        network, snapshots = method.network, _snapshots(case, answer)
        state = method.solve(snapshots)
        read = read_state(network, state)
        # A network with an island has no solution. The case's own then gives only the shapes.
        converged = np.zeros_like(state.converged) if has_island else state.converged

        def solved(values: NDArray, unit: Floats | float = 1.0) -> NDArray:
            return unit * np.where(converged, values, np.nan)

        lines, loads = _listed_lines(case, answer), network.load_unit[:, None] * read.loads
        current_a, carrying = np.zeros((len(lines), case.periods)), set(map(id, network.lines))
        current_a[[id(line) in carrying for line in lines]] = loads[: len(network.lines)]
        return FlowData(
            case,
            answer,
            phasors_pu=solved(read.phasors),
            current_a=solved(current_a),
            transformer_loading_pct=solved(loads[len(network.lines) :]),
            each_grid_kw=solved(state.grid_power.real, BASE_KW),
            each_grid_kvar=solved(state.grid_power.imag, BASE_KW),
            site_kw=snapshots.kw[len(case.devices) :],
            site_kvar=snapshots.kvar[len(case.devices) :],
            losses_kw=solved(read.losses, BASE_KW),
            converged=converged,
            iterations=0 if has_island else state.iterations,
            tolerance=self.tolerance,
            _measures=solved(measured(network, read)),
        )


def _snapshots(case: Case, answer: Answer) -> Snapshots:
    site_kw, site_kvar = _site_powers(case, answer.plan)
    buses = case.bus_positions(site.bus for site in answer.plan)
    return Snapshots(
        np.arange(case.periods),
        np.vstack([answer.kw, site_kw]),
        np.vstack([answer.kvar, site_kvar]),
        buses[:, None].repeat(case.periods, axis=1),
        np.zeros((0, case.periods), np.int64),
    )


def _site_powers(case: Case, plan: tuple[Site, ...]) -> Floats:
    """The kW and the kvar that the new units inject, each as (units, periods)."""
    powers = np.zeros((2, len(plan), case.periods))
    for row, site in enumerate(plan):
        powers[0, row], powers[1, row] = case.group(site.kind).powers(site, case)
    return powers


def closed_lines(case: Case, open_lines: tuple[str, ...] | None) -> tuple[Line, ...]:
    if open_lines is None:
        return case.lines
    # A line with one open switch is listed twice. Its live part is among the closed lines.
    opened, live = set(open_lines), {line.name for line in case.open_lines}
    kept = [line for line in case.lines if line.name not in opened or line.name in live]
    return (*kept, *(line for line in case.open_lines if line.name not in opened))


def _listed_lines(case: Case, answer: Answer) -> tuple[Line, ...]:
    """The lines that have a row in a flow. The open ones follow where they could be closed."""
    return case.all_lines if case.switching or answer.open_lines is not None else case.lines
