"""A table's columns, as names and numbers in our units."""

import copy
import re
from collections.abc import Collection, Sequence

import numpy as np

from cases.errors import Findings, nearest, suggestion
from cases.tables.headers import Column, Heading, Vocabulary, fold, stated_unit
from cases.tables.layout import Layout, data_rows, sheet_decimal
from cases.tables.numbers import AmbiguousNumber, parse_number, readings, without_imaginary_unit
from cases.tables.source import TableQuestion, TableSource, Unsettled
from cases.terms import Floats

BLANKS = ("", "-", "–", "—")
MISSING, MISSING_NUMBER = ("nan", "na", "n/a", "#n/a", "null"), -999
# Stands in for a faulty cell, so that the other checks can go on. It never leaves a reader.
STAND_IN = 1.0


class Table:
    """The rows under a header. Faults go to `findings`, and reading goes on."""

    def __init__(
        self,
        source: TableSource,
        layout: Layout,
        vocabulary: Vocabulary,
        questions: list[TableQuestion],  # Its source has their proposals.
        known_names: Collection[str] = (),
    ) -> None:
        self.source, self.vocabulary, self.questions = source, vocabulary, questions
        self.findings = findings = Findings()
        self.sheet, self.header, self.above = layout.sheet, layout.header.cells, layout.above
        self.header_place = f"{source.path}, {layout.header.place}"
        self.rows = list(data_rows(source.path, layout, known_names, findings))
        if not self.rows:
            findings.fault(self.header_place, "the table has no rows", "Add its data.")
        self.lacks_rows = bool(findings.faults)
        self.headings: dict[str, tuple[int, Heading]] = {}
        self.unknown: dict[int, str] = {}
        self.units: dict[str, str] = {}
        self._read_header()
        self._imaginary = {
            k for k, heading in self.headings.values() if heading.column.is_imaginary
        }
        numeric = [k for k, heading in self.headings.values() if heading.column.units]
        cells = [row.cells[k] for row in self.rows for k in numeric or range(len(self.header))]
        self.decimal = sheet_decimal(source, layout.sheet, cells)

    def __contains__(self, name: str) -> bool:
        return name in self.headings

    def lacking(self) -> list[Column]:
        """The required columns that it does not have."""
        counted = [] if self.source.first_bus is None else ["bus"]
        return self.vocabulary.lacking([*self.headings, *counted])

    def place(self, row: int) -> str:
        return f"{self.source.path}, {self.rows[row].place}"

    def cells(self, name: str) -> list[str]:
        return self.cells_at(self.headings[name][0]) if name in self else [""] * len(self.rows)

    def cell(self, row: int, name: str) -> str:
        """With "" for a dash, and for a column that the table does not have."""
        text = self.rows[row].cells[self.headings[name][0]] if name in self else ""
        return "" if text in BLANKS else text

    def report_to(self, findings: Findings) -> None:
        """Hand over the faults and notes so far, and send the later ones there too."""
        findings.faults += self.findings.faults
        findings.notes += self.findings.notes
        self.findings = findings

    def quietly(self) -> "Table":
        """The same table for a first look, whose faults are left to the real reading."""
        twin = copy.copy(self)
        twin.findings = Findings()
        return twin

    def header_of(self, name: str) -> str:
        return self.header[self.headings[name][0]]

    def cells_at(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows]

    def label(self, position: int) -> str:
        """What a message, and `rename`, call a column."""
        header = self.header[position]
        is_unique = header and [fold(h) for h in self.header].count(fold(header)) == 1
        return header if is_unique else f"column {position + 1}"

    def has_data(self, position: int) -> bool:
        """Whether a column holds anything but zeros and empty cells."""
        return any(
            cell not in BLANKS and set(readings(cell).values()) != {0}
            for cell in self.cells_at(position)
        )

    def names(self, name: str) -> list[str]:
        """A column of labels. A spreadsheet's 12.0 is bus 12."""
        return [as_name(cell) for cell in self.cells(name)]

    def numbers(
        self, name: str, blank: float | None = None, per_unit: float | None = None
    ) -> list[float]:
        """A column in our unit. Without `blank`, an empty cell is a fault."""
        if name not in self:
            return [STAND_IN if blank is None else blank] * len(self.rows)
        position, column = self.headings[name][0], self.headings[name][1].column
        unit = self.units.get(name, "")
        factor = column.units.get(unit, 1.0) or per_unit
        if factor is None and self.has_data(position):
            problem = f"'{self.header[position]}' is in pu of an unknown base power"
            self.findings.fault(
                self.header_place, problem, f"Give it in {next(iter(column.units))}."
            )
        values = []
        for k, cell in enumerate(self.cells(name)):
            if cell in BLANKS and blank is not None:
                values.append(blank)
            elif cell.endswith("%") and "%" in column.units:
                values.append(self._number(k, position, percent=True) / 100)
            else:
                values.append(self._number(k, position) * (factor or STAND_IN))
        if unit and unit not in column.units and (peak := max(values, default=0)) > 0:
            remark = f"'{self.header[position]}' is divided by its peak of {peak:g} {unit}"
            self.findings.note(
                self.header_place, f"{remark}, so the peak is the feeder's full load"
            )
            return [value / peak for value in values]
        return values

    def measurements(self, position: int) -> Floats:
        """A column of a time series, with NaN for each value that is marked as missing."""
        values = np.array(
            [
                np.nan if cell.lower() in (*BLANKS, *MISSING) else self._number(k, position)
                for k, cell in enumerate(self.cells_at(position))
            ]
        )
        return np.where(values <= MISSING_NUMBER, np.nan, values)

    def _number(self, row: int, position: int, percent: bool = False) -> float:
        cell = self.rows[row].cells[position]
        if position in self._imaginary:
            cell = without_imaginary_unit(cell)
        try:
            if percent or not cell.endswith("%"):
                return parse_number(cell, self.decimal)
        except AmbiguousNumber:
            problem = f"'{self.header[position]}' is '{cell}', which can be read in two ways"
            self.findings.fault(self.place(row), problem, self.source.decimal_cure())
            return STAND_IN
        except ValueError:
            pass
        problem = f"'{self.header[position]}' is " + (f"'{cell[:40]}'" if cell else "empty")
        self.findings.fault(self.place(row), problem, "Write a number there, without a unit.")
        return STAND_IN

    def ask(self, question: TableQuestion) -> None:
        """Have a case file settle something. Without a case file, it is a plain fault."""
        if self.source.entry:
            raise Unsettled(question)
        self.findings.fault(question.place, question.problem, question.advice)

    def ask_about_column(self, position: int, problem: str, advice: str, name: str) -> None:
        """Propose to read a column as `name`, or with "" to skip it."""
        label = self.label(position)
        proposal = (
            f"'{label}' is read as {name}." if name else f"'{label}' and its data are skipped."
        )
        settings = {"rename": {label: name}}
        self.ask(TableQuestion(self.header_place, problem, advice, proposal, settings))

    def set_aside_unknown(self, meaningful_units: Sequence[str] = ()) -> None:
        """Say which columns are not read, and refuse one that looks as if it should be."""
        for position, header in self.unknown.items():
            close = self.near_miss(header)
            if close or (stated_unit(header) in meaningful_units and self.has_data(position)):
                cure = f"Did you mean '{close}'? " if close else ""
                problem = f"the column '{header}' is unknown"
                self.findings.fault(self.header_place, problem, cure + "Rename it or remove it.")
            else:
                self.findings.note(self.header_place, f"the column '{header}' is not used")

    def near_miss(self, header: str) -> str | None:
        """The missing column whose name is nearly `header`."""
        missing = [column.name for column in self.vocabulary.columns if column.name not in self]
        return nearest(header, missing, cutoff=0.75)

    def _read_header(self) -> None:
        by_position = [f"column {k}" for k in range(1, len(self.header) + 1)]
        headers = [
            own if self.vocabulary.renamed(number) is None else number
            for own, number in zip(self.header, by_position)
        ]
        self._check_renaming(headers)
        for position, heading in enumerate(self.vocabulary.read_all(headers)):
            header = self.header[position]
            if heading and not self._bears_out(position, heading):
                heading = None
            is_skipped = self.vocabulary.renamed(headers[position]) == ""
            if heading and heading.column.name in self:
                other = self.header[self.headings[heading.column.name][0]]
                problem = f"'{other}' and '{header}' both give {heading.column.name}"
                self.findings.fault(self.header_place, problem, "Keep one of them.")
            elif heading:
                self.headings[heading.column.name] = (position, heading)
            elif is_skipped or (self.source.columns and not header):
                if self.has_data(position):
                    remark = (
                        f"'{self.label(position)}' has data, and is skipped as the case file says"
                    )
                    self.findings.note(str(self.source.path), remark)
            elif any(self.cells_at(position)):
                self.unknown[position] = header

    def _bears_out(self, position: int, heading: Heading) -> bool:
        """Whether a column that is called "State" or "C" is what we mean by that."""
        column, header = heading.column, self.header[position]
        if header == column.name or self.vocabulary.renamed(header):
            return True
        if column.needs_unit and heading.unit is None:
            return False
        if column.holds is None:
            return True
        if column.units and len(fold(header.partition("(")[0])) == 1:
            return bool(column.unit(heading.unit or ""))
        filled = [cell for cell in self.cells_at(position) if cell not in BLANKS]
        return not filled or any(map(column.holds, filled))

    def _check_renaming(self, headers: list[str]) -> None:
        for old, new in self.source.rename.items():
            if (fold(old) or old) not in [fold(header) or header for header in headers]:
                problem = f"rename has '{old}', which is not a column here"
                self.findings.fault(self.header_place, problem, suggestion(old, self.header))
            elif new and not self.vocabulary.read_own(new):
                names = [column.name for column in self.vocabulary.columns]
                problem = f"rename gives the unknown name '{new}'"
                self.findings.fault(self.header_place, problem, suggestion(new, names))


def as_name(cell: str) -> str:
    """A label. A spreadsheet's 12.0, and 1.2000000e+01 from `save -ascii`, are both 12."""
    if "." not in cell and "," not in cell:
        return str(cell)
    if re.fullmatch(r"\d\.\d+e[+-]\d\d\d?", cell) and float(cell).is_integer():
        return str(int(float(cell)))
    return re.sub(r"^(\d+)(?:[.,]0{1,2}|[.,]0{4,}|\.)$", r"\1", cell)
