"""The slave stage of a search: the outcomes of many snapshots at once."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from cases import Case, Floats
from powerflow.methods import checked_method, flow_method, if_it_compiles
from powerflow.network import Network
from powerflow.outcome import FIRST_MEASURE, UNSOLVED, outcome_of, outcome_rows, power_limits
from powerflow.snapshots import Snapshots

if TYPE_CHECKING:
    from powerflow.compiled.sweep import SweepSlave
    from powerflow.phases import PhaseSlave

CHUNK_VALUES = 30_000  # So many buses times snapshots stay in the processor's cache.


class Slave:
    """The units must keep their own limits, and the open lines must leave a radial network."""

    def __init__(self, case: Case, measures: Sequence[str] = (), method: str = "sweep") -> None:
        self.case, self.measures, self.limits = case, tuple(measures), power_limits(case)
        blocks = outcome_rows(case, measures).values()
        self.rows = max((rows.stop for rows in blocks), default=FIRST_MEASURE)
        self._solver: SweepSlave | PhaseSlave | None = None
        if case.circuit:
            from powerflow import phases  # It imports SciPy.

            self._solver = phases.PhaseSlave(case, self.limits, checked_method(method))
            self.is_compiled = self._solver.flow.steps is not None
        else:
            self._solver = if_it_compiles(self._compile) if method == "sweep" else None
            self.is_compiled = self._solver is not None
        if not self._solver:
            self._numpy_method = "matrix" if method == "sweep" else method
            self._unswitched = flow_method(Network(case), self._numpy_method)

    def _compile(self) -> "SweepSlave | None":
        from powerflow.compiled.sweep import SweepSlave

        return SweepSlave.of(self.case, self.limits, self.measures)

    def solve(self, snapshots: Snapshots, outcome: Floats) -> None:
        """Fill the outcome. Where a snapshot is unsolved, its other rows are zero."""
        solve = self._solver.solve if self._solver else self._solve_in_numpy
        if len(snapshots.open_lines):
            # Snapshots with the same open lines are put together, and share one network.
            snapshots.open_lines.sort(axis=0)
            order, in_order = np.lexsort(snapshots.open_lines), np.empty(outcome.shape)
            complete = solve(snapshots.pick(order), in_order)
            outcome[:, order] = in_order
        else:
            complete = solve(snapshots, outcome)
        if not complete:
            unsolved = outcome[UNSOLVED] > 0
            outcome[:, unsolved] = 0.0
            outcome[UNSOLVED] = unsolved

    def _solve_in_numpy(self, snapshots: Snapshots, outcome: Floats) -> bool:
        case, method, opened = self.case, self._unswitched, snapshots.open_lines
        size = max(CHUNK_VALUES // len(case.buses), 32)
        changes = 1 + np.flatnonzero(np.diff(opened).any(axis=0))
        starts = sorted({*range(0, len(snapshots.period), size), *changes.tolist()})
        for start, stop in zip(starts, [*starts[1:], None]):
            if len(opened):
                lines = (n for k, n in enumerate(case.all_lines) if k not in opened[:, start])
                method = flow_method(Network(case, tuple(lines)), self._numpy_method)
            some = snapshots.pick(slice(start, stop))
            arguments = self.limits, self.measures, some, method.solve(some)
            outcome[:, start:stop] = outcome_of(method.network, *arguments)
        return not outcome[UNSOLVED].any()
