"""How near a set of answers comes to the exact front: its hypervolume and its IGD+.

Both indicators scale each objective so that the exact front spans 0 to 1.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import moocore
import numpy as np

from cases import Answer, Floats, Site
from powerflow import Flow, Replay
from validation.reference.front import Front, values_of

REFERENCE_POINT = 1.1  # The hypervolume is measured up to this value of both scaled objectives.
BLENDS = 400
STRIPS = 200_000


class Indicators(NamedTuple):
    values: Floats  # A row for each answer, with NaN if it is infeasible.
    hypervolume: float
    igd_plus: float | None

    @property
    def feasible_values(self) -> Floats:
        return self.values[np.isfinite(self.values[:, 0])]


class HypervolumeBracket(NamedTuple):
    """The hypervolume of the true front lies between these two."""

    least: float
    most: float  # It is infinite if an objective has no lower bound.

    @property
    def has_upper_end(self) -> bool:
        return math.isfinite(self.most)

    @property
    def width_pct(self) -> float:
        return 100 * (1 - self.least / self.most)

    def gaps_pct(self, hypervolume: float) -> tuple[float, float]:
        """The gaps to the two ends. Without an upper end, both are to the lower one."""
        ends = self.least, self.most if self.has_upper_end else self.least
        least, most = (100 * max(1 - hypervolume / end, 0.0) for end in ends)
        return least, most


class Gauge:
    """Measures sets of answers against one front. `known` answers may first improve the front."""

    def __init__(self, front: Front, known: Iterable[Answer] = ()) -> None:
        self._replay = Replay(front.case)
        self.front = front if front.certified else front.improved_by(map(self._replay, known))
        values = self.front.values
        self.ideal, self.extent = values.min(axis=0), np.ptp(values, axis=0)
        if len(values) == 1:
            self.extent = np.array([100 / end.gap_per_unit for end in front.ends])
        self._exact = self.scaled(values)

    def scaled(self, values: Floats) -> Floats:
        return (values - self.ideal) / self.extent

    def hypervolume(self, values: Floats) -> float:
        if not len(values):
            return 0.0
        return float(moocore.hypervolume(self.scaled(values), ref=[REFERENCE_POINT] * 2))

    def measure(self, answers: Iterable[Answer]) -> Indicators:
        """Each answer is replayed. Those that are infeasible add nothing."""
        values = np.reshape([self._replayed(answer) for answer in answers], (-1, 2))
        feasible = values[np.isfinite(values[:, 0])]
        if not len(feasible):
            return Indicators(values, 0.0, None)
        distance = float(moocore.igd_plus(self.scaled(feasible), ref=self._exact))
        return Indicators(values, self.hypervolume(feasible), distance)

    def _replayed(self, answer: Answer) -> Floats:
        flow = self._replay(answer)
        if not flow.feasible:
            return np.full(2, np.nan)
        (values,) = values_of([flow], self.front.objectives)
        self.front.hold_to_bounds(flow, values)
        return values

    def bracket(self, measured: Sequence[Indicators] = ()) -> HypervolumeBracket:
        """From all feasible answers that are known, to all that the proofs leave possible."""
        known = np.vstack([self.attained, *(one.feasible_values for one in measured)])
        least = self.hypervolume(known)
        # A feasible answer may pass a limit by the tolerance, and so lie just under a bound.
        return HypervolumeBracket(least, max(self._most_hypervolume(), least))

    @cached_property
    def attained(self) -> Floats:
        """The values of the solved answers, and of feasible blends of each with its neighbour."""
        flows = [point.flow for point in self.front.points + self.front.side_points]
        values = values_of(flows, self.front.objectives)
        order = sorted(np.flatnonzero(moocore.is_nondominated(values)), key=lambda k: values[k, 0])
        sides = np.abs(np.diff(self.scaled(values[order]), axis=0))
        # Steps of equal area between two points leave the least of the hypervolume uncounted.
        shares = np.sqrt(sides.prod(axis=1))
        counts = (BLENDS * shares / (shares.sum() or 1.0)).astype(int)
        found = [values]
        for (a, b), count in zip(itertools.pairwise(order), counts):
            found += self._between(flows[a], flows[b], count)
        known = np.vstack(found)
        known = known[moocore.is_nondominated(known)]
        return known[known[:, 0].argsort()]

    def _between(self, first: Flow, second: Flow, count: int) -> Iterator[Floats]:
        a, b = first.answer, second.answer
        if a.open_lines != b.open_lines or np.isnan(self._replayed(blend(a, b, 0.5))).any():
            return
        for share in np.linspace(0, 1, count + 2)[1:-1]:
            if np.isfinite(values := self._replayed(blend(a, b, share))).all():
                yield values

    def floor(self, first: Floats) -> Floats:
        """For each value of the first objective, the least that the second can be."""
        floor = np.full(len(first), -np.inf)
        for point in self.front.points + self.front.side_points:
            (w1, w2), (cap1, cap2), bound = point.weights, point.caps, point.certificate.bound
            if bound is None:
                continue
            # An answer keeps the bound, unless it is above one of the caps.
            keeping = (bound - w1 * first) / w2 if w2 else np.where(first < bound, np.inf, -np.inf)
            floor = np.maximum(floor, np.where(first <= cap1, np.minimum(keeping, cap2), -np.inf))
        return floor

    def _most_hypervolume(self) -> float:
        """The area above the floor. The floor never rises, so a strip's right edge bounds it."""
        start, other_start = (end.lower_bound for end in self.front.ends)
        if start is None or other_start is None:
            return math.inf
        corner = self.ideal + REFERENCE_POINT * self.extent
        edges, width = np.linspace(start, corner[0], STRIPS + 1, retstep=True)
        heights = np.maximum(corner[1] - self.floor(edges[1:]), 0)
        return float(heights.sum() * width / self.extent.prod())


def blend(a: Answer, b: Answer, share: float) -> Answer:
    """The answer that lies this share of the way from a to b. It need not be feasible."""

    def mix(x: object, y: object) -> Floats:
        return (1 - share) * np.asarray(x, float) + share * np.asarray(y, float)

    ours, theirs = ({(site.kind, site.bus): site for site in one.plan} for one in (a, b))
    plan = []
    for (kind, bus), site in (ours | theirs).items():
        x, y = (one.get((kind, bus), Site(bus, 0.0, kind=kind)) for one in (ours, theirs))
        site = replace(site, kw=float(mix(x.kw, y.kw)), kvar=float(mix(x.kvar, y.kvar)))
        if x.dispatch or y.dispatch:
            powers = tuple(mix(x.dispatch or 0.0, y.dispatch or 0.0).tolist())
            is_kw = x.dispatch_kw or y.dispatch_kw
            site = (
                replace(site, dispatch_kw=powers) if is_kw else replace(site, dispatch_kvar=powers)
            )
        plan.append(site)
    return Answer(mix(a.kw, b.kw), mix(a.kvar, b.kvar), tuple(plan), a.open_lines)
