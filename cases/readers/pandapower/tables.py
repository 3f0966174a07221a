"""The tables of a pandapower network, with checked access to their cells and a day's profiles."""

import datetime
import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cases import coercion
from cases.checks import MAX_LINES, check_size
from cases.errors import Findings, refusal, suggestion

MOST_ROWS = 4 * MAX_LINES  # A line can have a switch at each end.
MOST_ROWS_NAMED = 8
PROFILE_TABLES = {"load": ["load"], "storage": ["storage"], "sgen": ["renewables", "powerplants"]}
STAMP = "%d.%m.%Y %H:%M"


class ElementRow:
    def __init__(self, place: str, index: Any, cells: dict[str, Any]) -> None:
        self.place, self.name, self.cells = place, _label(index, place), cells

    def is_blank(self, key: str) -> bool:
        value = self.cells.get(key)
        return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))

    def number(self, key: str, default: float | None = None) -> float:
        """A finite number. Without a default, the cell must be filled."""
        value = self.cells.get(key)
        if self.is_blank(key) and default is not None:
            return default
        if not isinstance(value, Real | np.bool_) or not abs(float(value)) < 1e300:
            problem = f"{key} is " + ("missing" if self.is_blank(key) else coercion.shown(value))
            cure = "Give it a number."
            if key not in self.cells:
                cure = "If the network is from an older pandapower, save it with a current one."
            raise refusal(self.place, problem, cure)
        return float(value)

    def limit(self, key: str, factor: float = 1.0) -> float | None:
        """A number, or None where the cell is blank or infinite."""
        if self.is_blank(key) or self.cells[key] in (math.inf, -math.inf):
            return None
        return factor * self.number(key)

    def positive(self, key: str) -> float:
        if not (value := self.number(key, 1.0)) > 0:
            raise refusal(self.place, f"{key} is {value:g}", "It must be above 0.")
        return value

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self.number(key, float(default)))

    def text(self, key: str) -> str:
        return "" if self.is_blank(key) else str(self.cells[key])

    def label(self, key: str) -> str:
        """The index of a row in another table."""
        return _label(self.number(key), self.place)

    def has_any(self, *starts: str) -> bool:
        return any(self.number(key, 0.0) for key in self.cells if str(key).startswith(starts))


class NetTables(Findings):
    """A network's tables, and what a reading of them finds. `place` is "net" or the file."""

    def __init__(self, net: Mapping[str, Any], place: str) -> None:
        super().__init__()
        self.net, self.place = net, place
        options = net.get("user_pf_options")
        self.options = options if isinstance(options, Mapping) else {}  # They are those of runpp.
        self._remarks: dict[tuple[str, str, str | None], dict[str, None]] = {}

    def table_place(self, table: str) -> str:
        return f"net.{table}" if self.place == "net" else f"{self.place}, table {table}"

    def rows(self, table: str) -> list[ElementRow]:
        frame, place = self.net.get(table), self.table_place(table)
        if frame is None:
            return []
        if not isinstance(frame, pd.DataFrame):
            raise refusal(place, "this is not a table", "Save the network again with pandapower.")
        check_size(place, "rows", len(frame), MOST_ROWS)
        if frame.index.has_duplicates or frame.columns.has_duplicates:
            raise refusal(place, "an index or a column is repeated", "Give each its own name.")
        return [
            ElementRow(f"{place}, row {k}", k, cells) for k, cells in frame.to_dict("index").items()
        ]

    def in_service(self, table: str) -> list[ElementRow]:
        return [row for row in self.rows(table) if row.flag("in_service", True)]

    def remark(self, table: str, name: str, remark: str) -> None:
        """One note for all the rows that it concerns."""
        self._remarks.setdefault((table, remark, None), {})[name] = None

    def refuse(
        self, table: str, name: str, what: str, cure: str = "Remove it or switch it off."
    ) -> None:
        self._remarks.setdefault((table, f"pvgap does not model {what}", cure), {})[name] = None

    def raise_faults(self) -> None:
        remarks, self._remarks = self._remarks, {}
        for (table, text, cure), names in remarks.items():
            place = (
                f"{self.table_place(table)}, {'rows' if len(names) > 1 else 'row'} {listed(names)}"
            )
            if cure is None:
                self.note(place, text)
            else:
                self.fault(place, text, cure)
        super().raise_faults()


def listed(names: Iterable[str]) -> str:
    items = list(names)
    more = len(items) - MOST_ROWS_NAMED
    return ", ".join(items[:MOST_ROWS_NAMED]) + (f" and {more} more" if more > 0 else "")


def _label(index: Any, place: str) -> str:
    try:
        return coercion.label(index)
    except coercion.WrongType as cure:
        raise refusal(place, f"{coercion.shown(index)} is not an index", str(cure)) from None


class Day:
    """The profiles of one day, at their own step or as means over a longer one."""

    def __init__(self, tables: NetTables, day: Any, step_h: Any = None) -> None:
        self.date, self._tables = _date(day), tables
        self._profiles: Any = tables.net.get("profiles")
        loads = self._profiles.get("load") if isinstance(self._profiles, Mapping) else None
        if not isinstance(loads, pd.DataFrame) or "time" not in loads or len(loads) < 2:
            cure = "Leave out the day, or use a SimBench grid."
            raise refusal(tables.place, "the network has no profiles to take a day from", cure)
        stamps = pd.to_datetime(loads["time"], format=STAMP, errors="coerce")
        own_h = (stamps.iloc[1] - stamps.iloc[0]).total_seconds() / 3600
        if stamps.isna().any() or not own_h > 0:
            problem = "the profiles' times are not like 31.01.2016 07:15"
            raise refusal(tables.place, problem, "Use SimBench's own profiles.")
        self._rows = np.flatnonzero(stamps.dt.normalize() == pd.Timestamp(self.date))
        self._length = len(loads)
        if not len(self._rows):
            cure = f"Pick a day from {stamps.min():%Y-%m-%d} to {stamps.max():%Y-%m-%d}."
            raise refusal("day", f"the profiles do not cover {self.date}", cure)
        self.step_h = own_h if step_h is None else step_h
        hours = len(self._rows) * own_h
        merged = self.step_h / own_h if isinstance(self.step_h, Real) else 0.0
        if not 1 <= merged <= len(self._rows) or merged % 1 or len(self._rows) % merged:
            cure = f"Use a multiple of {own_h:g} h that divides the day's {hours:g} h."
            raise refusal("step_h", f"it is {coercion.shown(step_h)}", cure)
        self.periods = len(self._rows) // int(merged)
        if merged > 1:
            tables.note(tables.place, f"each period is the mean of {merged:g} steps of {own_h:g} h")
        if hours != 24:
            tables.note(tables.place, f"{self.date} has {hours:g} hours")

    def factors(self, table: str, row: ElementRow, suffix: str = "") -> float | tuple[float, ...]:
        """The row's profile. A row without one keeps its power all day."""
        if not row.text("profile"):
            self._tables.remark(table, row.name, "it has no profile, so its power is constant")
            return 1.0
        name = row.text("profile") + suffix
        known: list[str] = []
        for frame in map(self._profiles.get, PROFILE_TABLES[table]):
            if not isinstance(frame, pd.DataFrame) or len(frame) != self._length:
                continue
            if list(frame.columns).count(name) == 1:
                values = pd.to_numeric(frame[name].iloc[self._rows], errors="coerce")
                return tuple(values.to_numpy(float).reshape(self.periods, -1).mean(axis=1).tolist())
            known += map(str, frame.columns)
        raise refusal(row.place, f"there is no profile '{name}'", suggestion(name, known))


def _date(day: Any) -> datetime.date:
    if isinstance(day, datetime.date):
        return datetime.date(day.year, day.month, day.day)
    try:
        return datetime.date.fromisoformat(str(day).strip())
    except ValueError:
        cure = 'Write the year, the month and the day, such as "2016-06-21".'
        raise refusal("day", f"it is {coercion.shown(day)}", cure) from None
