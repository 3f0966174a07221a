"""Tells a weather file's format, and checks what its reader gives."""

import csv
import io
import json
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import pandas as pd

from cases.errors import Findings, refusal
from cases.readers.weather.clock import with_clock
from cases.readers.weather.providers import open_meteo
from cases.readers.weather.record import Weather, WeatherOptions
from cases.readers.weather.stamps import by_start
from cases.readers.weather.tables import (
    IRRADIANCE,
    OPEN_METEO,
    OPEN_METEO_INSTANTS,
    in_celsius,
    read_weather_table,
    stamp_of,
)
from cases.readers.weather.through_pvlib import read_with_pvlib
from cases.tables import TableSource
from cases.tables.cells import MAX_ROWS
from cases.tables.headers import Vocabulary, fold
from cases.tables.workbook import is_workbook, workbook_sheets
from cases.text import read_bytes, read_text

BRIGHTEST_W_M2 = 1600
DEFAULT_AMBIENT_C = 20.0


def read_weather(
    path: Path, options: WeatherOptions, findings: Findings, needs_zone: bool = False
) -> Weather:
    """The weather by the start of each interval.

    With `needs_zone`, the hours are going to be put on a clock that the user has named.
    """
    source = TableSource(path, options.sheet, decimal=options.decimal)
    if is_workbook(data := read_bytes(path)):
        source, text = _sheet_as_text(source, data)
    else:
        text = read_text(path, only_ascii_matters=True)
    if text.lstrip().startswith(("{", "[")) and "utc_offset_seconds" in text[:2000]:
        weather = _open_meteo_json(path, text)
    else:
        weather = read_with_pvlib(path, text) or read_weather_table(source, text, options, findings)
    hours = _checked(path, weather, options, findings)
    hours = by_start(hours, "end" if options.hour_ending else weather.stamp)
    is_typical = weather.is_typical_year
    if is_typical is None:  # A typical year has months of several years, each in its place.
        is_typical = hours.index.year.nunique() > 1 and hours.index.month.is_monotonic_increasing
    weather = replace(weather, hours=hours, stamp="start", is_typical_year=is_typical)
    return with_clock(path, weather, options, needs_zone, findings)


def _open_meteo_json(path: Path, text: str) -> Weather:
    try:
        export = json.loads(text)
        block = "hourly" if "hourly" in export else "minutely_15"
        rows, units = pd.DataFrame(export[block]), export[f"{block}_units"]
        name = next(name for name in (*OPEN_METEO, *OPEN_METEO_INSTANTS) if name in rows)
        hours = rows.reindex(columns=[name, "temperature_2m"])
        in_utc = units["time"] == "unixtime"
        hours.index = pd.to_datetime(rows["time"], unit="s" if in_utc else None)
        hours = hours.astype(float).set_axis(["irradiance_w_m2", "ambient_c"], axis=1)
        about = {fold(key): value for key, value in export.items()}
    except (LookupError, StopIteration, TypeError, ValueError) as error:
        problem = "this JSON cannot be read as Open-Meteo's export for one place"
        raise refusal(path, problem, f"Export hourly data with {OPEN_METEO[0]}.") from error
    hours["ambient_c"] = in_celsius(hours.ambient_c, units.get("temperature_2m", "")[-1:])
    weather = Weather(hours, UTC if in_utc else None, stamp=stamp_of(name) or "end")
    return open_meteo(weather, about, str(path))


def _sheet_as_text(source: TableSource, data: bytes) -> tuple[TableSource, str]:
    sheets, vocabulary = workbook_sheets(source, data, MAX_ROWS), Vocabulary([IRRADIANCE])
    sunny = [s for s in sheets if any(vocabulary.score(row.cells) for row in s.rows[:60])]
    if len(sunny) > 1:
        problem = f"the sheets {', '.join(repr(s.name) for s in sunny)} could each be the weather"
        raise refusal(source.path, problem, f'To choose, pass --weather-sheet "{sunny[0].name}"')
    sheet = sunny[0] if sunny else max(sheets, key=lambda sheet: len(sheet.rows))
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(row.cells for row in sheet.rows)
    return replace(source, sheet=sheet.name), text.getvalue()


def _checked(
    path: Path, weather: Weather, options: WeatherOptions, findings: Findings
) -> pd.DataFrame:
    hours, given = weather.hours, options.temperature_c
    if given is not None and not abs(given) <= 70:
        raise refusal("--temperature", f"it is {given:g}", "Give the air temperature in Celsius.")
    if "ambient_c" not in hours or hours.ambient_c.isna().all():
        hours = hours.assign(ambient_c=DEFAULT_AMBIENT_C if given is None else given)
        remark = f"the file has no air temperature, so {hours.ambient_c.iloc[0]:g} C is assumed"
        findings.note(str(path), f"{remark}; see --temperature")
    elif given is not None:
        findings.note(str(path), "--temperature is not used, because the file has temperatures")
    implausible = (hours.irradiance_w_m2 > BRIGHTEST_W_M2) | (hours.irradiance_w_m2 < -10)
    implausible |= hours.ambient_c.abs() > 70
    for stamp, row in hours[implausible].head(1).iterrows():
        problem = f"{row.irradiance_w_m2:g} W/m2 at {row.ambient_c:g} C on {stamp} is not weather"
        raise refusal(path, problem, "Check the units: W/m2 and degrees Celsius are usual.")
    return hours.assign(irradiance_w_m2=hours.irradiance_w_m2.clip(lower=0))
