"""The nodes of size_search.py, as records in a numpy array, and how they are narrowed and split."""

import itertools
from typing import Any

import numpy as np

from cases import Floats
from nlp_model.proofs.sweeps import ROUNDING, Sweep
from nlp_model.search.unit_branching import UnitBranching, Units
from nlp_model.solvers.intervals import Interval

Nodes = Any  # This is a structured numpy array, with a record for each node.
NARROWEST = 1e-9  # A size's range is not split below this width in pu.
CUT = 0.4999  # A range is cut just off its middle, so that no discrete size lies in both halves.


class SizeBoxes:
    """A node gives each unit a run of candidate buses, and each part of its size a range.

    As in unit_branching.py, the units of a group keep their order along the row of buses, and a run
    goes from the place `first` to the place `last`. A unit that is not built has a negative place.

    `low` and `high` hold the range of each size, and then the range of each family's total. A limit
    on export leaves that total far less room than the single sizes.

    Attributes:
        families: For each part of each group's size, the columns of its variables by bus.
            With a fixed price, the variable `built` counts as a further part.
        unit, family: For each size of a node, the unit and the family that it belongs to.
        members: A matrix that adds the sizes up by family.
    """

    def __init__(self, rules: list[UnitBranching], sweep: Sweep, ranges: Interval) -> None:
        units = [rule for rule in rules for _ in range(rule.choice.count)]
        parts = [(rule, *part) for rule in rules for part in rule.parts()]
        pairs = itertools.product(enumerate(units), enumerate(parts))
        self.unit, self.family = np.array([(u, f) for (u, a), (f, (b, *_)) in pairs if a is b]).T
        self.families = [dict(zip(rule.buses, columns)) for rule, columns, _ in parts]
        self.members = (self.family == np.arange(len(parts))[:, None]).astype(float)
        known = [ranges.take(columns) for _, columns, _ in parts]
        ends = np.array([[low.min(), high.max()] for low, high in known])
        stated = np.array([whole for *_, whole in parts])
        self.whole_range = stated.clip(ends[:, :1], ends[:, 1:])[self.family]
        self._units = {rule: np.flatnonzero([unit is rule for unit in units]) for rule in rules}
        self._main_size = np.searchsorted(self.unit, np.arange(len(units)))

        # For each unit and place, these tables count the earlier candidates that are a given bus,
        # and those that a given branch supplies.
        at = np.zeros((len(units), max(len(rule.buses) for rule in rules) + 1, len(sweep.buses)))
        for u, rule in enumerate(units):
            at[u, 1 + np.arange(len(rule.buses)), list(map(sweep.buses.index, rule.buses))] = 1
        beyond = at @ sweep.supplied.T.toarray()
        self._at, self._beyond = (table.cumsum(axis=1).astype(np.int16) for table in (at, beyond))
        self.impedance = sweep.impedance.ravel() + 1e-3 * sweep.impedance.mean()
        self._distance = (abs(np.diff(beyond, axis=1)) @ self.impedance).cumsum(axis=1)

    def roots(self) -> Nodes:
        """One node for each number of units in each group."""
        units, sizes = (len(self._at),), len(self.unit)
        fields: list[Any] = [(end, int, units) for end in ("first", "last")]
        fields += [(end, float, (sizes + len(self.members),)) for end in ("low", "high")]
        fields += [("bound", float, ()), ("error", float, ()), ("limits", int, (sizes + 1,))]
        numbers = (range(rule.choice.min_count, rule.choice.count + 1) for rule in self._units)
        every_count = list(itertools.product(*numbers))
        roots = np.zeros(len(every_count), fields)
        roots["bound"], roots["error"], roots["limits"] = -np.inf, np.inf, -1
        for root, counts in zip(roots, every_count):
            for (rule, group), count in zip(self._units.items(), counts):
                root["first"][group] = first = np.arange(count - len(group), count)
                root["last"][group] = np.where(first < 0, first, first + len(rule.buses) - count)
        is_built = roots["first"][:, self.unit] >= 0
        for name, end in zip(("low", "high"), self.whole_range.T):
            roots[name] = np.c_[is_built * end, is_built * end @ self.members.T]
        return roots

    def box(self, nodes: Nodes) -> Interval:
        return Interval(nodes["low"], nodes["high"]).take(np.s_[..., : len(self.unit)])

    def totals(self, nodes: Nodes) -> Interval:
        return Interval(nodes["low"], nodes["high"]).take(np.s_[..., len(self.unit) :])

    def reach(self, nodes: Nodes) -> Any:
        """For each node, size and bus: whether the unit may stand there."""
        return self._counts(self._at, nodes) > 0

    def _counts(self, table: Any, nodes: Nodes) -> Any:
        first, stop = nodes["first"].clip(0), (nodes["last"] + 1).clip(0)
        return table[self.unit, stop[:, self.unit]] - table[self.unit, first[:, self.unit]]

    def size_beyond(self, nodes: Nodes) -> Interval:
        """For each node, family and branch: the range of the size that the branch supplies."""
        length = (nodes["last"] - nodes["first"] + 1)[:, self.unit, None]
        (low, high), count = (
            self.box(nodes).take(np.s_[..., None]),
            self._counts(self._beyond, nodes),
        )

        def total(count: Any) -> Interval:
            surely, maybe = count == length, count > 0
            ends = (low, low.clip(max=0)), (high, high.clip(min=0))
            return Interval(*(self.members @ np.where(surely, a, maybe * b) for a, b in ends))

        found, totals = total(count), self.totals(nodes).take(np.s_[..., None])
        found.narrow(np.s_[:], totals.minus(total(length - count)))
        return Interval(found.low, np.maximum(*found))

    def error(self, nodes: Nodes, curvature: Floats) -> Floats:
        """About how far a bound lies under its node's optimum. This only steers the search."""
        low, high = self.size_beyond(nodes)
        return (curvature * (high - low) ** 2).sum(axis=(1, 2)) / 4

    @np.errstate(divide="ignore", invalid="ignore")
    def narrow(self, nodes: Nodes, constant: Floats, slopes: Interval) -> None:
        """Narrows each size and each total to where all these planes are at most zero.

        A plane's slope in a size is a range, because it depends on the unit's bus.
        """
        box, members = (
            self.box(nodes).take(np.s_[:, None]),
            np.r_[np.eye(len(self.unit)), self.members],
        )
        slope, doubt = (slopes.high + slopes.low)[:, :, None] / 2, (slopes.high - slopes.low) / 2
        constant = constant - (doubt * np.maximum(-box.low, box.high)[:, 0]).sum(axis=2)
        # Each plane is written as a common slope times the total, plus a rest that the box bounds.
        weights = members * (box.high - box.low)
        common = (slope * weights).sum(axis=3) / weights.sum(axis=2)
        rest = box.times(slope - common[..., None] * members).low.sum(axis=3)
        end = -(constant[..., None] + rest) / common
        end += np.sign(common) * ROUNDING * (1 + abs(end))
        nodes["high"] = np.fmin(nodes["high"], np.fmin.reduce(np.where(common > 0, end, np.inf)))
        nodes["low"] = np.fmax(nodes["low"], np.fmax.reduce(np.where(common < 0, end, -np.inf)))
        self._reconcile(nodes)

    def _reconcile(self, nodes: Nodes) -> None:
        """A total is the sum of its sizes, and each unit of a group stands after the one before."""
        box, totals = self.box(nodes), self.totals(nodes)
        added = Interval(*(end @ self.members.T for end in box))
        totals.narrow(np.s_[:], added.padded(ROUNDING))
        others = Interval(*(of_all[:, self.family] - own for of_all, own in zip(added, box)))
        box.narrow(np.s_[:], totals.take(np.s_[:, self.family]).minus(others).padded(ROUNDING))
        for rule, group in self._units.items():
            order, sizes = np.arange(len(group)), np.s_[:, self._main_size[group]]
            first, last = nodes["first"][:, group] - order, nodes["last"][:, group] - order
            nodes["first"][:, group] = order + np.maximum.accumulate(first, axis=1)
            nodes["last"][:, group] = order + np.minimum.accumulate(last[:, ::-1], axis=1)[:, ::-1]
            for end, allowed in zip(box, rule.allowed(box.take(sizes))):
                end[sizes] = np.where(first + order < 0, 0.0, allowed)

    def can_split(self, nodes: Nodes) -> Any:
        """For each size and then each run, and each node: whether it can be halved."""
        low, high = self.box(nodes)
        return np.c_[high - low > NARROWEST, nodes["first"] < nodes["last"]].T

    def children(
        self, nodes: Nodes, curvature: Floats, slopes: Interval, tolerance: float
    ) -> Nodes:
        """Tries to halve each size and each run, and keeps the way that leaves the least error.

        `slopes` are the Lagrangian's. A bound takes the lowest in each run, which is an error too.
        """
        sizes, possible = len(self.unit), self.can_split(nodes)
        ways = np.tile(nodes, (len(possible), 2, 1))
        for k, (left, right) in enumerate(ways[:sizes]):
            cut = (1 - CUT) * nodes["low"][:, k] + CUT * nodes["high"][:, k]
            left["high"][:, k] = right["low"][:, k] = cut
        for u, ((left, right), distance) in enumerate(zip(ways[sizes:], self._distance)):
            first, last = nodes["first"][:, u], nodes["last"][:, u]
            cut = np.searchsorted(distance, (distance[first] + distance[last]) / 2) - 1
            left["last"][:, u] = cut = cut.clip(first, np.maximum(last - 1, first))
            right["first"][:, u] = np.minimum(cut + 1, last)
        every = ways.reshape(-1)
        self._reconcile(every)
        every["error"] = self.error(every, np.tile(curvature, (2 * len(possible), 1, 1)))
        errors = np.where(possible, np.nan_to_num(ways["error"].sum(axis=1)), np.inf)
        spread = (slopes.high - slopes.low) * np.maximum(*map(abs, self.box(nodes)))
        errors[sizes:] -= np.add.reduceat(spread, self._main_size, axis=1).T / 2
        # Where a bound is already exact, only single buses can tell plans of equal value apart.
        errors[:sizes, possible[sizes:].any(axis=0) & (nodes["error"] < tolerance)] = np.inf
        found = ways[errors.argmin(axis=0), :, np.arange(len(nodes))].ravel()
        return found[(found["low"] <= found["high"]).all(axis=1)]

    def middle(self, node: Nodes, x: Floats) -> dict[UnitBranching, Units]:
        """Each group's units in the middle of their runs. Their middle sizes are written into x."""
        places, (low, high), found = (node["first"] + node["last"]) // 2, self.box(node), {}
        for rule, group in self._units.items():
            parts = np.arange(len(rule.columns))
            built = [(int(places[u]), self._main_size[u] + parts) for u in group if places[u] >= 0]
            for place, own in built:
                x[rule.columns[:, place]] = (low[own] + high[own]) / 2
            sizes = tuple(tuple(zip(low[own], high[own])) for _, own in built)
            found[rule] = Units(tuple((place, place) for place, _ in built), sizes)
        return found
