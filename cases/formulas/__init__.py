"""The small language of objectives, prices and constraints. It is parsed, and never executed.

A formula passes through three steps:

1. `parser.py` turns its text into a tree (`tree.py`). That needs no case.
2. `resolver.py` looks the names up in a case, checks the shapes, and works out the parts that are
   only data. `constraints.py` does that for a case's constraints.
3. `nlp_model` and `powerflow` each compute what is left, with their own equations.
"""

from cases.formulas.parser import FormulaError, parse, parse_comparison, pointing
from cases.formulas.tree import (
    BRANCH,
    BUS,
    ONE,
    OVER_ELEMENTS,
    OVER_PERIODS,
    PERIOD,
    Base,
    Call,
    Chain,
    Data,
    Formula,
    Name,
    Number,
    Reading,
    adds_over_periods,
    arithmetic,
    is_of_one_period,
    values_of,
    weighted_terms,
)

__all__ = [
    "BRANCH",
    "BUS",
    "ONE",
    "OVER_ELEMENTS",
    "OVER_PERIODS",
    "PERIOD",
    "Base",
    "Call",
    "Chain",
    "Data",
    "Formula",
    "FormulaError",
    "Name",
    "Number",
    "Reading",
    "adds_over_periods",
    "arithmetic",
    "is_of_one_period",
    "parse",
    "parse_comparison",
    "pointing",
    "values_of",
    "weighted_terms",
]
