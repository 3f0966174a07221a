"""The command that writes a case file for a user's own tables."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pvgap.cli import output
from pvgap.cli.options import AsJson, pass_on

if TYPE_CHECKING:
    from cases import Case
    from cases.draft.survey import Draft

# Outside these, a unit or the base voltage is more often wrong than the feeder is unusual.
USUAL_LOWEST_VOLTAGE_PU = (0.8, 0.9995)


def new(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE",
            help="Tables of lines, loads and a profile: CSV, text, xlsx, xls, .m or .mat.",
        ),
    ],
    kind: Annotated[
        str | None, Option(metavar="ac|dc", help="Default: ac if the lines have reactances.")
    ] = None,
    base_kv: Annotated[
        float | None,
        Option(metavar="KV", help="The nominal voltage. Default: what a script states."),
    ] = None,
    phases: Annotated[
        int | None,
        Option(metavar="3|1", help="3 if a current is S / (sqrt(3) V), 1 if S / V. Default: 3."),
    ] = None,
    slack: Annotated[
        list[str] | None,
        Option(metavar="BUS", help="A substation's bus. Repeatable. Default: from the lines."),
    ] = None,
    out: Annotated[
        Path, Option(metavar="FILE", help="The case file to write. It must not exist yet.")
    ] = Path("case.toml"),
    as_json: AsJson = False,
) -> None:
    """Write a commented case file for your own tables, and show what was read.

    It asks you to confirm each guess, and each column of numbers that it does not use.

    **Examples**

    * `pvgap new lines.csv loads.csv --base-kv 12.66`
    * `pvgap new loadflow.m --kind ac --base-kv 11 --out feeder.toml`
    """
    from cases import refusal
    from cases.draft.likeness import describe_likeness
    from cases.draft.survey import Stated, survey

    if out.exists() or out.is_symlink():
        raise refusal(out, "the file exists, and is not overwritten", "Choose another with --out.")
    if out.suffix.lower() != ".toml":
        raise refusal(out, "a case file's name ends in .toml", "Choose another with --out.")
    draft = survey(files, out.parent, Stated(kind, base_kv, phases, slack or ()), _losses_kw)
    case = _write(draft, out)
    notes = list(case.notes) if case else list(map(str, draft.faults))
    like, likeness, differences = describe_likeness(draft.feeder, draft.kind, draft.base_kv)
    record = {"path": str(out), "confirmed": draft.is_confirmed} | _sizes(draft, case)
    record |= _base_case(case) | _statements(draft)
    record |= {"builtin": like, "differences": differences, "notes": notes}
    pass_on(notes)
    if as_json:
        return output.print_json(record)
    _print(record, draft)
    if like:
        _print_list(likeness, differences)
    return _print_next_step(record, out)


def _losses_kw(case: "Case") -> float | None:
    return _base_case(case)["losses_kw"]


def _write(draft: "Draft", out: Path) -> "Case | None":
    """The case as the new file gives it. None while a guess is unconfirmed."""
    from cases import InputError, load_case
    from cases.draft.case_file_text import case_file_text
    from cases.readers.case_file.case_keys import NOT_CONFIRMED

    text = case_file_text(draft)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("x", encoding="utf-8") as file:
        file.write(text)
    try:
        return None if draft.has_guesses else load_case(out)
    except InputError as error:
        if faults := [fault for fault in error.faults if fault.problem != NOT_CONFIRMED]:
            out.unlink()  # The same command can then be run again, once the tables are corrected.
            raise InputError(*faults) from None
        return None


def _sizes(draft: "Draft", case: "Case | None") -> dict[str, Any]:
    kw, kvar = draft.feeder.total_load()
    return {
        "files": {key: table.found.title for key, table in draft.tables.items()},
        "buses": len(draft.feeder.buses),
        "lines": len(draft.feeder.lines),
        "periods": case.periods if case else None,
        "load_kw": kw,
        "load_kvar": kvar if draft.kind == "ac" else None,
    }


def _base_case(case: "Case | None") -> dict[str, Any]:
    """At full load for one hour, which is the figure that papers give."""
    from powerflow import Replay

    if case is not None:
        loads = [replace(load, profile=None, kvar_profile=None) for load in case.loads]
        flow = Replay(
            replace(
                case, demand_pu=(1.0,), step_h=1.0, loads=tuple(loads), weight=1.0, scenario=None
            )
        )(None)
        if flow.converged.all():
            lowest = case.buses[int(flow.voltage_pu.argmin())].name
            return {"losses_kw": flow.losses_kwh, "v_min_pu": flow.v_min_pu, "v_min_bus": lowest}
    return dict.fromkeys(("losses_kw", "v_min_pu", "v_min_bus"))


def _statements(draft: "Draft") -> dict[str, list[str]]:
    tables = draft.tables.values()
    assumed = [f"{t.found.title}: {text}" for t in tables for text in t.assumptions]
    guessed = [f"{t.found.title}: {text}" for t in tables for text in t.guesses]
    return {
        "assumptions": [*draft.assumptions.values(), *assumed],
        "to_confirm": [*guessed, *draft.omissions],
        "not_read": draft.unused,
    }


def _print(record: dict[str, Any], draft: "Draft") -> None:
    names = {"branches": "Lines from", "loads": "Loads from", "profile": "Profile from"}
    facts = {names[key]: title for key, title in record["files"].items()}
    facts |= {"Buses": str(record["buses"]), "Closed lines": str(record["lines"])}
    facts["Total load"] = f"{record['load_kw']:.10g} kW"
    if record["load_kvar"] is not None:
        facts["Total load"] += f", {record['load_kvar']:.10g} kvar"
    if record["losses_kw"] is not None:
        facts["Base losses"] = f"{record['losses_kw']:.4f} kW at full load"
        facts["Lowest voltage"] = f"{record['v_min_pu']:.4f} pu at bus {record['v_min_bus']}"
    state = "" if record["confirmed"] else ", if the guesses below are right"
    title = f"Wrote {record['path']}: {draft.kind.upper()}, {draft.base_kv:g} kV{state}"
    output.print_facts(title, facts)
    lists = {"Assumed:": "assumptions", "Please confirm:": "to_confirm", "Not read:": "not_read"}
    for heading, key in lists.items():
        if record[key]:
            _print_list(heading, record[key])


def _print_list(heading: str, items: list[str]) -> None:
    output.say()
    output.print_list(heading, items)


def _print_next_step(record: dict[str, Any], out: Path) -> None:
    low, high = USUAL_LOWEST_VOLTAGE_PU
    check = f"Check the base voltage, and the units of impedances and loads, in {out}."
    if not record["confirmed"]:
        step = (
            f"There is no result until you confirm. Open {out}, correct what is wrong, and change "
            f"each confirmed = false to true. Then 'pvgap flow {out}' gives the losses."
        )
    elif record["v_min_pu"] is None:
        step = f"The power flow has no solution (voltage collapse). {check}"
    elif record["load_kw"] and not low < record["v_min_pu"] < high:
        size = "large" if record["v_min_pu"] <= low else "small"
        step = f"The voltage drop is unusually {size}. {check}"
    else:
        step = f"Check these figures against your source. Then add PV in {out}: it has an example."
    _print_list(step, [])
