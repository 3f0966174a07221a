"""Proposes the units of a feeder's table, and what its unknown columns are."""

import re
from collections.abc import Iterator, Sequence
from statistics import median

from cases.readers.feeders.column_order import is_padding
from cases.tables import Column, Table
from cases.tables.advisor import Advisor, is_count, name_for, values_of
from cases.tables.headers import CURRENT, IMPEDANCE, POWER, REACTIVE, fold, stated_unit
from cases.tables.numbers import Divided
from cases.tables.source import TableQuestion

ELECTRICAL_UNITS = {*map(fold, (*POWER, *REACTIVE, *CURRENT, *IMPEDANCE)), "kva", "mva", "us"}
MULTIPLIER = re.compile(r"scal|factor|mult|parall|paralel|coef|^qty$|^quantity$|^count$")
# A header with one of these is about a result, a limit or a generator, and is no load or impedance.
OTHER_QUANTITY = re.compile(
    r"loss|perd|flow|gen|^pv|^dg|max|min|lim|rat|tra[nf]|type|coord|imped|^z(ohm|pu|$)|^[xr]per[xr]"
)
POWERS = ("load_kw", "load_kvar", "load_kva")
TO_SKIP = 'To skip a column instead, rename it to "".'
PER_UNIT = re.compile(r"\bp\.? ?u\b|per.unit", re.I)
MEDIUM_VOLTAGE_KV = 3.0
# At medium voltage, a feeder's whole load is far above this in kW, and below it in MW.
LEAST_FEEDER_KW = 40.0


class FeederAdvisor(Advisor):
    # A new case file must name each column of numbers that it skips. One that exists is only asked
    # about the columns that look as if they matter.
    asks_about_every_column = False

    def __init__(self, base_kv: float) -> None:
        self.base_kv = base_kv
        self.base_kva = 100_000.0 if base_kv >= MEDIUM_VOLTAGE_KV else 100.0

    def unit(self, column: Column, cells: Sequence[str], caption: str) -> str:
        if "pu" in column.units and any(isinstance(cell, Divided) for cell in cells):
            return "pu"
        values = [abs(value) for value in values_of(cells)] or [0.0]
        usual = next(iter(column.units))
        if column.name in POWERS:
            mega = f"M{usual[1:]}"
            if re.search(rf"(?<![a-z])(kw|kvar|{usual})\b", caption, re.I):
                return usual
            if re.search(rf"(?<![a-z])(mw|mvar|{mega})\b", caption, re.I):
                return mega
            is_small = sum(values) < LEAST_FEEDER_KW and self.base_kv >= MEDIUM_VOLTAGE_KV
            return mega if is_small and 0 < median([v for v in values if v] or [0]) < 5 else usual
        if column.name == "imax_a":
            return "kA" if max(values) < 3 else usual
        if column.name == "length_km":
            return "m" if median(values) > 20 else usual
        if "pu" in column.units and PER_UNIT.search(caption) and "ohm" not in fold(caption):
            return "pu"
        return "pu" if column.name.endswith("b_us") and max(values) < 0.5 else usual

    def base_power_kva(self, column: Column, cells: Sequence[str]) -> float:
        """Cells that are divided by a base show it."""
        divisor = next((cell.divisor for cell in cells if isinstance(cell, Divided)), 0)
        if divisor > 0 and column.units is IMPEDANCE:
            return 1000 * self.base_kv**2 / divisor
        if divisor > 0 and column.name in POWERS:
            written = [f"{value * divisor:f}" for value in values_of(cells)]
            return divisor * (column.units[self.unit(column, written, "")] or 1)
        return self.base_kva

    def could_be(self, table: Table, position: int, column: Column) -> bool:
        header = fold(table.header[position])
        if column.name in (*POWERS, "r_ohm", "x_ohm") and OTHER_QUANTITY.search(header):
            return False
        if column.name == "load_kva" and "load_kw" in table and "load_kvar" in table:
            return False
        return super().could_be(table, position, column)

    def alike(self, table: Table, header: str, columns: list[Column]) -> Iterator[Column]:
        """By the symbol that a header such as q_set or x1 begins with, and then by its unit."""
        symbol = re.match(r"[^\W\d_]+(?![^\W\d_]|0)", header)  # r0 is the zero sequence.
        for heading in map(table.vocabulary.read_own, [header, symbol[0] if symbol else ""]):
            if (
                heading
                and heading.column in columns
                and heading.column.name in (*POWERS, "r_ohm", "x_ohm")
            ):
                yield heading.column
        unit = stated_unit(header)
        for column in super().alike(table, header, columns):
            is_borrowed = column.name == "load_kvar" and unit in map(fold, POWER)
            if unit in ELECTRICAL_UNITS - {"pu"} and not is_borrowed:
                yield column
        if any("/" in unit for unit in table.units.values()) and re.match(
            "(?i)l[eo]n|dist", header
        ):
            yield from (column for column in columns if column.name == "length_km")

    def leave_out_padding(self, table: Table) -> None:
        rows = [row for row in table.rows if not is_padding(row.cells)]
        if rows and (count := len(table.rows) - len(rows)):
            table.rows = rows
            table.findings.note(table.header_place, f"rows of zeros are left out ({count})")

    def inspect(self, table: Table) -> None:
        unexplained = []
        for position, header in table.unknown.items():
            cells = table.cells_at(position)
            if header and (name := self.state_column(table, header, cells)) is not None:
                problem = (
                    f"the column '{header}' is unknown, and could say which rows are in service"
                )
                table.ask_about_column(position, problem, TO_SKIP, name)
            if self._may_matter(table, position):
                if name := self._proposed_name(table, position):
                    problem = f"the column '{header}' is unknown"
                    advice = f"Did you mean '{name}'? {TO_SKIP}"
                    table.ask_about_column(position, problem, advice, name)
                unexplained.append(table.label(position))
            table.findings.note(table.header_place, f"the column '{header}' is not used")
        if unexplained:
            listed = ", ".join(f"'{label}'" for label in unexplained)
            problem = f"the column {listed} is unknown"
            proposal = f"{listed} and its data are skipped."
            if unexplained[1:]:
                problem = f"the columns {listed} are unknown"
                proposal = "these columns and their data are skipped."
            settings = {"rename": dict.fromkeys(unexplained, "")}
            table.ask(TableQuestion(table.header_place, problem, "", proposal, settings))

    def _may_matter(self, table: Table, position: int) -> bool:
        header, cells = table.header[position], table.cells_at(position)
        if not table.has_data(position) or (position == 0 and is_count(cells)):
            return False
        if self.asks_about_every_column and any(values_of(cells)):
            return True
        close = table.near_miss(header)
        return bool(
            (close and " " not in close and close not in ("line", "name", "load_kva"))
            or stated_unit(header) in ELECTRICAL_UNITS
            or _is_multiplier(header, cells)
        )

    def _proposed_name(self, table: Table, position: int) -> str:
        """What an unknown column could be read as. Without a good reason, it is nothing."""
        header, cells = table.header[position], table.cells_at(position)
        column = self.likely_column(table, position)
        if column and " " not in column.name and not column.is_label:
            return name_for(table, position, column, self)
        missing = [c.name for c in table.vocabulary.columns if c.name not in table]
        if _is_multiplier(header, cells) and "power" not in fold(header):
            if "parallel" in missing and not any(value % 1 for value in values_of(cells)):
                return "parallel"
            return "scaling" if "scaling" in missing else ""
        return ""

    def state_column(self, table: Table, header: str, cells: list[str]) -> str | None:
        """The column of states that an unknown one could be."""
        raise NotImplementedError


def _is_multiplier(header: str, cells: list[str]) -> bool:
    return bool(MULTIPLIER.search(fold(header)) and set(values_of(cells)) - {1})
