"""A paper's tables in its own layout with our results added, and as data for CSV files."""

import itertools
import string
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pandas as pd

from validation.papers.paper import Paper, PrintedTable
from validation.papers.reproduction import (
    CONFIDENCE,
    SIMILAR_GAPS,
    Finding,
    Reproduction,
    Row,
    compares_best,
    of_flow,
)
from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.tables.table import ReportTable
from validation.report.values import measure

Part = TypeVar("Part")
# Each quantity has a heading, and a format for our number. Any other, such as "bus 9", is in kW.
QUANTITIES = {
    "value": ("Value", ".4f"),
    "reduction": ("Reduction (%)", ".4f"),
    "std": ("Standard deviation (%)", ".4f"),
    "seconds": ("Time (s)", ".4f"),
    "distance": ("Distance to the origin", ".4f"),
    "v_min": ("Lowest voltage (pu)/bus/hour", ""),
    "v_max": ("Highest voltage (pu)/bus/hour", ""),
    "loading": ("Highest current (%)/line/hour", ""),
    "milliseconds": ("Time (ms)", ".4f"),
    "iterations": ("Iterations", "d"),
}


def heading(quantity: str) -> str:
    return QUANTITIES[quantity][0] if quantity in QUANTITIES else f"{quantity.title()} (kW)"


def _cell(ours: Mapping[str, Any], quantity: str) -> str:
    if (value := ours.get(quantity)) is None:
        return numbers.MISSING
    return format(value, QUANTITIES[quantity][1] if quantity in QUANTITIES else "")


def problem_heading(optimum: Optimum) -> str:
    return measure(optimum.case, optimum.objective).heading()


def _optimum_title(optimum: Optimum) -> str:
    return "Certified optimum" if optimum.certified else "Best known value"


def report_tables(done: Reproduction, table: PrintedTable) -> dict[str, ReportTable]:
    """By their LaTeX labels: the table in the paper's layout, and its values beside the optimum."""
    rows = done.rows[table.number]
    if table.layout == "blocks":
        parts = [_blocks(table, _by_problem(rows))]
    else:
        parts = [_rows(table, optimum, its) for optimum, its in _by_problem(rows).items()]
    note = " ".join(filter(None, [table.note, *_notes(done, table), readings(rows)]))
    parts[-1] = parts[-1]._replace(note=note)
    tables = {
        f"table-{table.number}{letter}": part._replace(number=f"{table.number}{letter}")
        for letter, part in lettered(parts)
    }
    if results := [row for row in rows if row.sample]:
        tables[f"table-{table.number}-gaps"] = _gaps(table, results, done.paper)
    return tables


def lettered(parts: Sequence[Part]) -> Iterator[tuple[str, Part]]:
    """The parts of a table or a figure, as a, b and c. A single one has no letter."""
    return zip(string.ascii_lowercase if parts[1:] else [""], parts)


def readings(rows: Iterable[Row]) -> str:
    """Which rule each algorithm ran with, where its sources disagree."""
    sentences = (row.sample.setup.variant for row in rows if row.sample)
    return " ".join(dict.fromkeys(filter(None, sentences)))


def _notes(done: Reproduction, table: PrintedTable) -> Iterator[str]:
    if table.methods:
        yield (
            f"Our time is the shortest of {done.flows:,} solutions on this computer, in numpy. "
            "The searches use a compiled power flow instead."
        )
        return
    if compares_best(done.paper):
        yield "Our value and our dispatch are those of the best feasible run."
    else:
        yield "Our value is the mean of the feasible runs."
    if "loading" in table.quantities:
        yield (
            "Our voltages and currents are those of the best run. Where several lines or hours "
            "reach the same limit, only one is named."
        )
    yield "Our time is the mean wall-clock time on this computer, so it depends on its load."


def _by_problem(rows: list[Row]) -> dict[Optimum, list[Row]]:
    return {best: list(its) for best, its in itertools.groupby(rows, lambda row: row.optimum)}


def _rows(table: PrintedTable, optimum: Optimum, rows: list[Row]) -> ReportTable:
    """One problem, with our row under each printed one."""
    quantities, lines = table.quantities, []
    for row in rows:
        ours = [_cell(row.ours, q) if q in row.printed else "" for q in quantities]
        if not row.is_second_reading:
            lines.append([row.title, "published", *(row.printed.get(q, "") for q in quantities)])
        lines.append([row.title if row.is_second_reading else "", "ours", *ours])
    if not table.methods:
        best = of_flow(optimum.flow, optimum)
        cells = (_cell(best, q) if q in best else "" for q in quantities)
        lines.append([_optimum_title(optimum), "", *cells])
    headings = (problem_heading(optimum) if q == "value" else heading(q) for q in quantities)
    title = f"{table.title}. Results for {words.problem_name(optimum)}"
    return ReportTable(title, ["Method", "Source", *headings], lines, 2)


def _blocks(table: PrintedTable, problems: dict[Optimum, list[Row]]) -> ReportTable:
    """Each objective has a column for the printed number, and one for ours."""
    lines = []
    for quantity in table.quantities:
        block = []
        for across in zip(*problems.values()):
            if quantity in across[0].printed:
                pairs = ((row.printed[quantity], _cell(row.ours, quantity)) for row in across)
                block.append([across[0].title, *itertools.chain(*pairs)])
        if quantity in ("value", "reduction"):
            optima = (("", _cell(of_flow(best.flow, best), quantity)) for best in problems)
            weakest = min(problems, key=lambda best: best.certified)
            block.append([_optimum_title(weakest), *itertools.chain(*optima)])
        names = [heading(quantity), *[""] * len(block)]
        lines += [[name, *cells] for name, cells in zip(names, block)]
    sides = itertools.product(map(problem_heading, problems), ("published", "ours"))
    return ReportTable(table.title, ["Quantity", "Method", *map(", ".join, sides)], lines, 2)


def _gaps(table: PrintedTable, rows: list[Row], paper: Paper) -> ReportTable:
    other = "mean" if compares_best(paper) else "best"
    header = ["Problem", "Method", "Finding", "Published", "Ours", "Optimum"]
    header += ["Published gap (%)", "Our gap (%)", f"Gap of our {other} (%)", "Feasible runs"]
    lines = []
    for optimum, its in _by_problem(rows).items():
        for row in its:
            assert row.sample and row.finding
            ours, sample = row.ours["value"], row.sample
            lines.append(
                [
                    row.problem if row is its[0] else "",
                    row.title,
                    row.finding.value,
                    row.printed["value"],
                    numbers.value(ours),
                    numbers.value(optimum.value),
                    *(words.gap(optimum, x) for x in (row.published, ours, sample.summary[other])),
                    f"{len(sample.feasible)} of {len(sample.entries)}",
                ]
            )
    note = "Two values agree if the printed digits and the uncertainty of the data allow it."
    if not compares_best(paper):
        note += (
            f" They also agree if Student's t-test finds no difference at {100 * CONFIDENCE:g} % "
            f"confidence, and their gaps differ by at most a factor of {SIMILAR_GAPS}. The test "
            "assumes normally distributed results, and now and then finds a difference by chance."
        )
    if any(row.finding is Finding.AMONG_OUR_RUNS for row in rows):
        note += " A value is among our runs if it lies between the best and the worst of them."
    if any(row.published < row.optimum.value for row in rows):
        note += " Rounding can make a published gap negative."
    title = f"The values of {table.name} beside {words.aim([row.optimum for row in rows])}"
    if any(row.optimum.case.source.reconstruction for row in rows):
        title += " of a reconstructed feeder"
    note = f"{note} {readings(rows)}".strip()
    return ReportTable(title, header, lines, 3, note, number=f"{table.number} (gaps)")


def contents(paper: Paper) -> ReportTable:
    """Every table and figure of the paper, and what became of it."""
    rows = [[table.name, "shown below", table.title] for table in paper.tables]
    for figure in paper.figures:
        shown = "".join(f". {heading(q)}" for q in figure.show if figure.kind == "bars")
        rows.append([figure.name, "shown below", figure.title + shown])
    rows += [[name, "left out: not a result", held] for name, held in paper.left_out.items()]
    return ReportTable(
        "The paper's tables and figures", ["In the paper", "Here", "Content"], rows, 3
    )


def results_frame(done: Reproduction) -> pd.DataFrame:
    """The objective of each algorithm in each table."""
    return pd.DataFrame(
        {
            "table": table.name,
            "problem": row.problem,
            "algorithm": row.sample.algorithm,
            "published": row.published,
            "ours": row.ours["value"],
            "optimum": row.optimum.value,
        }
        for table in done.paper.tables
        for row in done.rows[table.number]
        if row.sample
    )


def details_frame(done: Reproduction) -> pd.DataFrame:
    """Every printed cell beside ours."""
    return pd.DataFrame(
        {
            "table": table.name,
            "problem": row.problem,
            "algorithm": row.sample.algorithm if row.sample else row.title,
            "quantity": heading(quantity),
            "published": printed,
            "ours": row.ours.get(quantity),
        }
        for table in done.paper.tables
        for row in done.rows[table.number]
        for quantity, printed in row.printed.items()
    )
