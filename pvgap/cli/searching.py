"""Commands that run algorithms."""

import inspect
import itertools
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from metaheuristics.options import DEFAULT, STUDY_ALGORITHMS, STUDY_CASES, STUDY_RUNS, RunOptions
from pvgap.cli import front_summaries, options, output, summaries, verdicts
from pvgap.cli.exits import BAD_INPUT
from pvgap.cli.options import (
    NO_CHOICES,
    AsJson,
    CaseName,
    Choices,
    Objective,
    Out,
    Reference,
    Solver,
    TimeLimit,
)
from pvgap.cli.run_options import (
    ALGORITHM_LIST,
    BothForms,
    Budget,
    Control,
    Encoding,
    FigureWidth,
    Hourly,
    Jobs,
    Penalty,
    Png,
    Preset,
    Seed,
    Set,
    settings_in,
)
from validation.defaults import TIME_LIMIT_S

ALGORITHM = ("--algorithm", "--algorithms")


@options.with_choices
def search(
    case: CaseName,
    algorithm: Annotated[
        str, Option(*ALGORITHM, metavar="NAME", help="A built-in name, or my_algo.py:MyAlgo.")
    ],
    objective: Objective = None,
    choices: Choices = NO_CHOICES,
    seed: Seed = DEFAULT.seed,
    budget: Budget = DEFAULT.budget,
    hourly: Hourly = DEFAULT.hourly,
    penalty: Penalty = None,
    encoding: Encoding = DEFAULT.encoding,
    preset: Preset = None,
    set_: Set = None,
    out: Out = None,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Reference = None,
    as_json: AsJson = False,
) -> None:
    """Run one algorithm once, and judge its answer. With --out, write the answer.

    {algorithms}

    **Examples**

    * `pvgap search dc33 --algorithm vsa --seed 1`
    * `pvgap search ieee33 --site 3 --algorithm ssa --out run`
    """
    from cases import refusal
    from cases.tables import write_csv
    from validation.runs.own_algorithm import describe_failure
    from validation.runs.run import ReferenceOptions, judged, one_entrant, prepared
    from validation.runs.task import Task

    loaded = options.load(case, choices)
    entrant = one_entrant(algorithm, preset, settings_in(set_), budget)
    chosen = RunOptions(seed=seed, budget=budget, hourly=hourly, encoding=encoding)
    task = Task(loaded, loaded.objective(objective), entrant, chosen)
    with options.proof_bar() as progress:
        source = ReferenceOptions(solver, time_limit, reference, progress)
        task, optimum = prepared(task, penalty, source)
    try:
        trace = task.run()
    except (Exception, SystemExit) as error:
        if not entrant.code:
            raise
        problem = f"the run failed: {describe_failure(error)}"
        raise refusal(algorithm, problem, "Correct the algorithm.") from error
    run = judged(task, trace, optimum)
    if out:
        out.mkdir(parents=True, exist_ok=True)
        verdicts.write_answer(run.flow, out / "dispatch.csv", out / "plan.csv")
        write_csv(run.history, out / "history.csv")
    summaries.show_run(run, task, as_json)


@options.with_choices
def study(
    cases: Annotated[
        list[str] | None,
        Argument(
            metavar="CASE",
            help=f"Built-in names or case files. Default: {' and '.join(STUDY_CASES)}.",
        ),
    ] = None,
    objectives: Annotated[
        str | None,
        options.objectives_option(
            "Such as cost,losses. Default: losses, cost and co2, if they have data."
        ),
    ] = None,
    algorithms: Annotated[
        str,
        Option(
            *reversed(ALGORITHM),
            metavar="LIST",
            help="Built-in names, your code as my_algo.py:MyAlgo, or files of runs. "
            "LABEL=NAME enters one under a label, with its own --set options.",
        ),
    ] = ",".join(STUDY_ALGORITHMS),
    runs: Annotated[
        int, Option(metavar="N", help="Runs of each algorithm on each problem.")
    ] = STUDY_RUNS,
    choices: Choices = NO_CHOICES,
    seed: Seed = DEFAULT.seed,
    budget: Budget = DEFAULT.budget,
    hourly: Hourly = DEFAULT.hourly,
    both_forms: BothForms = False,
    penalty: Penalty = None,
    encoding: Encoding = DEFAULT.encoding,
    preset: Preset = None,
    set_: Set = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The study's folder. Default: pvgap-study.")
    ] = None,
    rerun: Annotated[
        str, Option(metavar="LIST", help="Run these algorithms again.", show_default=False)
    ] = "",
    control: Control = None,
    figure_width: FigureWidth = None,
    png: Png = False,
    jobs: Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Annotated[
        list[Path] | None,
        Option(
            metavar="DIR",
            help="Use the optimum that `pvgap solve --out DIR` stored. Repeat it for each problem.",
            rich_help_panel=options.OPTIMUM_PANEL,
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Run algorithms many times, and write the gap report.

    The same command resumes an interrupted study. Further runs, algorithms, cases or objectives
    extend the study in the folder of --out.

    {algorithms}

    **Examples**

    * `pvgap study`
    * `pvgap study ac33 --algorithms alo,de --budget 50000 --runs 30`
    * `pvgap study dc33 --objectives cost --algorithms vsa,my_runs.mat`
    * `pvgap study dc33 --algorithms vsa,soft=vsa --set soft.penalty=100`
    """
    from pvgap import studies

    loaded = [options.load(case, choices) for case in cases or STUDY_CASES]
    with options.proof_bar() as proving, output.progress_bar("Runs") as running:
        results = studies.study(
            loaded,
            None if objectives is None else options.comma_list(objectives),
            options.comma_list(algorithms),
            runs=runs,
            seed=seed,
            budget=budget,
            hourly="both" if both_forms else hourly,
            penalty=penalty,
            encoding=encoding,
            preset=preset,
            settings=settings_in(set_),
            solver=solver,
            time_limit=time_limit,
            reference=reference,
            jobs=jobs,
            scheduler=scheduler,
            out=out,
            rerun=options.comma_list(rerun),
            control=control,
            figure_width=figure_width,
            png=png,
            progress=running,
            proof_progress=proving,
            command=output.typed_command(),
        )
    summaries.show_study(results, as_json)
    if results.runs.error.notna().all():
        output.remark(f"Error: every run failed: {results.runs.error[0]}")
        raise Exit(BAD_INPUT)


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that `pvgap study` wrote.")],
    control: Control = None,
    figure_width: FigureWidth = None,
    png: Png = False,
    as_json: AsJson = False,
) -> None:
    """Write a study's report again from its stored runs.

    **Examples**

    * `pvgap report pvgap-study`
    * `pvgap report pvgap-study --control vsa --figure-width 8.8`
    """
    from pvgap.studies import rebuild_report
    from validation.study.results import Study

    results = rebuild_report(folder, control, figure_width, output.typed_command(), png)
    if isinstance(results, Study):
        summaries.show_study(results, as_json)
    else:
        front_summaries.show_front_study(results, as_json)


@options.with_choices
def tune(
    case: CaseName,
    algorithm: Annotated[str, Option(*ALGORITHM, metavar="NAME", help="A built-in name.")],
    objective: Objective = None,
    choices: Choices = NO_CHOICES,
    budget: Annotated[int, Option(metavar="N", help="Evaluations in each run.")] = 20_000,
    trials: Annotated[int, Option(metavar="N", help="Sets of parameters to try.")] = 48,
    runs: Annotated[int, Option(metavar="N", help="Runs that score each set.")] = 5,
    test_runs: Annotated[
        int, Option(metavar="N", help="Runs with new seeds, which test the result.")
    ] = 20,
    seed: Seed = DEFAULT.seed,
    hourly: Hourly = DEFAULT.hourly,
    penalty: Penalty = None,
    encoding: Encoding = DEFAULT.encoding,
    set_: Set = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None,
        Option(metavar="FILE", help="The preset file to write. Default: NAME-preset.toml."),
    ] = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Reference = None,
    as_json: AsJson = False,
) -> None:
    """Tune an algorithm's parameters at a fixed budget, and write a preset.

    {algorithms}

    **Examples**

    * `pvgap tune dc33 --algorithm vsa --out vsa.toml`
    * `pvgap search dc33 --algorithm vsa --preset vsa.toml`
    """
    from cases.files import write_whole
    from validation.runs.run import ReferenceOptions, one_entrant
    from validation.runs.task import Task
    from validation.runs.tune import Sizes
    from validation.runs.tune import tune as run_tuning

    loaded, done = options.load(case, choices), itertools.count(1)
    entrant = one_entrant(algorithm, None, settings_in(set_), budget)
    chosen = RunOptions(seed=seed, budget=budget, hourly=hourly, encoding=encoding)
    task = Task(loaded, loaded.objective(objective), entrant, chosen)
    out, sizes = out or Path(f"{entrant.name}-preset.toml"), Sizes(trials, runs, test_runs)
    out.parent.mkdir(parents=True, exist_ok=True)
    with options.proof_bar() as proving, output.progress_bar("Runs") as running:
        source = ReferenceOptions(None, time_limit, reference, proving)
        tuning = run_tuning(
            task, sizes, penalty, source, jobs, lambda: running(next(done), sizes.total)
        )
    write_whole(out, tuning.preset_file())
    summaries.show_tuning(tuning, out, as_json)


for command in (search, study, tune):
    command.__doc__ = inspect.cleandoc(command.__doc__ or "").format(algorithms=ALGORITHM_LIST)
