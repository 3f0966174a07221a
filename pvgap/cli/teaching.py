"""The commands that write what a lecturer hands out."""

from collections import Counter
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pvgap.cli import options, output
from pvgap.cli.options import CaseName, Solver, TimeLimit
from validation.defaults import TIME_LIMIT_S


def explore(
    case: CaseName,
    out: Annotated[Path, Option(metavar="FILE", help="The page to write.")] = Path("explore.html"),
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
) -> None:
    """Write a web page on which students dispatch the PV units by hand.

    The page is one file. It works in any browser, with no install and no network.

    **Examples**

    * `pvgap explore dc33 --out dc33.html`
    * `pvgap explore classroom --out classroom.html`
    """
    from validation.report.explore.page import write_page
    from validation.runs.run import ReferenceOptions

    loaded = options.load(case)
    with options.proof_bar() as progress:
        optima = write_page(loaded, out, ReferenceOptions(solver, time_limit, progress=progress))
    for optimum in optima:
        if not optimum.certified:
            output.remark(
                f"Note: the optimum of {optimum.objective} is not certified, and the page says so. "
                "A longer --time-limit may help."
            )
    output.say(f"Wrote {out}. Open it in a browser.")


def course(
    folder: Annotated[
        Path, Argument(metavar="DIR", help="The folder to write to, or the one to mark.")
    ],
    variant: Annotated[
        int | None,
        Option(metavar="N", help="Write a student's copy, with feeder N and no solutions."),
    ] = None,
    mark: Annotated[
        bool, Option("--mark", help="Mark the answer files in DIR, and write marks.csv there.")
    ] = False,
) -> None:
    """Write the course's Jupyter notebooks, or mark its assignment.

    No notebook is overwritten. To get a fresh copy of one, delete it and run this again.

    **Examples**

    * `pvgap course my-course`
    * `pvgap course student-7 --variant 7`
    * `pvgap course --mark handed-in`
    """
    from cases import refusal
    from pvgap.course.handout import write_course

    if mark and variant is not None:
        raise refusal("--mark", "it takes no --variant", "Each file states its own variant.")
    if mark:
        _mark(folder)
        return
    written, kept = write_course(folder, variant)
    if kept:
        output.paragraph(f"These files exist, and stay as they are: {', '.join(kept)}.")
    output.say(f"Wrote {len(written)} file{'' if len(written) == 1 else 's'} to {folder}.")
    output.paragraph("Start with README.md there. It says how to open the notebooks.")


def _mark(folder: Path) -> None:
    from pvgap.course.marks import MARKS, mark_folder

    with output.progress_bar("Marking") as progress:
        rows, notes = mark_folder(folder, progress)
    counts = ", ".join(f"{n} {status}" for status, n in Counter(r.status for r in rows).items())
    output.paragraph(f"Wrote {folder / MARKS}: {counts}.")
    if unmarked := [row for row in rows if row.status != "marked"]:
        names = [row.file or row.student or f"variant {row.variant}" for row in unmarked]
        lines = [f"{name}: {row.reasons[0]}" for name, row in zip(names, unmarked)]
        output.print_list("These have no points:", lines)
    for note in notes:
        output.paragraph(f"Note: {note}")
