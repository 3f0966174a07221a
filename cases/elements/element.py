"""What all parts of a case have in common, and the source of their data."""

from dataclasses import dataclass, field, fields
from functools import cache
from types import UnionType
from typing import Any, get_args, get_origin

from cases import coercion
from cases.errors import Fault, InputError

Series = float | tuple[float, ...]  # It is a constant, or has a value for each period.
Pairs = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Element:
    """A part of a case. It is immutable, and converts what it is given."""

    # File and row, for messages only.
    origin: str = field(default="", compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        kind: Any = type(self)
        faults = []
        for key, convert in _converters(kind):
            value = getattr(self, key)
            try:
                object.__setattr__(self, key, convert(value))
            except coercion.WrongType as cure:
                problem = f"{key} is {coercion.shown(value)}"
                faults.append(Fault(python_name(self), problem, str(cure)))
        if faults:
            raise InputError(*faults)


def python_name(element: Element) -> str:
    """How a message refers to an object that was made in Python, such as Generator 'pv12'."""
    name = vars(element).get("name")
    return type(element).__name__ + ("" if name is None else f" {coercion.shown(name)}")


@cache
def _converters(kind: Any) -> list[tuple[str, coercion.Converter]]:
    return [(f.name, _converter(f.type)) for f in fields(kind) if f.name != "origin"]


def _converter(annotation: Any) -> coercion.Converter:
    """The way to a field's declared type."""
    plain = {
        str: coercion.label,
        float: coercion.number,
        int: coercion.whole,
        bool: coercion.flag,
        Series: coercion.series,
        Series | None: coercion.optional(coercion.series),
        tuple[float, ...]: coercion.periods,
        Pairs: coercion.catalogue,
    }
    if annotation in plain:
        return plain[annotation]
    if isinstance(annotation, UnionType):
        return coercion.optional(_converter(get_args(annotation)[0]))
    if get_origin(annotation) is tuple:
        return coercion.many(_converter(get_args(annotation)[0]))
    return coercion.instance(annotation)


@dataclass(frozen=True)
class Source:
    """Where the data come from, and how far they may be from what their authors used."""

    citation: str = ""
    reconstruction: str = ""
    uncertainty_relative: float = 0.0
    uncertainty_absolute: float = 0.0
