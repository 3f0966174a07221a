"""The dispatch of new units, in columns such as battery_at_15 beside those of the devices."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cases.answer import Answer
from cases.case import Case
from cases.elements import KINDS, Generator, Site, UnitChoice
from cases.errors import refusal, suggestion
from cases.readers.answers.dispatch_file import KVAR_UNITS, UNITS
from cases.tables import Column, TableSource
from cases.tables.headers import Vocabulary, fold
from cases.tables.numbers import is_number
from cases.tables.sheets import ROWS_ABOVE_HEADER, read_sheets
from cases.terms import new_unit_column


class NewUnitColumns:
    """`case` has a stand-in generator for each such column, so it is read like any other."""

    def __init__(self, case: Case, headers: Iterable[str]) -> None:
        self._case = case
        devices = Vocabulary([Column(d.name, units=UNITS | KVAR_UNITS) for d in case.devices])
        others = [header for header in headers if not devices.read(header)]
        self.units = [
            (group, bus)
            for name in dict.fromkeys([*(group.name for group in case.unit_choices), *KINDS])
            if (group := case.group(name)).record.is_dispatched
            for bus in self._buses(group, others)
        ]
        stand_ins = [
            Generator(name, bus, 1.0)
            if group.size_field == "kw"
            else Generator(name, bus, 0.0, reactive_control=True, rated_kva=1.0)
            for group, bus in self.units
            for name in [new_unit_column(bus, group.name, "kw")]
        ]
        self.case = replace(case, generators=(*case.generators, *stand_ins)) if stand_ins else case

    def _buses(self, group: UnitChoice, headers: list[str]) -> list[str]:
        """The buses for which a header names a unit of this group."""
        start = fold(new_unit_column("", group.name, "kw"))
        named = [header for header in headers if fold(header).startswith(start)]
        if not named:
            return []
        buses = {new_unit_column(bus.name, group.name, "kw"): bus.name for bus in self._case.buses}
        units = UNITS if group.size_field == "kw" else KVAR_UNITS
        columns, found = Vocabulary([Column(name, units=units) for name in buses]), []
        for header in named:
            heading = columns.read(header)
            if heading and (heading.unit or group.size_field == "kw"):
                found.append(buses[heading.column.name])
            elif heading:
                cure = f"Call it {heading.column.name}_kvar."
                raise refusal("the dispatch", f"the column '{header}' has no unit", cure)
            elif header.isidentifier():
                known = [
                    new_unit_column(bus, group.name, group.size_field) for bus in buses.values()
                ]
                problem = f"the column '{header}' names no bus of the network"
                raise refusal("the dispatch", problem, suggestion(header, known))
        return list(dict.fromkeys(found))

    def in_plan(self, answer: Answer) -> Answer:
        """An answer to the original case. Its new units have no size until a plan joins it."""
        rows = len(self._case.generators) + np.arange(len(self.units))
        sites = [
            group.dispatched(
                Site(bus, 0.0, kind=group.name), getattr(answer, group.size_field)[row]
            )
            for (group, bus), row in zip(self.units, rows)
        ]
        kw, kvar = (np.delete(power, rows, axis=0) for power in (answer.kw, answer.kvar))
        return replace(answer, kw=kw, kvar=kvar, plan=(*answer.plan, *sites))


def header_cells(source: TableSource) -> list[str]:
    """The words at the top of a file and down its first column, where its header must be."""
    cells = (
        cell
        for sheet in read_sheets(source, Vocabulary(()))
        for k, row in enumerate(sheet.rows)
        for cell in row.cells[: None if k < ROWS_ABOVE_HEADER else 1]
    )
    return [cell for cell in dict.fromkeys(cells) if cell and not is_number(cell)]
