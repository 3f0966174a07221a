"""The problem that a plan answers, where the case does not state it."""

from collections.abc import Sequence
from contextlib import suppress

from cases.answer import Answer
from cases.case import Case, with_choice, with_count
from cases.elements import KINDS, PV, Siting, Switching, unit_noun
from cases.errors import InputError


def with_choices_of(case: Case, answers: Sequence[Answer]) -> Case:
    """The case with each choice that it lacks and the answers make, for their most units."""
    posed, present = case, {group.name for group in case.unit_choices}
    for name in [name for name in (PV, *KINDS) if name not in present]:
        if count := max((sum(site.kind == name for site in a.plan) for a in answers), default=0):
            posed = with_count(posed, name, count)
    if case.siting is None and has_reactive_pv(answers):
        posed = with_choice(posed, Siting, reactive_control=True)
    if any(_reconfigures(case, answer) for answer in answers):
        # A network without tie lines has nothing to switch. The replay then names the island.
        with suppress(InputError):
            posed = with_choice(posed, Switching)
    return posed


def _reconfigures(case: Case, answer: Answer) -> bool:
    """Papers also list the usual open lines beside a plan that only builds units."""
    if answer.open_lines is None:
        return False
    return not answer.plan or set(answer.open_lines) != {line.name for line in case.open_lines}


def has_reactive_pv(answers: Sequence[Answer]) -> bool:
    return any(site.kvar and site.kind == PV for answer in answers for site in answer.plan)


def choices_in_words(case: Case) -> str:
    """Such as "3 new PV units with reactive power and the open lines"."""
    parts = []
    for choice in case.unit_choices:
        reactive = " with reactive power" if choice.reactive_control else ""
        parts.append(f"{choice.count} new {unit_noun(choice.name, choice.count)}{reactive}")
    if case.switching:
        parts.append("the open lines")
    return " and ".join(parts)
