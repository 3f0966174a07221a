"""Which of a user's tables holds the lines, the loads and the profile."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from cases.errors import Fault, InputError, refusal
from cases.formats import refuse_other_format
from cases.readers.case_file.profile_table import DEMAND, ORDER, PERIOD_KEYS, STAMP
from cases.readers.draft.found_tables import FoundTable
from cases.readers.feeders.advisors import LineAdvisor, LoadAdvisor
from cases.readers.feeders.columns import BRANCH_COLUMNS, BUS, LOAD_COLUMNS
from cases.readers.feeders.feeder import PartialFeeder
from cases.readers.feeders.loads import load_powers
from cases.tables import Column, Table, TableSource
from cases.tables.advisor import Advisor
from cases.tables.headers import Vocabulary
from cases.tables.layout import NoHeader
from cases.tables.settling import SettledTable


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


def _chosen(found: FoundTable, settled: SettledTable) -> ChosenTable:
    chosen = ChosenTable(found, settled.table)
    for question in settled.questions:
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


def choose_lines(
    tables: list[FoundTable], base_kv: float, is_dc: bool, has_load_table: bool
) -> ChosenTable:
    advisor, options = LineAdvisor(base_kv, (), is_dc, has_load_table), []
    advisor.asks_about_every_column = True
    errors: list[Fault] = []
    for found in tables:
        settled = found.read_as("branches", BRANCH_COLUMNS, advisor)
        if isinstance(settled, InputError):
            errors += [] if isinstance(settled, NoHeader) else settled.faults
        elif not settled.table.lacking():
            options.append(_chosen(found, settled))
        elif len(settled.table.lacking()) == 1:
            errors += settled.table.findings.faults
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
    advisor, options = LoadAdvisor(feeder.base_kv, feeder), []
    advisor.asks_about_every_column = True
    own_kw = sum(bus.load_kw for bus in feeder.buses.values())
    errors: list[Fault] = []
    for found in tables:
        settled = found.read_as("loads", LOAD_COLUMNS, advisor)
        if isinstance(settled, InputError) or settled.table.lacking():
            failed = settled if isinstance(settled, InputError) else settled.table.findings
            errors += failed.faults if found.source.path != lines.source.path else []
            continue
        if Vocabulary(BRANCH_COLUMNS).is_complete(settled.table.header):
            continue
        option = _chosen(found, settled)
        # Beside lines with loads, a short matrix is more likely one of generators or capacitors.
        if option.has_header or not own_kw or 2 * found.rows >= len(feeder.buses):
            options.append(option)
    if not options:
        if errors and not own_kw:  # The other file was surely meant to hold the loads.
            raise InputError(*errors)
        return None

    def merit(option: ChosenTable) -> float:
        rows = min(len(option.table.rows), len(feeder.buses))
        return (rows if "bus" in option.table else rows / 5) + (
            0.5 if "load_kvar" in option.table else 0
        )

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
    """Only a header shows a profile: it names the demand, and the hour or the unit pu."""
    options = []
    for found in tables:
        columns = [DEMAND, ORDER, STAMP, replace(BUS, required=False)]
        settled = found.read_as("profile", [*columns, *map(Column, PERIOD_KEYS)], Advisor())
        if (
            isinstance(settled, InputError)
            or DEMAND.name not in settled.table
            or "bus" in settled.table
        ):
            continue
        table = settled.table
        is_timed = "hour" in table or "time" in table or DEMAND.name in table.header
        if is_timed and table.source.columns is None and not table.source.rename:
            options.append(_chosen(found, settled))
    return _best(options, "profile", lambda option: len(option.table.rows)) if options else None
