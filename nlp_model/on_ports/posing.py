"""Poses some hours of a case as a problem on its ports."""

from collections.abc import Sequence

import numpy as np

from cases import Answer, Floats
from nlp_model.components.limits import Leeway
from nlp_model.data import base_power_kw, columns
from nlp_model.on_ports.networks import port_network
from nlp_model.planning.prices import annuity_factor
from nlp_model.proofs.ports.problem import Complexes, Period, PortProblem, Quadratic, weighted
from nlp_model.solving.subproblem import ExactProblem

QUANTITIES = ("losses", "cost", "co2", "investment")  # These are quadratic in the ports' currents.


class Posing:
    """The decisions are the sizes at these buses, and then each period's dispatch, in per unit.

    The sizes are those of the case's one group of new units.
    """

    def __init__(self, problem: ExactProblem, candidates: Sequence[str] = ()) -> None:
        self.case, self.candidates = problem.case, candidates
        case, objective = problem.case, problem.objective
        self.group = case.unit_choices[0] if candidates else None
        self.weights = {objective: 1.0} if isinstance(objective, str) else objective
        self.base_kw, self.leeway = base_power_kw(case), problem.leeway or Leeway(0.0, 0.0)
        self.network = port_network(case, self.base_kw, candidates)

    def problem(self, hours: Sequence[int]) -> PortProblem:
        case, periods = self.case, columns(hours)
        spare = self.leeway.devices * case.peak_demand_kw
        largest = self.group.max_size(case) if self.group else 0.0
        sizes = np.full(len(self.candidates), largest + spare)
        low = np.r_[0 * sizes, case.lower_kw[:, periods].T.ravel() - spare]
        high = np.r_[sizes, case.upper_kw[:, periods].T.ravel() + spare]
        each = tuple(self._period(t, place) for place, t in enumerate(periods))
        return PortProblem(each, low / self.base_kw, high / self.base_kw)

    def _period(self, t: int, place: int) -> Period:
        network, group, leeway = self.network, self.group, self.leeway.network
        new, units = len(self.candidates), len(self.case.devices)
        per_size = group.curve(self.case)[t] if group else 0.0
        if group and group.size_field == "kvar":
            per_size = 1j * per_size
        output = np.r_[np.full(new, per_size, complex), np.ones(units)]
        return Period(
            network.voltage[:, -1],
            -network.voltage[:, :-1],
            np.column_stack([power[:, t] for power in network.loads.values()]),
            np.array(list(network.loads)),
            network.shares * output,
            np.r_[:new, new + place * units : new + (place + 1) * units].astype(int),
            network.v_limits[:, 0] - leeway,
            network.v_limits[:, 1] + leeway,
            self._objective(t, output.real, has_annuity=place == 0),
            network.currents / (1 + leeway),
            self._limits(output.real),
        )

    def _real_part(self, form: Complexes) -> Quadratic:
        """The real part of (i, 1)^H form (i, 1)."""
        both, decisions = (form + form.conj().T) / 2, self.network.shares.shape[1]
        return Quadratic(both[:-1, :-1], both[:-1, -1], both[-1, -1].real, np.zeros(decisions))

    def _linear(self, factors: Floats) -> Quadratic:
        return self._real_part(0 * self.network.lost_power)._replace(d=factors)

    def _objective(self, t: int, output: Floats, has_annuity: bool) -> Quadratic:
        """`output` is each decision's active power. One period holds the whole annuity."""
        case, network, group, new = self.case, self.network, self.group, len(self.candidates)
        weights = {name: self.weights.get(name, 0.0) for name in QUANTITIES}
        kwh = self.base_kw * case.horizon.weighted_hours[t]
        rate = weights["cost"] * case.series(case.grid.price_usd_per_kwh)[t]
        rate += weights["co2"] * case.series(case.grid.co2_kg_per_kwh)[t]
        om = [group.om_usd_per_kwh] * new if group else []
        om += [unit.om_usd_per_kwh for unit in case.generators]
        prices = kwh * weights["cost"] * output * om
        if group and has_annuity:
            factor = annuity_factor(group, float(case.horizon.weighted_hours.sum()))
            usd = self.base_kw * group.usd_per_size * factor
            prices[:new] += usd * (weights["cost"] + weights["investment"])
        form = weights["losses"] * network.lost_power + rate * sum(network.grid_powers)
        return self._real_part(kwh * form)._replace(d=prices)

    def _limits(self, output: Floats) -> tuple[Quadratic, ...]:
        """The limits of the grids' powers, and the cap on all generation."""
        case = self.case
        sides = [(1, self._linear(output), case.max_total_generation_kw)]
        for grid, power in zip(case.grids, self.network.grid_powers):
            active, reactive = self._real_part(power), self._real_part(-1j * power)
            sides += [(-1, active, grid.min_kw), (1, active, grid.max_kw)]
            if case.kind == "ac":
                sides += [(-1, reactive, grid.min_kvar), (1, reactive, grid.max_kvar)]
        spare, limits = self.leeway.network * case.peak_demand_kw, []
        for sign, quadratic, kw in sides:
            if kw is not None:
                limit = weighted([(sign, quadratic)])
                limits.append(limit._replace(c=limit.c - (sign * kw + spare) / self.base_kw))
        return tuple(limits)

    def vector(self, answer: Answer) -> Floats:
        """The decisions of an answer that has a column for each of the hours."""
        sizes = {site.bus: self.group.size(site) for site in answer.plan} if self.group else {}
        new = [sizes.get(bus, 0.0) for bus in self.candidates]
        return np.r_[new, answer.kw.T.ravel()] / self.base_kw

    def answer(self, x: Floats, hours: Sequence[int]) -> Answer:
        """It has a column for each of the hours."""
        sizes, kw = np.split(self.base_kw * x, [len(self.candidates)])
        kw, group = kw.reshape(len(hours), -1).T, self.group
        plan = [
            group.site(bus, size) for bus, size in zip(self.candidates, sizes) if group and size
        ]
        return Answer(kw, 0 * kw, tuple(plan))
