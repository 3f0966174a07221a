"""The command reference, from the same texts as `--help`."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable
from typing import Any

from typer.main import get_command

from pvgap.cli import COMMANDS, app

ALGORITHM_LIST = re.compile(r"\*\*Algorithms\*\*\n\n(\* .*\n)+")
SEE_ALGORITHMS = "[Algorithms](algorithms.md) lists the built-in names.\n"
Row = tuple[str, str]


def page() -> str:
    group = get_command(app)
    uses = Counter(_row(p) for command in group.commands.values() for p in _shown(command))
    shared = _shared(uses)
    parts = [
        "# Commands",
        "`pvgap COMMAND --help` prints the same texts in the terminal. `python -m pvgap` works "
        "wherever `pvgap` does.",
        _table("Group | Commands", [_links(panel, listed) for panel, listed in COMMANDS.items()]),
        group.epilog,
        "## Shared options",
        _table("Argument or option | Meaning", shared),
        *(_section(name, command, shared) for name, command in group.commands.items()),
    ]
    return "\n\n".join(parts) + "\n"


def _shared(uses: Counter[Row]) -> list[Row]:
    """The rows that several commands have. Of two meanings of one option, it is the commoner."""
    by_name: dict[str, Row] = {}
    for row, count in reversed(uses.most_common()):
        if count > 1:
            by_name[_first_name(row)] = row
    return [by_name[name] for name in sorted(by_name, key=lambda name: (name[1] == "-", name))]


def _shown(command: Any) -> list[Any]:
    return [parameter for parameter in command.params if not parameter.hidden]


def _row(parameter: Any) -> Row:
    return f"`{_spelling(parameter)}`", _meaning(parameter)


def _first_name(row: Row) -> str:
    return f"`{re.split('[`, ]', row[0])[1]}`"


def _links(panel: str, commands: Iterable[Any]) -> Row:
    names = [command.__name__ for command in commands]
    return panel, ", ".join(f"[`{name}`](#pvgap-{name})" for name in names)


def _section(name: str, command: Any, shared: list[Row]) -> str:
    rows = [_row(parameter) for parameter in _shown(command)]
    own = [row for row in rows if row not in shared]
    others = [_first_name(row) for row in rows if row in shared and row[0].startswith("`-")]
    arguments = [_spelling(p) for p in _shown(command) if p.param_type_name == "argument"]
    parts = [
        f"## pvgap {name}",
        f"`{' '.join(['pvgap', name, *arguments, '[OPTIONS]'])}`",
        ALGORITHM_LIST.sub(SEE_ALGORITHMS, inspect.cleandoc(command.help)),
        command.epilog and inspect.cleandoc(command.epilog),
        own and _table("Argument or option | Meaning", own),
        others and f"[Shared options](#shared-options): {', '.join(others)}.",
    ]
    return "\n\n".join(filter(None, parts))


def _spelling(parameter: Any) -> str:
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        value += "..." * (parameter.nargs < 0 and "..." not in value)
        return value if parameter.required or value.startswith("[") else f"[{value}]"
    names = ", ".join(parameter.opts + parameter.secondary_opts)
    return names if parameter.is_flag else f"{names} {value}"


def _meaning(parameter: Any) -> str:
    text, default = parameter.help or "", parameter.default
    if isinstance(parameter.show_default, str):
        return f"{text} Default: {parameter.show_default}."
    if not parameter.show_default or default is None or default is False:
        return text
    return (
        f"{text} Default: `{default:g}`."
        if isinstance(default, float)
        else f"{text} Default: `{default}`."
    )


def _table(header: str, rows: Iterable[tuple[str, str]]) -> str:
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join([f"| {header} |", "|---|---|", *(f"| {' | '.join(row)} |" for row in cells)])
