"""The decisions and the limits of dc.py and ac.py, and the cap on all generation."""

from collections.abc import Sequence

import pyomo.core as pyo

from cases import ALL_GENERATORS, Answer, Case, Floats, Transformer
from nlp_model.components.component import Component, LimitFamily, Scale, power_scale
from nlp_model.data import SIDES, Model, Term, columns, values_in_kw


def _has_squared_limits(m: Model) -> bool:
    return m.component("i_squared") is not None


def _voltage_scale(m: Model, bus: str) -> Scale:
    slopes = 2 * m.V_min[bus], 2 * m.V_max[bus]
    return Scale(bus, slopes if _has_squared_limits(m) else (1.0, 1.0), 1.0)


def current_scale(m: Model, name: str, side: str = SIDES[0]) -> Scale:
    unit, limit = m.branch[name].element, m.branch[name].limits[SIDES.index(side)]
    rating = unit.max_loading_percent if isinstance(unit, Transformer) else unit.imax_a
    return Scale(unit.name, (2 * limit**2 if _has_squared_limits(m) else limit,) * 2, rating or 0.0)


def _grid_scale(m: Model) -> Scale:
    return power_scale(m, m.slack)


class Network(Component):
    limits = {
        "voltage_limit": LimitFamily("voltage_min", "voltage_max", _voltage_scale, True),
        "ampacity": LimitFamily("current", "current", current_scale, True),
        "grid_limit": LimitFamily("grid_min", "grid_max", _grid_scale, True),
        "reactive_limit": LimitFamily("grid_kvar_min", "grid_kvar_max", _grid_scale, True),
        "pv_limit": LimitFamily("generation_min", "generation_max"),
        "fixed_output": LimitFamily("generation_fixed", "generation_fixed"),
    }

    def add(self, m: Model) -> None:
        fixed = [unit.name for unit in m.case.generators if not unit.curtailable]
        if not fixed:
            return

        @m.Constraint(fixed, m.H, doc="Output of a generator that cannot be curtailed [pu]")
        def fixed_output(m: Model, g: str, h: int) -> Term:
            del m.pv_limit[g, h]  # Two limits at one value would share its shadow price.
            return m.p_pv[g, h] == m.P_rated[g] * m.availability[g, h]

    def decisions(self, m: Model) -> list[pyo.Var]:
        return [m.p_pv]

    def values(self, m: Model, answer: Answer) -> list[Floats]:
        return [answer.kw[: len(m.G), columns(m.hours)]]

    def read(self, m: Model, answer: Answer) -> Answer:
        answer.kw[: len(m.G)] = values_in_kw(m.p_pv).reshape(-1, len(m.H))
        return answer


def _cap_scale(m: Model) -> Scale:
    return power_scale(m, ALL_GENERATORS)


class PenetrationCap(Component):
    limits = {
        "penetration_cap": LimitFamily("total_generation", "total_generation", _cap_scale, True)
    }

    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        return case.max_total_generation_kw is not None

    def add(self, m: Model) -> None:
        if not m.G and not m.new_generation:
            return

        @m.Constraint(m.H, doc="Penetration cap on all generators together [pu]")
        def penetration_cap(m: Model, h: int) -> Term:
            new = sum(output[h] for output in m.new_generation)
            return sum(m.p_pv[g, h] for g in m.G) + new <= m.P_total_max
