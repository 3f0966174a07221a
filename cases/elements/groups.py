"""Groups of new units. The units of a group are alike, apart from their buses and sizes."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import KW_ONLY, MISSING, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from cases import coercion
from cases.elements.choice import Choice, Feeder, Site
from cases.elements.devices import Battery
from cases.elements.element import Pairs, Series, python_name
from cases.elements.kinds import KINDS, PV, Kind, kind_called, unit_noun
from cases.errors import Findings, refusal, suggestion
from cases.terms import Floats

GROUP_NAME = re.compile(r"[^\W\d_][\w-]{0,39}")


class _Keys:
    """Every key of any kind, with the value that it has in a group that lacks it."""

    name: str
    count: int
    buses: tuple[str, ...] | None = None
    min_count: int = 0
    min_kw: float = 0.0
    max_kw: float | None = None
    min_kvar: float = 0.0
    max_kvar: float | None = None
    step_kvar: float | None = None
    availability: Series = 1.0
    om_usd_per_kwh: float = 0.0
    reactive_control: bool = False
    min_power_factor: float | None = None
    profile: Series | None = None
    power_factor: float = 1.0
    hours: float = 4.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_start: float = 0.5
    soc_end: float | None = None
    investment_usd_per_kw: float = 0.0
    investment_usd_per_kvar: float = 0.0
    lifetime_years: float | None = None
    discount_rate: float | None = None
    price_usd: str | None = None
    catalogue: Pairs | None = None


class UnitChoice(_Keys, Choice):
    """What every group does, whatever its kind. The sites of a plan carry the group's `name`."""

    def __post_init__(self) -> None:
        if self.soc_end is None and self.record.stores_energy:
            object.__setattr__(self, "soc_end", self.soc_start)
        self._convert()

    def _convert(self) -> None:
        with suppress(coercion.WrongType):  # A fixed price may be given as a number.
            object.__setattr__(self, "price_usd", f"{coercion.number(self.price_usd):.15g}")
        super().__post_init__()

    @property
    def record(self) -> Kind:
        """The record of its kind."""
        found = kind_called(self.name)
        assert found is not None
        return found

    @property
    def table(self) -> str:
        return "siting" if self.name == PV else f"siting.{self.name}"

    @property
    def noun(self) -> str:
        return unit_noun(self.name)

    @property
    def size_field(self) -> str:
        return self.record.size_field

    @property
    def size_unit(self) -> str:
        return self.record.size_unit

    @property
    def usd_per_size(self) -> float:
        """The investment for each kW or kvar of size."""
        return getattr(self, f"investment_usd_per_{self.size_field}")

    @property
    def has_own_price(self) -> bool:
        """Whether a formula or a catalogue gives the price of each unit."""
        return self.price_usd is not None or self.catalogue is not None

    @property
    def has_price(self) -> bool:
        return self.has_own_price or bool(self.usd_per_size)

    def changed(self, **changes: Any) -> "UnitChoice":
        """The same group with other values for these keys."""
        return replace(self, **changes)

    # These methods are about the buses and the sizes that a unit may have.

    def candidates(self, case: Feeder) -> tuple[str, ...]:
        """The buses where a unit may be built, in the order of the case."""
        if self.buses is not None:
            named = set(self.buses)
            return tuple(bus.name for bus in case.buses if bus.name in named)
        fed = {grid.bus for grid in case.grids}
        return tuple(bus.name for bus in case.buses if bus.name not in fed and not bus.open_end)

    @property
    def size_step(self) -> float | None:
        """Sizes are multiples of this. None allows any size."""
        return self.step_kvar

    @cached_property
    def offered(self) -> tuple[tuple[float, ...], ...]:
        """The catalogue's sizes that the limits allow, and their prices; or else nothing."""
        least, most = (getattr(self, f"{end}_{self.size_field}") for end in ("min", "max"))
        rows = [row for row in self.catalogue or () if least <= row[0] <= (most or math.inf)]
        return tuple(zip(*rows))

    @property
    def has_discrete_sizes(self) -> bool:
        return bool(self.size_step or self.catalogue)

    @cached_property
    def least_size(self) -> float:
        """The smallest size of a unit that is built. It is zero if a unit may be ever so small."""
        least, step = getattr(self, f"min_{self.size_field}"), self.size_step
        if self.offered:
            return self.offered[0][0]
        if step and (least or self.min_count or self.price_usd):
            return step * max(math.ceil(least / step - 1e-9), 1)
        return least

    def max_size(self, case: Feeder) -> float:
        """The largest size of one unit. By default it is the feeder's full load."""
        if self.offered:
            return self.offered[0][-1]
        most, step = self.size_limit(case), self.size_step
        return step * math.floor(most / step + 1e-9) if step else most

    def size_limit(self, case: Feeder) -> float:
        """The limit as it is stated, before a step or a catalogue lowers it."""
        stated = getattr(self, f"max_{self.size_field}")
        return case.full_load(self.size_field) if stated is None else stated

    def rounded(self, sizes: Any) -> Any:
        """Each size at the nearest step, or at zero or the catalogue's nearest. A half goes up."""
        if self.offered:
            rungs = np.array([0.0, *self.offered[0]])
            return rungs[np.searchsorted((rungs[:-1] + rungs[1:]) / 2, sizes, "right")]
        step = self.size_step
        return step * np.floor(sizes / step + 0.5) if step else sizes

    def nearest_size(self, sizes: Any, case: Feeder) -> Any:
        """For each size, the nearest one that a built unit may have."""
        return self.rounded(np.clip(sizes, self.least_size, self.max_size(case)))

    # These methods are about the units of a plan.

    def sites(self, plan: Iterable[Site]) -> list[Site]:
        """Those units of a plan that belong to this group."""
        return [site for site in plan if site.kind == self.name]

    def size(self, site: Site) -> float:
        return getattr(site, self.size_field)

    def site(self, bus: str, size: float) -> Site:
        sized: dict[str, Any] = {self.size_field: size}
        return replace(Site(bus, 0.0, kind=self.name), **sized)

    def dispatched(self, site: Site, powers: Iterable[float]) -> Site:
        """The unit with this power in each period, in the unit of its size."""
        dispatch: dict[str, Any] = {f"dispatch_{self.size_field}": tuple(powers)}
        return replace(site, **dispatch)

    def curve(self, case: Feeder) -> Floats:
        """What a unit that is not dispatched injects in each period, as a share of its size."""
        return self.record.sign * case.series(case.demand_pu if self._own is None else self._own)

    @cached_property
    def _own(self) -> Any:
        """The curve as an array. A load without one follows the demand, as any load does."""
        values = getattr(self, self.record.curve) if self.record.curve else 1.0
        return None if values is None else np.array(values)

    def powers(self, site: Site, case: Feeder) -> tuple[Floats, Floats]:
        """The kW and the kvar that a unit injects in each period."""
        if not self.record.is_dispatched:
            curve, tangent = self.curve(case), math.tan(math.acos(self.power_factor))
            return site.kw * curve, (site.kvar + tangent * site.kw) * curve
        unstated = 0.0 if self.lacks_dispatch(site, case) else self.size(site)
        power, nothing = case.series(site.dispatch or unstated), case.series(0.0)
        return (power, nothing) if self.size_field == "kw" else (nothing, power)

    def lacks_dispatch(self, site: Site, case: Feeder) -> bool:
        """Whether the unit is idle because its dispatch is not given.

        For a single period, papers print only a STATCOM's size, and mean that it is used in full.
        """
        is_needed = self.record.stores_energy or (self.record.is_dispatched and case.periods > 1)
        return is_needed and not site.dispatch

    def battery(self, name: str, bus: str, kw: float) -> Battery:
        """A unit of this size, in a group that stores energy."""
        assert self.soc_end is not None
        shares = self.soc_min, self.soc_max, self.soc_start, self.soc_end
        efficiencies = self.charge_efficiency, self.discharge_efficiency
        return Battery(name, bus, kw * self.hours, kw, *efficiencies, *shares)


@dataclass(frozen=True, repr=False)
class Group(UnitChoice):
    """New units of one kind, whose buses and sizes are to be chosen.

    A case takes any number of them in `groups`. One that is called "pv", "capacitor" or "battery"
    becomes the case's `siting`, `capacitor_siting` or `battery_siting`.

    Args:
        name: One word. Plans, tables and legends call the units by it.
        count: The most units to build, one per bus.
        kind: "generator", "load", "capacitor", "statcom" or "battery". By default, the name.
        buses: The candidate buses. By default, every bus without a grid connection.
        min_count: The least units to build.
        min_kw: The least size of a generator, load or battery that is built.
        max_kw: Its largest size. By default, the feeder's full load.
        min_kvar: The least size of a capacitor bank or STATCOM that is built.
        max_kvar: Its largest size. By default, the feeder's full reactive load.
        step_kvar: Its size is a multiple of this. By default, any size is allowed.
        availability: A generator's output as a share of its size: a number, or one for each period.
        om_usd_per_kwh: A generator's operation and maintenance (O&M) cost.
        reactive_control: Whether each generator also gets a size in kvar.
        min_power_factor: Lowest power factor under reactive control. None means no limit.
        profile: A load's power as a share of its size. By default, the case's `demand_pu`.
        power_factor: A load's lagging power factor.
        hours: A battery's capacity in kWh is its size in kW times this.
        charge_efficiency: Share of the charging energy that is stored.
        discharge_efficiency: Share of the energy taken out that reaches the bus.
        soc_min: Lowest state of charge (SOC), as a share of the capacity.
        soc_max: Highest state of charge.
        soc_start: State of charge before the first period.
        soc_end: State of charge after the last period. By default, `soc_start`.
        investment_usd_per_kw: Investment. Its yearly annuity is part of the objective "cost".
        investment_usd_per_kvar: The same, for a size in kvar.
        lifetime_years: Years of the annuity. An investment needs it.
        discount_rate: Yearly rate of the annuity, such as 0.1. An investment needs it.
        price_usd: The price of one unit: a formula in `size` and the columns of the buses.
        catalogue: The only sizes that can be built, each with its price, such as {150: 750}.

    Example:
        >>> Group("charger", 2, "load", min_count=2, min_kw=400, max_kw=400).noun
        'charger unit'
    """

    name: str
    count: int
    kind: str | None = None
    _: KW_ONLY
    buses: tuple[str, ...] | None = None
    min_count: int = 0
    min_kw: float = 0.0
    max_kw: float | None = None
    min_kvar: float = 0.0
    max_kvar: float | None = None
    step_kvar: float | None = None
    availability: Series = 1.0
    om_usd_per_kwh: float = 0.0
    reactive_control: bool = False
    min_power_factor: float | None = None
    profile: Series | None = None
    power_factor: float = 1.0
    hours: float = 4.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_start: float = 0.5
    soc_end: float | None = None
    investment_usd_per_kw: float = 0.0
    investment_usd_per_kvar: float = 0.0
    lifetime_years: float | None = None
    discount_rate: float | None = None
    price_usd: str | None = None
    catalogue: Pairs | None = None

    def __post_init__(self) -> None:
        self._convert()
        place, findings = self.origin or python_name(self), Findings()
        object.__setattr__(self, "name", unicodedata.normalize("NFC", self.name).lower())
        object.__setattr__(self, "kind", kind_of_group(self.name, self.kind, place).name)
        for key in self.stated().keys() - {"name", "kind", *self.record.keys}:
            cure = f"Its keys are {', '.join(self.record.keys)}."
            findings.fault(place, f"a group of the kind {self.kind} has no {key}", cure)
        findings.raise_faults()
        super().__post_init__()

    def __repr__(self) -> str:
        return f"Group({', '.join(f'{key}={value!r}' for key, value in self.stated().items())})"

    @property
    def record(self) -> Kind:
        """The record of its kind."""
        return KINDS[self.kind or self.name]

    def stated(self) -> dict[str, Any]:
        """The fields that differ from their defaults."""
        return {
            field.name: getattr(self, field.name)
            for field in fields(self)
            if field.name != "origin"
            and (field.default is MISSING or getattr(self, field.name) != field.default)
        }


def kind_of_group(name: str, kind: str | None, place: str) -> Kind:
    """The record for a group's name and its key `kind`. Either may be refused."""
    if not GROUP_NAME.fullmatch(name):
        cure = "Use one word that begins with a letter, such as wind."
        raise refusal(place, f"'{name[:50]}' cannot be the name of a group", cure)
    if name in ("open", "open_line", "kind", *_Keys.__annotations__):
        raise refusal(place, f"the word '{name}' has another meaning", "Rename the group.")
    implied = kind_called(name)
    if kind is None and implied is None:
        cure = f'{suggestion(name, KINDS)} Or keep the name, and add a kind, as in kind = "load".'
        raise refusal(place, f"the group '{name}' has no kind, and its name is none", cure)
    record = implied if kind is None else KINDS.get(kind.lower())
    if record is None:
        raise refusal(place, f"the kind '{kind}' is unknown", suggestion(str(kind), KINDS))
    if implied and implied is not record:
        problem = f"the group '{name}' is of the kind {record.name}, which its name contradicts"
        raise refusal(place, problem, "Rename the group.")
    return record
