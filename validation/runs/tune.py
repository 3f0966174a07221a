"""Tunes an algorithm's parameters with differential evolution, and tests them on fresh seeds."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from cases import Case, Floats, refusal
from cases.errors import whole_number
from metaheuristics.algorithms.de import DE
from metaheuristics.loop import Stop, Tally, run_together
from metaheuristics.presets import Settings
from metaheuristics.search import schedule
from powerflow import Flow, Replay
from validation.reference.optimum import Optimum
from validation.runs.entrants import Entrant
from validation.runs.run import ReferenceOptions, prepared
from validation.runs.task import MOST_RUNS, Task
from validation.runs.workers import as_finished, check_workers

TUNER_POPULATION = 8


class Sizes(NamedTuple):
    trials: int  # A trial is one set of parameters.
    runs: int  # So many runs score each trial.
    test_runs: int  # The preset and the winner each get so many.

    @property
    def total(self) -> int:
        return self.trials * self.runs + 2 * self.test_runs


@dataclass(frozen=True)
class Tuning:
    task: Task
    optimum: Optimum
    settings: Settings
    score: float  # It is a mean over the seeds that the tuning saw, so it flatters.
    tuning_seeds: list[int]
    test_seeds: list[int]
    tested: dict[str, Floats]  # The values on the test seeds. They are infinite where infeasible.

    def to_record(self) -> dict[str, Any]:
        def held_out(values: Floats) -> dict[str, Any]:
            feasible = values[np.isfinite(values)]
            mean = feasible.mean() if len(feasible) else None
            gaps = None if mean is None else self.optimum.gap_range(mean)
            return {
                "feasible_runs": len(feasible),
                "mean": mean,
                "mean_gap_pct": gaps and gaps[0],
                "gap_range_pct": gaps,
            }

        return {
            "settings": self.settings,
            "penalty": self.task.options.penalty,
            "tuning_score": self.optimum.gap(self.score),
            "tuning_seeds": self.tuning_seeds,
            "test_seeds": self.test_seeds,
            **{name: held_out(values) for name, values in self.tested.items()},
        }

    def preset_file(self) -> str:
        task = self.task
        about = (
            f"{json.dumps(task.case.title)}, {task.objective}, {task.options.budget} evaluations"
        )
        values = [f"{name} = {json.dumps(value)}" for name, value in self.settings.items()]
        return "\n".join(
            [f"# Tuned on {about}.", f"[{json.dumps(task.entrant.name)}]", *values, ""]
        )


class _Space:
    """The unit box of an algorithm's numeric parameters."""

    def __init__(self, entrant: Entrant, case: Case) -> None:
        free = entrant.settings(case).keys() - entrant.overrides  # What the user has set stays.
        self.rules = {n: r for n, r in entrant.parameters().items() if "tune" in r and n in free}
        if not self.rules:
            cure = "Name a built-in algorithm, and leave a parameter unset."
            raise refusal(entrant.label, "there is nothing to tune", cure)
        self.least, self.most = np.array([rule["tune"] for rule in self.rules.values()], float).T
        preset = np.array([entrant.settings(case)[name] for name in self.rules])
        self.preset = ((preset - self.least) / (self.most - self.least)).clip(0, 1)

    def settings(self, point: Floats) -> Settings:
        values = (self.least + point * (self.most - self.least)).tolist()
        pairs = zip(self.rules.items(), values)
        return {name: round(v) if rule["whole"] else float(f"{v:.5g}") for (name, rule), v in pairs}


@dataclass
class _Tuner(DE):
    preset: Floats | None = None

    def start(self) -> Floats:
        return np.vstack([self.preset, self.anywhere(self.population - 1)])  # type: ignore[list-item]


def tune(
    task: Task,
    sizes: Sizes,
    penalty: float | None,
    reference: ReferenceOptions,
    cores: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Tuning:
    """Each trial is some runs at the task's budget; its score is their mean value."""
    for name, value in sizes._asdict().items():
        whole_number(name.replace("_", "-"), value, least=1, most=MOST_RUNS)
    check_workers(cores, None)
    (trials, runs, test_runs), space = sizes, _Space(task.entrant, task.case)
    task, optimum = prepared(task, penalty, reference)
    replay = Replay(task.case)
    rng = np.random.default_rng(task.options.seed)
    seeds = rng.choice(2**31, runs + test_runs, replace=False).tolist()
    # An infeasible run scores worse than dispatching nothing at all.
    infeasible = (
        optimum.value + 100 / optimum.gap_per_unit + abs((optimum.base or 0) - optimum.value)
    )
    better: list[Flow] = []  # These beat the reference.

    def values(candidates: Sequence[Settings], on_seeds: Sequence[int]) -> Floats:
        entrants = [replace(task.entrant, overrides=task.entrant.overrides | c) for c in candidates]
        tasks = [
            replace(task, entrant=e).with_options(seed=seed) for e in entrants for seed in on_seeds
        ]
        found = np.empty(len(tasks))
        for k, trace in as_finished(Task.run, tasks, cores):
            flow = replay(trace.answer)
            optimum.hold_to_bound(flow)
            found[k] = flow.value(task.objective) if flow.feasible else np.inf
            if found[k] < optimum.value:
                better.append(flow)
            advance()
        return found.reshape(len(candidates), -1)

    def scores(asked: dict[int, Floats]) -> list[Floats]:
        found = values([space.settings(point) for point in asked[0]], seeds[:runs])
        return [np.where(np.isinf(found), infeasible, found).mean(axis=1)]

    box = np.zeros(len(space.rules)), np.ones(len(space.rules))
    tally = Tally(*box, budget=trials)
    tuner = _Tuner(*box, rng, TUNER_POPULATION, preset=space.preset)
    run_together([tuner], [tally], scores, Stop())

    tuned = space.settings(tally.trail[-1][1])
    tested = dict(zip(("preset", "tuned"), values([{}, tuned], seeds[runs:])))
    # The iterations are included, so that the preset spends this budget even without --budget.
    settings, _ = schedule(
        task.entrant.algorithm, task.entrant.settings(task.case) | tuned, task.options.budget
    )
    if "iterations" in settings:
        settings["patience"] = settings["iterations"]
    best = optimum.improved_by(better)
    return Tuning(task, best, settings, tally.best_fitness, seeds[:runs], seeds[runs:], tested)
