"""Hourly irradiance and air temperature from a NASA POWER or PVGIS export."""

import io
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.errors import Findings, refusal
from cases.tables import Column, TableSource, read_table
from cases.tables.numbers import is_number
from cases.text import read_text

NASA_IRRADIANCE = "ALLSKY_SFC_SW_DWN"
NASA_TIME = {"year": "YEAR", "month": "MO", "day": "DY", "hour": "HR"}
PVGIS_TIME = Column("time", "time(UTC)", required=True)
# On the panel's plane, whole or in its three parts; or, in a typical year, on the ground.
PVGIS_IRRADIANCE = (("G(i)",), ("Gb(i)", "Gd(i)", "Gr(i)"), ("G(h)",))
# Energy in an hour, as mean power.
TO_W_M2 = {"Wh/m^2": 1.0, "W/m^2": 1.0, "MJ/hr": 1e6 / 3600, "kW-hr/m^2": 1e3}
BRIGHTEST_W_M2 = 1600


@dataclass(frozen=True)
class Weather:
    hours: pd.DataFrame  # irradiance_w_m2 and ambient_c, by the start of each hour; NaN if missing
    is_utc: bool  # otherwise local solar time
    longitude: float


def read_weather(source: TableSource, findings: Findings) -> Weather:
    text = read_text(source.path)
    reader = _pvgis_json if text.lstrip().startswith("{") else _pvgis_csv
    weather = (_nasa if "BEGIN HEADER" in text[:500] else reader)(source, text, findings)
    hours = weather.hours
    if not abs(weather.longitude) <= 180:
        raise refusal(source.path, f"the longitude is {weather.longitude:g}", "Correct the header.")
    implausible = (hours.irradiance_w_m2 > BRIGHTEST_W_M2) | (hours.irradiance_w_m2 < -10)
    implausible |= hours.ambient_c.abs() > 70
    for stamp, row in hours[implausible].head(1).iterrows():
        problem = f"{row.irradiance_w_m2:g} W/m2 at {row.ambient_c:g} C on {stamp} is not weather"
        raise refusal(source.path, problem, "Download the file again, in metric units.")
    return replace(weather, hours=hours.assign(irradiance_w_m2=hours.irradiance_w_m2.clip(lower=0)))


def _nasa(source: TableSource, text: str, findings: Findings) -> Weather:
    header = text.partition("END HEADER")[0]
    unit = re.search(rf"{NASA_IRRADIANCE}\s.*\((.+)\)", header)
    clock = re.search(r"\bin (UTC|LST)\b", header)
    longitude = re.search(r"Longitude\s+(-?\d+\.?\d*)", header, re.I)
    if not (unit and unit[1] in TO_W_M2 and clock and longitude):
        problem = f"the header does not give the time standard, place and unit of {NASA_IRRADIANCE}"
        raise refusal(source.path, problem, f"Export hourly {NASA_IRRADIANCE} and T2M as CSV.")
    names = [*NASA_TIME.values(), NASA_IRRADIANCE, "T2M"]
    table = read_table(source, [Column(name, required=True) for name in names], findings)
    values = pd.DataFrame({name: table.measurements(name) for name in names})
    findings.raise_faults()
    parts = pd.DataFrame({part: values[name] for part, name in NASA_TIME.items()})
    stamps = pd.to_datetime(parts.where(parts.abs() < 1e4), errors="coerce")
    for row in np.flatnonzero(stamps.isna() | ~parts.hour.between(0, 23))[:1]:
        raise refusal(table.place(row), "this is no date and hour", "Correct or remove the row.")
    hours = {"irradiance_w_m2": values[NASA_IRRADIANCE] * TO_W_M2[unit[1]], "ambient_c": values.T2M}
    return Weather(pd.DataFrame(hours).set_axis(stamps), clock[1] == "UTC", float(longitude[1]))


def _pvgis_csv(source: TableSource, text: str, findings: Findings) -> Weather:
    """By our own reader, as pvlib's ends the table at a blank line and takes no other delimiter."""
    longitude = re.search(r"Longitude[^:\n]*:[^\d\n-]*(-?\d+(?:[.,]\d+)?)", text, re.I)
    if not longitude:
        cure = "Give an hourly CSV export of NASA POWER, or a CSV or JSON export of PVGIS."
        raise refusal(source.path, "this is neither a NASA POWER nor a PVGIS export", cure)
    sun = [Column(name) for names in PVGIS_IRRADIANCE for name in names]
    # Its own findings, so that each line of the legend is not reported as skipped.
    table = read_table(source, [PVGIS_TIME, Column("T2m", required=True), *sun], Findings())
    table.rows = [row for row in table.rows if any(map(is_number, row.cells))]
    names = next((names for names in PVGIS_IRRADIANCE if all(n in table for n in names)), ())
    if not names:
        table.findings.fault(table.header_place, "no column has the irradiance", "Export G(i).")
    hours = {
        "irradiance_w_m2": sum(map(table.measurements, names)),
        "ambient_c": table.measurements("T2m"),
    }
    table.findings.raise_faults()
    stamps = pd.to_datetime(table.cells("time"), format="%Y%m%d:%H%M", errors="coerce")
    for row in np.flatnonzero(stamps.isna())[:1]:
        raise refusal(table.place(row), "this is no stamp like 20200131:1310", "Correct the row.")
    return _pvgis(
        pd.DataFrame(hours, stamps), "G(h)" in names, float(longitude[1].replace(",", "."))
    )


def _pvgis_json(source: TableSource, text: str, findings: Findings) -> Weather:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    is_typical_year = "tmy_hourly" in text
    try:
        read = read_pvgis_tmy if is_typical_year else read_pvgis_hourly
        data, about = read(io.StringIO(text), pvgis_format="json")
        parts = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]
        names = next(([name] for name in ("poa_global", "ghi") if name in data), parts)
        hours = {
            "irradiance_w_m2": data[names].sum(axis=1, skipna=False),
            "ambient_c": data.temp_air,
        }
        frame = pd.DataFrame(hours, dtype=float).tz_localize(None)
        longitude = float(about["inputs"].get("location", about["inputs"])["longitude"])
    except Exception as error:  # pvlib lets every parser's error through
        cure = "Export hourly data from PVGIS again."
        raise refusal(source.path, f"the PVGIS export cannot be read ({error})", cure) from error
    return _pvgis(frame, is_typical_year, longitude)


def _pvgis(hours: pd.DataFrame, is_typical_year: bool, longitude: float) -> Weather:
    # A stamp such as 10:10 is when the satellite looked; it stands for its hour.
    stamps = hours.index.floor("h")
    if is_typical_year:  # each of its months comes from another year
        stamps = stamps.map(lambda stamp: stamp + pd.DateOffset(year=2001))
    return Weather(hours.set_axis(stamps), True, longitude)
