"""The compiled backward-forward sweeps. matrix.py is their readable twin.

Buses are numbered from the slack, 0, outward, and line k feeds bus k. Snapshots go through in
blocks of LANES: each value that is loaded or stored below holds one number for each of them.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from cases import Floats
from powerflow.lanes import (
    LANES,
    any_above,
    below,
    distance,
    load,
    magnitude,
    maximum,
    spread,
    store,
)
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE

WARM_ITERATIONS = 15
# Rows of `feeder`, and of `totals`.
R, X, LOAD_P, LOAD_Q, V_MIN, V_MAX, I_MAX = range(7)
GRID_P, GRID_Q, LOSSES, EXCESS, CONVERGED = range(5)


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # nowhere to write the cache: compile in each process
        return njit(nogil=True, error_model="numpy")(function)


inlined = njit(inline="always")


@inlined
def _rows(count: int) -> Floats:
    """Scratch rows that start on a cache line; a load across two lines costs double."""
    memory = np.empty(count * LANES + 8)
    return memory[8 - np.intp(memory.ctypes.data) % 64 // 8 :]


@inlined
def _draw(p: Floats, feeder: Floats, devices: NDArray, inputs: Floats, block: int) -> None:
    """The active power drawn at each bus. `inputs` holds demand, then each device's injection."""
    blocks, demand = inputs.shape[1] // LANES, load(inputs, block)
    for k in range(feeder.shape[1]):
        store(p, k, feeder[LOAD_P, k] * demand)
    for d in range(len(devices)):
        store(p, devices[d], load(p, devices[d]) - load(inputs, (d + 1) * blocks + block))


@inlined
def _gather(current: Floats, parent: NDArray) -> None:
    """The backward sweep: each line carries all that is drawn beyond it."""
    carried = spread(0.0)  # along an unbranched run, the sum stays in registers
    for k in range(len(parent) - 1, 0, -1):
        carried = load(current, k) + carried
        store(current, k, carried)
        if parent[k] != k - 1 or k == 1:
            store(current, parent[k], load(current, parent[k]) + carried)
            carried = spread(0.0)


@inlined
def _drawn_current(a: Floats, b: Floats, k: int, p: Any, q: Any, e: Any, f: Any) -> None:
    """a + jb = conj((p + jq) / (e + jf))"""
    inverse = 1.0 / (e * e + f * f)
    store(a, k, (p * e + q * f) * inverse)
    store(b, k, (p * f - q * e) * inverse)


@inlined
def _is_good_start(iterations: int, sound: Any) -> bool:
    """Whether the next block may start from this one's voltages.

    Late in a search its candidates are nearly the same, which saves most iterations.
    Voltages that came slowly are near collapse, and could lead another candidate astray.
    """
    return iterations <= WARM_ITERATIONS and not any_above(1.0, sound)


@inlined
def _excess(feeder: Floats, k: int, voltage: Any, current: Any) -> Any:
    outside = maximum(feeder[V_MIN, k] - voltage, voltage - feeder[V_MAX, k])
    return maximum(outside, 0.0) + maximum(current - feeder[I_MAX, k], 0.0)


@compiled
def sweep_dc(
    parent: NDArray,
    feeder: Floats,
    v0: float,
    devices: NDArray,
    inputs: Floats,
    totals: Floats,
    state: Floats,
) -> int:
    """Fill `totals`, and `state` (voltage, current) unless it is empty. Returns the iterations."""
    buses, most, warm = len(parent), 0, False
    p, v, i = _rows(buses), _rows(buses), _rows(buses)
    for block in range(inputs.shape[1] // LANES):
        _draw(p, feeder, devices, inputs, block)
        for k in range(buses):
            if not warm:
                store(v, k, v0)
            store(i, k, load(p, k) / load(v, k))
        _gather(i, parent)
        change, sound = spread(0.0), spread(1.0)
        for iteration in range(1, MAX_ITERATIONS + 1):
            change, new = spread(0.0), spread(v0)
            store(i, 0, load(p, 0) * (1 / v0))
            for k in range(1, buses):
                if parent[k] != k - 1:
                    new = load(v, parent[k])
                new = new - feeder[R, k] * load(i, k)
                change = maximum(distance(new, load(v, k)), change)
                store(v, k, new)
                store(i, k, load(p, k) / new)
            _gather(i, parent)
            most = max(most, iteration)
            sound = sound * below(change, DIVERGED)
            if not any_above(change * sound, TOLERANCE):
                break

        losses, excess = spread(0.0), spread(0.0)
        for k in range(1, buses):
            current = load(i, k)
            losses = losses + feeder[R, k] * current * current
            excess = excess + _excess(feeder, k, load(v, k), distance(current, 0.0))
        store(totals[GRID_P], block, v0 * load(i, 0))
        store(totals[LOSSES], block, losses)
        warm = _is_good_start(iteration, sound * below(losses, np.inf))
        store(totals[EXCESS], block, excess)
        store(totals[CONVERGED], block, sound * below(change, TOLERANCE))
        for k in range(state.shape[1]):
            store(state[0, k], block, load(v, k))
            store(state[1, k], block, load(i, k))
    return most


@compiled
def sweep_ac(
    parent: NDArray,
    feeder: Floats,
    v0: float,
    devices: NDArray,
    inputs: Floats,
    totals: Floats,
    state: Floats,
) -> int:
    """As sweep_dc, with V = e + jf and I = a + jb; `state` takes e, a, f and b."""
    buses, most, warm = len(parent), 0, False
    p, e, f, a, b = _rows(buses), _rows(buses), _rows(buses), _rows(buses), _rows(buses)
    for block in range(inputs.shape[1] // LANES):
        _draw(p, feeder, devices, inputs, block)
        demand = load(inputs, block)
        for k in range(buses):
            if not warm:
                store(e, k, v0)
                store(f, k, 0.0)
            _drawn_current(a, b, k, load(p, k), feeder[LOAD_Q, k] * demand, load(e, k), load(f, k))
        _gather(a, parent)
        _gather(b, parent)
        change, sound = spread(0.0), spread(1.0)  # the change is squared, which spares the roots
        for iteration in range(1, MAX_ITERATIONS + 1):
            change, new_e, new_f = spread(0.0), spread(v0), spread(0.0)
            store(a, 0, load(p, 0) * (1 / v0))
            store(b, 0, demand * (-feeder[LOAD_Q, 0] / v0))
            for k in range(1, buses):
                if parent[k] != k - 1:
                    new_e, new_f = load(e, parent[k]), load(f, parent[k])
                r, x = feeder[R, k], feeder[X, k]
                new_e = new_e - (r * load(a, k) - x * load(b, k))
                new_f = new_f - (r * load(b, k) + x * load(a, k))
                moved_e, moved_f = new_e - load(e, k), new_f - load(f, k)
                change = maximum(moved_e * moved_e + moved_f * moved_f, change)
                store(e, k, new_e)
                store(f, k, new_f)
                _drawn_current(a, b, k, load(p, k), feeder[LOAD_Q, k] * demand, new_e, new_f)
            _gather(a, parent)
            _gather(b, parent)
            most = max(most, iteration)
            sound = sound * below(change, DIVERGED**2)
            if not any_above(change * sound, TOLERANCE**2):
                break

        losses, excess = spread(0.0), spread(0.0)
        for k in range(1, buses):
            current = magnitude(load(a, k), load(b, k))
            losses = losses + feeder[R, k] * current * current
            excess = excess + _excess(feeder, k, magnitude(load(e, k), load(f, k)), current)
        store(totals[GRID_P], block, v0 * load(a, 0))
        store(totals[GRID_Q], block, -v0 * load(b, 0))
        store(totals[LOSSES], block, losses)
        warm = _is_good_start(iteration, sound * below(losses, np.inf))
        store(totals[EXCESS], block, excess)
        store(totals[CONVERGED], block, sound * below(change, TOLERANCE**2))
        for k in range(state.shape[1]):
            store(state[0, k], block, load(e, k))
            store(state[1, k], block, load(a, k))
            store(state[2, k], block, load(f, k))
            store(state[3, k], block, load(b, k))
    return most
