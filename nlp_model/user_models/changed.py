"""Carries a user's changes to the exact model over to the branch-flow form, where proofs need it.

A constraint that cannot be carried over is left out. That only lowers the bound, so it stays true.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import pyomo.core as pyo
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.repn import generate_standard_repn

from cases import Case
from nlp_model.branch_flow import add_branch_flow_equations
from nlp_model.build import build_model
from nlp_model.data import Model, Term

NETWORK_EQUATIONS = ("balance", "reactive_balance", "ohm", "ohm_re", "ohm_im")


class Twin(NamedTuple):
    model: Model
    substitutes: dict[int, Any]  # They are keyed by the id of the user's variable.


def is_feeder_model(model: Any) -> bool:
    return isinstance(getattr(model, "case", None), Case) and hasattr(model, "curves")


def has_the_cases_network(model: Model) -> bool:
    """Whether its loads and its network's equations are still those of its case."""
    original = build_model(model.case, "losses", model.hours, constraints=())
    find = _finder(model)
    for row in original.component_data_objects(pyo.Constraint):
        if row.parent_component().local_name in NETWORK_EQUATIONS:
            theirs = find(row)
            if theirs is None or not _is_active(theirs) or _form(theirs) != _form(row):
                return False
    return True


def twin_of(model: Model) -> Twin | None:
    """None if the network's own equations were changed, or the objective cannot be carried over."""
    original, twin = (
        build_model(model.case, model.weights, model.hours, form, constraints=model.inequalities)
        for form in (None, add_branch_flow_equations)
    )
    in_model, in_twin = _finder(model), _finder(twin)
    for curves in zip(model.curves, original.curves, twin.curves):
        for theirs, ours, copy in zip(*(curve.values() for curve, _ in curves)):
            ours.value = copy.value = theirs.value

    substitutes: dict[int, Any] = {}
    for variable in original.component_data_objects(pyo.Var):
        theirs, copy = in_model(variable), in_twin(variable)
        if theirs is None:
            return None
        substitutes[id(theirs)] = copy
        if copy is not None:
            copy.bounds = theirs.bounds
            if theirs.fixed:
                variable.fix(theirs.value)
                copy.fix(theirs.value)
    left_behind = {key for key, copy in substitutes.items() if copy is None}
    substitutes = {key: copy for key, copy in substitutes.items() if copy is not None}
    for named in original.component_data_objects(pyo.Expression):
        theirs, copy = in_model(named), in_twin(named)
        if theirs is not None and copy is not None and _polynomial(theirs) == _polynomial(named):
            substitutes[id(theirs)] = copy

    unchanged = set()
    for row in original.component_data_objects(pyo.Constraint):
        theirs, family = in_model(row), row.parent_component().local_name
        if theirs is not None and _is_active(theirs) and _form(theirs) == _form(row):
            unchanged.add(id(theirs))
        elif family in NETWORK_EQUATIONS:
            return None
        else:
            in_twin(row).deactivate()

    def carried(term: Term) -> Term | None:
        term = replace_expressions(term, substitutes)
        lost = any(id(v) in left_behind for v in identify_variables(term, include_fixed=False))
        return None if lost else term

    twin.carried = pyo.ConstraintList()
    for row in model.component_data_objects(pyo.Constraint, active=True):
        if id(row) not in unchanged and (body := carried(row.body)) is not None:
            twin.carried.add((row.lb, body, row.ub))
    (objective,) = model.component_data_objects(pyo.Objective, active=True)
    if (term := carried(objective.expr)) is None:
        return None
    twin.objective.expr = int(objective.sense) * term
    return Twin(twin, substitutes)


def _finder(m: Model) -> Callable[[Any], Any]:
    """Gives the part of this model that has the name of another model's part, or None."""
    families = {family.name: family for family in m.component_objects()}
    names: dict[int, str] = {}

    def find(part: Any) -> Any:
        owner = part.parent_component()
        if id(owner) not in names:
            names[id(owner)] = owner.name
        family = families.get(names[id(owner)])
        return family[part.index()] if family is not None and part.index() in family else None

    return find


def _is_active(row: Any) -> bool:
    return row.active and row.parent_block().active


def _form(row: Any) -> tuple[Any, ...]:
    return row.lb, row.ub, _polynomial(row.body)


def _polynomial(term: Term) -> list[Any]:
    """Equal for equal expressions of two models. Fixed variables count as their numbers."""

    def names(*variables: Any) -> list[str]:
        return sorted(repr((v.parent_component().name, v.index())) for v in variables)

    form = generate_standard_repn(term, quadratic=True)
    terms = [(*names(v), c) for v, c in zip(form.linear_vars, form.linear_coefs)]
    terms += [(*names(*pair), c) for pair, c in zip(form.quadratic_vars, form.quadratic_coefs)]
    return [form.constant, form.nonlinear_expr is None, set(terms)]
