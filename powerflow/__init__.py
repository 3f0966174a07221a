"""The slave stage: dispatches in; voltages, currents, objectives and violations out."""

from powerflow.flow import FEASIBILITY_TOLERANCE, Flow, Replay, Violation
from powerflow.network import BASE_KW
from powerflow.objectives import rates
from powerflow.slave import NO_SOLUTION, Slave, penalty_units
from powerflow.storage import Storage

__all__ = [
    "BASE_KW",
    "FEASIBILITY_TOLERANCE",
    "NO_SOLUTION",
    "Flow",
    "Replay",
    "Slave",
    "Storage",
    "Violation",
    "penalty_units",
    "rates",
]
