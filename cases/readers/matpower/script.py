"""The matrices of a MATPOWER case, from its .m file or a .mat file, in format 2 or 1."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cases.checks import MAX_LINES, check_size
from cases.errors import refusal
from cases.formats import refuse_other_format
from cases.tables.matlab.script import Matrix, Script, assigned_names
from cases.tables.matlab.sheets import is_mat_file, read_arrays
from cases.tables.matlab.syntax import TEXT, Statement
from cases.terms import Floats
from cases.text import decode, read_bytes

BUS_COLUMNS = "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN".split()  # noqa: SIM905
BRANCH_COLUMNS = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS".split()  # noqa: SIM905
GEN_COLUMNS = "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN".split()  # noqa: SIM905
# What each index function returns, in order, as far as the columns that we read.
INDEX_NAMES = {
    "idx_bus": ["PQ", "PV", "REF", "NONE", *BUS_COLUMNS],
    "idx_brch": BRANCH_COLUMNS,
    "idx_gen": GEN_COLUMNS,
    "idx_cost": [],
}
READ = ("baseMVA", "bus", "gen", "branch")
LABELS = ("version", "bus_name", "gentype", "genfuel", "areas")  # They change no result.
# Fields with which MATPOWER or its extensions add equipment or constraints.
EXTENSIONS = re.compile(
    r"(dc(line|bus|branch|conv)|(bus|branch|conv)dc|\w+3p|buslink|lc|if|reserves|softlims|storage"
    r"|switch|shunt|load|trafo|transformer|ne_branch|A|N)(\.|$)"
)
SHOWS_ONLY = re.compile(
    r"(define_constants|clc|close|format|tic|toc|disp|fprintf|warning|runpf|runopf|printpf"
    r"|savecase|figure|plot|bar|hold|grid|title|legend|[xy]label)(\(|$| (?!=))"
)
CHANGE_NOTHING = {"size", "length", "numel", "sum", "max", "min", "abs", "real", "imag", "end"}
CHANGE_NOTHING |= {"zeros", "ones", "runpf", "runopf", "mpoption", "get_losses", "text"}
MatrixCells = dict[str, float]  # These are the cells of one row, by column name.
MatrixRows = list[tuple[str, MatrixCells]]  # Each row comes with its place in the file.


@dataclass
class CaseFields:
    """What the file leaves in the case's struct, whatever that is called there."""

    base_mva: float
    matrices: dict[str, Floats] = field(default_factory=dict)  # A key is, for example, bus.
    places: dict[str, list[str]] = field(default_factory=dict)  # Each row of a matrix has a place.
    unused: list[str] = field(default_factory=list)


class InService(NamedTuple):
    """The rows that take part in the power flow."""

    buses: MatrixRows
    branches: MatrixRows
    units: MatrixRows
    base_mva: float


def read_script(path: Path) -> CaseFields:
    data = read_bytes(path)
    if is_mat_file(path, data):
        return _from_mat_file(path, data)
    text, _ = decode(path, data, only_ascii_matters=True)
    check_size(str(path), "lines of text", text.count("\n"), 6 * MAX_LINES)
    lists = (BUS_COLUMNS, BRANCH_COLUMNS, GEN_COLUMNS)
    constants = {name: float(k) for names in lists for k, name in enumerate(names, 1)}
    script = Script(path, text, constants, is_declaration=_declares_indices)
    matrices = {m.name: m for m in script.matrices if m.line < script.main_ends}
    statements = [s for s in script.not_understood if s.line < script.main_ends]
    assigned = [name for statement in statements for name in assigned_names(statement)]
    prefix = _prefix(path, [*matrices, *script.scalars, *assigned], script.outputs)
    for statement in statements:
        if not _is_harmless(statement, prefix, {*matrices, *script.scalars, *assigned}):
            problem = f"pvgap does not run code, and does not know '{statement}'"
            cure = "Run the file in MATLAB or Octave, and write the result with savecase."
            raise refusal(f"{path}, line {statement.line}", problem, cure)

    fields = CaseFields(script.scalars.get(f"{prefix}baseMVA", math.nan))
    for name, matrix in matrices.items():
        if name.startswith(prefix) and (name := name.removeprefix(prefix)) in READ:
            fields.matrices[name] = _values(path, matrix)
            fields.places[name] = [f"{path}, line {line}" for line in matrix.row_lines]
    others = [*matrices, *script.scalars, *assigned] if prefix else {*matrices} & {"gencost"}
    fields.unused = _unused(list(others), prefix)
    return fields


def _from_mat_file(path: Path, data: bytes) -> CaseFields:
    arrays, fields = read_arrays(path, data), CaseFields(math.nan)
    prefix = _prefix(path, list(arrays), [])
    for name in READ:
        array = arrays.get(prefix + name)
        if array is not None and array.dtype.kind != "O":
            fields.matrices[name] = array.astype(float)
            fields.places[name] = [f"{path}, {name}, row {k + 1}" for k in range(len(array))]
    if "baseMVA" in fields.matrices:
        fields.base_mva = float(fields.matrices.pop("baseMVA")[0, 0])
    fields.unused = _unused(list(arrays), prefix)
    return fields


def _prefix(path: Path, names: list[str], outputs: list[str]) -> str:
    """Such as "mpc."; or "" for format 1, which has no struct."""
    options = [*(f"{name}." for name in outputs[:1]), "mpc.", ""]
    options += [name.removesuffix("baseMVA") for name in names if name.endswith(".baseMVA")]
    for prefix in options:
        found = sum(prefix + name in names for name in READ)
        if found >= (1 if prefix == "mpc." else 3):
            return prefix
    refuse_other_format(path)
    problem = "this is not a MATPOWER case, which has baseMVA, bus, gen and branch"
    cure = f"If it holds a table of lines, 'pvgap new {path.name}' writes a case file for it."
    raise refusal(path, problem, cure)


def _unused(names: list[str], prefix: str) -> list[str]:
    fields = [name.removeprefix(prefix) for name in names if f"{name}.".startswith(prefix)]
    known = (*READ, *LABELS, prefix[:-1])
    return [name for name in dict.fromkeys(fields) if name not in known]


def _declares_indices(statement: Statement) -> bool:
    target, _, function = (part.strip() for part in statement.code.partition("="))
    names = zip(re.findall(r"\w+|~", target), INDEX_NAMES.get(function, ()))
    return function in INDEX_NAMES and all(name in (known, "~") for name, known in names)


def _is_harmless(statement: Statement, prefix: str, variables: set[str]) -> bool:
    """Whether a statement that is not understood surely leaves the network as it is."""
    code = re.sub(TEXT, "text", " ".join(statement.code.split()))
    if SHOWS_ONLY.match(code) or (statement.line < 30 and re.fullmatch(r"clear( all)?", code)):
        return not re.search(r"\b(eval|evalc|evalin|assignin)\b", code)
    if re.fullmatch(rf"{re.escape(prefix[:-1])} ?= ?struct(\(\))?", code):
        return True
    targets = assigned_names(statement)
    if len(targets) != 1 or not code.startswith(targets[0]):
        return False
    if any(f"{prefix}{name}.".startswith(f"{targets[0]}.") for name in READ):
        return False
    if prefix and targets[0].startswith(prefix):
        return not re.search(r"\b(eval|evalc|evalin|assignin)\b", code)
    used = set(re.findall(r"(?<![\w.])[A-Za-z_]\w*", code.partition("=")[2]))
    return bool(used) and used <= {*(name.partition(".")[0] for name in variables), *CHANGE_NOTHING}


def _values(path: Path, matrix: Matrix) -> Floats:
    check_size(
        f"{path}, line {matrix.line}", f"rows of {matrix.name}", len(matrix.cells), 2 * MAX_LINES
    )
    if statement := matrix.changed_by:
        problem = f"pvgap does not run code, and does not know '{statement}'"
        raise refusal(f"{path}, line {statement.line}", problem, "Write the matrix out in full.")
    width = len(matrix.cells[0])
    for line, cells in zip(matrix.row_lines, matrix.cells):
        if len(cells) != width:
            problem = f"this row of {matrix.name} has {len(cells)} cells, and the first has {width}"
            raise refusal(f"{path}, line {line}", problem, "Give every row the same columns.")
    for row, column in np.argwhere(np.isnan(matrix.values))[:1]:
        problem = f"the cell '{matrix.cells[row][column][:40]}' is not a number"
        raise refusal(f"{path}, line {matrix.row_lines[row]}", problem, "Write a number.")
    return matrix.values
