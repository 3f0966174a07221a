"""The state of a proof: a subproblem's incumbent, its lower bound, and the time that is left."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from nlp_model.solving.results import LOW_VOLTAGE_SOLUTION
from nlp_model.solving.subproblem import LocalOptimum, Subproblem

SAME_VALUE = 1e-9  # Values within this share of the objective's size count as equal.


@dataclass
class Proof:
    """The incumbent and the lower bound of one subproblem. The global optimum lies between them.

    Solvers offer better solutions, and each method of bounding may raise the bound. The proof is
    closed once the gap between the two is within the tolerance.
    """

    subproblem: Subproblem
    # The first solution is kept to fall back on, as the power flow may reject a better one.
    first: LocalOptimum
    incumbent: LocalOptimum = field(init=False)
    bound: float = -math.inf
    method: str | None = None
    # The bound falls this far for each unit by which all limits are relaxed. A verdict needs
    # that, because it accepts answers that exceed a limit within a small tolerance.
    sensitivity: float = 0.0
    # A small subproblem needs no finer proof than the others, which are of about this size.
    typical_size: float = 0.0
    allowed_gap: float | None = None  # If set, it replaces the problem's own accuracy.
    notes: list[str] = field(default_factory=list)
    has_more_to_try: bool = True
    unfinished: str = ""  # For a search over plans, this ends "The time was too short to ...".

    def __post_init__(self) -> None:
        self.incumbent = self.first

    @property
    def zero(self) -> float:
        """Values under this count as 0, unless the others show that the whole is not 0."""
        level = self.subproblem.problem.zero * len(self.subproblem.hours)
        return level if self.typical_size <= level and not self.allowed_gap else 0.0

    @property
    def size(self) -> float:
        return max(self.incumbent.gross, self.typical_size, self.zero) or 1.0

    @property
    def tolerance(self) -> float:
        return self.allowed_gap or self.subproblem.problem.accuracy * self.size

    @property
    def closing_bound(self) -> float:
        """The lowest bound that would prove the best solution."""
        value = self.incumbent.value
        return min(value - self.tolerance, -self.zero if abs(value) <= self.zero else math.inf)

    def would_close(self, bound: float) -> bool:
        return bound >= self.closing_bound

    @property
    def is_closed(self) -> bool:
        return self.would_close(self.bound)

    def offer(self, local: LocalOptimum | None) -> None:
        if local and local.value < self.incumbent.value - SAME_VALUE * self.size:
            self.incumbent = local

    def reject_incumbent(self) -> None:
        """Returns to the first solution, because the incumbent is one at very low voltages."""
        self.incumbent, self.has_more_to_try = self.first, False
        self.notes.append(LOW_VOLTAGE_SOLUTION)

    def raise_bound(self, bound: float | None, method: str, sensitivity: float) -> None:
        if bound is not None and bound > self.bound:
            self.bound, self.method, self.sensitivity = bound, method, sensitivity


@dataclass(frozen=True)
class Clock:
    """When the search for a proof ends."""

    deadline: float
    progress: Callable[[int, int], None] = lambda done, total: None
    on_first_solution: Callable[[], None] = lambda: None  # The proofs begin after that.

    @classmethod
    def running_for(
        cls, seconds: float, progress: Callable[[int, int], None] | None = None
    ) -> "Clock":
        return cls(time.time() + seconds, progress or cls.progress)

    @property
    def left(self) -> float:
        return self.deadline - time.time()

    def share(self, part: float) -> "Clock":
        """A silent clock for this part of the time that is left."""
        return Clock.running_for(self.left * min(part, 1.0))
