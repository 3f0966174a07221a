"""A table of claimed results, such as a paper's."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from cases.case import Case
from cases.errors import Findings, InputError
from cases.library import DATA, builtin_names, load_case
from cases.tables import Column, Table, TableSource, read_table
from cases.tables.headers import fold
from cases.tables.numbers import last_digit, parse_number
from cases.terms import OBJECTIVE_UNITS

# A claim is in its objective's unit; a header may repeat that unit, and no other.
VALUE_UNITS = dict.fromkeys(OBJECTIVE_UNITS.values(), 1.0)
COLUMNS = (
    Column("case", "system, feeder, caso, sistema", required=True),
    Column("objective", "objetivo, funcion objetivo, objective function", required=True),
    Column("algorithm", "method, algoritmo, metodo"),
    Column("value", "published, claim, result, mean, valor, resultado", VALUE_UNITS, True, "kWh"),
    Column("dispatch_kw"),
    Column("statistic"),
    Column("paper", "source, reference"),
    Column("table"),
)
OBJECTIVE_NAMES = {
    "losses": ("loss", "eloss", "perdidas"),
    "cost": ("costs", "ecost", "costo", "costos", "coste"),
    "co2": ("eco2", "emissions", "emisiones"),
}


@dataclass(frozen=True)
class Claim:
    case: Case
    objective: str
    algorithm: str
    value: float
    printed: str
    rounding: float  # half of the last printed digit
    dispatch_kw: tuple[float, ...]  # flat; empty where none is printed
    statistic: str
    source: str
    place: str


@cache
def published_claims() -> tuple[Claim, ...]:
    return read_claims(TableSource(DATA / "published_results.csv"))


def read_claims(source: TableSource) -> tuple[Claim, ...]:
    findings = Findings()
    table = read_table(source, COLUMNS, findings)
    values = table.numbers("value")
    findings.raise_faults()
    cells = {column.name: table.cells(column.name) for column in COLUMNS}
    cases: dict[str, Case] = {}
    claims = []
    for row, value in enumerate(values):
        cell = {name: column[row] for name, column in cells.items()}
        try:
            if cell["case"] not in cases:
                cases[cell["case"]] = _case(cell["case"], source.path.parent)
            claims.append(_claim(table, row, cell, cases[cell["case"]], value))
        except InputError as error:
            for fault in error.faults:
                findings.fault(f"{table.place(row)}, {fault.place}", fault.problem, fault.cure)
        except ValueError:
            cure = "Write the powers in kW with decimal points, and spaces between them."
            findings.fault(table.place(row), f"the dispatch is '{cell['dispatch_kw'][:40]}'", cure)
    findings.raise_faults()
    return tuple(claims)


def _case(name: str, folder: Path) -> Case:
    is_file = name.lower() not in builtin_names() and Path(name).suffix
    return load_case(folder / name.replace("\\", "/") if is_file else name)


def _claim(table: Table, row: int, cell: dict[str, str], case: Case, value: float) -> Claim:
    word = fold(cell["objective"])
    objective = case.objective(next((k for k, v in OBJECTIVE_NAMES.items() if word in v), word))
    unit = OBJECTIVE_UNITS[objective]
    if table.headings["value"][1].unit and table.units["value"] != unit:
        problem = f"the values are in {table.units['value']}, but {objective} is in {unit}"
        table.findings.fault(table.place(row), problem, "Take the unit out of the header.")
    return Claim(
        case,
        objective,
        cell["algorithm"],
        value,
        printed=cell["value"],
        rounding=last_digit(cell["value"], table.decimal) / 2,
        dispatch_kw=tuple(
            parse_number(kw, None if "," in kw else ".") for kw in cell["dispatch_kw"].split()
        ),
        statistic=cell["statistic"],
        source=", ".join(filter(None, [cell["paper"], cell["table"]])),
        place=table.place(row),
    )
