"""A choice is one kind of planning decision. A plan answers the choices of a case.

A choice holds data and no equations. `nlp_model/planning` and `powerflow` each have their own.
"""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol

from cases import coercion
from cases.elements.element import Element, Series
from cases.elements.network import Bus, Grid, Line
from cases.errors import refusal
from cases.terms import Floats


@dataclass(frozen=True)
class Site:
    """A new unit of a plan. `kind` is the name of its group, such as "pv" or "wind".

    A generator has its size in `kw` and `kvar`, a load or a battery in `kw`, and a capacitor bank
    or a STATCOM in `kvar`. A battery's power in each period is in `dispatch_kw`, and a STATCOM's
    in `dispatch_kvar`. Positive kvar and a positive dispatch are injected.
    """

    bus: str
    kw: float
    kvar: float = 0.0
    _: KW_ONLY
    kind: str = "pv"
    dispatch_kw: tuple[float, ...] = ()
    dispatch_kvar: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        converters = {
            "bus": coercion.label,
            "kw": coercion.number,
            "kvar": coercion.number,
            "kind": coercion.label,
            "dispatch_kw": coercion.periods,
            "dispatch_kvar": coercion.periods,
        }
        for key, convert in converters.items():
            value = getattr(self, key)
            try:
                object.__setattr__(self, key, convert(value))
            except coercion.WrongType as cure:
                raise refusal("the plan", f"{key} is {coercion.shown(value)}", str(cure)) from None

    @property
    def is_built(self) -> bool:
        """Whether it has a size. A plan may list a unit without one."""
        return bool(self.kw or self.kvar)

    @property
    def dispatch(self) -> tuple[float, ...]:
        """Its power in each period, in the unit of its size. It is empty without a dispatch."""
        return self.dispatch_kw or self.dispatch_kvar

    def to_record(self) -> dict[str, Any]:
        """Plain data for JSON."""
        record = {"bus": self.bus, "kw": self.kw, "kvar": self.kvar, "kind": self.kind}
        for key in ("dispatch_kw", "dispatch_kvar"):
            if getattr(self, key):
                record[key] = list(getattr(self, key))
        return record


class Feeder(Protocol):
    """All that a choice may read of a case. A case holds its choices, so they cannot import it."""

    @property
    def buses(self) -> tuple[Bus, ...]: ...
    @property
    def all_lines(self) -> tuple[Line, ...]: ...
    @property
    def grids(self) -> tuple[Grid, ...]: ...
    @property
    def demand_pu(self) -> tuple[float, ...]: ...
    @property
    def periods(self) -> int: ...
    def series(self, values: Series | None) -> Floats: ...
    def full_load(self, power: str) -> float: ...
    def has_three_phases(self, bus: str) -> bool: ...


@dataclass(frozen=True)
class Choice(Element):
    @property
    def table(self) -> str:
        """The name of its table in a case file."""
        raise NotImplementedError
