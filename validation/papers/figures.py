"""A paper's figures, drawn from its printed numbers and from ours."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from cases import Case, Floats, load_case
from validation.papers.paper import PrintedFigure
from validation.papers.reproduction import Reproduction, Row
from validation.papers.tables import heading, lettered, problem_heading, readings
from validation.report.figures import flows
from validation.report.figures.style import (
    label_periods,
    legend_below,
    line_style,
    new_figure,
    plain_log_ticks,
)
from validation.report.sections import Drawing

SIDES = ("Published", "Ours")
HATCHES = ("", "///", "...", "xxx", "\\\\\\", "ooo")
CURVES = {"pv": "Available PV power (pu)", "demand": "Demand (pu)"}


def drawings(done: Reproduction, figure: PrintedFigure) -> dict[str, Drawing]:
    """The parts of a figure, by the names of their files."""
    return {
        f"{done.paper.key}-figure-{figure.number}{letter}": part._replace(
            title=f"{figure.name}{letter}: {part.title}"
        )
        for letter, part in lettered(list(_parts(done, figure)))
    }


def _parts(done: Reproduction, figure: PrintedFigure) -> Iterator[Drawing]:
    if figure.table is None:
        for curve in figure.show:
            cases = [load_case(name) for name in figure.cases]
            title = CURVES[curve].removesuffix(" (pu)")
            yield Drawing(title, "This is the input of every run.", partial(curves, cases, curve))
        return
    rows = [row for row in done.rows[figure.table] if row.sample and not row.is_second_reading]
    if figure.kind == "bars":
        for quantity in figure.show:
            title = f"{figure.title}. {heading(quantity)}"
            note = "The two panels have different scales." if quantity == "seconds" else ""
            if figure.algorithm:
                note = (
                    "A bar is a difference in percentage points. Below zero, the rival is better."
                )
            draw = partial(bars, rows, quantity, figure.algorithm)
            yield Drawing(title, f"{note} {readings(rows)}", draw)
        return
    for optimum in dict.fromkeys(row.optimum for row in rows):
        its = [row for row in rows if row.optimum is optimum]
        title = f"{figure.title}, for {optimum.objective}"
        if figure.kind == "trade-off":
            note = "Hollow markers are published, and filled ones are ours."
            yield Drawing(title, note, partial(trade_off, its))
            continue
        (sample,) = [r.sample for r in its if r.sample and r.sample.algorithm == figure.algorithm]
        shown, note = [flows.reference_curve(optimum)], f"No run of {sample.title} is feasible."
        if sample.best_flow:
            shown.append((sample.best_flow, flows.run_style(1, sample.title)))
            note = "This is our best run. The paper has no table of its own dispatch."
        yield Drawing(title, f"{note} {sample.setup.variant}", partial(flows.dispatches, shown))


def curves(cases: Sequence[Case], curve: str) -> Figure:
    figure, (axes,) = new_figure()
    for k, case in enumerate(cases):
        available = case.upper_kw[0] / case.generators[0].rated_kw
        style: dict[str, Any] = line_style(k) | {"markevery": 1, "label": case.name}
        axes.plot(
            np.arange(case.periods) + 1, available if curve == "pv" else case.demand_pu, **style
        )
    axes.set_ylabel(CURVES[curve])
    axes.set_ylim(bottom=0)
    label_periods([axes], cases[0])
    legend_below(figure, axes)
    return figure


def _both_sides(row: Row, quantity: str) -> Floats:
    """The published number and ours, which is NaN where we have none."""
    return np.array([row.printed[quantity], row.ours[quantity]], float)


def bars(rows: list[Row], quantity: str, leader: str | None) -> Figure:
    """The published bars above ours. With a leader, they show how much better it is."""
    problems = list(dict.fromkeys(row.problem for row in rows))
    heights = {
        title: np.array([_both_sides(row, quantity) for row in rows if row.title == title])
        for title in dict.fromkeys(row.title for row in rows)
    }
    if leader:
        title = next(row.title for row in rows if row.sample and row.sample.algorithm == leader)
        ahead, sign = heights.pop(title), 1 if quantity == "reduction" else -1
        heights = {rival: sign * (ahead - its) for rival, its in heights.items()}
    figure, panels = new_figure(2, height=3.6)
    if quantity != "seconds":
        panels[1].sharey(panels[0])
    width = 0.8 / len(heights)
    for side, axes in enumerate(panels):
        for k, (title, its) in enumerate(heights.items()):
            places = np.arange(len(problems)) - 0.4 + width * (k + 0.5)
            look = {"color": line_style(k)["color"], "hatch": HATCHES[k % len(HATCHES)]}
            drawn = axes.bar(places, its[:, side], width, edgecolor="white", linewidth=0, **look)
            drawn[0].set_label(title)
        unit = "points" if leader else heading(quantity).rpartition("(")[2].rstrip(")")
        axes.set_ylabel(f"{SIDES[side]} ({unit})")
        axes.set_xticks(range(len(problems)), problems)
        axes.grid(False, axis="x")
    legend_below(figure, panels[0])
    return figure


def trade_off(rows: list[Row]) -> Figure:
    figure, (axes,) = new_figure()
    optimum = rows[0].optimum
    axes.axvline(optimum.value, **flows.reference_curve(optimum)[1])
    for k, row in enumerate(rows):
        values, seconds = _both_sides(row, "value"), _both_sides(row, "seconds")
        look: dict[str, Any] = line_style(k) | {"linestyle": "", "markersize": 6, "markevery": None}
        axes.plot(values[0], seconds[0], markerfacecolor="none", **look)
        axes.plot(values[1], seconds[1], label=row.title, **look)
    axes.set(xlabel=problem_heading(optimum), ylabel="Time (s)", yscale="log")
    plain_log_ticks(axes.yaxis)
    legend_below(figure, axes)
    return figure
