"""Anyone's dispatches: from a table, a MATLAB or numpy file, a DataFrame or an array."""

import io
import math
import os
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.case import Case
from cases.dispatch import fits, from_arrays
from cases.errors import Findings, hour_ranges, refusal, suggestion
from cases.readers.hours import HOUR, read_hours
from cases.tables import Column, Table, TableSource, read_matrices, read_table
from cases.tables.layout import NoHeader
from cases.terms import Floats
from cases.text import read_bytes

UNITS = {"kW": 1.0, "MW": 1e3, "W": 1e-3}
RUN = Column("run", "runs, seed, trial, corrida, ejecucion, point")
# In a table with hours along the top, this is the corner cell.
HOUR_OR_CORNER = Column("hour", f"{HOUR.aliases}, device, generator, name, generador, unit")


@dataclass(frozen=True)
class DispatchFormat:
    """What a dispatch file may leave open."""

    unit: str | None = None
    layout: str | None = None
    sheet: str | None = None
    variable: str | None = None
    decimal: str | None = None


def read_dispatches(
    case: Case, given: Any, form: DispatchFormat | None = None
) -> tuple[Floats, list[str]]:
    """(runs, devices, periods) in kW, and remarks for the user."""
    form, findings = form or DispatchFormat(), Findings()
    unit = Column("unit", units=UNITS).unit(form.unit or "kW")
    if unit is None:
        raise refusal("unit", f"'{form.unit}' is unknown", suggestion(str(form.unit), UNITS))
    if not case.devices:
        raise refusal(case.name, "there is nothing to dispatch", "Add a [[generator]] to the case.")
    place = str(given) if isinstance(given, str | os.PathLike) else "the dispatch"
    if isinstance(given, pd.DataFrame):
        runs = UNITS[unit] * _from_frame(case, given)
    elif not isinstance(given, str | os.PathLike):
        runs = UNITS[unit] * from_arrays(case, [_numeric(given, place)], place, form.layout)
    elif Path(given).suffix.lower() in (".mat", ".npy"):
        array = _binary(case, Path(given), form.variable)
        runs = UNITS[unit] * from_arrays(case, [array], place, form.layout)
    else:
        runs = _from_text(case, Path(given), form, unit, findings)
    if not form.unit and 0 < np.abs(runs).max() < case.upper_kw.max() / 500:
        findings.note(
            place, "every value is tiny for these devices; if they are MW, pass --unit MW"
        )
    return runs, findings.notes


def _numeric(values: Any, place: str) -> Floats:
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, float)
    except (TypeError, ValueError):
        pass
    raise refusal(place, "this is not an array of real numbers", "Give each power in kW.")


def _from_frame(case: Case, frame: pd.DataFrame) -> Floats:
    names = [device.name for device in case.devices]
    if not set(names) <= set(map(str, frame.columns)) and set(names) <= set(map(str, frame.index)):
        frame = frame.T.rename_axis("hour")
    frame = frame.rename(columns=str)
    for name in names:
        if list(frame.columns).count(name) != 1:
            problem = f"there must be one column '{name}'"
            raise refusal("the dispatch", problem, f"It has {', '.join(frame.columns)}.")
    # A default index counts rows from 0, which reads as "every period, in order".
    hours = _numeric(frame.get("hour", frame.index), "the dispatch's hours")
    values = _numeric(frame[names], "the dispatch").T
    counted = "hour" in frame or frame.index.name == "hour" or 0 not in hours
    return _by_hours(case, hours if counted else None, values, "the dispatch")[None]


def _binary(case: Case, path: Path, variable: str | None) -> Floats:
    from scipy.io import loadmat

    data = io.BytesIO(read_bytes(path))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            is_npy = path.suffix.lower() == ".npy"
            content = {"": np.load(data, allow_pickle=False)} if is_npy else loadmat(data)
    except Exception as error:  # both readers raise many kinds on a damaged file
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
        return arrays[variable]
    fitting = [name for name, array in arrays.items() if any(fits(case, array))] or list(arrays)
    if len(fitting) != 1:
        problem = f"it holds {', '.join(fitting) or 'no array of real numbers'}"
        raise refusal(path, problem, "Name the dispatch with --variable, or save it by itself.")
    return arrays[fitting[0]]


def _from_text(
    case: Case, path: Path, form: DispatchFormat, unit: str, findings: Findings
) -> Floats:
    names = [device.name for device in case.devices]
    units = dict.fromkeys(names, unit) if form.unit else {}
    source = TableSource(path, form.sheet, units=units, decimal=form.decimal)
    columns = [Column(name, units=UNITS, required=True, default_unit="kW") for name in names]
    try:
        table = read_table(source, [*columns, HOUR_OR_CORNER, RUN], findings)
    except NoHeader:
        # Labels that are not the devices' names could stand for them in any order.
        matrices = [
            matrix
            for matrix, labelled in read_matrices(source)
            if not (labelled and matrix.shape[1] <= len(names) + 1)
        ]
        if not matrices:
            cure = f"Write the header hour, {', '.join(names)}, or give numbers alone."
            raise refusal(path, "no header names the case's devices", cure) from None
        return UNITS[unit] * from_arrays(case, matrices, str(path), form.layout)
    return _from_table(case, table)


def _from_table(case: Case, table: Table) -> Floats:
    findings, path = table.findings, str(table.source.path)
    values = np.array([table.numbers(device.name, blank=math.nan) for device in case.devices])
    cells = table.cells("hour") if "hour" in table else None
    if cells is None and table.unknown.get(0) == "" and "run" not in table and case.periods > 1:
        cells = [row.cells[0] for row in table.rows]
        del table.unknown[0]
    table.set_aside_unknown()
    hours = read_hours(table, cells) if cells else None
    findings.raise_faults()

    labels = np.array(table.names("run"))
    if case.periods == 1 and "run" not in table and hours is None:
        labels = np.arange(len(labels))  # with one period, each row is a whole dispatch
    runs = []
    for label in dict.fromkeys(labels.tolist()):
        rows = labels == label
        stated = np.array(hours.values)[rows] if hours else None
        if hours and hours.by_clock and stated is not None:
            # A clock does not say which period it means, unless every period is there.
            if len(set(stated)) != case.periods:
                cure = "List every period, or number the hours from 1."
                raise refusal(path, "times are given for some periods only", cure)
            stated = np.unique(stated, return_inverse=True)[1] + 1.0
        place = f"{path}, run {label}" if label != "" else path
        runs.append(_by_hours(case, stated, values[:, rows], place))
    return np.array(runs)


def _by_hours(case: Case, hours: Floats | None, values: Floats, place: str) -> Floats:
    """(devices, periods). Only what has no decision may be left out."""
    everything, needed = np.arange(1, case.periods + 1), case.decisions
    if hours is None:
        decided = everything[needed.any(axis=0)]
        hours = (everything if values.shape[1] == case.periods else decided).astype(float)
        if len(hours) != values.shape[1]:
            problem = f"there are {values.shape[1]} rows for {case.periods} periods"
            raise refusal(place, problem, "Add a column hour, and for many runs a column run.")
    elif sorted(hours) == list(everything - 1):
        hours = hours + 1
    for hour in hours[~np.isin(hours, everything)][:1]:
        raise refusal(place, f"there is no hour {hour:g}", f"Number them from 1 to {case.periods}.")
    periods, counts = np.unique(hours, return_counts=True)
    for hour in periods[counts > 1][:1]:
        raise refusal(place, f"hour {hour:g} is repeated", "For many runs, add a column run.")
    dispatch = np.full(needed.shape, np.nan)
    dispatch[:, hours.astype(int) - 1] = values
    findings = Findings()
    for device, missing in zip(case.devices, np.isinf(dispatch) | (np.isnan(dispatch) & needed)):
        if missing.any():
            problem = (
                f"{device.name} has no number in hour {hour_ranges(everything[missing].tolist())}"
            )
            findings.fault(place, problem, "Write its power in kW, even if that is 0.")
    findings.raise_faults()
    return np.nan_to_num(dispatch)
