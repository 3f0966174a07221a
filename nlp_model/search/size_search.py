"""Branch and bound over the buses and sizes of new units, with power flows in place of the cone.

Where a limit on export binds, the cone gains from fictitious losses, and only narrow ranges of the
sizes take that gain away. The tree then needs tens of thousands of nodes, and a conic solve of a
whole day is too slow for each. This search bounds hundreds of nodes at once with the tangent planes
of proofs/tangents.py. It serves radial networks on which the sizes are the only decisions.
"""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from cases import Floats
from nlp_model.proofs.proof import Clock
from nlp_model.proofs.radial_form import NotApplicable, RadialForm
from nlp_model.proofs.sweeps import ROUNDING
from nlp_model.proofs.tangents import Planes, tangent_planes
from nlp_model.search.nodes import Regions
from nlp_model.search.size_boxes import Nodes, SizeBoxes
from nlp_model.search.tree import RESTARTS, TreeSearch
from nlp_model.search.unit_branching import Runs, UnitBranching
from nlp_model.solvers.intervals import Interval
from nlp_model.solvers.small_lps import multipliers

MOST_SIZES, MOST_NODES = 6, 3_000_000
BATCH, LARGEST_BATCH = 500_000, 1000  # A batch holds so many buses x periods x nodes, or nodes.
SHARE = 0.2  # Each round takes this share of the open nodes, those with the lowest bounds.


class SizeSearch:
    """Looks for the `ranks` best plans. `whole` solves single plans with IPOPT, and ranks them."""

    def __init__(self, whole: TreeSearch, ranks: int) -> None:
        self._whole, self._ranks, relaxation = whole, ranks, whole.nodes.relaxation
        rules = [rule for rule in whole.nodes.rules if isinstance(rule, UnitBranching)]
        sizes = sum(rule.choice.count * len(rule.columns) for rule in rules)
        if not relaxation.sweep or not 0 < sizes <= MOST_SIZES:
            raise NotApplicable
        ranges = relaxation.finite_ranges()
        self._boxes = SizeBoxes(rules, relaxation.sweep, ranges)
        if not np.isfinite(self._boxes.whole_range).all():
            raise NotApplicable
        self._form = RadialForm(relaxation, ranges, self._boxes.families)
        self._batch = min(max(BATCH // relaxation.sweep.current.size, 1), LARGEST_BATCH)
        self._open, self.work = self._boxes.roots(), 0
        # These are the lowest bounds of what was pruned, and of what can be neither split nor
        # pruned.
        self._pruned = self._unproved = math.inf
        self._labels: dict[bytes, Hashable] = {}
        self._visits = Counter[Regions]()

    @classmethod
    def of(cls, whole: TreeSearch, ranks: int) -> "SizeSearch | None":
        try:
            return cls(whole, ranks)
        except NotApplicable:
            return None

    def bound(self) -> float:
        return min(self._pruned, self._lowest())

    def is_proved(self, rank: int) -> bool:
        return self._lowest() >= self._whole.cutoff_for(rank)

    def open_runs(self) -> Iterable[Runs]:
        """For each node that may still beat the best plan, the runs of all its units."""
        nodes = self._open[self._open["bound"] < self._whole.cutoff_for(1)]
        return np.unique(np.dstack([nodes["first"], nodes["last"]]), axis=0).tolist()

    def _lowest(self) -> float:
        return float(self._open["bound"].min(initial=self._unproved))

    def run(self, rank: int, most_work: float = math.inf, clock: Clock | None = None) -> None:
        clock = clock or self._whole.clock
        while wanted := int((self._open["bound"] < self._whole.cutoff_for(rank)).sum()):
            if clock.left <= 0 or self.work >= most_work or len(self._open) > MOST_NODES:
                return
            count = min(max(int(SHARE * wanted), self._batch), wanted)
            taken, rest = np.split(
                self._open[np.argsort(self._open["bound"], kind="stable")], [count]
            )
            # Nodes of a like size go together, because they need a like accuracy.
            taken, children = taken[np.argsort(taken["error"], kind="stable")], []
            for batch in np.array_split(taken, math.ceil(count / self._batch)):
                children.append(self._step(batch, clock) if clock.left > 0 else batch)
                clock.progress(self.work, self.work + wanted // self._batch)
            self._open = np.concatenate([*children, rest])

    def _step(self, nodes: Nodes, clock: Clock) -> Nodes:
        """Bounds and narrows these nodes, and returns the children of those that stay open."""
        self.work += 1
        constant, slopes, curvature = self.raise_bounds(nodes)
        self._solve_promising_plans(nodes, clock)
        cutoffs = self._cutoffs(nodes)
        self._pruned = min(self._pruned, cutoffs.min())
        constant[[0, -1]] -= cutoffs
        could_split = self._boxes.can_split(nodes).any(axis=0)
        self._boxes.narrow(nodes, constant, slopes)
        stays = (nodes["bound"] < cutoffs) & (nodes["low"] <= nodes["high"]).all(axis=1)
        self._unproved = nodes["bound"][stays & ~could_split].min(initial=self._unproved)
        splits = stays & self._boxes.can_split(nodes).any(axis=0)
        points = nodes[stays & could_split & ~splits]  # They are bounded once more, as points.
        points["error"] = 0
        slopes = slopes.take(np.s_[-1, splits])
        children = self._boxes.children(nodes[splits], curvature[splits], slopes, self._margin)
        return np.concatenate([points, children])

    @property
    def _margin(self) -> float:
        """A difference of values that is too small to matter to the proof."""
        return sum(best.tolerance for best in self._whole.ranking[:1]) / 10

    @np.errstate(invalid="ignore", over="ignore")
    def raise_bounds(self, nodes: Nodes) -> tuple[Floats, Interval, Floats]:
        """Sets each node's bound and error, and returns its planes and their curvature."""
        boxes = self._boxes
        reach, box = boxes.reach(nodes), boxes.box(nodes)
        spread = reach * ((box.low + box.high) / 2 / reach.sum(axis=2).clip(1))[..., None]
        beyond = Interval(*(end.transpose(1, 2, 0).copy() for end in boxes.size_beyond(nodes)))
        sizes = (boxes.members @ spread).transpose(1, 2, 0)
        # Small boxes need more digits, and each round of the sweeps gains about one and a half.
        finest = max(nodes["error"].min(), self._margin, 1e-300)
        size = sum(best.size for best in self._whole.ranking[:1]) or abs(nodes["bound"]).min()
        rounds = math.ceil(np.log10(np.fmin(np.fmax(size / finest, 100), 1e9)) / 1.5)
        planes, limits = tangent_planes(self._form, beyond, sizes, nodes["limits"].T, rounds)

        prices, constant, slopes = self._with_lagrangian(nodes, planes, reach)
        nodes["limits"] = np.where(prices > 0, limits, -1).T
        least = constant + np.minimum(*(box.times(end).low for end in slopes)).sum(axis=2)
        is_infeasible = planes.is_infeasible.any(axis=0) | (least[1:-1] > 0).any(axis=0)
        bound = np.fmax(nodes["bound"], np.fmax(least[0], least[-1]))
        nodes["bound"] = np.where(is_infeasible, np.inf, bound)

        # Every branch counts a little, since a limit without a price may bind in a smaller box.
        floor = 1e-3 * self._whole.nodes.relaxation.model.typical_slope * boxes.impedance
        weights = np.r_[np.ones((1, len(nodes))), prices]
        curvature = np.einsum("fnrb,rb->bfn", planes.curvature, weights) + floor
        nodes["error"] = boxes.error(nodes, curvature)
        return constant, slopes, curvature

    def _with_lagrangian(
        self, nodes: Nodes, planes: Planes, reach: Any
    ) -> tuple[Floats, Floats, Interval]:
        """The limits' multipliers, and each plane's constant and range of slopes within the runs.

        The multipliers come from a linear program with the mean slopes. They give two more planes:
        the sum of the limits, and that sum plus the objective, which is the Lagrangian.
        """
        boxes, totals = self._boxes, self._boxes.totals(nodes)
        own = planes.slopes.transpose(2, 3, 0, 1)[
            :, :, boxes.family
        ]  # (planes, nodes, sizes, buses)
        mean = (own * reach).sum(axis=3) / reach.sum(axis=2).clip(1)
        sums = np.repeat(np.r_[boxes.members, -boxes.members][:, None], len(nodes), axis=1)
        rows = np.r_[mean[1:], sums].transpose(1, 0, 2)
        constants = np.r_[planes.constant[1:], -totals.high.T, totals.low.T]
        prices = multipliers(mean[0], rows, constants.T, boxes.box(nodes)).T
        of_limits, of_totals = np.split(prices, [len(own) - 1])

        slope = np.einsum("rb,rbsn->bsn", of_limits, own[1:])
        slope += np.einsum("rb,rbs->bs", of_totals, sums)[..., None]
        constant = (prices * (constants - ROUNDING * abs(constants))).sum(axis=0)
        own = np.r_[own, [slope, slope + own[0]]]
        ends = own.min(3, where=reach, initial=np.inf), own.max(3, where=reach, initial=-np.inf)
        slopes = Interval(*(np.where(reach.any(axis=2), end, 0) for end in ends))
        return of_limits, np.r_[planes.constant, [constant, constant + planes.constant[0]]], slopes

    def _plan(self, node: Nodes) -> tuple[Regions, Floats]:
        """The plan in the middle of a node, and the model's variables with its sizes."""
        x = np.zeros(len(self._whole.nodes.ranges.low))
        middle: dict[Any, Any] = self._boxes.middle(node, x)
        rules = self._whole.nodes.rules
        return tuple(rule.rounded(middle.get(rule, rule.root), x) for rule in rules), x

    def _cutoffs(self, nodes: Nodes) -> Floats:
        """What each node must stay under. On buses that are solved, it must beat their solution."""
        whole = self._whole
        cutoffs = np.full(len(nodes), whole.cutoff_for(self._ranks))
        for k in np.flatnonzero((nodes["first"] == nodes["last"]).all(axis=1)):
            if (places := nodes["first"][k].tobytes()) not in self._labels:
                self._labels[places] = whole.nodes.label(self._plan(nodes[k])[0])
            if best := whole.leaves.best_by_label.get(self._labels[places]):
                cutoffs[k] = min(cutoffs[k], best.closing_bound)
        return cutoffs + self._margin

    def _solve_promising_plans(self, nodes: Nodes, clock: Clock) -> None:
        """Gives IPOPT the plans whose nodes promise a place in the ranking."""
        leaves, promise = self._whole.leaves, nodes["bound"] + nodes["error"]
        candidates, seen = np.flatnonzero(promise < self._cutoffs(nodes)), set()
        has_guessed = False  # A solve is costly, so only one in a batch rests on a rough estimate.
        for k in candidates[np.argsort(promise[candidates], kind="stable")]:
            if clock.left <= 0:
                return
            is_rough = nodes["error"][k] > self._margin
            if (is_rough and has_guessed) or promise[k] >= self._cutoffs(nodes[k : k + 1])[0]:
                continue
            plan, x = self._plan(nodes[k])
            if plan not in leaves.solved:
                has_guessed |= is_rough
                leaves.solve(plan)
            elif plan not in seen and (nodes["first"][k] == nodes["last"][k]).all():
                self._visits[plan] += 1  # IPOPT may have stopped at a local optimum on these buses.
                if self._visits[plan] in RESTARTS:
                    leaves.start_again(plan, self._whole.nodes.decisions_kw(x))
            seen.add(plan)
