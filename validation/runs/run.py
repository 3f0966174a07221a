"""One run of one algorithm, and its verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from cases import Case, CaseLike, load_case, refusal
from metaheuristics.options import DEFAULT, RunOptions
from metaheuristics.problem import Problem
from metaheuristics.search import NoAnswer
from powerflow import MOST_PENALTY, Replay, default_penalty
from validation.defaults import TIME_LIMIT_S
from validation.reference.optimum import Optimum
from validation.reference.solving import Progress, solve
from validation.reference.stored import Folder
from validation.runs.entrants import AlgorithmLike, Entrant, PresetLike, enter
from validation.runs.task import Task, Trace, check_options, one_or_several
from validation.verdicts.verdict import Verdict

if TYPE_CHECKING:
    import pandas as pd


class ReferenceOptions(NamedTuple):
    """How to get the optimum that runs are measured against."""

    solver: str | None = None
    time_limit: float = TIME_LIMIT_S
    reference: Folder | None = None
    progress: Progress | None = None

    def solve(self, case: Case, objective: str) -> Optimum:
        return solve(case, objective, **self._asdict())


@dataclass(frozen=True, eq=False, repr=False)
class Run(Verdict):
    """The verdict on one run, with the course of its search. `pvgap.search` returns it.

    Attributes:
        algorithm: The name of the algorithm.
        seed: The seed, which repeats the run.

    Example:
        >>> import pvgap
        >>> run = pvgap.search("dc21-40", "losses", "de", budget=600)
        >>> run.evaluations, list(run.history.columns)
        (600, ['evaluations', 'fitness', 'value', 'gap_pct'])
    """

    algorithm: str
    seed: int
    _trace: Trace

    @property
    def evaluations(self) -> int:
        """The number of candidates that were evaluated."""
        return self._trace.evaluations

    @property
    def seconds(self) -> float:
        """The time of the search, without that of the optimum."""
        return self._trace.seconds

    @property
    def history(self) -> "pd.DataFrame":
        """Each new best. It has a value and a gap only if it is feasible."""
        import pandas as pd

        table = pd.DataFrame(self._trace.history, columns=["evaluations", "fitness", "value"])
        assert self.reference is not None
        return table.astype({"evaluations": int}).assign(gap_pct=self.reference.gap(table.value))


def penalty_for(optimum: Optimum) -> float:
    """The default penalty weight, or a higher one if a violation would pay at the default."""
    usual, least = default_penalty(optimum.case, optimum.objective), optimum.least_exact_penalty
    if not least >= usual:
        return usual
    return 10.0 ** math.ceil(math.log10(min(2 * least, MOST_PENALTY)))


def prepared(task: Task, penalty: float | None, source: ReferenceOptions) -> tuple[Task, Optimum]:
    """The task with its penalty weight, and its optimum. A faulty task is refused first."""
    task = task if penalty is None else task.with_options(penalty=penalty)
    task.check()
    optimum = source.solve(task.case, task.objective)
    return task.with_penalty(penalty_for(optimum) if penalty is None else penalty), optimum


def judged(task: Task, trace: Trace, optimum: Optimum) -> Run:
    flow = Replay(task.case)(trace.answer)
    reference = optimum.improved_by([flow])
    return Run(flow, task.objective, reference, task.entrant.label, task.options.seed, trace)


def one_entrant(
    algorithm: AlgorithmLike, preset: PresetLike, settings: dict[str, Any], budget: int | None
) -> Entrant:
    (entrant,) = enter([algorithm], preset, settings, budget)
    if entrant.results:
        cure = "Judge its runs with 'pvgap check', or enter it into 'pvgap study'."
        raise refusal(algorithm, "this is a file of results, which cannot be run", cure)
    return entrant


def with_sites(case: CaseLike, site: int | None) -> Case:
    return load_case(case) if site is None else load_case(case).with_sites(site)


def search(
    case: CaseLike,
    objective: str | None = None,
    algorithm: AlgorithmLike = "alo",
    seed: int = DEFAULT.seed,
    *,
    budget: int | None = DEFAULT.budget,
    hourly: bool = DEFAULT.hourly,
    penalty: float | None = None,
    encoding: str = DEFAULT.encoding,
    preset: PresetLike = None,
    site: int | None = None,
    solver: str | None = None,
    time_limit: float = TIME_LIMIT_S,
    reference: Folder | None = None,
    **settings: Any,
) -> Run:
    """Run one algorithm once, and judge its answer against the optimum.

    Args:
        case: A case, the name of a built-in case, or the path of a case file.
        objective: A name such as "losses" or "voltage_deviation", or a weighted sum. By default,
            cost, or losses if there are no prices.
        algorithm: A built-in name such as "vsa", a class with `ask` and `tell`, a function of
            the problem, or text such as "my_algo.py:MyAlgo".
        seed: The same seed gives the same run.
        budget: The number of evaluations. It replaces the algorithm's own stopping rules.
        hourly: Whether to search each period as a problem of its own.
        penalty: The weight of violated limits in the fitness. By default it suits the size of
            the objective, and is raised where a violation would pay.
        encoding: The search box reaches up to the "available" or the "rated" power.
        preset: The name of a set of parameters, or a file that `pvgap tune` wrote.
        site: Place and size up to this many new PV units.
        solver: Another solver than the bundled IPOPT, for the optimum.
        time_limit: The most seconds to spend on proving the optimum.
        reference: A folder from `pvgap solve --out`, whose optimum is used without solving.
        **settings: Parameters of the algorithm, such as `population=50`. If your own algorithm
            has a parameter named `encoding`, `site`, `time_limit` or `reference`, it gets that.

    Returns:
        The run, with `value`, `feasible`, `gap_pct`, `dispatch`, `plan` and `history`.

    Example:
        >>> import pvgap
        >>> run = pvgap.search("dc21-40", "losses", "de", seed=1, budget=3000)
        >>> run.feasible and run.gap_pct < 0.1
        True
    """
    ours: dict[str, Any] = {
        "encoding": encoding,
        "site": site,
        "time_limit": time_limit,
        "reference": reference,
    }
    for name in ours.keys() & one_entrant(algorithm, None, {}, None).parameters():
        default = (search.__kwdefaults__ or {})[name]
        if ours[name] is not default:
            settings[name], ours[name] = ours[name], default
    case, entrant = with_sites(case, ours["site"]), one_entrant(algorithm, preset, settings, budget)
    options = RunOptions(seed=seed, budget=budget, hourly=hourly, encoding=ours["encoding"])
    task = Task(case, case.objective(objective), entrant, options)
    source = ReferenceOptions(solver, ours["time_limit"], ours["reference"])
    task, optimum = prepared(task, penalty, source)
    try:
        return judged(task, task.run(), optimum)
    except NoAnswer as error:
        cure = "Look for a division by zero, or for a value that is never set."
        raise refusal(entrant.label, str(error), cure) from None


def problem(
    case: CaseLike,
    objective: str | Sequence[str] | None = None,
    *,
    penalty: float | None = None,
    encoding: str = DEFAULT.encoding,
    site: int | None = None,
) -> Problem:
    """The search box and the fitness, for any optimiser.

    Args:
        case: A case, the name of a built-in case, or the path of a case file.
        objective: A name or a weighted sum. By default, cost, or losses if there are no prices.
            With a list of objectives, the fitness has a column for each, from one power flow.
        penalty: The weight of violated limits in the fitness. By default it suits the size of
            the objective.
        encoding: The search box reaches up to the "available" or the "rated" power.
        site: Place and size up to this many new PV units.

    Returns:
        A function of one vector, or of a population with one vector in each row. Its `lower` and
        `upper` are the box, and `answer(vector)` gives what `pvgap.check` takes.

    Example:
        >>> import pvgap
        >>> fitness = pvgap.problem("dc33", "cost")
        >>> len(fitness.lower), round(fitness(fitness.lower), 2)
        (39, 9776.39)
    """
    case = with_sites(case, site)
    check_options(RunOptions(penalty=0 if penalty is None else penalty, encoding=encoding))
    named = case.objective(None) if objective is None else one_or_several(objective)
    return Problem(case, named, penalty, encoding=encoding)
