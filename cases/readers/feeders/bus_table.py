"""The optional table of buses: their order, loads, voltage levels and limits."""

import math
import re
from collections.abc import Sequence
from typing import Any

from cases.checks import MAX_BUSES
from cases.elements import DataColumn
from cases.errors import Findings, suggestion
from cases.formulas.parser import NAME
from cases.formulas.resolver import KEPT_NAMES
from cases.quantities import QUANTITIES
from cases.readers.feeders.switch_states import CLOSED, NO, OPEN, YES, word_of
from cases.readers.feeders.unknown_columns import ELECTRICAL_UNITS
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.headers import POWER, REACTIVE, Units, stated_unit
from cases.tables.numbers import is_number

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
    for row, (name, open_end) in enumerate(zip(table.names("bus"), table.names("open_end"))):
        if not name:
            findings.fault(table.place(row), "the bus is missing", "Name it.")
        if open_end.lower() not in ("", "0", "1", "false", "true"):
            findings.fault(table.place(row), f"open_end is '{open_end[:40]}'", "Write 1 or 0.")
        filled = {
            key: values[row] for key, values in columns.items() if not math.isnan(values[row])
        }
        marks = {"open_end": True} if open_end.lower() in ("1", "true") else {}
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
