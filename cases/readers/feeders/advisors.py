"""What a line or load table can leave open: its units, unknown columns, open lines and spellings.

Nothing that may change the network is passed over.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median

from cases.readers.feeders.column_order import (
    is_padding,
    line_order,
    load_order,
    only_opens_loops,
    with_kinds_of_load,
)
from cases.readers.feeders.columns import STATE_COLUMNS, TIE, as_flags, in_service
from cases.readers.feeders.feeder import Ends, PartialFeeder, by_spelling, closes_a_loop
from cases.tables import Column, Table
from cases.tables.advisor import Advisor, ColumnOrder, is_count, name_for, values_of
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
BY_SYMBOL = (*POWERS, "r_ohm", "x_ohm")  # A header may name these by one letter, such as Q.
TO_SKIP = 'To skip a column instead, rename it to "".'
PER_UNIT = re.compile(r"\bp\.? ?u\b|per.unit", re.I)
MEDIUM_VOLTAGE_KV = 3.0
# At medium voltage, a feeder's whole load is far above this in kW, and below it in MW.
LEAST_FEEDER_KW = 40.0
SUGGESTS_OUT = re.compile(r"^(is)?(out|off|inactive|outage|removed|deleted|excluded?)")
RATING = re.compile(r"max|rat|cap|lim|therm", re.I)


@dataclass
class FeederAdvisor(Advisor):
    base_kv: float
    # A new case file must name each column of numbers that it skips. One that exists is only asked
    # about the columns that look as if they matter.
    asks_about_every_column: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        self.base_kva = 100_000.0 if self.base_kv >= MEDIUM_VOLTAGE_KV else 100.0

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
        if column.name in BY_SYMBOL and OTHER_QUANTITY.search(header):
            return False
        if column.name == "load_kva" and "load_kw" in table and "load_kvar" in table:
            return False
        return super().could_be(table, position, column)

    def alike(self, table: Table, header: str, columns: list[Column]) -> Iterator[Column]:
        """By the symbol that a header such as q_set or x1 begins with, and then by its unit."""
        symbol = re.match(r"[^\W\d_]+(?![^\W\d_]|0)", header)  # r0 is the zero sequence.
        for heading in map(table.vocabulary.read_own, [header, symbol[0] if symbol else ""]):
            if heading and heading.column in columns and heading.column.name in BY_SYMBOL:
                yield heading.column
        unit = stated_unit(header)
        for column in super().alike(table, header, columns):
            is_borrowed = column.name == "load_kvar" and unit in map(fold, POWER)
            if unit in ELECTRICAL_UNITS - {"pu"} and not is_borrowed:
                yield column
        needs_length = any("/" in unit for unit in table.units.values())
        if needs_length and re.match("(?i)l[eo]n|dist", header):
            yield from (column for column in columns if column.name == "length_km")

    def settle(self, table: Table) -> None:
        rows = [row for row in table.rows if not is_padding(row.cells)]
        has_buses = "from_bus" in table or ("bus" in table and "0" not in self.known_names)
        if has_buses and rows and (count := len(table.rows) - len(rows)):
            table.rows = rows
            table.findings.note(table.header_place, f"rows of zeros are left out ({count})")
        super().settle(table)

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


@dataclass
class LineAdvisor(FeederAdvisor):
    is_dc: bool = False
    has_load_table: bool = False
    links: list[Ends] = field(default_factory=list)  # Something else joins these pairs of buses.

    def order(
        self, cells: Sequence[Sequence[str]], columns: Sequence[Column], caption: str
    ) -> ColumnOrder | None:
        order = line_order(cells, self.is_dc, self.has_load_table)
        return order and with_kinds_of_load(order, cells, caption)

    def could_be(self, table: Table, position: int, column: Column) -> bool:
        header = table.header[position]
        if column.name in POWERS and self.has_load_table:
            return False
        if stated_unit(header) in ("kva", "mva"):  # It is a rating, or a load with a power factor.
            if RATING.search(header):
                return column.name == "imax_a"
            return column.name == "load_kva" and "power_factor" in table
        return super().could_be(table, position, column)

    def inspect(self, table: Table) -> None:
        if "from_bus" not in table or "to_bus" not in table:
            return
        self._ask_about_spellings(table)
        self._ask_about_ties(table)
        self._ask_about_heading(table)
        super().inspect(table)
        has_capacitance = "c_nf" in table and table.has_data(table.headings["c_nf"][0])
        if has_capacitance and not table.source.frequency_hz and not self.is_dc:
            problem, advice = "a capacitance needs the frequency", "Use 50 or 60."
            proposal, settings = "the frequency is 50 Hz.", {"frequency_hz": 50}
            table.ask(TableQuestion(table.header_place, problem, advice, proposal, settings, False))

    def state_column(self, table: Table, header: str, cells: list[str]) -> str | None:
        if flags := as_flags(cells):
            for closed in sorted((True, False), key=flags.count, reverse=True):
                if self._only_opens_loops(table, [flag == closed for flag in flags]):
                    free = [name for name in STATE_COLUMNS[closed] if name not in table]
                    if free:
                        return free[0]
                    self._ask_to_open(table, header, flags, closed)
        return None

    def _only_opens_loops(self, table: Table, is_kept: list[bool]) -> bool:
        closed = closed_lines(table.quietly())
        rows = [(ends, kept) for ends, kept, on in zip(line_ends(table), is_kept, closed) if on]
        ends, kept = [pair for pair, _ in rows], [keep for _, keep in rows]
        return not all(kept) and only_opens_loops(
            self.links + ends, [True] * len(self.links) + kept
        )

    def _ask_about_ties(self, table: Table) -> None:
        """A column such as a line's type, which calls some lines a tie or sets the ties apart."""
        for position, header in table.unknown.items():
            cells = table.cells_at(position)
            if not header or as_flags(cells):
                continue
            is_tie = [bool(TIE.search(cell)) or cell == "NO" for cell in cells]
            if not any(is_tie) and len(set(cells)) == 2 and set(values_of(cells)) <= {-1, 0, 1, 2}:
                rarer = min(sorted(set(cells)), key=cells.count)
                is_tie = [cell == rarer for cell in cells]
                ends = zip(line_ends(table), closed_lines(table.quietly()), is_tie)
                if any(closes_a_loop(pair for pair, on, tie in ends if on and not tie)):
                    continue
            if any(is_tie) and self._only_opens_loops(table, [not tie for tie in is_tie]):
                self._ask_to_open(table, header, is_tie, closed=False)

    def _ask_about_heading(self, table: Table) -> None:
        """Papers list the open lines last, under a heading such as "Tie lines"."""
        if table.source.entry and "open_lines" in table.source.entry[1]:
            return
        data, below = {row.place for row in table.rows}, set()
        for place, cells in reversed(table.sheet.rows):
            text = " ".join(filter(None, cells))
            if place in data:
                below.add(place)
            elif TIE.search(text) and not values_of(cells) and below != data:
                is_tie = [row.place in below for row in table.rows]
                if self._only_opens_loops(table, [not tie for tie in is_tie]):
                    problem = f"the lines under '{text[:40]}' could be open"
                    self._propose_open(table, is_tie, problem, "If not, leave open_lines empty.")

    def _ask_to_open(self, table: Table, header: str, flags: list[bool], closed: bool) -> None:
        problem = f"the column '{header}' is unknown, and could say which lines are open"
        self._propose_open(table, [flag != closed for flag in flags], problem, TO_SKIP)

    def _propose_open(self, table: Table, is_open: list[bool], problem: str, advice: str) -> None:
        names = [name for name, opened in zip(line_names(table), is_open) if opened]
        settings = {"open_lines": tuple(dict.fromkeys([*table.source.open_lines, *names]))}
        proposal = f"these lines are open: {', '.join(names)}."
        table.ask(TableQuestion(table.header_place, problem, advice, proposal, settings))

    def _ask_about_spellings(self, table: Table) -> None:
        if table.source.similar_names:
            return
        ends = line_ends(table)
        joined = set(map(frozenset, ends))
        for names in by_spelling(bus for pair in ends for bus in pair).values():
            # A line between the two shows that they are two buses.
            if len(names) > 1 and frozenset(names) not in joined:
                row = next(k for k, pair in enumerate(ends) if names[1] in pair)
                problem = f"the buses '{names[0]}' and '{names[1]}' differ only in their spelling"
                advice = 'Spell them alike. If they are two buses, set similar_names = "different".'
                proposal = "names that differ only in case, spaces or leading zeros are one bus."
                settings = {"similar_names": "same"}
                table.ask(TableQuestion(table.place(row), problem, advice, proposal, settings))


class LoadAdvisor(FeederAdvisor):
    def __init__(self, feeder: PartialFeeder, asks_about_every_column: bool = False) -> None:
        super().__init__(feeder.base_kv, asks_about_every_column=asks_about_every_column)
        self.feeder, self.known_names = feeder, feeder.buses

    def order(
        self, cells: Sequence[Sequence[str]], columns: Sequence[Column], caption: str
    ) -> ColumnOrder | None:
        buses = self.feeder.buses
        order = load_order(cells, list(buses), lambda name: self.feeder.bus_called(name) in buses)
        return order and with_kinds_of_load(order, cells, caption)

    def state_column(self, table: Table, header: str, cells: list[str]) -> str | None:
        flags = as_flags(cells)
        loads = zip(*map(table.cells, POWERS), in_service(table.quietly()))
        has_load = [is_on and any(values_of(powers)) for *powers, is_on in loads]
        # A mark on the slack bus, or on the buses without load, would switch off all or nothing.
        if flags is None or len({flag for flag, has in zip(flags, has_load) if has}) < 2:
            return None
        names = ("out_of_service",) if SUGGESTS_OUT.match(fold(header)) else STATE_COLUMNS[True]
        return next((name for name in names if name not in table), "")


def line_names(table: Table) -> list[str]:
    return [name or str(row) for row, name in enumerate(table.names("line"), 1)]


def line_ends(table: Table) -> list[Ends]:
    ends = list(zip(table.names("from_bus"), table.names("to_bus")))
    buses = dict.fromkeys(bus for pair in ends for bus in pair)
    if table.source.similar_names == "same":
        first = {name: names[0] for names in by_spelling(buses).values() for name in names}
    else:  # An accent may be stored with its letter or after it.
        seen: dict[str, str] = {}
        first = {bus: seen.setdefault(unicodedata.normalize("NFC", bus), bus) for bus in buses}
    return [(first[start], first[end]) for start, end in ends]


def closed_lines(table: Table) -> list[bool]:
    opened = set(table.source.open_lines)
    return [on and name not in opened for on, name in zip(in_service(table), line_names(table))]
