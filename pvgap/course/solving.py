"""Solves a student's model, and explains in words whatever goes wrong."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.errors import ApplicationError
from pyomo.common.fileutils import Executable
from pyomo.common.modeling import unique_component_name

import pvgap
from cases import Answer, Case, InputError, refusal
from nlp_model.solvers.casadi_ipopt import CompiledModel
from nlp_model.solvers.translation import refuse_untranslated, the_objective
from pvgap.course.diagnosis import LIMITS, OBJECTIVE, PHYSICS, Diagnosis, optima
from pvgap.course.feeder import BASE_KW, OBJECTIVES, new_model
from pvgap.course.marking import Wrong
from pvgap.course.student_model import ACTIVE

CONSTRAINTS = (PHYSICS, *LIMITS)
UNITS = {"E_cost": "USD", "E_loss": "kWh", "E_CO2": "kg"}
# A right model takes about 30 iterations. A wrong one should not keep a student waiting.
PATIENCE = {"max_iter": 150}
NO_IPOPT = (
    "Pyomo looks for a program named ipopt, and this computer has none. You do not need it, "
    'because pvgap comes with its own IPOPT. Write SolverFactory("pvgap_ipopt") in place of '
    'SolverFactory("ipopt"), or call solve(m) from pvgap.course.'
)


def solve(model: Any) -> float:
    """Solve a Pyomo model with IPOPT, leave the solution in it, and return the objective's value.

    Without a solution, it raises an error that says which constraints are the cause.
    """
    objective = the_objective(model)
    refuse_untranslated(model)
    outcome = CompiledModel(model, PATIENCE).solve()
    if outcome.solved:
        return pyo.value(objective)
    problem = f"IPOPT stopped without a solution ({outcome.message})"
    if outcome.status == "infeasible":
        problem = (
            "IPOPT found no point that meets all constraints, so it calls the model infeasible"
        )
    raise refusal("the model", problem, _why_unsolved(model))


def _why_unsolved(model: Any) -> str:
    if not _is_of_a_feeder(model):
        return _conflict(model)
    try:
        _diagnosed(model.clone(), CONSTRAINTS)
    except Wrong as wrong:
        return str(wrong)
    return (
        "Its constraints are right, so it has a solution. Start the voltages at 1 pu, and avoid "
        "abs and sqrt, which have no derivative at zero."
    )


def _is_of_a_feeder(model: Any) -> bool:
    return isinstance(getattr(model, "case", None), Case) and hasattr(model, "P_d")


def _conflict(model: Any) -> str:
    """Lets every constraint give way at a price, and names those that hold the violation up."""
    copy = model.clone()
    rows = list(copy.component_data_objects(pyo.Constraint, active=True))
    the_objective(copy).deactivate()
    copy.add_component(unique_component_name(copy, "elastic"), block := pyo.Block())
    block.excess = pyo.Var(range(len(rows)), bounds=(0, None), initialize=1)
    block.sides = pyo.ConstraintList()
    block.total = pyo.Objective(expr=sum(block.excess.values()))
    sides = []
    for row, excess in zip(rows, block.excess.values()):
        row.deactivate()
        if row.has_lb():
            sides.append((row, block.sides.add(row.body + excess >= row.lb)))
        if row.has_ub():
            sides.append((row, block.sides.add(row.body - excess <= row.ub)))
    copy.del_component("dual")
    copy.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if not rows or not CompiledModel(copy, PATIENCE).solve().solved:
        return "Check the variables' bounds and starting values, and look for a division by zero."
    if pyo.value(block.total) < 1e-6:
        return (
            "Its constraints can all hold. So either a limit is missing and the objective can fall "
            "without end, or the variables need better starting values."
        )
    names = list(dict.fromkeys(row.name for row, side in sides if abs(copy.dual[side]) > 1e-6))
    shown = ", ".join(f"`{name}`" for name in names[:12]) + (", ..." if len(names) > 12 else "")
    return (
        f"Within the variables' bounds, these constraints conflict: {shown}. Check their signs, "
        "their units and their limits."
    )


def check_model(model: Any) -> None:
    """Say whether a whole model that began with `new_model` is right, and if not, what is wrong.

    The model itself stays as it is.
    """
    if not _is_of_a_feeder(model):
        raise refusal("the model", "it has no feeder's data", "Begin it with new_model(case).")
    try:
        diagnosis = _diagnosed(model.clone(), CONSTRAINTS)
        reached = _reaches(diagnosis, {diagnosis.active_objective(): ACTIVE})
    except Wrong as wrong:
        print(f"The model is not correct yet. {wrong}")
    else:
        print(f"The model is correct.\n{reached}")


def check_pieces(answer: Any, name: str, parts: Sequence[str]) -> str:
    """For an exercise, whose answer is a model of this case or the functions that build one."""
    if isinstance(answer, pyo.ConcreteModel):
        model = answer.clone()
    else:
        pieces = answer if isinstance(answer, list | tuple) else [answer]
        if not pieces or not all(map(callable, pieces)):
            raise Wrong("Give the functions that build the model, without brackets after them.")
        model = new_model(name)
        for piece in pieces:
            piece(model)
    if not _is_of_a_feeder(model) or model.case.fingerprint != pvgap.load_case(name).fingerprint:
        raise Wrong(f'Begin the model with new_model("{name}").')
    diagnosis = _diagnosed(model, parts)
    return _reaches(diagnosis, {name: name for name in OBJECTIVES}) if OBJECTIVE in parts else ""


def _diagnosed(model: Any, parts: Iterable[str]) -> Diagnosis:
    try:
        diagnosis = Diagnosis(model)
    except InputError as error:  # The model has something that IPOPT cannot solve.
        raise Wrong(f"{error.faults[0].problem}. Use only continuous variables.") from None
    diagnosis.check(parts)
    return diagnosis


def _reaches(diagnosis: Diagnosis, goals: dict[str, str]) -> str:
    """Solves a model that passed all tests, and replays its dispatch in pvgap's power flow.

    `goals` gives, for each true objective, the name of the model's own.
    """
    feeder, student, model = diagnosis.feeder, diagnosis.model, diagnosis.model.pyomo
    without_pv = student.points(feeder.flow(feeder.limits["p_pv"].lower[None]))[0]
    for variable, value in zip(student.members, without_pv.tolist()):
        if not variable.fixed:
            variable.set_value(value, skip_validation=True)
    for objective in model.component_data_objects(pyo.Objective):
        objective.deactivate()
    model.add_component(unique_component_name(model, "check"), block := pyo.Block())
    block.weight = pyo.Param(list(goals), mutable=True, initialize=0)
    block.goal = pyo.Objective(expr=sum(block.weight[k] * student.goals[goals[k]] for k in goals))
    compiled, lines = CompiledModel(model, PATIENCE), []
    for name in goals:
        best = optima(feeder.case)[name]
        goal = f"the {'certified ' * best.certified}optimum of {best.value:.2f} {UNITS[name]}"
        block.weight.store_values({other: float(other == name) for other in goals})
        compiled.point = None  # The last objective's optimum would be a poor start.
        if not compiled.solve().solved:
            lines.append(f"{name}: IPOPT does not reach {goal}. Avoid abs and sqrt.")
            continue
        found = student.state(np.array([variable.value for variable in student.members]))
        dispatch = Answer.of(feeder.case, BASE_KW * found["p_pv"][feeder.pv_rows])
        flow = pvgap.flow(feeder.case, dispatch)
        for kind, element, hour, _ in flow.violations[:1]:
            raise Wrong(
                f"In a power flow, your optimum of {name} violates the limit '{kind}' of "
                f"{element} in hour {hour}."
            )
        gap = best.gap(flow.value(OBJECTIVES[name]))
        ends = "reaches" if abs(gap) < 1e-4 else f"stops at a local optimum, {gap:.3g} % above"
        lines.append(f"{name}: with your model, IPOPT {ends} {goal}.")
    return "\n".join(lines)


def explain_a_missing_ipopt() -> None:
    """Without the program, `SolverFactory("ipopt")` gives a solver that says what to use instead.

    It is Pyomo's own solver in all else, so it works once it is given the program's path.
    """
    if Executable("ipopt").available():
        return

    @pyo.SolverFactory.register("ipopt", doc=pyo.SolverFactory.doc("ipopt"))
    class Ipopt(pyo.SolverFactory.get_class("ipopt")):  # type: ignore[misc]
        def available(self, exception_flag: bool = False) -> bool:
            is_there = super().available(exception_flag=False)
            if exception_flag and not is_there:
                raise ApplicationError(NO_IPOPT)
            return is_there
