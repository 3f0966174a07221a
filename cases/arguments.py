"""Checks on the arguments of public functions."""

from numbers import Integral
from typing import Any

from cases.errors import refusal


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise refusal(name, f"it is {value!r}", f"Use a whole number, at least {least}.")
    if most is not None and int(value) > most:
        raise refusal(name, f"{int(value):,} is past the limit of {most:,}", "Ask for fewer.")
