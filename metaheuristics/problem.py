"""Turns a case into a box and a batch fitness. The only module here that knows electricity."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cases import Answer, Case, Objective, refusal
from metaheuristics.algorithm import Floats
from metaheuristics.loop import as_candidates
from metaheuristics.options import DEFAULT
from powerflow import MOST_PENALTY, default_penalty, fitness_of, tolerated_violation

if TYPE_CHECKING:
    import pandas as pd


class Problem:
    """A box and a fitness for any optimiser, as `pvgap.problem` returns them.

    The fitness is the objective plus the penalty times the violations. `problem(population)` maps
    an array with one candidate in each row to their fitness, and one vector to one number.
    With a list of objectives, the result has a further axis: one fitness for each of them.

    Args:
        case: The case to search.
        objective: A name such as "losses", a formula, or a list of these.
        penalty: The weight on violations, which are in per unit of 100 kW. By default it
            suits the size of the objective.
        method: The power flow: "sweep" (compiled, and the default), "matrix" or "hourly".
        encoding: With "available", the box ends at the available power. With "rated", it ends at
            the rated power, and each value is then cut to the available power.

    Attributes:
        lower: The lower corner of the box.
        upper: The upper corner of the box.
        penalty: The weight on violations.
        objectives: The objectives, in the order of the results.

    Example:
        >>> import pvgap
        >>> problem = pvgap.problem("dc33", "cost")
        >>> len(problem.lower), round(problem(problem.lower), 2)
        (39, 9776.39)
    """

    def __init__(
        self,
        case: Case,
        objective: str | Sequence[str],
        penalty: float | None = None,
        method: str | None = None,
        encoding: str = DEFAULT.encoding,
    ) -> None:
        self._has_several = isinstance(objective, list | tuple)
        named = objective if self._has_several and objective else [objective]
        self.objectives = tuple(case.objective(Objective(name)) for name in named)
        if penalty is None:
            penalty = max(default_penalty(case, name) for name in self.objectives)
        if not 0 <= penalty <= MOST_PENALTY:
            raise refusal("penalty", f"the weight is {penalty:g}", "Use a number from 0 to 1e12.")
        self.case, self.objective = case, self.objectives[0]
        self.penalty, self.encoding = penalty, encoding
        method = "sweep" if method is None else method
        self.evaluator = fitness_of(case, self.objectives, method, encoding)
        self._decoder, self._tolerance = self.evaluator.decoder, tolerated_violation(case)
        box = self._decoder.encoding
        self.lower, self.upper = box.lower.copy(), box.upper.copy()
        # For each period with a decision: where its variables are in a vector.
        self.parts = self._decoder.period_parts
        self(self.lower)  # This compiles now, and not inside the first timed run.

    def __call__(self, population: Any) -> Any:
        rows = self.evaluator.penalised(as_candidates(population, len(self.lower)), self.penalty)
        if np.ndim(population) == 2:
            return rows.T if self._has_several else rows[0]
        return rows[:, 0] if self._has_several else float(rows[0, 0])

    def value_and_violations(self, population: Any) -> tuple[Floats, Floats]:
        """The two parts of the fitness, for an optimiser that handles constraints itself.

        Args:
            population: An array with one candidate in each row.

        Returns:
            The objective of each candidate, and the sum of its violations in per unit. With a
            list of objectives, the first array has a column for each.

        Example:
            >>> import pvgap
            >>> problem = pvgap.problem("dc33", "cost")
            >>> values, violations = problem.value_and_violations([problem.lower])
            >>> values.round(2).tolist(), violations.tolist()
            ([9776.39], [0.0])
        """
        rows = self.evaluator.apart(as_candidates(population, len(self.lower)))
        return (rows[:-1].T if self._has_several else rows[0]), rows[-1]

    def fitness_and_value(self, candidates: Floats) -> tuple[Floats, Floats]:
        """The fitness of each row, and its objective. That is NaN unless the row is feasible."""
        candidates = as_candidates(candidates, len(self.lower))
        values, violations = self.value_and_violations(candidates)
        values[violations > self._tolerance] = np.nan
        return self(candidates), values

    def answer(self, vector: Any) -> Answer:
        """Everything that a vector decides, after the repairs that the fitness makes.

        Args:
            vector: One candidate.

        Returns:
            The dispatch and the plan together. `pvgap.check` and `pvgap.flow` take it.

        Example:
            >>> import pvgap
            >>> problem = pvgap.problem("dc27-storage")
            >>> pvgap.flow(problem.case, problem.answer(problem.lower)).converged.all().item()
            True
        """
        return self._decoder.answer(as_candidates(vector, len(self.lower))[0])

    def decode(self, vector: Any) -> Floats:
        """The active power of a vector's answer, in kW, as an array of (devices, periods)."""
        return self.answer(vector).kw

    def dispatch(self, vector: Any) -> "pd.DataFrame":
        """The dispatch of a vector's answer, as a table for `pvgap.check`.

        Args:
            vector: One candidate.

        Returns:
            A row for each hour, a column in kW for each device, and a column NAME_kvar for each
            device with reactive control.

        Example:
            >>> import pvgap
            >>> problem = pvgap.problem("dc33")
            >>> list(problem.dispatch(problem.upper))
            ['pv12', 'pv15', 'pv31']
        """
        return self.answer(vector).dispatch_table(self.case)

    def plan(self, vector: Any) -> "pd.DataFrame":
        """The new units of a vector's answer, as a table for `pvgap.check`.

        Args:
            vector: One candidate.

        Returns:
            A row for each new unit, with the columns bus, kw and kvar.

        Example:
            >>> import pvgap
            >>> problem = pvgap.problem(pvgap.load_case("ieee33").with_sites(2))
            >>> problem.plan([13.2, 29.8, 850, 1160]).bus.tolist()
            ['13', '30']
        """
        return self.answer(vector).plan_table(self.case)

    def require_hourly(self) -> None:
        """Refuse a case whose periods cannot be searched one by one."""
        if self.case.is_coupled:
            link = "its batteries link the periods"
        elif self.evaluator.links_periods:
            link = "a formula links its periods"
        elif self.case.choices and len(self._decoder.periods) > 1:
            link = "its lines have the same state in all periods"
            if self.case.unit_choices:
                link = "its new units have the same bus and size in all periods"
        else:
            return
        noun = self.case.horizon.noun
        problem = f"{link}, so they cannot be searched {noun} by {noun}"
        raise refusal(self.case.name, problem, "Leave out --hourly.")

    def by_period(self, candidates: dict[int, Floats]) -> list[Floats]:
        """The fitness of single periods, keyed as `parts`, in one call of the power flow."""
        self.require_hourly()
        return self.evaluator.by_period(candidates, self.penalty)
