"""EPW, CAMS and PVGIS's JSON, which pvlib reads, once what a spreadsheet did to them is undone."""

import csv
import io
import re
import warnings
from datetime import UTC, timedelta, timezone
from pathlib import Path

import pandas as pd

from cases.errors import refusal
from cases.readers.weather.record import Weather
from cases.tables.cells import clean

TextRows = list[list[str]]
EPW_START = re.compile(r'^[ "]*LOCATION(?=\W+(?:.*\n)+?\W*DATA PERIODS)[ "]*([,;\t|])', re.M | re.I)
EPW_MISSING = {"ghi": 9999, "temp_air": 99.9}
# PVGIS names a zone in its EPW files, but their rows are in UTC. This comment marks such a file.
PVGIS_MARK = "irradiance time offset"


def read_with_pvlib(path: Path, text: str) -> Weather | None:
    """None if the file is in none of these formats."""
    if text.lstrip().startswith("{"):
        name, read = "PVGIS", _pvgis_json
    elif EPW_START.search(text[:20_000]):
        name, read = "EPW", _epw
    elif "# Observation period" in text[:20_000]:
        name, read = "CAMS", _cams
    else:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return read(text)
    except Exception as error:  # pvlib lets every parser's error through.
        problem = f"this cannot be read as a file of {name} ({' '.join(str(error).split())[:100]})"
        cure = "Download hourly data again, and use them unchanged. Of other sources, export CSV."
        raise refusal(path, problem, cure) from error


def _rows(text: str, delimiter: str) -> TextRows:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    rows = [
        [
            re.sub(r"^(-?\d+),(\d+)$", r"\1.\2", clean(c)) if c.strip("0123456789.-") else c
            for c in row
        ]
        for row in reader
    ]
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return [row for row in rows if row]


def _as_file(rows: TextRows) -> io.StringIO:
    return io.StringIO("".join(",".join(c.replace(",", " ") for c in row) + "\n" for row in rows))


def _hours(data: pd.DataFrame, parts: list[str]) -> pd.DataFrame:
    """The irradiance is the sum of the columns `parts`. Values such as -999 are missing."""
    values = data[parts].astype(float).assign(ambient_c=data.get("temp_air")).astype(float)
    values = values.where(values > -999).tz_localize(None)
    return values[["ambient_c"]].assign(irradiance_w_m2=values[parts].sum(axis=1, skipna=False))


def _epw(text: str) -> Weather:
    from pvlib.iotools import read_epw

    start = next(EPW_START.finditer(text))
    rows = _rows(text[start.start() :], start[1])
    header = next(k for k, row in enumerate(rows) if row[0].upper() == "DATA PERIODS") + 1
    # pvlib counts on eight rows of header, and on 35 columns.
    body = [(row + [""] * 35)[:35] for row in [["-"], *rows[header:]]]
    data, about = read_epw(_as_file([rows[0], *[["-"]] * 6, *body]))
    for name, missing in EPW_MISSING.items():
        data[name] = data[name].where(data[name] < missing)
    # pvlib's index opens each hour, and the rows of a shorter step share their hour's stamp.
    hours, zone = _hours(data, ["ghi"]), timezone(timedelta(hours=about["TZ"]))
    if any(PVGIS_MARK in " ".join(row).lower() for row in rows[:header]):
        return Weather(hours, UTC, about["longitude"], is_typical_year=None)
    return Weather(hours, zone, about["longitude"], zone, is_typical_year=None)


def _cams(text: str) -> Weather:
    """pvlib turns the energy of each period into its mean power."""
    from pvlib.iotools import read_cams

    data, about = read_cams(io.StringIO(text))
    if not about["Time reference"].startswith("Universal") or about["time_step"] in ("1d", "1M"):
        raise ValueError("it must be in universal time, with a step of at most an hour")
    return Weather(_hours(data, ["ghi"]), UTC, about["longitude"])


def _pvgis_json(text: str) -> Weather:
    from pvlib.iotools import read_pvgis_hourly, read_pvgis_tmy

    is_typical_year = "tmy_hourly" in text
    read = read_pvgis_tmy if is_typical_year else read_pvgis_hourly
    data, about = read(io.StringIO(text), pvgis_format="json")
    parts = ["poa_direct", "poa_sky_diffuse", "poa_ground_diffuse"]
    hours = _hours(data, next(([name] for name in ("poa_global", "ghi") if name in data), parts))
    longitude = float(about["inputs"].get("location", about["inputs"])["longitude"])
    return Weather(hours, UTC, longitude, None, "inside", is_typical_year)
