"""The devices that are dispatched."""

from dataclasses import KW_ONLY, dataclass

from cases.elements.element import Element, Series


@dataclass(frozen=True)
class Generator(Element):
    """A PV unit, or any other generator. By default it can be curtailed to zero.

    Args:
        name: Text or a whole number. It is the unit's column in a dispatch.
        bus: Where it is connected. On an unbalanced feeder, "675" is all three phases, "611.3"
            is one phase, and "646.2.3" is between two phases.
        rated_kw: Rated active power.
        availability: The share of `rated_kw` that is available: a number, or one for each period.
        om_usd_per_kwh: Operation and maintenance (O&M) cost.
        reactive_control: Whether its reactive power is a decision, in every period.
        rated_kva: Rating of the inverter. By default, `rated_kw`.
        min_power_factor: Lowest power factor under reactive control. None means no limit.
        curtailable: If False, it always gives all that is available, in the base case too.
        connection: On an unbalanced feeder, "wye" or "delta". By default a unit with three
            phases is wye, or delta where the network has no ground.

    Example:
        >>> Generator("roof", bus=18, rated_kw=500, availability=[0, 0.8, 0.4]).bus
        '18'
    """

    name: str
    bus: str
    rated_kw: float
    availability: Series = 1.0
    om_usd_per_kwh: float = 0.0
    _: KW_ONLY
    reactive_control: bool = False
    rated_kva: float | None = None
    min_power_factor: float | None = None
    curtailable: bool = True
    connection: str | None = None

    @property
    def kva(self) -> float:
        """The rating of the inverter."""
        return self.rated_kw if self.rated_kva is None else self.rated_kva


@dataclass(frozen=True)
class Battery(Element):
    """A battery. In a dispatch, its power is positive when it discharges.

    Args:
        name: Text or a whole number. It is the battery's column in a dispatch.
        bus: Where it is connected.
        energy_kwh: Capacity.
        power_kw: Most power, both when charging and when discharging.
        charge_efficiency: Share of the charging energy that is stored.
        discharge_efficiency: Share of the energy taken out that reaches the bus.
        soc_min: Lowest state of charge (SOC), as a share of the capacity.
        soc_max: Highest state of charge.
        soc_start: State of charge before the first period.
        soc_end: State of charge after the last period.
        reactive_control: Whether its reactive power is a decision, in every period.
        rated_kva: Rating of the inverter. By default, `power_kw`.
        min_power_factor: Lowest power factor under reactive control. None means no limit.

    Example:
        >>> Battery("store", bus=6, energy_kwh=2000, power_kw=500).kva
        500.0
    """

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
    _: KW_ONLY
    reactive_control: bool = False
    rated_kva: float | None = None
    min_power_factor: float | None = None

    @property
    def kva(self) -> float:
        """The rating of the inverter."""
        return self.power_kw if self.rated_kva is None else self.rated_kva
