"""Chooses a power flow method by name, and does without the compiler where it has to."""

import logging
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, TypeVar

from cases import refusal
from cases.errors import suggestion
from powerflow.matrix import HourlyFlow, MatrixFlow
from powerflow.network import Network

if TYPE_CHECKING:
    from powerflow.compiled.sweep import SweepFlow

METHODS = ("matrix", "hourly", "sweep")
Built = TypeVar("Built")


def checked_method(name: str) -> str:
    if name not in METHODS:
        raise refusal("method", f"'{name}' is unknown", suggestion(str(name), METHODS))
    return name


def flow_method(network: Network, name: str) -> "MatrixFlow | SweepFlow":
    """The compiled sweep gives way to the matrix form where it cannot run, or loses accuracy."""

    def compile_sweep() -> "SweepFlow | None":
        from powerflow.compiled.sweep import SweepFlow

        return SweepFlow.of(network)

    if checked_method(name) == "sweep" and (sweep := if_it_compiles(compile_sweep)):
        return sweep
    return HourlyFlow(network) if name == "hourly" else MatrixFlow(network)


def if_it_compiles(build: Callable[[], Built]) -> Built | None:
    """What `build` returns. It is None if numba is switched off or fails."""
    try:
        from numba import config  # It is slow to import.

        return None if config.DISABLE_JIT else build()
    except Exception as error:  # Another version of numba may fail in any way.
        _note_failure(f"{type(error).__name__}: {str(error).strip()}".splitlines()[0])
        return None


@cache
def _note_failure(reason: str) -> None:
    logging.getLogger("pvgap").warning(
        "Note: the compiled power flow could not be built (%s). The numpy power flow is used "
        "in its place. It gives the same results, but searches are much slower.",
        reason,
    )
