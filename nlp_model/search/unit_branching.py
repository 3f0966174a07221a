"""Branches on the buses and the sizes of new units.

The candidate buses are put in a row, along the feeder. A region gives each unit a run, which is a
stretch of neighbours in that row, and a range for its size. The relaxation may spread the unit over
its whole run, so it allows every plan of the region, and more. Branching halves a run.

As a rule, a unit of size zero stands for one that is not built, so every region has all units. That
fails where a built unit has a least size, or a price that is not in proportion to its size. There
the first branching is on the number of units, and from then on every unit of a region is built.
Once the buses are chosen, branching on the sizes makes a curved price exact (price_cuts.py).
"""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cases import Answer, Case, Floats, Site
from cases.topology import spanning_forest
from nlp_model.data import per_unit
from nlp_model.planning.units import ANY_SIZE, ANY_SIZE_OR_NONE, UNUSED, NewUnits
from nlp_model.proofs.cone import Relaxation
from nlp_model.search.branching import BranchingRule, RelaxationGap, SpatialSplit, middle, width
from nlp_model.search.price_cuts import PriceCuts
from nlp_model.solvers.conic import Restriction
from nlp_model.solvers.conic_form import Affine
from nlp_model.solvers.intervals import Indices, Interval

Runs = tuple[tuple[int, int], ...]  # For each unit, its first and its last place in the row.
SizeRanges = tuple[tuple[float, float], ...]  # In pu, for each part of a size, such as kW and kvar.
EMPTY_WEIGHT = 0.05  # Each bus weighs at least this much, so that unused runs are halved too.
EXACT_PRICE = 1e-10  # An error under this share of the largest price is not branched on.
MARGIN = 0.1  # A range is cut at least this share of its width away from its ends.


class Units(NamedTuple):
    runs: Runs
    sizes: tuple[SizeRanges, ...]
    is_number_open: bool = False  # Only the root may still have to branch on the number of units.


def along_the_feeder(case: Case, candidates: set[str]) -> list[str]:
    """The candidates depth first. Short branches come first, so that they stay near their fork."""
    feeds = spanning_forest(case, case.lines)
    children: dict[str, list[str]] = {bus: [] for bus in feeds}
    beyond = dict.fromkeys(feeds, 1)
    for bus, feed in reversed(feeds.items()):
        if feed:
            children[feed.parent].insert(0, bus)
            beyond[feed.parent] += beyond[bus]
    row, waiting = [], [grid.bus for grid in case.grids]
    while waiting:
        row.append(bus := waiting.pop())
        waiting += sorted(children[bus], key=lambda n: -beyond[n])
    return [bus for bus in row if bus in candidates]


def halves(runs: Runs, sizes: Floats) -> list[Runs]:
    """Cuts the run over which these sizes are most spread, so that each half keeps half of them.

    Units are alike, so they are kept in order, each after the one before it.
    """
    weight = sizes / sizes.mean() + EMPTY_WEIGHT if sizes.max() > UNUSED else np.ones(len(sizes))
    spread = [weight[a : b + 1].sum() - weight[a : b + 1].max() for a, b in runs]
    unit = int(np.argmax(spread))
    first, last = runs[unit]
    so_far = weight[first : last + 1].cumsum()
    cut = first + int(abs(so_far[:-1] - so_far[-1] / 2).argmin())
    found = []
    for half in ((first, cut), (cut + 1, last)):
        before = [(a, min(b, half[1] - (unit - u))) for u, (a, b) in enumerate(runs[:unit])]
        after = [(max(a, half[0] + u), b) for u, (a, b) in enumerate(runs[unit + 1 :], 1)]
        found.append((*before, half, *after))
    return found


def _by_place(reach: Any, ranges: Any) -> Interval:
    """For each place, the range that covers those of all units that may stand there."""
    low, high = np.reshape(ranges, (-1, 2)).T[:, :, None]
    return Interval(
        np.where(reach, low, np.inf).min(axis=0, initial=np.inf),
        np.where(reach, high, -np.inf).max(axis=0, initial=-np.inf),
    )


class UnitBranching(BranchingRule):
    """The branching rule of one group of new units. A place is a position in the row of buses."""

    def __init__(self, component: NewUnits, relaxation: Relaxation) -> None:
        m, form = relaxation.model, relaxation.form
        u, self.choice = component.block(m), component.group
        self.buses = along_the_feeder(m.case, set(u.C))
        self._place = {bus: k for k, bus in enumerate(self.buses)}
        self._relaxation, self._base_kw = relaxation, m.base_kw.value
        self._step = per_unit(m, self.choice.size_step)
        self._rungs = per_unit(m, np.array([0.0, *next(iter(self.choice.offered), ())]))
        self.is_discrete = self.choice.has_discrete_sizes
        families = component.sizes(u).values()
        self.columns = np.array([form.columns(size[n] for n in self.buses) for size in families])
        self.sizes = self.columns.ravel()
        operation = [[f[n, h] for f in component.operation(u) for h in m.H] for n in self.buses]
        self._operation = np.array(list(map(form.columns, operation)))
        ranges = form.bounds.copy()
        relaxation.pass_on(ranges)
        self.any_size = tuple((ranges.low[k].min(), ranges.high[k].max()) for k in self.columns)
        self.root = self._anywhere(self.choice.count)
        self._cuts = None
        if u.component("built") is not None:
            self._cuts = PriceCuts(u, form, self.buses, self.columns[0])
        self._counts_units = bool(self.choice.least_size or self._cuts)
        if self._counts_units:
            self.root = self.root._replace(is_number_open=True)
            # Widened limits let a size go just under zero. The least size gets the same leeway.
            (low, high), *others = self.any_size
            least = per_unit(m, self.choice.least_size) + min(low, 0)
            self.any_size = ((least, high), *others)

    def parts(self) -> list[tuple[Indices, tuple[float, float]]]:
        """The variables of a unit that is built, each with its columns by place and its range."""
        built = [(self._cuts.built, (1.0, 1.0))] if self._cuts else []
        return [*zip(self.columns, self.any_size), *built]

    def _anywhere(self, count: int) -> Units:
        spare = len(self.buses) - count
        return Units(tuple((k, k + spare) for k in range(count)), (self.any_size,) * count)

    def _at(self, places: Any) -> Units:
        return Units(tuple((k, k) for k in sorted(places)), (self.any_size,) * len(places))

    def _reach(self, region: Units) -> Any:
        """(units, places): where each unit may stand."""
        first, last = np.array(region.runs, int).reshape(-1, 2).T[:, :, None]
        places = np.arange(len(self.buses))
        return (first <= places) & (places <= last)

    def _total(self, reach: Any, ranges: Any, sets: Any) -> Interval:
        """The range of what is built within each set of places. `ranges` has one for each unit."""
        shared = sets.astype(float) @ reach.T
        is_inside = shared == reach.sum(axis=1)
        low, high = np.reshape(ranges, (-1, 2)).T
        ends = (
            np.where(is_inside, end, np.where(shared > 0, clipped, 0.0)).sum(axis=1)
            for end, clipped in ((low, np.minimum(low, 0)), (high, np.maximum(high, 0)))
        )
        return Interval(*ends)

    def restrict(self, region: Units, restriction: Restriction) -> None:
        reach, bounds = self._reach(region), restriction.bounds
        is_used, count = reach.any(axis=0), len(region.runs)
        idle = self._operation[~is_used]
        bounds.low[idle] = bounds.high[idle] = 0
        # Sizes add up over the places of one unit, of two neighbours, and of all units.
        spans = {(u, min(u + more, count)) for u in range(count) for more in (1, 2)} | {(0, count)}
        sets = [reach[u:v].any(axis=0) for u, v in spans]
        sets += [is_used & ~reach[:u].any(axis=0) & ~reach[v:].any(axis=0) for u, v in spans]
        distinct = {members.tobytes(): members for members in sets if members.sum() > 1}
        groups = np.array(sorted(distinct.values(), key=bytes), bool).reshape(-1, len(self.buses))
        rows, places = groups.nonzero()
        parts = [
            (k, [sizes[part] for sizes in region.sizes]) for part, k in enumerate(self.columns)
        ]
        if self._cuts:
            self._cuts.restrict(_by_place(reach, parts[0][1]), restriction)
            parts.append((self._cuts.built, [(float(not region.is_number_open), 1.0)] * count))
        may_be_empty = ~(reach & (reach.sum(axis=1, keepdims=True) == 1)).any(axis=0)
        unbuilt = np.where(may_be_empty, 0.0, np.nan)
        for columns, ranges in parts:
            low, high = _by_place(reach, ranges)
            bounds.narrow(columns, Interval(np.fmin(low, unbuilt), np.fmax(high, unbuilt)))
            for sign, end in zip((1.0, -1.0), self._total(reach, ranges, groups)):
                limit = Affine(rows, columns[places], np.full(len(rows), sign), -sign * end)
                restriction.rows.append(limit.rows(np.isfinite(end) & (end != 0)))

    def _weights(self, x: Floats) -> Floats:
        return np.sqrt((x[self.columns] ** 2).sum(axis=0))

    def _in_steps(self, size: Any) -> Any:
        """Where a size in pu stands among the discrete sizes. Their places are whole numbers."""
        if self._step:
            return size / self._step
        return np.interp(size, self._rungs, np.arange(len(self._rungs)))

    def _size_at(self, steps: Any) -> Any:
        if self._step:
            return steps * self._step
        return np.interp(steps, np.arange(len(self._rungs)), self._rungs)

    def allowed(self, sizes: Interval) -> Interval:
        """These ranges of sizes in pu, with each end moved inwards to a size that can be built."""
        if not self.is_discrete:
            return sizes
        steps = (
            np.ceil(self._in_steps(sizes.low) - 1e-6),
            np.floor(self._in_steps(sizes.high) + 1e-6),
        )
        return Interval(*map(self._size_at, steps))

    def _steps(self, region: Units, x: Floats) -> list[tuple[float, int, int]]:
        """For units at single buses: each one's size in steps, and its least and most steps."""
        found = []
        for (place, _), ((low, high), *_) in zip(region.runs, region.sizes):
            least = math.ceil(self._in_steps(low) - 1e-3)
            most = math.floor(self._in_steps(high) + 1e-3)
            steps = self._in_steps(x[self.columns[0, place]])
            found.append((min(max(steps, least), most), least, most))
        return found

    def _resized(self, region: Units, unit: int, part: int, low: float, high: float) -> Units:
        sizes = [list(ranges) for ranges in region.sizes]
        sizes[unit][part] = low, high
        return region._replace(sizes=tuple(map(tuple, sizes)))

    def split(self, region: Units, x: Floats) -> list[Units]:
        if region.is_number_open:
            return list(map(self._anywhere, range(self.choice.min_count, self.choice.count + 1)))
        if self.label(region) is None:
            return [region._replace(runs=runs) for runs in halves(region.runs, self._weights(x))]
        steps = self._steps(region, x) if self.is_discrete else []
        open_units = [u for u, (_, least, most) in enumerate(steps) if least < most]
        if not open_units:
            return []
        unit = max(open_units, key=lambda u: abs(steps[u][0] - round(steps[u][0])))
        size, least, most = steps[unit]
        below = min(math.floor(size), most - 1)
        parts = (least, below), (below + 1, most)
        return [self._resized(region, unit, 0, *map(self._size_at, part)) for part in parts]

    def split_for_price(self, region: Units, x: Floats, size: float) -> SpatialSplit | None:
        """Cuts the size of the unit whose price is most wrong, at the size that x gives it."""
        if self.is_discrete or not self._cuts or not self.label(region):
            return None
        places = [first for first, _ in region.runs]
        errors = self._cuts.errors(places, x)
        for unit in np.argsort(-errors)[: (errors > EXACT_PRICE).sum()]:
            low, high = region.sizes[unit][0]
            if margin := MARGIN * width(low, high, 0):
                cut = min(max(float(x[self.columns[0, places[unit]]]), low + margin), high - margin)
                parts = [
                    self._resized(region, unit, 0, *ends) for ends in ((low, cut), (cut, high))
                ]
                return SpatialSplit(float(errors.sum()) * self._cuts.worth(x, size), parts)
        return None

    def is_integral(self, region: Units, x: Floats) -> bool:
        sizes = self._weights(x)
        steps = self._in_steps(x[self.columns[0]]) if self.is_discrete else np.zeros(1)
        is_whole = abs(steps - steps.round()).max() < 1e-4 and not region.is_number_open
        return bool(is_whole and (sizes > 100 * UNUSED).sum() <= len(region.runs))

    def rounded(self, region: Units, x: Floats) -> Units:
        places: list[int] = []
        weights = self._weights(x)
        if region.is_number_open:
            filled = int(weights.sum() / max(self.any_size[0][0], 100 * UNUSED) + 0.5)
            region = self._anywhere(min(max(filled, self.choice.min_count), self.choice.count))
        if self.is_integral(region, x) and self.label(region) is None:
            places = np.argsort(-weights, kind="stable")[: len(region.runs)].tolist()
        for first, last in region.runs[len(places) :]:
            first = max(first, places[-1] + 1) if places else first
            places.append(first + int(weights[first : last + 1].argmax()))
        found = self._at(places)
        if not self.is_discrete:
            return found
        steps = self._steps(region if region.runs == found.runs else found, x)
        return self._sized(found, [self._size_at(round(size)) for size, _, _ in steps])

    def _sized(self, region: Units, sizes: list[float]) -> Units:
        return region._replace(sizes=tuple(((size, size), *self.any_size[1:]) for size in sizes))

    def _built(self, answer: Answer) -> dict[int, Site]:
        return {self._place[site.bus]: site for site in self.choice.sites(answer.plan)}

    def region_of(self, answer: Answer) -> Units:
        built = self._built(answer)
        found = self._at(built)
        if not self.is_discrete:
            return found
        sizes = [self.choice.size(built[k]) / self._base_kw for k, _ in found.runs]
        return self._sized(found, sizes)

    def outline(self, region: Units, answer: Answer) -> Answer:
        places = np.flatnonzero(self._reach(region).any(axis=0)).tolist()
        sizes = dict.fromkeys(places, ANY_SIZE_OR_NONE)
        for (first, last), ((low, high), *_) in zip(region.runs, region.sizes):
            if first == last and not region.is_number_open:
                sizes[first] = low * self._base_kw if low == high else ANY_SIZE
        sites = [self.choice.site(self.buses[k], size) for k, size in sizes.items()]
        return replace(answer, plan=(*answer.plan, *sites))

    def label(self, region: Units) -> Hashable | None:
        is_placed = all(first == last for first, last in region.runs)
        return region.runs if is_placed and not region.is_number_open else None

    def neighbours(self, region: Units) -> Iterator[Units]:
        places = {first for first, _ in region.runs}
        for distance in range(1, len(self.buses)):
            for place in sorted(places):
                for other in {place - distance, place + distance} - places:
                    if 0 <= other < len(self.buses):
                        yield self._at(places - {place} | {other})

    def with_any_size(self, region: Units) -> Units:
        return self._at([first for first, _ in region.runs])

    def smaller(self, region: Units, answer: Answer) -> list[Units]:
        if self._counts_units:
            return []  # The tree has a branch for each number of units.
        places = {first for first, _ in region.runs}
        return [self._at(places - {place}) for place in self._built(answer)]

    @cached_property
    def _supplied(self) -> Any:
        """(branches of the sweep, places): whether the branch supplies that bus."""
        sweep = self._relaxation.sweep
        assert sweep is not None
        position = {bus: k for k, bus in enumerate(sweep.buses)}
        return sweep.supplied[:, [position[bus] for bus in self.buses]].toarray() > 0

    @cached_property
    def _curves(self) -> list[list[Floats]]:
        """For each part of a size, and each kind of power: its load on its bus in each period."""
        sweep = self._relaxation.sweep
        assert sweep is not None
        return [[load.sum(axis=0) for load in sweep.effect(k)] for k in self.columns[:, 0]]

    def carried(self, region: Units) -> list[Interval]:
        found = []
        for part, curves in enumerate(self._curves):
            ranges = [sizes[part] for sizes in region.sizes]
            total = self._total(self._reach(region), ranges, self._supplied).take(np.s_[:, None])
            found.append([total.times(curve) for curve in curves])
        return [Interval(*np.sum(parts, axis=0)) for parts in zip(*found)]

    def split_range(self, region: Units, x: Floats, gap: RelaxationGap) -> SpatialSplit | None:
        if region.is_number_open:
            return None
        reach, best = self._reach(region), None
        # A unit's size changes the flow only in the branches that supply its bus. So each branch's
        # fictitious losses count by the share of the unit's possible buses that it supplies.
        touched = self._supplied.astype(float) @ reach.T / reach.sum(axis=1)
        for part, curves in enumerate(self._curves):
            errors = gap.lines @ sum(map(abs, curves)) @ touched
            for unit, sizes in enumerate(region.sizes):
                low, high = sizes[part]
                size = x[self.columns[part, reach[unit]]].sum()
                score = width(low, high, size) * errors[unit]
                if score > (best.score if best else 0):
                    ranges = self._halves(low, high, self.is_discrete and part == 0)
                    best = SpatialSplit(
                        score, [self._resized(region, unit, part, *r) for r in ranges]
                    )
        return best

    def _halves(self, low: float, high: float, is_discrete: bool) -> list[tuple[float, float]]:
        cut = middle(low, high)
        if not is_discrete:
            return [(low, cut), (cut, high)]
        steps = math.floor(self._in_steps(cut) + 1e-6)
        below, above = self._size_at(steps), self._size_at(steps + 1)
        return [(low, below), (above, high)] if above <= high + 1e-9 else [(low, below)]
