"""How functions are compiled. They never allocate, so they need no reference counts."""

from collections.abc import Callable
from typing import Any

from numba import njit, typeof

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that Python calls."""
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # nowhere to write the cache: compile in each process
        return njit(nogil=True, **_OPTIONS)(function)


def for_types_of(function: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel for arguments of exactly these types. Checking them costs 7 µs in each call."""
    return function.compile(tuple(map(typeof, arguments)))


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that only kernels call."""
    return njit(no_cpython_wrapper=True, **_OPTIONS)(function)
