"""The figures' common look: safe for colour-blind readers, and legible in grey.

Margins are fixed and ticks are few, since matplotlib spends most of its time on these two.
"""

import itertools
import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from cases import Case, Floats

# Okabe and Ito's palette. Dashes and markers repeat what colour says.
BLUE, VERMILION, GREEN, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#666666"
PURPLE = "#7A4E9E"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#56B4E9", ORANGE, PURPLE)
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>PX*"
SUN = "#FBE9B7"
BASE_CASE: dict[str, Any] = {"color": GREY, "linestyle": "--", "label": "base case"}
LIMIT: dict[str, Any] = {"color": "#A00000", "linestyle": ":", "linewidth": 1.2}
LEFT, RIGHT, TOP, BOTTOM, BETWEEN = 0.8, 0.15, 0.22, 0.45, 0.15  # These margins are in inches.
USUAL_WIDTH, LEGEND_ROW = 4.8, 0.19  # These are in inches.
MOST_SCENARIOS_NAMED = 12
NARROW_CM = 11  # A narrower figure has smaller text.
SMALLEST_TEXT = 7  # It is in points.
SETTINGS: Any = {
    "font.family": ["sans-serif", "DejaVu Sans"],
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "axes.titlesize": "medium",
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "legend.handlelength": 1.8,
    "legend.columnspacing": 1.2,
    "legend.handletextpad": 0.5,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.bottom": False,
    "ytick.left": False,
    "text.parse_math": False,  # A $ in a user's name stays a $.
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "pvgap",
}
_printed_width: ContextVar[float | None] = ContextVar("printed_width", default=None)


@contextmanager
def styled(width_cm: float | None = None) -> Iterator[None]:
    """With a width, every figure is drawn that wide, so that its text prints at its true size."""
    size = 8 if width_cm and width_cm < NARROW_CM else 9
    token = _printed_width.set(width_cm / 2.54 if width_cm else None)
    try:
        with matplotlib.rc_context(SETTINGS | {"font.size": size}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        _printed_width.reset(token)


def printed_width(usual: float = USUAL_WIDTH) -> float:
    """The width in inches that the user has asked for, or else the usual one."""
    return _printed_width.get() or usual


def letter_width() -> float:
    """The mean width of a letter in inches."""
    return 0.56 * matplotlib.rcParams["font.size"] / 72


def shortened(text: str, inches: float) -> str:
    """The text, with its middle left out if it is wider than this."""
    most = max(int(inches / letter_width()), 8)
    return text if len(text) <= most else f"{text[: most // 2 - 1]}...{text[2 - most // 2 :]}"


def line_style(position: int) -> dict[str, Any]:
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": DASHES[position % len(DASHES)],
        "marker": MARKERS[position % len(MARKERS)],
        "markevery": (3 * position, 30),
    }


def new_figure(
    rows: int = 1, height: float = 2.7, width: float = USUAL_WIDTH, left: float = LEFT
) -> tuple[Figure, list[Axes]]:
    """Panels above one another, with one x axis. The sizes hold unless a width is asked for."""
    scale = printed_width(width) / width
    width, height = width * scale, max(height * np.clip(scale, 0.85, 1.25), 0.7 + 0.9 * rows)
    if width < NARROW_CM / 2.54:
        left -= 0.18
    figure = Figure(figsize=(width, height))
    tall = (height - TOP - BOTTOM - BETWEEN * (rows - 1)) / rows
    panels: list[Axes] = []
    for row in range(rows):
        bottom = BOTTOM + (rows - 1 - row) * (tall + BETWEEN)
        place = (left, bottom, width - left - RIGHT, tall)
        panels.append(add_panel(figure, place, sharex=panels[0] if panels else None))
        if row < rows - 1:
            panels[-1].tick_params(labelbottom=False)
    return figure, panels


def add_panel(figure: Figure, inches: tuple[float, ...], **options: Any) -> Axes:
    """`inches` is left, bottom, width and height."""
    place = np.divide(inches, np.tile(figure.get_size_inches(), 2))
    axes = figure.add_axes(place, **options)
    axes.xaxis.set_label_coords(0.5, -0.25 / inches[3])
    axes.yaxis.set_label_coords((0.18 - inches[0]) / inches[2], 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(6 if inches[2] > 3 else 5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(5 if inches[3] > 1.2 else 3, steps=[1, 2, 5, 10]))
    return axes


def legend_below(figure: Figure, *panels: Axes) -> None:
    """The figure grows to hold it."""
    # The entries are gathered here, since matplotlib drops a label that begins with an underscore.
    drawn = [a for axes in panels for a in (*axes.patches, *axes.collections, *axes.lines)]
    named = {str(a.get_label())[:28]: a for a in drawn if a.get_label()}
    named = {label: a for label, a in named.items() if not label.startswith(("_child", "_noleg"))}
    if not named:
        return
    width, height = figure.get_size_inches()
    columns = max(int(width / (0.45 + letter_width() * max(map(len, named)))), 1)
    rows = math.ceil(len(named) / columns)
    more = 0.08 + LEGEND_ROW * rows
    figure.set_size_inches(width, height + more)
    for axes in figure.axes:
        x, y, wide, tall = axes.get_position().bounds
        scale = height / (height + more)
        axes.set_position((x, y * scale + 1 - scale, wide, tall * scale))
    columns = math.ceil(len(named) / rows)
    figure.legend(named.values(), named, loc="lower center", ncols=columns, borderaxespad=0.1)


def plain_log_ticks(axis: Axis, most: int = 6) -> None:
    """Few ticks on a logarithmic axis, written as plain numbers."""
    low, high = sorted(axis.get_view_interval())
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    even = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    ticks = [tick for tick in even if low <= tick <= high]
    for steps in ((1, 2, 5), (1, 3), (1,)) if high > 8 * low else ():
        ticks = [t for d in decades for step in steps if low <= (t := step * 10.0**d) <= high]
        if len(ticks) <= most:
            break
    axis.set_major_locator(FixedLocator(ticks[:: math.ceil(len(ticks) / most)]))
    axis.set_major_formatter(FuncFormatter(_plain))
    axis.set_minor_locator(NullLocator())


def _plain(value: float, _: int) -> str:
    if not 1e-6 < value < 1e6:
        return np.format_float_scientific(value, 2, trim="-", exp_digits=1)
    return np.format_float_positional(value, 6, fractional=False, trim="-")


def by_period(axes: Axes, values: Floats, **style: Any) -> None:
    """A value that holds through each period, drawn around the period's number."""
    style = {key: value for key, value in style.items() if not key.startswith("mark")}
    style["rasterized"] = len(values) > 1000
    edges = (np.arange(len(values) + 1) + 0.5).repeat(2)[1:-1]
    if (baseline := style.pop("baseline", None)) is None:
        axes.plot(edges, np.repeat(values, 2), solid_capstyle="butt", **style)
    else:
        below = np.broadcast_to(baseline, len(values)).repeat(2)
        axes.fill_between(edges, below, np.repeat(values, 2), linewidth=0, **style)
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def label_periods(panels: Sequence[Axes], case: Case) -> None:
    """Name the axis of the periods. A few scenarios are set apart, each with its weight."""
    chains = case.horizon.chains
    if case.periods == 1:
        panels[-1].set_xticks([])
        return
    panels[-1].set_xlabel(case.horizon.noun.title())
    if not case.scenario or len(chains) > MOST_SCENARIOS_NAMED:
        return
    for axes, chain in itertools.product(panels, chains[1:]):
        axes.axvline(chain.start + 0.5, color=GREY, linewidth=0.6)
    room = panels[-1].bbox.width / panels[-1].figure.dpi / case.periods / letter_width()
    names = []
    for chain in chains:
        name, weights = case.scenario[chain.start], set(case.horizon.weight[chain].tolist())
        weighted = (
            f"{name} \N{MULTIPLICATION SIGN}{weights.pop():.3g}" if len(weights) == 1 else name
        )
        names.append([text for text in (weighted, name) if len(text) < room * len(chain)])
    if all(names):
        panels[-1].set_xticks([(c.start + c.stop + 1) / 2 for c in chains], [n[0] for n in names])
        panels[-1].set_xlabel("Scenario")
        for axes in panels:
            axes.grid(False, axis="x")
