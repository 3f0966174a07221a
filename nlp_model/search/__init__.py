"""Branch and bound over a case's plans, and over its few continuous decisions.

The search is best-first (tree.py). A node gives each branching rule a region: the buses and sizes
that new units may have (unit_branching.py), the branches that may feed each bus
(switch_branching.py), and a box of the dispatch (branching.py). Its bound is the optimum of the
cone relaxation within those regions (nodes.py), and it is pruned once that reaches the cutoff.

The cone is not exact where a branch gains from fictitious losses, which its flow does not explain.
There the search also branches on continuous ranges, because narrow ranges give tight secant cuts.
A node with a single plan is a leaf. IPOPT solves it on the exact model, which gives the incumbents.

Where fictitious losses appear and sizes are the only decisions, size_search.py takes over. It has
many more nodes, but bounds them with cheap tangent planes.

plans.py drives the search for the best plans and their ranking. decomposition.py and windows.py
first take a large subproblem apart, by periods and by feeders, so that each part is small.
"""
