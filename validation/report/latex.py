"""Tables as a LaTeX document, with users' text kept as text."""

import unicodedata
from collections.abc import Iterable

from validation.report.tables import Table

PREAMBLE = r"""\documentclass{article}
\usepackage[utf8]{inputenc}
\usepackage[margin=15mm,landscape]{geometry}
\usepackage{amsmath,booktabs}
\allowdisplaybreaks
\begin{document}"""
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
    return "".join(ESCAPES.get(letter) or _printable(letter) for letter in text)


def _printable(letter: str) -> str:
    """pdflatex stops at a letter that it has no font for, so such a one is given by its code."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    if " " <= base <= "~" and ord(letter) < 0x180 and all(mark in ACCENTS for mark in marks):
        return letter
    return letter if letter in "ßæÆøØłŁ¿¡" else f"(U+{ord(letter):04X})"


def table_source(table: Table, title: str = "") -> str:
    def row(cells: list[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    columns = "l" * table.text_columns + "r" * (len(table.header) - table.text_columns)
    return "\n".join(
        [
            r"\begin{table}[htbp]\centering"
            + (r"\small" if len(table.rows) < 42 else r"\scriptsize"),
            rf"\caption{{{escape(f'{title}. ' * bool(title) + table.caption)}}}",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            row(table.header),
            r"\midrule",
            *map(row, table.rows),
            r"\bottomrule",
            r"\end{tabular}",
            r"\end{table}",
        ]
    )


def document(parts: Iterable[str]) -> str:
    return "\n\n".join([PREAMBLE, *parts, "\\end{document}\n"])
