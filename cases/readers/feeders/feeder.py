"""A feeder while it is being read: how its buses hang together, and what switches do to it.

A switch joins two buses into one, or leaves a branch open at one end.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from cases.elements import Bus, Line, Load, Shunt, Transformer, open_end

Ends = tuple[str, str]
END_FIELDS = {Line: ("from_bus", "to_bus"), Transformer: ("hv_bus", "lv_bus")}
STAYS_OPEN = "this {} stays open even with --reconfigure, because only lines are switched"


@dataclass
class PartialFeeder:
    buses: dict[str, Bus] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    open_lines: list[Line] = field(default_factory=list)
    loads: list[Load] = field(default_factory=list)  # Only these have a profile of their own.
    # For each of these, the names of its columns in the profile table: for kW, and for kvar.
    load_profiles: dict[str, tuple[str | None, str | None]] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)  # These buses were merged into others.
    base_kv: float = 11.0  # It only serves to propose units.
    _spellings: dict[str, list[str]] = field(default_factory=dict, repr=False)
    _spelled: int = field(default=0, repr=False)

    def add_bus(self, bus: Bus) -> None:
        self.buses.setdefault(bus.name, bus)

    def total_load(self) -> tuple[float, float]:
        """In kW and kvar, with the loads that have a profile of their own."""
        powers = [complex(bus.load_kw, bus.load_kvar) for bus in self.buses.values()]
        total = sum(powers) + sum(complex(load.kw, load.kvar) for load in self.loads)
        return total.real, total.imag

    def bus_called(self, name: str) -> str:
        """A bus's own spelling, where `name` differs from it only in case or spaces."""
        if name not in self.buses and name not in self.aliases:
            if self._spelled != len(self.buses) + len(self.aliases):
                self._spellings = by_spelling({**self.buses, **self.aliases})
                self._spelled = len(self.buses) + len(self.aliases)
            alike = self._spellings.get(_plain(name), [])
            name = alike[0] if len(alike) == 1 else name
        return self.aliases.get(name, name)


def _plain(name: str) -> str:
    # A spreadsheet drops the zeros of 007 in some cells and keeps them in others.
    letters = "".join(unicodedata.normalize("NFC", name).casefold().split())
    return re.sub(r"^0+(?=\d+$)", "", letters)


def by_spelling(names: Iterable[str]) -> dict[str, list[str]]:
    """Groups of names that differ only in case, spaces or leading zeros."""
    groups: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        groups.setdefault(_plain(name), []).append(name)
    return groups


def closes_a_loop(lines: Iterable[Ends], leader: dict[str, str] | None = None) -> list[bool]:
    """For each line, whether the lines before it already join its two ends.

    `leader` is filled so that `_root` then gives the same bus for all buses that are joined.
    """
    leader, closing = {} if leader is None else leader, []
    for start, end in lines:
        first, second = _root(start, leader), _root(end, leader)
        closing.append(first == second)
        leader[second] = first
    return closing


def _root(bus: str, leader: dict[str, str]) -> str:
    while (above := leader.get(bus, bus)) != bus:
        leader[bus] = leader.get(above, above)
        bus = leader[bus]
    return bus


def count_parts(lines: list[Ends]) -> int:
    """Into how many separate networks the lines fall."""
    return len({bus for ends in lines for bus in ends}) - closes_a_loop(lines).count(False)


def ends(branch: Line | Transformer) -> tuple[str, str]:
    start, end = END_FIELDS[type(branch)]
    return getattr(branch, start), getattr(branch, end)


def groups(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The sets of buses that the pairs join, each in the order of `names`."""
    leader = {name: name for name in names}
    closes_a_loop([pair for pair in pairs if leader.keys() >= set(pair)], leader)
    found: dict[str, list[str]] = {}
    for name in leader:
        found.setdefault(_root(name, leader), []).append(name)
    return list(found.values())


@dataclass
class SwitchedNetwork:
    """A network while it is being read. Every bus states its voltage."""

    buses: dict[str, Bus] = field(default_factory=dict)
    lines: list[Line] = field(default_factory=list)
    transformers: list[Transformer] = field(default_factory=list)
    shunts: list[Shunt] = field(default_factory=list)
    open_lines: list[Line] = field(default_factory=list)
    joined_to: dict[str, str] = field(default_factory=dict)

    def bus_called(self, name: str) -> str:
        """The bus that stands for `name`, once closed switches have joined it to others."""
        return self.joined_to.get(name, name)

    def add(self, branch: Line | Transformer, open_at: Collection[str] = ()) -> None:
        """Add a branch whose switches at the buses `open_at` are open."""
        if isinstance(branch, Line):
            draws_current = branch.b_us or branch.g_us
        else:
            draws_current = branch.pfe_kw or branch.i0_percent
        loose = [key for key in END_FIELDS[type(branch)] if getattr(branch, key) in open_at]
        if loose and isinstance(branch, Line):
            self.open_lines.append(branch)
        if len(loose) == 2 or (loose and not draws_current):
            return
        if loose:
            name = f"open end of {type(branch).__name__.lower()} {branch.name}"
            kv = self.buses[getattr(branch, loose[0])].base_kv
            self.buses[name] = open_end(name, kv, branch.origin)
            branch = replace(branch, **{loose[0]: name})  # type: ignore[arg-type]
        if isinstance(branch, Line):
            self.lines.append(branch)
        else:
            self.transformers.append(branch)

    def join(self, pairs: Iterable[tuple[str, str]], preferred: Collection[str] = ()) -> list[str]:
        """Make one bus of each set that closed switches join. Returns the lines shorted by it.

        The bus keeps a preferred name if it can, and the narrowest voltage limits of the set.
        """
        renamed = {}
        for group in groups(self.buses, pairs):
            kept = next((name for name in group if name in preferred), group[0])
            for name in group:
                if name != kept:
                    renamed[name] = kept
                    self.buses[kept] = _merged(self.buses[kept], self.buses.pop(name))
        earlier = {old: renamed.get(new, new) for old, new in self.joined_to.items()}
        self.joined_to = earlier | renamed
        if not renamed:
            return []
        bus, before, self.lines, shorted = self.bus_called, self.lines, [], []
        self.shunts = [replace(shunt, bus=bus(shunt.bus)) for shunt in self.shunts]
        self.transformers = [
            replace(t, hv_bus=bus(t.hv_bus), lv_bus=bus(t.lv_bus)) for t in self.transformers
        ]
        for line in before:
            start, end = map(bus, ends(line))
            if start != end or line.from_bus == line.to_bus:
                self.lines.append(replace(line, from_bus=start, to_bus=end))
                continue
            shorted.append(line.name)
            if line.b_us or line.g_us:
                kva_per_us = (line.base_kv or self.buses[start].base_kv or 0.0) ** 2 / 1e3
                powers = -line.b_us * kva_per_us, line.g_us * kva_per_us
                self.shunts.append(Shunt(f"line {line.name}", start, *powers, origin=line.origin))
        return shorted

    def drop_unsupplied(self, sources: Collection[str]) -> list[Bus]:
        """Remove, and return, the buses that no branch connects to any of the sources."""
        pairs = [*map(ends, self.lines), *map(ends, self.transformers)]
        islands = [g for g in groups(self.buses, pairs) if not any(bus in sources for bus in g)]
        dropped = [self.buses.pop(name) for island in islands for name in island]
        self.lines = [line for line in self.lines if line.from_bus in self.buses]
        self.transformers = [unit for unit in self.transformers if unit.hv_bus in self.buses]
        self.shunts = [shunt for shunt in self.shunts if shunt.bus in self.buses]
        return [bus for bus in dropped if not bus.open_end]

    def case_open_lines(self) -> tuple[Line, ...]:
        """The open lines that would join two buses of the case."""
        bus = self.bus_called
        lines = [
            replace(n, from_bus=bus(n.from_bus), to_bus=bus(n.to_bus)) for n in self.open_lines
        ]
        return tuple(line for line in lines if len(self.buses.keys() & ends(line)) == 2)

    def case_buses(self, base_kv: float) -> tuple[Bus, ...]:
        """The buses as a case holds them: those at the case's own voltage do not repeat it."""
        buses = self.buses.values()
        return tuple(replace(b, base_kv=None) if b.base_kv == base_kv else b for b in buses)


def _merged(kept: Bus, other: Bus) -> Bus:
    return replace(
        kept,
        load_kw=kept.load_kw + other.load_kw,
        load_kvar=kept.load_kvar + other.load_kvar,
        v_min_pu=max(kept.v_min_pu, other.v_min_pu),
        v_max_pu=min(kept.v_max_pu, other.v_max_pu),
    )
