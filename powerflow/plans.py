"""What a plan adds to the network, and the limits of the plan itself."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cases import NEW_UNITS, Answer, Case, Floats, Line, Site, UnitChoice, new_unit
from cases.elements import PV
from cases.topology import loops, unsupplied_buses
from powerflow.excess import Limit, column


def site_powers(case: Case, plan: tuple[Site, ...]) -> Floats:
    """The kW and the kvar that the new units inject, each as (units, periods)."""
    powers = np.zeros((2, len(plan), case.periods))
    for row, site in enumerate(plan):
        powers[0, row], powers[1, row] = case.group(site.kind).powers(site, case)
    return powers


def closed_lines(case: Case, open_lines: tuple[str, ...] | None) -> tuple[Line, ...]:
    if open_lines is None:
        return case.lines
    # A line with one open switch is listed twice. Its live part is among the closed lines.
    opened, live = set(open_lines), {line.name for line in case.open_lines}
    kept = [line for line in case.lines if line.name not in opened or line.name in live]
    return (*kept, *(line for line in case.open_lines if line.name not in opened))


def all_units(group: str) -> str:
    """The element of the limit on the number of new units."""
    return NEW_UNITS if group == PV else f"new {group} units"


def unit_limits(case: Case, answer: Answer) -> Iterator[Limit]:
    groups = {group.name: group for group in case.unit_choices}
    for name in dict.fromkeys([PV, *groups, *(site.kind for site in answer.plan)]):
        sites, group = [site for site in answer.plan if site.kind == name], groups.get(name)
        built = Counter(site.bus for site in sites if site.is_built)
        least, most = (group.min_count, group.count) if group else (0, 0)
        if sites:
            yield Limit("site_count", [all_units(name)], column([built.total() - most]), 1.0)
        if least:
            yield Limit("site_min_count", [all_units(name)], column([least - built.total()]), 1.0)
        if sites and group:
            yield _bus_limit(case, group, built)
            yield from _size_limits(case, group, sites)


def _bus_limit(case: Case, choice: UnitChoice, built: Counter[str]) -> Limit:
    allowed = Counter(choice.candidates(case))
    surplus = [units - allowed[bus] for bus, units in built.items()]
    return Limit("site_bus", [new_unit(bus, choice.name) for bus in built], column(surplus), 1.0)


def _size_limits(case: Case, choice: UnitChoice, sites: list[Site]) -> Iterator[Limit]:
    names = [new_unit(site.bus, site.kind) for site in sites]
    sizes = column([choice.size(site) for site in sites])
    least = column([choice.least_size * site.is_built for site in sites])
    excess = np.maximum(sizes - choice.max_size(case), least - sizes)
    kind = "site_kvar" if choice.size_field == "kvar" else "site_size"
    yield Limit(kind, names, excess, case.peak_demand_kw)
    if choice.has_discrete_sizes:
        missed = np.abs(sizes - choice.rounded(sizes))
        yield Limit("site_step", names, missed, case.peak_demand_kw)


def switching_limits(case: Case, answer: Answer) -> Iterator[Limit]:
    """Only faults are listed, each with an excess of 1."""
    if answer.open_lines is None and case.switching is None:
        return
    closed = closed_lines(case, answer.open_lines)
    changed = {line.name for line in set(closed).symmetric_difference(case.lines)}
    changed -= set(case.switching.switchable(case) if case.switching else ())
    cut_off = unsupplied_buses(case, closed)
    faults = {
        "switch": list(case.line_names(changed, "the plan")),
        "loop": [_listed("line", "lines", x) for x in loops(case, closed)]
        if case.switching
        else [],
        "island": [_listed("bus", "buses", cut_off)] if cut_off else [],
    }
    for kind, elements in faults.items():
        if elements:
            yield Limit(kind, elements, np.ones((len(elements), 1)), 1.0)


def _listed(one: str, several: str, names: list[str]) -> str:
    return f"{one if len(names) == 1 else several} {', '.join(names)}"
