"""The three proofs for a model that a user has changed or written.

The multipliers' test needs a quadratic model. The cone needs one of ours whose network equations
are unchanged. Branch and bound takes any model, but is far quicker on those of ours.
"""

from collections.abc import Callable, Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr import identify_variables

from cases import Floats
from nlp_model.data import Model, period_of
from nlp_model.proofs.cheap_proofs import prove_cheaply, share_tolerance, solve_locally
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.proofs.scip_bound import ScipRuns, add_ranges, challenge, close_with_scip
from nlp_model.solvers.outcome import Outcome
from nlp_model.solvers.parts import Parts
from nlp_model.solving.subproblem import ExactProblem, Form, LocalOptimum, Subproblem, Unsolved
from nlp_model.user_models.changed import Twin, is_feeder_model, twin_of

ZERO = 1e-9  # It is a share of the objective's typical slope, if that is known.
NETWORK_STATE = ("v", "i", "v_re", "v_im", "i_re", "i_im")


class _Forms:
    """The other forms of a user's model, in the same parts. Each is made when it is needed."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.parts = Parts(model, self._key)

    def _key(self, variable: Any) -> Hashable:
        """Our variables go by their period, which is the same in every form."""
        owner = variable.model()
        indices = list(variable.parent_component().index_set().subsets())
        if is_feeder_model(owner) and indices and indices[-1] is owner.H:
            return "period", period_of(variable)
        return id(variable)

    @cached_property
    def branch_flow(self) -> tuple[Twin, dict[Hashable, Model]] | None:
        if not is_feeder_model(self.model) or (twin := twin_of(self.model)) is None:
            return None
        add_ranges(twin.model)
        twin.model.typical_slope = self.model.typical_slope
        return twin, self.parts.of(twin.model)


class _ModelSubproblem(Subproblem):
    def __init__(self, model: Model, forms: _Forms | None = None, name: Hashable = None) -> None:
        no_case: Any = None
        super().__init__(
            ExactProblem(no_case, "", ZERO * getattr(model, "typical_slope", 1.0)), [1]
        )
        self.forms, self.name = forms, name
        self._exact = _ModelForm(model)

    @property
    def exact(self) -> "_ModelForm":
        return self._exact

    @property
    def branch_flow(self) -> Model:
        found = self.forms and self.forms.branch_flow
        return found[1].get(self.name) if found else None

    @cached_property
    def has_decisions(self) -> bool:
        return True

    def solve_from(self, start: Floats) -> Outcome:
        return self.exact.ipopt.solve_from(zip(self.exact.chosen, start))

    def starts(self, count: int) -> Iterable[Floats]:
        return self.exact.ipopt.scattered(self.exact.chosen, count)

    def local(
        self, outcome: Outcome, solve: Callable[[], Outcome] | None = None
    ) -> LocalOptimum | None:
        if not outcome.solved:
            return None
        m, ipopt = self.exact.model, self.exact.ipopt
        values = [(variable, variable.value) for variable in ipopt.variables]
        duals = [m.dual.get(row) for row in m.rows.values()] if self.forms else []
        return LocalOptimum(*ipopt.objective_now(), 0.0, np.empty(0), (values, duals))


class _ModelForm(Form):
    @cached_property
    def chosen(self) -> list[Any]:
        """The variables that starting points are given for: all but voltages and currents."""
        rows = self.model.component_data_objects((pyo.Constraint, pyo.Objective), active=True)
        found = {id(v): v for row in rows for v in identify_variables(row.expr, False)}
        return [
            v
            for v in found.values()
            if not (is_feeder_model(v.model()) and v.parent_component().name in NETWORK_STATE)
        ]

    def sensitivity(self) -> float:
        return 0.0


def _search(proof: Proof, clock: Clock) -> ScipRuns:
    subproblem: Any = proof.subproblem
    m, asked = subproblem.exact.model, subproblem.exact.chosen
    if found := subproblem.forms.branch_flow:
        twin, parts = found
        if subproblem.name in parts:
            m, asked = parts[subproblem.name], [twin.substitutes.get(id(v), v) for v in asked]
    yield from challenge(proof, m, asked, 1.0, clock, twice=True)


def prove(model: Model, clock: Clock) -> tuple[float, list[Proof]]:
    """A lower bound on the minimised objective of a solved model, and the proofs behind it.

    The model is left at the best solution found.
    """
    solved = [(variable, variable.value) for variable in model.component_data_objects(pyo.Var)]
    dual = model.component("dual") if isinstance(model.component("dual"), pyo.Suffix) else None
    duals = list(dual.items()) if dual is not None else []
    whole = _ModelSubproblem(model)
    value = whole.exact.ipopt.objective_now()[0]
    try:
        proofs = [solve_locally(whole)]
        if proofs[0].is_closed:
            return proofs[0].bound, proofs
        _restore(solved)
        forms = _Forms(model)
        subproblems = [
            _ModelSubproblem(m, forms, name) for name, m in forms.parts.of(model).items()
        ]
        constant = value - sum(
            subproblem.exact.ipopt.objective_now()[0] for subproblem in subproblems
        )
        proofs = [prove_cheaply(subproblem) for subproblem in subproblems]
    except Unsolved:
        _restore(solved)
        return -np.inf, []
    share_tolerance(proofs)
    close_with_scip(proofs, clock, _search)
    for proof in proofs:
        values, multipliers = proof.incumbent.solution
        _restore(values)
        sense = whole.exact.ipopt.sign
        duals += [
            (row, sense * y) for row, y in zip(proof.subproblem.exact.model.originals, multipliers)
        ]
    if dual is not None:
        dual.update(duals)
    return constant + sum(proof.bound for proof in proofs), proofs


def _restore(values: Iterable[tuple[Any, float]]) -> None:
    for variable, value in values:
        variable.set_value(value, skip_validation=True)
