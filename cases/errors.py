"""Faults in users' input: each names the place, the problem and the cure."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Integral
from typing import Any

MOST_FAULTS_SHOWN = 50
MOST_FAULTS = 1000  # With more faults it is the wrong file, and reading on only takes time.
MOST_NAMES_COMPARED = 2000


@dataclass(frozen=True)
class Fault:
    place: str
    problem: str
    cure: str = ""

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}. {self.cure}".rstrip()


class InputError(ValueError):
    """Bad input. `faults` holds everything that is wrong with it."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"- {fault}" for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - MOST_FAULTS_SHOWN} more")
        return "\n".join([f"{len(self.faults)} faults:", *lines])


def refusal(place: object, problem: str, cure: str = "") -> InputError:
    return InputError(Fault(str(place), problem, cure))


class Findings:
    """Collects the faults and remarks of one reading, so that users see all of them at once."""

    def __init__(self) -> None:
        self.faults: list[Fault] = []
        self.notes: list[str] = []
        # A whole file could not be read. Checks of the rest would only blame what it lacks.
        self.lacks_a_file = False

    def fault(self, place: str, problem: str, cure: str = "") -> None:
        self.faults.append(Fault(place, problem, cure))
        if len(self.faults) >= MOST_FAULTS:
            self.raise_faults()

    def note(self, place: str, remark: str) -> None:
        self.notes.append(f"{place}: {remark}.")

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Add a refusal's faults to the others, and go on without what the block was to read."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults
            self.lacks_a_file = True

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))


def nearest(word: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=cutoff)
    return by_folded[close[0]] if close else None


def suggestion(word: str, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the choices."""
    names = list(known)
    variants = [name for name in names if name.startswith(f"{word}-")]
    if 1 < len(variants) <= 5:
        return f"Did you mean {' or '.join(map(repr, variants))}?"
    if len(names) <= MOST_NAMES_COMPARED and (close := nearest(word, names)):
        return f"Did you mean '{close}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"


def hour_ranges(hours: Iterable[int]) -> str:
    """7, 8, 9, 12 as '7-9, 12'."""
    spans: list[list[int]] = []
    for hour in sorted(set(hours)):
        if spans and spans[-1][1] == hour - 1:
            spans[-1][1] = hour
        else:
            spans.append([hour, hour])
    shown = [str(a) if a == b else f"{a}-{b}" for a, b in spans]
    return ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")


def whole_number(name: str, value: Any, least: int, most: int | None = None) -> None:
    """Refuse an argument of a public function unless it is a whole number in this range."""
    if not isinstance(value, Integral) or int(value) < least:
        raise refusal(name, f"it is {value!r}", f"Use a whole number, at least {least}.")
    if most is not None and int(value) > most:
        raise refusal(name, f"{int(value):,} is past the limit of {most:,}", "Ask for fewer.")
