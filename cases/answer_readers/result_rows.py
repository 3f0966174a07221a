"""Which rows of a table of results make one answer.

A row that lists all of its units is an answer by itself. Where each row is one unit, the rows of
an answer share their labels, such as `Run` or `Algorithm`, and their value, such as the losses.
An empty label repeats the one above it, as a merged cell does.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cases.answer_readers.plan_columns import PlanColumns
from cases.answer_readers.result_headers import (
    LABELS,
    POWER_UNITS,
    SIZES,
    Meaning,
    carried_on,
    meaning_of,
    row_labels,
)
from cases.answer_readers.result_table import ResultTable, list_items
from cases.errors import refusal
from cases.tables.cells import Row
from cases.tables.headers import fold
from cases.tables.numbers import is_number
from cases.tables.table import as_name

LABEL_ROLES = (*(column.name for column in LABELS), "count")
OWNER_ROLES = ("algorithm", "run", "scenario")  # These say whose answer a row is.


class AnswerRows(NamedTuple):
    labels: dict[str, str]  # They are keyed by their role.
    rows: list[Row]


def answer_rows(columns: PlanColumns, values: Sequence[int], most_units: int) -> list[AnswerRows]:
    """`values` are the columns with one value for each answer. `most_units` is 0 if unknown."""
    table, is_whole = columns.table, _rows_are_whole(columns)
    if is_whole or len(table.rows) > most_units:
        _find_unnamed_labels(table, is_whole, most_units)
    labels = _labels(table, is_whole)
    if is_whole:
        return _whole_rows(columns, labels, values)
    groups: dict[tuple[str, ...], AnswerRows] = {}
    for label, row in zip(labels, table.rows):
        groups.setdefault(tuple(label.values()), AnswerRows(label, [])).rows.append(row)
    return [
        AnswerRows(group.labels, rows)
        for group in groups.values()
        for part in _split_by_unit_names(table, group.rows)
        for rows in _split_by_values(table, part, values)
    ]


def _rows_are_whole(columns: PlanColumns) -> bool:
    table = columns.table
    if len({table.kind_in(table.text(row, "kind", "unit")) for row in table.rows} - {None}) > 1:
        return False  # There is a row for each kind of unit.
    return any(_is_whole(columns, row) for row in table.rows)


def _is_whole(columns: PlanColumns, row: Row) -> bool:
    """Whether a row has room for several units of one kind, or lists several."""
    table, kinds = columns.table, [unit.kind for unit in columns.units]
    if table.positions("plan") or len(set(kinds)) < len(kinds):
        return True
    if not kinds:
        lines = re.findall(r"\w+", table.text(row, "open"))
        return len(lines) > 1 or not table.positions("open")
    for unit in columns.units:
        buses, sizes = row.cells[unit.bus], [row.cells[k] for k in unit.numbers.values()]
        if unit.bus in unit.numbers.values():
            if len(re.findall(r"\d[\d.,]*", buses)) > 2:
                return True
        elif _is_a_list(as_name(buses)) and any(map(_is_a_list, sizes)):
            return True
    return False


def _is_a_list(cell: str) -> bool:
    """Whether it may hold several buses or numbers. A word after a number is a unit, such as kW."""
    items = [item for item in list_items(cell) if fold(item) not in POWER_UNITS]
    return len(items) > 1 or bool(re.search(r"\d[-–,]\d", cell))


def _whole_rows(
    columns: PlanColumns, labels: list[dict[str, str]], values: Sequence[int]
) -> list[AnswerRows]:
    """An answer for each row. But one unit without a label or a value belongs to the row above."""
    table, answers = columns.table, list[AnswerRows]()
    marks = [*table.positions(*LABEL_ROLES), *values]
    for label, row in zip(labels, table.rows):
        if (
            answers
            and marks
            and not any(row.cells[k] for k in marks)
            and not _is_whole(columns, row)
        ):
            answers[-1].rows.append(row)
        else:
            answers.append(AnswerRows(label, [row]))
    return answers


def _find_unnamed_labels(table: ResultTable, is_whole: bool, most_units: int) -> None:
    """Take a column before the plan as a label, where the rows cannot all be one plan."""
    end = min(table.positions("bus", "plan", "open", *SIZES), default=0)
    if not is_whole:
        end = min([end, *table.positions("algorithm", "run")])
    for k in range(end):
        meaning, cells = table.meanings[k], table.filled(k)
        is_a_name = most_units and fold(table.header[k]) == "name"
        if not cells or (meaning and meaning.role != "row_number" and not is_a_name):
            continue
        if not all(map(is_number, cells)):
            role, is_label = "algorithm", not all(_names_a_unit(table, cell) for cell in cells)
        elif is_whole:
            role, is_label = "run", meaning is not None
        else:
            is_repeated = 1 < len(set(cells)) < len(table.rows)
            counts = all(map(str.isdecimal, cells)) and (is_repeated or most_units == 1)
            role, is_label = "run", counts and not table.positions(*OWNER_ROLES)
        if is_label:
            table.meanings[k] = Meaning("scenario" if table.positions(role) else role)
        if is_label and not is_whole:
            name = f"'{table.header[k]}'" if table.header[k] else f"column {k + 1}"
            table.findings.note(table.header_place, f"each value of {name} is one answer")


def _names_a_unit(table: ResultTable, cell: str) -> bool:
    meaning = meaning_of(cell, table.groups)
    return meaning is not None and meaning.role == "unit"


def _labels(table: ResultTable, is_whole: bool) -> list[dict[str, str]]:
    columns = {}
    for role in LABEL_ROLES:
        cells = [as_name(table.text(row, role)) for row in table.rows]
        if not any(cells):
            continue
        if not is_whole and not cells[0] and role in ("algorithm", "run"):
            problem = f"the first row has no {role}, so it is unclear which rows belong together"
            raise refusal(table.rows[0].place, problem, f"Write the {role} in every row.")
        # A row that is an answer by itself may simply have no algorithm or no source.
        has_runs = role == "algorithm" and table.positions("run")
        if role in ("case", "objective"):
            cells = carried_on(cells)
        elif has_runs or (role in OWNER_ROLES and not is_whole):
            cells = row_labels(cells)
        elif not is_whole:
            cells = _filled_within_answers(table, cells)
        columns[role] = cells
    return [{role: cells[k] for role, cells in columns.items()} for k in range(len(table.rows))]


def _filled_within_answers(table: ResultTable, cells: list[str]) -> list[str]:
    """An optional label, such as a source, goes on only while the owner stays the same."""
    filled = list(cells)
    for k, row in enumerate(table.rows[1:], 1):
        owners = [table.text(each, *OWNER_ROLES) for each in table.rows[k - 1 : k + 1]]
        if not cells[k] and (owners[0] == owners[1] or not table.text(row, *LABEL_ROLES)):
            filled[k] = filled[k - 1]
    return filled


def _split_by_unit_names(table: ResultTable, rows: list[Row]) -> Iterator[list[Row]]:
    """A new answer begins where the units are counted from the start again: 1, 2, 3, 1, 2."""
    names = [table.text(row, "unit") for row in rows]
    is_counted = bool(re.search(r"\d", names[0]))
    starts = [k for k in range(1, len(rows)) if is_counted and names[k - 1] != names[k] == names[0]]
    for start, end in zip([0, *starts], [*starts, len(rows)]):
        yield rows[start:end]


def _split_by_values(
    table: ResultTable, rows: list[Row], positions: Sequence[int]
) -> Iterator[list[Row]]:
    """An answer's value stands in each of its rows, or only in its first or its last."""
    values = [" ".join(row.cells[k] for k in positions).strip() for row in rows]
    if all(len({row.cells[k] for row in rows} - {""}) < 2 for k in positions):
        yield rows
        return
    header = table.header[positions[0]]
    if all(values):
        starts = [k for k in range(1, len(rows)) if values[k] != values[k - 1]]
    elif values[0]:
        starts = [k for k in range(1, len(rows)) if values[k]]
    elif values[-1]:
        starts = [k for k in range(1, len(rows)) if values[k - 1]]
    else:
        problem = f"it is unclear to which rows each value of '{header}' belongs"
        raise refusal(rows[0].place, problem, "Add a column 'run', and fill it in every row.")
    if not table.positions(*OWNER_ROLES):
        table.findings.note(table.header_place, f"each value of '{header}' is one answer")
    for start, end in zip([0, *starts], [*starts, len(rows)]):
        yield rows[start:end]
