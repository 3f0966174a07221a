"""The slave stage of a search: the objective and the violations of many snapshots at once."""

import numpy as np
from numpy.typing import NDArray

from cases import Case, Floats
from powerflow.flow import FEASIBILITY_TOLERANCE
from powerflow.methods import flow_method
from powerflow.network import BASE_KW, Network
from powerflow.objectives import rates

# A period without a power flow solution scores worse than any with one, and stays finite.
NO_SOLUTION = 1e15


class Slave:
    def __init__(self, case: Case, objective: str, method: str | None = None) -> None:
        self.case = case
        network = Network(case)
        self.method = flow_method(case, network, method)
        yardsticks = 1.0, network.i_max.min(), case.peak_demand_kw / BASE_KW
        self.least_tolerance = FEASIBILITY_TOLERANCE * min(yardsticks)  # in per unit
        self.rates = rates(case, objective)
        self.demand = np.array(case.demand_pu, float)

    @np.errstate(all="ignore")
    def fitness(self, periods: NDArray[np.int64], power_kw: Floats, penalty: float) -> Floats:
        """Objective + penalty x violations, for each snapshot (Eq. 12 of the DC paper).

        `power_kw` is (devices, snapshots), within the devices' own limits.
        Violations are in per unit, on BASE_KW.
        """
        case, grid = self.case, self.case.grid
        power = power_kw * (1 / BASE_KW)
        flow = self.method.totals(self.demand[periods], power)
        excess = flow.excess + _outside(flow.grid_p, grid.min_kw, grid.max_kw)
        excess += _outside(flow.grid_q, grid.min_kvar, grid.max_kvar)
        if case.max_total_generation_kw is not None:
            total = power[: len(case.generators)].sum(axis=0)
            excess += _outside(total, None, case.max_total_generation_kw)
        value = self.rates.losses * flow.losses + self.rates.grid[periods] * flow.grid_p
        value += self.rates.devices @ power
        return np.where(flow.converged, BASE_KW * value + penalty * excess, NO_SOLUTION)


def _outside(power: Floats, least_kw: float | None, most_kw: float | None) -> Floats | float:
    below = 0.0 if least_kw is None else np.maximum(least_kw / BASE_KW - power, 0.0)
    return below if most_kw is None else below + np.maximum(power - most_kw / BASE_KW, 0.0)


def penalty_units(case: Case) -> dict[str, dict[str, float] | float]:
    """For each penalised kind of limit: one unit of violation, in its shadow price's unit."""
    amperes = dict(zip((line.name for line in case.lines), Network(case).base_a.tolist()))
    powers = ("grid_min", "grid_max", "grid_kvar_min", "grid_kvar_max", "total_generation")
    units: dict[str, dict[str, float] | float] = dict.fromkeys(powers, BASE_KW * case.step_h)
    return units | {"voltage_min": 1.0, "voltage_max": 1.0, "current": amperes}
