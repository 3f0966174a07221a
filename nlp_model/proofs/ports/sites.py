"""Branch and bound over the buses of new units.

One expansion, made at a good plan, bounds all plans at once. The few that it cannot rule out are
searched one by one, and each good one gives a further expansion.

The batch repeats the steps of `bound.py`. Each candidate has ports of its own, which draw nothing
unless it is built. The ports that all plans share are eliminated once. That leaves

    |eta|^2 + y^H F y,    with eta = L^H e + K y,

where y holds the candidates' currents, the other decisions and 1. A candidate's du is
-(s + W^H eta), where s is linear in y. A plan adds the terms of step 3 for its own ports, with
t = tau kappa^2. The least value of |eta|^2 - sum t |s + W^H eta|^2 is -s^H (1/t - W^H W)^-1 s, if
that matrix is positive definite. What is left is a small form in the plan's own e, which is
eliminated last.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np
from scipy.linalg import solve_triangular

from nlp_model.proofs.ports import bound
from nlp_model.proofs.ports.bound import ROUNDING, Lagrangian, with_linear
from nlp_model.proofs.ports.boxes import BoxSearch
from nlp_model.proofs.ports.problem import Complexes, Floats, Integers, Point, PortProblem, State

BATCH = 500  # The matrices of so many plans stay in the processor's cache.
WORTH_A_SCREEN = 12  # Fewer plans than this are searched sooner than they are screened again.
RANKING_SHARE = 0.25  # The next-best plans get at most this share of the time.
MOST_AFTER_THE_DEADLINE = 20_000  # So many plans are bounded in about a second.
UNBUILT = 1e-7  # A size under this share of the largest one is no unit.


@dataclass(frozen=True, eq=False)
class SitingProblem:
    """Build at most `count` of the candidates.

    The first decisions of `whole` are the candidates' sizes, from 0, and they are the first in each
    period too. The last ports of each period are the candidates' own, in their order and equally
    many for each. They have no load, and their voltage limits hold only if the unit is built.
    """

    whole: PortProblem
    candidates: int
    ports_each: int
    count: int

    @property
    def shared_ports(self) -> int:
        return len(self.whole.periods[0].open_voltage) - self.candidates * self.ports_each

    def own_ports(self, plans: Integers) -> Integers:
        """The ports of each plan, counted from the first one that is not shared."""
        ports = self.ports_each * plans[..., None] + np.arange(self.ports_each)
        return ports.reshape(*plans.shape[:-1], plans.shape[-1] * self.ports_each)

    def decisions(self, plans: Integers) -> Integers:
        """Where the sizes of each plan, and all other decisions, stand in `whole`."""
        others = np.arange(self.candidates, len(self.whole.low))
        return np.concatenate(
            [plans, np.broadcast_to(others, (*plans.shape[:-1], len(others)))], -1
        )

    def held_to(self, plan: Integers) -> PortProblem:
        ports = np.r_[: self.shared_ports, self.shared_ports + self.own_ports(plan)]
        periods = []
        for period in self.whole.periods:
            own = np.r_[plan, self.candidates : len(period.decisions)]
            others = period.decisions[self.candidates :] - self.candidates + len(plan)
            periods.append(period.picked(ports, own, np.r_[: len(plan), others]))
        kept = self.decisions(plan)
        return PortProblem(tuple(periods), self.whole.low[kept], self.whole.high[kept])


class Screen:
    """Quadratics under the objective of any plan, from one point of the whole problem."""

    def __init__(self, siting: SitingProblem, point: Point) -> None:
        self.siting, self.point, whole = siting, point, siting.whole
        usable = np.concatenate([self._shared_limits(state) for state in point.states])
        # The multipliers are those of the point's own plan.
        high = whole.high.copy()
        high[: siting.candidates] *= point.x[: siting.candidates] > 0
        self.periods = bound.lagrangians(
            point, bound.multipliers(whole, point, whole.low, high, usable)
        )
        self._reduced: dict[float, list] = {}

    def _shared_limits(self, state: State) -> Floats:
        usable, ports = np.ones(len(state.excess)), len(state.u)
        usable[: 2 * ports] = np.tile(np.arange(ports) < self.siting.shared_ports, 2)
        return usable

    def estimates(self, plans: Integers) -> tuple[Floats, Floats]:
        """Each plan's least value, and its decisions there, if e were zero. It is no bound."""
        total = np.zeros((len(self.point.x) + 1,) * 2)
        for period in self.periods:
            own, currents = [*period.state.period.decisions, -1], period.currents
            form = (currents.conj().T @ period.hessian @ currents).real
            total[np.ix_(own, own)] += with_linear(form, period.linear)
        rows = np.column_stack([self.siting.decisions(plans), np.full(len(plans), -1)])
        return bound.convex_least(total[rows[:, :, None], rows[:, None]], *self._boxes(plans))

    def bounds(self, plans: Integers, weight: float, enough: float) -> Floats:
        """No feasible point of a plan is lower. All plans must be equally long."""
        forms, holds = self.forms(plans, weight)
        low, high, x0 = self._boxes(plans)
        found = bound.convex_least(forms, low, high, x0)[0]
        if low.shape[1] <= bound.MOST_FOR_FACES and (left := holds & (found < enough)).any():
            found[left] = bound.least(forms[left], low[left], high[left], x0[left])
        return np.where(holds, found, -np.inf)

    def _boxes(self, plans: Integers) -> tuple[Floats, Floats, Floats]:
        whole, kept = self.siting.whole, self.siting.decisions(plans)
        return whole.low[kept], whole.high[kept], self.point.x[kept]

    def forms(self, plans: Integers, weight: float) -> tuple[Floats, np.ndarray]:
        """Each plan's form in its decisions and 1, and whether it is a bound."""
        if weight not in self._reduced:
            self._reduced[weight] = [self._reduce(period, weight) for period in self.periods]
        siting, units = self.siting, plans.shape[1]
        size = len(self.point.x) - siting.candidates + units + 1
        total, holds = np.zeros((len(plans), size, size)), np.ones(len(plans), bool)
        for period, reduced in zip(self.periods, self._reduced[weight]):
            others = period.state.period.decisions[siting.candidates :] - siting.candidates + units
            own = np.r_[:units, others, -1]
            forms, is_definite = self._of_plans(period, plans, weight, *reduced)
            total[:, own[:, None], own] += forms
            holds &= is_definite
        return total * holds[:, None, None], holds

    def _reduce(self, period: Lagrangian, weight: float) -> tuple:
        """F, the matrix that gives s, W^H W, and the candidates' kappa and current for a size."""
        siting, state, shared = self.siting, period.state, self.siting.shared_ports
        own, z, currents = state.period.decisions, state.period.impedance, period.currents
        kappa = bound.sector(state, siting.whole.low[own], siting.whole.high[own])
        to_di = np.hstack([np.eye(len(z))[:, shared:], currents[:, siting.candidates :]])
        form, root, coupling = period.eliminate(shared, kappa, weight, to_di)
        w = solve_triangular(root, z[shared:, :shared].conj().T, lower=True)
        per_size = currents[shared:, : siting.candidates].sum(axis=1)
        s = z[shared:] @ to_di - w.conj().T @ coupling
        return form, s, w.conj().T @ w, kappa[shared:], per_size

    def _of_plans(
        self, period: Lagrangian, plans: Integers, weight: float, *reduced: np.ndarray
    ) -> tuple[Floats, np.ndarray]:
        """The plans lie along the last axis of the matrices here."""
        (form, s, gram, kappa, per_size), siting = reduced, self.siting
        ports, scale = siting.own_ports(plans).T, period.tau_times_kappa(weight)
        k, diagonal = len(ports), np.arange(len(ports))
        y = np.vstack([ports, np.arange(len(kappa), len(form))[:, None].repeat(len(plans), 1)])
        inner, coupling = -gram[ports[:, None], ports], s[ports[:, None], y]
        inner[diagonal, diagonal] += 1 / (scale * kappa[ports])
        in_y, first_holds = _schur_complement(inner, coupling, form[y[:, None], y])

        def in_sizes(rows: Complexes, factors: Complexes) -> Complexes:
            """The rows of a unit's ports become one row for its size."""
            each = (rows[:k] * factors[:, None]).reshape(-1, siting.ports_each, *rows.shape[1:])
            return np.concatenate([each.sum(axis=1), rows[k:]])

        mixed = in_sizes(in_y.swapaxes(0, 1), per_size[ports]).swapaxes(0, 1)
        in_e, in_x = in_y[:k, :k].copy(), in_sizes(mixed, per_size[ports].conj())
        in_e[diagonal, diagonal] += scale / kappa[ports]
        forms, second_holds = _schur_complement(in_e, mixed[:k], in_x)
        others = np.tile(period.linear[siting.candidates :], (len(plans), 1))
        linear = np.hstack([period.linear[plans], others])
        return with_linear(forms.real.transpose(2, 0, 1), linear), first_holds & second_holds


def _schur_complement(a: Complexes, b: Complexes, c: Complexes) -> tuple[Complexes, np.ndarray]:
    """c - b^H a^-1 b by Gaussian elimination, and whether a is positive definite."""
    top, holds = np.concatenate([a, b], axis=1), np.ones(a.shape[2], bool)
    for j, margin in enumerate(ROUNDING * abs(a).sum(axis=1)):
        pivot = top[j, j].real - margin
        holds &= pivot > margin
        row = top[j, j + 1 :]
        factors, left = row.conj() * (holds / np.where(holds, pivot, 1)), len(a) - j - 1
        top[j + 1 :, j + 1 :] -= factors[:left, None] * row
        c = c - factors[left:, None] * row[left:]
    return c, holds


class SiteSearch:
    """The best plans, and a lower bound on all plans, once `run` has been called.

    A bound closes when it comes within `accuracy` times the objective's size, or within `zero`.
    """

    def __init__(self, siting: SitingProblem, ranks: int, accuracy: float, zero: float) -> None:
        self.siting, self.ranks, self.accuracy, self.zero = siting, ranks, accuracy, zero
        every = [combinations(range(siting.candidates), k) for k in range(siting.count + 1)]
        padded = ((*plan, *(-1,) * (siting.count - len(plan))) for plan in chain(*every))
        self.plans = np.fromiter(chain.from_iterable(padded), np.int64).reshape(-1, siting.count)
        self.lower, self.estimate = np.full((2, len(self.plans)), -np.inf)
        self.is_new = np.ones(len(self.plans), bool)
        self._searches: dict[int, BoxSearch] = {}
        self._screen: Screen | None = None
        # For each set of units that are built: its value, its size and the decisions of `whole`.
        self._found: dict[tuple[int, ...], tuple[float, float, Floats]] = {}

    @property
    def bound(self) -> float:
        return float(self.lower.min())

    @property
    def ranking(self) -> list[Floats]:
        """The decisions of `whole` for the best plans that were found, from the best."""
        return [x for _, _, x in self._ranked()[: self.ranks]]

    def _ranked(self) -> list[tuple[float, float, Floats]]:
        return sorted(self._found.values(), key=lambda found: found[0])

    def _closing(self, value: float, size: float) -> float:
        return value - max(self.accuracy * size, self.zero)

    def cutoff(self, rank: int) -> float:
        """A plan with this bound cannot take this rank from the plans that are known."""
        ranked = self._ranked()
        return self._closing(*ranked[rank - 1][:2]) if len(ranked) >= rank else math.inf

    def run(self, deadline: float, start: Floats | None = None) -> bool:
        """It looks for a first plan even past the deadline. It says if the ranking is proved."""
        whole, began = self.siting.whole, time.time()
        if point := whole.point(np.clip(0, whole.low, whole.high) if start is None else start):
            self._screen_from(point, math.inf, deadline)
            built = np.flatnonzero(point.x[: self.siting.candidates])
            own = np.r_[built, np.full(self.siting.count - len(built), -1)]
            self._open(int(np.flatnonzero((self.plans == own).all(axis=1))[0]), math.inf, point.x)
        if self.is_new.any():
            self._open(self._most_promising(self.is_new), self.cutoff(1))
            self._screen_again(self.cutoff(self.ranks), deadline)
        if not self._close(1, deadline):
            self._bound_the_rest()
            return False
        return self._close(
            self.ranks, min(deadline, time.time() + RANKING_SHARE * (deadline - began))
        )

    def _close(self, rank: int, deadline: float) -> bool:
        while True:
            cutoff = self.cutoff(rank)
            waiting = self.is_new & (self.lower < cutoff)
            targets = {k: self._target(search, cutoff) for k, search in self._searches.items()}
            unclosed = [k for k, own in targets.items() if self.lower[k] < own]
            splittable = [k for k in unclosed if self._searches[k].can_split]
            if time.time() > deadline or not (waiting.any() or splittable):
                return not (waiting.any() or unclosed)
            if waiting.any():
                # A plan that may be among the next-best ones is solved when it is first met.
                if self._open(self._most_promising(waiting), self.cutoff(self.ranks)):
                    self._screen_again(self.cutoff(self.ranks), deadline)
            else:
                k = min(splittable, key=lambda k: self.lower[k])
                self._searches[k].split(targets[k])
                self._record(k)

    def _target(self, search: BoxSearch, cutoff: float) -> float:
        best = search.best
        return min(cutoff, self._closing(best.value, best.size)) if best else cutoff

    def _most_promising(self, among: np.ndarray) -> int:
        return int(np.flatnonzero(among)[self.estimate[among].argmin()])

    def _plan(self, k: int) -> Integers:
        return self.plans[k][self.plans[k] >= 0]

    def _open(self, k: int, cutoff: float, start: Floats | None = None) -> bool:
        """Begins the search of one plan. It says whether the first bound left it standing."""
        plan, problem = self._plan(k), self.siting.held_to(self._plan(k))
        if start is not None:
            start = start[self.siting.decisions(plan)]
        elif self._screen and len(plan):
            start = self._screen.estimates(plan[None])[1][0]
        search = BoxSearch(problem, problem.low if start is None else start, cutoff)
        self.is_new[k], self._searches[k], self._last = False, search, self._spread(k, search.last)
        self._record(k)
        if self.lower[k] >= cutoff:
            del self._searches[k]
        return self.lower[k] < cutoff

    def _spread(self, k: int, point: Point | None) -> Floats:
        x = np.zeros(len(self.siting.whole.low))
        if point:
            x[self.siting.decisions(self._plan(k))] = point.x
        sizes = x[: self.siting.candidates]
        sizes[sizes < UNBUILT * self.siting.whole.high[: len(sizes)]] = 0.0
        return x

    def _record(self, k: int) -> None:
        search = self._searches[k]
        self.lower[k] = max(self.lower[k], search.bound)
        if best := search.best:
            x = self._spread(k, best)
            built = tuple(np.flatnonzero(x[: self.siting.candidates]).tolist())
            if best.value < self._found.get(built, (math.inf,))[0]:
                self._found[built] = best.value, best.size, x

    def _bound_the_rest(self) -> None:
        """The screens pass over the plans that they cannot rule out. Those still need a bound."""
        unbounded = self.is_new & (self.lower == -np.inf)
        if self._screen and unbounded.sum() <= MOST_AFTER_THE_DEADLINE:
            for batch, count in self._batches(unbounded):
                plans = self.plans[batch, :count]
                self.lower[batch] = self._screen.bounds(plans, bound.WEIGHTS[0], math.inf)

    def _batches(self, chosen: np.ndarray) -> Iterator[tuple[Integers, int]]:
        """The chosen plans, in batches whose plans have the same number of units."""
        units = (self.plans >= 0).sum(axis=1)
        for count in range(1, self.siting.count + 1):
            left = np.flatnonzero(chosen & (units == count))
            yield from ((left[k : k + BATCH], count) for k in range(0, len(left), BATCH))

    def _screen_again(self, cutoff: float, deadline: float) -> None:
        is_worth_it = (self.is_new & (self.lower < cutoff)).sum() >= WORTH_A_SCREEN
        if is_worth_it and (point := self.siting.whole.point(self._last)):
            self._screen_from(point, cutoff, deadline)

    def _screen_from(self, point: Point, cutoff: float, deadline: float) -> None:
        self._screen = screen = Screen(self.siting, point)
        for batch, count in self._batches(self.is_new & (self.lower < cutoff)):
            self.estimate[batch] = screen.estimates(self.plans[batch, :count])[0]
            for weight in bound.WEIGHTS[:2]:
                # A bound lies under the estimate, as a rule, so the others stay in any case.
                batch = batch[(self.lower[batch] < cutoff) & (self.estimate[batch] >= cutoff)]
                if len(batch) and time.time() < deadline:
                    found = screen.bounds(self.plans[batch, :count], weight, cutoff)
                    self.lower[batch] = np.maximum(self.lower[batch], found)
