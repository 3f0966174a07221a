"""The choice of which lines are open."""

from dataclasses import dataclass

from cases.elements.choice import Choice, Feeder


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

    def switchable(self, case: Feeder) -> tuple[str, ...]:
        """The lines that may switch, in the order of `case.all_lines`."""
        named = None if self.lines is None else set(self.lines)
        return tuple(line.name for line in case.all_lines if named is None or line.name in named)
