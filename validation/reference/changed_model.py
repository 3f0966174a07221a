"""Solving a model that a student has changed or written."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pyomo.core as pyo

from nlp_model.components.one_way import solve_one_way, wasteful_periods
from nlp_model.data import values_in_kw
from nlp_model.proofs.any_model import prove
from nlp_model.proofs.proof import Clock
from nlp_model.solvers.routes import compile_model, find_solver
from nlp_model.solvers.translation import refuse_untranslated, the_objective
from nlp_model.solving.read_back import read_answer
from nlp_model.user_models.changed import has_the_cases_network, is_feeder_model
from nlp_model.whole_case import needs_ports
from powerflow import Replay
from validation.defaults import TIME_LIMIT_S
from validation.reference.afresh import why_not_certified
from validation.reference.certificate import agree
from validation.reference.exact_problem import draws_from_the_grid
from validation.reference.solving import check_time_limit

if TYPE_CHECKING:
    import pandas as pd

NOT_PROVED = (
    "A changed model is solved and not proved if its feeder is unbalanced, or if its loads depend "
    "on voltage."
)
HELD_TO_A_PLAN = (
    "This model is held to the buses and the open lines of one plan, so its optimum is not that of "
    "the planning problem, and it is not certified. To prove a plan, solve a changed case."
)
ONE_WAY = (
    "The model lets a battery charge and discharge at once, which no battery can do. So each "
    "battery was held to one direction where it did both. A bound is that of the wider model."
)
OTHER_SOLUTION = (
    "The power flow does not reach this solution of the equations, so it is not certified. If it "
    "is one at very low voltages, a higher lower limit on the voltages rules it out."
)


@dataclass(frozen=True, eq=False)
class ModelResult:
    """The solution of a Pyomo model.

    Attributes:
        status: "optimal" if certified; else "locally_optimal", "infeasible" or "failed". Here,
            "infeasible" is only the solver's word.
        message: The solver's own message.
        value: The objective, or None without a solution.
        dispatch: The devices' powers, if the model came from a case.
        lower_bound: With `certify=True`, a bound on a model that minimises.
        certified: Whether the value meets the bound, within 1e-6 of its size.
        upper_bound: With `certify=True`, a bound on a model that maximises.
        certificate: How many independent parts of the model each method proved.
        notes: Sentences that a reader of the result should see, such as why it is not certified.
    """

    status: str
    message: str
    value: float | None
    dispatch: "pd.DataFrame | None"
    lower_bound: float | None = None
    certified: bool = False
    upper_bound: float | None = None
    certificate: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def solve_model(
    model: Any,
    solver: str | None = None,
    *,
    certify: bool = False,
    time_limit: float = TIME_LIMIT_S,
) -> ModelResult:
    """Solve a continuous Pyomo model as it now stands, and leave the solution and duals in it.

    Args:
        model: A `ConcreteModel` with one objective, such as `pvgap.solve(case).model`. What IPOPT
            cannot solve is refused by name: discrete variables, SOS, Piecewise and the like.
        solver: An IPOPT executable or another Pyomo solver. By default, the bundled IPOPT.
        certify: Whether to search for the global optimum and its proof, as `solve` does. The
            model of a case with choices is held to one plan, and is never certified.
        time_limit: Seconds for that search.

    Returns:
        A `ModelResult`.

    Example:
        >>> import pvgap
        >>> model = pvgap.solve("classroom").model
        >>> model.ampacity.deactivate()
        >>> pvgap.solve_model(model, certify=True).status
        'optimal'
    """
    check_time_limit(time_limit)
    objective = the_objective(model)
    route = find_solver(solver)
    clock = Clock.running_for(time_limit)
    if certify or route is None or route.is_ipopt:
        refuse_untranslated(model)
    solve = (lambda: route.solve(model)) if route else compile_model(model).solve
    outcome, is_ours = solve(), is_feeder_model(model)
    if not outcome.solved:
        return ModelResult(outcome.status, outcome.message, None, None)
    # A bound on one plan, or on all candidates at once, is not one on the planning problem.
    has_plan = is_ours and (model.is_held or bool(model.case.choices))
    is_on_ports = is_ours and needs_ports(model.case)
    notes = [HELD_TO_A_PLAN] if has_plan else [NOT_PROVED] * is_on_ports
    bound, proofs = prove(model, clock) if certify and not notes else (-math.inf, [])
    if is_ours and wasteful_periods(model):
        if not (outcome := solve_one_way(model, outcome, solve)).solved:
            return ModelResult(
                "failed", f"{ONE_WAY} It then ended with: {outcome.message}", None, None
            )
        notes.append(ONE_WAY)
    value, sense = pyo.value(objective), int(objective.sense)
    size = max(sum(proof.incumbent.gross for proof in proofs), abs(value))
    certified = agree(sense * value, bound, sum(proof.zero for proof in proofs), size)
    if is_ours and not (has_plan or is_on_ports) and _misses_the_power_flow(model):
        certified = False
        notes.append(OTHER_SOLUTION)
    elif certify and not certified and not notes:
        notes += why_not_certified(proofs, time_limit, clock, names_hours=False)
    known = sense * min(bound, sense * value) if math.isfinite(bound) else None
    return ModelResult(
        "optimal" if certified else "locally_optimal",
        " ".join([outcome.message + ".", *notes]) if notes else outcome.message,
        value,
        read_answer(model).dispatch_table(model.case) if is_ours else None,
        lower_bound=known if objective.is_minimizing() else None,
        certified=certified,
        upper_bound=None if objective.is_minimizing() else known,
        certificate=dict(
            Counter(b.method for b in proofs if b.method and (certified or b.is_closed))
        ),
        notes=tuple(notes),
    )


def _misses_the_power_flow(model: Any) -> bool:
    """Whether the network's equations are unchanged, and the power flow solves them otherwise."""
    if len(model.H) < model.case.periods:
        return False
    flow = Replay(model.case)(read_answer(model))
    agrees = draws_from_the_grid(flow, values_in_kw(model.p_grid), model.hours)
    return not agrees and has_the_cases_network(model)
