"""The best plans of a case, with a lower bound on all of its plans. Start at `best_plans`."""

import heapq
import itertools
import math
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cases import Answer, UnitChoice
from cases.case import with_groups
from nlp_model.proofs.cheap_proofs import prove_cheaply
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.search.decomposition import MOST_BOXES, close
from nlp_model.search.nodes import Regions
from nlp_model.search.size_search import SizeSearch
from nlp_model.search.tree import TreeSearch
from nlp_model.search.unit_branching import UnitBranching
from nlp_model.solving.feasibility import elastic
from nlp_model.solving.feeders import feeder_problems
from nlp_model.solving.results import CONE, RANKED_PLANS, SITING, NoPlan, Solution
from nlp_model.solving.subproblem import ExactProblem, Subproblem, Unsolved

INFEASIBLE = 1e-8  # This excess over the limits rules a plan out.
SECONDS_FOR_A_RANKING = 10.0  # The costly proofs of a ranking get this long.
UNSOLVED_PLAN = (
    "For some plans, IPOPT found no solution that the power flow confirms, and no proof rules them "
    "out. A limit on the new units' size or power factor may do so."
)
Counts = tuple[int, ...]  # The number of units of each kind.
Sharing = tuple[Counts, ...]  # The same for each feeder.
MOST_SHARINGS, MOST_SEARCHES = 20_000, 150
WORK_BEFORE_MOVES, WORK_FOR_RANKS = 1500, 1000
TIME_FOR_RANKS = 0.25
_NOTHING = frozenset[Any](), None
# These are shares of the time that is left.
TIME_BEFORE_MOVES, TIME_FOR_MOVES, TIME_FOR_ONE_SEARCH = 0.3, 0.25, 0.9
FEW_UNITS = 4
MOST_SETS_TO_COUNT = 50_000_000


class PlanSearch(TreeSearch):
    """The tree search over plans, with two additions.

    A plan that the tree can neither split nor prove goes to the costly proofs of decomposition.py.
    And a local search, which moves one unit or switch at a time, improves the incumbent of a slow
    tree.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._deepened: set[tuple[Regions, bool]] = set()  # Each plan, and whether for the best.

    def is_proved(self, rank: int) -> bool:
        is_done = super().is_done(rank) and not self._unproved(rank)
        return is_done and self._cut_at >= self.cutoff_for(rank)

    def is_done(self, rank: int = 1) -> bool:
        return super().is_done(rank) and not self._to_deepen(rank)

    def step(self, rank: int) -> None:
        if not super().is_done(rank):
            return super().step(rank)
        plans = self._to_deepen(rank)
        self._deepened.update((plan, rank == 1) for plan in plans)
        seconds = self.clock.left if rank == 1 else min(self.clock.left, SECONDS_FOR_A_RANKING)
        return self._deepen(plans, Clock.running_for(seconds), self.cutoff_for(rank))

    def branch(self) -> bool:
        """One step towards the best plan, unless only the costly proofs are left."""
        if is_open := not super().is_done(1):
            super().step(1)
        return is_open

    def obstacles(self) -> tuple[bool, list[str]]:
        """Whether more time could prove the best plan, and sentences on what else is in the way."""
        leaves = [self.leaves.solved[plan] for plan in self._unproved(1)]
        final = [leaf for leaf in leaves if not leaf or not leaf.has_more_to_try]
        if not self.is_done() and not self._deepened:
            return True, []
        return not final, [n for leaf in final for n in (leaf.notes if leaf else [UNSOLVED_PLAN])]

    def move_units(self, clock: Clock) -> None:
        """Improves the best plan by one move at a time, until no move helps."""
        rules, best = self.nodes.rules, None
        while self.ranking and self.ranking[0].incumbent is not best:
            best = self.ranking[0].incumbent
            plan = tuple(rule.region_of(best.solution.answer) for rule in rules)
            for k, rule in enumerate(rules):
                for moved in rule.neighbours(plan[k]):
                    if clock.left <= 0 or self.ranking[0].incumbent is not best:
                        break
                    self.try_near((*plan[:k], moved, *plan[k + 1 :]))

    def _unproved(self, rank: int) -> list[Regions]:
        """The plans that the tree left open, and that could beat the plan of this rank."""
        below = [
            plan for plan, bound in self.unproved_bounds.items() if bound < self.cutoff_for(rank)
        ]
        return sorted(below, key=self.unproved_bounds.__getitem__)

    def _to_deepen(self, rank: int) -> list[Regions]:
        return [plan for plan in self._unproved(rank) if (plan, rank == 1) not in self._deepened]

    def _deepen(self, plans: list[Regions], clock: Clock, cutoff: float) -> None:
        for plan in plans:
            if self.leaves.solved[plan] is None and clock.left > 0:
                self._rule_out(plan, clock, cutoff)
        leaves = {plan: leaf for plan in plans if (leaf := self.leaves.solved[plan])}
        for plan, leaf in leaves.items():
            leaf.raise_bound(self.unproved_bounds[plan], CONE, 2 * leaf.incumbent.sensitivity)
            # A plan that is worse than the cutoff needs a bound above that, and no finer proof.
            leaf.allowed_gap = max(leaf.tolerance, leaf.incumbent.value - cutoff)
        close(list(leaves.values()), clock)
        for plan, leaf in leaves.items():
            leaf.allowed_gap = None
            self.leaves.keep(plan, leaf)
            self.unproved_bounds[plan] = leaf.bound
            if leaf.is_closed:
                self.prune(self.unproved_bounds.pop(plan))

    def _rule_out(self, plan: Regions, clock: Clock, cutoff: float) -> None:
        """A solver's failure is no proof. A bound on the plan's value or on its excess is one."""
        subproblem = self.leaves.subproblem(plan)
        if _exceeds_limits(subproblem):
            self.unproved_bounds[plan] = math.inf
        elif not self.nodes.boxes.are_few and subproblem.problem.case.is_radial:
            boxes = TreeSearch(subproblem, clock, cutoff=cutoff)
            boxes.run(most_work=MOST_BOXES)
            self.unproved_bounds[plan] = max(self.unproved_bounds[plan], boxes.bound())
            if boxes.ranking:
                self.leaves.keep(plan, boxes.ranking[0])


def _exceeds_limits(subproblem: Subproblem) -> bool:
    try:
        return prove_cheaply(subproblem.asking(elastic(subproblem.problem))).bound > INFEASIBLE
    except Unsolved:
        return False


class FeederSearch:
    """Searches each independent feeder on its own, for every number of new units.

    A plan of the whole network is then a way to share the units out, with a plan of some rank on
    each feeder. The combination with the lowest bound comes next. A feeder is searched only as far
    as that needs.
    """

    def __init__(
        self, whole: PlanSearch, feeders: list[ExactProblem], sharings: list[Sharing]
    ) -> None:
        self._whole, self._feeders, self._sharings = whole, feeders, sharings
        self._searches: dict[tuple[int, Counts], PlanSearch] = {}
        self._open = [(-math.inf, sharing, (1,) * len(feeders)) for sharing in sharings]
        self._seen = {entry[1:] for entry in self._open}
        self._pruned, self._is_exact = math.inf, True

    @classmethod
    def of(cls, whole: PlanSearch) -> "FeederSearch | None":
        """None if the network has no independent feeders, or if they do not score to help."""
        subproblem = whole.leaves.whole
        feeders = [] if whole.is_done() or whole.clock.left <= 0 else feeder_problems(subproblem)
        ways = []
        for choice in subproblem.problem.case.unit_choices if feeders else ():
            room = [len(_candidates(choice, subproblem.problem, feeder)) for feeder in feeders]
            # A feeder's search may leave units unbuilt, so it cannot keep a least number of them.
            if (
                choice.min_count
                or math.comb(choice.count + len(feeders) - 1, choice.count) > MOST_SHARINGS
            ):
                return None
            places = itertools.combinations_with_replacement(range(len(feeders)), choice.count)
            counts = (tuple(map(chosen.count, range(len(feeders)))) for chosen in places)
            ways.append([way for way in counts if all(map(int.__le__, way, room))])
        if not feeders or math.prod(map(len, ways)) > MOST_SHARINGS:
            return None
        sharings = [tuple(zip(*way)) for way in itertools.product(*ways)]
        if len({part for sharing in sharings for part in enumerate(sharing)}) > MOST_SEARCHES:
            return None
        found = cls(whole, feeders, sharings)
        # If the feeders alone allow much more than the whole does, a limit that links them binds.
        gap = whole.cutoff_for(1) - whole.bound() if whole.ranking else abs(whole.bound())
        return found if found.bound() >= whole.bound() - gap / 4 else None

    @property
    def work(self) -> int:
        return sum(search.work for search in self._searches.values())

    def bound(self) -> float:
        return min(self._pruned, self._lowest())

    def is_proved(self, rank: int) -> bool:
        return self._is_exact and self._lowest() >= self._whole.cutoff_for(rank)

    def run(self, rank: int, most_work: float = math.inf, clock: Clock | None = None) -> None:
        clock = clock or self._whole.clock
        while self._is_exact and not self.is_proved(rank):
            if self.work >= most_work or clock.left <= 0:
                return self._try_the_best_known()
            _, sharing, ranks = self._open[0]
            parts = sorted(zip(map(sum, sharing), itertools.count(), self._parts(sharing), ranks))
            # A search with few units is quick, and may rule the others out.
            if waiting := [(search, r) for _, _, search, r in parts if not search.is_done(r)]:
                waiting[0][0].step(waiting[0][1])
                clock.progress(self.work, self.work + len(self._open))
            else:
                self._take_lowest()
        return None

    def _parts(self, sharing: Sharing) -> list[PlanSearch]:
        whole = self._whole.leaves.whole
        for k, counts in enumerate(sharing):
            if (k, counts) not in self._searches:
                problem = _with_units(self._feeders[k], whole.problem, counts)
                clock = self._whole.clock.share(1.0)
                self._searches[k, counts] = PlanSearch(Subproblem(problem, whole.hours), clock)
        return [self._searches[part] for part in enumerate(sharing)]

    def _lowest(self) -> float:
        """The bounds only rise, so the first entry is renewed until it stays the first."""
        while self._open:
            known, sharing, ranks = self._open[0]
            bound = sum(search.bound(r) for search, r in zip(self._parts(sharing), ranks))
            if not bound > known:
                return known
            heapq.heapreplace(self._open, (bound, sharing, ranks))
        return math.inf

    def _take_lowest(self) -> None:
        """Solves the lowest combination on the whole network, and opens those that follow it."""
        bound, sharing, ranks = heapq.heappop(self._open)
        self._pruned = min(self._pruned, bound)
        leaf = self._try(sharing, ranks)
        self._is_exact = leaf is not None and leaf.would_close(bound)
        for k, rank in enumerate(ranks):
            following = sharing, (*ranks[:k], rank + 1, *ranks[k + 1 :])
            if rank < RANKED_PLANS and following not in self._seen:
                self._seen.add(following)
                heapq.heappush(self._open, (bound, *following))

    def _try(self, sharing: Sharing, ranks: tuple[int, ...]) -> Any:
        leaves = [search.ranking[r - 1 : r] for search, r in zip(self._parts(sharing), ranks)]
        if not all(leaves):
            return None
        sites = (site for (leaf,) in leaves for site in leaf.incumbent.solution.answer.plan)
        answer = replace(Answer.idle(self._whole.leaves.whole.problem.case), plan=tuple(sites))
        return self._whole.leaves.solve(tuple(d.region_of(answer) for d in self._whole.nodes.rules))

    def _try_the_best_known(self) -> None:
        def value(sharing: Sharing) -> float:
            return sum(
                s.ranking[0].incumbent.value if s.ranking else math.inf
                for s in self._parts(sharing)
            )

        self._try(min(self._sharings, key=value), (1,) * len(self._feeders))


def _candidates(choice: UnitChoice, whole: ExactProblem, feeder: ExactProblem) -> list[str]:
    own = {bus.name for bus in feeder.case.buses}
    return [bus for bus in choice.candidates(whole.case) if bus in own]


def _with_units(feeder: ExactProblem, whole: ExactProblem, counts: Counts) -> ExactProblem:
    groups = []
    for choice, count in zip(whole.case.unit_choices, counts):
        if count:
            own: dict[str, Any] = {f"max_{choice.size_field}": choice.max_size(whole.case)}
            buses = tuple(_candidates(choice, whole, feeder))
            groups.append(choice.changed(count=count, buses=buses, **own))
    return replace(feeder, case=with_groups(feeder.case, groups))


Search = PlanSearch | FeederSearch | SizeSearch


class Plans(NamedTuple):
    best: Proof
    ranking: list[Solution]  # The best comes first.
    ranking_is_proved: bool


def best_plans(subproblem: Subproblem, clock: Clock, start: Answer | None, ranks: int) -> Plans:
    """Raises NoPlan if it finds none. `start` is a feasible answer, if one is known."""
    seconds_before = clock.left
    whole = PlanSearch(subproblem, clock, start)
    clock.on_first_solution()
    search, bound = _prove_the_best_plan(whole, ranks)
    # If it is best to build nothing, that is so on every set of buses.
    is_bare = any(top.incumbent.solution.answer.placement == _NOTHING for top in whole.ranking[:1])
    if (
        bound < math.inf
        and (ranks > 1 or not whole.ranking)
        and not (is_bare and search.is_proved(1))
    ):
        # Plans that tie could keep this going for ever, so it gets about as much work again.
        seconds = min(
            max(2 * (seconds_before - clock.left), TIME_FOR_RANKS * clock.left), clock.left
        )
        search.run(max(ranks, 2), 2 * search.work + WORK_FOR_RANKS, Clock.running_for(seconds))
    clock.progress(search.work, search.work)
    if not whole.ranking:
        raise NoPlan(proved=bound == math.inf)
    leaf = whole.ranking[0]
    best = Proof(leaf.subproblem, leaf.incumbent)
    # No true bound lies above a known solution.
    if bound <= leaf.incumbent.value + leaf.tolerance:
        best.raise_bound(bound, SITING, 2 * max(leaf.sensitivity, leaf.incumbent.sensitivity))
    if not best.is_closed:
        best.has_more_to_try, best.notes = whole.obstacles()
        best.unfinished = _what_is_open(whole, search)
    return Plans(
        best,
        [leaf.incumbent.solution for leaf in whole.ranking[:ranks]],
        search.is_proved(1 if is_bare else ranks),
    )


def _prove_the_best_plan(whole: PlanSearch, ranks: int) -> tuple[Search, float]:
    """The search that got furthest, and the highest bound. All of them give `whole` their plans."""
    clock, over_sizes = whole.clock, cache(lambda: SizeSearch.of(whole, ranks))
    tried: list[Search] = [whole]

    def suits_the_cone() -> bool:
        return whole.nodes.is_exact or not over_sizes()

    def proves(search: FeederSearch | SizeSearch, share: float = TIME_FOR_ONE_SEARCH) -> bool:
        search.run(1, clock=replace(clock.share(share), progress=clock.progress))
        tried.append(search)
        return search.is_proved(1)

    feeders = FeederSearch.of(whole) if suits_the_cone() else None
    if feeders and proves(feeders):
        return feeders, feeders.bound()
    first_turn = clock.share(TIME_BEFORE_MOVES)
    while suits_the_cone() and whole.work < WORK_BEFORE_MOVES and first_turn.left > 0:
        if not whole.branch():
            break
    sizes = None if whole.is_proved(1) or suits_the_cone() else over_sizes()
    # With many units that search seldom ends, so most of the time is kept for a better plan.
    units = sum(choice.count for choice in whole.leaves.whole.problem.case.unit_choices)
    if sizes and proves(sizes, TIME_FOR_ONE_SEARCH if units <= FEW_UNITS else TIME_BEFORE_MOVES):
        return sizes, sizes.bound()
    if not whole.is_proved(1):
        whole.move_units(clock.share(TIME_FOR_ONE_SEARCH if sizes else TIME_FOR_MOVES))
    whole.run(1)
    furthest = whole if whole.is_proved(1) else max(tried, key=lambda search: search.bound())
    return furthest, max(search.bound() for search in tried)


def _what_is_open(whole: PlanSearch, search: Search) -> str:
    """The end of a sentence on what the time was too short for."""
    rules = [rule for rule in whole.nodes.rules if isinstance(rule, UnitBranching)]
    shape = [len(rule.buses) for rule in rules for _ in range(rule.choice.count)]
    if not rules or whole.leaves.whole.problem.case.switching:
        return "rule out all other plans"
    left = 0
    if math.prod(shape) <= MOST_SETS_TO_COUNT and not isinstance(search, FeederSearch):
        is_open = np.zeros(shape, bool)
        for runs in search.open_runs():
            if len(runs) == len(shape) and min(runs)[0] >= 0:
                is_open[tuple(slice(first, last + 1) for first, last in runs)] = True
        # The units of a group are alike, so a set counts only in the order of its buses.
        places = iter(np.indices(shape, sparse=True))
        for rule in rules:
            for before, after in itertools.pairwise(itertools.islice(places, rule.choice.count)):
                is_open &= before < after
        left = int(is_open.sum())
    sets = math.prod(math.comb(len(rule.buses), rule.choice.count) for rule in rules)
    counted = f": {left:,} of the {sets:,} may still hold a better plan" if left else ""
    return f"rule out all sets of buses{counted}"
