"""What a column's header says: which column it is, and in which unit."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

# Factors to our unit, which comes first. None marks per unit: its factor depends on the case.
Units = Mapping[str, float | None]
POWER: Units = {"kW": 1, "W": 1e-3, "MW": 1e3, "GW": 1e6, "pu": None}
# Many tables label reactive power with the unit of active power, as in "Q (kW)".
REACTIVE: Units = {"kvar": 1, "var": 1e-3, "Mvar": 1e3, "pu": None, "kW": 1, "MW": 1e3}
APPARENT: Units = {"kVA": 1, "VA": 1e-3, "MVA": 1e3}
CURRENT: Units = {"A": 1, "kA": 1e3, "amp": 1, "amps": 1, "amperes": 1, "amperios": 1, "pu": None}
RATIO: Units = {"pu": 1, "%": 0.01, "percent": 0.01, "-": 1}
MILE_KM, FOOT_KM = 1.609344, 0.0003048
LENGTH: Units = {"km": 1, "m": 1e-3, "mi": MILE_KM, "miles": MILE_KM, "ft": FOOT_KM}
IMPEDANCE: Units = {
    "ohm": 1,
    "ohms": 1,
    "ohmios": 1,
    "mohm": 1e-3,
    "kohm": 1e3,
    "ohm/km": 1,
    "ohms/km": 1,
    "mohm/km": 1e-3,
    "ohm/m": 1e3,
    "mohm/m": 1,
    "ohm/mi": 1 / MILE_KM,
    "ohm/mile": 1 / MILE_KM,
    "ohm/kft": 1e-3 / FOOT_KM,
    "pu": None,
}
ADMITTANCE: Units = {"uS": 1, "mS": 1e3, "S": 1e6, "uS/km": 1, "S/km": 1e6, "pu": None}
CAPACITANCE: Units = {"nF": 1, "uF": 1e3, "nF/km": 1, "uF/km": 1e3}
PRICE: Units = {"USD/kWh": 1, "USD/MWh": 1e-3, "cents/kWh": 0.01}
EMISSION: Units = {"kg/kWh": 1, "g/kWh": 1e-3, "kg/MWh": 1e-3, "t/MWh": 1}

# A header with one of these means it, so no other unit is proposed in its place.
REAL_UNITS = (*POWER, *REACTIVE, *APPARENT, *CURRENT, *IMPEDANCE, *LENGTH, "kWh", "MWh", "kV", "%")

MARKUP = re.compile(r"</?(?:i|b|em|sub|sup)>|\\(?:left|right|text|mathrm)|(?<= )ight(?=\))")
BRACKETED = re.compile(r"(.*?)[(\[]([^()\[\]]*)[)\]]\W*")
SPELLED = {"\\omega": "ohm", "ω": "ohm", "$/": "usd/", "/": "per", "%": "percent", "μ": "u"}
# "Bus No." and "From bus ID" name the same columns as "Bus" and "From bus".
NUMBERED = ("no", "nr", "num", "number", "id", "name", "index")
TITLE_WORDS = {"data", "datos", "dados", "table", "tabla", "matrix", "details", "parameters"}
TITLE_WORDS |= {"for", "the", "del", "test", "values", "valores", "information"}


@lru_cache(maxsize=2**12)
def fold(text: str) -> str:
    """Text without case, accents, spaces or markup: '$R_{ij}$ (Ω)' gives 'rijohm'."""
    text = unicodedata.normalize("NFKD", MARKUP.sub("", text)).casefold()
    for sign, word in SPELLED.items():
        text = text.replace(sign, word)
    return "".join(letter for letter in text if letter.isalnum())


@dataclass(frozen=True)
class Column:
    name: str
    aliases: str = ""  # Commas separate these other headers, which have no unit.
    units: Units = field(default_factory=dict, hash=False)
    required: bool = False
    default_unit: str | None = None  # If it is None, a header without a unit is ambiguous.
    # Such a curve may also come in kW or MW, and is then divided by its peak.
    by_peak: bool = False
    # For a header that may also mean something else: a test that at least one cell passes.
    holds: Callable[[str], bool] | None = None
    # A test of all cells, by which a column is this one whatever its header says.
    shown_by: Callable[[Sequence[str]], bool] | None = None
    is_label: bool = False  # It holds the names or numbers of buses or lines.
    is_imaginary: bool = False  # Its cells may be written as 0.41i or j0.41.
    stands_in_for: str = ""  # This required column is not needed beside it.
    needs_unit: bool = False  # Without a unit, its headers too often mean something else.

    @property
    def all_units(self) -> Units:
        powers = ("kW", "MW", "W", "GW") if self.by_peak else ()
        return {**self.units, **dict.fromkeys(powers, 1.0)}

    def unit(self, text: str) -> str | None:
        """Our spelling of a unit of this column, if `text` is one."""
        if not fold(text) and text.strip() != "-":
            return None
        return next((unit for unit in self.all_units if fold(unit) == fold(text)), None)

    def excludes(self, unit: str | None) -> bool:
        """Whether a header with this unit holds another quantity."""
        return fold(unit or "") in map(fold, REAL_UNITS) and not self.unit(unit or "")

    def header(self, unit: str | None) -> str:
        """A header that names this column in `unit`."""
        if unit is None or unit == next(iter(self.units), unit):
            return self.name
        return f"{self.aliases.split(',')[0] or self.name} ({unit})"


class Heading(NamedTuple):
    column: Column
    unit: str | None  # It is as the header has it, and may be unknown.
    is_loose: bool = False  # A loose header, such as "Bus name", yields to a column "Bus".


class Vocabulary:
    """Recognises the headers of one kind of table."""

    def __init__(self, columns: Sequence[Column], rename: Mapping[str, str] | None = None) -> None:
        self.columns = columns
        self._rename = {fold(header) or header: name for header, name in (rename or {}).items()}
        self._exact = {column.name: column for column in columns}
        self._known: dict[str, Heading] = {}
        for column in reversed(columns):
            for alias in filter(None, map(fold, [column.name, *column.aliases.split(",")])):
                self._known[alias] = Heading(column, None)
                for word in NUMBERED if column.is_label else ():
                    self._known.setdefault(alias + word, Heading(column, None, is_loose=True))
                for unit in filter(fold, column.all_units):
                    for joint in ("", "in", "en", "per"):
                        self._known[alias + joint + fold(unit)] = Heading(column, unit)

    def renamed(self, header: str) -> str | None:
        """The name that the user gave to a header; "" if its column is to be skipped."""
        return self._rename.get(fold(header) or header) if self._rename else None

    def read(self, header: str) -> Heading | None:
        if (name := self.renamed(header)) is None:
            return self.read_own(header)
        heading = self.read_own(name)
        # Renaming "Resist (mohm)" to r_ohm must not change its unit.
        unit = heading and heading.column.unit(stated_unit(header))
        return Heading(heading.column, unit) if heading and unit else heading

    def read_own(self, header: str) -> Heading | None:
        """A header as one of ours, without the user's renaming."""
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
        ranks = [_rank(header, heading) for header, heading in zip(headers, headings)]
        best = {
            h.column.name: rank for rank, h in sorted(zip(ranks, headings), key=itemgetter(0)) if h
        }
        return [
            h if h and rank == best[h.column.name] else None for h, rank in zip(headings, ranks)
        ]

    def score(self, cells: Sequence[str]) -> int:
        """How many different columns these cells name."""
        return len({heading.column.name for cell in cells if (heading := self.read(cell))})

    def is_complete(self, cells: Sequence[str]) -> bool:
        found = {heading.column.name for cell in cells if (heading := self.read(cell))}
        return bool(found) and not self.lacking(found)

    def lacking(self, found: Collection[str]) -> list[Column]:
        """The required columns that a table with these columns lacks."""
        given = {
            name for c in self.columns if c.name in found for name in (c.name, c.stands_in_for)
        }
        return [column for column in self.columns if column.required and column.name not in given]

    def is_title(self, words: Sequence[str]) -> bool:
        """Whether a line of text, such as "Bus load data", only has as many words as columns."""
        return any(fold(word) in TITLE_WORDS and not self.read(word) for word in words)

    def split(self, text: str, width: int) -> list[str] | None:
        """A line of text as `width` headers, if it names any column."""
        text = text.strip().strip("%# \t")
        options = [re.split(rf"\s*(?:{gap})\s*", text) for gap in (r"\s\s|\t", r"\s\s", r"[,;|]")]
        options.append(self._group_words(text.split()))
        best = max((cells for cells in options if len(cells) == width), key=self.score, default=[])
        return best if self.score(best) else None

    def _group_words(self, words: list[str]) -> list[str]:
        cells: list[str] = []
        start = 0
        while start < len(words):
            ends = range(min(start + 6, len(words)), start, -1)
            end = next((k for k in ends if self.read(" ".join(words[start:k]))), start + 1)
            cell = " ".join(words[start:end])
            if cells and cell[0] in "([":
                cells[-1] += f" {cell}"
            else:
                cells.append(cell)
            start = end
        return cells


def _rank(header: str, heading: Heading | None) -> int:
    if heading is None or heading.is_loose:
        return 0
    column = heading.column
    return 2 if header == column.name or column.unit(heading.unit or "") in column.units else 1


def without_unit(header: str, vocabulary: Vocabulary) -> str:
    heading = vocabulary.read(header)
    return heading.column.aliases.split(",")[0] if heading and heading.unit else header


def stated_unit(header: str) -> str:
    """The folded unit at the end of any header."""
    split = BRACKETED.fullmatch(header[:200])
    return fold(split[2] if split else re.split(r"[_ ]", header)[-1])
