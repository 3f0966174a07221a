"""Random search: the control that learns nothing."""

from dataclasses import dataclass

from metaheuristics.algorithm import Algorithm, Floats


@dataclass
class RandomSearch(Algorithm):
    def move(self) -> Floats:
        return self.anywhere(self.population)
