"""A pandapower network as one AC period. Equipment that we do not model is refused by name."""

import math
from collections import defaultdict
from typing import Any

from cases.case import Bus, Case, Generator, Grid, Line
from cases.errors import Findings, refusal

MODELLED = ("bus", "line", "load", "sgen", "ext_grid")
UNLIMITED_KA = 1e4  # pandapower's converters write 99999 for "no rating"


def from_pandapower(net: Any, name: str | None = None) -> Case:
    """A case from a pandapower network: its buses, lines, loads and one external grid.

    A controllable sgen becomes a generator up to max_p_mw; any other is a negative load.
    """
    if not all(hasattr(getattr(net, table, None), "columns") for table in MODELLED):
        raise refusal(
            "from_pandapower", "this is not a pandapower network", "Pass a pandapowerNet."
        )
    findings = Findings()
    buses = _in_service(net, "bus")
    switches = net.switch.to_dict("index")
    opened = {s["element"] for s in switches.values() if s["et"] == "l" and not s["closed"]}
    lines = {
        index: line
        for index, line in _in_service(net, "line").items()
        if index not in opened and line["from_bus"] in buses and line["to_bus"] in buses
    }
    loads, sgens, grids = (
        {k: row for k, row in _in_service(net, table).items() if row["bus"] in buses}
        for table in ("load", "sgen", "ext_grid")
    )
    _refuse_unmodelled(net, lines, loads, sgens, findings)
    if len(grids) != 1:
        problem = f"there are {len(grids)} external grids in service, and pvgap models one"
        findings.fault("net.ext_grid", problem, "Make a network for each feeder.")
    if len({bus["vn_kv"] for bus in buses.values()}) > 1:
        findings.fault("net.bus", "there are several voltage levels", "Pass one level at a time.")
    findings.raise_faults()

    demand: dict[int, complex] = defaultdict(complex)
    generators = []
    for load in loads.values():
        demand[load["bus"]] += _kva(load)
    for index, sgen in sgens.items():
        if _value(sgen, "controllable"):
            rated_kw = 1e3 * _value(sgen, "max_p_mw", sgen["p_mw"] * sgen["scaling"])
            origin = f"net.sgen, row {index}"
            generators.append(Generator(f"sgen{index}", str(sgen["bus"]), rated_kw, origin=origin))
        else:
            demand[sgen["bus"]] -= _kva(sgen)
            findings.note(f"net.sgen, row {index}", "not controllable, so it is a negative load")
    if len(net.poly_cost) or len(net.pwl_cost):
        findings.note("net", "cost tables are not read; set the price on the case's grid")
    (grid,) = grids.values()
    return Case(
        name or net.name or "pandapower",
        "ac",
        float(buses[grid["bus"]]["vn_kv"]),
        tuple(_bus(index, bus, demand[index]) for index, bus in buses.items()),
        tuple(_line(index, line) for index, line in lines.items()),
        _grid(grid),
        tuple(generators),
        phases=3,
        notes=tuple(findings.notes),
    )


def _in_service(net: Any, table: str) -> dict[int, dict[str, Any]]:
    return {k: row for k, row in net[table].to_dict("index").items() if row["in_service"]}


def _value(row: dict[str, Any], key: str, default: Any = None) -> Any:
    value = row.get(key)
    return default if value is None or not math.isfinite(value) else float(value)


def _kva(row: dict[str, Any]) -> complex:
    return complex(1e3 * row["scaling"] * complex(row["p_mw"], row["q_mvar"]))


def _bus(index: int, bus: dict[str, Any], kva: complex) -> Bus:
    limits = _value(bus, "min_vm_pu", Bus.v_min_pu), _value(bus, "max_vm_pu", Bus.v_max_pu)
    return Bus(str(index), kva.real, kva.imag, *limits, origin=f"net.bus, row {index}")


def _line(index: int, line: dict[str, Any]) -> Line:
    km = line["length_km"] / line["parallel"]
    ka = _value(line, "max_i_ka", UNLIMITED_KA)
    share = line["df"] * line["parallel"] * (_value(line, "max_loading_percent") or 100) / 100
    return Line(
        str(index),
        str(line["from_bus"]),
        str(line["to_bus"]),
        r_ohm=line["r_ohm_per_km"] * km,
        x_ohm=line["x_ohm_per_km"] * km,
        imax_a=None if ka >= UNLIMITED_KA else 1e3 * ka * share,
        origin=f"net.line, row {index}",
    )


def _grid(grid: dict[str, Any]) -> Grid:
    keys = {
        "min_kw": "min_p_mw",
        "max_kw": "max_p_mw",
        "min_kvar": "min_q_mvar",
        "max_kvar": "max_q_mvar",
    }
    limits = {ours: 1e3 * grid[key] for ours, key in keys.items() if _value(grid, key) is not None}
    return Grid(str(grid["bus"]), voltage_pu=grid["vm_pu"], origin="net.ext_grid", **limits)


def _refuse_unmodelled(
    net: Any,
    lines: dict[int, dict[str, Any]],
    loads: dict[int, dict[str, Any]],
    sgens: dict[int, dict[str, Any]],
    findings: Findings,
) -> None:
    def refuse(table: str, rows: list[Any], what: str) -> None:
        if rows:
            place = f"net.{table}, row {', '.join(map(str, rows[:10]))}"
            findings.fault(place, f"pvgap does not model {what}", "Remove it or switch it off.")

    def having(rows: dict[int, dict[str, Any]], *starts: str) -> list[int]:
        return [
            index
            for index, row in rows.items()
            if any(key.startswith(starts) and _value(row, key) for key in row)
        ]

    for table, frame in net.items():
        if table not in MODELLED and "in_service" in getattr(frame, "columns", ()):
            refuse(table, list(_in_service(net, table)), f"a {table}")
    joining = net.switch[(net.switch.et == "b") & net.switch.closed]
    refuse("switch", list(joining.index), "a closed switch between two buses")
    refuse("line", having(lines, "c_nf_per_km", "g_us_per_km"), "line charging (c or g)")
    refuse("load", having(loads, "const_z", "const_i"), "a voltage-dependent load")
    refuse("load", having(loads, "controllable"), "a controllable load")
    dispatched = {k: sgen for k, sgen in sgens.items() if _value(sgen, "controllable")}
    unusual = having(dispatched, "q_mvar", "min_q_mvar", "max_q_mvar", "min_p_mw")
    refuse("sgen", unusual, "a controllable sgen with reactive power or a least output")
