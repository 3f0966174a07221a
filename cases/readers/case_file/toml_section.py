"""Typed access to a table of a case file, and to an entry that names a table's file.

Faults are collected, and reading goes on.
"""

import math
import re
from bisect import bisect_left
from functools import lru_cache
from pathlib import Path
from typing import Any

from cases.checks import MAX_DEVICES, check_size
from cases.errors import Findings, suggestion
from cases.tables import TableSource
from cases.tables.source import toml_value


class TomlSection:
    def __init__(
        self, data: dict[str, Any], path: str, text: str, findings: Findings, start: int = 0
    ) -> None:
        self.data = {key.strip().lower(): value for key, value in data.items()}
        self.path, self.findings, self._text, self._start = path, findings, text, start
        self._asked: list[str] = []
        self._parts: list[TomlSection] = []
        if len(self.data) < len(data):
            findings.fault(self.place(), "a key is given twice, in different case", "Keep one.")

    def place(self, key: str | None = None) -> str:
        """The file and the line of a key, or else of the section's header."""
        position = self._start
        if key:
            line = re.compile(rf"^[ \t\[\"']*{re.escape(key)}[\"' \t]*[=\]]", re.M | re.I)
            if found := line.search(self._text, self._start):
                position = found.end()
        line_number = bisect_left(_line_ends(self._text), position) + 1
        return f"{self.path}, line {line_number}" if position else self.path

    def get(self, key: str, kinds: tuple[type, ...], wanted: str, required: bool = False) -> Any:
        self._asked.append(key)
        value = self.data.get(key)
        if value is None:
            if required:
                self.findings.fault(self.place(), f"{key} is missing", f"Add it, as {wanted}.")
        elif isinstance(value, kinds) and (bool in kinds or not isinstance(value, bool)):
            return value
        else:
            self.findings.fault(self.place(key), f"{key} is {value!r}", f"Write {wanted}.")
        return None

    def number(self, key: str, required: bool = False) -> float | None:
        value = self.get(key, (int, float), "a number without quotes", required)
        if value is not None and not abs(value) < 1e300:
            cure = "Write a finite number; for no limit, leave the key out."
            self.findings.fault(self.place(key), f"{key} is {value}", cure)
            value = None
        return (1.0 if required else None) if value is None else float(value)

    def numbers(self, *keys: str) -> dict[str, Any]:
        """Those of the optional keys that are set."""
        return {key: value for key in keys if (value := self.number(key)) is not None}

    def required_numbers(self, *keys: str) -> dict[str, Any]:
        return {key: self.number(key, required=True) for key in keys}

    def flags(self, *keys: str) -> dict[str, Any]:
        """Those of the optional keys that are set."""
        values = {key: self.get(key, (bool,), "true or false, without quotes") for key in keys}
        return {key: value for key, value in values.items() if value is not None}

    def text(self, key: str, required: bool = False) -> str | None:
        value = self.get(key, (str,), "text in quotes", required)
        return value if value is None else value.strip()

    def file(self, key: str, required: bool = False) -> str | None:
        """A path, with / between its folders."""
        value = self.get(key, (str,), "a file name in quotes", required)
        if value and re.search("[\0-\x1f]", value):
            written = toml_value(value)
            problem = f"in {written}, TOML takes a backslash and the next letter for one sign"
            cure = "Use / in paths, as in " + re.sub(r"\\+", "/", written)
            self.findings.fault(self.place(key), problem, cure)
            return None
        return value and value.strip().replace("\\", "/")

    def name(self, key: str, required: bool = True) -> str | None:
        value = self.get(key, (str, int, float), "a number or text in quotes", required)
        return value if value is None else _name(value)

    def names(self, key: str) -> list[str] | None:
        values = self.get(key, (list,), "a list in square brackets, such as [6, 14, 30]")
        return values if values is None else [_name(value) for value in values]

    def section(self, key: str, required: bool = False) -> "TomlSection":
        data = self.get(key, (dict,), f"a table [{key}]", required)
        self._parts.append(self.child(data or {}, key))
        return self._parts[-1]

    def sections(self, key: str, most: int = MAX_DEVICES) -> list["TomlSection"]:
        entries = self.get(key, (list,), f"tables [[{key}]], in double brackets") or []
        check_size(self.path, f"[[{key}]] tables", len(entries), most)
        if not all(isinstance(entry, dict) for entry in entries):
            self.findings.fault(
                self.place(key), f"{key} is a plain list", f"Write [[{key}]] tables."
            )
            return []
        parts = [self.child(entry, key, k) for k, entry in enumerate(entries)]
        self._parts += parts
        return parts

    def child(self, data: dict[str, Any], key: str, occurrence: int = 0) -> "TomlSection":
        ends = _header_ends(self._text, key)
        start = ends[min(occurrence, len(ends) - 1)] if ends else 0
        return TomlSection(data, self.path, self._text, self.findings, start)

    def refuse_unknown_keys(self) -> None:
        """Here, and in the sections that were taken from here."""
        for key in self.data:
            if key not in self._asked:
                cure = suggestion(key, dict.fromkeys(self._asked))
                self.findings.fault(self.place(key), f"the key '{key}' is unknown here", cure)
        for part in self._parts:
            part.refuse_unknown_keys()


@lru_cache(maxsize=1)
def _line_ends(text: str) -> list[int]:
    return [found.start() for found in re.finditer("\n", text)]


@lru_cache(maxsize=4)
def _header_ends(text: str, key: str) -> list[int]:
    key = f"[\"']?{re.escape(key)}[\"']?"
    header = rf"^[ \t]*(\[+ *(\w+\.)?{key} *\]|{key} *= *[{{\[])"
    return [found.end() for found in re.finditer(header, text, re.M | re.I)]


def _name(value: Any) -> str:
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    return " ".join(str(value).split())


def table_source(
    top: TomlSection, key: str, folder: Path, required: bool = False
) -> TableSource | None:
    """None if there is no such entry, or after a fault."""
    written = top.get(key, (str, dict), "a file name in quotes", required)
    if written is None:
        return None
    entry = top.child({"file": written} if isinstance(written, str) else written, key)
    findings, before = top.findings, len(top.findings.faults)
    file = top.file(key) if isinstance(written, str) else entry.file("file", required=True)
    settings = _general_settings(entry) | _feeder_settings(entry, key)
    if entry.flags("confirmed").get("confirmed") is False:
        problem = f"how {file} is read is a guess that you have not confirmed yet"
        cure = f"Compare the settings of {key} with the file, and then write confirmed = true."
        findings.fault(entry.place("confirmed"), problem, cure)
    if isinstance(written, dict):
        entry.refuse_unknown_keys()
    with findings.collecting():
        if len(findings.faults) == before:
            return TableSource(folder / (file or ""), entry=(key, entry.data), **settings)
    findings.lacks_a_file = True
    return None


def _general_settings(entry: TomlSection) -> dict[str, Any]:
    columns = entry.get("columns", (list,), "a list of names in quotes")
    units = entry.get("units", (dict,), 'a table such as { r = "ohm" }') or {}
    rename = entry.get("rename", (dict,), 'a table such as { on = "status" }') or {}
    base_kva = entry.number("base_kva")
    if base_kva is not None and not 1e-6 < base_kva < 1e12:
        entry.findings.fault(entry.place(), f"base_kva is {base_kva:g}", "Write the base power.")
    return entry.flags("as_written") | {
        "sheet": entry.name("sheet", required=False),
        "variable": entry.text("variable"),
        "columns": tuple(map(str, columns)) if columns else None,
        "rename": {header: str(name) for header, name in rename.items()},
        "units": {header: str(unit) for header, unit in units.items()},
        "decimal": entry.text("decimal"),
        "encoding": entry.text("encoding"),
        "base_kva": base_kva,
    }


def _feeder_settings(entry: TomlSection, key: str) -> dict[str, Any]:
    if key == "loads":
        return {"first_bus": entry.get("first_bus", (int,), "a whole number")}
    if key != "branches":
        return {}
    similar, hertz = entry.text("similar_names"), entry.number("frequency_hz")
    if similar not in (None, "same", "different"):
        cure = 'Write "same" or "different".'
        entry.findings.fault(entry.place(), f"similar_names is '{similar}'", cure)
    if hertz is not None and not 0 < hertz < 1e4:
        entry.findings.fault(entry.place(), f"frequency_hz is {hertz:g}", "Write 50 or 60.")
    open_lines = tuple(entry.names("open_lines") or ())
    return {"similar_names": similar, "frequency_hz": hertz, "open_lines": open_lines}
