"""A user's algorithm, named as FILE.py:NAME. This is the one kind of file that pvgap runs."""

import hashlib
import sys
import traceback
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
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
        return cls(Path(path).absolute(), name.strip(), read_text(Path(path)))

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
        raise refusal(
            path, f"it does not load: {describe_failure(error)}", "Correct it."
        ) from error
    return module


def describe_failure(error: BaseException) -> str:
    """The error and the line that raised it, without a traceback."""
    if isinstance(error, NoAnswer):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith(_LIBRARY_FOLDERS)]
    where = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"


_LIBRARY_FOLDERS = (
    sys.prefix,
    sys.base_prefix,
    *(str(Path(__file__).parents[2] / package) for package in ("validation", "metaheuristics")),
)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
