"""Puts a model together: the network's equations, then each component that the case needs."""

from collections.abc import Callable, Sequence

import pyomo.core as pyo

from cases import QUANTITIES, Case
from cases.checks.circuit import refuse_circuit
from cases.checks.loads import require_constant_power
from cases.formulas.constraints import Inequality, inequalities
from nlp_model.ac import add_ac_equations
from nlp_model.components.component import ChoiceComponent, Component
from nlp_model.components.equipment import Equipment
from nlp_model.components.inverters import Inverters
from nlp_model.components.limits import Leeway, widen_limits
from nlp_model.components.loads import VoltageDependentLoads
from nlp_model.components.network import Network, PenetrationCap
from nlp_model.components.storage import Storage
from nlp_model.data import Model, Term, new_model
from nlp_model.dc import add_dc_equations
from nlp_model.formulas.statements import Constraints, Weights, weighted_sum
from nlp_model.planning.switching import Switches, add_switched_equations
from nlp_model.planning.units import NewUnits
from nlp_model.unbalanced.components import NewThreePhaseUnits, UnbalancedNetwork
from nlp_model.unbalanced.equations import add_unbalanced_equations

Equations = Callable[[Model], None]


def components_of(case: Case, hours: Sequence[int]) -> list[Component]:
    """Everything that adds to the papers' equations. quantities.py adds the further objectives."""
    components: list[Component] = [
        Network(),
        Equipment(),
        VoltageDependentLoads(),
        Storage(),
        Inverters(),
        *map(NewUnits, case.unit_choices),
        Switches(),
        PenetrationCap(),
    ]
    if case.circuit:
        new = map(NewThreePhaseUnits, case.unit_choices)
        components = [UnbalancedNetwork(), *new, PenetrationCap()]
    return [component for component in components if component.is_in(case, hours)]


def build_model(
    case: Case,
    objective: str | Weights,
    hours: Sequence[int],
    equations: Equations | None = None,
    *,
    base_kw: float | None = None,
    linked: bool = True,
    leeway: Leeway | None = None,
    constraints: Sequence[Inequality] | None = None,
) -> Model:
    """The Pyomo model of these hours, from 1. By default it has the papers' exact equations.

    Unless it is `linked`, a battery has a power but no state of charge. A choice allows all of its
    options at once, such as a new unit at every candidate bus. A choice of open lines has only the
    branch-flow form. `constraints` are the case's own, if the caller has resolved them.
    """
    m = new_model(case, hours, base_kw)
    m.linked, m.components = linked, components_of(case, hours)
    m.inequalities = _bearing_on(
        case, hours, own_constraints(case) if constraints is None else constraints
    )
    m.components += [Constraints()] if m.inequalities else []
    if case.switching:
        equations = add_switched_equations
    if equations:  # Every bound that rests on the other forms assumes loads of constant power.
        require_constant_power(case, "the branch-flow model")
    if case.circuit:
        equations = add_unbalanced_equations
    (equations or (add_dc_equations if case.kind == "dc" else add_ac_equations))(m)
    for component in m.components:
        component.add(m)
    if leeway:
        widen_limits(m, leeway)
    for component in m.components:
        component.finish(m)

    m.weights = {str(objective): 1.0} if isinstance(objective, str) else objective
    total, m.typical_slope = weighted_sum(m, m.weights)
    m.objective = pyo.Objective(expr=total, doc=_described(m.weights))
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def own_constraints(case: Case) -> tuple[Inequality, ...]:
    """The case's constraints, unless one needs a base value. Only the power flow gives those."""

    def base_value(name: str) -> float:
        raise ValueError(f"The caller must resolve the constraint that uses {name}/base.")

    return inequalities(case, base_value)


def _bearing_on(case: Case, hours: Sequence[int], each: Sequence[Inequality]) -> list[Inequality]:
    """A limit on the price of the new units belongs to the one model that holds those units."""
    has_the_plan = not each or bool(choices_of(case, hours))
    return [inequality for inequality in each if has_the_plan or not inequality.is_about_the_plan]


def _described(weights: Weights) -> str:
    units = {QUANTITIES[term].unit if isinstance(term, str) else "" for term in weights}
    what = next(iter(weights)) if list(weights.values()) == [1.0] else "the weighted sum"
    return f"Minimise {what}" + (f" [{units.pop()}]" if len(units) == 1 and all(units) else "")


def mixed_integer_model(
    case: Case,
    objective: str | Weights,
    hours: Sequence[int],
    equations: Equations | None = None,
    constraints: Sequence[Inequality] | None = None,
) -> Model:
    """The whole problem in one model, with discrete variables for the case's choices."""
    if case.choices:
        refuse_circuit(case, "the mixed-integer model of new units")
    m = build_model(case, objective, hours, equations, constraints=constraints)
    for choice in choices_of(case, hours):
        choice.add_discrete_variables(m)
    return m


def choices_of(case: Case, hours: Sequence[int]) -> list[ChoiceComponent]:
    """The choices that bear on these hours. New PV units do not bear on the night."""
    choices = [*map(NewUnits, case.unit_choices), Switches()]
    return [choice for choice in choices if choice.is_in(case, hours)]


def decisions(m: Model) -> list[Term]:
    """The variables that fix all others, in the same order in every form."""
    families = (family for component in m.components for family in component.decisions(m))
    return [variable for family in families for variable in family.values()]
