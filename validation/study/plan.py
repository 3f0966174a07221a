"""What a study runs."""

import inspect
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from cases import Answer, Case, refusal
from cases.errors import whole_number
from metaheuristics.options import RunOptions
from validation.runs.entrants import Entrant
from validation.runs.own_algorithm import AlgorithmFile
from validation.runs.task import MOST_RUNS, Task, check_options, record_run

WHOLE_DAY, HOURLY = "whole-day", "hourly"
# An algorithm's own penalty is stored among its parameters. No parameter can have this name.
OWN_PENALTY = "penalty weight"
MOST_RUNS_IN_ALL = 1_000_000
Record = dict[str, Any]


class RunKey(NamedTuple):
    problem: int
    entrant: int
    form: str
    run: int  # It counts from 1.


def run_keys(inputs: Mapping[str, Any]) -> Iterator[RunKey]:
    """Run 1 of everything comes first, so that an interrupted study is a smaller whole one."""
    counts = [algorithm["runs"] for algorithm in inputs["algorithms"]]
    total = sum(map(sum, counts)) * len(inputs["forms"])
    whole_number("all runs of the study", total, least=0, most=MOST_RUNS_IN_ALL)
    for run in range(1, max(map(max, counts)) + 1):
        for problem in range(len(inputs["problems"])):
            for form in inputs["forms"]:
                for entrant, runs in enumerate(counts):
                    if run <= runs[problem]:
                        yield RunKey(problem, entrant, form, run)


def has_a_front(inputs: Mapping[str, Any]) -> bool:
    """A problem whose objectives are listed with a comma is a trade-off between them."""
    return any("," in objective for _, objective in inputs["problems"])


def as_json(record: Any) -> str:
    return json.dumps(record, default=lambda value: getattr(value, "tolist", value.__repr__)())


@dataclass(frozen=True)
class StudyPlan:
    folder_name: ClassVar[str] = "pvgap-study"  # It serves where the user names no folder.
    make_run = staticmethod(record_run)

    problems: Sequence[tuple[Case, str]]
    entrants: Sequence[Entrant]
    forms: Sequence[str]
    runs: int
    options: RunOptions  # Each run takes its own seed and form.
    solver: str | None
    may_raise_penalty: bool = False
    notes: Sequence[str] = ()
    of_a_front: Sequence[str] = ()  # These are its two objectives, as they were typed.

    def __post_init__(self) -> None:
        whole_number("runs", self.runs, least=1, most=MOST_RUNS)
        check_options(self.options)
        for problem in range(len(self.problems)):
            for form in self.forms:
                self.task(RunKey(problem, 0, form, 1)).check("matrix")  # This needs no compiling.

    @cached_property
    def cases(self) -> list[Case]:
        return list(dict.fromkeys(case for case, _ in self.problems))

    @cached_property
    def outside_runs(self) -> dict[int, list[list[Record]]]:
        """For each entrant that is a results file, its runs on each problem."""
        return {k: self._read(e) for k, e in enumerate(self.entrants) if e.results}

    def _read(self, entrant: Entrant) -> list[list[Record]]:
        file = entrant.results
        assert file
        if len({file.path(*problem) for problem in self.problems}) < len(self.problems):
            count = len(self.problems)
            problem = f"a file holds the runs of one problem, and the study has {count}"
            cure = (
                "Name one case, and one objective with --objectives. Or save a file for each "
                f"problem, and write {{case}} and {{objective}} in its name, as in "
                f"{file.name}_{{case}}_{{objective}}.mat."
            )
            raise refusal(file.pattern, problem, cure)
        return [json.loads(as_json(self.read_outside_runs(entrant, p))) for p in self.problems]

    def read_outside_runs(self, entrant: Entrant, problem: tuple[Case, str]) -> list[Record]:
        assert entrant.results
        return entrant.results.read(*problem, entrant.overrides)

    def is_same_run(self, problem: int, stored: Record, outside: Record) -> bool:
        """An earlier release may have stored the same answer in other words."""
        if stored != outside and "dispatch_kw" in stored:
            stored = stored | Answer.from_record(self.problems[problem][0], stored).to_record()
        return stored == outside

    def task(self, key: RunKey) -> Task:
        (case, objective), entrant = self.problems[key.problem], self.entrants[key.entrant]
        # The seed comes from names, so that a run does not depend on what else is in the study.
        words = [zlib.crc32(word.encode()) for word in (objective, entrant.label)]
        seed = np.random.SeedSequence([self.options.seed, key.run, *words]).generate_state(1)[0]
        options = replace(self.options, seed=int(seed), hourly=key.form == HOURLY)
        return Task(case, objective, entrant, options)

    @cached_property
    def inputs(self) -> Record:
        """All that decides the results, as it is stored."""
        cases, options = self.cases, self.options
        inputs = {
            "cases": [case.to_dict() | {"notes": []} for case in cases],
            "problems": [[cases.index(case), objective] for case, objective in self.problems],
            "algorithms": [self._algorithm(k) for k in range(len(self.entrants))],
            "forms": list(self.forms),
            "seed": int(options.seed),
            "budget": options.budget and int(options.budget),
            "penalty": float(options.penalty),
            # This is the weight on each problem, or None until its optimum has settled it.
            "penalties": [None if self.may_raise_penalty else options.penalty] * len(self.problems),
            "encoding": options.encoding,
            "solver": self.solver,
        }
        objectives = [*(objective for _, objective in self.problems), *self.of_a_front]
        if typed := {str(each): f"{each}" for each in objectives if f"{each}" != each}:
            inputs["typed"] = typed  # Headings show these in place of the standard spellings.
        return json.loads(as_json(inputs))

    def _algorithm(self, position: int) -> Record:
        """`settings` and `runs` have an item for each problem."""
        entrant, outside = self.entrants[position], self.outside_runs.get(position)
        penalty = {OWN_PENALTY: entrant.options["penalty"]} if entrant.options else {}
        file = entrant.code if isinstance(entrant.code, AlgorithmFile) else None
        return {
            "label": entrant.label,
            "builtin": entrant.name if entrant.is_builtin else None,
            "code": file.digest if file else entrant.code and "defined in Python",
            "source": file and file.source,
            "settings": [entrant.settings(case) | penalty for case, _ in self.problems],
            "defaults": _defaults(entrant),
            "file": entrant.file,
            "made_elsewhere": bool(outside),
            "runs": list(map(len, outside)) if outside else [self.runs] * len(self.problems),
        }


def _defaults(entrant: Entrant) -> Record:
    """The plain default parameters of a user's own algorithm, for the report to list."""
    if entrant.code is None:
        return {}
    parameters, settable = inspect.signature(entrant.algorithm).parameters, entrant.parameters()
    return {
        name: parameter.default
        for name, parameter in parameters.items()
        if name in settable and isinstance(parameter.default, int | float | str)
    }
