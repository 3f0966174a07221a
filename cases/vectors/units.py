"""The new units of one group: first their bus numbers, then their sizes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cases.answer import Answer
from cases.case import Case
from cases.elements import PV, Site, UnitChoice
from cases.terms import Floats
from cases.vectors.part import Segment, VectorPart, kvar_per_kw, shares


def numbered_buses(names: tuple[str, ...]) -> tuple[int, tuple[str, ...]]:
    """The first bus number, and the candidate buses in the order of their numbers.

    Candidates whose names are consecutive whole numbers, as in the literature, keep them.
    Any others are numbered from 1, in the order of the case.
    """
    if names and all(name.isascii() and name.isdigit() and len(name) < 10 for name in names):
        ordered = tuple(sorted(names, key=int))
        first = int(ordered[0])
        if list(map(int, ordered)) == list(range(first, first + len(names))):
            return first, ordered
    return 1, names


def choose_buses(numbers: Floats, first: int, candidates: int, chosen: NDArray[np.int64]) -> None:
    """Fill `chosen`, which is (units, vectors), with distinct positions among the candidates.

    A number is rounded, a half upwards, and NaN is the first bus. A unit whose bus an earlier unit
    has taken moves to the nearest free number. Of two that are equally near, it takes the higher.
    These are plain loops, so that the power flow can compile them as they are.
    """
    for vector in range(chosen.shape[1]):
        for unit in range(len(chosen)):
            above_first = numbers[unit, vector] - (first - 0.5)
            wanted = int(min(above_first, candidates - 1)) if above_first > 0 else 0
            for attempt in range(2 * unit + 1):
                place = wanted + (attempt + 1) // 2 * (1 if attempt % 2 else -1)
                is_free = 0 <= place < candidates
                for earlier in range(unit):
                    is_free = is_free and chosen[earlier, vector] != place
                if is_free:
                    chosen[unit, vector] = place
                    break


class UnitPart(VectorPart):
    """A unit injects its sizes in kW and kvar, times its output in each period.

    After the sizes come sizes in kvar, for generators with reactive control. For a kind that is
    dispatched, each unit's power in each period comes instead, as a share of its size.
    """

    def __init__(self, case: Case, choice: UnitChoice) -> None:
        self.choice, self.count, self.periods = choice, choice.count, case.periods
        self.first, self.buses = numbered_buses(choice.candidates(case))
        self.is_dispatched, self._is_kvar = choice.record.is_dispatched, choice.size_field == "kvar"
        self.curve = choice.curve(case)
        self.acts = self.curve != 0
        self.kvar_per_kw = kvar_per_kw(choice.min_power_factor)  # It limits a size in kvar.
        self.tangent = kvar_per_kw(choice.power_factor)  # It gives the kvar that follow the kW.
        self.has_kvar = self._is_kvar or choice.reactive_control or bool(self.tangent)
        self._of_group = "" if choice.name == PV else f"{choice.name} "
        last, largest = self.first + len(self.buses) - 1, choice.max_size(case)
        # Half a number is added at both ends, so that every bus has the same width.
        numbers = self._segment("bus numbers", self.first - 0.5, last + 0.5)
        self.segments = [
            numbers._replace(is_power=False, valid=("a bus number", self.first, last, 0.5)),
            self._segment(f"sizes in {choice.size_unit}", 0.0, largest),
        ]
        if choice.reactive_control:
            most = largest * self.kvar_per_kw
            if math.isinf(most):
                most = max(largest, np.abs(case.load_kvar).sum(axis=0).max())
            self.segments.append(self._segment("sizes in kvar", -most, most))
        if self.is_dispatched:
            each = f"a {choice.noun}'s power as a share of its size"
            meaning = f"{choice.name} power shares"
            self.segments.append(shares(meaning, self.count * self.periods, each))

    def _segment(self, meaning: str, lower: float, upper: float) -> Segment:
        box = np.full(self.count, lower), np.full(self.count, upper)
        return Segment(self._of_group + meaning, *box, is_power=True)

    def positions(
        self, numbers: Floats, choose: Callable[..., None] = choose_buses
    ) -> NDArray[np.int64]:
        """Where each unit's bus stands in `buses`."""
        chosen = np.empty((self.count, numbers.shape[1]), np.int64)
        choose(numbers, self.first, len(self.buses), chosen)
        return chosen

    def sizes(self, numbers: Floats) -> tuple[Floats, Floats]:
        """Each unit's size in kW and in kvar. A size in kvar is cut to the power factor limit.

        A size is rounded to an allowed one. Under half of the least size a unit is not built,
        unless it is one of the first `min_count`. From there on it has at least the least size.
        """
        choice, asked = self.choice, numbers[self.count : 2 * self.count]
        size, is_dropped = choice.rounded(asked), None
        if least := choice.least_size:
            is_dropped = asked < least / 2
            is_dropped[: choice.min_count] = False
            size = np.where(is_dropped, 0.0, np.maximum(size, least))
        if not choice.reactive_control:
            return (np.zeros(size.shape), size) if self._is_kvar else (size, np.zeros(size.shape))
        kvar = numbers[2 * self.count :]
        if self.kvar_per_kw < math.inf:
            allowed = self.kvar_per_kw * np.abs(size)
            kvar = np.minimum(np.maximum(kvar, -allowed), allowed)
        return size, kvar if is_dropped is None else np.where(is_dropped, 0.0, kvar)

    def output(self, numbers: Floats) -> Floats:
        """The factor on the sizes, as (units, periods, vectors). The outer axes may be 1 long."""
        if self.is_dispatched:
            return numbers[2 * self.count :].reshape(self.count, self.periods, -1)
        return self.curve[None, :, None]

    def sites(self, numbers: Floats) -> list[Site]:
        """Every unit of one vector, even if it has no size."""
        choice = self.choice
        columns = (rows[:, 0].tolist() for rows in (self.positions(numbers), *self.sizes(numbers)))
        sites = [Site(self.buses[k], kw, q + 0.0, kind=choice.name) for k, kw, q in zip(*columns)]
        if not self.is_dispatched:
            return sites
        return [
            choice.dispatched(site, (choice.size(site) * share + 0.0).tolist())
            for site, share in zip(sites, self.output(numbers)[..., 0])
        ]

    def added_to(self, answer: Answer, numbers: Floats) -> Answer:
        built = [site for site in self.sites(numbers) if site.is_built]
        built.sort(key=lambda site: self.buses.index(site.bus))
        return replace(answer, plan=(*answer.plan, *built))

    def numbers(self, answer: Answer) -> Floats:
        sites = self.choice.sites(answer.plan)
        # Units that are not built come last, where they displace none.
        sites += [Site(self.buses[0], 0.0)] * (self.count - len(sites))
        sizes = list(map(self.choice.size, sites))
        numbers = [*(self.first + self.buses.index(site.bus) for site in sites), *sizes]
        if self.choice.reactive_control:
            numbers += [site.kvar for site in sites]
        for site, size in zip(sites, sizes) if self.is_dispatched else ():
            numbers += [power / (size or 1.0) for power in site.dispatch or [0.0] * self.periods]
        return np.array(numbers)
