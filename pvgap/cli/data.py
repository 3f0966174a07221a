"""Commands for cases and profiles."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pvgap.cli import output
from pvgap.cli.options import FILE_PANEL, AsJson, Decimal, Sheet, pass_on


def cases(
    export: Annotated[
        tuple[str, Path] | None,
        Option(metavar="NAME DIR", help="Write a built-in case into a folder."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """List the built-in cases, or write one out to edit."""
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
            "source": case.source.citation,
            "reconstruction": bool(case.source.reconstruction),
        }
        for case in loaded
    ]
    if as_json:
        return output.print_json({"cases": records})
    counts = ["buses", "generators", "batteries", "periods"]
    rows = [
        [case.title, case.kind, ", ".join(case.objectives), *(str(record[key]) for key in counts)]
        for case, record in zip(loaded, records)
    ]
    header = ["Name", "Kind", "Objectives", *map(str.title, counts)]
    return output.print_table(
        "Built-in cases. --export writes one out, with its sources.", header, rows, 3
    )


def profile(
    weather: Annotated[Path, Argument(help="An hourly export of NASA POWER or PVGIS.")],
    load: Annotated[Path | None, Option(help="A load history: time stamps and loads.")] = None,
    out: Annotated[Path, Option(help="The CSV file to write.")] = Path("profile.csv"),
    series: Annotated[
        bool, Option("--series", help="Every hour, in place of an average day.")
    ] = False,
    timezone: Annotated[
        str | None, Option(help="The local clock: America/Bogota, or UTC-5. Default: solar time.")
    ] = None,
    hour_ending: Annotated[
        bool, Option("--hour-ending", help="The load's stamps mark the end of their hour.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace the file if it exists.")] = False,
    load_column: Annotated[
        str | None, Option(help="The load's column.", rich_help_panel=FILE_PANEL)
    ] = None,
    day_first: Annotated[
        bool | None,
        Option(
            "--day-first/--month-first", help="How to read 01/02/2024.", rich_help_panel=FILE_PANEL
        ),
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Make a case's profile from weather data and a load history."""
    from cases import refusal
    from cases.profile import make_profile
    from cases.tables import TableSource, write_csv

    if out.exists() and not force:
        raise refusal(out, "the file exists", "Choose another with --out, or pass --force.")
    table, notes = make_profile(
        weather,
        TableSource(load, sheet, decimal=decimal) if load else None,
        zone=timezone,
        whole_series=series,
        load_column=load_column,
        day_first=day_first,
        hour_ending=hour_ending,
    )
    pass_on(notes)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_csv(table, out)
    if as_json:
        return output.print_json({"path": str(out), "periods": len(table), "notes": notes})
    peak = table.loc[table.pv_pu.idxmax()]
    output.say(
        f"Wrote {len(table):,} periods to {out}. PV peaks at "
        f"{peak.pv_pu:.3f} pu in hour {peak.hour:.0f}."
    )
    return output.say(f'In a case file: profile = "{out.name}", and availability = "pv_pu" for PV.')
