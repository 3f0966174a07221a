"""Makes a case from what the engine found in an OpenDSS script."""

import importlib.util
import json
import math
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.case_data import CaseData
from cases.elements import Bus, Generator, Grid, Load
from cases.elements.circuit import GROUND, PHASES, Admittance, Circuit, Nodes, Port
from cases.errors import Findings, InputError, refusal
from cases.readers.opendss.script import Command, read_script

ENGINE = Path(__file__).with_name("engine.py")
ENGINE_SECONDS = 120
FREE_EXPORT_KW = -1e9
UNGROUNDED = 50  # So many times the impedance between its phases lie between a bus and the ground.
EXPONENTS = {1: (0.0, 0.0), 2: (2.0, 2.0), 3: (0.0, 2.0), 5: (1.0, 1.0)}  # By OpenDSS's load model.
EXPONENTIAL, ZIP = 4, 8
Found = dict[str, Any]


def read_opendss(path: Path) -> CaseData:
    findings = Findings()
    return _Converter(path, run_engine(path, read_script(path, findings)), findings).case()


def run_engine(path: Path, commands: list[Command]) -> Found:
    if not any(command.text.startswith('new "circuit.') for command in commands):
        cure = "Name the master file, which has the line 'New Circuit.NAME'."
        raise refusal(path, "the script makes no circuit", cure)
    if importlib.util.find_spec("dss") is None:
        cure = 'Install it with: pip install "pvgap[opendss]"'
        raise refusal(path, "an OpenDSS script needs the package dss-python", cure)
    with tempfile.TemporaryDirectory() as folder:
        given, written = Path(folder, "commands.json"), Path(folder, "circuit.json")
        given.write_text(json.dumps([command.text for command in commands]), encoding="ascii")
        cure = "Run it in OpenDSS, to find the line that is wrong."
        try:
            # With -P, the files beside engine.py cannot hide a library of the same name.
            arguments = [sys.executable, "-P", str(ENGINE), str(given), str(written)]
            ended = subprocess.run(
                arguments, stdin=subprocess.DEVNULL, capture_output=True, timeout=ENGINE_SECONDS
            )
        except subprocess.TimeoutExpired:
            problem = f"the OpenDSS engine did not finish the script in {ENGINE_SECONDS} s"
            raise refusal(path, problem, cure) from None
        if not written.exists():
            said = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200]
            problem = f"the OpenDSS engine crashed on this script ({said or ended.returncode})"
            raise refusal(path, problem, cure)
        found = json.loads(written.read_bytes())
    if "error" in found:
        places = [*(command.place for command in commands), path]
        said = " ".join(found["error"].split())[:300].rstrip(".")
        raise refusal(places[found["command"]], f"OpenDSS says: {said}", "Correct the script.")
    return found


class _Converter:
    def __init__(self, path: Path, found: Found, findings: Findings) -> None:
        self.path, self.found, self.findings = path, found, findings
        self.kv = {bus["name"]: bus["kv"] for bus in found["buses"]}  # From a phase to the neutral.

    def of_kind(self, *kinds: str) -> list[Found]:
        return [element for element in self.found["elements"] if element["kind"] in kinds]

    def fault(self, element: Found, problem: str, cure: str) -> None:
        self.findings.fault(f"{self.path}, {element['kind']}.{element['name']}", problem, cure)

    def note(self, remark: str, names: Any = True) -> None:
        """A remark that ends in a list of names is left out if there are none."""
        if isinstance(names, list):
            remark += f": {', '.join(names[:10])}{', ...' if len(names) > 10 else ''}"
        if names:
            self.findings.note(str(self.path), remark)

    def case(self) -> CaseData:
        source = self.source()
        circuit = self.circuit = self.network(source)
        loads = [load for element in self.supplied("load") for load in self.loads(element)]
        generators = [self.generator(element) for element in self.supplied("pvsystem")]
        self.findings.raise_faults()
        self.note("the loads keep their model at every voltage, whatever their vminpu and vmaxpu")
        settled = bool(self.of_kind("regcontrol", "capcontrol"))
        self.note("the regulators and capacitors settled once, and now keep their state", settled)
        self.note("the grid takes any export; to forbid it, set min_kw = 0 under [grid]")
        has_transformers = bool(self.of_kind("transformer"))
        self.note("the transformers have no limit on their loading", has_transformers)
        grid_bus, ends = source["nodes"][0][0], self.open_ends([*loads, *generators])
        base_kv = self.kv[grid_bus] * math.sqrt(3)
        buses = [
            Bus(bus, base_kv=self.kv[bus] * math.sqrt(3), open_end=bus in ends)
            for bus in circuit.at
        ]
        grid = Grid(grid_bus, FREE_EXPORT_KW, voltage_pu=source["kv"] / base_kv)
        return CaseData(
            self.path.stem,
            "ac",
            base_kv,
            tuple(buses),
            (),
            replace(grid, angle_degree=source["degrees"]),
            tuple(filter(None, generators)),
            phases=3,
            notes=tuple(self.findings.notes),
            loads=tuple(loads),
            circuit=circuit,
            origin=str(self.path),
        )

    def source(self) -> Found:
        sources = self.of_kind("vsource")
        if len(sources) != 1:
            problem = f"the circuit has {len(sources)} voltage sources"
            raise refusal(self.path, problem, "pvgap takes exactly one.")
        source = sources[0]
        if (
            [number for _, number in source["nodes"]] != [*PHASES, *[GROUND] * 3]
            or not source["sequence"].startswith("pos")
            or source["hertz"] != self.found["hertz"]
            or source["is_open"]
        ):
            problem = "the source is not three phases in their order, at the circuit's frequency"
            raise refusal(self.path, problem, "Connect it from nodes 1.2.3 to the ground.")
        if not self.found["converged"]:
            problem = "OpenDSS finds no power flow solution for the script as it is written"
            raise refusal(self.path, problem, "Check the voltages, and the units of the lengths.")
        return source

    def network(self, source: Found) -> Circuit:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import splu

        parts = [source, *self.of_kind("line", "transformer", "capacitor", "reactor")]
        names = [(bus["name"], n) for bus in self.found["buses"] for n in bus["nodes"]]
        position, entries = {node: k for k, node in enumerate(names)}, []
        for part in parts:
            nodes = part["nodes"] = list(map(tuple, part["nodes"]))
            part["y"] = np.array(part["y"]).view(complex).reshape(len(nodes), -1).T
            if not np.isfinite(part["y"]).all():
                self.fault(part, "its admittance is not a number", "Give it an impedance.")
            for i, j in zip(*np.nonzero(part["y"])):
                if nodes[i][1] and nodes[j][1]:
                    entries.append((position[nodes[i]], position[nodes[j]], part["y"][i, j]))
        self.findings.raise_faults()
        rows, columns, values = zip(*entries)
        matrix = coo_array((values, (rows, columns)), shape=(len(names),) * 2).tocsr()
        island = connected_components(abs(matrix), directed=False)[1]
        is_live = np.isin(island, [island[position[node]] for node in source["nodes"][:3]])
        self.live = {node: k for k, node in enumerate(n for n in names if is_live[position[n]])}
        dead = [f"{bus}.{n}" for bus, n in names if (bus, n) not in self.live]
        self.note("these nodes have no supply, and are left out", dead)
        if not all(self.kv[bus] > 0 for bus, _ in self.live):
            cure = "End it with 'Set VoltageBases=[...]', in kV between phases, and then 'CalcV'."
            raise refusal(self.path, "the script does not give every bus a base voltage", cure)
        try:
            self.factor = splu(matrix[is_live][:, is_live].tocsc())
        except RuntimeError:
            problem = "a part of the network has no path at all to the ground"
            raise refusal(self.path, problem, "Give its transformer ppm_antifloat=1.") from None
        buses = filter(None, map(self.nodes, self.found["buses"]))
        inner, *elements = filter(None, map(self.admittance, parts))
        return Circuit(tuple(buses), tuple(elements), inner)

    def nodes(self, bus: Found) -> Nodes | None:
        name, volts = bus["name"], np.array(bus["v"]).view(complex)
        voltage = {n: v for n, v in zip(sorted(bus["nodes"]), volts) if (name, n) in self.live}
        phases = [n for n in voltage if n in PHASES]
        if len(phases) < 2:
            return Nodes(name, tuple(voltage)) if voltage else None
        # One current goes into the ground from two phases, and one from a phase into the other.
        pair, currents = [self.live[name, n] for n in phases[:2]], np.zeros((len(self.live), 2))
        currents[pair] = [[1, 1], [1, -1]]
        common, across = abs((currents * self.factor.solve(currents.astype(complex))).sum(axis=0))
        first, second = (voltage[n] / (1000 * self.kv[name]) for n in phases[:2])
        is_split = len(phases) == 2 and abs(first + second) < 0.3 and abs(first - second) > 1.8
        is_grounded = common < UNGROUNDED * across or len(voltage) > len(phases) or is_split
        return Nodes(name, tuple(voltage), bool(is_grounded), bool(is_split))

    def admittance(self, part: Found) -> Admittance | None:
        kept = [k for k, node in enumerate(part["nodes"]) if node in self.live]
        y = part["y"][np.ix_(kept, kept)].ravel()
        nodes = tuple("{}.{}".format(*part["nodes"][k]) for k in kept)
        amperes = part["amperes"] if part.get("amperes", 0) > 0 else None
        return (
            Admittance(part["name"], part["kind"], nodes, y.real, y.imag, amperes) if kept else None
        )

    def open_ends(self, units: list[Any]) -> set[str]:
        """The buses with nothing but the end of one switch. That is how scripts leave one open."""
        switches = {e["name"] for e in self.of_kind("line") if e["switch"][0] in "yt"}
        used = [unit.bus.partition(".")[0] for unit in units if unit]
        ends: list[str] = []
        for element in (self.circuit.source, *self.circuit.elements):
            is_switch = element.kind == "line" and element.name in switches
            (ends if is_switch else used).extend(element.buses)
        return {bus for bus in ends if ends.count(bus) == 1}.difference(used)

    def supplied(self, kind: str) -> list[Found]:
        """The loads or PV systems that have a live node, each with its ports."""
        found, dead = [], []
        for element in self.of_kind(kind):
            (bus, _), numbers = element["nodes"][0], [n for _, n in element["nodes"]]
            is_live = [(bus, n) in self.live for n in numbers if n]
            if not any(is_live):
                dead.append(f"{kind}.{element['name']}")
                continue
            is_delta = element["conn"] == "delta"
            ends = numbers[1:] + numbers[:1] if is_delta else numbers[-1:] * len(numbers)
            pairs = [sorted(p, key=lambda n: n or math.inf) for p in zip(numbers, ends)]
            element["ports"] = [Port(bus, *pair) for pair in pairs[: element["phases"]]]
            if not all(is_live) or element["is_open"]:
                self.fault(element, "one of its conductors is open", "Connect it, or disable it.")
            elif any(p.start not in PHASES or p.start == p.end for p in element["ports"]):
                cure = "Connect it to the nodes 1 to 3, and use higher numbers for neutrals."
                self.fault(element, "it is not connected across a phase", cure)
            else:
                found.append(element)
        self.note("these have no supply, and are left out; check their buses", dead)
        return found

    def where(self, ports: list[Port]) -> tuple[str, str | None] | None:
        """The shortest bus and connection that mean these ports."""
        bus, starts = ports[0].bus, sorted({port.start for port in ports})
        listed = ".".join(map(str, [bus, *starts]))
        for text in (bus, listed, f"{listed}.{ports[0].end}"):
            for connection in (None, "wye", "delta"):
                try:
                    if sorted(self.circuit.ports(text, connection)) == sorted(ports):
                        return text, connection
                except InputError:
                    continue
        return None

    def loads(self, load: Found) -> list[Load]:
        """One for each port, with its power at 1 pu of the bus's base voltage."""
        model, ports = load["model"], load["ports"]
        if model not in (*EXPONENTS, EXPONENTIAL, ZIP) or (model == ZIP and len(load["zip"]) < 6):
            self.fault(load, f"its model is {model}", "Use model 1 to 5, or model 8 with ZIPV.")
            return []
        if load["conn"] == "wye" and load["nodes"][-1][1] and float(load["rneut"]) >= 0:
            self.fault(
                load, "it has an impedance of its own to the ground", "Use a Reactor for it."
            )
        factor = (self.found["load_factor"] if load["status"] == "variable" else 1) / len(ports)
        rated_kv = load["kv"] / (math.sqrt(3) if load["conn"] == "wye" and len(ports) > 1 else 1)
        if not rated_kv > 0:
            self.fault(load, f"kV is {load['kv']:g}", "Give its rated voltage.")
            return []
        found = []
        for port in ports:
            voltage = self.kv[port.bus] * self.circuit.span(port) / rated_kv
            fields: Found = {"profile": 1.0} if load["status"] == "fixed" else {}
            for k, (side, power) in enumerate((("p", "kw"), ("q", "kvar"))):
                if model == ZIP:
                    terms = np.array(load["zip"][3 * k : 3 * k + 3]) * voltage ** np.array(
                        [2, 1, 0]
                    )
                    scale = terms.sum()
                    if terms.any() and abs(scale) < 1e-6:
                        self.fault(load, "three shares of ZIPV add up to 0", "Make them 1 in all.")
                    fields[f"{side}_zip"] = terms / scale if scale else None
                else:
                    exponent = (EXPONENTS.get(model) or load["exponents"])[k]
                    scale, fields[f"{side}_exponent"] = voltage**exponent, exponent
                fields[power] = factor * load[power] * scale
            name = load["name"] + (port.name.removeprefix(port.bus) if len(ports) > 1 else "")
            bus, _ = self.where([port]) or (port.name, None)
            found.append(Load(name, bus, **fields, origin=f"{self.path}, load.{load['name']}"))
        return found

    def generator(self, pv: Found) -> Generator | None:
        where = self.where(pv["ports"])
        if pv["kvar"] or abs(pv["pf"]) != 1 or pv["model"] != "1":
            self.fault(pv, "it gives reactive power, or is not of model 1", "Set pf=1 and model=1.")
        elif not where:
            self.fault(pv, "it is an open delta", "Make it two PVSystems of one phase each.")
        else:
            return Generator(
                pv["name"],
                where[0],
                pv["pmpp"],
                pv["kw"] / pv["pmpp"] if pv["pmpp"] else 0.0,
                rated_kva=pv["kva"],
                connection=where[1],
                origin=f"{self.path}, pvsystem.{pv['name']}",
            )
        return None
