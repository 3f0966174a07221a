"""Options of the commands that run algorithms."""

import json
from typing import Annotated, Any

from typer import Option

from metaheuristics.catalogue import CATALOGUE
from metaheuristics.options import DEFAULT, ENCODINGS

PANEL, REPORT_PANEL = "The search", "The report"
ALGORITHM_LIST = "**Algorithms**\n\n" + "\n".join(
    f"* `{name}`: {listing.full_name}" for name, listing in CATALOGUE.items()
)


def _option(*names: str, metavar: str | None = None, text: str) -> Any:
    return Option(*names, metavar=metavar, help=text, rich_help_panel=PANEL)


Seed = Annotated[int, _option(metavar="N", text="The same seed gives the same results.")]
Budget = Annotated[
    int | None,
    _option(metavar="N", text="Evaluations in each run. They replace the preset's stopping rules."),
]
Hourly = Annotated[bool, _option("--hourly", text="Search each period as a problem of its own.")]
BothForms = Annotated[
    bool, _option("--both-forms", text="Search the whole day, and also hour by hour.")
]
Penalty = Annotated[
    float | None,
    _option(
        metavar="WEIGHT",
        text=f"The weight of violated limits in the fitness. Default: {DEFAULT.penalty:g} on the "
        "papers' problems, and otherwise a weight that suits the objective's size. It is raised "
        "where a violation would pay.",
    ),
]
Encoding = Annotated[
    str,
    _option(
        metavar="NAME",
        text=f"{' or '.join(ENCODINGS)}: the power at which the search box ends.",
    ),
]
Preset = Annotated[
    str | None,
    _option(
        metavar="NAME",
        text="Parameters: dc-day-ahead, ac-day-ahead, single-period, or a file from `pvgap tune`.",
    ),
]
Set = Annotated[
    list[str] | None,
    _option("--set", metavar="KEY=VALUE", text="A parameter: population=50, or alo.population=50."),
]
Jobs = Annotated[
    int | None, Option(metavar="N", help="The number of worker processes. Default: every core.")
]
Control = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="Test this algorithm against each of the others, or every pair with none. "
        "Default: your own algorithm, if there is exactly one.",
        rich_help_panel=REPORT_PANEL,
    ),
]
Png = Annotated[
    bool, Option("--png", help="Write the figures as PNG too.", rich_help_panel=REPORT_PANEL)
]
FigureWidth = Annotated[
    float | None,
    Option(
        metavar="CM",
        help="Draw the figures for this printed width, such as 8.8 for one column of two.",
        rich_help_panel=REPORT_PANEL,
    ),
]


def settings_in(assignments: list[str] | None) -> dict[str, Any]:
    from cases import refusal

    settings = {}
    for assignment in assignments or []:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise refusal("--set", f"'{assignment}' has no value", "Write it as population=50.")
        try:
            settings[name] = json.loads(text.lower() if text in ("True", "False") else text)
        except ValueError:
            settings[name] = float(text) if text[:1] == "." and text[1:].isdigit() else text
    return settings
