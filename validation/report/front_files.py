"""Writes a front, and the report of a study of fronts, into a folder."""

import io
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cases import Floats
from cases.errata import errata_notes
from cases.files import write_whole
from cases.tables import write_csv
from validation.reference.front import Front
from validation.reference.indicators import REFERENCE_POINT, Gauge, Indicators
from validation.report import facts, front_findings, templates
from validation.report.figures.front import exact_front, fronts_of_runs, points_outside
from validation.report.figures.gaps import FLOOR, GapRow, boxes
from validation.report.figures.style import styled
from validation.report.files import embedded_image, saving_figures, write_latex
from validation.report.tables import fronts as tables
from validation.report.tables.parameters import parameters_table
from validation.study.fronts import FrontSample, FrontStudy


def write_front(
    gauge: Gauge, theirs: Indicators | None, folder: Path, width_cm: float | None = None
) -> list[Path]:
    """Write the front's tables and its figure, and return their paths."""
    if theirs is None:
        draw = partial(exact_front, gauge.front)
    else:
        draw = partial(fronts_of_runs, gauge, {"yours, feasible": theirs.feasible_values})
    return _write_points(gauge.front, folder) + _write_picture(draw, folder, width_cm)


def _write_points(front: Front, folder: Path) -> list[Path]:
    case, files = front.case, {"front.csv": front.table()}
    if case.has_dispatch:
        files["front_dispatches.csv"] = front.dispatches()
    if case.choices:
        files["front.csv"]["plan"] = [facts.plan(point.flow) for point in front.points]
        files["front_plans.csv"] = front.plans()
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in files.items():
        write_csv(table, folder / name)
    return [folder / name for name in files]


def _write_picture(draw: Callable[[], Figure], folder: Path, width_cm: float | None) -> list[Path]:
    paths = [folder / "front.png", folder / "front.pdf"]
    with styled(width_cm):
        figure = draw()
        for path in paths:
            figure.savefig(content := io.BytesIO(), format=path.suffix[1:], dpi=200)
            write_whole(path, content.getvalue())
    return paths


def write_front_report(study: FrontStudy, png: bool = False) -> None:
    folder, about, front, samples = study.folder, study.about, study.front, study.samples
    ranked, width = front_findings.rankings(study), about["figure_width"]
    points = {sample.title: _feasible_points(sample) for sample in samples}
    rows = [_gap_row(position, sample) for position, sample in enumerate(samples)]
    drawings: dict[str, Callable[[], Figure]] = {
        "fronts": partial(fronts_of_runs, study.gauge, points),
        "box": partial(boxes, rows, "Hypervolume gap (%)"),
    }
    setups = [(front.case.title, sample.setup) for sample in samples if not sample.made_elsewhere]
    made = {
        "summary": tables.summary_table(samples),
        "gaps": tables.gaps_table(samples),
        "wilcoxon": ranked.pairs_table(0),
        "friedman": ranked.friedman_table(),
        "front": tables.points_table(front),
        "plans": tables.plans_table(front),
        "runs": tables.runs_table(samples),
        "parameters": parameters_table(setups, about["budget"]),
    }
    cautions, errata = front_findings.cautions(study), errata_notes([front.case])
    bracket = front_findings.bracket_sentence(study.bracket)
    with saving_figures(drawings, folder / "figures", 1, width, png):
        _write_points(front, folder)
        _write_picture(drawings["fronts"], folder, width)
        write_csv(study.summary, folder / "summary.csv")
        write_csv(study.runs, folder / "runs.csv")
        write_csv(study.points, folder / "run_points.csv")
        write_latex(folder, [bracket, *cautions, *errata], [made], width)
    page = templates().get_template("front.html")
    text = page.render(
        title=f"Gap report of fronts: {front.case.title}",
        about=about,
        cases=[front.case],
        parameters=made["parameters"],
        front=front,
        tables=made,
        ranked=ranked,
        headline=front_findings.headline(study, ranked),
        compared=front_findings.what_was_compared(study),
        bracket=bracket,
        cautions=cautions,
        errata=errata,
        points_outside=points_outside(study.gauge, points),
        reference_point=REFERENCE_POINT,
        image=partial(embedded_image, folder),
    )
    write_whole(folder / "report.html", text)


def _feasible_points(sample: FrontSample) -> Floats:
    return np.vstack([run.indicators.feasible_values for run in sample.runs])


def _gap_row(position: int, sample: FrontSample) -> GapRow:
    gaps = sample.gaps[np.isfinite(sample.gaps)]
    return GapRow(sample.title, position, gaps.clip(FLOOR), len(sample.runs) - len(gaps))
