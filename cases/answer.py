"""An answer to a case: everything that was decided, and its dispatch as a table."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cases import coercion
from cases.case import Case
from cases.checks.circuit import refuse_circuit
from cases.elements import PV, Site
from cases.elements.kinds import SIZE_UNITS
from cases.errors import refusal, suggestion
from cases.formulas.prices import Prices
from cases.terms import Floats, kvar_column, new_unit_column

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Answer:
    """The power of each device in each period, the new units to build, and the lines to open.

    `kw` and `kvar` are (devices, periods). A device without reactive control has zero kvar.
    `open_lines` names every open line. None leaves the lines as the case has them.
    """

    kw: Floats
    kvar: Floats
    plan: tuple[Site, ...] = ()
    open_lines: tuple[str, ...] | None = None

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Answer)
            and np.array_equal(self.kw, other.kw)
            and np.array_equal(self.kvar, other.kvar)
            and self.plan == other.plan
            and self.open_lines == other.open_lines
        )

    @property
    def placement(self) -> Hashable:
        """It is equal for answers that differ only in their sizes and their dispatch."""
        return frozenset((site.kind, site.bus) for site in self.plan), self.open_lines

    def open_lines_in(self, case: Case) -> tuple[str, ...]:
        """All lines that are open under this answer. Unless it names them, they are the case's."""
        if self.open_lines is None:
            return tuple(line.name for line in case.open_lines)
        return self.open_lines

    @classmethod
    def idle(cls, case: Case) -> "Answer":
        """Nothing is dispatched and nothing is built: the base case."""
        return cls(np.zeros(case.upper_kw.shape), np.zeros(case.upper_kw.shape))

    @classmethod
    def of(
        cls,
        case: Case,
        kw: Any,
        kvar: Any = None,
        plan: Iterable[Any] = (),
        open_lines: Iterable[Any] | None = None,
    ) -> "Answer":
        """An answer whose shape and buses fit the case. Its limits are for a replay to check.

        None stands for zeros. The plan may hold `Site`s, tuples (bus, kw, kvar) or dicts.
        """
        if open_lines is not None:
            refuse_circuit(case, "opening lines")
        opened = None if open_lines is None else case.line_names(open_lines, "the plan")
        answer = cls(
            _powers(case, kw, "kW"), _powers(case, kvar, "kvar"), _sites(case, plan), opened
        )
        for position in np.flatnonzero(answer.kvar.any(axis=1) & ~case.reactive)[:1]:
            problem = f"{case.devices[position].name} has reactive power, but no reactive control"
            raise refusal(
                "the dispatch", problem, "Set reactive_control = true for it in the case."
            )
        return answer

    def to_record(self) -> dict[str, Any]:
        """Plain data for JSON. Reactive power and the plan appear only where they are used."""
        record: dict[str, Any] = {"dispatch_kw": self.kw.tolist()}
        if self.kvar.any():
            record["dispatch_kvar"] = self.kvar.tolist()
        if self.plan:
            record["plan"] = [site.to_record() for site in self.plan]
        if self.open_lines is not None:
            record["open_lines"] = list(self.open_lines)
        return record

    @classmethod
    def from_record(cls, case: Case, record: Mapping[str, Any]) -> "Answer":
        kw, kvar = record["dispatch_kw"], record.get("dispatch_kvar")
        return cls.of(case, kw, kvar, record.get("plan") or (), record.get("open_lines"))

    def dispatch_table(self, case: Case) -> "pd.DataFrame":
        """By hour from 1: kW for each device, then NAME_kvar, then each dispatched new unit."""
        new = self.new_dispatches(case)
        rows = np.vstack([self.kw, self.kvar[case.reactive], *new.values()])
        return by_hour(rows, [*dispatch_columns(case), *new])

    def new_dispatches(self, case: Case) -> dict[str, Floats]:
        """The power of each new unit that is dispatched, by its column in a dispatch table."""
        return {
            new_unit_column(site.bus, group.name, group.size_field): np.add(
                *group.powers(site, case)
            )
            for site in self.plan
            if (group := case.group(site.kind)).record.is_dispatched
        }

    def plan_table(self, case: Case | None = None) -> "pd.DataFrame":
        """A row for each new unit, with the columns bus, kw and kvar.

        A plan of more than PV units also has the column kind, with the name of each unit's group.
        Each open line has a row of the kind open_line, with its name in the column line.
        If `case` has a `price_usd` or a `catalogue`, the column price_usd has each unit's price.
        """
        import pandas as pd

        rows, columns = [site.to_record() for site in self.plan], ["bus", "kw", "kvar"]
        if self.open_lines is not None:
            rows += [{"kind": "open_line", "line": name} for name in self.open_lines]
            columns += ["kind", "line"]
        elif any(site.kind != PV for site in self.plan):
            columns.append("kind")
        if case and any(group.has_own_price for group in case.unit_choices):
            columns.append("price_usd")
            for row, site in zip(rows, self.plan):
                row["price_usd"] = Prices(case, case.group(site.kind)).of(site)
        return pd.DataFrame(rows, columns=columns).astype({"kw": float, "kvar": float})


class LabelledAnswer(NamedTuple):
    """An answer, with what its table says about it."""

    answer: Answer
    label: str = ""  # An example is "PSO, run 3".
    algorithm: str = ""
    has_power_factors: bool = False
    is_empty_plan: bool = False  # Its answer alone looks like a dispatch of zeros.


def combine(answers: Iterable[Answer]) -> Answer:
    """One answer from its parts, such as a plan and a dispatch that came from two files."""
    parts = list(answers)
    dispatches = [part for part in parts if part.kw.any() or part.kvar.any()] or parts[:1]
    switched = [part.open_lines for part in parts if part.open_lines is not None]
    plans = [[site for site in part.plan if not is_only_dispatched(site)] for part in parts]
    # Each group may come from a file of its own.
    kinds = Counter(kind for plan in plans for kind in {site.kind for site in plan})
    sites = [site for plan in plans for site in plan]
    unsized = [site for part in parts for site in part.plan if is_only_dispatched(site)]
    dispatched = Counter((s.kind, s.bus) for s in (*unsized, *sites) if any(s.dispatch))
    counts = {
        "plan": max(kinds.values(), default=0),
        "list of open lines": len(switched),
        "dispatch": max([len(dispatches), *(dispatched[s.kind, s.bus] for s in unsized)]),
    }
    for what, count in counts.items():
        if count > 1:
            cure = "Give one plan and one dispatch."
            raise refusal("the answer", f"there is more than one {what}", cure)
    powers = {(site.kind, site.bus): site for site in unsized}
    for k, site in enumerate(sites):
        if dispatch := powers.pop((site.kind, site.bus), None):
            sites[k] = replace(dispatch, kw=site.kw, kvar=site.kvar)
    plan, open_lines = (*sites, *powers.values()), switched[0] if switched else None
    return Answer(dispatches[0].kw, dispatches[0].kvar, plan, open_lines)


def is_only_dispatched(site: Site) -> bool:
    """Whether this new unit has a dispatch and no size, as one from a dispatch file has."""
    return bool(site.dispatch) and not site.is_built


def _powers(case: Case, values: Any, unit: str) -> Floats:
    shape = case.upper_kw.shape
    if values is None:
        return np.zeros(shape)
    cure = f"Give {shape[0]} x {shape[1]} numbers in {unit}: a row for each device."
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise refusal("the dispatch", "this is not an array of numbers", cure) from None
    if array.shape != shape and (array.size or case.devices):
        raise refusal("the dispatch", f"its shape {array.shape} does not fit {case.name}", cure)
    return array.reshape(shape)


def _sites(case: Case, plan: Iterable[Any]) -> tuple[Site, ...]:
    sites = tuple(map(_site, plan if isinstance(plan, Iterable) else [plan]))
    names = {bus.name: None for bus in case.buses} if sites else {}
    for site in sites:
        if site.bus not in names:
            problem = f"bus '{site.bus}' is not in the network"
            raise refusal("the plan", problem, suggestion(site.bus, names))
        if not math.isfinite(site.kw + site.kvar):
            raise refusal("the plan", f"the unit at bus {site.bus} has no size", "Give it in kW.")
        if site.kvar and case.kind == "dc":
            raise refusal("the plan", "a DC case has no reactive power", "Leave out the kvar.")
        if case.circuit and (site.kind != PV or site.kvar or not case.has_three_phases(site.bus)):
            problem = f"an unbalanced feeder cannot have this new unit at bus {site.bus}"
            cure = "It takes only PV units without reactive power, at buses with three phases."
            raise refusal("the plan", problem, cure)
        _check_kind(case, site)
    return sites


def _check_kind(case: Case, site: Site) -> None:
    group = case.group(site.kind)
    kind, unit = group.record, f"the {group.noun} at bus {site.bus}"
    other = "kvar" if kind.size_field == "kw" else "kw"
    if getattr(site, other) and not kind.has_reactive_size:
        cure = f"Give its size in {kind.size_unit} alone."
        raise refusal("the plan", f"{unit} has {SIZE_UNITS[other]}", cure)
    if site.dispatch and not kind.is_dispatched:
        cure = "Its power follows from its size, so leave the dispatch out."
        raise refusal("the plan", f"{unit} has a dispatch", cure)
    fits = len(site.dispatch) in (0, case.periods) and not getattr(site, f"dispatch_{other}")
    if not fits or not np.isfinite(site.dispatch).all():
        cure = f"Give {case.periods} numbers in {kind.size_unit}, one for each period."
        raise refusal("the plan", f"the dispatch of {unit} does not fit {case.name}", cure)


def _site(entry: Any) -> Site:
    if isinstance(entry, Site):
        return entry
    try:
        return Site(**entry) if isinstance(entry, Mapping) else Site(*entry)
    except TypeError:
        cure = "Give each unit as (bus, kw) or (bus, kw, kvar)."
        raise refusal("the plan", f"a unit is {coercion.shown(entry)}", cure) from None


def dispatch_table(case: Case, dispatch_kw: Floats) -> "pd.DataFrame":
    """kW, indexed by hour from 1, with a column for each device."""
    return by_hour(dispatch_kw, [device.name for device in case.devices])


def dispatch_columns(case: Case) -> list[str]:
    """Each device's kW, then the kvar of those with reactive control."""
    names = [device.name for device in case.devices]
    return names + [kvar_column(d.name) for d in case.devices if d.reactive_control]


def by_hour(values: Floats, columns: list[str]) -> "pd.DataFrame":
    import pandas as pd

    hours = pd.RangeIndex(1, values.shape[1] + 1, name="hour")
    return pd.DataFrame(values.T.copy(), index=hours, columns=columns)
