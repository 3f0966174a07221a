"""The study folder: plain JSON, each file written whole or not at all."""

import json
import os
import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cases import refusal
from validation.study.plan import RunKey

FORMAT_VERSION = 1
MANIFEST = "study.json"
OUR_NAMES = ("runs", "optima", "figures", "report.html", "summary.csv", "runs.csv", "tables.tex")
PACKAGES = ("pvgap", "numpy", "scipy", "numba", "pyomo", "casadi")
Record = dict[str, Any]


def environment() -> dict[str, str]:
    system = {
        "python": platform.python_version(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    return {name: version(name) for name in PACKAGES} | system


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
        return manifest

    def check_fits(self, inputs: Record) -> None:
        """Refuse a folder that holds anything but this study."""
        cure = "Choose another folder with --out. Nothing was changed."
        if self.path.exists() and not self.path.is_dir():
            raise refusal(self.path, "this is a file", cure)
        if not (self.path / MANIFEST).exists():
            for name in [name for name in OUR_NAMES if (self.path / name).exists()][:1]:
                raise refusal(self.path, f"it has a {name} that is not from a study", cure)
            return
        stored, asked = self.manifest().get("inputs", {}), json.loads(_dumps(inputs))
        if changed := [key for key in asked if stored.get(key) != asked[key]]:
            raise refusal(self.path, f"it holds a study with other {', '.join(changed)}", cure)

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

    def begin(self, inputs: Record, runs: int, command: str, notes: list[str]) -> None:
        self.check_fits(inputs)
        before = self.manifest() if (self.path / MANIFEST).exists() else {}
        environments = before.get("environments", [])
        manifest = {
            "format_version": FORMAT_VERSION,
            "command": command if runs >= before.get("runs", 0) else before["command"],
            "runs": max(runs, before.get("runs", 0)),
            "environments": environments + [environment()] * (environment() not in environments),
            "notes": notes,
            "inputs": inputs,
        }
        self._write(self.path / MANIFEST, manifest)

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
            record = json.loads(path.read_text(encoding="utf-8-sig"))
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return None
        return record if isinstance(record, dict) else None

    @staticmethod
    def _write(path: Path, record: Record) -> None:
        path.parent.mkdir(exist_ok=True)
        partial = path.with_suffix(".partial")
        try:
            with partial.open("w", encoding="utf-8") as file:
                file.write(_dumps(record))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def _dumps(record: Record) -> str:
    return json.dumps(record, default=lambda value: getattr(value, "tolist", value.__repr__)())
