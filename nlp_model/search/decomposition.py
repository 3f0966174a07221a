"""Closes the proofs that the cheap bounds left open, by taking each subproblem apart first.

Where batteries, a cap or a constraint on a total link the periods, Lagrangian relaxation replaces
each link by a price: its multiplier at the incumbent. The periods then come apart, and their bounds
add up to a bound on the whole. That holds for any prices. One period comes apart in the same way
into the feeders that leave its grid connections.

Each part goes to our branch and bound if it has few decisions, and then to SCIP. Where a gap is
left, those two go on with the whole subproblem.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pyomo.core as pyo
from pyomo.repn import generate_standard_repn

from cases import Answer
from nlp_model.build import choices_of
from nlp_model.data import Model, add_curve, columns
from nlp_model.proofs.cheap_proofs import (
    prove_cheaply,
    share_tolerance,
    start_from,
    try_starts,
    try_the_cone,
)
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.proofs.scip_bound import branch_and_bound, close_with_scip, run_alone
from nlp_model.search.tree import TreeSearch
from nlp_model.solving.feeders import feeder_problems
from nlp_model.solving.read_back import decisions_of, terms_by_period
from nlp_model.solving.results import BRANCHING, costliest, joined
from nlp_model.solving.subproblem import LinkPrices, Subproblem, Unsolved, subproblems_of, sum_row

ROUNDS = 3
# These are shares of the time that is left.
TIME_FOR_STARTS, TIME_FOR_PERIODS, TIME_FOR_LINKED_BOXES = 0.1, 0.7, 0.5
MOST_BOXES = 250  # Past this, SCIP is the better hope.
MOST_BUS_PERIODS = 20_000
TIME_FOR_BOXES = 0.7  # Our own branch and bound gets this share of the time that is left.
LINKS = ("grid_min", "grid_max", "grid_kvar_min", "grid_kvar_max", "total_generation")


def close(proofs: list[Proof], clock: Clock) -> None:
    """The costly proofs, for subproblems of any kind that the cheap ones left open."""
    linked: list[Proof] = []
    others: list[Proof] = []
    for proof in proofs:
        case, hours = proof.subproblem.problem.case, proof.subproblem.hours
        # The sizes of new units link the periods too, and that link is not relaxed.
        if not proof.is_closed:
            (linked if len(hours) > 1 and not choices_of(case, hours) else others).append(proof)
    for done, proof in enumerate(linked):
        share = clock.share(1 / (len(linked) - done + len(others)))
        close_linked(proof, replace(share, progress=clock.progress))
    close_each(others, clock)


def close_linked(proof: Proof, clock: Clock) -> None:
    cuts = None
    for done in range(ROUNDS):
        best = proof.incumbent
        if proof.is_closed or (done and clock.left <= 0) or best.links is None:
            break
        if periods := bound_by_prices(proof, best.links, clock):
            cuts = partial(_add_cuts, best.links, periods)
        if not done and not proof.is_closed:
            # The cone of many periods is slow, and cannot be stopped.
            if proof.bound == -math.inf or (clock.left > 0 and is_small(proof.subproblem)):
                try_the_cone(proof)
            try_starts(proof, clock.share(TIME_FOR_STARTS))
        if periods and not proof.is_closed and clock.left > 0:
            start_from(proof, np.column_stack([p.incumbent.decisions for p in periods]).ravel())
        if proof.incumbent is best:
            break
    bound_by_boxes(proof, clock.share(TIME_FOR_LINKED_BOXES))
    if not proof.is_closed and clock.left > 0:
        run_alone(branch_and_bound(proof, clock, cuts))


def bound_by_prices(proof: Proof, prices: LinkPrices, clock: Clock) -> list[Proof]:
    """Raises the proof's bound, and returns the priced periods behind it."""
    if not proof.subproblem.problem.adds_over_periods:
        return []
    try:
        periods = _priced_periods(proof, prices, clock)
    except Unsolved:
        return []
    bound = math.fsum(period.bound for period in periods) + _worth_of_links(proof, prices)
    sensitivity = proof.incumbent.sensitivity + sum(period.sensitivity for period in periods)
    proof.raise_bound(bound, costliest(period.method for period in periods), sensitivity)
    return periods


def _priced_periods(proof: Proof, prices: LinkPrices, clock: Clock) -> list[Proof]:
    problem = proof.subproblem.problem
    change = partial(_add_prices, proof.subproblem.hours, prices)
    apart = problem.changed(change, linked=False, confirm=None, accuracy=problem.accuracy / 2)
    hours = [[hour] for hour in proof.subproblem.hours]
    start = joined(problem.case, [proof.incumbent.solution]).answer
    periods = [prove_cheaply(b, start=start) for b in subproblems_of(apart, hours)]
    close_periods(periods, replace(clock.share(TIME_FOR_PERIODS), progress=clock.progress))
    return periods


def _add_prices(hours: Sequence[int], prices: LinkPrices, m: Model) -> None:
    if prices.cap:
        m.objective.expr += prices.cap * m.capped
    m.objective.expr += sum(price * m.linking_sums[k] for k, price in prices.sums.items())
    if len(prices.energy):
        worth = np.zeros((len(prices.energy), m.case.periods))
        worth[:, columns(hours)] = prices.energy
        add_curve(m.storage, "worth", dict(zip(m.storage.B, worth)), "")
        m.objective.expr += sum(m.storage.worth[key] * gain for key, gain in m.storage.gain.items())


def _worth_of_links(proof: Proof, prices: LinkPrices) -> float:
    """The least that the priced links' other terms can be: states of charge, caps and limits."""
    subproblem, case = proof.subproblem, proof.subproblem.problem.case
    total = -prices.cap * subproblem.exact.model.cap.value if prices.cap else 0.0
    total -= sum(p * sum_row(subproblem.exact.model, k).ub for k, p in prices.sums.items())
    batteries = [battery for battery in case.batteries if battery.power_kw > 0]
    starts = {chain.start + 1 for chain in case.horizon.chains}
    seams = [k for k, hour in enumerate(subproblem.hours) if k and hour in starts]
    for battery, row in zip(batteries, prices.energy):
        for price in np.split(row, seams):
            rise = np.diff(price)
            total += np.minimum(rise * battery.soc_min, rise * battery.soc_max).sum()
            total += price[0] * battery.soc_start - price[-1] * battery.soc_end
    return float(total)


def _add_cuts(prices: LinkPrices, periods: list[Proof], m: Model) -> None:
    """Tells SCIP each period's bound, which it would otherwise have to find again."""
    priced = m.objective.expr + (prices.cap * m.capped if prices.cap else 0)
    priced += sum(price * m.linking_sums[k] for k, price in prices.sums.items())
    if len(prices.energy):
        priced += sum(
            p * gain for p, gain in zip(prices.energy.ravel().tolist(), m.storage.gain.values())
        )
    m.period_bound = pyo.ConstraintList()
    for terms, period in zip(terms_by_period(m, priced).values(), periods):
        if terms and np.isfinite(period.bound):
            # Each period has a constant of its own, such as the iron losses at a grid connection.
            own = generate_standard_repn(period.subproblem.branch_flow.objective.expr).constant
            m.period_bound.add((sum(terms) + own - period.bound) / period.size >= 0)


def close_periods(proofs: list[Proof], clock: Clock) -> None:
    """Closes the proofs of the independent periods of one problem."""
    share_tolerance(proofs)
    close_each(proofs, clock)


def close_each(proofs: list[Proof], clock: Clock) -> None:
    # The periods of one problem share their feeders' models.
    models: dict[int, list[Subproblem]] = {}
    split = [(b, _feeder_proofs(b, models)) for b in proofs if not b.is_closed and clock.left > 0]
    whole = [proof for proof, feeders in split if not feeders]
    smallest = [*whole, *(feeder for _, feeders in split for feeder in feeders)]
    for_boxes, waiting = clock.share(TIME_FOR_BOXES), [b for b in smallest if not b.is_closed]
    for done, proof in enumerate(waiting):
        if proof.subproblem.problem.has_formulas:  # A formula may have several local optima.
            try_starts(proof, for_boxes.share(TIME_FOR_STARTS / (len(waiting) - done)))
        bound_by_boxes(proof, for_boxes.share(3 / (len(waiting) - done)))
        clock.progress(done + 1, len(waiting))
    close_with_scip(smallest, clock)
    again = []
    for proof, feeders in split:
        if feeders:
            _add_up(proof, feeders)
            if not proof.is_closed and all(feeder.is_closed for feeder in feeders):
                again.append(proof)  # The limits that link the feeders bind after all.
    close_with_scip(again, clock)


def is_small(subproblem: Subproblem) -> bool:
    return len(subproblem.problem.case.buses) * len(subproblem.hours) <= MOST_BUS_PERIODS


def bound_by_boxes(proof: Proof, clock: Clock) -> None:
    """Branch and bound over the decisions, where they are few and the network is radial."""
    subproblem, case = proof.subproblem, proof.subproblem.problem.case
    if proof.is_closed or clock.left <= 0 or not is_small(subproblem):
        return
    if not case.is_radial and not subproblem.exact.model.concave_terms:
        return
    search = TreeSearch(subproblem, clock, known=proof)
    if search.nodes.can_split_ranges:
        search.run(most_work=MOST_BOXES)
        # No true bound lies above a known solution.
        if (bound := search.bound()) <= proof.incumbent.value + proof.tolerance:
            proof.raise_bound(bound, BRANCHING, 2 * proof.incumbent.sensitivity)


def _feeder_proofs(proof: Proof, models: dict[int, list[Subproblem]]) -> list[Proof]:
    subproblem = proof.subproblem
    if any(limit.kind in LINKS for limit in proof.incumbent.solution.binding):
        return []
    if id(subproblem.problem) not in models:
        models[id(subproblem.problem)] = [
            Subproblem(part, subproblem.hours) for part in feeder_problems(subproblem)
        ]
    try:
        feeders = [
            prove_cheaply(first.moved(subproblem.hours)) for first in models[id(subproblem.problem)]
        ]
    except Unsolved:
        return []
    for feeder in feeders:
        feeder.allowed_gap = 0.9 * proof.tolerance / len(feeders)
    return feeders


def _add_up(proof: Proof, feeders: list[Proof]) -> None:
    case = proof.subproblem.problem.case
    total = math.fsum(feeder.incumbent.value for feeder in feeders)
    if not proof.would_close(total):
        answer, row = Answer.idle(case), {device.name: k for k, device in enumerate(case.devices)}
        for feeder in feeders:
            part = feeder.subproblem.problem.case
            own = joined(part, [feeder.incumbent.solution]).answer
            rows = [row[d.name] for d in part.devices]
            answer.kw[rows], answer.kvar[rows] = own.kw, own.kvar
        start_from(proof, decisions_of(proof.subproblem.exact.model, answer))
    bound = math.fsum(feeder.bound for feeder in feeders)
    proof.raise_bound(bound, costliest(f.method for f in feeders), 2 * proof.incumbent.sensitivity)
    unproved = [feeder for feeder in feeders if not feeder.is_closed]
    proof.has_more_to_try = all(feeder.has_more_to_try for feeder in unproved)
    proof.notes += [note for feeder in unproved for note in feeder.notes]
