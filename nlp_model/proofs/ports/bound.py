"""A quadratic in the decisions that lies under the objective at every feasible power flow.

Take any point (x0, i0, u0), any multipliers mu >= 0 of the limits, and any multipliers lambda of
the ports' equations. Let (x, i, u) be a power flow solution that keeps the limits, with x in a box.
Write d for the difference, so that du = -Z di.

1. The objective is at least the Lagrangian. That is quadratic in di, except for the loads
   c w^(a/2), where w = |u|^2. Taylor's theorem in w bounds their remainder by a multiple of dw^2,
   and |dw| <= (v_max + |u0|) |du|. So

       objective >= L0 + g dx + 2 Re(r^H di) + di^H H di.

   Lambda is chosen to make r zero. What rounding leaves of r is kept.

2. A port draws the current f(u, x) = conj(S(|u|, x) / u). Split it as i = f(u0, x) + e. The first
   part is linear in x. A load with the exponent a adds conj(c) (|u|^(a-1) e^jt - |u0|^(a-1) e^jt0)
   to e, where t is the angle of u. With p = a - 1 and s = sin((t - t0) / 2),

       |that|^2 / |c|^2 = (|u|^p - |u0|^p)^2 + 4 (|u| |u0|)^p s^2,
       |du|^2           = (|u| - |u0|)^2     + 4 |u| |u0| s^2.

   Comparing the two lines term by term gives |e| <= kappa |du| at each port. For constant power,
   kappa = max |S| / (v_min |u0|).

3. So tau (|e|^2 - kappa^2 |du|^2) is never positive, and may be added for any tau >= 0. The
   right-hand side is then a quadratic in e and x.

4. If its block of e has a Cholesky factor, its least value over all e is the Schur complement:
   a quadratic in x alone.

5. Very large units leave no such factor. But |du| <= v_max + |u0|, so a multiple of
   |e|^2 - kappa^2 (v_max + |u0|)^2 may be added too, and a large enough one gives a factor. That
   bound is weak, unless the Lagrangian is flat, as it is where a ban on export makes the cost zero.

If the point is a local optimum and mu are its multipliers, the quadratic touches the objective
there. The steps need no radial network, no unique power flow, and no converged solver. They are
done in floating point, so the diagonal and the result are both lowered by a margin for rounding.
The quadratics of several periods add up.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import linprog

from nlp_model.proofs.ports.problem import Complexes, Floats, Point, PortProblem, State, weighted

# Tau is one of these weights times |H| / (|Z| kappa). Any value gives a true bound. The small
# ones serve where an ampacity binds, because its multiplier makes |H| large.
WEIGHTS = (1.0, 3.0, 0.3, 0.03, 0.003, 30.0)
ROUNDING = 1e-11  # This share of the terms of a sum is some 50,000 times the precision of a float.
PENALTY = 1e5  # In typical slopes, the price of passing a linearised limit.
MOST_FOR_FACES = 4  # With so many decisions, every face of a box is tried.
SWEEPS = 30


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """Step 1, for one period."""

    state: State
    linear: Floats  # L0 + g dx, as factors on (x, 1).
    residual: Complexes
    hessian: Complexes

    @classmethod
    def at(cls, state: State, mu: Floats, objective: float) -> "Lagrangian":
        period, u, i, x, m = state.period, state.u, state.i, state.x, len(state.u)
        upper, lower, on_currents, on_limits = np.split(mu, [m, 2 * m, 2 * m + len(state.currents)])
        f = weighted([(objective, period.objective), *zip(on_limits, period.limits)])
        z, rows = period.impedance, period.currents[on_currents > 0, :-1]
        priced = on_currents[on_currents > 0, None] * rows
        gradient = f.a @ i + f.b - z.conj().T @ ((upper - lower) * u)
        gradient += priced.conj().T @ state.currents[on_currents > 0]
        lam = state.solve(-2 * gradient, transposed=True)
        first, second = state.jacobian
        residual = gradient + (first.conj().T @ lam + second.T @ lam.conj()) / 2

        magnitude, low, high = _magnitudes(state)
        half = period.exponents / 2
        bend = np.maximum((lam.conj()[:, None] * period.load).real * half * (half - 1), 0)
        bend = (bend * _largest(low, high, period.exponents - 4)).sum(axis=1) / 2
        on_u = upper - lower - (lam.conj() * state.load_slope).real - bend * (high + magnitude) ** 2
        product = lam.conj()[:, None] * z
        hessian = f.a - (product + product.conj().T) / 2 + z.conj().T @ (on_u[:, None] * z)
        hessian += rows.conj().T @ priced

        drawn = period.drawn(magnitude, x)
        value = objective * period.objective.at(i, x) + mu @ state.excess
        value += np.vdot(lam, u * i.conj() - drawn).real
        terms = abs(value) + mu.sum() + (abs(lam) + abs(period.objective.b)) @ abs(drawn)
        slope = f.d + (lam.conj() @ period.injection).real
        return cls(state, np.append(slope, value - slope @ x - ROUNDING * terms), residual, hessian)

    @property
    def currents(self) -> Complexes:
        """The matrix that takes (x, 1) to f(u0, x) - i0, which is di without e."""
        state, period = self.state, self.state.period
        loads = period.drawn(np.abs(state.u), 0 * state.x)
        columns = np.conj(np.column_stack([-period.injection, loads]) / state.u[:, None])
        columns[:, -1] -= state.i
        return columns

    def tau_times_kappa(self, weight: float) -> float:
        size = np.linalg.norm(self.hessian) / (np.linalg.norm(self.state.period.impedance) or 1)
        return weight * max(float(size), 1e-30)

    def eliminate(
        self, ports: int, kappa: Floats, weight: float, currents: Complexes
    ) -> tuple[Complexes, Complexes, Complexes]:
        """Steps 3 to 5 for the first `ports`, where di is their e plus `currents` @ y.

        The last entry of y is 1. With the factor L and the coupling K, the terms in di are
        |L^H e + K y|^2 + y^H F y. This returns F, L and K.
        """
        z, scale = self.state.period.impedance[:ports], self.tau_times_kappa(weight)
        hessian = self.hessian - z.conj().T @ (scale * kappa[:ports, None] * z)
        block = hessian[:ports, :ports] + np.diag(scale / kappa[:ports])
        block -= ROUNDING * np.diag(abs(block).sum(axis=1))
        kappa, (magnitude, _, high), given_away = kappa[:ports], _magnitudes(self.state), 0.0
        try:
            root = cholesky(block, lower=True)
        except LinAlgError:  # Step 5.
            scaled = block * np.sqrt(np.outer(kappa, kappa))
            shift = 2 * abs(np.linalg.eigvalsh(scaled)[0]) + ROUNDING * abs(scaled).sum()
            root = cholesky(block + np.diag(shift / kappa), lower=True)
            given_away = shift * kappa @ (high + magnitude)[:ports] ** 2
        cross = hessian @ currents
        cross[:, -1] += self.residual
        form = currents.conj().T @ cross
        form[-1] += self.residual.conj() @ currents
        form[-1, -1] -= given_away
        coupling = solve_triangular(root, cross[:ports], lower=True)
        return form - coupling.conj().T @ coupling, root, coupling


def sector(state: State, low: Floats, high: Floats) -> Floats:
    """Kappa of step 2, for the period's decisions in this box."""
    period, (magnitude, least, most) = state.period, _magnitudes(state)
    a, e = period.exponents, period.injection
    middle, half = period.load[:, 0] - e @ (low + high) / 2, (high - low) / 2
    size = abs(period.load)
    size[:, 0] = np.hypot(
        abs(middle.real) + abs(e.real) @ half, abs(middle.imag) + abs(e.imag) @ half
    )
    along = abs(a - 1) * _largest(least, most, a - 2)
    rate = np.maximum(along, _largest(least * magnitude, most * magnitude, a / 2 - 1))
    rate[:, 0] = 1 / (least * magnitude)
    # A larger kappa is still true, and tau is divided by it.
    return np.maximum((size * rate).sum(axis=1), 1e-9)


def _magnitudes(state: State) -> tuple[Floats, Floats, Floats]:
    """|u0|, and the ends of a range that holds both it and every feasible |u|."""
    own, period = np.abs(state.u), state.period
    return own, np.minimum(period.v_min, own), np.maximum(period.v_max, own)


def _largest(low: Floats, high: Floats, exponents: Floats) -> Floats:
    return np.maximum(low[:, None] ** exponents, high[:, None] ** exponents)


def with_linear(forms: Floats, linear: Floats) -> Floats:
    """Forms in (x, 1), plus linear functions that are given as factors on (x, 1)."""
    forms = forms.copy()
    forms[..., -1, :] += linear / 2
    forms[..., :, -1] += linear / 2
    return forms


def lagrangians(point: Point, mu: Floats, objective: float = 1.0) -> list[Lagrangian]:
    """With a weight of 0 on the objective, a bound above 0 shows that nothing is feasible."""
    ends = np.cumsum([len(state.excess) for state in point.states])[:-1]
    return [Lagrangian.at(*each, objective) for each in zip(point.states, np.split(mu, ends))]


def underestimate(periods: list[Lagrangian], low: Floats, high: Floats, weight: float) -> Floats:
    """The matrix F for which (x, 1)^T F (x, 1) lies under the objective in this box."""
    total = np.zeros((len(low) + 1,) * 2)
    for period in periods:
        own = period.state.period.decisions
        kappa = sector(period.state, low[own], high[own])
        form = period.eliminate(len(kappa), kappa, weight, period.currents)[0]
        total[np.ix_([*own, -1], [*own, -1])] += with_linear(form.real, period.linear)
    return total


def box_bound(
    periods: list[Lagrangian], x0: Floats, low: Floats, high: Floats, enough: float = np.inf
) -> float:
    """No feasible point in the box is lower. The weights are tried until one gives `enough`."""
    best = -np.inf
    for weight in WEIGHTS:
        if best < enough:
            form = underestimate(periods, low, high, weight)
            best = max(best, float(least(form[None], low[None], high[None], x0[None])[0]))
    return best


def multipliers(
    problem: PortProblem, point: Point, low: Floats, high: Floats, usable: Floats | None = None
) -> Floats:
    """Those of the problem that is linearised at the point. They need not be accurate.

    Only the limits that are marked `usable` get one. By default all are.
    """
    (gradient, rows), scale = point.slopes, problem.typical_slope
    down, up, mu = low - point.x, high - point.x, np.zeros(len(point.excess))
    near = point.excess + np.maximum(rows * down, rows * up).sum(axis=1) > 0
    near &= True if usable is None else usable > 0
    if near.any():
        costs = np.append(gradient / scale, PENALTY)
        limits = np.column_stack([rows[near], -np.ones(near.sum())])
        found = linprog(costs, limits, -point.excess[near], bounds=[*zip(down, up), (0, None)])
        if found.success:
            mu[near] = scale * np.maximum(-found.ineqlin.marginals, 0)
    return mu


def least(forms: Floats, low: Floats, high: Floats, x0: Floats) -> Floats:
    """A lower bound on each form in its box. It is their least value for few decisions."""
    count = low.shape[1]
    if count > MOST_FOR_FACES:
        return convex_least(forms, low, high, x0)[0]
    constant, g, q = _on_unit_box(forms, low, high)
    # The least value lies on a face, where the slope in the free decisions is zero.
    faces = _faces(count)[:, None]
    rows = np.where(faces[..., None] == 2, 2 * q, np.eye(count))
    y = np.linalg.solve(rows, np.where(faces == 2, -g, faces)[..., None]).clip(0, 1)
    return constant + ((g + (q @ y)[..., 0]) * y[..., 0]).sum(axis=2).min(axis=0)


@cache
def _faces(count: int) -> Floats:
    """Each decision is at its low end (0), at its high end (1), or free (2)."""
    return np.array(list(product((0.0, 1.0, 2.0), repeat=count))).reshape(3**count, count)


def convex_least(forms: Floats, low: Floats, high: Floats, x0: Floats) -> tuple[Floats, Floats]:
    """A lower bound on each form in its box, and a point where the form is low.

    In a unit box, y^2 - y is never positive. Multiples of it make the form convex, and a convex
    function lies above its tangent plane at any point. Coordinate descent from x0 finds a good one.
    """
    (constant, g, q), eye = _on_unit_box(forms, low, high), np.eye(low.shape[1])
    y = ((x0 - low) / np.where(high > low, high - low, 1)).clip(0, 1)
    # Where a decision is pressed against an end, this much costs nothing at x0.
    slope = g + 2 * (q @ y[..., None])[..., 0]
    lift = np.maximum(np.where(y < 1e-6, slope, 0) - np.where(y > 1 - 1e-6, slope, 0), 0)
    lift *= np.linalg.eigvalsh(q)[:, :1] < 0
    lift += np.maximum(-np.linalg.eigvalsh(q + lift[..., None] * eye)[:, :1], 0)
    q, g = q + lift[..., None] * eye, g - lift
    for _, j in product(range(SWEEPS), range(len(eye))):
        step = (g[:, j] / 2 + (q[:, j] * y).sum(axis=1)) / np.maximum(q[:, j, j], 1e-100)
        y[:, j] = (y[:, j] - step).clip(0, 1)
    curved = (q @ y[..., None])[..., 0]
    tangent = constant - (curved * y).sum(axis=1) + np.minimum(g + 2 * curved, 0).sum(axis=1)
    return tangent, low + y * (high - low)


def _on_unit_box(forms: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """Each form, less the margin for rounding, as constant + g y + y^T q y for y from 0 to 1."""
    ones, width = np.ones((len(low), 1)), high - low
    corner, reach = np.hstack([low, ones]), np.hstack([np.maximum(abs(low), abs(high)), ones])
    margin = ROUNDING * np.einsum("pi,pij,pj->p", reach, abs(forms), reach)
    slope = (forms @ corner[..., None])[..., 0]
    q = forms[:, :-1, :-1] * width[:, :, None] * width[:, None, :]
    # A slightly lower diagonal keeps the faces from being singular.
    q -= (1e-3 * margin + 1e-100)[:, None, None] * np.eye(low.shape[1])
    return (slope * corner).sum(axis=1) - margin, 2 * slope[:, :-1] * width, q
