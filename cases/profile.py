"""A profile from a weather export and a load history, made as the papers made theirs."""

from datetime import UTC, datetime, tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cases.errors import Findings, hour_ranges, refusal
from cases.readers.weather.clock import (
    TYPICAL_YEAR,
    LoadOptions,
    Weather,
    WeatherOptions,
    check_against_the_sun,
    in_one_year,
    read_zone,
    solar_zone,
)
from cases.readers.weather.series import read_load_history, split_rows, usual_step
from cases.readers.weather.weather_file import read_weather
from cases.tables import TableSource
from cases.terms import Floats

# The PV array is that of Equations 42-43 and Table 2 of Sustainability 2022, 14, 16083.
DERATING = 0.95
POWER_PER_DEGREE = -0.0045
STC_IRRADIANCE_W_M2, STC_CELL_C = 1000.0, 25.0
NOCT_IRRADIANCE_W_M2, NOCT_CELL_C, NOCT_AMBIENT_C = 800.0, 46.0, 20.0
EFFICIENCY, TRANSMITTANCE_ABSORPTANCE = 0.141, 0.9


def make_profile(
    weather_file: Path,
    load_file: TableSource | None = None,
    *,
    zone: str | None = None,
    whole_series: bool = False,
    load_options: LoadOptions | None = None,
    weather_options: WeatherOptions | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """The profile, and remarks on what was left out. Hour 1 is 0:00-1:00, local time."""
    findings, place = Findings(), str(weather_file)
    clock = read_zone(zone) if zone else None
    weather = read_weather(weather_file, weather_options or WeatherOptions(), findings, bool(zone))
    clock = clock or _own_clock(weather, load_file is not None, place, findings)
    demand, has_dates = None, False
    if load_file is None:
        findings.note("demand_pu", "it is 1 in every hour, because no load history was given")
    else:
        options, where = load_options or LoadOptions(), str(load_file.path)
        load, stamps = read_load_history(load_file, options, findings)
        if stamps.closes_interval:
            load.index -= pd.Timedelta(seconds=1)
        if own := _zone_of_load(options.time, stamps.zone, clock, where):
            local = load.index.tz_localize(own, ambiguous="NaT", nonexistent="NaT")
            load = load.set_axis(local.tz_convert(clock).tz_localize(None))[local.notna()]
        has_dates = stamps.has_dates
        demand = _share_of_peak(load, where, stamps.closes_interval, has_dates, findings)

    rows, years = _without_missing(weather.hours, place, findings), None
    if weather.is_typical_year:
        years = [TYPICAL_YEAR]
        if demand is not None and has_dates and whole_series:
            findings.note(place, "this typical year's weather is given the dates of the load")
            years = list(demand.index.year.unique())
    sky = _on_clock(rows, weather.zone, clock, years, place, findings)
    check_against_the_sun(sky.irradiance_w_m2, weather, clock, bool(zone), place, findings)
    if demand is None:
        demand = pd.Series(1.0, index=sky.index)
    elif not has_dates:
        day = _average_day(demand, str(load_file and load_file.path))
        demand = pd.Series(day[sky.index.hour].to_numpy(), index=sky.index)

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


def _own_clock(weather: Weather, has_load: bool, place: str, findings: Findings) -> tzinfo | None:
    """The clock to use when the user names none. None keeps the stamps as they are."""
    solar = None if weather.longitude is None else solar_zone(weather.longitude)
    if weather.local_time is not None:
        remark = f"hours are the local time that the file states, {weather.local_time}"
        findings.note(place, f"{remark}; see --timezone")
        return weather.local_time
    if weather.clock == UTC and (has_load or solar is None):
        cure = f"Give --timezone a name like Europe/Paris, or an offset like {solar or 'UTC-5'}."
        raise refusal(place, "the weather is in UTC, and the local clock is unknown", cure)
    if solar is not None and weather.clock in (UTC, "solar"):
        findings.note(place, f"hours are local solar time, {solar}; see --timezone")
        return solar
    findings.note(place, "hours are those of the file's time stamps; see --timezone")
    return weather.zone


def _zone_of_load(
    given: str | None, stated: tzinfo | str | None, clock: tzinfo | None, place: str
) -> tzinfo | None:
    """The zone from which the load is moved to `clock`. None if it is on that clock already."""
    if given:
        stated = None if given.strip().lower() == "local" else read_zone(given, "--load-time")
    if isinstance(stated, str):
        seasons = (datetime(TYPICAL_YEAR, month, 1, tzinfo=clock) for month in (1, 7))
        if clock is None or stated in map(datetime.tzname, seasons):
            return None
        problem = f"the header names the clock {stated}, which does not tell its offset from UTC"
        raise refusal(place, problem, "Give --load-time a zone such as UTC+1, or the word local.")
    if stated is not None and clock is None:
        problem = "its time stamps have a zone, and those of the weather have none"
        cure = "Name the local clock with --timezone, or keep the hours with --load-time local."
        raise refusal(place, problem, cure)
    return None if stated == clock else stated


def _on_clock(
    rows: pd.DataFrame,
    own: tzinfo | None,
    clock: tzinfo | None,
    years: list[int] | None,
    place: str,
    findings: Findings,
) -> pd.DataFrame:
    """One row for each hour of `clock`, from rows on their `own`. A typical year fills `years`."""
    if years:  # The change of clock brings in a few hours of the year before or after.
        around = sorted({year + step for year in years for step in (-1, 0, 1)})
        rows = pd.concat(in_one_year(rows, year) for year in around)
    shares_hours = False
    if clock is not None and own is not None and own != clock:
        stamps = rows.index.tz_localize(own, ambiguous="NaT", nonexistent="NaT")
        rows, local = rows[stamps.notna()], stamps.dropna().tz_convert(clock).tz_localize(None)
        shares_hours = (local.minute != rows.index.minute).any()
        rows = rows.set_axis(local)
    _note_repeated(rows[rows.index.year.isin(years)] if years else rows, place, findings)
    if shares_hours:  # In India, for example, an hour of UTC is half of two local hours.
        rows = split_rows(rows, usual_step(rows.index), pd.Timedelta(minutes=15))
    hourly = rows.groupby(rows.index.floor("h")).mean()
    return hourly[hourly.index.year.isin(years)] if years else hourly


def _without_missing(values: pd.DataFrame, place: str, findings: Findings) -> pd.DataFrame:
    known = values.dropna()
    if known.empty:
        raise refusal(place, "every value is missing", "Choose a period that has data.")
    if len(known) < len(values):
        lost = values.index[values.isna().any(axis=1)]
        span = f"between {lost.min():%Y-%m-%d} and {lost.max():%Y-%m-%d}"
        findings.note(
            place, f"left out {len(lost):,} of {len(values):,} rows with missing values, {span}"
        )
    return known


def _note_repeated(rows: pd.DataFrame, place: str, findings: Findings) -> None:
    if repeated := rows.index.duplicated().sum():
        findings.note(place, f"averaged {repeated:,} repeated local stamps")


def _share_of_peak(
    load: pd.Series, place: str, hour_ending: bool, has_dates: bool, findings: Findings
) -> pd.Series:
    if negative := (load < 0).sum():
        findings.note(place, f"{negative:,} negative loads count as missing")
    rows = _without_missing(load.where(load >= 0).to_frame("load"), place, findings)
    _note_repeated(rows, place, findings)
    hourly = rows["load"].groupby(rows.index.floor("h")).mean()
    if not hourly.max() > 0:
        raise refusal(place, "the load is never above zero", "Name another --load-column.")
    remark = f"1 pu is the peak, {hourly.max():g}"
    if has_dates:
        marks = "end" if hour_ending else "start (see --hour-ending)"
        remark += f" on {hourly.idxmax():%Y-%m-%d}; a time stamp marks its hour's {marks}"
    findings.note(place, remark)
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


def pv_availability(irradiance_w_m2: Floats, ambient_c: Floats) -> Floats:
    """The share of its rated power that a polycrystalline array can give: the papers' Cpv."""
    warming = (NOCT_CELL_C - NOCT_AMBIENT_C) / NOCT_IRRADIANCE_W_M2
    cell_c = ambient_c + irradiance_w_m2 * warming * (1 - EFFICIENCY / TRANSMITTANCE_ABSORPTANCE)
    sun = irradiance_w_m2 / STC_IRRADIANCE_W_M2
    return np.maximum(DERATING * sun * (1 + POWER_PER_DEGREE * (cell_c - STC_CELL_C)), 0.0)
