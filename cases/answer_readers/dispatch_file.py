"""Anyone's dispatches: from a table, a MATLAB or numpy file, or a DataFrame.

Those of new units stand in columns such as battery_at_15, beside those of the devices.
"""

import io
import json
import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.answer import Answer, LabelledAnswer
from cases.answer_readers.arrays import dispatch_rows, fits, from_arrays, from_rows, read_matrices
from cases.answer_readers.result_headers import ALGORITHM, RUN, row_labels
from cases.case import Case
from cases.elements import KINDS, Generator, Site, UnitChoice
from cases.errors import Findings, InputError, refusal, suggestion
from cases.readers.times import HOUR, read_hours
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.headers import Vocabulary, fold
from cases.tables.layout import NoHeader
from cases.tables.numbers import is_number
from cases.tables.sheets import ROWS_ABOVE_HEADER, read_sheets
from cases.terms import Floats, kvar_column, new_unit_column
from cases.text import read_bytes

UNITS = {"kW": 1.0, "MW": 1e3, "W": 1e-3}
KVAR_UNITS = {"kvar": 1.0, "Mvar": 1e3, "var": 1e-3}
PLAN_CURE = "Give a plan a header such as bus, kw; or Bus1, Size1_kW; or kW (bus); or open lines."
KVAR_UNIT = dict(zip(UNITS, KVAR_UNITS))
# In a table with hours along the top, this is the corner cell.
HOUR_OR_CORNER = Column("hour", f"{HOUR.aliases}, device, generator, name, generador, unit")


@dataclass(frozen=True)
class DispatchFormat:
    """Details that a file of answers may not state."""

    unit: str | None = None
    layout: str | None = None
    sheet: str | None = None
    variable: str | None = None
    decimal: str | None = None


def numeric(values: Any, place: str) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, float)
    except (TypeError, ValueError):
        pass
    raise refusal(place, "this is not an array of real numbers", "Give each power in kW.")


def frame_dispatch(
    case: Case, frame: pd.DataFrame, factor: float, notes: list[str]
) -> list[Answer]:
    every = [device.name for device in case.devices]
    names = [name for name, free in zip(every, case.decisions) if free.any()] or every
    if not set(names) <= set(map(str, frame.columns)) and set(names) <= set(map(str, frame.index)):
        frame = frame.T.rename_axis("hour")
    frame = frame.rename(columns=str)
    names = [name for name, free in zip(every, case.decisions) if free.any() or name in frame]
    present = [name for name in map(kvar_column, every) if name in frame and name not in every]
    names = names if names or present else every
    for name in names + present:
        if list(frame.columns).count(name) != 1:
            problem = f"there must be one column '{name}'"
            raise refusal("the dispatch", problem, f"It has {', '.join(frame.columns)}.")
    # A default index counts rows from 0, which reads as "every period, in order".
    hours = numeric(frame.get("hour", frame.index), "the dispatch's hours")
    columns = {name: factor * numeric(frame[name], "the dispatch") for name in names + present}
    values = _rows(case, columns, "the dispatch", notes)
    counted = "hour" in frame or frame.index.name == "hour" or 0 not in hours
    return from_rows(
        case, _by_hours(case, hours if counted else None, values, "the dispatch")[None]
    )


def _rows(case: Case, columns: dict[str, Floats], place: str, notes: list[str]) -> Floats:
    """The columns in the order of `dispatch_rows`. A missing column is zero."""
    names = dispatch_rows(case)[0]
    for name in [name for name in columns if name not in names]:
        if np.nan_to_num(columns[name]).any():
            problem = f"'{name}' gives reactive power to a device without reactive control"
            raise refusal(place, problem, "Set reactive_control = true for it in the case.")
    if missing := [name for name in names[len(case.devices) :] if name not in columns]:
        shown = ", ".join(missing[:5]) + (", ..." if len(missing) > 5 else "")
        notes.append(f"{place}: there is no column {shown}, so that reactive power is zero.")
    zeros = np.zeros_like(next(iter(columns.values())))
    return np.array([columns.get(name, zeros) for name in names])


def stored_answer(case: Case, path: Path) -> Answer:
    """The answer in the optimum.json that `pvgap solve --out` writes."""
    try:
        return Answer.from_record(case, json.loads(read_bytes(path)))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        cure = "Give the optimum.json that 'pvgap solve --out' writes, or a table."
        raise refusal(path, "this is no JSON file with the key dispatch_kw", cure) from None


def binary_array(case: Case, path: Path, variable: str | None) -> tuple[str, Floats]:
    """The array's name, and the array."""
    from scipy.io import loadmat

    data = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_npy = path.suffix.lower() == ".npy"
            content = {"": np.load(data, allow_pickle=False)} if is_npy else loadmat(data)
    except Exception as error:  # Both readers raise many kinds on a damaged file.
        cure = "Save a plain array of numbers; in MATLAB, with save(file, name, '-v7')."
        raise refusal(path, f"cannot be read ({error})", cure) from error
    arrays = {
        name: value.astype(float)
        for name, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "iuf"
    }
    if variable is not None:
        if variable not in arrays:
            raise refusal(path, f"there is no array '{variable}'", suggestion(variable, arrays))
        return variable, arrays[variable]
    arrays.pop("evaluations", None)  # A study reads it, as the runs' budget.
    fitting = [name for name, array in arrays.items() if any(fits(case, array))] or list(arrays)
    if len(fitting) != 1:
        problem = f"it holds {', '.join(fitting) or 'no array of real numbers'}"
        raise refusal(path, problem, "Name the dispatch with --variable, or save it by itself.")
    return fitting[0], arrays[fitting[0]]


def table_dispatches(
    case: Case, source: TableSource, form: DispatchFormat, unit: str, notes: list[str]
) -> list[LabelledAnswer]:
    names, path, findings = dispatch_rows(case)[0], source.path, Findings()
    columns = [
        Column(device.name, units=UNITS, required=bool(free.any()), default_unit="kW")
        for device, free in zip(case.devices, case.decisions)
    ]
    if form.unit:
        source = replace(source, units={device.name: unit for device in case.devices})
    taken = {device.name for device in case.devices}
    columns += [
        Column(name, f"{device.name} q, q {device.name}", KVAR_UNITS, default_unit=KVAR_UNIT[unit])
        for device in case.devices
        if (name := kvar_column(device.name)) not in taken
    ]
    try:
        labels = [HOUR_OR_CORNER, RUN, ALGORITHM]
        table = read_table(source, [*columns, *labels], findings) if columns else None
    except NoHeader:
        table = None
    if table is not None and (given := [c.name for c in columns if c.required or c.name in table]):
        runs = _from_table(case, table, given)
        notes += findings.notes
        return runs
    # Labels that are not the devices' names could stand for them in any order.
    matrices = [
        matrix
        for matrix, labelled in read_matrices(source)
        if not (labelled and matrix.shape[1] <= len(names) + 1)
    ]
    if not matrices:
        cure = f"Write the header hour, {', '.join(names)}, or give numbers alone."
        if not case.devices:
            raise refusal(path, "no header names a plan's columns", PLAN_CURE)
        raise refusal(path, "no header names the case's devices", cure)
    answers = from_arrays(case, matrices, str(path), form.layout, UNITS[unit])
    return list(map(LabelledAnswer, answers))


def _from_table(case: Case, table: Table, names: list[str]) -> list[LabelledAnswer]:
    findings, path = table.findings, str(table.source.path)
    columns = {name: np.array(table.numbers(name, blank=math.nan)) for name in names}
    cells = table.cells("hour") if "hour" in table else None
    if cells is None and table.unknown.get(0) == "" and "run" not in table and case.periods > 1:
        cells = [row.cells[0] for row in table.rows]
        del table.unknown[0]
    table.set_aside_unknown(["kvar", "mvar"])
    hours = read_hours(table, cells) if cells else None
    findings.raise_faults()
    values = _rows(case, columns, path, findings.notes)

    algorithms, numbers = row_labels(table.names("algorithm")), row_labels(table.names("run"))
    if case.periods == 1 and "run" not in table and hours is None:
        # With one period, each row is a whole dispatch.
        is_named = len(set(algorithms)) == len(algorithms)
        numbers = ["" if is_named else str(row) for row in range(1, len(algorithms) + 1)]
    groups: dict[tuple[str, str], list[int]] = {}
    for row, key in enumerate(zip(algorithms, numbers)):
        groups.setdefault(key, []).append(row)
    runs = []
    for (algorithm, number), rows in groups.items():
        stated = np.array(hours.values)[rows] if hours else None
        if hours and hours.by_clock and stated is not None:
            # A clock does not say which period it means, unless every period is there.
            if len(set(stated)) != case.periods:
                cure = "List every period, or number the hours from 1."
                raise refusal(path, "times are given for some periods only", cure)
            stated = np.unique(stated, return_inverse=True)[1] + 1.0
        label = ", ".join(filter(None, [algorithm, number and f"run {number}"]))
        powers = _by_hours(case, stated, values[:, rows], f"{path}, {label}" if label else path)
        runs.append(LabelledAnswer(from_rows(case, powers[None])[0], label, algorithm))
    return runs


def _by_hours(case: Case, hours: Floats | None, values: Floats, place: str) -> Floats:
    """(rows, periods). Only what has no decision may be left out."""
    everything, (names, needed) = np.arange(1, case.periods + 1), dispatch_rows(case)
    count = len(case.devices)
    needed[count:] &= values[count:].any(axis=1, keepdims=True)  # The kvar may be left out wholly.
    if hours is None:
        decided = everything[needed.any(axis=0)]
        hours = (everything if values.shape[1] == case.periods else decided).astype(float)
        if len(hours) != values.shape[1]:
            problem = f"there are {values.shape[1]} rows for {case.periods} periods"
            raise refusal(place, problem, "Add a column hour, and for many runs a column run.")
    elif sorted(hours) == list(everything - 1):
        hours = hours + 1
    noun = case.horizon.noun
    for hour in hours[~np.isin(hours, everything)][:1]:
        raise refusal(
            place, f"there is no {noun} {hour:g}", f"Number them from 1 to {case.periods}."
        )
    periods, counts = np.unique(hours, return_counts=True)
    for hour in periods[counts > 1][:1]:
        raise refusal(place, f"{noun} {hour:g} is repeated", "For many runs, add a column run.")
    dispatch = np.full(needed.shape, np.nan)
    dispatch[:, hours.astype(int) - 1] = values
    findings = Findings()
    for name, missing in zip(names, np.isinf(dispatch) | (np.isnan(dispatch) & needed)):
        if missing.any():
            problem = f"{name} has no number in {case.horizon.named(everything[missing].tolist())}"
            findings.fault(place, problem, "Write its power, even if that is 0.")
    findings.raise_faults()
    return np.nan_to_num(dispatch)


class NewUnitColumns:
    """`case` has a stand-in generator for each such column, so it is read like any other."""

    def __init__(self, case: Case, headers: Iterable[str]) -> None:
        self._case = case
        devices = Vocabulary([Column(d.name, units=UNITS | KVAR_UNITS) for d in case.devices])
        others = [header for header in headers if not devices.read(header)]
        self.units = [
            (group, bus)
            for name in dict.fromkeys([*(group.name for group in case.unit_choices), *KINDS])
            if (group := case.group(name)).record.is_dispatched
            for bus in self._buses(group, others)
        ]
        stand_ins = [
            Generator(name, bus, 1.0)
            if group.size_field == "kw"
            else Generator(name, bus, 0.0, reactive_control=True, rated_kva=1.0)
            for group, bus in self.units
            for name in [new_unit_column(bus, group.name, "kw")]
        ]
        self.case = replace(case, generators=(*case.generators, *stand_ins)) if stand_ins else case

    def _buses(self, group: UnitChoice, headers: list[str]) -> list[str]:
        """The buses for which a header names a unit of this group."""
        start = fold(new_unit_column("", group.name, "kw"))
        named = [header for header in headers if fold(header).startswith(start)]
        if not named:
            return []
        buses = {new_unit_column(bus.name, group.name, "kw"): bus.name for bus in self._case.buses}
        units = UNITS if group.size_field == "kw" else KVAR_UNITS
        columns, found = Vocabulary([Column(name, units=units) for name in buses]), []
        for header in named:
            heading = columns.read(header)
            if heading and (heading.unit or group.size_field == "kw"):
                found.append(buses[heading.column.name])
            elif heading:
                cure = f"Call it {heading.column.name}_kvar."
                raise refusal("the dispatch", f"the column '{header}' has no unit", cure)
            elif header.isidentifier():
                known = [
                    new_unit_column(bus, group.name, group.size_field) for bus in buses.values()
                ]
                problem = f"the column '{header}' names no bus of the network"
                raise refusal("the dispatch", problem, suggestion(header, known))
        return list(dict.fromkeys(found))

    def in_plan(self, answer: Answer) -> Answer:
        """An answer to the original case. Its new units have no size until a plan joins it."""
        rows = len(self._case.generators) + np.arange(len(self.units))
        sites = [
            group.dispatched(
                Site(bus, 0.0, kind=group.name), getattr(answer, group.size_field)[row]
            )
            for (group, bus), row in zip(self.units, rows)
        ]
        kw, kvar = (np.delete(power, rows, axis=0) for power in (answer.kw, answer.kvar))
        return replace(answer, kw=kw, kvar=kvar, plan=(*answer.plan, *sites))


def header_cells(source: TableSource) -> list[str]:
    """The words at the top of a file and down its first column, where its header must be."""
    cells = (
        cell
        for sheet in read_sheets(source, Vocabulary(()))
        for k, row in enumerate(sheet.rows)
        for cell in row.cells[: None if k < ROWS_ABOVE_HEADER else 1]
    )
    return [cell for cell in dict.fromkeys(cells) if cell and not is_number(cell)]
