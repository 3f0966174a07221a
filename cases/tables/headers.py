"""What a column's header says: which column it is, and in which unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# Factors to our unit, which comes first. None marks per unit: its factor depends on the case.
Units = Mapping[str, float | None]
POWER: Units = {"kW": 1, "W": 1e-3, "MW": 1e3, "GW": 1e6, "pu": None}
REACTIVE: Units = {"kvar": 1, "var": 1e-3, "Mvar": 1e3, "pu": None}
CURRENT: Units = {"A": 1, "kA": 1e3, "amp": 1, "amps": 1, "amperes": 1, "amperios": 1, "pu": None}
RATIO: Units = {"pu": 1, "%": 0.01, "percent": 0.01, "-": 1}
LENGTH: Units = {"km": 1, "m": 1e-3}
IMPEDANCE: Units = {
    "ohm": 1,
    "ohms": 1,
    "ohmios": 1,
    "mohm": 1e-3,
    "kohm": 1e3,
    "ohm/km": 1,
    "pu": None,
}
PRICE: Units = {"USD/kWh": 1, "USD/MWh": 1e-3, "cents/kWh": 0.01}
EMISSION: Units = {"kg/kWh": 1, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1}

MARKUP = re.compile(r"</?(?:i|b|em|sub|sup)>|\\(?:left|right|text|mathrm)|(?<= )ight(?=\))")
BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\W*")
SPELLED = {"\\omega": "ohm", "ω": "ohm", "$/": "usd/", "/": "per", "%": "percent"}


def fold(text: str) -> str:
    """Text without case, accents, spaces or markup: '$R_{ij}$ (Ω)' gives 'rijohm'."""
    text = unicodedata.normalize("NFKD", MARKUP.sub("", text)).casefold()
    for sign, word in SPELLED.items():
        text = text.replace(sign, word)
    return "".join(letter for letter in text if letter.isalnum())


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # other headers, separated by commas, without their unit
    units: Units = field(default_factory=dict, hash=False)
    required: bool = False
    default_unit: str | None = None  # None: a header without a unit is ambiguous

    def unit(self, text: str) -> str | None:
        """Our spelling of a unit of this column, if `text` is one."""
        if not fold(text) and text.strip() != "-":
            return None
        return next((unit for unit in self.units if fold(unit) == fold(text)), None)


class Heading(NamedTuple):
    column: Column
    unit: str | None  # as written, known or not


class Vocabulary:
    """Recognises the headers of one kind of table."""

    def __init__(self, columns: Sequence[Column]) -> None:
        self.columns = columns
        self._exact = {column.name: column for column in columns}
        self._known: dict[str, Heading] = {}
        for column in reversed(columns):
            for alias in filter(None, map(fold, [column.name, *column.aliases.split(",")])):
                self._known[alias] = Heading(column, None)
                for unit in filter(fold, column.units):
                    for joint in ("", "in", "en", "per"):
                        self._known[alias + joint + fold(unit)] = Heading(column, unit)

    def read(self, header: str) -> Heading | None:
        if len(header) > 200:
            return None
        if column := self._exact.get(header):
            heading = self._known.get(fold(header))
            return heading if heading and heading.column is column else Heading(column, None)
        header = header.lstrip("%# ")
        if heading := self._known.get(fold(header)):
            return heading
        if (split := BRACKETED.fullmatch(header)) and (heading := self._known.get(fold(split[1]))):
            return Heading(heading.column, split[2].strip() if heading.column.units else None)
        return None

    def read_all(self, headers: Sequence[str]) -> list[Heading | None]:
        """Of "Demand (pu)" and "Demand (kW)", only the one in a unit of that column is it."""
        headings = [self.read(header) for header in headers]
        sure = [
            bool(h and (header == h.column.name or h.column.unit(h.unit or "")))
            for header, h in zip(headers, headings)
        ]
        taken = {h.column.name for h, is_sure in zip(headings, sure) if h and is_sure}
        return [
            h if h and (s or h.column.name not in taken) else None for h, s in zip(headings, sure)
        ]

    def score(self, cells: Sequence[str]) -> int:
        """How many different columns these cells name."""
        return len({heading.column.name for cell in cells if (heading := self.read(cell))})


def stated_unit(header: str) -> str:
    """The folded unit at the end of any header."""
    split = BRACKETED.fullmatch(header[:200])
    return fold(split[2] if split else re.split(r"[_ ]", header)[-1])
