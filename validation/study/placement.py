"""Where a plan acts on a feeder, whatever kinds of choice it answers."""

from cases import Answer, Case
from cases.elements import Choice, UnitChoice, unit_noun

OPEN_LINE = "open_line"
Placement = frozenset[tuple[str, str]]  # Each is a group and a bus, or OPEN_LINE and a line.


def placement(case: Case, answer: Answer) -> Placement:
    """A plan without its sizes."""
    units = [(site.kind, site.bus) for site in answer.plan if site.is_built]
    lines = answer.open_lines_in(case) if case.switching else ()
    return frozenset([*units, *((OPEN_LINE, line) for line in lines)])


def noun(kind: str, count: int = 1) -> str:
    """As in "PV unit", "batteries" or "open lines"."""
    return f"open line{'s' * (count != 1)}" if kind == OPEN_LINE else unit_noun(kind, count)


def describe_choice(choice: Choice) -> str:
    """As in "3 new PV units" or "switching"."""
    if isinstance(choice, UnitChoice):
        return f"{choice.count} new {noun(choice.name, choice.count)}"
    return choice.table
