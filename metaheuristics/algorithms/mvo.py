"""Multiverse optimiser."""

from dataclasses import dataclass

import numpy as np

from metaheuristics.algorithm import Algorithm, Floats, choice, positive, setting


@dataclass
class MVO(Algorithm):
    # The wormhole probability moves from the first to the second, whichever is larger.
    wep_min: float = setting(0.2, 0, 1)
    wep_max: float = setting(1.0, 0, 1)
    p: float = setting(6.0, 0.1, 100, tune=(1, 10))
    # The original spins its wheel on -f, which always stops at the best when costs are positive.
    white_holes: str = choice("roulette", "best")

    def move(self) -> Floats:
        wep = self.wep_min + (self.wep_max - self.wep_min) * self.progress
        tdr = 1 - self.progress ** (1 / self.p)
        cost = positive(self.fitness)
        inflation = cost / np.linalg.norm(cost)
        exchange, wormhole, side, reach = self.rng.random((4, *self.shape))

        universes = self.x.copy()
        rows, columns = np.nonzero(exchange < inflation[:, None])
        donors = self.roulette(len(rows)) if self.white_holes == "roulette" else cost.argmin()
        universes[rows, columns] = self.x[donors, columns]
        step = tdr * (self.span * reach + self.lower)
        return np.where(wormhole < wep, self.best + np.where(side < 0.5, step, -step), universes)
