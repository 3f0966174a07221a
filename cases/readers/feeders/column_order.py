"""Proposes what the columns of a line or load table are, from their numbers alone.

A proposal is only ever shown to the user. No result comes from it until they confirm it.
"""

import re
from collections.abc import Callable, Sequence
from statistics import median

from cases.readers.feeders.columns import as_flags
from cases.readers.feeders.feeder import closes_a_loop, count_parts
from cases.tables.advisor import ColumnOrder, is_count, values_of
from cases.tables.numbers import without_imaginary_unit
from cases.tables.table import as_name

Columns = Sequence[Sequence[str]]
MATPOWER_BRANCH = ["from_bus", "to_bus", "r_ohm", "x_ohm", "b_us", "", "", "", "tap", "shift"]


def line_order(columns: Columns, is_dc: bool, has_load_table: bool) -> ColumnOrder | None:
    columns = list(zip(*(row for row in zip(*columns) if not is_padding(row))))
    start = max(range(min(len(columns) - 2, 4)), key=lambda k: _as_ends(columns, k), default=None)
    if start is None or not (merit := _as_ends(columns, start)):
        return None
    columns = [
        *columns[: start + 2],
        *(list(map(without_imaginary_unit, c)) for c in columns[start + 2 :]),
    ]
    names = [""] * len(columns)
    names[start : start + 2] = "from_bus", "to_bus"
    if start and len(set(columns[0])) == len(columns[0]):
        names[0] = "line"
    if start == 0 and len(columns) in (11, 13) and set(values_of(columns[10])) <= {0, 1}:
        return ColumnOrder(
            [*MATPOWER_BRANCH, "status", "", ""][: len(columns)], merit * len(columns[0])
        )

    rest = [k for k in range(start + 2, len(columns)) if values_of(columns[k])]
    if not rest:
        return None
    loads_come_first = (
        len(rest) >= 4
        and _size(columns[rest[0]]) > 20 * _size(columns[rest[2]]) > 0
        and not has_load_table
    )
    first = rest[2] if loads_come_first and _has_fractions(columns[rest[2]]) else rest[0]
    if median(values_of(columns[first])) < 0:  # These are no resistances.
        return None
    names[first] = "r_ohm"
    if first + 1 in rest and _is_reactance(columns[first], columns[first + 1], is_dc):
        names[first + 1] = "x_ohm"
    wanted = ["load_kw", "load_kvar", "imax_a"] if "x_ohm" in names else ["load_kw", "imax_a"]
    if has_load_table:
        wanted = ["imax_a"]
    for k in range(start + 2, len(columns)):
        values = values_of(columns[k])
        if names[k] or not (any(values) or as_flags(columns[k])):
            continue
        if as_flags(columns[k]):
            names[k] = _state_column(columns, start, k, names)
        elif wanted and set(values) - {1} and (wanted[0] != "imax_a" or min(values) > 1):
            names[k] = wanted.pop(0)
    return ColumnOrder(names, merit * len(columns[0]))


def is_padding(cells: Sequence[str]) -> bool:
    """Scripts fill the rows of unused line numbers with zeros."""
    return values_of(cells) == [0] * sum(map(bool, cells))


def _ends(columns: Columns, start: int) -> list[tuple[str, str]]:
    return [(as_name(a), as_name(b)) for a, b in zip(columns[start], columns[start + 1])]


def _as_ends(columns: Columns, start: int) -> float:
    """How well two columns pass for the ends of a feeder's lines; 0 if they cannot."""
    ends = _ends(columns, start)
    numbers = values_of([*columns[start], *columns[start + 1]])
    if any(value < 0 or value % 1 for value in numbers) or any(a == b for a, b in ends):
        return 0.0
    if count_parts(ends) > 1 + len(ends) // 10 or 2 * sum(closes_a_loop(ends)) > len(ends):
        return 0.0
    rising = sum(a < b for a, b in zip(values_of(columns[start]), values_of(columns[start + 1])))
    signs = [
        len(columns) - start >= 4,
        not any("." in cell for cell in columns[start + 1]),
        _has_fractions(columns[start + 2]),
    ]
    merit = 4 / count_parts(ends) + 2 * rising / len(ends) + 2 * signs.count(True)
    return merit + 0.5 if start == 1 and is_count(columns[0]) else merit


def _has_fractions(cells: Sequence[str]) -> bool:
    values = values_of(cells)
    return 2 * sum(bool(value % 1) for value in values) > len(values)


def _is_reactance(resistances: Sequence[str], cells: Sequence[str], is_dc: bool) -> bool:
    """In a DC table, the column after the resistance is more often the load."""
    is_small = _size(cells) <= (3 if is_dc else 20) * _size(resistances)
    return is_small and (_has_fractions(cells) or not is_dc)


def _size(cells: Sequence[str]) -> float:
    return median([abs(value) for value in values_of(cells) if value] or [0.0])


def _state_column(columns: Columns, start: int, position: int, taken: list[str]) -> str:
    flags, ends = as_flags(columns[position]) or [], _ends(columns, start)
    for name, closed in (("status", True), ("open", False)):
        if name not in taken and only_opens_loops(ends, [flag == closed for flag in flags]):
            return name
    return ""


def only_opens_loops(ends: Sequence[tuple[str, str]], is_kept: Sequence[bool]) -> bool:
    """Whether the lines that are kept still join all the buses that every line joins."""
    kept = [pair for pair, keep in zip(ends, is_kept) if keep]
    left_out = [pair for pair, keep in zip(ends, is_kept) if not keep]
    return all(closes_a_loop(kept + left_out)[len(kept) :])


def load_order(
    columns: Columns, buses: Sequence[str], is_bus: Callable[[str], bool]
) -> ColumnOrder | None:
    rows, names = len(columns[0]), [""] * len(columns)
    position = next(
        (k for k in range(min(2, len(columns) - 1)) if _are_buses(columns[k], is_bus)), None
    )
    first_bus = None
    if position is not None:
        names[position] = "bus"
    else:
        numbers = sorted(int(bus) for bus in buses if bus.isdecimal())
        if len(columns) > 2 or len(numbers) < len(buses) or len(buses) - rows not in (0, 1):
            return None
        first_bus = numbers[len(buses) - rows]
    rest = list(range((-1 if position is None else position) + 1, len(columns)))
    # Bus types, voltages and angles often stand between the bus and its load.
    while len(rest) > 2 and _is_no_load(values_of(columns[rest[0]])):
        rest.pop(0)
    if not any(values_of(columns[rest[0]])):
        return None
    for k, name in zip(rest, ("load_kw", "load_kvar")):
        names[k] = name
    # A line table also begins with bus numbers.
    is_doubtful = position is None or _are_buses(columns[rest[0]], is_bus)
    return ColumnOrder(
        names, min(rows, len(buses)) * (0.3 if is_doubtful else 1) + len(rest[:2]), first_bus
    )


def with_kinds_of_load(order: ColumnOrder, columns: Columns, caption: str) -> ColumnOrder:
    """The loads may be in kVA, if the text above them says so, and have a power factor."""
    names, at = list(order.names), {name: k for k, name in enumerate(order.names)}
    words = set(re.findall("[a-z]+", caption.lower()))
    if "load_kw" in at and words & {"kva", "mva"} and not words & {"kw", "mw", "base", "pu"}:
        names[at["load_kw"]] = "load_kva"
    if "load_kvar" in at:
        factors = [value for value in values_of(columns[at["load_kvar"]]) if value]
        is_large = "load_kva" in names or _size(columns[at["load_kw"]]) > 10
        if is_large and factors and 0.5 <= min(factors) <= max(factors) <= 1:
            names[at["load_kvar"]] = "power_factor"
    return order._replace(names=names)


def _are_buses(cells: Sequence[str], is_bus: Callable[[str], bool]) -> bool:
    names = [name for name in map(as_name, cells) if name != "0" or is_bus(name)] or ["0"]
    return sum(map(is_bus, names)) >= 0.8 * len(names) and 2 * len(set(names)) > len(names)


def _is_no_load(values: list[float]) -> bool:
    return set(values) <= {0, 1, 2, 3} or all(0.9 <= value <= 1.1 for value in values)
