"""The command that repeats a source paper."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from metaheuristics.options import DEFAULT
from pvgap.cli import output
from pvgap.cli.run_options import FigureWidth, Jobs, Png, Seed


def reproduce(
    paper: Annotated[
        str | None,
        Argument(metavar="PAPER", help="A key such as alo-dc. Without one, all are listed."),
    ] = None,
    runs: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Runs of each algorithm on each problem. The full protocol has 100. "
            "Default: as many as take about a minute.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder to write to. Default: pvgap-PAPER.")
    ] = None,
    seed: Seed = DEFAULT.seed,
    jobs: Jobs = None,
    figure_width: FigureWidth = None,
    png: Png = False,
) -> None:
    """Repeat a source paper, and set its tables beside our results and the optima.

    A folder keeps its runs, so the same command with more runs makes only the missing ones.

    **Examples**

    * `pvgap reproduce`
    * `pvgap reproduce alo-dc --runs 100 --out alo-dc`
    """
    if paper is None:
        return _list_papers()
    from cases import refusal
    from pvgap.studies import check_width
    from validation.papers import findings, reproduction
    from validation.papers.paper import load_paper
    from validation.runs.run import ReferenceOptions
    from validation.runs.workers import check_workers
    from validation.study.folder import MANIFEST, StudyFolder
    from validation.study.running import Execution

    chosen, width = load_paper(paper), check_width(figure_width)
    folder = out or Path(f"pvgap-{chosen.key}")
    if (folder / MANIFEST).exists():
        raise refusal(
            folder, "it holds a study and its report", "Choose another folder with --out."
        )
    check_workers(jobs, None)
    with output.progress_bar("Runs") as running:
        execution = Execution(
            out=folder / "study",
            command=output.typed_command(),
            rerun=[],
            reference_options=ReferenceOptions(),
            references=[],
            jobs=jobs,
            scheduler=None,
            progress=running,
        )
        count = chosen.default_runs if runs is None else runs
        done = reproduction.reproduce(chosen, count, seed, execution)
    from validation.papers.files import write_reproduction  # This imports matplotlib.

    with StudyFolder(folder / "study").locked():
        write_reproduction(done, folder, width, png)
    output.print_list(findings.headline(done), findings.on_algorithms(done))
    for text in [" ".join(findings.on_the_whole(done)), *findings.cautions(done)]:
        output.say()
        output.paragraph(text)
    output.say(f"\nThe report is {folder / 'report.html'}.")
    return None


def _list_papers() -> None:
    from validation.papers.paper import load_paper, paper_keys

    papers = map(load_paper, paper_keys())
    output.print_facts("The source papers", {p.key: f"{p.subject}. {p.citation}." for p in papers})
    output.say("\nRepeat one with, for example: pvgap reproduce alo-dc")
