"""Works out which table holds the lines, which the loads, and what has to be assumed.

The usual choices stand only if the feeder that they give is a likely one. Otherwise the user is
asked, and is shown the losses under each reading.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cases.case import Case
from cases.checks import check_case
from cases.draft.found_tables import (
    ChosenTable,
    FoundTable,
    choose_lines,
    choose_loads,
    choose_profile,
    program_of,
    relative,
    stated_voltages,
    tables_in,
)
from cases.draft.likeness import nearest_builtin
from cases.elements import Grid
from cases.errors import Fault, Findings, InputError, refusal, suggestion
from cases.readers.feeders.advisors import LineAdvisor
from cases.readers.feeders.feeder import PartialFeeder, closes_a_loop
from cases.readers.feeders.tables import needless_columns, read_branches, read_loads
from cases.readers.matpower.convert import read_matpower
from cases.readers.pandapower.convert import convert
from cases.readers.pandapower.files import read_net
from cases.tables.source import TableSource, toml_value

SUBSTATION = re.compile(r"slack|grid|source|sub|swing|ref|^se$|^red$", re.I)
# `cases` has no power flow, so the caller brings one. It gives kW, or None without a solution.
Losses = Callable[[Case], float | None]
Sources = dict[str, TableSource]
# Published feeders lose 1 to 12 % of their load. A wrong unit is mostly off by 10 times or more.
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


@dataclass
class Stated:
    """What the user states of the feeder. What is None or empty is worked out."""

    kind: str | None = None
    base_kv: float | None = None
    phases: int | None = None
    slacks: Sequence[str] = ()

    def __post_init__(self) -> None:
        kind, kv, phases = self.kind and self.kind.strip().lower(), self.base_kv, self.phases
        if kind not in (None, "ac", "dc"):
            raise refusal("--kind", f"it is '{kind}'", "Use ac or dc.")
        if kv is not None and not 1e-4 <= kv <= 2000:
            raise refusal("--base-kv", f"it is {kv:g}", "Give the voltage in kV, such as 12.66.")
        if phases not in (None, 1, 3) or (phases and kind == "dc"):
            raise refusal("--phases", f"it is {phases}", "Use 3 or 1, and only for an AC feeder.")
        self.kind = kind or ("ac" if phases else None)


@dataclass
class Draft:
    feeder: PartialFeeder
    kind: str
    base_kv: float
    phases: int | None
    slacks: list[str]  # These buses have a grid connection.
    # Their keys are those of the case file.
    tables: dict[str, ChosenTable] = field(default_factory=dict)
    imported: tuple[str, str] | None = None  # Another program's network has a key and a file.
    assumptions: dict[str, str] = field(default_factory=dict)  # Each concerns one key.
    unused: list[str] = field(default_factory=list)
    omissions: list[str] = field(default_factory=list)  # The user must confirm these.
    faults: list[Fault] = field(default_factory=list)  # A wrong guess may be their cause.

    @property
    def has_guesses(self) -> bool:
        return any(table.guesses for table in self.tables.values())

    @property
    def is_confirmed(self) -> bool:
        return not (self.has_guesses or self.omissions)


def survey(files: Sequence[Path], folder: Path, given: Stated, losses: Losses) -> Draft:
    """`folder` is where the case file is going to be."""
    by_file = {path: tables_in(path, folder) for path in dict.fromkeys(files)}
    programs = {path: key for path in by_file if (key := program_of(path, by_file[path]))}
    case_path = next(iter(programs), None)
    tables = [found for path in by_file if path != case_path for found in by_file[path]]
    profile = choose_profile(tables)
    tables = [found for found in tables if not profile or found is not profile.found]
    if len(programs) > 1:
        raise refusal(", ".join(map(str, programs)), "each holds a whole network", "Give one.")
    if case_path:
        draft = _from_import(programs[case_path], case_path, given)
        draft.imported = programs[case_path], relative(case_path, folder)
    else:
        voltages = {
            f"{n} in {path}": kv for path in by_file for n, kv in stated_voltages(path).items()
        }
        draft = _from_tables(tables, voltages, given)
        _settle_slack(draft, given.slacks)
        _point_at_loops(draft)
        draft.omissions += _omissions(draft)
    _settle_phases(draft, given.phases)
    if not case_path:
        if not given.slacks:
            _ask_about_sources(draft, losses)
        _ask_about_units(draft, losses)
    if profile:
        draft.tables["profile"] = profile
        if others := [header for header in profile.table.unknown.values() if header]:
            remark = f"Another column counts only if the case file names it: {', '.join(others)}."
            profile.assumptions.append(remark)
    used = [table.found for table in draft.tables.values()]
    draft.unused = [found.title for found in tables if found not in used]
    if lost := [found.title for found in tables if found not in used and found.width]:
        draft.omissions.append(f"The numbers in {'; '.join(lost)} are not read.")
    return draft


def _omissions(draft: Draft) -> list[str]:
    """The known columns that are not used, and the usual quantities that the feeder lacks."""
    feeder, is_dc, sentences = draft.feeder, draft.kind == "dc", []
    for chosen in draft.tables.values():
        remarks = needless_columns(chosen.table, is_dc).values()
        sentences += [f"{chosen.found.title}: {remark}." for remark in remarks]
    kw, kvar = feeder.total_load()
    if is_dc and kvar and "kind" in draft.assumptions:
        sentences.append("The feeder is DC, because no column gives a reactance X (x_ohm).")
    if not is_dc and not any(line.x_ohm for line in feeder.lines):
        sentences.append("The feeder is AC, but no column gives a reactance X (x_ohm).")
    if not is_dc and not kvar:
        sentences.append("The feeder is AC, but no column gives a reactive load Q (load_kvar).")
    if kw <= 0:
        sentences.append(f"The active loads P (load_kw) add up to {kw:g} kW.")
    return sentences


def _from_import(key: str, path: Path, given: Stated) -> Draft:
    case = read_matpower(path) if key == "matpower" else convert(read_net(path), str(path), key)[0]
    check_case(case)
    if given.base_kv not in (None, case.base_kv) or set(given.slacks) - {case.grid.bus}:
        problem = f"the file has {case.base_kv:g} kV, and its slack is bus {case.grid.bus}"
        raise refusal(path, problem, "Leave --base-kv and --slack out.")
    feeder = PartialFeeder({bus.name: bus for bus in case.buses}, list(case.lines))
    return Draft(feeder, given.kind or "ac", case.base_kv, None, [case.grid.bus])


def _from_tables(tables: list[FoundTable], voltages: dict[str, float], given: Stated) -> Draft:
    kind, base_kv = given.kind, given.base_kv
    stated = next(iter(voltages.values())) if len(set(voltages.values())) == 1 else None
    level = base_kv or stated or PartialFeeder.base_kv
    advisor, phases = LineAdvisor(level, kind == "dc"), given.phases
    lines = choose_lines(tables, advisor)
    others = [found for found in tables if found is not lines.found]
    own = read_feeder({"branches": lines.source}, advisor, phases, Findings())
    if loads := choose_loads(others, lines, own):
        lines = choose_lines(tables, replace(advisor, has_load_table=True))
    chosen, findings = {"branches": lines} | ({"loads": loads} if loads else {}), Findings()
    feeder = read_feeder({k: t.source for k, t in chosen.items()}, advisor, phases, findings)

    has_reactance = any(line.x_ohm for line in feeder.lines)
    draft = Draft(feeder, kind or ("ac" if has_reactance else "dc"), level, None, [], chosen)
    if not draft.has_guesses:
        findings.raise_faults()
    draft.faults = findings.faults
    if not (base_kv or stated):
        raise _no_voltage(draft, voltages)
    if base_kv is None:
        draft.assumptions["base_kv"] = f"The voltage is {level:g} kV, from {next(iter(voltages))}."
    elif stated and abs(stated / base_kv - 1) > 1e-6:
        remark = f"The voltage is {base_kv:g} kV, although {next(iter(voltages))} is {stated:g} kV."
        draft.assumptions["base_kv"] = remark
    if kind is None:
        reason = "have reactances" if has_reactance else "have no reactance"
        draft.assumptions["kind"] = (
            f"The feeder is {draft.kind.upper()}, because its lines {reason}."
        )
    return draft


def read_feeder(
    sources: dict[str, TableSource], advisor: LineAdvisor, phases: int | None, findings: Findings
) -> PartialFeeder:
    count = 1 if advisor.is_dc else phases or 3
    feeder = read_branches(sources["branches"], advisor, count, findings)
    if "loads" in sources:
        read_loads(sources["loads"], feeder, findings)
    return feeder


def _no_voltage(draft: Draft, voltages: dict[str, float]) -> InputError:
    cure = "Give it in kV with --base-kv; for an AC feeder, it is the voltage between two phases."
    if like := nearest_builtin(draft.feeder, draft.kind):
        name, base_kv = like.case.name, like.case.base_kv
        cure += f" The feeder is like {name}; for the voltage of that, pass --base-kv {base_kv:g}"
    problem = "the files give several base voltages" if voltages else "the base voltage is unknown"
    return refusal(draft.tables["branches"].found.title, problem, cure)


def _settle_phases(draft: Draft, phases: int | None) -> None:
    draft.phases = (phases or 3) if draft.kind == "ac" else None
    if draft.phases and phases is None:
        draft.assumptions["phases"] = (
            "The feeder has three phases: powers are totals of all three, and the voltage is "
            "between two of them."
        )


def _settle_slack(draft: Draft, slacks: Sequence[str]) -> None:
    feeder = draft.feeder
    draft.slacks = list(dict.fromkeys(feeder.bus_called(name.strip()) for name in slacks))
    for name in [name for name in draft.slacks if name not in feeder.buses]:
        raise refusal("--slack", f"bus '{name}' is on no line", suggestion(name, feeder.buses))
    if slacks:
        return
    fed = {line.to_bus for line in feeder.lines}
    unloaded = {name for name, bus in feeder.buses.items() if not bus.load_kw}
    rules = {
        "no line ends there": [name for name in feeder.buses if name not in fed],
        "its name suggests it": list(filter(SUBSTATION.search, feeder.buses)),
        "it has the lowest number": sorted(filter(str.isdecimal, feeder.buses), key=int)[:1],
        "it is the only bus without load": list(unloaded),
        "it is the first in the table": list(feeder.buses)[:1],
    }
    for reason, names in rules.items():
        if len(names) == 1:
            draft.slacks = names
            remark = f"Bus {names[0]} is the slack bus (the substation), at 1 pu, because {reason}."
            draft.assumptions["grid"] = remark
            return
    raise InputError(*draft.faults)  # No row names its two buses.


def _point_at_loops(draft: Draft) -> None:
    lines = draft.feeder.lines
    closing = closes_a_loop((line.from_bus, line.to_bus) for line in lines)
    if names := [line.name for line, closes in zip(lines, closing) if closes]:
        listed = [int(name) if re.fullmatch(r"[1-9]\d{0,8}", name) else name for name in names]
        draft.tables["branches"].assumptions.append(
            f"The feeder has loops ({len(names)}), because none of their lines is marked as open. "
            f"If they are open tie lines, add open_lines = {toml_value(listed)} to branches."
        )


def _ask_about_sources(draft: Draft, losses: Losses) -> None:
    """Ask whether a second bus is a substation too."""
    feeder, (slack, *_) = draft.feeder, draft.slacks
    fed = {line.to_bus for line in [*feeder.lines, *feeder.open_lines]}
    loaded = {name for name, bus in feeder.buses.items() if bus.load_kw or bus.load_kvar}
    loaded |= {load.bus for load in feeder.loads}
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


def _ask_about_units(draft: Draft, losses: Losses) -> None:
    """Ask for the units that the tables do not state, if the usual ones give unlikely losses."""
    tables = draft.tables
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
    advisor = LineAdvisor(draft.base_kv, draft.kind == "dc")
    feeder = read_feeder(sources, advisor, draft.phases, Findings())
    (grid, *others), buses = map(Grid, slacks), tuple(feeder.buses.values())
    network = draft.kind, draft.base_kv, buses, tuple(feeder.lines), grid
    try:
        case = Case("draft", *network, phases=draft.phases, other_grids=tuple(others))
        kw = losses(replace(case, loads=tuple(feeder.loads)))
    except InputError as error:
        return None, f"the feeder is refused ({error.faults[0].problem})"
    if kw is None:
        return math.inf, "the voltage collapses"
    if (load_kw := feeder.total_load()[0]) <= 0:
        return None, f"the losses are {kw:.4f} kW"
    share = 100 * kw / load_kw
    return share, f"the losses are {kw:.4f} kW, or {share:.3g} % of the load of {load_kw:g} kW"
