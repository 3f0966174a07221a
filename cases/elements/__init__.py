"""The parts of a case, as immutable data in engineering units.

Keyword-only fields are stored only where they differ from their defaults. So a case keeps its
fingerprint when a field that it does not use is added here.
"""

from typing import Any

from cases.elements.choice import Choice, Site
from cases.elements.devices import Battery, Generator
from cases.elements.element import Element, Series, Source, python_name
from cases.elements.formulas import Constraint, DataColumn, Quantity
from cases.elements.groups import Group, UnitChoice
from cases.elements.kinds import KINDS, PV, Kind, unit_noun
from cases.elements.network import (
    OPEN_END_LIMITS_PU,
    Bus,
    Grid,
    Line,
    Load,
    LoadModel,
    Shunt,
    Transformer,
    open_end,
)
from cases.elements.sitings import BatterySiting, CapacitorSiting, Siting
from cases.elements.switching import Switching

# The choices that have a field of `Case` to themselves. The groups among them go by their name.
CHOICES: tuple[Any, ...] = (Siting, CapacitorSiting, BatterySiting, Switching)
UNIT_CHOICES = {kind.name: kind for kind in CHOICES if issubclass(kind, UnitChoice)}

__all__ = [
    "CHOICES",
    "KINDS",
    "PV",
    "UNIT_CHOICES",
    "Group",
    "Kind",
    "unit_noun",
    "BatterySiting",
    "CapacitorSiting",
    "Choice",
    "Site",
    "Switching",
    "UnitChoice",
    "OPEN_END_LIMITS_PU",
    "Battery",
    "Bus",
    "Constraint",
    "DataColumn",
    "Element",
    "Generator",
    "Grid",
    "Line",
    "Load",
    "LoadModel",
    "Quantity",
    "Series",
    "Shunt",
    "Siting",
    "Source",
    "Transformer",
    "open_end",
    "python_name",
]
