"""A draft as the text of a commented case file."""

import re
import textwrap

from cases.draft.found_tables import ChosenTable
from cases.draft.survey import Draft
from cases.readers.case_file.profile_table import PERIOD_KEYS
from cases.tables.source import toml_value

ABOUT_TABLES = {"branches": "The lines.", "loads": "The loads.", "profile": "One row a period."}
PV_SHARE_OF_LOAD = 0.3


def case_file_text(draft: Draft) -> str:
    def setting(key: str, value: object, about: str) -> list[str]:
        assumed = [f"Assumed: {draft.assumptions[key]}"] if key in draft.assumptions else []
        return [*_comment(about, *assumed), f"{key} = {toml_value(value)}", ""]

    lines = [*_comment("A case file for pvgap. Paths are relative to this file."), ""]
    if draft.omissions:
        lines += _comment(*(f"PLEASE CONFIRM: {text}" for text in draft.omissions))
        lines += setting("confirmed", False, "If that is right, change false to true.")
    lines += setting("kind", draft.kind, 'Either "ac", or "dc" for a direct-current network.')
    if draft.phases:
        lines += setting("phases", draft.phases, "3: a current is S / (sqrt(3) V). 1: it is S / V.")
    if draft.imported:
        lines += setting(*draft.imported, "The network, with its voltage and slack bus.")
    else:
        lines += setting("base_kv", draft.base_kv, "The nominal voltage in kV.")
    for key, table in draft.tables.items():
        lines += _table(key, table)
    if draft.unused:
        lines += [*_comment(f"Not read: {'; '.join(draft.unused)}."), ""]
    if profile := draft.tables.get("profile"):
        for key in [key for key in PERIOD_KEYS if key in profile.table]:
            about = f"The profile's column with each period's {key}."
            lines += setting(key, profile.table.header_of(key), about)
    else:
        about = "The case is one hour at full load. For a day, 'pvgap profile' makes this table:"
        lines += [*_comment(about), '# profile = "profile.csv"', ""]
    lines.append("[[grid]]" if draft.slacks[1:] else "[grid]")
    if not draft.imported:
        assumed = draft.assumptions.get("grid")
        lines += _comment(f"Assumed: {assumed}" if assumed else "The slack bus (the substation).")
        lines.append(f"bus = {toml_value(draft.slacks[0])}")
    lines += [
        "# voltage_pu = 1.0",
        "# min_kw = 0                # a negative value allows export",
        '# price_usd_per_kwh = 0.13  # for the objective "cost"',
        '# co2_kg_per_kwh = 0.16     # for the objective "co2"',
        *(f"\n[[grid]]\nbus = {toml_value(bus)}" for bus in draft.slacks[1:]),
        "",
        "# [limits]",
        "# v_min_pu = 0.9",
        "# v_max_pu = 1.1",
        "",
    ]
    return "\n".join([*lines, *_example_unit(draft), ""])


def _table(key: str, table: ChosenTable) -> list[str]:
    assert table.source.entry
    entry = dict(table.source.entry[1])
    sentences = [ABOUT_TABLES[key], *(f"Assumed: {text}" for text in table.assumptions)]
    sentences += [f"PLEASE CONFIRM: {text}" for text in table.guesses]
    if table.guesses:
        sentences.append("Correct what is wrong below, and then change false to true.")
        entry["confirmed"] = False
    value = entry if len(entry) > 1 else entry["file"]
    return [*_comment(*sentences), f"{key} = {toml_value(value)}", ""]


def _example_unit(draft: Draft) -> list[str]:
    buses = [bus for bus in draft.feeder.buses.values() if bus.name not in draft.slacks]
    bus = max(buses, key=lambda bus: bus.load_kw).name if buses else draft.slacks[0]
    rated_kw = float(f"{PV_SHARE_OF_LOAD * sum(bus.load_kw for bus in buses):.2g}")
    profile = draft.tables.get("profile")
    availability = '"pv_pu"' if profile and "pv_pu" in profile.table.header else "1.0"
    return [
        *_comment("An example of a PV unit. To use it, remove the # from the next five lines."),
        "# [[generator]]",
        '# name = "pv1"',
        f"# bus = {toml_value(bus)}",
        f"# rated_kw = {rated_kw if rated_kw > 0 else 100:.12g}",
        f"# availability = {availability}  # a share of rated_kw, or a column of the profile",
    ]


def _comment(*sentences: str) -> list[str]:
    """Users' names are in these, and must not end the comment."""
    plain = [re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]", " ", sentence) for sentence in sentences]
    wrapped = [
        textwrap.wrap(text, 78, break_long_words=False, break_on_hyphens=False) for text in plain
    ]
    return [f"# {line}" for lines in wrapped for line in lines]
