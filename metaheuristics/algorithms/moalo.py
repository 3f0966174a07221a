"""Multi-objective antlion optimiser: Mirjalili, Jangir and Saremi (2017)."""

from dataclasses import dataclass

from metaheuristics.algorithm import Floats
from metaheuristics.algorithms.alo import AntWalks
from metaheuristics.archive import Positions, WithArchive


@dataclass
class MOALO(WithArchive, AntWalks):
    """The ants walk as in ALO. The antlions are the archive, and the elite is one of them."""

    def select(self, candidates: Floats, fitness: Floats) -> None:
        self.x, self.fitness = self.archive.x, self.archive.fitness

    def roulette(self, count: int) -> Positions:
        return self.archive.roulette(count)
