"""Branches on the radial states of a network: a bus is fed through a given branch, or it is not."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from cases import Answer, Floats
from nlp_model.planning.directions import Direction
from nlp_model.proofs.cone import Relaxation
from nlp_model.search.branching import BranchingRule
from nlp_model.solvers.conic import Restriction

Allowed = frozenset[Direction]
WHOLE = 1e-4  # A use that is this near to 0 or 1 counts as whole.


class SwitchBranching(BranchingRule):
    """A region is the set of directions that may be used. With one for each bus, it is a state."""

    def __init__(self, relaxation: Relaxation) -> None:
        m, form = relaxation.model, relaxation.form
        s, self._case, self._graph = m.switching, m.case, m.switching.graph
        self._all: list[Direction] = self._graph.possible
        self.root = frozenset(self._all)
        self._used = form.columns(s.used.values())
        families = [f for f in (s.current, s.sending, s.p, s.component("q")) if f is not None]
        self._flows = np.hstack([form.columns(f.values()).reshape(len(s.A), -1) for f in families])
        self._currents = self._flows[:, : len(m.H)]
        self._heads = m.case.bus_positions(self._graph.head[a] for a in self._all)

    def _mask(self, region: Allowed) -> np.ndarray:
        return np.array([a in region for a in self._all])

    def _has_rivals(self, is_allowed: np.ndarray) -> np.ndarray:
        return is_allowed & (np.bincount(self._heads, is_allowed)[self._heads] > 1)

    def restrict(self, region: Allowed, restriction: Restriction) -> None:
        is_allowed, (low, high) = self._mask(region), restriction.bounds
        for columns in (self._used[~is_allowed], self._flows[~is_allowed]):
            low[columns] = high[columns] = 0
        low[self._used[is_allowed & ~self._has_rivals(is_allowed)]] = 1

    def split(self, region: Allowed, x: Floats) -> list[Allowed]:
        has_rivals = self._has_rivals(self._mask(region))
        if not has_rivals.any():
            return []
        # A bus matters by how undecided its feed is, and by how much current it takes.
        used = x[self._used].clip(0, 1)
        currents = np.bincount(self._heads, x[self._currents].sum(axis=1).clip(0))[self._heads]
        scores = (used * (1 - used) + WHOLE * used) * np.sqrt(currents + 1e-6)
        chosen = self._all[int(np.where(has_rivals, scores, -1).argmax())]
        parts = self._graph.feeding(chosen, region), region - {chosen}
        return [self._graph.pruned(part) for part in parts]

    def is_integral(self, region: Allowed, x: Floats) -> bool:
        return bool(abs(x[self._used] - x[self._used].round()).max() < WHOLE)

    def rounded(self, region: Allowed, x: Floats) -> Allowed:
        closed: Counter[str] = Counter()
        for (line, _), used in zip(self._all, x[self._used].tolist()):
            closed[line] += used
        return self._forest(line for line, _ in closed.most_common())

    def region_of(self, answer: Answer) -> Allowed:
        opened = answer.open_lines_in(self._case)
        return self._forest(sorted(self._graph.of_line, key=lambda line: line in opened))

    def _forest(self, lines: Iterable[str]) -> Allowed:
        """Closes the fixed lines, and then each of these in turn unless it would make a loop."""
        graph, closed = self._graph, set()
        leader = {n: n for n in graph.buses} | dict.fromkeys(graph.grids, graph.grids[0])

        def group(bus: str) -> str:
            while leader[bus] != bus:
                leader[bus] = leader[leader[bus]]
                bus = leader[bus]
            return bus

        for line in (*graph.fixed, *lines):
            for a in graph.of_line[line][:1]:
                first, second = group(graph.tail[a]), group(graph.head[a])
                if first != second:
                    leader[second] = first
                    closed.add(line)
        return graph.pruned(a for a in self._all if a[0] in closed)

    def outline(self, region: Allowed, answer: Answer) -> Answer:
        closed = {line for line, _ in region}
        opened = [line.name for line in self._case.all_lines if line.name not in closed]
        return replace(answer, open_lines=self._case.line_names(opened, "the plan"))

    def label(self, region: Allowed) -> Hashable | None:
        return region if len(region) == len(self._graph.buses) else None

    def neighbours(self, region: Allowed) -> Iterator[Allowed]:
        for a in self._all:
            if a not in region and (moved := self._graph.pruned(self._graph.feeding(a, region))):
                yield moved
