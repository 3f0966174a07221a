"""Results go to standard output; remarks and progress go to standard error."""

import json
import math
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

MOST_ROWS = 48


def say(text: str = "") -> None:
    print(text)


def remark(text: str) -> None:
    print(text, file=sys.stderr)


def print_json(record: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(record), indent=2, default=lambda missing: None))


def print_facts(title: str, facts: dict[str, str]) -> None:
    say(title)
    for name, fact in facts.items():
        say(f"  {name:<{max(map(len, facts))}}  {fact}")


def print_list(title: str, lines: Sequence[str]) -> None:
    say(title)
    for line in lines[:MOST_ROWS]:
        say(f"  - {line}")
    if len(lines) > MOST_ROWS:
        say(f"  ... and {len(lines) - MOST_ROWS} more; --json lists them all")


def print_table(
    caption: str, header: list[str], rows: Iterable[list[str]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for k, name in enumerate(header):
        table.add_column(Text(name), justify="left" if k < text_columns else "right")
    for row in rows:
        table.add_row(*(Text("-" if cell == "–" else cell) for cell in row))
    say(f"\n{caption}")
    # Wider than the window is better than a number cut short.
    Console(width=max(Console().width, 400), highlight=False).print(table)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total)."""
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None, visible=False)
        yield lambda done, total: bar.update(task, completed=done, total=total, visible=True)


def typed_command() -> str:
    words = ["pvgap", *sys.argv[1:]]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def about(case: Any) -> dict[str, Any]:
    """The keys that name a case in JSON."""
    return {"case": case.name, "reconstruction": bool(case.source.reconstruction)}
