"""A case's problem, split into the sets of periods that can be solved on their own."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.core as pyo
from pyomo.common.gc_manager import PauseGC

from cases import Answer, Case, Floats
from cases.checks import check_size
from cases.formulas.constraints import Inequality
from nlp_model.branch_flow import add_branch_flow_equations
from nlp_model.build import Equations, build_model, choices_of, decisions, own_constraints
from nlp_model.components.component import ChoiceComponent
from nlp_model.components.limits import Leeway, LimitRow, limit_rows, sensitivity
from nlp_model.components.one_way import solve_one_way
from nlp_model.data import Model, columns, move_to
from nlp_model.formulas.statements import Weights, has_formulas, links_periods, weighted_sum
from nlp_model.planning.switching import switched_case
from nlp_model.solvers.casadi_ipopt import CompiledModel
from nlp_model.solvers.outcome import Outcome, SolverError
from nlp_model.solvers.routes import compile_model
from nlp_model.solving.read_back import read_solution, variables_by_period
from nlp_model.solving.results import Solution

MAX_JOINT_BUS_PERIODS = 100_000  # One model holds at most so many.
MOST_RESUMPTIONS = 3
Change = Callable[[Model], None]


@dataclass(frozen=True)
class ExactProblem:
    """A problem, from which each form of its model can be built."""

    case: Case
    objective: str | Weights
    zero: float = 0.0  # In one period, a value this small cannot be told from 0.
    changes: tuple[Change, ...] = ()  # These functions change each model after it is built.
    capped: Weights | None = None  # This other objective is held under the parameter `cap`.
    linked: bool = True  # False leaves out the cap, the state of charge, and constraints on totals.
    accuracy: float = 4e-7  # A proof must come within this share of the objective's size.
    least_size: float = 0.0  # Each period adds this to the objective's size.
    leeway: Leeway | None = None
    base_kw: float | None = None
    # This function tells whether the independent power flow agrees with a solution.
    confirm: Callable[[Solution], bool] | None = None
    constraints: tuple[Inequality, ...] = ()  # They are the case's, with `/base` worked out.

    def __post_init__(self) -> None:
        if self.case and self.case.constraints and not self.constraints:
            object.__setattr__(self, "constraints", own_constraints(self.case))

    @property
    def has_formulas(self) -> bool:
        """Whether it has terms or constraints of the user's own."""
        return bool(self.constraints) or has_formulas(self.objective) or has_formulas(self.capped)

    @property
    def adds_over_periods(self) -> bool:
        """Whether the objective and the capped one are sums over the periods."""
        return not (links_periods(self.objective) or links_periods(self.capped))

    @property
    def formula_links_periods(self) -> bool:
        return not self.adds_over_periods or any(each.links_periods for each in self.constraints)

    @cached_property
    def has_decisions(self) -> Any:
        """By period, whether any device has something to decide."""
        return (self.case.decisions | self.case.kvar_decisions).any(axis=0)

    def changed(self, change: Change, **fields: Any) -> "ExactProblem":
        return replace(self, changes=(*self.changes, change), **fields)

    def switched(self, open_lines: tuple[str, ...] | None) -> "ExactProblem":
        """The same problem with these lines open, if the case has a choice of them."""
        if self.case.switching is None:
            return self
        opened = tuple(line.name for line in self.case.open_lines)
        return replace(
            self, case=switched_case(self.case, opened if open_lines is None else open_lines)
        )

    def model(
        self, hours: Sequence[int], equations: Equations | None = None, base_kw: float | None = None
    ) -> Model:
        m = build_model(
            self.case,
            self.objective,
            hours,
            equations,
            base_kw=base_kw or self.base_kw,
            linked=self.linked,
            leeway=self.leeway,
            constraints=self.constraints,
        )
        if self.capped:
            total, m.cap_slope = weighted_sum(m, self.capped)
            m.capped = pyo.Expression(expr=total)
            if self.linked:
                m.cap = pyo.Param(mutable=True, initialize=0.0)
                m.epsilon = pyo.Constraint(expr=(m.capped - m.cap) / m.cap_slope <= 0)
        for change in self.changes:
            change(m)
        return m


def hold_plan(answer: Answer, m: Model) -> None:
    """Holds the model to the buses of this answer. It must be built on the answer's network."""
    m.open_lines, m.is_held = answer.open_lines, True
    for component in m.components:
        if isinstance(component, ChoiceComponent):
            component.hold(m, answer)


def joint(case: Case, hours: Sequence[int] | None = None) -> list[int]:
    """These hours, or all, if one model can hold them."""
    hours = range(1, case.periods + 1) if hours is None else hours
    what = "buses times periods, in one model,"
    check_size(case.name, what, len(case.buses) * len(hours), MAX_JOINT_BUS_PERIODS)
    return list(hours)


def needs_windows(problem: ExactProblem) -> bool:
    """Whether batteries link more periods than one model can hold, and nothing else links any."""
    case = problem.case
    is_large = len(case.buses) * max(map(len, case.horizon.chains)) > MAX_JOINT_BUS_PERIODS
    return is_large and case.is_coupled and not (case.choices or problem.formula_links_periods)


def linked_hours(problem: ExactProblem) -> list[list[int]]:
    """The hours that must be solved together, those of the plan first.

    A plan links all hours that it bears on, and batteries link the hours of a scenario. A
    peak, a product of totals or a constraint on a total links all hours.
    """
    case = problem.case
    if problem.formula_links_periods:
        what = "buses times periods, which a formula links into one model,"
        check_size(case.name, what, len(case.buses) * case.periods, MAX_JOINT_BUS_PERIODS)
        return [joint(case)]
    chains = case.horizon.chains if case.is_coupled else [[t] for t in range(case.periods)]
    planned, others = [], []
    for chain in chains:
        hours = [t + 1 for t in chain]
        if case.choices and choices_of(case, hours):
            planned += hours
        else:
            others.append(hours)
    return [joint(case, hours) for hours in (planned, *others) if hours]


class LinkPrices(NamedTuple):
    """The multipliers of the constraints that link periods, in the objective's unit."""

    energy: Floats  # This holds the price of a full charge, by battery and period.
    cap: float  # This is the price of one unit of the capped objective.
    # These are the prices of the constraints on sums over the periods, by the constraints' numbers.
    sums: Mapping[int, float] = {}


def link_prices(m: Model) -> LinkPrices:
    rows = m.find_component("storage.energy_balance") or {}
    energy = np.reshape([m.dual.get(row, 0.0) for row in rows.values()], (-1, len(m.H)))
    is_capped = m.component("epsilon") is not None
    cap = max(-m.dual.get(m.epsilon, 0.0), 0) / m.cap_slope if is_capped else 0
    sums = {k: max(-m.dual.get(sum_row(m, k), 0.0), 0) for k in m.linking_sums}
    return LinkPrices(energy, cap, sums)


def sum_row(m: Model, k: int) -> Any:
    """The constraint on one of the model's `linking_sums`."""
    return m.overall_constraint[k, 0, m.H.first()]


class LocalOptimum(NamedTuple):
    """A local optimum of the exact model."""

    value: float
    gross: float  # The sum of the terms' magnitudes gives a scale even where the terms cancel.
    sensitivity: float  # The value falls this far for each unit by which all limits are relaxed.
    decisions: Floats  # The decisions are in kW and kvar.
    solution: Any
    links: LinkPrices | None = None


@dataclass
class Form:
    """One model, compiled once, for every subproblem of its shape."""

    model: Model
    setting: Change | None = field(default=None, init=False)

    @cached_property
    def chosen(self) -> list[Any]:
        """The variables that starting points are given for."""
        return decisions(self.model)

    @cached_property
    def ipopt(self) -> CompiledModel:
        with PauseGC():
            return compile_model(self.model, self.chosen)

    @cached_property
    def rows(self) -> list[LimitRow]:
        return list(limit_rows(self.model))

    @cached_property
    def families(self) -> dict[str, list[Any]]:
        return variables_by_period(self.model)

    def sensitivity(self) -> float:
        return sensitivity(self.model, self.rows)


class Subproblem:
    """Some periods of a problem that are solved together, with their Pyomo models.

    A subproblem has two equivalent models: the papers' equations, which IPOPT solves, and the
    branch-flow equations, which the lower bounds relax. Each is built when it is first needed.

    `setting` is a function that gives values to a model's parameters and bounds. Subproblems that
    differ only in their setting or in their periods' data share one compiled model.
    """

    def __init__(
        self, problem: ExactProblem, hours: Sequence[int], setting: Change | None = None
    ) -> None:
        self.problem, self.hours, self.setting = problem, hours, setting
        self._forms: dict[tuple[Equations | None, bool], Form] = {}
        self._is_held = False

    @property
    def choices(self) -> list[ChoiceComponent]:
        """The choices that are still open in these hours."""
        return [] if self._is_held else choices_of(self.problem.case, self.hours)

    def moved(self, hours: Sequence[int], setting: Change | None = None) -> "Subproblem":
        """Another subproblem, which shares this one's models if it has the same shape."""
        case, other = self.problem.case, Subproblem(self.problem, hours, setting)
        if len(hours) == len(self.hours) and (
            not case.choices or choices_of(case, hours) == choices_of(case, self.hours)
        ):
            other._forms = self._forms
        return other

    def asking(self, problem: ExactProblem) -> "Subproblem":
        """The same hours and setting, for another problem about the same case."""
        other = Subproblem(problem, self.hours, self.setting)
        other._is_held = self._is_held
        return other

    def held_to(self, answer: Answer) -> "Subproblem":
        """The same hours, with new units only at the buses of this answer."""

        def setting(m: Model) -> None:
            if self.setting:
                self.setting(m)
            hold_plan(answer, m)

        held = self.moved(self.hours, setting)
        held._is_held = True
        return held

    @property
    def exact(self) -> Form:
        return self._form(None)

    @property
    def branch_flow(self) -> Model:
        return self._form(add_branch_flow_equations).model

    def _form(self, equations: Equations | None) -> Form:
        key = equations, self._is_held  # A model that was once held would not allow every plan.
        if key not in self._forms:
            with PauseGC():  # The collector would search the growing model again and again.
                self._forms[key] = Form(self.problem.model(self.hours, equations))
        form = self._forms[key]
        move_to(form.model, self.hours)
        if self.setting and form.setting is not self.setting:
            if equations is None:
                # Compile the model first. Otherwise the variables that the setting fixes would
                # stay fixed.
                _ = form.ipopt
            self.setting(form.model)
            form.setting = self.setting
        return form

    def fresh_model(self, equations: Equations, base_kw: float) -> Model:
        m = self.problem.model(self.hours, equations, base_kw)
        if self.setting:
            self.setting(m)
        return m

    @cached_property
    def has_decisions(self) -> bool:
        case, periods = self.problem.case, columns(self.hours)
        return bool(self.problem.has_decisions[periods].any()) or bool(choices_of(case, self.hours))

    def solve_from(self, start: Floats) -> Outcome:
        """`start` holds the decisions in kW and kvar, and NaN for those that may be anything."""
        form = self.exact
        return form.ipopt.solve_from(zip(form.chosen, start / form.model.base_kw.value))

    def local(
        self, outcome: Outcome, solve: Callable[[], Outcome] | None = None
    ) -> LocalOptimum | None:
        """The exact model's solution, after a solve that ended in `outcome`."""
        form = self.exact
        m = form.model
        settle = getattr(m, "settle", None)
        for _ in range(MOST_RESUMPTIONS if settle and outcome.solved and not solve else 0):
            value, gross = form.ipopt.objective_now()
            m.settle()
            if form.ipopt.objective_now()[0] >= value - self.problem.accuracy * gross:
                break
            form.ipopt.resume()  # If that fails, the model keeps its values.
        if not solve_one_way(m, outcome, solve or form.ipopt.solve).solved:
            return None
        if settle:
            settle()
        chosen = m.base_kw.value * np.array([variable.value for variable in form.chosen], float)
        value, gross = form.ipopt.objective_now()
        gross += self.problem.least_size * len(self.hours)
        solution = read_solution(m, form.rows, form.families)
        links = link_prices(m) if len(m.H) > 1 else None
        return LocalOptimum(value, gross, form.sensitivity(), chosen, solution, links)

    def starts(self, count: int) -> Iterable[Floats]:
        """Seeded starting points for `solve_from`."""
        form = self.exact
        return form.model.base_kw.value * form.ipopt.scattered(form.chosen, count)


class Unsolved(SolverError):
    """IPOPT, or an outside solver, found no solution of a subproblem."""

    def __init__(self, solver: str, subproblem: Subproblem, outcome: Outcome) -> None:
        when = subproblem.problem.case.horizon.named(subproblem.hours)
        super().__init__(f"{solver} ended with '{outcome.message}' in {when}.")


def subproblems_of(
    problem: ExactProblem, linked_hours: Iterable[Sequence[int]]
) -> Iterator[Subproblem]:
    """A subproblem for each set of hours. Neighbours of the same shape share their models."""
    subproblem = None
    for hours in linked_hours:
        yield (subproblem := subproblem.moved(hours) if subproblem else Subproblem(problem, hours))
