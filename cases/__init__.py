"""Typed, immutable problem data; the published systems; readers for users' files."""

from cases.answer import Answer, combine
from cases.case import Case
from cases.dispatch import dispatch_table
from cases.display import Displayed
from cases.elements import (
    CHOICES,
    UNIT_CHOICES,
    Battery,
    BatterySiting,
    Bus,
    CapacitorSiting,
    Choice,
    Constraint,
    Generator,
    Grid,
    Group,
    Line,
    Load,
    LoadModel,
    Quantity,
    Shunt,
    Site,
    Siting,
    Source,
    Switching,
    Transformer,
    UnitChoice,
)
from cases.errors import InputError, refusal
from cases.library import CaseLike, builtin_names, load_case
from cases.objectives import QUANTITIES, Objective
from cases.terms import ALL_GENERATORS, LIMIT_KINDS, NEW_UNITS, OBJECTIVE_UNITS, Floats, new_unit

__all__ = [
    "ALL_GENERATORS",
    "CHOICES",
    "LIMIT_KINDS",
    "NEW_UNITS",
    "OBJECTIVE_UNITS",
    "QUANTITIES",
    "UNIT_CHOICES",
    "Answer",
    "Battery",
    "BatterySiting",
    "Bus",
    "CapacitorSiting",
    "Case",
    "CaseLike",
    "Choice",
    "Constraint",
    "Displayed",
    "Floats",
    "Generator",
    "Grid",
    "Group",
    "InputError",
    "Line",
    "Load",
    "LoadModel",
    "Objective",
    "Quantity",
    "Shunt",
    "Site",
    "Siting",
    "Source",
    "Switching",
    "Transformer",
    "UnitChoice",
    "builtin_names",
    "combine",
    "dispatch_table",
    "load_case",
    "new_unit",
    "refusal",
]
