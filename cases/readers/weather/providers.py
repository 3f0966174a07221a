"""What each provider's table says of its place and its clock, in the rows above its header.

The rows below are read like any other table. Each function here completes the weather that they
gave, or returns None if the table is another provider's.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

from cases.errors import refusal
from cases.readers.weather.clock import NASA
from cases.readers.weather.record import Weather, read_zone
from cases.tables import Table
from cases.tables.headers import fold
from cases.tables.numbers import readings

NASA_IRRADIANCE = "ALLSKY_SFC_SW_DWN"
PVGIS_STAMP = re.compile(r"\d{8}:\d{4}")
STATION_TIME = re.compile(r"Date \(MM/DD/YYYY\)|ObservationTime", re.I)
DOWNLOAD_AGAIN = "Download the file again, and use it unchanged."


def as_provided(weather: Weather, table: Table, text: str, place: str | None) -> Weather | None:
    """`text` is the whole file. `place` is the one that was chosen, if it holds several."""
    if about := _about(table, "utcoffsetseconds", place):
        return open_meteo(weather, about, table.header_place)
    return _nsrdb(weather, table) or _station(weather, table) or _pvgis(weather, table, text)


def nasa_power(weather: Weather, preamble: str) -> Weather:
    standard = re.search(r"\bin (UTC|LST)\b", preamble)
    stated = standard and (UTC if standard[1] == "UTC" else "solar")
    return replace(weather, clock=weather.clock or stated or NASA, longitude=_longitude(preamble))


def open_meteo(weather: Weather, about: Mapping[str, Any], place: str) -> Weather:
    """Open-Meteo uses one offset for a whole file, even where the place has summer time."""
    # Of the ways to read 18,000, only one is an offset.
    offsets = readings(str(about.get("utcoffsetseconds"))).values()
    hours = [seconds / 3600 for seconds in offsets if seconds % 900 == 0]
    zone = _zone(min(hours, key=abs, default=""), place)
    name = str(about.get("timezone", ""))
    return replace(
        weather,
        clock=weather.clock or zone,
        longitude=_number(about.get("longitude"), "longitude", place),
        local_time=read_zone(name, place) if "/" in name else None,
    )


def _nsrdb(weather: Weather, table: Table) -> Weather | None:
    about, place = _about(table, "locationid"), table.header_place
    if not about.keys() >= {"source", "timezone"}:
        return None
    local = _zone(about.get("localtimezone") or about["timezone"], place)
    longitude = _number(about.get("longitude"), "longitude", place)
    return Weather(weather.hours, _zone(about["timezone"], place), longitude, local, "inside", None)


def _station(weather: Weather, table: Table) -> Weather | None:
    """TMY3 and SolarAnywhere begin with a station: its number, name, state, zone and place."""
    station, place = table.above[-2:][0], table.header_place
    if len(station) < 6 or not STATION_TIME.match(table.header[0]):
        return None
    method = re.search(r"Averaging Method: *(\w+)", " ".join(station))
    stamp = {"End": "end", "Middle": "inside"}.get(method[1] if method else "End")
    if stamp is None:
        problem = "the values are no means of the period that their time stamp ends"
        raise refusal(place, problem, "Export them with the averaging method End of Period.")
    zone, longitude = _zone(station[3], place), _number(station[5], "longitude", place)
    return Weather(weather.hours, weather.clock or zone, longitude, zone, stamp, None)


def _pvgis(weather: Weather, table: Table, text: str) -> Weather | None:
    """A stamp such as 10:10 is when the satellite looked. Only a typical year has G(h)."""
    if not any(map(PVGIS_STAMP.fullmatch, table.rows[0].cells)):
        return None
    return Weather(weather.hours, UTC, _longitude(text[:2000]), None, "inside", "G(h)" in table)


def _about(table: Table, name: str, place: str | None = None) -> dict[str, str]:
    """A row of names that has `name`, with the values below it: those of `place`, or the first."""
    for k, cells in enumerate(table.above[:-2], 1):
        if name in map(fold, cells):
            values = next((row for row in table.above[k:] if row[0] == place), table.above[k])
            return dict(zip(map(fold, cells), values + [""] * len(cells)))
    return {}


def _longitude(text: str) -> float | None:
    found = re.search(r"Longitude(?: \(.*\))?[\s:,;\"]+(-?\d+(?:[.,]\d+)?)", text, re.I)
    return float(found[1].replace(",", ".")) if found else None


def _zone(hours: Any, place: str) -> tzinfo:
    return timezone(timedelta(hours=_number(hours, "time zone", place, 15)))


def _number(cell: Any, name: str, place: str, largest: float = 180) -> float:
    value = min(readings(str(cell)).values(), key=abs, default=None)
    if value is None or abs(value) > largest:
        raise refusal(place, f"the {name} above the table cannot be read", DOWNLOAD_AGAIN)
    return value
