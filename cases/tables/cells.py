"""Rows of cells, whatever kind of file they came from, and cells as we write them in CSV."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cases.errors import refusal
from cases.files import write_whole
from cases.tables.numbers import is_number
from cases.tables.source import TableQuestion

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
FORMULA_SIGNS = ("=", "+", "-", "@")
INVISIBLE = str.maketrans("", "", "\u200b\u200c\u200d\u200e\u200f\u2060\xad")
SPACES = " "  # This is the delimiter of text columns.
# A spreadsheet's errors, such as #REF! and #N/A, are no comments.
COMMENT = re.compile(r"%|//|!|#(?![A-Z/0]{3,5}[!?]|N/A)")
NUMBER_THEN_COMMENT = re.compile(r"([^%#/!]*?\d\.?)[ ;]*(?:(?:%|#|//|!).*[^%])?(?<! );?")


class Row(NamedTuple):
    place: str
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # None of them is empty.
    name: str | None = None  # A workbook's sheet and a matrix have a name.
    delimiter: str | None = None
    _: KW_ONLY
    chosen_by: str = "sheet"  # This setting of a case file takes the name.
    caption: str = ""  # These are the comments above a matrix.
    # The places and notes, and the question, count only if this sheet is the one that is read.
    remarks: tuple[tuple[str, str], ...] = ()
    question: TableQuestion | None = None
    is_scaled: bool = False  # Later statements of its script have scaled it.
    is_cut_short: bool = False  # Reading stopped at the table's limit of rows.

    def turned(self) -> "Sheet":
        """The same table with its header down the first column."""
        if len(self.rows) * max((len(row.cells) for row in self.rows), default=0) > MAX_CELLS:
            return Sheet([], self.name)
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        rows = [Row(f"column {k}", list(cells)) for k, cells in enumerate(columns, 1) if any(cells)]
        return replace(self, rows=rows)


def check_size(path: Path, rows: int, cells: int = 0, most_rows: int = MAX_ROWS) -> None:
    if rows > most_rows or cells > MAX_CELLS:
        limit = f"{most_rows:,} rows" if rows > most_rows else f"{MAX_CELLS:,} cells"
        problem = f"the table is past the limit of {limit}"
        raise refusal(path, problem, "Keep only the rows and columns that are needed.")


def clean(cell: str) -> str:
    cell = " ".join(cell.split())
    # Spreadsheets, and our own writer, guard text with an apostrophe or ="...".
    if cell.startswith("'") and (cell[1:2] in FORMULA_SIGNS or is_number(cell[1:])):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA_SIGNS) else cell


def write_csv(table: "pd.DataFrame", path: Path) -> None:
    """CSV that a spreadsheet opens without taking anyone's text for a formula."""
    guarded = table.rename(columns=_as_text)
    for name in guarded.select_dtypes(exclude=["number", "bool"]):
        guarded[name] = guarded[name].map(_as_text)
    text = guarded.to_csv(index=False, lineterminator="\n")
    # Excel needs the mark to show anything beyond ASCII; other readers are better off without.
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def is_comment(cells: Sequence[str]) -> bool:
    return bool(COMMENT.match(next(filter(None, cells), "")))


def without_comment(cells: list[str], width: int) -> list[str]:
    """A row of `width` cells without a comment, or MATLAB's semicolon, after its last one."""
    if len(cells) < width:
        return cells
    last, rest = cells[width - 1], [cell for cell in cells[width:] if cell.strip("; ")]
    if not is_number(last) and (cut := NUMBER_THEN_COMMENT.fullmatch(last)) and is_number(cut[1]):
        has_comment = bool(last[len(cut[1]) :].strip("; "))
        cells = [*cells[: width - 1], cut[1], *([] if has_comment else cells[width:])]
        rest = [] if has_comment else rest
    # In "7 50 %", the sign is a unit.
    is_remark = rest and COMMENT.match(rest[0].lstrip("; ")) and rest[-1] != "%"
    return cells[:width] if is_remark or not rest else cells


def usual_width(rows: Sequence[Row], with_sparse_columns: bool = False) -> int:
    """How many cells most rows of numbers have, before any comment.

    A sparse column is one that every row has a cell for, but few rows fill.
    """
    data = [
        cells for _, cells in rows[:200] if any(map(is_number, cells)) and not is_comment(cells)
    ]
    widths = Counter(map(_width, data))
    if with_sparse_columns and widths and all(len(cells) >= max(widths) for cells in data):
        return max(widths)
    return widths.most_common(1)[0][0] if widths else 0


def _width(cells: list[str]) -> int:
    for k, cell in enumerate(cells):
        if k and COMMENT.match(cell) and len(without_comment(cells, k)) == k:
            cells = cells[:k]
            break
    return max(k for k, cell in enumerate(cells, 1) if cell.strip("; "))
