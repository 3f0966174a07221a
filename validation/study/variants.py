"""Labels that tell a study's cases apart, where variants of one case share its name."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from cases import Case
from validation.study.placement import describe_choice

MOST_DIFFERENCES_NAMED = 2


def with_distinct_names(cases: Sequence[Case]) -> list[Case]:
    distinct = list(dict.fromkeys(cases))
    named, taken = {}, {case.name for case in distinct}
    for name in dict.fromkeys(case.name for case in distinct):
        variants = [case for case in distinct if case.name == name]
        if len(variants) > 1:
            for case, difference in zip(variants, _differences(variants)):
                label = _free_label(name, difference, taken)
                taken.add(label)
                named[case] = replace(case, name=label)
    return [named.get(case, case) for case in distinct]


def is_same_case(first: Case, second: Case) -> bool:
    """Whether two cases have the same data and, apart from a variant's label, the same name."""
    return _stem(first.name) == _stem(second.name) and first.fingerprint == second.fingerprint


def name_beside(case: Case, stored: Sequence[Case], taken: Collection[str]) -> str:
    """A name for a case that joins others, which keep theirs."""
    if all(other.name != case.name for other in stored):
        return case.name
    namesake = next(other for other in stored if other.name == case.name)
    difference = _differences([namesake, case])[1]
    if difference.startswith("variant "):
        difference = f"variant {1 + sum(_stem(c.name) == _stem(case.name) for c in stored)}"
    return _free_label(case.name, difference, taken)


def _stem(name: str) -> str:
    return re.sub(r" \(.*\)'*$", "", name)


def _free_label(name: str, difference: str, taken: Collection[str]) -> str:
    label = f"{name} ({difference})"
    while label in taken:
        label += "'"
    return label


def _differences(variants: list[Case]) -> list[str]:
    """What sets each apart, if a few words can say it; otherwise its number."""
    labels = [" and ".join(map(describe_choice, case.choices)) or "as it is" for case in variants]
    if len(set(labels)) == len(variants):
        return labels
    values = [dict(_leaves(case.to_dict() | {"notes": []})) for case in variants]
    keys = dict.fromkeys(key for leaves in values for key in leaves)
    changed = [key for key in keys if len({leaves.get(key) for leaves in values}) > 1]
    if len(changed) <= MOST_DIFFERENCES_NAMED:
        labels = [", ".join(f"{key}={_short(v.get(key))}" for key in changed) for v in values]
    elif all(key.endswith(".rated_kw") for key in changed):
        labels = [f"{sum(g.rated_kw for g in case.generators):g} kW of PV" for case in variants]
    elif all(key.endswith(("load_kw", "load_kvar", ".kw", ".kvar")) for key in changed):
        labels = [f"peak load {case.peak_demand_kw:.5g} kW" for case in variants]
    if len(set(labels)) == len(variants):
        return labels
    return [f"variant {number}" for number in range(1, len(variants) + 1)]


def _leaves(data: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _leaves(value, f"{path}.{key}".lstrip("."))
    elif isinstance(data, list):
        for position, item in enumerate(data, 1):
            name = (item.get("name") or position) if isinstance(item, dict) else position
            is_device = path in ("generators", "batteries")
            yield from _leaves(item, str(name) if is_device else f"{path}[{name}]")
    else:
        yield path, data


def _short(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
