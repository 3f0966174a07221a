"""The tables of a front, and of the runs that are measured against it."""

from collections.abc import Sequence

import numpy as np

from cases import Floats
from validation.reference.front import Front
from validation.report import numbers, words
from validation.report.tables.plans import on_dispatches, plan_cells
from validation.report.tables.table import ReportTable, best_cells
from validation.report.values import measure
from validation.study.fronts import FrontSample


def headings(front: Front) -> list[str]:
    """A formula is written out, since both objectives may be one."""
    return [
        measure(front.case, name).heading(None if name.label else f"{name}")
        for name in front.objectives
    ]


def display_factors(front: Front) -> Floats:
    """They turn the two objectives into the units of their headings."""
    return np.array([measure(front.case, name).factor for name in front.objectives])


def points_table(front: Front) -> ReportTable:
    shown = front.values * display_factors(front)
    rows = [
        [str(k), "certified" if point.certified else "not certified", *map(numbers.value, values)]
        for k, (point, values) in enumerate(zip(front.points, shown), 1)
    ]
    if not front.certified:
        title = "The best known front"
    else:
        title = "The exact front" if rows[1:] else "The objectives do not conflict"
    return ReportTable(title, ["Point", "Status", *headings(front)], rows, 2)


def plans_table(front: Front) -> ReportTable | None:
    if not front.case.choices:
        return None
    plans = [plan_cells(point.flow) for point in front.points]
    rows = [[str(k), *plan.values()] for k, plan in enumerate(plans, 1)]
    note = on_dispatches(point.flow for point in front.points)
    return ReportTable("The plan of each point", ["Point", *plans[0]], rows, len(rows[0]), note)


def summary_table(samples: Sequence[FrontSample]) -> ReportTable:
    rows = [
        [
            sample.title,
            _gap(sample.summary["least_mean_gap_pct"], sample.summary["mean_gap_pct"]),
            numbers.brief(sample.summary["mean_igd_plus"]),
            f"{sample.summary['feasible_points']:,} of {sample.summary['points']:,}",
            words.evaluations([sample]),
        ]
        for sample in samples
    ]
    header = [
        "Algorithm",
        "Mean hypervolume gap (%)",
        "Mean IGD+",
        "Feasible points",
        "Evaluations",
    ]
    note = "The true gap lies in the range shown. Lower is better, for IGD+ too."
    best = best_cells(
        [sample.summary for sample in samples], rows, {1: "mean_gap_pct", 2: "mean_igd_plus"}
    )
    return ReportTable("Summary by algorithm", header, rows, note=note, best=best)


def gaps_table(samples: Sequence[FrontSample]) -> ReportTable:
    keys = dict(enumerate(("best_gap_pct", "mean_gap_pct", "worst_gap_pct", "std_gap_pct"), 1))
    rows = []
    for sample in samples:
        low, high = sample.summary["mean_gap_low_pct"], sample.summary["mean_gap_high_pct"]
        interval = "too few runs" if low is None else numbers.gap_range(low, high, 3)
        cells = [numbers.gap(sample.summary[key], 3) for key in keys.values()]
        rows.append([sample.title, *cells, interval, numbers.brief(sample.summary["seconds"])])
    header = ["Algorithm", "Best", "Mean", "Worst", "Standard deviation"]
    header += ["95 % confidence interval", "Time (s)"]
    note = "Each gap is the upper end of its range. The interval is for the mean."
    return ReportTable(
        "Hypervolume gap in %",
        header,
        rows,
        note=note,
        best=best_cells([sample.summary for sample in samples], rows, keys),
    )


def runs_table(samples: Sequence[FrontSample]) -> ReportTable:
    rows = []
    for sample in samples:
        for row in map(sample.row, sample.runs):
            points = "failed" if row["error"] else f"{row['feasible_points']} of {row['points']}"
            gap = _gap(row["least_hypervolume_gap_pct"], row["hypervolume_gap_pct"])
            rows.append(
                [sample.title, str(row["run"]), gap, numbers.brief(row["igd_plus"]), points]
            )
    header = ["Algorithm", "Run", "Hypervolume gap (%)", "IGD+", "Feasible points"]
    return ReportTable("Each run", header, rows)


def _gap(least: float | None, most: float | None) -> str:
    return numbers.MISSING if least is None else numbers.gap_range(least, most, 3)
