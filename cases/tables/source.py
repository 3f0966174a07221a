"""A table's file, the questions that it leaves open, and the settings that answer them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

from cases.errors import Fault, refusal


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
    _: KW_ONLY
    variable: str | None = None
    as_written: bool | None = None
    rename: Mapping[str, str] = field(default_factory=dict)
    similar_names: str | None = None
    open_lines: tuple[str, ...] = ()
    first_bus: int | None = None
    frequency_hz: float | None = None
    sheet_option: str = "sheet"  # This option of the command line chooses the sheet.

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise refusal(
                self.path, f"the decimal mark is set to '{self.decimal}'", 'Use "." or ",".'
            )

    def with_settings(self, settings: Mapping[str, Any]) -> "TableSource":
        """The source after `settings` are added to its entry in the case file."""
        merged: dict[str, Any] = {
            key: {**getattr(self, key), **value} if isinstance(value, Mapping) else value
            for key, value in settings.items()
        }
        entry = self.entry and (self.entry[0], {**self.entry[1], **merged})
        return replace(self, entry=entry, **merged)

    def setting(self, **settings: Any) -> str:
        """The words that tell a user how to apply `settings`."""
        if self.entry is None:
            options = " ".join(f"--{k} {toml_value(v)}" for k, v in settings.items())
            return "pass " + options.replace("--sheet", f"--{self.sheet_option}", 1)
        key, written = self.entry
        return f"write in the case file: {key} = {toml_value({**written, **settings})}"

    def decimal_cure(self) -> str:
        return f'With "." or "," for the decimal mark, {self.setting(decimal=".")}'


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = [
            f"{key if key.isascii() and key.isidentifier() else toml_value(key)} = "
            + toml_value(item)
            for key, item in value.items()
        ]
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    if isinstance(value, float):
        return repr(float(value))
    text = json.dumps(value, ensure_ascii=False, default=str)
    return "".join(sign if sign.isprintable() else f"\\U{ord(sign):08x}" for sign in text)


@dataclass(frozen=True)
class TableQuestion:
    place: str
    problem: str
    advice: str  # It gives a cure without a case file, or says how to choose otherwise.
    proposal: str  # It says what `settings` assume, and names any data that they skip.
    settings: Mapping[str, Any]
    is_guess: bool = True  # Otherwise it is the usual choice, which only has to be stated.


class Unsettled(Exception):
    """Ends one attempt to read a table. The next one has the question's settings."""

    def __init__(self, question: TableQuestion) -> None:
        super().__init__(question.problem)
        self.question = question


def as_faults(questions: Sequence[TableQuestion], settled: TableSource) -> list[Fault]:
    """The questions, and one line for the case file that answers all of them."""
    cures = [f"{q.advice} Suggestion: {q.proposal}".strip() for q in questions]
    right = "this is" if len(questions) == 1 else "these suggestions are"
    cures[-1] += f" If {right} right, {settled.setting()}"
    return [Fault(q.place, q.problem, cure) for q, cure in zip(questions, cures)]
