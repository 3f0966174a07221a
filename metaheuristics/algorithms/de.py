"""Differential evolution, rand/1/bin: the control that any new algorithm should beat."""

from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats, setting


@dataclass
class DE(Algorithm):
    weight: float = setting(0.7, 0, 2, tune=(0.1, 1))
    crossover: float = setting(0.9, 0, 1)

    def move(self) -> Floats:
        count, size = self.shape
        members = np.arange(count)
        # Three different steps round a shuffled ring give each member three different others.
        ring = self.rng.permutation(count)
        steps = 1 + self.rng.choice(count - 1, (3, 1), replace=False)
        a, b, c = self.x[ring[(ring.argsort() + steps) % count]]
        crossed = self.rng.random(self.shape) < self.crossover
        crossed[members, self.rng.integers(size, size=count)] = True
        return np.where(crossed, a + self.weight * (b - c), self.x)

    def select(self, candidates: Floats, fitness: Floats) -> None:
        self.keep_better(candidates, fitness)
