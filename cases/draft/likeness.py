"""Compares a feeder with the built-in ones. Copies of one test feeder often differ in a line."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from cases.case import Case
from cases.elements import Bus, Line
from cases.library import builtin_names, load_case
from cases.readers.feeders.feeder import PartialFeeder

LEAST_SHARE_OF_EQUAL_LINES = 0.75
MOST_DIFFERENCES_SHOWN = 8
ROUNDING = 2.5e-3  # Tables of one feeder differ in their last digit.

Values = dict[str, tuple[float, ...]]  # The key is a line's ends, or a bus.


class Likeness(NamedTuple):
    case: Case
    lines: list[str]  # Each difference has a sentence.
    loads: list[str]
    is_exact: bool  # This says whether all other values are equal, and not only close.
    offset: int  # The built-in case adds this to each bus number.


def nearest_builtin(feeder: PartialFeeder, kind: str) -> Likeness | None:
    found = []
    for case in map(load_case, builtin_names()):
        if abs(len(case.buses) - len(feeder.buses)) > len(case.buses) / 4:
            continue
        if case.kind == "dc" and kind == "ac":
            continue
        for offset in (0, 1) if "0" in feeder.buses else (0,):
            like = _compare(feeder, case, offset, 2 if kind == "ac" else 1)
            if len(like.lines) <= (1 - LEAST_SHARE_OF_EQUAL_LINES) * len(case.lines):
                rank = len(like.lines) + len(like.loads), not like.is_exact, case.kind != kind
                found.append(((*rank, len(case.name)), like))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def describe_likeness(
    feeder: PartialFeeder, kind: str, base_kv: float
) -> tuple[str | None, str, list[str]]:
    """The nearest built-in case's name, a sentence, and the differences."""
    like = nearest_builtin(feeder, kind)
    if like is None:
        return None, "", []
    differences = [*like.lines, *like.loads]
    if len(like.loads) > MOST_DIFFERENCES_SHOWN:
        differences = [*like.lines, f"The loads differ at {len(like.loads)} buses."]
    if base_kv != like.case.base_kv:
        differences.append(f"The voltage is {base_kv:g} kV, and not {like.case.base_kv:g} kV.")
    compared = "lines and loads" if kind == like.case.kind else "resistances and active loads"
    sentence = f"The {compared} match those of the built-in case {like.case.title}"
    if like.offset:
        sentence += ", whose buses are numbered from 1"
    if not like.is_exact:
        sentence += f", to within {100 * ROUNDING:g} %"
    sentence += ", except for these differences:" if differences else "."
    return like.case.name, sentence, differences


def _compare(feeder: PartialFeeder, case: Case, offset: int, count: int) -> Likeness:
    """`count` is 2 with reactances and kvar, and 1 without."""
    own = {name: name for name in feeder.buses}
    as_own = {
        bus.name: str(int(bus.name) - offset) if bus.name.isdecimal() else bus.name
        for bus in case.buses
    }
    lines = _impedances(feeder.lines, own, count), _impedances(case.lines, as_own, count)
    loads = _loads(feeder.buses.values(), own, count), _loads(case.buses, as_own, count)
    pairs = [(a[key], b[key]) for a, b in (lines, loads) for key in a.keys() & b.keys()]
    is_exact = all(_agree(a, b, 1e-6) for a, b in pairs if _agree(a, b, ROUNDING))
    return Likeness(
        case,
        _differences(*lines, "The line {}", ("ohm", "ohm")),
        _differences(*loads, "The load at bus {}", ("kW", "kvar")),
        is_exact,
        offset,
    )


def _impedances(lines: Iterable[Line], names: Mapping[str, str], count: int) -> Values:
    values: Values = {}
    for line in lines:
        buses = sorted((names[line.from_bus], names[line.to_bus]), key=lambda n: (len(n), n))
        ends, impedance = "-".join(buses), (line.r_ohm, line.x_ohm)[:count]
        values[f"{ends} (in parallel)" if ends in values else ends] = impedance
    return values


def _loads(buses: Iterable[Bus], names: Mapping[str, str], count: int) -> Values:
    powers = {names[bus.name]: (bus.load_kw, bus.load_kvar)[:count] for bus in buses}
    return {name: values for name, values in powers.items() if any(values)}


def _agree(ours: tuple[float, ...], theirs: tuple[float, ...], share: float) -> bool:
    return all(abs(a - b) <= share * abs(b) for a, b in zip(ours, theirs))


def _differences(ours: Values, theirs: Values, subject: str, units: tuple[str, str]) -> list[str]:
    def shown(values: tuple[float, ...]) -> str:
        if units[0] == units[1]:
            return " + j".join(f"{value:g}" for value in values) + f" {units[0]}"
        return ", ".join(f"{value:g} {unit}" for value, unit in zip(values, units))

    sentences = []
    for key in {**ours, **theirs}:
        if key not in ours or key not in theirs:
            where = "your feeder" if key in ours else "the built-in case"
            sentences.append(f"{subject.format(key)} is only in {where}.")
        elif not _agree(ours[key], theirs[key], ROUNDING):
            sentences.append(
                f"{subject.format(key)} is {shown(ours[key])}, and not {shown(theirs[key])}."
            )
    return sentences
