"""Collects the faults of a case, and checks its settings, its network and its devices."""

import math
import re
from collections.abc import Iterable
from itertools import groupby
from typing import Any

from cases.case_data import CaseData
from cases.elements import (
    Battery,
    Element,
    Generator,
    Grid,
    Load,
    LoadModel,
    Series,
    Transformer,
    UnitChoice,
    python_name,
)
from cases.errors import Findings, InputError, refusal, suggestion
from cases.terms import kvar_column
from cases.topology import branch_ends, unsupplied_buses

MAX_BUSES = 20_000
MAX_LINES = 30_000
MAX_DEVICES = 2_000
MAX_PERIODS = 110_000
MAX_BUS_PERIODS = 20_000_000
LARGEST_VALUE = 1e12
LARGEST_EXPONENT = 20
RESERVED_DEVICE_NAMES = ("hour", "run")  # A dispatch table has columns of these names too.


def check_size(place: str, what: str, count: int, most: int) -> None:
    if count > most:
        problem = f"{count:,} {what} is past the limit of {most:,}"
        raise refusal(place, problem, "Reduce the feeder or split the horizon.")


class Checker(Findings):
    def __init__(self, case: CaseData) -> None:
        super().__init__()
        self.case = case
        self.bus_names = dict.fromkeys(bus.name for bus in case.buses)
        # An open line that nothing can close changes no result, whatever its data are.
        self.usable_lines = case.all_lines if case.switching else case.lines

    def place(self, element: Element) -> str:
        """The file and row, unless the case was made or changed in Python."""
        return (self.case.origin and element.origin) or python_name(element)

    def within(
        self,
        element: Element,
        key: str,
        low: float = -LARGEST_VALUE,
        high: float = LARGEST_VALUE,
        *,
        above: bool = False,
    ) -> bool:
        """Check a number, or each period of a series."""
        value: Series | None = getattr(element, key)
        if value is None:
            return True
        varies, periods = isinstance(value, tuple), self.case.periods
        values = value if isinstance(value, tuple) else (value,)
        if varies and len(values) != periods:
            problem = f"{key} needs {periods} values, one for each period, and has {len(values)}"
            self.fault(self.place(element), problem, "The length of demand_pu sets the periods.")
            return False
        for period, number in enumerate(values, 1):
            if not low <= number <= high or (above and number == low):
                # The horizon cannot be asked for its word, since its own data may be at fault.
                noun = "hour" if self.case.step_h == 1 and not self.case.scenario else "period"
                when = f" in {noun} {period}" if varies else ""
                cure = f"It must be {'above' if above else 'at least'} {low:g}."
                if not number <= high:
                    cure = f"It must be a number, at most {high:g}."
                self.fault(self.place(element), f"{key} is {number:g}{when}", cure)
                return False
        return True

    def ordered(self, element: Element, low: str, high: str) -> bool:
        a, b = getattr(element, low), getattr(element, high)
        if a is None or b is None or not a > b:
            return True
        self.fault(self.place(element), f"{low} ({a:g}) is above {high} ({b:g})", "Correct one.")
        return False

    def on_bus(self, element: Element, bus: str) -> bool:
        if bus not in self.bus_names:
            problem = f"bus '{bus}' is not in the network"
            self.fault(self.place(element), problem, suggestion(str(bus), self.bus_names))
        return bus in self.bus_names

    def connected(self, unit: Generator | Battery | Load) -> None:
        """Check a unit's bus and, on an unbalanced feeder, its phases."""
        connection = getattr(unit, "connection", None)
        if not self.case.circuit:
            self.on_bus(unit, unit.bus)
            if connection is not None:
                cure = "Leave it out: only an unbalanced feeder from OpenDSS has it."
                self.fault(self.place(unit), "a balanced case has no connection", cure)
            return
        try:
            self.case.circuit.ports(unit.bus, connection)
        except InputError as error:
            self.fault(self.place(unit), error.faults[0].problem, error.faults[0].cure)

    def only_in_ac(self, element: Element, what: str, present: object = True) -> None:
        if present and self.case.kind == "dc":
            cure = "Remove it, or make the case an AC case."
            self.fault(self.place(element), f"a DC case cannot have {what}", cure)

    def named_once(self, elements: Iterable[Any]) -> None:
        seen: dict[str, Element] = {}
        for element in elements:
            name = element.name
            if not name.strip() or re.search("[\0-\x1f]", name):
                self.fault(self.place(element), f"{name!r} is not a name", "Use one line of text.")
            elif name in seen:
                problem = f"the name '{name}' is repeated, from {self.place(seen[name])}"
                self.fault(self.place(element), problem, "Rename one of the two.")
            seen.setdefault(name, element)

    def check_settings(self) -> None:
        case, place = self.case, self.place(self.case)
        self.named_once([case])
        if case.kind not in ("dc", "ac"):
            self.fault(place, f"kind is '{case.kind}'", 'Write kind = "dc" or kind = "ac".')
        elif case.kind == "ac" and case.phases not in (1, 3):
            cure = "Write phases = 3 for I = S/(sqrt(3) V), or phases = 1 for I = S/V."
            self.fault(place, "an AC case must say how its amperes are defined", cure)
        elif case.kind == "dc" and case.phases is not None:
            self.fault(place, "a DC case has no phases", "Remove that key.")
        if not case.demand_pu:
            self.fault(place, "there are no periods", "Give the profile at least one row.")
        self.within(case, "base_kv", 1e-4, 2000)
        self.within(case, "step_h", 1e-4, 10_000)
        self.within(case, "demand_pu", 0)
        self.within(case, "max_total_generation_kw", 0)
        self.within(case, "weight", 0, above=True)
        if case.scenario is not None:
            self.check_scenarios(case.scenario)

    def check_scenarios(self, names: tuple[str, ...]) -> None:
        case, place = self.case, self.place(self.case)
        if len(names) != case.periods:
            problem = (
                f"scenario needs {case.periods} names, one for each period, and has {len(names)}"
            )
            self.fault(place, problem, "The length of demand_pu sets the periods.")
            return
        seen = set()
        for name, _ in groupby(names):
            if name in seen:
                problem = f"the periods of the scenario '{name}' do not follow one another"
                self.fault(place, problem, "Sort the periods by scenario, and then by time.")
                return
            seen.add(name)

    def check_linked_weights(self) -> None:
        """Energy that is charged on 5 days a year cannot be discharged on 360."""
        weight, chains = self.case.horizon.weight, self.case.horizon.chains
        linked = (t for chain in chains for t in chain[1:]) if self.case.is_coupled else ()
        if t := next((t for t in linked if not math.isclose(weight[t - 1], weight[t])), None):
            before, after = weight[t - 1 : t + 1]
            problem = (
                f"the weight changes from {before:.10g} to {after:.10g} in period {t + 1}, and a "
                "battery would make energy from nothing by carrying its charge across that change"
            )
            cure = (
                "Give each typical day a scenario of its own, with one weight: name the days in a "
                'column of the profile, such as day, and write scenario = "day". In Python, '
                "scenario is a list with a name for each period."
            )
            self.fault(self.place(self.case), problem, cure)

    def check_network(self) -> None:
        case = self.case
        self.named_once(case.buses)
        self.named_once(self.usable_lines)
        if not case.lines and not case.transformers and not case.circuit:
            self.fault(self.place(case), "there is no closed line", "A feeder needs at least one.")
        for bus in case.buses:
            self.within(bus, "load_kw")
            self.within(bus, "load_kvar")
            self.within(bus, "base_kv", 1e-4, 2000)
        # One bus stands for all that share its limits.
        for bus in {(bus.v_min_pu, bus.v_max_pu): bus for bus in case.buses}.values():
            self.within(bus, "v_min_pu", 0, 2)
            self.within(bus, "v_max_pu", 0, 10, above=True)
            self.ordered(bus, "v_min_pu", "v_max_pu")
        kv = {bus.name: bus.base_kv or case.base_kv for bus in case.buses}
        for line in self.usable_lines:
            self.within(line, "r_ohm", 0)
            self.within(line, "x_ohm")
            self.within(line, "imax_a", 0, above=True)
            self.within(line, "base_kv", 1e-4, 2000)
            if math.hypot(line.r_ohm, line.x_ohm if case.kind == "ac" else 0) < 1e-12:
                cure = "Make it a closed [[switch]], or give it a resistance such as 1e-6 ohm."
                self.fault(self.place(line), "the line has no impedance", cure)
            self.within(line, "b_us")
            self.within(line, "g_us", 0)
            self.only_in_ac(line, "line charging or shunt conductance", line.b_us or line.g_us)
            levels = [kv[bus] for bus in (line.from_bus, line.to_bus) if bus in kv]
            if line.base_kv is None and len(set(levels)) > 1:
                problem = f"the line joins a bus of {levels[0]:g} kV to one of {levels[1]:g} kV"
                self.fault(self.place(line), problem, "Correct base_kv, or use a transformer.")
        if not case.circuit:  # Its reader has left out the nodes without supply.
            self.check_islands()

    def check_islands(self) -> None:
        case = self.case
        for branch, start, end in branch_ends(case, self.usable_lines):
            if start == end:
                problem = f"the {type(branch).__name__.lower()} joins bus '{end}' to itself"
                self.fault(self.place(branch), problem, "Correct one end.")
            self.on_bus(branch, start)
            self.on_bus(branch, end)
        if not all([self.on_bus(grid, grid.bus) for grid in case.grids]):  # noqa: C419 (list all)
            return
        islanded = set(unsupplied_buses(case, case.lines))
        for bus in case.buses:
            if bus.name in islanded:
                problem = f"bus '{bus.name}' is islanded: no closed line leads to it from the grid"
                self.fault(self.place(bus), problem, "Connect it or remove it.")

    def check_equipment(self) -> None:
        case = self.case
        for elements in (case.transformers, case.shunts, case.loads):
            self.named_once(elements)
        kv = {bus.name: bus.base_kv or case.base_kv for bus in case.buses}
        for transformer in case.transformers:
            self.check_transformer(transformer, kv)
        for shunt in case.shunts:
            self.only_in_ac(shunt, "a shunt")
            self.on_bus(shunt, shunt.bus)
            self.within(shunt, "q_kvar")
            self.within(shunt, "p_kw")
        for load in case.loads:
            self.connected(load)
            self.check_load_model(load)
            for key in ("kw", "kvar", "profile", "kvar_profile"):
                self.within(load, key)

    def check_load_model(self, model: Load | LoadModel) -> None:
        """Check the exponents and the shares of one load, or of all loads."""
        for side in "pq":
            exponent, shares = getattr(model, f"{side}_exponent"), getattr(model, f"{side}_zip")
            self.within(model, f"{side}_exponent", -LARGEST_EXPONENT, LARGEST_EXPONENT)
            if exponent is not None and shares is not None:
                problem = f"both {side}_exponent and {side}_zip are set"
                self.fault(self.place(model), problem, "Keep one of them.")
            elif shares is not None and not (len(shares) == 3 and abs(sum(shares) - 1) < 1e-6):
                cure = "Give the shares of constant impedance, current and power. They add up to 1."
                self.fault(self.place(model), f"{side}_zip is {list(shares)}", cure)

    def check_transformer(self, unit: Transformer, kv: dict[str, float]) -> None:
        self.only_in_ac(unit, "a transformer")
        self.within(unit, "sn_mva", 0, 1e6, above=True)
        self.within(unit, "vk_percent", 0, 1e4, above=True)
        self.within(unit, "vkr_percent", 0)
        self.ordered(unit, "vkr_percent", "vk_percent")
        self.within(unit, "pfe_kw", 0)
        self.within(unit, "i0_percent", 0, 100)
        self.within(unit, "shift_degree", -360, 360)
        self.within(unit, "max_loading_percent", 0, above=True)
        if unit.tap_side not in ("hv", "lv"):
            self.fault(self.place(unit), f"tap_side is '{unit.tap_side}'", 'Write "hv" or "lv".')
        change = (unit.tap_pos - unit.tap_neutral) * unit.tap_step_percent
        if not abs(change) <= 50:
            cure = "Check tap_pos, tap_neutral and tap_step_percent."
            self.fault(self.place(unit), f"the tap changes the voltage by {change:g} %", cure)
        for key, bus in (("vn_hv_kv", unit.hv_bus), ("vn_lv_kv", unit.lv_bus)):
            rated = getattr(unit, key)
            if self.within(unit, key, 1e-4, 2000) and not 2 / 3 < kv.get(bus, rated) / rated < 1.5:
                problem = f"{key} is {rated:g}, but bus '{bus}' is at {kv[bus]:g} kV"
                cure = "Check the order of hv_bus and lv_bus, and the base_kv of that bus."
                self.fault(self.place(unit), problem, cure)

    def check_grids(self) -> None:
        first, seen = self.case.grid, set()
        for grid in self.case.grids:
            self.check_grid(grid)
            if grid.bus in seen:
                problem = f"bus '{grid.bus}' has two grid connections"
                self.fault(self.place(grid), problem, "Keep one of them.")
            seen.add(grid.bus)
        for grid in self.case.other_grids:
            for key in ("price_usd_per_kwh", "co2_kg_per_kwh"):
                if getattr(grid, key) not in (None, getattr(first, key)):
                    problem = f"all grid connections share one {key}"
                    self.fault(self.place(grid), problem, "Set it on the first one only.")

    def check_grid(self, grid: Grid) -> None:
        for key in ("min_kw", "max_kw", "min_kvar", "max_kvar"):
            self.within(grid, key)
        self.within(grid, "price_usd_per_kwh")
        self.within(grid, "co2_kg_per_kwh")
        self.within(grid, "voltage_pu", 0.5, 1.5)
        self.within(grid, "angle_degree", -360, 360)
        self.only_in_ac(grid, "a voltage angle", grid.angle_degree)
        self.ordered(grid, "min_kw", "max_kw")
        self.ordered(grid, "min_kvar", "max_kvar")
        if self.case.kind == "dc" and (grid.min_kvar, grid.max_kvar) != (None, None):
            self.fault(self.place(grid), "a DC grid has no reactive power", "Remove its limits.")

    def check_group_names(self) -> None:
        """Tables and models cannot tell roof-pv from roof_pv."""
        seen = set()
        for group in self.case.unit_choices:
            if (letters := re.sub("[-_]", "", group.name)) in seen:
                problem = f"there are two groups called '{group.name}'"
                self.fault(self.place(group), problem, "Rename one of the two.")
            seen.add(letters)

    def check_reactive_control(self, unit: Generator | Battery | UnitChoice) -> None:
        self.only_in_ac(unit, "reactive_control", unit.reactive_control)
        self.within(unit, "min_power_factor", 0, 1, above=True)

    def check_devices(self) -> None:
        self.named_once(self.case.devices)
        kvar_columns = {
            kvar_column(d.name).casefold() for d in self.case.devices if d.reactive_control
        }
        for device in self.case.devices:
            self.connected(device)
            self.check_reactive_control(device)
            self.within(device, "rated_kva", 0, above=True)
            if device.name.casefold() in kvar_columns:
                problem = f"'{device.name}' is the column of another device's reactive power"
                self.fault(self.place(device), problem, "Give the device another name.")
            if device.name.casefold() in RESERVED_DEVICE_NAMES:
                problem = f"'{device.name}' is a column of every dispatch table"
                self.fault(self.place(device), problem, "Give the device another name.")
        for unit in self.case.generators:
            self.within(unit, "rated_kw", 0)
            self.within(unit, "om_usd_per_kwh")
            # Cold, bright hours pass 1; a percentage passes 2.
            self.within(unit, "availability", 0, 2)
        for battery in self.case.batteries:
            sizes = [
                self.within(battery, "energy_kwh", 0, above=True),
                self.within(battery, "power_kw", 0),
            ]
            power_kw = min(battery.power_kw, battery.kva)
            self.check_storage(
                battery, battery.energy_kwh / power_kw if all(sizes) and power_kw > 0 else math.inf
            )

    def check_storage(self, unit: Battery | UnitChoice, hours_to_fill: float) -> None:
        sound = [
            self.within(unit, "charge_efficiency", 0, 1, above=True),
            self.within(unit, "discharge_efficiency", 0, 1, above=True),
            self.within(unit, "soc_min", 0, 1),
            self.within(unit, "soc_max", 0, 1),
        ]
        for key in ("soc_start", "soc_end"):
            sound.append(self.within(unit, key, unit.soc_min, unit.soc_max))
        if not all(sound) or self.faults:
            return
        assert unit.soc_end is not None
        hours = min(map(len, self.case.horizon.chains)) * self.case.step_h
        swing = hours / hours_to_fill
        down, up = swing / unit.discharge_efficiency, swing * unit.charge_efficiency
        if not -down - 1e-12 <= unit.soc_end - unit.soc_start <= up + 1e-12:
            problem = f"its power cannot move soc_start to soc_end in {hours:g} h"
            self.fault(self.place(unit), problem, "Bring the two closer, or raise the power.")
