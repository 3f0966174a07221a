"""Users' formulas, computed with numpy from the results of a power flow.

Arrays here are (buses or branches, periods, candidates). An axis that a formula does not range over
has the length 1.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Case, Floats, Line
from cases.formulas import (
    BRANCH,
    BUS,
    OVER_ELEMENTS,
    PERIOD,
    Call,
    Formula,
    Name,
    Reading,
    adds_over_periods,
    arithmetic,
    values_of,
)
from cases.formulas.resolver import DEVICE, READINGS, elements_along
from cases.formulas.tree import OPERATIONS
from powerflow.branches import BASE_KW, branches
from powerflow.measures import Readings
from powerflow.network import Network

COMBINATIONS: dict[str, Any] = {"sum": np.add, "max": np.maximum, "min": np.minimum}


def row_count(case: Case, name: str) -> int:
    """The rows of a reading: one for each bus, one for each branch of formulas, or just one."""
    axis = READINGS[name][0]
    return len(case.buses if axis == BUS else elements_along(case, axis)) if axis else 1


def rows_of(case: Case, reading: Reading) -> slice | list[int]:
    """Where a reading's elements are among its rows. A slice spares numpy a copy."""
    if reading.name == DEVICE:
        rows = [case.devices.index(reading.elements[0])]
    elif (axis := READINGS[reading.name][0]) == BUS:
        rows = case.bus_positions(bus.name for bus in reading.elements).tolist()
    elif axis == BRANCH and BRANCH not in reading.axes:
        rows = [elements_along(case, BRANCH).index(reading.elements[0])]
    else:
        return slice(None)
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] == len(rows) - 1 else rows


def amperes_per_load(case: Case, lines: Sequence[Line]) -> Floats:
    """For a line's load in A and a transformer's in percent. The latter counts on its low side."""
    rated = [1e3 * t.sn_mva / t.vn_lv_kv / np.sqrt(case.phases or 1) for t in case.transformers]
    return np.r_[np.ones(len(lines)), np.divide(rated, 100)]


def amperes_per_unit(network: Network) -> Floats:
    """What a formula's `current` is, for 1 pu of each branch's load."""
    return amperes_per_load(network.case, network.lines) * network.load_unit


class Meters:
    """All that a formula can read of some solved snapshots, in engineering units.

    `loads` has a row for each of the `closed` lines, in A, and for each transformer, in percent.
    """

    def __init__(
        self,
        case: Case,
        closed: Sequence[Line],
        phasors: NDArray,
        loads: Floats,
        grid_kva: NDArray,
        device_kw: Floats,
    ) -> None:
        self.case, self._closed, self._phasors, self._loads = case, closed, phasors, loads
        self._grid_kva, self._device_kw = grid_kva, device_kw

    @classmethod
    def of(cls, network: Network, read: Readings, device_kw: Floats) -> "Meters":
        loads = network.load_unit[:, None] * read.loads
        grid_kva = BASE_KW * read.state.grid_power.sum(axis=0)
        return cls(network.case, network.lines, read.phasors, loads, grid_kva, device_kw)

    def rows(self, name: str) -> Floats:
        """A reading, as (rows, snapshots)."""
        if name == DEVICE:
            return self._device_kw
        if name == "v":
            return np.abs(self._phasors)
        if name == "current":
            return self._by_branch(amperes_per_load(self.case, self._closed)[:, None] * self._loads)
        power = self._grid_kva[None] if name.startswith("grid") else self._loss_kva
        return power.real if name.endswith("kw") else power.imag

    @cached_property
    def _loss_kva(self) -> NDArray:
        """The power that enters each branch, less the power that leaves it."""
        case = self.case
        ends = [(line.from_bus, line.to_bus) for line in self._closed]
        ends += [(unit.hv_bus, unit.lv_bus) for unit in case.transformers]
        z, y, ratio = np.array([branch[:3] for branch in branches(case, self._closed)]).T[..., None]
        start, end = (self._phasors[case.bus_positions(side)] for side in zip(*ends))
        start, z = start / ratio, z if case.kind == "ac" else z.real
        to_earth = y.conj() * (abs(start) ** 2 + abs(end) ** 2)
        return self._by_branch(BASE_KW * (abs(start - end) ** 2 / z.conj() + to_earth))

    def _by_branch(self, values: NDArray) -> NDArray:
        """The rows of the closed branches, with a row of zeros for each line that is open."""
        closed = {
            id(branch): k for k, branch in enumerate((*self._closed, *self.case.transformers))
        }
        rows = [closed.get(id(branch), -1) for branch in elements_along(self.case, BRANCH)]
        return np.vstack([values, np.zeros(values.shape[1])])[rows]

    def evaluation(self, quantity: Callable[[str], Any]) -> "Evaluation":
        """For snapshots that are the periods of one answer."""

        def read(reading: Reading) -> Floats:
            return self.rows(reading.name)[rows_of(self.case, reading), :, None]

        every_period = np.arange(self.case.periods)[:, None]
        return Evaluation(self.case, [Stretch(every_period, read)], quantity)


class Stretch(NamedTuple):
    """Some periods of some candidates."""

    periods: NDArray[np.int64]  # It is (periods, candidates or 1).
    read: Callable[[Reading], Floats]


class Evaluation:
    """Formulas on stretches that make up the horizon. `quantity` gives the built-in quantities."""

    def __init__(
        self, case: Case, stretches: Sequence[Stretch], quantity: Callable[[str], Any]
    ) -> None:
        self.case, self.stretches, self._quantity = case, stretches, quantity
        self._over_periods: dict[int, tuple[Call, Floats]] = {}

    @np.errstate(all="ignore")
    def of(self, formula: Formula, stretch: Stretch | None = None) -> Floats:
        """A formula that ranges over the periods needs the stretch that it is wanted for."""
        found = arithmetic(formula, lambda node: self._leaf(node, stretch), _OPERATIONS)
        return found if np.ndim(found) else np.full((1, 1, 1), found)

    def by_period(self, term: Formula) -> Floats:
        """What each period of one answer adds to a term. One that is no sum is spread evenly."""
        if isinstance(term, Call) and adds_over_periods(term):
            return self._weights(term) * self.of(term.argument, self.stretches[0]).ravel()
        return self.of(term).item() * self.case.horizon.shares

    def _weights(self, call: Call) -> Floats:
        horizon = self.case.horizon
        return horizon.weighted_hours if call.function == "total" else horizon.shares

    def _leaf(self, node: Formula, stretch: Any) -> Floats:
        if isinstance(node, Reading):
            return stretch.read(node)
        if isinstance(node, Name):
            return np.reshape(self._quantity(node.name), (1, 1, -1))
        if not isinstance(node, Call):
            values = values_of(node)
            return values[:, stretch.periods] if PERIOD in node.axes else values[..., None]
        if node.function in OVER_ELEMENTS:
            return COMBINATIONS[node.function].reduce(self.of(node.argument, stretch))[None]
        if id(node) not in self._over_periods:  # The entry keeps its node, and so its id, alive.
            self._over_periods[id(node)] = node, self._combine_periods(node)
        return self._over_periods[id(node)][1]

    def _combine_periods(self, call: Call) -> Floats:
        combine, found = np.maximum if call.function == "peak" else np.add, None
        for stretch in self.stretches:
            values = self.of(call.argument, stretch)
            if call.function != "peak":
                values = values * self._weights(call)[stretch.periods]
            part = combine.reduce(values, axis=1, keepdims=True)
            found = part if found is None else combine(found, part)
        assert found is not None
        return found


def _power(base: Floats, exponent: float) -> Floats:
    """numpy is many times slower with a general power than with a few products."""
    if exponent > 2 and exponent.is_integer():
        even = _power(base * base, float(exponent // 2))
        return even * base if exponent % 2 else even
    return base**exponent


_OPERATIONS = OPERATIONS | {"^": _power}
