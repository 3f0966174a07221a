"""Antlion optimiser. Equation numbers are those of the AC paper, Sustainability 14, 16083."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metaheuristics.algorithm import Algorithm, Floats, choice, constant_of
from metaheuristics.jit import compiled

WALKS = 1024
STEPS_AT_ONCE = 32
EXPONENTS = ((0.95, 6), (0.9, 5), (0.75, 4), (0.5, 3), (0.1, 2))  # Eq. 26: w, once t/T is past


@dataclass
class AntWalks(Algorithm):
    """Each ant walks around an antlion that the roulette chose, and around the best one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.walks = normalised_walks(self.iterations, int(self.rng.integers(2**63)))

    def move(self) -> Floats:
        pool = next(self.walks)
        self.trappers = self.roulette(self.population)
        antlions = self.x.take(self.trappers, axis=0)
        return (self.walk_around(antlions, pool) + self.walk_around(self.best, pool)) / 2  # Eq. 32

    def walk_around(self, antlions: Floats, pool: Floats) -> Floats:
        ratio, ants = shrink_ratio(self.progress), np.empty(self.shape)
        ants[:] = antlions
        coins = self.rng.random((2, len(ants)))
        picks = self.rng.integers(len(pool), size=self.shape, dtype=np.uint32)
        walk(ants, self.lower / ratio, self.upper / ratio, coins, pool, picks)
        return ants


@dataclass
class ALO(AntWalks):
    """The sources disagree on who becomes an antlion, so `rule` names the source.

    - "mirjalili" follows the code of ALO's author: the best of all ants and antlions stay.
    - "ac-paper" is Equation 33: an ant replaces only the antlion that trapped it.
    - "dc-paper" is Equations 18-22 of Energies 2023, 16, 1350, and 9-12 of the single-period
      paper. The best ant so far is the only antlion, and each ant steps from its own position.
      Neither paper prints alpha or beta, so their defaults are arbitrary.
    """

    rule: str = choice("mirjalili", "ac-paper", "dc-paper")
    alpha: float = constant_of({"rule": "dc-paper"}, 0.5, 0, 10)
    beta: float = constant_of({"rule": "dc-paper"}, 0.5, 0, 10)

    def move(self) -> Floats:
        if self.rule != "dc-paper":
            return super().move()
        signed = self.rng.uniform(-1, 1, self.shape)
        return self.x + self.alpha * signed * self.best - self.beta * self.x

    def select(self, candidates: Floats, fitness: Floats) -> None:
        if self.rule == "mirjalili":
            merged = np.concatenate([self.fitness, fitness])
            keep = merged.argsort(kind="stable")[: self.population]
            self.x = np.concatenate([self.x, candidates]).take(keep, axis=0)
            self.fitness = merged[keep]
        elif self.rule == "ac-paper":
            # Of the ants in one trap, only the best can end up as its antlion.
            order = fitness.argsort(kind="stable")
            antlions, first = np.unique(self.trappers[order], return_index=True)
            caught = fitness[order[first]] < self.fitness[antlions]
            antlions, ants = antlions[caught], order[first][caught]
            self.x[antlions], self.fitness[antlions] = candidates[ants], fitness[ants]
        else:
            super().select(candidates, fitness)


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
    for start, w in EXPONENTS:
        if progress > start:
            return 1 + 10**w * progress
    return 1.0


def normalised_walks(steps: int, seed: int) -> Iterator[Floats]:
    """A pool of random walks (Eq. 29), each scaled to [0, 1], one step at a time.

    The paper draws a whole new walk for each coordinate and uses one point of it. A walk
    picked from this pool has the same distribution, at a cost that does not grow with T squared.
    """
    least, most = np.zeros((2, WALKS))

    def positions() -> Iterator[Floats]:
        rng, position = np.random.default_rng(seed), np.zeros(WALKS)
        for start in range(0, steps, STEPS_AT_ONCE):
            block = rng.random((min(STEPS_AT_ONCE, steps - start), WALKS))
            take_steps(block, position, least, most)
            yield block

    for _ in positions():  # A first pass learns how far each walk goes.
        pass
    for block in positions():
        yield from (block - least) / (most - least)


@compiled
def take_steps(block: Floats, position: Floats, least: Floats, most: Floats) -> None:
    """Replace each random number with the position after its step."""
    for t in range(len(block)):
        for k in range(len(position)):
            position[k] += 1.0 if block[t, k] >= 0.5 else -1.0
            least[k], most[k] = min(least[k], position[k]), max(most[k], position[k])
            block[t, k] = position[k]
