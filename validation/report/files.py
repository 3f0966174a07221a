"""Writes a study's report, tables and figures into a folder."""

import base64
import io
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from cases.errata import errata_notes
from cases.files import write_whole
from cases.tables import write_csv
from validation.report import findings, numbers, templates, words
from validation.report.figures.gaps import FLOOR, all_gaps, column_count
from validation.report.figures.style import styled
from validation.report.sections import Section
from validation.report.standings import Standings, standings
from validation.report.tables import latex
from validation.report.tables.parameters import parameters_table
from validation.report.tables.problem import limits_table, optima_table
from validation.report.tables.table import ReportTable
from validation.runs.workers import meanwhile
from validation.study.plan import HOURLY
from validation.study.results import Study

SERIAL_FIGURES = 30  # Fewer figures than this are drawn before the workers could start.
PRINT_FONT: Any = {"font.sans-serif": ["STIXGeneral"]}  # It is like the Times of most journals.


def write_report(study: Study, folder: Path, cores: int | None = None, png: bool = False) -> None:
    forms, width = standings(study), study.about.get("figure_width")
    sections, cases = _sections(study, forms), [optimum.case for optimum in study.optima]
    errata = errata_notes(cases)
    setups = [(s.optimum.case.title, s.setup) for s in study.samples if not s.made_elsewhere]
    parameters = parameters_table(setups, study.about.get("budget"))
    drawings: dict[str, Callable[[], Figure]] = {
        f"all-gaps-{form.form}": partial(all_gaps, form.grid) for form in forms
    }
    drawings |= {f"{s.stem}-{name}": d.draw for s in sections for name, d in s.drawings.items()}
    with saving_figures(drawings, folder / "figures", cores, width, png):
        write_csv(study.summary, folder / "summary.csv")
        write_csv(study.runs, folder / "runs.csv")
        # A paper takes single tables, so the errata go with the one that has the cases' values.
        optima = optima_table(study.optima)
        optima = optima._replace(note=" ".join([optima.note, *errata]))
        overall = {"optima": optima, "parameters": parameters}
        groups: list[Mapping[str, ReportTable | None]] = [
            overall | _tables_of_forms(forms),
            *map(_tables_of_section, sections),
        ]
        write_latex(folder, findings.cautions(study), groups, width)
    page = templates().get_template("page.html")
    text = page.render(
        study=study,
        about=study.about,
        title=_title(study),
        cases=cases,
        errata=errata,
        parameters=parameters,
        forms=forms,
        sections=sections,
        image=partial(embedded_image, folder),
        is_large=not width and column_count(forms[0].grid) > 1,
        floor=FLOOR,
        findings=findings,
        optima_table=optima_table,
        limits_table=limits_table,
        numbers=numbers,
        words=words,
    )
    write_whole(folder / "report.html", text)


def embedded_image(folder: Path, name: str) -> str:
    """A saved figure as the source of an image, so that the page is one file."""
    svg = (folder / "figures" / f"{name}.svg").read_bytes()
    return "data:image/svg+xml;base64," + base64.b64encode(svg).decode()


def write_latex(
    folder: Path,
    cautions: Iterable[str],
    groups: Iterable[Mapping[str, ReportTable | None]],
    column_cm: float | None,
) -> None:
    """Write each table under its label, and tables.tex with a new page for each group."""
    (folder / "tables").mkdir(exist_ok=True)
    parts = [r"\sloppy", *map(latex.escape, cautions)]
    for group in groups:
        for label, table in group.items():
            path = folder / "tables" / f"{label}.tex"
            if table:
                parts.append(latex.table_source(table, label, column_cm=column_cm))
                write_whole(path, parts[-1] + "\n")
            else:
                path.unlink(missing_ok=True)  # A paper must not go on showing an outdated table.
        parts.append(r"\clearpage")
    write_whole(folder / "tables.tex", latex.document(parts, latex.JOURNAL_PAGE))


def _title(study: Study) -> str:
    titles = list(dict.fromkeys(optimum.case.title for optimum in study.optima))
    return f"Gap report: {words.listed(titles) if len(titles) < 5 else f'{len(titles)} cases'}"


def _sections(study: Study, forms: list[Standings]) -> list[Section]:
    sections: list[Section] = []
    for optimum in study.optima:
        its_forms = [form for form in forms if optimum in form.optima]
        for form in its_forms:
            position, number = form.optima.index(optimum), len(sections) + 1
            sections.append(Section(form, position, number, shows_feeder=form is its_forms[-1]))
    return sections


def _tables_of_forms(forms: list[Standings]) -> dict[str, ReportTable | None]:
    tables = {}
    for form in forms:
        is_hourly = form.form == HOURLY
        for name, table in form.tables.items():
            label = f"{HOURLY}-{name}" if is_hourly else name
            needs_title = is_hourly or len(forms) > 1
            tables[label] = table.within(form.title) if table and needs_title else table
    return tables


def _tables_of_section(section: Section) -> dict[str, ReportTable | None]:
    return {
        f"{section.stem}-{k}": table and table.within(section.title)
        for k, table in section.tables.items()
    }


def saving_figures(
    drawings: Mapping[str, Callable[[], Figure]],
    folder: Path,
    cores: int | None,
    width_cm: float | None = None,
    png: bool = False,
) -> AbstractContextManager[None]:
    """Save each figure as SVG, PDF and perhaps PNG, on several cores if there are many.

    The files are there when the context ends. An earlier PNG is never left out of date.
    """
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
