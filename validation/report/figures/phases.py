"""The voltages of an unbalanced feeder, phase by phase."""

from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

from cases.elements.circuit import PHASES, Port
from cases.topology import branch_ends
from validation.report.figures.flows import Curves, along, name_ticks, when
from validation.report.figures.style import LIMIT, legend_below, new_figure

BETWEEN = {(1, 2): 1, (2, 3): 2, (1, 3): 3}  # The panel of a voltage between two phases.


def phase_voltages(curves: Curves, period: int) -> Figure:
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
            rows[_panel(port) - 1, k] = row[port]
    figure, panels = new_figure(len(PHASES), height=5.6)
    for phase, axes, own in zip(PHASES, panels, rows):
        for flow, style in curves:
            along(axes, np.append(flow.voltage_pu[:, period], np.nan)[own], is_joined, style)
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
    panels[0].set_title(f"Voltage{when(case, period)}")
    panels[-1].set_xlabel("Bus")
    name_ticks(panels[-1], names)
    legend_below(figure, panels[0])
    return figure


def _panel(port: Port) -> int:
    return BETWEEN.get((port.start, port.end), port.start)
