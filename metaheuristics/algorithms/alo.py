"""Antlion optimiser: Equations 20-34 of Sustainability 2022, 14, 16083."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metaheuristics.algorithm import Algorithm, Floats
from metaheuristics.jit import compiled

WALK_BITS = 10
WALKS = 2**WALK_BITS
STEPS_AT_ONCE = 32
EXPONENTS = ((0.95, 6), (0.9, 5), (0.75, 4), (0.5, 3), (0.1, 2))  # Eq. 26: w, once t/T is past


@dataclass
class ALO(Algorithm):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.spare_pick: NDArray = np.empty(0, np.uint32)
        self.walks = normalised_walks(self.iterations, int(self.rng.integers(2**63)))

    def move(self) -> Floats:
        pool = next(self.walks)
        antlions = self.x.take(self.roulette(self.population), axis=0)
        return (self.walk_around(antlions, pool) + self.walk_around(self.best, pool)) / 2  # Eq. 32

    def walk_around(self, antlions: Floats, pool: Floats) -> Floats:
        coins = self.rng.random((2, self.population))
        ratio = shrink_ratio(self.progress)
        ants = np.empty(self.shape)
        ants[:] = antlions
        walk(ants, self.lower / ratio, self.upper / ratio, coins, pool, self.pick_walks())
        return ants

    def pick_walks(self) -> NDArray:
        """The numbers of `rng.integers(WALKS, size=shape)`, in a third of its time."""
        source, count = self.rng.bit_generator, math.prod(self.shape)
        if not isinstance(source, np.random.PCG64):  # another kind may give fewer than 64 bits
            return self.rng.integers(WALKS, size=self.shape)
        halves = source.random_raw((count - len(self.spare_pick) + 1) // 2).view(np.uint32)
        picks = np.concatenate([self.spare_pick, halves >> (32 - WALK_BITS)])
        self.spare_pick = picks[count:]
        return picks[:count].reshape(self.shape)

    def select(self, candidates: Floats, fitness: Floats) -> None:
        merged = np.concatenate([self.fitness, fitness])
        keep = merged.argsort(kind="stable")[: self.population]  # Eq. 33
        self.x, self.fitness = np.concatenate([self.x, candidates]).take(keep, axis=0), merged[keep]


@compiled
def walk(
    ants: Floats, lower: Floats, upper: Floats, coins: Floats, pool: Floats, picks: NDArray
) -> None:
    """Each ant starts at its antlion. `lower` and `upper` are the shrunken box."""
    for i in range(len(ants)):
        c_sign = 1.0 if coins[0, i] < 0.5 else -1.0
        d_sign = 1.0 if coins[1, i] < 0.5 else -1.0
        for j in range(len(lower)):
            c, d = c_sign * lower[j], d_sign * upper[j]  # Eqs. 23-28
            ants[i, j] = ants[i, j] + c + (d - c) * pool[picks[i, j]]  # Eq. 31


def shrink_ratio(progress: float) -> float:
    return next((1 + 10**w * progress for start, w in EXPONENTS if progress > start), 1.0)


def normalised_walks(steps: int, seed: int) -> Iterator[Floats]:
    """A pool of random walks (Eq. 29), each scaled to [0, 1], one step at a time.

    The paper draws a whole new walk for each coordinate and uses one point of it. A walk
    picked from this pool has the same distribution, at a cost that does not grow with T squared.
    """

    def positions() -> Iterator[NDArray[np.int32]]:
        rng, position = np.random.default_rng(seed), np.zeros(WALKS, np.int32)
        for start in range(0, steps, STEPS_AT_ONCE):
            ups = rng.random((min(STEPS_AT_ONCE, steps - start), WALKS)) >= 0.5
            block = 2 * ups.astype(np.int32) - 1
            for row in block:
                position = np.add(position, row, out=row)
            yield block

    least, most = np.zeros((2, WALKS), np.int32)
    for block in positions():
        least, most = np.minimum(least, block.min(axis=0)), np.maximum(most, block.max(axis=0))
    reach = (most - least).astype(float)
    for block in positions():
        yield from (block - least) / reach
