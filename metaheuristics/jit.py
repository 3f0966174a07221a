"""Compiles the literal loop of a rule, where numpy would take longer than the power flow."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """numba is imported at the first call. Nothing checks the indices."""

    @cache
    def machine_code() -> Any:
        from numba import njit

        try:
            return njit(cache=True, error_model="numpy")(function)
        except RuntimeError:  # nowhere to write the cache: compile in each process
            return njit(error_model="numpy")(function)

    @wraps(function)
    def call(*arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        return machine_code()(*arguments, **named)

    return call
