"""The second-order-cone relaxation of the equations in branch_flow.py.

It allows every true dispatch and more, so its optimum is a lower bound. It is not exact where the
objective gains from fictitious losses, which a line's flow does not explain. Secant cuts limit
those losses, and the narrower the variables' ranges are, the tighter the cuts.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np

from nlp_model.data import Model
from nlp_model.proofs.ranges import by_ohms_law, network_ranges
from nlp_model.proofs.sweeps import Sweep
from nlp_model.solvers.conic import ConicSolver, Restriction
from nlp_model.solvers.conic_form import ConicForm, Polynomial, inequalities
from nlp_model.solvers.intervals import Interval

ROUNDS = 6  # Interval arithmetic passes a range on through this many constraints.


class Relaxation:
    """The convex relaxation of a branch-flow model, read once into the matrices of a conic solver.

    A search then changes only bounds and a few rows. `decisions` are the variables it may branch
    on.
    """

    def __init__(self, model: Model, decisions: list[Model] | None = None) -> None:
        self.model, self.form = model, ConicForm(model)
        self.decisions = self.form.columns(decisions or ())
        self.has_network = model.component("surface") is not None
        maxima = getattr(model, "maxima", [])
        self._maxima = self.form.columns(variable for variable, _ in maxima)
        self._terms = self.form.affine(term for _, terms in maxima for term in terms)
        self._first_terms = np.cumsum([0, *(len(terms) for _, terms in maxima)])[:-1]

    @cached_property
    def solver(self) -> ConicSolver:
        return ConicSolver(self.form, self.model.typical_slope, self.decisions)

    @cached_property
    def sweep(self) -> Sweep | None:
        is_radial = self.has_network and self.model.case.is_radial
        return Sweep(self.model, self.form) if is_radial else None

    @cached_property
    def is_line_row(self) -> Any:
        """For each concave constraint, whether it is a line's equation p² + q² = v² i²."""
        concave = self.form.concave
        powers = self.form.columns(self.model.p_line.values() if self.has_network else ())
        return concave.total(concave.squares, np.isin(concave.squares.first, powers)) > 0

    def ranges(self, cutoff: float = math.inf) -> Interval:
        """Ranges of all variables, at the feasible points whose objective is at most `cutoff`."""
        m, form, found = self.model, self.form, self.form.bounds.copy()
        self._propagate(found, cutoff)
        if self.has_network:
            least, most, current, _ = network_ranges(m, form, found)
            voltages, currents = (form.columns(f.values()) for f in (m.v_squared, m.i_squared))
            found.narrow(voltages, Interval(least.ravel() ** 2, most.ravel() ** 2))
            found.narrow(currents, Interval(np.zeros(len(currents)), current.ravel() ** 2))
            self._propagate(found, cutoff)
        return found

    def finite_ranges(self) -> Interval:
        """Like `ranges`, but Ohm's law also limits the currents that nothing else limits."""
        m, found = self.model, self.ranges()
        voltages, currents = (self.form.columns(f.values()) for f in (m.v_squared, m.i_squared))
        most = by_ohms_law(m, np.sqrt(found.high[voltages]).reshape(len(m.N), -1)).ravel()
        found.narrow(currents, Interval(0 * most, most**2))
        self._propagate(found, math.inf)
        return found

    def _propagate(self, ranges: Interval, cutoff: float) -> None:
        rows, goal = [], self.form.objective
        if goal is not None and cutoff < math.inf:
            linear = dict(zip(goal.column.tolist(), goal.value.tolist()))
            rows.append(Polynomial(goal.constant[0] - cutoff, linear))
        under_cutoff = inequalities(rows)
        for _ in range(ROUNDS):
            self.pass_on(ranges)
            under_cutoff.tighten(ranges)

    def pass_on(self, ranges: Interval) -> None:
        """Narrows the ranges by one round of interval arithmetic on all constraints."""
        if len(self._maxima):
            ends = (np.maximum.reduceat(end, self._first_terms) for end in self._terms.over(ranges))
            ranges.narrow(self._maxima, Interval(*ends))
        self.form.everything.tighten(ranges)

    def bound(self, cutoff: float = math.inf) -> float:
        """The bound of the plain relaxation. `cutoff` is above a value that is reached."""
        if self.form.objective is None:
            return -math.inf
        found = self.solver.solve(Restriction(self.form.bounds), self.ranges(cutoff), precise=True)
        # A proof that nothing lies under the cutoff contradicts that value, and is not believed.
        return -math.inf if found.bound >= cutoff and math.isfinite(cutoff) else found.bound
