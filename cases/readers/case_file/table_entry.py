"""A table's entry in a case file: its file, and the settings for reading it."""

from pathlib import Path
from typing import Any

from cases.readers.case_file.toml_section import TomlSection
from cases.tables import TableSource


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
