"""Figures that set power flows side by side: their dispatch, voltages and loading."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedFormatter, FixedLocator

from cases import Case, Floats
from cases.elements.circuit import PHASES
from cases.topology import branch_ends
from powerflow import Flow
from validation.reference.optimum import Optimum
from validation.report import words
from validation.report.figures.style import (
    LIMIT,
    ORANGE,
    SUN,
    by_period,
    label_periods,
    legend_below,
    letter_width,
    line_style,
    new_figure,
)

MOST_PANELS = 6
NEW_UNITS = "New units"
BETWEEN = {(1, 2): 1, (2, 3): 2, (1, 3): 3}  # The panel of a voltage between two phases.
Curves = Sequence[tuple[Flow, dict[str, Any]]]  # Each flow comes with its line's style and label.


def reference_curve(optimum: Optimum) -> tuple[Flow, dict[str, Any]]:
    """It is thin and lies on top of the wider curves of the runs, so that both can be seen."""
    label = words.aim_label([optimum]).lower()
    return optimum.flow, {"color": "black", "linewidth": 1.1, "zorder": 3, "label": label}


def run_style(position: int, label: str) -> dict[str, Any]:
    return line_style(position) | {"linewidth": 2.4, "markersize": 5, "alpha": 0.75, "label": label}


def dispatched(flow: Flow, reactive: bool = False) -> dict[str, Floats]:
    """The power of each device, and of each new unit that has a dispatch, by its name."""
    case, answer = flow.case, flow.answer
    rows = zip(case.devices, answer.kvar if reactive else answer.kw)
    powers = {device.name: row for device, row in rows if device.reactive_control or not reactive}
    # Runs build at different buses, so new units are compared by their sum.
    new = [site.dispatch_kvar if reactive else site.dispatch_kw for site in answer.plan]
    if any(new):
        powers[NEW_UNITS] = np.sum(list(filter(None, new)), axis=0)
    return powers


def dispatches(curves: Curves, reactive: bool = False) -> Figure:
    """A panel for each of the devices that the first flow uses most."""
    case = curves[0][0].case
    powers = [dispatched(flow, reactive) for flow, _ in curves]
    busiest = sorted(powers[0], key=lambda name: -np.abs(powers[0][name]).sum())[:MOST_PANELS]
    shown = [name for name in powers[0] if name in busiest]
    rows = {device.name: row for row, device in enumerate(case.devices)}
    figure, panels = new_figure(len(shown), height=max(0.7 + 1.15 * len(shown), 2.7))
    for name, axes in zip(shown, panels):
        if name in rows and not reactive:
            lower, upper = case.lower_kw[rows[name]], case.upper_kw[rows[name]]
            by_period(axes, upper, baseline=lower, color=SUN, label="available")
        for power, (_, style) in zip(powers, curves):
            by_period(axes, power.get(name, np.zeros(case.periods)), **style)
        axes.set_ylabel(f"{name[:10]} ({'kvar' if reactive else 'kW'})")
    if len(shown) < len(powers[0]):
        panels[0].set_title(f"The {len(shown)} busiest of {len(powers[0])} devices")
    label_periods(panels, case)
    legend_below(figure, panels[0])
    return figure


def telling_period(base: Flow, flow: Flow) -> int:
    """The period in which a flow changes the voltages most; if in none, that of the lowest."""
    change = np.nan_to_num(np.abs(flow.voltage_pu - base.voltage_pu).sum(axis=0))
    lowest = np.nan_to_num(flow.voltage_pu.min(axis=0), nan=np.inf)
    return int(change.argmax() if change.any() else lowest.argmin())


def _real_buses(flow: Flow) -> list[int]:
    return [k for k, bus in enumerate(flow.buses) if not bus.open_end]


def _voltage_limits(flow: Flow) -> Floats:
    """(2, buses), with NaN where none applies."""
    fed = {grid.bus for grid in flow.case.grids}
    limits = np.array([(bus.v_min_pu, bus.v_max_pu) for bus in flow.buses]).T
    return np.where([bus.name in fed or bus.open_end for bus in flow.buses], np.nan, limits)


def _loading(flow: Flow) -> tuple[Floats, list[int], bool]:
    """Of lines and transformers in percent, where there are limits; otherwise amperes.

    The branches that are shown are counted through the lines, and then the transformers.
    """
    lines = list(range(len(flow.lines)))
    if not any(line.imax_a for line in flow.lines) and lines:
        return flow.current_a, lines, False
    values = np.vstack([flow.loading_pct, flow.transformer_loading_pct])
    shown = [k for k in range(len(values)) if k >= len(lines) or flow.lines[k].imax_a]
    return values[shown], shown, True


def _closed_ends(flow: Flow) -> list[frozenset[str]]:
    """The two buses of each line and transformer. An open line has none."""
    opened = set(flow.answer.open_lines_in(flow.case))
    ends = branch_ends(flow.case, flow.lines)
    is_open = [line.name in opened for line in flow.lines] + [False] * (len(ends) - len(flow.lines))
    return [frozenset(() if its else buses) for its, (_, *buses) in zip(is_open, ends)]


def _along(axes: Axes, values: Floats, is_joined: list[bool], style: dict[str, Any]) -> None:
    """A curve that goes from a point to the next only where the feeder does."""
    breaks = np.flatnonzero(np.logical_not(is_joined)) + 1
    x, y = (np.insert(row, breaks, np.nan) for row in (np.arange(float(len(values))), values))
    every = max(len(values) // 12, 1)
    first = style.get("markevery", (0,))[0] // 3 % every
    is_break = np.isnan(np.r_[np.nan, x, np.nan])
    is_alone = is_break[:-2] & is_break[2:]
    marked = is_alone | (x % every == first) if "marker" in style else is_alone
    marks: dict[str, Any] = {"marker": "." if is_alone.any() else ""} | style
    marks["markevery"] = marked.tolist()
    axes.plot(x, y, rasterized=len(values) > 2000, **marks)


def _name_ticks(axes: Axes, names: list[str]) -> None:
    longest = min(max(map(len, names)), 12)
    letters = int(0.65 * axes.bbox.width / axes.figure.dpi / letter_width())
    ticks = range(0, len(names), math.ceil(len(names) / np.clip(letters // (longest + 1), 1, 9)))
    axes.xaxis.set_major_locator(FixedLocator(ticks))
    axes.xaxis.set_major_formatter(FixedFormatter([names[k][-12:] for k in ticks]))


def _when(case: Case, period: int) -> str:
    return f" in {case.horizon.named([period + 1])}" if case.periods > 1 else ""


def bus_voltages(curves: Curves, period: int) -> Figure:
    case = curves[0][0].case
    if case.circuit:
        return _phase_voltages(curves, period)
    buses = _real_buses(curves[0][0])
    names = [case.buses[k].name for k in buses]
    figure, (axes,) = new_figure()
    for flow, style in curves:
        closed = set(_closed_ends(flow))
        is_joined = [frozenset(pair) in closed for pair in pairwise(names)]
        _along(axes, flow.voltage_pu[buses, period], is_joined, style)
    low, high = axes.get_ylim()
    for limit in _voltage_limits(curves[0][0])[:, buses]:
        # A limit that is far away would flatten the curves.
        if (np.abs(limit - (low + high) / 2) < high - low).any():
            axes.plot(limit, drawstyle="steps-mid", label="limit", **LIMIT)
    axes.set(xlabel="Bus", ylabel=f"Voltage{_when(case, period)} (pu)")
    _name_ticks(axes, names)
    legend_below(figure, axes)
    return figure


def _phase_voltages(curves: Curves, period: int) -> Figure:
    """A panel for each phase. Where there is no ground, it has the voltage to the next phase."""
    case = curves[0][0].case
    assert case.circuit
    buses = [bus for bus in case.buses if not bus.open_end]
    names, row = [bus.name for bus in buses], {port: k for k, port in enumerate(case.all_ports)}
    closed = {frozenset(ends) for _, *ends in branch_ends(case, curves[0][0].lines)}
    is_joined = [frozenset(pair) in closed for pair in pairwise(names)]
    rows = np.full((len(PHASES), len(names)), -1)
    for k, name in enumerate(names):
        for port in case.circuit.usual_ports(name):
            rows[BETWEEN.get((port.start, port.end), port.start) - 1, k] = row[port]
    figure, panels = new_figure(len(PHASES), height=5.6)
    for phase, axes, own in zip(PHASES, panels, rows):
        for flow, style in curves:
            _along(axes, np.append(flow.voltage_pu[:, period], np.nan)[own], is_joined, style)
        axes.set_ylabel(f"Phase {phase} (pu)")
    ranges = np.array([axes.get_ylim() for axes in panels])
    low, high = ranges.min(), ranges.max()
    for axes in panels:
        axes.update_datalim([(0, low), (0, high)])
        for limit in np.array([(bus.v_min_pu, bus.v_max_pu) for bus in buses]).T:
            # A limit that is far away would flatten the curves.
            if (np.abs(limit - (low + high) / 2) < high - low).any():
                axes.plot(limit, drawstyle="steps-mid", label="limit", **LIMIT)
        axes.autoscale(axis="y")
    panels[0].set_title(f"Voltage{_when(case, period)}")
    panels[-1].set_xlabel("Bus")
    _name_ticks(panels[-1], names)
    legend_below(figure, panels[0])
    return figure


def branch_loading(curves: Curves, period: int) -> Figure:
    case = curves[0][0].case
    figure, (axes,) = new_figure()
    for flow, style in curves:
        (values, shown, is_rated), ends = _loading(flow), _closed_ends(flow)
        is_joined = [bool(ends[first] & ends[second]) for first, second in pairwise(shown)]
        _along(axes, values[:, period], is_joined, style)
    branches = [line.name for line in flow.lines] + [unit.name for unit in case.transformers]
    names = [branches[k] for k in shown]
    if is_rated:
        limits = [100.0] * (len(names) - len(case.transformers))
        limits += [unit.max_loading_percent or np.nan for unit in case.transformers]
        edges = (np.arange(len(names) + 1) - 0.5).repeat(2)[1:-1]
        axes.plot(edges, np.repeat(limits, 2), label="limit", **LIMIT)
    if is_rated and case.transformers:
        axes.axvspan(edges[-2 * len(case.transformers)], edges[-1], color=SUN, label="transformers")
    quantity, unit = ("Loading", "%") if is_rated else ("Current", "A")
    axes.set(xlabel="Line", ylabel=f"{quantity}{_when(case, period)} ({unit})")
    axes.set_ylim(bottom=0)
    _name_ticks(axes, names)
    legend_below(figure, axes)
    return figure


def extremes_by_hour(curves: Curves) -> Figure:
    """The lowest and highest voltage, and the highest loading of lines and of transformers."""
    case, lines = curves[0][0].case, curves[0][0].lines
    kinds = [kind for kind, has in (("line", lines), ("transformer", case.transformers)) if has]
    figure, (top, second, *panels) = new_figure(2 + len(kinds), height=3.1 + 1.3 * len(kinds))
    lowest, highest = _voltage_limits(curves[0][0])
    extremes = (top, "Highest", np.max, highest), (second, "Lowest", np.min, lowest)
    for axes, word, extreme, bounds in extremes:
        for flow, style in curves:
            by_period(axes, extreme(flow.voltage_pu[_real_buses(flow)], axis=0), **style)
        if np.isfinite(bounds).any():
            axes.axhline(extreme(bounds[np.isfinite(bounds)]), label="limit", **LIMIT)
        axes.set_ylabel(f"{word} V (pu)")
    for kind, axes in zip(kinds, panels):
        if kind == "transformer":
            limits = {unit.max_loading_percent for unit in case.transformers}
            values, label = [flow.transformer_loading_pct for flow, _ in curves], "Transformer (%)"
        elif any(line.imax_a for line in lines):
            limits, values, label = {100}, [f.loading_pct for f, _ in curves], "Lines (%)"
        else:
            limits, values, label = set(), [f.current_a for f, _ in curves], "Current (A)"
        for value, (_, style) in zip(values, curves):
            by_period(axes, value.max(axis=0), **style)
        for limit in filter(None, limits):
            axes.axhline(limit, **LIMIT)
        axes.set_ylabel(label)
    label_periods([top, second, *panels], case)
    legend_below(figure, top)
    return figure


def curtailment(flow: Flow) -> Figure:
    case, units = flow.case, len(flow.case.generators)
    available, used = case.upper_kw[:units].sum(axis=0), flow.answer.kw[:units].sum(axis=0)
    figure, (axes,) = new_figure()
    hours = case.horizon.weighted_hours
    curtailed = f"curtailed, {max((available - used) @ hours, 0):,.0f} kWh"
    hatched = {"facecolor": SUN, "edgecolor": ORANGE, "hatch": "///"}
    by_period(axes, available, baseline=used, label=curtailed, **hatched)
    label = f"used, {used @ hours:,.0f} kWh"
    by_period(axes, used, baseline=0, label=label, color=ORANGE)
    label = "demand at 1 pu" if case.depends_on_voltage else "demand"
    by_period(axes, case.load_kw.sum(axis=0), label=label, color="black")
    axes.set_ylabel("Power (kW)")
    label_periods([axes], case)
    legend_below(figure, axes)
    return figure
