"""The command that traces a front, and measures algorithms against it."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from metaheuristics.catalogue import FRONT_CATALOGUE
from metaheuristics.options import DEFAULT, STUDY_RUNS, RunOptions
from pvgap.cli import front_summaries, options, output
from pvgap.cli.exits import BAD_INPUT
from pvgap.cli.options import (
    NO_CHOICES,
    AsJson,
    CaseName,
    Choices,
    Decimal,
    Layout,
    SheetName,
    Solver,
    TimeLimit,
    Unit,
    Variable,
)
from pvgap.cli.run_options import (
    PANEL,
    Budget,
    Control,
    Encoding,
    FigureWidth,
    Jobs,
    Penalty,
    Png,
    Preset,
    Seed,
    Set,
    settings_in,
)
from validation.defaults import TIME_LIMIT_S

if TYPE_CHECKING:
    from cases import Answer, Case
    from validation.runs.run import ReferenceOptions

FOLDER = Path("pvgap-front")


@options.with_choices
def pareto(
    case: CaseName,
    objectives: Annotated[
        str, options.objectives_option("Two objectives, such as losses,voltage_deviation.")
    ] = "cost,losses",
    choices: Choices = NO_CHOICES,
    points: Annotated[
        int, Option(metavar="N", help="Points on the front, its ends included.")
    ] = 11,
    compare: Annotated[
        Path | None,
        Option(metavar="FILE", help="Your own dispatches or plans, to measure against the front."),
    ] = None,
    algorithms: Annotated[
        str | None,
        Option(
            "--algorithms",
            "--algorithm",
            metavar="LIST",
            help="Built-in names, your code as my_algo.py:MyAlgo, or files of fronts "
            "as front{run}.mat.",
            rich_help_panel=PANEL,
        ),
    ] = None,
    runs: Annotated[
        int, Option(metavar="N", help="Runs of each algorithm.", rich_help_panel=PANEL)
    ] = STUDY_RUNS,
    seed: Seed = DEFAULT.seed,
    budget: Budget = DEFAULT.budget,
    penalty: Penalty = None,
    encoding: Encoding = DEFAULT.encoding,
    preset: Preset = None,
    set_: Set = None,
    rerun: Annotated[
        str | None,
        Option(metavar="LIST", help="Run these algorithms again.", rich_help_panel=PANEL),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help=f"The folder to write to. Default: {FOLDER}.")
    ] = None,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    control: Control = None,
    figure_width: FigureWidth = None,
    png: Png = False,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    unit: Unit = None,
    layout: Layout = None,
    sheet: SheetName = None,
    variable: Variable = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Trace the exact trade-off between two objectives, and measure algorithms against it.

    With --algorithms, it writes a gap report. The same command resumes an interrupted study.

    {algorithms}

    **Examples**

    * `pvgap pareto dc33 --objectives cost,losses`
    * `pvgap pareto ieee33 --site 3 --objectives losses,voltage_deviation`
    * `pvgap pareto dc33 --algorithms moalo,mssa,movs,nsga2 --runs 10 --budget 50000`
    * `pvgap pareto dc33 --compare mine.csv`
    """
    from cases import refusal
    from cases.answer_readers.any_form import DispatchFormat, read_answers
    from pvgap.studies import report_options
    from validation.reference.pareto import two_objectives
    from validation.report.front_files import write_front_report
    from validation.runs.entrants import enter
    from validation.runs.run import ReferenceOptions
    from validation.runs.workers import check_workers
    from validation.study.folder import StudyFolder
    from validation.study.fronts import FrontStudyPlan, run_front_study
    from validation.study.plan import WHOLE_DAY
    from validation.study.running import Execution

    loaded, report = options.load(case, choices), report_options(control, figure_width)
    both = two_objectives(loaded, options.comma_list(objectives))
    names = ",".join(both)
    chosen = RunOptions(seed=seed, budget=budget, encoding=encoding)
    if algorithms is None:
        if chosen != DEFAULT or runs != STUDY_RUNS or any((penalty, preset, set_, rerun, control)):
            output.remark("Note: without --algorithms, the options of a search have no effect.")
        theirs = None
        if compare:
            form = DispatchFormat(unit, layout, sheet, variable, decimal)
            theirs, notes = read_answers(loaded, compare, form)
            options.pass_on(notes)
        source = ReferenceOptions(solver, time_limit)
        return _trace(loaded, both, points, theirs, source, out or FOLDER, figure_width, as_json)
    if compare:
        cure = "Add the file to --algorithms, where it counts as one run."
        raise refusal("--compare", "it cannot be combined with --algorithms", cure)
    check_workers(jobs, scheduler)
    stated = dict(unit=unit, layout=layout, sheet=sheet, variable=variable, decimal=decimal)  # noqa: C408
    settings = {key: value for key, value in stated.items() if value} | settings_in(set_)
    entrants = enter(options.comma_list(algorithms), preset, settings, budget, for_fronts=True)
    chosen = chosen if penalty is None else replace(chosen, penalty=penalty)
    plan = FrontStudyPlan(
        [(loaded, names)], entrants, [WHOLE_DAY], runs, chosen, solver, penalty is None, (), both
    )
    with output.progress_bar("Points") as tracing, output.progress_bar("Runs") as running:
        execution = Execution(
            out=out,
            command=output.typed_command(),
            rerun=options.comma_list(rerun or ""),
            reference_options=ReferenceOptions(solver, time_limit, None, tracing),
            references=[],
            jobs=jobs,
            scheduler=scheduler,
            progress=running,
            report=report,
        )
        study = run_front_study(plan, execution, points)
    with StudyFolder(study.folder).locked():
        write_front_report(study, png)
    front_summaries.show_front_study(study, as_json)
    if not any(sample.finished for sample in study.samples):
        output.remark(f"Error: every run failed: {study.samples[0].runs[0].error}")
        raise Exit(BAD_INPUT)
    return None


def _trace(
    case: "Case",
    objectives: Sequence[str],
    points: int,
    theirs: "list[Answer] | None",
    source: "ReferenceOptions",
    out: Path,
    figure_width: float | None,
    as_json: bool,
) -> None:
    from validation.reference.indicators import Gauge
    from validation.reference.pareto import pareto_front, with_supporting_lines
    from validation.report.front_files import write_front

    with output.progress_bar("Points") as update:
        solving = source.solver, update, source.time_limit
        front = pareto_front(case, objectives, points, *solving)
        front = front if theirs is None else with_supporting_lines(front, *solving)
    gauge = Gauge(front, theirs or ())
    measured = None if theirs is None else gauge.measure(theirs)
    written = write_front(gauge, measured, out, figure_width)
    front_summaries.show_front(gauge, measured, written, as_json)


_LISTED = (f"* `{name}`: {listing.full_name}" for name, listing in FRONT_CATALOGUE.items())
pareto.__doc__ = inspect.cleandoc(pareto.__doc__ or "").format(
    algorithms="**Algorithms**\n\n" + "\n".join(_LISTED)
)
