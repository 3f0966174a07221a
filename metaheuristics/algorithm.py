"""The ask/tell contract, and the part of it that our algorithms share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
DEFAULT_BUDGET = 100_000  # This stops an algorithm that has no other way to stop.


class AskTell(Protocol):
    def ask(self) -> Floats:
        """The candidates to evaluate, one in each row."""

    def tell(self, candidates: Floats, fitness: Floats) -> None:
        """Their fitness; lower is better."""


def setting(
    default: float, least: float, most: float = np.inf, tune: tuple[float, float] | None = None
) -> Any:
    """A numeric parameter: its valid range, and the range that `pvgap tune` searches."""
    return field(default=default, metadata={"range": (least, most), "tune": tune or (least, most)})


def choice(*options: str) -> Any:
    """A variant of a rule; the first is the default."""
    return field(default=options[0], metadata={"options": options})


def constant_of(variant: dict[str, str], default: float, least: float, most: float) -> Any:
    """A numeric parameter that only one variant has. `pvgap tune` leaves it alone."""
    return field(default=default, metadata={"range": (least, most), "needs": variant})


@dataclass
class Algorithm:
    """Starts at random in the box, then moves `iterations` times. Subclasses give the rules."""

    lower: Floats
    upper: Floats
    rng: np.random.Generator
    population: int = setting(50, 4, 100_000, tune=(8, 200))
    iterations: int = field(default=1000, metadata={"range": (1, 10**7)})

    def __post_init__(self) -> None:
        self.t = 0
        self.span = self.upper - self.lower
        self.shape = (self.population, len(self.span))
        self.best, self.best_fitness = (self.lower + self.upper) / 2, np.inf

    @classmethod
    def evaluations_per_move(cls, population: int) -> int:
        return population

    @classmethod
    def rehearse(cls) -> None:
        """Take one small step, which imports and compiles all that the rules need."""
        instance = cls(np.zeros(2), np.ones(2), np.random.default_rng(0))
        for _ in range(2):
            candidates = instance.ask()
            instance.tell(candidates, cls.rehearsal_fitness(candidates))

    @staticmethod
    def rehearsal_fitness(candidates: Floats) -> Floats:
        return 1 + candidates.sum(axis=1)

    def ask(self) -> Floats:
        candidates = self.start() if self.t == 0 else self.move()
        lower, upper = self._corners if candidates.shape == self.shape else (self.lower, self.upper)
        inside = np.maximum(candidates, lower)
        return np.minimum(inside, upper, out=inside)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        """The bounds for every member: numpy is twice as fast where it need not broadcast."""
        return np.tile(self.lower, (self.population, 1)), np.tile(self.upper, (self.population, 1))

    def tell(self, candidates: Floats, fitness: Floats) -> None:
        leader = fitness.argmin()
        if fitness[leader] < self.best_fitness:
            self.best, self.best_fitness = candidates[leader].copy(), fitness[leader]
        if self.t == 0:
            self.x, self.fitness = candidates.copy(), fitness.copy()
        else:
            self.select(candidates, fitness)
        self.t += 1

    def start(self) -> Floats:
        return self.anywhere(self.population)

    def move(self) -> Floats:
        raise NotImplementedError

    def select(self, candidates: Floats, fitness: Floats) -> None:
        """Unless a rule says otherwise, the new generation replaces the old."""
        self.x, self.fitness = candidates, fitness

    def keep_better(self, candidates: Floats, fitness: Floats) -> None:
        """Each member gives way to its own candidate, if that is better."""
        better = fitness < self.fitness
        np.copyto(self.x, candidates, where=better[:, None])
        np.copyto(self.fitness, fitness, where=better)

    @property
    def progress(self) -> float:
        return self.t / self.iterations

    def anywhere(self, count: int) -> Floats:
        return self.lower + self.span * self.rng.random((count, len(self.span)))

    def roulette(self, count: int) -> NDArray[np.int64]:
        """Members drawn in proportion to 1 / fitness."""
        wheel = (1 / positive(self.fitness)).cumsum()
        return wheel.searchsorted(self.rng.random(count) * wheel[-1])


@dataclass
class Budgeted(Algorithm):
    """Runs for a number of evaluations, with a population that suits the number of variables."""

    population: int = setting(0, 4, 100_000)  # It is 0 until it is set.
    iterations: int = field(default=0, init=False)
    evaluations: int = field(default=DEFAULT_BUDGET, metadata={"range": (1, 10**12)})

    def __post_init__(self) -> None:
        self.population = self.population or self.usual_population(len(self.lower))
        super().__post_init__()

    def usual_population(self, variables: int) -> int:
        raise NotImplementedError


def positive(fitness: Floats) -> Floats:
    """Rules that divide by fitness need it above zero; exports and negative prices break that."""
    least = fitness.min()
    return fitness if least > 0 else fitness - least + max(-least, 1.0)
