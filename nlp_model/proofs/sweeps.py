"""Ranges of the flows on a radial network, from the ranges of what its buses draw.

These are the equations of a backward and forward sweep, on intervals. Each step holds for every
solution within the ranges that it starts from. So it needs neither convergence nor uniqueness.
"""

import numpy as np
from scipy import sparse

from cases import Floats
from nlp_model.branch_flow import net_loads
from nlp_model.data import SIDES, Model, feeding_ends
from nlp_model.solvers.conic_form import ConicForm
from nlp_model.solvers.intervals import Indices, Interval, sums

ROUNDING = 1e-12


class Sweep:
    """Arrays are (buses without a grid, periods). A bus also stands for its feeding branch.

    Each bus comes after its parent, and the parent -1 is a grid connection. `powers`, `current`
    and `voltage` hold the columns of the branch-flow variables.
    """

    def __init__(self, m: Model, form: ConicForm) -> None:
        feeds = feeding_ends(m)
        self.buses = list(feeds)
        self.shape = len(feeds), len(m.H)
        lines = [l for l, _ in feeds.values()]

        def columns(family: Model, keys: list[str]) -> Indices:
            return form.columns(family[key, h] for key in keys for h in m.H).reshape(self.shape)

        self.loads = [form.affine(load) for load in net_loads(m, self.buses)]
        self.powers = [
            columns(f, lines) for f in (m.p_line, m.component("q_line")) if f is not None
        ]
        self.current, self.voltage = columns(m.i_squared, lines), columns(m.v_squared, self.buses)
        self.z = np.array([[m.branch[l].z] for l in lines])
        self.impedance = abs(self.z)
        self.is_forward = np.array([[side == SIDES[1]] for _, side in feeds.values()])
        self.end_scale = np.array([[m.branch[l].voltage_scale(side)] for l, side in feeds.values()])

        # Without any flow, a squared voltage is `turns` times that of its grid connection.
        place = {n: k for k, n in enumerate(self.buses)}
        turns, source = dict.fromkeys(m.v_grid, 1.0), dict(m.v_grid)
        paths: dict[str, list[int]] = {}
        for n, (l, side) in feeds.items():
            other = 1 - SIDES.index(side)
            parent, scale = m.ends[l][other], m.branch[l].voltage_scale
            turns[n], source[n] = turns[parent] * scale(SIDES[other]) / scale(side), source[parent]
            paths[n] = [*paths.get(parent, []), place[n]]
        self.parents = [paths[n][-2] if len(paths[n]) > 1 else -1 for n in self.buses]
        self.turns = np.array([[turns[n]] for n in self.buses])
        self.source = np.array([[abs(source[n]) ** 2] for n in self.buses])
        entries = np.array([(k, place[n]) for n, path in paths.items() for k in path]).T
        # A row has a one for each bus that its branch supplies.
        self.supplied = sparse.csr_array((np.ones(entries.shape[1]), entries), (len(lines),) * 2)
        self._upstream = sparse.csr_array(self.supplied.T)
        self._beyond = sparse.csr_array(self.supplied - sparse.eye_array(len(lines)))
        self._beyond.eliminate_zeros()

    def effect(self, column: int) -> list[Floats]:
        """For active and for reactive power: what one unit of a variable adds to the loads."""
        mine = [load.column == column for load in self.loads]
        return [
            sums(load.row[at], load.value[at], len(load.constant)).reshape(self.shape)
            for load, at in zip(self.loads, mine)
        ]

    def fictitious_losses(self, x: Floats) -> Floats:
        """The apparent power that a relaxed solution loses in each branch, beyond the true loss."""
        current = x[self.current]
        received = (
            x[power] - np.where(self.is_forward, part * current, 0)
            for power, part in zip(self.powers, (self.z.real, self.z.imag))
        )
        voltage = np.maximum(self.end_scale * x[self.voltage], 1e-9)
        return self.impedance * np.maximum(current - sum(p**2 for p in received) / voltage, 0)

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def narrow(
        self, ranges: Interval, counted: Indices, further: list[Interval], rounds: int
    ) -> None:
        """Each branch carries the loads of the `counted` variables, and `further` power."""
        parts = (self.z.real, self.z.imag)[: len(self.loads)]
        carried = []
        for load, more in zip(self.loads, further):
            drawn = (end.reshape(self.shape) for end in load.columns(counted).over(ranges))
            carried.append(_summed(self.supplied, Interval(*drawn)).plus(more))
        for _ in range(rounds):
            current, voltage = ranges.take(self.current), ranges.take(self.voltage)
            received = [
                load.plus(_summed(self._beyond, current.times(part)))
                for load, part in zip(carried, parts)
            ]
            low, high = np.sum([power.squared() for power in received], axis=0)
            low, high = low / voltage.high, high / voltage.low
            squared = Interval(low, high).times(1 / self.end_scale)
            ranges.narrow(self.current, squared.padded(ROUNDING))
            current = ranges.take(self.current)
            drop = current.times(self.impedance**2)
            for power, part in zip(received, parts):
                drop = drop.plus(power.times(2 * part))
            fall = _summed(self._upstream, drop.times(1 / (self.end_scale * self.turns)))
            voltage = Interval(self.source, self.source).minus(fall).times(self.turns)
            ranges.narrow(self.voltage, voltage.padded(ROUNDING))
        for columns, power, part in zip(self.powers, received, parts):
            sent = power.plus(current.times(part))
            entering = Interval(*np.where(self.is_forward, sent, power.times(-1)))
            ranges.narrow(columns, entering.padded(ROUNDING))


def _summed(ones: sparse.csr_array, terms: Interval) -> Interval:
    return Interval(*np.hsplit(ones @ np.hstack(terms), 2))
