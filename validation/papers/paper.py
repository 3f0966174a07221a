"""A paper as its data file describes it: the protocol, the printed tables and the figures."""

import csv
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from cases import refusal
from cases.errors import suggestion

DATA = Path(__file__).parent / "data"
BASE_CASE = "base"  # In a printed row, this stands in place of an algorithm.


class PrintedRow(NamedTuple):
    case: str
    objective: str
    algorithm: str
    cells: dict[str, str]  # Each quantity keeps the digits with which it is printed.


@dataclass(frozen=True)
class PrintedTable:
    """A result table.

    Attributes:
        layout: "rows" has a row for each result, and a column for each quantity. "blocks" has a
            block for each quantity, and a column for each objective. "power-flow" has a row for
            each method of power flow.
        printed: The table as CSV. Its columns are case, objective, algorithm and the quantities.
        methods: For "power-flow", pvgap's name for each method that the paper names.
    """

    number: int
    title: str
    layout: str
    printed: str
    note: str = ""
    methods: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return f"Table {self.number}"

    @property
    def quantities(self) -> list[str]:
        return self.printed.splitlines()[0].split(",")[3:]

    @cached_property
    def rows(self) -> list[PrintedRow]:
        return [
            PrintedRow(case, objective, name, {q: c for q, c in zip(self.quantities, cells) if c})
            for case, objective, name, *cells in csv.reader(self.printed.splitlines()[1:])
        ]


@dataclass(frozen=True)
class PrintedFigure:
    """A figure of results, or of the demand and PV curves.

    Attributes:
        kind: "curves" shows the "pv" or the "demand" of some cases. "bars" shows quantities of a
            table, "trade-off" its values against its times, and "dispatch" its best runs.
        algorithm: The one whose dispatch is drawn, or whose lead over the others the bars show.
    """

    number: int
    title: str
    kind: str
    table: int | None = None
    cases: Sequence[str] = ()
    show: Sequence[str] = ()
    algorithm: str | None = None

    @property
    def name(self) -> str:
        return f"Figure {self.number}"


@dataclass(frozen=True)
class Paper:
    """A paper's protocol and results.

    Attributes:
        statistic: What a printed value is: the "mean" of its runs, "one dispatch", or "not stated".
        runs: The runs of each algorithm on each problem in the full protocol.
        default_runs: So many take about a minute on two cores.
        algorithms: As a study takes them. One that is entered twice gets two rows.
        left_out: What each of the paper's other tables and figures holds in place of a result.
    """

    key: str
    title: str
    citation: str
    subject: str
    statistic: str
    runs: int
    default_runs: int
    preset: str
    algorithms: Sequence[str]
    tables: Sequence[PrintedTable]
    figures: Sequence[PrintedFigure]
    left_out: Mapping[str, str]
    settings: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def problems(self) -> list[tuple[str, str]]:
        """Each case and objective that the algorithms ran on."""
        rows = [row for table in self.tables if not table.methods for row in table.rows]
        return list(dict.fromkeys((row.case, row.objective) for row in rows))

    def all_cells(self, row: PrintedRow) -> dict[str, str]:
        """What any table prints of this algorithm on this problem."""
        same = [other for table in self.tables for other in table.rows if other[:3] == row[:3]]
        return {quantity: cell for other in same for quantity, cell in other.cells.items()}


def paper_keys() -> list[str]:
    return sorted(path.stem for path in DATA.glob("*.toml"))


def load_paper(key: str) -> Paper:
    if (name := key.strip().lower()) not in paper_keys():
        raise refusal("paper", f"'{key}' is unknown", suggestion(name, paper_keys()))
    data = tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))
    tables = [PrintedTable(**table) for table in data.pop("table")]
    figures = [PrintedFigure(**figure) for figure in data.pop("figure")]
    return Paper(name, tables=tables, figures=figures, **data)
