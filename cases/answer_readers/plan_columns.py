"""The plan in one row of a table of results: which columns make a unit, and what they hold."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from cases.answer_readers.printed_plan import (
    PrintedNumber,
    PrintedPlan,
    PrintedUnit,
    named_group,
    typed_plan,
    unnamed_group,
)
from cases.answer_readers.result_headers import POWER_UNITS, SIZES, Meaning, carried_on
from cases.answer_readers.result_table import ResultTable, list_items
from cases.case import Case
from cases.elements import KINDS, PV, UnitChoice
from cases.errors import InputError, refusal
from cases.tables.cells import Row
from cases.tables.headers import fold
from cases.tables.numbers import AmbiguousNumber, is_number
from cases.tables.table import as_name

UNIT_IN_CELL = re.compile(r"(?<=[\d\s])([kM]?(?:Wp?|var|VA))\b", re.I)
# Two numbers state a unit's power. These pairs are tried in turn.
ENOUGH = (("kw", "kvar"), ("kw", "pf"), ("kva", "pf"), ("kw", "kva"), ("kva", "kvar"))
ColumnKey = tuple[str, str | None, int | None]  # It holds a role, a kind and the unit's number.


class UnitColumns(NamedTuple):
    """The positions of the columns that describe one unit, or one list of units."""

    kind: str | None
    bus: int
    numbers: dict[str, int]  # The sizes and the power factor are keyed by their role.


class PlanColumns:
    def __init__(self, table: ResultTable, factor: float = 1.0) -> None:
        """`factor` turns a size whose unit is not stated into kW or kvar."""
        self.table, self.factor = table, factor
        self.units = list(self._unit_columns())

    def _unit_columns(self) -> Iterator[UnitColumns]:
        table, columns = self.table, _numbered_columns(self.table)
        sizes = dict.fromkeys(key[1:] for key in columns if key[0] in SIZES)
        used: set[int] = set()
        placed: set[tuple[str | None, int]] = set()
        for kind, number in sizes:
            numbers = {r: columns[r, kind, number] for r in SIZES if (r, kind, number) in columns}
            # A column without a kind or a number serves every unit that lacks its own.
            keys = [(kind, number), (None, number), (kind, None), (None, None)]
            bus, factor = (
                next((columns[role, *key] for key in keys if (role, *key) in columns), None)
                for role in ("bus", "pf")
            )
            if factor is not None and (kind not in KINDS or KINDS[kind].has_reactive_size):
                numbers["pf"] = factor
            paired = [k for k in numbers.values() if self._meaning(k).bus_position is not None]
            bus = paired[0] if paired else bus
            if bus is None:
                problem = f"no column gives the bus for '{table.header[min(numbers.values())]}'"
                table.findings.fault(table.header_place, problem, "Add a column 'bus' for it.")
            elif (kind, bus) in placed:
                problem = f"'{table.header[bus]}' has more than one column for its size"
                table.findings.fault(table.header_place, problem, "Give each size its own bus.")
            else:
                placed.add((kind, bus))
                used |= {bus, *numbers.values()}
                yield UnitColumns(kind, bus, numbers)
        for k in sorted(set(table.positions("bus", "pf")) - used):
            if table.positions("plan"):
                table.meanings[k] = Meaning("unused")  # It repeats a part of the plan.
                continue
            problem = f"no column gives a size for '{table.header[k]}'"
            cure = "Add a column 'kW' or 'kvar' for it, or remove it."
            table.findings.fault(table.header_place, problem, cure)

    def _meaning(self, position: int) -> Meaning:
        meaning = self.table.meanings[position]
        assert meaning is not None
        return meaning

    def plan(self, row: Row, case: Case) -> PrintedPlan:
        table, plan = self.table, PrintedPlan()
        stated = table.text(row, "kind")
        kind = table.kind_in(stated) or table.kind_in(table.text(row, "unit"))
        if stated and not table.kind_in(stated):
            known = dict.fromkeys([*(group.name for group in case.unit_choices), PV, *KINDS])
            cure = f"Use {', '.join(known)} or open_line."
            raise refusal(row.place, f"the kind '{stated[:40]}' is unknown", cure)
        for k in table.positions("plan"):
            try:
                plan += typed_plan(case, row.cells[k], self.factor, self._meaning(k).kind)
            except InputError as error:
                raise refusal(row.place, error.faults[0].problem, error.faults[0].cure) from None
        lines = {line.name for line in case.all_lines}
        for k in table.positions("open", *(["line"] if kind == "open_line" else [])):
            names = _names(row.cells[k], lines.__contains__, is_dash_a_separator=False)
            plan += PrintedPlan(open_lines=tuple(names))
        for columns in self.units:
            plan += PrintedPlan(tuple(self._units(row, case, columns, columns.kind or kind)))
        if table.text(row, "dispatch_kvar") and not any(u.site().dispatch_kvar for u in plan.units):
            cure = "Only a unit such as a STATCOM takes it. Leave the cell empty."
            raise refusal(row.place, "no unit of this row has a dispatch in kvar", cure)
        return plan

    def _units(
        self, row: Row, case: Case, columns: UnitColumns, kind: str | None
    ) -> Iterator[PrintedUnit]:
        table, cells = self.table, {k: row.cells[k] for k in columns.numbers.values()}
        is_bus = {bus.name.casefold() for bus in case.buses}.__contains__
        text = row.cells[columns.bus]
        if (position := self._meaning(columns.bus).bus_position) is not None:
            text, cells[columns.bus] = _unpaired(text, position)
        buses = _names(text, lambda name: is_bus(name.casefold()))
        if kind == "open_line" and set(buses) - {"0"}:
            problem = f"the unit at bus {buses[0]} is in the row of an open line"
            raise refusal(row.place, problem, "Name the line in a column 'line'.")
        group = (
            named_group(case, kind, row.place) if kind and kind != "open_line" and buses else None
        )
        lists: dict[str, list[PrintedNumber]] = {}
        for role, k in columns.numbers.items():
            if cells[k]:
                quantity, numbers = self._numbers(row, k, cells[k], len(buses))
                if quantity == "size" and buses:
                    quantity = (group or unnamed_group(case, place=row.place)).size_field
                if quantity in lists:
                    problem = f"'{table.header[k]}' and another column both give the {quantity}"
                    raise refusal(row.place, problem, "Keep one of them.")
                lists[quantity if role != "pf" else "pf"] = numbers
        for k, bus in enumerate(buses):
            given = {quantity: numbers[k] for quantity, numbers in lists.items()}
            sizes = [number.value for quantity, number in given.items() if quantity != "pf"]
            if bus == "0" and not is_bus(bus) and not any(sizes):
                continue  # Programs write zeros for a unit that is not built.
            # An empty kW is no zero. It may be a failed run's NaN, unless the unit is a capacitor.
            lacks_kw = "kw" in columns.numbers and not cells[columns.numbers["kw"]]
            may_be_pv = group.record.has_reactive_size if group else not any(sizes)
            if not sizes or (lacks_kw and may_be_pv and "kva" not in given):
                raise refusal(row.place, f"the unit at bus {bus} has no size", "Write its size.")
            unit = self._unit(row, group or _group_of(row, case, given), bus, given)
            blank = [k for role, k in columns.numbers.items() if role != "kw" and not cells[k]]
            is_generator = case.group(unit.kind).record.has_reactive_size
            if blank and is_generator and len(given) == 1 and table.filled(blank[0]):
                remark = f"'{table.header[blank[0]]}' has no value, so bus {bus} gets no kvar"
                table.findings.note(row.place, remark)
            yield unit

    def _numbers(
        self, row: Row, position: int, cell: str, count: int
    ) -> tuple[str, list[PrintedNumber]]:
        """The quantity in a cell, and its number for each of `count` units."""
        table, meaning = self.table, self._meaning(position)
        shown = f"'{table.header[position]}' is '{row.cells[position][:40]}'"
        quantity, factor = meaning.role, 1.0
        if quantity == "pf":
            cell = _plain_power_factors(cell, row.place, shown)
        else:
            units = {fold(unit) for unit in UNIT_IN_CELL.findall(cell)}
            cell = UNIT_IN_CELL.sub(" ", cell).strip() if units else cell
            units |= {meaning.unit or fold(table.text(row, "unit"))} & POWER_UNITS.keys()
            if len(units) > 1:
                raise refusal(row.place, f"{shown}, which mixes units", "Use one unit for it.")
            stated, factor = POWER_UNITS[units.pop()] if units else (quantity, self.factor)
            quantity = stated if quantity in ("size", "kw") else quantity
        items = _number_items(cell, count)
        if len(items) == 1 and (quantity == "pf" or not count and fold(cell).strip("0") == ""):
            items *= count
        if not all(map(is_number, items)) or any(item.endswith("%") for item in items):
            raise refusal(row.place, shown, "Write a number for each unit.")
        if len(items) != count:
            problem = f"{shown}, but the row has {count} bus{'' if count == 1 else 'es'} for it"
            raise refusal(row.place, problem, "Give each unit one bus and one size.")
        try:
            # No power factor has thousands, so 1.000 is one.
            decimal = ("," if "," in items[0] else ".") if items and quantity == "pf" else None
            numbers = [PrintedNumber.of(x, decimal or table.decimal, factor) for x in items]
        except AmbiguousNumber:
            assert table.source is not None
            problem = f"{shown}, which can be read in two ways"
            raise refusal(row.place, problem, table.source.decimal_cure()) from None
        if quantity == "pf" and not all(0 < number.value <= 1 for number in numbers):
            cure = "A power factor is above 0 and at most 1. To absorb, give negative kvar."
            raise refusal(row.place, shown, cure)
        return quantity, numbers

    def _unit(
        self, row: Row, group: UnitChoice, bus: str, given: dict[str, PrintedNumber]
    ) -> PrintedUnit:
        def refuse(problem: str, cure: str) -> InputError:
            return refusal(row.place, f"the unit at bus {bus} {problem}", cure)

        built = {quantity for quantity, number in given.items() if number.value}
        kind, size = group.name, group.size_field
        if group.record.has_reactive_size:
            used = next((pair for pair in ENOUGH if given.keys() >= set(pair)), None)
            if used is None and "kva" in given:
                raise refuse("has kVA, but no power factor", "Add a column 'pf', or give its kW.")
            if used is None and "kw" not in given and "pf" in given:
                raise refuse("has kvar and a power factor, but no kW", "Add its kW.")
            unit = PrintedUnit(kind, bus, {q: given[q] for q in used or given})
            if contradicted := unit.contradicted(given):
                problem = f"has a {contradicted} that does not fit its other numbers"
                raise refuse(problem, "Correct them, or keep only two of kW, kvar, kVA and pf.")
            return unit
        if size not in given or built - {size, "pf"}:
            problem = f"is a {group.record.name}, but has {' and '.join(sorted(built))}"
            raise refuse(problem, f"Give only its {group.size_unit}.")
        return PrintedUnit(kind, bus, {size: given[size]}, self._dispatch(row, group))

    def _dispatch(self, row: Row, group: UnitChoice) -> tuple[float, ...]:
        cell = self.table.text(row, f"dispatch_{group.size_field}")
        items = list_items(cell) if group.record.is_dispatched else []
        try:
            return tuple(PrintedNumber.of(x, None if "," in x else ".").value for x in items)
        except ValueError:
            cure = f"Write the power of each period in {group.size_unit}, with decimal points."
            problem = f"the {group.noun}'s dispatch is no list of numbers"
            raise refusal(row.place, problem, cure) from None


def _group_of(row: Row, case: Case, given: dict[str, PrintedNumber]) -> UnitChoice:
    """A unit without kW is sized in kvar, unless the case asks only for generators."""
    built = {quantity for quantity, number in given.items() if number.value}
    takes_kvar = any(group.size_field == "kvar" for group in case.unit_choices)
    if given.keys() == {"kvar"} or (built == {"kvar"} and takes_kvar):
        return unnamed_group(case, "kvar", row.place)
    if "kvar" in built and not case.groups:
        return case.group(PV)
    return unnamed_group(case, "kw", row.place)


def _numbered_columns(table: ResultTable) -> dict[ColumnKey, int]:
    """The position of each column of a unit. Equal headers are numbered in turn."""
    positions = table.positions("bus", "pf", *SIZES)
    meanings = [meaning for k in positions if (meaning := table.meanings[k])]
    keys = [(m.role, kind, m.number) for m, kind in zip(meanings, _kinds(meanings))]
    columns: dict[ColumnKey, int] = {}
    for k, (role, kind, number) in enumerate(keys):
        repeats, buses = keys.count(keys[k]), keys.count(("bus", kind, number))
        if repeats > 1 and number is None and buses in (0, repeats):
            number = keys[: k + 1].count(keys[k])
        if (role, kind, number) in columns:
            other = table.header[columns[role, kind, number]]
            problem = f"'{other}' and '{table.header[positions[k]]}' both give the {role}"
            table.findings.fault(table.header_place, problem, "Keep one of them.")
        columns[role, kind, number] = positions[k]
    return columns


def _kinds(meanings: list[Meaning]) -> list[str | None]:
    """A column that names no kind has that of the column before it, as in "Capacitor bus, Size"."""
    kinds = carried_on(meaning.kind for meaning in meanings)
    leading = kinds.count(None)
    roles = [meaning.role for meaning in meanings]
    if leading == len(kinds) or ("bus" in roles[leading:] and {*roles[:leading]} > {"bus"}):
        return kinds
    # The first columns belong to the first kind, but a first bus may serve every kind.
    return [kind or (None if role == "bus" else kinds[leading]) for role, kind in zip(roles, kinds)]


def _names(
    cell: str, is_known: Callable[[str], bool], is_dash_a_separator: bool = True
) -> list[str]:
    """The buses or lines in a cell. A known name stays whole, whatever signs it holds."""
    if is_known(as_name(cell)):
        return [as_name(cell)]
    names = []
    for part in re.split(r"\s*[;,]\s+|\s*;", cell.strip("[]{} ")):
        for item in [part] if is_known(part) else list_items(part):
            pieces = [as_name(item)] if is_known(as_name(item)) else item.split(",")
            for piece in pieces:
                # Two numbers with a dash are the ends of a line. More are a list of lines.
                is_list = is_dash_a_separator or len(re.findall("[-–]", piece)) > 1
                names += re.split("[-–]", piece) if is_list and not is_known(piece) else [piece]
    return [as_name(name) for name in names if name and name.lower() != "bus"]


def _number_items(cell: str, count: int) -> list[str]:
    """The numbers in a cell. Their count tells whether a comma or a dash parts them."""
    items = list_items(cell)
    options = [
        [cell],
        items,
        [piece for item in items for piece in item.split(",") if piece],
        [piece for item in items for piece in re.split(r"(?<=\d)[-–](?=\d)", item)],
    ]
    fitting = (o for o in options if len(o) == count and all(map(is_number, o)))
    return next(fitting, items)


def _unpaired(cell: str, bus_position: int) -> tuple[str, str]:
    """A cell such as "754 (14), 1099 (24)" as a list of buses and a list of sizes."""
    units = UNIT_IN_CELL.findall(cell)
    items = list_items(re.sub(r":|(?<=\)),|\b[Bb]us\b", " ", UNIT_IN_CELL.sub(" ", cell)))
    sizes = " ".join(["; ".join(items[1 - bus_position :: 2]), *units]).strip()
    return "; ".join(items[bus_position::2]), sizes


def _plain_power_factors(cell: str, place: str, shown: str) -> str:
    if re.search(r"(?i)lead|adelant", cell):
        problem = f"{shown}, and papers use 'leading' both for injecting and for absorbing"
        raise refusal(place, problem, "Remove the word if the unit injects, or give its kvar.")
    if not re.search("[a-z]{3}", cell, re.I):
        return cell
    return re.sub(r"(?i)lag(?:ging)?\.?", " ", re.sub(r"(?i)unity|upf", "1", cell)).strip()
