"""How the buses of a case hang together when a given set of its lines is closed."""

from collections.abc import Iterable
from typing import NamedTuple

from cases.case_data import CaseData
from cases.elements import Line, Transformer


class Feed(NamedTuple):
    """The branch through which a bus is reached, and the bus at its other end."""

    branch: Line | Transformer
    parent: str


def branch_ends(case: CaseData, lines: Iterable[Line]) -> list[tuple[Line | Transformer, str, str]]:
    """These lines and the case's transformers, each with its two buses.

    An unbalanced feeder has all of its lines, and then one further element for each pair of buses.
    """
    if circuit := case.circuit:
        others = (element for element in circuit.elements if element.kind != "line")
        links = {(e.from_bus, bus): e for e in others for bus in e.buses[1:]}
        ends: list = [(line, line.from_bus, line.to_bus) for line in circuit.lines]
        return ends + [(element, *pair) for pair, element in links.items()]
    return [
        *((line, line.from_bus, line.to_bus) for line in lines),
        *((unit, unit.hv_bus, unit.lv_bus) for unit in case.transformers),
    ]


def spanning_forest(
    case: CaseData, lines: Iterable[Line], roots: Iterable[str] = ()
) -> dict[str, Feed | None]:
    """The feed of each bus that the grid reaches, parents first. A grid connection has None.

    Each of the `roots` that is not reached by then starts a further tree.
    """
    neighbours: dict[str, list[Feed]] = {}
    for branch, start, end in branch_ends(case, lines):
        neighbours.setdefault(start, []).append(Feed(branch, end))
        neighbours.setdefault(end, []).append(Feed(branch, start))
    feeds: dict[str, Feed | None] = {}
    for starts in ([grid.bus for grid in case.grids], *([bus] for bus in roots)):
        frontier = [bus for bus in starts if bus not in feeds]
        feeds |= dict.fromkeys(frontier)
        for bus in frontier:
            for branch, other in neighbours.get(bus, ()):
                if other not in feeds:
                    feeds[other] = Feed(branch, bus)
                    frontier.append(other)
    return feeds


def unsupplied_buses(case: CaseData, lines: Iterable[Line]) -> list[str]:
    """The buses without a path to a grid connection."""
    reached = spanning_forest(case, lines)
    return [bus.name for bus in case.buses if bus.name not in reached]


def loops(case: CaseData, lines: Iterable[Line]) -> list[list[str]]:
    """The branches of each independent loop, by name and in order around it.

    A path between two grid connections counts as a loop.
    """
    lines = list(lines)
    feeds = spanning_forest(case, lines, (bus.name for bus in case.buses))
    in_forest = {id(feed.branch) for feed in feeds.values() if feed}
    return [
        [part.name for part in _loop(feeds, branch, start, end)]
        for branch, start, end in branch_ends(case, lines)
        if id(branch) not in in_forest
    ]


def split_off_ties(case: CaseData, lines: Iterable[Line]) -> tuple[list[Line], list[Line]]:
    """Close the transformers, and then the lines in turn. A line that would close a loop is a tie.

    Returns the lines that were closed, and the ties.
    """
    leader = {grid.bus: case.grid.bus for grid in case.other_grids}

    def joins(start: str, end: str) -> bool:
        """Whether the two buses were apart until now."""
        path = [start, end]
        while start in leader:
            path.append(start := leader[start])
        while end in leader:
            path.append(end := leader[end])
        leader.update((bus, start) for bus in path if bus != start)
        return start != end

    for unit in case.transformers:
        joins(unit.hv_bus, unit.lv_bus)
    tree: list[Line] = []
    ties: list[Line] = []
    for line in lines:
        (tree if joins(line.from_bus, line.to_bus) else ties).append(line)
    return tree, ties


def closed_loops(
    case: CaseData, tree: Iterable[Line], ties: Iterable[Line]
) -> list[list[Line | Transformer]]:
    """The loop that each tie closes in a radial network."""
    feeds = spanning_forest(case, tree)
    return [_loop(feeds, tie, tie.from_bus, tie.to_bus) for tie in ties]


def _loop(
    feeds: dict[str, Feed | None], closing: Line | Transformer, start: str, end: str
) -> list[Line | Transformer]:
    """From the loop's bus that is nearest to the grid down to `start`, and from `end` back up."""

    def path_from_root(bus: str) -> list[Line | Transformer]:
        path = []
        while feed := feeds[bus]:
            path.append(feed.branch)
            bus = feed.parent
        return path[::-1]

    down, up = path_from_root(start), path_from_root(end)
    shared = sum(a is b for a, b in zip(down, up))
    return [*down[shared:], closing, *up[shared:][::-1]]
