"""A table's columns, as names and numbers in our units."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from cases.errors import Findings, nearest
from cases.tables.headers import Column, Heading, Vocabulary, fold, stated_unit
from cases.tables.layout import Layout, find_layout, sheet_decimal
from cases.tables.numbers import (
    AmbiguousNumber,
    is_number,
    parse_number,
)
from cases.tables.sheets import SPACES, Row
from cases.tables.source import TableSource
from cases.terms import Floats

BLANKS = ("", "-", "–", "—")
MISSING, MISSING_NUMBER = ("nan", "na", "n/a", "#n/a", "null"), -999
# Stands in for a faulty cell, so that the other checks can go on. It never leaves a reader.
STAND_IN = 1.0


class Table:
    """The rows under a header. Faults go to `findings`, and reading goes on."""

    def __init__(
        self, source: TableSource, layout: Layout, vocabulary: Vocabulary, findings: Findings
    ) -> None:
        self.source, self.findings, self.vocabulary = source, findings, vocabulary
        self.header = layout.header.cells
        self.header_place = f"{source.path}, {layout.header.place}"
        self.rows = list(self._data_rows(layout))
        self.headings: dict[str, tuple[int, Heading]] = {}
        self.unknown: dict[int, str] = {}
        self._read_header()
        self.units = self._settle_units()
        numeric = [k for k, heading in self.headings.values() if heading.column.units]
        cells = [row.cells[k] for row in self.rows for k in numeric or range(len(self.header))]
        self.decimal = sheet_decimal(source, layout.sheet, cells)

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def place(self, row: int) -> str:
        return f"{self.source.path}, {self.rows[row].place}"

    def cells(self, name: str) -> list[str]:
        if name not in self:
            return [""] * len(self.rows)
        return [row.cells[self.headings[name][0]] for row in self.rows]

    def names(self, name: str) -> list[str]:
        """A column of labels. A spreadsheet's 12.0 is bus 12."""
        return [re.sub(r"^(\d+)[.,]0{1,2}$", r"\1", cell) for cell in self.cells(name)]

    def numbers(
        self, name: str, blank: float | None = None, per_unit: float | None = None
    ) -> list[float]:
        """A column in our unit. Without `blank`, an empty cell is a fault."""
        if name not in self:
            return [STAND_IN if blank is None else blank] * len(self.rows)
        position, (column, _) = self.headings[name]
        factor = column.units.get(self.units.get(name, ""), 1.0) or per_unit
        if factor is None:
            cure = "State it in kW."
            if self.source.entry:
                cure = f"With your own base, {self.source.setting(base_kva=100)}"
            problem = f"'{self.header[position]}' is in pu of an unknown base power"
            self.findings.fault(self.header_place, problem, cure)
        values = []
        for k, cell in enumerate(self.cells(name)):
            if cell in BLANKS and blank is not None:
                values.append(blank)
            elif cell.endswith("%") and "%" in column.units:
                values.append(self._number(k, position, percent=True) / 100)
            else:
                values.append(self._number(k, position) * (factor or STAND_IN))
        return values

    def measurements(self, name: str) -> Floats:
        """A column of a time series, with NaN for each value that is marked as missing."""
        position = self.headings[name][0] if name in self else 0
        values = np.array(
            [
                np.nan if cell.lower() in (*BLANKS, *MISSING) else self._number(k, position)
                for k, cell in enumerate(self.cells(name))
            ]
        )
        return np.where(values == MISSING_NUMBER, np.nan, values)

    def _number(self, row: int, position: int, percent: bool = False) -> float:
        cell = self.rows[row].cells[position]
        what = f"'{self.header[position]}' is " + (f"'{cell[:40]}'" if cell else "empty")
        try:
            if percent or not cell.endswith("%"):
                return parse_number(cell, self.decimal)
        except AmbiguousNumber:
            cure = self.source.decimal_cure()
            self.findings.fault(self.place(row), f"{what}, which can be read in two ways", cure)
            return STAND_IN
        except ValueError:
            pass
        self.findings.fault(self.place(row), what, "Write a number there, without a unit.")
        return STAND_IN

    def set_aside_unknown(self, meaningful_units: Sequence[str] = ()) -> None:
        """Say which columns are not read, and refuse one that looks as if it should be."""
        missing = [c.name for c in self.vocabulary.columns if c.name not in self]
        for header in self.unknown.values():
            close = nearest(header, missing, cutoff=0.75)
            if close or stated_unit(header) in meaningful_units:
                cure = f"Did you mean '{close}'? " if close else ""
                problem = f"the column '{header}' is unknown"
                self.findings.fault(self.header_place, problem, cure + self._naming_cure())
            else:
                self.findings.note(self.header_place, f"the column '{header}' is not used")

    def _naming_cure(self) -> str:
        if self.source.entry is None:
            return "Name it in the header."
        names = [""] * len(self.header)
        for name, (position, heading) in self.headings.items():
            names[position] = self.header[position] if heading.unit else name
        return f'To name the columns in order ("" skips one), {self.source.setting(columns=names)}'

    def _data_rows(self, layout: Layout) -> Iterator[Row]:
        width, header = len(self.header), [fold(cell) for cell in self.header if cell]
        spaced = layout.sheet.delimiter == SPACES
        for place, cells in layout.body:
            where, filled = f"{self.source.path}, {place}", [cell for cell in cells if cell]
            wordy = not any(map(is_number, filled))
            if wordy and (list(map(fold, filled)) == header or not any(map(fold, filled))):
                continue  # the header again, on a table's second page, or a rule
            text = " ".join(filled)
            caption = width > 1 and wordy and (len(filled) == 1 or spaced)
            titled = re.match(r"Tabl[ea] \d+[.:]", text) and (len(filled) < width or spaced)
            if caption or titled or re.match(r"[#%]( |$)", text):
                self.findings.note(where, f"skipped the text '{text[:60]}'")
            elif any(cells[width:]) or (spaced and len(cells) < width):
                cure = "Fill every cell, and quote a cell that holds the separator."
                self.findings.fault(where, f"{len(cells)} cells under {width} headers", cure)
            else:
                if len(cells) < max(k for k, cell in enumerate(["-", *self.header]) if cell):
                    self.findings.note(where, "the row is short; its last cells count as empty")
                yield Row(place, (cells + [""] * width)[:width])

    def _read_header(self) -> None:
        for position, (header, heading) in enumerate(
            zip(self.header, self.vocabulary.read_all(self.header))
        ):
            if heading and heading.column.name in self:
                other = self.header[self.headings[heading.column.name][0]]
                problem = f"'{other}' and '{header}' both give {heading.column.name}"
                self.findings.fault(self.header_place, problem, "Keep one of them.")
            elif heading:
                self.headings[heading.column.name] = (position, heading)
            elif (header or not self.source.columns) and any(r.cells[position] for r in self.rows):
                self.unknown[position] = header
                if position and not header:
                    problem = f"column {position + 1} has values and no header"
                    self.findings.fault(self.header_place, problem, "Name it or remove it.")
        for column in self.vocabulary.columns:
            if column.required and column.name not in self:
                problem = f"the column {column.name} is missing"
                self.findings.fault(self.header_place, problem, self._naming_cure())
        if not self.rows:
            self.findings.fault(self.header_place, "the table has no rows", "Add its data.")

    def _settle_units(self) -> dict[str, str]:
        settled = {}
        for header, text in self.source.units.items():
            heading = self.vocabulary.read(header)
            if heading and heading.column.name in self:
                settled[heading.column.name] = text
            elif self.source.entry:
                problem = f"units are given for '{header}', which is not a column here"
                self.findings.fault(self.header_place, problem, "Correct or remove that entry.")
        units, unsettled = {}, {}
        for name, (position, (column, written)) in self.headings.items():
            if not column.units:
                continue
            header, stated = self.header[position], column.unit(written or "")
            given = settled.get(name, written or column.default_unit)
            unit = column.unit(given or "")
            if unit and stated and column.units[unit] != column.units[stated]:
                problem = f"'{header}' states {stated}, but {unit} is set for it"
                self.findings.fault(self.header_place, problem, "Correct one of the two.")
            elif unit:
                units[name] = unit
            elif name in settled or self.source.entry is None:
                problem = f"'{header}' has " + (
                    f"the unknown unit '{given}'" if given else "no unit"
                )
                self.findings.fault(self.header_place, problem, f"Use {', '.join(column.units)}.")
            else:
                unsettled[header] = next(iter(column.units))
        if unsettled:
            line = self.source.setting(units={**self.source.units, **unsettled})
            problem = f"no known unit is stated for {', '.join(unsettled)}"
            self.findings.fault(self.header_place, problem, f"With the true units, {line}")
        return units


def read_table(source: TableSource, columns: Sequence[Column], findings: Findings) -> Table:
    vocabulary = Vocabulary(columns)
    return Table(source, find_layout(source, vocabulary), vocabulary, findings)
