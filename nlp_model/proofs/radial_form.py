"""A radial branch-flow model as arrays, for when the sizes of new units are its only decisions."""

import numpy as np
from scipy import sparse

from cases import Floats
from nlp_model.proofs.cone import Relaxation
from nlp_model.proofs.sweeps import Sweep
from nlp_model.solvers.conic_form import Affine, ConicForm
from nlp_model.solvers.intervals import Interval


class NotApplicable(Exception):
    """The model is not one of a radial power flow whose only decisions are sizes."""


class RadialForm:
    """The network, the objective and the limits, all in terms of a power flow's state.

    The state is an array (P, Q, l, v) by branch and period, without Q on a DC network. P and Q are
    the power that a branch delivers, l is its squared current, and v is the squared voltage of the
    bus that it feeds. All values are referred to the grid's side of every transformer, so that no
    ratio appears in an equation.

    A family is one part of the size of one group of units, such as the kW of PV. `families` maps
    the buses of each to the columns of its variables. `ranges` hold at every feasible point.

    Attributes:
        load, shunt, curves: What a bus draws: a fixed power, a multiple of its v, and for each
            family a multiple of the size that is built there.
        objective, limits: Rows of coefficients on the state, on the sizes by family and bus, and
            on the number 1. A limit holds where its row is at most zero.
    """

    def __init__(
        self, relaxation: Relaxation, ranges: Interval, families: list[dict[str, int]]
    ) -> None:
        form, sweep = relaxation.form, relaxation.sweep
        if not sweep or form.objective is None:
            raise NotApplicable
        self.parents, self.source = sweep.parents, sweep.source[..., None]
        self.shape = len(sweep.loads) + 2, *sweep.shape
        referred = 1 / (sweep.end_scale * sweep.turns)
        z = np.array([sweep.z.real, sweep.z.imag])[: len(sweep.loads)] * referred
        self.z, self.z_squared = z[..., None], (z**2).sum(axis=0)[..., None]
        self.most_current = ranges.high[sweep.current] / referred
        self.voltage = ranges.take(sweep.voltage).times(1 / sweep.turns)
        if not (self.voltage.low > 0).all() or not np.isfinite(self.most_current).all():
            raise NotApplicable
        self.size, self.families = int(np.prod(self.shape)), len(families)
        variables = _variables_by_state(form, sweep, families, z, referred)

        def by_state(functions: Affine) -> sparse.csr_array:
            return _with_constant(functions, len(form.variables)) @ variables

        self._read_loads(sparse.vstack(list(map(by_state, sweep.loads)), "coo"), sweep)
        self.objective = by_state(form.objective)
        self._read_limits(by_state(_limits(form, sweep, families)))

    def _read_loads(self, loads: sparse.coo_array, sweep: Sweep) -> None:
        """A bus draws a fixed power, a multiple of its own v, and a multiple of its own sizes."""
        parts, buses, periods = self.shape[0] - 2, *sweep.shape
        part, bus, period = np.unravel_index(loads.row, (parts, buses, periods))
        is_fixed = loads.col == loads.shape[1] - 1
        is_shunt = loads.col == np.ravel_multi_index((parts + 1, bus, period), self.shape)
        family, at = np.divmod(loads.col - self.size, buses)
        is_size = (family >= 0) & (at == bus) & ~is_fixed
        self.load, self.shunt = np.zeros((2, parts, buses, periods))
        for table, found in ((self.load, is_fixed), (self.shunt, is_shunt)):
            table[part[found], bus[found], period[found]] = loads.data[found]
        self.curves = np.zeros((self.families, parts, periods))
        curve = family[is_size], part[is_size], period[is_size]
        self.curves[curve] = loads.data[is_size]
        is_same_everywhere = (self.curves[curve] == loads.data[is_size]).all()
        if not is_same_everywhere or not (is_fixed | is_shunt | is_size).all():
            raise NotApplicable
        self.load_beyond = np.array([sweep.supplied @ load for load in self.load])

    def _read_limits(self, limits: sparse.csr_array) -> None:
        """Each limit becomes a function that is at most zero, as a share of its constant."""
        scale = abs(limits[:, [-1]].toarray().ravel())
        self.limits = sparse.csr_array(sparse.diags_array(-1 / np.where(scale, scale, 1)) @ limits)
        entries = self.limits[:, : self.size].tocoo()
        term, period = np.divmod(entries.col, self.shape[2])
        self.period_of_limit = np.zeros(len(scale), int)
        self.period_of_limit[entries.row] = period
        if (self.period_of_limit[entries.row] != period).any():
            raise NotApplicable  # A limit links the periods.
        shape = len(scale), self.size // self.shape[2]
        self.limit_terms = sparse.csr_array((entries.data, (entries.row, term)), shape)
        self.limit_rest = self.limits[:, self.size :]


def _with_constant(functions: Affine, width: int) -> sparse.csr_array:
    return sparse.hstack([functions.matrix(width), functions.constant[:, None]], "csr")


def _limits(form: ConicForm, sweep: Sweep, families: list[dict[str, int]]) -> Affine:
    """The functions that are at least zero. The search itself keeps the sizes in their range."""
    (low, high), columns = form.bounds.copy(), np.arange(len(form.variables))
    is_free, ones = low < high, np.ones(len(columns))
    is_free[[column for family in families for column in family.values()]] = False
    low[sweep.current] = -np.inf  # A squared current cannot be negative anyway.
    sides = Affine(columns, columns, ones, -low), Affine(columns, columns, -ones, high)
    bounds = [side.rows(is_free & np.isfinite(side.constant)) for side in sides]
    return Affine.stacked([form.inequalities, *bounds])


def _variables_by_state(
    form: ConicForm, sweep: Sweep, families: list[dict[str, int]], z: Floats, referred: Floats
) -> sparse.csr_array:
    """Each variable of the model, and last the number 1, as a function of (state, sizes, 1)."""
    (low, high), buses = form.bounds, len(sweep.buses)
    state = np.arange((len(z) + 2) * sweep.current.size).reshape(-1, *sweep.shape)
    one = state.size + len(families) * buses
    entries = [(sweep.voltage, state[-1], sweep.turns), (sweep.current, state[-2], referred)]
    for columns, power, part in zip(sweep.powers, state, z):
        entries.append((columns, power, np.where(sweep.is_forward, 1.0, -1.0)))
        entries.append((columns, state[-2], part * sweep.is_forward))
    for k, family in enumerate(families):
        places = state.size + k * buses + np.array([sweep.buses.index(bus) for bus in family])
        entries.append((np.array(list(family.values())), places, np.ones(1)))
    is_known = np.zeros(len(low) + 1, bool)
    is_known[np.concatenate([entry[0].ravel() for entry in entries])] = True
    fixed = np.flatnonzero(np.r_[low == high, True] & ~is_known)
    entries.append((fixed, np.array(one), np.r_[low, 1.0][fixed]))
    is_known[fixed] = True
    row, column, value = map(
        np.concatenate, zip(*(map(np.ravel, np.broadcast_arrays(*entry)) for entry in entries))
    )
    found = sparse.csr_array((value, (row, column)), (len(is_known), one + 1))

    # An equation with a single unknown defines it. The grid's power is such a variable.
    equations = _with_constant(form.equations, len(low))
    while not is_known.all():
        unknown = sparse.csr_array(equations @ sparse.diags_array(1.0 - is_known))
        unknown.eliminate_zeros()
        rows = np.flatnonzero(np.diff(unknown.indptr) == 1)
        defined, first = np.unique(unknown[rows].indices, return_index=True)
        if not len(defined):
            raise NotApplicable
        factors = -1 / unknown[rows[first]].data, (defined, rows[first])
        found += sparse.csr_array(factors, equations.shape[::-1]) @ equations @ found
        is_known[defined] = True
    found.eliminate_zeros()
    return found
