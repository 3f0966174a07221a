"""The tables in a user's files: a whole file, a sheet, or a matrix."""

import copy
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from cases.checks import MAX_LINES, MAX_PERIODS
from cases.errors import InputError, refusal
from cases.readers.pandapower.files import SHEETS
from cases.tables import Column, TableSource
from cases.tables.advisor import Advisor
from cases.tables.cells import Sheet, usual_width
from cases.tables.headers import Vocabulary
from cases.tables.matlab.mat_file import is_mat_file, read_arrays
from cases.tables.matlab.sheets import script_in
from cases.tables.settling import SettledTable, settle_table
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

    def read_as(
        self, key: str, columns: Sequence[Column], advisor: Advisor
    ) -> SettledTable | InputError:
        """The table under a key of the case file, with every proposal accepted."""
        assert self.source.entry
        source = replace(self.source, entry=(key, self.source.entry[1]))
        advisor = copy.copy(advisor)
        advisor.base_kva = self.base_kva or advisor.base_kva
        try:
            return settle_table(
                source, columns, advisor, MAX_LINES if key != "profile" else MAX_PERIODS
            )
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
            tables.append(
                FoundTable(
                    found,
                    title if is_named else str(path),
                    len(view.rows),
                    usual_width(view.rows),
                    base_kva,
                )
            )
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
