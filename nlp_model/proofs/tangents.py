"""Linear lower bounds in the sizes of new units, from the tangent planes of a radial power flow.

Here the sizes are the only decisions. A branch delivers the power S = (P, Q) to a bus with the
squared voltage v, and its squared current is l = |S|² / v. All other branch-flow equations are
linear. For any vector a, this is an identity:

    l = 2 a·S - |a|² v + e,    with the remainder e = |S - a v|² / v.

We take a = S / v from a power flow in the middle of a box of sizes. With e as an unknown, every
equation is then linear, and an adjoint sweep writes any linear function of the flows as

    y = constant + slopes · sizes + the sum of λ e over all branches and periods.

The remainder is never negative, so a term with λ >= 0 can be dropped. That is the usual case for an
objective: more losses cost more. Under a limit on export or an upper voltage limit, λ is negative,
because losses make room for more generation. There a sweep of intervals bounds e over the box.
That bound shrinks with the square of the box's width.

What is left is a plane under y that holds for every solution within the voltage limits. It assumes
no convexity, no uniqueness, and no convergence of the power flow or of the adjoint sweep.
"""

from typing import NamedTuple

import numpy as np

from cases import Floats
from nlp_model.proofs.radial_form import RadialForm
from nlp_model.proofs.sweeps import ROUNDING
from nlp_model.solvers.intervals import Indices, Interval


class Planes(NamedTuple):
    """Lower bounds on some functions. The last two axes count the functions and the boxes."""

    constant: Floats
    slopes: Floats  # The first two axes are the family of sizes, and the unit's bus.
    # For each family and branch: the plane's error for a unit change of the size beyond it.
    curvature: Floats
    is_infeasible: Floats  # In these boxes, no solution keeps the limits.

    def summed(self) -> "Planes":
        return Planes(*(part.sum(axis=-2, keepdims=True) for part in self))


def tangent_planes(
    form: RadialForm, beyond: Interval, sizes: Floats, limits: Indices, rounds: int
) -> tuple[Planes, Indices]:
    """The plane of the objective, then those of a few limits, and which limits those are.

    `beyond` is the range of the size that each branch supplies, and `sizes` a point near the
    middle, both as (families, buses, boxes). Each box keeps its `limits`. In place of a -1, it
    gets the limit that is most violated at that point. More `rounds` give a tighter plane.
    """
    state = _power_flow(form, (beyond.low + beyond.high) / 2, rounds)
    limits = _with_most_violated(form, limits, state, sizes)
    ratio, every_period = state[:-2] / state[-1], np.arange(form.shape[2])[:, None]
    terms, rest = np.split(form.objective.toarray()[0], [form.size])
    terms = terms.reshape(*form.shape, 1)
    objective = _tangent(form, terms, ratio, every_period, beyond, rounds).summed()

    periods = form.period_of_limit[limits]
    terms = form.limit_terms[limits.ravel()].toarray().T.reshape(*form.shape[:2], *limits.shape)
    ratio = ratio[:, :, periods, np.arange(limits.shape[1])]
    found = _tangent(form, terms, ratio, periods, beyond, rounds)
    found = Planes(*(np.concatenate(parts, axis=-2) for parts in zip(objective, found)))

    # The functions may also hold the sizes themselves, and a constant.
    rests = np.r_[np.tile(rest, (limits.shape[1], 1)), form.limit_rest[limits.ravel()].toarray()]
    constant = found.constant + rests[:, -1].reshape(found.constant.shape)
    slopes = found.slopes + rests[:, :-1].T.reshape(found.slopes.shape)
    return found._replace(constant=constant - ROUNDING * abs(constant), slopes=slopes), limits


def _with_most_violated(form: RadialForm, limits: Indices, state: Floats, sizes: Floats) -> Indices:
    boxes, limits = np.arange(limits.shape[1]), limits.copy()
    point = [part.reshape(-1, len(boxes)) for part in (state, sizes, np.ones(len(boxes)))]
    excess = np.ascontiguousarray((form.limits @ np.concatenate(point)).T)
    excess[np.nonzero(limits >= 0)[1], limits[limits >= 0]] = -np.inf
    for own in limits:
        own[:] = np.where(own < 0, excess.argmax(axis=1), own)
        excess[boxes, own] = -np.inf
    return limits


def _power_flow(form: RadialForm, beyond: Floats, rounds: int) -> Floats:
    """A backward and forward sweep. It only chooses where the planes touch."""
    direct = form.load_beyond[..., None] + np.einsum("fph,fnb->pnhb", form.curves, beyond)
    state = np.empty((*form.shape, beyond.shape[-1]))
    power, current, voltage = state[:-2], state[-2], state[-1]
    voltage[:] = form.source
    # Wide caps keep the numbers finite far from any solution, and still let a violation show.
    low, high = form.voltage.low[..., None] / 2, form.voltage.high[..., None] * 2
    most = 100 * form.most_current[..., None]
    for _ in range(rounds):
        np.multiply(form.shunt[..., None], voltage, out=power)
        for n, parent in reversed(list(enumerate(form.parents))):
            further = power[:, n].copy()
            power[:, n] += direct[:, n]
            squared = _dot(power[:, n], power[:, n]) / voltage[n]
            np.minimum(squared, most[n], out=current[n])
            if parent >= 0:
                power[:, parent] += further + form.z[:, n] * current[n]
        for n, parent in enumerate(form.parents):
            drop = _dot(2 * form.z[:, n], power[:, n]) + form.z_squared[n] * current[n]
            sending = voltage[parent] if parent >= 0 else form.source[n]
            np.minimum(np.maximum(sending - drop, low[n]), high[n], out=voltage[n])
    return state


def _tangent(
    form: RadialForm, terms: Floats, ratio: Floats, periods: Indices, beyond: Interval, rounds: int
) -> Planes:
    """The planes under linear functions of the state, each of which lies in one period.

    The adjoint sweep finds multipliers that cancel every term in P, Q and l: `price` for the
    power balances, `weight` (λ) for the currents, and `drop_price` for the voltage drops.
    """
    z, shunt, squared = form.z, form.shunt[..., periods], _dot(ratio, ratio)
    price, weight, drop_price = np.empty(ratio.shape), *np.zeros((2, *squared.shape))
    for done in range(1, rounds + 2):
        for n, parent in enumerate(form.parents):
            above = price[:, parent] if parent >= 0 else np.zeros(ratio[:, n].shape)
            weight[n] = terms[-2, n] + _dot(z[:, n], above) - form.z_squared[n] * drop_price[n]
            own = terms[:-2, n] - 2 * z[:, n] * drop_price[n]
            price[:, n] = above + own + ratio[:, n] * (2 * weight[n])
        of_voltage = terms[-1] - squared * weight + (_dot(shunt, price) if shunt.any() else 0)
        for n, parent in reversed(list(enumerate(form.parents))):
            if parent >= 0:  # The last round keeps its multipliers, and only finds what is left.
                of_voltage[parent] += (of_voltage if done <= rounds else drop_price)[n]
        if done <= rounds:
            drop_price = of_voltage

    # The terms in v cancel only nearly. What is left of them is bounded over the range of v.
    left, (low, high) = of_voltage - drop_price, form.voltage.take(np.s_[:, periods])
    first = np.array(form.parents) < 0
    constant = np.einsum("pncb,pncb->cb", form.load[..., periods], price)
    constant += _dot(form.source[first], drop_price[first])
    constant += np.minimum(left * low, left * high).sum(axis=0)
    is_infeasible = np.zeros(constant.shape)
    if (gains := (weight < 0).any(axis=(0, 2))).any():
        most, is_infeasible[gains] = _remainders(
            form, ratio[:, :, gains], periods[gains], beyond, rounds
        )
        constant[gains] += _dot(np.minimum(weight[:, gains], 0), most)
    curves = form.curves[..., periods]
    slopes = np.einsum("fpcb,pncb->fncb", curves, price)
    curvature = (curves**2).sum(axis=1)[:, None] * abs(weight)
    return Planes(constant, slopes, curvature, is_infeasible)


def _remainders(
    form: RadialForm, ratio: Floats, periods: Indices, beyond: Interval, rounds: int
) -> tuple[Floats, Floats]:
    """The largest remainder e in each branch, and whether the limits rule the box out.

    This is the sweep of sweeps.py for many boxes. A first axis of two holds the middle and the
    radius of a range, and a product with a number multiplies the radius by its magnitude.
    """

    def factor(values: Floats) -> Floats:
        return np.array([values, abs(values)])

    def centred(low: Floats, high: Floats) -> Floats:
        return np.array([high + low, high - low]) / 2

    z, shunt = factor(form.z), factor(form.shunt[..., periods])
    curves = factor(form.curves[..., periods])
    direct = np.einsum("sfpcb,sfnb->spncb", curves, centred(*beyond))
    direct[0] += form.load_beyond[..., periods]
    low, high = (end[:, periods] + np.zeros(ratio.shape[1:]) for end in form.voltage)
    most, is_infeasible = form.most_current[:, periods], np.zeros(low.shape[1:], bool)
    current = np.empty((2, *low.shape))
    for _ in range(rounds):
        power = shunt * centred(low, high)[:, None]
        for n, parent in reversed(list(enumerate(form.parents))):
            middle, radius = power[:, :, n] + direct[:, :, n]
            nearest, furthest = np.maximum(abs(middle) - radius, 0), abs(middle) + radius
            top = np.minimum(_dot(furthest, furthest) / low[n], most[n])
            bottom = _dot(nearest, nearest) / high[n]
            is_infeasible |= bottom > most[n] * (1 + 1e-9) + ROUNDING
            current[:, n] = centred(np.minimum(bottom, top), top)
            if parent >= 0:
                power[:, :, parent] += power[:, :, n] + z[:, :, n] * current[:, None, n]
        power += direct
        drop, radius = 2 * (z * power).sum(axis=1) + form.z_squared * current
        for n, parent in enumerate(form.parents):
            ends = (low[parent], high[parent]) if parent >= 0 else (form.source[n],) * 2
            np.maximum(low[n], ends[0] - drop[n] - radius[n] - ROUNDING, out=low[n])
            np.minimum(high[n], ends[1] - drop[n] + radius[n] + ROUNDING, out=high[n])
        is_infeasible |= (low > high).any(axis=0)
        high = np.maximum(low, high)
    voltage = centred(low, high)
    furthest = abs(power[0] - ratio * voltage[0]) + power[1] + abs(ratio) * voltage[1]
    return _dot(furthest, furthest) / low, is_infeasible


def _dot(a: Floats, b: Floats) -> Floats:
    """The sum of products over the first axis."""
    return np.einsum("i...,i...->...", a, b)
