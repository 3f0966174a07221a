"""The periods of a case. A day, a year and a few typical days are the same thing."""

from collections.abc import Iterable
from dataclasses import dataclass

from cases.errors import hour_ranges
from cases.terms import Floats


@dataclass(frozen=True, eq=False)
class Horizon:
    """Each period has a length and a weight, and batteries link the periods in chains.

    A battery's energy moves with a period's length. An objective counts length times weight.
    """

    step_h: float
    weight: Floats
    chains: tuple[range, ...]  # Each scenario has one chain of periods, counted from 0.

    @property
    def weighted_hours(self) -> Floats:
        """The hours that each period stands for."""
        return self.step_h * self.weight

    @property
    def noun(self) -> str:
        """The word for a period. It is "hour" only if the periods are hours that follow on."""
        return "hour" if self.step_h == 1 and len(self.chains) == 1 else "period"

    def named(self, periods: Iterable[int]) -> str:
        """Periods that are counted from 1, as in "hour 7" or "periods 7-9, 12"."""
        numbers = set(periods)
        return f"{self.noun}{'s' if len(numbers) > 1 else ''} {hour_ranges(numbers)}"

    @property
    def shares(self) -> Floats:
        """Each period's share in a mean. They add up to 1."""
        return self.weight / self.weight.sum()
