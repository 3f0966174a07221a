"""What a balanced case must satisfy if its loads depend on voltage, and what it cannot have.

The cone relaxation and all that builds on it assume loads of constant power. Such a case is
therefore proved on its ports, as an unbalanced feeder is, and that proof serves fewer devices.
"""

from collections.abc import Iterator
from dataclasses import fields

from cases.case_data import CaseData
from cases.checks.checker import Checker
from cases.checks.circuit import refuse_circuit
from cases.elements import Element
from cases.errors import refusal

SUCH_A_CASE = "a case whose loads depend on voltage"
# Any other key of a group is refused, so that a key that is added later is never left out.
GROUP_KEYS = """origin name kind count buses max_kw max_kvar availability om_usd_per_kwh
    investment_usd_per_kw investment_usd_per_kvar lifetime_years discount_rate"""


def check_voltage_dependence(checker: Checker) -> None:
    """Call this for a case that has no other fault."""
    if checker.case.depends_on_voltage:
        for element, what in beyond_the_ports(checker.case):
            cure = "Change that, or give all loads constant power."
            checker.fault(checker.place(element), f"{SUCH_A_CASE} cannot have {what}", cure)


def beyond_the_ports(case: CaseData) -> Iterator[tuple[Element, str]]:
    """Each part of a balanced case that the proof on the ports does not serve, with its name."""
    yield from ((battery, "batteries") for battery in case.batteries[:1])
    yield from ((unit, "reactive_control") for unit in case.generators if unit.reactive_control)
    yield from ((constraint, "constraints of your own") for constraint in case.constraints[:1])
    if case.switching:
        yield case.switching, "switching"
    yield from ((group, "a second group of new units") for group in case.unit_choices[1:2])
    for group in case.unit_choices:
        if group.record.is_dispatched or group.record.sign < 0:
            yield group, f"new units of the kind {group.record.name}"
            continue
        for field in fields(group):
            if field.name not in GROUP_KEYS.split() and getattr(group, field.name) != field.default:
                yield group, f"new units with {field.name}"


def require_constant_power(case: CaseData, what: str) -> None:
    """Call this first in whatever serves only balanced cases with loads of constant power."""
    refuse_circuit(case, what)
    if case.depends_on_voltage:
        cure = "For such a case, use flow, solve, check, search and study."
        raise refusal(case.origin or case.name, f"{what} is not available for {SUCH_A_CASE}", cure)
