"""Loading a case by built-in name or by path, and exporting the built-in ones."""

import os
import re
import shutil
import tomllib
from dataclasses import replace
from functools import cache
from pathlib import Path

from cases import coercion
from cases.case import Case
from cases.checks import ENERGY_FROM_NOTHING
from cases.errors import nearest, refusal
from cases.readers.case_file.case_keys import read_case_file
from cases.readers.matpower.convert import read_matpower

DATA = Path(__file__).parent / "data"
CaseLike = Case | str | os.PathLike[str]


def builtin_names() -> list[str]:
    return sorted(path.stem for path in DATA.glob("*.toml"))


@cache
def _builtin(name: str) -> Case:
    # The reader's remarks are for a file's author. SOURCES.md describes these files.
    return replace(read_case_file(DATA / f"{name}.toml", Case), notes=())


def load_case(case: CaseLike) -> Case:
    """A built-in case by its name, or the case in a file.

    Args:
        case: A name such as "ac33"; the path of a case file (.toml), a MATPOWER case (.m or
            .mat), a pandapower network (.json or .xlsx) or an OpenDSS script (.dss); or a `Case`,
            which is returned as it is.

    Returns:
        The checked case. Its `notes` list what the reader assumed or left out.

    Example:
        >>> load_case("ac33")
        <Case ac33: AC, 33 buses, 3 devices, 24 periods>
    """
    if isinstance(case, Case):
        # A case from an old study may have a fault that its note excuses. Here it is checked again.
        notes = tuple(note for note in case.notes if note != ENERGY_FROM_NOTHING)
        return case if notes == case.notes else replace(case, notes=notes)
    if isinstance(case, str) and case.strip().lower() in builtin_names():
        return _builtin(case.strip().lower())
    if not isinstance(case, str | os.PathLike):
        cure = "Pass a Case, the name of a built-in case, or the path of a case file."
        if type(case).__name__ == "pandapowerNet":
            cure = "Convert it first, with pvgap.from_pandapower(net)."
        raise refusal("case", f"it is {coercion.shown(case)}", cure)
    path = Path(case)
    if str(case) and os.path.isfile(path / "case.toml"):  # noqa: PTH113 (it raises on long names)
        path /= "case.toml"  # Case.save writes such a folder.
    suffix = path.suffix.lower()
    if suffix in (".m", ".mat"):
        return Case.from_data(read_matpower(path))
    if suffix == ".dss":
        from cases.readers.opendss.convert import read_opendss

        return Case.from_data(read_opendss(path))
    if suffix in (".json", ".xlsx", ".xls"):
        from cases.readers.pandapower.convert import convert  # It imports pandas, which is slow.
        from cases.readers.pandapower.files import read_net

        return Case.from_data(convert(read_net(path), str(path), path.stem)[0])
    if suffix in (".p", ".pkl", ".pickle"):
        problem = "a pickle file can run code when it is opened, so pvgap does not read it"
        raise refusal(path, problem, "Save the network with pandapower.to_json(net, FILE).")
    if suffix in (".csv", ".tsv"):
        cure = f"Run 'pvgap new {path.name}' to write a case file for it."
        raise refusal(path, "a table alone is not a case", cure)
    if not suffix and not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on long names)
        problem = "this is neither a built-in case nor a file"
        raise refusal(case, problem, _similar_cases(str(case)))
    return read_case_file(path, Case)


def _similar_cases(word: str) -> str:
    """A name that differs in one digit is another feeder, so the number of buses comes first."""
    names = builtin_names()
    number = re.search(r"\d+", word)
    same_size = [name for name in names if number and re.findall(r"\d+", name)[:1] == [number[0]]]
    if close := nearest(word, same_size or names, 0.85):
        return f"Did you mean '{close}'?"
    variants = [name for name in same_size if name.startswith(word.lower())]
    if similar := variants or [name for name in same_size if "-" not in name] or same_size:
        return f"Did you mean {' or '.join(map(repr, similar))}?"
    close = nearest(word, names)
    return f"Did you mean '{close}'? " * bool(close) + "'pvgap cases' lists the built-in ones."


def export_builtin(name: str, folder: Path) -> Path:
    """Copy a built-in case into a folder, never over a file that differs."""
    if name not in builtin_names():
        raise refusal(name, "this is not a built-in case", _similar_cases(name))
    settings = tomllib.loads((DATA / f"{name}.toml").read_text(encoding="utf-8"))
    keys = "branches", "loads", "profile", "admittances"
    tables = [settings[key] for key in keys if key in settings]
    scripts = [f"{name}.dss"] if "admittances" in settings else []
    files = [f"{name}.toml", *tables, *scripts, "SOURCES.md"]
    for file in files:
        target = folder / file
        if target.exists() and target.read_bytes() != (DATA / file).read_bytes():
            raise refusal(target, "a different file is already there", "Choose another folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for file in files:
        shutil.copyfile(DATA / file, folder / file)
    return folder / files[0]
