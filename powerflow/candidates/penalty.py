"""The units in which the fitness counts violations, and the weight that it gives them."""

import math

import numpy as np

from cases import Case, Objective, Siting
from cases.formulas.prices import Prices
from cases.formulas.sizes import Sizes
from cases.objectives import DEFAULT_OBJECTIVES
from cases.terms import CONSTRAINT, OVERALL_CONSTRAINT
from powerflow.answers.objectives import base_value, constraints_of, rates
from powerflow.answers.solving import FEASIBILITY_TOLERANCE
from powerflow.branches import BASE_KW, branches

PAPERS_PENALTY = 1000.0
MOST_PENALTY = 1e12
# At this weight, a voltage that is 0.01 pu too low costs as much as the whole objective.
PENALTY_PER_SIZE = 100.0


def default_penalty(case: Case, objective: str) -> float:
    """A weight on the violations that suits the size of the objective.

    The papers' problems have the papers' weight. Any other gets the power of ten that is nearest
    to 100 times the objective's size: its base value, plus the largest investment in it.
    """
    is_plain = (case.horizon.weight == 1).all() and all(type(c) is Siting for c in case.choices)
    is_plain = is_plain and not any(group.has_own_price for group in case.unit_choices)
    if is_plain and not case.constraints and Objective(objective) in DEFAULT_OBJECTIVES:
        return PAPERS_PENALTY
    size, annuities = abs(base_value(case, objective) or 0), rates(case, objective).new_size
    for annuity, group in zip(annuities, case.unit_choices):
        largest = Prices(case, group).largest if group.has_own_price else group.max_size(case)
        size += abs(annuity.sum()) * group.count * largest
    for term, weight in rates(case, objective).formulas.items():
        size = max(size, abs(weight) * Sizes(case)(term).spread)
    if size < 1e-12:
        return PAPERS_PENALTY
    return min(10.0 ** round(math.log10(PENALTY_PER_SIZE * size)), MOST_PENALTY)


def penalty_units(case: Case) -> dict[str, dict[str, float] | float]:
    """For each penalised kind of limit: one unit of violation, in its shadow price's unit."""
    lines = case.all_lines if case.switching else case.lines
    per_unit = iter(branch.unit for branch in branches(case, lines))
    powers = ("grid_min", "grid_max", "grid_kvar_min", "grid_kvar_max", "total_generation")
    units: dict[str, dict[str, float] | float] = dict.fromkeys(powers, BASE_KW * case.step_h)
    units["current"] = {line.name: next(per_unit) for line in lines}
    if case.circuit:
        from powerflow.phases import base_amperes

        units["current"] = {n.name: base_amperes(case, n.from_bus) for n in case.circuit.lines}
    units["transformer_loading"] = {unit.name: next(per_unit) for unit in case.transformers}
    own = {name: each.yardstick for each in constraints_of(case) for name in each.elements}
    units |= {CONSTRAINT: own, OVERALL_CONSTRAINT: own}
    return units | {"voltage_min": 1.0, "voltage_max": 1.0}


def tolerated_violation(case: Case) -> float:
    """A candidate whose violations add up to no more than this, in per unit, is feasible."""
    lines = case.all_lines if case.switching else case.lines
    limits = [branch.limit for branch in branches(case, lines)]
    if case.circuit:
        from powerflow.phases import base_amperes

        rated = (line for line in case.circuit.lines if line.imax_a)
        limits = [(line.imax_a or 0) / base_amperes(case, line.from_bus) for line in rated]
    return FEASIBILITY_TOLERANCE * float(np.min([1.0, *limits, case.peak_demand_kw / BASE_KW]))
