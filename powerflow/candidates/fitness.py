"""The fitness: objective + penalty x violations (Eq. 12 of the DC paper).

The objectives and the violations are all weighted sums of the same few terms: the units' powers
and sizes, and the outcomes of the power flow. So one matrix product gives any of them.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from cases import Case, Floats, refusal
from powerflow.answers.objectives import Rates, rates
from powerflow.branches import BASE_KW
from powerflow.candidates.decoder import Decoder, Workspace
from powerflow.candidates.slave import Slave
from powerflow.measures import MEASURES
from powerflow.outcome import EXCESS, FIRST_MEASURE, GRID_POWER, LOSSES, UNSOLVED
from powerflow.snapshots import NO_SOLUTION, Spares

MAX_VALUES = 2_000_000  # One call of the power flow has at most so many terms, to bound its memory.
NOT_A_NUMBER = 1e30  # A candidate with a NaN scores worse than any other.


class Fitness:
    """The fitness of a case's candidates, for one or more objectives.

    `period_weights` and `size_weights` have a row for each objective, and a last one for the
    violations. The former are (rows, units and then rows of an outcome, periods).
    """

    links_periods = False  # Whether a formula does, as a peak does.

    def __init__(
        self, case: Case, objectives: Sequence[str], method: str, box: str, read: Sequence[str] = ()
    ) -> None:
        """`read` names the readings that the outcomes hold too, for formulas."""
        each_rates = [rates(case, objective) for objective in objectives]
        self._used = np.any([rate.measures.any(axis=1) for rate in each_rates], axis=0)
        self._groups = [k for k, group in enumerate(case.unit_choices) for _ in range(group.count)]
        measures = [name for name, is_used in zip(MEASURES, self._used) if is_used]
        self.slave = Slave(case, [*measures, *read], method)
        self.decoder = decoder = Decoder(case, box, self.slave.rows, self.slave.is_compiled)
        if not len(decoder.periods):
            cure = (
                "Add a [[generator]] or a [[battery]] to the case, or plan it with --site N, "
                "--capacitors N, --batteries N or --reconfigure."
            )
            raise refusal(case.origin or case.name, "there is nothing to dispatch", cure)

        self.weighted_rows = decoder.units + FIRST_MEASURE + len(measures)  # Readings follow these.
        violations = np.zeros((decoder.units + self.slave.rows, case.periods))
        violations[[decoder.units + EXCESS, decoder.units + UNSOLVED]] = 1.0
        self.period_weights = np.array([*map(self._by_period, each_rates), violations])
        sizes = [rate.new_size[self._groups].sum(axis=1) for rate in each_rates]
        self.size_weights = np.array([*sizes, np.zeros(decoder.new_units)])
        self._outside_weights = np.append(np.zeros(len(objectives)), 1 / BASE_KW)
        self._idle = np.zeros(len(objectives) + 1)
        self._idle_space: Workspace | None = None
        if len(decoder.idle_periods):
            # These periods are the same for all candidates, so they are solved only once.
            self._idle_space = space = decoder.workspace(decoder.idle_periods[:, None])
            self._idle = self._solved(space, self._weights(decoder.idle_periods))[:, 0]
        self._apart = self._weights(decoder.periods)
        self._penalised: dict[float, Floats] = {}
        self._batch = max(MAX_VALUES // self._apart.shape[1], 1)
        self._spares: Spares[Workspace] = Spares()
        self._period_spares: Spares[tuple[tuple, Workspace, Floats]] = Spares()

    def _by_period(self, rate: Rates) -> Floats:
        outcome = np.zeros((self.slave.rows, len(rate.losses)))
        outcome[LOSSES], outcome[GRID_POWER] = BASE_KW * rate.losses, BASE_KW * rate.grid
        outcome[UNSOLVED] = NO_SOLUTION
        outcome[FIRST_MEASURE:][: self._used.sum()] = rate.measures[self._used]
        return np.vstack([rate.devices, rate.new_output[self._groups], outcome])

    def _weights(self, periods: Sequence[int] | np.ndarray) -> Floats:
        """The weights on the `terms` of a workspace that holds these periods."""
        by_period = self.period_weights[..., periods].reshape(len(self._idle), -1)
        return np.column_stack([by_period, self.size_weights, self._outside_weights, self._idle])

    def apart(self, candidates: Floats) -> Floats:
        """A row for each objective, and a last row with the violations in per unit."""
        return self._weighted(candidates, self._apart)

    def penalised(self, candidates: Floats, penalty: float) -> Floats:
        """The fitness, with a row for each objective and a column for each candidate."""
        if penalty not in self._penalised:
            self._penalised[penalty] = penalise(self._apart, penalty)
        return self._weighted(candidates, self._penalised[penalty])

    def by_period(self, candidates: dict[int, Floats], penalty: float) -> list[Floats]:
        """The first objective's fitness in single periods, keyed as the `period_parts`."""
        decoder = self.decoder
        if decoder.plan_size:  # Then only one period has a decision.
            idle = penalise(self._idle, penalty)[0]
            return [self.penalised(values, penalty)[0] - idle for values in candidates.values()]
        counts = [len(values) for values in candidates.values()]
        layout, spare = (*candidates, *counts, penalty), self._period_spares.take()
        if spare is None or spare[0] != layout:
            periods = decoder.periods[list(candidates)].repeat(counts)
            outside = np.full(len(periods), penalise(self._outside_weights, penalty)[0])
            by_period = penalise(self.period_weights[..., periods], penalty)[0]
            spare = layout, decoder.workspace(periods[None]), np.vstack([by_period, outside])
        _, space, weights = spare
        decoder.fill_by_period(space, candidates)
        self.slave.solve(space.snapshots, space.outcome)
        fitness = np.einsum("ij,ij->j", weights, space.terms[:-1])
        fitness = numbers(fitness + self._formulas_by_period(space, penalty))
        self._period_spares.append(spare)
        return [fitness[start:end] for start, end in pairwise(accumulate(counts, initial=0))]

    def _weighted(self, candidates: Floats, weights: Floats) -> Floats:
        if len(candidates) > self._batch:
            batches = np.split(candidates, range(self._batch, len(candidates), self._batch))
            return np.hstack([self._weighted(batch, weights) for batch in batches])
        space = self._spares.take()
        if space is None or len(space.outside) != len(candidates):
            space = self.decoder.whole_horizon(len(candidates))
        self.decoder.fill(space, candidates)
        found = self._with_formulas(space, self._solved(space, weights))
        self._spares.append(space)
        return found

    def _solved(self, space: Workspace, weights: Floats) -> Floats:
        self.slave.solve(space.snapshots, space.outcome)
        return numbers(weights.dot(space.terms))

    # `FormulaFitness` adds its terms through these two.

    def _with_formulas(self, space: Workspace, found: Floats) -> Floats:
        return found

    def _formulas_by_period(self, space: Workspace, penalty: float) -> Floats | float:
        return 0.0


def penalise(rows: Floats, penalty: float) -> Floats:
    """Objective + penalty x violations, where the violations are the last row."""
    return rows[:-1] + penalty * rows[-1]


def numbers(fitness: Floats) -> Floats:
    return np.fmin(fitness, NOT_A_NUMBER)
