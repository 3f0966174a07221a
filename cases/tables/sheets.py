"""A file as rows of cells: text, or a workbook in the xlsx or the older xls format.

Text can be split in several ways, and each is offered.
"""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.errors import InputError, refusal, suggestion
from cases.formats import refuse_other_format
from cases.tables.cells import (
    INVISIBLE,
    MAX_ROWS,
    SPACES,
    Row,
    Sheet,
    check_size,
    clean,
    is_comment,
    usual_width,
    without_comment,
)
from cases.tables.headers import Vocabulary
from cases.tables.matlab.sheets import is_mat_file, mat_sheets, script_in, script_sheets
from cases.tables.numbers import Stored, is_number
from cases.tables.source import TableSource
from cases.text import MAX_FILE_BYTES, decode, read_bytes

ROWS_ABOVE_HEADER = 60
ROW_OF_DATA = re.compile(r"^(?![%#])(?:[ \t]*[^\n\t,;| ]+[\t,;| ][^\n\d]*)?\d", re.M)
BARE_MATRIX = re.compile(r"\A(?:\s*[%#].*\n)*\s*(?=\[[\s\d])")
XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
EPOCH_1900 = datetime.datetime(1899, 12, 30)
ShownRow = list[tuple[str, bool]]  # Each cell has a text, and may be struck through.


def read_sheets(
    source: TableSource,
    vocabulary: Vocabulary,
    most_rows: int = MAX_ROWS,
    only_ascii_matters: bool = False,
) -> Iterator[Sheet]:
    data = read_bytes(source.path)
    if is_workbook(data):
        yield from workbook_sheets(source, data, most_rows + ROWS_ABOVE_HEADER)
        return
    if is_mat_file(source.path, data):
        yield from mat_sheets(source, data, vocabulary)
        return
    is_script = source.path.suffix.lower() == ".m" or source.variable is not None
    text, assumed = decode(source.path, data, source.encoding, only_ascii_matters or is_script)
    text = text.translate(INVISIBLE)
    check_size(source.path, text.count("\n"), sum(map(text.count, "\t;,")))
    if text.count("\n") > most_rows:
        rows = sum(1 for _ in ROW_OF_DATA.finditer(text)) - ROWS_ABOVE_HEADER
        check_size(source.path, rows, most_rows=most_rows)

    named = BARE_MATRIX.sub(r"\g<0>ans = ", text) if vocabulary.columns else text
    if script := script_in(source.path, named):
        yield from script_sheets(source, script, vocabulary)
    elif source.variable is not None and source.entry:
        problem = f"the file does not write out a matrix called '{source.variable}'"
        raise refusal(source.path, problem, "Remove variable, or name the script that has it.")
    else:
        remarks = (("", assumed),) if assumed and not only_ascii_matters else ()
        yield from (replace(view, remarks=remarks) for view in _text_views(text, vocabulary))


def _text_views(text: str, vocabulary: Vocabulary) -> Iterator[Sheet]:
    # Excel's hint is not needed, but rows keep their numbers.
    text = re.sub(r'\A"?sep=."?(?=\n)', "", text)
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", _commented_out, text)
    for delimiter in "\t;|,":
        if delimiter in text:
            yield _delimited(text, delimiter)
    lines = [(f"row {k}", line) for k, line in enumerate(text.split("\n"), 1) if line.strip()]
    yield _text_columns(lines, vocabulary)
    yield Sheet([Row(place, [clean(line.strip().strip('"'))]) for place, line in lines])
    yield _stacked(text)


def _commented_out(block: re.Match[str]) -> str:
    return re.sub(r"(?m)^", "% ", block[0])


def _delimited(text: str, delimiter: str) -> Sheet:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [Row(f"row {reader.line_num}", [clean(cell) for cell in cells]) for cells in reader]
    except csv.Error:
        rows = []
    return Sheet([row for row in rows if any(row.cells)], delimiter=delimiter)


def _text_columns(lines: list[tuple[str, str]], vocabulary: Vocabulary) -> Sheet:
    """Cells between spaces. Headers hold spaces too, and may wrap, so they are put together."""
    rows = [Row(place, _words(line)) for place, line in lines]
    if width := usual_width(rows):
        fitting = (k for k, row in enumerate(rows) if _is_data(row.cells, width))
        first = next(fitting, 0)
        # Rows that are commented out may stand between the header and the data.
        while first and is_comment(cells := rows[first - 1].cells) and is_number(cells[-1]):
            first -= 1
        for start in range(first - 1, max(first - 4, -1), -1):
            text = " ".join(line for _, line in lines[start:first])
            if header := vocabulary.split(text, width):
                rows[start:first] = [Row(rows[start].place, header)]
                break
    return Sheet(rows, delimiter=SPACES)


def _is_data(cells: list[str], width: int) -> bool:
    has_numbers = any(map(is_number, cells)) and not is_comment(cells)
    return has_numbers and len(without_comment(cells, width)) == width


def _words(line: str) -> list[str]:
    """Where tabs part the headers, a space is inside one."""
    words = line.split()
    is_header = "\t" in line.strip() and not any(map(is_number, words))
    return re.split(r"\s*\t\s*|\s{2,}", line.strip()) if is_header else words


def _stacked(text: str) -> Sheet:
    """A table copied from a web page: a cell a line, after a tab; an empty line ends a row."""
    rows: list[Row] = []
    for number, line in enumerate(["", *text.split("\n")]):
        if line.strip() and line[0] in "\t ":
            rows[-1].cells.append(clean(line))
        else:
            rows.append(Row(f"row {number + 1}", []))
    return Sheet([row for row in rows if row.cells], delimiter="\t")


def is_workbook(data: bytes) -> bool:
    return data.startswith((XLSX_START, XLS_START))


def workbook_sheets(source: TableSource, data: bytes, most_rows: int) -> list[Sheet]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They are about styles and extensions.
            sheets = _xls(data) if data.startswith(XLS_START) else _xlsx(source.path, data)
            wanted = (source.sheet or "").strip().casefold()
            chosen = [name for name in sheets if wanted in ("", name.strip().casefold())]
            if not chosen:
                problem = f"there is no sheet '{source.sheet}'"
                raise refusal(source.path, problem, suggestion(wanted, sheets))
            return [_sheet(source.path, name, sheets[name], most_rows) for name in chosen]
    except InputError:
        raise
    except Exception as error:  # Both libraries let every parser's error through.
        refuse_other_format(source.path)
        cure = "Save it as .xlsx or CSV from a spreadsheet, without a password."
        raise refusal(source.path, f"the workbook cannot be read ({error})", cure) from error


def _sheet(path: Path, name: str, shown: Iterator[ShownRow], most_rows: int) -> Sheet:
    rows, remarks, count = [], [], 0
    for number, row in enumerate(shown, 1):
        cells, place = [text for text, _ in row], f"sheet '{name}', row {number}"
        if any(cells) and all(is_struck for text, is_struck in row if text):
            remarks.append((place, "this row is struck through, and is left out"))
        elif any(cells):
            rows.append(Row(place, cells))
        count += len(cells)
        check_size(path, len(rows), count)
        if len(rows) > most_rows:
            break
    width = max((len(row.cells) for row in rows), default=0)
    check_size(path, len(rows), len(rows) * width)
    padded = [Row(place, cells + [""] * (width - len(cells))) for place, cells in rows]
    return Sheet(padded, name, remarks=tuple(remarks), is_cut_short=len(rows) > most_rows)


def _xlsx(path: Path, data: bytes) -> dict[str, Iterator[ShownRow]]:
    import openpyxl
    from openpyxl.utils.datetime import to_excel

    if sum(f.file_size for f in zipfile.ZipFile(io.BytesIO(data)).filelist) > 4 * MAX_FILE_BYTES:
        raise refusal(path, "the workbook is too large", "Save the table by itself.")
    values, formulas = (
        openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=stored)
        for stored in (True, False)
    )

    def shown(stored: Any, written: Any) -> tuple[str, bool]:
        value = stored.value
        if value is None and written.data_type == "f" and stored.data_type not in ("s", "str"):
            value = written.value  # A formula that was never calculated must not pass for a blank.
        if value is None:
            return "", False
        if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
            value = _time(to_excel(value, values.epoch), values.epoch)
        return _text(value, stored.number_format), bool(stored.font and stored.font.strike)

    def rows(*twins: Any) -> Iterator[ShownRow]:
        for sheet in twins:
            sheet.reset_dimensions()  # Some writers state them wrongly.
        for stored, written in zip(*(sheet.iter_rows() for sheet in twins)):
            yield list(map(shown, stored, written))

    return {sheet.title: rows(sheet, formulas[sheet.title]) for sheet in values.worksheets}


def _xls(data: bytes) -> dict[str, Iterator[ShownRow]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def shown(cell: Any) -> tuple[str, bool]:
        value, style = cell.value, book.xf_list[cell.xf_index]
        if cell.ctype == xlrd.XL_CELL_DATE:
            value = _time(value, xlrd.xldate.epoch_1904 if book.datemode else EPOCH_1900)
        elif cell.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif cell.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        number_format = book.format_map[style.format_key].format_str
        return _text(value, number_format), bool(book.font_list[style.font_index].struck_out)

    return {s.name: (list(map(shown, row)) for row in s.get_rows()) for s in book.sheets()}


def _time(days: float, epoch: datetime.datetime) -> str:
    """Both formats store a time as days. It is rounded, because sums such as =A2+1/24 drift."""
    seconds = round(86400 * days)
    if 0 <= days <= 366:  # This is no date, but a time such as 24:00, or the hours of a year.
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(epoch + datetime.timedelta(seconds=seconds))


def _text(value: Any, number_format: str | None) -> str:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return clean(str(value).translate(INVISIBLE))
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format or ""):
        return Stored(f"{value * 100:.15g}%")
    return Stored(repr(value).removesuffix(".0"))
