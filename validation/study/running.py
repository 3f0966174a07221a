"""Runs a study, or what is left of it."""

import gc
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from validation.reference.optimum import Optimum
from validation.reference.stored import is_stored_for
from validation.runs.run import ReferenceOptions, penalty_for
from validation.runs.task import rehearse
from validation.runs.workers import as_finished, meanwhile, worker_count
from validation.study.extension import Extension, checked_extension, default_folder
from validation.study.folder import StudyFolder
from validation.study.names import control_title
from validation.study.plan import Record, RunKey, StudyPlan, run_keys
from validation.study.repeats import Repeats
from validation.study.results import Study, read_study
from validation.study.stored import Wanted

Steps = list[Callable[[], object]]
Results = TypeVar("Results")


@dataclass(frozen=True, kw_only=True)
class Execution:
    """How a plan is carried out. None of this changes the result of a run."""

    out: Path | None
    command: str
    rerun: Sequence[str]
    reference_options: ReferenceOptions
    references: Sequence[Path]
    jobs: int | None
    scheduler: str | None
    progress: Callable[[int, int], None]
    # These modules are imported early, while all processes can do so at once.
    needed_later: Sequence[str] = ()
    report: Mapping[str, Any] = field(default_factory=dict)  # The folder remembers these options.


class Yardstick(NamedTuple):
    """What the runs on one problem are measured against."""

    record: Record  # The folder stores this.
    penalty: float  # This weight holds unless the user has chosen one.
    aim: float | None  # A run keeps the steps of its history by their gap to this value.


def run_study(plan: StudyPlan, execution: Execution) -> Study:
    def read(folder: StudyFolder, is_wanted: Wanted) -> Study:
        store_improved_optima(study := read_study(folder, is_wanted))
        return study

    return carry_out(plan, execution, partial(_optima, plan, execution), read)


def carry_out(
    plan: StudyPlan,
    execution: Execution,
    find_yardsticks: Callable[[list[Record]], list[Yardstick]],
    read: Callable[[StudyFolder, Wanted], Results],
) -> Results:
    """The steps of every study, whether its references are optima or a front.

    `find_yardsticks` gets the record that the folder has of each problem's reference, or {}.
    """
    repeats = Repeats(plan, execution.jobs, execution.scheduler)
    out, rerun = execution.out, execution.rerun
    folder = default_folder(plan, rerun, repeats) if out is None else StudyFolder(out)
    whole = checked_extension(folder, plan, rerun, repeats)
    control_title(whole.inputs["algorithms"], execution.report.get("control"))
    # The references are found before anything is written, so an infeasible case leaves no folder.
    with _warming_up(plan, execution, folder):
        yardsticks = find_yardsticks([folder.optimum(problem) or {} for problem in whole.problems])
    with folder.locked():
        whole = checked_extension(folder, plan, rerun, repeats)  # It was not locked the first time.
        return read(folder, _store_runs(whole, execution, yardsticks))


def _optima(plan: StudyPlan, execution: Execution, earlier: Sequence[Record]) -> list[Yardstick]:
    """An `earlier` optimum stands, unless it is not certified and there is now more to go on."""
    options, sources = execution.reference_options, dict[int, Path]()
    for path in execution.references:
        fitting = [k for k, problem in enumerate(plan.problems) if is_stored_for(path, *problem)]
        if not fitting:
            # This refuses the folder, and says why.
            options._replace(reference=path).solve(*plan.problems[0])
        sources |= dict.fromkeys(fitting, path)
    yardsticks = []
    for position, ((case, objective), record) in enumerate(zip(plan.problems, earlier)):
        best, source = None, sources.get(position)
        with suppress(LookupError, TypeError, ValueError):
            best = Optimum.from_record(case, objective, record)
        has_more_time = options.time_limit > record.get("time_limit", -1)
        if best is None or (not best.certified and (source or has_more_time)):
            solved = options._replace(reference=source).solve(case, objective)
            best = solved.improved_by([best.flow]) if best else solved
            record = _optimum_record(best) | {"time_limit": options.time_limit}
        yardsticks.append(Yardstick(record, penalty_for(best), best.value))
    return yardsticks


def _optimum_record(optimum: Optimum) -> Record:
    return optimum.to_record() | {"value": optimum.value}


def _store_runs(whole: Extension, execution: Execution, yardsticks: Sequence[Yardstick]) -> Wanted:
    """Make the runs that a locked folder lacks. The result tells which runs to report."""
    plan, folder = whole.plan, whole.folder
    for note in whole.notes:
        warnings.warn(note, stacklevel=5)
    for position, algorithm, problems in whole.replaced:
        place = folder.set_aside(position, algorithm, problems)
        warnings.warn(f"The earlier runs of {algorithm['label']} are in {place}.", stacklevel=5)
    penalties = whole.inputs["penalties"]
    for problem, yardstick in zip(whole.problems, yardsticks):
        if penalties[problem] is None:
            penalties[problem] = yardstick.penalty
    notes = [*(note for case in plan.cases for note in case.notes), *plan.notes]
    folder.begin(whole.inputs, execution.command, notes, execution.report, whole.is_all_asked_for)
    for problem, yardstick in zip(whole.problems, yardsticks):
        if yardstick.record != folder.optimum(problem):
            folder.save_optimum(problem, yardstick.record)
    _run_missing(whole, execution, yardsticks)
    run_here = [k for n, k in enumerate(whole.algorithms) if n not in plan.outside_runs]

    def is_wanted(key: RunKey) -> bool:
        is_asked_for = key.problem in whole.problems and key.entrant in run_here
        return key.run <= plan.runs or not is_asked_for

    return is_wanted


@contextmanager
def _warming_up(plan: StudyPlan, execution: Execution, folder: StudyFolder) -> Iterator[None]:
    """The workers of a new study start meanwhile.

    Only one process compiles the power flow: numba's cache can mix up two versions of a function
    that are written at the same time.
    """
    keys = [key for key in run_keys(plan.inputs) if key.entrant not in plan.outside_runs]
    by_problem = {key.problem: key for key in keys}
    by_case = {task.case: task for task in map(plan.task, by_problem.values())}
    # The objectives of one case share their compiled code, so one check for each case is enough.
    checks: Steps = [task.check for task in by_case.values()]
    rehearsals: Steps = [partial(rehearse, e) for e in plan.entrants if e.is_builtin]
    imports: Steps = [partial(import_module, module) for module in execution.needed_later]
    # The libraries never become garbage, so the workers' collections can pass over them.
    # A user's own code may, and can need a collection to write out a file that it left open.
    last: Steps = [gc.freeze] if all(e.is_builtin for e in plan.entrants) else []
    count = worker_count(execution.jobs, len(keys))
    starts_workers = count > 1 and not execution.scheduler and folder.stored_inputs() is None
    shares = [checks, *[rehearsals] * (count - 1)] if starts_workers else []
    with meanwhile(_take, [share + imports + last for share in shares], execution.jobs):
        yield
        _take(imports if starts_workers else checks)


def _take(steps: Steps) -> None:
    for step in steps:
        step()


def _run_missing(whole: Extension, execution: Execution, yardsticks: Sequence[Yardstick]) -> None:
    plan, folder, penalties = whole.plan, whole.folder, whole.inputs["penalties"]
    keys, missing, jobs = list(run_keys(plan.inputs)), [], []
    for key in keys:
        place = whole.place(key)
        if folder.run(place) is not None:
            continue
        if key.entrant in plan.outside_runs:
            folder.save_run(place, plan.outside_runs[key.entrant][key.problem][key.run - 1])
        else:
            task = plan.task(key).with_penalty(penalties[place.problem])
            missing.append(place)
            jobs.append((task, yardsticks[key.problem].aim))
    done = len(keys) - len(missing)
    execution.progress(done, len(keys))
    for k, record in as_finished(plan.make_run, jobs, execution.jobs, execution.scheduler):
        folder.save_run(missing[k], record)
        done += 1
        execution.progress(done, len(keys))


def store_improved_optima(study: Study) -> None:
    """Keep each reference that a run has beaten. The folder must be locked."""
    assert study.folder
    folder = StudyFolder(study.folder)
    for problem, optimum in study.improved.items():
        folder.save_optimum(problem, (folder.optimum(problem) or {}) | _optimum_record(optimum))
