"""One answer after the power flow, in engineering units, held against every limit."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cases import Answer, Displayed, Floats
from cases.answer import by_hour
from powerflow.answers.limits import Limit, all_limits
from powerflow.answers.objectives import by_period, value_of
from powerflow.answers.solving import AnswerSolver, FlowData

if TYPE_CHECKING:
    import pandas as pd


class Violation(NamedTuple):
    """A limit that is exceeded in one period. A fault of a plan is listed under hour 1."""

    kind: str
    element: str
    hour: int
    excess: float | None  # It is in the kind's unit, and None where there is no power flow.


@dataclass(frozen=True, eq=False, repr=False)
class Flow(FlowData, Displayed):
    """The power flow of one answer, as `pvgap.flow` returns it.

    Arrays have the periods along their last axis, and NaN where the flow did not converge.

    Attributes:
        case: The case that was solved.
        answer: The dispatch, the new units and the open lines.
        phasors_pu: The voltage at each of `buses`. It is complex in an AC case.
        current_a: The current in each of `lines`, at the end where it is larger.
        transformer_loading_pct: The current in each transformer, in percent of its rated current,
            on the side where that is larger.
        each_grid_kw: The active power that each grid connection supplies.
        each_grid_kvar: The reactive power that each grid connection supplies.
        site_kw: The active power of each new unit of the plan.
        site_kvar: The reactive power of each new unit of the plan.
        losses_kw: The losses in lines and transformers, iron losses included.
        converged: Whether the power flow found a solution, for each period.
        iterations: The number of iterations that the power flow took.
        tolerance: How far a feasible answer may exceed a limit, as a share of that limit.

    Example:
        >>> import pvgap
        >>> flow = pvgap.flow("ac33")
        >>> flow.feasible, round(flow.v_min_pu, 4)
        (True, 0.9084)
        >>> flow.voltages.shape
        (24, 33)
    """

    def __repr__(self) -> str:
        return f"<Flow {self.case.title}: {'feasible' if self.feasible else 'infeasible'}>"

    @property
    def voltages(self) -> "pd.DataFrame":
        """Voltage magnitudes in pu, with a row for each hour and a column for each bus."""
        return by_hour(self.voltage_pu, [bus.name for bus in self.buses])

    @property
    def currents(self) -> "pd.DataFrame":
        """Currents in A, with a row for each hour and a column for each line."""
        return by_hour(self.current_a, [line.name for line in self.lines])

    def by_hour(self, objective: str) -> Floats:
        """What each period adds to an objective.

        A term that is no sum over the periods, such as an annuity or a peak, is spread evenly.

        Args:
            objective: A name such as "losses" or "voltage_deviation", or a formula.

        Returns:
            One value for each period, times that period's weight. They add up to `value`.

        Example:
            >>> import pvgap
            >>> int(pvgap.flow("dc33").by_hour("losses").argmax()) + 1
            20
        """
        return by_period(self, objective)

    def value(self, objective: str) -> float | None:
        """An objective over the whole horizon.

        Args:
            objective: A name such as "losses" or "voltage_deviation", or a formula.

        Returns:
            The value, in the objective's unit. It is None if the power flow has no solution, or
            if the case has no data for this objective. An unknown name is an `InputError`.

        Example:
            >>> import pvgap
            >>> round(pvgap.flow("dc33").value("cost"), 2)
            9776.39
        """
        return value_of(self, objective)

    @property
    def losses_kwh(self) -> float | None:
        """The energy lost in lines and transformers."""
        return self.value("losses")

    @property
    def cost_usd(self) -> float | None:
        """The cost of grid energy, of operation and maintenance, and of new units' annuity."""
        return self.value("cost")

    @property
    def co2_kg(self) -> float | None:
        """The emissions of the grid energy."""
        return self.value("co2")

    @property
    def v_min_pu(self) -> float | None:
        """The lowest voltage at any bus, in any period. The open end of a line is no bus here."""
        return float(self._bus_voltages().min()) if self.converged.all() else None

    @property
    def v_max_pu(self) -> float | None:
        """The highest voltage at any bus, in any period."""
        return float(self._bus_voltages().max()) if self.converged.all() else None

    def _bus_voltages(self) -> Floats:
        shown = [not bus.open_end for bus in self.buses]
        return self.voltage_pu[shown] if any(shown) else self.voltage_pu

    @property
    def loading_pct(self) -> Floats:
        """The current in each line, in percent of its limit. It is zero without a limit."""
        limits = np.array([line.imax_a or np.inf for line in self.lines])
        return 100 * self.current_a / limits[:, None]

    @cached_property
    def limits(self) -> list[Limit]:
        """Each kind of limit in the case, with the excess of each element in each period."""
        return all_limits(self)

    @cached_property
    def worst_excess(self) -> float:
        """The largest excess, on the scale of the tolerance."""
        if not self.converged.all():
            return np.inf
        return max(float((limit.excess / limit.yardstick).max(initial=0)) for limit in self.limits)

    @property
    def feasible(self) -> bool:
        """Whether the power flow has a solution that keeps every limit, within the tolerance."""
        return self.worst_excess <= self.tolerance

    @property
    def violations(self) -> list[Violation]:
        """The limits that are exceeded by more than the tolerance."""
        return list(self._violations)

    @cached_property
    def _violations(self) -> list[Violation]:
        found = []
        for kind, elements, excess, yardstick in self.limits:
            for k, t in np.argwhere(excess / yardstick > self.tolerance).tolist():
                found.append(Violation(kind, elements[k], t + 1, float(excess[k, t])))
        if any(violation.kind == "island" for violation in found):
            return found  # The island is the reason why there is no solution.
        lost = np.flatnonzero(~self.converged)
        return [Violation("no_convergence", "network", int(t) + 1, None) for t in lost] + found


class Replay(AnswerSolver):
    """Runs answers of one case through the power flow."""

    def __call__(self, answer: Answer | Floats | None = None) -> Flow:
        return Flow(**vars(self.solve(answer)))
