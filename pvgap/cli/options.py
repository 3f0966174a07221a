"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from pvgap.cli import output

if TYPE_CHECKING:
    from cases import Case
    from cases.answer import LabelledAnswer

FILE_PANEL = "Details that the file does not state"
CHOICES_PANEL = "Planning choices"
OPTIMUM_PANEL = "Finding the optimum"
PLAN_HELP = 'A file, or text such as "13:850, 30:1160, capacitor 30:1200, open 7 9 14 32 37".'
CaseName = Annotated[
    str,
    Argument(
        metavar="CASE",
        help="A built-in name, a case file, or a MATPOWER, pandapower or OpenDSS file.",
    ),
]
Objective = Annotated[
    str | None,
    Option(
        "--objective",
        "--objectives",
        metavar="NAME",
        help="losses, cost, co2, voltage_deviation, absolute_voltage_deviation, "
        "voltage_instability, line_loading, investment, a quantity of the case, or a formula in "
        "quotes. Default: cost, or losses without prices.",
    ),
]
Site = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Also choose the buses and sizes of N new PV units.",
        rich_help_panel=CHOICES_PANEL,
    ),
]
Capacitors = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Also choose the buses and sizes of N capacitor banks.",
        rich_help_panel=CHOICES_PANEL,
    ),
]
Batteries = Annotated[
    int | None,
    Option(
        metavar="N",
        help="Also choose the buses, sizes and dispatch of N new batteries.",
        rich_help_panel=CHOICES_PANEL,
    ),
]
Reconfigure = Annotated[
    bool,
    Option(
        "--reconfigure", help="Also choose which lines are open.", rich_help_panel=CHOICES_PANEL
    ),
]
AsJson = Annotated[bool, Option("--json", help="Print one JSON object.")]
Solver = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="ipopt, or the name or path of another solver. Default: the bundled IPOPT.",
        rich_help_panel=OPTIMUM_PANEL,
    ),
]
TimeLimit = Annotated[
    float,
    Option(
        metavar="SECONDS",
        help="How long to search for the proof of each optimum.",
        rich_help_panel=OPTIMUM_PANEL,
    ),
]
Reference = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="Reuse the optimum that `pvgap solve --out DIR` stored.",
        rich_help_panel=OPTIMUM_PANEL,
    ),
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder to write to.")]
Tolerance = Annotated[
    float, Option(metavar="NUMBER", help="How far a feasible dispatch may exceed a limit.")
]
Unit = Annotated[
    str | None, Option(metavar="UNIT", help="kW, MW or W.", rich_help_panel=FILE_PANEL)
]
Layout = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="hours-in-rows, hours-in-columns, runs-in-rows or runs-in-columns.",
        rich_help_panel=FILE_PANEL,
    ),
]
SheetName = Annotated[
    str | None, Option(metavar="NAME", help="The workbook's sheet.", rich_help_panel=FILE_PANEL)
]
Variable = Annotated[
    str | None, Option(metavar="NAME", help="The array in a .mat file.", rich_help_panel=FILE_PANEL)
]
Decimal = Annotated[
    str | None,
    Option(metavar="MARK", help='The decimal mark: "." or ",".', rich_help_panel=FILE_PANEL),
]


def objectives_option(help_text: str) -> Any:
    """The option of a command that takes a list of objectives, under both of its spellings."""
    return Option("--objectives", "--objective", metavar="LIST", help=help_text)


@dataclass(frozen=True)
class Choices:
    """The planning choices that the command line adds to a case. Each field is one option."""

    site: Site = None
    capacitors: Capacitors = None
    batteries: Batteries = None
    reconfigure: Reconfigure = False

    def added_to(self, case: "Case") -> "Case":
        from cases.case import with_choice
        from cases.elements import BatterySiting, CapacitorSiting, Siting, Switching

        counts = {
            Siting: self.site,
            CapacitorSiting: self.capacitors,
            BatterySiting: self.batteries,
        }
        for kind, count in counts.items():
            if count is not None:
                case = with_choice(case, kind, count=count)
        return with_choice(case, Switching) if self.reconfigure else case

    def fitted_to(self, case: "Case", runs: Sequence["LabelledAnswer"]) -> "Case":
        """--site states no power factor, so a table that states them adds reactive control."""
        from cases.answer_readers.posing import has_reactive_pv
        from cases.case import with_choice
        from cases.elements import Siting

        has_factors = has_reactive_pv([run.answer for run in runs if run.has_power_factors])
        if not (has_factors and self.site and case.siting == Siting(self.site)):
            return case
        pass_on(["The plan has power factors, so the optimum may use reactive power too."])
        return with_choice(case, Siting, reactive_control=True)


NO_CHOICES = Choices()


def with_choices(command: Callable[..., None]) -> Callable[..., None]:
    """Show a command's parameter `choices` as one option for each field of `Choices`."""

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        choices = Choices(**{field.name: given.pop(field.name) for field in fields(Choices)})
        command(choices=choices, **given)

    signature = inspect.signature(command)
    parameters = list(signature.parameters.values())
    position = list(signature.parameters).index("choices")
    parameters[position : position + 1] = inspect.signature(Choices).parameters.values()
    gathering.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    gathering.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gathering


def load(name: str, choices: Choices = NO_CHOICES) -> "Case":
    from cases import load_case

    case = load_case(name)
    pass_on(case.notes)
    return choices.added_to(case)


def proof_bar() -> AbstractContextManager[Callable[[int, int], None]]:
    return output.progress_bar("Proof")


def pass_on(notes: Iterable[str]) -> None:
    for note in notes:
        output.remark(f"Note: {note}")


def comma_list(text: str) -> list[str]:
    return [word.strip() for word in text.split(",") if word.strip()]
