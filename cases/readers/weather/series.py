"""A measured series: its time stamps and its one place, and a load history as such a series."""

import re
from contextlib import suppress
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
import pandas as pd

from cases.errors import Findings, InputError, refusal, suggestion
from cases.readers import times
from cases.readers.weather.clock import LoadOptions, SeriesOptions, read_zone
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.layout import NoHeader
from cases.tables.numbers import is_number

ANY_DAY = pd.Timestamp("2001-01-01")
ONE_HOUR = pd.Timedelta(hours=1)
PART_OF_AN_HOUR = re.compile("min|interval|quarter|period", re.I)
LONGEST_RISE = 11 * ONE_HOUR  # A load can rise all morning, but not for longer.


class Stamps(NamedTuple):
    moments: pd.DatetimeIndex  # The hours of a day without a date fall on ANY_DAY.
    has_dates: bool
    # The zone that the file states. An abbreviation stays text: IST is India's and Israel's.
    zone: tzinfo | str | None
    closes_interval: bool
    place: str | None  # This one was chosen, if the file holds several.


def time_columns(options: SeriesOptions) -> list[Column]:
    chosen = map(Column, options.time_columns)
    return [*chosen, *times.TIME_COLUMNS, *times.DATE_PARTS, times.MINUTE]


def read_stamps(table: Table, options: SeriesOptions) -> Stamps:
    """The table keeps only the chosen place's rows. Its times are no unknown columns any more."""
    names = [*options.time_columns, *(column.name for column in times.TIME_COLUMNS)]
    day_first = options.day_first
    if order := re.search("dd.mm|mm.dd", " ".join(table.header).lower()):
        day_first = order[0].startswith("dd")
    read = times.read_times(table, names, day_first)
    hours, origin = np.array(read.values), "unix" if read.has_dates else ANY_DAY
    is_daily = read.has_dates and not (hours % 24).any()
    if is_daily or (not read.has_dates and hours.max() > 24):
        raise times.no_time_of_day(table)
    for row in np.flatnonzero(abs(hours) > 200 * 8766)[:1]:
        raise refusal(table.place(row), "the year cannot be right", "Correct or remove the row.")
    table.unknown, place = {k: h for k, h in table.unknown.items() if k not in read.columns}, None
    if read.has_dates and (k := _column_of_places(table, read.values)) is not None:
        place = _chosen_place(table, k, options.places)
        del table.unknown[k]
        is_kept = [place in (cell, "all") for cell in table.cells_at(k)]
        hours, table.rows = hours[is_kept], [row for row, kept in zip(table.rows, is_kept) if kept]
    zone: tzinfo | str | None = read.zone
    if read.zone and not re.fullmatch("(?!GMT)[A-Z]+T", read.zone):
        with suppress(InputError):
            zone = read_zone(read.zone)
    moments = pd.to_datetime((3600 * hours).round().astype("int64"), unit="s", origin=origin)
    closes = read.closes_interval or options.hour_ending
    first, last = moments.min() - usual_step(moments), moments.max()
    if not closes and first == first.normalize() and last == last.normalize():
        remark = "the time stamps run up to midnight, as if each marked the end of its interval"
        table.findings.note(table.header_place, f"{remark}; if so, see the --hour-ending options")
    return Stamps(moments, read.has_dates, zone, closes, place)


def _column_of_places(table: Table, hours: list[float]) -> int | None:
    """The column that tells apart the rows of one time, if the times come again and again."""
    repeats = len(hours) - len(set(hours))
    if 5 * repeats < len(hours):
        return None
    counts = {
        k: len(set(cells))
        for k, header in table.unknown.items()
        if not PART_OF_AN_HOUR.search(header)
        if len(set(cells := table.cells_at(k))) <= 2 * len(hours) / len(set(hours))
        if len(hours) - len(set(zip(hours, cells))) < repeats / 10
    }
    return min(counts, key=counts.__getitem__, default=None)


def _chosen_place(table: Table, position: int, wanted: tuple[str, ...]) -> str:
    places = list(dict.fromkeys(table.cells_at(position)))
    for place in [*places, "all"]:
        if place in wanted:
            return place
    problem = f"the file holds {len(places)} places, as '{table.label(position)}' tells them apart"
    cure = f"Choose from {', '.join(places[:20])}, or all for their mean. For the first, pass "
    raise refusal(table.header_place, problem, cure + f'--place "{places[0]}"')


def usual_step(stamps: pd.DatetimeIndex) -> pd.Timedelta:
    steps = stamps.unique().sort_values().to_series().diff().mode()
    is_usual = len(steps) and steps.iloc[0] <= times.LONGEST_STEP_H * ONE_HOUR
    return steps.iloc[0] if is_usual else ONE_HOUR


def by_start(rows: pd.DataFrame, stamp: str) -> pd.DataFrame:
    """The rows by the start of their intervals. `stamp` is as in `Weather`."""
    step = usual_step(rows.index)
    if stamp == "end":  # A long interval gives a row for each hour.
        return split_rows(rows.set_axis(rows.index - step), step, ONE_HOUR)
    if stamp == "instant":  # It stands for half a step before it, and half a step after it.
        return split_rows(rows.set_axis(rows.index - step / 2), step, min(step, ONE_HOUR) / 2)
    is_inside = stamp == "inside" and rows.index.minute.nunique() == 1
    return rows.set_axis(rows.index.floor("h")) if is_inside else rows


def split_rows(rows: pd.DataFrame, step: pd.Timedelta, piece: pd.Timedelta) -> pd.DataFrame:
    """Each row once for every `piece` of its interval."""
    return pd.concat(rows.set_axis(rows.index + k * piece) for k in range(max(step // piece, 1)))


def read_load_history(
    source: TableSource, options: LoadOptions, findings: Findings
) -> tuple[pd.Series, Stamps]:
    """The load in the file's unit, and what is known of its time stamps."""
    try:
        table = read_table(source, time_columns(options), findings)
    except NoHeader:
        cure = "Add a header row, or name the column of the times with --time-column."
        raise refusal(source.path, "no header stands above a column of times", cure) from None
    findings.raise_faults()
    stamps = read_stamps(table, options)
    named = (k for k, header in table.unknown.items() if header)
    loads = {table.label(k): k for k in named if any(map(is_number, table.cells_at(k)[:500]))}
    name = options.column
    if name is not None and name not in loads:
        raise refusal(source.path, f"there is no column '{name}'", suggestion(name, loads))
    if name is None and len(loads) != 1:
        problem = f"the load could be {', '.join(loads)}" if loads else "no column holds numbers"
        raise refusal(source.path, problem, "Name it with --load-column.")
    name = name or next(iter(loads))
    load = pd.Series(table.measurements(loads[name]), stamps.moments)
    findings.raise_faults()

    readings = load.dropna().groupby(level=0).mean()
    span = readings.index.max() - readings.index.min()
    if options.is_running_total:
        # The energy between two readings is the mean power of the interval that the first opens.
        power = (readings.diff() / (readings.index.to_series().diff() / ONE_HOUR)).shift(-1)
        if is_short := span < 24 * ONE_HOUR:
            findings.note(str(source.path), "no reading ends the day, so its last load is repeated")
        return power.ffill() if is_short else power[:-1], stamps._replace(closes_interval=False)
    only_rises = readings.is_monotonic_increasing and readings.nunique() > 2
    if only_rises and span > LONGEST_RISE and options.is_running_total is None:
        problem = f"'{name}' never falls, so it may be the running total of a meter"
        cure = "If it is a load, pass --no-running-total. If it is a total, pass --running-total"
        raise refusal(source.path, problem, cure)
    return load, stamps
