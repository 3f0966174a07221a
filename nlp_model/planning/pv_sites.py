"""New PV units. Each gives its size times the availability, and is never curtailed."""

from collections.abc import Sequence

import pyomo.core as pyo

from cases import Case, Siting
from nlp_model.components.component import LimitFamily
from nlp_model.components.inverters import kvar_per_kw
from nlp_model.data import Model, Term, add_curve, columns, weighted_kwh
from nlp_model.planning.units import SIZE_LIMIT, NewUnits


class NewPv(NewUnits):
    kind, block_name = Siting, "siting"
    limits = {
        "siting.size_limit": SIZE_LIMIT,
        "siting.power_factor_limit": LimitFamily("power_factor", "power_factor", is_plan=True),
    }

    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        if case.siting is None:
            return False
        sun = case.series(case.siting.availability)
        # Without any sun the units still have their investment, so the first period holds them.
        return bool(sun[columns(hours)].any()) or (1 in hours and not sun.any())

    def sizes(self, u: Model) -> dict[str, pyo.Var]:
        return {"kw": u.size} | ({} if u.component("q_size") is None else {"kvar": u.q_size})

    def connect(self, m: Model, u: Model) -> None:
        siting = m.case.siting
        add_curve(u, "sun", m.case.series(siting.availability), "Output of a unit [share of size]")

        @u.Expression(m.H, doc="Output of all new PV units [pu]")
        def output(u: Model, h: int) -> Term:
            return u.sun[h] * sum(u.size.values())

        for n in u.C:
            for h in m.H:
                m.supply[n, h].expr += u.sun[h] * u.size[n]
        m.new_generation.append(u.output)
        m.cost.expr += siting.om_usd_per_kwh * sum(weighted_kwh(m, h) * u.output[h] for h in m.H)
        if m.case.site_max_kvar:
            _add_reactive_sizes(m, u, siting.min_power_factor)

    def add_discrete_variables(self, m: Model) -> None:
        super().add_discrete_variables(m)
        u = m.siting
        if m.case.site_max_kvar and m.case.siting.min_power_factor is None:

            @u.Constraint(u.C, doc="Only a unit that is built has a reactive size [pu]")
            def reactive_only_if_built(u: Model, n: str) -> Term:
                return u.q_size[n] * (1 - u.built[n]) == 0


def _add_reactive_sizes(m: Model, u: Model, power_factor: float | None) -> None:
    u.q_size = pyo.Var(u.C, initialize=0, doc="Reactive size of a new unit: a decision [pu]")
    for n in u.C:
        for h in m.H:
            m.reactive_supply[n, h].expr += u.sun[h] * u.q_size[n]
    if power_factor is not None:

        @u.Constraint(u.C, (1, -1), doc="Lowest power factor, for either sign [pu]")
        def power_factor_limit(u: Model, n: str, sign: int) -> Term:
            return sign * u.q_size[n] - kvar_per_kw(power_factor) * u.size[n] <= 0
