"""Tells whether a user's algorithm has changed, by repeating a run that a study has stored.

The text of an algorithm cannot tell that: it may read a setting, a helper or a file from anywhere.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from cases import Answer, Case
from validation.runs.entrants import Entrant
from validation.runs.task import Task
from validation.runs.workers import as_finished
from validation.study.folder import StudyFolder
from validation.study.plan import HOURLY, OWN_PENALTY, Record, RunKey, StudyPlan, as_json, run_keys


class Repeats:
    """Remembers the runs that it has repeated, since a study checks its folder more than once."""

    def __init__(self, plan: StudyPlan, jobs: int | None, scheduler: str | None) -> None:
        self._plan, self._workers = plan, (jobs, scheduler)
        self._made: dict[tuple[str, int], Record] = {}

    def change(
        self,
        folder: StudyFolder,
        inputs: Record,
        position: int,
        entrant: Entrant,
        asked: Sequence[int],
    ) -> str:
        """In words, how `entrant` differs from the folder's algorithm at `position`, if it does.

        `asked` are the positions of the problems that the study is asked for.
        """
        stored = _samples(folder, inputs, position, asked)
        tasks = [self._task(inputs, key, entrant, run["seed"]) for key, run in stored.items()]
        for (key, before), task, now in zip(stored.items(), tasks, self._runs(tasks)):
            if _is_repeated(task.case, before, now):
                continue
            if _is_repeated(task.case, now, *self._runs([task], attempt=2)):
                return (
                    f"run {key.run} of {entrant.label} on {task.case.name}, {task.objective} now "
                    "gives another result, so its code or something that it uses has changed"
                )
            warnings.warn(
                f"{entrant.label} gives different results from one seed, so pvgap cannot tell "
                "whether it has changed, and keeps its stored runs. If it has, add --rerun "
                f"{entrant.label}. To make it repeatable, draw all random numbers from rng.",
                stacklevel=1,
            )
            break
        return ""

    def _task(self, inputs: Record, key: RunKey, entrant: Entrant, seed: int) -> Task:
        case, objective = inputs["problems"][key.problem]
        case = Case.from_dict(inputs["cases"][case])
        settings = dict(inputs["algorithms"][key.entrant]["settings"][key.problem])
        penalty = settings.pop(OWN_PENALTY, inputs["penalties"][key.problem])
        # The folder holds only the text of a parameter that is an object, so the plan gives it.
        for name, value in entrant.overrides.items():
            if name in settings and as_json(value) == as_json(settings[name]):
                settings[name] = value
        hourly = key.form == HOURLY
        options = replace(self._plan.options, seed=seed, hourly=hourly, penalty=penalty)
        return Task(case, objective, replace(entrant, overrides=settings), options)

    def _runs(self, tasks: Sequence[Task], attempt: int = 1) -> list[Record]:
        names = [
            (repr((t.case.fingerprint, t.objective, t.entrant, t.options)), attempt) for t in tasks
        ]
        new = {name: task for name, task in zip(names, tasks) if name not in self._made}
        for task in new.values():
            task.check()  # Only one process may compile the power flow.
        jobs = [(task, None) for task in new.values()]
        for k, record in as_finished(self._plan.make_run, jobs, *self._workers):
            self._made[list(new)[k]] = record
        return [self._made[name] for name in names]


def _samples(
    folder: StudyFolder, inputs: Record, position: int, asked: Sequence[int]
) -> dict[RunKey, Record]:
    """The first finished run and the first failed one, on each problem that is asked for.

    If those problems have no runs yet, another one serves, as a study never mixes two versions.
    """
    first: dict[tuple[int, bool], tuple[RunKey, Record]] = {}
    for key in run_keys(inputs):
        if key.entrant == position and (run := folder.run(key)):
            first.setdefault((key.problem, "error" in run), (key, run))
    found = dict(first.values())
    return {k: run for k, run in found.items() if k.problem in asked} or dict([*found.items()][:1])


def _is_repeated(case: Case, before: Record, now: Record) -> bool:
    """`now` has every step of its history, of which a stored run keeps only some."""
    if "error" in before or "error" in now:
        return "error" in before and "error" in now
    values = defaultdict(list)
    for count, value in now.get("history", ()):
        values[count].append(value)
    answers = (
        [Answer.from_record(case, one).to_record() for one in run.get("front", [run])]
        for run in (before, now)
    )
    return (
        before["evaluations"] == now["evaluations"]
        and _is_close(*answers)
        and all(
            any(_is_close(value, other) for other in values[count])
            for count, value in before.get("history", ())
        )
    )


def _is_close(a: Any, b: Any) -> bool:
    """For plain data. Another release or processor may round the last digits differently."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_is_close(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_is_close, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-12)
    return a == b
