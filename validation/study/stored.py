"""Reads the records of a study folder. It judges nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property

from cases import Case, InputError, Objective, refusal
from validation.study.folder import StudyFolder, damaged
from validation.study.names import control_title, names_of
from validation.study.plan import Record, RunKey, run_keys

Wanted = Callable[[RunKey], bool]


class StoredStudy:
    """`is_wanted` tells which runs to read."""

    def __init__(self, folder: StudyFolder, is_wanted: Wanted) -> None:
        self.folder, self.manifest = folder, folder.manifest()
        self.inputs = self.manifest["inputs"]
        self.algorithms = self.inputs["algorithms"]
        self.names = names_of(self.algorithms)
        self.keys = list(filter(is_wanted, run_keys(self.inputs)))

    @cached_property
    def problems(self) -> list[tuple[Case, str]]:
        cases = [Case.from_dict(record) for record in self.inputs["cases"]]
        return [(cases[case], self.as_typed(text)) for case, text in self.inputs["problems"]]

    def as_typed(self, objective: str) -> str:
        """An objective in the spelling that its user gave it."""
        typed = self.inputs.get("typed", {}).get(objective)
        return Objective(typed) if typed and Objective(typed) == objective else objective

    def runs(self, problem: int) -> dict[tuple[str, int], dict[int, Record]]:
        """The finished runs by their number, for each form and algorithm that has any."""
        found: dict[tuple[str, int], dict[int, Record]] = {}
        keys = [key for key in self.keys if key.problem == problem]
        for key in sorted(keys, key=lambda k: (self.inputs["forms"].index(k.form), k.entrant)):
            if record := self.folder.run(key):
                found.setdefault((key.form, key.entrant), {})[key.run] = record
        return found

    def about(self, finished_runs: int, control: str | None = None) -> Record:
        """What a report says of the study as a whole. Without any finished run, it is refused."""
        if not finished_runs:
            problem = "too little of the study has run"
            raise refusal(self.folder.path, problem, "Run its command again.")
        report = self.manifest["report"]
        of_cases = (note for case, _ in self.problems for note in case.notes)
        return {
            **{key: self.manifest[key] for key in ("command", "environments")},
            "notes": list(dict.fromkeys([*of_cases, *self.manifest["notes"]])),
            **{key: self.inputs[key] for key in ("seed", "budget", "penalty", "encoding")},
            "runs": max(key.run for key in self.keys),
            "missing": len(self.keys) - finished_runs,
            "control": control_title(self.algorithms, control or report.get("control")),
            "figure_width": report.get("figure_width"),
        }


@contextmanager
def refusing_damage(folder: StudyFolder) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(folder.path, error) from error
