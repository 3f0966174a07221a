"""The Pyomo models, the proofs of their optima, and the ways to IPOPT and SCIP.

Start with dc.py and ac.py, which hold the papers' equations. whole_case.py solves a case with three
packages, each of which uses only those before it: `solving` finds local optima, `proofs` gives
lower bounds, and `search` is the branch and bound that closes what those bounds leave open.
"""

from nlp_model.solvers.outcome import SolverError

__all__ = ["SolverError"]
