"""A utility's load history: a time stamp and a load on each row."""

import re

import numpy as np
import pandas as pd

from cases.errors import Findings, refusal, suggestion
from cases.readers.hours import read_hours
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.numbers import is_number

STAMP = Column(
    "time", "datetime, date time, timestamp, date, fecha, fecha hora, fecha y hora", required=True
)
HOUR_OF_DAY = Column("hour", "hora, hr")
DATE_FIRST = re.compile(r"(\d{1,2})[/.-](\d{1,2})[/.-](\d{4}|\d\d)\b(.*)")
UNAMBIGUOUS = re.compile(r"^\d{4}[-/.]?\d|[A-Za-z]{3}.*\b\d{4}\b")  # year first, or a named month


def read_load_history(
    source: TableSource, column: str | None, day_first: bool | None, findings: Findings
) -> pd.Series:
    """The load by stamp, in the file's unit and order. Stamps keep any zone that they state."""
    stamps = read_table(source, [STAMP, HOUR_OF_DAY], findings)
    findings.raise_faults()
    loads = [
        header
        for position, header in stamps.unknown.items()
        if header and any(is_number(row.cells[position]) for row in stamps.rows[:500])
    ]
    if column is not None and column not in loads:
        raise refusal(source.path, f"there is no column '{column}'", suggestion(column, loads))
    if column is None and len(loads) != 1:
        problem = f"the load could be {', '.join(loads)}" if loads else "no column holds numbers"
        raise refusal(source.path, problem, "Name it with --load-column.")
    name = column or loads[0]
    table = read_table(
        source, [Column(name, units={"-": 1.0}, default_unit="-"), STAMP, HOUR_OF_DAY], findings
    )
    values = table.measurements(name)
    findings.raise_faults()
    return pd.Series(values, index=_stamps(table, day_first))


def _stamps(table: Table, day_first: bool | None) -> pd.DatetimeIndex:
    cells = table.cells("time")
    dates = [DATE_FIRST.fullmatch(cell) for cell in cells]
    if day_first is None and any(dates):
        first, second = (max(int(date[k]) for date in dates if date) for k in (1, 2))
        if (first > 12) == (second > 12):
            problem = f"dates such as '{next(filter(None, dates))[0]}' can be read in two ways"
            raise refusal(table.source.path, problem, "Pass --day-first or --month-first.")
        day_first = first > 12
    for row, date in enumerate(dates):
        if date:
            day, month = (date[1], date[2]) if day_first else (date[2], date[1])
            cells[row] = f"{'20' * (len(date[3]) == 2)}{date[3]}-{month:0>2}-{day:0>2}{date[4]}"
    zoned = any(re.search(r":\d\d ?(Z|[+-]\d\d:?\d\d)$", cell) for cell in cells[:1])
    dated = [cell if UNAMBIGUOUS.search(cell) else "" for cell in cells]
    try:
        stamps = pd.to_datetime(dated, format="mixed", errors="coerce", utc=zoned)
    except ValueError:
        stamps = None
    if not isinstance(stamps, pd.DatetimeIndex):
        raise refusal(table.source.path, "only some stamps have a zone", "Write them all alike.")
    for row in np.flatnonzero(stamps.isna())[:1]:
        problem = f"'{table.cells('time')[row][:40]}' is no time stamp"
        raise refusal(table.place(row), problem, "Write it as 2025-01-31 13:00.")
    if (stamps == stamps.normalize()).all():
        stamps = stamps + _times_of_day(table)
    return stamps


def _times_of_day(table: Table) -> pd.TimedeltaIndex:
    hours = read_hours(table, table.cells("hour")) if "hour" in table else None
    table.findings.raise_faults()
    if hours is None or max(hours.values) > 24:
        raise refusal(table.source.path, "the stamps have no time of day", "Give hourly loads.")
    # Hours numbered 1 to 24 begin at 0:00.
    from_one = not hours.by_clock and min(hours.values) == 1 and max(hours.values) == 24
    return pd.to_timedelta(np.array(hours.values) - from_one, unit="h")
