"""A case file that starts from another program's network: MATPOWER, pandapower or OpenDSS."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Any

from cases.case_data import CaseData
from cases.checks import check_case
from cases.readers.case_file.toml_section import TomlSection
from cases.readers.feeders.feeder import PartialFeeder
from cases.readers.matpower.convert import read_matpower

SOURCES = ("matpower", "pandapower", "simbench", "opendss", "admittances")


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
        case, aliases = convert(
            net, place, key, self.day, step_h, curtailable, "profile" in self.top.data
        )
        if self.day is not None:
            settings["step_h"] = case.step_h
        return case, aliases
