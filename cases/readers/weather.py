"""Hourly irradiance and air temperature from a NASA POWER or PVGIS export."""

import io
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cases.errors import Findings, refusal
from cases.tables import Column, TableSource, read_table
from cases.text import read_text

NASA_IRRADIANCE = "ALLSKY_SFC_SW_DWN"
NASA_TIME = {"year": "YEAR", "month": "MO", "day": "DY", "hour": "HR"}
NASA_MISSING = -999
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
    weather = (
        _nasa(source, text, findings) if "BEGIN HEADER" in text[:200] else _pvgis(source, text)
    )
    hours = weather.hours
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
    values = pd.DataFrame({name: table.numbers(name, blank=np.nan) for name in names})
    findings.raise_faults()
    values = values.mask(values == NASA_MISSING)
    parts = pd.DataFrame({part: values[name] for part, name in NASA_TIME.items()})
    stamps = pd.to_datetime(parts.where(parts.abs() < 1e4), errors="coerce")
    for row in np.flatnonzero(stamps.isna() | ~parts.hour.between(0, 23))[:1]:
        raise refusal(table.place(row), "this is no date and hour", "Correct or remove the row.")
    hours = {"irradiance_w_m2": values[NASA_IRRADIANCE] * TO_W_M2[unit[1]], "ambient_c": values.T2M}
    return Weather(pd.DataFrame(hours).set_axis(stamps), clock[1] == "UTC", float(longitude[1]))


def _pvgis(source: TableSource, text: str) -> Weather:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    kind = "json" if text.lstrip().startswith("{") else "csv"
    # pvlib reads on until it meets the table, so there has to be one.
    is_typical_year = "time(UTC)" in text
    cure = "Give an hourly CSV export of NASA POWER, or a CSV or JSON export of PVGIS, unedited."
    if not is_typical_year and not re.search(r'^time,|"hourly"', text, re.M):
        raise refusal(source.path, "this is neither a NASA POWER nor a PVGIS export", cure)
    try:
        if is_typical_year:
            file = io.BytesIO(text.encode())
            data, about = read_pvgis_tmy(file, pvgis_format=kind)
            data.index = data.index.map(lambda stamp: stamp.replace(year=1990))
        else:
            data, about = read_pvgis_hourly(io.StringIO(text), pvgis_format=kind)
        parts = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]
        names = next(([name] for name in ("poa_global", "ghi") if name in data), parts)
        hours = {
            "irradiance_w_m2": data[names].sum(axis=1, skipna=False),
            "ambient_c": data.temp_air,
        }
        # Stamps such as 10:10 are when the satellite looked; they stand for their hour.
        frame = pd.DataFrame(hours, dtype=float).set_axis(data.index.tz_localize(None).floor("h"))
        inputs = about["inputs"]
        longitude = float(inputs.get("location", inputs)["longitude"])
    except Exception as error:  # pvlib lets every parser's error through
        raise refusal(source.path, f"the PVGIS export cannot be read ({error})", cure) from error
    return Weather(frame, True, longitude)
