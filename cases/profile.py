"""A profile from a weather export and a load history, made as the papers made theirs."""

import re
from datetime import timedelta, timezone, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from cases.errors import Findings, hour_ranges, refusal
from cases.pv_model import pv_availability
from cases.readers.load_history import read_load_history
from cases.readers.weather import Weather, read_weather
from cases.tables import TableSource


def make_profile(
    weather_file: Path,
    load_file: TableSource | None = None,
    *,
    zone: str | None = None,
    whole_series: bool = False,
    load_column: str | None = None,
    day_first: bool | None = None,
    hour_ending: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """The profile, and remarks on what was left out. Hour 1 is 0:00-1:00, local time."""
    findings = Findings()
    weather = read_weather(TableSource(weather_file), findings)
    solar = timezone(timedelta(hours=round(weather.longitude / 15)))
    if zone is None and load_file and weather.is_utc:
        cure = f"Pass the load's time zone: --timezone Area/City, or an offset such as {solar}."
        raise refusal(weather_file, "the weather is in UTC, and the load's clock is unknown", cure)
    clock = _zone(zone) if zone else solar
    if zone is None:
        findings.note(str(weather_file), f"hours are local solar time, {solar}; see --timezone")
    sky = _hourly(_on_clock(weather, solar, clock), str(weather_file), findings)

    demand = pd.Series(1.0, index=sky.index)
    if load_file is None:
        findings.note("demand_pu", "1 in every hour, as no load history was given")
    else:
        load = read_load_history(load_file, load_column, day_first, findings)
        if load.index.tz is not None:
            load.index = load.index.tz_convert(clock).tz_localize(None)
        if hour_ending:
            load.index -= pd.Timedelta(seconds=1)
        demand = _share_of_peak(load, str(load_file.path), hour_ending, findings)

    if whole_series:
        profile = _whole_series(sky, demand, str(weather_file), findings)
    else:
        profile = _average_day(sky, str(weather_file))
        profile["demand_pu"] = _average_day(demand, str(load_file and load_file.path))
    profile["pv_pu"] = pv_availability(
        profile.irradiance_w_m2.to_numpy(), profile.ambient_c.to_numpy()
    )
    profile["hour"] = range(1, len(profile) + 1)
    columns = ["hour", "demand_pu", "pv_pu", "irradiance_w_m2", "ambient_c", "time"]
    return profile[[name for name in columns if name in profile]].round(6), findings.notes


def _zone(name: str) -> tzinfo:
    try:
        if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]?)(\d{1,2})(?::(\d\d))?", name.strip(), re.I):
            size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            return timezone(-size if offset[1] == "-" else size)
        return ZoneInfo(name.strip())
    except (KeyError, ValueError, OSError) as error:
        cure = "Use a name such as America/Bogota, or an offset such as UTC-5."
        raise refusal("timezone", f"'{name}' is unknown", cure) from error


def _on_clock(weather: Weather, solar: tzinfo, clock: tzinfo) -> pd.DataFrame:
    stamps = weather.hours.index.tz_localize("UTC" if weather.is_utc else solar)
    return weather.hours.set_axis(stamps.tz_convert(clock).tz_localize(None))


def _hourly(values: pd.DataFrame, place: str, findings: Findings) -> pd.DataFrame:
    """One row an hour, in order."""
    known = values.dropna()
    if known.empty:
        raise refusal(place, "every value is missing", "Choose a period that has data.")
    if len(known) < len(values):
        lost = values.index[values.isna().any(axis=1)]
        span = f"between {lost.min():%Y-%m-%d} and {lost.max():%Y-%m-%d}"
        findings.note(
            place, f"left out {len(lost):,} of {len(values):,} rows with missing values, {span}"
        )
    if repeated := known.index.duplicated().sum():
        findings.note(place, f"averaged {repeated:,} repeated local stamps")
    return known.groupby(known.index.floor("h")).mean()


def _share_of_peak(load: pd.Series, place: str, hour_ending: bool, findings: Findings) -> pd.Series:
    if negative := (load < 0).sum():
        findings.note(place, f"{negative:,} negative loads count as missing")
    hourly = _hourly(load.where(load >= 0).to_frame("load"), place, findings)["load"]
    if not hourly.max() > 0:
        raise refusal(place, "the load is never above zero", "Name another --load-column.")
    marks = "end" if hour_ending else "start (see --hour-ending)"
    peak = f"{hourly.max():g} on {hourly.idxmax():%Y-%m-%d}"
    findings.note(place, f"1 pu is the peak, {peak}; a stamp marks its hour's {marks}")
    return hourly / hourly.max()


def _average_day(hourly: pd.DataFrame | pd.Series, place: str) -> pd.DataFrame:
    day = hourly.groupby(hourly.index.hour).mean()
    if missing := set(range(24)) - set(day.index):
        problem = f"there are no data for the hours that begin at {hour_ranges(missing)} o'clock"
        raise refusal(place, problem, "Give at least one whole day.")
    return day


def _whole_series(
    sky: pd.DataFrame, demand: pd.Series, place: str, findings: Findings
) -> pd.DataFrame:
    both = sky.join(demand.rename("demand_pu"), how="inner")
    if both.empty:
        problem = "the weather and the load history have no hour in common"
        raise refusal(place, problem, "Use the same dates for both, or make an average day.")
    if unmatched := len(sky) + len(demand) - 2 * len(both):
        findings.note(place, f"left out {unmatched:,} hours that only one of the two files has")
    if gaps := (both.index[-1] - both.index[0]) // pd.Timedelta(hours=1) + 1 - len(both):
        findings.note(place, f"the series skips {gaps:,} hours, and its periods are numbered on")
    return both.assign(time=both.index.strftime("%Y-%m-%d %H:%M"))
