"""The power flow of what a claim prints, and how much its rounded digits leave open."""

import math
from functools import cached_property

from cases.readers.answers.claims import Claim
from powerflow import Flow, Replay


class ClaimReplay:
    """A printed size stands for every size that rounds to it, so it has a range of values."""

    def __init__(self, claim: Claim, replay: Replay) -> None:
        self.claim, self.replay = claim, replay
        self.flow = replay(claim.answer)
        self.value = self.flow.value(claim.objective)

    @cached_property
    def _rounded_flows(self) -> list[tuple[Flow, ...]]:
        return [tuple(map(self.replay, pair)) for pair in self.claim.roundings()]

    @cached_property
    def allowance(self) -> float:
        """How far the value can move when every printed number moves within its rounding.

        The slopes add up. For a convex quadratic, the curvatures add up to at most the square of
        the sum of their roots, however the numbers interact.
        """
        slopes, roots = 0.0, 0.0
        for pair in self._rounded_flows:
            low, high = (flow.value(self.claim.objective) for flow in pair)
            if low is not None and high is not None and self.value is not None:
                slopes += abs(high - low) / 2
                roots += math.sqrt(abs((high + low) / 2 - self.value))
        return slopes + roots**2

    @cached_property
    def is_infeasible_by_rounding(self) -> bool:
        """Whether it exceeds limits, but each by no more than the rounding can explain."""
        if self.flow.feasible or self.value is None:
            return False
        excess = _excesses(self.flow)
        left = dict(excess)
        for pair in self._rounded_flows:
            ends = [_excesses(flow) for flow in pair]
            for limit, amount in excess.items():
                left[limit] -= max(0.0, *(amount - end.get(limit, 0.0) for end in ends))
        return all(amount <= 1e-9 * excess[limit] for limit, amount in left.items())

    @property
    def is_complete(self) -> bool:
        """Whether the claim prints the dispatch of everything that has one."""
        claim = self.claim
        has_devices = bool(claim.dispatch_kw) or not claim.case.decisions.any()
        return has_devices and not any(
            claim.case.group(unit.kind).lacks_dispatch(unit.site(), claim.case)
            for unit in claim.plan.units
        )


def _excesses(flow: Flow) -> dict[tuple[str, str, int], float]:
    return {(v.kind, v.element, v.hour): v.excess or 0.0 for v in flow.violations}
