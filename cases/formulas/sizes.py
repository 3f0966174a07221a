"""The rough size of a resolved formula, from the data alone. It only sets scales and tolerances."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.case_data import CaseData
from cases.formulas.prices import Prices
from cases.formulas.resolver import DEVICE, READINGS, elements_along
from cases.formulas.tree import (
    BRANCH,
    BUS,
    OPERATIONS,
    Call,
    Formula,
    Name,
    Reading,
    arithmetic,
    values_of,
)

MOST_DROP = 0.05  # The voltage of a loaded feeder is about this far from 1 pu.


class Size(NamedTuple):
    """A value lies near `centre`, and the decisions move it by about `spread`."""

    centre: float
    spread: float = 0.0

    @property
    def magnitude(self) -> float:
        """It is above zero, so that anything can be divided by it."""
        return min(abs(self.centre) + self.spread, 1e100) or 1.0

    def __neg__(self) -> "Size":
        return Size(-self.centre, self.spread)

    def __abs__(self) -> "Size":
        return Size(abs(self.centre), self.spread)

    def plus(self, other: "Size") -> "Size":
        return Size(self.centre + other.centre, self.spread + other.spread)

    def times(self, other: "Size") -> "Size":
        (a, da), (b, db) = self, other
        return Size(a * b, abs(a) * db + abs(b) * da + da * db)

    def power(self, exponent: float) -> "Size":
        if exponent < 0:
            inverse = 1 / self.magnitude
            centre = math.copysign(inverse, self.centre) if self.centre else 0.0
            return Size(centre, self.spread * inverse * inverse).power(-exponent)
        most = min(self.magnitude, 1e30)
        near, far = min(abs(self.centre), most) ** exponent, most**exponent
        return Size(-near if self.centre < 0 and exponent % 2 == 1 else near, far - near)


def _size(value: Size | float) -> Size:
    return value if isinstance(value, Size) else Size(value)


_OPERATIONS = OPERATIONS | {
    "+": lambda a, b: _size(a).plus(_size(b)),
    "-": lambda a, b: _size(a).plus(-_size(b)),
    "*": lambda a, b: _size(a).times(_size(b)),
    "/": lambda a, b: _size(a).times(_size(b).power(-1)),
    "^": Size.power,
}


class Sizes:
    """Gives the `Size` of any resolved formula of one case."""

    def __init__(self, case: CaseData) -> None:
        self.case, self._hours = case, float(case.horizon.weighted_hours.sum())

    def __call__(self, node: Formula) -> Size:
        return _size(arithmetic(node, self._leaf, _OPERATIONS))

    def _leaf(self, node: Formula) -> Size:
        if isinstance(node, Name):
            return self._of_quantity(node.name)
        if isinstance(node, Reading):
            return self._of_reading(node)
        if isinstance(node, Call):
            count = self._hours if node.function == "total" else 1.0
            if node.function == "sum":
                count = self._count(BUS if BUS in node.argument.axes else BRANCH)
            return self(node.argument).times(Size(count))
        values = values_of(node)
        return Size(math.copysign(float(np.abs(values).mean()), values.sum()))

    def _count(self, axis: str) -> int:
        return len(elements_along(self.case, axis))

    @cached_property
    def _drop(self) -> float:
        """A typical voltage drop in pu. It is also the share of the power that is lost."""
        case, peak_mw = self.case, self.case.peak_demand_kw / 1000
        kv = case.bus_kv[case.bus_positions(line.from_bus for line in case.lines)].tolist()
        drops = [
            math.hypot(line.r_ohm, line.x_ohm) * peak_mw / (line.base_kv or level) ** 2
            for line, level in zip(case.lines, kv)
        ]
        drops += [unit.vk_percent / 100 * peak_mw / unit.sn_mva for unit in case.transformers]
        return min(max(sum(drops) / math.sqrt(4 * len(drops)), 1e-6), MOST_DROP)

    def _of_reading(self, node: Reading) -> Size:
        case, peak = self.case, self.case.peak_demand_kw
        if node.name == DEVICE:
            return Size(0.0, case.upper_kw[case.devices.index(node.elements[0])].max() or peak)
        if node.name == "v":
            return Size(1.0, self._drop)
        if node.name == "current":
            return Size(0.0, peak / 2 / float(np.median(case.bus_kv)) / math.sqrt(case.phases or 1))
        is_a_loss = READINGS[node.name][0] == BRANCH
        return Size(0.0, peak * self._drop / self._count(BRANCH) if is_a_loss else peak)

    def _of_quantity(self, name: str) -> Size:
        case, kwh = self.case, self.case.peak_demand_kw * self._hours
        price, emission = (
            float(np.abs(case.series(rate)).mean())
            for rate in (case.grid.price_usd_per_kwh, case.grid.co2_kg_per_kwh)
        )
        capital = sum(Prices(case, choice).largest for choice in case.unit_choices)
        annuity = capital / 10 * self._hours / 8760
        spreads = {
            "losses": self._drop * kwh,
            "cost": price * kwh + annuity,
            "co2": emission * kwh,
            "capital": capital,
            "investment": annuity,
            "voltage_deviation": self._count(BUS) * self._drop**2,
            "absolute_voltage_deviation": self._count(BUS) * self._drop,
            "voltage_instability": 4 * self._drop,
            "line_loading": 100.0,
        }
        return Size(float(name == "voltage_instability"), spreads[name])
