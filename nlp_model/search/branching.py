"""What a branching rule does, and the rule that branches on the dispatch.

A rule looks after one kind of decision. It describes a part of that decision's options as a
region, restricts the relaxation to a region, and splits a region into smaller ones that cover it.
"""

import math
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np

from cases import Answer, Floats
from nlp_model.components.one_way import battery_periods
from nlp_model.proofs.cone import Relaxation
from nlp_model.solvers.conic import Restriction
from nlp_model.solvers.intervals import Indices, Interval

Region = Any  # A region is hashable, and only its branching rule knows its form.
NARROWEST = 1e-7  # A range is not split below this width in pu.
MOST_DECISIONS = 6  # The work of spatial branching grows quickly with the number of decisions.
BOTH_WAYS = 1e-7  # Above this power in pu, a battery counts as charging or discharging.

Box = tuple[tuple[int, float, float], ...]  # The columns that were split, each with its range.


class RelaxationGap(NamedTuple):
    """Where a solution of the relaxation is not one of the exact equations."""

    lines: Floats  # The fictitious losses of each branch, by period.
    rows: Floats  # By how much each concave row is violated.
    worth: Floats  # What each of these violations gains, in the objective's unit.


class SpatialSplit(NamedTuple):
    """A way to split the range of a continuous decision."""

    score: float  # Of all such ways, the one with the highest score is taken.
    regions: list[Region]


class BranchingRule:
    """Branches on one kind of decision. In every method, `x` is a solution of the relaxation.

    Discrete branching (`split`) ends at regions with a single option. Spatial branching
    (`split_range`) halves a continuous range, and serves only where the relaxation is not exact.
    The defaults suit a rule that has no discrete options.
    """

    root: Region
    sizes: Indices = np.empty(0, int)  # The columns of the variables that `carried` covers.

    def restrict(self, region: Region, restriction: Restriction) -> None:
        """Narrow the relaxation, so that it still allows every plan of the region."""
        raise NotImplementedError

    # These methods are about the discrete options.

    def split(self, region: Region, x: Floats) -> list[Region]:
        """Smaller regions that cover it. There are none if it holds a single option."""
        return []

    def is_integral(self, region: Region, x: Floats) -> bool:
        """Whether x already is one option, and not a mixture of several."""
        return True

    def rounded(self, region: Region, x: Floats) -> Region:
        """The region of one option that is near x."""
        return self.root

    def region_of(self, answer: Answer) -> Region:
        """The region of this answer's option."""
        return self.root

    def outline(self, region: Region, answer: Answer) -> Answer:
        """Adds to the answer every bus or line that the region allows, for `hold_plan`."""
        return answer

    def label(self, region: Region) -> Hashable | None:
        """Names the region's buses or open lines for a ranking, or is None if they may vary."""
        return ()

    def neighbours(self, region: Region) -> Iterator[Region]:
        """The regions that one move leads to from a single option, the nearest first."""
        return iter(())

    def with_any_size(self, region: Region) -> Region:
        """The same buses, with every size allowed again."""
        return region

    def smaller(self, region: Region, answer: Answer) -> list[Region]:
        """A region with one unit fewer, for each unit that this best answer of it builds."""
        return []

    # These methods are about the continuous decisions, and serve where the cone is not exact.

    def carried(self, region: Region) -> list[Interval]:
        """The range of active and of reactive power that the new units add to each branch."""
        return []

    def split_range(self, region: Region, x: Floats, gap: RelaxationGap) -> SpatialSplit | None:
        return None

    def split_for_price(self, region: Region, x: Floats, size: float) -> SpatialSplit | None:
        """A split where x has a wrong price. `size` is the magnitude of the objective.

        Its score is about what the wrong price gains, in the objective's unit.
        """
        return None


def middle(low: float, high: float) -> float:
    """Where to split a range. One without an end is split further out each time."""
    if np.isfinite(high - low):
        return (low + high) / 2
    if np.isfinite(low):
        return max(2 * low, low + 1)
    return min(2 * high, high - 1) if np.isfinite(high) else 0.0


def width(low: float, high: float, value: float) -> float:
    """A range's width, to compare it with others. It is zero if it is too narrow to split."""
    if high - low < NARROWEST:
        return 0.0
    return high - low if np.isfinite(high - low) else 4 * max(abs(value), 1.0)


class DispatchBranching(BranchingRule):
    """Spatial branching on the dispatch, as narrow ranges leave no room for fictitious losses.

    A region is a box. `taken` are the decisions that other rules branch on.
    """

    root: Box = ()

    def __init__(self, relaxation: Relaxation, ranges: Interval, taken: Indices) -> None:
        m, form = relaxation.model, relaxation.form
        self._ranges, self._squares = ranges, form.concave.squares
        self._concave = form.columns(m.concave_terms)
        is_free = ranges.low < ranges.high
        free = [k for k in np.setdiff1d(relaxation.decisions, taken).tolist() if is_free[k]]
        pairs = [(form.columns([p.charge, p.discharge]).tolist(), p) for p in battery_periods(m)]
        self._pairs = [pair for pair, _ in pairs if is_free[pair].all()]
        self._gaining = [pair for pair, period in pairs if period.gain]
        sweep = relaxation.sweep if len(free) - len(self._pairs) <= MOST_DECISIONS else None
        self.are_few = sweep is not None
        self._effects: dict[int, Floats] = {}
        if sweep:
            self._effects = {k: sweep.supplied @ np.abs(sweep.effect(k)).sum(axis=0) for k in free}

    def restrict(self, region: Box, restriction: Restriction) -> None:
        for column, low, high in region:
            restriction.bounds.narrow(column, Interval(np.array(low), np.array(high)))

    def goes_both_ways(self, x: Floats) -> bool:
        """Whether a battery charges and discharges at once, and gains by it."""
        return self.are_few and any(x[pair].min() > BOTH_WAYS for pair in self._gaining)

    def split_range(self, region: Box, x: Floats, gap: RelaxationGap) -> SpatialSplit | None:
        ends = {column: (low, high) for column, low, high in region}

        def range_of(column: int) -> tuple[float, float]:
            return ends.get(column) or (self._ranges.low[column], self._ranges.high[column])

        def narrowed(column: int, low: float, high: float) -> Box:
            return (*(entry for entry in region if entry[0] != column), (column, low, high))

        def cut(column: int, at: float) -> list[Box]:
            low, high = range_of(column)
            return [narrowed(column, low, at), narrowed(column, at, high)]

        # A concave term is exact at the ends of its range, so that is split at its true value.
        at = np.flatnonzero(np.isin(self._squares.first, self._concave))
        worth = gap.worth[self._squares.row[at]]
        if len(at) and 2 * worth.sum() > gap.worth.sum():
            column, row = (
                part[at[worth.argmax()]] for part in (self._squares.first, self._squares.row)
            )
            true = math.sqrt(x[column] ** 2 + gap.rows[row])
            if (low := range_of(column)[0]) < 0:  # A formula's square may have either sign.
                true = (x[column] + middle(low, range_of(column)[1])) / 2
            if all(
                width(*part, 0)
                for part in ((range_of(column)[0], true), (true, range_of(column)[1]))
            ):
                return SpatialSplit(math.inf, cut(int(column), true))
        if not self.are_few:
            return None

        def one_way(pair: list[int]) -> list[Box]:
            return [narrowed(column, 0.0, 0.0) for column in pair]

        undecided = [pair for pair in self._pairs if all(range_of(k)[1] > 0 for k in pair)]
        for pair in undecided:
            if pair in self._gaining and x[pair].min() > BOTH_WAYS:
                return SpatialSplit(math.inf, one_way(pair))
        scores = {
            column: width(*range_of(column), x[column]) * float((effect * gap.lines).sum())
            for column, effect in self._effects.items()
        }
        column = max(scores, key=scores.__getitem__, default=-1)
        if not scores.get(column):
            return None
        for pair in undecided:
            if column in pair:
                return SpatialSplit(scores[column], one_way(pair))
        return SpatialSplit(scores[column], cut(column, middle(*range_of(column))))
