"""A problem on a network of ports, and its power flow.

A port is a pair of nodes, or a node and the ground, that holds loads or units. The rest of the
network is linear. So the voltages u across the ports follow from the currents i that they draw:

    u = u_open - Z i,    and at each port    u conj(i) = sum_t c_t |u|^a_t - (E x).

The decisions x are real numbers in a box. Losses, the power of the grid, squared voltages and
squared currents are all quadratic in i. Everything is in per unit, so that powers are near 1.
A DC network is one whose data are real.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]

MOST_ITERATIONS = 200
CONVERGED = 1e-13
FEASIBLE = 1e-9  # A point may pass its limits by so much and still be called a solution.


class Quadratic(NamedTuple):
    """The real number i^H a i + 2 Re(b^H i) + c + d x, where `a` is Hermitian."""

    a: Complexes
    b: Complexes
    c: float
    d: Floats

    def at(self, i: Complexes, x: Floats) -> float:
        return float(np.vdot(i, self.a @ i + 2 * self.b).real + self.c + self.d @ x)

    def picked(self, ports: Integers, decisions: Integers) -> "Quadratic":
        return Quadratic(self.a[np.ix_(ports, ports)], self.b[ports], self.c, self.d[decisions])


def weighted(terms: Sequence[tuple[float, Quadratic]]) -> Quadratic:
    """The sum of these quadratics, each times its weight."""
    a, b, c, d = (sum(weight * term[k] for weight, term in terms) for k in range(4))
    return Quadratic(np.asarray(a), np.asarray(b), float(c), np.asarray(d))


@dataclass(frozen=True, eq=False)
class Period:
    """One period. It has m ports, and n of the problem's decisions act in it.

    Its limits are, in this order: v_max and v_min at each port, the ampacities, and `limits`.
    """

    open_voltage: Complexes  # (m,): u_open.
    impedance: Complexes  # (m, m): Z.
    load: Complexes  # (m, terms): c.
    exponents: Floats  # (terms,): a. The first must be 0, for the loads of constant power.
    injection: Complexes  # (m, n): E.
    decisions: Integers  # (n,): where its decisions stand among those of the problem.
    v_min: Floats  # (m,): it must be above 0, or there is no bound.
    v_max: Floats  # (m,): it must be finite.
    objective: Quadratic
    # (currents, m + 1): each row, times (i, 1), is a current as a share of its ampacity.
    currents: Complexes
    limits: tuple[Quadratic, ...] = ()  # Each must be at most 0, such as minus the grid's power.

    def picked(self, ports: Integers, decisions: Integers, places: Integers) -> "Period":
        """Only these ports and these of its decisions, which stand at new places."""
        return replace(
            self,
            open_voltage=self.open_voltage[ports],
            impedance=self.impedance[np.ix_(ports, ports)],
            load=self.load[ports],
            injection=self.injection[np.ix_(ports, decisions)],
            decisions=places,
            v_min=self.v_min[ports],
            v_max=self.v_max[ports],
            objective=self.objective.picked(ports, decisions),
            currents=self.currents[:, [*ports, -1]],
            limits=tuple(limit.picked(ports, decisions) for limit in self.limits),
        )

    def drawn(self, magnitude: Floats, x: Floats) -> Complexes:
        """The power that each port draws at these voltages."""
        return (self.load * magnitude[:, None] ** self.exponents).sum(axis=1) - self.injection @ x

    @np.errstate(all="ignore")
    def flow(self, x: Floats, near: "State | None" = None) -> "State | None":
        """The solution that successive approximations reach, if they do."""
        u = near.u if near else self.open_voltage
        for _ in range(MOST_ITERATIONS):
            i = np.conj(self.drawn(np.abs(u), x) / u)
            state, last = State(self, x, i), u
            change = abs((u := state.u) - last).max(initial=0.0)
            if not CONVERGED < change < 1:
                return state if change <= CONVERGED else None
        return None


@dataclass(frozen=True, eq=False)
class State:
    """One period at some decisions and port currents."""

    period: Period
    x: Floats
    i: Complexes

    @cached_property
    def u(self) -> Complexes:
        return self.period.open_voltage - self.period.impedance @ self.i

    @cached_property
    def currents(self) -> Complexes:
        return self.period.currents @ np.append(self.i, 1)

    @cached_property
    def excess(self) -> Floats:
        """For each limit, a number that is at most 0 where the limit is kept."""
        period, squared = self.period, abs(self.u) ** 2
        others = [limit.at(self.i, self.x) for limit in period.limits]
        voltages = squared - period.v_max**2, period.v_min**2 - squared
        return np.concatenate([*voltages, abs(self.currents) ** 2 - 1, others])

    @cached_property
    def load_slope(self) -> Complexes:
        """How the power of each port's loads grows with |u|^2."""
        a = self.period.exponents
        return (self.period.load * a / 2 * abs(self.u)[:, None] ** (a - 2)).sum(axis=1)

    @cached_property
    def jacobian(self) -> tuple[Complexes, Complexes]:
        """The mismatch of the ports' powers changes by first @ di + second @ conj(di)."""
        u, z, slope = self.u, self.period.impedance, self.load_slope
        first = (slope * u.conj() - self.i.conj())[:, None] * z
        return first, np.diag(u) + (slope * u)[:, None] * z.conj()

    @cached_property
    def _factor(self) -> tuple:
        first, second = self.jacobian
        plus, minus = first + second, first - second
        return lu_factor(np.block([[plus.real, -minus.imag], [plus.imag, minus.real]]))

    def solve(self, right: Complexes, transposed: bool = False) -> Complexes:
        """Solves with the Jacobian, taken as a real matrix on real and imaginary parts."""
        parts = lu_solve(self._factor, np.concatenate([right.real, right.imag]), int(transposed))
        return parts[: len(right)] + 1j * parts[len(right) :]

    @cached_property
    def slopes(self) -> Floats:
        """A row for the objective and one for each excess: its slope in the period's decisions."""
        period, di = self.period, self.solve(-self.period.injection)

        def slope(f: Quadratic) -> Floats:
            return 2 * ((f.a @ self.i + f.b).conj() @ di).real + f.d

        voltages = -2 * (self.u.conj()[:, None] * (period.impedance @ di)).real
        currents = 2 * (self.currents.conj()[:, None] * (period.currents[:, :-1] @ di)).real
        limits = map(slope, period.limits)
        return np.vstack([slope(period.objective), voltages, -voltages, currents, *limits])


@dataclass(frozen=True, eq=False)
class PortProblem:
    """Minimise the sum of the periods' objectives, for decisions from `low` to `high`."""

    periods: tuple[Period, ...]
    low: Floats
    high: Floats

    def point(self, x: Floats, near: "Point | None" = None) -> "Point | None":
        """The power flow of every period. It is None if one has none."""
        states = []
        for k, period in enumerate(self.periods):
            if not (state := period.flow(x[period.decisions], near.states[k] if near else None)):
                return None
            states.append(state)
        return Point(x, tuple(states))

    @cached_property
    def typical_slope(self) -> float:
        """About how much the objective changes with a power of 1 pu."""
        parts = (part for p in self.periods for part in (p.objective.a, *p.objective[1::2]))
        return max(float(abs(part).max(initial=0.0)) for part in parts) or 1.0


@dataclass(frozen=True, eq=False)
class Point:
    """All periods at the decisions x."""

    x: Floats
    states: tuple[State, ...]

    @cached_property
    def value(self) -> float:
        return sum(state.period.objective.at(state.i, state.x) for state in self.states)

    @cached_property
    def size(self) -> float:
        """The objective's terms without their signs."""
        linear = [float(state.period.objective.d @ state.x) for state in self.states]
        totals = [state.period.objective.at(state.i, state.x) for state in self.states]
        return sum(abs(total - part) + abs(part) for total, part in zip(totals, linear))

    @cached_property
    def excess(self) -> Floats:
        """Those of the periods, one after another."""
        return np.concatenate([state.excess for state in self.states])

    @property
    def is_feasible(self) -> bool:
        return bool(self.excess.max() <= FEASIBLE)

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """The gradient of the objective, and a row with that of each excess."""
        gradient, rows = np.zeros(len(self.x)), []
        for state in self.states:
            spread = np.zeros((len(state.slopes), len(self.x)))
            spread[:, state.period.decisions] = state.slopes
            gradient += spread[0]
            rows.append(spread[1:])
        return gradient, np.vstack(rows)
