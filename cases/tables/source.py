"""A table's file, with the settings that settle what the file leaves open."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cases.errors import refusal


@dataclass(frozen=True)
class TableSource:
    path: Path
    sheet: str | None = None
    columns: tuple[str, ...] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None
    base_kva: float | None = None
    # The case file's key for this table and what is written there; None on the command line.
    entry: tuple[str, Mapping[str, Any]] | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise refusal(
                self.path, f"the decimal mark is set to '{self.decimal}'", 'Use "." or ",".'
            )

    def setting(self, **settings: Any) -> str:
        """The words that tell a user how to apply `settings`."""
        if self.entry is None:
            return "pass " + " ".join(f"--{k} {_toml(v)}" for k, v in settings.items())
        key, written = self.entry
        return f"write in the case file: {key} = {_toml({**written, **settings})}"

    def decimal_cure(self) -> str:
        return f'With "." or "," for the decimal mark, {self.setting(decimal=".")}'


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = [
            f"{key if key.isascii() and key.isidentifier() else _toml(key)} = {_toml(item)}"
            for key, item in value.items()
        ]
        return "{ " + ", ".join(pairs) + " }"
    return json.dumps(value, ensure_ascii=False, default=str)
