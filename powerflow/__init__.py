"""The slave stage: answers in; voltages, currents, objectives and violations out."""

from powerflow.branches import BASE_KW
from powerflow.fitness import Fitness
from powerflow.flow import FEASIBILITY_TOLERANCE, Flow, Violation
from powerflow.formula_fitness import fitness_of
from powerflow.objectives import base_value, constraints_of, objective_weights, rates
from powerflow.penalty import MOST_PENALTY, default_penalty, penalty_units, tolerated_violation
from powerflow.replay import Replay
from powerflow.slave import Slave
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
    "objective_weights",
    "penalty_units",
    "rates",
    "tolerated_violation",
]
