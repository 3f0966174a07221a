"""Tells a weather file's format, and checks what its reader gives."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import pandas as pd

from cases.errors import Findings, refusal
from cases.readers.weather.clock import with_clock
from cases.readers.weather.open_meteo import MARK as OPEN_METEO_MARK
from cases.readers.weather.open_meteo import read_open_meteo_json
from cases.readers.weather.pvgis import read_pvgis_json, read_pvgis_table
from cases.readers.weather.record import Weather, WeatherOptions
from cases.readers.weather.stamps import from_closing_stamps
from cases.readers.weather.tables import IRRADIANCE, read_weather_table
from cases.readers.weather.through_pvlib import read_with_pvlib
from cases.tables import TableSource
from cases.tables.cells import MAX_ROWS
from cases.tables.headers import Vocabulary
from cases.tables.workbook import is_workbook, workbook_sheets
from cases.text import read_bytes, read_text

BRIGHTEST_W_M2 = 1600
DEFAULT_AMBIENT_C = 20.0
PVGIS_STAMP = re.compile(r"\b\d{8}:\d{4}\b")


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
    if text.lstrip().startswith("{"):
        read_json = read_open_meteo_json if OPEN_METEO_MARK in text[:2000] else read_pvgis_json
        weather = read_json(path, text)
    elif PVGIS_STAMP.search(text[:10_000]):
        weather = read_pvgis_table(source, text)
    else:
        weather = read_with_pvlib(path, text) or read_weather_table(source, text, options, findings)
    hours = _checked(path, weather, options, findings)
    if weather.closes_interval or options.hour_ending:
        hours = from_closing_stamps(hours)
    weather = replace(weather, hours=hours, closes_interval=False)
    return with_clock(path, weather, options, needs_zone, findings)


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
