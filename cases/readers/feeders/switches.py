"""What switches do to a network: they join buses into one, or leave a branch open at one end."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace

from cases.elements import Bus, Line, Shunt, Transformer, open_end

END_FIELDS = {Line: ("from_bus", "to_bus"), Transformer: ("hv_bus", "lv_bus")}
STAYS_OPEN = "this {} stays open even with --reconfigure, because only lines are switched"


def ends(branch: Line | Transformer) -> tuple[str, str]:
    start, end = END_FIELDS[type(branch)]
    return getattr(branch, start), getattr(branch, end)


def groups(names: Iterable[str], pairs: Iterable[tuple[str, str]]) -> list[list[str]]:
    """The sets of buses that the pairs join, each in the order of `names`."""
    neighbours: dict[str, list[str]] = {name: [] for name in names}
    for start, end in pairs:
        if start in neighbours and end in neighbours:
            neighbours[start].append(end)
            neighbours[end].append(start)
    leader: dict[str, str] = {}
    found: dict[str, list[str]] = {}
    for name in neighbours:
        frontier = [name]
        while frontier:
            if (bus := frontier.pop()) not in leader:
                leader[bus] = name
                frontier += neighbours[bus]
        found.setdefault(leader[name], []).append(name)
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
