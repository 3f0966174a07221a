"""What a case holds, the arrays that follow, and its stored form. `Case` adds the checks."""

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, field, fields, is_dataclass
from functools import cached_property
from itertools import accumulate, groupby, pairwise, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases.elements import (
    OPEN_END_LIMITS_PU,
    UNIT_CHOICES,
    Battery,
    BatterySiting,
    Bus,
    CapacitorSiting,
    Choice,
    Constraint,
    DataColumn,
    Element,
    Generator,
    Grid,
    Group,
    Line,
    Load,
    LoadModel,
    Quantity,
    Series,
    Shunt,
    Siting,
    Source,
    Switching,
    Transformer,
    UnitChoice,
)
from cases.elements.circuit import Circuit, Port
from cases.elements.kinds import KINDS, kind_called
from cases.elements.network import voltage_shares
from cases.errors import refusal, suggestion
from cases.horizon import Horizon
from cases.terms import Floats


@dataclass(frozen=True, repr=False)
class CaseData(Element):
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
    _: KW_ONLY
    transformers: tuple[Transformer, ...] = ()
    shunts: tuple[Shunt, ...] = ()
    loads: tuple[Load, ...] = ()
    other_grids: tuple[Grid, ...] = ()
    siting: Siting | None = None
    capacitor_siting: CapacitorSiting | None = None
    battery_siting: BatterySiting | None = None
    switching: Switching | None = None
    open_lines: tuple[Line, ...] = ()
    weight: Series = 1.0
    scenario: tuple[str, ...] | None = None
    groups: tuple[Group, ...] = ()
    circuit: Circuit | None = None
    quantities: tuple[Quantity, ...] = ()
    constraints: tuple[Constraint, ...] = ()
    columns: tuple[DataColumn, ...] = ()
    load_model: LoadModel | None = None

    @property
    def periods(self) -> int:
        """The number of periods."""
        return len(self.demand_pu)

    @cached_property
    def horizon(self) -> Horizon:
        """The length and the weight of each period, and the chains that batteries link."""
        runs = groupby(self.scenario or [""] * self.periods)
        ends = accumulate((len(list(run)) for _, run in runs), initial=0)
        chains = tuple(range(start, stop) for start, stop in pairwise(ends))
        return Horizon(self.step_h, self.series(self.weight), chains)

    @property
    def choices(self) -> tuple[Choice, ...]:
        """The planning decisions of the case. It has none if it is only dispatched."""
        return (*self.unit_choices, *filter(None, [self.switching]))

    @property
    def unit_choices(self) -> tuple[UnitChoice, ...]:
        """Every group of new units, in the order of a plan's sites and of a search's vector."""
        own = self.siting, self.capacitor_siting, self.battery_siting
        return (*filter(None, own), *self.groups)

    def group(self, name: str) -> UnitChoice:
        """The group of this name. For a kind that the case lacks, it has the default settings."""
        for group in self.unit_choices:
            if group.name == name:
                return group
        if kind_called(name) is None:
            known = dict.fromkeys([*(group.name for group in self.unit_choices), *KINDS])
            raise refusal("the plan", f"the kind '{name[:40]}' is unknown", suggestion(name, known))
        return UNIT_CHOICES[name](1) if name in UNIT_CHOICES else Group(name, 1)

    @property
    def all_lines(self) -> tuple[Line, ...]:
        """The closed lines, then the open ones."""
        return (*self.lines, *self.open_lines)

    @property
    def devices(self) -> tuple[Generator | Battery, ...]:
        """What is dispatched, in the order of a dispatch's rows."""
        return (*self.generators, *self.batteries)

    @property
    def grids(self) -> tuple[Grid, ...]:
        """Every grid connection. The first holds the price and the emission rate of all."""
        return (self.grid, *self.other_grids)

    @property
    def has_dispatch(self) -> bool:
        """Whether a device or a new unit has a power for each period."""
        return bool(self.devices) or any(group.record.is_dispatched for group in self.unit_choices)

    @property
    def is_coupled(self) -> bool:
        """Whether one period's decision limits another's."""
        has_new = any(group.record.stores_energy for group in self.unit_choices)
        return has_new or any(battery.power_kw > 0 for battery in self.batteries)

    @property
    def is_radial(self) -> bool:
        """Whether there is no loop, and no path between two grid connections."""
        if self.circuit:
            pairs = {frozenset((e.from_bus, n)) for e in self.circuit.elements for n in e.buses[1:]}
            return len(pairs) == len(self.buses) - 1
        # Every bus is fed, so any further branch closes a loop or joins two grids.
        return len(self.lines) + len(self.transformers) == len(self.buses) - len(self.grids)

    def series(self, values: Series | None) -> Floats:
        """One value a period; missing data count as zero."""
        return np.broadcast_to(np.asarray(0.0 if values is None else values, float), self.periods)

    def bus_positions(self, names: Iterable[str]) -> NDArray[np.int64]:
        """Where the named buses stand in `buses`."""
        if self.circuit:  # A name such as "611.3" stands at its bus.
            names = (name.partition(".")[0] for name in names)
        return np.array([self._bus_position[name] for name in names], dtype=np.int64)

    @cached_property
    def _bus_position(self) -> dict[str, int]:
        return {bus.name: k for k, bus in enumerate(self.buses)}

    def has_three_phases(self, bus: str) -> bool:
        """Every bus of a balanced case has."""
        return not self.circuit or len(self.circuit.at[bus].phases) == 3

    def ports_of(self, unit: Generator | Load) -> tuple[Port, ...]:
        """On an unbalanced feeder: the pairs of nodes that share its power equally."""
        assert self.circuit
        return self.circuit.ports(unit.bus, unit.connection)

    @cached_property
    def used_ports(self) -> tuple[Port, ...]:
        """The ports with a load or a generator. The voltage limits hold across these."""
        units: list[Generator | Load] = [*self.loads, *self.generators]
        return tuple(dict.fromkeys(port for unit in units for port in self.ports_of(unit)))

    @cached_property
    def all_ports(self) -> tuple[Port, ...]:
        """Bus by bus: the usual ports, which show each phase, and any further ones in use."""
        assert self.circuit
        usual = [port for bus in self.buses for port in self.circuit.usual_ports(bus.name)]
        ports = dict.fromkeys([*usual, *self.used_ports])
        return tuple(sorted(ports, key=lambda port: self._bus_position[port.bus]))

    @cached_property
    def bus_kv(self) -> Floats:
        """The nominal voltage of each bus."""
        return _read_only(np.array([bus.base_kv or self.base_kv for bus in self.buses]))

    @cached_property
    def load_kw(self) -> Floats:
        """(buses, periods): the active power of all loads together, at a voltage of 1 pu."""
        total = np.outer([bus.load_kw for bus in self.buses], self.demand_pu)
        for load in self.loads:
            total[self.bus_positions([load.bus])] += load.kw * self._factors(load.profile)
        return _read_only(total)

    @cached_property
    def load_kvar(self) -> Floats:
        """(buses, periods): the reactive power of all loads together, at a voltage of 1 pu."""
        total = np.outer([bus.load_kvar for bus in self.buses], self.demand_pu)
        for load in self.loads:
            profile = load.profile if load.kvar_profile is None else load.kvar_profile
            total[self.bus_positions([load.bus])] += load.kvar * self._factors(profile)
        return _read_only(total)

    def load_terms(self, load: Load) -> list[tuple[float, NDArray[np.complex128]]]:
        """A load's power as terms: an exponent of the voltage, and kW + j kvar in each period."""
        kvar_profile = load.profile if load.kvar_profile is None else load.kvar_profile
        powers = {
            "p": complex(load.kw) * self._factors(load.profile),
            "q": 1j * load.kvar * self._factors(kvar_profile),
        }
        return [
            (exponent, share * power)
            for side, power in powers.items()
            for exponent, share in voltage_shares(side, load, self.load_model).items()
        ]

    @cached_property
    def voltage_terms(self) -> dict[float, NDArray[np.complex128]]:
        """The part of all loads that depends on voltage, by its exponent. A DC case has no kvar.

        Each term is kW + j kvar at 1 pu, as (buses, periods). `load_kw` and `load_kvar` include it.
        """
        loads = list(self.loads)
        if self.load_model:
            loads += [Load(bus.name, bus.name, bus.load_kw, bus.load_kvar) for bus in self.buses]
        found: dict[float, NDArray[np.complex128]] = {}
        for load, row in zip(loads, self.bus_positions(load.bus for load in loads)):
            for exponent, kva in self.load_terms(load):
                if exponent and (drawn := kva if self.kind == "ac" else kva.real).any():
                    if exponent not in found:
                        found[exponent] = np.zeros((len(self.buses), self.periods), complex)
                    found[exponent][row] += drawn
        return found

    @property
    def depends_on_voltage(self) -> bool:
        """Whether the power of any load does."""
        return bool(self.voltage_terms)

    @cached_property
    def port_buses(self) -> list[int]:
        """In a balanced case: the positions of the buses with voltage limits, a load or a unit."""
        held, used = {grid.bus for grid in self.grids}, {unit.bus for unit in self.devices}
        used |= {load.bus for load in self.loads}
        used |= {bus for group in self.unit_choices for bus in group.candidates(self)}
        return [
            k
            for k, bus in enumerate(self.buses)
            if bus.name in used
            or bus.load_kw
            or bus.load_kvar
            or not (bus.name in held or (bus.v_min_pu, bus.v_max_pu) == OPEN_END_LIMITS_PU)
        ]

    def _factors(self, profile: Series | None) -> Floats:
        return self.series(self.demand_pu if profile is None else profile)

    @cached_property
    def peak_demand_kw(self) -> float:
        """The yardstick for powers. A case without load falls back on its devices."""
        demand = np.array(self.demand_pu) * math.fsum(abs(bus.load_kw) for bus in self.buses)
        for load in self.loads:
            demand += np.abs(load.kw * self._factors(load.profile))
        return float(demand.max()) or float(self.upper_kw.max(initial=0.0)) or 1.0

    @cached_property
    def upper_kw(self) -> Floats:
        """(devices, periods): the most that each device can inject."""
        rows = [unit.rated_kw * self.series(unit.availability) for unit in self.generators]
        rows += [self.series(battery.power_kw) for battery in self.batteries]
        ratings = [math.inf if d.rated_kva is None else d.rated_kva for d in self.devices]
        upper = np.array(rows).reshape(len(rows), self.periods)
        return _read_only(np.minimum(upper, np.array(ratings)[:, None]))

    @cached_property
    def lower_kw(self) -> Floats:
        """(devices, periods): the least that each device can inject."""
        lower = -self.upper_kw
        lower[: len(self.generators)] = self.fixed_kw[: len(self.generators)]
        return _read_only(lower)

    @cached_property
    def fixed_kw(self) -> Floats:
        """(devices, periods): the output of generators that cannot be curtailed, and else zero."""
        fixed = np.zeros(self.upper_kw.shape)
        rows = [k for k, unit in enumerate(self.generators) if not unit.curtailable]
        fixed[rows] = self.upper_kw[rows]
        return _read_only(fixed)

    @property
    def decisions(self) -> NDArray[np.bool_]:
        """(devices, periods): where there is an active power to decide, as in a sunlit hour."""
        return self.upper_kw > self.lower_kw

    @property
    def reactive(self) -> NDArray[np.bool_]:
        """For each device, whether it has reactive control."""
        return np.array([device.reactive_control for device in self.devices], dtype=bool)

    @property
    def kvar_decisions(self) -> NDArray[np.bool_]:
        """(devices, periods): where the reactive power can differ from zero."""
        free = self.upper_kw > 0
        for row, device in zip(free, self.devices):
            if not (device.reactive_control and device.kva) or device.min_power_factor == 1:
                row[:] = False
            elif device.min_power_factor is None:
                row[:] = True
        return free

    def full_load(self, power: str) -> float:
        """The sum of all loads that draw this power, "kw" or "kvar", at a demand of 1 pu."""
        loads = [getattr(bus, f"load_{power}") for bus in self.buses]
        loads += [getattr(load, power) for load in self.loads]
        return math.fsum(drawn for drawn in loads if drawn > 0)

    @cached_property
    def site_buses(self) -> tuple[str, ...]:
        """The buses where a new PV unit may be built, in the order of `buses`."""
        return self.siting.candidates(self) if self.siting else ()

    @cached_property
    def site_max_kw(self) -> float:
        """The largest size of a new PV unit. By default it is the feeder's full load."""
        return self.siting.max_size(self) if self.siting else 0.0

    @property
    def site_max_kvar(self) -> float:
        """The largest reactive size of a new unit. It is infinite without a power factor limit."""
        if self.siting is None or not self.siting.reactive_control:
            return 0.0
        if self.siting.min_power_factor is None:
            return math.inf
        return self.site_max_kw * math.tan(math.acos(self.siting.min_power_factor))

    def to_dict(self) -> dict[str, Any]:
        """The case as plain data, which is how a study stores it."""
        # Through JSON, so that a case built with whole numbers equals one that was read back.
        data = json.loads(json.dumps(self, default=_stored_fields), parse_int=float)
        for bus in data["buses"]:
            if bus.get("base_kv") == self.base_kv:
                del bus["base_kv"]  # It says nothing new.
        return data | {"phases": self.phases}

    @cached_property
    def fingerprint(self) -> str:
        """Equal for cases that pose the same problem, whatever they are called."""
        labels = ["name", "preset", "source", "notes"]
        if self.switching is None:
            labels.append("open_lines")  # Nothing can close them.
        data = {key: value for key, value in self.to_dict().items() if key not in labels}
        for quantity in data.get("quantities", ()):
            del quantity["label"], quantity["unit"]
        _drop_idle_load_models(self, data)
        return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()


def _drop_idle_load_models(case: CaseData, data: dict[str, Any]) -> None:
    """Removes the keys that only restate a default, so that constant power is the same as none."""
    shared = case.load_model if case.depends_on_voltage else None
    if shared is None:
        data.pop("load_model", None)
    models: list[Any] = [(shared, data["load_model"], None)] if shared else []
    models += zip(case.loads, data.get("loads", ()), repeat(shared))
    for model, keys, default in models:
        for side in "pq":
            is_idle = voltage_shares(side, model, default) == voltage_shares(side, default)
            if is_idle or not case.depends_on_voltage:
                keys.pop(f"{side}_exponent", None)
                keys.pop(f"{side}_zip", None)


def _stored_fields(element: Any) -> dict[str, Any]:
    if not is_dataclass(element):
        raise TypeError(f"{element!r} cannot be stored")
    return {
        field.name: getattr(element, field.name)
        for field in fields(element)
        if field.name != "origin"
        and not (field.kw_only and getattr(element, field.name) == field.default)
    }


def _read_only(array: Floats) -> Floats:
    array.flags.writeable = False
    return array
