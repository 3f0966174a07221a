"""Lower bounds on a subproblem, which turn a local optimum into a certified global one.

A `Proof` (proof.py) holds the incumbent, which is the best known solution, and the highest lower
bound. It is closed when the two agree within the tolerance. The bounds, from the cheapest:

1. The Lagrangian at IPOPT's multipliers, if it is convex (cheap_proofs.py).
2. The second-order-cone relaxation of the branch-flow equations (cone.py). ranges.py and sweeps.py
   find ranges of its variables, from which come the cuts that tighten it.
3. SCIP's spatial branch and bound on the exact branch-flow equations (scip_bound.py).

Our own branch and bound, in `nlp_model.search`, bounds its nodes with the cone, or with the tangent
planes of tangents.py.
"""
