"""A case as a case file with its tables, which read back as the same case."""

import math
import os
import tempfile
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

import pandas as pd

from cases import coercion
from cases.case_data import CaseData
from cases.elements import Bus, Choice, Line, Quantity
from cases.errors import InputError, refusal
from cases.readers.case_file.case_keys import read_case_file
from cases.readers.opendss.stored import admittances_text
from cases.tables import write_csv
from cases.tables.source import toml_value

CASE_FILE, ADMITTANCES = "case.toml", "admittances.json"


def save_case(case: CaseData, folder: Any) -> Path:
    if not isinstance(folder, str | os.PathLike) or "\0" in str(folder):
        raise refusal("save", f"the folder is {coercion.shown(folder)}", "Pass its path.")
    folder = Path(folder)
    if folder.suffix.lower() == ".toml":
        raise refusal(
            folder, f"save takes a folder, and writes {CASE_FILE} in it", "Name a folder."
        )
    # A table's reader tidies names, so that 1.0 is bus 1. Sections keep such names as they are.
    files = _checked_files(case, as_tables=True) or _checked_files(case, as_tables=False)
    if not files:
        problem = "a name would change in a case file, or the case is too large for one"
        cure = "Use names without double spaces, and without spaces at their ends."
        raise refusal(f"Case '{case.name}'", problem, cure)
    try:
        for name, content in files.items():
            if os.path.lexists(folder / name) and (folder / name).read_bytes() != content:
                problem = "a different file is already there, and nothing is overwritten"
                raise refusal(folder / name, problem, "Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if not (folder / name).exists():
                with (folder / name).open("xb") as file:
                    file.write(content)
    except OSError as error:
        problem = f"the case cannot be written here ({error.strerror})"
        raise refusal(folder, problem, "Choose another folder.") from error
    return folder / CASE_FILE


def _checked_files(case: CaseData, as_tables: bool) -> dict[str, bytes]:
    """The content of each file, the case file last; or none, if they read back differently."""
    writer = _Writer(case, as_tables)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, table in writer.tables.items():
            write_csv(table, folder / file)
        for file, text in writer.texts.items():
            (folder / file).write_text(text, encoding="utf-8", errors="replace", newline="")
        try:
            read = read_case_file(folder / CASE_FILE, type(case))
        except InputError:
            return {}
        if (read.fingerprint, read.open_lines) != (case.fingerprint, case.open_lines):
            return {}
        return {file: (folder / file).read_bytes() for file in (*writer.tables, *writer.texts)}


class _Writer:
    def __init__(self, case: CaseData, as_tables: bool) -> None:
        self.case = case
        self.columns: dict[tuple[str, tuple[float, ...]], str] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.texts: dict[str, str] = {}
        top = {
            key: getattr(case, key)
            for key in ("name", "kind", "phases", "base_kv", "step_h", "preset")
        }
        top["columns"] = [column.name for column in case.columns] or None
        if case.weight != 1.0:
            is_series = isinstance(case.weight, tuple)
            top["weight"] = self.column("weight", case.weight) if is_series else case.weight
        limits, buses = self.buses()
        lines = [self.keys(line) for line in case.lines]
        lines += [self.keys(line) | {"in_service": False} for line in case.open_lines]
        sections = [
            _section(
                "[limits]", limits | {"max_total_generation_kw": case.max_total_generation_kw}
            ),
            *self.sections("[[grid]]" if case.other_grids else "[grid]", case.grids),
            *self.sections("[[generator]]", case.generators),
            *self.sections("[[battery]]", case.batteries),
            *map(self.choice, case.choices),
            *self.sections("[[transformer]]", case.transformers),
            *self.sections("[[shunt]]", case.shunts),
            *self.sections("[[load]]", case.loads),
            *self.sections("[load_model]", filter(None, [case.load_model])),
            *map(self.quantity, case.quantities),
            *self.sections("[[constraint]]", case.constraints),
        ]
        if case.circuit:
            top["admittances"] = ADMITTANCES
            self.texts[ADMITTANCES] = admittances_text(case.to_dict(), with_loads=False)
        elif as_tables:
            top["buses"] = self.table("buses.csv", "bus", buses, Bus)
            for column in filter(lambda column: column.buses, case.columns):
                by_bus = dict(zip(column.buses or (), column.values))
                self.tables["buses.csv"][column.name] = [by_bus.get(b.name) for b in case.buses]
            top["branches"] = self.table("lines.csv", "line", lines, Line)
        else:
            sections += [_section("[[bus]]", bus) for bus in buses]
            sections += [_section("[[line]]", line) for line in lines]
        series: dict[str, Any] = {name: values for (_, values), name in self.columns.items()}
        series |= {column.name: column.values for column in case.columns if not column.buses}
        if series or case.demand_pu != (1.0,) or case.scenario:
            if case.scenario:
                series["scenario"], top["scenario"] = case.scenario, "scenario"
            hours = {"hour": range(1, case.periods + 1), "demand_pu": case.demand_pu}
            self.tables["profile.csv"], top["profile"] = pd.DataFrame(hours | series), "profile.csv"
        source = self.keys(case.source) | {"notes": list(case.notes) or None}
        self.texts[CASE_FILE] = "\n".join(
            filter(None, [_section("", top), *sections, _section("[source]", source)])
        )

    def buses(self) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """The voltage limits that all buses share, and what is left to say of each bus."""
        case = self.case
        shared = {
            key: getattr(case.buses[0], key)
            for key in ("v_min_pu", "v_max_pu")
            if len({getattr(bus, key) for bus in case.buses}) == 1
            and not any(bus.open_end for bus in case.buses)
        }
        has_levels = case.transformers or any(bus.base_kv for bus in case.buses)
        rows = []
        for bus, kv in zip(case.buses, case.bus_kv.tolist()):
            own = {key: getattr(bus, key) for key in ("v_min_pu", "v_max_pu")}
            row = self.keys(bus) | own | ({"base_kv": kv} if has_levels else {})
            rows.append({key: value for key, value in row.items() if key not in shared})
        return shared, rows

    def keys(self, element: Any) -> dict[str, Any]:
        """The fields that differ from their defaults, with each series as a column's name."""
        written = {}
        for field in fields(element):
            key, value = field.name, getattr(element, field.name)
            is_default = field.default is not MISSING and repr(value) == repr(field.default)
            if key == "origin" or (is_default and (key != "soc_end" or value is None)):
                continue
            if isinstance(value, tuple) and key not in (
                "buses",
                "lines",
                "catalogue",
                "p_zip",
                "q_zip",
            ):
                value = self.column(key.removeprefix("kvar_"), value)
            written[key] = math.inf if value is None else value
        return written

    def quantity(self, quantity: Quantity) -> str:
        keys = self.keys(quantity)
        name = keys.pop("name")
        return _section(f"[quantity.{name if name.isascii() else toml_value(name)}]", keys)

    def column(self, key: str, values: Any) -> str:
        if (key, values) not in self.columns:
            number = 1 + sum(other == key for other, _ in self.columns)
            name = key if "_per_" in key or key == "weight" else f"{key}_{number}"
            is_taken = any(c.name == name and c.values != values for c in self.case.columns)
            self.columns[key, values] = f"case_{name}" if is_taken else name
        return self.columns[key, values]

    def choice(self, choice: Choice) -> str:
        header = ".".join(x if x.isascii() else toml_value(x) for x in choice.table.split("."))
        keys = {key: value for key, value in self.keys(choice).items() if key != "name"}
        if rows := keys.get("catalogue"):
            keys["catalogue"] = file = f"catalogue_{self.case.choices.index(choice) + 1}.csv"
            self.tables[file] = pd.DataFrame(rows, columns=["size", "price_usd"])
        return f"[{header}]\n{_section('', keys)}"

    def sections(self, header: str, elements: Any) -> list[str]:
        return [_section(header, self.keys(element)) for element in elements]

    def table(self, file: str, first: str, rows: list[dict[str, Any]], kind: Any) -> str | None:
        if not rows:
            return None
        table = pd.DataFrame(rows)
        defaults = {field.name: field.default for field in fields(kind) if field.name in table}
        flags = [key for key in ("open_end", "in_service") if key in table]
        for key in flags:  # Only the rows that differ from the default have a value.
            table[key] = (table[key].notna() == (key == "open_end")).astype(int)
        table = table[list(dict.fromkeys([*defaults, *flags]))].fillna(
            {k: v for k, v in defaults.items() if type(v) is float}
        )
        self.tables[file] = table.rename(columns={"name": first})
        return file


def _section(header: str, values: dict[str, Any]) -> str:
    lines = [f"{key} = {toml_value(value)}\n" for key, value in values.items() if value is not None]
    return "".join([f"{header}\n" if header else "", *lines]) if lines else ""
