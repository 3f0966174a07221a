"""The network of a case file, and its equipment: from tables, or from another program's network."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.case_data import CaseData
from cases.checks import check_case
from cases.elements import Bus, DataColumn, Line, Transformer
from cases.elements.circuit import Circuit
from cases.readers.case_file.equipment_keys import EquipmentKeys, set_voltage_levels
from cases.readers.case_file.formula_keys import FormulaKeys
from cases.readers.case_file.toml_section import TomlSection, table_source
from cases.readers.feeders.advisors import LineAdvisor
from cases.readers.feeders.feeder import PartialFeeder, SwitchedNetwork, ends
from cases.readers.feeders.tables import read_branches, read_buses, read_loads
from cases.readers.matpower.convert import read_matpower
from cases.tables import TableSource

SOURCES = ("matpower", "pandapower", "simbench", "opendss", "admittances")


class NetworkKeys:
    """Reads the network, and adds `kind` and `base_kv` to the settings. Faults are collected."""

    def __init__(
        self,
        top: TomlSection,
        folder: Path,
        settings: dict[str, Any],
        grid_buses: list[str],
        formulas: FormulaKeys,
    ) -> None:
        self.top, self.findings, self.settings = top, top.findings, settings
        self.feeder, self.network = PartialFeeder(), SwitchedNetwork()
        self.imported, self.equipment = Import(top, folder), EquipmentKeys(top)
        self.base: CaseData | None = None  # This is the imported network, if there is one.
        sources = list(self.imported.sources)
        settings["kind"] = (top.text("kind", required=not sources) or "").lower()
        settings["base_kv"] = top.number("base_kv", required=not sources)
        needed = not (sources or self.equipment.lines or self.equipment.transformers)
        self.branches = table_source(top, "branches", folder, required=needed)
        self.loads = table_source(top, "loads", folder)
        self.columns: list[DataColumn] = []
        if bus_table := table_source(top, "buses", folder):
            with self.findings.collecting():
                for_formulas = formulas.names if formulas.are_used else None
                buses, self.columns = read_buses(bus_table, self.findings, for_formulas)
                self.equipment.buses[:0] = buses

        if self.branches:
            sources.append("branches")
        with self.findings.collecting():
            if len(sources) > 1:
                problem = f"both {sources[0]} and {sources[1]} give the lines"
                self.findings.fault(top.place(sources[1]), problem, "Keep one of them.")
            elif self.branches:
                self.feeder = self._read_table(self.branches, grid_buses)
            elif sources:
                self.base, self.feeder = self.imported.read(settings)
        settings["kind"] = settings["kind"] or ("ac" if settings["phases"] else "dc")
        # After a fault in the lines, the equipment alone would only give misleading faults.
        has_lines = self.feeder.buses or not (sources or needed or "branches" in top.data)
        self.is_read = bool(has_lines) and not self.findings.lacks_a_file

    def _read_table(self, source: TableSource, grid_buses: list[str]) -> PartialFeeder:
        settings = self.settings
        advisor = LineAdvisor(
            settings["base_kv"] if 0 < settings["base_kv"] < 1e6 else 1.0,
            is_dc=settings["kind"] == "dc",
            has_load_table=bool({"loads", "buses", "load", "bus"} & set(self.top.data)),
            links=[*self.equipment.links, *zip(grid_buses, grid_buses[1:])],
        )
        return read_branches(source, advisor, 3 if settings["phases"] == 3 else 1, self.findings)

    def bus_called(self, name: str) -> str:
        if self.circuit:
            return name.lower()  # OpenDSS ignores the case of a name.
        return self.network.bus_called(self.feeder.bus_called(name))

    @property
    def circuit(self) -> Circuit | None:
        return self.base.circuit if self.base else None

    def assemble(self, grid_bus: str | None, voltage_limits: dict[str, Any]) -> None:
        """Put the equipment and the loads on the feeder, and operate its switches."""
        feeder, equipment, base = self.feeder, self.equipment, self.base
        equipment.respell(feeder.bus_called)
        for fields in equipment.buses:
            feeder.add_bus(Bus(fields["name"], origin=fields["origin"]))
        equipment.respell(feeder.bus_called)
        branches: list[Line | Transformer] = [*equipment.lines, *equipment.transformers]
        for branch in [*branches, *equipment.open_lines]:
            for name in ends(branch):
                feeder.add_bus(Bus(name, origin=branch.origin))
        if self.loads:
            with self.findings.collecting():
                read_loads(self.loads, feeder, self.findings)
        buses = {
            name: bus if bus.open_end and not self.circuit else replace(bus, **voltage_limits)
            for name, bus in feeder.buses.items()
        }
        self.network = network = SwitchedNetwork(
            equipment.describe_buses(buses),
            feeder.lines + equipment.lines,
            [*(base.transformers if base else ()), *equipment.transformers],
            [*(base.shunts if base else ()), *equipment.shunts],
            feeder.open_lines + equipment.open_lines,
        )
        grid_bus = base.grid.bus if base else feeder.bus_called(grid_bus or next(iter(buses)))
        base_kv = self.settings["base_kv"]
        set_voltage_levels(network, equipment.couplers, grid_bus, base_kv, self.findings)
        self._check_per_unit_lines(base_kv)
        equipment.operate_switches(network)
        reactive = [line.x_ohm for line in network.lines] + [b.load_kvar for b in buses.values()]
        if self.settings["kind"] == "dc" and any(reactive):
            self.findings.note(self.top.path, "a DC case does not use reactances or reactive loads")

    def _check_per_unit_lines(self, base_kv: float) -> None:
        """The table's per-unit values were converted at the case's voltage, or at its column's."""
        if not (self.branches and self.branches.base_kva):
            return
        for line in self.feeder.lines:
            level = self.network.buses[line.from_bus].base_kv
            if line.base_kv is None and level != base_kv:
                problem = f"the table has a per-unit base, but this line is at {level:g} kV"
                cure = "Add a column base_kv, with the voltage of each line."
                self.findings.fault(line.origin, problem, cure)
                return


class Import:
    """The keys are read at once, and the network only by `read`."""

    def __init__(self, top: TomlSection, folder: Path) -> None:
        self.top, self.folder = top, folder
        self.sources = {key: text for key in SOURCES if (text := top.file(key))}
        self.day = top.get("day", (datetime.date, str), "a date such as 2016-06-21")
        self.sgen = top.section("sgen")
        self.curtailable = self.sgen.flags("curtailable").get("curtailable")
        # The settings of [sgen] also apply to the PVSystems of a script.
        for key in ({"day"} if "opendss" in self.sources else {"day", "sgen"}) & set(top.data):
            if not {"pandapower", "simbench"} & set(self.sources):
                problem = f"{key} applies only to a pandapower or SimBench network"
                top.findings.fault(top.place(key), problem, "Remove it.")

    def read(self, settings: dict[str, Any]) -> tuple[CaseData, PartialFeeder]:
        """The network as a case and as a feeder. It fills in what the settings leave open."""
        (key, text), *_ = self.sources.items()
        settings["kind"] = settings["kind"] or "ac"
        settings["phases"] = settings["phases"] or (3 if settings["kind"] == "ac" else None)
        aliases: dict[str, str] = {}
        if key == "matpower":
            case = read_matpower(self.folder / text, 3 if settings["phases"] == 3 else 1)
        elif key in ("opendss", "admittances"):
            case = self._opendss(key, text)
        else:
            case, aliases = self._pandapower(key, text, settings)
        check_case(case)
        self.top.findings.notes += case.notes
        if settings["base_kv"] not in (None, case.base_kv):
            problem = f"{text} has base_kv = {case.base_kv:g}"
            self.top.findings.fault(self.top.place("base_kv"), problem, "Leave this key out.")
        settings["base_kv"] = case.base_kv
        buses = {bus.name: replace(bus, base_kv=kv) for bus, kv in zip(case.buses, case.bus_kv)}
        lines = list(case.lines), list(case.open_lines)
        return case, PartialFeeder(buses, *lines, aliases=aliases, base_kv=case.base_kv)

    def _opendss(self, key: str, text: str) -> CaseData:
        from cases.readers.opendss.convert import read_opendss
        from cases.readers.opendss.stored import read_admittances

        case = (read_opendss if key == "opendss" else read_admittances)(self.folder / text)
        if self.curtailable is None:
            return case
        units = (replace(unit, curtailable=self.curtailable) for unit in case.generators)
        return replace(case, generators=tuple(units))

    def _pandapower(
        self, key: str, text: str, settings: dict[str, Any]
    ) -> tuple[CaseData, dict[str, str]]:
        # It imports pandas, which is slow.
        from cases.readers.pandapower.convert import convert, simbench_network
        from cases.readers.pandapower.files import read_net

        if (settings["kind"], settings["phases"]) != ("ac", 3):
            problem = "a pandapower network is three-phase AC"
            self.top.findings.fault(self.top.path, problem, "Leave out kind and phases.")
        if key == "simbench":
            net, place = simbench_network(text, self.top.place(key)), text
        else:
            path = self.folder / text
            net, place = read_net(path), str(path)
        step_h = None if self.day is None else settings.get("step_h")
        curtailable = self.curtailable
        if curtailable is None and self.sgen.data:
            curtailable = True  # Settings for generators imply that there are some.
        loads_vary = bool({"profile", "load_model"} & set(self.top.data))
        case, aliases = convert(net, place, key, self.day, step_h, curtailable, loads_vary)
        if self.day is not None:
            settings["step_h"] = case.step_h
        return case, aliases
