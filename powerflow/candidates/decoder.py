"""Turns the candidates of a search into snapshots for the power flow."""

from functools import cache
from types import ModuleType
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Answer, Case, Floats
from cases.formulas.prices import Prices
from cases.vectors import Encoding
from cases.vectors.switching import SwitchingPart
from cases.vectors.units import UnitPart
from powerflow.candidates import placing
from powerflow.snapshots import Snapshots
from powerflow.storage import Storage


class Workspace(NamedTuple):
    """The memory for a number of candidates, with a column for each.

    The other arrays are parts of the table, except for the periods, buses and lines.
    """

    table: Floats
    plan: Floats  # The numbers that follow the dispatch in a vector.
    kvar: Floats  # It is (units, periods, candidates), or empty without reactive power.
    # The fitness is a weighted sum of these rows: the next four arrays, and a row of ones.
    terms: Floats
    kw: Floats  # It is (units, periods, candidates).
    outcome: Floats  # It is (rows of an outcome, snapshots).
    sizes: Floats  # A row for each new unit. In a group with its own prices, it holds those.
    outside: Floats  # How far each candidate left the box.
    snapshots: Snapshots  # They are sorted by period.


class Decoder:
    """Spreads vectors over a table. Only the periods in which something is decided have rows.

    The units are the devices, and then the new units of each choice.
    """

    def __init__(self, case: Case, box: str, outcome_rows: int, compiled: bool) -> None:
        self.encoding = encoding = Encoding(case, box)
        self.dispatch, self.outcome_rows = encoding.dispatch, outcome_rows
        decided = np.any([part.acts for part in encoding.parts], axis=0)
        self.periods, self.idle_periods = np.flatnonzero(decided), np.flatnonzero(~decided)
        self.generators, self.devices = len(case.generators), len(case.devices)
        self.plan_size = encoding.size - self.dispatch.size
        self.storage = Storage(case) if self.dispatch.has_kw[self.generators :].any() else None

        self.unit_parts: list[_UnitRows] = []
        self.switching: tuple[SwitchingPart, slice] | None = None
        self.new_units = self.open_count = 0
        for part, where in encoding.parts.items():
            rows = slice(where.start - self.dispatch.size, where.stop - self.dispatch.size)
            if isinstance(part, UnitPart):
                self.unit_parts.append(_UnitRows.of(case, part, rows, self.new_units))
                self.new_units += part.count
            elif isinstance(part, SwitchingPart):
                self.switching, self.open_count = (part, rows), part.size + len(part.always_open)
        self.units, self.has_shares = self.devices + self.new_units, self.dispatch.has_share.any()
        has_kvar = self.has_shares or any(new.part.has_kvar for new in self.unit_parts)
        self.kvar_units = self.units if has_kvar else 0

        self.variables = self._variables(decided)
        self.period_parts, self._period_variables = self._split_by_period()
        self._is_compiled, self._has_fixed = compiled, case.fixed_kw.any()

    @property
    def _loops(self) -> ModuleType:
        """`placing`, or its compiled twin. A module cannot be sent to another process."""
        return _loops(self._is_compiled)

    def _variables(self, decided: NDArray[np.bool_]) -> NDArray:
        variables = np.empty(self.encoding.size, placing.VARIABLE)
        for name in ("lower", "upper", "cut"):
            variables[name] = getattr(self.encoding, name)
        first_kw = self.plan_size + self.kvar_units * len(self.periods)
        variables["row"] = np.concatenate(
            [
                first_kw + np.flatnonzero(self.dispatch.has_kw[:, decided]),
                self.plan_size + np.flatnonzero(self.dispatch.has_share[:, decided]),
                np.arange(self.plan_size),
            ]
        )
        return variables

    def _split_by_period(self) -> tuple[list[NDArray[np.int64]], list[NDArray]]:
        """For each period: where its variables are in a vector, and in a table of that period."""
        if self.plan_size or not len(self.periods):
            return [np.arange(len(self.variables))], [self.variables]
        variables = self.variables.copy()
        variables["row"], period = np.divmod(variables["row"], len(self.periods))
        parts = np.split(np.argsort(period, kind="stable"), np.bincount(period).cumsum()[:-1])
        return parts, [variables[part] for part in parts]

    def workspace(self, periods: NDArray[np.int64]) -> Workspace:
        """Memory with nothing decided. `periods` gives each snapshot's, by period and candidate."""
        depth, count = periods.shape
        first_kw = self.plan_size + self.kvar_units * depth
        first_outcome = first_kw + self.units * depth
        first_size = first_outcome + self.outcome_rows * depth
        table = np.zeros((first_size + self.new_units + 2, count))
        table[-1] = 1.0
        kvar = table[self.plan_size : first_kw].reshape(self.kvar_units, depth, count)
        kw = table[first_kw:first_outcome].reshape(self.units, depth, count)
        kw[: self.devices] = self.dispatch.fixed_kw[:, periods]
        snapshots = Snapshots(
            periods.ravel(),
            kw.reshape(self.units, periods.size),
            kvar.reshape(self.kvar_units, periods.size),
            np.zeros((self.new_units, periods.size), np.int64),
            np.zeros((self.open_count, periods.size), np.int64),
        )
        outcome = table[first_outcome:first_size].reshape(self.outcome_rows, periods.size)
        plan, terms, sizes = table[: self.plan_size], table[first_kw:], table[first_size:-2]
        return Workspace(table, plan, kvar, terms, kw, outcome, sizes, table[-2], snapshots)

    def whole_horizon(self, count: int) -> Workspace:
        return self.workspace(self.periods[:, None].repeat(count, axis=1))

    def fill(self, space: Workspace, candidates: Floats) -> None:
        """Write the candidates into a workspace of the whole horizon, and repair them."""
        self._clear(space)
        self._loops.place(
            np.ascontiguousarray(candidates), self.variables, space.table, space.outside, 0
        )
        if self.storage:
            self._loops.repair(self.storage, space.kw[self.generators : self.devices])
        self._scale_shares(space.snapshots)
        for new in self.unit_parts:
            self._build(new, space)
        if self.switching:
            part, rows = self.switching
            opened = space.snapshots.open_lines.reshape(self.open_count, *space.kw.shape[1:])
            opened[: part.size] = part.open_lines(space.plan[rows], self._loops.choose_lines)[
                :, None
            ]
            opened[part.size :] = np.array(part.always_open, np.int64)[:, None, None]

    def _build(self, new: "_UnitRows", space: Workspace) -> None:
        part, numbers = new.part, space.plan[new.rows]
        output = part.output(numbers)
        if new.storage:
            self._loops.repair(new.storage, output)
        if len(self.idle_periods):
            output = output[:, self.periods]
        buses = space.snapshots.site_bus.reshape(self.new_units, *space.kw.shape[1:])
        places = new.buses[part.positions(numbers, self._loops.choose_buses)]
        buses[new.units] = places[:, None]
        kw, kvar = part.sizes(numbers)
        sizes = kvar if part.choice.size_field == "kvar" else kw
        if new.prices:
            sizes = np.where((kw != 0) | (kvar != 0), new.prices.at(places, sizes), 0.0)
        space.sizes[new.units] = sizes
        np.multiply(kw[:, None], output, out=space.kw[self.devices :][new.units])
        if part.tangent:
            kvar = kvar + part.tangent * kw
        if part.has_kvar:
            np.multiply(kvar[:, None], output, out=space.kvar[self.devices :][new.units])

    def fill_by_period(self, space: Workspace, candidates: dict[int, Floats]) -> None:
        """Write candidates for single periods, one after another, in a case without a plan."""
        self._clear(space)
        place, first = self._loops.place, 0
        for part, values in candidates.items():
            variables, values = self._period_variables[part], np.ascontiguousarray(values, float)
            if values.shape[1:] != variables.shape:
                raise ValueError(f"candidates must have shape (n, {len(variables)})")
            place(values, variables, space.table, space.outside, first)
            first += len(values)
        self._scale_shares(space.snapshots)

    def _clear(self, space: Workspace) -> None:
        """Scaling or repairing an earlier NaN may have spread it to rows without a variable."""
        if self.has_shares or self.storage:
            space.kw.fill(0)
            space.kvar.fill(0)
            if self._has_fixed:
                fixed = self.dispatch.fixed_kw[:, space.snapshots.period]
                space.snapshots.kw[: self.devices] = fixed

    def answer(self, candidate: Floats) -> Answer:
        """What a candidate decides, after it is held to the box and its batteries are repaired."""
        self.fill(space := self.whole_horizon(1), candidate[None])
        vector = space.table[self.variables["row"], 0]
        # In the table, the shares have turned into kvar.
        shares = slice(self.encoding.kw_size, self.dispatch.size)
        vector[shares] = candidate[shares].clip(-1, 1)
        return self.encoding.answer(vector)

    def _scale_shares(self, snapshots: Snapshots) -> None:
        """A vector gives reactive power as a share of what the inverter has left."""
        if self.has_shares:
            possible = self.dispatch.possible_kvar(snapshots.kw[: self.devices])
            snapshots.kvar[: self.devices] *= possible


def new_battery_storage(case: Case, part: UnitPart) -> Storage:
    """All limits of a new battery grow with its size, so its shares are the kW of a 1 kW unit."""
    return Storage(case, [part.choice.battery("new", part.buses[0], 1.0)] * part.count)


@cache
def _loops(compiled: bool) -> ModuleType:
    if not compiled:
        return placing
    from powerflow.compiled import placing as compiled_placing

    return compiled_placing


class _UnitRows(NamedTuple):
    part: UnitPart
    rows: slice  # Where its numbers are among those of the plan.
    units: slice  # Where its units are among all new units.
    buses: NDArray[np.int64]  # Where its candidate buses are among those of the case.
    storage: Storage | None
    prices: Prices | None

    @classmethod
    def of(cls, case: Case, part: UnitPart, rows: slice, first: int) -> "_UnitRows":
        storage = new_battery_storage(case, part) if part.choice.record.stores_energy else None
        units = slice(first, first + part.count)
        prices = Prices(case, part.choice) if part.choice.has_own_price else None
        return cls(part, rows, units, case.bus_positions(part.buses), storage, prices)
