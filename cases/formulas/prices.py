"""The price of a new unit, where its group has a formula `price_usd` or a `catalogue`.

The power flow, the tables and the MATLAB export take their prices from here. `nlp_model` takes only
the formula and its columns, and computes the prices by itself.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cases.case_data import CaseData
from cases.elements import Element, Site, UnitChoice
from cases.errors import Findings, suggestion
from cases.formulas.parser import FormulaError, parse, pointing
from cases.formulas.resolver import BUS_FIELDS, bus_column
from cases.formulas.tree import Base, Call, Chain, Formula, Name, Number, arithmetic
from cases.terms import Floats

SIZE = "size"
SAMPLES = 65  # A price is tried at so many sizes, from the least to the largest.
MOST_PRICE = 1e15


class Prices:
    """The prices of one group's units, in USD.

    Attributes:
        formula: The tree of `price_usd`, or None.
        columns: Each column that it names, with a value for each bus of the case. NaN is empty.
    """

    def __init__(self, case: CaseData, group: UnitChoice) -> None:
        self.case, self.group = case, group
        self.formula = None if group.price_usd is None else parse(group.price_usd)
        self.columns = {
            name: np.array([values.get(bus.name, math.nan) for bus in case.buses])
            for name in (self.formula.names if self.formula else ())
            if name != SIZE and (values := bus_column(case, name)) is not None
        }

    @np.errstate(all="ignore")
    def at(self, buses: Any, sizes: Floats) -> Floats:
        """For built units of these sizes, at these positions among the buses of the case."""
        if self.formula is None:
            offered = self.group.offered
            return (
                np.interp(sizes, offered[0], offered[1])
                if offered
                else self.group.usd_per_size * sizes
            )
        return self._value(self.formula, buses, sizes)

    def _value(self, formula: Formula, buses: Any, sizes: Floats) -> Floats:
        named = {name: values[buses] for name, values in self.columns.items()} | {SIZE: sizes}
        try:
            return np.zeros(np.shape(sizes)) + arithmetic(formula, lambda name: named[str(name)])
        except (ZeroDivisionError, OverflowError):  # Plain numbers raise these, as in 1/0.
            return np.full(np.shape(sizes), math.nan)

    def of(self, site: Site) -> float:
        """It is zero if the formula has no value, as for a size that the case does not allow."""
        size = np.array([self.group.size(site)])
        price = float(self.at(self.case.bus_positions([site.bus]), size)[0])
        return price if site.is_built and math.isfinite(price) else 0.0

    def _samples(self) -> tuple[Any, ...]:
        """Every candidate bus, at sizes from the least to the largest."""
        case, group = self.case, self.group
        sizes = np.linspace(group.least_size, group.max_size(case), SAMPLES)
        return np.broadcast_arrays(case.bus_positions(group.candidates(case))[:, None], sizes)

    @property
    def largest(self) -> float:
        """About the most that one unit costs, without its sign."""
        return float(np.abs(self.at(*self._samples())).max())

    def _check_names(self, formula: Formula) -> None:
        case, usable = self.case, f"A price uses {SIZE}, and the columns of the buses table."
        for node in formula.walk():
            if isinstance(node, Call) and node.function not in ("-", "abs"):
                cure = "It is the price of one unit, so only abs has a meaning."
                raise FormulaError(node.at, f"a price cannot use {node.function}", cure)
            if isinstance(node, Base) or (isinstance(node, Name) and node.element is not None):
                raise FormulaError(node.at, f"a price cannot use {node}", usable)
            if not isinstance(node, Name) or node.name == SIZE:
                continue
            if node.name not in self.columns:
                known = [SIZE, *BUS_FIELDS, *(c.name for c in case.columns if c.buses is not None)]
                cure = f"{suggestion(node.name, known)} {usable}"
                raise FormulaError(node.at, f"'{node}' is unknown", cure)
            for k in case.bus_positions(self.group.candidates(case)):
                if math.isnan(self.columns[node.name][k]):
                    problem = f"'{node}' has no value for bus {case.buses[k].name}"
                    cure = "Fill that cell, or take the bus out of the candidate buses."
                    raise FormulaError(node.at, problem, cure)

    @np.errstate(all="ignore")
    def _check_values(self, formula: Formula) -> None:
        """The innermost term without a value is named."""
        for part in formula.parts:
            self._check_values(part)
        buses, sizes = self._samples()
        values = self._value(formula, buses, sizes)
        most = MOST_PRICE if formula is self.formula else math.inf
        for k in np.flatnonzero(~(abs(values) < most) | np.iscomplexobj(values))[:1]:
            unit = f"{sizes.flat[k]:g} {self.group.size_unit} at bus "
            unit += self.case.buses[buses.flat[k]].name
            field = self.group.size_field
            cure = f"Correct the formula, or limit the size with min_{field} and max_{field}."
            raise FormulaError(formula.at, f"{formula} has no usable value for {unit}", cure)


def check_prices(case: CaseData, findings: Findings, place: Callable[[Element], str]) -> None:
    """Report the mistakes in each `price_usd`. The rest of the case must be sound."""
    for group in case.unit_choices:
        if group.price_usd is not None:
            with findings.collecting(), pointing(place(group), group.price_usd):
                prices = Prices(case, group)
                assert prices.formula is not None
                prices._check_names(prices.formula)
                prices._check_values(prices.formula)


def degree(formula: Formula) -> float:
    """Its degree as a polynomial in the size. It is infinite for any other formula."""
    if SIZE not in formula.names:
        return 0
    match formula:
        case Name():
            return 1
        case Call("-", argument):
            return degree(argument)
        case Chain("^", (base, Number(power))) if power.is_integer():
            return degree(base) * power if power else 0
        case Chain(operators, operands) if operators[0] in "+-":
            return max(map(degree, operands))
        case Chain(operators, operands) if operators[0] in "*/":
            if not any(sign == "/" and degree(part) for sign, part in formula.steps):
                return sum(map(degree, operands))
    return math.inf


def hard_term(formula: Formula) -> Formula | None:
    """The innermost term that keeps a price from being a polynomial in the size."""
    if degree(formula) < math.inf:
        return None
    return next(filter(None, map(hard_term, formula.parts)), formula)
