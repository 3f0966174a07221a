"""A MATPOWER case as one AC period. What we simplify gets a note; the rest is refused by name.

The rows of mpc.gen become grid connections, generators and fixed injections.
"""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cases.case_data import CaseData
from cases.elements import Bus, Generator, Grid, Line, Load, Shunt, Transformer
from cases.errors import Findings, refusal
from cases.readers.matpower.script import (
    BRANCH_COLUMNS,
    BUS_COLUMNS,
    EXTENSIONS,
    GEN_COLUMNS,
    CaseFields,
    InService,
    MatrixCells,
    MatrixRows,
    read_script,
)

ISOLATED = 4
LOAD_BUS, VOLTAGE_BUS, REFERENCE = 1, 2, 3
CAPABILITY_CURVE = ["PC1", "PC2", "QC1MIN", "QC1MAX", "QC2MIN", "QC2MAX"]


def read_matpower(path: Path, phases: int = 3) -> CaseData:
    fields, findings = read_script(path), Findings()
    base_mva = fields.base_mva
    if not 1e-9 < base_mva < 1e9:
        raise refusal(path, "mpc.baseMVA is missing or not positive", "Give the base power in MVA.")
    rows, branches = _in_service(fields, path, findings)
    _check_the_rest(fields, rows, path, findings)
    units = read_generators(rows, path, findings)
    findings.raise_faults()

    kv = {bus_name(bus["BUS_I"]): bus["BASE_KV"] for _, bus in rows.buses}
    base_kv = kv[units.grids[0].bus]
    # Without transformers, only the lines need to know their voltage level.
    has_levels = any(_is_transformer(branch) for _, branch in rows.branches)
    buses, transformers, shunts = [], [], []
    lines: dict[bool, list[Line]] = {True: [], False: []}  # The key says whether they are closed.
    for place, bus in rows.buses:
        name = bus_name(bus["BUS_I"])
        load = 1e3 * bus["PD"], 1e3 * bus["QD"]
        level = kv[name] if has_levels and kv[name] != base_kv else None
        buses.append(Bus(name, *load, bus["VMIN"], bus["VMAX"], base_kv=level, origin=place))
        if bus["GS"] or bus["BS"]:
            shunts.append(Shunt(name, name, -1e3 * bus["BS"], 1e3 * bus["GS"], origin=place))
    for name, (place, branch) in branches.items():
        ends = bus_name(branch["F_BUS"]), bus_name(branch["T_BUS"])
        levels = kv.get(ends[0], base_kv), kv.get(ends[1], base_kv)
        is_closed = bool(branch["BR_STATUS"])
        if not is_closed and (_is_transformer(branch) or not kv.keys() >= set(ends)):
            continue
        if _is_transformer(branch):
            transformers.append(_transformer(name, ends, levels, branch, base_mva, place))
            shunts += _charging_shunts(name, ends, branch, base_mva, place)
            continue
        base_ohm = levels[1] ** 2 / base_mva
        lines[is_closed].append(
            Line(
                name,
                *ends,
                r_ohm=branch["BR_R"] * base_ohm,
                x_ohm=branch["BR_X"] * base_ohm,
                imax_a=kilo(branch["RATE_A"] / levels[1] / math.sqrt(phases)) or None,
                base_kv=None if levels[1] == (levels[0] if has_levels else base_kv) else levels[1],
                b_us=1e6 * branch["BR_B"] / base_ohm,
                origin=place,
            )
        )
    return CaseData(
        path.stem,
        "ac",
        base_kv,
        tuple(buses),
        tuple(lines[True]),
        units.grids[0],
        tuple(units.generators),
        phases=phases,
        transformers=tuple(transformers),
        shunts=tuple(shunts),
        loads=tuple(units.fixed),
        other_grids=tuple(units.grids[1:]),
        open_lines=tuple(lines[False]),
        notes=tuple(findings.notes),
        origin=str(path),
    )


def _rows(
    fields: CaseFields, name: str, columns: list[str], more: list[str], path: Path
) -> MatrixRows:
    matrix = fields.matrices.get(name)
    if matrix is None or matrix.shape[1] < len(columns):
        problem = f"mpc.{name} is missing, or has fewer than {len(columns)} columns"
        cure = f"Give it MATPOWER's columns. For other tables, run 'pvgap new {path.name}'."
        raise refusal(path, problem, cure)
    rows = [dict(zip(columns + more, row)) for row in matrix.tolist()]
    return list(zip(fields.places[name], rows))


def _in_service(
    fields: CaseFields, path: Path, findings: Findings
) -> tuple[InService, dict[str, tuple[str, MatrixCells]]]:
    """Those rows, and all branches by their number. An isolated bus takes its own along."""
    buses = _rows(fields, "bus", BUS_COLUMNS, [], path)
    branches = _rows(fields, "branch", BRANCH_COLUMNS, ["ANGMIN", "ANGMAX"], path)
    units = _rows(fields, "gen", GEN_COLUMNS, CAPABILITY_CURVE, path)
    isolated = {bus["BUS_I"] for _, bus in buses if bus["BUS_TYPE"] == ISOLATED}
    if isolated:
        lost_kw = sum(1e3 * bus["PD"] for _, bus in buses if bus["BUS_I"] in isolated)
        findings.note(
            str(path),
            f"as in MATPOWER, the isolated buses (type 4) are left out with their branches and "
            f"{lost_kw:g} kW of load: {', '.join(map(bus_name, sorted(isolated)))}",
        )
    numbered = {
        str(number): (place, branch)
        for number, (place, branch) in enumerate(branches, 1)
        if not isolated & {branch["F_BUS"], branch["T_BUS"]}
    }
    buses = [row for row in buses if row[1]["BUS_I"] not in isolated]
    closed = [row for row in numbered.values() if row[1]["BR_STATUS"]]
    units = [row for row in units if row[1]["GEN_STATUS"] > 0 and row[1]["GEN_BUS"] not in isolated]
    return InService(buses, closed, units, fields.base_mva), numbered


def _check_the_rest(fields: CaseFields, rows: InService, path: Path, findings: Findings) -> None:
    buses, branches = rows.buses, rows.branches

    def limits_angle(branch: dict[str, float]) -> bool:
        return any(0 < abs(branch.get(key, 0)) < 360 for key in ("ANGMIN", "ANGMAX"))

    unmodelled = {
        "an angle limit": [place for place, branch in branches if limits_angle(branch)],
        "a transformer with a negative reactance or ratio": [
            p for p, b in branches if _is_transformer(b) and min(b["BR_X"], b["TAP"]) < 0
        ],
    }
    unmodelled |= {f"mpc.{name}": [str(path)] for name in fields.unused if EXTENSIONS.match(name)}
    for name, places in unmodelled.items():
        if places:
            more = f", here and in {len(places) - 1} more rows" if len(places) > 1 else ""
            cure = "Remove it to study the feeder without it."
            findings.fault(places[0], f"pvgap does not model {name}{more}", cure)
    for place in [place for place, bus in buses if not 1e-4 <= bus["BASE_KV"] <= 2000][:1]:
        findings.fault(place, "baseKV is not set", "Give every bus its voltage level in kV.")

    if any(0 < branch["RATE_A"] < math.inf for _, branch in branches):
        findings.note(str(path), "rateA is read as a current limit at nominal voltage")
    if "gencost" in fields.unused:
        findings.note(str(path), "mpc.gencost is not read; prices come from a case file")
    if unused := [f"mpc.{name}" for name in fields.unused if name != "gencost"]:
        findings.note(str(path), f"these fields are not used: {', '.join(unused)}")


def _is_transformer(branch: dict[str, float]) -> bool:
    """At its nominal ratio, a transformer is a line in per unit."""
    return branch["TAP"] not in (0, 1) or bool(branch["SHIFT"])


def _transformer(
    name: str,
    ends: tuple[str, str],
    levels: tuple[float, float],
    branch: dict[str, float],
    base_mva: float,
    place: str,
) -> Transformer:
    """MATPOWER's ratio is at the from end, so it becomes the rated voltage of that winding."""
    windings, shift = (levels[0] * (branch["TAP"] or 1.0), levels[1]), branch["SHIFT"]
    if levels[0] < levels[1]:
        ends, windings, shift = ends[::-1], windings[::-1], -shift
    is_rated = 0 < branch["RATE_A"] < math.inf
    sn_mva = branch["RATE_A"] if is_rated else base_mva
    to_percent = 100 * sn_mva / base_mva
    return Transformer(
        name,
        *ends,
        sn_mva,
        *windings,
        vk_percent=math.hypot(branch["BR_R"], branch["BR_X"]) * to_percent,
        vkr_percent=branch["BR_R"] * to_percent,
        shift_degree=shift,
        max_loading_percent=100.0 if is_rated else None,
        origin=place,
    )


def _charging_shunts(
    name: str, ends: tuple[str, str], branch: dict[str, float], base_mva: float, place: str
) -> list[Shunt]:
    """A transformer's susceptance: half at each end, and the from end's behind the ratio."""
    half_kvar, ratio = 1e3 * base_mva * branch["BR_B"] / 2, branch["TAP"] or 1.0
    return [
        Shunt(f"branch {name} at {bus}", bus, -half_kvar * share, origin=place)
        for bus, share in zip(ends, (1 / ratio / ratio, 1.0))
        if half_kvar
    ]


@dataclass
class ReadGenerators:
    grids: list[Grid] = field(default_factory=list)
    generators: list[Generator] = field(default_factory=list)
    fixed: list[Load] = field(default_factory=list)  # These loads are negative and constant.


def bus_name(number: float) -> str:
    return f"{number:.15g}"


def kilo(mega: float) -> float | None:
    return None if math.isinf(mega) else 1e3 * mega


def read_generators(tables: InService, path: Path, findings: Findings) -> ReadGenerators:
    buses, rows = tables.buses, tables.units
    references = [(place, bus) for place, bus in buses if bus["BUS_TYPE"] == REFERENCE]
    if not references:
        findings.fault(str(path), "there is no reference bus", "Give the substation's bus type 3.")
    # Of several generators at one bus, MATPOWER takes the voltage of the last.
    set_point = {unit["GEN_BUS"]: unit["VG"] for _, unit in rows}
    rows = [(place, unit | {"VG": set_point[unit["GEN_BUS"]]}) for place, unit in rows]
    units, others = ReadGenerators(), list(rows)
    for place, bus in references:
        slack = next((row for row in others if row[1]["GEN_BUS"] == bus["BUS_I"]), None)
        if slack is None:
            findings.fault(place, "this reference bus has no generator in service", "Add one.")
        else:
            others.remove(slack)
            units.grids.append(_grid(*slack, bus, bus["VA"] - references[0][1]["VA"], findings))
    types = {bus["BUS_I"]: bus["BUS_TYPE"] for _, bus in buses}
    holders = [row for row in others if types.get(row[1]["GEN_BUS"]) == VOLTAGE_BUS]
    if holders and not findings.faults:
        units.fixed += _hold_voltages(holders, tables._replace(units=rows), findings)
    for place, unit in others:
        if (kind := types.get(unit["GEN_BUS"])) != VOLTAGE_BUS:
            _add_unit(units, place, unit, kind == LOAD_BUS, findings)
    for place, unit in rows:
        if any(unit.get(key) for key in CAPABILITY_CURVE):
            findings.note(place, "the generator's capability curve (Pc1 to Qc2max) is not used")
    for place, bus in buses:
        if bus["BUS_TYPE"] != REFERENCE and bus["VMIN"] == bus["VMAX"]:
            remark = f"bus {bus_name(bus['BUS_I'])} has Vmin = Vmax, which it can hardly keep"
            findings.note(place, f"{remark}; [limits] in a case file replaces the file's limits")
            break
    return units


def _grid(
    place: str, unit: MatrixCells, bus: MatrixCells, angle: float, findings: Findings
) -> Grid:
    name = bus_name(bus["BUS_I"])
    if bus["VMIN"] < bus["VMAX"]:
        findings.note(
            place,
            f"the slack bus {name} is fixed at {unit['VG']:g} pu, while MATPOWER's optimal power "
            f"flow may choose from {bus['VMIN']:g} to {bus['VMAX']:g} pu",
        )
    return Grid(
        name,
        min_kw=max(1e3 * unit["PMIN"], -1e12),
        max_kw=kilo(unit["PMAX"]),
        min_kvar=kilo(unit["QMIN"]),
        max_kvar=kilo(unit["QMAX"]),
        voltage_pu=unit["VG"],
        angle_degree=angle,
        origin=place,
    )


def _hold_voltages(holders: MatrixRows, rows: InService, findings: Findings) -> list[Load]:
    """Each is fixed at the powers that MATPOWER's power flow gives it, at the file's load."""
    from cases.readers.matpower.set_points import holding_mvar

    controlled = {bus["BUS_I"] for _, bus in rows.buses if bus["BUS_TYPE"] != LOAD_BUS}
    held_pu = {u["GEN_BUS"]: u["VG"] for _, u in rows.units if u["GEN_BUS"] in controlled}
    try:
        with np.errstate(all="ignore"):
            mvar = holding_mvar(rows, held_pu)
    except (KeyError, ArithmeticError, RuntimeError):
        # The cause is an unknown bus, a missing impedance or an island.
        mvar = None
    if mvar is None:
        problem = "pvgap does not model voltage control, and no fixed kvar hold these voltages"
        findings.fault(holders[0][0], problem, "Give this bus type 1 to fix its Pg and Qg.")
        return []
    loads: list[Load] = []
    for place, unit in holders:
        load = _fixed(place, unit, mvar.pop(unit["GEN_BUS"], 0.0), loads)
        loads.append(load)
        findings.note(
            place,
            f"{_fixed_at(load)}, which hold {unit['VG']:g} pu at the file's load. "
            "pvgap does not control that voltage",
        )
    return loads


def _fixed(place: str, unit: MatrixCells, mvar: float, earlier: list[Load]) -> Load:
    bus = bus_name(unit["GEN_BUS"])
    name, powers = _unit_name(bus, earlier), (-1e3 * unit["PG"], -1e3 * mvar)
    # A generator follows neither the demand nor a load model.
    return Load(name, bus, *powers, 1.0, p_exponent=0, q_exponent=0, origin=place)


def _fixed_at(load: Load) -> str:
    powers = f"{0 - load.kw:g} kW and {0 - load.kvar:g} kvar"
    return f"the generator at bus {load.bus} is fixed at {powers}"


def _unit_name(bus: str, earlier: list[Load] | list[Generator]) -> str:
    taken = sum(other.bus == bus for other in earlier)
    return f"gen{bus}-{taken + 1}" if taken else f"gen{bus}"


def _add_unit(
    units: ReadGenerators, place: str, unit: MatrixCells, at_load_bus: bool, findings: Findings
) -> None:
    bus = bus_name(unit["GEN_BUS"])
    if unit["PG"] or (at_load_bus and unit["QG"]):
        mvar = unit["QG"] if at_load_bus else 0.0
        units.fixed.append(_fixed(place, unit, mvar, units.fixed))
        findings.note(place, f"{_fixed_at(units.fixed[-1])}; set Pg and Qg to 0 to dispatch it")
    elif unit["PMIN"] or not 0 < unit["PMAX"] < math.inf or not unit["QMIN"] <= 0 <= unit["QMAX"]:
        problem = "pvgap models only generators that run from 0 to a finite Pmax, and allow Qg = 0"
        findings.fault(place, problem, "Switch it off, and add a [[generator]] in a case file.")
    else:
        name = _unit_name(bus, units.generators)
        units.generators.append(_generator(name, bus, unit, place))
        remark = (
            f"the generator at bus {bus} is dispatched as '{name}', and is idle in the base case"
        )
        if unit["QMIN"] or unit["QMAX"]:
            remark += ". Its reactive power is limited as an inverter's is, inside Qmin and Qmax"
        findings.note(place, remark)


def _generator(name: str, bus: str, unit: MatrixCells, place: str) -> Generator:
    """Its region of p and q is a circle or a sector, and lies inside the file's rectangle."""
    kw, kvar = 1e3 * unit["PMAX"], min(1e3 * unit["QMAX"], -1e3 * unit["QMIN"], 1e9)
    if not kvar:
        return Generator(name, bus, kw, origin=place)
    kva = kvar if kvar >= kw else math.hypot(kw, kvar)
    factor = None if kvar >= kw else kw / kva
    return Generator(
        name, bus, kw, reactive_control=True, rated_kva=kva, min_power_factor=factor, origin=place
    )
