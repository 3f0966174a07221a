"""A plan as one line of text, such as "13:850.3, capacitor 30:1200, open 7 9 14 32 37"."""

import re
from collections.abc import Iterable

from cases.case import Case
from cases.elements import KINDS, PV, Site, UnitChoice
from cases.errors import refusal
from cases.readers.answers.printed_plan import (
    PrintedNumber,
    PrintedPlan,
    PrintedUnit,
    named_group,
    unnamed_group,
)
from cases.tables.numbers import parse_number

CURE = (
    "Write each PV unit as BUS:KW or BUS:KW:KVAR, such as 13:850.3,30:1158.6. Write the other "
    "parts as 'capacitor BUS:KVAR', 'battery BUS:KW' and 'open LINE LINE'. A unit of any other "
    "group follows that group's name, as in 'wind 8:2946'."
)
KEYWORDS = {
    "pv": PV,
    **dict.fromkeys(("cap", "capacitor", "capacitors"), "capacitor"),
    **dict.fromkeys(("battery", "batteries"), "battery"),
}
OPEN = r"open(?:[ _]lines?)?"
# A colon that a number follows. C:\plans and C:/plans are paths.
HAS_A_UNIT = re.compile(r"[^\\]*:\s*[-+]?\.?\d[^\\]*")


def _keyword(words: Iterable[str]) -> re.Pattern[str]:
    """A word applies to all entries up to the next one. Before a colon and a size, it is a bus."""
    return re.compile(
        rf"(?:^|(?<=[\s,;]))({'|'.join(map(re.escape, words))}|{OPEN})"
        r"(?:\s*[=@]|\s*:(?=[^:,;]*:)|(?:(?<=open)|(?<=line)|(?<=lines))\s*:|\s+(?=[^\s:]))",
        re.I,
    )


def is_typed_plan(text: str) -> bool:
    is_file_name = re.search(r"\.[a-z]{1,4}$", text, re.I)
    has_entry = HAS_A_UNIT.fullmatch(text) or _keyword(KEYWORDS).match(text.strip())
    return bool(has_entry) and not is_file_name


def typed_plan(case: Case, text: str, factor: float = 1.0, group: str | None = None) -> PrintedPlan:
    """`group` is that of the units before the first keyword, if something else has named it.

    Between semicolons, a comma may be a decimal mark.
    """
    separator = ";" if ";" in text else ","
    # A bus may have a name such as "Load 5", and then that word names no kind.
    starts = {bus.name.casefold().partition(" ")[0] for bus in case.buses if " " in bus.name}
    names = [*(KINDS.keys() - starts), *(choice.name for choice in case.unit_choices)]
    words = {f"{name}s": name for name in names} | KEYWORDS | {name: name for name in names}
    first, *rest = _keyword(words).split(text.strip().strip("[]"))
    plan = PrintedPlan()
    for word, part in zip([group, *map(str.lower, rest[::2])], [first, *rest[1::2]]):
        if word and re.fullmatch(OPEN, word):
            if not (lines := re.findall(r"[^\s,;\[\]]+", part)):
                raise refusal("the plan", "no line follows the word 'open'", CURE)
            plan += PrintedPlan(open_lines=tuple(lines))
        elif entries := _entries(part, separator):
            own = named_group(case, words.get(word, word)) if word else unnamed_group(case)
            plan += PrintedPlan(tuple(_unit(entry, own, factor) for entry in entries))
    return plan


def _entries(text: str, separator: str) -> list[str]:
    text = re.sub(r"\s*([:/])\s*", r"\1", text)
    entries = [entry.strip(", ") for entry in text.split(separator) if entry.strip(", ")]
    words = [word.strip(",") for entry in entries for word in entry.split()]
    # A bus may have a name such as "Main St".
    return words if all(":" in word for word in words) else entries


def _size_fields(group: UnitChoice) -> tuple[str, ...]:
    return ("kw", "kvar") if group.record.has_reactive_size else (group.size_field,)


def _unit(entry: str, group: UnitChoice, factor: float) -> PrintedUnit:
    (bus, *sizes), fields = entry.split(":"), _size_fields(group)
    powers = sizes.pop().split("/") if group.record.is_dispatched and len(sizes) == 2 else []
    try:
        if not bus or not 0 < len(sizes) <= len(fields):
            raise ValueError
        numbers = [PrintedNumber.of(size, _decimal(size), factor) for size in sizes]
        dispatch = tuple(factor * parse_number(power, _decimal(power)) for power in powers)
    except ValueError:
        raise refusal("the plan", f"'{entry[:40]}' is not a unit", CURE) from None
    return PrintedUnit(group.name, bus, dict(zip(fields, numbers)), dispatch)


def _decimal(number: str) -> str | None:
    return None if "," in number else "."


def plan_as_text(case: Case, plan: Iterable[Site], open_lines: Iterable[str] | None = None) -> str:
    """A plan in the form that `typed_plan` reads, with all of its digits."""
    parts = []
    for site in plan:
        size, *reactive = (getattr(site, field) for field in _size_fields(case.group(site.kind)))
        sizes = list(map(repr, [size, *filter(None, reactive)]))
        if site.dispatch:
            sizes.append("/".join(map(repr, site.dispatch)))
        parts.append(f"{site.kind} {site.bus}:{':'.join(sizes)}")
    if open_lines:
        parts.append(f"open {', '.join(open_lines)}")
    return "; ".join(parts)
