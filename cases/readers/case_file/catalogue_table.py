"""The catalogue of a group of new units: the sizes that can be built, with their prices."""

from cases.checks.choices import MAX_CATALOGUE
from cases.elements import Kind
from cases.errors import Findings
from cases.tables import Column, TableSource, read_table
from cases.tables.headers import POWER, REACTIVE

PRICE = Column(
    "price_usd", "price, cost, precio, costo", {"USD": 1.0}, required=True, default_unit="USD"
)


def read_catalogue(
    source: TableSource, kind: Kind, findings: Findings
) -> list[tuple[float, float]]:
    units = POWER if kind.size_field == "kw" else REACTIVE
    aliases = "rating, capacity, tamano, capacidad"
    size = Column("size", aliases, units, required=True, default_unit=kind.size_unit)
    table = read_table(source, [size, PRICE], findings, most_rows=MAX_CATALOGUE)
    for header in table.unknown.values():
        findings.note(table.header_place, f"the column '{header}' is not used")
    rows = list(zip(table.numbers("size"), table.numbers("price_usd")))
    findings.raise_faults()
    return rows
