"""How far is a PV dispatch from the best possible one? These names are pvgap's public interface."""

from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from pvgap._packages import require_own_packages

if TYPE_CHECKING:
    from cases import (
        Battery,
        BatterySiting,
        Bus,
        CapacitorSiting,
        Case,
        Constraint,
        Generator,
        Grid,
        Group,
        InputError,
        Line,
        Load,
        LoadModel,
        Quantity,
        Shunt,
        Siting,
        Switching,
        Transformer,
        load_case,
    )
    from cases.from_pandapower import from_pandapower, from_simbench
    from nlp_model import SolverError
    from pvgap.studies import study
    from validation.reference.certificate import BoundViolation
    from validation.reference.changed_model import solve_model
    from validation.reference.infeasibility import InfeasibleCase
    from validation.reference.solving import solve
    from validation.runs.run import problem, search
    from validation.study.results import open_study
    from validation.verdicts.replay import flow
    from validation.verdicts.verdict import check

__all__ = [
    "Battery",
    "BatterySiting",
    "BoundViolation",
    "Bus",
    "CapacitorSiting",
    "Case",
    "Constraint",
    "Generator",
    "Grid",
    "Group",
    "InfeasibleCase",
    "InputError",
    "Line",
    "Load",
    "LoadModel",
    "Quantity",
    "Shunt",
    "Siting",
    "SolverError",
    "Switching",
    "Transformer",
    "check",
    "flow",
    "from_pandapower",
    "from_simbench",
    "load_case",
    "open_study",
    "problem",
    "search",
    "solve",
    "solve_model",
    "study",
]
# Imported on first use, so that `pvgap --help` does not wait for Pyomo or numba.
_HOMES = {
    "cases": (
        *("Case", "Bus", "Line", "Grid", "Generator", "Battery"),
        *("Transformer", "Shunt", "Load", "LoadModel", "Siting", "InputError", "load_case"),
        *("CapacitorSiting", "BatterySiting", "Group", "Switching", "Quantity", "Constraint"),
    ),
    "cases.from_pandapower": ("from_pandapower", "from_simbench"),
    "nlp_model": ("SolverError",),
    "pvgap.studies": ("study",),
    "validation.reference.certificate": ("BoundViolation",),
    "validation.reference.changed_model": ("solve_model",),
    "validation.reference.infeasibility": ("InfeasibleCase",),
    "validation.reference.solving": ("solve",),
    "validation.runs.run": ("problem", "search"),
    "validation.study.results": ("open_study",),
    "validation.verdicts.replay": ("flow",),
    "validation.verdicts.verdict": ("check",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("pvgap")
    for module, names in _HOMES.items():
        if name in names:
            require_own_packages()
            _register_display()
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'pvgap' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__


@cache
def _register_display() -> None:
    """Results get their tables and plots from pvgap.display, which loads when one is shown."""
    import_module("cases.display").register(
        lambda result: import_module("pvgap.display").html(result),
        lambda result, **options: import_module("pvgap.display").plot(result, **options),
    )
