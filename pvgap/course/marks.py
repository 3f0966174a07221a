"""`pvgap course --mark`: replays the dispatches that students handed in, and writes marks.csv.

A file is only ever read as a table. Whatever is wrong with it becomes the reason in its row.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pvgap
from cases import Floats, InputError, refusal
from cases.answer_readers.dispatch_file import UNITS as POWER_UNITS
from cases.errors import Fault, Findings, suggestion
from cases.readers.times import HOUR, read_hours
from cases.tables import Column, Table, TableSource, read_table, write_csv
from cases.tables.headers import fold
from cases.tables.numbers import readings
from pvgap.course.assignment import LARGEST_VARIANT, TASKS, UNITS, variant
from validation.verdicts.replay import one_answer

MARKS, CLASS_LIST = "marks.csv", "students.csv"
TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
# Students hand these in beside their answers, for the teacher to read.
FOR_READING = (".ipynb", ".pdf", ".docx", ".odt", ".html", ".md", ".png", ".jpg")
SYSTEM_FILES = re.compile(r"\.|~\$|__MACOSX$|desktop\.ini$|thumbs\.db$", re.I)
VARIANT_IN_NAME = re.compile(r"variant[-_ ]?(\d{1,13})(?!\d)", re.I)
TOLERANCE = 1e-4  # A spreadsheet may round the powers to two decimals.
MOST_ROWS = 5000
WHO = (Column("student", "name, student name", required=True), Column("variant", required=True))
ANSWERS = (
    *WHO,
    Column("task", required=True),
    HOUR,
    *(Column(unit, units=POWER_UNITS, required=True, default_unit="kW") for unit in UNITS),
)


class Student(NamedTuple):
    name: str
    variant: int


@dataclass
class Row:
    """One row of marks.csv. Only a row whose status is "marked" has points."""

    file: str = ""
    student: str = ""
    variant: int | None = None
    status: str = "marked"
    reasons: list[str] = field(default_factory=list)
    dispatches: dict[str, Floats] = field(default_factory=dict)
    gaps: dict[str, float] = field(default_factory=dict)

    def set_aside(self, status: str, reason: str) -> None:
        self.status = status
        self.reasons.insert(0, reason)

    @property
    def points(self) -> int | None:
        earned = sum(gap <= TASKS[task][1] for task, gap in self.gaps.items())
        return earned if self.status == "marked" else None


def mark_folder(
    folder: Path, progress: Callable[[int, int], None] | None = None
) -> tuple[list[Row], list[str]]:
    """Writes marks.csv, with a row for each file and for each student without one.

    It returns the rows, and remarks for the teacher.
    """
    if not folder.is_dir():
        raise refusal(folder, "there is no such folder", "Name the folder with the answer files.")
    students, notes = _class_list(folder)
    files = _answer_files(folder)
    if not files and not students:
        raise refusal(folder, "it has no answer files", "Put the files variant-N.csv into it.")
    rows = []
    for done, path in enumerate(files, 1):
        rows.append(_marked(path, path.relative_to(folder).as_posix()))
        if progress:
            progress(done, len(files))
    _note_copies(rows)
    rows += _gaps_in_the_numbers(rows) if students is None else _against(students, rows)
    rows.sort(key=lambda row: (row.variant is None, row.variant, row.file))
    write_csv(_table(rows), folder / MARKS)
    return rows, notes


def _is_class_list(path: Path) -> bool:
    return path.stem.lower() == Path(CLASS_LIST).stem and path.suffix.lower() in TABLES


def _answer_files(folder: Path) -> list[Path]:
    """Also those in subfolders, of which learning platforms make one for each student."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if not path.is_dir()
        and path.suffix.lower() not in FOR_READING
        and not any(map(SYSTEM_FILES.match, path.relative_to(folder).parts))
        and not (path.parent == folder and (path.name.lower() == MARKS or _is_class_list(path)))
    ]


def _class_list(folder: Path) -> tuple[list[Student] | None, list[str]]:
    """The students, if the folder has a list of them, and remarks such as a skipped row."""
    paths = [path for path in sorted(folder.iterdir()) if _is_class_list(path)]
    if not paths:
        return None, [
            f"To list every student who handed in nothing, put {CLASS_LIST} into the folder, "
            "with the columns student and variant."
        ]
    if len(paths) > 1:
        raise refusal(folder, "it has several class lists", f"Keep only {paths[0].name}.")
    findings = Findings()
    table = read_table(TableSource(paths[0]), WHO, findings)
    findings.raise_faults()
    students = [Student(n, _variant_at(table, k)) for k, n in enumerate(table.cells("student"))]
    return list(dict.fromkeys(students)), findings.notes


def _variant_at(table: Table, row: int) -> int:
    cell = table.cell(row, "variant")
    whole = {n for n in readings(cell).values() if n.is_integer() and 1 <= n <= LARGEST_VARIANT}
    if len(whole) != 1 or re.search("[eE%]", cell):  # 2.02E+11 has lost its last digits.
        raise refusal(table.place(row), f"the variant is '{cell}'", "Write its whole number.")
    return int(whole.pop())


def _marked(path: Path, name: str) -> Row:
    hint = VARIANT_IN_NAME.search(path.name)
    row = Row(name, variant=int(hint[1]) if hint else None)
    try:
        _read(path, row)
    except Exception as error:  # However a reader fails, the other files are still marked.
        fault = error.faults[0] if isinstance(error, InputError) else Fault("", repr(error))
        place = fault.place.removeprefix(str(path)).strip(", ")
        problem = fault.problem.replace(str(path), name)
        row.set_aside("damaged", f"It cannot be read: {problem}{f' ({place})' if place else ''}.")
        row.dispatches = {}
        return row
    if hint and int(hint[1]) != row.variant:
        row.set_aside("wrong variant", f"It says variant {row.variant}, but its name does not.")
        row.variant = int(hint[1])
    else:
        _replay(row)
    return row


def _read(path: Path, row: Row) -> None:
    if path.suffix.lower() not in TABLES:
        raise refusal(path, f"it is no table, such as a file that ends in {TABLES[0]}")
    findings = Findings()
    table = read_table(TableSource(path), ANSWERS, findings, most_rows=MOST_ROWS)
    findings.raise_faults()
    # The name and the variant need to stand in one row only.
    names = list(dict.fromkeys(filter(None, table.cells("student"))))
    numbers = {_variant_at(table, k) for k, cell in enumerate(table.cells("variant")) if cell}
    row.student = names[0] if names else ""
    for what, found in (("student", set(map(fold, names))), ("variant", numbers)):
        if len(found) != 1:
            raise refusal(path, f"it must name one {what}, and names {len(found)}")
    row.variant = numbers.pop()

    powers = pd.DataFrame({unit: table.numbers(unit, blank=np.nan) for unit in UNITS})
    if "hour" in table and (hours := read_hours(table, table.cells("hour"))):
        powers["hour"] = hours.values
    findings.raise_faults()
    tasks = [cell.lower() for cell in table.cells("task")]
    for k in [k for k, task in enumerate(tasks) if task not in TASKS][:1]:
        raise refusal(table.place(k), f"there is no task '{tasks[k]}'", suggestion(tasks[k], TASKS))
    for task, part in powers.groupby(np.array(tasks)):
        try:
            given = part.reset_index(drop=True)
            row.dispatches[task] = one_answer(variant(row.variant), given, "kW", None).kw
        except InputError as error:
            raise refusal(f"task {task}", error.faults[0].problem) from None


def _replay(row: Row) -> None:
    case = variant(row.variant or 0)
    for task, (objective, most_pct) in TASKS.items():
        if task not in row.dispatches:
            row.reasons.append(f"The task {task} is not answered.")
            continue
        verdict = pvgap.check(case, row.dispatches[task], objective, tolerance=TOLERANCE)
        if verdict.gap_pct is None:
            kind, element, hour, _ = verdict.violations[0]
            where = f"'{kind}' of {element}" if element else f"'{kind}'"
            row.reasons.append(f"The task {task} violates the limit {where} in hour {hour}.")
            continue
        row.gaps[task] = verdict.gap_pct
        if verdict.gap_pct > most_pct:
            row.reasons.append(f"The task {task} has a gap above {most_pct:g} %.")
        if not verdict.certified:
            row.reasons.append(f"The optimum of the task {task} is not certified.")


def _person(name: str) -> frozenset[str]:
    """Equal for "Ana Ruíz" and "RUIZ, Ana"."""
    return frozenset(filter(None, map(fold, re.split(r"[\s,]+", name))))


def _groups(rows: Iterable[Row], key: Callable[[Row], object]) -> list[tuple[Row, str]]:
    """Each row that shares its key with others, and the names of their files."""
    groups = defaultdict(list)
    for row in rows:
        groups[key(row)].append(row)
    return [
        (row, ", ".join(other.file for other in group if other is not row))
        for group in groups.values()
        for row in group
        if len(group) > 1
    ]


def _note_copies(rows: list[Row]) -> None:
    def numbers(row: Row) -> bytes:
        return np.array(list(row.dispatches.values())).round(2).tobytes()

    for row, others in _groups([row for row in rows if row.dispatches], numbers):
        row.reasons.append(f"Its powers are the same as those in {others}.")


def _set_duplicates_aside(rows: Iterable[Row], what: str, key: Callable[[Row], object]) -> None:
    for row, others in _groups([row for row in rows if row.status == "marked"], key):
        row.set_aside("duplicate", f"The same {what} is in {others}. Keep one, and mark again.")


def _gaps_in_the_numbers(rows: list[Row]) -> list[Row]:
    """Without a class list, only a gap in variants that count from 1 shows a missing file."""
    _set_duplicates_aside(rows, "variant", lambda row: row.variant)
    _set_duplicates_aside(rows, "student", lambda row: _person(row.student))
    numbers = {row.variant for row in rows if row.variant}
    last = max((n for k, n in enumerate(sorted(numbers), 1) if n <= 2 * k + 1), default=0)
    return [
        Row(variant=n, status="missing", reasons=["No readable file has this variant."])
        for n in range(1, last)
        if n not in numbers
    ]


def _against(students: list[Student], rows: list[Row]) -> list[Row]:
    """Gives each file to a student of the class list, and returns a row for each of the others."""
    owners: dict[int, Student] = {}
    for row in rows:
        named = [s for s in students if row.student and _person(s.name) == _person(row.student)]
        numbered = [s for s in students if s.variant == row.variant]
        fitting = [s for s in named if s in numbered] or named or numbered
        if len(fitting) == 1:
            owner = owners[id(row)] = fitting[0]
            if row.student and not named:
                row.reasons.append(f"The class list has {owner.name} for this variant.")
            row.student = row.student or owner.name
        if row.status != "marked":
            continue
        if named and not set(named) & set(numbered):
            reason = f"It has variant {row.variant}, but the class list gives {named[0].variant}."
            row.set_aside("wrong variant", reason)
        elif len(fitting) != 1:
            row.set_aside("wrong variant", "Its name and variant fit no one in the class list.")
    _set_duplicates_aside(rows, "student", lambda row: owners[id(row)])
    return [
        Row("", name, number, "missing", ["No readable file is from this student."])
        for name, number in students
        if (name, number) not in owners.values()
    ]


def _table(rows: list[Row]) -> pd.DataFrame:
    def text(words: str) -> str:
        """Some spreadsheets start a new cell at a semicolon or a tab, and it could be a formula."""
        readable = words.encode(errors="replace").decode()
        return " ".join(readable.replace(";", ",").split())

    table = {
        "student": [text(row.student) for row in rows],
        "variant": pd.array([row.variant for row in rows], "Int64"),
        "file": [text(row.file) for row in rows],
        "status": [row.status for row in rows],
        "points": pd.array([row.points for row in rows], "Int64"),
    }
    for task in TASKS:
        table[f"{task}_gap_pct"] = np.round([row.gaps.get(task, np.nan) for row in rows], 4) + 0.0
    return pd.DataFrame(table | {"reason": [text(" ".join(row.reasons)) for row in rows]})
