"""Finds the reference: solved, replayed and, where it can be, certified."""

import copy
import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from numbers import Real
from typing import Any

from cases import Answer, Case, CaseLike, load_case, refusal
from validation.defaults import TIME_LIMIT_S
from validation.reference import stored
from validation.reference.optimum import Optimum

Progress = Callable[[int, int], None]
MOST_REMEMBERED_VALUES = 50_000_000  # They take about 400 MB.
_remembered: OrderedDict[tuple[str, str, str], tuple[float, Optimum]] = OrderedDict()


def solve(
    case: CaseLike,
    objective: str | None = None,
    solver: str | None = None,
    *,
    time_limit: float = TIME_LIMIT_S,
    reference: stored.Folder | None = None,
    progress: Progress | None = None,
) -> Optimum:
    """Find the best dispatch, and the best plan if the case has choices, and prove it.

    One Python process solves each problem only once.

    Args:
        case: A `Case`, a built-in name, or the path of a case file.
        objective: A name such as "losses", "cost" or "voltage_deviation", or a weighted sum such as
            "losses/base + 0.6*voltage_deviation/base". By default cost, or losses without prices.
        solver: An IPOPT executable or another Pyomo solver. By default, the bundled IPOPT.
        time_limit: Seconds for the search for a proof. When they run out, the result has the best
            dispatch and the best lower bound so far.
        reference: A folder that `pvgap solve --out` wrote. Its optimum is checked and reused.
        progress: A function of (done, total), called while a long proof runs.

    Returns:
        An `Optimum`. Check its `certified` before you call it the global optimum.

    Raises:
        InfeasibleCase: If no feasible dispatch is known.
        SolverError: If the solver gives no answer that can be trusted.

    Example:
        >>> import pvgap
        >>> pvgap.solve("classroom", "cost")
        <Optimum classroom cost: 30.7075 USD, certified global optimum>
    """
    case = load_case(case)
    objective = case.objective(objective)
    check_time_limit(time_limit)
    if reference is not None:
        return stored.load(reference, case, objective)
    key = case.fingerprint, objective, str(solver or "")
    spent, known = _remembered.get(key, (-math.inf, None))
    if known is None or (time_limit > spent and (known.notes or not known.certified)):
        known = solve_afresh(case, objective, solver, time_limit, progress)
        _remember(key, time_limit, known)
    # The caller may change all that it gets, and its case may have another name.
    return replace(known, case=case, objective=objective, _solution=copy.deepcopy(known._solution))


def check_time_limit(seconds: Any) -> None:
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not float(seconds) >= 0:
        raise refusal("time limit", f"it is {seconds!r}", "Give a number of seconds, 0 or more.")


def forget() -> None:
    """Makes the next solve of every problem a real one."""
    _remembered.clear()


def _remember(key: tuple[str, str, str], time_limit: float, optimum: Optimum) -> None:
    _remembered[key] = time_limit, optimum
    size = sum(10 * known._solution.nodal_prices.size for _, known in _remembered.values())
    while size > MOST_REMEMBERED_VALUES and len(_remembered) > 1:
        size -= 10 * _remembered.popitem(last=False)[1][1]._solution.nodal_prices.size


def solve_afresh(
    case: Case,
    objective: str,
    solver: str | None,
    time_limit: float,
    progress: Progress | None,
    start: Answer | None = None,
) -> Optimum:
    """`start` is a feasible answer, for where the solver finds none by itself."""
    # Reusing a stored optimum does not wait for Pyomo, which this imports.
    from validation.reference.afresh import find_optimum

    return find_optimum(case, objective, solver, time_limit, progress, start)
