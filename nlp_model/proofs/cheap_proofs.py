"""Solves a subproblem with IPOPT, and tries the two cheap bounds: its multipliers, and the cone.

The bound from the multipliers needs one factorisation and no second solve. The exact model is
quadratic, so its Lagrangian is too. At a local optimum the Lagrangian's slope is zero. If it also
curves upward in every direction that the linear equations (Ohm's law) allow, that point is its
lowest, and no feasible point has a lower objective. The idea is that of Molzahn, Lesieutre and
DeMarco (2014).
"""

from collections.abc import Sequence

from cases import Answer, Floats
from nlp_model.proofs.proof import Clock, Proof
from nlp_model.solvers.lagrangian import Lagrangian
from nlp_model.solvers.matrices import diagonal, solve_if_positive_definite
from nlp_model.solvers.outcome import Outcome
from nlp_model.solvers.routes import BUNDLED, ExternalSolver
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.results import CONE, MULTIPLIERS, NO_DECISION
from nlp_model.solving.subproblem import Form, Subproblem, Unsolved

REACH = 1e3  # A variable without limits is taken to stay within this many times its size.
STIFFNESS = (1e2, 1e5)
ALLOWANCE = 1e-3  # The multipliers' test gives away this share of the tolerance.
SHARPER = 1e3  # Where a solve was too rough, the next is this many times as accurate.
STARTS = 8


def multiplier_bound(lagrangian: Lagrangian, allowance: float) -> float | None:
    """A lower bound on a quadratic model, or None. Flat directions cost it `allowance`."""
    # A step d changes L by slope.d + d.H.d / 2. In flat directions H is zero, as when energy is
    # free. So add a little curvature, which is worth at most `allowance` anywhere within reach.
    reach = lagrangian.reach(REACH)
    if not len(reach):
        return lagrangian.value
    curved = lagrangian.hessian() + diagonal(2 * allowance / len(reach) / reach**2)

    # The linear equations A d = -error hold at every feasible point. Adding the square of their
    # residual changes nothing there, and makes every other direction curve steeply upward.
    a, weakest, error = lagrangian.linear_equations()
    for stiffness in STIFFNESS:
        weights = stiffness * abs(curved).max() / weakest
        slope = lagrangian.gradient + (weights * error) @ a
        step = solve_if_positive_definite(curved + a.T @ (a * weights[:, None]), slope)
        if step is not None:
            return lagrangian.value - float(slope @ step) / 2 - allowance
    return None


def solve_locally(
    subproblem: Subproblem, solver: ExternalSolver | None = None, start: Answer | None = None
) -> Proof:
    """A local optimum, with the bound that its multipliers give. Raises Unsolved without one."""
    ipopt, theirs = subproblem.exact.ipopt, None
    if solver:
        outcome = solver.solve(ipopt.model)
        if (theirs := subproblem.local(outcome, lambda: solver.solve(ipopt.model))) is None:
            raise Unsolved(solver.name, subproblem, outcome)
    # The proofs rest on the bundled IPOPT, whose tolerances are known.
    outcome = ipopt.solve()
    if not outcome.solved and theirs:
        outcome = subproblem.solve_from(theirs.decisions)
    elif not outcome.solved and start:
        outcome = subproblem.solve_from(decisions_of(ipopt.model, start))
    lagrangian = _lagrangian(subproblem.exact, outcome) if subproblem.has_decisions else None
    ours = subproblem.local(outcome)
    if (first := theirs or ours) is None:
        raise Unsolved(BUNDLED, subproblem, outcome)
    proof = Proof(subproblem, first)
    if ours and not proof.would_close(ours.value):
        proof.offer(ours)
    if _test_multipliers(proof, lagrangian) and not proof.is_closed:
        polish(proof, ipopt.solve(SHARPER))
    return proof


def _lagrangian(form: Form, outcome: Outcome) -> tuple[Lagrangian, float] | None:
    """The Lagrangian of the last solve. Fixing the batteries' directions would change it."""
    if outcome.solved and form.ipopt.point and form.ipopt.is_quadratic:
        return Lagrangian(form.ipopt), form.sensitivity()
    return None


def _test_multipliers(proof: Proof, found: tuple[Lagrangian, float] | None) -> bool:
    if found is None:
        return False
    is_zero = abs(proof.incumbent.value) <= proof.zero
    bound = multiplier_bound(found[0], proof.zero / 10 if is_zero else ALLOWANCE * proof.tolerance)
    proof.raise_bound(bound, MULTIPLIERS, found[1])
    return bound is not None


def polish(proof: Proof, outcome: Outcome) -> None:
    """Improves the incumbent and the bound with a further solve of the exact model."""
    lagrangian = _lagrangian(proof.subproblem.exact, outcome)
    proof.offer(proof.subproblem.local(outcome))
    _test_multipliers(proof, lagrangian)


def start_from(proof: Proof, decisions: Floats) -> None:
    polish(proof, proof.subproblem.solve_from(decisions))


def try_the_cone(proof: Proof) -> None:
    from nlp_model.proofs.cone import Relaxation  # It imports SciPy, and most cases never get here.

    if (m := proof.subproblem.branch_flow) is not None:
        bound = Relaxation(m).bound(cutoff=proof.incumbent.value + proof.size)
        proof.raise_bound(bound, CONE, 2 * proof.incumbent.sensitivity)


def prove_cheaply(
    subproblem: Subproblem, solver: ExternalSolver | None = None, start: Answer | None = None
) -> Proof:
    proof = solve_locally(subproblem, solver, start)
    # A change may add variables of its own, which rest on a maximum that IPOPT fell short of.
    is_doubtful = subproblem.problem.changes and getattr(subproblem.exact.model, "settle", None)
    if not subproblem.has_decisions and not is_doubtful:
        # There is only one dispatch, and the power flow gives its value.
        proof.raise_bound(proof.incumbent.value, NO_DECISION, proof.incumbent.sensitivity)
    if not proof.is_closed:
        try_the_cone(proof)
    return proof


def sharpen(proof: Proof) -> None:
    """The cheap proofs again, for a proof whose tolerance has become smaller."""
    polish(proof, proof.subproblem.exact.ipopt.solve(SHARPER))
    if not proof.is_closed:
        try_the_cone(proof)


def share_tolerance(proofs: Sequence[Proof]) -> None:
    """For the subproblems of one problem: a small one needs no finer proof than the others."""
    typical = sum(proof.incumbent.gross for proof in proofs) / max(len(proofs), 1)
    for proof in proofs:
        counted_as_zero = proof.is_closed
        proof.typical_size = typical
        if counted_as_zero and not proof.is_closed:
            sharpen(proof)


def try_starts(proof: Proof, clock: Clock) -> None:
    for start in () if proof.is_closed else proof.subproblem.starts(STARTS):
        if proof.is_closed or clock.left <= 0:
            break
        start_from(proof, start)
