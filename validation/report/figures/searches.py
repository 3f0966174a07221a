"""Figures of the course of the runs."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from cases import Floats
from validation.reference.optimum import Optimum
from validation.report import words
from validation.report.figures.gaps import floor, name_the_reference, numbered, quartiles
from validation.report.figures.style import (
    BLUE,
    legend_below,
    line_style,
    new_figure,
    plain_log_ticks,
)
from validation.study.samples import Entry, Sample

if TYPE_CHECKING:
    from validation.runs.run import Run

TARGET_LADDER = np.logspace(1, -3, 17)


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
