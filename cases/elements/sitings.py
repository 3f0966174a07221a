"""The groups "pv", "capacitor" and "battery", which have a class and a field of `Case` each."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from cases.elements.choice import Feeder
from cases.elements.element import Pairs, Series
from cases.elements.groups import UnitChoice


@dataclass(frozen=True)
class Siting(UnitChoice):
    """New PV units, whose buses and sizes are to be chosen. A new unit is never curtailed.

    Args:
        count: The most units to build, one per bus.
        buses: The candidate buses. By default, every bus without a grid connection.
        max_kw: The largest size of one unit. By default, the feeder's full load.
        availability: The share of its size that a unit gives: a number, or one for each period.
        om_usd_per_kwh: Operation and maintenance (O&M) cost.
        reactive_control: Whether each unit also gets a size in kvar.
        min_power_factor: Lowest power factor under reactive control. None means no limit.
        investment_usd_per_kw: Investment. Its yearly annuity is part of the objective "cost".
        lifetime_years: Years of the annuity. An investment needs it.
        discount_rate: Yearly rate of the annuity, such as 0.1. An investment needs it.
        min_count: The least number to build.
        min_kw: The least size of a unit that is built.
        price_usd: The price of one unit: a formula in `size` and the columns of the buses.
        catalogue: The only sizes that can be built, each with its price, such as {150: 750}.

    Example:
        >>> Siting(count=2, buses=[13, 24, 30], max_kw=2000).buses
        ('13', '24', '30')
    """

    name = kind = "pv"
    case_field: ClassVar[str] = "siting"

    count: int
    buses: tuple[str, ...] | None = None
    max_kw: float | None = None
    availability: Series = 1.0
    om_usd_per_kwh: float = 0.0
    reactive_control: bool = False
    min_power_factor: float | None = None
    investment_usd_per_kw: float = 0.0
    lifetime_years: float | None = None
    discount_rate: float | None = None
    _: KW_ONLY
    min_count: int = 0
    min_kw: float = 0.0
    price_usd: str | None = None
    catalogue: Pairs | None = None

    def candidates(self, case: Feeder) -> tuple[str, ...]:
        """On an unbalanced feeder, a new unit needs a bus with three phases."""
        return tuple(filter(case.has_three_phases, super().candidates(case)))


@dataclass(frozen=True)
class CapacitorSiting(UnitChoice):
    """New capacitor banks, whose buses and sizes are to be chosen. Each injects constant kvar.

    Args:
        count: The most banks to build, one per bus.
        buses: The candidate buses. By default, every bus without a grid connection.
        max_kvar: The largest size of one bank. By default, the feeder's full reactive load.
        step_kvar: Sizes are multiples of this. By default, any size is allowed.
        investment_usd_per_kvar: Investment. Its yearly annuity is part of the objective "cost".
        lifetime_years: Years of the annuity. An investment needs it.
        discount_rate: Yearly rate of the annuity, such as 0.1. An investment needs it.
        min_count: The least number to build.
        min_kvar: The least size of a bank that is built.
        price_usd: The price of one unit: a formula in `size` and the columns of the buses.
        catalogue: The only sizes that can be built, each with its price, such as {150: 750}.

    Example:
        >>> CapacitorSiting(count=3, step_kvar=150).step_kvar
        150.0
    """

    name = kind = "capacitor"
    case_field: ClassVar[str] = "capacitor_siting"

    count: int
    buses: tuple[str, ...] | None = None
    max_kvar: float | None = None
    step_kvar: float | None = None
    investment_usd_per_kvar: float = 0.0
    lifetime_years: float | None = None
    discount_rate: float | None = None
    _: KW_ONLY
    min_count: int = 0
    min_kvar: float = 0.0
    price_usd: str | None = None
    catalogue: Pairs | None = None


@dataclass(frozen=True)
class BatterySiting(UnitChoice):
    """New batteries, whose buses, sizes in kW and dispatch are to be chosen.

    Args:
        count: The most batteries to build, one per bus.
        buses: The candidate buses. By default, every bus without a grid connection.
        max_kw: The largest size of one battery. By default, the feeder's full load.
        hours: A battery's capacity in kWh is its size in kW times this.
        charge_efficiency: Share of the charging energy that is stored.
        discharge_efficiency: Share of the energy taken out that reaches the bus.
        soc_min: Lowest state of charge (SOC), as a share of the capacity.
        soc_max: Highest state of charge.
        soc_start: State of charge before the first period.
        soc_end: State of charge after the last period. By default, `soc_start`.
        investment_usd_per_kw: Investment. Its yearly annuity is part of the objective "cost".
        lifetime_years: Years of the annuity. An investment needs it.
        discount_rate: Yearly rate of the annuity, such as 0.1. An investment needs it.
        min_count: The least number to build.
        min_kw: The least size of a battery that is built.
        price_usd: The price of one unit: a formula in `size` and the columns of the buses.
        catalogue: The only sizes that can be built, each with its price, such as {150: 750}.

    Example:
        >>> BatterySiting(count=2, max_kw=500, hours=2).soc_end
        0.5
    """

    name = kind = "battery"
    case_field: ClassVar[str] = "battery_siting"

    count: int
    buses: tuple[str, ...] | None = None
    max_kw: float | None = None
    hours: float = 4.0
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    soc_min: float = 0.0
    soc_max: float = 1.0
    soc_start: float = 0.5
    soc_end: float | None = None
    investment_usd_per_kw: float = 0.0
    lifetime_years: float | None = None
    discount_rate: float | None = None
    _: KW_ONLY
    min_count: int = 0
    min_kw: float = 0.0
    price_usd: str | None = None
    catalogue: Pairs | None = None
