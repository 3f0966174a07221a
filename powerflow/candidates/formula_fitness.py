"""The fitness of a problem with users' formulas or constraints.

The built-in terms stay one matrix product. The power flow also writes out the voltages or currents
that the formulas read, and numpy computes the formulas from those.
"""

from collections.abc import Sequence

import numpy as np

from cases import Case, Floats
from cases.formulas import PERIOD, Name, Reading, adds_over_periods
from cases.formulas.resolver import DEVICE
from powerflow.answers.objectives import constraints_of, rates
from powerflow.branches import BASE_KW
from powerflow.candidates.decoder import Workspace
from powerflow.candidates.fitness import Fitness, numbers, penalise
from powerflow.formulas import Evaluation, Stretch, rows_of
from powerflow.outcome import GRID_POWER, outcome_rows


def fitness_of(case: Case, objectives: Sequence[str], method: str, box: str) -> Fitness:
    has_formulas = case.constraints or any(rates(case, each).formulas for each in objectives)
    return (FormulaFitness if has_formulas else Fitness)(case, objectives, method, box)


class FormulaFitness(Fitness):
    """The excess over a constraint counts as a violation, in shares of the constraint's yardstick.

    `inner` are the built-in quantities that the formulas use. In the weights, their rows follow
    those of the objectives.
    """

    def __init__(self, case: Case, objectives: Sequence[str], method: str, box: str) -> None:
        self.case, self.inequalities = case, constraints_of(case)
        self.terms = [rates(case, objective).formulas for objective in objectives]
        formulas = [term for terms in self.terms for term in terms]
        self.links_periods = case.periods > 1 and not all(map(adds_over_periods, formulas))
        self.links_periods |= case.periods > 1 and any(i.links_periods for i in self.inequalities)
        formulas += [inequality.excess for inequality in self.inequalities]
        nodes = [node for formula in formulas for node in formula.walk()]
        self.inner = list(dict.fromkeys(node.name for node in nodes if isinstance(node, Name)))
        readings = [node for node in nodes if isinstance(node, Reading)]
        names = sorted({reading.name for reading in readings} - {DEVICE, "grid_kw"})
        super().__init__(case, [*objectives, *self.inner], method, box, names)
        self._blocks = outcome_rows(case, self.slave.measures)
        self._rows = {reading.text: rows_of(case, reading) for reading in readings}

    def penalised(self, candidates: Floats, penalty: float) -> Floats:
        return numbers(penalise(self.apart(candidates), penalty))

    def by_period(self, candidates: dict[int, Floats], penalty: float) -> list[Floats]:
        if len(self.decoder.periods) == 1:
            return [self.penalised(values, penalty)[0] for values in candidates.values()]
        return super().by_period(candidates, penalty)

    def _with_formulas(self, space: Workspace, found: Floats) -> Floats:
        stretches = [self._stretch(space, self.decoder.periods[:, None])]
        if self._idle_space:
            stretches.append(self._stretch(self._idle_space, self.decoder.idle_periods[:, None]))
        rows = np.concatenate([found[: len(self.terms)], found[-1:]])
        return self._add(rows, stretches, dict(zip(self.inner, found[len(self.terms) :])))

    def _formulas_by_period(self, space: Workspace, penalty: float) -> Floats:
        rows = np.zeros((len(self.terms) + 1, len(space.outside)))
        stretch = self._stretch(space, space.snapshots.period[None])
        return penalise(self._add(rows, [stretch], {}), penalty)[0]

    def _stretch(self, space: Workspace, periods: np.ndarray) -> Stretch:
        outcome = space.outcome.reshape(-1, *space.kw.shape[1:])

        def read(reading: Reading) -> Floats:
            if reading.name == "grid_kw":
                return BASE_KW * outcome[GRID_POWER, None]
            rows = space.kw if reading.name == DEVICE else outcome[self._blocks[reading.name]]
            return rows[self._rows[reading.text]]

        return Stretch(periods, read)

    def _add(self, rows: Floats, stretches: list[Stretch], inner: dict[str, Floats]) -> Floats:
        """Adds to a row for each objective, and to a last one for the violations."""
        evaluation = Evaluation(self.case, stretches, inner.__getitem__)
        for row, terms in zip(rows, self.terms):
            for term, weight in terms.items():
                row += weight * evaluation.of(term)[0, 0]
        for _, excess, _, yardstick, _ in self.inequalities:
            for stretch in stretches if PERIOD in excess.axes else stretches[:1]:
                rows[-1] += np.maximum(evaluation.of(excess, stretch), 0).sum((0, 1)) / yardstick
        rows[rows == -np.inf] = np.nan  # A division by zero must not win.
        return numbers(rows)
