"""Loads that depend on voltage: P = P0 V^a and Q = Q0 V^b, or a sum of such terms.

The balance of dc.py and ac.py has each load at a voltage of 1 pu. This component adds what the
load draws beyond that, which is P0 (V^a - 1).
"""

from collections.abc import Sequence

import pyomo.core as pyo

from cases import Case, Floats
from nlp_model.components.component import Component
from nlp_model.components.terminals import voltage_squared
from nlp_model.data import Model, add_curve, per_unit


class VoltageDependentLoads(Component):
    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        return case.depends_on_voltage

    def add(self, m: Model) -> None:
        m.load_model, terms = pyo.Block(), m.case.voltage_terms
        _add_side(m, "P", m.supply, {a: kva.real for a, kva in terms.items()}, "Load")
        if m.case.kind == "ac":
            kvar = {b: kva.imag for b, kva in terms.items()}
            _add_side(m, "Q", m.reactive_supply, kvar, "Reactive load")


def _add_side(m: Model, name: str, supply: Model, terms: dict[float, Floats], noun: str) -> None:
    found = {
        f"{n}^{exponent!r}": (n, exponent, per_unit(m, kw))
        for exponent, by_bus in terms.items()
        for n, kw in zip(m.N, by_bus)
        if kw.any()
    }
    doc = f"{noun} at 1 pu, by bus and exponent of the voltage [pu]"
    add_curve(m.load_model, name, {term: power for term, (_, _, power) in found.items()}, doc)
    for (term, h), power in m.load_model.component(name).items():
        n, exponent, _ = found[term]
        supply[n, h].expr -= power * (voltage_squared(m, n, h) ** (exponent / 2) - 1)
