"""Python values as MATLAB source. It is plain ASCII, and no text can become code."""

from collections.abc import Sequence
from typing import Any

import numpy as np

NUMBERS_A_LINE = 4
_NEXT_LINE = " ...\n    "


class Source(str):
    """MATLAB source that pvgap has written, such as a function."""


def literal(value: Any) -> str:
    """Text, a list of texts, a truth value, a number or an array. A 1-D array is a column."""
    if isinstance(value, Source):
        return value
    if isinstance(value, str):
        return _text(value)
    if isinstance(value, list):
        return "{" + _wrapped(list(map(_text, value)), "; ") + "}"
    if isinstance(value, bool):
        return str(value).lower()
    array = np.asarray(value)
    if np.iscomplexobj(array):
        return f"complex({literal(array.real)}, {literal(array.imag)})"
    if array.ndim == 0:
        return _number(array.item())
    rows, columns = array.shape if array.ndim == 2 else (len(array), 1)
    numbers = list(map(_number, array.ravel(order="F").tolist()))
    if len(set(numbers)) <= 1:
        return f"repmat({numbers[0] if numbers else 0}, {rows}, {columns})"
    if rows == 1 or columns == 1:
        return "[" + _wrapped(numbers, ", " if rows == 1 else "; ") + "]"
    return f"reshape([{_wrapped(numbers, '; ')}], {rows}, {columns})"


def _number(value: float) -> str:
    return repr(float(value)).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _text(text: str) -> str:
    if text.isascii() and text.isprintable():
        return "'" + text.replace("'", "''") + "'"
    # MATLAB before R2020a reads a file in the computer's own code page.
    codes = " ".join(map(str, text.encode(errors="replace")))
    return f"native2unicode(uint8([{codes}]), 'UTF-8')"


def _wrapped(items: Sequence[str], separator: str) -> str:
    lines = (items[k : k + NUMBERS_A_LINE] for k in range(0, len(items), NUMBERS_A_LINE))
    return (separator.rstrip() + _NEXT_LINE).join(map(separator.join, lines))
