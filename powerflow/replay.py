"""Runs one answer through the power flow."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cases import Answer, Case, Floats
from cases.topology import unsupplied_buses
from powerflow.branches import BASE_KW
from powerflow.flow import FEASIBILITY_TOLERANCE, Flow, listed_lines
from powerflow.measures import MEASURES, measured
from powerflow.methods import checked_method, flow_method
from powerflow.network import Network
from powerflow.plans import closed_lines, site_powers
from powerflow.readings import readings
from powerflow.snapshots import Snapshots


class Replay:
    """Runs answers of one case. Its network is factored once, and again for each switching."""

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

    def __call__(self, answer: Answer | Floats | None = None) -> Flow:
        """An array is (devices, periods) in kW. None is the base case, with every device idle."""
        case = self.case
        if not isinstance(answer, Answer):
            answer = Answer.idle(case) if answer is None else Answer.of(case, answer)
        # The flow keeps its own copy, so that it stays true if the caller changes the answer.
        # A generator that cannot be curtailed is no decision, so an answer may leave it at zero.
        kw = np.where(answer.kw == 0, case.fixed_kw, answer.kw)
        answer = replace(answer, kw=kw, kvar=answer.kvar.copy())
        return self._unbalanced(answer) if case.circuit else self._balanced(answer)

    def _unbalanced(self, answer: Answer) -> Flow:
        from powerflow.phases import phase_readings

        case = self.case
        Answer.of(case, answer.kw, answer.kvar, answer.plan, answer.open_lines)  # It may refuse.
        read = phase_readings(self._phases, snapshots := _snapshots(case, answer))
        solved = np.where(read.converged, 1.0, np.nan)
        return Flow(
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

    def _balanced(self, answer: Answer) -> Flow:
        case, method = self.case, self.method
        closed, has_island = closed_lines(case, answer.open_lines), False
        if closed != case.lines and not (has_island := bool(unsupplied_buses(case, closed))):
            method = flow_method(Network(case, closed), self._method_name)
        network, snapshots = method.network, _snapshots(case, answer)
        state = method.solve(snapshots)
        read = readings(network, state)
        # A network with an island has no solution. The case's own then gives only the shapes.
        converged = np.zeros_like(state.converged) if has_island else state.converged

        def solved(values: NDArray, unit: Floats | float = 1.0) -> NDArray:
            return unit * np.where(converged, values, np.nan)

        lines, loads = listed_lines(case, answer), network.load_unit[:, None] * read.loads
        current_a, carrying = np.zeros((len(lines), case.periods)), set(map(id, network.lines))
        current_a[[id(line) in carrying for line in lines]] = loads[: len(network.lines)]
        return Flow(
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
    site_kw, site_kvar = site_powers(case, answer.plan)
    buses = case.bus_positions(site.bus for site in answer.plan)
    return Snapshots(
        np.arange(case.periods),
        np.vstack([answer.kw, site_kw]),
        np.vstack([answer.kvar, site_kvar]),
        buses[:, None].repeat(case.periods, axis=1),
        np.zeros((0, case.periods), np.int64),
    )
