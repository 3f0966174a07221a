"""Gives the names of a formula their meaning in one case, and checks its shapes.

In the resolved tree, each of the user's quantities is written out, `base` is a number, and each
part that no decision changes is one `Number` or `Data`. The names that are left are built-in
quantities (`Name`) and what is read from an answer or its power flow (`Reading`).
"""

import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cases.case_data import CaseData
from cases.elements import DataColumn, Quantity
from cases.errors import suggestion
from cases.formulas.parser import FUNCTIONS, NAME, FormulaError, parse
from cases.formulas.tree import (
    ATOM,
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
    arithmetic,
    values_of,
    weighted_terms,
)
from cases.quantities import QUANTITIES

BaseValue = Callable[[str], float | None]
DEVICE = "device"  # This is the name of the reading of a device's kW.
# The axis and the unit of each reading. All of them also range over the periods.
READINGS = {
    "grid_kw": (None, "kW"),
    "grid_kvar": (None, "kvar"),
    "v": (BUS, "pu"),
    "current": (BRANCH, "A"),
    "loss_kw": (BRANCH, "kW"),
    "loss_kvar": (BRANCH, "kvar"),
}
BUS_FIELDS = ("load_kw", "load_kvar", "v_min_pu", "v_max_pu")
KEPT_NAMES = (*READINGS, *BUS_FIELDS, "imax_a", "demand_pu", "base", "size", *FUNCTIONS)
MOST_NODES = 2000  # This many numbers, names and operations, with all quantities written out.
MOST_LEVELS = 80  # The tree may then be so deep, which keeps all recursion shallow.
MOST_EXPONENT = 10
LARGEST = 1e15
PLURALS = {PERIOD: "periods", BUS: "buses", BRANCH: "branches"}


class MissingData(FormulaError):
    """The formula is well formed, but this case lacks something that it names."""


def elements_along(case: CaseData, axis: str) -> tuple[Any, ...]:
    """The buses or the branches that a formula ranges over. An open line carries nothing."""
    if axis == BRANCH:
        return (*(case.all_lines if case.switching else case.lines), *case.transformers)
    grids = {grid.bus for grid in case.grids}
    return tuple(bus for bus in case.buses if bus.name not in grids and not bus.open_end)


def bus_column(case: CaseData, name: str) -> dict[str, float] | None:
    """A column of the buses table, by bus. It lacks the buses whose cell is empty."""
    if name in BUS_FIELDS:
        values = {bus.name: getattr(bus, name) for bus in case.buses}
        for load in case.loads if name.startswith("load_") else ():
            values[load.bus] += getattr(load, name.removeprefix("load_"))
        return values
    for column in case.columns:
        if column.name == name and column.buses is not None:
            return dict(zip(column.buses, column.values))
    return None


def own_quantity(case: CaseData, name: str) -> Quantity | None:
    return next((each for each in case.quantities if each.name == name), None)


def unit_of(formula: Formula, case: CaseData | None = None) -> str:
    """The unit that all terms of a parsed formula share. It is empty if that is not known."""

    def of_term(term: Formula) -> str:
        if isinstance(term, Call) and term.function != "total":
            return unit_of(term.argument, case)
        if isinstance(term, Call):
            power = unit_of(term.argument, case)
            return f"{power}h" if power in ("kW", "kvar") else ""
        if not isinstance(term, Name):
            return ""
        if known := QUANTITIES.get(term.name) or (case and own_quantity(case, term.name)):
            return known.unit
        is_device = case and any(device.name.lower() == term.name for device in case.devices)
        return READINGS.get(term.name, (None, "kW" if is_device else ""))[1]

    units = {of_term(term) for term in weighted_terms(formula) if term != ONE}
    return units.pop() if len(units) == 1 else ""


def one_number(formula: Formula) -> Formula:
    """The resolved formula, if it can be an objective or a quantity."""
    if formula.axes:
        part = next(node for node in _terms(formula) if node.axes)
        cures = {
            PERIOD: "Combine the periods with total, mean or peak",
            BUS: "Combine the buses with sum, max or min, or name one as in v[18]",
            BRANCH: "Combine the branches with sum, max or min, or name one as in current[7]",
        }
        axes = sorted(part.axes, key=lambda axis: axis == PERIOD)
        example = str(part) if part.axes == {PERIOD} else f"sum({part})"
        example = f"mean({example})" if PERIOD in axes else example
        cure = " ".join(f"{cures[axis]}." for axis in axes)
        problem = f"{part} has a value for each {' and each '.join(axes)}, but one number is needed"
        raise FormulaError(part.at, problem, f"{cure} For example, write {example}.")
    return formula


def _terms(formula: Formula) -> tuple[Formula, ...]:
    is_sum = isinstance(formula, Chain) and formula.operators[0] in "+-"
    return formula.parts if is_sum else (formula,)


class Resolver:
    """Resolves formulas in one case. Without `base_value`, it takes each `base` for 1."""

    def __init__(self, case: CaseData, base_value: BaseValue | None = None) -> None:
        self.case, self._base_value = case, base_value or (lambda name: 1.0)
        self._written_out: dict[str, Formula] = {}
        self._being_written: list[str] = []

    def __call__(self, node: Formula) -> Formula:
        """Raises FormulaError."""
        if isinstance(node, Name):
            return self._named(node)
        if isinstance(node, Base):
            return self._base(node)
        if isinstance(node, Chain):
            return self._checked(replace(node, operands=tuple(map(self, node.operands))))
        if isinstance(node, Call):
            return self._checked(replace(node, argument=self(node.argument)))
        return node

    @cached_property
    def _meanings(self) -> dict[str, list[Callable[[Name], Formula]]]:
        case = self.case
        found: dict[str, list[Callable[[Name], Formula]]] = defaultdict(list)
        for quantity in case.quantities:
            found[quantity.name].append(partial(self._quantity, quantity))
        for name in READINGS:
            found[name].append(self._reading)
        for device in case.devices:
            if re.fullmatch(NAME, device.name):
                found[device.name.lower()].append(partial(self._device, device))
        for column in (DataColumn("demand_pu", case.demand_pu), *case.columns):
            meaning = self._bus_column if column.buses else partial(self._profile_column, column)
            found[column.name].append(meaning)
        for name in BUS_FIELDS:
            found[name].append(self._bus_column)
        found["imax_a"].append(self._ampacities)
        return dict(found)

    def _named(self, node: Name) -> Formula:
        if node.name in QUANTITIES:
            if not QUANTITIES[node.name].applies_to(self.case):
                problem = f"there are no data for the objective {node.name}"
                raise MissingData(node.at, problem, QUANTITIES[node.name].cure)
            return _without_element(node)
        if node.name not in self._meanings:
            raise self._unknown(node)
        first, *others = self._meanings[node.name]
        if others:
            cure = "Give the devices, the columns and the quantities different names."
            raise FormulaError(node.at, f"'{node.name}' has several meanings in this case", cure)
        return first(node)

    def _unknown(self, node: Name) -> FormulaError:
        cure = suggestion(node.name, [*QUANTITIES, *self._meanings])
        if node.name == "base":
            cure = "It only divides a quantity, as in losses/base."
        elif node.name in FUNCTIONS:
            cure = f"It is a function, so write {node.name}(...)."
        elif self.case.periods > 1:
            cure += (
                f' To use a column of the profile, add columns = ["{node.name}"] to the case file.'
            )
        return FormulaError(node.at, f"'{node.name}' is unknown", cure)

    def _quantity(self, quantity: Quantity, node: Name) -> Formula:
        name = _without_element(node).name
        if name in self._being_written:
            circle = " uses ".join([*self._being_written[self._being_written.index(name) :], name])
            raise FormulaError(node.at, f"{circle}, so it has no value", "Break that circle.")
        if len(self._being_written) >= MOST_LEVELS // 8:
            problem = f"more than {MOST_LEVELS // 8} quantities rest on one another"
            raise FormulaError(node.at, problem, "Merge some of them.")
        if name not in self._written_out:
            self._being_written.append(name)
            try:
                self._written_out[name] = one_number(self(parse(quantity.formula)))
            except FormulaError as error:
                error.at = node.at  # Its own position is in the text of that quantity.
                if len(self._being_written) == 1:
                    error.problem = f"in {name}, {error.problem}"
                raise
            finally:
                self._being_written.pop()
        return replace(self._written_out[name], at=node.at)

    def _base(self, node: Base) -> Formula:
        name = node.quantity
        if name not in QUANTITIES and not own_quantity(self.case, name):
            self._named(Name(name, at=node.at))
            cure = "Write it as losses/base. Other terms need a name, under [quantity.NAME]."
            raise FormulaError(node.at, f"{name} is not a quantity, so it has no base", cure)
        base = self._base_value(name)
        if base is None or not base > 1e-12:
            found = "no value" if base is None else f"the value {round(base, 12) + 0.0:g}"
            problem = f"{name}/base needs a value above zero, and the base case has {found}"
            raise FormulaError(node.at, problem, f"Divide by a number, as in {name}/100.")
        return Number(base, "base", at=node.at)

    def _device(self, device: Any, node: Name) -> Formula:
        text = str(_without_element(node))
        return Reading(DEVICE, text, frozenset({PERIOD}), (device,), at=node.at)

    def _reading(self, node: Name) -> Formula:
        axis, unit = READINGS[node.name]
        if unit == "kvar" and self.case.kind == "dc":
            problem = f"a DC case has no reactive power, and so no {node.name}"
            raise MissingData(node.at, problem, f"Use {node.name.replace('kvar', 'kw')}.")
        if axis is None:
            return Reading(node.name, str(_without_element(node)), frozenset({PERIOD}), at=node.at)
        elements, axes = self._elements(node, axis)
        if axis == BRANCH and elements[0] not in elements_along(self.case, axis):
            return Number(0.0, str(node), at=node.at)  # This line is open, and nothing closes it.
        return Reading(node.name, str(node), axes | {PERIOD}, elements, at=node.at)

    def _elements(self, node: Name, axis: str) -> tuple[tuple[Any, ...], frozenset[str]]:
        """All buses or branches with their axis, or the one that the node names with none."""
        if node.element is None:
            return elements_along(self.case, axis), frozenset({axis})
        among: Any = self.case.buses
        if axis == BRANCH:
            lines = {line.name: line for line in reversed(self.case.all_lines)}
            among = [*reversed(lines.values()), *self.case.transformers]
        named = [element for element in among if element.name == node.element]
        named = named or [e for e in among if e.name.lower() == node.element.lower()]
        if named[1:]:
            problem = f"several {PLURALS[axis]} are called '{node.element}'"
            raise FormulaError(node.at, problem, "Give them different names.")
        if not named:
            problem = f"there is no {axis} '{node.element}'"
            raise MissingData(node.at, problem, suggestion(node.element, (e.name for e in among)))
        return (named[0],), frozenset()

    def _profile_column(self, column: DataColumn, node: Name) -> Formula:
        text = str(_without_element(node))
        return Data(text, frozenset({PERIOD}), np.array([column.values]), at=node.at)

    def _bus_column(self, node: Name) -> Formula:
        column = bus_column(self.case, node.name) or {}
        return self._column(node, BUS, lambda bus: column.get(bus.name))

    def _ampacities(self, node: Name) -> Formula:
        return self._column(node, BRANCH, lambda branch: getattr(branch, "imax_a", None))

    def _column(self, node: Name, axis: str, value: Callable[[Any], float | None]) -> Formula:
        elements, axes = self._elements(node, axis)
        if empty := [element.name for element in elements if value(element) is None]:
            listed = ", ".join(empty[:5]) + ", ..." * bool(empty[5:])
            problem = f"{node.name} has no value for {axis} {listed}"
            raise MissingData(node.at, problem, f"Give it one for every {axis}.")
        return _constant(node, axes, np.array([[value(element)] for element in elements], float))

    def _checked(self, node: Chain | Call) -> Formula:
        """A node whose parts are resolved."""
        if isinstance(node, Call):
            _check_argument(node)
        elif {BUS, BRANCH} <= node.axes:
            cure = "Combine one of the two first, with sum, max or min."
            raise FormulaError(node.at, f"{node} mixes buses with branches", cure)
        if all(part.is_constant for part in node.parts):
            return self._worked_out(node)
        if isinstance(node, Chain):
            _check_operands(node)
        nodes, levels = _extent(node)
        if nodes > MOST_NODES or levels > MOST_LEVELS:
            problem = "the formula is too large once its quantities are written out"
            cure = f"It may have {MOST_NODES:,} numbers, names and operations, {MOST_LEVELS} deep."
            raise FormulaError(node.at, problem, cure)
        return node

    @np.errstate(all="ignore")
    def _worked_out(self, node: Chain | Call) -> Formula:
        """A node that holds only data. With arrays, 1/0 gives no exception."""
        parts = [values_of(part) for part in node.parts]
        if isinstance(node, Chain) or node.function in ("-", "abs"):
            arrays = tuple(Data("", frozenset(), values) for values in parts)
            same = (
                replace(node, operands=arrays)
                if isinstance(node, Chain)
                else replace(node, argument=arrays[0])
            )
            return _constant(node, node.axes, arithmetic(same, values_of))
        horizon, (values,) = self.case.horizon, parts
        if node.function in ("total", "mean"):
            values = values * (
                horizon.weighted_hours if node.function == "total" else horizon.shares
            )
        combine = {"max": np.max, "peak": np.max, "min": np.min}.get(node.function, np.sum)
        along = int(node.function in OVER_PERIODS)
        return _constant(node, node.axes, combine(values, axis=along, keepdims=True))


def _constant(node: Formula, axes: frozenset[str], values: Any) -> Formula:
    if not np.isfinite(values).all():
        cure = "Avoid a division by zero, and a root of a negative number."
        raise FormulaError(node.at, f"{node} is not always a number", cure)
    text = str(node) if node.precedence == ATOM else f"({node})"
    if axes:
        return Data(text, axes, values, at=node.at)
    return Number(float(values.item()), text, at=node.at)


def _without_element(node: Name) -> Name:
    if node.element is not None:
        cure = f"Write {node.name}. For single periods, multiply by a profile column of 0 and 1."
        raise FormulaError(node.at, f"{node.name} has no value for each bus or branch", cure)
    return node


def _check_argument(call: Call) -> None:
    function, argument = call.function, call.argument
    if function in OVER_ELEMENTS and not argument.axes & {BUS, BRANCH}:
        problem = f"{function} combines buses or branches, and {argument} has no value for each"
        cure = f"Leave {function} out."
        if argument.axes:
            other = {"sum": "total(x)", "max": "peak(x)", "min": "-peak(-x)"}[function]
            cure = f"To combine the periods, use {other}."
        raise FormulaError(call.at, problem, cure)
    if function in OVER_PERIODS and PERIOD not in argument.axes:
        problem = f"{function} combines periods, and {argument} has no value for each period"
        cure = "Use sum, max or min for buses and branches." if argument.axes else ""
        raise FormulaError(call.at, problem, cure or f"Leave {function} out.")


def _check_operands(chain: Chain) -> None:
    for sign, operand in zip(chain.operators, chain.operands[1:]):
        if sign == "^" and not (
            isinstance(operand, Number) and abs(operand.value) <= MOST_EXPONENT
        ):
            cure = f"Use one number, from -{MOST_EXPONENT} to {MOST_EXPONENT}."
            raise FormulaError(operand.at, f"the exponent is {operand}", cure)
        if sign == "/" and operand.is_constant and not np.all(values_of(operand)):
            problem = f"this divides by {operand}, which is zero"
            problem += " somewhere" * isinstance(operand, Data)
            raise FormulaError(operand.at, problem, "Divide by something else.")
    for operand in chain.operands:
        if operand.is_constant and np.abs(values_of(operand)).max() >= LARGEST:
            cure = f"Use numbers under {LARGEST:g}, in a larger unit if need be."
            raise FormulaError(operand.at, f"{operand} is too large", cure)


def _extent(node: Formula) -> tuple[int, int]:
    """The number of nodes in a tree, and of its levels."""
    below = [_extent(part) for part in node.parts]
    return 1 + sum(nodes for nodes, _ in below), 1 + max((n for _, n in below), default=0)
