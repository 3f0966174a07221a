"""The clock of a table: which columns hold its times, and which moments those are.

Profiles, dispatches, weather and load histories all read their times here. A column is a time
because its cells are times. Its header only chooses among several such columns, and may say how
the clock is meant: in which zone, and whether a time marks the end of its interval.
"""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from cases.errors import InputError, refusal
from cases.tables import Column, Table
from cases.tables.table import as_name

COUNTED = re.compile(r"(?:hour|hora|period|periodo|h|t)?[ _]?(\d{1,7}(?:[.,]\d+)?) ?h?", re.I)
CLOCK = re.compile(r"(\d{1,4}):(\d\d)(?::(\d\d(?:\.\d+)?))?(?: ?([ap])\.? ?m\.?)?", re.I)
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}(?=[ T:]\d{2})"
    r"|(?:[a-z]+,? )?(?:\d\d?[ -]?[a-z]{3,9}[ -]?|[a-z]{3,9} \d\d?,? )\d{4}"
)
STAMP = re.compile(rf"(?:{DATE})(?:,?[ T:_][\d:.]+[ a-z.]*(?:[+-][\d:]+)?)?", re.I)
YEAR_LAST = re.compile(r"(\d\d?)[/.-](\d\d?)[/.-](\d{4}|\d\d)\b(.*)")
# A date is clear if the year comes first, or the month has a name.
UNAMBIGUOUS = re.compile(r"^\d{4}[-/.]?\d|[A-Za-z]{3}.*\d{4}\b")
END_OF_RANGE = re.compile(r"(?<=:\d\d)(?:\.\d+)?(?:/| - )\d.*")  # A range stands for its start.
END_OF_DAY = re.compile(r"(?<=[ T])24:00")
# Seconds or milliseconds since 1970, up to 2030: a larger number could be a date, as 1999123100 is.
UNIX_TIME = re.compile(r"(1[0-8]\d{8}|[3-9]\d{8})(?:000)?")
SPREADSHEET_DAY = re.compile(r"[2-6]\d{4}([.,]\d+)?")  # Such a date has lost its format.
EPOCH, SPREADSHEET_DAYS_AT_EPOCH = datetime(1970, 1, 1), 25569
LONGEST_STEP_H = 6
ROWS_SAMPLED = 200

ZONE = re.compile(
    r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|Etc|US)/[\w/+-]+"
    r"|(?i:UTC|GMT)(?: ?[+−–-] ?\d[\d:.]*)?|[+−–-]\d\d:\d\d"
    r"|(?<![A-Za-z])(?!LST)[A-Z]{2,3}T(?![A-Za-z])"  # Such as CET; LST is only "local time".
)
OPENING = re.compile(r"start|begin|from|inicio|desde|von", re.I)
CLOSING = re.compile(
    r"(?<![a-z])(?:hour|period|interval|time|date)?"
    r"(?:end(?:ing|e|time|date)?|he|to|fin|final|hasta|bis)(?![a-z])",
    re.I,
)


class Moment(NamedTuple):
    day: float | None  # This is its midnight, in hours since 1970. Without a date, it is None.
    hour: float
    is_counted: bool = False  # It is a bare number, which may count periods.
    in_utc: bool = False


class Times(NamedTuple):
    values: list[float]  # They are hours, since 1970 if the rows have dates.
    by_clock: bool  # The values are times, and do not count periods.
    has_dates: bool = False
    zone: str | None = None  # It is as the header writes it; stamps with an offset give "UTC".
    closes_interval: bool = False
    columns: tuple[int, ...] = ()  # The times were read from these positions.


def holds_times(cells: Sequence[str]) -> bool:
    """Whether a column is a time. Bare numbers are one only if they run as a clock does."""
    sample = [END_OF_RANGE.sub("", cell) for cell in cells[:ROWS_SAMPLED] if cell]
    written = [bool(STAMP.fullmatch(cell) or CLOCK.fullmatch(cell)) for cell in sample]
    if written and written[0]:
        return 2 * sum(written) > len(written)  # A damaged cell is reported later, with its row.
    if not all(COUNTED.fullmatch(cell) or cell.isdecimal() for cell in sample):
        return False
    moments = list(filter(None, _moments(sample, day_first=True)))
    hours = {(moment.day or 0) + moment.hour for moment in moments}
    if not moments or moments[0].is_counted:
        return hours in (set(range(24)), set(range(1, 25)))
    return 0 < max(hours) - min(hours) <= LONGEST_STEP_H * len(sample)


HOUR = Column("hour", "hours, h, hr, t, period, step, hora, horas, periodo, time, tiempo")
# Beside weather, T and H could be the temperature and the humidity.
TIME_COLUMNS = (
    Column("hour", "hora, hr, hours, horas, hour ending"),
    Column("time", "datetime, timestamp, unix time, fecha hora", shown_by=holds_times),
    Column("date", "fecha, data, datum"),
)
DATE_PARTS = (Column("year", "año"), Column("month", "mo, mes"), Column("day", "dy, dia"))
MINUTE = Column("minute", "min")


def has_times(table: Table) -> bool:
    shown = (holds_times(table.cells_at(k)) for k in table.unknown)
    return "hour" in table or "time" in table or any(shown)


def read_hours(table: Table, cells: list[str]) -> Times | None:
    """The times in the cells of one column, or None after a fault."""
    moments = _checked_moments(table, cells, None)
    return _times(moments) if len(moments) == len(cells) else None


def read_times(table: Table, names: Sequence[str], day_first: bool | None = None) -> Times:
    """The time of each row: from one column, or from its date and its time of day.

    The columns `names` go before those that only their cells show to be times.
    """
    date, clock = _time_columns(table, names)
    parts = [table.cells(part.name) for part in DATE_PARTS if part.name in table]
    dates = [] if date is None else table.cells_at(date)
    if by_parts := date is None and len(parts) == len(DATE_PARTS):
        dates = ["-".join(as_name(part).zfill(2) for part in row) for row in zip(*parts)]
    moments = _checked_moments(table, table.cells_at(clock), day_first)
    days = _checked_moments(table, dates, day_first)
    minutes = table.numbers(MINUTE.name) if by_parts and MINUTE.name in table else []
    table.findings.raise_faults()
    if days:
        moments = [day._replace(hour=moment.hour) for day, moment in zip(days, moments)]
    hours = {moment.hour for moment in moments}
    is_from_one = min(hours) > 0 and max(hours) == 24
    if minutes:  # Hour 1 and minute 15 are then a quarter past midnight.
        moments = [m._replace(hour=m.hour - is_from_one + k / 60) for m, k in zip(moments, minutes)]
    columns = tuple(k for k in (date, clock) if k is not None)
    header = " ".join(table.header[k] for k in columns)
    closes = _closes(header) or (is_from_one and not minutes)
    if closes and moments[0].day is None:
        moments = [moment._replace(hour=moment.hour or 24) for moment in moments]
    times, zone = _times(moments), ZONE.search(header)
    return times._replace(
        zone=times.zone or (zone[0] if zone else None), closes_interval=closes, columns=columns
    )


def _time_columns(table: Table, names: Sequence[str]) -> tuple[int | None, int]:
    """The position of the dates, if they stand apart, and that of the times."""
    named = [table.headings[name][0] for name in names if name in table]
    shown = [k for k in table.unknown if holds_times(table.cells_at(k))]
    kinds: dict[str, list[int]] = {"stamp": [], "date": [], "clock": []}
    for k in [*named, *shown]:
        cells = table.cells_at(k)[:ROWS_SAMPLED]
        sample = [*_moments(cells, day_first=True), *_moments(cells, day_first=False)]
        hours = [moment.hour for moment in sample if moment and moment.day is not None]
        kinds["stamp" if any(hours) else "date" if hours else "clock"].append(k)

    def merit(k: int) -> tuple[bool, ...]:
        header = table.header[k]
        return not table.cells_at(k)[0].isdecimal(), bool(ZONE.search(header)), not _closes(header)

    def best(positions: list[int]) -> int:
        first = positions[0] if positions[0] in named else max(positions, key=merit)
        rivals = [f"'{table.label(k)}'" for k in positions if merit(k) == merit(first)]
        if first not in named and len(rivals) > 1:
            problem = f"the time could be in {' or '.join(rivals)}"
            raise refusal(table.header_place, problem, "Name its column with --time-column.")
        return first

    is_named_apart = {*kinds["clock"]} & {*named} and not {*kinds["stamp"]} & {*named}
    if kinds["stamp"] and not (is_named_apart and (kinds["date"] or "year" in table)):
        return None, best(kinds["stamp"])
    if not kinds["clock"] + kinds["date"]:
        raise no_time_of_day(table)
    if not kinds["clock"]:
        return None, best(kinds["date"])
    return best(kinds["date"]) if kinds["date"] else None, best(kinds["clock"])


def no_time_of_day(table: Table) -> InputError:
    cure = "Export hourly data, not daily or monthly. Name a column of hours with --time-column."
    return refusal(table.header_place, "no column holds a time of day", cure)


def _closes(header: str) -> bool:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return bool(CLOSING.search(words)) and not OPENING.search(words)


def _times(moments: list[Moment]) -> Times:
    return Times(
        [(moment.day or 0) + moment.hour for moment in moments],
        by_clock=not all(moment.is_counted for moment in moments),
        has_dates=any(moment.day is not None for moment in moments),
        zone="UTC" if any(moment.in_utc for moment in moments) else None,
    )


def _checked_moments(table: Table, cells: list[str], day_first: bool | None) -> list[Moment]:
    """Each cell that is no time is a fault, and is left out."""
    dates = list(filter(None, map(YEAR_LAST.fullmatch, cells)))
    first, second = (max((int(date[k]) for date in dates), default=0) for k in (1, 2))
    if (first > 12) != (second > 12):
        day_first = first > 12
    elif day_first is None and dates:
        problem = f"dates such as '{dates[0][0]}' can be read in two ways"
        cure = "Write them as 2025-01-31, or give 'pvgap profile' --day-first or --month-first."
        raise refusal(table.source.path, problem, cure)
    moments = _moments(cells, bool(day_first))
    forms = [moment and (moment.day is None, moment.in_utc) for moment in moments]
    usual = next(filter(None, forms), None)
    for row in [k for k, form in enumerate(forms) if not form or form != usual][:5]:
        problem = "differs from the first row in its date or zone" if forms[row] else "is no time"
        cure = "Write all rows alike: as 7, as 07:00, or as 2025-01-31 07:00."
        table.findings.fault(table.place(row), f"'{cells[row][:40]}' {problem}", cure)
    return list(filter(None, moments))


def _moments(cells: Sequence[str], day_first: bool) -> list[Moment | None]:
    if not all(map(SPREADSHEET_DAY.fullmatch, cells)):
        return [_moment(END_OF_RANGE.sub("", cell), day_first) for cell in cells]
    days = (float(cell.replace(",", ".")) - SPREADSHEET_DAYS_AT_EPOCH for cell in cells)
    minutes = [round(24 * 60 * day) for day in days]
    return [Moment(24 * (minute // 1440), minute % 1440 / 60) for minute in minutes]


def _moment(cell: str, day_first: bool) -> Moment | None:
    """Times are rounded to seconds, as a spreadsheet's sums of hours drift to 18:59:59.999."""
    if counted := COUNTED.fullmatch(cell):
        return Moment(None, float(counted[1].replace(",", ".")), is_counted=True)
    if clock := CLOCK.fullmatch(cell):
        whole = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        return Moment(None, whole + (60 * int(clock[2]) + round(float(clock[3] or 0))) / 3600)
    if unix := UNIX_TIME.fullmatch(cell):
        days, seconds = divmod(int(unix[1]), 86400)
        return Moment(24 * days, seconds / 3600, in_utc=True)
    if date := YEAR_LAST.fullmatch(cell):
        day, month = (date[1], date[2]) if day_first else (date[2], date[1])
        cell = f"{'20' * (len(date[3]) == 2)}{date[3]}-{month:0>2}-{day:0>2}{date[4]}"
    stamp = _stamp(END_OF_DAY.sub("00:00", cell))
    if stamp is None:
        return None
    since, offset = stamp.replace(tzinfo=None) - EPOCH, stamp.utcoffset()
    hour = 24 if END_OF_DAY.search(cell) else round(since.seconds + since.microseconds / 1e6) / 3600
    midnight = 24 * since.days - (offset or timedelta()) / timedelta(hours=1)
    return Moment(midnight, hour, in_utc=offset is not None)


def _stamp(text: str) -> datetime | None:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        if not UNAMBIGUOUS.search(text):
            return None
    import pandas as pd  # It is slow to import, and only the rarer spellings need it.

    try:
        return pd.Timestamp(text).to_pydatetime(warn=False)
    except (ValueError, OverflowError):
        return None
