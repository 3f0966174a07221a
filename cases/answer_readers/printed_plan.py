"""A plan as it is printed or typed, with the digits of each number.

As one line of text, it is like "13:850.3, capacitor 30:1200, open 7 9 14 32 37".
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

from cases.answer import Answer
from cases.case import Case
from cases.elements import KINDS, PV, Site, UnitChoice
from cases.errors import InputError, refusal
from cases.tables.numbers import last_digit, parse_number

Plan = tuple[Site, ...]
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


class PrintedNumber(NamedTuple):
    value: float
    digit: float  # The last printed digit is worth this much.

    @classmethod
    def of(cls, text: str, decimal: str | None, factor: float = 1.0) -> "PrintedNumber":
        # Fifteen digits keep 1.0536 MW from becoming 1053.6000000000001 kW.
        value = parse_number(text, decimal)
        value = value if factor == 1 else float(f"{factor * value:.15g}")
        return cls(value, factor * last_digit(text, decimal))


class PrintedUnit(NamedTuple):
    kind: str  # It is the name of a group.
    bus: str
    numbers: Mapping[str, PrintedNumber]  # It has one or two of the keys kw, kvar, kva and pf.
    dispatch: tuple[float, ...] = ()  # It is in the unit of the size.

    def site(self, **moved: float) -> Site:
        values = {name: number.value for name, number in self.numbers.items()} | moved
        kw, kvar = _kw_and_kvar(values)
        in_kw, in_kvar = (self.dispatch, ()) if "kw" in self.numbers else ((), self.dispatch)
        return Site(self.bus, kw, kvar, kind=self.kind, dispatch_kw=in_kw, dispatch_kvar=in_kvar)

    def contradicted(self, others: Mapping[str, PrintedNumber]) -> str | None:
        """The first of `others` that this unit cannot have, however its numbers were rounded."""
        ends = [
            (number.value - number.digit, number.value, number.value + number.digit)
            for number in self.numbers.values()
        ]
        corners = [_kw_and_kvar(dict(zip(self.numbers, corner))) for corner in product(*ends)]
        possible = {
            "kw": [kw for kw, _ in corners],
            "kvar": [kvar for _, kvar in corners],
            "kva": [math.hypot(*corner) for corner in corners],
            "pf": [abs(math.cos(math.atan2(kvar, kw))) for kw, kvar in corners],
        }
        for name, (value, digit) in others.items():
            slack = digit + 1e-9 * abs(value)
            if not min(possible[name]) - slack <= value <= max(possible[name]) + slack:
                return name
        return None


def _kw_and_kvar(values: Mapping[str, float]) -> tuple[float, float]:
    """A unit with a power factor injects its reactive power."""
    kw, kvar, kva = values.get("kw"), values.get("kvar"), values.get("kva")
    if "pf" in values:
        factor = min(max(values["pf"], 1e-9), 1.0)
        kva = values["kw"] / factor if kva is None else kva
        return kva * factor if kw is None else kw, kva * math.sqrt(1 - factor**2)
    if kva is None:
        return kw or 0.0, kvar or 0.0
    other = math.sqrt(max(kva**2 - (kw or kvar or 0.0) ** 2, 0.0))
    return (other, kvar or 0.0) if kw is None else (kw, other)


@dataclass(frozen=True)
class PrintedPlan:
    units: tuple[PrintedUnit, ...] = ()
    open_lines: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.units or self.open_lines)

    def __add__(self, other: "PrintedPlan") -> "PrintedPlan":
        return PrintedPlan(self.units + other.units, self.open_lines + other.open_lines)

    @property
    def has_power_factors(self) -> bool:
        return any({"pf", "kva"} & unit.numbers.keys() for unit in self.units)

    def answer(self, case: Case, place: str = "the plan") -> Answer:
        return plan_answer(case, [unit.site() for unit in self.units], self.open_lines, place)

    def roundings(self, case: Case) -> Iterator[tuple[Plan, Plan]]:
        """For each printed number, the plans with the least and the most that it can stand for."""
        plan = self.answer(case).plan
        for k, unit in enumerate(self.units):
            for name, number in unit.numbers.items():
                half = self._digit(unit, name) / 2
                ends = [unit.site(**{name: number.value + step}) for step in (-half, half)]
                low, high = (replace(plan[k], kw=end.kw, kvar=end.kvar) for end in ends)
                if half:
                    yield (*plan[:k], low, *plan[k + 1 :]), (*plan[:k], high, *plan[k + 1 :])

    def _digit(self, unit: PrintedUnit, name: str) -> float:
        """The worth of a number's last digit, where trailing zeros may have been dropped.

        A 5 beside 1.6659 is 5.0000. But 1099.4 beside 753.98 has all of its five digits.
        """
        number = unit.numbers[name]
        alike = [u.numbers[name] for u in self.units if u.kind == unit.kind and name in u.numbers]
        if all(other.value == (1 if name == "pf" else 0) for other in alike):
            return 0.0  # A unit without reactive power has none at all.
        finest = min(other.digit for other in alike)
        shares = [other.digit / _magnitude(other.value) for other in alike if other.value]
        return min(number.digit, max(finest, min(shares) * _magnitude(number.value)))


def _magnitude(value: float) -> float:
    return 10.0 ** math.floor(math.log10(abs(value))) if value else 0.0


def named_group(case: Case, word: str, place: str = "the plan") -> UnitChoice:
    """The group that a word names. The name of a kind stands for the only group of that kind."""
    groups = case.unit_choices
    if word in KINDS and all(group.name != word for group in groups):
        if alike := [group for group in groups if group.record.name == word]:
            return _only_one(alike, place)
        word = PV if KINDS[word] is case.group(PV).record else word
    return case.group(word)


def unnamed_group(case: Case, size_field: str | None = None, place: str = "the plan") -> UnitChoice:
    """The group of a unit that names none: PV if the case has that, or else the only one that fits.

    `size_field` is "kw" or "kvar", if the unit says in which of them its size is.
    """
    groups = case.unit_choices
    if size_field != "kvar" and (case.siting or (len(groups) > 1 and not case.groups)):
        return case.group(PV)
    fitting = [group for group in groups if size_field in (None, group.size_field)]
    return _only_one(fitting or [case.group("capacitor" if size_field == "kvar" else PV)], place)


def _only_one(groups: list[UnitChoice], place: str) -> UnitChoice:
    if len(groups) > 1:
        problem = f"a unit could belong to {' or '.join(group.name for group in groups)}"
        cure = f"Name its group, as in '{groups[-1].name} 18:400' or in a column 'kind'."
        raise refusal(place, problem, cure)
    return groups[0]


def largest_size(answers: Iterable[Answer]) -> float:
    return max((math.hypot(s.kw, s.kvar) for answer in answers for s in answer.plan), default=0.0)


def plan_answer(
    case: Case, sites: Iterable[Any], open_lines: Sequence[str] = (), place: str = "the plan"
) -> Answer:
    """A plan alone: the case's own devices are idle."""
    buses = [bus.name for bus in case.buses]
    try:
        plan = [
            replace(site, bus=_respelled(site.bus, buses)) if isinstance(site, Site) else site
            for site in sites
        ]
        lines = [_line_name(case, name) for name in open_lines]
        return Answer.of(case, None, None, plan, lines or None)
    except InputError as error:
        raise InputError(*(replace(fault, place=place) for fault in error.faults)) from None


def _respelled(name: str, known: Sequence[str]) -> str:
    alike = [other for other in known if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def _line_name(case: Case, text: str) -> str:
    """A line is given by its name, as the switch "s7", or by its two buses as "8-21"."""
    lines = case.all_lines
    names = [line.name for line in lines]
    for name in (text, re.sub(r"(?i)^(?:sw?|l)(?=\d+$)", "", text)):
        if (name := _respelled(name, names)) in names:
            return name
    ends = sorted(re.split(r"\s*[-–]\s*", text))
    between = [line.name for line in lines if sorted((line.from_bus, line.to_bus)) == ends]
    if len(between) > 1:
        problem = f"the lines {' and '.join(between)} both join the buses {text}"
        raise refusal("the plan", problem, "Give the open line by its name.")
    return between[0] if between else text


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
