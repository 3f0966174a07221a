"""The network of a case file, from its tables or an imported network, and its equipment."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.case_data import CaseData
from cases.elements import Bus, DataColumn, Line, Transformer
from cases.elements.circuit import Circuit
from cases.readers.case_file.equipment_keys import EquipmentKeys, set_voltage_levels
from cases.readers.case_file.formula_keys import FormulaKeys
from cases.readers.case_file.imported import Import
from cases.readers.case_file.table_entry import table_source
from cases.readers.case_file.toml_section import TomlSection
from cases.readers.feeders.bus_table import read_buses
from cases.readers.feeders.feeder import PartialFeeder
from cases.readers.feeders.switches import SwitchedNetwork, ends
from cases.readers.feeders.tables import read_branches, read_loads
from cases.tables import TableSource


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
        return read_branches(
            source,
            settings["base_kv"] if 0 < settings["base_kv"] < 1e6 else 1.0,
            3 if settings["phases"] == 3 else 1,
            self.findings,
            [*self.equipment.links, *zip(grid_buses, grid_buses[1:])],
            is_dc=settings["kind"] == "dc",
            has_load_table=bool({"loads", "buses", "load", "bus"} & set(self.top.data)),
        )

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
