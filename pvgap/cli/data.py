"""Commands for cases and profiles."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from pvgap.cli import output
from pvgap.cli.options import FILE_PANEL, AsJson, Decimal, SheetName, pass_on

if TYPE_CHECKING:
    from cases import Case
    from cases.typical_days import TypicalDays


def cases(
    export: Annotated[
        tuple[str, Path] | None,
        Option(metavar="NAME DIR", help="Write a built-in case into a folder."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in cases, or write one out to edit.

    **Examples**

    * `pvgap cases`
    * `pvgap cases --export ieee33-pv my-copy`
    """
    from cases.library import builtin_names, export_builtin, load_case

    if export:
        path = export_builtin(*export)
        return output.print_json({"path": str(path)}) if as_json else output.say(f"Wrote {path}")
    loaded = [load_case(name) for name in builtin_names()]
    records = [
        {
            "name": case.name,
            "kind": case.kind,
            "buses": len(case.buses),
            "generators": len(case.generators),
            "batteries": len(case.batteries),
            "periods": case.periods,
            "objectives": case.objectives,
            "description": _describe(case),
            "source": case.source.citation,
            "reconstruction": bool(case.source.reconstruction),
        }
        for case in loaded
    ]
    if as_json:
        return output.print_json({"cases": records})
    rows = [
        [
            f"{case.name} *" if case.source.reconstruction else case.name,
            _feeder(case),
            _contents(case),
            str(case.periods),
        ]
        for case in loaded
    ]
    note = (
        "* A reconstruction: no source confirms the feeder's data. --json adds each case's source "
        "and objectives."
    )
    header = ["Name", "Feeder", "Devices and choices", "Periods"]
    output.print_table("The built-in cases", header, rows, 3, note)
    return output.say("To write one out as files that you can edit: pvgap cases --export NAME DIR")


def _feeder(case: "Case") -> str:
    return f"{len(case.buses)}-bus {'unbalanced' if case.circuit else case.kind.upper()}"


def _contents(case: "Case") -> str:
    """The devices of a case, and what is to be chosen, in a few words."""
    devices = {"PV unit": case.generators, "battery": case.batteries}
    phrases = [_count(len(units), noun) for noun, units in devices.items() if units]
    if any(case.reactive):
        phrases.append("reactive control")
    if case.max_total_generation_kw is not None:
        phrases.append(f"at most {case.max_total_generation_kw:.0f} kW")
    for choice in case.unit_choices:
        verb = "buy" if choice.has_price else "site"
        phrases.append(f"{_count(choice.count, choice.noun)} to {verb}")
    if case.switching:
        phrases.append("lines to switch")
    elif case.open_lines and not phrases:
        phrases.append(f"no PV, {_count(len(case.open_lines), 'tie line')}")
    if case.scenario:
        phrases.append(_count(len(case.horizon.chains), "scenario"))
    return ", ".join(phrases) or "no PV"


def _describe(case: "Case") -> str:
    from cases.objectives import own_objectives

    network = f"{_feeder(case)} feeder at {case.base_kv:g} kV"
    horizon = "One period" if case.periods == 1 else f"{case.periods} periods of {case.step_h:g} h"
    objectives = ", ".join([*case.objectives, *own_objectives(case)])
    text = f"{network} with {_contents(case)}. {horizon}. Objectives: {objectives}."
    if case.constraints:
        text += f" Constraints: {'; '.join(each.formula for each in case.constraints)}."
    if case.source.reconstruction:
        text += " This is a reconstruction: no source confirms the feeder data."
    return text


def _count(number: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
    return f"{number} {noun if number == 1 else plural}"


def profile(
    weather: Annotated[
        Path,
        Argument(
            metavar="WEATHER",
            help="An export such as NASA POWER's, PVGIS's or Open-Meteo's, or a table.",
        ),
    ],
    load: Annotated[
        Path | None, Option(metavar="FILE", help="A load history, or one day's demand curve.")
    ] = None,
    out: Annotated[Path, Option(metavar="FILE", help="The CSV file to write.")] = Path(
        "profile.csv"
    ),
    series: Annotated[
        bool, Option("--series", help="Every hour, in place of an average day.")
    ] = False,
    typical_days: Annotated[
        int | None,
        Option(metavar="K", help="K real days with weights, in place of an average day."),
    ] = None,
    timezone: Annotated[
        str | None,
        Option(
            metavar="ZONE",
            help="The local clock, such as America/Bogota or UTC-5. Default: solar time.",
        ),
    ] = None,
    hour_ending: Annotated[
        bool, Option("--hour-ending", help="The load's time stamps mark the end of their hour.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    load_column: Annotated[
        str | None, Option(metavar="NAME", help="The load's column.", rich_help_panel=FILE_PANEL)
    ] = None,
    load_time: Annotated[
        str | None,
        Option(
            metavar="CLOCK", help="The load's clock: local, or a zone.", rich_help_panel=FILE_PANEL
        ),
    ] = None,
    running_total: Annotated[
        bool | None,
        Option(
            "--running-total/--no-running-total",
            help="Whether the load's column is a meter's total energy.",
            rich_help_panel=FILE_PANEL,
        ),
    ] = None,
    irradiance_column: Annotated[
        str | None,
        Option(metavar="NAME", help="The irradiance's column.", rich_help_panel=FILE_PANEL),
    ] = None,
    time_column: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="The time's column. Repeatable.", rich_help_panel=FILE_PANEL),
    ] = None,
    place: Annotated[
        list[str] | None,
        Option(
            metavar="NAME", help="One of a file's places. Repeatable.", rich_help_panel=FILE_PANEL
        ),
    ] = None,
    day_first: Annotated[
        bool | None,
        Option(
            "--day-first/--month-first", help="How to read 01/02/2024.", rich_help_panel=FILE_PANEL
        ),
    ] = None,
    weather_time: Annotated[
        str | None,
        Option(
            metavar="CLOCK",
            help="The weather file's clock: UTC, solar (NASA's LST), local, or a time zone.",
            rich_help_panel=FILE_PANEL,
        ),
    ] = None,
    weather_hour_ending: Annotated[
        bool,
        Option(
            "--weather-hour-ending",
            help="In a weather table of your own, a time stamp marks the end of its interval.",
            rich_help_panel=FILE_PANEL,
        ),
    ] = False,
    longitude: Annotated[
        float | None,
        Option(metavar="DEGREES", help="East is positive.", rich_help_panel=FILE_PANEL),
    ] = None,
    irradiance_unit: Annotated[
        str | None, Option(metavar="UNIT", help="W/m2, kW/m2 or MJ/hr.", rich_help_panel=FILE_PANEL)
    ] = None,
    temperature: Annotated[
        float | None,
        Option(
            metavar="CELSIUS",
            help="The air temperature, if the file has none. Default: 20.",
            rich_help_panel=FILE_PANEL,
        ),
    ] = None,
    weather_sheet: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The weather's sheet, if --sheet is the load's.",
            rich_help_panel=FILE_PANEL,
        ),
    ] = None,
    sheet: SheetName = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Make a case's profile from weather data and a load history.

    The profile is an average day, with the demand and the available PV power of each hour.

    **Examples**

    * `pvgap profile bogota.epw --out day.csv`
    * `pvgap profile nasa.csv --load history.csv --timezone America/Bogota`
    * `pvgap profile bogota.epw --load history.csv --typical-days 8 --out days.csv`
    """
    from cases import refusal
    from cases.profile import make_profile
    from cases.readers.weather.clock import LoadOptions, WeatherOptions
    from cases.tables import TableSource, write_csv
    from cases.typical_days import typical_days as reduce_to_days

    if series and typical_days is not None:
        raise refusal("--typical-days", "--series asks for every hour", "Pass one of the two.")
    if out.exists() and not force:
        raise refusal(out, "the file exists", "Choose another with --out, or pass --force.")
    of_both = day_first, tuple(time_column or ()), tuple(place or ())
    table, notes = make_profile(
        weather,
        TableSource(load, sheet, decimal=decimal) if load else None,
        zone=timezone,
        whole_series=series or typical_days is not None,
        load_options=LoadOptions(load_column, load_time, hour_ending, *of_both, running_total),
        weather_options=WeatherOptions(
            irradiance_column,
            weather_time,
            weather_hour_ending,
            *of_both,
            longitude=longitude,
            unit=irradiance_unit,
            temperature_c=temperature,
            sheet=weather_sheet or (None if load else sheet),
            decimal=None if load else decimal,
        ),
    )
    record: dict[str, object] = {"path": str(out)}
    days = None if typical_days is None else reduce_to_days(table, typical_days)
    if days:
        table = days.profile
        weights = dict(zip(table.scenario, table.weight.tolist()))
        record |= {"typical_days": weights, "kept": days.kept}
        if days.hours_left_out:
            notes.append(
                f"--typical-days: left out {days.hours_left_out:,} hours of incomplete days."
            )
    pass_on(notes)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table, out)
    if as_json:
        return output.print_json(record | {"periods": len(table), "notes": notes})
    peak = table.loc[table.pv_pu.idxmax()]
    output.say(
        f"Wrote {len(table):,} periods to {out}. PV peaks at "
        f"{peak.pv_pu:.3f} pu in hour {peak.hour:.0f}."
    )
    keys = f'profile = "{out.name}"'
    if days:
        _print_what_is_kept(days)
        keys += ', scenario = "scenario" and weight = "weight"'
    output.paragraph(f"In a case file, write {keys}.")
    return output.say('For each PV unit, write availability = "pv_pu".')


def _print_what_is_kept(days: "TypicalDays") -> None:
    rows = []
    for name, label in {"demand_pu": "Demand", "pv_pu": "PV"}.items():
        hours = 24 * days.days_in_record
        for key, what, factor in (("mean", "energy, pu h", hours), ("peak", "peak, pu", 1)):
            whole, typical = (
                factor * days.kept[name][f"{of}_{key}"] for of in ("record", "typical")
            )
            change = f"{100 * (typical / whole - 1):+.1f} %" if whole else "-"
            digits = 1 if key == "mean" else 3
            rows.append([f"{label} {what}", f"{whole:.{digits}f}", f"{typical:.{digits}f}", change])
    caption = f"The weights add up to the record's {days.days_in_record:,} whole days."
    note = "A plan keeps its limits only on these days. Replay it on the whole record (--series)."
    output.print_table(caption, ["", "Record", "Typical days", "Difference"], rows, 1, note)
