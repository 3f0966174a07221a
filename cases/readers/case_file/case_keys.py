"""The TOML case file: its settings, grid connections, loads and devices."""

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from cases.case_data import CaseData
from cases.checks import MAX_LINES
from cases.elements import (
    PV,
    Battery,
    DataColumn,
    Generator,
    Grid,
    Group,
    Load,
    LoadModel,
    Series,
    Source,
    Switching,
)
from cases.elements.groups import kind_of_group
from cases.errors import Fault, Findings, InputError
from cases.readers.case_file.catalogue_table import read_catalogue
from cases.readers.case_file.formula_keys import FormulaKeys, on_network
from cases.readers.case_file.network_keys import NetworkKeys
from cases.readers.case_file.profile_table import DEMAND, LOAD_SHAPE, read_profile
from cases.readers.case_file.toml_section import TomlSection, table_source
from cases.tables.headers import EMISSION, PRICE, RATIO, Units
from cases.text import parse_toml, read_text

CaseClass = TypeVar("CaseClass", bound=CaseData)
# In the fields of one element, a series may still be the name of a profile column.
Fields = dict[str, Any]
SERIES = {
    "availability": RATIO,
    "price_usd_per_kwh": PRICE,
    "co2_kg_per_kwh": EMISSION,
    "profile": LOAD_SHAPE,
    "kvar_profile": LOAD_SHAPE,
    "weight": RATIO,
}
BATTERY_OPTIONS = ("charge_efficiency", "discharge_efficiency", "soc_min", "soc_max", "soc_start")
GRID_OPTIONS = ("min_kw", "max_kw", "min_kvar", "max_kvar", "voltage_pu", "angle_degree")
NOT_CONFIRMED = "data are missing or left out, and you have not confirmed that yet"


def read_case_file(path: Path, case_class: type[CaseClass]) -> CaseClass:
    """The class is passed in, because `Case.save` uses this reader to test what it writes."""
    return _CaseFile(path).read(case_class)


class _CaseFile:
    def __init__(self, path: Path) -> None:
        self.path, self.findings = path, Findings()
        text = read_text(path)
        self.top = TomlSection(parse_toml(path, text), str(path), text, self.findings)
        self.wanted_series: dict[str, Units] = {}
        self.known_series: dict[str, Series] = {}
        self.scenarios: tuple[str, ...] | None = None
        self.formulas = FormulaKeys(self.top)
        self.profile_columns: list[str] = []

    def read(self, case_class: type[CaseClass]) -> CaseClass:
        top, limits = self.top, self.top.section("limits")
        settings = self.settings() | limits.numbers("max_total_generation_kw")
        several = isinstance(top.data.get("grid"), list) and top.sections("grid")
        entries = several or [top.section("grid")]
        grid_buses = [entry.name("bus", required=False) for entry in entries]
        self.keys = NetworkKeys(
            top, self.path.parent, settings, list(filter(None, grid_buses)), self.formulas
        )
        voltage_limits, base = self.voltage_limits(limits), self.keys.base
        if self.keys.is_read:
            self.keys.assemble(grid_buses[0], voltage_limits)
        if base and base.periods > 1:
            self.known_series = {unit.name: unit.availability for unit in base.generators}
        parts: dict[Any, list[Fields]] = {
            Grid: self.grids(entries),
            Generator: self.generators(),
            Battery: self.imported("batteries") + list(map(self.battery, top.sections("battery"))),
            Load: self.loads(),
            LoadModel: self.shared_load_model(),
            Group: self.groups(),
            Switching: self.switching(),
        }
        settings |= self.series(top, "weight")
        self.read_profile(settings.get("step_h", 1.0), parts[Load])
        if top.flags("confirmed").get("confirmed") is False:
            cure = "Read the comments above this key, and then write confirmed = true."
            self.findings.fault(top.place("confirmed"), NOT_CONFIRMED, cure)
        top.refuse_unknown_keys()

        case = None
        if self.keys.network.buses and not self.findings.lacks_a_file:
            with self.findings.collecting():
                case = case_class(**self.case_fields(settings, parts))
        if self.findings.faults:
            doubts = [note for note in self.findings.notes if note.endswith("?")]
            self.findings.faults += [Fault(*note[:-1].rsplit(": ", 1)) for note in doubts]
        self.findings.raise_faults()
        assert case is not None
        return case

    def case_fields(self, settings: Fields, parts: dict[Any, list[Fields]]) -> Fields:
        def built(kind: Any) -> tuple[Any, ...]:
            return tuple(kind(**self.filled(fields)) for fields in parts[kind])

        network, base, (grid, *other_grids) = self.keys.network, self.keys.base, built(Grid)
        if not parts[Load] and not any(b.load_kw or b.load_kvar for b in network.buses.values()):
            cure = 'name a table with loads = "FILE", or add the column load_kw'
            self.findings.note(str(self.path), f"the feeder has no load; {cure}")
        for group in built(Group) if grid.price_usd_per_kwh is not None else ():
            if group.has_own_price and group.lifetime_years is None:
                remark = "without lifetime_years, these units' price is in capital but not in cost"
                self.findings.note(group.origin, remark)
        demand = self.known_series.get(DEMAND.name) or (base.demand_pu if base else (1.0,))
        if not self.follows_demand(parts[Load]) and set(np.ravel(demand)) != {1.0}:
            remark = "each load has its own profile, so demand_pu applies only where it is named"
            self.findings.note(str(self.path), remark)
        return dict(
            **self.filled(settings),
            buses=network.case_buses(settings["base_kv"]),
            lines=tuple(network.lines),
            grid=grid,
            generators=built(Generator),
            batteries=built(Battery),
            demand_pu=tuple(np.ravel(demand)),
            notes=tuple(dict.fromkeys(self.findings.notes)),
            transformers=tuple(network.transformers),
            shunts=tuple(network.shunts),
            loads=built(Load),
            load_model=next(iter(built(LoadModel)), None),
            other_grids=tuple(other_grids),
            groups=built(Group),
            switching=next(iter(built(Switching)), None),
            open_lines=network.case_open_lines(),
            scenario=self.scenarios,
            circuit=self.keys.circuit,
            quantities=self.formulas.quantities,
            constraints=self.formulas.constraints,
            columns=self.columns(),
            origin=str(self.path),
        )

    def columns(self) -> list[DataColumn]:
        """The further columns of the buses table, and those of the profile that formulas name."""
        buses = {name for name, bus in self.keys.network.buses.items() if not bus.open_end}
        found = [on_network(column, self.keys.bus_called, buses) for column in self.keys.columns]
        for name, values in self.known_series.items():
            if name.lower() in self.formulas.names and name in self.profile_columns:
                found.append(DataColumn.of(name, values))
        for name in set(self.formulas.listed) - {DEMAND.name, *(column.name for column in found)}:
            problem = f"neither the buses table nor the profile has a column '{name}'"
            self.findings.fault(self.top.place("columns"), problem, "Correct its name.")
        return found

    def settings(self) -> Fields:
        top, source = self.top, self.top.section("source")
        citation, reconstruction = [
            source.text(key) or "" for key in ("citation", "reconstruction")
        ]
        doubts = source.numbers("uncertainty_relative", "uncertainty_absolute")
        self.findings.notes += map(str, source.get("notes", (list,), "a list of sentences") or ())
        phases = top.number("phases")
        return top.numbers("step_h") | {
            "name": top.name("name", required=False) or self.path.stem,
            "phases": phases and (int(phases) if phases.is_integer() else -1),
            "preset": top.text("preset"),
            "source": Source(citation, reconstruction, **doubts),
        }

    def voltage_limits(self, limits: TomlSection) -> dict[str, float]:
        given = limits.numbers("v_min_pu", "v_max_pu")
        if given.get("v_min_pu", 0) > given.get("v_max_pu", 10):
            self.findings.fault(limits.place(), "v_min_pu is above v_max_pu", "Swap them.")
            return {}
        return given

    def series(self, section: TomlSection, *keys: str) -> Fields:
        """Those of the keys that are set: each a number, or the name of a profile column."""
        fields = {}
        for key in keys:
            if isinstance(section.data.get(key), str):
                fields[key] = self.want(section.text(key) or "", key, section.place(key))
            else:
                fields |= section.numbers(key)
        return fields

    def want(self, column: str, key: str, place: str) -> str:
        if column in self.known_series:
            return column
        if "profile" not in self.top.data:
            problem = f"{key} names the column '{column}', but the case has no profile"
            self.findings.fault(place, problem, "Add one, or write a number.")
        # A column that is also an availability keeps that stricter reading.
        if SERIES[key] is not LOAD_SHAPE or column not in self.wanted_series:
            self.wanted_series[column] = SERIES[key]
        return column

    def read_profile(self, step_h: float, loads: list[Fields]) -> None:
        scenario = self.top.text("scenario")
        if scenario and "profile" not in self.top.data:
            problem = f"scenario names the column '{scenario}', but the case has no profile"
            self.findings.fault(self.top.place("scenario"), problem, "Add one.")
        if source := table_source(self.top, "profile", self.path.parent):
            wanted, needs_demand = self.wanted_series, self.follows_demand(loads)
            with self.findings.collecting():
                series, self.scenarios = read_profile(
                    source,
                    wanted,
                    step_h,
                    self.findings,
                    needs_demand,
                    scenario,
                    self.formulas.names,
                )
                self.profile_columns = list(series)
                self.known_series |= series

    def follows_demand(self, loads: list[Fields]) -> bool:
        own = loads and all(load.get("profile") is not None for load in loads)
        return not own or any(b.load_kw or b.load_kvar for b in self.keys.network.buses.values())

    def filled(self, fields: Fields) -> Fields:
        names = {key: fields[key] for key in SERIES if isinstance(fields.get(key), str)}
        return fields | {key: self.known_series.get(name, 1.0) for key, name in names.items()}

    def bus(self, entry: TomlSection) -> str:
        return self.keys.bus_called(entry.name("bus") or next(iter(self.keys.network.buses), ""))

    def imported(self, group: str) -> list[Fields]:
        elements = getattr(self.keys.base, group, ())
        return [vars(replace(e, bus=self.keys.bus_called(e.bus))) for e in elements]

    def grids(self, entries: list[TomlSection]) -> list[Fields]:
        """An entry changes the imported connection at its bus; one without a bus, all of them."""
        grids = self.imported("grids")
        imported = list(grids)
        for fields in grids if self.keys.settings["kind"] == "dc" else ():
            fields |= {"min_kvar": None, "max_kvar": None}
        for entry in entries:
            changes = entry.numbers(*GRID_OPTIONS) | {"origin": entry.place()}
            rates = self.series(entry, "price_usd_per_kwh", "co2_kg_per_kwh")
            if self.keys.imported.sources and "bus" not in entry.data:
                chosen = imported
            else:
                bus = self.bus(entry)
                chosen = [fields for fields in imported if fields["bus"] == bus]
                if imported and not chosen and entry is entries[0]:
                    problem = f"the network has its grid at bus {imported[0]['bus']}"
                    self.findings.fault(entry.place("bus"), problem, "Leave this key out.")
                elif not chosen:
                    grids += (chosen := [{"bus": bus}])
            for fields in chosen:
                fields |= changes
            for fields in grids[:1] if entry is entries[0] else chosen:
                fields |= rates
        return grids

    def element(self, entry: TomlSection) -> Fields:
        name = entry.name("name") or entry.place()
        return {"name": name, "bus": self.bus(entry), "origin": entry.place()}

    def pv_options(self, entry: TomlSection) -> Fields:
        """What a generator and the imported generators have in common."""
        numbers = entry.numbers("om_usd_per_kwh", "min_power_factor")
        return self.series(entry, "availability") | numbers | entry.flags("reactive_control")

    def generators(self) -> list[Fields]:
        changes = self.pv_options(self.keys.imported.sgen)
        return [fields | changes for fields in self.imported("generators")] + [
            self.element(entry)
            | entry.required_numbers("rated_kw")
            | self.pv_options(entry)
            | entry.numbers("rated_kva")
            | entry.flags("curtailable")
            | {"connection": entry.text("connection")}
            for entry in self.top.sections("generator")
        ]

    def battery(self, entry: TomlSection) -> Fields:
        fields = self.element(entry) | entry.required_numbers("energy_kwh", "power_kw")
        fields |= entry.numbers(*BATTERY_OPTIONS, "soc_end", "rated_kva", "min_power_factor")
        fields.setdefault("soc_end", fields.get("soc_start", Battery.soc_start))
        return fields | entry.flags("reactive_control")

    def load_model(self, entry: TomlSection) -> Fields:
        fields = entry.numbers("p_exponent", "q_exponent")
        for key in ("p_zip", "q_zip"):
            shares = entry.get(key, (list,), "three shares, such as [0.3, 0.3, 0.4]")
            if shares is not None and all(type(share) in (int, float) for share in shares):
                fields[key] = shares
            elif shares is not None:
                self.findings.fault(entry.place(key), f"{key} is {shares}", "Write three numbers.")
        return fields

    def shared_load_model(self) -> list[Fields]:
        entry = self.top.section("load_model")
        fields = self.load_model(entry)
        return [fields | {"origin": entry.place()}] if fields else []

    def loads(self) -> list[Fields]:
        loads, feeder = self.imported("loads"), self.keys.feeder
        if feeder.loads and "profile" not in self.top.data:
            remark = "the case has no profile table, so the loads' profiles are not used"
            self.findings.note(str(self.path), remark)
        for load in feeder.loads:
            columns = zip(("profile", "kvar_profile"), feeder.load_profiles[load.name])
            named = [(key, name) for key, name in columns if name and "profile" in self.top.data]
            series = {key: self.want(name, key, load.origin) for key, name in named}
            loads.append(vars(load) | series | {"bus": self.keys.bus_called(load.bus)})
        for entry in self.top.sections("load", MAX_LINES):
            powers = entry.required_numbers("kw") | entry.numbers("kvar") | self.load_model(entry)
            powers["connection"] = entry.text("connection")
            loads.append(
                self.element(entry) | powers | self.series(entry, "profile", "kvar_profile")
            )
        return loads

    def switching(self) -> list[Fields]:
        entry = self.top.section("switching")
        fields = {"lines": entry.names("lines"), "origin": entry.place()}
        return [fields] if "switching" in self.top.data else []

    def groups(self) -> list[Fields]:
        """Each table [siting.NAME] is a group. The keys of [siting] itself are the group "pv"."""
        siting, groups = self.top.section("siting"), []
        names = [key for key, value in siting.data.items() if isinstance(value, dict)]
        entries = [(name, siting.section(name)) for name in names if name != "catalogue"]
        if "siting" in self.top.data and not 0 < len(entries) == len(siting.data):
            entries.insert(0, (PV, siting))
        for name, entry in entries:
            try:
                groups.append(self.group(name, entry))
            except InputError as error:
                self.findings.faults += error.faults
                entry.data.clear()  # Without its kind, no key can be judged.
        return groups

    def group(self, name: str, entry: TomlSection) -> Fields:
        kind = kind_of_group(name, entry.text("kind"), entry.place())
        fields: Fields = {"name": name, "kind": kind.name, "count": 1, "origin": entry.place()}
        for key in kind.keys:
            if key in ("count", "min_count"):
                count = entry.get(key, (int,), "a whole number", required=key == "count")
                fields |= {} if count is None else {key: count}
            elif key == "buses":
                names = entry.names(key)
                fields[key] = names and list(map(self.keys.bus_called, names))
            elif key == "price_usd":
                fields[key] = entry.get(key, (str, int, float), "a formula in quotes, or a number")
            elif key == "catalogue":
                source = table_source(entry, key, self.path.parent)
                with self.findings.collecting():
                    fields[key] = source and read_catalogue(source, kind, self.findings)
            elif key == "reactive_control":
                fields |= entry.flags(key)
            else:
                fields |= self.series(entry, key) if key in SERIES else entry.numbers(key)
        return fields
