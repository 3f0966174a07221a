"""One run on two objectives, made here or read from a file."""

import glob
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cases import Case, refusal
from metaheuristics.front_search import search_front
from validation.runs.own_algorithm import describe_failure
from validation.runs.results_file import ResultsFile
from validation.runs.task import Task

RUN_NUMBER = "{run}"


def record_front_run(job: tuple[Task, float | None]) -> dict[str, Any]:
    """Run a task whose objective names two, and return what a study stores of it."""
    task, options = job[0], job[0].options
    try:
        problem, found, seconds = task.timed(search_front)
        front = [problem.answer(vector).to_record() for vector in found.vectors]
    except (Exception, SystemExit) as error:
        return {"seed": options.seed, "error": describe_failure(error)}
    effort = {"evaluations": found.evaluations, "seconds": seconds}
    return {"seed": options.seed, **effort, "front": front}


def read_fronts(
    file: ResultsFile, case: Case, objective: str, settings: Mapping[str, Any]
) -> list[dict[str, Any]]:
    """Each file is one run, and its answers are that run's front."""
    runs = []
    for path in _numbered_paths(str(file.path(case, objective))):
        answers = replace(file, pattern=path).read(case, objective, settings)
        counts = [answer.pop("evaluations") for answer in answers]
        runs.append({"evaluations": counts[0], "front": answers})
    return runs


def _numbered_paths(pattern: str) -> list[str]:
    """The files that have a number in place of {run}, in the order of their numbers."""
    if RUN_NUMBER not in pattern:
        return [pattern]
    before, _, after = pattern.partition(RUN_NUMBER)
    found = glob.glob(f"{glob.escape(before)}*{glob.escape(after)}")  # noqa: PTH207
    numbers = {path: path[len(before) : len(path) - len(after)] for path in found}
    paths = [path for path, number in numbers.items() if re.fullmatch("[0-9]+", number)]
    if not paths:
        cure = f"Save each run as a file of its own, such as {before}1{after}."
        raise refusal(pattern, f"no file has a number in place of {RUN_NUMBER}", cure)
    return sorted(paths, key=lambda path: (int(numbers[path]), path))
