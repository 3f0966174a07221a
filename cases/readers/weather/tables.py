"""Weather in a table: a provider's export, with or without its preamble, or the user's own."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np
import pandas as pd

from cases.errors import Findings, InputError, refusal, suggestion
from cases.readers.weather.providers import NASA_IRRADIANCE, as_provided, nasa_power
from cases.readers.weather.record import Weather, WeatherOptions
from cases.readers.weather.stamps import read_stamps, time_columns
from cases.tables import Column, Table, TableSource
from cases.tables.headers import fold, stated_unit
from cases.tables.layout import NoHeader
from cases.tables.settling import settle_table
from cases.terms import Floats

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


def read_weather_table(
    source: TableSource, text: str, options: WeatherOptions, findings: Findings
) -> Weather:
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
        degrees = table.measurements(table.headings[TEMPERATURE.name][0])
        hours["ambient_c"] = in_celsius(degrees, table.units[TEMPERATURE.name])
    else:
        for header in filter(LOOKS_LIKE_TEMPERATURE.search, table.unknown.values()):
            remark = f"'{header}' is not used; call it T2M if it is the air temperature in Celsius"
            findings.note(table.header_place, remark)
    findings.raise_faults()

    header = table.header[position]
    stamp = stamp_of(header) or ("end" if stamps.closes_interval else "start")
    # The hours of one day are on the user's own clock, unless the header names another.
    clock = stamps.zone if isinstance(stamps.zone, tzinfo) else None
    weather = Weather(hours, clock if stamps.zone or stamps.has_dates else "local", stamp=stamp)
    stated = heading.unit or IRRADIANCE.unit(stated_unit(header))
    if provided := as_provided(weather, table, text, stamps.place):
        weather, stated = provided, stated or options.unit or "W/m2"
    elif fold(NASA_IRRADIANCE) in fold(header) or "BEGIN HEADER" in text[:500]:
        preamble = text[:20_000].partition("END HEADER")[0]
        in_preamble = re.search(rf"{NASA_IRRADIANCE}\s.*\(([^()\n]*/[^()\n]*)\)", preamble)
        weather, stated = nasa_power(weather, preamble), in_preamble[1] if in_preamble else stated
    unit = _unit(table, values, stated, options)
    if re.search("Wh|J|hr", unit) and hours.index.floor("h").nunique() < hours.index.nunique():
        problem = f"the irradiance is an energy in {unit}, but the rows are not hourly"
        raise refusal(source.path, problem, "Give it as mean power, in W/m2.")
    return replace(weather, hours=hours.assign(irradiance_w_m2=values * TO_W_M2[unit]))


def stamp_of(header: str) -> str | None:
    """Open-Meteo's irradiance is the mean of the interval that a stamp closes, or an instant's."""
    if header.lower().startswith(OPEN_METEO):
        return "instant" if "_instant" in header.lower() else "end"
    return None


def in_celsius(degrees: Floats, unit: str) -> Floats:
    return (degrees - 32) / 1.8 if unit in FAHRENHEIT else degrees - 273.15 * (unit in KELVIN)


def _table(source: TableSource, options: WeatherOptions, findings: Findings) -> tuple[Table, str]:
    """The table, and the name of its column of irradiance."""
    other = replace(IRRADIANCE, aliases="", required=False, stands_in_for=IRRADIANCE.name)
    suns = [IRRADIANCE, *(replace(other, name=name) for name in OTHER_IRRADIANCES)]
    if options.column:
        suns = [replace(other, name=options.column, required=True)]
    try:
        table = settle_table(source, [*suns, TEMPERATURE, *time_columns(options)]).table
    except NoHeader:
        raise _no_irradiance(source) from None
    has_parts = all(name in table for name in PVGIS_PARTS)
    found = [c.name for c in suns if c.name in table and (has_parts or c.name not in PVGIS_PARTS)]
    if not found:
        raise _no_irradiance(source)
    table.report_to(findings)
    findings.raise_faults()
    return table, found[0]


def _no_irradiance(source: TableSource) -> InputError:
    cure = (
        f"Name it with --irradiance-column, or give an hourly export of {FORMATS}. From NASA "
        f"POWER, export {NASA_IRRADIANCE} and T2M."
    )
    return refusal(source.path, "no column of irradiance was found", cure)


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
