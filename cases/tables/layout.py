"""Finds the table in a file: which sheet or delimiter, which way round."""

from collections.abc import Sequence
from dataclasses import dataclass

from cases.errors import InputError, refusal
from cases.tables.headers import Vocabulary, fold
from cases.tables.numbers import (
    decimal_mark,
    is_number,
)
from cases.tables.sheets import SPACES, Row, Sheet, read_sheets
from cases.tables.source import TableSource

ROWS_ABOVE_HEADER = 60


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Row
    body: list[Row]
    score: int


class NoHeader(InputError):
    """No row of the file names any of the columns."""


def find_layout(source: TableSource, vocabulary: Vocabulary) -> Layout:
    columns = vocabulary.columns
    required = [column.name for column in columns if column.required]

    def is_complete(layout: Layout) -> bool:
        found = {h.column.name for cell in layout.header.cells if (h := vocabulary.read(cell))}
        return bool(layout.body) and found >= set(required)

    views = list(read_sheets(source, vocabulary))
    layouts = [found for view in views if (found := _layout(view, source, vocabulary))]
    if not source.columns and not any(map(is_complete, layouts)):
        layouts += [
            found for view in views if (found := _layout(view.turned(), source, vocabulary))
        ]
    if not layouts:
        problem, cure = "no header was found", f"Add one that names {', '.join(required)}."
        if source.columns:
            problem, cure = f"no row has the {len(source.columns)} columns listed", "List them all."
        elif source.entry:
            cure += f" Or, with every column in order, {source.setting(columns=required)}"
        raise NoHeader(*refusal(source.path, problem, cure).faults)

    complete = [layout for layout in layouts if is_complete(layout)]
    sheets = list(dict.fromkeys(layout.sheet.name for layout in complete))
    if len(sheets) > 1:
        problem = f"the sheets {', '.join(map(repr, sheets))} could each be the table"
        raise refusal(source.path, problem, f"To choose, {source.setting(sheet=sheets[0])}")
    return max(complete or layouts, key=lambda layout: layout.score)


def _layout(sheet: Sheet, source: TableSource, vocabulary: Vocabulary) -> Layout | None:
    top = sheet.rows[:ROWS_ABOVE_HEADER]
    if source.columns:
        width = len(source.columns)
        # The header, if any, ends where numbers begin.
        start = next((k for k, row in enumerate(top) if any(map(is_number, row.cells))), 0)
        body = sheet.rows[start:]
        fitting = sum(len(row.cells) >= width and not any(row.cells[width:]) for row in body)
        if not fitting:
            return None
        numbers = sum(is_number(cell) for row in body[:20] for cell in row.cells[:width])
        return Layout(sheet, Row("columns", list(source.columns)), body, fitting + numbers)
    scores = [vocabulary.score(row.cells) for row in top]
    if not any(scores):
        return None
    start = scores.index(max(scores))
    header, body = top[start], sheet.rows[start + 1 :]
    if body and _holds_units(body[0], vocabulary):
        units = [cell.strip("()[] ") for cell in body[0].cells] + [""] * len(header.cells)
        cells = [f"{h} ({unit})" if fold(unit) else h for h, unit in zip(header.cells, units)]
        header, body = Row(header.place, cells), body[1:]
    # A split that leaves no number in any row has cut in the wrong places.
    sound = any(is_number(cell) for row in body[:20] for cell in row.cells)
    return Layout(sheet, header, body, 2 * max(scores) + sound)


def _holds_units(row: Row, vocabulary: Vocabulary) -> bool:
    if any(map(is_number, row.cells)):
        return False
    return any(column.unit(cell) for cell in row.cells for column in vocabulary.columns)


def sheet_decimal(source: TableSource, sheet: Sheet, cells: Sequence[str]) -> str | None:
    # Where commas part the cells and none is inside one, 1.234 has a decimal point.
    plain = sheet.delimiter in (",", SPACES) and not any("," in cell for cell in cells)
    return source.decimal or decimal_mark(cells, "." if plain else None)
