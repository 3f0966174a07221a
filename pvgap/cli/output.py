"""Results go to standard output; remarks and progress go to standard error."""

import json
import math
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

MOST_ROWS = 48
WIDEST_TEXT = 100
# A command, or a line for a case file, is never broken, so that it can be copied.
TO_COPY = re.compile(
    r"'pvgap [^']*'"  # a command in quotes
    r"|(?<=: )(pvgap [a-z]+|--[a-z]+) [^.]*(\.\w[^.]*)*$"  # or after a colon, up to the end
    r'|\w+ = (\{.*\}|\[[^]]*\]|"[^"]*"|\w+)'
)


def say(text: str = "") -> None:
    print(text)


def remark(text: str) -> None:
    """An error or a note, wrapped like a result. Indented lines, as in a traceback, are kept."""
    for line in text.split("\n"):
        indent = "  " if line.startswith("- ") else ""
        print(line if line[:1] == " " else _wrapped(line, "", indent), file=sys.stderr, flush=True)


def print_json(record: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    print(json.dumps(plain(record), indent=2, default=lambda missing: None))


def paragraph(text: str, first: str = "", indent: str = "") -> None:
    """Text that is wrapped to the window. `first` stands before its first line."""
    say(_wrapped(text, first, indent))


def _wrapped(text: str, first: str = "", indent: str = "") -> str:
    width = max(min(shutil.get_terminal_size().columns, WIDEST_TEXT), len(indent) + 30)
    # A number stays on one line with its unit.
    kept = re.sub(r"(?<=\d) (?=%|kW|kvar|USD|kg|pu\b)", "\xa0", text)
    kept = TO_COPY.sub(lambda found: found[0].replace(" ", "\xa0"), kept)
    wrapper = textwrap.TextWrapper(
        width, first, indent, break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(wrapper.wrap(kept) or [first]).replace("\xa0", " ")


def print_facts(title: str, facts: dict[str, str]) -> None:
    paragraph(title)
    for name, fact in facts.items():
        first = f"  {name:<{max(map(len, facts))}}  "
        paragraph(fact, first, " " * len(first))


def print_list(title: str, lines: Sequence[str]) -> None:
    paragraph(title)
    for line in lines[:MOST_ROWS]:
        paragraph(line, "  - ", "    ")
    if len(lines) > MOST_ROWS:
        say(f"  ... and {len(lines) - MOST_ROWS} more; --json lists them all")


def print_table(
    caption: str,
    header: list[str],
    rows: Iterable[list[str]],
    text_columns: int = 1,
    note: str = "",
    *_marks: object,
) -> None:
    """A table that is wider than the window goes on below. No cell is ever cut.

    The arguments are the fields of a `ReportTable`, in their order.
    """
    from validation.report.tables.table import column_groups, wrapped_heading

    body = [["-" if cell == "–" else cell for cell in row] for row in rows]
    say()
    paragraph(caption)
    for columns in column_groups(header, body, shutil.get_terminal_size().columns, padding=2):
        laid_out = []
        headings = [wrapped_heading(header[k], [row[k] for row in body]) for k in columns]
        for k, heading in zip(columns, headings):
            above, cells = [""] * (max(map(len, headings)) - len(heading)), [r[k] for r in body]
            width = max(map(len, heading + cells))
            pad = str.ljust if k < text_columns else str.rjust
            laid_out.append([pad(cell, width) for cell in [*above, *heading, "-" * width, *cells]])
        say("\n" + "\n".join("  ".join(line).rstrip() for line in zip(*laid_out)))
    say()
    if note:
        paragraph(note)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of (done, total). The bar is there only while work is left."""
    bar: Any = None  # It is made on first use, since rich is slow to import.

    def update(done: int, total: int) -> None:
        nonlocal bar
        bar = bar or _new_bar(title)
        bar.update(bar.task_ids[0], completed=done, total=total)
        if done < total:
            bar.start()
        elif bar.live.is_started:
            bar.stop()

    try:
        yield update
    finally:
        if bar and bar.live.is_started:
            bar.stop()


def _new_bar(title: str) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
    bar.add_task(title, total=None)
    return bar


def typed_command() -> str:
    words = ["pvgap", *sys.argv[1:]]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)


def about(case: Any) -> dict[str, Any]:
    """The keys that name a case in JSON."""
    from cases.errata import errata_of

    is_reconstructed = bool(case.source.reconstruction)
    return {"case": case.name, "reconstruction": is_reconstructed, "errata": errata_of(case)}


def print_errata(*cases: Any) -> None:
    from cases.errata import errata_notes

    for note in errata_notes(cases):
        paragraph(note)
