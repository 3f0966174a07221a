"""Draws figures, on several cores if there are many, and saves each as SVG, PDF and perhaps PNG."""

import io
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cases.files import write_whole
from validation.report.figures.style import styled
from validation.runs.workers import meanwhile

SERIAL_FIGURES = 30  # Fewer figures than this are drawn before the workers could start.
PRINT_FONT: Any = {"font.sans-serif": ["STIXGeneral"]}  # It is like the Times of most journals.


def saving_figures(
    drawings: Mapping[str, Callable[[], Figure]],
    folder: Path,
    cores: int | None,
    width_cm: float | None = None,
    png: bool = False,
) -> AbstractContextManager[None]:
    """The files are there when the context ends. An earlier PNG is never left out of date."""
    folder.mkdir(parents=True, exist_ok=True)
    jobs = [(draw, folder / name, width_cm, png) for name, draw in drawings.items()]
    return meanwhile(_save, jobs, 1 if len(jobs) < SERIAL_FIGURES else cores)


def _save(job: tuple[Callable[[], Figure], Path, float | None, bool]) -> None:
    draw, path, width_cm, wants_png = job
    svg, pdf, png = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with styled(width_cm):
        figure = draw()
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
        if wants_png or path.with_suffix(".png").exists():
            figure.savefig(png, format="png", dpi=300)
            write_whole(path.with_suffix(".png"), png.getvalue())
        with rc_context(PRINT_FONT):
            figure.savefig(pdf, format="pdf", dpi=300, metadata={"CreationDate": None})
    write_whole(path.with_suffix(".svg"), svg.getvalue())
    write_whole(path.with_suffix(".pdf"), pdf.getvalue())
