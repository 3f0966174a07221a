"""Branch and bound over boxes of decisions."""

import heapq
import math
from contextlib import suppress

import numpy as np
from scipy.optimize import minimize

from nlp_model.proofs.ports.bound import PENALTY, Lagrangian, box_bound, lagrangians, multipliers
from nlp_model.proofs.ports.problem import Floats, Point, PortProblem

FIRST_RESTART = 8  # After so many splits, and at each doubling, a local search starts anew.


class BoxSearch:
    """The best feasible point that is known, and a lower bound that each `split` may raise.

    It begins at `start`, which is best a local optimum. It goes no further if the bound there
    reaches `cutoff` already. A bound is never made tighter than the target that it is given.
    It is infinite once no point can be feasible.
    """

    def __init__(self, problem: PortProblem, start: Floats, cutoff: float = math.inf) -> None:
        self.problem, self.splits = problem, 0
        self.best: Point | None = None
        self._at_best: list[Lagrangian] = []
        low, high = problem.low, problem.high
        self.last = problem.point(start.clip(low, high)) or problem.point(np.clip(0, low, high))
        bound = -math.inf
        if self.last and cutoff < math.inf:
            bound = self._expanded_at(self.last, low, high, cutoff)
        if self.last and bound < cutoff:
            self._offer(self.last)
            self.last = descend(problem, self.last)
            self._offer(self.last)
            bound = max(bound, self._bound_of(low, high, cutoff, self.last))
        self._boxes = [(bound, 0, low, high)]
        # A decision's width counts by how far it moves the voltages.
        self._reach = np.zeros(len(low))
        for period in problem.periods:
            e = abs(period.injection)
            self._reach[period.decisions] += (e * (abs(period.impedance) @ e)).sum(axis=0)

    @property
    def bound(self) -> float:
        return self._boxes[0][0]

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf

    @property
    def can_split(self) -> bool:
        bound, _, low, high = self._boxes[0]
        is_wide = high - low > 1e-9 * (self.problem.high - self.problem.low)
        return bound < math.inf and bool(is_wide.any())

    def split(self, target: float) -> None:
        """Halves the box with the lowest bound."""
        parent, _, low, high = heapq.heappop(self._boxes)
        self.splits += 1
        restarts = self.splits >= FIRST_RESTART and self.splits.bit_count() == 1
        if restarts and (centre := self.problem.point((low + high) / 2, self.last)):
            self._offer(descend(self.problem, centre))
        j = np.argmax((high - low) ** 2 * (self._reach + 1e-12))
        for side in (0, 1):
            box = [low.copy(), high.copy()]
            box[side][j] = (low[j] + high[j]) / 2
            bound = max(parent, self._bound_of(box[0], box[1], target))
            heapq.heappush(self._boxes, (bound, 2 * self.splits + side, box[0], box[1]))

    def _bound_of(
        self, low: Floats, high: Floats, target: float, point: Point | None = None
    ) -> float:
        """From the best point and, if that is not enough, from this point or the box's centre."""
        bound = box_bound(self._at_best, self.best.x, low, high, target) if self.best else -math.inf
        if bound >= target or (point and point is self.best):
            return bound
        if point := point or self.problem.point((low + high) / 2, self.last):
            self._offer(point)
            bound = max(bound, self._expanded_at(point, low, high, target))
        return bound

    def _expanded_at(self, point: Point, low: Floats, high: Floats, target: float) -> float:
        mu = multipliers(self.problem, point, low, high)
        if mu.sum() > PENALTY * self.problem.typical_slope / 2:  # The linearised limits conflict.
            limits_alone = lagrangians(point, mu / mu.sum(), objective=0.0)
            if box_bound(limits_alone, point.x, low, high, 0.0) > 0:
                return math.inf
        return box_bound(lagrangians(point, mu), point.x, low, high, target)

    def _offer(self, point: Point) -> None:
        if point.is_feasible and point.value < self.value:
            mu = multipliers(self.problem, point, self.problem.low, self.problem.high)
            self.best, self._at_best = point, lagrangians(point, mu)


class _NoFlow(Exception):
    """A local search has stepped to decisions without a power flow solution."""


def descend(problem: PortProblem, start: Point) -> Point:
    """Where a local search from this point ends. It may not be feasible."""
    low, width, last = problem.low, problem.high - problem.low, start
    if not width.any():
        return start
    # The limits that the decisions cannot reach are left out. The caller checks them all.
    near = start.excess + 2 * abs(start.slopes[1]) @ width > 0
    scale = 0.1 * float(abs(start.slopes[0]) @ width) + 1e-3 * problem.typical_slope

    def at(share: Floats) -> Point:
        nonlocal last
        x = low + share.clip(0, 1) * width
        if not np.array_equal(x, last.x):
            if (point := problem.point(x, last)) is None:
                raise _NoFlow
            last = point
        return last

    limits = {
        "type": "ineq",
        "fun": lambda share: -at(share).excess[near],
        "jac": lambda share: -at(share).slopes[1][near] * width,
    }
    with suppress(_NoFlow):
        found = minimize(
            lambda share: at(share).value / scale,
            (start.x - low) / np.where(width > 0, width, 1),
            jac=lambda share: at(share).slopes[0] * width / scale,
            method="SLSQP",
            bounds=[(0, 1)] * len(low),
            constraints=[limits] if near.any() else [],
            options={"ftol": 1e-12, "maxiter": 40 + 4 * len(low)},
        )
        at(found.x)
    return last
