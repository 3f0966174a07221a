"""A pandapower network's loads, static generators, storage and external grids."""

import math
from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from cases.elements import Battery, Generator, Grid, Load, Series
from cases.readers.feeders.feeder import SwitchedNetwork
from cases.readers.pandapower.tables import Day, ElementRow, NetTables

GRID_LIMITS = {
    "min_kw": "min_p_mw",
    "max_kw": "max_p_mw",
    "min_kvar": "min_q_mvar",
    "max_kvar": "max_q_mvar",
}
CONSTANT_POWER = {"p_exponent": 0.0, "q_exponent": 0.0}
OWN_SHARES = (
    "it depends on voltage by its own shares; runpp differs if other loads or generators share "
    "its bus, as it gives them all the mean shares of the bus"
)
REACTIVE_CURE = (
    "Set min_q_mvar and max_q_mvar to 0, or to -sn_mva and sn_mva for reactive control "
    "within the inverter's rating."
)


class Injections:
    """Without a day, fixed powers add up at their buses. With one, each keeps its profile.

    With `loads_vary`, a demand curve or a load model will be added, which only loads may follow.
    """

    def __init__(
        self,
        tables: NetTables,
        network: SwitchedNetwork,
        day: Day | None,
        curtailable: bool,
        loads_vary: bool,
    ) -> None:
        self.tables, self.network, self.day = tables, network, day
        self.loads_vary = loads_vary
        self.demand: dict[str, complex] = defaultdict(complex)
        self.loads: list[Load] = []
        self.generators: list[Generator] = []
        self.batteries: list[Battery] = []
        for row in self.connected("load"):
            self.load(row)
        for row in self.connected("sgen"):
            if curtailable or row.flag("controllable"):
                self.generator(row)
            else:
                self.fixed("sgen", row, -self.generated_kva(row), self.factors("sgen", row))
                tables.remark("sgen", row.name, "not controllable, so it is a negative load")
        for row in self.connected("storage"):
            if row.flag("controllable"):
                self.battery(row)
            else:
                self.fixed("storage", row, _kva(row), self.factors("storage", row))
                tables.remark("storage", row.name, "not controllable, so it is a load")
        self.grids = self.external_grids()
        for name, kva in self.demand.items():
            network.buses[name] = replace(network.buses[name], load_kw=kva.real, load_kvar=kva.imag)

    def connected(self, table: str) -> list[ElementRow]:
        return [row for row in self.tables.in_service(table) if self.bus(row) in self.network.buses]

    def bus(self, row: ElementRow) -> str:
        return self.network.bus_called(row.label("bus"))

    def factors(self, table: str, row: ElementRow, suffix: str = "") -> Series:
        return self.day.factors(table, row, suffix) if self.day else 1.0

    def fixed(
        self, table: str, row: ElementRow, kva: complex, profile: Series, kvar_profile: Series = 1.0
    ) -> None:
        if self.day is None and (table == "load" or not self.loads_vary):
            self.demand[self.bus(row)] += kva
        elif kva:
            self.own_load(
                table, row, kva, (profile, kvar_profile), {} if table == "load" else CONSTANT_POWER
            )

    def own_load(
        self, table: str, row: ElementRow, kva: complex, profiles: Any, model: dict[str, Any]
    ) -> None:
        name, powers = f"{table}{row.name}", (kva.real + 0.0, kva.imag + 0.0)
        self.loads.append(Load(name, self.bus(row), *powers, *profiles, origin=row.place, **model))

    def load(self, row: ElementRow) -> None:
        if row.flag("controllable"):
            self.tables.refuse(
                "load", row.name, "a controllable load", "Set controllable to False."
            )
        profiles = [self.factors("load", row, suffix) for suffix in ("_pload", "_qload")]
        follows_voltage = self.tables.options.get("voltage_depend_loads", True)
        if follows_voltage and row.has_any("const_z", "const_i"):
            model = {f"{side}_zip": _zip_shares(row, side) for side in "pq"}
            self.own_load("load", row, _kva(row), profiles if self.day else (), model)
            self.tables.remark("load", row.name, OWN_SHARES)
        else:
            self.fixed("load", row, _kva(row), *profiles)

    def generated_kva(self, row: ElementRow) -> complex:
        """A static generator's power, within its limits if the options of runpp enforce them."""
        cells = dict(row.cells)
        for option, key in (("enforce_p_lims", "p_mw"), ("enforce_q_lims", "q_mvar")):
            if not self.tables.options.get(option):
                continue
            low, high = row.limit(f"min_{key}"), row.limit(f"max_{key}")
            has_curve = key == "q_mvar" and not row.is_blank("id_q_capability_characteristic")
            if has_curve or (self.day and key == "p_mw" and (low or high is not None)):
                what = f"{option} with a profile or a capability curve"
                self.tables.refuse("sgen", row.name, what, "Switch that option of runpp off.")
            power = max(row.number(key, 0.0), -math.inf if low is None else low)
            cells[key] = power if high is None else min(power, high)
        return _kva(ElementRow(row.place, row.name, cells))

    def generator(self, row: ElementRow) -> None:
        rated_kw, availability = self.generated_kva(row).real, np.array(self.factors("sgen", row))
        if row.flag("controllable"):
            if row.limit("min_p_mw"):
                self.tables.refuse("sgen", row.name, "a minimum output", "Set min_p_mw to 0.")
            most_kw = row.limit("max_p_mw", 1e3)
            rated_kw = rated_kw if most_kw is None else most_kw
        if (availability < 0).any():
            # A wind turbine at a standstill draws power.
            self.fixed("own use of sgen", row, rated_kw, tuple(np.maximum(-availability, 0)))
        unit = Generator(
            f"sgen{row.name}",
            self.bus(row),
            rated_kw,
            np.maximum(availability, 0).tolist(),
            origin=row.place,
            **self.inverter("sgen", row, rated_kw, sign=-1),
        )
        self.generators.append(unit)

    def battery(self, row: ElementRow) -> None:
        power_kw, energy_kwh = 1e3 * row.number("max_p_mw"), 1e3 * row.number("max_e_mwh")
        if not math.isclose(power_kw, -1e3 * row.number("min_p_mw")):
            what = "different limits for charging and discharging"
            self.tables.refuse("storage", row.name, what, "Set min_p_mw to -max_p_mw.")
        remark = "it is a battery without losses, which ends with the charge that it starts with"
        self.tables.remark("storage", row.name, remark)
        start = row.number("soc_percent", 50.0) / 100
        battery = Battery(
            f"storage{row.name}",
            self.bus(row),
            energy_kwh,
            power_kw,
            soc_min=1e3 * row.number("min_e_mwh", 0.0) / (energy_kwh or 1.0),
            soc_start=start,
            soc_end=start,
            origin=row.place,
            **self.inverter("storage", row, power_kw, sign=1),
        )
        self.batteries.append(battery)

    def inverter(self, table: str, row: ElementRow, rated_kw: float, sign: int) -> dict[str, Any]:
        """The reactive fields of a device. A fixed reactive power is added as a load."""
        kva = row.limit("sn_mva", 1e3)
        kvar = (self.generated_kva(row) if table == "sgen" else _kva(row)).imag
        low, high = row.limit("min_q_mvar", 1e3), row.limit("max_q_mvar", 1e3)
        fields: dict[str, Any] = {}
        if not row.flag("controllable"):
            fields = {"rated_kva": kva} if kva and kva > rated_kw else {}
        elif row.flag("reactive_capability_curve"):
            self.tables.refuse(table, row.name, "a reactive capability curve", "Switch it off.")
        elif low is None and high is None:
            remark = "it has no reactive limits, so its reactive power stays at q_mvar"
            self.tables.remark(table, row.name, remark)
        elif low is not None and low == high:
            kvar = low
        elif kva and (low is None or low <= -kva) and (high is None or high >= kva):
            remark = "its active and reactive power together stay within sn_mva"
            self.tables.remark(table, row.name, remark)
            return {"reactive_control": True, "rated_kva": kva}
        else:
            self.tables.refuse(table, row.name, "fixed limits on reactive power", REACTIVE_CURE)
        if kvar:
            self.fixed(table, row, complex(0, sign * kvar), 1.0)
        return fields

    def external_grids(self) -> list[Grid]:
        rows, grids = self.connected("ext_grid"), []
        # pandapower sets no limit on export, and our default forbids it. That default stays only
        # where the network can keep to it: no profiles, one grid, and more load than fixed power.
        net_kw = sum(self.demand.values()).real + sum(load.kw for load in self.loads)
        exports = self.day or len(rows) > 1 or net_kw < 0
        for row in rows:
            limits = {ours: row.limit(theirs, 1e3) for ours, theirs in GRID_LIMITS.items()}
            given: dict[str, Any] = {key: kw for key, kw in limits.items() if kw is not None}
            if "min_kw" not in given and exports:
                given["min_kw"] = self.unreachable_export_kw()
                self.tables.remark("ext_grid", row.name, "min_p_mw is not set, so it may export")
            elif "min_kw" not in given:
                remark = "min_p_mw is not set, so export is not allowed; set it below 0 to allow it"
                self.tables.remark("ext_grid", row.name, remark)
            if row.flag("controllable"):
                remark = "it is controllable, but here its voltage stays fixed at vm_pu"
                self.tables.remark("ext_grid", row.name, remark)
            angle = row.number("va_degree", 0.0) if len(rows) > 1 else 0.0
            given |= {"voltage_pu": row.number("vm_pu"), "angle_degree": math.fmod(angle, 360)}
            grids.append(Grid(self.bus(row), origin=row.place, **given))
        return grids

    def unreachable_export_kw(self) -> float:
        """A round limit, at least ten times all the power in the network."""
        sizes = [abs(kva) for kva in self.demand.values()] + [abs(load.kw) for load in self.loads]
        sizes += [unit.kva for unit in self.generators] + [unit.kva for unit in self.batteries]
        sizes += [1e3 * unit.sn_mva for unit in self.network.transformers]
        return -(10.0 ** math.ceil(1 + math.log10(min(max(sum(sizes), 1.0), 1e11))))


def _zip_shares(row: ElementRow, side: str) -> tuple[float, float, float]:
    """Older networks have one pair of columns for both the active and the reactive power."""
    z, i = (
        row.number(f"const_{part}_{side}_percent", row.number(f"const_{part}_percent", 0.0))
        for part in "zi"
    )
    return z / 100, i / 100, (100 - z - i) / 100


def _kva(row: ElementRow) -> complex:
    scaling = row.number("scaling", 1.0)
    return 1e3 * scaling * complex(row.number("p_mw"), row.number("q_mvar", 0.0))
