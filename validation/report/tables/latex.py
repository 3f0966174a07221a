"""Tables as a LaTeX document, with users' text kept as text."""

import re
import unicodedata
from collections.abc import Iterable, Iterator

from validation.report.tables.table import (
    ReportTable,
    column_groups,
    column_widths,
    wrapped_heading,
)

WIDE_PAGE, JOURNAL_PAGE = "margin=15mm,landscape", "a4paper,textwidth=17cm,vmargin=2cm"
PREAMBLE = r"""\documentclass{article}
\usepackage[utf8]{inputenc}
\usepackage[%s]{geometry}
\usepackage{amsmath,booktabs,graphicx}
\allowdisplaybreaks
\begin{document}"""
# Widths are only estimated, so a table that turns out too wide shrinks to fit.
SHRINK_IF_WIDE = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
TEXT_WIDTH_CM, MOST_ROWS = 17, 45
# A line holds this many digits in LaTeX's default font, and this many letters of a table in Times.
DIGITS_PER_CM, TIMES_LETTERS_PER_CM = 6.6, 7.8
PADDING = 2  # So many letters fit between two columns.
ESCAPES = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After a row's \\, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
}
ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"


def escape(text: str) -> str:
    parts = re.split("(?<=-)(?=-)", text)  # LaTeX would join the hyphens of --runs into a dash.
    return "{}".join("".join(ESCAPES.get(x) or _printable(x) for x in part) for part in parts)


def _printable(letter: str) -> str:
    """pdflatex stops at a letter that it has no font for, so such a one is given by its code."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if " " <= base <= "~" and ord(letter) < 0x180 and all(mark in ACCENTS for mark in marks):
        return letter
    return letter if letter in "ßæÆøØłŁ¿¡" else f"(U+{ord(letter):04X})"


def table_source(table: ReportTable, label: str = "data", column_cm: float | None = None) -> str:
    """One float, or several where the table is too wide or too long for a page.

    A table that is wider than the journal's column spans both columns.
    """
    floats = []
    for number, (rows, columns) in enumerate(_pieces(table), 1):
        widths = column_widths(table.header, table.rows, PADDING)
        width_cm = (sum(widths[column] for column in columns) - PADDING) / TIMES_LETTERS_PER_CM
        kind = "table*" if column_cm and width_cm > column_cm else "table"
        if number == 1:
            floats.append(_float(table, rows, columns, label, kind))
        else:
            continued = table._replace(title=f"{table.title} (continued)")
            floats.append(_float(continued, rows, columns, f"{label}-{number}", kind))
    return "\n\n".join(floats)


def _pieces(table: ReportTable) -> Iterator[tuple[range, list[int]]]:
    letters = int(TEXT_WIDTH_CM * DIGITS_PER_CM)
    for start in range(0, len(table.rows), MOST_ROWS):
        rows = range(start, min(start + MOST_ROWS, len(table.rows)))
        groups = column_groups(table.header, table.rows, letters, PADDING)
        for columns in [list(range(len(table.header)))] if table.number else groups:
            yield rows, columns


def _float(table: ReportTable, rows: range, columns: list[int], label: str, kind: str) -> str:
    def cell(row: int, column: int) -> str:
        text = escape(table.rows[row][column])
        return rf"\textbf{{{text}}}" if (row, column) in table.best else text

    def heading(column: int) -> str:
        lines = wrapped_heading(table.header[column], [row[column] for row in table.rows])
        text = r"\\".join(map(escape, lines))
        return rf"\shortstack[{sides[column]}]{{{text}}}" if len(lines) > 1 else text

    sides = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    return "\n".join(
        [
            rf"\begin{{{kind}}}[!htbp]\centering\footnotesize\setlength{{\tabcolsep}}{{4pt}}",
            *([rf"\renewcommand{{\thetable}}{{{escape(table.number)}}}"] if table.number else []),
            rf"\caption{{{escape(table.title)}}}\label{{tab:{label}}}\smallskip",
            SHRINK_IF_WIDE,
            rf"\begin{{tabular}}{{@{{}}{''.join(sides[column] for column in columns)}@{{}}}}",
            r"\toprule",
            " & ".join(map(heading, columns)) + r" \\",
            r"\midrule",
            *(" & ".join(cell(row, column) for column in columns) + r" \\" for row in rows),
            r"\bottomrule",
            r"\end{tabular}}",
            *([rf"\par\smallskip {escape(table.note)}"] if table.note else []),
            rf"\end{{{kind}}}",
        ]
    )


def document(parts: Iterable[str], page: str = WIDE_PAGE) -> str:
    return "\n\n".join([PREAMBLE % page, *parts, "\\end{document}\n"])
