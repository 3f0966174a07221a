"""The command line. Each command imports what it needs, so that --help answers at once."""

import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

import pvgap
from pvgap.cli import (
    audit,
    check,
    data,
    exact,
    export,
    flow,
    new,
    pareto,
    reproduce,
    searching,
    solve,
    teaching,
)
from pvgap.cli.exits import SOLVER_FAILED, unexpected, with_exit_codes


class _WithoutTypes:
    """Newer typer prints <bool> beside each flag, and <str> beside each argument."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", True):  # An argument has no such attribute.
                parameter.display_type_rich = lambda ctx: None
        return parameters


class _Command(_WithoutTypes, TyperCommand):
    pass


class _Group(_WithoutTypes, TyperGroup):
    pass


app = typer.Typer(
    cls=_Group,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done, 1 infeasible, 2 bad input, 3 the solver or pvgap failed.",
)
COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Measure a gap": (
        searching.study,
        reproduce.reproduce,
        searching.search,
        check.check,
        audit.audit,
        pareto.pareto,
    ),
    "The optimum and the model": (solve.solve, exact.model, export.export, flow.flow),
    "Cases, data and tuning": (new.new, data.cases, data.profile, searching.tune, searching.report),
    "Teaching": (teaching.explore, teaching.course),
}
for panel, commands in COMMANDS.items():
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(with_exit_codes(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pvgap {pvgap.__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """How far is a photovoltaic (PV) dispatch from the best possible one?

    Start with `pvgap study`.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A Windows code page cannot hold every name.
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    try:
        app(prog_name="pvgap")
    except Exception as error:  # It arose outside a command, or while another error was explained.
        print(unexpected(error), file=sys.stderr)
        sys.exit(SOLVER_FAILED)
