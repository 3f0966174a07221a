"""Antlion optimiser: Equations 20-34 of Sustainability 2022, 14, 16083."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats

WALKS = 1024
EXPONENTS = ((0.95, 6), (0.9, 5), (0.75, 4), (0.5, 3), (0.1, 2))  # Eq. 26: w, once t/T is past


@dataclass
class ALO(Algorithm):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.walks = normalised_walks(self.iterations, int(self.rng.integers(2**63)))

    def move(self) -> Floats:
        pool = next(self.walks)
        antlions = self.x[self.roulette(self.population)]
        return (self.walk_around(antlions, pool) + self.walk_around(self.best, pool)) / 2  # Eq. 32

    def walk_around(self, antlions: Floats, pool: Floats) -> Floats:
        signs = np.where(self.rng.random((2, self.population, 1)) < 0.5, 1.0, -1.0)
        ratio = shrink_ratio(self.progress)
        c, d = signs[0] * (self.lower / ratio), signs[1] * (self.upper / ratio)  # Eqs. 23-28
        return antlions + c + (d - c) * pool[self.rng.integers(WALKS, size=self.shape)]  # Eq. 31

    def select(self, candidates: Floats, fitness: Floats) -> None:
        merged = np.concatenate([self.fitness, fitness])
        keep = merged.argsort(kind="stable")[: self.population]  # Eq. 33
        self.x, self.fitness = np.concatenate([self.x, candidates])[keep], merged[keep]


def shrink_ratio(progress: float) -> float:
    return next((1 + 10**w * progress for start, w in EXPONENTS if progress > start), 1.0)


def normalised_walks(steps: int, seed: int) -> Iterator[Floats]:
    """A pool of random walks (Eq. 29), each scaled to [0, 1], one step at a time.

    The paper draws a whole new walk for each coordinate and uses one point of it. A walk
    picked from this pool has the same distribution, at a cost that does not grow with T squared.
    """

    def positions() -> Iterator[Floats]:
        rng, position = np.random.default_rng(seed), np.zeros(WALKS)
        for _ in range(steps):
            position = position + np.copysign(1.0, rng.random(WALKS) - 0.5)
            yield position

    least, most = np.zeros(WALKS), np.zeros(WALKS)
    for position in positions():
        least, most = np.minimum(least, position), np.maximum(most, position)
    reach = most - least
    for position in positions():
        yield (position - least) / reach
