"""Answers from bare numbers, in the array shapes that people keep them in, or in a file."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cases.answer import Answer, dispatch_columns
from cases.case import Case
from cases.errors import refusal, suggestion
from cases.tables.cells import SPACES, Sheet, is_comment, usual_width, without_comment
from cases.tables.headers import Vocabulary
from cases.tables.layout import sheet_decimal
from cases.tables.numbers import AmbiguousNumber, Stored, is_number, parse_number, readings
from cases.tables.sheets import read_sheets
from cases.tables.source import TableSource
from cases.terms import Floats
from cases.vectors import Encoding, decode_vectors

LAYOUTS = ("hours-in-rows", "hours-in-columns", "runs-in-rows", "runs-in-columns")
Mask = NDArray[np.bool_]
# A layout's name comes with an array of (runs, rows, periods) or (runs, vector).
Reading = tuple[str, Floats]
NO_VALUE = re.compile(r"[+-]?(nan|inf|infinity|∞)|n/?a|null|#[\w/]+[!?]?", re.I)


def dispatch_rows(case: Case) -> tuple[list[str], Mask]:
    """The names of a dispatch's kW and kvar rows, and where each has something to decide."""
    names = dispatch_columns(case)
    return names, np.vstack([case.decisions, case.kvar_decisions[case.reactive]])


def from_rows(case: Case, runs: Floats) -> list[Answer]:
    """Answers from (runs, rows, periods). The kvar rows may be missing."""
    count = len(case.devices)
    kvar = np.zeros((len(runs), *case.upper_kw.shape))
    if runs.shape[1] > count:
        kvar[:, case.reactive] = runs[:, count:]
    return list(map(Answer, runs[:, :count], kvar))


def from_arrays(
    case: Case, arrays: Iterable[Floats], place: str, layout: str | None, factor: float = 1.0
) -> list[Answer]:
    """The answers, from the one way in which any of the arrays fits the case."""
    if layout not in (None, *LAYOUTS):
        raise refusal("layout", f"'{layout}' is unknown", suggestion(str(layout), LAYOUTS))
    arrays = list(arrays)
    found = [fit for array in arrays for fit in fits(case, array)]
    found = [fit for fit in found if layout in (None, fit[0])] or found[: len(found) == 1]
    if not found:
        shape = " x ".join(map(str, arrays[0].shape))
        raise refusal(place, f"{shape or 1} numbers do not fit {case.name}", _shapes(case))
    runs = found[0][1]
    _require_numbers(case, runs, place)
    if any(not np.array_equal(runs, other) for _, other in found):
        names = " or ".join(dict.fromkeys(name for name, _ in found))
        cure = f"Add a header that names the columns, or pass --layout {names}."
        if len({len(array.T) for array in arrays}) > 1:
            cure = 'Pass --decimal "," if its commas are decimal marks, or else --decimal ".".'
        raise refusal(place, "the numbers fit the case in more than one way", cure)
    if runs.ndim == 3:
        return from_rows(case, factor * runs)
    return _from_vectors(case, runs, place, factor)


def fits(case: Case, array: Floats) -> Iterator[Reading]:
    """Each way to read the array."""
    if not array.size:
        return
    encoding, vectors = Encoding(case), []
    if encoding.size > encoding.kw_size and array.ndim < 3:
        vectors = [(name, runs) for name, runs in _flat(array) if runs.shape[1] == encoding.size]
    yield from vectors
    if case.devices:
        # A search's vector has kW and shares, so flat kW alone is read only where none fits.
        yield from _dispatches(case.decisions, array, flat=not vectors)
    if case.reactive.any() and not (vectors and case.periods == 1):
        yield from _dispatches(dispatch_rows(case)[1], array, flat=False)


def _flat(array: Floats) -> list[Reading]:
    matrix = np.atleast_2d(array)
    return [("runs-in-rows", matrix), ("runs-in-columns", matrix.T)]


def _dispatches(decided: Mask, array: Floats, flat: bool) -> Iterator[Reading]:
    if array.ndim == 3:
        for stack in (array, np.moveaxis(array, -1, 0)):  # MATLAB stacks along the last axis.
            yield from _matrices(decided, stack)
    elif array.ndim < 3:
        matrix = np.atleast_2d(array)
        if labelled := list(_with_hours(decided, matrix)):
            yield from labelled
            return
        yield from _matrices(decided, matrix[None])
        nothing = np.zeros_like(decided)
        for name, vectors in _flat(matrix) if flat else ():
            for mask in (decided, decided.any(axis=0) | nothing, ~nothing):
                if vectors.shape[1] == mask.sum():
                    runs = np.zeros((len(vectors), *mask.shape))
                    runs[:, mask] = vectors
                    yield name, runs


def _period_lists(decided: Mask) -> tuple[np.ndarray, np.ndarray]:
    """All periods, or only those with a decision."""
    return np.arange(decided.shape[1]), np.flatnonzero(decided.any(axis=0))


def _matrices(decided: Mask, stack: Floats) -> Iterator[Reading]:
    for name, values in (("hours-in-rows", stack.swapaxes(1, 2)), ("hours-in-columns", stack)):
        for periods in _period_lists(decided):
            if values.shape[1:] == (len(decided), len(periods)):
                runs = np.zeros((len(values), *decided.shape))
                runs[:, :, periods] = values
                yield name, runs


def _with_hours(decided: Mask, matrix: Floats) -> Iterator[Reading]:
    """A matrix whose first column or row counts the hours."""
    for name, values in (("hours-in-rows", matrix.T), ("hours-in-columns", matrix)):
        for periods in _period_lists(decided):
            if len(values) == len(decided) + 1 and np.array_equal(values[0], periods + 1):
                runs = np.zeros((1, *decided.shape))
                runs[0][:, periods] = values[1:]
                yield name, runs


def _require_numbers(case: Case, runs: Floats, place: str) -> None:
    for run, row, *period in np.argwhere(~np.isfinite(runs))[:1]:
        problem = f"entry {row + 1} of run {run + 1} is not a number"
        if period:
            name = dispatch_rows(case)[0][row]
            problem = (
                f"{name} has no number in {case.horizon.noun} {period[0] + 1} of run {run + 1}"
            )
        raise refusal(place, problem, "Write its value.")


def _from_vectors(case: Case, vectors: Floats, place: str, factor: float) -> list[Answer]:
    scaled = vectors.copy()
    for segment in Encoding(case).segments:
        values = vectors[:, segment.where]
        if segment.is_power:
            scaled[:, segment.where] *= factor
        if segment.valid is None:
            continue
        what, low, high, slack = segment.valid
        for run, entry in np.argwhere((values < low - slack) | (values > high + slack))[:1]:
            problem = (
                f"entry {segment.where.start + entry + 1} of run {run + 1} is "
                f"{values[run, entry]:g}, but it should be {what}, from {low} to {high}"
            )
            raise refusal(place, problem, _shapes(case))
    return decode_vectors(case, scaled)


def _shapes(case: Case) -> str:
    """The cure for numbers that do not fit."""
    names, encoding, forms = dispatch_rows(case)[0], Encoding(case), []
    if case.devices:
        forms += [f"a table with the columns hour, {', '.join(names)}"]
        forms += [f"{len(names)} x {case.periods} numbers"]
    if case.switching:
        forms += ["the open lines, as text such as 'open 7 9 14' or in a column open_lines"]
    if case.unit_choices or not (case.devices or case.switching):
        forms += ["a plan, as a table with the columns bus and kw"]
    if encoding.size > encoding.kw_size:
        listed = ", ".join(f"{len(s.lower)} {s.meaning}" for s in encoding.segments)
        forms += [f"the search's vector ({listed}), with one run in each row"]
    elif case.devices:
        forms += [
            f"the {encoding.size} decisions as a flat vector, device by device, one run a row"
        ]
    return f"Give {'; or '.join(forms)}."


def read_matrices(source: TableSource) -> Iterator[tuple[Floats, bool]]:
    """Each way to read a file as a rectangle of numbers, and whether its columns have labels."""
    for sheet in read_sheets(source, Vocabulary(())):
        width = usual_width(sheet.rows)
        rows = [
            without_comment(cells, width) if width else cells
            for _, cells in sheet.rows
            if not (is_comment(cells) and any(map(is_number, cells)))
        ]
        if sheet.name is None:
            # MATLAB's brackets and row ends are no part of a number.
            rows = [[cell.strip("[]; ") for cell in row] for row in rows]
        start = next((k for k, row in enumerate(rows) if any(map(is_number, row))), len(rows))
        if any(NO_VALUE.fullmatch(cell) for row in rows[:start] for cell in row):
            continue  # A first value that is damaged must not pass for a label.
        labels = max((sum(map(bool, row)) for row in rows[:start]), default=0)
        rows = rows[start:]
        if sheet.delimiter == SPACES:
            rows = [[cell for cell in row if cell] for row in rows]
        rows = [row for row in rows if any(row)]
        if not rows or len({len(row) for row in rows}) > 1:
            continue
        columns = [column for column in zip(*rows) if any(column)]
        cells = [cell for column in columns for cell in column]
        if all(is_number(cell) and not cell.endswith("%") for cell in cells):
            if source.decimal and not _uses_mark(source.decimal, sheet, cells):
                continue
            if question := sheet.question:
                raise refusal(question.place, question.problem, question.advice)
            decimal = sheet_decimal(source, sheet, cells)
            try:
                values = [[parse_number(cell, decimal) for cell in column] for column in columns]
                yield np.array(values).T, 1 < len(columns) <= labels
            except AmbiguousNumber as error:
                cure = source.decimal_cure()
                raise refusal(source.path, f"'{error}' can be read in two ways", cure) from error


def _uses_mark(mark: str, sheet: Sheet, cells: Sequence[str]) -> bool:
    """Whether this reading agrees with the user's decimal mark: 1,5 is one cell or two."""
    if sheet.delimiter == mark:
        return any(mark in cell for cell in cells)
    return all(isinstance(cell, Stored) or mark in readings(cell) for cell in cells)
