"""The slave stage: answers in; voltages, currents, objectives and violations out."""

from powerflow.answers.flow import Flow, Replay, Violation
from powerflow.answers.objectives import (
    base_value,
    constraints_of,
    formulas_of,
    objective_weights,
    rates,
)
from powerflow.answers.solving import FEASIBILITY_TOLERANCE
from powerflow.branches import BASE_KW
from powerflow.candidates.fitness import Fitness
from powerflow.candidates.formula_fitness import fitness_of
from powerflow.candidates.penalty import (
    MOST_PENALTY,
    default_penalty,
    penalty_units,
    tolerated_violation,
)
from powerflow.candidates.slave import Slave
from powerflow.snapshots import NO_SOLUTION
from powerflow.storage import Storage

__all__ = [
    "BASE_KW",
    "FEASIBILITY_TOLERANCE",
    "MOST_PENALTY",
    "NO_SOLUTION",
    "Fitness",
    "Flow",
    "Replay",
    "Slave",
    "Storage",
    "Violation",
    "base_value",
    "constraints_of",
    "default_penalty",
    "fitness_of",
    "formulas_of",
    "objective_weights",
    "penalty_units",
    "rates",
    "tolerated_violation",
]
