"""Black hole optimiser."""

from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats, positive


@dataclass
class BHO(Algorithm):
    def move(self) -> Floats:
        stars = self.x + self.rng.random((self.population, 1)) * (self.best - self.x)
        cost = positive(np.append(self.fitness, self.best_fitness))
        horizon = cost[-1] / cost[:-1].sum()
        # The horizon has no unit, so distance is measured in the unit box.
        swallowed = np.linalg.norm((stars - self.best) / self.span, axis=1) < horizon
        stars[swallowed] = self.anywhere(swallowed.sum())
        return stars
