"""A case file's buses, lines, transformers, shunts and switches, and its voltage levels."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from cases.checks import MAX_BUSES, MAX_LINES
from cases.elements import OPEN_END_LIMITS_PU, Bus, Line, Shunt, Transformer
from cases.errors import Findings, suggestion
from cases.readers.case_file.toml_section import TomlSection
from cases.readers.feeders.feeder import STAYS_OPEN, SwitchedNetwork, ends, groups
from cases.readers.feeders.tables import BUS_NUMBERS

RATINGS = ("sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent", "vkr_percent")
TRANSFORMER_OPTIONS = ("pfe_kw", "i0_percent", "tap_pos", "tap_neutral", "tap_step_percent")
VECTOR_GROUP = re.compile(r"([dyz])n?([dyz])n?(\d{1,2})?", re.I)


class Switch(NamedTuple):
    bus: str
    kind: str  # It is to_bus, line or transformer.
    element: str
    closed: bool
    place: str


class EquipmentKeys:
    """The sections as they are written. Bus names are not yet matched to the network's."""

    def __init__(self, top: TomlSection) -> None:
        self.findings = top.findings
        self.buses = [_bus(entry) for entry in top.sections("bus", MAX_BUSES)]
        lines = [(_line(entry), _in_service(entry)) for entry in top.sections("line", MAX_LINES)]
        self.lines = [line for line, is_closed in lines if is_closed]
        self.open_lines = [line for line, is_closed in lines if not is_closed]
        units = [_transformer(entry) for entry in top.sections("transformer", MAX_LINES)]
        self.transformers = [unit for unit in units if unit]
        self.shunts = [_shunt(entry) for entry in top.sections("shunt", MAX_BUSES)]
        self.switches = [_switch(entry) for entry in top.sections("switch", MAX_LINES)]

    @property
    def couplers(self) -> list[tuple[str, str]]:
        return [(s.bus, s.element) for s in self.switches if s.kind == "to_bus" and s.closed]

    @property
    def links(self) -> list[tuple[str, str]]:
        """The pairs of buses that something here joins."""
        return [*map(ends, self.lines), *map(ends, self.transformers), *self.couplers]

    def respell(self, bus_called: Callable[[str], str]) -> None:
        def spelled(element: Any, *keys: str) -> Any:
            return replace(element, **{key: bus_called(getattr(element, key)) for key in keys})

        self.buses = [fields | {"name": bus_called(fields["name"])} for fields in self.buses]
        self.lines = [spelled(line, "from_bus", "to_bus") for line in self.lines]
        self.open_lines = [spelled(line, "from_bus", "to_bus") for line in self.open_lines]
        self.transformers = [spelled(unit, "hv_bus", "lv_bus") for unit in self.transformers]
        self.shunts = [spelled(shunt, "bus") for shunt in self.shunts]
        self.switches = [
            s._replace(
                bus=bus_called(s.bus),
                element=bus_called(s.element) if s.kind == "to_bus" else s.element,
            )
            for s in self.switches
        ]

    def describe_buses(self, buses: dict[str, Bus]) -> dict[str, Bus]:
        """The buses with their own settings. A list of all the buses also gives their order."""
        listed: dict[str, Bus] = {}
        for fields in self.buses:
            if (name := fields["name"]) in listed:
                self.findings.fault(fields["origin"], f"bus '{name}' is repeated", "Keep one.")
            bus = buses[name]
            if fields.get("open_end"):
                bus = replace(bus, v_min_pu=OPEN_END_LIMITS_PU[0], v_max_pu=OPEN_END_LIMITS_PU[1])
            for key in ("load_kw", "load_kvar"):
                if getattr(bus, key) and key in fields:
                    self.findings.note(fields["origin"], f"bus '{name}' has two {key}; they add up")
                    fields = fields | {key: fields[key] + getattr(bus, key)}
            listed[name] = replace(bus, **fields)
        return listed if len(listed) == len(buses) else buses | listed

    def operate_switches(self, network: SwitchedNetwork) -> None:
        branches: list[Line | Transformer] = [*network.lines, *network.transformers]
        by_name = {(type(branch).__name__.lower(), branch.name): branch for branch in branches}
        open_at: dict[tuple[str, str], set[str]] = {}
        for switch in self.switches:
            branch = by_name.get((switch.kind, switch.element))
            if not switch.closed and switch.kind != "line":
                self.findings.note(switch.place, STAYS_OPEN.format("switch"))
            if switch.kind == "to_bus":
                self._check_coupler(switch, network)
            elif branch is None:
                known = [name for kind, name in by_name if kind == switch.kind]
                problem = f"there is no closed {switch.kind} '{switch.element}'"
                self.findings.fault(switch.place, problem, suggestion(switch.element, known))
            elif switch.bus not in ends(branch):
                problem = f"{switch.kind} '{branch.name}' does not end at bus '{switch.bus}'"
                self.findings.fault(switch.place, problem, suggestion(switch.bus, ends(branch)))
            elif not switch.closed:
                open_at.setdefault((switch.kind, switch.element), set()).add(switch.bus)
        network.lines, network.transformers = [], []
        for branch in branches:
            network.add(branch, open_at.get((type(branch).__name__.lower(), branch.name), ()))
        for name in network.join(self.couplers, {bus for bus, _ in self.couplers}):
            remark = "closed switches bridge this line, so only its charging is kept"
            self.findings.note(by_name["line", name].origin, remark)

    def _check_coupler(self, switch: Switch, network: SwitchedNetwork) -> None:
        pair = (switch.bus, switch.element)
        for name in [name for name in pair if name not in network.buses]:
            cure = f"{suggestion(name, network.buses)} A [[bus]] section adds a new one."
            self.findings.fault(switch.place, f"bus '{name}' is not in the network", cure)
        levels = {network.buses[name].base_kv for name in pair if name in network.buses}
        if switch.closed and len(levels) > 1:
            problem = "the switch joins two voltage levels"
            self.findings.fault(switch.place, problem, "Use a transformer.")


def set_voltage_levels(
    network: SwitchedNetwork,
    couplers: list[tuple[str, str]],
    grid_bus: str,
    base_kv: float,
    findings: Findings,
) -> None:
    """Give each bus the voltage that is stated in its part of the network, or its transformer's."""
    rated: dict[str, list[tuple[float, Transformer]]] = {}
    for unit in network.transformers:
        rated.setdefault(unit.hv_bus, []).append((unit.vn_hv_kv, unit))
        rated.setdefault(unit.lv_bus, []).append((unit.vn_lv_kv, unit))
    buses = network.buses
    for zone in groups(buses, [*map(ends, network.lines), *couplers]):
        stated = [kv for name in zone if (kv := buses[name].base_kv) is not None]
        windings = [winding for name in zone for winding in rated.get(name, ())]
        level = stated[0] if stated and grid_bus not in zone else base_kv
        if windings and not stated and grid_bus not in zone:
            level, unit = windings[0]
            how = f"a [[bus]] section with the base_kv of bus '{zone[0]}'"
            if any(kv != level for kv, _ in windings):
                problem = f"the transformers at bus '{zone[0]}' differ in their rated voltages"
                findings.fault(unit.origin, problem, f"Add {how}.")
            remark = (
                f"the buses on its {level:g} kV side take that as 1 pu; to change it, add {how}"
            )
            findings.note(unit.origin, remark)
        for name in zone:
            if buses[name].base_kv is None:
                buses[name] = replace(buses[name], base_kv=level)


def _named(entry: TomlSection, *bus_keys: str) -> dict[str, Any]:
    names = {key: entry.name(key) or "?" for key in bus_keys}
    return names | {"name": entry.name("name") or entry.place(), "origin": entry.place()}


def _in_service(entry: TomlSection) -> bool:
    return entry.flags("in_service").get("in_service", True)


def _bus(entry: TomlSection) -> dict[str, Any]:
    return _named(entry) | entry.numbers(*BUS_NUMBERS) | entry.flags("open_end")


def _line(entry: TomlSection) -> Line:
    fields = _named(entry, "from_bus", "to_bus") | entry.required_numbers("r_ohm")
    return Line(**fields, **entry.numbers("x_ohm", "imax_a", "base_kv", "b_us", "g_us"))


def _shunt(entry: TomlSection) -> Shunt:
    return Shunt(
        **_named(entry, "bus"), **entry.required_numbers("q_kvar"), **entry.numbers("p_kw")
    )


def _transformer(entry: TomlSection) -> Transformer | None:
    fields = _named(entry, "hv_bus", "lv_bus") | entry.required_numbers(*RATINGS)
    fields |= entry.numbers(*TRANSFORMER_OPTIONS) | {"shift_degree": _shift(entry)}
    fields["tap_side"] = (entry.text("tap_side") or "hv").lower()
    if (
        fields.get("tap_pos", 0) != fields.get("tap_neutral", 0)
        and "tap_step_percent" not in fields
    ):
        problem = "tap_pos is set, but tap_step_percent is missing"
        entry.findings.fault(entry.place(), problem, "Add it, such as 2.5.")
    loading = entry.get("max_loading_percent", (int, float), "a number, or inf for no limit")
    if loading is not None:
        fields["max_loading_percent"] = None if loading == math.inf else loading
    parallel = entry.get("parallel", (int,), "a whole number")
    if parallel is not None and not 0 < parallel < 1000:
        entry.findings.fault(entry.place("parallel"), f"parallel is {parallel}", "Write 1 or more.")
    elif parallel:
        fields |= {key: parallel * fields.get(key, 0.0) for key in ("sn_mva", "pfe_kw")}
    if _in_service(entry):
        return Transformer(**fields)
    entry.findings.note(entry.place(), STAYS_OPEN.format("transformer"))
    return None


def _shift(entry: TomlSection) -> float:
    """From shift_degree, or from the clock number of a vector group such as Dyn5."""
    stated, group = entry.number("shift_degree"), entry.text("vector_group")
    if group is None:
        return 0.0 if stated is None else stated
    place, found = entry.place("vector_group"), VECTOR_GROUP.fullmatch(group)
    if found and found[3] is None and stated is not None:
        return stated
    # One star winding beside a delta or zigzag one turns the phase by an odd number of hours.
    odd = found is not None and (found[1] + found[2]).lower().count("y") == 1
    if not found or found[3] is None or int(found[3]) > 11 or int(found[3]) % 2 != odd:
        cure = 'Write the windings and their clock number, such as "Dyn5" or "YNyn0".'
        entry.findings.fault(place, f"vector_group is '{group}'", cure)
        return 0.0
    shift = 30.0 * int(found[3])
    if stated is not None and (stated - shift) % 360:
        problem = f"{group} shifts by {shift:g} degrees, but shift_degree is {stated:g}"
        entry.findings.fault(place, problem, "Keep one of the two.")
    return shift


def _switch(entry: TomlSection) -> Switch:
    bus, closed = entry.name("bus") or "?", entry.get("closed", (bool,), "true or false", True)
    given = {key: entry.name(key, required=False) for key in ("to_bus", "line", "transformer")}
    named = [(key, name) for key, name in given.items() if name]
    if len(named) != 1:
        problem = "a switch needs exactly one of to_bus, line and transformer"
        entry.findings.fault(entry.place(), problem, "Name what it connects its bus to.")
    kind, element = named[0] if named else ("to_bus", bus)
    return Switch(bus, kind, element, closed is not False, entry.place())
