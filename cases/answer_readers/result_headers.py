"""What a header in a table of results means, such as `Bus1`, `DG size (MW)` or `Algorithm`.

Papers word these headers freely. So a header is split into words, and each word says one thing:
the kind of unit, the quantity, its unit or the unit's number. One unknown word, as in "Total
size" or "Weakest bus", makes the whole header unknown.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeVar

from cases import elements
from cases.elements import PV, UnitChoice
from cases.elements.kinds import GENERATOR
from cases.tables import Column
from cases.tables.headers import Heading, Vocabulary, fold, stated_unit

Cell = TypeVar("Cell")
SIZES = ("kw", "kvar", "kva", "size")  # A bare "size" is in the unit of its kind.
KINDS = {word: name for name, kind in elements.KINDS.items() for word in kind.words.split()}
KINDS |= dict.fromkeys(("pv", "pvs", "solar"), PV)
# Each unit of power, with its quantity and its worth in kW, kvar or kVA.
POWER_UNITS = {
    prefix + unit: ("k" + unit, factor)
    for prefix, factor in (("", 1e-3), ("k", 1.0), ("m", 1e3))
    for unit in ("w", "var", "va")
} | {"kwp": ("kw", 1.0), "mwp": ("kw", 1e3)}
ENERGY_UNITS = ("kwh", "mwh")
ROLE_WORDS = {
    "bus": "bus buses busbar node nodes location locations loc site sites position positions "
    "place placement nodo nodos barra barras ubicacion ubicaciones localizacion",
    "size": "size sizes sizing capacity capacities rating ratings rated power powers output "
    "injection tamano tamanos capacidad potencia potencias",
    "kw": "p active real activa",
    "kvar": "q reactive reactiva",
    "kva": "s apparent aparente",
    "pf": "pf pfs opf fp factor factors cos",
    "open": "open opened switch switches sw tie ties abierto abiertos abiertas interruptores",
    "line": "line lines branch branches linea lineas",
    "unit": "unit units bank banks plant plants name unidad unidades",
    "number": "no nos nr num number numbers id index numero",
    "losses": "loss losses tpl apl perdidas",
    "energy": "total totales energy e",
    "base": "base initial original before without",
    "of": "of de",
    "filler": "optimal optimum opt best new installed shunt in en at the and y with after case "
    "phi φ optima optimo",
}
ROLES = {word: role for role, words in ROLE_WORDS.items() for word in words.split()}
WORDS = {*KINDS, *POWER_UNITS, *ENERGY_UNITS, *ROLES}

RUN = Column(
    "run",
    "runs, seed, trial, experiment, execution, point, rank, solution, corrida, ejecucion",
    is_label=True,
)
ALGORITHM = Column(
    "algorithm",
    "algorithms, algo, method, methods, technique, techniques, approach, optimizer, optimiser, "
    "optimization method, optimization technique, metaheuristic, algoritmo, metodo, tecnica",
    is_label=True,
)
# The columns whose cells tell one answer from another.
LABELS = (
    Column("case", "cases, system, test system, feeder, network, caso, sistema", is_label=True),
    Column("objective", "objetivo, funcion objetivo, objective function"),
    Column("scenario", "scenarios, escenario", is_label=True),
    Column("paper", "source, reference, ref, author, authors"),
    Column("table"),
    ALGORITHM,
    RUN,
)
DETAILS = (
    Column(
        "value",
        "published, claim, result, mean, fitness, best fitness, objective value, valor, resultado",
        dict.fromkeys(("kW", "MW", "kWh", "MWh", "USD", "kg", "pu", "%"), 1.0),
    ),
    Column("plan", "allocation"),
    Column("kind", "type, unit type, device, tipo"),
    Column("dispatch_kw"),
    Column("dispatch_kvar"),
    Column("price_usd"),
    Column("statistic"),
    Column("count", "site count"),
    Column("reactive_control"),
    Column("reconfigure", "reconfiguration"),
)
# The roles of the columns that only an audit reads.
CLAIM_ROLES = ("value", "losses", "base_losses", "statistic", "reactive_control", "reconfigure")
NAMED = Vocabulary([*LABELS, *DETAILS])
# An unknown column in a unit of power is probably a size, unless it has one of these words.
OUTCOME = re.compile(
    "loss|perdida|total|sum|reduc|saving|load|demand|grid|slack|substation|penetration|std|"
    "deviation|mean|average|best|worst|min|max|error|cost|fitness|objective"
)


class Meaning(NamedTuple):
    role: str
    kind: str | None = None
    number: int | None = None  # It is 2 for "Bus2".
    unit: str | None = None  # It is the one that the header states, folded.
    # Where the bus stands if a cell holds it beside the size: 0 in "14 (754)", 1 in "754 (14)".
    bus_position: int | None = None


def group_words(groups: Sequence[UnitChoice]) -> tuple[str, ...]:
    """The names of a case's further groups, and the word for their kind if they are generators."""
    names = [group.name for group in groups]
    names += [GENERATOR.name for group in groups if group.record is GENERATOR]
    return tuple(sorted(set(names), key=lambda x: (-len(x), x)))


@lru_cache(maxsize=2**12)
def meaning_of(header: str, groups: tuple[str, ...] = ()) -> Meaning | None:
    """`groups` come from `group_words`. A word such as DG means PV, unless they have generators."""
    if len(header) > 200:
        return None
    if heading := NAMED.read(header):
        return Meaning(heading.column.name, unit=fold(heading.unit or "") or None)
    named, rest = set(), unicodedata.normalize("NFC", header)
    for name in [name for name in groups if name not in ROLES and name not in POWER_UNITS]:
        pattern = rf"(?<![^\W\d_]){re.sub('[-_]', '[-_ ]?', name)}s?(?![^\W\d_])"
        rest, found = re.subn(pattern, " unit ", rest, flags=re.I)
        named |= {name} if found else set()
    words = _words(rest)
    if not words:
        return None
    kinds = {KINDS[word] for word in words if word in KINDS}
    if GENERATOR.name not in groups:
        kinds = {PV if kind == GENERATOR.name else kind for kind in kinds}
    # In "Wind generator" and "PV generator", the group says more than the kind.
    kinds = (named | kinds) - {GENERATOR.name} or named | kinds
    kinds = kinds & named if len(kinds & named) == 1 and PV not in kinds else kinds
    numbers = [int(word) for word in words if word.isdecimal()]
    units = [word for word in words if word in POWER_UNITS or word in ENERGY_UNITS]
    roles = [ROLES[word] for word in words if word in ROLES]
    if len(kinds) > 1 or len(numbers) > 1 or len(units) > 1:
        return None
    kind = min(kinds, default=None)
    number = min(numbers, default=None)
    unit = min(units, default=None)
    role = _role(set(roles), kind, unit)
    if role is None:
        return None
    if role in SIZES and "bus" in roles:
        if not re.search(r"[(\[/@&:]| (?:and|at|y) ", header):
            return None
        first = next(w for w in words if w == unit or ROLES.get(w) in ("bus", *SIZES))
        return Meaning(role, kind, number, unit, bus_position=int(ROLES.get(first) != "bus"))
    return Meaning(role, kind, number, unit)


def _role(roles: set[str], kind: str | None, unit: str | None) -> str | None:
    quantity = POWER_UNITS[unit][0] if unit in POWER_UNITS else None
    if "losses" in roles:
        if {"kvar", "kva"} & {*roles, quantity} or "bus" in roles:
            return None
        return "base_losses" if "base" in roles else "losses"
    if {"energy", "base"} & roles or unit in ENERGY_UNITS:
        return None
    if {"number", "of"} <= roles:
        return "count" if (kind or "unit" in roles) and not {"bus", "open"} & roles else None
    if "pf" in roles:
        return None if unit else "pf"
    if {"open", "line"} & roles:
        return None if unit or "bus" in roles else "open" if "open" in roles else "line"
    # Many tables label reactive and apparent power with the unit of active power: "Q (kW)".
    stated = [role for role in ("kvar", "kva") if role in roles] + [quantity]
    if size := next(filter(None, [*stated, *(r for r in ("kw", "size") if r in roles)]), None):
        return size
    if "bus" in roles:
        return "bus"
    if kind or "unit" in roles:
        return "unit"
    return "row_number" if "number" in roles else None


def _words(header: str) -> list[str] | None:
    """The header as known words and numbers, or None if a part of it is unknown."""
    plain = re.sub(r"\\(?:text|mathrm)|[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header))
    # The dot of "p.f." and the brackets of "Size(s)" part no words.
    plain = re.sub(r"(?<=\b\w)\.(?=[^\W\d]\b)|\(e?s\)", "", plain)
    plain = re.sub(r"(?i)(?<![a-z])([km]) (?=(?:w|va|var|wh)\b)", r"\1", plain)
    plain = re.sub(
        r"\b\w-\w+", lambda word: fold(word[0]) if fold(word[0]) in KINDS else word[0], plain
    )
    words = []
    for run in map(fold, re.findall(r"[^\W\d_]+|\d{1,6}|%", plain)):
        split = [run] if run.isdecimal() else min(_splits(run[:40]), key=len, default=None)
        if split is None:
            return None
        words += split
    return words


def _splits(letters: str, is_start: bool = True) -> Iterator[list[str]]:
    """Each way to write joined letters, such as "busno" or "pdg", as known words."""
    if letters in WORDS and (is_start or len(letters) > 1 or letters in "cg"):
        yield [letters]
    for end in range(1 if is_start else 2, len(letters)):
        if letters[:end] in WORDS:
            yield from ([letters[:end], *rest] for rest in _splits(letters[end:], False))


def kind_in(cell: str, groups: tuple[str, ...] = ()) -> str | None:
    """The group or the kind that a cell such as "capacitor", "DG 2" or "open_line" names."""
    cell = unicodedata.normalize("NFC", cell)
    if cell.lower() in (*groups, *elements.KINDS):
        return cell.lower() if groups or cell.lower() != GENERATOR.name else PV
    meaning = meaning_of(cell, groups) if re.search(r"[^\W\d]{2}", cell) else None
    if meaning and meaning.role == "open":
        return "open_line"
    return meaning.kind if meaning and meaning.role == "unit" else None


def carried_on(cells: Iterable[Cell]) -> list[Cell]:
    """Each empty cell repeats the one before it, as a merged cell does."""
    filled: list[Cell] = []
    for cell in cells:
        filled.append(filled[-1] if filled and not cell else cell)
    return filled


def row_labels(cells: Sequence[str]) -> list[str]:
    """The label of each row, where cells may be merged, and "pso" is "PSO" again."""
    spellings: dict[str, str] = {}
    return [
        spellings.setdefault(unicodedata.normalize("NFKC", label).casefold(), label)
        for label in carried_on(cells)
    ]


def looks_like_a_size(header: str) -> bool:
    is_power = stated_unit(header) in (*POWER_UNITS, "pf", "factor")
    return is_power and not OUTCOME.search(fold(header))


def names_a_plan(meanings: Sequence[Meaning | None]) -> bool:
    roles = {meaning.role for meaning in meanings if meaning}
    has_pairs = any(meaning and meaning.bus_position is not None for meaning in meanings)
    return has_pairs or bool(roles & {"plan", "open"} or ("bus" in roles and roles & {*SIZES}))


class ResultVocabulary(Vocabulary):
    """Lets the reader of tables find the header row of a table of results."""

    def __init__(self, outcomes: Mapping[str, str], groups: tuple[str, ...] = ()) -> None:
        """`outcomes` gives the objective for each further folded header that may hold a value."""
        units = dict.fromkeys([*POWER_UNITS, *ENERGY_UNITS], 1.0)
        super().__init__([Column("size", units=units)])
        self.outcomes, self.groups = outcomes, groups

    def meaning(self, header: str) -> Meaning | None:
        if meaning := meaning_of(header, self.groups):
            return meaning
        if fold(header) in self.outcomes:
            return Meaning(self.outcomes[fold(header)])
        unit = stated_unit(header)
        objective = self.outcomes.get(fold(header).removesuffix(unit))
        return Meaning(objective, unit=unit) if objective else None

    def read_own(self, header: str) -> Heading | None:
        meaning = self.meaning(header)
        return Heading(Column(repr(meaning)), None) if meaning else None

    def is_complete(self, cells: Sequence[str]) -> bool:
        meanings = list(map(self.meaning, cells))
        values = {"value", *self.outcomes.values()} if self.outcomes else set()
        return names_a_plan(meanings) or any(m and m.role in values for m in meanings)
