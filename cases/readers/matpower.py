"""A MATPOWER case as one AC period. Equipment that we do not model is refused by name."""

import math
from pathlib import Path

from cases.case import Bus, Case, Grid, Line
from cases.errors import Findings, refusal
from cases.readers.matpower_script import (
    BRANCH_COLUMNS,
    BUS_COLUMNS,
    GEN_COLUMNS,
    Script,
    read_script,
)

REFERENCE, ISOLATED = 3, 4
Rows = list[tuple[str, dict[str, float]]]  # each row's place, and its cells by column name


def read_matpower(path: Path, phases: int = 3) -> Case:
    script, findings = read_script(path), Findings()
    base_mva = script.scalars.get("mpc.baseMVA", math.nan)
    if not 1e-9 < base_mva < 1e9:
        raise refusal(path, "mpc.baseMVA is missing or not positive", "Use MATPOWER's format 2.")
    bus_rows = [row for row in _rows(script, "bus", BUS_COLUMNS, path) if not _is_unused(row[1])]
    branch_rows = _rows(script, "branch", [*BRANCH_COLUMNS, "ANGMIN", "ANGMAX"], path, optional=2)
    closed = [(k, row) for k, row in enumerate(branch_rows, 1) if row[1]["BR_STATUS"]]
    units = [row for row in _rows(script, "gen", GEN_COLUMNS, path) if row[1]["GEN_STATUS"] > 0]
    _refuse_unmodelled(script, bus_rows, [row for _, row in closed], path, findings)
    grid = _grid(bus_rows, units, path, findings)
    kv = {_name(bus["BUS_I"]): bus["BASE_KV"] for _, bus in bus_rows}
    for place in [place for place, bus in bus_rows if not 1e-4 <= bus["BASE_KV"] <= 2000][:1]:
        findings.fault(place, "baseKV is not set", "Give every bus its voltage level in kV.")
    findings.raise_faults()
    assert grid is not None

    lines = []
    for number, (place, branch) in closed:
        ends = _name(branch["F_BUS"]), _name(branch["T_BUS"])
        level = kv.get(ends[1], kv[grid.bus])
        base_ohm = level**2 / base_mva
        lines.append(
            Line(
                str(number),
                *ends,
                r_ohm=branch["BR_R"] * base_ohm,
                x_ohm=branch["BR_X"] * base_ohm,
                imax_a=_limit(branch["RATE_A"] / level / math.sqrt(phases)) or None,
                base_kv=None if level == kv[grid.bus] else level,
                origin=place,
            )
        )
    if any(line.imax_a for line in lines):
        findings.note(str(path), "rateA is read as a current limit at nominal voltage")
    if "gencost" in script.matrices:
        findings.note(str(path), "mpc.gencost is not read; prices come from a case file")
    buses = [
        Bus(_name(b["BUS_I"]), 1e3 * b["PD"], 1e3 * b["QD"], b["VMIN"], b["VMAX"], origin=place)
        for place, b in bus_rows
    ]
    return Case(
        path.stem,
        "ac",
        kv[grid.bus],
        tuple(buses),
        tuple(lines),
        grid,
        phases=phases,
        notes=tuple(findings.notes),
        origin=str(path),
    )


def _name(number: float) -> str:
    return f"{number:.15g}"


def _limit(mega: float) -> float | None:
    return None if math.isinf(mega) else 1e3 * mega


def _is_unused(bus: dict[str, float]) -> bool:
    return bus["BUS_TYPE"] == ISOLATED and not (bus["PD"] or bus["QD"])


def _rows(script: Script, name: str, columns: list[str], path: Path, optional: int = 0) -> Rows:
    matrix = script.matrices.get(name)
    needed = len(columns) - optional
    if matrix is None or matrix.shape[1] < needed:
        problem = f"mpc.{name} is missing, or has fewer than {needed} columns"
        raise refusal(path, problem, "Use MATPOWER's case format 2.")
    return [
        (f"{path}, line {line}", dict(zip(columns, row)))
        for line, row in zip(script.row_lines[name], matrix.tolist())
    ]


def _refuse_unmodelled(
    script: Script, buses: Rows, branches: Rows, path: Path, findings: Findings
) -> None:
    def limits_angle(branch: dict[str, float]) -> bool:
        return any(0 < abs(branch.get(key, 0)) < 360 for key in ("ANGMIN", "ANGMAX"))

    equipment = {
        "a shunt (Gs or Bs)": [p for p, bus in buses if bus["GS"] or bus["BS"]],
        "line charging (b)": [p for p, branch in branches if branch["BR_B"]],
        "an off-nominal transformer tap": [p for p, b in branches if b["TAP"] not in (0, 1)],
        "a phase shift": [p for p, branch in branches if branch["SHIFT"]],
        "an angle limit": [p for p, branch in branches if limits_angle(branch)],
    }
    for name, matrix in script.matrices.items():
        if name not in ("bus", "gen", "branch", "gencost", "areas") and matrix.size:
            equipment[f"mpc.{name}"] = [f"{path}, line {script.row_lines[name][0]}"]
    for name, places in equipment.items():
        if places:
            more = f", here and in {len(places) - 1} more rows" if len(places) > 1 else ""
            cure = "Remove it to study the feeder without it."
            findings.fault(places[0], f"pvgap does not model {name}{more}", cure)


def _grid(buses: Rows, units: Rows, path: Path, findings: Findings) -> Grid | None:
    references = [bus["BUS_I"] for _, bus in buses if bus["BUS_TYPE"] == REFERENCE]
    if len(references) != 1:
        problem = f"there are {len(references)} reference buses, and pvgap models one"
        findings.fault(str(path), problem, "Make a case for each feeder.")
        return None
    slack = next((row for row in units if row[1]["GEN_BUS"] == references[0]), None)
    others = [place for place, unit in units if slack is None or unit is not slack[1]]
    if others:
        problem = (
            f"pvgap does not model generators in mpc.gen beside the slack ({len(others)} here)"
        )
        cure = "Switch them off, and add each as a [[generator]] in a case file."
        findings.fault(others[0], problem, cure)
    if slack is None:
        findings.fault(str(path), "the reference bus has no generator in service", "Add one.")
        return None
    place, unit = slack
    return Grid(
        _name(references[0]),
        min_kw=max(1e3 * unit["PMIN"], -1e12),
        max_kw=_limit(unit["PMAX"]),
        min_kvar=_limit(unit["QMIN"]),
        max_kvar=_limit(unit["QMAX"]),
        voltage_pu=unit["VG"],
        origin=place,
    )
