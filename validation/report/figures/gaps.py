"""Figures of the gaps of runs: where they end, in which periods they arise, and how they fall."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from cases import Floats
from validation.reference.optimum import Optimum
from validation.report import words
from validation.report.figures.style import (
    BLUE,
    BOTTOM,
    GREY,
    RIGHT,
    SMALLEST_TEXT,
    USUAL_WIDTH,
    add_panel,
    by_period,
    label_periods,
    legend_below,
    letter_width,
    line_style,
    new_figure,
    plain_log_ticks,
    printed_width,
    shortened,
)
from validation.study.samples import Entry, Sample, gap_resolution
from validation.study.statistics import RESOLUTION_PCT

if TYPE_CHECKING:
    from validation.runs.run import Run

TARGET_LADDER = np.logspace(1, -3, 17)

FLOOR = RESOLUTION_PCT / 10  # A logarithmic scale needs one.
ROW, NARROWEST_COLUMN = 0.16, 3.3  # These are in inches.
HEADING_ROWS = 1.5
MOST_ROWS = 48  # One column of the overview holds at most so many.


class GapRow(NamedTuple):
    """The runs of one algorithm, as a row of a figure."""

    title: str
    position: int  # It sets the colour.
    gaps: Floats  # They are those of the feasible runs, and all lie above zero.
    infeasible: int = 0


def floor(optimum: Optimum) -> float:
    return gap_resolution(optimum) / 10


def quartiles(gaps: Floats) -> Floats:
    """Of the runs along the first axis, for all figures. Where an infinite gap counts, NaN."""
    found = np.quantile(np.minimum(gaps, 1e300), [0.25, 0.5, 0.75], axis=0)
    return np.where(found < 1e200, found, np.nan)


def name_the_reference(axes: Axes, optimum: Optimum) -> None:
    """For a figure whose axis has no room to say what the gaps are measured from."""
    if not optimum.certified:
        axes.set_title(f"The gaps are to {words.aim([optimum])}")


def numbered(samples: Sequence[Sample]) -> list[tuple[int, Sample]]:
    """Each sample with the position that gives its algorithm one look in all figures."""
    return [(k if s.position is None else s.position, s) for k, s in enumerate(samples)]


def _rows(samples: list[Sample]) -> list[GapRow]:
    rows = []
    for position, sample in numbered(samples):
        gaps = np.array([entry.gap for entry in sample.feasible]).clip(floor(sample.optimum))
        rows.append(GapRow(sample.title, position, gaps, len(sample.entries) - len(gaps)))
    return rows


def gap_label(optima: Sequence[Optimum]) -> str:
    units = words.listed((optimum.gap_unit or "difference" for optimum in optima), "or")
    return f"Gap to {words.aim(optima)} ({units})"


def _gap_axis(axes: Axes, rows: Sequence[GapRow], label: str) -> None:
    gaps = np.concatenate([row.gaps for row in rows])
    low, high = (gaps.min(), gaps.max()) if len(gaps) else (0.1, 10)
    margin = max((high / low) ** 0.05, 1.05)
    axes.set_xscale("log")
    axes.set_xlim(low / margin, high * margin)
    plain_log_ticks(axes.xaxis, int(np.clip(axes.bbox.width / axes.figure.dpi / 0.55, 3, 6)))
    axes.set_xlabel(label)
    axes.grid(False, axis="y")
    axes.set_yticks([])


def _name_row(axes: Axes, row: GapRow, height: float, width: float) -> None:
    across = axes.get_yaxis_transform()
    axes.text(-0.015, height, _row_title(row, width), transform=across, ha="right", va="center")
    if row.infeasible:
        text = f"{row.infeasible} infeasible"
        axes.text(1.01, height, text, transform=across, va="center", color=GREY, size=SMALLEST_TEXT)


def _row_title(row: GapRow, width: float) -> str:
    return shortened(row.title, 0.27 * width)


def _margins(rows: Sequence[GapRow], width: float) -> tuple[float, float]:
    longest = max(len(_row_title(row, width)) for row in rows)
    right = 0.8 if any(row.infeasible for row in rows) else RIGHT + 0.1
    return 0.15 + 1.2 * letter_width() * longest, right


def column_count(grid: list[list[Sample]]) -> int:
    rows = len(grid) * (max(map(len, grid)) + HEADING_ROWS)
    room = max(int(printed_width(3.5 * NARROWEST_COLUMN) / NARROWEST_COLUMN), 1)
    return min(math.ceil(rows / MOST_ROWS), room, len(grid))


def all_gaps(grid: list[list[Sample]]) -> Figure:
    """A dot for each run, in a row for each algorithm, under a heading for each problem."""
    blocks, optima = list(map(_rows, grid)), [samples[0].optimum for samples in grid]
    everything = [row for rows in blocks for row in rows]
    block = max(map(len, grid)) + HEADING_ROWS
    per_column = math.ceil(len(grid) / column_count(grid))
    columns = math.ceil(len(grid) / per_column)
    width = printed_width(USUAL_WIDTH if columns == 1 else 3.8 * columns) / columns
    left, right = _margins(everything, width)
    tall = max(ROW * block * per_column, min(0.4 * block * per_column, 1.8))
    figure = Figure(figsize=(width * columns, tall + BOTTOM + 0.05))
    for column, start in enumerate(range(0, len(grid), per_column)):
        axes = add_panel(figure, (column * width + left, BOTTOM, width - left - right, tall))
        _gap_axis(axes, everything, gap_label(optima))
        axes.set_ylim(block * per_column - 0.8, -1)
        axes.spines["left"].set_visible(False)
        edge, across = (0.08 - left) / (width - left - right), axes.get_yaxis_transform()
        for number, problem in enumerate(range(start, min(start + per_column, len(grid)))):
            name, top = shortened(words.problem_name(optima[problem]), 0.85 * width), number * block
            axes.text(edge, top - 0.1, name, transform=across, va="center", weight="bold")
            _dots(axes, blocks[problem], top, width)
    return figure


def _dots(axes: Axes, rows: list[GapRow], top: float, width: float) -> None:
    axes.axhspan(top + 0.45, top + len(rows) + 0.55, color="#f3f3f3", linewidth=0, zorder=0)
    for k, row in enumerate(rows, 1):
        style: dict[str, Any] = line_style(row.position)
        style |= {"linestyle": "", "markevery": None, "markersize": 5, "markeredgewidth": 0}
        # The dots lie a little apart, so that runs with equal gaps do not hide each other.
        apart = np.linspace(-0.25, 0.25, len(row.gaps) + 2)[1:-1]
        axes.plot(row.gaps, top + k + apart, alpha=0.65, rasterized=len(row.gaps) > 200, **style)
        _name_row(axes, row, top + k, width)


def box_plot(samples: list[Sample]) -> Figure:
    return boxes(_rows(samples), gap_label([samples[0].optimum]))


def boxes(rows: Sequence[GapRow], label: str) -> Figure:
    width = printed_width()
    (left, right), tall = _margins(rows, width), max(0.25 * len(rows), min(width / 2.4, 2.0))
    figure = Figure(figsize=(width, tall + BOTTOM + 0.2))
    axes = add_panel(figure, (left, BOTTOM, width - left - right, tall))
    _gap_axis(axes, rows, label)
    for height, row in enumerate(rows):
        _name_row(axes, row, height, width)
        if len(row.gaps):
            _box(axes, row.gaps, height, line_style(row.position)["color"])
    axes.set_ylim(len(rows) - 0.4, -0.6)
    return figure


def _box(axes: Axes, gaps: Floats, height: int, colour: str) -> None:
    """Tukey's box plot. `Axes.boxplot` makes many more artists, and would reset the axis."""
    first, median, third = quartiles(gaps)
    reach = 1.5 * (third - first)
    usual = (first - reach <= gaps) & (gaps <= third + reach)
    sides = [height - 0.25, height + 0.25]
    ends = [min(gaps[usual].min(), first), first, np.nan, third, max(gaps[usual].max(), third)]
    axes.plot(ends, np.full(5, height), color=colour, marker="|", markersize=7)
    axes.fill_betweenx(sides, first, third, facecolor=(colour, 0.3), edgecolor=colour)
    axes.plot([median, median], sides, color="black")
    axes.plot(gaps[~usual], np.full((~usual).sum(), height), "o", color=colour, fillstyle="none")


def gap_by_hour(samples: list[Sample]) -> Figure:
    figure, (axes,) = new_figure()
    for position, sample in numbered(samples):
        if (parts := sample.gap_by_hour) is not None:
            by_period(axes, parts, label=sample.title, **line_style(position))
    optimum = samples[0].optimum
    axes.set_ylabel(words.with_gap_unit(optimum, "Part of the mean gap"))
    name_the_reference(axes, optimum)
    label_periods([axes], optimum.case)
    legend_below(figure, axes)
    return figure


def _evaluation_grid(sample: Sample) -> Floats:
    last = max(entry.evaluations or 1 for entry in sample.entries)
    return np.linspace(0, last, 201)


def _gap_by_then(entry: Entry, evaluations: Floats) -> Floats:
    """The best gap so far. It is infinite until the run is feasible, and ends as it was judged."""
    best = np.r_[np.inf, np.minimum.accumulate(entry.history[:, 1]).clip(entry.gap)]
    return best[entry.history[:, 0].searchsorted(evaluations, side="right")]


def _run_here(samples: list[Sample]) -> list[tuple[int, Sample]]:
    return [(k, sample) for k, sample in numbered(samples) if not sample.made_elsewhere]


def convergence(samples: list[Sample]) -> Figure:
    figure, (axes,) = new_figure(left=0.9)
    for k, sample in _run_here(samples):
        grid, style, label = _evaluation_grid(sample), line_style(k), sample.title
        gaps = [_gap_by_then(entry, grid) for entry in sample.feasible]
        if len(gaps) < len(sample.entries):
            label = f"{label[:15]} ({len(gaps)} of {len(sample.entries)})"
        gaps = gaps or [np.full_like(grid, np.inf)]
        low, median, high = quartiles(np.clip(gaps, floor(sample.optimum), None))
        axes.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)
        axes.plot(grid, median, label=label, **style)
    _finish(axes, samples[0].optimum, "No run ended feasible")
    legend_below(figure, axes)
    return figure


def one_run(run: "Run") -> Figure:
    figure, (axes,) = new_figure(left=0.9)
    history = run.history
    assert run.reference
    gaps = np.r_[history.gap_pct, history.gap_pct.iloc[-1]].clip(floor(run.reference))
    axes.step([*history.evaluations, run.evaluations], gaps, where="post", color=BLUE)
    _finish(axes, run.reference, "The run never became feasible")
    return figure


def _finish(axes: Axes, optimum: Optimum, if_empty: str) -> None:
    name_the_reference(axes, optimum)
    if not any(np.isfinite(line.get_ydata()).any() for line in axes.lines):
        axes.set_ylim(0.1, 100)
        axes.set_title(if_empty)
    axes.set(yscale="log", xlabel="Evaluations", ylabel=words.with_gap_unit(optimum, "Gap"))
    plain_log_ticks(axes.yaxis, 7)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))


def targets_reached(samples: list[Sample]) -> Figure:
    figure, (axes,) = new_figure()
    for k, sample in _run_here(samples):
        grid = _evaluation_grid(sample)
        hits = np.sort(np.concatenate([sample.hits(target) for target in TARGET_LADDER]))
        share = 100 * hits.searchsorted(grid, side="right") / len(hits)
        axes.plot(grid, share, label=sample.title, **line_style(k))
    axes.set(ylim=(-2, 102), xlabel="Evaluations", ylabel="Targets reached (%)")
    name_the_reference(axes, samples[0].optimum)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    legend_below(figure, axes)
    return figure
