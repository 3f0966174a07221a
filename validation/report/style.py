"""The figures' common look: safe for colour-blind readers, and legible in grey."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cases import Floats

# Okabe and Ito's palette. Dashes and markers repeat what colour says.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
COLOURS = (BLUE, VERMILION, GREEN, "#CC79A7", "#56B4E9", ORANGE, "#666666")
DASHES = ("-", "--", "-.", ":")
MARKERS = "os^Dv<>PX*"
SUN = "#FBE9B7"
SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "text.parse_math": False,  # a $ in a user's name is a $
    "text.usetex": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "pvgap",
}


@contextmanager
def styled() -> Iterator[None]:
    with matplotlib.rc_context(SETTINGS), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def line_style(position: int) -> dict[str, Any]:
    return {
        "color": COLOURS[position % len(COLOURS)],
        "linestyle": DASHES[position % len(DASHES)],
        "marker": MARKERS[position % len(MARKERS)],
        "markevery": (3 * position, 30),
    }


def new_figure(rows: int = 1, height: float = 3.1, width: float = 4.8) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])


def legend_below(figure: Figure, axes: Axes) -> None:
    # By hand, since matplotlib drops a label that begins with an underscore.
    drawn = (*axes.patches, *axes.collections, *axes.lines)
    handles = [a for a in drawn if a.get_label() and not str(a.get_label()).startswith("_child")]
    labels = [str(handle.get_label())[:28] for handle in handles]
    longest = max(map(len, labels), default=0)
    columns = 4 if longest < 12 else 3 if longest < 20 else 2
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)


def by_period(axes: Axes, values: Floats, **style: Any) -> None:
    """A value that holds through each period, drawn around the period's number."""
    shape: dict[str, Any] = {"baseline": None, "linewidth": 1.4, "rasterized": len(values) > 1000}
    shape |= {key: value for key, value in style.items() if not key.startswith("mark")}
    edges = np.arange(len(values) + 1) + 0.5
    axes.stairs(values, edges, **shape)
    axes.set_xlim(edges[0], edges[-1])
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
