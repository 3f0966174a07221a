"""The compiled power flow: chooses a kernel, and hands it the network."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases import Case, Floats
from cases.topology import split_off_ties
from powerflow.compiled import measures as compiled_measures
from powerflow.compiled.current_sweep import current_sweep
from powerflow.compiled.factor import Factor, factor_of, radial_factor_memory
from powerflow.compiled.lanes import LANES
from powerflow.compiled.power_sweep import power_sweep
from powerflow.compiled.switched_sweep import graph_of, switched_sweep
from powerflow.compiled.tables import Scratch, Tables, branch_order, new_scratch, tables_of
from powerflow.network import Network
from powerflow.outcome import FIRST_MEASURE, UNSOLVED, PowerLimits, outcome_rows
from powerflow.snapshots import Snapshots, Spares, State

# Below this impedance in pu, a difference of two voltages no longer gives a loop's current.
SHORTEST_LOOP = 1e-8


def _factored(network: Network) -> tuple[Tables, Factor] | None:
    """None if loads depend on voltage, or for the rare network that would cost accuracy."""
    if network.case.depends_on_voltage:
        return None
    if (np.abs(network.impedance[network.closes_loop]) < SHORTEST_LOOP).any():
        return None
    factor = factor_of(tables := tables_of(network))
    return factor and (tables, factor)


class SweepFlow:
    """Gives the voltages and currents, for a replay."""

    def __init__(self, network: Network, tables: Tables, factor: Factor) -> None:
        self.network, self.tables, self.factor = network, tables, factor
        self.solve(Snapshots.idle(np.arange(1), len(network.device_bus)))  # This compiles.

    @classmethod
    def of(cls, network: Network) -> "SweepFlow | None":
        factored = _factored(network)
        return factored and cls(network, *factored)

    @np.errstate(all="ignore")
    def solve(self, snapshots: Snapshots) -> State:
        tables, scratch, count = self.tables, new_scratch(self.tables), len(snapshots.period)
        no_limits = PowerLimits(np.zeros(0), np.inf, np.zeros((tables.grids, 4)))
        outcome, most = np.empty((FIRST_MEASURE, count)), 0
        voltages, flows = [], []
        for start in range(0, count, LANES):
            arguments = no_limits, snapshots, (start, min(start + LANES, count)), scratch, outcome
            most = max(most, current_sweep(tables, self.factor, None, *arguments)[1])
            voltages.append(_numbers(scratch.voltage))
            flows.append(_numbers(scratch.flow))
        voltage, flow = (np.hstack(blocks)[:, :count] for blocks in (voltages, flows))

        grids, (branch, turned) = tables.grids, branch_order(self.network)
        current = np.empty_like(flow[grids:])
        current[branch[grids:]] = np.where(turned[:, None], -flow, flow)[grids:]
        return State(voltage[tables.rank], current, flow[:grids], outcome[UNSOLVED] == 0, most)


class SweepSlave:
    """Gives only the outcomes, for a fitness."""

    def __init__(
        self, tables: Tables, factor: Factor, limits: PowerLimits, rows: dict[str, slice]
    ) -> None:
        self.tables, self.factor, self.limits = tables, factor, limits
        # Where an argument is None, numba compiles a kernel without the code that it guards.
        self.with_shunts = tables.has_shunts or None
        codes = [(compiled_measures.NAMES.index(x), at.start, at.stop) for x, at in rows.items()]
        self.measures = np.array(codes, np.int64) if codes else None
        self.spares: Spares[Any] = Spares()

    @staticmethod
    def of(case: Case, limits: PowerLimits, measures: Sequence[str]) -> "SweepSlave | None":
        """A slave whose kernel is compiled. None if the kernels cannot serve this problem."""
        if not set(measures) <= set(compiled_measures.NAMES):
            return None
        units = len(case.devices) + sum(choice.count for choice in case.unit_choices)
        trial = Snapshots.idle(np.arange(0), units)
        rows = outcome_rows(case, measures)
        slave: SweepSlave
        if case.switching:
            slave = SwitchedSlave(case, limits, rows)
        elif factored := _factored(Network(case)):
            slave = SweepSlave(*factored, limits, rows)
        else:
            return None
        slave.solve(trial, np.empty((FIRST_MEASURE, 0)))
        return slave

    def solve(self, snapshots: Snapshots, outcome: Floats) -> bool:
        """Fill the outcome, and say whether every snapshot is solved."""
        tables, scratch = self.tables, self.spares.take() or new_scratch(self.tables)
        if len(tables.branches) > len(tables.buses):
            complete = self._by_currents(snapshots, scratch, outcome)
        else:
            span = 0, len(snapshots.period)
            arguments = tuple(self.limits), tuple(snapshots), span, tuple(scratch), outcome
            complete = power_sweep(tuple(tables), self.with_shunts, self.measures, *arguments)
            if not complete and len(hard := np.flatnonzero(outcome[UNSOLVED])):
                # Near collapse, the iteration of the numpy flow decides what has a solution.
                again = np.empty((len(outcome), len(hard)))
                complete = self._by_currents(snapshots.pick(hard), scratch, again)
                outcome[:, hard] = again
        self.spares.append(scratch)
        return complete

    def _by_currents(self, snapshots: Snapshots, scratch: Scratch, outcome: Floats) -> bool:
        arguments = self.limits, snapshots, (0, len(snapshots.period)), scratch, outcome
        return current_sweep(self.tables, self.factor, self.measures, *arguments)[0]


class SwitchedSlave(SweepSlave):
    def __init__(self, case: Case, limits: PowerLimits, rows: dict[str, slice]) -> None:
        meshed = Network(case, case.all_lines)
        self.graph = graph_of(meshed)
        # The kernel overwrites these tables, so any radial state gives them the right shape.
        tables = tables_of(Network(case, tuple(split_off_ties(case, case.lines)[0])))
        tables = tables._replace(has_shunts=meshed.has_shunts)
        super().__init__(tables, radial_factor_memory(tables), limits, rows)

    def solve(self, snapshots: Snapshots, outcome: Floats) -> bool:
        memory = self.spares.take() or (
            *deepcopy((self.graph, self.tables, self.factor)),
            new_scratch(self.tables),
        )
        *network, scratch = memory
        arguments = self.with_shunts, self.measures, self.limits, snapshots, scratch, outcome
        complete = switched_sweep(*network, *arguments)
        self.spares.append(memory)
        return complete


def _numbers(rows: NDArray) -> NDArray:
    """Rows of lanes as an ordinary array."""
    if not np.iscomplexobj(rows):
        return rows.reshape(-1, LANES).copy()
    parts = rows.view(float).reshape(-1, 2, LANES)
    return parts[:, 0] + 1j * parts[:, 1]
