"""A user's algorithm, named as FILE.py:NAME. This is the one kind of file that pvgap runs."""

import ast
import hashlib
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from cases import refusal
from cases.errors import suggestion
from cases.text import read_text
from metaheuristics.search import NoAnswer


@dataclass(frozen=True)
class AlgorithmFile:
    """Holds the source, so that a worker on another machine does not need the file."""

    path: Path
    name: str
    source: str

    @classmethod
    def read(cls, text: str) -> "AlgorithmFile":
        path, _, name = text.rpartition(":")
        if not path.lower().endswith(".py"):
            raise refusal(text, "no class or function is named", "Write it as my_algo.py:MyAlgo.")
        file = cls(Path(path).absolute(), name.strip(), read_text(Path(path)))
        file.load()  # If a hidden module makes this fail, the error itself names that module.
        for remark in _hidden_modules(file.path.parent, file.source):
            warnings.warn(remark, stacklevel=2)
        return file

    @property
    def digest(self) -> str:
        """It changes with any edit of the file."""
        return _digest(f"{self.name}\n{self.source}")

    def load(self) -> Callable[..., Any]:
        module = _run_module(self.path, self.source)
        found = getattr(module, self.name, None)
        if not callable(found):
            names = [name for name, value in vars(module).items() if callable(value)]
            problem = f"there is no class or function '{self.name}'"
            raise refusal(self.path, problem, suggestion(self.name, names))
        return found


@cache
def _run_module(path: Path, source: str) -> ModuleType:
    module = ModuleType(f"_pvgap_own_{_digest(source)[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # A dataclass looks its module up here.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # It comes last, so that its files shadow nothing.
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(source, str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        cure = " ".join(_hidden_modules(path.parent, source)) or "Correct it."
        raise refusal(path, f"it does not load: {describe_failure(error)}", cure) from error
    return module


def _hidden_modules(folder: Path, source: str) -> list[str]:
    """Names each module in the user's folder whose import gives another module of that name."""
    remarks, seen, waiting = [], {"pvgap", "__main__"}, _imported_names(source)
    while waiting:
        name = waiting.pop()
        own = folder / name if any((folder / name).glob("*.py")) else folder / f"{name}.py"
        if name in seen or not own.exists():
            continue
        seen.add(name)
        origin = getattr(find_spec(name), "origin", None)
        if origin and not Path(origin).resolve().is_relative_to(own.resolve()):
            is_ours = Path(origin).resolve().parent == _HOME / name
            other = "pvgap's own package" if is_ours else "an installed module"
            remarks.append(
                f"'import {name}' gives {other} of that name, and not your {own.name}. "
                f"Rename yours, for example to my_{own.name}, and import that."
            )
            continue
        for file in own.glob("*.py") if own.is_dir() else [own]:
            waiting |= _imported_names(file.read_bytes())
    return sorted(remarks)


def _imported_names(source: str | bytes) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):  # Running the file reports this, with its line.
        return set()
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [n.module or "" for n in nodes if isinstance(n, ast.ImportFrom) and not n.level]
    return {name.partition(".")[0] for name in names}


def describe_failure(error: BaseException) -> str:
    """The error and the line that raised it, without a traceback."""
    if isinstance(error, NoAnswer):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_LIBRARY_FOLDERS)]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


_HOME = Path(__file__).resolve().parents[2]
_LIBRARY_FOLDERS = (
    sys.prefix,
    sys.base_prefix,
    *(str(Path(__file__).parents[2] / package) for package in ("validation", "metaheuristics")),
)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
