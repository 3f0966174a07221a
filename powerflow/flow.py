"""One dispatch through the power flow, in engineering units, held against every limit."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import ALL_GENERATORS, Case, Floats
from powerflow.methods import flow_method
from powerflow.network import BASE_KW, Network
from powerflow.objectives import rates
from powerflow.storage import Storage

FEASIBILITY_TOLERANCE = 1e-6


class Violation(NamedTuple):
    kind: str
    element: str
    hour: int
    excess: float | None  # in the kind's unit; None where the power flow has no solution


class Limit(NamedTuple):
    kind: str
    elements: list[str]
    excess: Floats  # (elements, periods); negative where there is headroom
    yardstick: Floats | float  # what the tolerance is a share of


@dataclass(frozen=True, eq=False, repr=False)
class Flow:
    """Arrays have periods along their last axis, and NaN where the flow did not converge."""

    case: Case
    dispatch_kw: Floats
    voltage_pu: Floats
    current_a: Floats  # magnitudes
    grid_kw: Floats
    grid_kvar: Floats
    losses_kw: Floats
    converged: NDArray[np.bool_]
    iterations: int
    tolerance: float

    def __repr__(self) -> str:
        return f"<Flow {self.case.title}: {'feasible' if self.feasible else 'infeasible'}>"

    def by_hour(self, objective: str) -> Floats:
        rate = rates(self.case, objective)
        devices = rate.devices @ self.dispatch_kw
        return rate.losses * self.losses_kw + rate.grid * self.grid_kw + devices

    def value(self, objective: str) -> float | None:
        """None without a power flow solution, or without the data for this objective."""
        known = self.converged.all() and objective in self.case.objectives
        return float(self.by_hour(objective).sum()) if known else None

    @property
    def losses_kwh(self) -> float | None:
        return self.value("losses")

    @property
    def cost_usd(self) -> float | None:
        return self.value("cost")

    @property
    def co2_kg(self) -> float | None:
        return self.value("co2")

    @property
    def v_min_pu(self) -> float | None:
        return float(self.voltage_pu.min()) if self.converged.all() else None

    @property
    def loading_pct(self) -> Floats:
        """(lines, periods); zero for a line without a limit."""
        return 100 * self.current_a / _ampacities(self.case)

    @cached_property
    def limits(self) -> list[Limit]:
        return [*self._network_limits(), *self._supply_limits(), *self._storage_limits()]

    @cached_property
    def worst_excess(self) -> float:
        """The largest excess, on the scale of the tolerance."""
        if not self.converged.all():
            return np.inf
        return max(float((limit.excess / limit.yardstick).max(initial=0)) for limit in self.limits)

    @property
    def feasible(self) -> bool:
        return self.worst_excess <= self.tolerance

    @cached_property
    def violations(self) -> list[Violation]:
        lost = np.flatnonzero(~self.converged)
        found = [Violation("no_convergence", "network", int(t) + 1, None) for t in lost]
        for kind, elements, excess, yardstick in self.limits:
            for k, t in np.argwhere(excess / yardstick > self.tolerance).tolist():
                found.append(Violation(kind, elements[k], t + 1, float(excess[k, t])))
        return found

    def _network_limits(self) -> Iterator[Limit]:
        case = self.case
        feeder = [bus for bus in case.buses if bus.name != case.grid.bus]
        names = [bus.name for bus in feeder]
        voltage = self.voltage_pu[case.bus_positions(names)]
        yield Limit("voltage_min", names, np.array([[b.v_min_pu] for b in feeder]) - voltage, 1.0)
        yield Limit("voltage_max", names, voltage - np.array([[b.v_max_pu] for b in feeder]), 1.0)
        rated = [k for k, line in enumerate(case.lines) if line.imax_a]
        imax, lines = _ampacities(case)[rated], [case.lines[k].name for k in rated]
        yield Limit("current", lines, self.current_a[rated] - imax, imax)

    def _supply_limits(self) -> Iterator[Limit]:
        case, grid, peak = self.case, self.case.grid, self.case.peak_demand_kw
        names = [unit.name for unit in case.generators]
        output = self.dispatch_kw[: len(names)]
        yield Limit("generation_min", names, -output, peak)
        yield Limit("generation_max", names, output - case.upper_kw[: len(names)], peak)
        for kind, element, power, limit, sign in (
            ("grid_min", grid.bus, self.grid_kw, grid.min_kw, -1),
            ("grid_max", grid.bus, self.grid_kw, grid.max_kw, 1),
            ("grid_kvar_min", grid.bus, self.grid_kvar, grid.min_kvar, -1),
            ("grid_kvar_max", grid.bus, self.grid_kvar, grid.max_kvar, 1),
            (
                "total_generation",
                ALL_GENERATORS,
                output.sum(axis=0),
                case.max_total_generation_kw,
                1,
            ),
        ):
            if limit is not None:
                yield Limit(kind, [element], sign * (power[None] - limit), peak)

    def _storage_limits(self) -> Iterator[Limit]:
        case, peak = self.case, self.case.peak_demand_kw
        if not case.batteries:
            return
        storage, names = Storage(case), [battery.name for battery in case.batteries]
        power = self.dispatch_kw[len(case.generators) :]
        energy = storage.energy(power)
        missed = np.zeros_like(energy)
        missed[:, -1:] = abs(energy[:, -1:] - storage.end)
        yield Limit("battery_charge", names, -power - storage.power, peak)
        yield Limit("battery_discharge", names, power - storage.power, peak)
        yield Limit("soc_min", names, storage.least - energy, storage.capacity)
        yield Limit("soc_max", names, energy - storage.most, storage.capacity)
        yield Limit("soc_end", names, missed, storage.capacity)


def _ampacities(case: Case) -> Floats:
    return np.array([[line.imax_a or np.inf] for line in case.lines])


class Replay:
    """Runs dispatches of one case. The network is factored once."""

    def __init__(
        self, case: Case, method: str = "matrix", tolerance: float = FEASIBILITY_TOLERANCE
    ) -> None:
        self.case, self.tolerance = case, tolerance
        self.network = Network(case)
        self.method = flow_method(case, self.network, method)

    def __call__(self, dispatch_kw: Floats | None = None) -> Flow:
        """`dispatch_kw` is (devices, periods); None is the base case, with every device idle."""
        case, network = self.case, self.network
        power = np.zeros_like(case.upper_kw) if dispatch_kw is None else dispatch_kw
        state = self.method.solve(np.array(case.demand_pu, float), power / BASE_KW)

        def solved(values: Floats) -> Floats:
            return np.where(state.converged, values, np.nan)

        current = solved(np.abs(state.current))
        return Flow(
            case,
            power,
            voltage_pu=solved(np.abs(state.voltage)),
            current_a=current * network.base_a[:, None],
            grid_kw=BASE_KW * solved(state.grid_power.real),
            grid_kvar=BASE_KW * solved(state.grid_power.imag),
            losses_kw=BASE_KW * network.impedance.real @ current**2,
            converged=state.converged,
            iterations=state.iterations,
            tolerance=self.tolerance,
        )
