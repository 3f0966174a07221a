"""Walks through a resolved formula, and writes each part in the model's variables."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cases import Line, Transformer
from cases.formulas import PERIOD, Call, Chain, Formula, Name, Number, Reading, values_of
from cases.formulas.resolver import DEVICE
from cases.formulas.sizes import Size, Sizes
from nlp_model.components.quantities import ESTIMATES, quantity, squared_loadings, stability_margins
from nlp_model.components.terminals import (
    current_squared,
    end_current_squared,
    end_voltage_squared,
    voltage_squared,
)
from nlp_model.data import SIDES, Model, Term
from nlp_model.formulas.curvature import DOWN, UP, directions_of_parts, sign_of
from nlp_model.formulas.lifting import Lifter, Terms, added, array


@dataclass(frozen=True)
class Root:
    """`factor * (sqrt(squares) - centre)`, with a factor and a centre for each element.

    The model has squared voltages and currents. Many formulas need no root of them, such as
    `v >= 0.975` and `current^2`, so the root is taken as late as possible.
    """

    squares: Terms
    size: Size  # That of the root.
    factor: Any = 1.0
    centre: Any = 0.0


Value = Terms | Root


class Writer:
    """Writes the formulas of one model. See `curvature.py` for the meaning of a direction."""

    def __init__(self, m: Model) -> None:
        self.m, self.lift, self.size = m, Lifter(m), Sizes(m.case)
        self._branch_named = {branch.element: l for l, branch in m.branch.items()}
        self._values: dict[tuple[Formula, int], Value] = {}

    def terms(self, node: Formula, direction: int) -> Terms:
        return self.plain(self.value(node, direction), direction)

    def value(self, node: Formula, direction: int) -> Value:
        if (node, direction) not in self._values:
            outer, self.lift.about = self.lift.about, str(node)
            self._values[node, direction] = self._write(node, direction)
            self.lift.about = outer
        return self._values[node, direction]

    def plain(self, value: Value, direction: int) -> Terms:
        if not isinstance(value, Root):
            return value
        direction *= _common_sign(value.factor)
        may_exceed = direction == UP and not value.size.centre
        roots = self.lift.root(value.squares, value.centre, value.size, direction, may_exceed)[0]
        return value.factor * roots

    def by_period(self, term: Name | Call, direction: int) -> tuple[Terms, Terms, float]:
        """A sum over the periods: each one's weight, what it weights, and the size of that."""
        m, function = self.m, term.function if isinstance(term, Call) else "mean"
        per_weight = m.case.step_h if function == "total" else 1 / m.case.horizon.weight.sum()
        weights = array([[float(per_weight) * m.period_weight[h]] for h in m.H])
        if isinstance(term, Call):
            return weights, self.terms(term.argument, direction), self.size(term.argument).magnitude
        return weights, self._in_each_period(term, direction), self.size(term).magnitude

    def _write(self, node: Formula, direction: int) -> Value:
        inner = directions_of_parts(node, direction)
        match node:
            case Reading():
                return self._read(node, direction)
            case Name(name) if direction == UP or name not in ESTIMATES:
                return array([quantity(self.m, name)])
            case Name() | Call("total" | "mean"):
                weights, terms, _ = self.by_period(node, direction)
                return added(weights * terms, 0)[0]
            case Call("-", argument):
                return self._scaled(self.value(argument, inner[0]), np.array([-1.0]), direction)
            case Call("abs", argument):
                return self._absolute(argument, direction, inner[0])
            case Call("sum", argument):
                return added(self.terms(argument, direction), -1)
            case Call(function, argument):
                return self._extreme(function, argument, direction)
            case Chain("^", (base, Number(exponent))):
                if isinstance(base, Call) and base.function == "abs" and exponent % 2 == 0:
                    return self.value(
                        replace(node, operands=(base.argument, Number(exponent))), direction
                    )
                return self._power(base, exponent, direction, inner[0])
            case Chain(operators):
                combine = self._sum if operators[0] in "+-" else self._product
                return combine(node, direction, inner)
        values = values_of(node)
        return self.lift.curve(values) if PERIOD in node.axes else values[:, 0]

    def _read(self, reading: Reading, direction: int) -> Value:
        m, name, size = self.m, reading.name, self.size(reading)

        def each(term: Any, elements: Any = reading.elements or [None]) -> Terms:
            return array([[term(element, h) for element in elements] for h in m.H])

        if name == "v":
            return Root(each(lambda bus, h: voltage_squared(m, bus.name, h)), size)
        if name == DEVICE:
            return m.base_kw.value * each(lambda device, h: _device_power(m, device.name, h))
        if name.startswith("grid"):
            return m.base_kw.value * each(lambda _, h: _grid_power(m, name == "grid_kw", h))
        branches = [self._branch_named.get(element) for element in reading.elements]
        if name != "current":
            return m.base_kw.value * each(lambda l, h: _loss(m, l, name == "loss_kw", h), branches)
        ends = [each(lambda l, h, s=side: _squared_amperes(m, l, s, h), branches) for side in SIDES]
        for k, l in enumerate(branches):
            if l is not None and not m.branch[l].is_plain:  # Its ends carry different currents.
                both = [end[:, k : k + 1] for end in ends]
                ends[0][:, k : k + 1] = self.lift.largest(both, size.magnitude**2, direction)
        return Root(ends[0], size)

    def _in_each_period(self, name: Name, direction: int) -> Terms:
        """A built-in mean whose own constraints only keep it from being too low."""
        m, lift = self.m, self.lift
        if name.name == "absolute_voltage_deviation":
            buses = [bus.name for bus in m.case.buses if bus.name in m.D and not bus.open_end]
            squares = array([[voltage_squared(m, n, h) for n in buses] for h in m.H])
            size = Size(1.0, self.size(name).spread / len(buses))
            offsets = lift.root(squares, 1.0, size, direction)[0]
            return added(lift.absolute(offsets, size.spread, direction), -1)
        if name.name == "line_loading":
            squares = array([[0.0, *squared_loadings(m, h).values()] for h in m.H])
            highest = lift.largest(_columns(squares), 1.0, direction)
            return 100 * lift.root(highest, 0.0, Size(0.0, 1.0), direction)[0]
        by_bus = stability_margins(m)
        margins = array([[by_bus[n, h] for n in m.D] for h in m.H])
        lowest = -lift.largest(_columns(-margins), 1.0, direction)
        return lift.square(lift.reciprocal(lowest, 1.0, is_positive=True), 1.0, direction)

    def _scaled(self, value: Value, factor: Terms, direction: int) -> Value:
        """`direction` is that of the result."""
        if isinstance(value, Root) and factor.dtype == float:
            return replace(value, factor=value.factor * factor)
        return self.plain(value, direction) * factor

    def _sum(self, node: Chain, direction: int, inner: list[int]) -> Value:
        signed = [
            self._scaled(self.value(part, way), np.array([-1.0 if step == "-" else 1.0]), way)
            for (step, part), way in zip(node.steps, inner)
        ]
        variable = [value for value in signed if isinstance(value, Root) or value.dtype != float]
        if len(variable) == 1 and isinstance(root := variable[0], Root) and np.all(root.factor):
            constant = sum(value for value in signed if not isinstance(value, Root))
            return replace(root, centre=root.centre - constant / root.factor)
        return sum((self.plain(value, direction) for value in signed), np.zeros(1))

    def _product(self, node: Chain, direction: int, inner: list[int]) -> Value:
        constant: Terms = np.ones(1)
        exponents: dict[tuple[Formula, int], float] = {}
        for (step, part), way in zip(node.steps, inner):
            if part.is_constant:
                values = self.terms(part, way)
                constant = constant * values if step == "*" else constant / values
                direction *= sign_of(part)
            else:
                key = part, way
                exponents[key] = exponents.get(key, 0.0) + (1 if step == "*" else -1)
        ((first, way), exponent), *others = exponents.items()
        if exponent == 1 and not others:
            return self._scaled(self.value(first, way), constant, direction)
        found, size = None, Size(1.0)
        for (part, way), exponent in exponents.items():
            factor = self.plain(self._power(part, exponent, direction, way), direction)
            of_factor = self.size(part).power(exponent)
            if others and way == DOWN and exponent > 0:
                factor = self._not_negative(factor, of_factor)
            found = factor if found is None else self.lift.product(found, size, factor, of_factor)
            size = size.times(of_factor)
        return constant * found

    def _not_negative(self, terms: Terms, size: Size) -> Terms:
        """Too low a value of a positive factor lowers a product only while it stays positive."""
        return size.magnitude * self.lift.named(terms / size.magnitude, 0.0)

    def _power(self, base: Formula, exponent: float, direction: int, inner: int) -> Value:
        if exponent == 0:
            return np.ones_like(self.terms(base, inner))
        value, size = self.value(base, inner), self.size(base)
        if exponent == 1:
            return value
        if isinstance(value, Root) and exponent % 2 == 0:
            squares = value.squares
            if np.any(value.centre):
                squares = self.lift.root(squares, value.centre, value.size, direction)[1]
            terms, size, exponent = value.factor**2 * squares, size.power(2), exponent / 2
            is_positive = True
        else:
            terms, is_positive = self.plain(value, inner), sign_of(base) > 0
        if exponent < 0:
            terms = self.lift.reciprocal(terms, size.magnitude, is_positive)
            size, exponent = size.power(-1), -exponent
        elif inner == DOWN and exponent != 1:
            terms = self._not_negative(terms, size)
        return self._positive_power(terms, size, exponent, direction)

    def _positive_power(self, terms: Terms, size: Size, exponent: float, direction: int) -> Terms:
        lift = self.lift
        if exponent == 1:
            return terms
        if exponent % 2 == 0:
            squares = lift.square(terms, size.magnitude, direction)
            return self._positive_power(squares, size.power(2), exponent / 2, direction)
        if exponent in (0.5, 0.25):
            roots = lift.root(terms, 0.0, abs(size).power(0.5), direction)[0]
            return self._positive_power(roots, abs(size).power(0.5), 2 * exponent, direction)
        if exponent % 1 == 0:
            even = self._positive_power(terms, size, exponent - 1, direction)
            return lift.product(even, size.power(exponent - 1), terms, size)
        return lift.power(terms, size.magnitude, exponent)

    def _absolute(self, argument: Formula, direction: int, inner: int) -> Value:
        if sign := sign_of(argument):
            return self._scaled(self.value(argument, inner), np.array([float(sign)]), inner)
        return self.lift.absolute(
            self.terms(argument, inner), self.size(argument).magnitude, direction
        )

    def _extreme(self, function: str, argument: Formula, direction: int) -> Value:
        """max, min or peak. The smallest of some terms is minus the largest of their negatives."""
        value, sign = self.value(argument, direction), -1 if function == "min" else 1

        def extreme(terms: Terms, sign: int, size: float, direction: int) -> Terms:
            options = list(sign * terms) if function == "peak" else _columns(sign * terms)
            if len(options) == 1:
                return sign * options[0]
            return sign * self.lift.largest(options, size, sign * direction)

        if isinstance(value, Root) and np.all(value.factor) and _common_sign(value.factor):
            # Where all are shifted alike, the root of the largest square is the largest root.
            turned, shifts = _common_sign(value.factor), np.ravel(value.factor * value.centre)
            if np.allclose(shifts, shifts[0], rtol=1e-14, atol=0):
                size = value.size.times(Size(float(np.abs(value.factor).mean())))
                squares = value.factor**2 * value.squares
                squares = extreme(squares, sign * turned, size.magnitude**2, direction * turned)
                return Root(squares, size, float(turned), turned * shifts[0])
        return extreme(self.plain(value, direction), sign, self.size(argument).magnitude, direction)


def _common_sign(values: Any) -> int:
    return 1 if np.min(values) >= 0 else -int(np.max(values) <= 0)


def _columns(terms: Terms) -> list[Terms]:
    """The terms of each element."""
    return np.split(terms, terms.shape[-1], axis=-1)


def _device_power(m: Model, name: str, h: int) -> Term:
    if name in m.G:
        return m.p_pv[name, h]
    storage = m.component("storage")
    if storage is None or name not in storage.B:  # This battery has no power.
        return 0.0
    return storage.discharge[name, h] - storage.charge[name, h]


def _grid_power(m: Model, is_active: bool, h: int) -> Term:
    name = "p_grid" if is_active else "q_grid"
    others = (m.equipment.component(name)[grid.bus, h] for grid in m.case.other_grids)
    return m.component(name)[h] + sum(others)


def _loss(m: Model, l: str | None, is_active: bool, h: int) -> Term:
    """What a branch takes in its series impedance and to earth. None is a line that is open."""
    if l is None:
        return 0.0
    z, y = m.branch[l].z, m.branch[l].y.conjugate()
    z, y = (z.real, y.real) if is_active else (z.imag, y.imag)
    to_earth = y * sum(end_voltage_squared(m, l, side, h) for side in SIDES) if y else 0
    return z * current_squared(m, l, h) + to_earth


def _squared_amperes(m: Model, l: str | None, side: str, h: int) -> Term:
    """The current at one end. A transformer's is referred to its low-voltage side."""
    if l is None:
        return 0.0
    case, branch = m.case, m.branch[l]
    start_kv, end_kv = case.bus_kv[case.bus_positions(m.ends[l])].tolist()
    unit: Line | Transformer = branch.element
    if isinstance(unit, Line):
        kv = unit.base_kv or start_kv
    else:
        turns = unit.vn_hv_kv / unit.vn_lv_kv
        kv = start_kv * branch.ratio / turns if side == SIDES[0] else end_kv
    amperes = m.base_kw.value / kv / math.sqrt(case.phases or 1)
    return amperes**2 * end_current_squared(m, l, side, h)
