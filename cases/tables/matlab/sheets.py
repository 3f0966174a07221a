"""Each matrix of a script or a .mat file as a sheet. Vectors such as R and X make one together.

The fields of a struct have names such as mpc.bus.
"""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from cases.errors import refusal, suggestion
from cases.tables.cells import SPACES, Row, Sheet, check_size, clean
from cases.tables.headers import Vocabulary, fold, without_unit
from cases.tables.matlab.script import BY_A_BASE, NAME, NUMBER, Matrix, Script
from cases.tables.numbers import Divided, Stored
from cases.tables.source import TableQuestion, TableSource

SAVE_AGAIN = "In MATLAB, save plain matrices with save(file, name, '-v7')."
WRITES_MATRIX = re.compile(rf"(?:^|[;,])[ \t]*{NAME}[ \t]*=[ \t]*(?:\.\.\..*\s*)?\[", re.M)
COMMENT_LINES_ABOVE = 4


def is_mat_file(path: Path, data: bytes) -> bool:
    # Version 4 has no mark, and `save -ascii` writes text under the same suffix.
    is_binary = path.suffix.lower() == ".mat" and b"\0\0" in data[:20]
    return is_binary or data.startswith((b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"))


def read_arrays(path: Path, data: bytes) -> dict[str, np.ndarray]:
    """Every two-dimensional array of real numbers, and every cell array."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise refusal(path, "pvgap does not read .mat files of version 7.3", SAVE_AGAIN)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = loadmat(io.BytesIO(data))
    except Exception as error:  # SciPy raises many kinds of error on a damaged file.
        raise refusal(path, f"the .mat file cannot be read ({error})", SAVE_AGAIN) from error
    return dict(pair for name, value in content.items() for pair in _arrays(name, value))


def _arrays(name: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray) or value.ndim != 2 or not value.size:
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())
    elif value.dtype.kind in "biufO":
        yield name, value


@lru_cache(maxsize=4)
def script_in(path: Path, text: str) -> Script | None:
    """The script, if the text is one that writes out a matrix."""
    if "[" not in text or not WRITES_MATRIX.search(text):
        return None
    script = Script(path, text)
    # In another kind of file, "base = [12.66 10]" may be a title above the table.
    least = 1 if path.suffix.lower() == ".m" else 2
    return script if any(len(m.cells) >= least for m in _of_numbers(script)) else None


def script_sheets(source: TableSource, script: Script, vocabulary: Vocabulary) -> list[Sheet]:
    matrices = _of_numbers(script)
    repeated = Counter(matrix.name for matrix in matrices)
    named = {f"{m.name}@{m.line}" if repeated[m.name] > 1 else m.name: m for m in matrices}
    if source.variable is None:
        # Of a matrix and its plain copies, one is enough.
        distinct = {(m.line, len(m.scalings), m.changed_by): name for name, m in named.items()}
        named = {name: named[name] for name in distinct.values()}
    names = _chosen(source, list(named))
    sheets = [_sheet(source, script, name, named[name], vocabulary) for name in names]
    return _as_tables(source, sheets, vocabulary)


def mat_sheets(source: TableSource, data: bytes, vocabulary: Vocabulary) -> list[Sheet]:
    arrays = {name: a for name, a in read_arrays(source.path, data).items() if a.size > 1}
    if not arrays:
        raise refusal(source.path, "the file holds no matrix of real numbers", SAVE_AGAIN)
    sheets = []
    for name in _chosen(source, list(arrays)):
        check_size(source.path, len(arrays[name]), arrays[name].size)
        rows = [
            Row(f"{name}, row {k}", [_cell(value) for value in row])
            for k, row in enumerate(arrays[name].tolist(), 1)
        ]
        sheets.append(Sheet([row for row in rows if any(row.cells)], name, chosen_by="variable"))
    return _as_tables(source, sheets, vocabulary)


def _as_tables(source: TableSource, sheets: list[Sheet], vocabulary: Vocabulary) -> list[Sheet]:
    if "," in (source.variable or ""):
        return [side_by_side(source.path, sheets, vocabulary)]
    if source.variable is None and vocabulary.columns:
        return with_vectors_joined(source.path, sheets, vocabulary)
    return sheets


def _of_numbers(script: Script) -> list[Matrix]:
    def is_mostly_numbers(matrix: Matrix) -> bool:
        cells = [cell for row in matrix.cells[:50] for cell in row]
        return 2 * sum(bool(NUMBER.fullmatch(cell)) for cell in cells) > len(cells)

    return list(filter(is_mostly_numbers, script.matrices))


def _chosen(source: TableSource, names: list[str]) -> list[str]:
    if source.variable is None:
        return names
    chosen = []
    for wanted in map(str.strip, source.variable.split(",")):
        if not (found := [name for name in names if wanted in (name, name.partition("@")[0])]):
            problem = f"the file does not write out a matrix of numbers called '{wanted}'"
            raise refusal(source.path, problem, suggestion(wanted, names))
        chosen += found
    return chosen


def _cell(value: Any) -> str:
    if isinstance(value, np.ndarray):  # It is an element of a cell array.
        value = value.item() if value.size == 1 else "[...]" if value.size else ""
    if isinstance(value, int | float):
        return Stored(repr(float(value)).removesuffix(".0"))
    return clean(str(value))


def _sheet(
    source: TableSource, script: Script, name: str, matrix: Matrix, vocabulary: Vocabulary
) -> Sheet:
    question = None if source.as_written else _question(source, matrix)
    scalings = [] if source.as_written or question else matrix.scalings
    scaled = {column for scaling in scalings for column in scaling.columns}
    rows = []
    for i, (line, cells) in enumerate(zip(matrix.row_lines, matrix.cells)):
        cells = [Stored(c) if type(c) is str and NUMBER.fullmatch(c) else c for c in cells]
        cells = [_cell(matrix.values[i, j]) if j in scaled else c for j, c in enumerate(cells)]
        rows.append(Row(f"line {line}", cells))

    remarks = [(s.statement.line, f"applied '{s.statement}'") for s in scalings]
    changes = [*(s.statement for s in matrix.scalings), *filter(None, [matrix.changed_by])]
    if source.as_written and changes:
        remark = f"{name} is read as it is written, without this change and any later one"
        remarks.append((changes[0].line, remark))
    labels = []
    for line, comment in _comments(script, matrix):
        if not NUMBER.fullmatch(re.split(r"[\s,;]", comment)[0]):
            labels.append((line, comment))
        elif line >= matrix.line:
            remarks.append((line, "this row is commented out, and is left out"))

    labels = [(line, text) for line, text in labels if line <= matrix.row_lines[0]]
    for line, text in reversed(labels):
        header = vocabulary.split(text, len(matrix.cells[0]))
        if header and vocabulary.is_complete(header):
            # After a scaling, or a division by a base, the comment's unit may no longer hold.
            for j, column in enumerate(zip(*matrix.cells)):
                by_base = any(isinstance(cell, Divided) and cell.names_a_base for cell in column)
                if j in scaled or (by_base and not fold(header[j]).endswith("pu")):
                    header[j] = without_unit(header[j], vocabulary)
            rows.insert(0, Row(f"line {line}", header))
            break
    return Sheet(
        rows,
        name,
        SPACES,
        chosen_by="variable",
        caption="" if scaled else " ".join(" ".join(text for _, text in labels).split()),
        remarks=tuple((f"line {line}", remark) for line, remark in remarks),
        question=question,
        is_scaled=bool(scaled),
    )


def _comments(script: Script, matrix: Matrix) -> list[tuple[int, str]]:
    """Those inside the matrix, and those just above it."""
    before = [m.last_line for m in script.matrices if m.last_line < matrix.line]
    first = max([matrix.line - COMMENT_LINES_ABOVE - 1, *before]) + 1
    lines = range(first, matrix.last_line + 1)
    return [(line, script.comments[line]) for line in lines if script.comments.get(line)]


def _question(source: TableSource, matrix: Matrix) -> TableQuestion | None:
    proposal = f"{matrix.name} is read as it is written, without this change and any later one."
    advice = "Run the script in MATLAB, and save the matrix in a .mat file."
    if statement := matrix.changed_by:
        problem = f"'{statement}' changes {matrix.name}, and pvgap does not run code"
    else:
        stated = " ".join([*(source.columns or ()), *source.units.values()])
        if source.as_written is False or source.entry is None or re.search(r"p\.?u\b", stated):
            return None
        by_base = [s.statement for s in matrix.scalings if BY_A_BASE.search(s.arithmetic)]
        if not by_base:
            return None
        statement = by_base[0]
        problem = f"'{statement}' seems to convert {matrix.name} to per unit"
        advice = "To apply the change, set as_written = false and state the units after it."
    place = f"{source.path}, line {statement.line}"
    return TableQuestion(place, problem, advice, proposal, {"as_written": True})


def side_by_side(path: Path, vectors: list[Sheet], vocabulary: Vocabulary) -> Sheet:
    """Their names are the header, if they name the columns."""
    names = [str(vector.name) for vector in vectors]
    if len({_length(vector) for vector in vectors}) > 1 or not _length(vectors[0]):
        problem = f"{', '.join(names)} are not vectors of one length"
        raise refusal(path, problem, "Name one matrix, or one vector for each column.")
    columns = [[cell for row in vector.rows for cell in row.cells] for vector in vectors]
    rows = [Row(f"element {k}", list(cells)) for k, cells in enumerate(zip(*columns), 1)]
    header = [name.rpartition(".")[2] for name in names]
    if vocabulary.is_complete(header):
        rows.insert(0, Row(", ".join(names), header))
    return Sheet(
        rows,
        ", ".join(names),
        SPACES,
        chosen_by="variable",
        remarks=tuple(remark for vector in vectors for remark in vector.remarks),
        question=next((vector.question for vector in vectors if vector.question), None),
        is_scaled=any(vector.is_scaled for vector in vectors),
    )


def with_vectors_joined(path: Path, sheets: list[Sheet], vocabulary: Vocabulary) -> list[Sheet]:
    """Vectors of one length become one table."""
    groups: dict[object, list[Sheet]] = {}
    for sheet in sheets:
        is_vector = _length(sheet) > 1 and "@" not in str(sheet.name)
        groups.setdefault(_length(sheet) if is_vector else sheet.name, []).append(sheet)
    return [
        group[0] if len(group) == 1 else side_by_side(path, group, vocabulary)
        for group in groups.values()
    ]


def _length(sheet: Sheet) -> int:
    """0 if it is no vector."""
    if len(sheet.rows) == 1:
        return len(sheet.rows[0].cells)
    return len(sheet.rows) if all(len(row.cells) == 1 for row in sheet.rows) else 0
