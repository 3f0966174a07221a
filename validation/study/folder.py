"""The study folder: plain JSON, each file written whole or not at all."""

import itertools
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cases import InputError, refusal
from cases.files import when_free, write_whole
from validation.study.formats import FORMAT_VERSION, migrated
from validation.study.plan import Record, RunKey, as_json

MANIFEST = "study.json"
OUR_FOLDERS = ("runs", "optima", "figures", "tables")
OUR_NAMES = (*OUR_FOLDERS, "report.html", "summary.csv", "runs.csv", "tables.tex")
SOLVERS = ("pyomo", "casadi", "clarabel", "pyscipopt")
PACKAGES = ("pvgap", "numpy", "scipy", "numba", "cma", "moocore", *SOLVERS)
ANOTHER_FOLDER = "Choose another folder with --out. Nothing was changed."


def environment(solver: str | None = None) -> dict[str, str]:
    """The versions of all that a result depends on. That of IPOPT follows from CasADi's."""
    versions = {name: _package_version(name) for name in PACKAGES} | {"SCIP": _scip_version()}
    if solver:
        from nlp_model.solvers.routes import solver_version  # It imports Pyomo.

        versions |= solver_version(solver)
    system = f"{platform.system()} {platform.machine()}"
    return versions | {"python": platform.python_version(), "system": system}


def _package_version(name: str) -> str:
    try:
        return version(name)
    except PackageNotFoundError:
        return "not installed"


def _scip_version() -> str:
    """With conda, SCIP is a package of its own, which PySCIPOpt's version does not tell."""
    try:
        from pyscipopt import Model
    except (ImportError, OSError):
        return "not available"
    scip = Model()
    return f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}"


def damaged(path: Path, error: Exception) -> InputError:
    problem = f"the study is damaged ({type(error).__name__}: {error})"
    return refusal(path, problem, "Run it again into a new folder.")


class StudyFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def manifest(self) -> Record:
        manifest = self._read(self.path / MANIFEST)
        if manifest is None or not isinstance(manifest.get("format_version"), int):
            problem = f"there is no readable {MANIFEST} here"
            raise refusal(
                self.path, problem, "Name a folder that 'pvgap study' wrote, or a new one."
            )
        if manifest["format_version"] > FORMAT_VERSION:
            problem = f"the study has format {manifest['format_version']}, from a newer pvgap"
            raise refusal(self.path, problem, "Upgrade pvgap.")
        try:
            return migrated(manifest)
        except (LookupError, TypeError) as error:
            raise damaged(self.path, error) from error

    def stored_inputs(self) -> Record | None:
        """None where a new study can begin. A folder with someone else's files is refused."""
        if self.path.exists() and not self.path.is_dir():
            raise refusal(self.path, "this is a file", ANOTHER_FOLDER)
        if (self.path / MANIFEST).exists():
            return self.manifest()["inputs"]
        for name in [name for name in OUR_NAMES if (self.path / name).exists()][:1]:
            raise refusal(self.path, f"it has a {name} that is not from a study", ANOTHER_FOLDER)
        return None

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock with its process, so a kill leaves none behind."""
        self.path.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.path / ".lock", timeout=0)
        try:
            lock.acquire()
        except Timeout:
            cure = "Wait for it, or choose another folder with --out."
            raise refusal(self.path, "another study is running in this folder", cure) from None
        try:
            yield
        finally:
            lock.release()

    def begin(
        self,
        inputs: Record,
        command: str,
        notes: list[str],
        report: Mapping[str, Any],
        is_whole: bool,
    ) -> None:
        """`is_whole` tells whether this command alone would make all that the folder is to hold."""
        before = self.manifest() if (self.path / MANIFEST).exists() else {}
        environments = before.get("environments", [])
        if (today := environment(inputs["solver"])) not in environments:
            environments.append(today)
        report = {**before.get("report", {}), **report}
        commands = [command]
        if not is_whole:
            notes = [*before["notes"], *notes]
            is_new = (inputs, report) != (before["inputs"], before["report"])
            commands = [before["command"], command] if is_new else [before["command"]]
        manifest = {
            "format_version": FORMAT_VERSION,
            "command": "\n".join(commands),
            "environments": environments,
            "notes": list(dict.fromkeys(notes)),
            "report": report,
            "inputs": inputs,
        }
        self._write(self.path / MANIFEST, manifest)

    def set_aside(self, position: int, algorithm: Record, problems: Sequence[int]) -> Path:
        """Move an algorithm's runs out of the study, and keep them with its code and parameters."""
        places = (self.path / "replaced" / str(number) for number in itertools.count(1))
        place = next(place for place in places if not place.exists())
        place.mkdir(parents=True)
        self._write(place / "algorithm.json", algorithm)
        for path in self.runs_of(position, problems):
            when_free(partial(path.replace, place / path.name))
        return place

    def has_results(self, position: int, problems: Sequence[int]) -> bool:
        """Whether any run of this algorithm on these problems has ended without an error."""
        records = map(self._read, self.runs_of(position, problems))
        return any(record and "error" not in record for record in records)

    def runs_of(self, position: int, problems: Sequence[int]) -> list[Path]:
        patterns = [f"problem{k + 1}-algorithm{position + 1}-*.json" for k in problems]
        return [path for pattern in patterns for path in (self.path / "runs").glob(pattern)]

    def optimum(self, problem: int) -> Record | None:
        return self._read(self.path / "optima" / f"problem{problem + 1}.json")

    def save_optimum(self, problem: int, record: Record) -> None:
        self._write(self.path / "optima" / f"problem{problem + 1}.json", record)

    def run(self, key: RunKey) -> Record | None:
        return self._read(self._run_path(key))

    def save_run(self, key: RunKey, record: Record) -> None:
        self._write(self._run_path(key), record)

    def _run_path(self, key: RunKey) -> Path:
        name = f"problem{key.problem + 1}-algorithm{key.entrant + 1}-{key.form}-run{key.run}.json"
        return self.path / "runs" / name

    @staticmethod
    def _read(path: Path) -> Record | None:
        """None for a missing or damaged file, which a resumed study writes again."""
        try:
            record = json.loads(when_free(path.read_bytes).decode("utf-8-sig"))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None
        return record if isinstance(record, dict) else None

    @staticmethod
    def _write(path: Path, record: Record) -> None:
        path.parent.mkdir(exist_ok=True)
        write_whole(path, as_json(record))
