"""Turns a case into a box and a batch fitness. The only module here that knows electricity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cases import Case, dispatch_table, refusal
from metaheuristics.algorithm import Floats
from metaheuristics.loop import as_candidates
from powerflow import BASE_KW, NO_SOLUTION, Slave, Storage

if TYPE_CHECKING:
    import pandas as pd

PENALTY = 1000.0
MAX_SNAPSHOTS = 500_000  # in one call of the power flow, to bound its memory


class Problem:
    """The papers' encoding: kW, device by device, for the periods that have a decision.

    `problem(population)` maps (n, size) to n values of objective + penalty x violations,
    and one vector to one number.
    """

    def __init__(
        self, case: Case, objective: str, penalty: float = PENALTY, method: str | None = None
    ) -> None:
        if not 0 <= penalty <= 1e12:
            raise refusal("penalty", f"the weight is {penalty:g}", "Use a number from 0 to 1e12.")
        decided = case.decisions
        if not decided.any():
            cure = "Add a [[generator]] or a [[battery]] to the case file."
            raise refusal(case.origin or case.name, "there is nothing to dispatch", cure)
        self.case, self.objective, self.penalty = case, objective, penalty
        self._slave = Slave(case, objective, method)
        self._storage = Storage(case) if case.is_coupled else None
        self.lower, self.upper = case.lower_kw[decided], case.upper_kw[decided]

        self._periods = np.flatnonzero(decided.any(axis=0))
        self._device, self._column = np.nonzero(decided[:, self._periods])
        # For each period with a decision: where its variables are in a vector.
        by_period = np.argsort(self._column, kind="stable")
        self.parts = np.split(by_period, np.bincount(self._column).cumsum()[:-1])
        self._idle_fitness = {penalty: self._idle(penalty)}

    def _idle(self, penalty: float) -> float:
        """The periods without a decision, which are solved once."""
        idle = np.flatnonzero(~self.case.decisions.any(axis=0))
        return self._slave.fitness(
            idle, np.zeros((len(self.case.devices), len(idle))), penalty
        ).sum()

    def __call__(self, population: Any) -> Any:
        fitness = self._fitness(as_candidates(population, len(self.lower)), self.penalty)
        return fitness if np.ndim(population) == 2 else float(fitness[0])

    def _fitness(self, candidates: Floats, penalty: float) -> Floats:
        inside, outside_pu = self._boxed(candidates, self.lower, self.upper)
        if penalty not in self._idle_fitness:
            self._idle_fitness[penalty] = self._idle(penalty)
        fitness = self._idle_fitness[penalty] + penalty * outside_pu
        step = max(MAX_SNAPSHOTS // len(self._periods), 1)
        for start in range(0, len(inside), step):
            some = inside[start : start + step]
            power = self._decode(some).reshape(len(self.case.devices), -1)
            by_period = self._slave.fitness(self._periods.repeat(len(some)), power, penalty)
            fitness[start : start + step] += by_period.reshape(-1, len(some)).sum(axis=0)
        return fitness

    def fitness_and_value(self, candidates: Floats) -> tuple[Floats, Floats]:
        """The bare value is NaN unless all violations together are within every tolerance."""
        by_weight = {
            weight: self._fitness(candidates, weight) for weight in {self.penalty, 0.0, PENALTY}
        }
        value = by_weight[0.0]
        excess = (by_weight[PENALTY] - value) / PENALTY
        feasible = (excess <= self._slave.least_tolerance) & (value < NO_SOLUTION / 2)
        return by_weight[self.penalty], np.where(feasible, value, np.nan)

    def _boxed(self, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The values held to the box, and how far each row had left it, in per unit."""
        inside = np.minimum(np.maximum(values, lower), upper)
        left_kw = np.fmin(np.abs(values - inside).sum(axis=1), 1e15)
        return inside, left_kw / BASE_KW

    def _decode(self, candidates: Floats) -> Floats:
        """(devices, periods with a decision, candidates) in kW."""
        power = np.zeros((len(self.case.devices), len(self._periods), len(candidates)))
        power[self._device, self._column] = candidates.T
        if self._storage:
            batteries = power[len(self.case.generators) :].transpose(2, 0, 1)
            batteries[:] = self._storage.repair(batteries)
        return power

    def decode(self, vector: Any) -> Floats:
        """(devices, periods) in kW: the dispatch that the fitness of this vector is for."""
        inside = as_candidates(vector, len(self.lower)).clip(self.lower, self.upper)
        dispatch = np.zeros_like(self.case.upper_kw)
        dispatch[:, self._periods] = self._decode(inside)[:, :, 0]
        return dispatch + 0.0

    def dispatch(self, vector: Any) -> "pd.DataFrame":
        """The same as a table, for `pvgap.check`."""
        return dispatch_table(self.case, self.decode(vector))

    def by_period(self, candidates: dict[int, Floats]) -> list[Floats]:
        """The fitness of single periods, keyed as `parts`, in one call of the power flow."""
        counts = [len(values) for values in candidates.values()]
        ends = np.cumsum(counts).tolist()
        power = np.zeros((ends[-1], len(self.case.devices)))
        for (part, values), count, end in zip(candidates.items(), counts, ends):
            power[end - count : end, self._device[self.parts[part]]] = values
        periods = self._periods[list(candidates)].repeat(counts)
        inside, outside_pu = self._boxed(power, np.zeros(1), self.case.upper_kw.T[periods])
        fitness = self._slave.fitness(periods, inside.T, self.penalty) + self.penalty * outside_pu
        return [fitness[end - count : end] for count, end in zip(counts, ends)]
