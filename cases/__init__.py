"""Typed, immutable problem data; the published systems; readers for users' files."""

from cases.case import Battery, Bus, Case, Generator, Grid, Line, Source
from cases.dispatch import dispatch_table
from cases.errors import InputError, refusal
from cases.library import CaseLike, builtin_names, load_case
from cases.terms import ALL_GENERATORS, LIMIT_KINDS, OBJECTIVE_UNITS, Floats

__all__ = [
    "ALL_GENERATORS",
    "LIMIT_KINDS",
    "OBJECTIVE_UNITS",
    "Battery",
    "Bus",
    "Case",
    "CaseLike",
    "Floats",
    "Generator",
    "Grid",
    "InputError",
    "Line",
    "Source",
    "builtin_names",
    "dispatch_table",
    "load_case",
    "refusal",
]
