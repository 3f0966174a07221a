"""Best-first branch and bound: the node with the lowest bound is split next.

A node is split by the discrete options of a choice. Where the cone is not exact, it can also be
split by the range of a continuous decision. Strong branching decides between the ways: each is
tried, and the one that raises the bounds most is kept.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from cases import Answer
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.search.nodes import Leaves, Node, NodeSolver, Regions, Split
from nlp_model.search.unit_branching import Runs, Units
from nlp_model.solving.results import RANKED_PLANS
from nlp_model.solving.subproblem import Subproblem

ROUND_EVERY = 40  # Rounding after so many solves leaves a good plan whenever the time runs out.
RESTARTS = 4, 16, 64, 256, 1024  # At these visits to a plan, IPOPT starts from the node's point.
SMALL_GAIN = 0.01  # A split that closes less than this share of a node's gap counts as no gain.
PRICE_SHARE = 0.1  # A wrong price is branched on if it explains this share of a node's gap.
LARGE_FICTITIOUS_SHARE = 0.1  # Fictitious losses are large above this share of the peak demand.
CUTOFF = 1e3  # No plan is of interest that is this many times the objective's size above the best.


class TreeSearch:
    """The tree of one subproblem. It can be stopped at any step, and then has a true bound.

    To find the plan of rank k, the search prunes with the k-th best known plan, so one tree serves
    the optimum and then the ranking. `start` is a feasible answer, and `known` is the proof of a
    subproblem without choices. Nothing above `cutoff` is of interest.
    """

    def __init__(
        self,
        subproblem: Subproblem,
        clock: Clock,
        start: Answer | None = None,
        known: Proof | None = None,
        cutoff: float = math.inf,
    ) -> None:
        self.clock, self.cutoff = clock, cutoff
        self.nodes = NodeSolver(subproblem)
        self.leaves = Leaves(subproblem, self.nodes, start)
        # These plans cannot be split any further, and their bounds are still too low.
        self.unproved_bounds: dict[Regions, float] = {}
        # Two heaps: the nodes with several plans or a new one, and the boxes of solved plans.
        self._open: list[Node] = []
        self._boxes: list[Node] = []
        self._pruned = math.inf  # This is the lowest bound of all pruned nodes.
        self._cut_at = math.inf  # A bound above the cutoff of the ranges proves only that cutoff.
        self._visits = Counter[Regions]()
        self._shrunk: set[Regions] = set()
        self._next_rounding = ROUND_EVERY
        if known:
            self.leaves.keep(self.nodes.root, known)
            self.nodes.set_cutoff(known.incumbent.value + CUTOFF * known.size)
        self._begin(start)

    def _begin(self, start: Answer | None) -> None:
        nodes = self.nodes
        root = nodes.solve(nodes.root, None)
        if start:
            self.leaves.solve(tuple(rule.region_of(start) for rule in nodes.rules))
        if root.bound < math.inf:
            self._round(root, 1)
        if self.ranking and nodes.needs_cutoff:
            # The best plan's value may be near zero, and a ranking needs room above it.
            best, m = self.ranking[0], nodes.relaxation.model
            nodes.set_cutoff(best.incumbent.value + CUTOFF * max(best.size, m.typical_slope))
            root = nodes.solve(nodes.root, None)
        self._push(root, self._open)

    @property
    def ranking(self) -> list[Proof]:
        return self.leaves.ranking

    @property
    def work(self) -> int:
        return self.nodes.solves + len(self.leaves.solved)

    def bound(self, rank: int = 1) -> float:
        """A lower bound on the plan of this rank. It is infinite if there is no such plan."""
        lowest = self._lowest_open(rank)
        if rank == 1:
            return min(lowest, self._pruned, *self.unproved_bounds.values())
        known = self.ranking[rank - 1].incumbent.value if len(self.ranking) >= rank else math.inf
        return min(lowest, known, self._cut_at, *self.unproved_bounds.values())

    def open_runs(self) -> Iterator[Runs]:
        """For each node that may still beat the best plan, the runs of all its units."""
        bounds = {n.regions: n.bound for n in (*self._open, *self._boxes)} | self.unproved_bounds
        for regions, bound in bounds.items():
            if bound < self.cutoff_for(1):
                yield sum((region.runs for region in regions if isinstance(region, Units)), ())

    def is_done(self, rank: int = 1) -> bool:
        """Whether no open node can hold a plan that is better than the one of this rank."""
        return self._lowest_open(rank) >= self.cutoff_for(rank)

    def run(self, rank: int = 1, most_work: float = math.inf, clock: Clock | None = None) -> None:
        clock = clock or self.clock
        while not self.is_done(rank) and self.work < most_work and clock.left > 0:
            self.step(rank)

    def step(self, rank: int) -> None:
        """Prunes or splits the node with the lowest bound."""
        self.clock.progress(self.work, self.work + len(self._open) + len(self._boxes))
        # A ranking first finds its plans, and only then proves their values.
        is_finding = rank > 1 and _lowest(self._open) < self.cutoff_for(rank)
        heap = (
            self._open if is_finding else min(filter(None, (self._open, self._boxes)), key=_lowest)
        )
        node, nodes = heapq.heappop(heap), self.nodes
        splits = [way for way in enumerate(nodes.each("split", node.regions, node.x)) if way[1]]
        is_integral = nodes.each("is_integral", node.regions, node.x)
        label = nodes.label(node.regions)
        plan = tuple(nodes.each("rounded", node.regions, node.x)) if label is not None else ()
        if not splits:
            node = self._visit_leaf(node, plan, rank)
        elif plan:
            self.leaves.solve(plan)
        elif all(is_integral) or self.work >= self._next_rounding:
            self._round(node, rank)
        best = self.leaves.best_by_label.get(label)
        enough = min(self.cutoff_for(rank), best.closing_bound if best else math.inf)
        ways = [way for way in splits if not is_integral[way[0]]] or splits[:1]
        if best and best.would_close(node.bound):
            self.prune(node.bound)
        elif node.bound >= enough:
            self._push(node, heap)
        elif (spatial_split := self._spatial_split(node, plan, rank)) or ways:
            for child in self._children(node, ways, spatial_split, enough):
                self._push(child, self._open if splits else self._boxes)
        else:
            self.unproved_bounds[plan] = min(node.bound, self.unproved_bounds.get(plan, math.inf))
            self.leaves.changed[plan] = None

    def try_near(self, regions: Regions, rank: int = 1) -> Proof | None:
        """Solves a plan in these regions, unless the relaxation already rules them out."""
        if regions in self.leaves.solved:
            return self.leaves.solve(regions)
        node = self.nodes.solve(regions, None)
        if node.bound >= self.cutoff_for(rank):
            return None
        return self.leaves.solve(tuple(self.nodes.each("rounded", regions, node.x)))

    def _round(self, node: Node, rank: int) -> None:
        plan = tuple(self.nodes.each("rounded", node.regions, node.x))
        self._next_rounding = self.work + ROUND_EVERY
        if self.ranking and not all(self.nodes.each("is_integral", node.regions, node.x)):
            self.try_near(plan, rank)
        else:
            self.leaves.solve(plan)

    def _visit_leaf(self, node: Node, plan: Regions, rank: int) -> Node:
        """Tries to improve both the solution and the bound of a single plan."""
        leaf = self.leaves.solve(plan)
        node.bound = max(node.bound, leaf.bound if leaf else -math.inf)

        def is_open() -> bool:
            return node.bound < min(self.cutoff_for(rank), leaf.closing_bound if leaf else math.inf)

        self._visits[plan] += 1
        is_tight = not self._spatial_split(node, plan, rank)
        # The lowest box is the likeliest home of a better solution, but a solve is costly.
        if is_open() and (is_tight or self._visits[plan] in RESTARTS):
            leaf = self.leaves.start_again(plan, self.nodes.decisions_kw(node.x))
        if is_open() and is_tight and leaf and not node.is_precise:
            return self.nodes.solve(node.regions, node, precise=True)
        return node

    def _spatial_split(self, node: Node, plan: Regions, rank: int) -> Split | None:
        """The split of a continuous range, against fictitious losses or against a wrong price."""
        nodes, found = self.nodes, self.nodes.spatial_split(node)
        best = self.leaves.best_by_label.get(label := nodes.label(node.regions))
        size = best.size if best else abs(node.bound) + nodes.relaxation.model.typical_slope
        # Exact prices cannot close a gap that has another cause, such as the angles in a loop.
        # Once such a gap is known for a plan, it counts for all nodes of that plan.
        lowest = min(node.bound, self.unproved_bounds.get(plan, math.inf))
        gap = min(best.incumbent.value, self.cutoff_for(rank)) - lowest if best else 0.0
        least = max(PRICE_SHARE * gap, nodes.estimated_gap(node) if found else 0.0)
        splits = [] if label is None else nodes.each("split_for_price", node.regions, node.x, size)
        for k, split in enumerate(splits):
            if split and split.score > least:
                found, least = (k, split.regions), split.score
        return found

    def _children(
        self, node: Node, ways: list[Split], spatial_split: Split | None, enough: float
    ) -> list[Node]:
        """Tries each way to split the node, and keeps the one that raises the bounds most."""
        size = self.ranking[0].size if self.ranking else abs(node.bound)
        wanted, tried = min(enough - node.bound, size), []
        if ways and self.nodes.estimated_gap(node) < 10 * SMALL_GAIN * wanted:
            spatial_split = None
        for way in [*ways, *filter(None, [spatial_split])]:
            k, parts = way
            regions = [(*node.regions[:k], part, *node.regions[k + 1 :]) for part in parts]
            children = [self.nodes.solve(child, node, enough) for child in regions]
            with np.errstate(all="ignore"):
                gains = (np.array([child.bound for child in children]) - node.bound) / wanted
            score = float(np.prod(np.nan_to_num(gains).clip(0, 1) + SMALL_GAIN))
            if way is spatial_split:
                # A range can be halved for ever, so that must do clearly better. Where fictitious
                # losses are large, it may take several splits before any bound rises.
                score *= 2.0 if self.nodes.fictitious_share(node) > LARGE_FICTITIOUS_SHARE else 0.5
            tried.append((score, children))
            if score >= 1:
                break
        return max(tried, key=lambda way: way[0])[1]

    def _push(self, node: Node, heap: list[Node]) -> None:
        if node.bound >= self.nodes.cutoff:
            self._cut_at = self.nodes.cutoff
        if node.bound < self.cutoff_for(RANKED_PLANS):
            heapq.heappush(heap, node)
        else:
            self.prune(node.bound)

    def prune(self, bound: float) -> None:
        """Drops a node. Its bound still counts in the bound of the whole search."""
        self._pruned = min(self._pruned, bound)

    def cutoff_for(self, rank: int) -> float:
        """A node with this bound cannot beat the plan of this rank."""
        known = self.ranking[rank - 1].closing_bound if len(self.ranking) >= rank else math.inf
        return min(known, self.cutoff)

    def _lowest_open(self, rank: int) -> float:
        if rank > 1:
            self._open_smaller_plans()
        return min(_lowest(self._open), _lowest(self._boxes))

    def _open_smaller_plans(self) -> None:
        """A leaf has every unit, so a ranking must look at the plans with fewer units apart."""
        while self.leaves.changed:
            plan = self.leaves.changed.popitem()[0]
            leaf, floor = self.leaves.solved[plan], self.bound()
            if leaf and leaf.incumbent.value >= self.cutoff_for(RANKED_PLANS):
                continue
            answer = leaf.incumbent.solution.answer if leaf else self.nodes.outline(plan)
            plan = tuple(self.nodes.each("with_any_size", plan))
            for k, regions in enumerate(self.nodes.each("smaller", plan, answer)):
                for smaller in ((*plan[:k], region, *plan[k + 1 :]) for region in regions):
                    if smaller not in self._shrunk:
                        self._shrunk.add(smaller)
                        node = self.nodes.solve(smaller, None)
                        node.bound = max(node.bound, floor)
                        self._push(node, self._open)


def _lowest(heap: list[Node]) -> float:
    return heap[0].bound if heap else math.inf
