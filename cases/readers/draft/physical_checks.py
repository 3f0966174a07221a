"""A draft's usual choices stand only if the feeder that they give is a likely one.

Otherwise the user is asked, and is shown the losses under each reading.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence

from cases.case import Case
from cases.elements import Grid
from cases.errors import Findings, InputError
from cases.readers.draft.found_tables import ChosenTable
from cases.readers.draft.survey import SUBSTATION, Draft, read_feeder
from cases.tables import TableSource
from cases.tables.source import toml_value

# `cases` has no power flow, so the caller brings one. It gives kW, or None without a solution.
Losses = Callable[[Case], float | None]
Sources = dict[str, TableSource]
# Published feeders lose 1 to 15 % of their load. A wrong unit is mostly off by 10 times or more.
LIKELY_LOSSES_PCT = (0.5, 20.0)
BUS_TYPE = re.compile(rf"{SUBSTATION.pattern}|type|tipo|code", re.I)
IN_PER_UNIT = dict.fromkeys(("r_ohm", "x_ohm"), "pu")
# The units of the columns that a reading concerns, and its base power in kVA.
READINGS: list[tuple[dict[str, str], int | None]] = [
    *((IN_PER_UNIT, kva) for kva in (1000, 10_000, 100_000)),
    *((IN_PER_UNIT | {"load_kw": "pu", "load_kvar": "pu"}, kva) for kva in (1000, 10_000, 100_000)),
    ({"r_ohm": "mohm", "x_ohm": "mohm"}, None),
    ({"load_kw": "kW", "load_kvar": "kvar"}, None),
    ({"load_kw": "MW", "load_kvar": "Mvar"}, None),
    ({"load_kw": "W", "load_kvar": "var"}, None),
]


def ask_about_sources(draft: Draft, losses: Losses) -> None:
    """Ask whether a second bus is a substation too."""
    feeder, (slack, *_) = draft.feeder, draft.slacks
    fed = {line.to_bus for line in [*feeder.lines, *feeder.open_lines]}
    loaded = {load.bus for load in feeder.loads} | {
        name for name, bus in feeder.buses.items() if bus.load_kw or bus.load_kvar
    }
    idle = [name for name in feeder.buses if name not in loaded]
    signs = {
        "no line ends there, and there is no load": [name for name in idle if name not in fed],
        "the name suggests it": list(filter(SUBSTATION.search, idle)),
        **dict(_marked(draft, slack)),
    }
    for reason, names in signs.items():
        if loaded and (others := [name for name in names if name != slack]):
            alone, shared = (_outcome(draft, {}, s, losses)[1] for s in ([slack], [slack, *others]))
            options = " ".join(f"--slack {toml_value(name)}" for name in [slack, *others])
            draft.tables["branches"].guesses.append(
                f"Bus {', '.join(others)} could be a substation too, because {reason}. Fed from "
                f"bus {slack} alone, as here, {alone}. Fed from all of them, {shared}; for that, "
                f"make a new case file with {options}."
            )
            return


def _marked(draft: Draft, slack: str) -> Iterator[tuple[str, list[str]]]:
    """For each unused column of the load table, the buses that it marks as sources."""
    if "loads" not in draft.tables:
        return
    table = draft.tables["loads"].table
    buses = list(map(draft.feeder.bus_called, table.names("bus")))
    for k in sorted({*range(len(table.header))} - {k for k, _ in table.headings.values()}):
        cells = dict(zip(buses, table.cells_at(k)))
        marked = [bus for bus, cell in cells.items() if SUBSTATION.search(cell)]
        if not marked and BUS_TYPE.search(table.header[k]):
            marked = [bus for bus, cell in cells.items() if cell == cells.get(slack)]
        if 2 * len(marked) <= len(buses):
            yield f"'{table.label(k)}' marks it so", [bus for bus in marked if bus]


def ask_about_units(draft: Draft, losses: Losses) -> None:
    """Ask for the units that the tables do not state, if the usual ones give unlikely losses."""
    tables = {key: chosen for key, chosen in draft.tables.items() if key != "profile"}
    asked = [t for t in tables.values() if any(_unstated(t, units) for units, _ in READINGS)]
    if not asked or draft.faults:
        return
    (low, high), (share, outcome) = LIKELY_LOSSES_PCT, _outcome(draft, {}, draft.slacks, losses)
    if share is None or low <= share <= high:
        return
    others = {}
    for units, kva in READINGS:
        settings = {
            key: {"units": own} | ({"base_kva": kva} if kva else {})
            for key, chosen in tables.items()
            if not (own := _unstated(chosen, units)).items() <= chosen.source.units.items()
        }
        sources = {key: tables[key].source.with_settings(s) for key, s in settings.items()}
        its_share, its_outcome = _outcome(draft, sources, draft.slacks, losses)
        if settings and its_share is not None and 0.01 < its_share < 100:
            written = " and ".join(f"{toml_value(s)[2:-2]} in {k}" for k, s in settings.items())
            others[f"With {written}, {its_outcome}."] = not low <= its_share <= high
    asked[0].guesses += [
        f"With the units that are assumed, {outcome}, where {low:g} to {high:g} % is usual. "
        "Check these units and the base voltage.",
        *sorted(others, key=others.__getitem__),
    ]


def _unstated(chosen: ChosenTable, units: dict[str, str]) -> dict[str, str]:
    """The units of a reading, for those of a table's headers that state none."""
    names = {chosen.table.header_of(name): name for name in units if name in chosen.table}
    unstated = {key: names.get(key, key) for key in chosen.source.units}
    return {key: units[name] for key, name in unstated.items() if name in units}


def _outcome(
    draft: Draft, changed: Sources, slacks: Sequence[str], losses: Losses
) -> tuple[float | None, str]:
    """The losses in percent of the load, or None if that says nothing of units; and in words."""
    sources = {key: chosen.source for key, chosen in draft.tables.items()} | changed
    feeder = read_feeder(sources, draft.base_kv, draft.kind, draft.phases, Findings())
    grid, *others = map(Grid, slacks)
    try:
        network = draft.base_kv, tuple(feeder.buses.values()), tuple(feeder.lines), grid
        loads, grids = tuple(feeder.loads), tuple(others)
        kw = losses(
            Case("draft", draft.kind, *network, phases=draft.phases, loads=loads, other_grids=grids)
        )
    except InputError as error:
        return None, f"the feeder is refused ({error.faults[0].problem})"
    if kw is None:
        return math.inf, "the voltage collapses"
    if (load_kw := feeder.total_load()[0]) <= 0:
        return None, f"the losses are {kw:.4f} kW"
    share = 100 * kw / load_kw
    return share, f"the losses are {kw:.4f} kW, or {share:.2g} % of the load of {load_kw:g} kW"
