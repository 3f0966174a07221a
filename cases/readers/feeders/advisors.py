"""What a line or load table can leave open. Nothing that may change the network is passed over."""

import re
import unicodedata
from collections.abc import Sequence

from cases.readers.feeders.column_order import (
    line_order,
    load_order,
    only_opens_loops,
    with_kinds_of_load,
)
from cases.readers.feeders.feeder import Ends, PartialFeeder, by_spelling, closes_a_loop
from cases.readers.feeders.switch_states import STATE_COLUMNS, TIE, as_flags, in_service
from cases.readers.feeders.unknown_columns import POWERS, TO_SKIP, FeederAdvisor
from cases.tables import Column, Table
from cases.tables.advisor import ColumnOrder, values_of
from cases.tables.headers import fold, stated_unit
from cases.tables.source import TableQuestion

SUGGESTS_OUT = re.compile(r"^(is)?(out|off|inactive|outage|removed|deleted|excluded?)")
RATING = re.compile(r"max|rat|cap|lim|therm", re.I)


class LineAdvisor(FeederAdvisor):
    def __init__(
        self,
        base_kv: float,
        links: Sequence[Ends] = (),
        is_dc: bool = False,
        has_load_table: bool = False,
    ) -> None:
        super().__init__(base_kv)
        self.links, self.is_dc, self.has_load_table = list(links), is_dc, has_load_table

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
            is_load = "power_factor" in table and not RATING.search(header)
            return (
                column.name == "load_kva"
                if is_load
                else column.name == "imax_a" and bool(RATING.search(header))
            )
        return super().could_be(table, position, column)

    def inspect(self, table: Table) -> None:
        if "from_bus" not in table or "to_bus" not in table:
            return
        self.leave_out_padding(table)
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
    def __init__(self, base_kv: float, feeder: PartialFeeder) -> None:
        super().__init__(base_kv)
        self.feeder, self.known_names = feeder, feeder.buses

    def order(
        self, cells: Sequence[Sequence[str]], columns: Sequence[Column], caption: str
    ) -> ColumnOrder | None:
        buses = self.feeder.buses
        order = load_order(cells, list(buses), lambda name: self.feeder.bus_called(name) in buses)
        return order and with_kinds_of_load(order, cells, caption)

    def inspect(self, table: Table) -> None:
        if "bus" in table and "0" not in self.feeder.buses:
            self.leave_out_padding(table)
        super().inspect(table)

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
