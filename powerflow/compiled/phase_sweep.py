"""The compiled power flow of an unbalanced feeder: the iteration of phases.py, on a sparse factor.

The way from the ports' currents to their voltages is one list of rows, and each row is a weighted
sum of earlier ones. The rows are the currents, a 1, the forward and the backward substitution
through the factor of the admittance matrix, and the ports' voltages.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from powerflow.compiled.jit import kernel
from powerflow.compiled.lanes import (
    LANES,
    any_above,
    below,
    load,
    maximum,
    over_conj,
    put,
    root,
    spread,
    squared,
    store,
)
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE


class Steps(NamedTuple):
    """A sparse lower triangular matrix, by rows."""

    starts: NDArray[np.uint64]
    columns: NDArray[np.uint64]
    factors: NDArray[np.complex128]


def steps_of(factor: Any, across: sparse.csr_array, open_voltage: NDArray) -> Steps:
    """`factor` is SciPy's SuperLU, and `across` gives the ports' voltages from the nodes'."""
    (ports, nodes), back = across.shape, slice(None, None, -1)
    inverse = sparse.diags_array(1 / factor.U.diagonal()).tocsr()
    drawn = -across.T.tocsr()[np.argsort(factor.perm_r)]
    upper = -(inverse @ sparse.triu(factor.U, 1)).tocsr()[back][:, back]
    voltages = across[:, np.argsort(factor.perm_c)[back]]
    blocks = [
        [sparse.csr_array((ports + 1, ports)), None, None, None],
        [drawn, sparse.csr_array((nodes, 1)), -sparse.tril(factor.L, -1), None],
        [None, None, inverse[back], upper],
        [None, sparse.csr_array(open_voltage[:, None]), None, voltages],
    ]
    rows = sparse.block_array(blocks, format="csr", dtype=complex)
    rows.eliminate_zeros()
    return Steps(rows.indptr.astype(np.uint64), rows.indices.astype(np.uint64), rows.data)


@kernel
def phase_sweep(
    steps: Steps, loads: tuple, voltage: NDArray, current: NDArray, converged: NDArray
) -> int:
    """It starts from `voltage`, fills the last three arrays, and returns the most iterations.

    For each term of the loads, `loads` has its port, its exponent of the voltage, and the conjugate
    of its power in each snapshot. The first terms are the ports' constant powers.
    """
    (starts, columns, factors), (port_of, exponents, powers) = steps, loads
    ports, rows, most = len(voltage), len(starts) - 1, 0
    work, power = (
        np.zeros((rows, LANES), np.complex128),
        np.zeros((len(powers), LANES), np.complex128),
    )
    parts, power_parts, level = work.view(np.float64), power.view(np.float64), np.zeros(LANES)
    first_voltage = rows - ports
    store(work, ports, 1.0)
    for start in range(0, len(converged), LANES):
        count = min(LANES, len(converged) - start)
        for planes, values in ((power_parts, powers), (parts[first_voltage:], voltage)):
            for k in range(len(values)):
                for lane in range(LANES):
                    value = values[k, start + min(lane, count - 1)]
                    planes[k, lane], planes[k, LANES + lane] = value.real, value.imag

        change, solved, iterations = spread(0.0), spread(1.0), 0  # The change is squared.
        while iterations < MAX_ITERATIONS:
            iterations += 1
            for t in range(len(powers)):
                k, u = port_of[t], load(work, first_voltage + port_of[t])
                drawn = over_conj(load(power, t), u)
                if exponents[t] == 1 or exponents[t] == 2:
                    drawn *= squared(u) if exponents[t] == 2 else root(squared(u))
                elif exponents[t] != 0:
                    store(level, 0, squared(u))
                    for lane in range(LANES):
                        level[lane] **= exponents[t] / 2
                    drawn *= load(level, 0)
                store(work, k, drawn if t < ports else drawn + load(work, k))
            change = spread(0.0)
            for row in range(ports + 1, rows):
                total = spread(0j)
                for entry in range(starts[row], starts[row + 1]):
                    total += factors[entry] * load(work, columns[entry])
                if row >= first_voltage:
                    change = maximum(change, squared(total - load(work, row)))
                store(work, row, total)
            solved *= below(change, DIVERGED**2)
            if not any_above(change * solved, TOLERANCE**2):
                break

        put(converged, start, count, solved * below(change, TOLERANCE**2))
        for planes, values in ((parts[:ports], current), (parts[first_voltage:], voltage)):
            for k in range(ports):
                for lane in range(count):
                    values[k, start + lane] = complex(planes[k, lane], planes[k, LANES + lane])
        most = max(most, iterations)
    return most
