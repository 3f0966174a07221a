"""The command line. Each command imports what it needs, so that --help answers at once."""

import sys
from collections.abc import Callable
from contextlib import suppress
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
    mistakes,
    new,
    pareto,
    reproduce,
    searching,
    solve,
    teaching,
)
from pvgap.cli.exits import SOLVER_FAILED, refuse_words, unexpected, with_exit_codes


class _WithoutTypes:
    """Newer typer prints <bool> beside each flag, and <str> beside each argument."""

    def get_params(self, ctx: Any) -> list[Any]:
        parameters = super().get_params(ctx)  # type: ignore[misc]
        for parameter in parameters:
            if getattr(parameter, "is_flag", True):  # An argument has no such attribute.
                parameter.display_type_rich = lambda ctx: None
        return parameters


class _Command(_WithoutTypes, TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with suppress(ImportError):  # The command itself explains a hidden package.
            if advice := mistakes.about_words(ctx.info_name, args, ctx.parent.command.commands):
                refuse_words(advice, ctx.info_name, args)
        return super().parse_args(ctx, args)


class _Group(_WithoutTypes, TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and (advice := mistakes.about_command(args[0])):
            refuse_words(advice, "", args)
        return super().resolve_command(ctx, args)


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
    "The exact model": (solve.solve, exact.model),
    "Metaheuristics": (searching.search, searching.tune, export.export),
    "Check one against the other": (
        searching.study,
        reproduce.reproduce,
        check.check,
        audit.audit,
        pareto.pareto,
        searching.report,
    ),
    "Cases and data": (data.cases, new.new, data.profile, flow.flow),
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

    pvgap states the dispatch as a nonlinear program (NLP) in Pyomo, solves it with IPOPT, and
    proves the optimum. It runs metaheuristics in numpy on the same problem, and checks one
    against the other.

    Start with `pvgap solve dc33`, and then run `pvgap study`.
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
