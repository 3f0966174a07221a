"""Less time in Python's garbage collector, for the processes that pvgap starts itself.

The libraries leave hundreds of thousands of objects that never become garbage. Python looks
through them many times while it imports, and again when it exits. A worker of joblib does so every
second, unless psutil is installed. A user's own process keeps its settings.
"""

import atexit
import gc
import sys
from dataclasses import dataclass


@dataclass
class _Process:
    is_ours: bool = False
    has_users_code: bool = False
    modules: int = 0


_process = _Process()


def collect_seldom() -> None:
    _process.is_ours = True
    gc.set_threshold(20_000, 5, 5)
    atexit.register(lambda: gc.unfreeze() if _process.has_users_code else gc.freeze())


def collect_at_exit() -> None:
    """A user's code may leave a file open, and only the last collection would write it out."""
    _process.has_users_code = True


def pass_over_imports() -> None:
    """Between two jobs: if modules were imported, leave what is alive out of later collections."""
    if _process.is_ours and len(sys.modules) > _process.modules:
        _process.modules = len(sys.modules)
        gc.collect(1)
        gc.freeze()
