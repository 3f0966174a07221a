"""A diagram of the feeder under one power flow, with the plan that the flow applies."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.path import Path

from cases import Case, Floats
from cases.topology import branch_ends, spanning_forest
from powerflow import Flow
from validation.report import words
from validation.report.figures.style import (
    BLUE,
    COLOURS,
    ORANGE,
    SMALLEST_TEXT,
    VERMILION,
    add_panel,
    legend_below,
    printed_width,
)
from validation.report.printing import decimals_for
from validation.study.placement import noun

MOST_BUSES_NAMED, MOST_LIMITS_NAMED = 300, 8
USUAL_WIDTH, SCALE_HEIGHT = 8.5, 0.42  # These are in inches.
TWO_RINGS = Path.make_compound_path(Path.circle((-0.55, 0)), Path.circle((0.55, 0)))
Limits = Collection[tuple[str, str]]  # Each is a kind and an element.
# A label's size is estimated from its letters, in points, because measuring it is slow.
LETTER, BOLD_LETTER, HEIGHT = 0.64 * SMALLEST_TEXT, 0.68 * SMALLEST_TEXT, SMALLEST_TEXT + 0.5
ABOVE_OR_BELOW = ((0, 7), (0, -8), (0, 10), (0, -11))
AROUND = tuple((x, y) for y in (-11, 11, -19, 19, -27, 27) for x in (0, 0.6, -0.6, 1.1, -1.1))


class Mark(NamedTuple):
    marker: Any
    colour: str
    area: float


def _group_marks(case: Case, names: list[str]) -> dict[str, Mark]:
    """Each group has the marker of its kind. The second group of a kind gets another colour."""
    marks: dict[str, Mark] = {}
    kinds = [case.group(name).record for name in names]
    spare = cycle([c for c in COLOURS if all(c != kind.colour for kind in kinds)] or COLOURS)
    for k, (name, kind) in enumerate(zip(names, kinds)):
        colour = next(spare) if kind in kinds[:k] else kind.colour
        marks[name] = Mark(kind.marker, colour, 200 if kind.marker == "*" else 75)
    return marks


def bus_layout(case: Case) -> Floats:
    """(buses, 2): the number of branches from the nearest grid, and a row for each lateral."""
    feeds = spanning_forest(case, case.lines, (bus.name for bus in case.buses))
    children: dict[str | None, list[str]] = defaultdict(list)
    depth: dict[str, int] = {}
    for bus, feed in feeds.items():
        children[feed.parent if feed else None].append(bus)
        depth[bus] = depth[feed.parent] + 1 if feed else 0
    reach: dict[str, int] = {}
    for bus in reversed(feeds):
        reach[bus] = 1 + max((reach[child] for child in children[bus]), default=0)
    position, row, stack = {}, 0, children[None][::-1]
    while stack:
        bus = stack.pop()
        position[bus] = depth[bus], -row
        if not children[bus]:
            row += 1
        stack += sorted(children[bus], key=reach.__getitem__)  # The longest goes straight on.
    return np.array([position[bus.name] for bus in case.buses], float)


def feeder(flow: Flow, reached: Sequence[tuple[str, str, int, float]] = ()) -> Figure:
    """The buses lie as the case connects them, so a plan's switching shows as a change.

    `reached` has the limits to mark, as `Optimum.binding` lists them.
    """
    binding = {(kind, element) for kind, element, _, _ in reached}
    case, xy = flow.case, bus_layout(flow.case)
    width, (columns, rows) = printed_width(USUAL_WIDTH), np.ptp(xy, axis=0) + 1
    height = float(
        np.clip(
            0.35 + np.clip(2 / rows, min(width / 12, 0.4), 0.5) * rows, 1.3, min(1.5 * width, 7)
        )
    )
    is_rated = any(line.imax_a for line in flow.lines) or bool(case.transformers)
    below = SCALE_HEIGHT if is_rated else 0.0
    figure = Figure(figsize=(width, height + below))
    axes = add_panel(figure, (0, below, width, height))
    margin = 0.15 * columns / width
    axes.set(xlim=(-margin, columns - 1 + margin), ylim=(0.2 - rows, 0.8))
    axes.set_axis_off()
    # Marks shrink where the buses lie close together.
    scale = float(np.clip(min(width / columns, height / rows) / 0.25, 0.45, 1))
    diagram = Diagram(axes, flow, xy, scale)
    diagram.draw_branches(binding)
    diagram.draw_buses(binding)
    diagram.write_labels()
    if is_rated:
        diagram.draw_loading()
    legend_below(figure, axes)
    return figure


class Diagram:
    def __init__(self, axes: Axes, flow: Flow, xy: Floats, scale: float) -> None:
        self.axes, self.flow, self.case, self.xy, self.scale = axes, flow, flow.case, xy, scale
        self.labels = Labels(axes)
        self.notes: list[tuple[str, Floats, str]] = []  # Each has a text, a place and a colour.
        feeds = spanning_forest(self.case, self.case.lines)
        tree = {feed.branch for feed in feeds.values() if feed}
        self.paths = [
            (_elbow if branch in tree else _arc)(*self._places(ends))
            for branch, *ends in branch_ends(self.case, flow.lines)
        ]
        self.middles = np.array(list(map(_middle, self.paths)))
        opened = set(flow.answer.open_lines_in(self.case))
        has_switched = self.case.switching or flow.answer.open_lines is not None
        self.opened = [k for k, n in enumerate(flow.lines) if has_switched and n.name in opened]
        self.closed = [k for k in range(len(self.paths)) if k not in self.opened]

    def draw_branches(self, binding: Limits) -> None:
        lines, ties = self.flow.lines, set(self.case.open_lines)
        limits = [("current", line.name) for line in lines]
        others = branch_ends(self.case, lines)[len(lines) :]
        limits += [("transformer_loading", unit.name) for unit, *_ in others]
        tight = [k for k in self.closed if limits[k] in binding]
        closed_ties = [k for k in self.closed if k < len(lines) and lines[k] in ties]
        self._lines(tight, 8, colors=VERMILION, label="loading at its limit")
        self._lines(self.closed, 1.4, colors="#777777")
        self._lines(closed_ties, 1.6, colors=BLUE, label="closed tie line")
        self._lines(self.opened, 1.2, colors="#777777", linestyles=":")
        self._mark(self.middles[self.opened], "open line", Mark("X", "#B00020", 60))
        self._mark(self.middles[len(lines) :], "transformer", Mark(TWO_RINGS, "white", 170))
        for k in self.opened:
            self.notes.append((f"line {lines[k].name[:10]}", self.middles[k], "#B00020"))
        for k in tight if len(tight) <= MOST_LIMITS_NAMED else ():
            name = limits[k][1][:10]
            self.notes.append(
                (f"line {name}" if k < len(lines) else name, self.middles[k], VERMILION)
            )

    def draw_loading(self) -> None:
        flow, figure = self.flow, self.axes.figure
        is_rated = [line.imax_a for line in flow.lines] + [True] * len(self.case.transformers)
        rated = [k for k in self.closed if k < len(is_rated) and is_rated[k]]
        peaks = np.vstack([flow.loading_pct, flow.transformer_loading_pct]).max(axis=1)
        loaded = LineCollection(
            [self.paths[k] for k in rated],
            linewidths=3 * self.scale**0.5,
            cmap="viridis_r",
            norm=Normalize(0, 100),
            array=peaks[rated],
        )
        self.axes.add_collection(loaded, autolim=False)
        width, height = np.divide(figure.bbox.size, figure.dpi)
        bar = figure.add_axes((0.5, 0.25 / height, 1.4 / width, 0.08 / height))
        figure.colorbar(loaded, bar, orientation="horizontal", ticks=[0, 50, 100])
        label = "Highest loading (%)" if self.case.periods > 1 else "Loading (%)"
        bar.text(-0.08, 0.5, label, transform=bar.transAxes, ha="right", va="center")

    def draw_buses(self, binding: Limits) -> None:
        case, plan = self.case, self.flow.answer.plan
        real = self.xy[[not bus.open_end for bus in case.buses]]
        area = 12 * self.scale if len(real) <= MOST_BUSES_NAMED else 1
        self.axes.scatter(real[:, 0], real[:, 1], area, color="black", linewidths=0, zorder=3)
        at_limit = [bus for kind, bus in binding if kind in ("voltage_min", "voltage_max")]
        for label, buses, mark in (
            ("voltage at its limit", at_limit, Mark("D", VERMILION, 100)),
            ("grid", [grid.bus for grid in case.grids], Mark("s", "black", 70)),
            ("generator", [unit.bus for unit in case.generators], Mark("o", ORANGE, 70)),
            ("battery", [battery.bus for battery in case.batteries], Mark("^", "white", 70)),
        ):
            self._mark(self._places(buses), label, mark)
        decimals = decimals_for(self.flow, 0)
        names = [*(group.name for group in case.unit_choices), *(site.kind for site in plan)]
        for kind, mark in _group_marks(case, list(dict.fromkeys(names))).items():
            sites = [site for site in plan if site.kind == kind]
            places = self._places([site.bus for site in sites])
            self._mark(places, f"new {noun(kind)}", mark)
            for site, place in zip(sites, places):
                text = f"{site.bus[-10:]}: {words.size(site, decimals)}"
                self.notes.append((text, place, mark.colour))

    def write_labels(self) -> None:
        """A bus is named if there is room. The ends of the laterals and of the ties come first."""
        buses = self.case.buses
        real = [k for k, bus in enumerate(buses) if not bus.open_end]
        if len(real) <= MOST_BUSES_NAMED:
            self.labels.keep_clear(self.xy[real], 1.5)
        for text, place, colour in self.notes:
            self.labels.write(text, place, color=colour)
        if len(real) > MOST_BUSES_NAMED:
            return
        degree: dict[str, int] = defaultdict(int)
        for _, *ends in branch_ends(self.case, self.flow.lines):
            for bus in ends:
                degree[bus] += 1
        built = {site.bus for site in self.flow.answer.plan}
        used = set(self.case.bus_positions(unit.bus for unit in self.case.devices))
        for k in sorted(real, key=lambda k: (k not in used, degree[buses[k].name] == 2)):
            if buses[k].name not in built:
                self.labels.write_if_free(buses[k].name[-10:], self.xy[k])

    def _places(self, buses: Sequence[str]) -> Floats:
        return self.xy[self.case.bus_positions(buses)]

    def _lines(self, branches: list[int], width: float, **style: Any) -> None:
        if branches:
            paths, width = [self.paths[k] for k in branches], width * self.scale**0.5
            self.axes.add_collection(
                LineCollection(paths, linewidths=width, **style), autolim=False
            )

    def _mark(self, places: Floats, label: str, mark: Mark) -> None:
        if not len(places):
            return
        area = mark.area * self.scale
        style: dict[str, Any] = {"edgecolors": "black", "linewidths": 0.6, "zorder": 4}
        x, y = places.T
        self.axes.scatter(x, y, area, marker=mark.marker, color=mark.colour, label=label, **style)
        self.labels.keep_clear(places, min(area**0.5 / 2, 5.5))


def _elbow(start: Floats, end: Floats) -> Floats:
    """A branch of the tree drops to its lateral's row, and then runs along it."""
    if start[0] > end[0]:
        start, end = end, start
    corner = start if start[1] == end[1] else np.array([start[0] + 0.35, end[1]])
    return np.array([start, corner, end])


def _arc(start: Floats, end: Floats) -> Floats:
    """Any other branch hangs below the straight way, so that it does not hide a row of buses."""
    share = np.linspace(0, 1, 41)[:, None]
    sag = np.array([0.5, 0] if start[0] == end[0] else [0, -0.5])
    return start + share * (end - start) + 4 * share * (1 - share) * sag


def _middle(path: Floats) -> Floats:
    """Where a branch has its mark. On an arc, it lies between the rows that the arc crosses."""
    if len(path) == 3:
        return (path[1] + path[2]) / 2
    off_centre = np.abs(np.linspace(-1, 1, len(path)))
    off_lane = np.abs(path[:, 1] % 1 - 0.5)
    return path[np.argmin(off_lane + 0.3 * off_centre)]


class Labels:
    """Writes labels beside points of a diagram, so that they do not cover each other.

    The limits of the axes must be final. An offset is (half widths of the label, points).
    """

    def __init__(self, axes: Axes) -> None:
        self.axes, self.points_per_dot = axes, 72 / axes.figure.dpi
        self.frame = np.array(axes.bbox.extents) * self.points_per_dot
        # A row has the left, bottom, right and top of a box, in points.
        self.taken = np.empty((0, 4))

    def keep_clear(self, places: Floats, radius: float) -> None:
        centres = self._in_points(places)
        self.taken = np.vstack([self.taken, np.c_[centres - radius, centres + radius]])

    def write(self, text: str, place: Floats, **style: Any) -> None:
        """A label that must appear. It goes to the nearest free spot, or else to the emptiest."""
        boxes = self._boxes(BOLD_LETTER * len(text), place, AROUND)
        backing = {"facecolor": "white", "alpha": 0.75, "pad": 0.3, "linewidth": 0}
        self._draw(text, min(boxes, key=self._overlap), weight="bold", bbox=backing, **style)

    def write_if_free(self, text: str, place: Floats) -> None:
        boxes = self._boxes(LETTER * len(text), place, ABOVE_OR_BELOW)
        for box in boxes:
            if not self._overlap(box):
                self._draw(text, box)
                return

    def _in_points(self, places: Floats) -> Floats:
        return self.axes.transData.transform(places) * self.points_per_dot

    def _boxes(self, width: float, place: Floats, offsets: Sequence[tuple[float, int]]) -> Floats:
        half = np.array([width / 2 + 0.75, HEIGHT / 2])
        centres = self._in_points(place) + np.multiply(offsets, [half[0], 1])
        centres = centres.clip(self.frame[:2] + half, self.frame[2:] - half)
        return np.c_[centres - half, centres + half]

    def _overlap(self, box: Floats) -> float:
        sides = np.minimum(self.taken[:, 2:], box[2:]) - np.maximum(self.taken[:, :2], box[:2])
        return float(sides.clip(0).prod(axis=1).sum())

    def _draw(self, text: str, box: Floats, **style: Any) -> None:
        self.taken = np.vstack([self.taken, box])
        centre = (box[:2] + box[2:]) / 2 / self.points_per_dot
        x, y = self.axes.transData.inverted().transform(centre)
        self.axes.text(
            x, y, text, ha="center", va="center_baseline", size=SMALLEST_TEXT, zorder=5, **style
        )
