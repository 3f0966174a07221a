"""The reactive power with which a MATPOWER file's generators hold their voltages.

The file leaves it to a power flow, and a case needs it as a number. Nothing else is taken from
this calculation: every result comes from `powerflow`.
"""

import warnings
from collections.abc import Mapping

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

from cases.readers.matpower.script import InService

TOLERANCE_PU, MOST_STEPS = 1e-10, 30


def holding_mvar(rows: InService, held_pu: Mapping[float, float]) -> dict[float, float] | None:
    """The Mvar generated at each bus of `held_pu`, which has the reference buses too.

    By Newton's method. None if that finds no solution that holds once the Mvar are fixed.
    """
    buses, base_mva = [bus for _, bus in rows.buses], rows.base_mva
    at = {bus["BUS_I"]: k for k, bus in enumerate(buses)}
    load = np.array([complex(bus["PD"], bus["QD"]) for bus in buses]) / base_mva
    wanted = -load
    for _, unit in rows.units:
        wanted[at[unit["GEN_BUS"]]] += complex(unit["PG"], unit["QG"]) / base_mva
    size = np.array([held_pu.get(number, 1.0) for number in at])
    angle = np.radians([bus["VA"] for bus in buses])
    free_angle = np.flatnonzero([bus["BUS_TYPE"] != 3 for bus in buses])
    free_size = np.flatnonzero([number not in held_pu for number in at])
    y = _admittances(rows, at)
    for _ in range(MOST_STEPS):
        v = size * np.exp(1j * angle)
        power = v * (y @ v).conj()
        miss = np.r_[(power - wanted).real[free_angle], (power - wanted).imag[free_size]]
        if np.abs(miss).max() < TOLERANCE_PU:
            if not _is_kept_without_control(y, v, power, free_angle):
                break
            return {number: (power + load)[at[number]].imag * base_mva for number in held_pu}
        through = sparse.diags_array(v) @ (y @ sparse.diags_array(v)).conj()
        by_angle = (1j * (sparse.diags_array(power) - through)).tocsr()[:, free_angle]
        by_size = ((sparse.diags_array(power) + through) / size).tocsr()[:, free_size]
        slopes = sparse.hstack([by_angle, by_size], format="csr")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # A singular matrix gives NaN, and so no solution.
            step = spsolve(
                sparse.vstack([slopes.real[free_angle], slopes.imag[free_size]], "csc"), miss
            )
        if not np.isfinite(step).all():
            break
        angle[free_angle] -= step[: len(free_angle)]
        size[free_size] -= step[len(free_angle) :]
    return None


def _is_kept_without_control(
    y: sparse.csr_array, held: np.ndarray, power: np.ndarray, free: np.ndarray
) -> bool:
    """Under a heavy load, the same powers have another solution, which a power flow would find."""
    v = held.copy()
    v[free] = 0
    from_grids, solve = (y @ v)[free], splu(y[free][:, free].tocsc()).solve
    v[free] = solve(-from_grids)
    for _ in range(10 * MOST_STEPS):
        v[free] = solve((power / v)[free].conj() - from_grids)
        if np.abs(v - held).max() < 1e-7:
            return True
    return False


def _admittances(rows: InService, at: Mapping[float, int]) -> sparse.csr_array:
    shunts = [complex(bus["GS"], bus["BS"]) / rows.base_mva for _, bus in rows.buses]
    entries = [(k, k, shunt) for k, shunt in enumerate(shunts)]
    for _, branch in rows.branches:
        i, j = at[branch["F_BUS"]], at[branch["T_BUS"]]
        series = 1 / complex(branch["BR_R"], branch["BR_X"])
        ratio = (branch["TAP"] or 1.0) * np.exp(1j * np.radians(branch["SHIFT"]))
        own = series + 0.5j * branch["BR_B"]
        entries += [(i, i, own / abs(ratio) ** 2), (j, j, own)]
        entries += [(i, j, -series / ratio.conjugate()), (j, i, -series / ratio)]
    *positions, values = zip(*entries)
    return sparse.csr_array((values, tuple(positions)), shape=(len(shunts), len(shunts)))
