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
    """Arrays are (buses without a grid, periods). A bus also stands for its feeding branch."""

    def __init__(self, m: Model, form: ConicForm) -> None:
        feeds = feeding_ends(m)
        self.buses = list(feeds)
        self.shape = len(feeds), len(m.H)
        lines = [l for l, _ in feeds.values()]

        def columns(family: Model, keys: list[str]) -> Indices:
            return form.columns(family[key, h] for key in keys for h in m.H).reshape(self.shape)

        self._loads = [form.affine(load) for load in net_loads(m, self.buses)]
        self._powers = [
            columns(f, lines) for f in (m.p_line, m.component("q_line")) if f is not None
        ]
        self._current, self._voltage = columns(m.i_squared, lines), columns(m.v_squared, self.buses)
        self._z = np.array([[m.branch[l].z] for l in lines])
        self.impedance = abs(self._z)
        self._is_forward = np.array([[side == SIDES[1]] for _, side in feeds.values()])
        self._end_scale = np.array(
            [[m.branch[l].voltage_scale(side)] for l, side in feeds.values()]
        )

        # Without any flow, a squared voltage is `turns` times that of its grid connection.
        place = {n: k for k, n in enumerate(self.buses)}
        turns, source = dict.fromkeys(m.v_grid, 1.0), dict(m.v_grid)
        paths: dict[str, list[int]] = {}
        for n, (l, side) in feeds.items():
            other = 1 - SIDES.index(side)
            parent, scale = m.ends[l][other], m.branch[l].voltage_scale
            turns[n], source[n] = turns[parent] * scale(SIDES[other]) / scale(side), source[parent]
            paths[n] = [*paths.get(parent, []), place[n]]
        self._turns = np.array([[turns[n]] for n in self.buses])
        self._source = np.array([[abs(source[n]) ** 2] for n in self.buses])
        entries = np.array([(k, place[n]) for n, path in paths.items() for k in path]).T
        # A row has a one for each bus that its branch supplies.
        self.supplied = sparse.csr_array((np.ones(entries.shape[1]), entries), (len(lines),) * 2)
        self._upstream = sparse.csr_array(self.supplied.T)
        self._beyond = sparse.csr_array(self.supplied - sparse.eye_array(len(lines)))
        self._beyond.eliminate_zeros()

    def effect(self, column: int) -> list[Floats]:
        """For active and for reactive power: what one unit of a variable adds to the loads."""
        mine = [load.column == column for load in self._loads]
        return [
            sums(load.row[at], load.value[at], len(load.constant)).reshape(self.shape)
            for load, at in zip(self._loads, mine)
        ]

    def fictitious_losses(self, x: Floats) -> Floats:
        """The apparent power that a relaxed solution loses in each branch, beyond the true loss."""
        current = x[self._current]
        received = (
            x[power] - np.where(self._is_forward, part * current, 0)
            for power, part in zip(self._powers, (self._z.real, self._z.imag))
        )
        voltage = np.maximum(self._end_scale * x[self._voltage], 1e-9)
        return self.impedance * np.maximum(current - sum(p**2 for p in received) / voltage, 0)

    @np.errstate(invalid="ignore", divide="ignore", over="ignore")
    def narrow(
        self, ranges: Interval, counted: Indices, further: list[Interval], rounds: int
    ) -> None:
        """Each branch carries the loads of the `counted` variables, and `further` power."""
        parts = (self._z.real, self._z.imag)[: len(self._loads)]
        carried = []
        for load, more in zip(self._loads, further):
            drawn = (end.reshape(self.shape) for end in load.columns(counted).over(ranges))
            carried.append(_summed(self.supplied, Interval(*drawn)).plus(more))
        for _ in range(rounds):
            current, voltage = ranges.take(self._current), ranges.take(self._voltage)
            received = [
                load.plus(_summed(self._beyond, current.times(part)))
                for load, part in zip(carried, parts)
            ]
            low, high = np.sum([power.squared() for power in received], axis=0)
            low, high = low / voltage.high, high / voltage.low
            ranges.narrow(self._current, _padded(Interval(low, high).times(1 / self._end_scale)))
            current = ranges.take(self._current)
            drop = current.times(self.impedance**2)
            for power, part in zip(received, parts):
                drop = drop.plus(power.times(2 * part))
            fall = _summed(self._upstream, drop.times(1 / (self._end_scale * self._turns)))
            voltage = Interval(self._source, self._source).minus(fall).times(self._turns)
            ranges.narrow(self._voltage, _padded(voltage))
        for columns, power, part in zip(self._powers, received, parts):
            sent = power.plus(current.times(part))
            ranges.narrow(
                columns, _padded(Interval(*np.where(self._is_forward, sent, power.times(-1))))
            )


def _summed(ones: sparse.csr_array, terms: Interval) -> Interval:
    return Interval(*np.hsplit(ones @ np.hstack(terms), 2))


def _padded(ranges: Interval) -> Interval:
    return Interval(ranges.low - ROUNDING, ranges.high + ROUNDING)
