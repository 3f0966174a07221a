"""Writes the report on a paper, with its tables and figures, into a folder."""

from functools import partial
from pathlib import Path

from cases.files import write_whole
from cases.tables import write_csv
from validation.papers import figures, findings, tables
from validation.papers.reproduction import Reproduction
from validation.report import templates, words
from validation.report.files import embedded_image, saving_figures, write_latex
from validation.report.tables.parameters import parameters_table


def write_reproduction(
    done: Reproduction, folder: Path, width_cm: float | None = None, png: bool = False
) -> None:
    paper, study = done.paper, done.study
    made = {table.name: tables.report_tables(done, table) for table in paper.tables}
    drawn = {figure.name: figures.drawings(done, figure) for figure in paper.figures}
    parameters = parameters_table([(s.optimum.case.title, s.setup) for s in study.samples], None)
    parameters = parameters and parameters._replace(number="A")  # The paper has no such number.
    cautions, on_algorithms = findings.cautions(done), findings.on_algorithms(done)
    drawings = {name: part.draw for parts in drawn.values() for name, part in parts.items()}
    with saving_figures(drawings, folder / "figures", 1, width_cm, png):
        write_csv(tables.results_frame(done), folder / "results.csv")
        write_csv(tables.details_frame(done), folder / "details.csv")
        write_csv(study.runs, folder / "runs.csv")
        opening = [f"{paper.citation}.", findings.headline(done), *on_algorithms, *cautions]
        write_latex(folder, opening, [*made.values(), {"parameters": parameters}], width_cm)
    text = (
        templates()
        .get_template("paper.html")
        .render(
            title=f"Reproduction of {paper.key}",
            paper=paper,
            about={**study.about, "figure_width": width_cm},
            cases=[optimum.case for optimum in done.optima],
            parameters=parameters,
            headline=findings.headline(done),
            on_algorithms=on_algorithms,
            on_the_whole=findings.on_the_whole(done),
            cautions=cautions,
            contents=tables.contents(paper),
            tables=made,
            figures=drawn,
            image=partial(embedded_image, folder),
            algorithms=words.listed(
                r.sample.name.in_full for r in done.results if r.sample and not r.is_second_reading
            ),
        )
    )
    write_whole(folder / "report.html", text)
