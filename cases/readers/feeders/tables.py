"""A feeder from its line table, and from the optional tables of its loads and its buses."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from statistics import median_low
from typing import Any

from cases.checks import MAX_BUSES, MAX_LINES
from cases.elements import Bus, DataColumn, Line, Load, open_end
from cases.errors import Findings, suggestion
from cases.formulas.parser import NAME
from cases.formulas.resolver import KEPT_NAMES
from cases.quantities import QUANTITIES
from cases.readers.feeders.advisors import (
    ELECTRICAL_UNITS,
    LineAdvisor,
    LoadAdvisor,
    closed_lines,
    line_ends,
    line_names,
)
from cases.readers.feeders.columns import (
    BRANCH_COLUMNS,
    CLOSED,
    LOAD_COLUMNS,
    NO,
    OPEN,
    UNMODELLED,
    YES,
    in_service,
    word_of,
)
from cases.readers.feeders.feeder import PartialFeeder
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.advisor import values_of
from cases.tables.headers import APPARENT, POWER, REACTIVE, Units, fold, stated_unit
from cases.tables.numbers import is_number, readings

PER_UNIT: Units = {"pu": 1.0}
COLUMNS = (
    Column("bus", "name, node, nodo, barra", required=True),
    Column("load_kw", "load, p", POWER),
    Column("load_kvar", "load, q", REACTIVE),
    Column("v_min_pu", "v min, min vm", PER_UNIT, default_unit="pu"),
    Column("v_max_pu", "v max, max vm", PER_UNIT, default_unit="pu"),
    Column("base_kv", "base, vn", {"kV": 1.0, "V": 1e-3}),
    Column("open_end"),
)
BUS_NUMBERS = tuple(column.name for column in COLUMNS if column.units)
NETWORK_DATA = re.compile(r"^[pqsv].?$|^[pqv]_|load|demand|carga|gen|scal|serv|stat|kw|kva|mw|mva")


def read_branches(
    source: TableSource, advisor: LineAdvisor, phases: int, findings: Findings
) -> PartialFeeder:
    base_kv, is_dc = advisor.base_kv, advisor.is_dc
    table = read_table(source, BRANCH_COLUMNS, findings, advisor, MAX_LINES)
    _check_values(table, is_dc)
    feeder = PartialFeeder(base_kv=base_kv)
    if "from_bus" not in table or "to_bus" not in table:
        return feeder
    names, ends, closed = line_names(table), line_ends(table), closed_lines(table)
    for name in set(source.open_lines) - set(names):
        problem = f"open_lines has '{name}', which is not a line here"
        findings.fault(str(source.path), problem, suggestion(name, names))
    electrical = _electrical_values(table, base_kv, phases, is_dc)
    left_out = []
    for row, (name, open_at) in enumerate(zip(names, table.names("open_at"))):
        place = table.place(row)
        if not all(ends[row]):
            findings.fault(place, "a bus is missing", "Name both ends of the line.")
            continue
        for bus in ends[row]:
            if bus not in feeder.buses:
                feeder.add_bus(Bus(bus, origin=place))
        line = Line(name, *ends[row], **electrical[row], origin=place)
        energised = _opened_at(line, open_at, feeder, findings) if closed[row] else None
        if energised is not line:
            feeder.open_lines.append(line)
        if energised:
            feeder.lines.append(energised)
        else:
            left_out.append(name)
    if left_out:
        findings.note(str(source.path), f"these lines are open: {', '.join(left_out)}")
    add_loads(feeder, table, [end for _, end in ends], [True] * len(ends))
    return feeder


def read_loads(source: TableSource, feeder: PartialFeeder, findings: Findings) -> None:
    table = read_table(source, LOAD_COLUMNS, findings, LoadAdvisor(feeder), MAX_LINES)
    _check_values(table, is_dc=False)
    if "bus" in table:
        buses = table.names("bus")
    elif source.first_bus is not None:
        buses = [str(source.first_bus + row) for row in range(len(table.rows))]
    else:
        return
    for row, name in enumerate(buses):
        if feeder.bus_called(name) not in feeder.buses:
            problem = f"bus '{name}' is on no line"
            findings.fault(table.place(row), problem, suggestion(name, feeder.buses))
    is_on = in_service(table)
    if off := [bus for bus, on in zip(buses, is_on) if not on]:
        findings.note(str(source.path), f"loads are out of service at bus {', '.join(off)}")
    add_loads(feeder, table, buses, is_on)


def needless_columns(table: Table, is_dc: bool) -> dict[str, str]:
    """For each known column that has data and is not used, a remark that says why."""

    def is_full(name: str) -> bool:
        return all(table.cells(name))

    reasons = {}
    if not any("/" in unit for unit in table.units.values()):
        reasons["length_km"] = "the impedances are those of the whole line"
    if is_full("load_kw") and is_full("load_kvar"):
        reasons["power_factor"] = "kvar are given"
    if is_full("load_kw") and (is_full("load_kvar") or is_full("power_factor")):
        reasons["load_kva"] = "kW are given"
    if any(value % 1 for value in values_of(table.cells("line"))):
        reasons["line"] = "it only gives the lines their names"
    if is_dc:
        reactive = ["x_ohm", "b_us", "half_b_us", "c_nf", "load_kvar"]
        if is_full("load_kw"):
            reactive += ["load_kva", "power_factor"]
        reasons |= dict.fromkeys(reactive, "the case is DC")
    return {
        name: f"the column '{table.header_of(name)}' is not used, because {reason}"
        for name, reason in reasons.items()
        if name in table and table.has_data(table.headings[name][0])
    }


def _check_values(table: Table, is_dc: bool) -> None:
    for name, remark in needless_columns(table, is_dc).items():
        if name not in ("x_ohm", "load_kvar"):  # One note on the whole case covers these two.
            table.findings.note(table.header_place, remark)
    for column, (absent, cure) in UNMODELLED.items():
        values = table.numbers(column.name, blank=0.0)
        for row in [k for k, value in enumerate(values) if value not in absent][:3]:
            problem = f"this row has {column.name}, which pvgap does not take from this table"
            table.findings.fault(table.place(row), problem, cure)
    for name in ("r_ohm", "x_ohm", "load_kw", "load_kvar", "load_kva"):
        _point_at_lost_decimals(table, name)


def _electrical_values(
    table: Table, base_kv: float, phases: int, is_dc: bool
) -> list[dict[str, Any]]:
    """The fields of each row's line. Parallel circuits become one line."""
    levels = [kv if kv > 0 else math.nan for kv in table.numbers("base_kv", base_kv)]
    kva, hertz = table.source.base_kva or math.nan, table.source.frequency_hz or 0.0
    base_ohm = [1000 * kv**2 / kva for kv in levels]
    base_us = [1e6 / ohm for ohm in base_ohm]
    base_a = [kva / kv / math.sqrt(phases) for kv in levels]
    r_ohm = _whole_line(table, "r_ohm", None, base_ohm)
    x_ohm = _whole_line(table, "x_ohm", 0.0, base_ohm)
    imax_a = _whole_line(table, "imax_a", math.inf, base_a)
    if 0 in imax_a:  # MATPOWER and many papers write it so.
        imax_a = [limit or math.inf for limit in imax_a]
        table.findings.note(table.header_place, "a current limit of 0 means that there is none")
    if table.units.get("imax_a") in APPARENT:
        imax_a = [rating / kv / math.sqrt(phases) for rating, kv in zip(imax_a, levels)]
        table.findings.note(table.header_place, "the rating is a current limit at nominal voltage")
    g_us = _whole_line(table, "g_us", 0.0, base_us)
    charging = {"b_us": 1.0, "half_b_us": 2.0, "c_nf": 2 * math.pi * hertz * 1e-3}
    parts = {name: _whole_line(table, name, 0.0, base_us) for name in charging}
    if len(given := [name for name, values in parts.items() if any(values)]) > 1:
        problem = f"both {given[0]} and {given[1]} give the line charging"
        table.findings.fault(table.header_place, problem, "Keep one of them.")

    values = []
    for row, (count, derating) in enumerate(
        zip(_factors(table, "parallel"), _factors(table, "df"))
    ):
        b_us = 0.0 if is_dc else sum(charging[name] * parts[name][row] for name in given)
        values.append(
            {
                "r_ohm": r_ohm[row] / count,
                "x_ohm": x_ohm[row] / count,
                "imax_a": None if math.isinf(imax_a[row]) else imax_a[row] * count * derating,
                "base_kv": levels[row] if table.cell(row, "base_kv") else None,
                "b_us": b_us * count,
                "g_us": g_us[row] * count,
            }
        )
    return values


def _whole_line(table: Table, name: str, blank: float | None, bases: list[float]) -> list[float]:
    unit = table.units.get(name, "")
    values = table.numbers(name, blank, per_unit=table.source.base_kva and 1.0)
    if unit == "pu":
        return [value and value * base for value, base in zip(values, bases)]
    if "/" not in unit or not any(values):
        return values
    if "length_km" not in table:
        problem = f"{name} is in {unit}, and no column gives the length"
        table.findings.fault(table.header_place, problem, "Add a column length_km.")
    return [value * km for value, km in zip(values, table.numbers("length_km"))]


def _factors(table: Table, name: str) -> list[float]:
    values = table.numbers(name, blank=1.0)
    for row, value in enumerate(values):
        if value <= 0 or (name == "parallel" and value % 1):
            cure = "Write the number of circuits." if name == "parallel" else "It must be above 0."
            table.findings.fault(table.place(row), f"{name} is {value:g}", cure)
            values[row] = 1.0
    return values


def _opened_at(line: Line, cell: str, feeder: PartialFeeder, findings: Findings) -> Line | None:
    """The line with a bus of its own at an open end. None if no current can flow in it."""
    if not fold(cell):
        return line
    keys = {"from": "from_bus", "to": "to_bus", "both": ""}
    key = {line.from_bus: "from_bus", line.to_bus: "to_bus"}.get(cell, keys.get(fold(cell)))
    if key is None:
        cure = "Write from, to or both, or leave the cell empty."
        findings.fault(line.origin, f"open_at is '{cell[:40]}'", cure)
    if not key or not (line.b_us or line.g_us):
        return None
    end = open_end(f"{line.name} open end", origin=line.origin)
    feeder.add_bus(end)
    return replace(line, **{key: end.name})  # type: ignore[arg-type]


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


def add_loads(feeder: PartialFeeder, table: Table, buses: list[str], is_on: list[bool]) -> None:
    active, reactive = load_powers(table)
    scaling = table.numbers("scaling", blank=1.0)
    profiles = zip(table.cells("profile"), table.cells("kvar_profile"))
    for row, (name, (profile, kvar_profile)) in enumerate(zip(buses, profiles)):
        kw, kvar, place = active[row] * scaling[row], reactive[row] * scaling[row], table.place(row)
        bus = feeder.buses.get(feeder.bus_called(name))
        if bus is None or not is_on[row]:
            continue
        if profile or kvar_profile:
            label = table.cell(row, "name")
            if not label or label in feeder.load_profiles:
                label = f"{label or 'load'} {row + 1}"
            feeder.loads.append(Load(label, bus.name, kw, kvar, origin=place))
            feeder.load_profiles[label] = (profile or None, kvar_profile or None)
        elif kw or kvar:
            if bus.load_kw or bus.load_kvar:
                table.findings.note(place, f"bus '{name}' has another load; they add up")
            kw, kvar = kw + bus.load_kw, kvar + bus.load_kvar
            feeder.buses[bus.name] = replace(bus, load_kw=kw, load_kvar=kvar)


def load_powers(table: Table) -> tuple[list[float], list[float]]:
    """Each row's kW and kvar: as they are written, or from its kVA and its lagging power factor."""
    active, reactive = (
        table.numbers(n, 0.0, table.source.base_kva) for n in ("load_kw", "load_kvar")
    )
    open_rows = [
        row
        for row in range(len(table.rows))
        if not table.cell(row, "load_kvar")
        or ("load_kva" in table and not table.cell(row, "load_kw"))
    ]
    if not open_rows:
        return active, reactive
    apparent, factors = table.numbers("load_kva", 0.0), table.numbers("power_factor", math.nan)
    for row in open_rows:
        kva, factor = apparent[row], factors[row]
        if not (active[row] or kva):
            continue
        if math.isnan(factor) and not active[row] and 0 < abs(reactive[row]) < kva:
            active[row] = math.sqrt(kva**2 - reactive[row] ** 2)
        elif math.isnan(factor) and kva and not table.cell(row, "load_kw"):
            problem = f"'{table.header_of('load_kva')}' is in kVA, and the power factor is missing"
            place = table.place(row) if "power_factor" in table else table.header_place
            table.findings.fault(place, problem, "Give it in a column pf.")
            continue
        if math.isnan(factor):
            factor = active[row] / kva if kva else 1.0
        if not 0 < factor <= 1:
            cure = "Write a lagging power factor between 0 and 1, or give load_kw and load_kvar."
            table.findings.fault(table.place(row), f"the power factor is {factor:g}", cure)
            continue
        active[row] = active[row] or kva * factor
        if not table.cell(row, "load_kvar"):
            reactive[row] = active[row] * math.tan(math.acos(factor))
    return active, reactive


def read_buses(
    source: TableSource, findings: Findings, in_formulas: Sequence[str] | None = None
) -> tuple[list[dict[str, Any]], list[DataColumn]]:
    """For each row, the fields of `Bus` that it fills; and the further columns, for formulas.

    `in_formulas` are the names that the case's formulas use. It is None if the case has none.
    """
    own = [] if in_formulas is None else _for_formulas(source, in_formulas)
    table = read_table(source, [*COLUMNS, *map(Column, own)], findings, most_rows=MAX_BUSES)
    for position, header in table.unknown.items():
        cells = table.cells_at(position)
        if any(is_number(cell) or word_of(cell) in (*YES, *NO, *CLOSED, *OPEN) for cell in cells):
            cure = suggestion(header, [column.name for column in COLUMNS])
            cure += f' If it is for formulas, add columns = ["{_name(header)}"] to the case file.'
            findings.fault(table.header_place, f"the column '{header}' is unknown", cure)
        else:
            findings.note(table.header_place, f"the column '{header}' is not used")
    for name in own:
        if name not in (in_formulas or ()):
            findings.note(table.header_place, f"no formula of the case uses the column '{name}'")
    if "bus" not in table:
        return [], []
    columns = {name: table.numbers(name, math.nan, source.base_kva) for name in BUS_NUMBERS}
    buses = []
    for row, (name, mark) in enumerate(zip(table.names("bus"), table.names("open_end"))):
        if not name:
            findings.fault(table.place(row), "the bus is missing", "Name it.")
        if mark.lower() not in ("", "0", "1", "false", "true"):
            findings.fault(table.place(row), f"open_end is '{mark[:40]}'", "Write 1 or 0.")
        filled = {
            key: values[row] for key, values in columns.items() if not math.isnan(values[row])
        }
        marks = {"open_end": True} if mark.lower() in ("1", "true") else {}
        buses.append(filled | marks | {"name": name or "?", "origin": table.place(row)})
    return buses, [column for name in own if (column := _column(table, name)).values]


def _for_formulas(source: TableSource, named: Sequence[str]) -> list[str]:
    """The further columns. Unless a formula names it, one that may be network data is left out."""
    table, found = read_table(source, COLUMNS, Findings(), most_rows=MAX_BUSES), []
    for position, header in table.unknown.items():
        name, cells = _name(header), [cell for cell in table.cells_at(position) if cell]
        has_unit = stated_unit(header) in ELECTRICAL_UNITS
        may_matter = has_unit or table.near_miss(header) or NETWORK_DATA.search(name)
        is_usable = re.fullmatch(NAME, name) and name not in (*QUANTITIES, *KEPT_NAMES)
        if name in named or (is_usable and all(map(is_number, cells)) and not may_matter):
            found.append(name)
    return list(dict.fromkeys(found))


def _name(header: str) -> str:
    """What a formula calls a column: 'Land price (USD)' is land_price."""
    return "_".join(re.findall(r"\w+", re.split(r"[(\[]", header)[0])).lower()


def _column(table: Table, name: str) -> DataColumn:
    cells = zip(table.names("bus"), table.numbers(name, math.nan))
    values = {bus: value for bus, value in cells if not math.isnan(value)}
    return DataColumn(name, tuple(values.values()), tuple(values), origin=table.header_place)
