"""The reference for every gap, as users see it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cases import Answer, Case, Displayed, Objective, Site
from cases.answer import by_hour
from cases.formulas.constraints import limit_kind
from nlp_model.solving.results import CONE, Binding, Solution
from powerflow import Flow, Replay, penalty_units
from validation.reference.certificate import (
    ROUND_OFF,
    Certificate,
    agree,
    describe_proofs,
    gross_value,
    zero_level,
)

if TYPE_CHECKING:
    import pandas as pd

NOT_REPLAYED = (
    "An earlier release stored the next-best plans without their dispatch, so their values could "
    "not be replayed. Solve again to check them."
)


class Alternative(NamedTuple):
    """One of the best plans of a case, with its value under its own best dispatch."""

    plan: tuple[Site, ...]
    value: float
    open_lines: tuple[str, ...] | None = None
    answer: Answer | None = None  # Earlier releases did not store its dispatch.

    @classmethod
    def of(cls, answer: Answer, value: float) -> "Alternative":
        return cls(answer.plan, value, answer.open_lines, answer)

    def buses(self, case: Case) -> str:
        """Such as "14, 24", or "PV unit 6; capacitor bank 30" where the case has several kinds."""
        groups = []
        for choice in case.unit_choices:
            if buses := ", ".join(site.bus for site in choice.sites(self.plan)):
                groups.append(f"{choice.noun} {buses}" if len(case.unit_choices) > 1 else buses)
        return "; ".join(groups) or "none"

    def to_record(self) -> dict[str, Any]:
        record = {"plan": [site.to_record() for site in self.plan], "value": self.value}
        record |= {} if self.open_lines is None else {"open_lines": list(self.open_lines)}
        return record | (self.answer.to_record() if self.answer else {})

    @classmethod
    def from_record(cls, case: Case, record: Mapping[str, Any]) -> "Alternative":
        answer = Answer.from_record(case, {"dispatch_kw": Answer.idle(case).kw, **record})
        has_choice_of_power = case.decisions.any() or case.kvar_decisions.any()
        found = cls.of(answer, float(record["value"]))
        is_whole = "dispatch_kw" in record or not has_choice_of_power
        return found if is_whole else found._replace(answer=None)


@dataclass(frozen=True, eq=False, repr=False)
class Optimum(Displayed):
    """The best dispatch found, replayed by the power flow. None is better only if `certified`.

    Attributes:
        case: The case that was solved.
        objective: The name of a quantity, or a formula.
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

    def __post_init__(self) -> None:
        object.__setattr__(self, "objective", self.case.objective(self.objective))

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
        return self.answer.plan_table(self.case)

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
        return "certified global optimum" if self.certified else "best known answer, not certified"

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
        from validation.reference.improving import better_solution  # It imports Pyomo.

        solution = better_solution(self.flow, self.objective, self._solution, better)
        best = replace(self, _solution=solution)
        if best.value >= self.value - ROUND_OFF * gross_value(self.flow, self.objective):
            return self
        best.hold_to_bound(best.flow)
        note = (
            f"An answer beat the solver's value of {self.value:.10g} {self.unit}. The best known "
            f"value was improved from that answer, to {best.value:.10g} {best.unit}."
        )
        others = [
            other
            for other in self._alternatives
            if replace(best.answer, plan=other.plan, open_lines=other.open_lines).placement
            != best.answer.placement
        ]
        ranked = (Alternative.of(best.answer, best.value), *others)[: len(self._alternatives)]
        notes = (note,) if best.certified else (*self.notes, note)
        return replace(best, notes=notes, _alternatives=ranked)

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
        return table.assign(unit=[self.price_unit(*limit[:2]) for limit in self.binding])

    def price_unit(self, kind: str, element: str = "") -> str:
        """The unit of the shadow price of a limit. Only a constraint's rests on its element."""
        return f"{self.unit or 1}/{limit_kind(self.case, kind, element).price_per}"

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
    def _zero(self) -> float:
        return zero_level(self.case, self.objective)

    @property
    def gap_is_absolute(self) -> bool:
        """Whether the optimum is 0, so that gaps are in the objective's unit."""
        return abs(self.value) <= self._zero

    @property
    def gap_unit(self) -> str:
        """It is "%", or the objective's unit where the optimum is 0."""
        return self.unit if self.gap_is_absolute else "%"

    @property
    def gap_per_unit(self) -> float:
        """The gap of a value that is one unit above the optimum."""
        return 1.0 if self.gap_is_absolute else 100 / abs(self.value)

    def gap(self, value: Any) -> Any:
        """The gap of a value, or of an array of values, in `gap_unit`."""
        return (value - self.value) * self.gap_per_unit

    def gap_range(self, value: float) -> tuple[float, float]:
        """The gaps to this optimum and to the lower bound. They are equal if it is certified."""
        # Both are shares of the same number, since a bound may be zero or change sign.
        floor = self.value if self.certified else self.lower_bound
        return self.gap(value), math.inf if floor is None else (value - floor) * self.gap_per_unit

    def saving_captured(self, value: float) -> float | None:
        """(base - value) / (base - optimum), or None if there is nothing to save."""
        if self.base is None or self.base - self.value <= self._zero:
            return None
        return (self.base - value) / (self.base - self.value)

    def to_record(self) -> dict[str, Any]:
        """Plain data, as a study stores it."""
        known = self._certificate
        return {
            "solver": self.solver,
            "seconds": self.seconds,
            **self.answer.to_record(),
            "bound": None if known.bound is None else [known.bound, known.sensitivity],
            "proved": dict(known.proved),
            "only_bounded": dict(known.only_bounded),
            "nodal_prices": self._solution.nodal_prices.tolist(),
            "binding": self.binding,
            "alternatives": [alternative.to_record() for alternative in self._alternatives],
            "notes": list(self.notes),
        }

    @classmethod
    def from_record(cls, case: Case, objective: str, record: dict[str, Any]) -> "Optimum":
        """The optimum that `to_record` gave. It and its alternatives are replayed again."""
        solution = Solution(
            range(1, case.periods + 1),
            Answer.from_record(case, record),
            np.array(record["nodal_prices"], float).reshape(len(case.buses), case.periods),
            [Binding(*row) for row in record["binding"]],
        )
        bound, sensitivity = map(float, record["bound"]) if record["bound"] else (None, 0.0)
        # A record without its methods is from a release whose only proof was the cone.
        bounded = Counter(record.get("only_bounded", {CONE: case.periods}))
        certificate = Certificate(bound, sensitivity or 0.0, Counter(record.get("proved")), bounded)
        ranked = tuple(Alternative.from_record(case, a) for a in record.get("alternatives", ()))
        notes = tuple(record.get("notes", ()))
        if any(other.answer is None for other in ranked[1:]) and NOT_REPLAYED not in notes:
            notes += (NOT_REPLAYED,)
        about = case, case.objective(objective), record["solver"], record["seconds"]
        optimum = cls(*about, solution, certificate, ranked, notes)
        if not optimum.flow.feasible:
            raise ValueError("the stored optimum is not feasible")
        optimum.hold_to_bound(optimum.flow)
        optimum._replay_alternatives()
        return optimum

    def _replay_alternatives(self) -> None:
        """Raises ValueError if a stored plan is not what its record says."""
        if not self._alternatives:
            return
        replay, zero = Replay(self.case), self._zero
        size = gross_value(self.flow, self.objective)
        for rank, other in enumerate(self._alternatives, 1):
            if other.answer is None and rank > 1:
                continue
            flow = replay(other.answer) if other.answer else self.flow
            if not flow.feasible:
                raise ValueError(f"the plan of rank {rank} is not feasible")
            value = float(flow.by_hour(self.objective).sum())
            if not agree(other.value, value, zero, size):
                raise ValueError(f"the plan of rank {rank} gives {value:.10g}, not {other.value}")
            self.hold_to_bound(flow)
