"""The network: its buses, branches, loads and grid connections."""

from dataclasses import KW_ONLY, dataclass

from cases.elements.element import Element, Series

OPEN_END_LIMITS_PU = (0.0, 10.0)


@dataclass(frozen=True)
class Bus(Element):
    """A node of the network, with the load that follows the case's `demand_pu`.

    Args:
        name: Text or a whole number.
        load_kw: Active load at a demand of 1 pu.
        load_kvar: Reactive load at a demand of 1 pu.
        v_min_pu: Lowest allowed voltage. It does not apply at a grid connection.
        v_max_pu: Highest allowed voltage.
        base_kv: Nominal voltage, where it differs from the case's.
        open_end: Whether this is only the loose end of a line or transformer at an open switch.

    Example:
        >>> Bus(2, load_kw=100, load_kvar=60).name
        '2'
    """

    name: str
    load_kw: float = 0.0
    load_kvar: float = 0.0
    v_min_pu: float = 0.9
    v_max_pu: float = 1.1
    _: KW_ONLY
    base_kv: float | None = None
    open_end: bool = False


def open_end(name: str, base_kv: float | None = None, origin: str = "") -> Bus:
    """The bus at the open end of a branch. It has no voltage limits, and nothing is built there."""
    return Bus(name, 0.0, 0.0, *OPEN_END_LIMITS_PU, base_kv=base_kv, open_end=True, origin=origin)


@dataclass(frozen=True)
class Line(Element):
    """An overhead line or a cable, as a pi model.

    Args:
        name: Text or a whole number.
        from_bus: The bus at one end.
        to_bus: The bus at the other end.
        r_ohm: Resistance of the whole line.
        x_ohm: Reactance of the whole line.
        imax_a: Current limit, which holds at both ends. None means no limit.
        base_kv: The voltage that the ohms and amperes refer to. By default, that of `from_bus`.
        b_us: Charging susceptance of the whole line in microsiemens, half at each end.
        g_us: Shunt conductance of the whole line in microsiemens, half at each end.

    Example:
        >>> Line("a", 1, 2, r_ohm=0.5, x_ohm=0.3, imax_a=200).to_bus
        '2'
    """

    name: str
    from_bus: str
    to_bus: str
    r_ohm: float
    x_ohm: float = 0.0
    imax_a: float | None = None
    base_kv: float | None = None
    _: KW_ONLY
    b_us: float = 0.0
    g_us: float = 0.0


@dataclass(frozen=True)
class Transformer(Element):
    """A two-winding transformer with a fixed tap. Names and model (T) are pandapower's.

    Args:
        name: Text or a whole number.
        hv_bus: The bus on the high-voltage side.
        lv_bus: The bus on the low-voltage side.
        sn_mva: Rated power.
        vn_hv_kv: Rated voltage of the high-voltage winding.
        vn_lv_kv: Rated voltage of the low-voltage winding.
        vk_percent: Short-circuit voltage.
        vkr_percent: Real part of the short-circuit voltage.
        pfe_kw: Iron losses.
        i0_percent: No-load current.
        shift_degree: The angle by which the low-voltage side lags, such as 150 for Dyn5.
        tap_side: The winding with the tap, "hv" or "lv".
        tap_pos: Position of the tap.
        tap_neutral: The position at which the ratio is the rated one.
        tap_step_percent: Change of that winding's voltage with each step.
        max_loading_percent: Limit on the current at both sides. None means no limit.

    Example:
        >>> Transformer("t1", "mv", "lv", 0.4, 20, 0.4, vk_percent=6, vkr_percent=1.4).sn_mva
        0.4
    """

    name: str
    hv_bus: str
    lv_bus: str
    sn_mva: float
    vn_hv_kv: float
    vn_lv_kv: float
    vk_percent: float
    vkr_percent: float
    pfe_kw: float = 0.0
    i0_percent: float = 0.0
    shift_degree: float = 0.0
    tap_side: str = "hv"
    tap_pos: float = 0.0
    tap_neutral: float = 0.0
    tap_step_percent: float = 0.0
    max_loading_percent: float | None = 100.0


@dataclass(frozen=True)
class Shunt(Element):
    """A fixed impedance to earth, such as a capacitor bank.

    Args:
        name: Text or a whole number.
        bus: Where it is connected.
        q_kvar: Reactive power drawn at a voltage of 1 pu. It is negative for a capacitor.
        p_kw: Active power drawn at 1 pu. It counts as load, and not as losses.

    Example:
        >>> Shunt("bank", bus=30, q_kvar=-900).q_kvar
        -900.0
    """

    name: str
    bus: str
    q_kvar: float
    p_kw: float = 0.0


@dataclass(frozen=True)
class Load(Element):
    """A load with a profile of its own. It adds to the load of its bus.

    Args:
        name: Text or a whole number.
        bus: Where it is connected.
        kw: Active power at a profile value of 1.
        kvar: Reactive power at a profile value of 1.
        profile: One factor for each period. By default, the case's `demand_pu`.
        kvar_profile: The factors for `kvar`. By default, `profile`.
        connection: On an unbalanced feeder, "wye" or "delta", as for a `Generator`.
        p_exponent: The active power is `kw` times the voltage in pu to this power. By default
            the load follows the case's `load_model`.
        q_exponent: The same for the reactive power.
        p_zip: In place of `p_exponent`: the shares of constant impedance, current and power.
        q_zip: The same for the reactive power.

    Example:
        >>> Load("mill", bus=7, kw=400, kvar=190, profile=[0.2, 1, 0.9]).profile
        (0.2, 1.0, 0.9)
    """

    name: str
    bus: str
    kw: float
    kvar: float = 0.0
    profile: Series | None = None
    kvar_profile: Series | None = None
    _: KW_ONLY
    connection: str | None = None
    p_exponent: float | None = None
    q_exponent: float | None = None
    p_zip: tuple[float, ...] | None = None
    q_zip: tuple[float, ...] | None = None


@dataclass(frozen=True)
class LoadModel(Element):
    """How all loads depend on voltage. A `Load` may have its own model for P, for Q or for both.

    Args:
        p_exponent: The active power is its value at 1 pu, times the voltage in pu to this power.
            0 is constant power, 1 is constant current, and 2 is constant impedance.
        q_exponent: The same for the reactive power. A DC case has no use for it.
        p_zip: In place of `p_exponent`: the shares of constant impedance, current and power.
        q_zip: The same for the reactive power.

    Example:
        >>> LoadModel(p_zip=[0.3, 0.3, 0.4], q_exponent=2).p_zip
        (0.3, 0.3, 0.4)
    """

    p_exponent: float | None = None
    q_exponent: float | None = None
    p_zip: tuple[float, ...] | None = None
    q_zip: tuple[float, ...] | None = None


def voltage_shares(side: str, *models: Load | LoadModel | None) -> dict[float, float]:
    """Each exponent's share of the power "p" or "q", in the first model that states that power."""
    for model in filter(None, models):
        exponent, shares = getattr(model, f"{side}_exponent"), getattr(model, f"{side}_zip")
        if shares:
            return {a: share for a, share in zip((2.0, 1.0, 0.0), shares) if share}
        if exponent is not None:
            return {exponent: 1.0}
    return {0.0: 1.0}


@dataclass(frozen=True)
class Grid(Element):
    """A connection to the upstream grid: a slack bus with a fixed voltage.

    Args:
        bus: Where it is connected.
        min_kw: Least power taken from the grid. Zero forbids export; a negative value allows it.
        max_kw: Most power taken from the grid. None means no limit.
        min_kvar: Least reactive power taken from the grid.
        max_kvar: Most reactive power taken from the grid.
        voltage_pu: Voltage magnitude.
        price_usd_per_kwh: A number, or one for each period. The objective "cost" needs it.
        co2_kg_per_kwh: A number, or one for each period. The objective "co2" needs it.
        angle_degree: Voltage angle. It matters only where lines join two grid connections.

    Example:
        >>> Grid(bus=1, min_kw=-5000, price_usd_per_kwh=[0.08, 0.15]).price_usd_per_kwh
        (0.08, 0.15)
    """

    bus: str
    min_kw: float = 0.0
    max_kw: float | None = None
    min_kvar: float | None = None
    max_kvar: float | None = None
    voltage_pu: float = 1.0
    price_usd_per_kwh: Series | None = None
    co2_kg_per_kwh: Series | None = None
    _: KW_ONLY
    angle_degree: float = 0.0
