"""A study from start to end: its plan, its runs and its report."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cases import Case, CaseLike, load_case, refusal
from cases.objectives import Objective
from metaheuristics.options import DEFAULT, STUDY_ALGORITHMS, STUDY_CASES, STUDY_RUNS, RunOptions
from validation.defaults import TIME_LIMIT_S
from validation.reference.solving import check_time_limit
from validation.reference.stored import Folder
from validation.runs.entrants import AlgorithmLike, PresetLike, enter
from validation.runs.run import ReferenceOptions, with_sites
from validation.runs.workers import check_workers
from validation.study.folder import MANIFEST, StudyFolder
from validation.study.plan import HOURLY, WHOLE_DAY, StudyPlan, has_a_front
from validation.study.results import Study, open_study
from validation.study.running import Execution, run_study, store_improved_optima
from validation.study.stored import refusing_damage
from validation.study.variants import with_distinct_names

if TYPE_CHECKING:
    from validation.study.fronts import FrontStudy
    from validation.study.outside_runs import RunGroup

NARROWEST_CM, WIDEST_CM = 7.0, 60.0  # Figures can be drawn for these printed widths.


def study(
    cases: CaseLike | Iterable[CaseLike] | Mapping[Any, CaseLike] = STUDY_CASES,
    objectives: str | Iterable[str] | None = None,
    algorithms: AlgorithmLike
    | Iterable[AlgorithmLike]
    | Mapping[str, AlgorithmLike] = STUDY_ALGORITHMS,
    *,
    runs: int = STUDY_RUNS,
    seed: int = DEFAULT.seed,
    budget: int | None = DEFAULT.budget,
    hourly: bool | str = DEFAULT.hourly,
    penalty: float | None = None,
    encoding: str = DEFAULT.encoding,
    preset: PresetLike = None,
    settings: Mapping[str, Any] | None = None,
    site: int | None = None,
    solver: str | None = None,
    time_limit: float = TIME_LIMIT_S,
    reference: Folder | Iterable[Folder] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Folder | None = None,
    rerun: str | Iterable[str] = (),
    control: str | None = None,
    figure_width: float | None = None,
    png: bool = False,
    progress: Callable[[int, int], None] = lambda done, total: None,
    proof_progress: Callable[[int, int], None] = lambda done, total: None,
    command: str | None = None,
) -> Study:
    """Run every algorithm on every case and objective, and write the report.

    The same call resumes an interrupted study. Further runs, algorithms, cases or objectives
    extend the study in `out`.

    Args:
        cases: One case or several, each as `load_case` takes it. Variants of one case are
            labelled by what differs. To choose the labels, give a dict of cases.
        objectives: A name such as "losses", a weighted sum, or a list of them. By default, losses,
            cost and co2. A case is skipped for an objective that it has no data for.
        algorithms: Built-in names, your own classes or functions, or files of runs that were
            made elsewhere. To enter one twice, give it a label: `["vsa", "soft=vsa"]`, or a dict
            such as `{"small": MyAlgo, "large": MyAlgo}`.
        runs: The number of runs of each algorithm on each problem.
        seed: The same seed gives the same results.
        budget: Evaluations in each run. They replace the algorithms' own stopping rules.
        hourly: True searches each period as a problem of its own. "both" runs both forms.
        penalty: The weight of violated limits in the fitness. By default it is 1000 on the papers'
            problems, and otherwise suits the objective's size. It is raised where a violation
            would pay.
        encoding: The search box reaches up to the "available" or the "rated" power.
        preset: The name of a set of parameters, or a file that `pvgap tune` wrote.
        settings: Parameters, such as `{"population": 50}` or `{"alo.population": 50}`.
            `{"soft.penalty": 100}` gives one algorithm a penalty weight of its own.
        site: Place and size up to this many new PV units.
        solver: Another solver than the bundled IPOPT, for the optima.
        time_limit: The most seconds to spend on proving each optimum.
        reference: Folders from `pvgap solve --out`, whose optima are used without solving.
        jobs: The number of worker processes. By default, one for each core.
        scheduler: The address of a Dask cluster to run on.
        out: The study's folder. By default, pvgap-study.
        rerun: Algorithms whose stored runs are set aside and made again.
        control: The algorithm to test against each of the others. By default it is your own, if
            there is exactly one. With "none", every pair is tested.
        figure_width: The width in cm at which the figures will be printed.
        png: Write the figures as PNG too, beside PDF and SVG.
        progress: Is called with the number of finished runs and their total.
        proof_progress: The same, for the proof of each optimum.
        command: The text that the report shows under "How to repeat this".

    Returns:
        The study, with the tables `summary` and `runs`, and its `folder`.

    Example:
        >>> import tempfile, pvgap
        >>> folder = tempfile.mkdtemp()
        >>> results = pvgap.study("dc21-40", "losses", ["pso", "de"], out=folder, jobs=1)
        >>> results.summary.feasible_runs.tolist()
        [5, 5]
    """
    problems, notes = _problems(_labelled(cases, site), objectives)
    if hourly not in (False, True, "both"):
        raise refusal("hourly", f"it is {hourly!r}", 'Use False, True or "both".')
    for name, function in {"progress": progress, "proof_progress": proof_progress}.items():
        if not callable(function):
            raise refusal(name, f"it is {function!r}", "Give a function of (done, total).")
    check_time_limit(time_limit)
    check_workers(jobs, scheduler)
    forms = (WHOLE_DAY, HOURLY) if hourly == "both" else (HOURLY if hourly else WHOLE_DAY,)
    entered = algorithms if isinstance(algorithms, Mapping) else _listed("algorithms", algorithms)
    entrants = enter(entered, preset, settings, budget)
    options = RunOptions(seed=seed, budget=budget, encoding=encoding)
    options = options if penalty is None else replace(options, penalty=penalty)
    plan = StudyPlan(problems, entrants, forms, runs, options, solver, penalty is None, notes)
    report = report_options(control, figure_width)
    execution = Execution(
        out=None if out is None else _folder("out", out),
        command=command or _python_call(plan, hourly, {"site": site, **report}),
        rerun=[name for item in _listed("rerun", rerun or ()) for name in _names(item)],
        reference_options=ReferenceOptions(solver, time_limit, None, proof_progress),
        references=[_folder("reference", path) for path in _listed("reference", reference or ())],
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
        needed_later=["validation.report.files"],
        report=report,
    )
    results = run_study(plan, execution)
    assert results.folder
    with StudyFolder(results.folder).locked():
        write_report(results, results.folder, jobs, png)
    return results


def write_report(
    results: "Study | FrontStudy", folder: Path, jobs: int | None = None, png: bool = False
) -> None:
    # The reports import matplotlib, which is slow, so a study imports them while its workers start.
    if isinstance(results, Study):
        from validation.report import files

        files.write_report(results, folder, jobs, png)
    else:
        from validation.report.front_files import write_front_report

        write_front_report(results, png)


def report_options(control: str | None, figure_width: float | None) -> dict[str, Any]:
    """Those that are given, checked."""
    if not isinstance(control, str | None):
        raise refusal("control", f"it is {control!r}", "Give the name of an algorithm.")
    options = {"control": control, "figure_width": check_width(figure_width)}
    return {name: value for name, value in options.items() if value is not None}


def check_width(width_cm: object) -> float | None:
    if width_cm is None:
        return None
    if not isinstance(width_cm, Real) or not NARROWEST_CM <= float(width_cm) <= WIDEST_CM:
        cure = (
            f"Give it in cm, from {NARROWEST_CM:g} to {WIDEST_CM:g}. "
            "One column of a two-column paper is about 8.8 cm wide."
        )
        raise refusal("figure width", f"it is {width_cm!r}", cure)
    return float(width_cm)


def rebuild_report(
    path: Path,
    control: str | None = None,
    figure_width: float | None = None,
    command: str = "",
    png: bool = False,
) -> "Study | FrontStudy":
    """The options hold for this report alone. The folder keeps those that the study had."""
    options, folder = report_options(control, figure_width), StudyFolder(path)
    with refusing_damage(folder):
        is_a_front = has_a_front(folder.manifest()["inputs"])
    results: Study | FrontStudy
    if is_a_front:
        from validation.study.fronts import read_front_study  # It imports Pyomo, which is slow.

        results = read_front_study(folder, control=control)
    else:
        results = open_study(path, control=control)
    if options:
        about = {**results.about, "command": f"{results.about['command']}\n{command}".strip()}
        about["figure_width"] = figure_width or about["figure_width"]
        results = replace(results, about=about)
    with folder.locked():
        if isinstance(results, Study):
            store_improved_optima(results)
        write_report(results, path, png=png)
    return results


def report_given_runs(groups: Sequence["RunGroup"], command: str, folder: Path) -> None:
    from validation.study.outside_runs import study_of_given_runs  # This imports pandas.

    if (folder / MANIFEST).exists():
        raise refusal(folder, "it holds a study", "Choose another folder with --out.")
    write_report(study_of_given_runs(groups, command), folder)


def _problems(cases: list[Case], objectives: Any) -> tuple[list[tuple[Case, str]], list[str]]:
    """The problems to run, and a note on each that a case has no data for."""
    listed = None if objectives is None else _listed("objectives", objectives)
    asked = [
        (case, case.objective(None) if name is None else Objective(name))
        for case in cases
        for name in (case.objectives if listed is None else listed)
    ]
    if not asked:
        raise refusal("study", "there is no case or no objective", "Name at least one of each.")
    needs = {(case, objective): objective.unmet_need(case) for case, objective in asked}
    if all(needs.values()):
        asked[0][0].objective(asked[0][1])  # This refuses it, and says what is missing.
    notes = [
        f"{case.name} is skipped for {objective}: {need[0]}. {need[1]}"
        for (case, objective), need in needs.items()
        if need
    ]
    for note in notes:
        warnings.warn(note, stacklevel=3)
    return [problem for problem, need in needs.items() if not need], notes


def _labelled(cases: Any, site: int | None) -> list[Case]:
    if isinstance(cases, Mapping):
        cases = [replace(load_case(case), name=str(label)) for label, case in cases.items()]
    return with_distinct_names([with_sites(case, site) for case in _listed("cases", cases)])


def _folder(name: str, given: Any) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise refusal(name, f"it is {given!r}", "Give the path of a folder.")
    return Path(given)


def _names(algorithm: Any) -> list[str]:
    return [name.strip() for name in str(getattr(algorithm, "__name__", algorithm)).split(",")]


def _listed(name: str, given: Any) -> list[Any]:
    if isinstance(given, Mapping):
        raise refusal(name, "it is a dict", "Give one, or a list of them.")
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _python_call(plan: StudyPlan, hourly: bool | str, others: Mapping[str, Any]) -> str:
    settings = {
        f"{e.label}.{k}": v for e in plan.entrants for k, v in (e.overrides | e.options).items()
    }
    options = {"runs": plan.runs, **vars(plan.options), "hourly": hourly, "solver": plan.solver}
    options |= {"penalty": None} if plan.may_raise_penalty else {}
    options |= {"preset": plan.entrants[0].preset, "settings": settings or None, **others}
    sources = [
        e.name if e.code else repr(e.results.pattern if e.results else e.name)
        for e in plan.entrants
    ]
    algorithms = f"[{', '.join(sources)}]"
    if any(e.label.partition("#")[0] != e.name for e in plan.entrants):
        pairs = (f"{e.label!r}: {source}" for e, source in zip(plan.entrants, sources))
        algorithms = f"{{{', '.join(pairs)}}}"
    arguments = [
        repr([case.name for case in plan.cases]),
        repr(list(dict.fromkeys(str(objective) for _, objective in plan.problems))),
        algorithms,
        *(f"{name}={value!r}" for name, value in options.items() if value is not None),
    ]
    return f"pvgap.study({', '.join(arguments)})"
