"""What every weather reader gives, and what the user can tell it."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import pandas as pd

from cases.errors import refusal

TYPICAL_YEAR = 2001  # It is not a leap year.
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+−–-]?) ?(\d\d?)(?::?(\d\d))?", re.I)


@dataclass(frozen=True)
class SeriesOptions:
    """What a file of weather or load may leave open."""

    column: str | None = None  # This one holds the irradiance, or the load.
    time: str | None = None  # The stamps' clock is UTC, solar, local, or a zone.
    hour_ending: bool = False
    day_first: bool | None = None
    # Those of these that the file has are used: the columns of its times, and one of its places.
    time_columns: tuple[str, ...] = ()
    places: tuple[str, ...] = ()


@dataclass(frozen=True)
class LoadOptions(SeriesOptions):
    is_running_total: bool | None = None


@dataclass(frozen=True)
class WeatherOptions(SeriesOptions):
    longitude: float | None = None
    unit: str | None = None  # This is the unit of the irradiance.
    temperature_c: float | None = None
    sheet: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Weather:
    # The columns are irradiance_w_m2 and perhaps ambient_c, with NaN for a missing value.
    hours: pd.DataFrame
    # The stamps' clock: "solar" is local solar time, "local" the user's clock, and None unknown.
    clock: tzinfo | str | None
    longitude: float | None = None
    local_time: tzinfo | None = None  # Some files state the time zone of their place.
    # A stamp is the "start" or the "end" of its interval, lies "inside" its hour, or is the
    # "instant" of its value.
    stamp: str = "start"
    is_typical_year: bool | None = False  # With None, the dates tell.

    @property
    def zone(self) -> tzinfo | None:
        """The stamps' clock as a time zone, if that is known."""
        if self.clock == "solar" and self.longitude is not None:
            return solar_zone(self.longitude)
        return self.clock if isinstance(self.clock, tzinfo) else None


def solar_zone(longitude: float) -> tzinfo:
    return timezone(timedelta(hours=round(longitude / 15)))


def read_zone(name: str, option: str = "timezone") -> tzinfo:
    try:
        if offset := OFFSET.fullmatch(name.strip()):
            size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-size if offset[1].strip("+") else size)
        return UTC if name.strip().upper() in ("UTC", "GMT") else ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError) as error:
        cure = "Use a name such as America/Bogota, or an offset such as UTC-5."
        raise refusal(option, f"'{name}' is unknown", cure) from error


def in_one_year(rows: pd.DataFrame, year: int = TYPICAL_YEAR) -> pd.DataFrame:
    """The rows on the same days of that year. Without a leap day, 29 February becomes the 28th."""
    days = rows.index.normalize()
    moved = {day: day + pd.DateOffset(year=year) for day in days.unique()}
    return rows.set_axis(days.map(moved) + (rows.index - days))
