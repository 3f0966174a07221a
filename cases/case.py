"""A dispatch problem as immutable data, in engineering units."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.checks import check_case
from cases.errors import refusal, suggestion
from cases.terms import OBJECTIVE_UNITS, Floats

Series = float | tuple[float, ...]  # a constant, or one value a period


@dataclass(frozen=True)
class Element:
    # File and row, for messages only.
    origin: str = field(default="", compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class Bus(Element):
    name: str
    load_kw: float = 0.0
    load_kvar: float = 0.0
    v_min_pu: float = 0.9
    v_max_pu: float = 1.1


@dataclass(frozen=True)
class Line(Element):
    name: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float = 0.0
    imax_a: float | None = None
    base_kv: float | None = None  # set where the line is on another voltage level than the grid


@dataclass(frozen=True)
class Grid(Element):
    bus: str
    min_kw: float = 0.0
    max_kw: float | None = None
    min_kvar: float | None = None
    max_kvar: float | None = None
    voltage_pu: float = 1.0
    price_usd_per_kwh: Series | None = None
    co2_kg_per_kwh: Series | None = None


@dataclass(frozen=True)
class Generator(Element):
    name: str
    bus: str
    rated_kw: float
    availability: Series = 1.0
    om_usd_per_kwh: float = 0.0


@dataclass(frozen=True)
class Battery(Element):
    name: str
    bus: str
    energy_kwh: float
    power_kw: float
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_start: float = 0.5
    soc_end: float = 0.5


@dataclass(frozen=True)
class Source:
    """Where the data come from, and how far they may be from what their authors used."""

    citation: str = ""
    reconstruction: str = ""
    uncertainty_relative: float = 0.0
    uncertainty_absolute: float = 0.0


@dataclass(frozen=True, repr=False)
class Case(Element):
    """A feeder, its devices and its horizon. Make variants with `dataclasses.replace`."""

    name: str
    kind: str
    base_kv: float
    buses: tuple[Bus, ...]
    lines: tuple[Line, ...]
    grid: Grid
    generators: tuple[Generator, ...] = ()
    batteries: tuple[Battery, ...] = ()
    demand_pu: tuple[float, ...] = (1.0,)
    step_h: float = 1.0
    phases: int | None = None
    max_total_generation_kw: float | None = None
    preset: str | None = None
    source: Source = Source()
    notes: tuple[str, ...] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        check_case(self)

    def __repr__(self) -> str:
        return (
            f"<Case {self.title}: {self.kind.upper()}, {len(self.buses)} buses, "
            f"{len(self.devices)} devices, {self.periods} periods>"
        )

    @property
    def title(self) -> str:
        """The name as it is shown: a reconstruction always says that it is one."""
        return f"{self.name} (reconstruction)" if self.source.reconstruction else self.name

    @property
    def periods(self) -> int:
        return len(self.demand_pu)

    @property
    def devices(self) -> tuple[Generator | Battery, ...]:
        """What is dispatched, in the order of a dispatch's rows."""
        return (*self.generators, *self.batteries)

    @property
    def is_coupled(self) -> bool:
        """Whether one period's decision limits another's."""
        return any(battery.power_kw > 0 for battery in self.batteries)

    @property
    def is_radial(self) -> bool:
        return len(self.lines) == len(self.buses) - 1

    @property
    def objectives(self) -> tuple[str, ...]:
        """The objectives that the case has data for."""
        rates = {"cost": self.grid.price_usd_per_kwh, "co2": self.grid.co2_kg_per_kwh}
        return tuple(name for name in OBJECTIVE_UNITS if rates.get(name, 1) is not None)

    def objective(self, name: str | None) -> str:
        """The checked name of an objective; None gives cost, or losses without prices."""
        if name is None:
            return "cost" if "cost" in self.objectives else "losses"
        name = name.strip().lower()
        if name not in OBJECTIVE_UNITS:
            raise refusal("objective", f"'{name}' is unknown", suggestion(name, OBJECTIVE_UNITS))
        if name not in self.objectives:
            key = "price_usd_per_kwh" if name == "cost" else "co2_kg_per_kwh"
            cure = f"Set {key} under [grid], or minimise losses."
            raise refusal(self.origin or self.name, f"no data for the objective {name}", cure)
        return name

    def series(self, values: Series | None) -> Floats:
        """One value a period; missing data count as zero."""
        return np.broadcast_to(np.asarray(0.0 if values is None else values, float), self.periods)

    def bus_positions(self, names: Iterable[str]) -> NDArray[np.int64]:
        position = {bus.name: k for k, bus in enumerate(self.buses)}
        return np.array([position[name] for name in names], dtype=np.int64)

    @cached_property
    def upper_kw(self) -> Floats:
        """(devices, periods): the most that each device can inject."""
        rows = [unit.rated_kw * self.series(unit.availability) for unit in self.generators]
        rows += [self.series(battery.power_kw) for battery in self.batteries]
        return _read_only(np.array(rows).reshape(len(rows), self.periods))

    @cached_property
    def lower_kw(self) -> Floats:
        lower = -self.upper_kw
        lower[: len(self.generators)] = 0.0
        return _read_only(lower)

    @property
    def decisions(self) -> NDArray[np.bool_]:
        """(devices, periods): where there is something to decide, such as a sunlit hour."""
        return self.upper_kw > self.lower_kw

    @cached_property
    def peak_demand_kw(self) -> float:
        """The yardstick for powers. A case without load falls back on its devices."""
        peak = max(self.demand_pu) * math.fsum(abs(bus.load_kw) for bus in self.buses)
        return peak or float(self.upper_kw.max(initial=0.0)) or 1.0

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self, dict_factory=lambda kv: {k: v for k, v in kv if k != "origin"})
        # Through JSON, so that a case built with whole numbers equals one that was read back.
        return json.loads(json.dumps(data), parse_int=float) | {"phases": self.phases}

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Case":
        def frozen(entry: dict[str, Any]) -> dict[str, Any]:
            return {k: tuple(v) if isinstance(v, list) else v for k, v in entry.items()}

        lists = {"buses": Bus, "lines": Line, "generators": Generator, "batteries": Battery}
        parts: dict[str, Any] = {
            key: tuple(kind(**frozen(e)) for e in data[key]) for key, kind in lists.items()
        }
        single: dict[str, Any] = {
            "grid": Grid(**frozen(data["grid"])),
            "source": Source(**data["source"]),
        }
        return cls(**(frozen(data) | parts | single))

    @cached_property
    def fingerprint(self) -> str:
        """Equal for cases that pose the same problem, whatever they are called."""
        labels = ("name", "preset", "source", "notes")
        data = {key: value for key, value in self.to_dict().items() if key not in labels}
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
