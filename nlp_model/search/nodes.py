"""The nodes of the search and their bounds, and the leaves that IPOPT has solved.

A node holds a region for each branching rule. Its bound holds for every plan in those regions.
"""

import itertools
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cases import Answer, Floats
from nlp_model.build import decisions
from nlp_model.planning.switching import Switches
from nlp_model.planning.units import UNUSED, NewUnits
from nlp_model.proofs.cheap_proofs import solve_locally
from nlp_model.proofs.cone import Relaxation
from nlp_model.proofs.proof import Proof
from nlp_model.search.branching import BranchingRule, DispatchBranching, Region, RelaxationGap
from nlp_model.search.switch_branching import SwitchBranching
from nlp_model.search.unit_branching import UnitBranching
from nlp_model.solvers.conic import Restriction
from nlp_model.solvers.intervals import Interval, sums
from nlp_model.solvers.secants import secant_cuts
from nlp_model.solving.results import RANKED_PLANS
from nlp_model.solving.subproblem import LocalOptimum, Subproblem, Unsolved

Regions = tuple[Region, ...]
Split = tuple[int, list[Region]]  # A rule's place, and the parts that it splits its region into.
# The rule of each kind of choice.
BRANCHING_RULES: dict[type, Callable[[Any, Relaxation], BranchingRule]] = {
    NewUnits: UnitBranching,
    Switches: lambda component, relaxation: SwitchBranching(relaxation),
}
# Fictitious losses under these values in pu are the solver's inaccuracy. The key says whether the
# solve was a precise one.
LOOSE = {False: 1e-6, True: 1e-10}
MOST_STALLS = 4  # If so many splits gain nothing, the solver's accuracy keeps the bound down.
LEVER = 10.0  # Fictitious losses gain at most about this many times their worth as energy.
FIRST_SWEEPS, SWEEPS = 12, 3


@dataclass(order=True)
class Node:
    bound: float
    order: int
    regions: Regions = field(compare=False)
    x: Floats = field(compare=False)  # Where the bound was found.
    is_optimal: bool = field(default=False, compare=False)  # Whether x is the cone's optimum.
    is_precise: bool = field(default=False, compare=False)  # Its children are then precise too.
    stalls: int = field(default=0, compare=False)  # Precise solves in a row that gained nothing.
    # Where the cone is not exact: what x gains by that, and the ranges that hold within the
    # regions.
    gap: RelaxationGap | None = field(default=None, compare=False)
    ranges: Interval | None = field(default=None, compare=False)


class NodeSolver:
    """Bounds the nodes of one subproblem with the cone relaxation.

    The plain cone is tried first. If its solution has fictitious losses, interval arithmetic
    narrows the variables' ranges within the node, and the solve is repeated with secant cuts on
    those ranges.
    """

    def __init__(self, subproblem: Subproblem) -> None:
        m = subproblem.branch_flow
        self.relaxation = relaxation = Relaxation(m, decisions(m))
        self.ranges = relaxation.ranges()
        self.rules = [
            make(choice, relaxation)
            for choice in subproblem.choices
            for kind, make in BRANCHING_RULES.items()
            if isinstance(choice, kind)
        ]
        self._counted = np.ones(len(self.ranges.low), bool)
        for rule in self.rules:
            self._counted[rule.sizes] = False
        self.boxes = DispatchBranching(relaxation, self.ranges, np.flatnonzero(~self._counted))
        self.rules.append(self.boxes)
        self.root: Regions = tuple(rule.root for rule in self.rules)
        self.solves, self.cutoff = 0, math.inf
        self.is_exact = True  # So far, no solution of the relaxation had fictitious losses.
        self._order = itertools.count(0, -1)  # Of nodes with one bound, the newest comes first.

    @property
    def can_split_ranges(self) -> bool:
        """Whether splitting a continuous decision can tighten the relaxation."""
        return self.boxes.are_few or bool(self.relaxation.model.concave_terms)

    @property
    def needs_cutoff(self) -> bool:
        """Whether a term of the objective has no range of its own."""
        terms = self.relaxation.solver.objective.column
        return not np.isfinite(self.ranges.take(terms)).all()

    def set_cutoff(self, value: float) -> None:
        """From now on, the bounds are true only of the plans under this value."""
        self.ranges, self.cutoff = self.relaxation.ranges(value), value

    def each(self, method: str, regions: Regions, *arguments: Any) -> list[Any]:
        """What every rule says of its own region."""
        return [getattr(d, method)(region, *arguments) for d, region in zip(self.rules, regions)]

    def label(self, regions: Regions) -> Hashable | None:
        """Names the buses and the open lines, once the regions leave only one choice of them."""
        labels = tuple(self.each("label", regions))
        return None if None in labels else labels

    def outline(self, regions: Regions) -> Answer:
        answer = Answer(np.empty(0), np.empty(0))
        for rule, region in zip(self.rules, regions):
            answer = rule.outline(region, answer)
        return answer

    def decisions_kw(self, x: Floats) -> Floats:
        return self.relaxation.model.base_kw.value * x[self.relaxation.decisions]

    def fictitious_share(self, node: Node) -> float:
        """The node's largest fictitious losses in one period, as a share of peak demand."""
        m, lines = self.relaxation.model, node.gap.lines if node.gap else np.zeros(1)
        return float(lines.sum(axis=0).max()) * m.base_kw.value / m.case.peak_demand_kw

    def estimated_gap(self, node: Node) -> float:
        """An estimate of how far a tight cone would raise the bound. It only steers the search."""
        if not node.gap:
            return 0.0
        as_energy = node.gap.lines.sum() * self.relaxation.model.typical_slope
        return float(node.gap.worth.sum() + LEVER * as_energy)

    def spatial_split(self, node: Node) -> Split | None:
        """The most promising split of a continuous decision, if there is one."""
        if not node.gap or node.stalls >= MOST_STALLS:
            return None
        places = range(len(self.rules)) if self.boxes.are_few else [len(self.rules) - 1]
        ways = [(k, self.rules[k].split_range(node.regions[k], node.x, node.gap)) for k in places]
        found = [(way.score, k, way.regions) for k, way in ways if way]
        return max(found)[1:] if found else None

    def solve(
        self, regions: Regions, parent: Node | None, doubt: float = math.inf, precise: bool = False
    ) -> Node:
        """A child of this parent. The solve is repeated precisely if it ends near `doubt`."""
        relaxation = self.relaxation
        restriction = Restriction(relaxation.form.bounds.copy())
        self.each("restrict", regions, restriction)
        node = Node(-math.inf, next(self._order), regions, np.zeros(len(self._counted)))
        node.is_precise = precise
        if parent:
            node.bound, node.x = parent.bound, parent.x
            is_the_same = parent.is_optimal and not parent.gap and not precise
            node.is_precise = precise = precise or parent.is_precise
            if is_the_same and restriction.allows(parent.x):
                node.is_optimal = True
                return node
        has_cuts = bool(relaxation.model.concave_terms or (parent and parent.ranges))
        while True:
            ranges = (parent and parent.ranges or self.ranges).copy()
            ranges.narrow(slice(None), restriction.bounds)
            cuts, sources = None, np.empty(0, int)
            if has_cuts:
                self._narrow(ranges, regions, SWEEPS if parent and parent.ranges else FIRST_SWEEPS)
                cuts, sources = secant_cuts(relaxation.form.concave, ranges)
            self.solves += 1
            found = relaxation.solver.solve(restriction, ranges, cuts, precise)
            is_rough = found.bound < doubt < found.value + 2 * abs(found.value - found.bound)
            if not precise and (is_rough or found.bound == -math.inf):
                again = relaxation.solver.solve(restriction, ranges, cuts, precise=True)
                found = max(found, again, key=lambda relaxed: relaxed.bound)
            node.bound = max(node.bound, found.bound)
            if found.x is not None:
                node.x, node.is_optimal = found.x, True
                prices = sums(sources, found.cut_prices, len(relaxation.form.concave.constant))
                node.gap = self._relaxation_gap(found.x, prices, LOOSE[precise])
            self.is_exact &= not node.gap
            if has_cuts or not node.gap:
                break
            has_cuts = True
        if parent and precise and node.bound <= parent.bound:
            node.stalls = parent.stalls + 1
        node.ranges = ranges if has_cuts else None
        return node

    def _narrow(self, ranges: Interval, regions: Regions, rounds: int) -> None:
        if sweep := self.relaxation.sweep:
            further = [Interval(*np.zeros((2, *sweep.shape)))] * 2
            for carried in filter(None, self.each("carried", regions)):
                further = [total.plus(part) for total, part in zip(further, carried)]
            sweep.narrow(ranges, self._counted, further, rounds)
        for _ in range(2):
            self.relaxation.pass_on(ranges)

    @np.errstate(over="ignore")  # A solve that has failed may end at any point.
    def _relaxation_gap(self, x: Floats, prices: Floats, least: float) -> RelaxationGap | None:
        relaxation, sweep = self.relaxation, self.relaxation.sweep
        if not self.can_split_ranges:
            return None
        rows = relaxation.form.concave.at(x).clip(0)
        lines = sweep.fictitious_losses(x) if sweep else np.zeros(1)
        others = rows[~relaxation.is_line_row].max(initial=0)
        if lines.sum() < least and others < 100 * least and not self.boxes.goes_both_ways(x):
            return None
        if sweep:  # Every branch counts a little, since its flow also widens the voltages' ranges.
            lines += (lines.mean() + least) / 100 * sweep.impedance / sweep.impedance.max()
        return RelaxationGap(lines, rows, rows * prices)


class Leaves:
    """The single plans that the search has solved on the exact model, and their ranking.

    A plan has one option of each choice. IPOPT falls back on the feasible answer `start`.
    """

    def __init__(self, whole: Subproblem, nodes: NodeSolver, start: Answer | None) -> None:
        self.whole, self._nodes, self._start = whole, nodes, start
        self.solved: dict[Regions, Proof | None] = {}  # None stands for no known solution.
        self.best_by_label: dict[Hashable, Proof] = {}
        self.ranking: list[Proof] = []
        self.changed: dict[Regions, None] = {}  # The plans that are new or better, in their order.
        self._networks: dict[tuple[str, ...] | None, Subproblem] = {None: whole}

    def subproblem(self, plan: Regions) -> Subproblem:
        """The subproblem that is held to the buses and the open lines of this plan."""
        whole, outline = self.whole, self._nodes.outline(plan)
        if not whole.choices:
            return whole
        if outline.open_lines not in self._networks:
            switched = whole.problem.switched(outline.open_lines)
            self._networks[outline.open_lines] = whole.asking(switched)
        return self._networks[outline.open_lines].held_to(outline)

    def solve(self, plan: Regions) -> Proof | None:
        if plan not in self.solved:
            try:
                self.keep(plan, solve_locally(self.subproblem(plan), start=self._start))
            except Unsolved:
                self.solved[plan] = None
        return self.solved[plan]

    def start_again(self, plan: Regions, decisions: Floats) -> Proof | None:
        """The leaf, after a further solve from these decisions, in kW and kvar."""
        leaf, subproblem = self.solved[plan], self.subproblem(plan)
        local = subproblem.local(subproblem.solve_from(decisions))
        if local and (not leaf or local.value < leaf.incumbent.value) and self._is_confirmed(local):
            leaf = leaf or Proof(subproblem, local)
            leaf.offer(local)
            self._rank(plan, leaf)
        return leaf

    def keep(self, plan: Regions, leaf: Proof) -> None:
        """Takes a leaf that is new or has changed. A solution counts once the power flow agrees."""
        if not self._is_confirmed(leaf.incumbent):
            leaf.reject_incumbent()
            if not self._is_confirmed(leaf.incumbent):
                self.solved[plan] = None
                return
        self._rank(plan, leaf)

    def _is_confirmed(self, local: LocalOptimum) -> bool:
        confirm = self.whole.problem.confirm
        return confirm is None or confirm(local.solution)

    def _rank(self, plan: Regions, leaf: Proof) -> None:
        self.solved[plan], label = leaf, self._nodes.label(plan)
        if _value(leaf) > _value(self.best_by_label.get(label, leaf)):
            return
        self.best_by_label[label], self.changed[plan] = leaf, None
        # A plan may leave units unbuilt, and then it counts as the smaller plan.
        distinct: dict[Hashable, Proof] = {}
        for other in sorted(self.best_by_label.values(), key=_value):
            distinct.setdefault(self._placement(other.incumbent.solution.answer), other)
            if len(distinct) == RANKED_PLANS:
                break
        self.ranking = list(distinct.values())

    def _placement(self, answer: Answer) -> Hashable:
        """A unit with a fixed price can shrink to almost nothing. That makes no plan of its own."""
        least = 10 * UNUSED * self._nodes.relaxation.model.base_kw.value
        plan = tuple(site for site in answer.plan if max(site.kw, abs(site.kvar)) > least)
        return replace(answer, plan=plan).placement


def _value(leaf: Proof) -> float:
    return leaf.incumbent.value
