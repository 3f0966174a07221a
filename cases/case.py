"""A dispatch problem as immutable, checked data. Its fields are in `case_data.py`."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Real
from pathlib import Path
from typing import Any

from cases import coercion
from cases.case_data import CaseData
from cases.checks import ENERGY_FROM_NOTHING, check_case
from cases.elements import (
    CHOICES,
    UNIT_CHOICES,
    Battery,
    Bus,
    Constraint,
    DataColumn,
    Generator,
    Grid,
    Group,
    Line,
    Load,
    LoadModel,
    Quantity,
    Series,
    Shunt,
    Siting,
    Source,
    Transformer,
    UnitChoice,
    python_name,
)
from cases.elements.circuit import Circuit
from cases.errors import InputError, refusal, suggestion
from cases.objectives import DEFAULT_OBJECTIVES, QUANTITIES, Objective

__all__ = ["Battery", "Bus", "Case", "Generator", "Grid", "Line", "Series", "Source"]

PARTS = {
    "buses": Bus,
    "lines": Line,
    "grid": Grid,
    "generators": Generator,
    "batteries": Battery,
    "source": Source,
    "transformers": Transformer,
    "shunts": Shunt,
    "loads": Load,
    "other_grids": Grid,
    "open_lines": Line,
    "quantities": Quantity,
    "constraints": Constraint,
    "columns": DataColumn,
    "groups": Group,
    "circuit": Circuit,
    "load_model": LoadModel,
} | {kind.case_field: kind for kind in CHOICES}


class _OwnOrigin(str):
    """An origin that belongs to one case. A variant made with `replace` is not in that file."""


@dataclass(frozen=True, repr=False)
class Case(CaseData):
    """A feeder, its devices and its horizon. Make variants with `dataclasses.replace`.

    Every case is checked when it is made, and an `InputError` lists all of its faults.

    Args:
        name: The name shown in tables and reports.
        kind: "ac" or "dc".
        base_kv: Nominal voltage.
        buses: A list of `Bus`.
        lines: A list of `Line`.
        grid: The `Grid` connection, with the price of energy.
        generators: A list of `Generator`.
        batteries: A list of `Battery`.
        demand_pu: The factor on the loads in each period. Its length is the number of periods.
        step_h: The length of a period in hours.
        phases: For AC: 3 if a current is S / (sqrt(3) V), or 1 if it is S / V.
        max_total_generation_kw: A cap on all generators together, in each period.
        preset: The name of the algorithms' default settings.
        source: Where the data come from.
        notes: Remarks that the readers made.
        transformers: A list of `Transformer`.
        shunts: A list of `Shunt`.
        loads: A list of `Load`, each with its own profile.
        other_grids: Further `Grid` connections. They share the price of `grid`.
        siting: A `Siting`, to choose the buses and sizes of new PV units.
        capacitor_siting: A `CapacitorSiting`, to choose new capacitor banks.
        battery_siting: A `BatterySiting`, to choose new batteries.
        switching: A `Switching`, to choose which lines are open.
        open_lines: A list of `Line`, such as tie lines. They carry nothing unless they are closed.
        weight: How many times a period counts, such as days a year: a number, or a list.
        scenario: The name of each period's scenario. Batteries start and end in each scenario.
        groups: A list of `Group`, to choose further new units, such as wind beside PV.
        circuit: The network of an unbalanced feeder, as `load_case` reads it from OpenDSS.
        quantities: A list of `Quantity`, each a formula with a name.
        constraints: A list of `Constraint`, each a limit of your own.
        columns: Figures that formulas use by name: `{"priority": {18: 5, ...}}` has a value for
            each bus, and `{"tariff": [...]}` has one for each period.
        load_model: A `LoadModel`, if the loads depend on voltage.

    Example:
        >>> buses = [Bus(1), Bus(2, load_kw=80)]
        >>> Case("pair", "dc", 1.0, buses, [Line("a", 1, 2, r_ohm=0.1)], Grid(bus=1))
        <Case pair: DC, 2 buses, 0 devices, 1 periods>
    """

    def __post_init__(self) -> None:
        origin = "" if isinstance(self.origin, _OwnOrigin) else self.origin
        object.__setattr__(self, "origin", _OwnOrigin(origin))
        if isinstance(self.kind, str):
            object.__setattr__(self, "kind", self.kind.lower())
        if isinstance(self.columns, Mapping):
            object.__setattr__(self, "columns", [DataColumn.of(*c) for c in self.columns.items()])
        super().__post_init__()
        object.__setattr__(self, "columns", tuple(sorted(self.columns, key=lambda c: c.name)))
        self._sort_groups_in()
        if self.switching:
            for key, value in self._without_open_ends().items():
                object.__setattr__(self, key, value)
        check_case(self)

    def _sort_groups_in(self) -> None:
        """A group that has a field of its own moves there, so that one problem has one form."""
        for group in self.groups:
            if (own := UNIT_CHOICES.get(group.name)) and getattr(self, own.case_field) is None:
                keys = {key: getattr(group, key) for key in (*group.record.keys, "origin")}
                object.__setattr__(self, own.case_field, own(**keys))
                object.__setattr__(self, "groups", tuple(g for g in self.groups if g is not group))

    def _without_open_ends(self) -> dict[str, Any]:
        """The fields that change when the lines with one open switch are opened at both ends.

        Such a line is in `lines`, where it ends at a bus of its own and draws its charging
        current. It is also in `open_lines`, between the two buses that it would join.
        """
        opened = {line.name for line in self.open_lines}
        loose = {bus.name for bus in self.buses if bus.open_end}
        live = {
            line.name: loose & {line.from_bus, line.to_bus}
            for line in self.lines
            if line.name in opened and loose & {line.from_bus, line.to_bus}
        }
        if not live:
            return {}
        note = (
            "Switching opens a line at both ends. So these lines, which have one open switch, "
            f"draw no charging current here: {', '.join(live)}."
        )
        gone = set().union(*live.values())
        return {
            "lines": tuple(line for line in self.lines if line.name not in live),
            "buses": tuple(bus for bus in self.buses if bus.name not in gone),
            "notes": (*self.notes, note),
        }

    def __repr__(self) -> str:
        return (
            f"<Case {self.title}: {self.kind.upper()}, {len(self.buses)} buses, "
            f"{len(self.devices)} devices, {self.periods} periods>"
        )

    @property
    def title(self) -> str:
        """The name as it is shown: a reconstruction always says that it is one."""
        return f"{self.name} (reconstruction)" if self.source.reconstruction else self.name

    @property
    def objectives(self) -> tuple[str, ...]:
        """Those of losses, cost and co2 that the case has data for: the defaults of a study."""
        return tuple(name for name in DEFAULT_OBJECTIVES if QUANTITIES[name].applies_to(self))

    def objective(self, name: str | None) -> Objective:
        """A checked name or formula. None gives cost, or losses without prices."""
        if name is None:
            name = "cost" if "cost" in self.objectives else "losses"
        return Objective(name).in_case(self)

    def scale_load(self, factor: float) -> "Case":
        """The same case, with the active and reactive power of every load times `factor`.

        Args:
            factor: A number, at least 0. Shunts stay as they are. A negative load is scaled
                like any other.

        Returns:
            A new case.

        Example:
            >>> from cases import load_case
            >>> load_case("ieee33").scale_load(1.2).peak_demand_kw
            4458.0
        """
        if isinstance(factor, bool) or not isinstance(factor, Real) or not 0 <= float(factor) < 1e9:
            problem = f"the factor is {coercion.shown(factor)}"
            raise refusal("scale_load", problem, "Use a number, at least 0, such as 1.2.")
        times = float(factor)

        def scaled(element: Any, *keys: str) -> Any:
            return replace(element, **{key: times * getattr(element, key) + 0.0 for key in keys})

        return replace(
            self,
            buses=tuple(scaled(bus, "load_kw", "load_kvar") for bus in self.buses),
            loads=tuple(scaled(load, "kw", "kvar") for load in self.loads),
        )

    def with_device(self, name: str, /, **changes: Any) -> "Case":
        """The same case, with one generator or battery moved, resized or otherwise changed.

        Args:
            name: The name of the device.
            **changes: New values for its fields, such as `bus` or `rated_kw`.

        Returns:
            A new case.

        Example:
            >>> from cases import load_case
            >>> load_case("ac33").with_device("pv12", bus=18, rated_kw=1500).generators[0].bus
            '18'
        """
        names = [device.name for device in self.devices]
        if str(name) not in names:
            problem = f"there is no device '{name}'"
            raise refusal(python_name(self), problem, suggestion(str(name), names))
        devices: list[Any] = [
            _changed(d, changes) if d.name == str(name) else d for d in self.devices
        ]
        count = len(self.generators)
        return replace(self, generators=tuple(devices[:count]), batteries=tuple(devices[count:]))

    def with_grid(self, **changes: Any) -> "Case":
        """The same case, with other prices or limits at its first grid connection.

        Args:
            **changes: New values for the fields of `Grid`, such as `price_usd_per_kwh`.

        Returns:
            A new case.

        Example:
            >>> from cases import load_case
            >>> load_case("ieee33").with_grid(price_usd_per_kwh=0.13).objectives
            ('losses', 'cost')
        """
        return replace(self, grid=_changed(self.grid, changes))

    def with_sites(self, count: int) -> "Case":
        """The same case, with up to `count` new PV units to place and size.

        Args:
            count: The most units to build. Any other settings of `siting` are kept.

        Returns:
            A new case.

        Example:
            >>> from cases import load_case
            >>> len(load_case("ieee33").with_sites(3).site_buses)
            32
        """
        return with_choice(self, Siting, count=count)

    def with_open_lines(self, names: Iterable[Any]) -> "Case":
        """The same case, with exactly these lines open and all others closed.

        Args:
            names: The names of the lines to open.

        Returns:
            A new case.

        Example:
            >>> from dataclasses import replace
            >>> from cases import Line, load_case
            >>> tie = Line("tie", "grid", "farm", 0.2)
            >>> case = replace(load_case("classroom"), open_lines=[tie])
            >>> case.with_open_lines([]).is_radial
            False
        """
        opened = set(self.line_names(names, "with_open_lines"))
        if changes := self._without_open_ends():
            return replace(self, **changes).with_open_lines(opened)
        lines = tuple(line for line in self.all_lines if line.name not in opened)
        return replace(
            self, lines=lines, open_lines=tuple(n for n in self.all_lines if n.name in opened)
        )

    def line_names(self, names: Iterable[Any], place: str) -> tuple[str, ...]:
        """Checked names of lines, each once and in order: numbers by their value, then text."""
        try:
            named = set(coercion.many(coercion.label)(names))
        except coercion.WrongType as cure:
            raise refusal(place, f"the lines are {coercion.shown(names)}", str(cure)) from None
        known = [line.name for line in self.all_lines]
        for name in sorted(named.difference(known)):
            raise refusal(place, f"line '{name}' is not in the network", suggestion(name, known))
        return tuple(sorted(named, key=lambda name: (not name.isdigit(), len(name), name)))

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write `case.toml` and its tables, which `load_case` reads back as the same case.

        Args:
            folder: Where to write. It is created if needed, and no file in it is overwritten.

        Returns:
            The path of `case.toml`.

        Example:
            >>> import tempfile
            >>> from cases import load_case
            >>> case = load_case("ieee33").scale_load(1.2)
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     load_case(case.save(folder)) == case
            True
        """
        from cases.writer import save_case  # It imports pandas.

        return save_case(self, folder)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Case":
        """The case that `to_dict` gave."""

        def part(kind: type, stored: Any) -> Any:
            if kind is Circuit:
                return Circuit.from_dict(stored)
            return kind(**stored) if isinstance(stored, dict) else [kind(**e) for e in stored]

        given: Any = {k: part(PARTS[k], v) if k in PARTS else v for k, v in data.items()}
        try:
            return cls(**given)
        except InputError:  # The note excuses one fault. Any other fault is raised again.
            case = cls(**given | {"notes": (*given.get("notes", ()), ENERGY_FROM_NOTHING)})
        warnings.warn(f"{case.title}: {ENERGY_FROM_NOTHING}", stacklevel=2)
        return case

    @classmethod
    def from_data(cls, data: CaseData) -> "Case":
        """The checked case for the data that an importer gives."""
        return cls(**{field.name: getattr(data, field.name) for field in fields(data)})


def with_choice(case: Case, kind: Any, **changes: Any) -> Case:
    """The same case with a choice of this class. The other settings of an existing one are kept."""
    choice = getattr(case, kind.case_field)
    changed = replace(choice, **changes) if choice else kind(**changes)
    return replace(case, **{kind.case_field: changed})


def with_groups(case: Case, groups: Iterable[UnitChoice]) -> Case:
    """The same case with exactly these groups of new units."""
    by_name = {group.name: group for group in groups}
    own = {kind.case_field: by_name.pop(name, None) for name, kind in UNIT_CHOICES.items()}
    changes: dict[str, Any] = {**own, "groups": tuple(by_name.values())}
    return replace(case, **changes)


def with_count(case: Case, name: str, count: int) -> Case:
    """The same case, with up to so many units in the group of this name."""
    return with_groups(case, [*case.unit_choices, case.group(name).changed(count=count)])


def _changed(element: Any, changes: dict[str, Any]) -> Any:
    known = [field.name for field in fields(element) if field.name != "origin"]
    for key in changes:
        if key not in known:
            raise refusal(python_name(element), f"it has no field '{key}'", suggestion(key, known))
    return replace(element, **changes)
