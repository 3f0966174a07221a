"""A case's constraints as resolved inequalities, which both sides read."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cases.case_data import CaseData
from cases.elements import Bus, Constraint, Line, Transformer
from cases.formulas.parser import FormulaError, parse_comparison, pointing
from cases.formulas.resolver import BaseValue, Resolver, elements_along, unit_of
from cases.formulas.sizes import Sizes
from cases.formulas.tree import (
    BRANCH,
    BUS,
    PERIOD,
    Chain,
    Formula,
    Name,
    Number,
    is_of_one_period,
    values_of,
    weighted_terms,
)
from cases.quantities import OF_THE_PLAN
from cases.terms import CONSTRAINT, LIMIT_KINDS, OVERALL_CONSTRAINT, LimitKind

# A limit that is less than this share of the limited value's size counts as a limit of zero.
SMALLEST_LIMIT = 1e-3
PLACES = {Bus: "at bus", Line: "in line", Transformer: "in transformer"}


class Inequality(NamedTuple):
    """One side of a constraint. It holds where `excess` is at most zero."""

    name: str
    excess: Formula
    elements: tuple[str, ...]  # What messages call it at each bus or branch that it ranges over.
    yardstick: float  # The feasibility tolerance is a share of this, and the fitness counts in it.
    unit: str  # It may be empty.

    @property
    def kind(self) -> str:
        """Its kind of limit."""
        return CONSTRAINT if PERIOD in self.excess.axes else OVERALL_CONSTRAINT

    @property
    def is_about_the_plan(self) -> bool:
        """Whether it limits only the price of new units, as a budget does."""
        return all(
            isinstance(term, Number) or (isinstance(term, Name) and term.name in OF_THE_PLAN)
            for term in weighted_terms(self.excess)
        )

    @property
    def links_periods(self) -> bool:
        return not (is_of_one_period(self.excess) or self.is_about_the_plan)


def inequalities(case: CaseData, base_value: BaseValue | None = None) -> tuple[Inequality, ...]:
    """Those of all of the case's constraints. Without `base_value`, each `base` counts as 1."""
    resolve = Resolver(case, base_value)
    return tuple(
        inequality
        for constraint in case.constraints
        for inequality in sides_of(constraint, resolve, "Constraint")
    )


def sides_of(constraint: Constraint, resolve: Resolver, place: str) -> list[Inequality]:
    with pointing(place, constraint.formula):
        return list(_sides(constraint, resolve))


def _sides(constraint: Constraint, resolve: Resolver) -> Iterator[Inequality]:
    case, comparisons = resolve.case, parse_comparison(constraint.formula)
    for left, sign, right in comparisons:
        name = text = f"{left} {sign} {right}"
        if constraint.name:
            name = f"{constraint.name} ({text})" if comparisons[1:] else constraint.name
        excess = resolve(Chain("-", (left, right) if sign == "<=" else (right, left), at=left.at))
        if excess.is_constant:
            problem = f"no decision changes either side of {text}"
            raise FormulaError(left.at, problem, "Use a name such as v, grid_kw or losses.")
        elements = [name]
        for axis in excess.axes & {BUS, BRANCH}:
            elements = [f"{name} {PLACES[type(e)]} {e.name}" for e in elements_along(case, axis)]
        yardstick = Sizes(case)(excess).magnitude
        for limit in (side for side in excess.parts if side.is_constant):
            size = float(np.abs(values_of(limit)).mean())
            yardstick = size if size >= SMALLEST_LIMIT * yardstick else yardstick
        unit = unit_of(left, case) or unit_of(right, case)
        yield Inequality(name, excess, tuple(elements), yardstick, unit)


def limit_kind(case: CaseData, kind: str, element: str) -> LimitKind:
    """The words and units of a limit. A constraint has the unit of its sides, if that is known."""
    unit = _units(case).get(element) if kind in (CONSTRAINT, OVERALL_CONSTRAINT) else None
    return LIMIT_KINDS[kind]._replace(unit=unit, price_per=unit) if unit else LIMIT_KINDS[kind]


@lru_cache(maxsize=4)
def _units(case: CaseData) -> dict[str, str]:
    return {element: each.unit for each in inequalities(case) for element in each.elements}
