"""A file as rows of cells. Text can be split in several ways, and each is offered."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from cases.errors import InputError, refusal, suggestion
from cases.tables.headers import Vocabulary
from cases.tables.numbers import Stored, is_number
from cases.tables.source import TableSource
from cases.text import MAX_FILE_BYTES, read_bytes, read_text

MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
FORMULA_SIGNS = ("=", "+", "-", "@")
INVISIBLE = str.maketrans("", "", "\u200b\u200c\u200d\u200e\u200f\u2060\xad")
SPACES = " "  # the delimiter of text columns


class Row(NamedTuple):
    place: str
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]  # none of them empty
    name: str | None = None  # of a workbook's sheet
    delimiter: str | None = None

    def turned(self) -> "Sheet":
        """The same table with its header down the first column."""
        if len(self.rows) * max((len(row.cells) for row in self.rows), default=0) > MAX_CELLS:
            return Sheet([], self.name)
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue="")
        rows = [Row(f"column {k}", list(cells)) for k, cells in enumerate(columns, 1) if any(cells)]
        return Sheet(rows, self.name, self.delimiter)


def read_sheets(source: TableSource, vocabulary: Vocabulary) -> Iterator[Sheet]:
    data = read_bytes(source.path)
    if data.startswith(b"PK\x03\x04"):
        yield from _workbook(source, data)
        return
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise refusal(source.path, "this is an old or protected workbook", "Save it as .xlsx.")
    text = read_text(source.path, source.encoding).translate(INVISIBLE)
    _check_size(source.path, text.count("\n"), sum(map(text.count, "\t;,")))
    # Excel's hint is not needed, but rows keep their numbers.
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    for delimiter in "\t;|,":
        if delimiter in text:
            yield _delimited(text, delimiter)
    lines = [(f"row {k}", line) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    yield _text_columns(lines, vocabulary)
    yield Sheet([Row(place, [_clean(line.strip().strip('"'))]) for place, line in lines])
    yield _stacked(text)


def _check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MAX_ROWS or cells > MAX_CELLS:
        problem = f"the table is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
        raise refusal(path, problem, "Keep only the rows and columns that are needed.")


def _clean(cell: str) -> str:
    cell = " ".join(cell.split())
    # Spreadsheets, and our own writer, guard text with an apostrophe or ="...".
    if cell.startswith("'") and (cell[1:2] in FORMULA_SIGNS or is_number(cell[1:])):
        return cell[1:]
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell


def _delimited(text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(f"row {reader.line_num}", [_clean(cell) for cell in cells]) for cells in reader]
    except csv.Error:
        rows = []
    return Sheet([row for row in rows if any(row.cells)], delimiter=delimiter)


def _text_columns(lines: list[tuple[str, str]], vocabulary: Vocabulary) -> Sheet:
    """Cells between spaces. Headers hold spaces too, and may wrap, so they are put together."""
    rows = [Row(place, line.split()) for place, line in lines]
    widths = {k: len(row.cells) for k, row in enumerate(rows[:200]) if _has_number(row)}
    if widths:
        width = Counter(widths.values()).most_common(1)[0][0]
        first = next(k for k in widths if widths[k] == width)
        for start in range(first - 1, max(first - 4, -1), -1):
            text = " ".join(line for _, line in lines[start:first]).strip().lstrip("%# ")
            options = [re.split(r"\s{2,}", text), _group_words(text.split(), vocabulary)]
            fitting = [cells for cells in options if len(cells) == width]
            if fitting and vocabulary.score(header := max(fitting, key=vocabulary.score)):
                rows[start:first] = [Row(rows[start].place, header)]
                break
    return Sheet(rows, delimiter=SPACES)


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _group_words(words: list[str], vocabulary: Vocabulary) -> list[str]:
    cells: list[str] = []
    start = 0
    while start < len(words):
        ends = range(min(start + 6, len(words)), start, -1)
        end = next((k for k in ends if vocabulary.read(" ".join(words[start:k]))), start + 1)
        cell = " ".join(words[start:end])
        if cells and cell[0] in "([":
            cells[-1] += f" {cell}"
        else:
            cells.append(cell)
        start = end
    return cells


def _stacked(text: str) -> Sheet:
    """A table copied from a web page: a cell a line, after a tab; an empty line ends a row."""
    rows: list[Row] = []
    for number, line in enumerate(["", *text.split("\n")]):
        if line.strip() and line[0] in "\t ":
            rows[-1].cells.append(_clean(line))
        else:
            rows.append(Row(f"row {number + 1}", []))
    return Sheet([row for row in rows if row.cells], delimiter="\t")


def _workbook(source: TableSource, data: bytes) -> list[Sheet]:
    import openpyxl

    try:
        if (
            sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(data)).filelist)
            > 4 * MAX_FILE_BYTES
        ):
            raise refusal(source.path, "the workbook is too large", "Save the table by itself.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions that we do not read
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
                for stored in (True, False)
            )
            names = [sheet.title for sheet in values.worksheets]
            wanted = (source.sheet or "").strip().casefold()
            chosen = [name for name in names if wanted in ("", name.strip().casefold())]
            if not chosen:
                problem = f"there is no sheet '{source.sheet}'"
                raise refusal(source.path, problem, suggestion(wanted, names))
            return [_worksheet(source.path, values[name], formulas[name]) for name in chosen]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets every parser's error through
        cure = "Open it in a spreadsheet, and save it as .xlsx or CSV."
        raise refusal(source.path, f"the workbook cannot be read ({error})", cure) from error


def _worksheet(path: Path, values: Any, formulas: Any) -> Sheet:
    values.reset_dimensions()  # some writers state them wrongly
    formulas.reset_dimensions()
    rows, count = [], 0
    for number, (stored, written) in enumerate(zip(values.iter_rows(), formulas.iter_rows()), 1):
        cells = [_cell(*pair) for pair in zip(stored, written)]
        if any(cells):
            rows.append(Row(f"sheet '{values.title}', row {number}", cells))
        count += len(cells)
        _check_size(path, len(rows), count)
    width = max((len(row.cells) for row in rows), default=0)
    _check_size(path, len(rows), len(rows) * width)
    padded = [Row(place, cells + [""] * (width - len(cells))) for place, cells in rows]
    return Sheet(padded, values.title)


def _cell(stored: Any, written: Any) -> str:
    value = stored.value
    if value is None:
        # A formula that was never calculated must not pass for a blank.
        uncalculated = written.data_type == "f" and stored.data_type not in ("s", "str")
        return str(written.value) if uncalculated else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _clean(str(value).translate(INVISIBLE))
    if "%" in re.sub(r'"[^"]*"|\\.', "", stored.number_format or ""):
        return Stored(f"{value * 100:.15g}%")
    return Stored(repr(value).removesuffix(".0"))
