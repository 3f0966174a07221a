"""The choice of which lines are open."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from cases.elements.choice import Choice
from cases.errors import suggestion
from cases.topology import loops

if TYPE_CHECKING:
    from cases.case_data import CaseData
    from cases.checks import Checker


@dataclass(frozen=True)
class Switching(Choice):
    """Chooses which lines are open, so that every bus has one path to one grid connection.

    Args:
        lines: The names of the lines that may switch. By default all, the open ones too.

    Example:
        >>> Switching(lines=[7, 9, 33]).lines
        ('7', '9', '33')
    """

    case_field = "switching"

    lines: tuple[str, ...] | None = None

    @property
    def table(self) -> str:
        return "switching"

    def switchable(self, case: "CaseData") -> tuple[str, ...]:
        """The lines that may switch, in the order of `case.all_lines`."""
        named = None if self.lines is None else set(self.lines)
        return tuple(line.name for line in case.all_lines if named is None or line.name in named)

    def check(self, checker: "Checker") -> None:
        case, place = checker.case, checker.place(self)
        names = [line.name for line in case.all_lines]
        for name in sorted(set(self.lines or ()).difference(names)):
            checker.fault(place, f"line '{name}' is not in the network", suggestion(name, names))
        if checker.faults:
            return
        free = set(self.switchable(case))
        for loop in loops(case, [line for line in case.lines if line.name not in free])[:1]:
            problem = f"the loop through {', '.join(loop)} has no line that may switch"
            checker.fault(place, problem, "Add one of its lines to the key lines.")
        if not loops(case, [*case.lines, *(n for n in case.open_lines if n.name in free)]):
            problem = (
                "there is nothing to switch: the network has no loop, and no line to close one"
            )
            checker.fault(place, problem, "Add the tie lines to the case, as open lines.")
