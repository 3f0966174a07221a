"""The parts of a case's vector, put together."""

from itertools import accumulate, pairwise

import numpy as np

from cases.answer import Answer
from cases.case import Case
from cases.terms import Floats
from cases.vectors.dispatch import DispatchPart
from cases.vectors.part import VectorPart
from cases.vectors.switching import SwitchingPart
from cases.vectors.units import UnitPart


class Encoding:
    """The box of a case's vectors, and the way from a vector to an answer and back."""

    def __init__(self, case: Case, box: str = "available") -> None:
        self.case, self.dispatch = case, DispatchPart(case, box)
        parts: list[VectorPart] = [self.dispatch, *(UnitPart(case, g) for g in case.unit_choices)]
        if case.switching:
            parts.append(SwitchingPart(case, case.switching))
        self.parts = dict(zip(parts, _slices([part.size for part in parts])))
        segments = [segment for part in parts for segment in part.segments]
        places = _slices([len(segment.lower) for segment in segments])
        self.segments = [s._replace(where=at) for s, at in zip(segments, places) if len(s.lower)]
        self.lower = np.concatenate([segment.lower for segment in segments])
        self.upper = np.concatenate([segment.upper for segment in segments])
        self.size, self.kw_size = len(self.lower), len(self.dispatch.most_kw)
        # A number inside the box is cut to this, without a penalty.
        self.cut = np.concatenate([self.dispatch.most_kw, self.upper[self.kw_size :]])

    def answer(self, vector: Floats) -> Answer:
        """No power is cut to its limits and no battery is repaired, so a check sees a breach."""
        answer = Answer.idle(self.case)
        for part, where in self.parts.items():
            answer = part.added_to(answer, vector[where, None])
        return answer

    def vector(self, answer: Answer) -> Floats:
        """The point of the box for a feasible answer."""
        numbers = np.concatenate([part.numbers(answer) for part in self.parts])
        return numbers.clip(self.lower, self.upper)


def decode_vectors(case: Case, vectors: Floats) -> list[Answer]:
    """The answer of each row."""
    return list(map(Encoding(case).answer, vectors))


def _slices(sizes: list[int]) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]
