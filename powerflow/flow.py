"""One answer after the power flow, in engineering units, held against every limit."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Answer, Bus, Case, Displayed, Floats, Line, Objective
from cases.dispatch import by_hour
from cases.elements import open_end
from cases.formulas.prices import Prices
from powerflow.excess import Limit
from powerflow.formulas import Evaluation, Meters
from powerflow.limits import all_limits
from powerflow.objectives import rates
from powerflow.plans import closed_lines

if TYPE_CHECKING:
    import pandas as pd

FEASIBILITY_TOLERANCE = 1e-6


class Violation(NamedTuple):
    """A limit that is exceeded in one period. A fault of a plan is listed under hour 1."""

    kind: str
    element: str
    hour: int
    excess: float | None  # It is in the kind's unit, and None where there is no power flow.


def listed_lines(case: Case, answer: Answer) -> tuple[Line, ...]:
    """The lines that have a row in a flow. The open ones follow where they could be closed."""
    return case.all_lines if case.switching or answer.open_lines is not None else case.lines


@dataclass(frozen=True, eq=False, repr=False)
class Flow(Displayed):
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

    case: Case
    answer: Answer
    phasors_pu: NDArray
    current_a: Floats
    transformer_loading_pct: Floats
    each_grid_kw: Floats
    each_grid_kvar: Floats
    site_kw: Floats
    site_kvar: Floats
    losses_kw: Floats
    converged: NDArray[np.bool_]
    iterations: int
    tolerance: float
    _measures: Floats  # A row for each of the MEASURES.

    def __repr__(self) -> str:
        return f"<Flow {self.case.title}: {'feasible' if self.feasible else 'infeasible'}>"

    @property
    def dispatch_kw(self) -> Floats:
        """The active power of each generator and battery."""
        return self.answer.kw

    @property
    def lines(self) -> tuple[Any, ...]:
        """The case's closed lines. With switching, its open lines follow them."""
        circuit = self.case.circuit
        return circuit.lines if circuit else listed_lines(self.case, self.answer)

    @cached_property
    def buses(self) -> tuple[Bus, ...]:
        """What the rows of `voltage_pu` stand for. They are the buses of a balanced case.

        On an unbalanced feeder they are the phases of each bus, such as "b4.1" or "b5.1.2". One
        with no load or unit on it has no voltage limits, and is marked as an `open_end`.
        """
        case = self.case
        if not case.circuit:
            return case.buses
        own = (case.buses[k] for k in case.bus_positions(port.bus for port in case.all_ports))
        return tuple(
            replace(bus, name=port.name, open_end=False) if is_limited else open_end(port.name)
            for port, bus, is_limited in zip(case.all_ports, own, map(any, self._is_limited))
        )

    @cached_property
    def _is_limited(self) -> NDArray[np.bool_]:
        """Where and when the voltage limits hold. Across a new unit, it is while it gives power."""
        case, held = self.case, {grid.bus for grid in self.case.grids}
        if not case.circuit:
            return np.array([[bus.name not in held] for bus in case.buses])
        limited = dict.fromkeys(case.used_ports, np.ones(case.periods, bool))
        never = np.zeros(case.periods, bool)
        for site, kw in zip(self.answer.plan, self.site_kw):
            for port in case.circuit.usual_ports(site.bus):
                limited[port] = limited.get(port, never) | (kw != 0)
        return np.array([limited.get(port, never) for port in case.all_ports])

    @property
    def voltage_pu(self) -> Floats:
        """The voltage magnitude at each bus."""
        return np.abs(self.phasors_pu)

    @property
    def grid_kw(self) -> Floats:
        """The active power of all grid connections together."""
        return self.each_grid_kw.sum(axis=0)

    @property
    def grid_kvar(self) -> Floats:
        """The reactive power of all grid connections together."""
        return self.each_grid_kvar.sum(axis=0)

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
        rate, plan = rates(self.case, objective), self.answer.plan
        total = rate.on_network(self.losses_kw, self.grid_kw, self._measures)
        total += (rate.devices * self.dispatch_kw).sum(axis=0)
        for k, group in enumerate(self.case.unit_choices):
            priced_by = Prices(self.case, group).of if group.has_own_price else group.size
            for site, kw in zip(plan, self.site_kw):
                if site.kind == group.name:
                    total += rate.new_output[k] * kw + rate.new_size[k] * priced_by(site)
        for term, weight in rate.formulas.items():
            total += weight * self._formulas().by_period(term)
        return total

    def _formulas(self) -> Evaluation:
        closed = closed_lines(self.case, self.answer.open_lines)
        row = {id(line): k for k, line in enumerate(self.lines)}
        amperes = self.current_a[[row[id(line)] for line in closed]]
        loads = np.vstack([amperes, self.transformer_loading_pct])
        grid_kva = self.grid_kw + 1j * self.grid_kvar
        meters = Meters(self.case, closed, self.phasors_pu, loads, grid_kva, self.dispatch_kw)
        return meters.evaluation(lambda name: self.by_hour(name).sum())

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
        if Objective(objective).unmet_need(self.case):
            return None
        value = float(self.by_hour(objective).sum())
        return value if np.isfinite(value) else None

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
