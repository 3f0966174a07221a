"""The sheets of a workbook, in the xlsx format or the older xls format."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cases.errors import InputError, refusal, suggestion
from cases.formats import refuse_other_format
from cases.tables.cells import INVISIBLE, Row, Sheet, check_size, clean
from cases.tables.numbers import Stored
from cases.tables.source import TableSource
from cases.text import MAX_FILE_BYTES

XLSX_START, XLS_START = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
EPOCH_1900 = datetime.datetime(1899, 12, 30)
ShownRow = list[tuple[str, bool]]  # Each cell has a text, and may be struck through.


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
