"""Turns each failure into a message and an exit code."""

import atexit
import functools
import gc
import traceback
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import typer

from pvgap._packages import require_own_packages
from pvgap.cli import output

INFEASIBLE, BAD_INPUT, SOLVER_FAILED, INTERRUPTED = 1, 2, 3, 130


def with_exit_codes(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        if not any(".py" in str(value).lower() for value in options.values()):
            # Python's last collection of garbage takes a fifth of a small solve. Only a user's
            # own code may need it, to write out a file that it has left open.
            atexit.register(gc.freeze)
        try:
            require_own_packages()
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_: output.remark(f"Note: {message}")
                command(**options)
        except (typer.Exit, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            _fail(*_explain(error), command.__name__, bool(options.get("as_json")))

    return guarded


def refuse_words(advice: str, command: str, words: list[str]) -> NoReturn:
    """End as for any bad input, before the command line is parsed."""
    record = {"status": "bad_input", "message": f"Error: {advice}"}
    _fail(BAD_INPUT, record, command, "--json" in words)


def _fail(code: int, record: dict[str, Any], command: str, as_json: bool) -> NoReturn:
    output.remark(record["message"])
    if as_json:
        output.print_json(dict.fromkeys(_PROMISED.get(command, ())) | record)
    raise typer.Exit(code) from None


# Keys that scripts can count on, even when there is no result.
_PROMISED = {
    "solve": ("value", "lower_bound", "solver", "seconds"),
    "search": ("value", "gap_pct", "evaluations", "seconds"),
}


def _explain(error: BaseException) -> tuple[int, dict[str, Any]]:
    if isinstance(error, KeyboardInterrupt):
        message = "Interrupted. A study keeps its finished runs; the same command resumes it."
        return INTERRUPTED, {"status": "interrupted", "message": message}
    if isinstance(error, OSError):
        cure = (
            "Check the folder, the free space and that no program has it open; then run this again."
        )
        message = f"Error: {error.filename or 'writing'}: {error.strerror or error}. {cure}"
        return BAD_INPUT, {"status": "bad_input", "message": message}
    if isinstance(error, MemoryError):
        message = "Error: the memory ran out. Use a smaller case or population, or fewer --jobs."
        return SOLVER_FAILED, {"status": "failed", "message": message}
    if isinstance(error, ImportError):
        return BAD_INPUT, {"status": "bad_input", "message": f"Error: {error}"}

    from cases import InputError

    if isinstance(error, InputError):
        return BAD_INPUT, {"status": "bad_input", "message": f"Error: {error}"}

    from nlp_model import SolverError
    from validation.reference.certificate import BoundViolation
    from validation.reference.infeasibility import InfeasibleCase
    from validation.runs.workers import WorkersLost

    failed = {"message": str(error), "certified": False}
    if isinstance(error, InfeasibleCase):
        why = {"reason": error.reason, "violations": [v._asdict() for v in error.violations]}
        return INFEASIBLE, {"status": "infeasible", "feasible": False, **failed, **why}
    if isinstance(error, SolverError | BoundViolation | WorkersLost):
        return SOLVER_FAILED, {"status": "failed", **failed}
    return SOLVER_FAILED, {"status": "failed", **failed, "message": unexpected(error)}


def unexpected(error: BaseException) -> str:
    """Python would end with the code 1, which a script would take for an infeasible case."""
    return (
        f"{''.join(traceback.format_exception(error))}This error was not expected. Unless it arose "
        "in code of your own, it is a defect in pvgap: please report it, with the lines above."
    )
