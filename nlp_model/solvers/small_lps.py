"""Many small linear programs at once, by the dual simplex method on numpy arrays.

A solver library takes longer to be called than such a program takes to solve. Only the multipliers
are returned. Any multipliers that are not negative give a true Lagrangian bound, so the caller's
bound does not depend on this code being exact.
"""

import numpy as np

from nlp_model.solvers.intervals import Interval
from nlp_model.solvers.matrices import Floats

VIOLATED, SMALLEST_PIVOT = 1e-13, 1e-9
FAR = 1e9  # The multipliers of an infeasible program go this far along the ray that proves it.


def multipliers(cost: Floats, slopes: Floats, constants: Floats, box: Interval) -> Floats:
    """The multipliers of: minimise cost . x, with slopes x + constants <= 0 and x in the box.

    The first axis of every array counts the programs.
    """
    count, size = cost.shape
    each, sides = np.arange(count), np.broadcast_to(np.eye(size), (count, size, size))
    rows = np.concatenate([sides, -sides, slopes], axis=1)
    scale = np.maximum(abs(rows).max(axis=2), 1e-30)

    # Start at the best corner of the box. The tableau writes each row, and last the objective, as
    # its value at the present corner, less a multiple of the slack of each row in the basis.
    at_top = cost < 0
    basis = np.arange(size) + np.where(at_top, 0, size)
    corner = np.where(at_top, box.high, box.low)
    values = (np.einsum("bri,bi->br", rows, corner) + np.c_[-box.high, box.low, constants]) / scale
    tableau = np.concatenate([rows / scale[:, :, None], cost[:, None]], axis=1)
    tableau *= np.where(at_top, 1.0, -1.0)[:, None]
    for _ in range(4 * size + 4):
        entering = values.argmax(axis=1)
        row, excess = tableau[each, entering], values[each, entering]
        is_pivot = row > SMALLEST_PIVOT
        moving = np.flatnonzero((excess > VIOLATED) & is_pivot.any(axis=1))
        if not len(moving):
            break
        steps = np.where(is_pivot, -tableau[:, -1] / np.where(is_pivot, row, 1), np.inf)
        leaving = steps[moving].argmin(axis=1)
        column = tableau[moving, :, leaving] / row[moving, leaving, None]
        values[moving] -= column[:, :-1] * excess[moving, None]
        tableau[moving] -= column[:, :, None] * row[moving, None]
        tableau[moving, :, leaving] = column
        basis[moving, leaving] = entering[moving]

    is_infeasible = (excess > VIOLATED) & ~is_pivot.any(axis=1)
    along_ray = is_infeasible * FAR * np.maximum(abs(cost).max(axis=1), 1e-30)
    found = np.zeros(values.shape)
    np.put_along_axis(found, basis, -tableau[:, -1] - along_ray[:, None] * row, axis=1)
    found[each, entering] += along_ray
    return (found.clip(0) / scale)[:, 2 * size :]
