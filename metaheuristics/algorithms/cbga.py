"""Chu-Beasley genetic algorithm: two children an iteration, and at most one of them stays."""

from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats, setting


@dataclass
class CBGA(Algorithm):
    mutations: int = setting(2, 0, 100_000, tune=(0, 10))

    @classmethod
    def evaluations_per_move(cls, population: int) -> int:
        return 2

    def move(self) -> Floats:
        rng, size = self.rng, len(self.span)
        rivals = rng.choice(self.population, (2, 2), replace=False)
        mother, father = self.x[rivals[[0, 1], self.fitness[rivals].argmin(axis=1)]]
        # The papers print no continuous operators. Ours blend each gene, and redraw a few.
        share = rng.random(size)
        children = np.array(
            [mother + share * (father - mother), father + share * (mother - father)]
        )
        genes = rng.integers(size, size=(2, self.mutations))
        children[[[0], [1]], genes] = self.lower[genes] + self.span[genes] * rng.random(genes.shape)
        return children

    def select(self, candidates: Floats, fitness: Floats) -> None:
        child, worst = fitness.argmin(), self.fitness.argmax()
        duplicate = (self.x == candidates[child]).all(axis=1).any()
        if fitness[child] < self.fitness[worst] and not duplicate:
            self.x[worst], self.fitness[worst] = candidates[child], fitness[child]
