"""A balanced or an unbalanced network, as it is seen from its ports."""

import cmath
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from cases import Bus, Case, Floats
from nlp_model.branches import branches, grid_angles
from nlp_model.proofs.ports.problem import Complexes
from nlp_model.unbalanced.data import per_unit_circuit


class PortNetwork(NamedTuple):
    """In per unit. The ports that all plans share come first, and then each candidate's own.

    With the ports' currents i, a row acts on (i, 1), and a form F gives (i, 1)^H F (i, 1).
    """

    voltage: Complexes  # A row for each port.
    currents: Complexes  # A row for each current with a limit, as a share of that limit.
    grid_powers: list[Complexes]  # A form for each grid connection: its complex power.
    lost_power: Complexes  # The real part of this form is the losses.
    loads: dict[float, Complexes]  # By exponent of the voltage: (ports, periods).
    shares: Floats  # (ports, units): how each candidate, and then each generator, feeds the ports.
    v_limits: Floats  # (ports, 2): the lowest and the highest voltage.


def port_network(case: Case, base_kw: float, candidates: Sequence[str]) -> PortNetwork:
    return (_unbalanced if case.circuit else _balanced)(case, base_kw, candidates)


def _limits(bus: Bus) -> tuple[float, float]:
    return bus.v_min_pu, bus.v_max_pu


def _unbalanced(case: Case, base_kw: float, candidates: Sequence[str]) -> PortNetwork:
    circuit, used = per_unit_circuit(case, base_kw), case.used_ports
    ports = [*used, *(port for bus in candidates for port in circuit.circuit.usual_ports(bus))]
    response = circuit.response(ports)
    voltage = circuit.rows(list(map(circuit.across, ports))) @ response
    at_grid = circuit.rows([[(node, 1)] for node in circuit.into_source]) @ response
    from_grid = -(circuit.rows(list(circuit.into_source.values())) @ response)
    grid_power = from_grid.conj().T @ at_grid

    row, shape = {port: k for k, port in enumerate(used)}, (len(ports), case.periods)
    loads = {0.0: np.zeros(shape, complex)}
    for (port, exponent), power in circuit.loads().items():
        loads.setdefault(exponent, np.zeros(shape, complex))[row[port]] = power
    shares = np.zeros((len(ports), len(candidates) + len(case.generators)))
    shares[len(used) :, : len(candidates)] = np.eye(len(candidates)).repeat(3, 0) / 3
    for k, unit in enumerate(case.generators, len(candidates)):
        own = [row[port] for port in case.ports_of(unit)]
        shares[own, k] = 1 / len(own)
    buses = [case.buses[k] for k in case.bus_positions(port.bus for port in ports)]
    return PortNetwork(
        voltage,
        circuit.rows(list(circuit.loading.values())) @ response,
        [grid_power],
        grid_power - np.eye(*voltage.shape).T @ voltage,
        loads,
        shares,
        np.reshape(list(map(_limits, buses)), (-1, 2)),
    )


def _balanced(case: Case, base_kw: float, candidates: Sequence[str]) -> PortNetwork:
    """A port lies between a bus and the ground."""
    shared, grids = case.port_buses, case.bus_positions(grid.bus for grid in case.grids)
    at = np.r_[shared, case.bus_positions(candidates)].astype(int)
    lines = list(branches(case, base_kw).values())
    z, y = np.array([b.z for b in lines]), np.array([b.y for b in lines])
    to_buses = sparse.identity(len(case.buses), format="csr")
    starts = to_buses[case.bus_positions(b.start for b in lines)]
    starts = sparse.diags([1 / b.ratio for b in lines]) @ starts
    ends = to_buses[case.bus_positions(b.end for b in lines)]
    to_earth = (starts.multiply(starts) + ends).T @ y
    for shunt, k in zip(case.shunts, case.bus_positions(shunt.bus for shunt in case.shunts)):
        to_earth[k] += complex(shunt.p_kw, -shunt.q_kvar) / base_kw

    # The unknowns are the buses' voltages, and the currents of the branches and of the grids.
    # Ohm's law keeps the form V = ZI, so that very short lines keep their digits.
    across, held, angles = starts - ends, to_buses[grids], grid_angles(case)
    equations = sparse.bmat(
        [
            [sparse.diags(to_earth), across.T, -held.T],
            [across, sparse.diags(-z), None],
            [held, None, None],
        ],
        format="csc",
    )
    emf = np.array([cmath.rect(grid.voltage_pu, angles[grid.bus]) for grid in case.grids])
    known = np.zeros((equations.shape[0], len(at) + 1), complex)
    known[at, np.arange(len(at))], known[-len(emf) :, -1] = -1, emf
    v, series, from_grids = np.split(splu(equations).solve(known), [len(case.buses), -len(emf)])

    v_start, v_end, currents = starts @ v, ends @ v, []
    for k, branch in enumerate(lines):
        if branch.limits:
            currents.append((series[k] + y[k] * v_start[k]) / branch.limits[0])
            if not branch.is_plain:
                currents.append((series[k] - y[k] * v_end[k]) / branch.limits[1])
    lossy = (z.real, series), (y.real, v_start), (y.real, v_end)

    at_1_pu = case.load_kw + 1j * case.load_kvar * (case.kind == "ac")
    terms: dict[float, Any] = {
        0.0: at_1_pu - sum(case.voltage_terms.values()),
        **case.voltage_terms,
    }
    unloaded = (0, len(candidates)), (0, 0)
    shares = np.zeros((len(at), len(candidates) + len(case.generators)))
    shares[len(shared) :, : len(candidates)] = np.eye(len(candidates))
    for k, bus in enumerate(case.bus_positions(unit.bus for unit in case.generators)):
        shares[shared.index(bus), len(candidates) + k] = 1
    # A grid connection has no voltage limits, so any range around its own voltage will do.
    around = {k: (0.9 * abs(own), 1.1 * abs(own)) for k, own in zip(grids, emf)}
    return PortNetwork(
        v[at],
        np.reshape(currents, (-1, len(at) + 1)),
        [np.outer(current.conj(), v[k]) for current, k in zip(from_grids, grids)],
        np.sum([rows.conj().T @ (factor[:, None] * rows) for factor, rows in lossy], axis=0),
        {a: np.pad(kva[shared], unloaded) / base_kw for a, kva in terms.items()},
        shares,
        np.reshape([around.get(k) or _limits(case.buses[k]) for k in at], (-1, 2)),
    )
