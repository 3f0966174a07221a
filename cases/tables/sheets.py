"""A file as rows of cells. Text can be split in several ways, and each is offered."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace

from cases.errors import refusal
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
from cases.tables.matlab.mat_file import is_mat_file
from cases.tables.matlab.sheets import mat_sheets, script_in, script_sheets
from cases.tables.numbers import is_number
from cases.tables.source import TableSource
from cases.tables.workbook import is_workbook, workbook_sheets
from cases.text import decode, read_bytes

ROWS_ABOVE_HEADER = 60
ROW_OF_DATA = re.compile(r"^(?![%#])(?:[ \t]*[^\n\t,;| ]+[\t,;| ][^\n\d]*)?\d", re.M)
BARE_MATRIX = re.compile(r"\A(?:\s*[%#].*\n)*\s*(?=\[[\s\d])")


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
        first = next(
            (
                k
                for k, (_, cells) in enumerate(rows)
                if len(without_comment(cells, width)) == width
                and any(map(is_number, cells))
                and not is_comment(cells)
            ),
            0,
        )
        # Rows that are commented out may stand between the header and the data.
        while first and is_comment(cells := rows[first - 1].cells) and is_number(cells[-1]):
            first -= 1
        for start in range(first - 1, max(first - 4, -1), -1):
            text = " ".join(line for _, line in lines[start:first])
            if header := vocabulary.split(text, width):
                rows[start:first] = [Row(rows[start].place, header)]
                break
    return Sheet(rows, delimiter=SPACES)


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
