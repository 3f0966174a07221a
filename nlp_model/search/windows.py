"""Batteries over a horizon that is too long for one model, such as a year.

The horizon is solved in overlapping windows. Each keeps its first part, and hands the state of
charge to the next. That is a feasible dispatch, and as a rule the best one, since a battery that
fills and empties every day does not care about next month. The Lagrangian bound of
decomposition.py shows whether it is.
"""

from functools import partial

import numpy as np

from cases import Floats
from nlp_model.data import Model
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.search.decomposition import bound_by_prices
from nlp_model.solving.stacking import as_one, solve_stacked
from nlp_model.solving.subproblem import (
    ExactProblem,
    LinkPrices,
    LocalOptimum,
    Subproblem,
    link_prices,
)

WINDOW_H, LOOK_AHEAD_H = 672, 168
MOST_BUS_PERIODS = 250_000  # One window holds at most so many.
LEAST_KEPT = 4 / 7  # This share is kept even of a window that a large network has shortened.


def solve_in_windows(problem: ExactProblem, chain: range, clock: Clock) -> Proof:
    """`chain` holds the positions of the periods that the batteries link."""
    case, last, every_hour = problem.case, len(chain), [t + 1 for t in chain]
    length = max(min(round(WINDOW_H / case.step_h), MOST_BUS_PERIODS // len(case.buses)), 2)
    step = max(length - round(LOOK_AHEAD_H / case.step_h), round(LEAST_KEPT * length), 1)
    batteries = [battery for battery in case.batteries if battery.power_kw > 0]
    first_soc, last_soc = np.array([[b.soc_start, b.soc_end] for b in batteries]).T
    prices, soc = np.zeros((len(batteries), last)), first_soc
    parts: list[LocalOptimum] = []
    for done in range(0, last, step):
        hours, stop = every_hour[done : done + length], min(done + length, last)
        # On the straight way from the first state to the last, the last always stays in reach.
        end = first_soc + (last_soc - first_soc) * stop / last
        window, m = solve_stacked(Subproblem(problem, hours, partial(_set_ends, soc, end)))
        kept = len(hours) if stop == last else step
        parts += window[:kept]
        soc = np.array([m.storage.soc[b, m.H.at(kept)].value for b in m.storage.B])
        _hand_over(prices[:, done:stop], link_prices(m).energy, length - step if done else 0)
        clock.progress(done + kept, last)
        if stop == last:
            break
    clock.on_first_solution()
    subproblem = Subproblem(problem, every_hour)
    proof = Proof(subproblem, as_one(subproblem, parts))
    periods = bound_by_prices(proof, LinkPrices(prices, 0.0), clock)
    proof.has_more_to_try = not all(period.is_closed for period in periods)
    if last > length:
        proof.notes.append("The horizon is too long for one model, so it was solved in windows.")
    return proof


def _hand_over(prices: Floats, new: Floats, overlap: int) -> None:
    """A window's prices replace those of the one before, from the hour where they agree best.

    A jump in a price weakens the bound, unless the battery is full or empty at that time.
    """
    differences = np.abs(prices - new)[:, :overlap].sum(axis=0)
    seam = differences.argmin() if len(differences) else 0
    prices[:, seam:] = new[:, seam:]


def _set_ends(start: Floats, end: Floats, m: Model) -> None:
    for battery, first, last in zip(m.storage.B, start.tolist(), end.tolist()):
        m.storage.start[battery], m.storage.end[battery] = first, last
