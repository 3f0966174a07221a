"""A weather file as irradiance and air temperature: a provider's export, or a user's own table."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np
import pandas as pd

from cases.errors import Findings, refusal, suggestion
from cases.readers.weather.clock import Weather, WeatherOptions, with_clock
from cases.readers.weather.providers import (
    NASA_IRRADIANCE,
    as_provided,
    nasa_power,
    preamble,
    weather_sheets,
)
from cases.readers.weather.series import by_start, read_stamps, time_columns
from cases.tables import Column, Table, TableSource
from cases.tables.headers import fold, stated_unit
from cases.tables.layout import NoHeader
from cases.tables.settling import settle_table
from cases.terms import Floats

BRIGHTEST_W_M2 = 1600
DEFAULT_AMBIENT_C = 20.0
# Energy in an hour counts as mean power.
TO_W_M2 = {
    **dict.fromkeys(("W/m2", "Wh/m2", "W m-2"), 1.0),
    **dict.fromkeys(("kW/m2", "kWh/m2", "kW-hr/m2"), 1e3),
    **dict.fromkeys(("MJ/hr", "MJ/m2", "MJ/m2/hr"), 1e6 / 3600),
}
IRRADIANCE = Column(
    NASA_IRRADIANCE,
    "irradiance, irradiance w m2, ghi, g, gt, solar irradiance, global horizontal irradiance, "
    "global horizontal irradiance ghi, global irradiance, solar radiation, radiation, "
    "shortwave radiation, irradiancia, radiacion, radiacion solar",
    TO_W_M2,
    required=True,
    default_unit="W/m2",
)
OPEN_METEO = ("shortwave_radiation", "global_tilted_irradiance")
OPEN_METEO_INSTANTS = tuple(f"{name}_instant" for name in OPEN_METEO)
PVGIS_PARTS = ("Gb(i)", "Gd(i)", "Gr(i)")  # They add up to the irradiance on the panel's plane.
# Without a usual column of irradiance, the first of these is read.
OTHER_IRRADIANCES = (OPEN_METEO[1], *OPEN_METEO_INSTANTS, "G(i)", *PVGIS_PARTS, "G(h)")
FAHRENHEIT, KELVIN = ("F", "degF", "ºF", "Fahrenheit"), ("K", "Kelvin")
TEMPERATURE = Column(
    "T2M",
    "temperature, ambient c, ambient, ambient temperature, air temperature, temp air, air temp, "
    "temp, ta, tamb, tdry, dry bulb, temperature 2m, temperatura, temperatura ambiente",
    dict.fromkeys(("C", "degC", "ºC", "Celsius", *FAHRENHEIT, *KELVIN), 1.0),
    default_unit="C",
)
LOOKS_LIKE_TEMPERATURE = re.compile(r"temp|^t$|^t2m|°c|\(c\)", re.I)
FORMATS = "NASA POWER, PVGIS, Open-Meteo, EPW, TMY3, NSRDB, SolarAnywhere or CAMS"
DIMMEST_DAY_W_M2 = 10  # An hour has less than this in kWh/m2 or MJ/m2.


def read_weather(
    path: Path, options: WeatherOptions, findings: Findings, needs_zone: bool = False
) -> Weather:
    """The weather by the start of each interval.

    With `needs_zone`, the hours are going to be put on a clock that the user has named.
    """
    source = TableSource(path, options.sheet, decimal=options.decimal, sheet_option="weather-sheet")
    weather = _as_written(source, options, findings)
    hours = _checked(path, weather, options, findings)
    hours = by_start(hours, "end" if options.hour_ending else weather.stamp)
    is_typical = weather.is_typical_year
    if is_typical is None:  # A typical year has months of several years, each in its place.
        is_typical = hours.index.year.nunique() > 1 and hours.index.month.is_monotonic_increasing
    weather = replace(weather, hours=hours, stamp="start", is_typical_year=is_typical)
    return with_clock(path, weather, options, needs_zone, findings)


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


def _as_written(source: TableSource, options: WeatherOptions, findings: Findings) -> Weather:
    table, name = _table(source, options, findings)
    stamps = read_stamps(table, options)
    if "month" in table and not stamps.has_dates:
        problem = "the table does not have the year, month and day of each row"
        raise refusal(table.header_place, problem, "Add them, or give the hours of one day.")
    position, heading = table.headings[name]
    parts = PVGIS_PARTS if name in PVGIS_PARTS else [name]
    values = np.sum([table.measurements(table.headings[part][0]) for part in parts], axis=0)
    hours = pd.DataFrame({"irradiance_w_m2": values}, index=stamps.moments)
    if TEMPERATURE.name in table:
        unit, degrees = table.units["T2M"], table.measurements(table.headings["T2M"][0])
        in_celsius = (degrees - 32) / 1.8 if unit in FAHRENHEIT else degrees
        hours["ambient_c"] = in_celsius - 273.15 * (unit in KELVIN)
    else:
        for header in filter(LOOKS_LIKE_TEMPERATURE.search, table.unknown.values()):
            remark = f"'{header}' is not used; call it T2M if it is the air temperature in Celsius"
            findings.note(table.header_place, remark)
    findings.raise_faults()

    header, stamp = table.header[position].lower(), "end" if stamps.closes_interval else "start"
    if header.startswith(OPEN_METEO):  # It gives the mean up to the stamp, or an instant's value.
        stamp = "instant" if "_instant" in header else "end"
    # The hours of one day are on the user's own clock, unless the header names another.
    clock = stamps.zone if isinstance(stamps.zone, tzinfo) else None
    weather = Weather(hours, clock if stamps.zone or stamps.has_dates else "local", stamp=stamp)
    stated = heading.unit or IRRADIANCE.unit(stated_unit(header))
    if provided := as_provided(weather, table, stamps.place):
        weather, stated = provided, stated or options.unit or "W/m2"
    elif fold(NASA_IRRADIANCE) in fold(header) or "BEGIN HEADER" in preamble(table):
        above = re.search(rf"{NASA_IRRADIANCE}\s.*\(([^()\n]*/[^()\n]*)\)", preamble(table))
        weather, stated = nasa_power(weather, table), above[1] if above else stated
    unit = _unit(table, values, stated, options)
    if re.search("Wh|J|hr", unit) and hours.index.floor("h").nunique() < hours.index.nunique():
        problem = f"the irradiance is an energy in {unit}, but the rows are not hourly"
        raise refusal(source.path, problem, "Give it as mean power, in W/m2.")
    power = weather.hours.irradiance_w_m2 * TO_W_M2[unit]
    return replace(weather, hours=weather.hours.assign(irradiance_w_m2=power))


def _table(source: TableSource, options: WeatherOptions, findings: Findings) -> tuple[Table, str]:
    """The table, and the name of its column of irradiance."""
    other = replace(IRRADIANCE, aliases="", required=False, stands_in_for=IRRADIANCE.name)
    suns = [IRRADIANCE, *(replace(other, name=name) for name in OTHER_IRRADIANCES)]
    if options.column:
        suns = [replace(other, name=options.column, required=True)]
    with suppress(NoHeader):
        columns = [*suns, TEMPERATURE, *time_columns(options)]
        table = settle_table(source, columns, read=weather_sheets)
        has_parts = all(name in table for name in PVGIS_PARTS)
        for name in [c.name for c in suns if c.name in table]:
            if has_parts or name not in PVGIS_PARTS:
                table.report_to(findings)
                findings.raise_faults()
                return table, name
    cure = (
        f"Name it with --irradiance-column, or give an hourly export of {FORMATS}. From NASA "
        f"POWER, export {NASA_IRRADIANCE} and T2M."
    )
    raise refusal(source.path, "no column of irradiance was found", cure)


def _unit(table: Table, values: Floats, stated: str | None, options: WeatherOptions) -> str:
    path, given = table.source.path, options.unit or stated
    if given:
        unit = IRRADIANCE.unit(given)
        if unit is None:
            problem = f"the unit '{given}' is not one of hourly irradiance"
            raise refusal(path, problem, "With --irradiance-unit: " + suggestion(given, TO_W_M2))
        if (own := IRRADIANCE.unit(stated or "")) and TO_W_M2[own] != TO_W_M2[unit]:
            problem = f"the file states {stated}, but --irradiance-unit is {given}"
            raise refusal(path, problem, "Leave the option out.")
        return unit
    peak = np.nanmax(values, initial=0.0)
    if 0 < peak < DIMMEST_DAY_W_M2:
        likeliest = "MJ/hr" if peak > 1.4 else "kW/m2"
        problem = f"the irradiance has no unit, and its peak of {peak:g} is too low for W/m2"
        cure = f"It may be kW/m2 or MJ/hr. If it is {likeliest}, pass --irradiance-unit {likeliest}"
        raise refusal(path, problem, cure)
    table.findings.note(str(path), f"the irradiance has no unit; its peak of {peak:g} means W/m2")
    return "W/m2"
