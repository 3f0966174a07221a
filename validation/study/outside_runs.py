"""Runs that someone made elsewhere, grouped by their files and reported like a study."""

import warnings
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from cases import Case, combine, refusal
from cases.answer import LabelledAnswer, is_only_dispatched
from cases.answer_readers.any_form import DispatchFormat, read_labelled_answers
from cases.answer_readers.printed_plan import is_typed_plan
from validation.runs.results_file import stated_budgets
from validation.study.folder import environment
from validation.study.names import Name
from validation.study.plan import WHOLE_DAY
from validation.study.results import Study
from validation.study.samples import Sample, judged_entry
from validation.verdicts.verdict import Verdict


class AnswerFile(NamedTuple):
    name: str  # It can also be a plan, as it was typed.
    runs: list[LabelledAnswer]


class OutsideRun(NamedTuple):
    number: int  # It counts from 1, through all the files.
    file: str
    verdict: Verdict
    evaluations: int | None = None
    label: str = ""  # It comes from the columns of its table, such as "PSO, run 3".
    algorithm: str = ""


class RunGroup(NamedTuple):
    """The runs that count as one algorithm."""

    label: str
    runs: list[OutsideRun]

    @property
    def files(self) -> list[str]:
        return list(dict.fromkeys(run.file for run in self.runs))

    @property
    def origin(self) -> str:
        if len(self.files) > 1:
            return f"{len(self.files)} files with one run each"
        runs = f"{len(self.runs)} runs" if len(self.runs) > 1 else "run"
        return f"the {runs} in {self.files[0]}"


def read_files(
    case: Case, names: Sequence[str], plan: str | None, form: DispatchFormat
) -> list[AnswerFile]:
    if not names and plan is None:
        cure = "Name a file with a dispatch or a plan, or type a plan such as 13:850,30:1160."
        raise refusal("check", "there is nothing to judge", cure)
    files = [read_file(case, name, form) for name in names]
    if plan is not None:
        # The options that describe a file are the dispatch's, if there is one.
        shared = read_file(case, plan, DispatchFormat(decimal=form.decimal) if files else form)
        if (len(shared.runs) > 1 and files) or not _has_a_plan(shared.runs[0]):
            raise refusal("--plan", f"{plan} is not one plan", "Give each unit as BUS:KW.")
        return _joined(shared, files) if files else [shared]
    # A plan and a dispatch, as `--out` writes them, are the two halves of one answer.
    for first, second in permutations(files, 2) if len(files) == 2 else ():
        if _is_only_a_plan(first) and not any(map(_has_a_plan, second.runs)):
            return _joined(first, [second])
    return files


def read_file(case: Case, name: str, form: DispatchFormat) -> AnswerFile:
    runs, notes = read_labelled_answers(case, name, form)
    for note in notes:
        warnings.warn(note, stacklevel=1)
    return AnswerFile(name, runs)


def _has_a_plan(run: LabelledAnswer) -> bool:
    builds = not all(map(is_only_dispatched, run.answer.plan))
    return builds or run.answer.open_lines is not None or run.is_empty_plan


def _is_only_a_plan(file: AnswerFile) -> bool:
    run = file.runs[0]
    is_idle = not (run.answer.kw.any() or run.answer.kvar.any())
    return len(file.runs) == 1 and _has_a_plan(run) and is_idle


def _joined(plan: AnswerFile, dispatches: Sequence[AnswerFile]) -> list[AnswerFile]:
    warnings.warn(f"The plan {plan.name} is added to each dispatch.", stacklevel=1)
    (shared,) = plan.runs

    def with_plan(run: LabelledAnswer) -> LabelledAnswer:
        answer = combine([shared.answer, run.answer])
        return run._replace(answer=answer, has_power_factors=shared.has_power_factors)

    return [AnswerFile(name, list(map(with_plan, runs))) for name, runs in dispatches]


def grouped(files: Sequence[AnswerFile], verdicts: Sequence[Verdict]) -> list[RunGroup]:
    """`verdicts` are those of all the files' answers, in order.

    Each algorithm that a table names is a group, and so is any other file with several runs. The
    files with one run each are one group together.
    """
    numbered, singles = enumerate(verdicts, 1), []
    members: list[list[OutsideRun]] = []
    for name, answers in files:
        budgets = stated_budgets(Path(name), len(answers))
        by_algorithm: dict[str, list[OutsideRun]] = {}
        for answer, budget, (number, verdict) in zip(answers, budgets, numbered):
            run = OutsideRun(number, name, verdict, budget, answer.label, answer.algorithm)
            by_algorithm.setdefault(answer.algorithm, []).append(run)
        if len(answers) == 1:
            singles.append(run)
        else:
            members += by_algorithm.values()
    members = sorted(filter(None, [*members, singles]), key=lambda runs: runs[0].number)
    labels = list(map(_label, members))
    labels = [
        f"{runs[0].file} {runs[0].algorithm}".strip() if labels.count(label) > 1 else label
        for label, runs in zip(labels, members)
    ]
    repeats = [labels[: k + 1].count(label) for k, label in enumerate(labels)]
    return [
        RunGroup(label if n == 1 else f"{label}#{n}", runs)
        for label, n, runs in zip(labels, repeats, members)
    ]


def _label(runs: list[OutsideRun]) -> str:
    stems = [
        run.algorithm or ("plan" if is_typed_plan(run.file) else Path(run.file).stem)
        for run in runs
    ]
    if len(set(stems)) == 1:
        return stems[0]
    numbered = {stem.rstrip("0123456789-_ ") for stem in stems}
    return (numbered.pop() if len(numbered) == 1 else "") or "single runs"


def study_of_given_runs(groups: Sequence[RunGroup], command: str = "") -> Study:
    first = groups[0].runs[0].verdict
    optimum = first.reference
    assert optimum is not None
    samples = [
        Sample(
            optimum,
            Name(group.label, group.label, f"{group.origin} ({group.label})"),
            WHOLE_DAY,
            [
                judged_entry(number, run.verdict, {"evaluations": run.evaluations})
                for number, run in enumerate(group.runs, 1)
            ],
            made_elsewhere=True,
        )
        for group in groups
    ]
    about = {
        "command": command,
        "environments": [environment()],
        "notes": optimum.case.notes,
        "tolerance": first.flow.tolerance,
    }
    return Study(samples, about)
