"""A case file's quantities and constraints, and the names of the columns that formulas use."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from cases.elements import Constraint, DataColumn, Quantity
from cases.formulas import FormulaError, parse, parse_comparison
from cases.formulas.resolver import KEPT_NAMES
from cases.quantities import QUANTITIES
from cases.readers.case_file.toml_section import TomlSection


class FormulaKeys:
    """`names` are those that may be columns. `listed` are those that the key `columns` adds."""

    def __init__(self, top: TomlSection) -> None:
        self.quantities = tuple(_quantities(top.section("quantity")))
        self.constraints = tuple(map(_constraint, top.sections("constraint")))
        self.listed = [name.lower() for name in top.names("columns") or ()]
        texts = [q.formula for q in self.quantities] + [c.formula for c in self.constraints]
        texts += _prices(top.data.get("siting"))
        known = {*QUANTITIES, *KEPT_NAMES, *(quantity.name for quantity in self.quantities)}
        used = [name for text in texts for name in _names_in(text) if name not in known]
        self.names, self.are_used = (
            list(dict.fromkeys(used + self.listed)),
            bool(texts + self.listed),
        )


def _quantities(tables: TomlSection) -> Iterator[Quantity]:
    for name, data in tables.data.items():
        if not isinstance(data, dict):
            tables.get(name, (dict,), 'a table [quantity.NAME], with the key formula = "..."')
            continue
        entry = tables.section(name)
        formula, label, unit = entry.text("formula", True), entry.text("label"), entry.text("unit")
        text = "0" if formula is None else formula
        yield Quantity(name, text, label or "", unit or "", origin=entry.place("formula"))


def _constraint(entry: TomlSection) -> Constraint:
    formula, name = entry.text("formula", required=True), entry.name("name", required=False)
    return Constraint("v >= 0" if formula is None else formula, name, origin=entry.place("formula"))


def _prices(table: Any) -> Iterator[str]:
    """The formulas of the prices of new units, in [siting] and in the tables under it."""
    for key, value in table.items() if isinstance(table, dict) else ():
        if key.strip().lower() == "price_usd" and isinstance(value, str):
            yield value
        yield from _prices(value)


def _names_in(text: str) -> list[str]:
    """A mistake in the text is reported later, by the case's own checks."""
    with suppress(FormulaError):
        return list(parse(text).names)
    with suppress(FormulaError):
        return [name for a, _, b in parse_comparison(text) for name in (*a.names, *b.names)]
    return []


def on_network(column: DataColumn, bus_called: Callable[[str], str], buses: set[str]) -> DataColumn:
    """A column of the buses table. Where switches merge buses, the one that remains decides."""
    written = dict(zip(column.buses or (), column.values))
    values = {bus_called(bus): value for bus, value in reversed(written.items())} | written
    kept = {bus: value for bus, value in values.items() if bus in buses}
    return DataColumn(column.name, tuple(kept.values()), tuple(kept), origin=column.origin)
