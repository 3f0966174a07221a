"""A group of new units in the model. One component serves every kind, by reading its record.

The model has a size at every candidate bus, from zero to the largest. So it allows more than the
case does. The search narrows it to the plans that have the right number of units and allowed sizes,
and `hold` narrows it to a single plan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo

from cases import Answer, Case, Floats, Site, UnitChoice
from nlp_model.components.component import ChoiceComponent, LimitFamily
from nlp_model.components.inverters import kvar_per_kw
from nlp_model.components.storage import add_battery_power, add_state_of_charge, soc_scale
from nlp_model.data import Model, Term, add_curve, columns, per_unit, values_in_kw, weighted_kwh
from nlp_model.planning.prices import UnitPrices, annuity_factor

UNUSED = 1e-7  # The barrier leaves less than this size in pu where nothing is built.
# In the outline of a plan, a unit may have one of these in place of a size.
ANY_SIZE, ANY_SIZE_OR_NONE = math.nan, math.inf
BLOCK_NAMES = {"pv": "siting", "capacitor": "capacitors", "battery": "new_batteries"}
LIMITS = {
    "size_limit": LimitFamily("site_size", "site_size", is_plan=True),
    "power_factor_limit": LimitFamily("power_factor", "power_factor", is_plan=True),
    "rating": LimitFamily("inverter_rating", "inverter_rating", is_plan=True),
    "power_limit": LimitFamily("battery_charge", "battery_discharge", is_plan=True),
    **{x: LimitFamily(x, x, soc_scale, is_plan=True) for x in ("soc_min", "soc_max", "soc_end")},
}


@dataclass
class NewUnits(ChoiceComponent):
    """The sizes of one group's units, and what those give to their buses. Its block is `u`."""

    group: UnitChoice

    def __post_init__(self) -> None:
        name = self.group.name
        self.block_name = BLOCK_NAMES.get(name, f"siting_{name.replace('-', '_')}")
        self.limits = {f"{self.block_name}.{key}": family for key, family in LIMITS.items()}

    def block(self, m: Model) -> Model:
        return m.component(self.block_name)

    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        curve = self.group.curve(case)
        # Units without any power still have their investment, so the first period holds them.
        return bool(curve[columns(hours)].any()) or (1 in hours and not curve.any())

    def add(self, m: Model) -> None:
        case, group, u = m.case, self.group, pyo.Block()
        m.add_component(self.block_name, u)
        u.C = pyo.Set(initialize=group.candidates(case), doc="Candidate buses")
        largest = per_unit(m, group.max_size(case))
        u.P_max = pyo.Param(initialize=largest, doc=f"Largest new {group.noun} [pu]")
        u.size = pyo.Var(u.C, initialize=0, doc=f"Size of a new {group.noun}: a decision [pu]")
        u.least = pyo.Param(u.C, mutable=True, initialize=0.0)
        u.most = pyo.Param(u.C, mutable=True, initialize=largest)

        @u.Constraint(u.C, doc="Limits of the size [pu]")
        def size_limit(u: Model, n: str) -> Term:
            return u.least[n], u.size[n], u.most[n]

        u.prices = UnitPrices(m, u, group)
        factor = annuity_factor(group, float(case.horizon.weighted_hours.sum()))
        m.annuities.append((factor, u.prices))
        m.cost.expr += factor * u.prices.capital
        if group.record.stores_energy:
            _add_storage(m, u, group)
        elif group.record.is_dispatched:
            _add_dispatch(m, u, group)
        else:
            _add_power_by_curve(m, u, group)

    def sizes(self, u: Model) -> dict[str, pyo.Var]:
        """The variables that make up a unit's size, by the field of its `Site`."""
        reactive = {} if u.component("q_size") is None else {"kvar": u.q_size}
        return {self.group.size_field: u.size} | reactive

    def dispatch(self, u: Model) -> list[pyo.Var]:
        """Its decisions by bus and period. The power is the first, less the second if any."""
        return [f for f in map(u.component, ("power", "discharge", "charge")) if f is not None]

    def operation(self, u: Model) -> list[pyo.Var]:
        """All variables by bus and period. They are zero where no unit is built."""
        return self.dispatch(u) + ([u.soc] if self.group.record.stores_energy else [])

    def decisions(self, m: Model) -> list[pyo.Var]:
        u = self.block(m)
        return [*self.sizes(u).values(), *self.dispatch(u)]

    def values(self, m: Model, answer: Answer) -> list[Floats]:
        u, group = self.block(m), self.group
        built = {site.bus: site for site in group.sites(answer.plan)}
        sites = [built.get(n) or group.site(n, 0.0) for n in u.C]
        found = [np.array([getattr(site, field) for site in sites]) for field in self.sizes(u)]
        if not group.record.is_dispatched:
            return found
        power = np.array([np.add(*group.powers(s, m.case)) for s in sites])[:, columns(m.hours)]
        return found + (
            [power.clip(0), (-power).clip(0)] if group.record.stores_energy else [power]
        )

    def read(self, m: Model, answer: Answer) -> Answer:
        u, group = self.block(m), self.group
        sizes = {field: values_in_kw(family) for field, family in self.sizes(u).items()}
        size = sizes[group.size_field].clip(0, group.max_size(m.case))
        least = m.base_kw.value * np.array([limit.value for limit in u.least.values()])
        held = np.maximum(group.nearest_size(size, m.case), least * u.prices.jumps_at_zero)
        sizes[group.size_field] = np.where(least > 0, held, group.rounded(size))
        powers = [values_in_kw(family).reshape(len(u.C), -1) for family in self.dispatch(u)]
        built = []
        for k, bus in enumerate(u.C):
            fields: dict[str, Any] = {field: float(values[k]) for field, values in sizes.items()}
            site = replace(group.site(bus, 0.0), **fields)
            if powers:
                site = self._dispatched(m, site, powers[0][k] - sum(p[k] for p in powers[1:]))
            if per_unit(m, max(abs(site.kw), abs(site.kvar))) > UNUSED or least[k] > 0:
                built.append(site)
        return replace(answer, plan=(*answer.plan, *built))

    def _dispatched(self, m: Model, site: Site, power: Floats) -> Site:
        group, size = self.group, self.group.size(site)
        power = power.clip(-size, size) + 0.0
        if not (group.record.stores_energy or group.has_discrete_sizes or group.has_price):
            # Every size that covers the dispatch is as good as any other, so the least is given.
            site = group.site(site.bus, max(float(abs(power).max()), min(size, group.least_size)))
        return group.dispatched(site, power.tolist())

    def hold(self, m: Model, answer: Answer) -> None:
        """Units stand only at the answer's buses. A discrete size is held too, if it is given."""
        u, group = self.block(m), self.group
        built = {site.bus: group.size(site) for site in group.sites(answer.plan)}
        # A unit that pays a fixed price keeps some size, so that the power flow sees it as built.
        least = group.least_size or UNUSED * m.base_kw.value * u.prices.jumps_at_zero
        for n in u.C:
            size = built.get(n, ANY_SIZE_OR_NONE)
            ends = 0.0 if size == ANY_SIZE_OR_NONE else least, group.max_size(m.case)
            if group.has_discrete_sizes and math.isfinite(size):
                ends = size, size
            u.prices.hold(n, n in built and (None if size == ANY_SIZE_OR_NONE else True), size)
            u.least[n], u.most[n] = (per_unit(m, end) for end in ends)
            for family in self.sizes(u).values():
                family[n].bounds = (None, None) if n in built else (0.0, 0.0)
        lowest = 0.0 if group.record.stores_energy else None
        for family in self.operation(u):
            for (n, _), variable in family.items():
                variable.bounds = (lowest, None) if n in built else (0.0, 0.0)

    def add_discrete_variables(self, m: Model) -> None:
        u, group = self.block(m), self.group
        u.prices.add_discrete_variables(m)
        number = group.min_count or None, sum(u.built.values()), group.count
        u.count = pyo.Constraint(expr=number, doc="Number of units")

        @u.Constraint(u.C, doc="Only a unit that is built has a size [pu]")
        def only_if_built(u: Model, n: str) -> Term:
            return u.size[n] - u.P_max * u.built[n] <= 0

        if group.least_size:

            @u.Constraint(u.C, doc="Least size of a unit that is built [pu]")
            def least_if_built(u: Model, n: str) -> Term:
                return u.size[n] - per_unit(m, group.least_size) * u.built[n] >= 0

        if group.size_step:
            u.steps = pyo.Var(u.C, within=pyo.NonNegativeIntegers, doc="Number of steps")

            @u.Constraint(u.C, doc="A size is a whole number of steps [pu]")
            def stepped(u: Model, n: str) -> Term:
                return u.size[n] - per_unit(m, group.size_step) * u.steps[n] == 0

        if group.reactive_control and group.min_power_factor is None:

            @u.Constraint(u.C, doc="Only a unit that is built has a reactive size [pu]")
            def reactive_only_if_built(u: Model, n: str) -> Term:
                return u.q_size[n] * (1 - u.built[n]) == 0


def _supply(m: Model, group: UnitChoice) -> pyo.Expression:
    """The side of the power balance that a unit's size belongs to."""
    return m.supply if group.size_field == "kw" else m.reactive_supply


def _add_power_by_curve(m: Model, u: Model, group: UnitChoice) -> None:
    """A unit gives its size times its curve, and is never curtailed. A load's curve is negative."""
    add_curve(u, "curve", group.curve(m.case), "Power that a unit injects [share of size]")
    injected = [(_supply(m, group), 1.0, u.size)]
    if group.power_factor < 1:
        injected.append((m.reactive_supply, kvar_per_kw(group.power_factor), u.size))
    if group.record.is_generation:

        @u.Expression(m.H, doc="Output of all units of the group [pu]")
        def output(u: Model, h: int) -> Term:
            return u.curve[h] * sum(u.size.values())

        m.new_generation.append(u.output)
        m.cost.expr += group.om_usd_per_kwh * sum(weighted_kwh(m, h) * u.output[h] for h in m.H)
    if group.reactive_control and group.min_power_factor != 1:
        u.q_size = pyo.Var(u.C, initialize=0, doc="Reactive size of a new unit: a decision [pu]")
        injected.append((m.reactive_supply, 1.0, u.q_size))
        if power_factor := group.min_power_factor:

            @u.Constraint(u.C, (1, -1), doc="Lowest power factor, for either sign [pu]")
            def power_factor_limit(u: Model, n: str, sign: int) -> Term:
                return sign * u.q_size[n] - kvar_per_kw(power_factor) * u.size[n] <= 0

    for supply, factor, size in injected:
        for n in u.C:
            for h in m.H:
                supply[n, h].expr += factor * u.curve[h] * size[n]


def _add_dispatch(m: Model, u: Model, group: UnitChoice) -> None:
    """A unit gives any power within plus or minus its size."""
    u.power = pyo.Var(u.C, m.H, initialize=0, doc="Power that a unit injects: a decision [pu]")

    @u.Constraint(u.C, (1, -1), m.H, doc="The size limits the power, for either sign [pu]")
    def rating(u: Model, n: str, sign: int, h: int) -> Term:
        return sign * u.power[n, h] - u.size[n] <= 0

    for (n, h), power in u.power.items():
        _supply(m, group)[n, h].expr += power


def _add_storage(m: Model, u: Model, group: UnitChoice) -> None:
    """Each unit is the largest allowed battery, scaled down by its size."""
    largest = {n: group.battery(n, n, group.max_size(m.case)) for n in u.C}
    add_battery_power(u, largest, {n: u.size[n] / u.P_max for n in u.C})
    inner_periods = add_state_of_charge(u)
    u.soc.setlb(0)

    @u.Constraint(u.C, inner_periods, doc="Lowest state of charge [share of the largest]")
    def soc_min(u: Model, n: str, h: int) -> Term:
        return u.soc[n, h] - group.soc_min * u.scale[n] >= 0

    @u.Constraint(u.C, inner_periods, doc="Highest state of charge [share of the largest]")
    def soc_max(u: Model, n: str, h: int) -> Term:
        return u.soc[n, h] - group.soc_max * u.scale[n] <= 0
