"""A general Pyomo solver on the IPOPT inside the CasADi wheel."""

from collections.abc import Iterable, Sequence
from typing import Any

import casadi
import numpy as np
import pyomo.core as pyo
from pyomo.opt import SolverFactory, SolverResults, SolverStatus, TerminationCondition

from nlp_model.solvers.compiled import Caller, Limits, Program
from nlp_model.solvers.ipopt import Ipopt, Iterate
from nlp_model.solvers.matrices import Floats, matrix, solve
from nlp_model.solvers.outcome import CONFLICT, Outcome
from nlp_model.solvers.translation import refuse_untranslated

ATTEMPTS = ("warm", "cold", "wide")
NEWTON_STEPS, NEWTON_TOLERANCE = 6, 1e-13
# The objective grows by this much for each squared unit of distance from a starting point.
PULL = 1e3


class CompiledModel(Program):
    """A solve that succeeds loads the values into the model, and `model.dual` if there is one.

    `weight` scales the objective for the solver.
    """

    def __init__(
        self,
        model: Any,
        options: dict[str, Any] | None = None,
        weight: float = 1.0,
        decisions: Sequence[Any] = (),
    ) -> None:
        super().__init__(model, decisions)
        self.options, self.weight = options or {}, weight
        self.first_point = np.array([variable.value or 0.0 for variable in self.variables], float)
        self.point: Iterate | None = None
        self._ipopt = Ipopt(self.problem, self.options)

    @property
    def is_quadratic(self) -> bool:
        """Whether the objective and all constraints are."""
        hessian = self.derivative("nlp_hess_l").function
        return not self.uses_functions and not hessian.jac_sparsity(0, 0).nnz()

    def solve(self, sharpness: float = 1.0) -> Outcome:
        """From the last solution, or else afresh. `sharpness` tightens the objective's accuracy."""
        return self._solve(self.weight * sharpness)

    def solve_from(self, start: Iterable[tuple[Any, float]]) -> Outcome:
        """From the feasible point that is nearest to these values of some of the decisions."""
        given = {id(variable): value for variable, value in start}
        outcome = self._solve(0.0, np.array([given.get(id(v), np.nan) for v in self.decisions]))
        return self.solve() if outcome.solved else outcome

    def resume(self) -> Outcome:
        """From the model's present values, with the multipliers of the last solution."""
        x = np.array([variable.value for variable in self.variables], float)
        self.point = self.point and self.point._replace(x=x)
        return self.solve()

    def scattered(self, variables: Sequence[Any], count: int) -> Floats:
        """(count, variables): seeded points, each value at an end of its range or inside it."""
        found = self.limits(self.parameter_values())
        sides = zip(found.lbx, found.ubx) if found else ()
        ranges = dict(zip(map(id, self.variables), sides))
        low, high = np.reshape([ranges.get(id(v), (0, 0)) for v in variables], (-1, 2)).T
        width = np.nan_to_num(abs(np.r_[low, high]), posinf=0).max(initial=1.0)
        low, high = np.maximum(low, -width), np.minimum(high, width)
        shares = np.random.default_rng(0).uniform(-1, 2, (count, len(variables))).clip(0, 1)
        return low + shares * (high - low)

    def objective_now(self) -> tuple[float, float]:
        """At the model's present values: the minimised objective, and its terms without signs."""
        x = np.array([variable.value for variable in self.variables], float)
        f, gradient = self._objective(i0=x, i1=self.solver_parameters(1.0))
        terms = gradient * x
        return float(f[0]), float(abs(f[0]) + abs(terms).sum() - abs(terms.sum()))

    def solver_parameters(self, weight: float, target: Floats | None = None) -> Floats:
        """The model's present parameters, the objective's weight, and the pull to `target`."""
        target = np.full(len(self.decisions), np.nan) if target is None else target
        pull = PULL * np.isfinite(target)
        return np.r_[self.parameter_values(), weight, pull, np.nan_to_num(target)]

    def _solve(self, weight: float, target: Floats | None = None) -> Outcome:
        p, last = self.solver_parameters(weight, target), self.point
        if (limits := self.limits(p)) is None:
            return CONFLICT
        if not self.variables:
            return Outcome("solved", "Every variable is fixed")
        if last and weight and (point := self._without_freedom(last.x, p, weight, limits)):
            outcome = Outcome("solved", "The equations leave nothing to decide")
        else:
            outcome, point = self._ipopt.run(ATTEMPTS, p, weight, limits, self.first_point, last)
        if point:
            self.point = point
            if weight:
                self.load(point)
        return outcome

    def _without_freedom(
        self, x: Floats, p: Floats, weight: float, limits: Limits
    ) -> Iterate | None:
        """With as many equations as free variables, Newton's method is all that is needed.

        None unless it converges quickly from x, to a point that has room under every limit.
        """
        free, equations = limits.lbx < limits.ubx, limits.lbg == limits.ubg
        if free.sum() != equations.sum() or not free.any():
            return None
        x, constraints = np.where(free, x, limits.lbx), self.derivative("nlp_jac_g")
        rows, columns = constraints.pattern
        kept, size = equations[rows] & free[columns], int(free.sum())
        places = np.cumsum(equations)[rows[kept]] - 1, np.cumsum(free)[columns[kept]] - 1
        lam_g = np.zeros(len(equations))
        try:
            for _ in range(NEWTON_STEPS):
                g, entries = constraints(x=x, p=p)
                jacobian = matrix(entries[kept], *places, (size, size))
                miss = (g - limits.lbg)[equations]
                if abs(miss).max() <= NEWTON_TOLERANCE:
                    break
                x[free] -= solve(jacobian, miss)
            else:
                return None
            gradient = self.derivative("nlp_grad_f")(x=x, p=p)[1]
            lam_g[equations] = -solve(jacobian.T, gradient[free])
        except (np.linalg.LinAlgError, RuntimeError):
            return None
        has_room = ((limits.lbx < x) & (x < limits.ubx))[free].all()
        has_room &= ((limits.lbg < g) & (g < limits.ubg))[~equations].all()
        lam_x = -(gradient + np.bincount(columns, entries * lam_g[rows], len(x))) * ~free
        return Iterate(x, lam_x, lam_g, p, weight, limits) if has_room else None

    def derivative(self, name: str) -> Caller:
        return self._ipopt.derivative(name)

    def load(self, point: Iterate) -> None:
        """Gives the model the values and the multipliers of this point."""
        for variable, value in zip(self.variables, point.x.tolist()):
            if not variable.fixed:
                variable.set_value(value, skip_validation=True)
        dual = self.model.component("dual")
        if isinstance(dual, pyo.Suffix):
            least, most = self.sides(point.p)[2:]
            lbx, ubx = point.limits.lbx[self.bounded], point.limits.ubx[self.bounded]
            on_bounds = point.lam_x[self.bounded]
            on_bounds = on_bounds * np.where(on_bounds < 0, least >= lbx, most <= ubx)
            # Pyomo's dual is the objective's slope in the constraint's limit.
            slopes = -self.sign / point.weight * np.r_[point.lam_g, on_bounds]
            dual.clear()
            dual.update(zip(self.constraints, slopes.tolist()))


@SolverFactory.register("pvgap_ipopt", doc="IPOPT from the CasADi wheel")
class CasadiIpopt:
    """`SolverFactory("pvgap_ipopt")`, for any continuous Pyomo model."""

    def __init__(self, options: dict[str, Any] | None = None) -> None:
        self.options = dict(options or {})

    def available(self, exception_flag: bool = True) -> bool:
        return bool(casadi.has_nlpsol("ipopt"))

    def solve(
        self, model: Any, tee: bool = False, options: dict[str, Any] | None = None
    ) -> SolverResults:
        refuse_untranslated(model)
        settings = {"print_level": 5 if tee else 0} | self.options | (options or {})
        outcome = CompiledModel(model, settings).solve()
        results = SolverResults()
        results.solver.message = outcome.message
        results.solver.status = SolverStatus.ok if outcome.solved else SolverStatus.warning
        results.solver.termination_condition = {
            "solved": TerminationCondition.locallyOptimal,
            "infeasible": TerminationCondition.infeasible,
            "failed": TerminationCondition.solverFailure,
        }[outcome.status]
        return results
