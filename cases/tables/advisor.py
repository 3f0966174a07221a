"""What any table can leave open: a column's meaning, its unit, the decimal mark and the base.

An `Advisor` proposes the answers. Each kind of table can bring its own.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from cases.errors import nearest
from cases.tables.headers import ADMITTANCE, Column, stated_unit
from cases.tables.numbers import AmbiguousNumber, is_number, parse_number, readings
from cases.tables.source import TableQuestion
from cases.tables.table import Table

LARGEST_SHARE = 2.0  # A curve that goes higher is not in per unit.


class ColumnOrder(NamedTuple):
    """A proposal for columns without a header."""

    names: list[str]  # A column that is skipped has the name "".
    merit: float = 0.0  # Of several matrices, the one with the most merit is read.
    first_bus: int | None = None


def values_of(cells: Sequence[str]) -> list[float]:
    """The numbers among the cells, good enough to judge their size."""
    return [min(found.values(), key=abs) for cell in cells if (found := readings(cell))]


class Advisor:
    """Knows nothing but the order in which the table's columns are listed."""

    known_names: Collection[str] = ()  # The first column may hold these names.
    base_kva = 100_000.0

    def order(
        self, cells: Sequence[Sequence[str]], columns: Sequence[Column], caption: str
    ) -> ColumnOrder | None:
        """`cells` come column by column. None if they cannot be this kind of table."""
        wanted = [column.name for column in columns if column.required or column.units]
        counts_hours = len(cells) > 1 and any(column.name == "hour" for column in columns)
        if counts_hours and (is_count(cells[0]) or ":" in cells[0][0]):
            wanted.insert(0, "hour")
        names = (wanted + [""] * len(cells))[: len(cells)]
        fits = all(column.name in names for column in columns if column.required)
        return ColumnOrder(names, len(cells[0])) if fits else None

    def unit(self, column: Column, cells: Sequence[str], caption: str) -> str:
        """The likeliest unit. `caption` is any text that stands above the table."""
        if column.by_peak and max(values_of(cells), default=0) > LARGEST_SHARE:
            return "kW"
        return next(iter(column.units))

    def base_power_kva(self, column: Column, cells: Sequence[str]) -> float:
        """The likeliest base of a column in per unit."""
        return self.base_kva

    def could_be(self, table: Table, position: int, column: Column) -> bool:
        """Whether an unknown column may be proposed as this one. Another quantity never is."""
        return not (column.units and column.excludes(stated_unit(table.header[position])))

    def likely_column(self, table: Table, position: int) -> Column | None:
        """The missing column that an unknown one's header suggests."""
        header = table.header[position]
        columns = [c for c in table.vocabulary.columns if c.name not in table]
        columns = [c for c in columns if self.could_be(table, position, c)]
        close = nearest(header, [column.name for column in columns], cutoff=0.8)
        by_name = (column for column in columns if column.name == close)
        return next(chain(by_name, self.alike(table, header, columns)), None)

    def alike(self, table: Table, header: str, columns: list[Column]) -> Iterator[Column]:
        """Those of the columns that the header could mean in another way, the likeliest first."""
        return (column for column in columns if column.unit(stated_unit(header)))

    def settle(self, table: Table) -> None:
        """Ask about all that the table leaves open."""
        _ask_about_columns(table, self)
        _settle_units(table, self)
        _ask_about_numbers(table, self)
        if table.rows:
            self.inspect(table)

    def inspect(self, table: Table) -> None:
        """Ask, with `table.ask`, what only this kind of table can leave open."""


def is_count(cells: Sequence[str]) -> bool:
    """Whether the cells are 1, 2, 3, ... or 0, 1, 2, ..."""
    values = values_of(cells)
    return any(values == list(range(first, first + len(cells))) for first in (0, 1))


def header_for(column: Column, cells: Sequence[str], caption: str, advisor: Advisor) -> str:
    """The header to propose for these cells, with their likeliest unit."""
    return column.header(advisor.unit(column, cells, caption) if column.units else None)


def _ask_about_columns(table: Table, advisor: Advisor) -> None:
    for column in table.lacking():
        problem = f"the column {column.name} is missing"
        if table.source.entry and (likeliest := _likeliest(table, column, advisor)):
            table.ask_about_column(likeliest[0], problem, "", name_for(table, *likeliest, advisor))
        table.findings.fault(table.header_place, problem, "Name it in the header.")
    for position, header in table.unknown.items():
        if position and not header:
            problem = f"column {position + 1} has values and no header"
            table.ask_about_column(position, problem, "Name it or remove it.", "")


def name_for(table: Table, position: int, column: Column, advisor: Advisor) -> str:
    """What to rename an unknown column to, so that it is read as `column`."""
    if unit := column.unit(stated_unit(table.header[position])):
        return column.header(unit)
    return header_for(column, table.cells_at(position), table.header[position], advisor)


def _likeliest(table: Table, wanted: Column, advisor: Advisor) -> tuple[int, Column] | None:
    """The place of an unknown column that could be the wanted one, or stand in for it."""
    likely = {position: advisor.likely_column(table, position) for position in table.unknown}
    for position, column in likely.items():
        if column and wanted.name in (column.name, column.stands_in_for):
            return position, column
    cells = [table.cells_at(k) for k in range(len(table.header))]
    order = advisor.order(cells, table.vocabulary.columns, "") if table.rows else None
    for position, column in likely.items() if order else ():
        is_there = order and order.names[position] == wanted.name
        is_free = wanted.is_label or not column
        if is_there and is_free and advisor.could_be(table, position, wanted):
            return position, wanted
    return None


def _settle_units(table: Table, advisor: Advisor) -> None:
    source, findings, settled = table.source, table.findings, {}
    for header, text in source.units.items():
        heading = table.vocabulary.read(header)
        if heading and heading.column.name in table:
            settled[heading.column.name] = text
        elif source.entry:
            problem = f"units are given for '{header}', which is not a column here"
            findings.fault(table.header_place, problem, "Correct or remove that entry.")
    proposed, choices, is_guess = {}, [], table.sheet.is_scaled
    for name, (position, (column, written, _)) in table.headings.items():
        if not column.units:
            continue
        header, stated = table.header[position], column.unit(written or "")
        given = settled.get(name, written or column.default_unit)
        unit = column.unit(given or "")
        if unit and stated and _differ(column, unit, stated):
            problem = f"'{header}' states {stated}, but {unit} is set for it"
            findings.fault(table.header_place, problem, "Remove that entry from units.")
        elif unit:
            table.units[name] = unit
        elif name in settled or source.entry is None or column.excludes(written):
            problem = f"'{header}' has " + (f"the unknown unit '{given}'" if given else "no unit")
            findings.fault(table.header_place, problem, f"Use {', '.join(column.all_units)}.")
        elif table.has_data(position):
            key = header if table.vocabulary.read(header) == table.headings[name][1] else name
            proposed[key] = advisor.unit(column, table.cells(name), table.sheet.caption)
            choices.append(f"{key} in {proposed[key]}")
            # A unit that we do not know may be any; and beside a length, R may be per km.
            # Line charging has no usual unit.
            is_guess |= column.units is ADMITTANCE
            is_guess |= bool(written) or ("ohm/km" in column.units and "length_km" in table)
    if proposed:
        problem = f"no known unit is stated for {', '.join(proposed)}"
        proposal = f"the values are read as {', '.join(choices)}."
        table.ask(
            TableQuestion(table.header_place, problem, "", proposal, {"units": proposed}, is_guess)
        )


def _differ(column: Column, one: str, other: str) -> bool:
    def meaning(unit: str) -> tuple[object, ...]:
        return column.all_units[unit], unit in column.units, "/" in unit

    return meaning(one) != meaning(other)


def _ask_about_numbers(table: Table, advisor: Advisor) -> None:
    if table.source.entry is None:
        return
    for name, (position, (column, *_)) in table.headings.items():
        if table.decimal is None and column.units:
            _ask_about_decimal_mark(table, position)
        in_per_unit = name in table.units and column.all_units[table.units[name]] is None
        if in_per_unit and not table.source.base_kva and table.has_data(position):
            problem = f"'{table.header[position]}' is in pu of an unknown base power"
            advice = "The file cannot show the base, so look it up."
            base_kva = float(f"{advisor.base_power_kva(column, table.cells(name)):.12g}")
            proposal = f"the base is {base_kva:g} kVA."
            settings = {"base_kva": int(base_kva) if base_kva.is_integer() else base_kva}
            table.ask(TableQuestion(table.header_place, problem, advice, proposal, settings))


def _ask_about_decimal_mark(table: Table, position: int) -> None:
    for row, cell in enumerate(table.cells_at(position)):
        try:
            if is_number(cell):
                parse_number(cell, None)
        except AmbiguousNumber:
            mark = "," if "," in cell and table.sheet.delimiter == ";" else "."
            problem = f"'{table.header[position]}' is '{cell}', which can be read in two ways"
            proposal = f"the decimal mark is '{mark}', so this is {parse_number(cell, mark):g}."
            table.ask(TableQuestion(table.place(row), problem, "", proposal, {"decimal": mark}))
