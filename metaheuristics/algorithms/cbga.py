"""Chu-Beasley genetic algorithm: two children an iteration, and at most one of them stays."""

from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats, choice, setting


@dataclass
class CBGA(Algorithm):
    """The AC paper prints no operators, so there are two sets. Both then redraw a few genes.

    "blend" is ours. "one-point" is what two of the paper's authors use for phase balancing, in
    the code of their book (Avellaneda-Gómez, Cortés-Caicedo and Montoya-Giraldo, 2024).
    """

    mutations: int = setting(2, 0, 100_000, tune=(0, 10))
    operators: str = choice("blend", "one-point")

    @classmethod
    def evaluations_per_move(cls, population: int) -> int:
        return 2

    def move(self) -> Floats:
        rng, size = self.rng, len(self.span)
        children = self.blended() if self.operators == "blend" else self.crossed_at_one_point()
        genes = rng.integers(size, size=(2, self.mutations))
        children[[[0], [1]], genes] = self.lower[genes] + self.span[genes] * rng.random(genes.shape)
        return children

    def blended(self) -> Floats:
        """The parents win a tournament each, and every gene of a child lies between theirs."""
        rivals = self.rng.choice(self.population, (2, 2), replace=False)
        mother, father = self.x[rivals[[0, 1], self.fitness[rivals].argmin(axis=1)]]
        share = self.rng.random(len(self.span))
        return np.array([mother + share * (father - mother), father + share * (mother - father)])

    def crossed_at_one_point(self) -> Floats:
        """Two random parents swap all their genes after a random cut."""
        parents = self.x[self.rng.choice(self.population, 2, replace=False)]
        cut = self.rng.integers(1, max(len(self.span), 2))
        return np.hstack([parents[:, :cut], parents[::-1, cut:]])

    def select(self, candidates: Floats, fitness: Floats) -> None:
        child, worst = fitness.argmin(), self.fitness.argmax()
        duplicate = (self.x == candidates[child]).all(axis=1).any()
        if fitness[child] < self.fitness[worst] and not duplicate:
            self.x[worst], self.fitness[worst] = candidates[child], fitness[child]
