"""What every case must satisfy, wherever it came from."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from cases.errors import Findings, refusal, suggestion

if TYPE_CHECKING:
    from cases.case import Battery, Case, Element, Series

MAX_BUSES = 20_000
MAX_LINES = 30_000
MAX_DEVICES = 2_000
MAX_PERIODS = 110_000
MAX_BUS_PERIODS = 20_000_000
LARGEST_VALUE = 1e12
RESERVED_DEVICE_NAMES = ("hour", "run")  # the other columns of a dispatch table


def check_size(place: str, what: str, count: int, most: int) -> None:
    if count > most:
        problem = f"{count:,} {what} is past the limit of {most:,}"
        raise refusal(place, problem, "Reduce the feeder or split the horizon.")


def check_case(case: Case) -> None:
    """Raise an InputError that lists every fault of the case."""
    place = case.origin or case.name
    check_size(place, "buses", len(case.buses), MAX_BUSES)
    check_size(place, "lines", len(case.lines), MAX_LINES)
    check_size(place, "devices", len(case.devices), MAX_DEVICES)
    check_size(place, "periods", case.periods, MAX_PERIODS)
    size = max(len(case.buses), len(case.devices)) * case.periods
    check_size(place, "buses times periods", size, MAX_BUS_PERIODS)
    checker = _Checker(case)
    checker.check_settings()
    checker.check_network()
    checker.check_grid()
    checker.check_devices()
    checker.raise_faults()


class _Checker(Findings):
    def __init__(self, case: Case) -> None:
        super().__init__()
        self.case = case
        self.bus_names = dict.fromkeys(bus.name for bus in case.buses)

    def place(self, element: Element) -> str:
        label = f"{type(element).__name__.lower()} {getattr(element, 'name', '')}"
        return element.origin or label.strip()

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
        if not np.isscalar(value) and np.shape(value) != (self.case.periods,):
            self.fault(self.place(element), f"{key} needs {self.case.periods} values, one a period")
            return False
        for period, number in enumerate(value if isinstance(value, tuple) else np.ravel(value), 1):
            if not low <= number <= high or (above and number == low):
                when = "" if np.isscalar(value) else f" in hour {period}"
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

    def named_once(self, elements: Iterable[Any]) -> None:
        seen: dict[str, Element] = {}
        for element in elements:
            name = element.name
            if not isinstance(name, str) or not name.strip() or re.search("[\0-\x1f]", name):
                self.fault(self.place(element), f"{name!r} is no name", "Use one line of text.")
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

    def check_network(self) -> None:
        case = self.case
        self.named_once(case.buses)
        self.named_once(case.lines)
        if not case.lines:
            self.fault(self.place(case), "there is no closed line", "A feeder needs at least one.")
        for bus in case.buses:
            self.within(bus, "load_kw")
            self.within(bus, "load_kvar")
        # One bus stands for all that share its limits.
        for bus in {(bus.v_min_pu, bus.v_max_pu): bus for bus in case.buses}.values():
            self.within(bus, "v_min_pu", 0, 2)
            self.within(bus, "v_max_pu", 0, 10, above=True)
            self.ordered(bus, "v_min_pu", "v_max_pu")
        neighbours: dict[str, list[str]] = {name: [] for name in self.bus_names}
        for line in case.lines:
            self.within(line, "r_ohm", 0)
            self.within(line, "x_ohm")
            self.within(line, "imax_a", 0, above=True)
            self.within(line, "base_kv", 1e-4, 2000)
            if math.hypot(line.r_ohm, line.x_ohm if case.kind == "ac" else 0) < 1e-12:
                cure = "Merge its two buses, or give it a small resistance such as 1e-6 ohm."
                self.fault(self.place(line), "the line has no impedance", cure)
            if line.from_bus == line.to_bus:
                problem = f"the line joins bus '{line.to_bus}' to itself"
                self.fault(self.place(line), problem, "Correct one end.")
            if self.on_bus(line, line.from_bus) & self.on_bus(line, line.to_bus):
                neighbours[line.from_bus].append(line.to_bus)
                neighbours[line.to_bus].append(line.from_bus)
        if self.on_bus(case.grid, case.grid.bus):
            self.check_islands(neighbours)

    def check_islands(self, neighbours: dict[str, list[str]]) -> None:
        reached, frontier = {self.case.grid.bus}, [self.case.grid.bus]
        while frontier:
            found = set(neighbours[frontier.pop()]) - reached
            reached |= found
            frontier += found
        for bus in self.case.buses:
            if bus.name not in reached:
                problem = f"bus '{bus.name}' is islanded: no closed line leads to it from the grid"
                self.fault(self.place(bus), problem, "Connect it or remove it.")

    def check_grid(self) -> None:
        grid = self.case.grid
        for key in ("min_kw", "max_kw", "min_kvar", "max_kvar"):
            self.within(grid, key)
        self.within(grid, "price_usd_per_kwh")
        self.within(grid, "co2_kg_per_kwh")
        self.within(grid, "voltage_pu", 0.5, 1.5)
        self.ordered(grid, "min_kw", "max_kw")
        self.ordered(grid, "min_kvar", "max_kvar")
        if self.case.kind == "dc" and (grid.min_kvar, grid.max_kvar) != (None, None):
            self.fault(self.place(grid), "a DC grid has no reactive power", "Remove its limits.")

    def check_devices(self) -> None:
        self.named_once(self.case.devices)
        for device in self.case.devices:
            self.on_bus(device, device.bus)
            if str(device.name).casefold() in RESERVED_DEVICE_NAMES:
                problem = f"'{device.name}' is a column of every dispatch table"
                self.fault(self.place(device), problem, "Give the device another name.")
        for unit in self.case.generators:
            self.within(unit, "rated_kw", 0)
            self.within(unit, "om_usd_per_kwh")
            # Cold, bright hours pass 1; a percentage passes 2.
            self.within(unit, "availability", 0, 2)
        for battery in self.case.batteries:
            self.check_battery(battery)

    def check_battery(self, battery: Battery) -> None:
        sound = [
            self.within(battery, "energy_kwh", 0, above=True),
            self.within(battery, "power_kw", 0),
            self.within(battery, "charge_efficiency", 0, 1, above=True),
            self.within(battery, "discharge_efficiency", 0, 1, above=True),
            self.within(battery, "soc_min", 0, 1),
            self.within(battery, "soc_max", 0, 1),
        ]
        for key in ("soc_start", "soc_end"):
            sound.append(self.within(battery, key, battery.soc_min, battery.soc_max))
        if not all(sound):
            return
        hours = self.case.periods * self.case.step_h
        swing = battery.power_kw * hours / battery.energy_kwh
        down, up = swing / battery.discharge_efficiency, swing * battery.charge_efficiency
        if not -down - 1e-12 <= battery.soc_end - battery.soc_start <= up + 1e-12:
            problem = f"{battery.power_kw:g} kW cannot move soc_start to soc_end in {hours:g} h"
            self.fault(self.place(battery), problem, "Bring the two closer, or raise power_kw.")
