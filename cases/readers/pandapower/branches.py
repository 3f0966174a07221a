"""A pandapower network's buses, lines, transformers, shunts and switches, as `runpp` sees them."""

import cmath
import math
from collections.abc import Container, Iterable
from numbers import Real
from typing import Any

from cases.elements import Bus, Line, Shunt, Transformer
from cases.errors import InputError, refusal
from cases.readers.feeders.feeder import STAYS_OPEN, SwitchedNetwork, ends
from cases.readers.pandapower.tables import ElementRow, NetTables, listed

UNLIMITED_KA = 1e4  # pandapower's converters write 99999 for "no rating".
SWITCH_R_OVER_X = 2  # runpp assumes this for a switch with an impedance.


def read_network(tables: NetTables) -> SwitchedNetwork:
    """The part of the network that the external grids supply."""
    rows = tables.rows("bus")
    network = SwitchedNetwork({row.name: _bus(row) for row in rows})
    known = set(network.buses)
    off = {row.name for row in rows if not row.flag("in_service", True)}
    opened, couplers = _switches(tables, network, off)

    for row in tables.in_service("line"):
        line = _line(row, tables)
        _require_buses(row, ends(line), known)
        network.add(line, opened.get(("l", row.name), set()) | off.intersection(ends(line)))
    for row in tables.rows("line"):
        if not row.flag("in_service", True):
            try:
                network.open_lines.append(_line(row, tables))
            except InputError:
                tables.remark("line", row.name, "it is out of service, and lacks data to close it")
    for row in tables.in_service("trafo"):
        unit = _transformer(row, tables)
        _require_buses(row, ends(unit), known)
        open_at = opened.get(("t", row.name), set())
        if off.intersection(ends(unit)) <= open_at:
            # Unlike a line, a transformer is left out with its bus.
            network.add(unit, open_at)
    for row in tables.rows("trafo"):
        if not row.flag("in_service", True):
            tables.remark("trafo", row.name, STAYS_OPEN.format("transformer"))
    for row in tables.in_service("shunt"):
        _require_buses(row, [row.label("bus")], known)
        network.shunts.append(_shunt(row, tables, network.buses[row.label("bus")]))

    used = set()
    for table in ("load", "sgen", "storage", "ext_grid"):
        for row in tables.in_service(table):
            _require_buses(row, [row.label("bus")], known)
            used.add(row.label("bus"))
    for name in network.join(couplers, used):
        tables.remark("line", name, "closed switches bridge it, so only its charging is kept")
    if network.joined_to:
        pairs = listed(f"{old} into {new}" for old, new in network.joined_to.items())
        tables.note(tables.table_place("switch"), f"closed switches merge these buses: {pairs}")
    sources = {row.label("bus") for row in tables.in_service("ext_grid")} - off
    if not sources:
        cure = "Add one with pandapower.create_ext_grid."
        raise refusal(tables.table_place("ext_grid"), "no external grid is in service", cure)
    for bus in network.drop_unsupplied(set(map(network.bus_called, sources))):
        if bus.name not in off:
            remark = "no external grid supplies this bus, so it is left out with all that is on it"
            tables.remark("bus", bus.name, remark)
    return network


def _require_buses(row: ElementRow, names: Iterable[str], known: Container[str]) -> None:
    for name in names:
        if name not in known:
            raise refusal(row.place, f"bus {name} is not in the table of buses", "Correct it.")


def _bus(row: ElementRow) -> Bus:
    low, high = row.limit("min_vm_pu"), row.limit("max_vm_pu")
    return Bus(
        row.name,
        v_min_pu=Bus.v_min_pu if low is None else low,
        v_max_pu=Bus.v_max_pu if high is None else high,
        base_kv=row.number("vn_kv"),
        origin=row.place,
    )


def _switches(
    tables: NetTables, network: SwitchedNetwork, off: set[str]
) -> tuple[dict[tuple[str, str], set[str]], list[tuple[str, str]]]:
    """The buses at which each branch is open, and the pairs of buses that are joined."""
    opened: dict[tuple[str, str], set[str]] = {}
    couplers = []
    for row in tables.rows("switch"):
        kind, bus, element = row.text("et"), row.label("bus"), row.label("element")
        if kind not in ("b", "l", "t", "t3"):
            raise refusal(row.place, f"et is '{kind}'", 'Use "b", "l" or "t".')
        if not row.flag("closed", True):
            opened.setdefault((kind, element), set()).add(bus)
            if kind != "l":
                tables.remark("switch", row.name, STAYS_OPEN.format("switch"))
            continue
        if row.limit("in_ka"):
            tables.remark("switch", row.name, "the current rating of a switch is not a limit here")
        if kind != "b" or bus in off or element in off:
            continue
        _require_buses(row, (bus, element), network.buses)
        if network.buses[bus].base_kv != network.buses[element].base_kv:
            tables.refuse("switch", row.name, "a switch between two voltage levels", "Open it.")
        elif (z_ohm := row.number("z_ohm", 0.0)) > 0:
            x_ohm = z_ohm / math.hypot(1, SWITCH_R_OVER_X)
            name, r_ohm = f"switch {row.name}", SWITCH_R_OVER_X * x_ohm
            network.add(Line(name, bus, element, r_ohm, x_ohm, origin=row.place))
        else:
            couplers.append((bus, element))
    return opened, couplers


def _line(row: ElementRow, tables: NetTables) -> Line:
    parallel, length = row.positive("parallel"), row.number("length_km")
    ka, hertz = row.limit("max_i_ka"), tables.net.get("f_hz", 50)
    if not isinstance(hertz, Real) or not 0 < float(hertz) < 1e4:
        raise refusal(tables.place, "f_hz is not a frequency", "Set it to 50 or 60.")
    share = row.positive("df") * parallel * (row.limit("max_loading_percent") or 100) / 100
    km = length / parallel
    return Line(
        row.name,
        row.label("from_bus"),
        row.label("to_bus"),
        r_ohm=row.number("r_ohm_per_km") * km,
        x_ohm=row.number("x_ohm_per_km") * km,
        imax_a=None if ka is None or ka >= UNLIMITED_KA else 1e3 * ka * share,
        b_us=2e-3 * math.pi * float(hertz) * row.number("c_nf_per_km", 0.0) * length * parallel,
        g_us=row.number("g_us_per_km", 0.0) * length * parallel,
        origin=row.place,
    )


def _transformer(row: ElementRow, tables: NetTables) -> Transformer:
    if row.flag("tap_dependency_table") or row.flag("tap_dependent_impedance"):
        tables.refuse("trafo", row.name, "a tap table", "Enter the values at the present tap.")
    if row.number("tap2_pos", 0.0) != row.number("tap2_neutral", 0.0):
        tables.refuse("trafo", row.name, "a second tap changer", "Set it to its neutral position.")
    leakage = {row.number(f"leakage_{part}_ratio_hv", 0.5) for part in ("resistance", "reactance")}
    if leakage != {0.5}:
        tables.refuse("trafo", row.name, "unequal leakage on the two sides", "Use the ratio 0.5.")
    if row.flag("oltc") or row.flag("autoTap"):
        tables.remark("trafo", row.name, "the tap stays at tap_pos, and is not controlled")
    parallel, tap = row.positive("parallel"), _tap(row, tables)
    shift = row.number("shift_degree", 0.0) + tap.pop("shift_degree", 0.0)
    return Transformer(
        row.name,
        row.label("hv_bus"),
        row.label("lv_bus"),
        row.number("sn_mva") * parallel,
        row.number("vn_hv_kv"),
        row.number("vn_lv_kv"),
        row.number("vk_percent"),
        row.number("vkr_percent"),
        row.number("pfe_kw", 0.0) * parallel,
        row.number("i0_percent", 0.0),
        math.fmod(shift, 360),
        max_loading_percent=(row.limit("max_loading_percent") or 100) * row.positive("df"),
        origin=row.place,
        **tap,
    )


def _tap(row: ElementRow, tables: NetTables) -> dict[str, Any]:
    """The tap's fields. A tap that turns the phase becomes a fixed ratio and a fixed shift."""
    side, position, neutral = row.text("tap_side"), row.limit("tap_pos"), row.limit("tap_neutral")
    percent, degree = row.number("tap_step_percent", 0.0), row.number("tap_step_degree", 0.0)
    kind = row.text("tap_changer_type")
    if "tap_changer_type" not in row.cells:  # The network is older than pandapower 3.
        kind = "Ideal" if row.flag("tap_phase_shifter") else "Ratio"
    if side not in ("hv", "lv") or position is None or neutral is None:
        return {}
    steps, sign = position - neutral, 1 if side == "hv" else -1
    if kind not in ("Ratio", "Symmetrical", "Ideal"):
        if steps and (percent or degree):
            remark = "tap_pos has no effect, as in pandapower, unless tap_changer_type is 'Ratio'"
            tables.remark("trafo", row.name, remark)
        return {}
    if kind == "Ideal":
        chord = max(-1.0, min(1.0, steps * percent / 200))
        return {"shift_degree": sign * (steps * degree or 2 * math.degrees(math.asin(chord)))}
    if not degree:
        return {
            "tap_side": side,
            "tap_pos": position,
            "tap_neutral": neutral,
            "tap_step_percent": percent,
        }
    ratio = 1 + cmath.rect(steps * percent / 100, math.radians(degree))
    return {
        "tap_side": side,
        "tap_pos": 1,
        "tap_step_percent": 100 * (abs(ratio) - 1),
        "shift_degree": sign * math.degrees(cmath.phase(ratio)),
    }


def _shunt(row: ElementRow, tables: NetTables, bus: Bus) -> Shunt:
    if row.flag("step_dependency_table"):
        tables.refuse("shunt", row.name, "a step table", "Enter the values at the present step.")
    kv = bus.base_kv or 1.0
    factor = 1e3 * row.number("step", 1.0) * (kv / (row.limit("vn_kv") or kv)) ** 2
    powers = factor * row.number("q_mvar"), factor * row.number("p_mw", 0.0)
    return Shunt(row.name, bus.name, *powers, origin=row.place)
