"""A weather record, what the user can tell of it, and the clock that it is on.

Where the file leaves the clock open, the sun may show it. A stated clock is tested against the sun.
"""

import re
from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cases.errors import Findings, InputError, refusal

TYPICAL_YEAR = 2001  # It is not a leap year.
OFFSET = re.compile(r"(?:UTC|GMT)? ?([+−–-]?) ?(\d\d?)(?::?(\d\d))?", re.I)
NASA = "UTC or solar"  # NASA POWER's exports are on one of the two.
# NASA POWER names its files like POWER_Point_Hourly_20210301_20210302_006d20N_075d50W_LST.csv.
NAMED_CLOCK = re.compile(r"_(LST|UTC)(?![A-Za-z])")
NAMED_LONGITUDE = re.compile(r"_(\d{3})d(\d{2,4})([EW])")
MIDDAY = (11.0, 14.5)  # On an ordinary clock, the daylight is centred between these hours.
LARGEST_LAG_H = 0.75
# Light above this share of the peak counts alike, so that clouds and tilted panels matter little.
FULL_DAYLIGHT = 0.2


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


def with_clock(
    path: Path, weather: Weather, options: WeatherOptions, needs_zone: bool, findings: Findings
) -> Weather:
    longitude = weather.longitude if options.longitude is None else options.longitude
    if longitude is None and (named := NAMED_LONGITUDE.search(path.name)):
        longitude = float(f"{named[1]}.{named[2]}") * (-1 if named[3] == "W" else 1)
        findings.note(str(path), f"the longitude {longitude:g} is taken from the file's name")
    if longitude is not None and not abs(longitude) <= 180:
        raise refusal(path, f"the longitude is {longitude:g}", "It must be from -180 to 180.")
    weather = replace(weather, longitude=longitude)
    if options.time is not None:
        clock = _named(options.time)
        if weather.clock not in (None, NASA, clock):
            findings.note(str(path), f"--weather-time replaces the file's own {weather.clock} time")
    elif weather.clock in (None, NASA):
        clock = _deduced(path, weather, needs_zone, findings)
    else:
        clock = weather.clock
    if clock == "solar" and longitude is None and needs_zone:
        problem = "the time stamps are in local solar time, and the longitude is unknown"
        cure = "Give it with --longitude. If solar time is the local time there, pass "
        raise refusal(path, problem, cure + "--weather-time local")
    return replace(weather, clock=clock)


def _named(name: str) -> tzinfo | str:
    word = name.strip().lower().replace("lst", "solar")
    return word if word in ("solar", "local") else read_zone(name, "--weather-time")


def _deduced(path: Path, weather: Weather, needs_zone: bool, findings: Findings) -> tzinfo | str:
    light, longitude = weather.hours.irradiance_w_m2, weather.longitude
    centre = daylight_centre(light)
    at_midday = centre is None or MIDDAY[0] <= centre <= MIDDAY[1]
    if weather.clock == NASA:
        if named := NAMED_CLOCK.search(path.name):
            findings.note(str(path), f"the time standard {named[1]} is taken from the file's name")
            return _named(named[1])
        if longitude is not None and round(longitude / 15) == 0:
            return "solar"  # Solar time is UTC there.
        if longitude is not None and abs(longitude) >= 45:
            for clock, zone in (("solar", solar_zone(longitude)), (UTC, UTC)):
                lag = lag_behind_the_sun(light, zone, longitude)
                if lag is not None and abs(lag) <= 1.25:
                    remark = f"the hours of sunshine show that it is in {clock} time"
                    findings.note(str(path), remark)
                    return clock
    elif at_midday and not needs_zone:
        return "local"
    raise _unknown_clock(path, weather, centre, at_midday)


def _unknown_clock(
    path: Path, weather: Weather, centre: float | None, at_midday: bool
) -> InputError:
    problem = "the file does not say which clock its time stamps are on"
    if centre is not None:
        problem += f", and its sunshine is centred on {int(centre)}:{int(centre % 1 * 60):02}"
    choice = "UTC" if not at_midday else "local" if weather.longitude is None else "solar"
    cure = (
        "--weather-time takes UTC, solar (NASA's LST; see --longitude), local (the clock of "
        f"--timezone) or a time zone. If this is {choice} time, pass --weather-time {choice}"
    )
    return refusal(path, problem, cure)


def check_against_the_sun(
    light: pd.Series,
    weather: Weather,
    clock: tzinfo | None,
    is_named: bool,
    place: str,
    findings: Findings,
) -> None:
    """`light` is on `clock`, and `is_named` says whether the user named that."""
    lag = None
    if clock is not None and weather.longitude is not None:
        lag = lag_behind_the_sun(light, clock, weather.longitude)
    if clock is not None and lag is not None and abs(lag) > LARGEST_LAG_H:
        days = light.index.normalize().unique()
        offset = _mean_offset_h(days, weather.zone or clock)
        # A zone such as India's keeps its half hour. Summer time must not leave a fraction.
        right = offset + round(lag) if offset % 0.25 == 0 and abs(lag) < 2 else round(offset + lag)
        cure = f"--weather-time {timezone(timedelta(hours=(right + 11) % 24 - 11))}"
        if not is_named:
            cure += f" --timezone {clock}"
        side = "after" if lag > 0 else "before"
        remark = f"the daylight is centred {60 * abs(lag):.0f} minutes {side} solar noon"
        findings.notes.append(
            f"{place}: {remark}, so the clock may be wrong. To move it, pass {cure}"
        )
    elif (centre := daylight_centre(light)) is not None and not 10 <= centre <= 15.5:
        remark = f"the sunshine is centred on {centre:.0f} o'clock"
        findings.note(place, f"{remark}; check --timezone and --weather-time")


def daylight_centre(irradiance: pd.Series) -> float | None:
    """The time of day around which the light lies, in hours. None without a dawn and a dusk."""
    day = irradiance.groupby(irradiance.index.hour).mean().dropna()
    if not day.max() > 0 or (len(day) < 24 and day.iloc[[0, -1]].max() > day.max() / 3):
        return None
    light = day.clip(upper=FULL_DAYLIGHT * day.max()).to_numpy()
    mean = (light * np.exp(2j * np.pi * (day.index.to_numpy() + 0.5) / 24)).sum()
    return float(np.angle(mean) * 12 / np.pi % 24) if abs(mean) > light.sum() / 20 else None


def lag_behind_the_sun(irradiance: pd.Series, clock: tzinfo, longitude: float) -> float | None:
    """By how many hours the light's centre follows solar noon, if the hours are on `clock`."""
    from pvlib.solarposition import equation_of_time_spencer71

    centre = daylight_centre(irradiance)
    if centre is None:
        return None
    days = irradiance.index.normalize().unique()
    noon_utc = 12 - longitude / 15 - equation_of_time_spencer71(days.dayofyear.to_numpy()) / 60
    return float((centre - np.mean(noon_utc) - _mean_offset_h(days, clock) + 12) % 24 - 12)


def _mean_offset_h(days: pd.DatetimeIndex, clock: tzinfo) -> float:
    """How far the clock is ahead of UTC on these days, in the mean."""
    noons = days + pd.Timedelta(hours=12)
    local = noons.tz_localize(UTC).tz_convert(clock).tz_localize(None)
    return (local - noons).mean() / pd.Timedelta(hours=1)
