"""What people pass to constructors, turned into the plain types that a case holds."""

from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

Converter = Callable[[Any], Any]


class WrongType(Exception):
    """Its text is the cure."""


def label(value: Any) -> str:
    """A name. The bus 18, the bus 18.0 and the bus "18" are the same bus."""
    if isinstance(value, str):
        return str(value)
    if _is_number(value) and float(value).is_integer():
        return str(int(value))
    raise WrongType("Use text or a whole number.")


def number(value: Any) -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not _is_number(value):
        raise WrongType("Use a number.")
    return float(value)


def whole(value: Any) -> int:
    if not (_is_number(value) and float(value).is_integer()):
        raise WrongType("Use a whole number.")
    return int(value)


def flag(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise WrongType("Use True or False.")
    return bool(value)


def series(value: Any) -> float | tuple[float, ...]:
    """A constant, or one number a period from a list, an array or a pandas Series."""
    if _is_number(value):
        return float(value)
    cure = "Use a number, or a list, array or Series with one number for each period."
    try:
        array = np.asarray(list(value) if _is_collection(value, sized=False) else value)
        if array.dtype.kind == "O" and all(map(_is_number, array.flat)):
            array = array.astype(float)
    except (TypeError, ValueError):
        raise WrongType(cure) from None
    if array.dtype.kind not in "iufb" or array.size != max(array.shape, default=1):
        raise WrongType(cure)
    return tuple(array.astype(float).ravel().tolist()) if array.ndim else float(array)


def periods(value: Any) -> tuple[float, ...]:
    values = series(value)
    return values if isinstance(values, tuple) else (values,)


def catalogue(value: Any) -> tuple[tuple[float, float], ...]:
    """Sizes with their prices, by size: from a dict, pairs, or a table with those two columns."""
    try:
        if "price_usd" in getattr(value, "keys", tuple)():
            value = zip(value["size"], value["price_usd"], strict=True)
        rows = value.items() if hasattr(value, "items") else value
        return tuple(sorted((number(size), number(price)) for size, price in rows))
    except (TypeError, ValueError, KeyError, WrongType):
        raise WrongType("Give each size with its price, as in {150: 750, 300: 975}.") from None


def optional(convert: Converter) -> Converter:
    return lambda value: None if value is None else convert(value)


def instance(kind: type) -> Converter:
    def convert(value: Any) -> Any:
        if not isinstance(value, kind):
            raise WrongType(f"Use {kind.__name__}(...).")
        return value

    return convert


def many(convert: Converter) -> Converter:
    """A tuple from any list of items, or from one item by itself."""
    return lambda value: tuple(map(convert, value if _is_collection(value) else [value]))


def shown(value: Any) -> str:
    """A value for a message, on one short line."""
    written = " ".join(repr(value).split())
    is_short = len(written) <= 40 and not getattr(value, "shape", ())
    return written if is_short else f"of the type {type(value).__name__}"


def _is_number(value: Any) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and abs(value) < 10**300
    return isinstance(value, Real)


def _is_collection(value: Any, sized: bool = True) -> bool:
    """With sized=False, only iterators count: numpy reads the other collections itself."""
    if not isinstance(value, Iterable) or isinstance(value, str | bytes | Mapping):
        return False
    return getattr(value, "ndim", 1) == 1 if sized else not hasattr(value, "__len__")
