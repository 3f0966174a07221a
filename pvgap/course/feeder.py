"""The papers' problem on one feeder: its data in their notation, and what the right answers are.

Students get the data as a Pyomo model without variables, from `new_model`. The checker uses the
same data as arrays, to make the states of the feeder at which it tries a student's constraints.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray

from cases import Bus, Case, CaseLike, Floats, Generator, Grid, Line, load_case, refusal

BASE_KW = 100.0  # This is the papers' base power.
OBJECTIVES = {"E_cost": "cost", "E_loss": "losses", "E_CO2": "co2"}
SWEEPS = 60
# The values of V, I, p_s, q_s and p_pv in per unit, each with the axes (..., element, hour).
# V and I are complex in an AC feeder.
State = dict[str, NDArray]


class Limits(NamedTuple):
    """The range of one quantity. It is that of the magnitude for a complex V or I."""

    lower: Floats
    upper: Floats


def new_model(case: CaseLike) -> Any:
    """A Pyomo model with the sets and the data of a feeder, and as yet no variables.

    The names are the papers' symbols, such as `R[l]` and `P_d[i, h]`. Class 2 lists them.
    """
    f = Feeder(load_case(case))
    m = pyo.ConcreteModel(f.case.name)
    m.case, m.slack = f.case, f.buses[f.slack]
    m.N, m.L, m.H = (pyo.Set(initialize=names) for names in (f.buses, f.lines, f.hours))

    def add(name: str, values: Any, *sets: Any) -> None:
        keys = sets[0].cross(*sets[1:]) if len(sets) > 1 else sets[0] if sets else [None]
        data = dict(zip(keys, np.ravel(values).tolist(), strict=True))
        m.add_component(name, pyo.Param(*sets, initialize=data))

    add("S", BASE_KW)
    add("dh", f.case.step_h)
    add("V_slack", f.case.grid.voltage_pu)
    add("C_kWh", f.price)
    add("C_OM", f.om)
    add("CE_s", f.emission)
    add("A", f.incidence, m.N, m.L)
    add("R", f.z.real, m.L)
    add("P_d", f.load.real, m.N, m.H)
    add("P_pv", f.rated, m.N)
    add("C_pv", f.sun, m.H)
    add("I_max", f.limits["I"].upper[:, 0], m.L)
    ranges = {"V": "V", "P_s": "p_s"}
    if f.is_ac:
        add("X", f.z.imag, m.L)
        add("Q_d", f.load.imag, m.N, m.H)
        ranges["Q_s"] = "q_s"
    for name, quantity in ranges.items():
        add(f"{name}_min", f.limits[quantity].lower[:, 0], m.N)
        add(f"{name}_max", f.limits[quantity].upper[:, 0], m.N)
    return m


class Feeder:
    """A radial feeder that has only what the papers' model has, as arrays in per unit."""

    def __init__(self, case: Case) -> None:
        _refuse_more_than_the_papers_model(case)
        self.case, self.is_ac = case, case.kind == "ac"
        self.buses = _keys([bus.name for bus in case.buses])
        self.lines = _keys([line.name for line in case.lines])
        self.hours = list(range(1, case.periods + 1))
        self.slack = int(case.bus_positions([case.grid.bus])[0])
        self.others = np.arange(len(self.buses)) != self.slack
        self.pv_rows = case.bus_positions(unit.bus for unit in case.generators)

        self.incidence = np.zeros((len(self.buses), len(self.lines)))
        for k, line in enumerate(case.lines):
            self.incidence[case.bus_positions([line.from_bus, line.to_bus]), k] = 1, -1
        self._paths = np.linalg.inv(self.incidence[self.others]).round()
        ohms = np.array([[complex(line.r_ohm, line.x_ohm)] for line in case.lines])
        z, load = ohms * BASE_KW / (1000 * case.base_kv**2), case.load_kw / BASE_KW
        self.z = z if self.is_ac else z.real
        self.load = load + 1j * case.load_kvar / BASE_KW if self.is_ac else load

        self.rated = np.zeros(len(self.buses))
        self.rated[self.pv_rows] = [unit.rated_kw / BASE_KW for unit in case.generators]
        self.sun = case.series(case.generators[0].availability)
        self.om = case.generators[0].om_usd_per_kwh
        self.price = float(case.series(case.grid.price_usd_per_kwh)[0])
        self.emission = float(case.series(case.grid.co2_kg_per_kwh)[0])

    @cached_property
    def limits(self) -> dict[str, Limits]:
        """By quantity. A limit that the case does not state is infinite."""
        case, grid, day = self.case, self.case.grid, np.ones(len(self.hours))

        def at_the_slack(kw: float | None, missing: float) -> Floats:
            return np.outer(np.where(self.others, 0, missing if kw is None else kw / BASE_KW), day)

        base_a = BASE_KW / case.base_kv / (math.sqrt(3) if self.is_ac and case.phases == 3 else 1)
        ampacity = np.outer([(line.imax_a or np.inf) / base_a for line in case.lines], day)
        available = np.outer(self.rated, self.sun)
        limits = {
            "V": Limits(
                np.outer([bus.v_min_pu for bus in case.buses], day),
                np.outer([bus.v_max_pu for bus in case.buses], day),
            ),
            "I": Limits(np.full_like(ampacity, -np.inf) if self.is_ac else -ampacity, ampacity),
            "p_pv": Limits(np.zeros_like(available), available),
            "p_s": Limits(at_the_slack(grid.min_kw, -np.inf), at_the_slack(grid.max_kw, np.inf)),
        }
        if self.is_ac:
            limits["q_s"] = Limits(
                at_the_slack(grid.min_kvar, -np.inf), at_the_slack(grid.max_kvar, np.inf)
            )
        return limits

    def elements(self, quantity: str) -> list[Any]:
        return self.lines if quantity.startswith("I") else self.buses

    def place(self, quantity: str, element: int, hour: int) -> str:
        where = "in line" if quantity.startswith("I") else "at bus"
        return f"{where} {self.elements(quantity)[element]} in hour {self.hours[hour]}"

    def variables(self, state: State) -> dict[str, Floats]:
        """The state by the names of the model's variables, which are real."""
        real = {name: state[name] for name in self.limits if name not in ("V", "I")}
        for name in ("V", "I"):
            parts = {f"{name}_re": state[name].real, f"{name}_im": state[name].imag}
            real |= parts if self.is_ac else {name: state[name]}
        return real

    def state(self, variables: dict[str, Floats]) -> State:
        if not self.is_ac:
            return variables
        phasors = {name: variables[f"{name}_re"] + 1j * variables[f"{name}_im"] for name in "VI"}
        return {name: variables[name] for name in self.limits if name not in phasors} | phasors

    def limited(self, state: State, quantity: str) -> Floats:
        """The values that `limits[quantity]` applies to."""
        values = state[quantity]
        return abs(values) if np.iscomplexobj(values) else values

    def voltages_from(self, currents: NDArray) -> NDArray:
        shape = (*currents.shape[:-2], len(self.buses), len(self.hours))
        voltages = np.full(shape, self.case.grid.voltage_pu, self.z.dtype)
        voltages[..., self.others, :] += self._paths.T @ (self.z * currents)
        return voltages

    def currents_from(self, voltages: NDArray) -> NDArray:
        return self.incidence.T @ voltages / self.z

    def largest_drop(self, currents: Floats) -> Floats:
        """How far from the slack's voltage each bus can be while no current is above these."""
        drop = np.zeros((len(self.buses), len(self.hours)))
        drop[self.others] = abs(self._paths.T) @ (abs(self.z) * currents)
        return drop

    def p_pv(self, dispatch_kw: Floats) -> Floats:
        """From a row for each PV unit in kW to a row for each bus in per unit."""
        p_pv = np.zeros((len(self.buses), len(self.hours)))
        p_pv[self.pv_rows] = dispatch_kw / BASE_KW
        return p_pv

    def flow(self, p_pv: Floats) -> State:
        """The solution of the power flow, to the last digits, by sweeps of the currents."""
        voltages = np.ones(p_pv.shape, self.z.dtype)
        for _ in range(SWEEPS):
            currents = self._paths @ np.conj((p_pv - self.load) / voltages)[..., self.others, :]
            voltages = self.voltages_from(currents)
        supply = voltages * np.conj(self.incidence @ currents) + self.load - p_pv
        supply[..., self.others, :] = 0
        return {"V": voltages, "I": currents, "p_pv": p_pv, "p_s": supply.real, "q_s": supply.imag}

    def mismatches(self, state: State) -> list[tuple[str, str, NDArray]]:
        """Each law of the network: its name, a quantity with its rows, and how far it is missed."""
        voltages, currents = state["V"], state["I"]
        sent = voltages * np.conj(self.incidence @ currents)
        slack = np.where(self.others[:, None], 0, voltages - self.case.grid.voltage_pu)
        active = state["p_s"] + state["p_pv"] - (self.load + sent).real
        laws = [
            ("the fixed voltage of the slack bus", "V", slack),
            ("Ohm's law", "I", self.incidence.T @ voltages - self.z * currents),
            (f"the {'active ' * self.is_ac}power balance", "V", active),
        ]
        if self.is_ac:
            laws.append(("the reactive power balance", "V", state["q_s"] - (self.load + sent).imag))
        return laws

    def terms(self, state: State) -> dict[str, dict[str, Floats]]:
        """The terms of each objective, by their descriptions."""

        def kwh(power: Floats) -> Floats:
            return BASE_KW * self.case.step_h * power.sum(axis=(-2, -1))

        return {
            "E_cost": {
                "the energy from the grid, f1": self.price * kwh(state["p_s"]),
                "operation and maintenance, f2": self.om * kwh(state["p_pv"]),
            },
            "E_loss": {"the losses": kwh(self.z.real * abs(state["I"]) ** 2)},
            "E_CO2": {"the emissions": self.emission * kwh(state["p_s"])},
        }

    def excess(self, state: State, quantity: str) -> Limits:
        """How far each value lies below its lower and above its upper limit, or else zero."""
        values, (lower, upper) = self.limited(state, quantity), self.limits[quantity]
        return Limits(np.maximum(lower - values, 0), np.maximum(values - upper, 0))


def _keys(names: list[str]) -> list[Any]:
    """Numbered buses and lines are indexed by numbers, as in `m.V[18, h]`."""
    numbered = all(name.isdecimal() and name == str(int(name)) for name in names)
    return list(map(int, names)) if numbered else list(names)


def _refuse_more_than_the_papers_model(case: Case) -> None:
    """Rebuilds the case from the papers' data alone, so that nothing else can be overlooked."""
    cure = "The course's models are those of the papers. Use pvgap.solve for this case."
    grid, units = case.grid, case.generators
    if not case.is_radial or not units or len({unit.bus for unit in units}) < len(units):
        raise refusal(case.name, "it must be radial, with PV units at different buses", cure)
    if len(case.objectives) < len(OBJECTIVES):
        raise refusal(case.name, "it must have a price and an emission factor", cure)
    if any(np.ptp(case.series(data)) for data in (grid.price_usd_per_kwh, grid.co2_kg_per_kwh)):
        raise refusal(case.name, "its price or its emission factor changes with the hour", cure)
    sun, om = units[0].availability, units[0].om_usd_per_kwh
    plain = Case(
        case.name,
        case.kind,
        case.base_kv,
        tuple(Bus(b.name, b.load_kw, b.load_kvar, b.v_min_pu, b.v_max_pu) for b in case.buses),
        tuple(Line(n.name, n.from_bus, n.to_bus, n.r_ohm, n.x_ohm, n.imax_a) for n in case.lines),
        Grid(
            *(grid.bus, grid.min_kw, grid.max_kw, grid.min_kvar, grid.max_kvar, grid.voltage_pu),
            *(grid.price_usd_per_kwh, grid.co2_kg_per_kwh),
        ),
        tuple(Generator(unit.name, unit.bus, unit.rated_kw, sun, om) for unit in units),
        demand_pu=case.demand_pu,
        step_h=case.step_h,
        phases=case.phases,
    )
    if plain.fingerprint != case.fingerprint:
        labels = {"preset": case.preset, "source": case.source, "notes": case.notes}
        ours, theirs = replace(plain, **labels).to_dict(), case.to_dict()  # type: ignore[arg-type]
        more = ", ".join(key for key in theirs if theirs[key] != ours.get(key))
        raise refusal(case.name, f"it has data that the model would leave out, in: {more}", cure)
