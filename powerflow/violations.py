"""Violations in words."""

from collections import defaultdict
from collections.abc import Iterable

from cases import LIMIT_KINDS, Case, new_unit
from cases.formulas.constraints import limit_kind
from cases.terms import OVERALL_CONSTRAINT, describe_limit
from powerflow.answers.flow import Violation
from powerflow.answers.limits import NO_VALUE, all_units

_ABOUT_LINES = {
    "switch": "the plan switches this line, and the case does not allow that",
    "loop": "the network must be radial, so one of these lines must be open",
    "island": "no closed line leads there from a grid connection",
}


def describe_violations(case: Case, violations: Iterable[Violation]) -> list[str]:
    """A line for each limit: its hours, and its largest excess."""
    grouped: dict[tuple[str, str], list[Violation]] = defaultdict(list)
    for violation in violations:
        grouped[violation.kind, violation.element].append(violation)
    rated = case.circuit.lines if case.circuit else (*case.open_lines, *case.lines)
    ampacity = {line.name: line.imax_a for line in rated}
    lines = []
    for (kind, element), group in grouped.items():
        worst = max(group, key=lambda violation: violation.excess or 0)
        text = _about_plan(case, worst) or _periods_and_excess(case, group, worst)
        if kind == "current" and (limit := ampacity[element]) and worst.excess:
            share = 1 + worst.excess / limit
            if share > 1.001:
                text += f" ({100 * share:.5g} % of {limit:g} A)"
        lines.append(f"{describe_limit(kind, element)}: {text}")
    return lines


def _periods_and_excess(case: Case, group: list[Violation], worst: Violation) -> str:
    hours = case.horizon.named(violation.hour for violation in group)
    if worst.excess is None:
        return hours
    if worst.excess == NO_VALUE:
        return "its formula has no value" + f" in {hours}" * (worst.kind != OVERALL_CONSTRAINT)
    amount = f"{worst.excess:.4g} {limit_kind(case, worst.kind, worst.element).unit}".rstrip()
    if worst.kind == OVERALL_CONSTRAINT:
        return f"by {amount}"
    if len(group) == 1:
        return f"{hours}, by {amount}"
    return f"{hours}, by up to {amount} in {case.horizon.named([worst.hour])}"


def _about_plan(case: Case, violation: Violation) -> str | None:
    """The limits of a plan belong to no hour."""
    kind, element, _, excess = violation
    if kind in ("site_size", "site_kvar"):
        return f"by {excess:.4g} {LIMIT_KINDS[kind].unit}"
    if kind == "site_step":
        return f"it is {excess:.4g} {LIMIT_KINDS[kind].unit} from the nearest size that is allowed"
    if kind == "site_count":
        counts = {all_units(choice.name): choice.count for choice in case.unit_choices}
        allowed = counts.get(element, 0)
        return f"the plan has {allowed + (excess or 0):g}, and the case allows {allowed}"
    if kind == "site_min_count":
        needed = next(c.min_count for c in case.unit_choices if all_units(c.name) == element)
        return f"the plan has {needed - (excess or 0):g}, and the case needs {needed}"
    if kind == "site_bus":
        choices = case.unit_choices
        if any(element == new_unit(bus, c.name) for c in choices for bus in c.candidates(case)):
            return "this bus has more than one unit"
        return "this bus is not a candidate"
    return _ABOUT_LINES.get(kind)
