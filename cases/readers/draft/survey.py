"""Works out which table holds the lines, which the loads, and what has to be assumed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cases.checks import check_case
from cases.errors import Fault, Findings, InputError, refusal, suggestion
from cases.readers.draft.found_tables import (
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
from cases.readers.draft.likeness import nearest_builtin
from cases.readers.feeders.feeder import PartialFeeder, closes_a_loop
from cases.readers.feeders.tables import needless_columns, read_branches, read_loads
from cases.readers.matpower.convert import read_matpower
from cases.readers.pandapower.convert import convert
from cases.readers.pandapower.files import read_net
from cases.tables.source import TableSource, toml_value

SUBSTATION = re.compile(r"slack|grid|source|sub|swing|ref|^se$|^red$", re.I)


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


def survey(
    files: Sequence[Path],
    folder: Path,
    kind: str | None = None,
    base_kv: float | None = None,
    phases: int | None = None,
    slacks: Sequence[str] = (),
) -> Draft:
    """`folder` is where the case file is going to be. What is None is worked out."""
    kind = _checked(kind, base_kv, phases)
    by_file = {path: tables_in(path, folder) for path in dict.fromkeys(files)}
    programs = {path: key for path in by_file if (key := program_of(path, by_file[path]))}
    case_path = next(iter(programs), None)
    tables = [found for path in by_file if path != case_path for found in by_file[path]]
    profile = choose_profile(tables)
    tables = [found for found in tables if not profile or found is not profile.found]
    if len(programs) > 1:
        raise refusal(", ".join(map(str, programs)), "each holds a whole network", "Give one.")
    if case_path:
        draft = _from_import(programs[case_path], case_path, kind, base_kv, phases, slacks)
        draft.imported = programs[case_path], relative(case_path, folder)
    else:
        voltages = {
            f"{n} in {path}": kv for path in by_file for n, kv in stated_voltages(path).items()
        }
        draft = _from_tables(tables, voltages, kind, base_kv, phases)
        _settle_slack(draft, slacks)
        _point_at_loops(draft)
        draft.omissions += _omissions(draft)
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


def _checked(kind: str | None, base_kv: float | None, phases: int | None) -> str | None:
    kind = kind and kind.strip().lower()
    if kind not in (None, "ac", "dc"):
        raise refusal("--kind", f"it is '{kind}'", "Use ac or dc.")
    if base_kv is not None and not 1e-4 <= base_kv <= 2000:
        raise refusal("--base-kv", f"it is {base_kv:g}", "Give the voltage in kV, such as 12.66.")
    if phases not in (None, 1, 3) or (phases and kind == "dc"):
        raise refusal("--phases", f"it is {phases}", "Use 3 or 1, and only for an AC feeder.")
    return kind or ("ac" if phases else None)


def _from_import(
    key: str,
    path: Path,
    kind: str | None,
    base_kv: float | None,
    phases: int | None,
    slacks: Sequence[str],
) -> Draft:
    case = read_matpower(path) if key == "matpower" else convert(read_net(path), str(path), key)[0]
    check_case(case)
    if base_kv not in (None, case.base_kv) or set(slacks) - {case.grid.bus}:
        problem = f"the file has {case.base_kv:g} kV, and its slack is bus {case.grid.bus}"
        raise refusal(path, problem, "Leave --base-kv and --slack out.")
    feeder = PartialFeeder({bus.name: bus for bus in case.buses}, list(case.lines))
    draft = Draft(feeder, kind or "ac", case.base_kv, None, [case.grid.bus])
    _settle_phases(draft, phases)
    return draft


def _from_tables(
    tables: list[FoundTable],
    voltages: dict[str, float],
    kind: str | None,
    base_kv: float | None,
    phases: int | None,
) -> Draft:
    stated = next(iter(voltages.values())) if len(set(voltages.values())) == 1 else None
    level, is_dc = base_kv or stated or PartialFeeder.base_kv, kind == "dc"
    lines = choose_lines(tables, level, is_dc, has_load_table=False)
    others = [found for found in tables if found is not lines.found]
    own = read_feeder({"branches": lines.source}, level, kind, phases, Findings())
    loads = choose_loads(others, lines, own)
    if loads:
        lines = choose_lines(tables, level, is_dc, has_load_table=True)
    chosen, findings = {"branches": lines} | ({"loads": loads} if loads else {}), Findings()
    feeder = read_feeder({k: t.source for k, t in chosen.items()}, level, kind, phases, findings)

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
    _settle_phases(draft, phases)
    return draft


def read_feeder(
    sources: dict[str, TableSource],
    base_kv: float,
    kind: str | None,
    phases: int | None,
    findings: Findings,
) -> PartialFeeder:
    count, is_dc = 1 if kind == "dc" else phases or 3, kind == "dc"
    feeder = read_branches(sources["branches"], base_kv, count, findings, is_dc=is_dc)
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


def _point_at_loops(draft: Draft) -> None:
    lines = draft.feeder.lines
    closing = closes_a_loop((line.from_bus, line.to_bus) for line in lines)
    if names := [line.name for line, closes in zip(lines, closing) if closes]:
        listed = toml_value(
            [int(name) if re.fullmatch(r"[1-9]\d{0,8}", name) else name for name in names]
        )
        draft.tables["branches"].assumptions.append(
            f"The feeder has loops ({len(names)}), because none of their lines is marked as open. "
            f"If they are open tie lines, add open_lines = {listed} to branches."
        )
