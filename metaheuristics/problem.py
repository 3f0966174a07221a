"""Turns a case into a box and a batch fitness. The only module here that knows electricity."""

from typing import TYPE_CHECKING, Any

import numpy as np

from cases import Case, dispatch_table, refusal
from metaheuristics.algorithm import Floats
from metaheuristics.loop import as_candidates
from powerflow import BASE_KW, Slave, Storage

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
        idle = np.flatnonzero(~decided.any(axis=0))
        nothing = np.zeros((len(case.devices), len(idle)))
        self._idle_fitness = self._slave.fitness(idle, nothing, penalty).sum()

    def __call__(self, population: Any) -> Any:
        candidates = as_candidates(population, len(self.lower))
        step = max(MAX_SNAPSHOTS // len(self._periods), 1)
        parts = [self._fitness(candidates[k : k + step]) for k in range(0, len(candidates), step)]
        return np.concatenate(parts) if np.ndim(population) == 2 else float(parts[0][0])

    def _fitness(self, candidates: Floats) -> Floats:
        inside, trespass = self._boxed(candidates, self.lower, self.upper)
        power = self._decode(inside).reshape(len(self.case.devices), -1)
        fitness = self._slave.fitness(self._periods.repeat(len(inside)), power, self.penalty)
        return fitness.reshape(-1, len(inside)).sum(axis=0) + self._idle_fitness + trespass

    def _boxed(self, values: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The values held to the box, and each row's penalty for having left it."""
        inside = np.minimum(np.maximum(values, lower), upper)
        left_kw = np.fmin(np.abs(values - inside).sum(axis=1), 1e15)
        return inside, self.penalty / BASE_KW * left_kw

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
        inside, trespass = self._boxed(power, np.zeros(1), self.case.upper_kw.T[periods])
        fitness = self._slave.fitness(periods, inside.T, self.penalty) + trespass
        return [fitness[end - count : end] for count, end in zip(counts, ends)]
