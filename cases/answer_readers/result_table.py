"""A table of results, from a file or a DataFrame: its rows, and what each column means."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from cases.answer_readers.printed_plan import is_typed_plan
from cases.answer_readers.result_headers import (
    SIZES,
    Meaning,
    ResultVocabulary,
    carried_on,
    kind_in,
    looks_like_a_size,
)
from cases.errors import Findings, refusal
from cases.formats import refuse_other_format
from cases.tables import TableSource
from cases.tables.cells import MAX_ROWS, SPACES, Row, check_size
from cases.tables.headers import fold
from cases.tables.layout import Layout, data_rows, find_layouts, sheet_decimal
from cases.tables.numbers import Stored, is_number
from cases.tables.sheets import read_sheets
from cases.tables.table import BLANKS, MISSING

if TYPE_CHECKING:
    import pandas as pd

NO_VALUE = {*BLANKS, *MISSING, "--", "---", "none", "nr"}
# Between the items of a list in one cell. A comma parts them only where a space follows it.
LIST_SEPARATOR = re.compile(r"(?:[\s;/|&@()\[\]{}]|,\s|\b(?:and|y)\b)+")
SUMMARY_ROWS = ("total", "sum", "mean", "average", "avg", "median", "std", "sd", "promedio")


@dataclass
class ResultTable:
    place: str
    header_place: str
    header: list[str]
    meanings: list[Meaning | None]
    rows: list[Row]  # A cell without a value is "".
    findings: Findings
    layout: Layout | None = None  # A DataFrame has neither a layout nor a source.
    source: TableSource | None = None
    groups: tuple[str, ...] = ()  # They come from `group_words`.

    def __post_init__(self) -> None:
        self.rows = [
            Row(place, ["" if cell.lower() in NO_VALUE else cell for cell in cells])
            for place, cells in self.rows
        ]
        self.meanings = list(map(self._borne_out, range(len(self.header))))
        self.rows = [row for row in self.rows if any(row.cells) and not self._is_summary(row)]

    def positions(self, *roles: str) -> list[int]:
        return [k for k, meaning in enumerate(self.meanings) if meaning and meaning.role in roles]

    def filled(self, position: int) -> list[str]:
        return [row.cells[position] for row in self.rows if row.cells[position]]

    def text(self, row: Row, *roles: str) -> str:
        return " ".join(filter(None, (row.cells[k] for k in self.positions(*roles))))

    def kind_in(self, cell: str) -> str | None:
        return kind_in(cell, self.groups)

    @cached_property
    def decimal(self) -> str | None:
        """The decimal mark, or None if the numbers do not show it."""
        if self.source is None or self.layout is None:
            return "."
        buses = [cell for k in self.positions("bus") for cell in self.filled(k)]
        has_bare_commas = any(re.search(r"\d,[1-9]", cell) for cell in buses)
        roles = ("value", "losses", "base_losses", *(() if has_bare_commas else (*SIZES, "pf")))
        cells = [cell for k in self.positions(*roles) for cell in self.filled(k)]
        numbers = [item for cell in cells for item in list_items(cell)]
        return sheet_decimal(self.source, self.layout.sheet, numbers)

    def set_aside(self, *unused_roles: str) -> list[int]:
        """Say which columns are not read, and refuse one that looks like a size or a plan."""
        has_units, unused = bool(self.positions(*SIZES, "bus")), []
        for k, (header, meaning) in enumerate(zip(self.header, self.meanings)):
            if not self.filled(k) or (meaning and meaning.role not in ("unused", *unused_roles)):
                continue
            unused.append(k)
            is_a_plan = "bus" in fold(header) and all(map(is_typed_plan, self.filled(k)))
            if meaning is None and (is_a_plan or (has_units and looks_like_a_size(header))):
                cure = "Call a size 'kW', 'kvar' or 'kVA', and BUS:KW 'plan'; or remove the column."
                self.findings.fault(self.header_place, f"the column '{header}' is unknown", cure)
            else:
                name = f"the column '{header}'" if header else f"column {k + 1}"
                self.findings.note(self.header_place, f"{name} is not used")
        return unused

    def _borne_out(self, position: int) -> Meaning | None:
        """Some headers have two meanings, and the cells tell which one holds."""
        meaning, cells = self.meanings[position], self.filled(position)
        if meaning is None:
            return Meaning("row_number") if position == 0 and not self.header[0] else None
        word = fold(self.header[position])
        is_typed = cells and all(map(is_typed_plan, cells)) and not self.positions("plan")
        if meaning.role in ("bus", "unit") and is_typed:
            return Meaning("plan", meaning.kind)
        has_its_buses = self.positions(*SIZES) and self.positions("bus") == [position]
        if word == "sites" and not has_its_buses:
            return Meaning("count")
        if word in ("capacitors", "batteries") and all(map(is_number, cells)):
            return Meaning("count", meaning.kind)
        if meaning.role == "kind" and word != "kind" and not any(map(self.kind_in, cells)):
            return None  # Papers also print types such as "Type I" and "Type III".
        return meaning

    def _is_summary(self, row: Row) -> bool:
        """Whether this is a row such as "Total" or "Mean", which holds no answer of its own."""
        names = self.positions("run", "row_number", "unit", "bus")
        if self.positions("bus"):
            names += [0, *self.positions("algorithm")]
        found = [row.cells[k] for k in names if fold(row.cells[k]) in SUMMARY_ROWS]
        if found:
            self.findings.note(row.place, f"the row '{found[0]}' is no answer, and is left out")
        return bool(found)


def list_items(cell: str) -> list[str]:
    if isinstance(cell, Stored):
        return [cell]
    return list(filter(None, (item.strip("'\"") for item in LIST_SEPARATOR.split(cell))))


def read_result_table(
    source: TableSource, outcomes: Mapping[str, str] | None = None, groups: tuple[str, ...] = ()
) -> ResultTable | None:
    """None if no row of the file is a header of results. `ResultVocabulary` takes `outcomes`."""
    vocabulary, findings, path = ResultVocabulary(outcomes or {}, groups), Findings(), source.path
    layouts = _best_layouts(source, vocabulary)
    if len(layouts) > 1:
        names = [layout.sheet.name for layout in layouts]
        problem = f"{', '.join(map(repr, names))} could each be the table"
        setting = source.setting(**{layouts[0].sheet.chosen_by: names[0]})
        raise refusal(path, problem, f"To choose, {setting}")
    if not layouts:
        refuse_other_format(path)
        return None
    layout = _with_upper_header(layouts[0], vocabulary)
    check_size(path, MAX_ROWS + 1 if layout.sheet.is_cut_short else len(layout.body))
    if question := layout.sheet.question:
        findings.fault(question.place, question.problem, question.advice)
    for place, remark in layout.sheet.remarks:
        findings.note(f"{path}, {place}".removesuffix(", "), remark)
    rows = [Row(f"{path}, {place}", cells) for place, cells in _data_rows(path, layout, findings)]
    header, header_place = layout.header.cells, f"{path}, {layout.header.place}"
    meanings = list(map(vocabulary.meaning, header))
    return ResultTable(
        str(path), header_place, header, meanings, rows, findings, layout, source, groups
    )


def _data_rows(path: Path, layout: Layout, findings: Findings) -> list[Row]:
    """A row with only a cell such as "24 (1099)" is data here, though it looks like a caption."""
    width = len(layout.header.cells)
    found = {
        place: Row(place, (cells + [""] * width)[:width])
        for place, cells in layout.body
        if sum(map(bool, cells)) == 1 and re.match(r"[\[(]?\d", "".join(cells[:width]))
        if layout.sheet.delimiter != SPACES
    }
    others = replace(layout, body=[row for row in layout.body if row.place not in found])
    found |= {row.place: row for row in data_rows(path, others, (), findings)}
    return [found[row.place] for row in layout.body if row.place in found]


def _best_layouts(source: TableSource, vocabulary: ResultVocabulary) -> list[Layout]:
    """The best layout of each sheet that has a whole table, or else the best of all.

    Lists in cells hold separators too, so the right split is the one whose rows fit the header.
    """

    def merit(layout: Layout) -> tuple[bool, bool, int, float, bool]:
        header = layout.header.cells
        fitting = [not any(cells[len(header) :]) for _, cells in layout.body[:200]]
        share = sum(fitting) / len(fitting) if fitting else 1.0
        score, is_turned = vocabulary.score(header), layout.header.place.startswith("column")
        has_columns = score > 1 if is_turned else len(header) > 1
        is_delimited = layout.sheet.delimiter != SPACES and has_columns and share > 0.5
        return is_delimited, vocabulary.is_complete(header), score, share, not is_turned

    sheets = read_sheets(source, vocabulary)
    layouts = [found for sheet in sheets for found in find_layouts([sheet], source, vocabulary)]
    layouts.sort(key=merit, reverse=True)
    best: dict[str | None, Layout] = {}
    for layout in layouts:
        if layout.body and vocabulary.is_complete(layout.header.cells):
            best.setdefault(layout.sheet.name, layout)
    return list(best.values()) if len(best) > 1 else layouts[:1]


def _with_upper_header(layout: Layout, vocabulary: ResultVocabulary) -> Layout:
    """Join a header of two rows, such as "Capacitor" in a merged cell over "Bus" and "Size"."""
    places = [row.place for row in layout.sheet.rows]
    position = places.index(layout.header.place) if layout.header.place in places else 0
    own = layout.header.cells
    if position and _is_header_part(above := layout.sheet.rows[position - 1].cells, vocabulary):
        upper, lower, body = above, own, layout.body
    elif layout.body and _is_header_part(layout.body[0].cells, vocabulary, is_lower=True):
        upper, lower, body = own, layout.body[0].cells, layout.body[1:]
    else:
        return layout
    upper, lower = map(list, zip(*zip_longest(upper, lower, fillvalue="")))
    spread = carried_on(upper)
    cells = []
    for top, over, under in zip(upper, spread, lower):
        joined = f"{over} {under}".strip() if under else top
        is_known = vocabulary.meaning(joined) is not None
        # An unknown title above, such as "Results", does not change what stands under it.
        cells.append(joined if is_known or vocabulary.meaning(top) else under or top)
    return Layout(layout.sheet, Row(layout.header.place, cells), body, layout.score)


def _is_header_part(
    cells: Sequence[str], vocabulary: ResultVocabulary, is_lower: bool = False
) -> bool:
    filled = [cell for cell in cells if cell]
    meanings = [meaning for meaning in map(vocabulary.meaning, filled) if meaning]
    if any(map(is_number, filled)):
        return False
    if is_lower:
        return sum(m.role in ("bus", "pf", "losses", *SIZES) for m in meanings) == len(filled)
    return len(filled) > 1 or (bool(meanings) and not cells[0])  # A title is in the first cell.


def frame_table(frame: "pd.DataFrame", groups: tuple[str, ...] = ()) -> ResultTable:
    if any(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    header = [" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns]
    rows = [
        Row(f"the plan, row {number}", list(map(_as_cell, values)))
        for number, values in enumerate(frame.itertuples(index=False, name=None), 1)
    ]
    meanings = list(map(ResultVocabulary({}, groups).meaning, header))
    return ResultTable("the plan", "the plan", header, meanings, rows, Findings(), groups=groups)


def _as_cell(value: Any) -> str:
    if isinstance(value, list | tuple | np.ndarray):
        return "; ".join(map(_as_cell, value))
    if isinstance(value, float | np.floating):
        return Stored(repr(float(value)).removesuffix(".0"))
    return str(value).strip().replace("<NA>", "")
