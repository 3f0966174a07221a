"""The dispatch of the existing devices, device by device.

It is the kW at `case.decisions`, and then a share of the possible kvar at `case.kvar_decisions`.
"""

from dataclasses import replace

import numpy as np

from cases.answer import Answer
from cases.case import Case
from cases.errors import refusal
from cases.terms import Floats
from cases.vectors.part import Segment, VectorPart, kvar_per_kw, shares


class DispatchPart(VectorPart):
    def __init__(self, case: Case, box: str) -> None:
        if box not in ("available", "rated"):
            raise refusal("encoding", f"'{box}' is unknown", "Choose available or rated.")
        self.has_kw, self.has_share = case.decisions, case.kvar_decisions
        self.fixed_kw = case.fixed_kw
        self.acts = np.asarray((self.has_kw | self.has_share).any(axis=0))
        self.kva = np.array([device.kva for device in case.devices], float)[:, None]
        factors = [device.min_power_factor for device in case.devices]
        self.kvar_per_kw = np.array([kvar_per_kw(factor) for factor in factors])[:, None]

        # An availability above 1 can offer more than a controlled inverter is rated for.
        most_kw = np.minimum(case.upper_kw, np.where(case.reactive[:, None], self.kva, np.inf))
        self.most_kw, box_kw = most_kw[self.has_kw], most_kw.copy()
        if box == "rated":
            for row, unit in zip(box_kw, case.generators):
                np.maximum(row, min(unit.rated_kw, unit.kva), out=row)
        self.segments = [
            Segment("powers in kW", case.lower_kw[self.has_kw], box_kw[self.has_kw], is_power=True),
            shares("kvar shares", self.has_share.sum(), "a share of the possible reactive power"),
        ]

    @np.errstate(invalid="ignore")  # Without a power factor limit, 0 kW gives infinity times zero.
    def possible_kvar(self, kw: Floats) -> Floats:
        """The most that each inverter can give or take, at kW of shape (devices, any)."""
        under_rating = np.sqrt(np.maximum(self.kva**2 - kw**2, 0))
        return np.fmin(under_rating, self.kvar_per_kw * np.abs(kw))

    def added_to(self, answer: Answer, numbers: Floats) -> Answer:
        kw, share = self.fixed_kw.copy(), np.zeros(self.has_kw.shape)
        kw[self.has_kw], share[self.has_share] = np.split(numbers[:, 0], [len(self.most_kw)])
        return replace(answer, kw=kw + 0.0, kvar=share * self.possible_kvar(kw) + 0.0)

    def numbers(self, answer: Answer) -> Floats:
        possible = self.possible_kvar(answer.kw)
        share = np.divide(answer.kvar, possible, out=np.zeros_like(possible), where=possible > 0)
        return np.concatenate([answer.kw[self.has_kw], share[self.has_share]])
