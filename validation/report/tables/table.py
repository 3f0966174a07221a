"""A table as rows of text, for HTML, LaTeX and the terminal, and how it fits into a width.

No cell is ever cut. Headings wrap, and columns that do not fit go on in a further table.
"""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

Cells = frozenset[tuple[int, int]]  # Each is a row and a column.


class ReportTable(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1  # The other columns hold numbers.
    note: str = ""
    best: Cells = frozenset()
    number: str = ""  # A table from a paper keeps that paper's number, and its columns together.

    def within(self, context: str) -> "ReportTable":
        """The same table, with a title that can stand alone."""
        return self._replace(title=f"{context}: {self.title}")


def lowest(values: Sequence[float | None], shown: Sequence[str]) -> list[int]:
    """The positions to mark as best: those that read as the lowest does, unless all do."""
    known = [k for k, value in enumerate(values) if value is not None]
    least = min(known, key=lambda k: values[k] or 0.0, default=None)
    marked = [k for k in known if least is not None and shown[k] == shown[least]]
    return marked if len(marked) < len(values) else []


def best_cells(
    summaries: Sequence[Mapping[str, Any]], rows: list[list[str]], keys: dict[int, str]
) -> Cells:
    """The cells to mark in a table with a row for each summary. `keys` ranks each column."""
    return frozenset(
        (row, column)
        for column, key in keys.items()
        for row in lowest([s[key] for s in summaries], [cells[column] for cells in rows])
    )


def wrapped_heading(heading: str, cells: Sequence[str]) -> list[str]:
    """On as many lines as it takes to be about as narrow as its column."""
    width = max(max(map(len, cells), default=0), 12)
    unbroken = heading.replace(" %", "\xa0%")
    lines = textwrap.wrap(unbroken, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\xa0", " ") for line in lines] or [""]


def column_widths(header: Sequence[str], rows: Sequence[Sequence[str]], padding: int) -> list[int]:
    widths = []
    for column, heading in enumerate(header):
        cells = [row[column] for row in rows]
        widths.append(padding + max(map(len, [*cells, *wrapped_heading(heading, cells)])))
    return widths


def column_groups(
    header: Sequence[str], rows: Sequence[Sequence[str]], width: int, padding: int
) -> list[list[int]]:
    """Runs of columns that each fit. The first column, which names the rows, is in all of them."""
    widths = column_widths(header, rows, padding)
    groups = [[0]]
    for column in range(1, len(header)):
        is_full = sum(widths[k] for k in [*groups[-1], column]) > width + padding
        if is_full and len(groups[-1]) > 1 and 2 * widths[0] < width:
            groups.append([0])
        groups[-1].append(column)
    return groups
