"""Spatial branch and bound with SCIP on the branch-flow model, for what is still unproved.

Here the cone is an equation, so the model is exact but not convex. SCIP splits the variables'
ranges into ever smaller boxes, bounds each box by a linear program, and drops those that cannot
hold a better solution.

SCIP can be wrong, so its bound is challenged. It is never told IPOPT's value, and must reach that
value by itself. No known solution may lie under its bound. Where AC lines form loops, or once a run
has been refuted, two runs with different settings must both pass, and the lower bound counts.

The open subproblems share the time that is left, and run side by side on the machine's cores.
"""

import math
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache, partial
from typing import Any

import numpy as np
import pyomo.core as pyo

from nlp_model.branch_flow import add_branch_flow_equations, sending_voltage_squared
from nlp_model.build import decisions
from nlp_model.components.one_way import add_direction
from nlp_model.data import Model, Term
from nlp_model.proofs.cheap_proofs import try_starts
from nlp_model.proofs.cone import Relaxation
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.proofs.ranges import by_ohms_law, network_ranges
from nlp_model.solvers.scip import ScipProblem, ScipResult, abandon_runs
from nlp_model.solving.results import BRANCHING, LOW_VOLTAGE_SOLUTION, TOO_FINE
from nlp_model.solving.subproblem import Change

# Tightening the ranges by linear programs pays at every few levels. Presolving must stay on, as
# SCIP 10 crashes on these models without it.
_TIGHTEN = {"propagating/obbt/freq": 4, "propagating/obbt/createbilinineqs": False}
_NO_SUBSTITUTION = {"presolving/donotaggr": True, "presolving/donotmultaggr": True}
RUNS: tuple[dict[str, Any], ...] = (
    _TIGHTEN,
    _TIGHTEN | _NO_SUBSTITUTION | {"randomization/randomseedshift": 1},
    _NO_SUBSTITUTION | {"propagating/obbt/freq": -1, "randomization/randomseedshift": 2},
)
MOST_BUS_PERIODS = 2000  # Past this, SCIP does not leave its first box in any usual time.
WIDEST_ANGLE = 1.2  # This angle is in radians. A tangent has no limit near pi / 2.
# Shares of the tolerance: the gap at which SCIP stops, and what its own tolerances may hide.
GAP, MARGIN = 0.5, 0.25
NEAR = 100  # The solver's inaccuracy can leave a gap of this many tolerances.
NO_ANGLES = (
    "The case's limits leave the voltage angles in a loop too wide for branch and bound, so its "
    "bound ignores them. Limits on the size and the power factor of the units may narrow them."
)
NO_SCIP = (
    "SCIP could not be started, so its branch and bound did not run ({error}). Install PySCIPOpt "
    "again. With conda, choose the version of the package scip that PySCIPOpt was built for."
)
# A search hands out each run of SCIP and is sent its claim, so that many can run side by side.
ScipRuns = Generator[Callable[[], ScipResult], ScipResult, None]
SHORTEST_TURN_S = 30.0  # It is better to finish some subproblems than to be cut short in all.
TIME_FOR_STARTS = 0.3  # Further starts of IPOPT get this share of the time that is left.
Searcher = Callable[[Proof, Clock], ScipRuns]


def add_ranges(m: Model) -> None:
    """Gives every variable of a branch-flow model finite bounds, where its limits imply them."""
    relaxation = Relaxation(m)
    least, most, current, angle = network_ranges(m, relaxation.form, relaxation.ranges())
    current = np.minimum(current, by_ohms_law(m, most))
    row = {n: k for k, n in enumerate(m.N)}

    def narrow(variable: Term, low: float, high: float) -> None:
        if math.isfinite(high) and not variable.fixed:
            own = [math.nan if end is None else end for end in variable.bounds]
            variable.bounds = float(np.fmax(low, own[0])), float(np.fmin(high, own[1]))

    for t, h in enumerate(m.H):
        for n in m.D:
            narrow(m.v_squared[n, h], least[row[n], t] ** 2, most[row[n], t] ** 2)
        for l, amperes in zip(m.L, current[:, t]):
            narrow(m.i_squared[l, h], 0, amperes**2)
            power = amperes * most[row[m.ends[l][0]], t] / m.ratio[l]
            for flow in [m.p_line] + ([m.q_line] if m.case.kind == "ac" else []):
                narrow(flow[l, h], -power, power)
    if m.case.kind == "ac" and not m.case.is_radial:
        _add_angles(m, dict(zip(m.N, angle.max(axis=1))))


def _add_angles(m: Model, most_angle: dict[str, float]) -> None:
    """Around a loop the angles must add up. With their tangents, that needs no sine or cosine."""
    lines = [l for l in _in_loops(m) if all(most_angle[n] < WIDEST_ANGLE for n in m.ends[l])]
    buses = list(dict.fromkeys(n for l in lines for n in m.ends[l]))
    m.tangent = pyo.Var(buses, m.H, doc="Tangent of the voltage's angle")
    for (n, _), tangent in m.tangent.items():
        tangent.bounds = -math.tan(most_angle[n]), math.tan(most_angle[n])
        if n in m.v_grid:
            tangent.fix(m.v_grid[n].imag / m.v_grid[n].real)

    # re + j im is v[start] conj(v[end]), and tan(a - b) = (tan a - tan b) / (1 + tan a tan b).
    @m.Constraint(lines, m.H, doc="The angle across a line")
    def angle(m: Model, l: str, h: int) -> Term:
        p, q, (a, b) = m.p_line[l, h], m.q_line[l, h], (m.tangent[n, h] for n in m.ends[l])
        re = sending_voltage_squared(m, l, h) - m.R[l] * p - m.X[l] * q
        im = m.X[l] * p - m.R[l] * q
        return (im * (1 + a * b) - re * (a - b)) / max(abs(m.branch[l].z), 1e-3) == 0


def _in_loops(m: Model) -> list[str]:
    """The lines that are left when dead ends are cut off, again and again."""
    lines = list(m.L)
    while True:
        degree = Counter(n for l in lines for n in m.ends[l])
        kept = [l for l in lines if all(degree[n] > 1 or n in m.v_grid for n in m.ends[l])]
        if len(kept) == len(lines):
            return kept
        lines = kept


def branch_and_bound(proof: Proof, clock: Clock, cuts: Change | None = None) -> ScipRuns:
    """Improves the proof from both sides. `cuts` adds constraints that are known to hold."""
    subproblem, case = proof.subproblem, proof.subproblem.problem.case
    if len(case.buses) * len(subproblem.hours) > MOST_BUS_PERIODS:
        proof.notes.append("The model is too large for branch and bound.")
        proof.has_more_to_try = False
        return
    base_kw = case.peak_demand_kw / 4  # SCIP's tolerances are absolute, and they suit this scale.
    m = subproblem.fresh_model(add_branch_flow_equations, base_kw)
    add_ranges(m)
    add_direction(m)
    if cuts:
        cuts(m)
    has_loops = m.component("angle") is not None
    lacks_angles = has_loops and len(m.angle) < len(_in_loops(m)) * len(m.H)
    yield from challenge(proof, m, decisions(m), base_kw, clock, has_loops, lacks_angles)


def challenge(
    proof: Proof,
    m: Model,
    chosen: list[Term],
    unit: float,
    clock: Clock,
    twice: bool,
    lacks_angles: bool = False,
) -> ScipRuns:
    """Runs SCIP until its bound has passed. `chosen` are the decisions, in `unit` kW."""
    try:
        subproblem, scip = proof.subproblem, ScipProblem(m, chosen, proof.size)
    except (ImportError, OSError) as error:
        proof.notes.append(NO_SCIP.format(error=str(error).rstrip(".")))
        proof.has_more_to_try = False
        return
    claims: list[ScipResult] = []

    def missing() -> int:
        """How many more runs must pass."""
        refuted = any(claim.bound > _highest_true_bound(proof) for claim in claims)
        return (2 if twice or refuted else 1) - len(_passed(proof, claims))

    for done, settings in enumerate(RUNS):
        # Now and then a run stalls where another is quick, so time is kept for one more.
        seconds = clock.left / min(max(missing(), 1) + 1, len(RUNS) - done)
        if seconds <= 0:
            return
        claim = yield partial(scip.solve, GAP * proof.tolerance, seconds, settings)
        claims.append(claim)
        if claim.point is not None and claim.value < proof.incumbent.value - proof.tolerance:
            proof.offer(subproblem.local(subproblem.solve_from(unit * claim.point)))
        if missing() <= 0:
            # Each run's bound is a claim, so the second highest has two behind it.
            bounds = sorted(_passed(proof, claims), reverse=True)
            agreed = bounds[len(bounds) + missing() - 1]
            bound = min(proof.incumbent.value, agreed) - MARGIN * proof.tolerance
            # Unlike a Lagrangian bound, this one is not linear in the limits; hence the factor.
            proof.raise_bound(bound, BRANCHING, 2 * proof.incumbent.sensitivity)
            if proof.is_closed or not any(claim.timed_out for claim in claims):
                break
    proof.has_more_to_try = any(claim.timed_out for claim in claims)
    if proof.is_closed or proof.has_more_to_try:
        return
    if stopped := [claim.why for claim in claims if claim.stopped != "finished"]:
        proof.notes.append(f"{stopped[-1]}, so branch and bound did not finish.")
    elif missing() > 0:
        proof.notes.append("The bound of branch and bound failed its checks, so it is not used.")
    elif proof.incumbent.value - proof.bound < NEAR * proof.tolerance:
        proof.notes.append(TOO_FINE)
    else:
        proof.notes.append(NO_ANGLES if lacks_angles else LOW_VOLTAGE_SOLUTION)


def _highest_true_bound(proof: Proof) -> float:
    """A bound above this is refuted by the best known solution."""
    return proof.incumbent.value + MARGIN * proof.tolerance


def _passed(proof: Proof, claims: list[ScipResult]) -> list[float]:
    """The bounds of the runs that reached the best known value, and are not refuted."""
    reached = proof.incumbent.value + 2 * proof.tolerance
    return [c.bound for c in claims if c.value <= reached and c.bound <= _highest_true_bound(proof)]


def close_with_scip(proofs: list[Proof], clock: Clock, search: Searcher = branch_and_bound) -> None:
    """Searches the open proofs deeply, the widest first."""
    # Every subproblem gets its starts before any gets SCIP, since a better dispatch matters most.
    for_starts = clock.share(TIME_FOR_STARTS)
    for proof in proofs:
        try_starts(proof, for_starts)
    last_turn = 0.0
    while waiting := [b for b in proofs if not b.is_closed and b.has_more_to_try]:
        # SCIP cannot resume, so another round is only worth it with much longer turns.
        turn = _turn(clock, len(waiting))
        if turn <= 1.5 * last_turn:
            break
        last_turn = turn
        waiting.sort(key=lambda proof: proof.bound - proof.incumbent.value)
        clock.progress(len(proofs) - len(waiting), len(proofs))
        for done, _ in enumerate(_side_by_side(waiting, clock, search), 1):
            clock.progress(len(proofs) - len(waiting) + done, len(proofs))


def _side_by_side(proofs: list[Proof], clock: Clock, begin: Searcher) -> Iterator[None]:
    """Yields as each search ends. Only SCIP runs in the threads: the models stay in this one."""
    queue, cores = list(proofs), _cores()
    running: dict[Future[ScipResult], ScipRuns] = {}

    def advance(search: ScipRuns, claim: ScipResult | None) -> bool:
        try:
            running[pool.submit(search.send(claim))] = search  # type: ignore[arg-type]
        except StopIteration:
            return False
        return True

    with ThreadPoolExecutor(cores) as pool:
        try:
            while running or (queue and clock.left > 0):
                if queue and clock.left > 0 and len(running) < cores:
                    turn = Clock.running_for(_turn(clock, len(queue)))
                    if not advance(begin(queue.pop(0), turn), None):
                        yield
                    continue
                # With a timeout, since Windows does not pass Ctrl-C to an endless wait.
                for run in wait(running, 0.5, FIRST_COMPLETED).done:
                    if not advance(running.pop(run), run.result()):
                        yield
        finally:
            if running:
                abandon_runs()


def _turn(clock: Clock, waiting: int) -> float:
    return min(max(clock.left / math.ceil(waiting / _cores()), SHORTEST_TURN_S), clock.left)


def run_alone(search: ScipRuns) -> None:
    with suppress(StopIteration):
        run = next(search)
        while True:
            run = search.send(run())


@cache
def _cores() -> int:
    from joblib import cpu_count

    return cpu_count()
