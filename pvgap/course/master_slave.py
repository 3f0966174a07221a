"""The checks of a student's master-slave search on dc33: power flow, fitness and master."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

import pvgap
from cases import Floats
from pvgap.course.diagnosis import optima, wrong_terms
from pvgap.course.feeder import Feeder
from pvgap.course.marking import Wrong

ALPHA = 1000  # This is the papers' penalty weight.
BUDGET, SEEDS, GAP_PCT = 4000, 3, 10
VIOLATIONS = {
    "V": ("the voltages below their limit", "the voltages above their limit"),
    "I": ("the currents against a line's direction", "the currents in a line's direction"),
    "p_s": ("the power that is sent back into the grid",),
}


@cache
def _feeder() -> Feeder:
    return Feeder(pvgap.load_case("dc33"))


def _result(function: Any, given: Floats, shape: tuple[int, ...], what: str) -> Floats:
    if not callable(function):
        raise Wrong("Give the function itself, without brackets after its name.")
    returned = function(given.copy())
    try:
        found = np.asarray(returned, float)
    except (TypeError, ValueError):
        found = None
    if found is None or returned is None or found.squeeze().shape != shape:
        has = f", but it has the shape {found.shape}" if found is not None and found.ndim else ""
        raise Wrong(f"It must return {what}{has}.")
    return found.squeeze()


def check_power_flow(power_flow: Any) -> None:
    f = _feeder()
    sun = f.limits["p_pv"].upper
    for p_pv in (0 * sun, sun * np.random.default_rng(0).random(sun.shape), 3 * sun):
        what = f"the voltages of all buses, with the slack bus first, in the shape {sun.shape}"
        found = _result(power_flow, p_pv, sun.shape, what)
        right = f.flow(p_pv)["V"]
        if (error := abs(found - right).max()) <= 1e-8:
            continue
        why = "Compare your iteration with the equation, term by term."
        if not np.isfinite(error):
            raise Wrong("The iteration does not settle. Check its signs, and start from ones.")
        if p_pv.any() and np.allclose(found, f.flow(0 * sun)["V"], atol=1e-4):
            why = "The PV power has no effect."
        elif p_pv.any() and np.allclose(found, f.flow(-p_pv)["V"], atol=1e-4):
            why = "The PV power has the wrong sign: it acts as a load."
        elif not p_pv.any() and (found[f.others] > 1).all():
            why = "The loads raise the voltages, so a sign is wrong."
        elif error < 0.01:
            why = "Divide by the last voltages, and repeat until none changes by more than 1e-10."
        place = f.place("V", *np.argwhere(abs(found - right) == error)[0])
        raise Wrong(f"The voltage {place} is off by {error:.2g} pu. {why}")


def check_fitness(fitness: Any) -> None:
    """Some dispatches lie outside the box, because no dispatch inside it violates every limit."""
    f, rng = _feeder(), np.random.default_rng(0)
    sun = f.limits["p_pv"].upper
    sizes = np.r_[0, 0.1, np.linspace(-0.8, 4, 14)][:, None, None]
    states = f.flow(sizes * sun * rng.uniform(0.3, 1, (len(sizes), *sun.shape)))
    terms = f.terms(states)["E_cost"]
    for quantity, labels in VIOLATIONS.items():
        for label, excess in zip(labels, f.excess(states, quantity)):
            terms[label] = ALPHA * excess.sum(axis=(1, 2))
    right = sum(terms.values(), np.zeros(len(sizes)))
    found = np.array([_result(fitness, p_pv, (), "one number") for p_pv in states["p_pv"]])
    for k in np.flatnonzero(~np.isclose(found, right, rtol=1e-6, atol=0))[:1]:
        why = " That dispatch violates a limit. Add up each max(0, excess), in per unit."
        if k < 2:
            why = " That dispatch is feasible, so its fitness is its cost alone."
        raise Wrong(
            f"For one dispatch, it gives {found[k]:.7g}, but the right fitness is {right[k]:.7g}."
            f"{wrong_terms(found, terms) or why}"
        )


def check_master(answer: Any) -> str:
    """Runs the student's master on the student's fitness, and judges the results as pvgap would."""
    if not (isinstance(answer, list | tuple) and len(answer) == 2 and all(map(callable, answer))):
        raise Wrong("Give the master and the fitness, without brackets after their names.")
    master, fitness = answer
    try:
        check_fitness(fitness)
    except Wrong:
        raise Wrong("The fitness is not correct yet, so finish its exercise first.") from None
    f = _feeder()
    problem, best = pvgap.problem(f.case, "cost"), optima(f.case)["E_cost"]
    lower, upper = problem.lower, problem.upper
    gaps = []
    for seed in range(SEEDS):
        counted = _within_budget(lambda x: fitness(f.p_pv(problem.decode(x))), len(upper))

        def run(upper: Floats, counted: Any = counted, seed: int = seed) -> Any:
            return master(counted, lower.copy(), upper, np.random.default_rng(seed))

        x = _result(run, upper, upper.shape, f"the best candidate, which has {len(upper)} values")
        if not ((lower <= x) & (x <= upper)).all():
            raise Wrong("Its result lies outside the box. Cut each candidate back with np.clip.")
        flow = pvgap.flow(f.case, problem.decode(x))
        gaps.append(best.gap(flow.cost_usd) if flow.feasible else np.inf)
    ends = ", ".join(f"{gap:.2f} %" if gap < np.inf else "infeasible" for gap in gaps)
    if max(gaps) >= GAP_PCT:
        raise Wrong(f"The runs must end below a gap of {GAP_PCT} %. They end at: {ends}.")
    return f"The gaps of your {SEEDS} runs are {ends}."


def _within_budget(fitness: Callable[[Floats], float], size: int) -> Callable[[Any], float]:
    left = iter(range(BUDGET))

    def counted(x: Any) -> float:
        if np.shape(x) != (size,):
            raise Wrong(f"Give the fitness one candidate at a time, which has {size} values.")
        if next(left, None) is None:
            raise Wrong(f"It uses more than {BUDGET} evaluations.")
        return fitness(np.asarray(x, float))

    return counted
