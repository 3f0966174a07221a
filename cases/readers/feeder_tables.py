"""Lines and loads from the branch table and the optional load table."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median_low

from cases.case import Bus, Line
from cases.checks import MAX_LINES, check_size
from cases.errors import Findings, suggestion
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.headers import CURRENT, IMPEDANCE, LENGTH, POWER, REACTIVE, fold
from cases.tables.numbers import readings

LOADS = "load, demand, carga, demanda"
LOAD_KW = Column(
    "load_kw", f"{LOADS}, p, pj, pd, pl, pload, active power, potencia, potencia activa", POWER
)
LOAD_KVAR = Column(
    "load_kvar", f"{LOADS}, q, qj, qd, ql, qload, reactive power, potencia reactiva", REACTIVE
)
FROM = (
    "from, from node, node i, bus i, i, f bus, send, sending, sending bus, sending node, source, "
    "nodo i, barra i, desde, de, origen, nodo origen, envio, nodo "
    "envio, nodo de envio, nodo inicial"
)
TO = (
    "to, to node, node j, bus j, j, t bus, receive, receiving, "
    "receiving bus, receiving node, target, "
    "nodo j, barra j, hasta, a, destino, nodo destino, recibo, nodo "
    "recibo, nodo de recibo, nodo final"
)
AMPACITY = (
    "imax, i l max, imax l, imax ij, i ij max, max i, ampacity, max "
    "current, current limit, rating, "
    "ampacidad, corriente maxima, corriente max"
)
# Columns for equipment that we do not model, with the values that mean it is absent.
UNMODELLED = {
    Column("line charging", "b, br b, susceptance, susceptancia"): (0,),
    Column("a transformer tap", "tap, ratio"): (0, 1),
    Column("a phase shift", "shift"): (0,),
    Column("a shunt conductance", "gs"): (0,),
    Column("a shunt susceptance", "bs"): (0,),
    Column("a constant-current load", "ict"): (0,),
    Column("a constant-impedance load", "zct"): (0,),
}
BRANCH_COLUMNS = (
    Column(
        "line", "line l, l, branch, name, id, line no, branch no, no, linea, linea l, rama, tramo"
    ),
    Column("from_bus", FROM, required=True),
    Column("to_bus", TO, required=True),
    Column("r_ohm", "r, rij, rl, br r, resistance, resistencia", IMPEDANCE, required=True),
    Column("x_ohm", "x, xij, xl, br x, reactance, reactancia", IMPEDANCE),
    Column("imax_a", AMPACITY, CURRENT),
    Column("length_km", "length, longitud", LENGTH),
    Column("status", "br status, state, closed, in service, switch, estado"),
    LOAD_KW,
    LOAD_KVAR,
    *UNMODELLED,
)
BUS = Column(
    "bus", "buses, node, nodes, bus i, node i, node j, nodo, nodos, nodo j, barra", required=True
)
LOAD_COLUMNS = (BUS, replace(LOAD_KW, required=True), LOAD_KVAR, *UNMODELLED)
ELECTRICAL_UNITS = [*map(fold, (*POWER, *REACTIVE, *CURRENT, *IMPEDANCE)), "kva", "mva"]
CLOSED = ("1", "closed", "on", "true", "yes", "nc", "cerrado", "cerrada", "si", "verdadero")
OPEN = ("0", "open", "off", "false", "no", "abierto", "abierta", "falso")


@dataclass
class Feeder:
    buses: dict[str, Bus] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)

    def bus_called(self, name: str) -> str:
        """A bus's own spelling, where `name` differs from it only in case."""
        alike = self._spellings.get(name.casefold(), [])
        return alike[0] if len(alike) == 1 else name

    @cached_property
    def _spellings(self) -> dict[str, list[str]]:
        """First asked for once every bus is known."""
        spellings: dict[str, list[str]] = {}
        for name in self.buses:
            spellings.setdefault(name.casefold(), []).append(name)
        return spellings


def read_branches(source: TableSource, base_kv: float, phases: int, findings: Findings) -> Feeder:
    table = _read(source, BRANCH_COLUMNS, findings)
    feeder = Feeder()
    if "from_bus" not in table or "to_bus" not in table:
        return feeder
    kva = source.base_kva
    base_ohm = kva and 1000 * base_kv**2 / kva
    r_ohm = _impedances(table, "r_ohm", None, base_ohm)
    x_ohm = _impedances(table, "x_ohm", 0.0, base_ohm)
    imax_a = table.numbers("imax_a", math.inf, kva and kva / base_kv / math.sqrt(phases))
    ends = list(zip(table.names("from_bus"), table.names("to_bus")))
    open_lines = []
    for row, (name, closed) in enumerate(zip(table.names("line"), _closed(table))):
        place = table.place(row)
        if not all(ends[row]):
            findings.fault(place, "a bus is missing", "Name both ends of the line.")
            continue
        for bus in ends[row]:
            feeder.buses.setdefault(bus, Bus(bus, origin=place))
        if closed:
            limit = None if math.isinf(imax_a[row]) else imax_a[row]
            (start, end), r, x = ends[row], r_ohm[row], x_ohm[row]
            feeder.lines.append(Line(name or str(row + 1), start, end, r, x, limit, origin=place))
        else:
            open_lines.append(name or str(row + 1))
    if open_lines:
        findings.note(str(source.path), f"open lines left out: {', '.join(open_lines)}")
    _add_loads(feeder, table, "to_bus")
    return feeder


def read_loads(source: TableSource, feeder: Feeder, findings: Findings) -> None:
    table = _read(source, LOAD_COLUMNS, findings)
    if "bus" in table:
        _add_loads(feeder, table, "bus")


def _read(source: TableSource, columns: tuple[Column, ...], findings: Findings) -> Table:
    table = read_table(source, columns, findings)
    check_size(str(source.path), "rows", len(table.rows), MAX_LINES)
    table.set_aside_unknown(ELECTRICAL_UNITS)
    for column, absent in UNMODELLED.items():
        values = table.numbers(column.name, blank=0.0)
        for row in [k for k, value in enumerate(values) if value not in absent][:3]:
            problem = f"this row has {column.name}, which pvgap does not model"
            findings.fault(table.place(row), problem, "Set it to 0 to study the feeder without it.")
    for name in ("r_ohm", "x_ohm", "load_kw", "load_kvar"):
        _point_at_lost_decimals(table, name)
    return table


def _impedances(table: Table, name: str, blank: float | None, base: float | None) -> list[float]:
    values = table.numbers(name, blank, base)
    if table.units.get(name) != "ohm/km":
        return values
    if "length_km" not in table:
        problem = f"{name} is per km, and no column gives the length"
        table.findings.fault(table.header_place, problem, "Add a column length_km.")
    return [value * km for value, km in zip(values, table.numbers("length_km"))]


def _closed(table: Table) -> list[bool]:
    if "status" not in table:
        return [True] * len(table.rows)
    states = table.names("status")
    for row, state in enumerate(states):
        if fold(state) not in (*CLOSED, *OPEN):
            cure = "Write 1 or closed, 0 or open."
            table.findings.fault(table.place(row), f"the status is '{state}'", cure)
    return [fold(state) not in OPEN for state in states]


def _add_loads(feeder: Feeder, table: Table, bus_column: str) -> None:
    kva = table.source.base_kva
    loads = zip(table.numbers("load_kw", 0.0, kva), table.numbers("load_kvar", 0.0, kva))
    for row, (name, (kw, kvar)) in enumerate(zip(table.names(bus_column), loads)):
        bus = feeder.buses.get(feeder.bus_called(name))
        if bus is None:
            if bus_column == "bus":
                problem = f"bus '{name}' is on no line"
                table.findings.fault(table.place(row), problem, suggestion(name, feeder.buses))
        elif kw or kvar:
            if bus.load_kw or bus.load_kvar:
                table.findings.note(table.place(row), f"bus '{name}' has another load; they add up")
            kw, kvar = kw + bus.load_kw, kvar + bus.load_kvar
            feeder.buses[bus.name] = replace(bus, load_kw=kw, load_kvar=kvar)


def _point_at_lost_decimals(table: Table, name: str) -> None:
    """A long whole number among far smaller ones has probably lost its decimal point."""
    cells = table.cells(name)
    sizes = [abs(min(found.values())) for cell in cells if (found := readings(cell))]
    sizes = [size for size in sizes if size]
    if len(sizes) < 3:
        return
    typical = median_low(sizes)
    for row, cell in enumerate(cells):
        if re.fullmatch(r"\d{4,15}", cell) and int(cell) > 60 * typical:
            remark = f"{name} is {cell} where {typical:g} is typical; is a decimal point lost"
            table.findings.notes.append(f"{table.place(row)}: {remark}?")
