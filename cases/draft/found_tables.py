"""The tables in a user's files, and which of them holds the lines, the loads and the profile.

A table is a whole file, a sheet, or a matrix.
"""

import copy
import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cases.checks import MAX_LINES, MAX_PERIODS
from cases.errors import Fault, InputError, refusal
from cases.formats import refuse_other_format
from cases.readers.case_file.profile_table import DEMAND, ORDER, PERIOD_KEYS, STAMP
from cases.readers.feeders.advisors import LineAdvisor, LoadAdvisor
from cases.readers.feeders.columns import BRANCH_COLUMNS, BUS, LOAD_COLUMNS
from cases.readers.feeders.feeder import PartialFeeder
from cases.readers.feeders.tables import load_powers
from cases.readers.pandapower.files import SHEETS
from cases.readers.times import has_times
from cases.tables import Column, Table, TableSource
from cases.tables.advisor import Advisor
from cases.tables.cells import Sheet, usual_width
from cases.tables.headers import Vocabulary
from cases.tables.layout import NoHeader
from cases.tables.matlab.sheets import is_mat_file, read_arrays, script_in
from cases.tables.settling import settle_table
from cases.tables.sheets import read_sheets
from cases.text import decode, read_bytes

BASE_VOLTAGE = re.compile(
    r"(?:.*\.)?(?:base_?k?v|k?[vu]_?b(?:ase)?|k?[vu]_?n(?:om)?)(?:_?kv)?", re.I
)

BASE_MVA = re.compile(r"(?:.*\.)?(?:base_?mva|mva_?b(?:ase)?)", re.I)


@dataclass(frozen=True, eq=False)
class FoundTable:
    source: TableSource
    title: str
    rows: int
    width: int
    base_kva: float | None  # A script may state the base power.

    def read_as(self, key: str, columns: Sequence[Column], advisor: Advisor) -> Table | InputError:
        """The table under a key of the case file, with every proposal accepted."""
        assert self.source.entry
        source = replace(self.source, entry=(key, self.source.entry[1]))
        advisor = copy.copy(advisor)
        advisor.base_kva = self.base_kva or advisor.base_kva
        most_rows = MAX_PERIODS if key == "profile" else MAX_LINES
        try:
            return settle_table(source, columns, advisor, most_rows)
        except InputError as error:
            return error


def tables_in(path: Path, folder: Path) -> list[FoundTable]:
    """`folder` is where the case file is going to be."""
    if path.suffix.lower() == ".toml":
        problem = "this is a case file already, and not a table"
        raise refusal(path, problem, f"Give it to any command, as in 'pvgap flow {path.name}'.")
    if path.suffix.lower() == ".json":
        return []
    source = TableSource(path, entry=("", {"file": relative(path, folder)}))
    views: dict[str | None, Sheet] = {}
    for view in read_sheets(source, Vocabulary([Column("any")]), MAX_PERIODS):
        views.setdefault(view.name, view)
        if view.name is None:
            break
    bases = [mva for name, mva in _numbers_in(path).items() if BASE_MVA.fullmatch(name)]
    base_kva = 1000 * bases[0] if bases and 1e-3 <= bases[0] < 1e6 else None
    tables = []
    for name, view in views.items():
        is_named = name is not None and (len(views) > 1 or view.chosen_by == "variable")
        found = source.with_settings({view.chosen_by: name}) if is_named else source
        title = f"{path}, {view.chosen_by.replace('variable', 'matrix')} {name}"
        if view.rows:
            size = len(view.rows), usual_width(view.rows)
            tables.append(FoundTable(found, title if is_named else str(path), *size, base_kva))
    if not tables:
        raise refusal(path, "the file is empty", "Save the table again, or leave the file out.")
    return tables


def relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # The file is on another drive.
        return path.resolve().as_posix()


def program_of(path: Path, tables: list[FoundTable]) -> str | None:
    """The case file's key for a file that holds another program's whole network."""
    widths = {(found.source.variable or "").rpartition(".")[2]: found.width for found in tables}
    if widths.get("branch", 0) >= 11 and widths.get("bus", 0) >= 13 and "gen" in widths:
        return "matpower"
    sheets = {found.source.sheet for found in tables}
    return "pandapower" if path.suffix.lower() == ".json" or sheets >= SHEETS else None


def stated_voltages(path: Path) -> dict[str, float]:
    """The variables that are named like a base voltage, in kV."""
    return {
        name: value / 1000 if value > 200 else value
        for name, value in _numbers_in(path).items()
        if BASE_VOLTAGE.fullmatch(name) and 0.1 < value < 2e5 and not 0.9 <= value <= 1.1
    }


def _numbers_in(path: Path) -> dict[str, float]:
    """Those that a script or a .mat file gives a name."""
    data = read_bytes(path)
    if is_mat_file(path, data):
        arrays = read_arrays(path, data).items()
        return {name: float(a.item()) for name, a in arrays if a.size == 1 and a.dtype != object}
    if path.suffix.lower() != ".m":
        return {}
    script = script_in(path, decode(path, data, only_ascii_matters=True)[0])
    return script.scalars if script else {}


@dataclass
class ChosenTable:
    found: FoundTable
    table: Table
    assumptions: list[str] = field(default_factory=list)  # These usual choices are only stated.
    guesses: list[str] = field(default_factory=list)  # The user must confirm these.

    @property
    def source(self) -> TableSource:
        return self.table.source

    @property
    def has_header(self) -> bool:
        return self.source.columns is None


def _chosen(found: FoundTable, table: Table) -> ChosenTable:
    chosen = ChosenTable(found, table)
    for question in table.questions:
        problem = question.problem[0].upper() + question.problem[1:]
        sentence = f"{problem}, so {question.proposal}"
        (chosen.guesses if question.is_guess else chosen.assumptions).append(sentence)
    return chosen


def _best(
    options: list[ChosenTable], what: str, size: Callable[[ChosenTable], float]
) -> ChosenTable:
    """A table with a header goes before one without. A choice among equals is a guess."""
    best = max(options, key=lambda option: (option.has_header, size(option)))
    rivals = [
        option.found.title
        for option in options
        if option is not best and (option.has_header or 4 * size(option) > size(best))
    ]
    if rivals:
        best.guesses.append(f"The {what} could also be in {' or '.join(rivals)}.")
    return best


def choose_lines(tables: list[FoundTable], advisor: LineAdvisor) -> ChosenTable:
    advisor, options = replace(advisor, asks_about_every_column=True), []
    errors: list[Fault] = []
    for found in tables:
        table = found.read_as("branches", BRANCH_COLUMNS, advisor)
        if isinstance(table, InputError):
            errors += [] if isinstance(table, NoHeader) else table.faults
        elif not table.lacking():
            options.append(_chosen(found, table))
        elif len(table.lacking()) == 1:
            errors += table.findings.faults
    if options:
        return _best(options, "lines", lambda option: len(option.table.rows))
    for found in tables:
        refuse_other_format(found.source.path)
    if errors:
        raise InputError(*errors)
    cure = "Give a table with a row for each line, and the columns from_bus, to_bus and r_ohm."
    files = ", ".join(dict.fromkeys(str(found.source.path) for found in tables))
    raise refusal(files or "the files", "no table of lines was found", cure)


def choose_loads(
    tables: list[FoundTable], lines: ChosenTable, feeder: PartialFeeder
) -> ChosenTable | None:
    """`feeder` is what the line table gives by itself."""
    advisor, options = LoadAdvisor(feeder, asks_about_every_column=True), []
    own_kw = sum(bus.load_kw for bus in feeder.buses.values())
    errors: list[Fault] = []
    for found in tables:
        table = found.read_as("loads", LOAD_COLUMNS, advisor)
        if isinstance(table, InputError) or table.lacking():
            failed = table if isinstance(table, InputError) else table.findings
            errors += failed.faults if found.source.path != lines.source.path else []
            continue
        if Vocabulary(BRANCH_COLUMNS).is_complete(table.header):
            continue
        option = _chosen(found, table)
        # Beside lines with loads, a short matrix is more likely one of generators or capacitors.
        if option.has_header or not own_kw or 2 * found.rows >= len(feeder.buses):
            options.append(option)
    if not options:
        if errors and not own_kw:  # The other file was surely meant to hold the loads.
            raise InputError(*errors)
        return None

    def merit(option: ChosenTable) -> float:
        rows = min(len(option.table.rows), len(feeder.buses))
        return (rows if "bus" in option.table else rows / 5) + 0.5 * ("load_kvar" in option.table)

    best = _best(options, "loads", merit)
    if own_kw and lines.has_header:
        kw = sum(load_powers(best.table.quietly())[0])
        if math.isclose(kw, own_kw):
            lines.assumptions.append(
                f"{best.found.title} repeats its {kw:g} kW of load, and is not read."
            )
            return None
        best.guesses.append(f"The line table has {own_kw:g} kW of load too, so the two are added.")
    return best


def choose_profile(tables: list[FoundTable]) -> ChosenTable | None:
    """A profile's header names the demand. It has times too, or the demand is in pu."""
    options = []
    for found in tables:
        columns = [DEMAND, ORDER, STAMP, replace(BUS, required=False)]
        table = found.read_as("profile", [*columns, *map(Column, PERIOD_KEYS)], Advisor())
        if isinstance(table, InputError) or DEMAND.name not in table or "bus" in table:
            continue
        is_timed = has_times(table) or DEMAND.name in table.header
        if is_timed and table.source.columns is None and not table.source.rename:
            options.append(_chosen(found, table))
    return _best(options, "profile", lambda option: len(option.table.rows)) if options else None
