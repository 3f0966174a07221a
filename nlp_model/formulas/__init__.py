"""Users' formulas in Pyomo, written so that the proofs can read them.

The proofs need a model whose constraints are at most quadratic, and whose objective is linear in
the branch-flow form. So each square, root, product and maximum of a formula gets a variable of its
own, with a few such constraints that define it (`lifting.py`). `terms.py` walks through a formula
and does that, and `statements.py` makes objectives and constraints of the results.

A variable for a maximum is only held above its terms, which is convex. That is enough where the
problem pushes it down, and `curvature.py` says where that is so. Elsewhere it is tied to its terms
exactly. Either way, every feasible answer has a point of the model with its true value, and no
point has a lower value than its answer. So the model has the true optimum, and a bound on the model
is a true bound. A formula that is not convex only makes the bound weaker.
"""
