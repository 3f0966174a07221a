"""The providers of weather data, and what sets each one's file apart from a plain table.

Every file is read as a table. JSON and EPW first get the form of one. What a provider says of its
place and its clock then comes from the rows above the header.
"""

import json
import re
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

import pandas as pd

from cases.errors import refusal
from cases.readers.weather.clock import NASA, Weather, read_zone
from cases.readers.weather.series import ONE_HOUR, usual_step
from cases.tables import Table, TableSource
from cases.tables.cells import Row, Sheet
from cases.tables.headers import Vocabulary, fold
from cases.tables.numbers import readings
from cases.tables.sheets import ROWS_ABOVE_HEADER, is_workbook, read_sheets
from cases.text import read_bytes, read_text

NASA_IRRADIANCE = "ALLSKY_SFC_SW_DWN"
EPW_COLUMNS = {"year": 0, "month": 1, "day": 2, "hour": 3, "T2M": 6, "GHI": 13}
EPW_MISSING = pd.Series({"irradiance_w_m2": 9999, "ambient_c": 99.9})
STATION_TIME = re.compile(r"Date \(MM/DD/YYYY\)|ObservationTime", re.I)


def weather_sheets(source: TableSource, vocabulary: Vocabulary, most_rows: int) -> list[Sheet]:
    if not is_workbook(read_bytes(source.path)):
        text = read_text(source.path, only_ascii_matters=True)
        if re.match(r"\s*(\[\s*)?\{", text):
            return [_json_as_table(source, text)]
    sheets = read_sheets(source, vocabulary, most_rows, only_ascii_matters=True)
    return list(map(_with_epw_header, sheets))


def _with_epw_header(sheet: Sheet) -> Sheet:
    firsts = [row.cells[0].upper() for row in sheet.rows[:ROWS_ABOVE_HEADER]]
    if "LOCATION" not in firsts or "DATA PERIODS" not in firsts:
        return sheet
    end = firsts.index("DATA PERIODS") + 1
    header = Row(sheet.rows[end - 1].place, list(EPW_COLUMNS))
    rows = [
        Row(at, [(c + [""] * 13)[k] for k in EPW_COLUMNS.values()]) for at, c in sheet.rows[end:]
    ]
    return replace(sheet, rows=[*sheet.rows[:end], header, *rows])


def _json_as_table(source: TableSource, text: str) -> Sheet:
    """The rows that PVGIS and Open-Meteo write in their CSV files."""
    try:
        export = json.loads(text)
        if outputs := export.get("outputs"):
            above = [["Longitude", export["inputs"].get("location", export["inputs"])["longitude"]]]
            frame = pd.DataFrame(outputs.get("hourly") or outputs["tmy_hourly"])
        else:
            block = "hourly" if "hourly" in export else "minutely_15"
            place = {key: value for key, value in export.items() if not isinstance(value, dict)}
            units = {name: f"{name} ({unit})" for name, unit in export[f"{block}_units"].items()}
            above, frame = [[*place], [*place.values()]], pd.DataFrame(export[block])
            frame = frame.rename(columns=units)
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        problem = "this JSON is no hourly export of PVGIS or Open-Meteo for one place"
        raise refusal(source.path, problem, "Export such data again, or export CSV.") from error
    rows = enumerate(
        [*above, frame.columns, *frame.fillna("").itertuples(index=False)], -len(above)
    )
    return Sheet([Row(f"entry {k}", list(map(str, cells))) for k, cells in rows], delimiter=",")


def as_provided(weather: Weather, table: Table, place: str | None) -> Weather | None:
    """The weather on its provider's clock. None for NASA POWER, and for a user's own table.

    `place` is the one that was chosen, if the file holds several.
    """
    hours, text = weather.hours, preamble(table)
    if about := _about(table, "utcoffsetseconds", place):
        return _open_meteo(weather, table, about)
    if {"source", "timezone"} <= (about := _about(table, "locationid")).keys():
        return _nsrdb(hours, table, about)
    if table.header == list(EPW_COLUMNS) and "DATA PERIODS" in text.upper():
        return _epw(hours, table)
    if STATION_TIME.match(table.header[0]) and len(table.above[-2:][0]) > 6:
        return _station(weather, table)
    if "Observation period" in table.header[0]:  # CAMS gives the energy of each period.
        power = hours.irradiance_w_m2 * (ONE_HOUR / usual_step(hours.index))
        clock = UTC if "Time reference: Universal" in text else None
        return Weather(hours.assign(irradiance_w_m2=power), clock, _longitude(text))
    if any(re.fullmatch(r"\d{8}:\d{4}", cell) for cell in table.rows[0].cells):
        # PVGIS stamps an hour with the minute of the satellite's image. A typical year has G(h).
        return Weather(hours, UTC, _longitude(text), None, "inside", "G(h)" in table)
    return None


def _open_meteo(weather: Weather, table: Table, about: dict[str, str]) -> Weather:
    """It uses one offset for a whole file, even where the place has summer time."""
    # Of the ways to read 18,000, only one is an offset.
    offsets = [s / 3600 for s in readings(about["utcoffsetseconds"]).values() if s % 900 == 0]
    clock, name = weather.clock or _zone(table, min(offsets, default="")), about.get("timezone", "")
    local = read_zone(name, table.header_place) if "/" in name else None
    longitude = _number(table, about.get("longitude"))
    return replace(weather, clock=clock, longitude=longitude, local_time=local)


def _nsrdb(hours: pd.DataFrame, table: Table, about: dict[str, str]) -> Weather:
    clock = _zone(table, about["timezone"])
    local = _zone(table, about.get("localtimezone") or about["timezone"])
    return Weather(hours, clock, _number(table, about.get("longitude")), local, "inside", None)


def _epw(hours: pd.DataFrame, table: Table) -> Weather:
    """PVGIS names a zone in its EPW files too, but their rows are in UTC. A comment marks them."""
    site = next(cells for cells in table.above if cells[0].upper() == "LOCATION") + [""] * 8
    local = None if "irradiance time offset" in preamble(table).lower() else _zone(table, site[8])
    known = hours.where(hours < EPW_MISSING[hours.columns])
    return Weather(known, local or UTC, _number(table, site[7]), local, "end", None)


def _station(weather: Weather, table: Table) -> Weather:
    """TMY3 and SolarAnywhere begin with a station: its number, name, state, zone and place."""
    if re.search(r"Averaging Method: (?!End)", preamble(table)):
        problem = "the values are no means of the period that their time stamp ends"
        raise refusal(table.header_place, problem, "Export them as End of Period.")
    local, longitude = _zone(table, table.above[-2][3]), _number(table, table.above[-2][5])
    return Weather(weather.hours, weather.clock or local, longitude, local, "end", None)


def nasa_power(weather: Weather, table: Table) -> Weather:
    standard = re.search(r"\bin (UTC|LST)\b", text := preamble(table))
    stated = standard and (UTC if standard[1] == "UTC" else "solar")
    return replace(weather, clock=weather.clock or stated or NASA, longitude=_longitude(text))


def preamble(table: Table) -> str:
    return "\n".join(map(";".join, table.above[:-1]))


def _about(table: Table, name: str, place: str | None = None) -> dict[str, str]:
    """A row of names that has `name`, with the values below it: those of `place`, or the first."""
    for k, cells in enumerate(table.above[:-2], 1):
        if name in map(fold, cells):
            values = next((row for row in table.above[k:] if row[0] == place), table.above[k])
            return dict(zip(map(fold, cells), values + [""] * len(cells)))
    return {}


def _longitude(text: str) -> float | None:
    found = re.search(r"Longitude(?: \(.*\))?[\s:,;]+(-?\d+(?:[.,]\d+)?)", text, re.I)
    return float(found[1].replace(",", ".")) if found else None


def _zone(table: Table, hours: Any) -> tzinfo:
    return timezone(timedelta(hours=_number(table, hours, "time zone", 15)))


def _number(table: Table, cell: Any, name: str = "longitude", largest: float = 180) -> float:
    value = min(readings(str(cell)).values(), key=abs, default=None)
    if value is None or abs(value) > largest:
        problem = f"the {name} above the table cannot be read"
        raise refusal(table.header_place, problem, "Download the file again, and use it unchanged.")
    return value
