"""Poses some hours of an unbalanced case as a problem on its ports."""

from collections.abc import Sequence

import numpy as np

from cases import Answer, Floats
from nlp_model.components.limits import Leeway
from nlp_model.data import base_power_kw, columns
from nlp_model.planning.prices import annuity_factor
from nlp_model.proofs.ports.problem import Complexes, Period, PortProblem, Quadratic, weighted
from nlp_model.solving.subproblem import ExactProblem
from nlp_model.unbalanced.data import per_unit_circuit


class Posing:
    """The decisions are the sizes at these buses, and then each period's dispatch, in per unit."""

    def __init__(self, problem: ExactProblem, candidates: Sequence[str] = ()) -> None:
        self.case, self.candidates = problem.case, candidates
        case, objective = problem.case, problem.objective
        self.weights = {objective: 1.0} if isinstance(objective, str) else objective
        self.base_kw, self.leeway = base_power_kw(case), problem.leeway or Leeway(0.0, 0.0)
        circuit, used = per_unit_circuit(case, self.base_kw), case.used_ports
        ports = [*used, *(port for bus in candidates for port in circuit.circuit.usual_ports(bus))]
        response = circuit.response(ports)
        self.voltage = circuit.rows(list(map(circuit.across, ports))) @ response
        self.currents = circuit.rows(list(circuit.loading.values())) @ response
        at_grid = circuit.rows([[(node, 1)] for node in circuit.into_source]) @ response
        from_grid = -(circuit.rows(list(circuit.into_source.values())) @ response)
        self.grid_power = from_grid.conj().T @ at_grid
        self.lost_power = self.grid_power - np.eye(*self.voltage.shape).T @ self.voltage

        row, loads = {port: k for k, port in enumerate(used)}, circuit.loads()
        self.exponents = list(dict.fromkeys([0.0, *(exponent for _, exponent in loads)]))
        self.load = np.zeros((len(ports), len(self.exponents), case.periods), complex)
        for (port, exponent), power in loads.items():
            self.load[row[port], self.exponents.index(exponent)] = power
        self.injection = np.zeros((len(ports), len(candidates) + len(case.generators)), complex)
        self.injection[len(used) :, : len(candidates)] = np.eye(len(candidates)).repeat(3, 0) / 3
        for k, unit in enumerate(case.generators, len(candidates)):
            own = [row[port] for port in case.ports_of(unit)]
            self.injection[own, k] = 1 / len(own)
        buses = [case.buses[k] for k in case.bus_positions(port.bus for port in ports)]
        self.v_min = np.array([bus.v_min_pu for bus in buses]) - self.leeway.network
        self.v_max = np.array([bus.v_max_pu for bus in buses]) + self.leeway.network

    def problem(self, hours: Sequence[int]) -> PortProblem:
        case, periods = self.case, columns(hours)
        spare = self.leeway.devices * case.peak_demand_kw
        sizes = np.full(len(self.candidates), case.site_max_kw + spare)
        low = np.r_[0 * sizes, case.lower_kw[:, periods].T.ravel() - spare]
        high = np.r_[sizes, case.upper_kw[:, periods].T.ravel() + spare]
        each = tuple(self._period(t, place) for place, t in enumerate(periods))
        return PortProblem(each, low / self.base_kw, high / self.base_kw)

    def _period(self, t: int, place: int) -> Period:
        case, grid, new, units = (
            self.case,
            self.case.grid,
            len(self.candidates),
            len(self.case.devices),
        )
        weights = {
            name: self.weights.get(name, 0.0) for name in ("losses", "cost", "co2", "investment")
        }
        output = np.r_[
            np.full(new, case.siting.curve(case)[t] if case.siting else 0), np.ones(units)
        ]

        def real_part(form: Complexes) -> Quadratic:
            """Of (i, 1)^H form (i, 1)."""
            both = (form + form.conj().T) / 2
            return Quadratic(both[:-1, :-1], both[:-1, -1], both[-1, -1].real, 0 * output)

        def linear(factors: Floats, constant: float = 0.0) -> Quadratic:
            return real_part(0 * self.grid_power)._replace(c=constant, d=factors)

        from_grid, kwh = real_part(self.grid_power), self.base_kw * case.horizon.weighted_hours[t]
        rate = weights["cost"] * case.series(grid.price_usd_per_kwh)[t]
        rate += weights["co2"] * case.series(grid.co2_kg_per_kwh)[t]
        om = [case.siting.om_usd_per_kwh if case.siting else 0] * new
        om += [unit.om_usd_per_kwh for unit in case.generators]
        terms = [(kwh * weights["losses"], real_part(self.lost_power)), (kwh * rate, from_grid)]
        terms.append((kwh * weights["cost"], linear(output * om)))
        if case.siting and place == 0:  # The annuity of the whole horizon is counted once.
            factor = annuity_factor(case.siting, float(case.horizon.weighted_hours.sum()))
            usd = self.base_kw * case.siting.usd_per_size * factor
            sizes = linear(np.r_[np.ones(new), np.zeros(units)])
            terms.append((usd * (weights["cost"] + weights["investment"]), sizes))

        reactive, limits = real_part(-1j * self.grid_power), []
        for sign, power, kw in (
            (-1, from_grid, grid.min_kw),
            (1, from_grid, grid.max_kw),
            (-1, reactive, grid.min_kvar),
            (1, reactive, grid.max_kvar),
            (1, linear(output), case.max_total_generation_kw),
        ):
            if kw is not None:
                most = (sign * kw + self.leeway.network * case.peak_demand_kw) / self.base_kw
                limits.append(weighted([(sign, power), (-1, linear(0 * output, most))]))
        return Period(
            self.voltage[:, -1],
            -self.voltage[:, :-1],
            self.load[..., t],
            np.array(self.exponents),
            self.injection * output,
            np.r_[:new, new + place * units : new + (place + 1) * units].astype(int),
            self.v_min,
            self.v_max,
            weighted(terms),
            self.currents / (1 + self.leeway.network),
            tuple(limits),
        )

    def vector(self, answer: Answer) -> Floats:
        """The decisions of an answer that has a column for each of the hours."""
        sizes = {site.bus: site.kw for site in answer.plan}
        new = [sizes.get(bus, 0.0) for bus in self.candidates]
        return np.r_[new, answer.kw.T.ravel()] / self.base_kw

    def answer(self, x: Floats, hours: Sequence[int]) -> Answer:
        """It has a column for each of the hours."""
        sizes, kw = np.split(self.base_kw * x, [len(self.candidates)])
        kw, group = kw.reshape(len(hours), -1).T, self.case.siting
        plan = [
            group.site(bus, size) for bus, size in zip(self.candidates, sizes) if group and size
        ]
        return Answer(kw, 0 * kw, tuple(plan))
