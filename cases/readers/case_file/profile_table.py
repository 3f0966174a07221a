"""The profile of a case: demand and any other series, one row a period."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from unicodedata import normalize

import numpy as np

from cases.checks import MAX_PERIODS
from cases.errors import Findings, nearest, suggestion
from cases.readers.times import Times, has_times, read_times
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.headers import RATIO, Units, Vocabulary, fold

DEMAND = Column("demand_pu", "demand, load, demanda, carga, pd", RATIO, required=True, by_peak=True)
# The units of a load's own profile. It may be negative, as that of a battery behind the meter is.
LOAD_SHAPE: Units = dict(RATIO)
# Fewer names than in a dispatch: here T and H could be temperature and humidity.
ORDER = Column("hour", "hours, hr, period, step, hora, horas, periodo")
STAMP = Column("time", "tiempo, datetime, timestamp, fecha")
PERIOD_KEYS = ("weight", "scenario")  # Columns of these names count only if their key names them.


def read_profile(
    source: TableSource,
    wanted: Mapping[str, Units],
    step_h: float,
    findings: Findings,
    needs_demand: bool = True,
    scenario: str | None = None,
    in_formulas: Sequence[str] = (),
) -> tuple[dict[str, tuple[float, ...]], tuple[str, ...] | None]:
    """`demand_pu` and each wanted series by its name in the case file, and each row's scenario.

    Those of the names `in_formulas` that are columns come too, with their numbers as written.
    """
    columns = {DEMAND.name: replace(DEMAND, required=needs_demand or DEMAND.name in wanted)}
    for name, units in wanted.items():
        known = Vocabulary(list(columns.values())).read(name)
        columns[name] = known.column if known else _series_column(name, units)
    distinct = list({column.name: column for column in columns.values()}.values())
    if scenario:
        distinct.append(Column(scenario))
    taken = Vocabulary([*distinct, ORDER, STAMP])
    further = [Column(name) for name in in_formulas if not taken.read(name)]
    table = read_table(source, [*taken.columns, *further], findings, most_rows=MAX_PERIODS)
    for column in further:
        if column.name in table:
            columns[column.name] = column
        elif close := nearest(column.name, table.unknown.values(), cutoff=0.8):
            findings.notes.append(f"{table.header_place}: is '{column.name}' the column '{close}'?")
    for name in [*wanted, *filter(None, [scenario])]:
        column = columns.get(name, distinct[-1])
        if column.name not in table and not column.required:
            problem = f"the case file names the column '{name}', which is missing"
            findings.fault(table.header_place, problem, suggestion(name, table.header))
    for header in table.unknown.values():
        if (key := fold(header)) in PERIOD_KEYS:
            remark = f'to use this column, write {key} = "{header}" in the case file'
            findings.note(table.header_place, f"'{header}' is not used; {remark}")
    rows = _rows_by_scenario(table, scenario or "")
    order = _order(table, list(rows.values()), step_h)
    series = {}
    for name, column in columns.items():
        values = table.numbers(column.name)
        if "%" in column.units and column.units is not LOAD_SHAPE:
            for row in [k for k, value in enumerate(values) if value < 0]:
                problem = f"{name} is {values[row]:g}"
                findings.fault(table.place(row), problem, "It must be at least 0.")
                values[row] = 0.0
        series[name] = tuple(values[k] for k in order)
    return series, tuple(name for name in rows for _ in rows[name]) if scenario else None


def _rows_by_scenario(table: Table, column: str) -> dict[str, list[int]]:
    """A slip in a name must not split a scenario in two."""
    rows: dict[str, list[int]] = {}
    first_spelling: dict[str, str] = {}
    for row, cell in enumerate(table.cells(column)):
        letters = "".join(normalize("NFKC", cell).casefold().split()).rstrip(".")
        name = first_spelling.setdefault(letters, cell)
        rows.setdefault(name, []).append(row)
        if normalize("NFC", name) != normalize("NFC", cell):
            problem = f"the scenarios '{name}' and '{cell}' differ only in their spelling"
            table.findings.fault(table.place(row), problem, "Spell them alike.")
    if column in table and "" in rows:
        cure = "Name the scenario on every row."
        table.findings.fault(table.place(rows[""][0]), f"'{column}' is empty", cure)
    return rows


def _series_column(name: str, units: Units) -> Column:
    """The key that names a series fixes its unit, unless the name or the header states another."""
    by_peak = units is LOAD_SHAPE
    for unit in sorted(filter(fold, units), key=len, reverse=True):
        stem = fold(name).removesuffix(fold(unit))
        if stem and stem != fold(name):
            return Column(name, stem, units, default_unit=unit, by_peak=by_peak)
    return Column(name, units=units, default_unit=next(iter(units)), by_peak=by_peak)


def _order(table: Table, scenarios: list[list[int]], step_h: float) -> list[int]:
    """The rows of one scenario after another, each in order of time."""
    named = [name for name in (ORDER.name, STAMP.name) if name in table][:1]
    as_written = [row for rows in scenarios for row in rows]
    if not has_times(table):
        return as_written
    timed, order = table.quietly(), as_written
    timed.unknown = {} if named else table.unknown
    with timed.findings.collecting():
        times = read_times(timed, named)
        order = [row for rows in scenarios for row in _in_order_of_time(timed, rows, times, step_h)]
    if named:
        table.findings.faults += timed.findings.faults
    elif timed.findings.faults:  # The case file does not rely on this column, so it is no fault.
        place, problem = timed.findings.faults[0].place, timed.findings.faults[0].problem
        table.findings.note(place, f"{problem}, so the rows keep the order of the file")
        return as_written
    elif order != as_written:
        table.findings.note(table.header_place, "the rows are put in the order of their times")
    return order


def _in_order_of_time(table: Table, rows: list[int], hours: Times, step_h: float) -> list[int]:
    """Hours that come round again, day after day, keep their order."""
    values = np.array([hours.values[row] for row in rows])
    day = len(set(values))
    if 1 < day < len(values) - 1 and (values[day:] == values[:-day]).all():
        values = values[:day]
    else:
        rows, values = [rows[k] for k in np.argsort(values, kind="stable")], np.sort(values)
    steps = np.diff(values)
    counts_periods = not hours.by_clock and not np.isclose(steps, step_h, rtol=1e-2).all()
    expected = 1.0 if counts_periods else step_h
    for k in np.flatnonzero(~np.isclose(steps, expected, rtol=1e-2))[:5]:
        before, after = (table.rows[rows[i]].cells[hours.columns[-1]] for i in (k, k + 1))
        noun = "period" if counts_periods and step_h != 1 else "hour"
        problem = f"{noun} {after} " + (f"follows {before}" if steps[k] else "is repeated")
        cure = f"Give each period one row, {step_h:g} h apart, or set step_h in the case file."
        if not steps[k]:
            cure += ' If the rows are several scenarios, name their column: scenario = "NAME".'
        table.findings.fault(table.place(rows[k + 1]), problem, cure)
    return rows
