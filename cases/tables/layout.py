"""Finds the table in a file: which sheet, matrix or delimiter, which way round, and which rows."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path

from cases.errors import Findings, InputError
from cases.tables.cells import SPACES, Row, Sheet, is_comment, usual_width, without_comment
from cases.tables.headers import Vocabulary, fold
from cases.tables.numbers import decimal_mark, is_number, readings
from cases.tables.sheets import ROWS_ABOVE_HEADER
from cases.tables.source import TableSource

TOTAL = re.compile(r"(grand )?(total|sum\b|suma\b|summe|soma\b|gesamt)", re.I)
MOST_COMMENTS_NOTED = 10


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    header: Row
    body: list[Row]
    score: float

    @property
    def above(self) -> list[list[str]]:
        """The cells of the rows above the data, with those of the header."""
        return [row.cells for row in self.sheet.rows[: len(self.sheet.rows) - len(self.body)]]

    @property
    def caption(self) -> str:
        return self.sheet.caption or " ".join(cell for row in self.above for cell in row)


class NoHeader(InputError):
    """No row of the file names any of the columns."""


def find_layouts(views: list[Sheet], source: TableSource, vocabulary: Vocabulary) -> list[Layout]:
    """The best layout of each sheet that has every required column, or else the best of all."""

    def is_complete(layout: Layout) -> bool:
        counted = [] if source.first_bus is None else ["bus"]
        names = _with_shown(layout.header.cells, layout.body, vocabulary)
        return bool(layout.body) and vocabulary.is_complete([*names, *counted])

    if source.columns:
        layouts = [found for view in views if (found := _as_listed(view, source.columns))]
    else:
        layouts = [found for view in views if (found := _under_header(view, vocabulary))]
        if not any(map(is_complete, layouts)):
            # A row of nothing but names is the header of an empty table, and no column.
            turned = (
                view.turned()
                for view in views
                if len(view.rows) != 1 or not all(map(vocabulary.read, view.rows[0].cells))
            )
            layouts += [found for view in turned if (found := _under_header(view, vocabulary))]
    layouts.sort(key=lambda layout: -layout.score)
    best: dict[str | None, Layout] = {}
    for layout in filter(is_complete, layouts):
        best.setdefault(layout.sheet.name, layout)
    return list(best.values()) or layouts[:1]


def bare_tables(views: list[Sheet]) -> list[Layout]:
    """The best way to read each sheet as columns without a header."""
    best: dict[str | None, Layout] = {}
    for view in views:
        width = usual_width(view.rows, with_sparse_columns=True)
        layout = _as_listed(view, [""] * width) if width else None
        if layout and (view.name not in best or layout.score > best[view.name].score):
            best[view.name] = layout
    return list(best.values())


def data_cells(layout: Layout) -> list[list[str]]:
    """The rows of numbers that have the header's width."""
    width = len(layout.header.cells)
    totals, _ = row_of_totals(layout)
    body = (row.cells for row in layout.body if row is not totals and not is_comment(row.cells))
    rows = (without_comment(cells, width) for cells in body)
    return [row for row in rows if len(row) == width and any(map(is_number, row))]


def row_of_totals(layout: Layout) -> tuple[Row | None, list[str]]:
    """The last row, if it holds sums and is called Total or has no name; and its other numbers."""
    last = next((k for k in range(len(layout.body))[::-1] if any(layout.body[k].cells[1:])), 0)
    cells = layout.body[last].cells if last else ["-"]
    is_named = any(map(TOTAL.match, cells))
    if not is_named and (cells[0] or last < 2):
        return None, []
    columns = zip_longest(*(c for _, c in layout.body[:last] if not is_comment(c)), fillvalue="")
    sums = [sum(readings(c).get(mark, 0) for c in column) for column in columns for mark in ".,"]
    numbers = [cell for cell in cells if any(readings(cell).values())]
    others = [
        cell
        for cell in numbers
        if not any(math.isclose(v, s, rel_tol=5e-3) for v in readings(cell).values() for s in sums)
    ]
    has_formula = any(cell.upper().startswith("=SUM") for cell in cells)  # It was never calculated.
    has_sums = len(others) < len(numbers) and (is_named or not others)
    return (layout.body[last], others) if has_sums or has_formula else (None, [])


def _as_listed(sheet: Sheet, columns: Sequence[str]) -> Layout | None:
    width = len(columns)
    if width == 1 and len(sheet.rows) == 1 and sheet.chosen_by == "variable":
        sheet = sheet.turned()  # It is a row vector.

    def fits(cells: list[str]) -> bool:
        return len(without_comment(cells, width)) == width

    def is_data(cells: list[str]) -> bool:
        numbers = sum(map(is_number, without_comment(cells, width)))
        if is_comment(cells):
            return 2 * numbers >= width > 1
        return numbers > 0 and (fits(cells) or 2 * numbers >= sum(map(bool, cells)))

    # The header, if any, ends where numbers begin.
    top = sheet.rows[:ROWS_ABOVE_HEADER]
    start = next((k for k, row in enumerate(top) if is_data(row.cells)), 0)
    body = sheet.rows[start:]
    fitting = sum(fits(row.cells) for row in body)
    if not fitting:
        return None
    sample = [without_comment(row.cells, width)[:width] for row in body[:20]]
    numbers = sum(is_number(cell) for cells in sample for cell in cells)
    # Tabs that align the columns leave empty cells.
    empty = sum(not cell for cells in sample for cell in cells) / (20 * width + 1)
    return Layout(sheet, Row("columns", list(columns)), body, fitting + numbers - empty)


def _under_header(sheet: Sheet, vocabulary: Vocabulary) -> Layout | None:
    top = sheet.rows[:ROWS_ABOVE_HEADER]
    is_text = sheet.delimiter == SPACES
    scores = [
        vocabulary.score(_with_shown(cells, sheet.rows[k : k + ROWS_ABOVE_HEADER], vocabulary))
        * (not (is_text and vocabulary.is_title(cells)))
        for k, (_, cells) in enumerate(top, 1)
    ]
    if not any(scores):
        return None
    start = scores.index(max(scores))
    if any(column.shown_by for column in vocabulary.columns):
        sheet = _without_what_follows(sheet, start)
    header, body = top[start], sheet.rows[start + 1 :]
    if not vocabulary.is_complete(header.cells):
        header, body = _with_ends_apart(header, body)
    if body and _holds_units(body[0], vocabulary):
        pairs = zip(header.cells, body[0].cells + [""] * len(header.cells))
        cells = [_joined(above, below, vocabulary) for above, below in pairs]
        header, body = Row(header.place, cells), body[1:]
    sample = [without_comment(c, len(header.cells)) for _, c in body[:200] if not is_comment(c)]
    sample = [cells for cells in sample if any(map(is_number, cells))]
    # A split has cut in the wrong places if it leaves no number, or numbers under no header.
    named = {0, *(k for k, cell in enumerate(header.cells) if cell)}
    is_aligned = all(k in named for cells in sample for k, cell in enumerate(cells) if cell)
    is_full = sheet.delimiter != SPACES or all(len(cells) == len(header.cells) for cells in sample)
    soundness = -1 if not is_full else 0 if not sample else 1.5 if is_aligned else 1
    return Layout(sheet, header, body, 2 * max(scores) + soundness)


def _with_shown(cells: list[str], below: list[Row], vocabulary: Vocabulary) -> list[str]:
    """A header, and the name of each column that the cells below it show to be there."""
    tests = {column.name: column.shown_by for column in vocabulary.columns if column.shown_by}
    if not tests or not below or any(map(is_number, cells)):
        return cells
    if not any(cells[1:]) and not any(map(is_number, below[0].cells)):
        return cells  # This is a title above the header.
    columns = list(zip_longest(*(row.cells for row in below[:ROWS_ABOVE_HEADER]), fillvalue=""))
    return cells + [name for name, test in tests.items() if any(map(test, columns))]


def _without_what_follows(sheet: Sheet, start: int) -> Sheet:
    """Exports of a time series may end in a legend, or go on with a table of daily sums."""
    header, end = list(filter(None, sheet.rows[start].cells)), start
    for k, (place, cells) in enumerate(sheet.rows[start:], start):
        if cells[0][:1].isdecimal() or any(map(is_number, cells)):
            end = k
        elif end > start and {*cells} & {*header} and list(filter(None, cells)) != header:
            remark = place, "a second table begins here, and is not read"
            return replace(sheet, rows=sheet.rows[:k], remarks=(*sheet.remarks, remark))
    return replace(sheet, rows=sheet.rows[: end + 1])


def _joined(above: str, below: str, vocabulary: Vocabulary) -> str:
    """A header from two rows: "R" above "(ohm)", or "Load" above "P (kW)"."""
    if (heading := vocabulary.read(below)) and heading.unit:
        return below
    unit = below.strip("()[]%# ") or below
    return f"{above} ({unit})" if fold(unit) else above


def _with_ends_apart(header: Row, body: list[Row]) -> tuple[Row, list[Row]]:
    """A column "From-To" with cells such as 1-2, as two columns."""
    k = next((k for k, cell in enumerate(header.cells) if fold(cell) in ("fromto", "ij")), None)
    if k is None:
        return header, body

    def parted(row: Row, ends: list[str]) -> Row:
        ends = ends if len(ends) == 2 else [*row.cells[k : k + 1], ""]
        return Row(row.place, [*row.cells[:k], *ends, *row.cells[k + 1 :]])

    rows = [parted(row, re.split(r" ?[-–—] ?", "".join(row.cells[k : k + 1]))) for row in body]
    return parted(header, ["from", "to"]), rows


def _holds_units(row: Row, vocabulary: Vocabulary) -> bool:
    if any(map(is_number, row.cells)):
        return False
    return any(column.unit(cell) for cell in row.cells for column in vocabulary.columns)


def sheet_decimal(source: TableSource, sheet: Sheet, cells: Sequence[str]) -> str | None:
    # Where commas part the cells and none is inside one, 1.234 has a decimal point.
    plain = sheet.delimiter in (",", SPACES) and not any("," in cell for cell in cells)
    return source.decimal or decimal_mark(cells, "." if plain else None)


def data_rows(
    path: Path, layout: Layout, known_names: Collection[str], findings: Findings
) -> Iterator[Row]:
    """Each with as many cells as the header. Whatever is skipped gets a note."""
    width, header = len(layout.header.cells), [fold(cell) for cell in layout.header.cells if cell]
    least = max(k for k, cell in enumerate(["-", *layout.header.cells]) if cell)
    spaced = layout.sheet.delimiter == SPACES
    names, commented = _names_with_a_sign(path, layout, known_names, findings), 0
    totals, not_sums = row_of_totals(layout)
    for row in layout.body:
        place, cells = row
        cells = without_comment(cells, width)
        where, filled = f"{path}, {place}", [cell for cell in cells if cell]
        wordy = not any(map(is_number, filled))
        if wordy and (list(map(fold, filled)) == header or not any(map(fold, filled))):
            continue  # This is a ruled line, or the header again on a second page.
        text = " ".join(filled)
        caption = width > 1 and wordy and (len(filled) == 1 or spaced)
        titled = re.match(r"Tabl[ea] \d+[.:]", text) and (len(filled) < width or spaced)
        if is_comment(filled) and filled[0] not in names and not caption:
            commented += 1
            if commented <= MOST_COMMENTS_NOTED:
                findings.note(where, f"this row is commented out, and is left out: '{text[:60]}'")
        elif row is totals and not any(
            cell in known_names and not is_number(cell) for cell in cells
        ):
            findings.note(where, "this row holds the totals, and is left out")
            for cell in not_sums:
                findings.note(where, f"the total {cell} is not the sum of the rows above it")
        elif caption or titled:
            findings.note(where, f"skipped the text '{text[:60]}'")
        elif any(cells[width:]) or (spaced and len(cells) < width):
            cure = "Fill every cell, and put quotes around a cell that holds the separator."
            findings.fault(where, f"{len(cells)} cells under {width} headers", cure)
        else:
            if len(cells) < least:
                findings.note(where, "the row is short, so its last cells count as empty")
            yield Row(place, (cells + [""] * width)[:width])
    if commented > MOST_COMMENTS_NOTED:
        findings.note(str(path), f"{commented:,} rows in all are commented out")


def _names_with_a_sign(
    path: Path, layout: Layout, known_names: Collection[str], findings: Findings
) -> set[str]:
    """First cells such as #12 that are a name, and do not start a comment."""
    rows = [[cell for cell in row.cells if cell] for row in layout.body]
    signed = [row[0] for row in rows if re.match(r"#\w", row[0]) and is_comment(row)]
    if not signed:
        return set()
    plain = [row for row in rows if not is_comment(row) and any(map(is_number, row))]
    if not plain:
        return set(signed)
    elsewhere = {cell for row in rows for cell in row[1:]}
    names = {name for name in signed if name in known_names or name in elsewhere}
    if names:  # Buses are called so, and a bus at the end of a feeder is named only once.
        return set(signed)
    if len(signed) > len(plain):
        problem = f"most rows begin with a cell such as '{signed[0]}', a name or a comment"
        cure = "Take the # out of the names, or begin each comment with % instead."
        findings.fault(str(path), problem, cure)
    return set()
