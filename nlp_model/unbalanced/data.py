"""An unbalanced network in per unit, with Ohm's law in the form V = ZI.

A switch has an admittance of 1e7 siemens, and a row of the nodal matrix with such a number leaves
a solver too few digits. So each element's matrix is split into independent modes, by its singular
values. A mode is driven by one combination of the element's voltages, has one impedance, and
spreads its current over the element's conductors. A single-phase line has two: one along it,
and one for its charging.

A node's base is the voltage from a phase of its bus to the neutral.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases import Case
from cases.elements.circuit import Admittance, Port

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Complexes = NDArray[np.complex128]
Terms = list[tuple[str, complex]]  # A sum, as the name and the factor of each term.
ROUNDING = 1e-13  # A mode with less than this share of the element's admittance is none.


class Mode(NamedTuple):
    """The sum over `drive` of factor x voltage is emf + impedance x current.

    A weak mode has all three scaled down, so that its impedance is 1.
    """

    drive: Terms
    emf: complex
    impedance: float


class PerUnitCircuit:
    def __init__(self, case: Case, base_kw: float) -> None:
        assert case.circuit
        self.case, self.circuit, self.base_kw = case, case.circuit, base_kw
        self.kv = {bus.name: kv / math.sqrt(3) for bus, kv in zip(case.buses, case.bus_kv.tolist())}
        self.modes: dict[str, Mode] = {}
        self.leaving: dict[str, Terms] = {node: [] for node in self.circuit.nodes}
        source, grid = self.circuit.source, case.grid
        emf = [
            cmath.rect(grid.voltage_pu, math.radians(grid.angle_degree - 120 * k))
            for k in (0, 1, 2)
        ]
        # For each phase of the grid's bus: the current from it into the source.
        self.into_source = dict(zip(source.nodes, self._add_modes(source, np.array(emf))))
        # For each conductor of a line with a limit: its current, as a share of that limit.
        self.loading: dict[tuple[str, str], Terms] = {}
        for element in self.circuit.elements:
            currents = self._add_modes(element, np.zeros(len(element.nodes)))
            for k, current in enumerate(currents if element.imax_a else ()):
                kv = self.kv[element.nodes[k].rpartition(".")[0]]
                share = base_kw / kv / (element.imax_a or 0)
                self.loading[element.name, str(k + 1)] = [(q, share * a) for q, a in current]

    def _add_modes(self, element: Admittance, emf: NDArray) -> list[Terms]:
        """It returns the current into each conductor of the element."""
        kv = np.array([self.kv[node.rpartition(".")[0]] for node in element.nodes])
        spread, values, drive = np.linalg.svd(
            element.matrix * np.outer(kv, kv) * 1000 / self.base_kw
        )
        names = []
        for k in np.flatnonzero(values > ROUNDING * values[0]):
            names.append(f"{element.kind}.{element.name}.{k + 1}")
            row = drive[k] * min(values[k], 1.0)
            terms = _terms(element.nodes, row)
            self.modes[names[-1]] = Mode(terms, complex(row @ emf), 1 / max(float(values[k]), 1.0))
        currents = [_terms(names, row) for row in spread]
        for node, current in zip(element.nodes, currents):
            self.leaving[node] += current
        return currents

    def across(self, port: Port) -> Terms:
        """A port's voltage, as a share of its nominal one. Its current has the same factors."""
        ends = (port.start, 1), (port.end, -1)
        return [(f"{port.bus}.{n}", sign / self.circuit.span(port)) for n, sign in ends if n]

    def loads(self) -> dict[tuple[Port, float], Complexes]:
        """For each port and each exponent of its voltage: the power at 1 pu, in each period."""
        found: dict[tuple[Port, float], Complexes] = defaultdict(lambda: np.zeros(1, complex))
        for load in self.case.loads:
            ports = self.case.ports_of(load)
            for exponent, kva in self.case.load_terms(load):
                for port in ports:
                    found[port, exponent] = found[port, exponent] + kva / len(ports) / self.base_kw
        return dict(found)

    @cached_property
    def _position(self) -> dict[str, int]:
        """Where each node's voltage, and then each mode's current, stands among the unknowns."""
        return {name: k for k, name in enumerate([*self.leaving, *self.modes])}

    def rows(self, sums: Sequence[Terms]) -> "csr_array":
        """These sums as a matrix on the unknowns."""
        from scipy import sparse  # A small balanced case is solved without importing SciPy.

        entries = [
            (k, self._position[name], a) for k, terms in enumerate(sums) for name, a in terms
        ]
        rows, columns, values = zip(*entries) if entries else ((), (), ())
        places = np.array(rows, int), np.array(columns, int)
        return sparse.csr_array(
            (np.array(values, complex), places), (len(sums), len(self._position))
        )

    def response(self, ports: Sequence[Port]) -> Complexes:
        """The unknowns, as a matrix on the currents that these ports draw, and then 1."""
        from scipy.sparse.linalg import splu

        ohm = [[*mode.drive, (name, -mode.impedance)] for name, mode in self.modes.items()]
        emf = np.array([0.0] * len(self.leaving) + [mode.emf for mode in self.modes.values()])
        drawn = self.rows(list(map(self.across, ports))).T.toarray()
        factor = splu(self.rows([*self.leaving.values(), *ohm]).tocsc())
        return factor.solve(np.column_stack([-drawn, emf]))

    @cached_property
    def without_load(self) -> dict[str, complex]:
        return dict(zip(self._position, self.response([])[:, 0].tolist()))


@lru_cache(maxsize=2)
def per_unit_circuit(case: Case, base_kw: float) -> PerUnitCircuit:
    return PerUnitCircuit(case, base_kw)


def _terms(names: Sequence[str], factors: Complexes) -> Terms:
    return [(name, factor) for name, factor in zip(names, factors.tolist()) if factor]
