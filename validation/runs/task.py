"""One run of one algorithm. Workers import this, so it leaves out the exact model and pandas."""

import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, replace
from functools import cache, partial
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from cases import Answer, Case, Floats, refusal
from cases.errors import whole_number
from metaheuristics.options import DEFAULT, ENCODINGS, RunOptions
from metaheuristics.problem import Problem
from metaheuristics.search import search
from validation.runs.entrants import Entrant
from validation.runs.own_algorithm import describe_failure

Found = TypeVar("Found")
LEVELS_PER_DECADE = 100
MOST_RUNS = 100_000
MOST_EVALUATIONS = 10**12


class Trace(NamedTuple):
    """A run before its verdict."""

    answer: Answer
    evaluations: int
    seconds: float
    # A row for each new best: evaluations, fitness, and value (NaN unless feasible).
    history: Floats


def check_options(options: RunOptions) -> None:
    whole_number("seed", options.seed, least=0)
    if options.budget is not None:
        whole_number("budget", options.budget, least=1, most=MOST_EVALUATIONS)
    if not isinstance(options.penalty, Real):
        raise refusal("penalty", f"it is {options.penalty!r}", "Use a number, such as 1000.")
    if not isinstance(options.hourly, bool | int | np.bool_ | None):
        raise refusal("hourly", f"it is {options.hourly!r}", "Use True or False.")
    if not isinstance(options.encoding, str) or options.encoding not in ENCODINGS:
        raise refusal("encoding", f"it is {options.encoding!r}", f"Use {' or '.join(ENCODINGS)}.")


def problem_for(
    case: Case, objective: str, options: RunOptions, method: str | None = None
) -> Problem:
    check_options(options)
    return Problem(case, one_or_several(objective), options.penalty, method, options.encoding)


def one_or_several(objective: Any) -> Any:
    """Text such as "cost,losses" becomes a list. A comma between digits is left for its error."""
    if isinstance(objective, str) and len(names := re.split(r"(?<!\d),|,(?!\d)", objective)) > 1:
        return names
    return objective


@dataclass(frozen=True)
class Task:
    """All that a worker needs for one run."""

    case: Case
    objective: str
    entrant: Entrant
    options: RunOptions = DEFAULT

    def with_options(self, **changes: Any) -> "Task":
        return replace(self, options=replace(self.options, **changes))

    def with_penalty(self, weight: float) -> "Task":
        """The task with this penalty weight, unless its algorithm was given one of its own."""
        return self.with_options(**{"penalty": weight} | self.entrant.options)

    def check(self, method: str | None = None) -> None:
        """Refuse what would fail in every run. By default, this also compiles the power flow."""
        problem = problem_for(self.case, self.objective, self.options, method)
        if self.options.hourly:
            problem.require_hourly()
        self.entrant.settings(self.case)

    def timed(self, searcher: Callable[..., Found]) -> tuple[Problem, Found, float]:
        """The problem, what a function like `search` finds in it, and the seconds that took."""
        options, problem = self.options, problem_for(self.case, self.objective, self.options)
        algorithm, settings = self.entrant.algorithm, self.entrant.settings(self.case)
        with quiet_single_thread():
            rehearse(self.entrant)
            started = time.perf_counter()
            found = searcher(problem, algorithm, settings, options.seed, options.budget)
            return problem, found, time.perf_counter() - started

    def run(self) -> Trace:
        problem, found, seconds = self.timed(partial(search, hourly=self.options.hourly))
        counts, vectors = map(np.array, zip(*found.trail()))
        with quiet_single_thread():
            history = np.column_stack([counts, *problem.fitness_and_value(vectors)])
        return Trace(problem.answer(found.best), found.evaluations, seconds, history)


def rehearse(entrant: Entrant) -> None:
    """Import and compile what a built-in algorithm needs, so that no run's time includes that."""
    if entrant.is_builtin:
        _rehearse(entrant.algorithm)


@cache
def _rehearse(algorithm: Any) -> None:
    algorithm.rehearse()


@contextmanager
def quiet_single_thread() -> Iterator[None]:
    """Sends what an algorithm prints to standard error, and limits BLAS to one thread.

    With one thread, the workers do not compete, and each of them computes the same sums.
    """
    with _threads().limit(limits=1), redirect_stdout(sys.stderr):
        yield


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


def record_run(job: tuple[Task, float | None]) -> dict[str, Any]:
    """Run a task, whose optimum is given, and return what a study stores of it."""
    task, optimum = job
    try:
        trace = task.run()
    except (Exception, SystemExit) as error:
        return {"seed": task.options.seed, "error": describe_failure(error)}
    return {
        "seed": task.options.seed,
        "evaluations": trace.evaluations,
        "seconds": trace.seconds,
        **trace.answer.to_record(),
        "history": _milestones(trace.history, optimum).tolist(),
    }


def _milestones(history: Floats, optimum: float | None) -> Floats:
    """Evaluations and value where the gap first passes each of a ladder of levels.

    The ladder has every power of ten on it, so the evaluations to reach those stay exact.
    Without an optimum, every feasible step is kept.
    """
    feasible = history[np.isfinite(history[:, 2])][:, [0, 2]]
    if optimum is None:
        return feasible
    gap = np.maximum((feasible[:, 1] - optimum) / (abs(optimum) or 1.0), 1e-12)
    level = np.minimum.accumulate(np.ceil(LEVELS_PER_DECADE * np.log10(gap)))
    return feasible[np.diff(level, prepend=np.inf) < 0]
