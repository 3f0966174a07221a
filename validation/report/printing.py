"""How many decimals an answer needs, so that it is judged the same when it is typed back in.

A good answer lies on a limit, and the usual rounding often takes it past that limit. The answer is
never moved away from the limit: it gets more decimals, so every printed digit is its own.
"""

from dataclasses import fields, replace

import numpy as np

from cases import Answer, Site
from powerflow import Flow, Replay
from validation.report import numbers

MOST_DECIMALS = 17  # No digit of a number is lost with so many.


def decimals_for(flow: Flow, least: int = 1, *, with_dispatch: bool = False) -> int:
    """The fewest decimals for the sizes of a plan, and for a dispatch if that is printed too."""
    if not (flow.answer.plan or with_dispatch):
        return least
    replay = Replay(flow.case, tolerance=flow.tolerance)
    for decimals in range(least, MOST_DECIMALS):
        # A reader may also take the printed plan, and its dispatch from a file with all digits.
        printed = [_with_printed_sizes(flow.answer, decimals)]
        if with_dispatch:
            printed.append(_with_printed_dispatch(printed[0], decimals))
        if all(a == flow.answer or replay(a).feasible == flow.feasible for a in printed):
            return decimals
    return MOST_DECIMALS


def has_dispatch(flow: Flow) -> bool:
    """Whether the sizes and places of its plan are only a part of this flow's answer."""
    answer, decided = flow.answer, flow.answer.kw[flow.case.decisions]
    return bool(decided.any() or answer.kvar.any() or any(map(_dispatches, answer.plan)))


def _dispatches(site: Site) -> dict[str, tuple[float, ...]]:
    values = {field.name: getattr(site, field.name) for field in fields(site)}
    return {name: value for name, value in values.items() if isinstance(value, tuple) and value}


def _with_printed_sizes(answer: Answer, decimals: int) -> Answer:
    def printed(size: float) -> float:
        return float(numbers.size(size, decimals))

    plan = (replace(site, kw=printed(site.kw), kvar=printed(site.kvar)) for site in answer.plan)
    return replace(answer, plan=tuple(plan))


def _with_printed_dispatch(answer: Answer, decimals: int) -> Answer:
    printed = np.vectorize(lambda power: float(numbers.fixed(power, decimals)), otypes=[float])
    plan = (
        replace(site, **{name: printed(x).tolist() for name, x in _dispatches(site).items()})
        for site in answer.plan
    )
    return replace(answer, kw=printed(answer.kw), kvar=printed(answer.kvar), plan=tuple(plan))
