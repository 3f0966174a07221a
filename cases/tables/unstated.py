"""What any table can leave open: a column's meaning, its unit, the decimal mark, the base."""

from collections.abc import Sequence

from cases.tables.advisor import Advisor
from cases.tables.headers import ADMITTANCE, Column, stated_unit
from cases.tables.numbers import AmbiguousNumber, is_number, parse_number
from cases.tables.questions import TableQuestion
from cases.tables.table import Table


def header_for(column: Column, cells: Sequence[str], caption: str, advisor: Advisor) -> str:
    """The header to propose for these cells, with their likeliest unit."""
    return column.header(advisor.unit(column, cells, caption) if column.units else None)


def ask_about_columns(table: Table, advisor: Advisor) -> None:
    for column in table.lacking():
        problem = f"the column {column.name} is missing"
        if table.source.entry and (likeliest := _likeliest(table, column, advisor)):
            table.ask_about_column(likeliest[0], problem, "", name_for(table, *likeliest, advisor))
        table.findings.fault(table.header_place, problem, "Name it in the header.")
    for position, header in table.unknown.items():
        shown = (
            c.shown_by(table.cells_at(position)) for c in table.vocabulary.columns if c.shown_by
        )
        if position and not header and not any(shown):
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
        if (
            is_there
            and (wanted.is_label or not column)
            and advisor.could_be(table, position, wanted)
        ):
            return position, wanted
    return None


def settle_units(table: Table, advisor: Advisor) -> None:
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


def ask_about_numbers(table: Table, advisor: Advisor) -> None:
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
