"""Our packages have everyday names, which a user's own cases.py or validation.py can hide."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("cases", "powerflow", "metaheuristics", "nlp_model", "validation")


@cache
def require_own_packages() -> None:
    home = Path(__file__).resolve().parents[1]
    for name in PACKAGES:
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(
                f"{spec.origin} hides pvgap's package '{name}'. Rename it, or run from another "
                "folder. A folder of data without an __init__.py does no harm."
            )
