"""Fits the study that is asked for into a folder that may already hold other parts of it."""

import copy
import itertools
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cases import Case, InputError, refusal
from validation.study.folder import ANOTHER_FOLDER, StudyFolder
from validation.study.names import positions_named
from validation.study.plan import Record, RunKey, StudyPlan, has_a_front
from validation.study.repeats import Repeats
from validation.study.stored import refusing_damage
from validation.study.variants import is_same_case, name_beside

SHARED_BY_ALL_RUNS = ("forms", "seed", "budget", "penalty", "encoding", "solver")


class Replaced(NamedTuple):
    """Stored runs that are to be set aside."""

    position: int
    algorithm: Record
    problems: Sequence[int]


class Extension:
    """A folder's study, with a plan added to it. Nothing is written.

    Attributes:
        inputs: Those of the whole study.
        problems: The position in the whole study of each problem of the plan.
        algorithms: The same for each algorithm of the plan.
        replaced: The stored runs that the plan replaces.
        changes: What has changed in each algorithm that is not named in `rerun`.
        notes: Sentences for the user.
    """

    def __init__(
        self, folder: StudyFolder, plan: StudyPlan, rerun: Sequence[str], repeats: Repeats
    ) -> None:
        self.folder, self.plan, asked = folder, plan, copy.deepcopy(plan.inputs)
        self._repeats = repeats
        nothing: Record = {"cases": [], "problems": [], "algorithms": [], "penalties": []}
        self.inputs = folder.stored_inputs() or asked | nothing
        if other := [key for key in SHARED_BY_ALL_RUNS if self.inputs[key] != asked[key]]:
            raise self._refusal(", ".join(other))
        if "typed" in asked:
            self.inputs["typed"] = self.inputs.get("typed", {}) | asked["typed"]
        self.replaced: list[Replaced] = []
        self.changes: dict[str, str] = {}
        self.notes: list[str] = []
        cases = self._add_cases(asked["cases"])
        self.problems = [
            self._add_problem([cases[case], objective], penalty)
            for (case, objective), penalty in zip(asked["problems"], asked["penalties"])
        ]
        if len(self.inputs["problems"]) > 1 and has_a_front(self.inputs):
            raise self._refusal("problems, and a front needs a folder of its own")
        again = {k for name in rerun for k in positions_named(asked["algorithms"], name, "rerun")}
        self.algorithms = [
            self._add_algorithm(k, algorithm, k in again)
            for k, algorithm in enumerate(asked["algorithms"])
        ]

    def place(self, key: RunKey) -> RunKey:
        """Where the folder keeps a run of the plan."""
        return key._replace(
            problem=self.problems[key.problem], entrant=self.algorithms[key.entrant]
        )

    @property
    def has_other_parts(self) -> bool:
        """Whether the folder holds problems or algorithms that the plan does not name."""
        return any(len(self.inputs[k]) > len(getattr(self, k)) for k in ("problems", "algorithms"))

    @property
    def is_all_asked_for(self) -> bool:
        """Whether the plan alone would make all that the folder is to hold."""
        stored, asked = self.inputs["algorithms"], self.plan.inputs["algorithms"]
        return not self.has_other_parts and all(
            [stored[position]["runs"][problem] for problem in self.problems] == new["runs"]
            for position, new in zip(self.algorithms, asked)
        )

    @property
    def offer(self) -> str:
        labels = ",".join(self.changes)
        return f'add --rerun {labels} (in Python, rerun="{labels}")'

    def _refusal(self, what: str) -> InputError:
        return refusal(self.folder.path, f"it holds a study with other {what}", ANOTHER_FOLDER)

    def _add_cases(self, records: list[Record]) -> list[int]:
        """A stored case keeps its name, so that the labels in a user's paper stay valid."""
        stored = [Case.from_dict(record) for record in self.inputs["cases"]]
        taken = {case.name for case in [*stored, *self.plan.cases]}
        positions: list[int] = []
        for case, record in zip(self.plan.cases, records):
            free = [k for k in range(len(stored)) if k not in positions]
            same = [k for k in free if is_same_case(stored[k], case)]
            if same:
                position = min(same, key=lambda k: stored[k].name != case.name)
                self.inputs["cases"][position] = record | {"name": stored[position].name}
            else:
                position, name = len(self.inputs["cases"]), name_beside(case, stored, taken)
                taken.add(name)
                self.inputs["cases"].append(record | {"name": name})
                if name != case.name:
                    self.notes.append(
                        f"The study already has a different {case.name}, so this one is called "
                        f"{name}."
                    )
            positions.append(position)
        return positions

    def _add_problem(self, problem: list[object], penalty: float | None) -> int:
        problems, penalties = self.inputs["problems"], self.inputs["penalties"]
        if problem not in problems:
            problems.append(problem)
            penalties.append(penalty)
            for algorithm in self.inputs["algorithms"]:
                algorithm["runs"].append(0)
                algorithm["settings"].append(None)
        position = problems.index(problem)
        if penalty not in (None, penalties[position]):
            raise self._refusal("penalties")
        return position

    def _add_algorithm(self, entrant: int, new: Record, is_rerun: bool) -> int:
        algorithms, count = self.inputs["algorithms"], len(self.inputs["problems"])
        known = [(old["label"], old["made_elsewhere"]) for old in algorithms]
        if (new["label"], new["made_elsewhere"]) not in known:
            algorithms.append(new | {"runs": [0] * count, "settings": [None] * count})
            position = len(known)
        else:
            position = known.index((new["label"], new["made_elsewhere"]))
            # A study holds one version of a user's code, so all of its runs go together.
            is_own = bool(algorithms[position]["code"])
            outdated = range(count) if is_own else self.problems
            if is_rerun:
                self._replace(position, outdated)
            elif not self.folder.has_results(position, outdated):
                # Runs that all failed are worth nothing, and the code may have been corrected.
                if is_own or self._change(entrant, position, new):
                    self._replace(position, outdated)
            elif change := self._change(entrant, position, new):
                self.changes[new["file"] if new["made_elsewhere"] else new["label"]] = change
        runs, settings = algorithms[position]["runs"], algorithms[position]["settings"]
        for k, problem in enumerate(self.problems):
            runs[problem] = max(runs[problem], new["runs"][k])
            settings[problem] = new["settings"][k]
        algorithms[position] = new | {"runs": runs, "settings": settings}
        return position

    def _replace(self, position: int, problems: Sequence[int]) -> None:
        algorithm = self.inputs["algorithms"][position]
        if self.folder.runs_of(position, problems):
            self.replaced.append(Replaced(position, copy.deepcopy(algorithm), problems))
        for problem in problems:
            algorithm["runs"][problem], algorithm["settings"][problem] = 0, None

    def _change(self, entrant: int, position: int, new: Record) -> str:
        """What has changed in an algorithm, in words. It is empty if nothing has."""
        old, label = self.inputs["algorithms"][position], new["label"]
        shared = [(k, problem) for k, problem in enumerate(self.problems) if old["runs"][problem]]
        for k, problem in shared:
            before, after = old["settings"][problem], new["settings"][k]
            for key in before | after:
                if before.get(key) != after.get(key):
                    was, now = before.get(key, "not set"), after.get(key, "not set")
                    return f"the parameter {key} of {label} was {was}, and is now {now}"
        if (old["builtin"], old["source"]) != (new["builtin"], new["source"]) or (
            new["source"] and old["code"] != new["code"]
        ):
            return f"{new['file'] or 'the code'} has changed since {label} was run"
        if new["code"]:
            own = self.plan.entrants[entrant]
            return self._repeats.change(self.folder, self.inputs, position, own, self.problems)
        for k, problem in shared if new["made_elsewhere"] else ():
            runs = self.plan.outside_runs[entrant][k]
            if len(runs) != old["runs"][problem] or not self._holds(k, position, runs):
                return f"the runs in {new['file']} have changed"
        return ""

    def _holds(self, problem: int, position: int, runs: list[Record]) -> bool:
        """Whether the folder has these runs on a problem of the plan, as far as it has any."""
        for form, (number, run) in itertools.product(self.inputs["forms"], enumerate(runs, 1)):
            stored = self.folder.run(RunKey(self.problems[problem], position, form, number))
            if stored is not None and not self.plan.is_same_run(problem, stored, run):
                return False
        return True


def checked_extension(
    folder: StudyFolder, plan: StudyPlan, rerun: Sequence[str], repeats: Repeats
) -> Extension:
    """Refuses a folder whose runs could not stand beside the new ones."""
    with refusing_damage(folder):
        found = Extension(folder, plan, rerun, repeats)
    if found.changes:
        problem = f"it holds a study with other algorithms: {'; '.join(found.changes.values())}"
        cure = (
            f"To run only {' and '.join(found.changes)} again, {found.offer}. "
            "Or choose another folder with --out. Nothing was changed."
        )
        raise refusal(folder.path, problem, cure)
    return found


def default_folder(plan: StudyPlan, rerun: Sequence[str], repeats: Repeats) -> StudyFolder:
    """The first numbered folder that holds a part of this study and no more, or a new one."""
    outdated = ""
    for number in itertools.count(1):
        folder = StudyFolder(Path(plan.folder_name + (f"-{number}" if number > 1 else "")))
        try:
            with refusing_damage(folder):
                found = Extension(folder, plan, rerun, repeats)
        except InputError:
            if not folder.path.exists():
                raise  # The fault lies in the plan, so no other folder would help.
            continue
        if found.has_other_parts:
            continue
        if not found.changes:
            break
        outdated = (
            f"{folder.path} holds this study, but {'; '.join(found.changes.values())}. "
            f"To keep its other runs, {found.offer}."
        )
    if outdated and folder.stored_inputs() is None:
        warnings.warn(f"{outdated} Everything now runs again, into {folder.path}.", stacklevel=5)
    return folder
