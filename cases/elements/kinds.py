"""The kinds of new unit. One record describes each, and holds no equation.

The model, the search's vector, the limits, the readers, the figures and the MATLAB export all read
these records, and none of them knows a kind by its name. To add a kind, write its record and list
it in `KINDS`.
"""

from typing import NamedTuple

SIZE_UNITS = {"kw": "kW", "kvar": "kvar"}
# These keys bring their own behaviour to any kind that lists them.
INVERTER_KEYS = ("reactive_control", "min_power_factor")
STORAGE_KEYS = (
    *("hours", "charge_efficiency", "discharge_efficiency"),
    *("soc_min", "soc_max", "soc_start", "soc_end"),
)


class Kind(NamedTuple):
    """A unit gives its bus the power: sign x size x curve, or else what it is dispatched to give.

    Attributes:
        name: The value of the key `kind`.
        noun: It completes a phrase such as "a new capacitor bank".
        size_field: What the size measures: "kw" or "kvar". It names a field of `Site`.
        marker: Its Matplotlib marker on the diagram of a feeder.
        colour: The colour of that marker.
        words: Further words by which the headers of a table of results name it.
        sign: It is 1 if the unit injects its power, and -1 if it draws it.
        curve: The key with its power in each period, as a share of its size. None is constant.
        is_dispatched: Whether its power is chosen for each period, within plus or minus its size.
        is_generation: Whether its power counts under the cap on all generation.
        own_keys: The keys that a group of this kind has, beyond those of every kind.
    """

    name: str
    noun: str
    size_field: str
    marker: str
    colour: str
    words: str = ""
    sign: int = 1
    curve: str | None = None
    is_dispatched: bool = False
    is_generation: bool = False
    own_keys: tuple[str, ...] = ()

    @property
    def size_unit(self) -> str:
        return SIZE_UNITS[self.size_field]

    @property
    def stores_energy(self) -> bool:
        return "hours" in self.own_keys

    @property
    def has_reactive_size(self) -> bool:
        """Whether a unit may have a size in kvar beside its size in kW."""
        return "reactive_control" in self.own_keys

    @property
    def keys(self) -> tuple[str, ...]:
        """All keys of a group of this kind, apart from its name and its kind."""
        size = self.size_field
        return (
            *("count", "min_count", "buses", f"min_{size}", f"max_{size}"),
            *filter(None, [self.curve]),
            *self.own_keys,
            *(f"investment_usd_per_{size}", "lifetime_years", "discount_rate"),
            *("price_usd", "catalogue"),
        )


GENERATOR = Kind(
    "generator",
    "generator",
    "kw",
    marker="*",
    colour="#009E73",
    words="dg dgs der ders gd generator generators gen g generador",
    curve="availability",
    is_generation=True,
    own_keys=("om_usd_per_kwh", *INVERTER_KEYS),
)
LOAD = Kind(
    "load",
    "load",
    "kw",
    marker="v",
    colour="#CC79A7",
    sign=-1,
    curve="profile",
    own_keys=("power_factor",),
)
CAPACITOR = Kind(
    "capacitor",
    "capacitor bank",
    "kvar",
    marker="P",
    colour="#0072B2",
    words="capacitor capacitors cap caps cb cbs sc scs c condensador condensadores",
    own_keys=("step_kvar",),
)
STATCOM = Kind(
    "statcom",
    "STATCOM",
    "kvar",
    marker="X",
    colour="#56B4E9",
    words="statcom statcoms dstatcom dstatcoms",
    is_dispatched=True,
    own_keys=("step_kvar",),
)
BATTERY = Kind(
    "battery",
    "battery",
    "kw",
    marker="^",
    colour="#7A4E9E",
    words="battery batteries bess ess storage bateria baterias",
    is_dispatched=True,
    own_keys=STORAGE_KEYS,
)

KINDS = {kind.name: kind for kind in (GENERATOR, LOAD, CAPACITOR, STATCOM, BATTERY)}
PV = "pv"  # This group of generators is the one that a plan means when it names none.


def kind_called(name: str) -> Kind | None:
    """The kind of a group that has this name and states no kind."""
    return GENERATOR if name == PV else KINDS.get(name)


def unit_noun(group: str, count: int = 1) -> str:
    """What units of the group of this name are called, as in "PV unit" or "wind units"."""
    noun = "PV unit" if group == PV else KINDS[group].noun if group in KINDS else f"{group} unit"
    if count == 1:
        return noun
    return f"{noun[:-1]}ies" if noun.endswith("y") else f"{noun}s"
