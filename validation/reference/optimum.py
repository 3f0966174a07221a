"""The reference for every gap, as users see it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from cases import LIMIT_KINDS, Answer, Case, Displayed, Objective
from cases.dispatch import by_hour
from nlp_model.solving.results import Binding, Solution
from powerflow import Flow, Replay, penalty_units
from validation.reference import record as records
from validation.reference.alternatives import Alternative
from validation.reference.certificate import Certificate, describe_proofs, zero_level
from validation.reference.gaps import Gaps

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayed):
    """The best dispatch found, replayed by the power flow. None is better only if `certified`.

    Attributes:
        case: The case that was solved.
        objective: The name of a quantity, or a weighted sum.
        solver: The name of the local solver.
        seconds: How long the solution and its proof took.
        notes: Sentences that a reader of the result should see.

    Example:
        >>> import pvgap
        >>> best = pvgap.solve("classroom", "cost")
        >>> round(best.value, 4), best.certified
        (30.7075, True)
    """

    case: Case
    objective: str
    solver: str
    seconds: float
    _solution: Solution
    _certificate: Certificate
    _alternatives: tuple[Alternative, ...] = ()
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Optimum {self.case.title} {self.objective}: "
            f"{f'{self.value:.10g} {self.unit}'.rstrip()}, {self.standing}>"
        )

    @property
    def answer(self) -> Answer:
        """Everything that was decided: kW, kvar and the plan."""
        return self._solution.answer

    @cached_property
    def flow(self) -> Flow:
        """The power flow of the optimum."""
        return Replay(self.case)(self.answer)

    @cached_property
    def base_flow(self) -> Flow:
        """The power flow with every device idle and nothing built."""
        return Replay(self.case)()

    @cached_property
    def value(self) -> float:
        """The objective, as the power flow computes it."""
        return float(self.flow.by_hour(self.objective).sum())

    @cached_property
    def base(self) -> float | None:
        """The objective with every device idle and nothing built."""
        return self.base_flow.value(self.objective)

    @property
    def unit(self) -> str:
        """The objective's unit."""
        return Objective(self.objective).unit

    @property
    def dispatch(self) -> "pd.DataFrame":
        """kW by hour and device, and NAME_kvar for each device with reactive control."""
        return self.answer.dispatch_table(self.case)

    @property
    def plan(self) -> "pd.DataFrame":
        """The new units, by bus, kw and kvar. Any other plan than one of PV also has their kind."""
        return self.answer.plan_table()

    @property
    def alternatives(self) -> "pd.DataFrame":
        """The best plans, from the optimum's on, each with its gap. No two have the same buses."""
        import pandas as pd

        rows = [
            (rank, a.buses(self.case), a.value, self.gap(a.value), a.plan, a.open_lines)
            for rank, a in enumerate(self._alternatives, 1)
        ]
        columns = ["rank", "buses", "value", "gap_pct", "plan", "open_lines"]
        return pd.DataFrame(rows, columns=columns)[columns if self.case.switching else columns[:-1]]

    @cached_property
    def model(self) -> Any:
        """The whole horizon as a Pyomo model at this solution. Changing it changes nothing here."""
        from nlp_model.whole_case import solved_model
        from validation.reference.exact_problem import exact_problem

        problem = exact_problem(self.case, self.objective)
        return solved_model(problem, self.answer, self._solution.variables)

    @property
    def lower_bound(self) -> float | None:
        """No feasible dispatch has a lower value."""
        bound = self._certificate.bound
        return None if bound is None else min(bound, self.value)

    @cached_property
    def certified(self) -> bool:
        """Whether the value meets the lower bound, within 1e-6 of its size."""
        return self._certificate.holds_for(self.flow, self.objective)

    @property
    def certificate(self) -> dict[str, int]:
        """How many periods each method proved."""
        known = self._certificate
        return dict(known.proved + known.only_bounded if self.certified else known.proved)

    @property
    def proof(self) -> str:
        """The certificate as a sentence."""
        return describe_proofs(self.certificate, self.case.periods)

    @property
    def status(self) -> str:
        """It is "optimal" if certified, and otherwise "locally_optimal"."""
        return "optimal" if self.certified else "locally_optimal"

    @property
    def standing(self) -> str:
        """The status in words."""
        return "certified global optimum" if self.certified else "local optimum, not certified"

    def hold_to_bound(self, flow: Flow) -> None:
        """Raises BoundViolation if this power flow is feasible and lies under the lower bound."""
        self._certificate.hold(flow, self.objective)

    def improved_by(self, flows: Iterable[Flow]) -> "Optimum":
        """This optimum or, if it is uncertified and a feasible flow beats it, a better one."""
        if self.certified:
            return self
        better = [
            flow for flow in flows if flow.feasible and self.gap(flow.value(self.objective)) < 0
        ]
        if not better:
            return self
        from validation.reference.improving import improve  # It imports Pyomo.

        return improve(self, better)

    @property
    def nodal_prices(self) -> "pd.DataFrame":
        """What one more kWh of load adds to the optimum, by hour and bus."""
        return by_hour(self._solution.nodal_prices, [bus.name for bus in self.case.buses])

    @property
    def binding(self) -> list[Binding]:
        """The limits that bind, as (kind, element, hour, shadow price)."""
        return list(self._solution.binding)

    @property
    def shadow_prices(self) -> "pd.DataFrame":
        """The limits that bind, and how far the optimum falls when each gives by one unit."""
        import pandas as pd

        table = pd.DataFrame(self.binding, columns=list(Binding._fields))
        return table.assign(unit=[self.price_unit(kind) for kind in table.kind])

    def price_unit(self, kind: str) -> str:
        """The unit of the shadow price of this kind of limit."""
        return f"{self.unit or 1}/{LIMIT_KINDS[kind].price_per}"

    @property
    def least_exact_penalty(self) -> float:
        """The largest multiplier of a penalised limit. With a lower weight, a violation pays."""
        if np.isnan(self._solution.nodal_prices).all():
            return np.nan  # The solver gave no multipliers.
        units, weights = penalty_units(self.case), [0.0]
        for kind, element, _, price in self.binding:
            unit = units.get(kind, 0.0)
            weights.append(price * (unit[element] if isinstance(unit, dict) else unit))
        return max(weights)

    @cached_property
    def _gaps(self) -> Gaps:
        floor = self.value if self.certified else self.lower_bound
        return Gaps(self.value, floor, zero_level(self.case, self.objective))

    @property
    def gap_is_absolute(self) -> bool:
        """Whether the optimum is 0, so that gaps are in the objective's unit."""
        return self._gaps.is_absolute

    @property
    def gap_unit(self) -> str:
        """It is "%", or the objective's unit where the optimum is 0."""
        return self.unit if self.gap_is_absolute else "%"

    @property
    def gap_per_unit(self) -> float:
        """The gap of a value that is one unit above the optimum."""
        return self._gaps.per_unit

    def gap(self, value: Any) -> Any:
        """The gap of a value, or of an array of values, in `gap_unit`."""
        return self._gaps.of(value)

    def gap_range(self, value: float) -> tuple[float, float]:
        """The gaps to this optimum and to the lower bound. They are equal if it is certified."""
        return self._gaps.range(value)

    def saving_captured(self, value: float) -> float | None:
        """(base - value) / (base - optimum), or None if there is nothing to save."""
        return self._gaps.saving_captured(value, self.base)

    def to_record(self) -> dict[str, Any]:
        """Plain data, as a study stores it."""
        return records.to_record(self)

    @classmethod
    def from_record(cls, case: Case, objective: str, record: dict[str, Any]) -> "Optimum":
        """The optimum that `to_record` gave, replayed again."""
        optimum = cls(case, case.objective(objective), *records.stored_fields(case, record))
        if not optimum.flow.feasible:
            raise ValueError("the stored optimum is not feasible")
        optimum.hold_to_bound(optimum.flow)
        return optimum
