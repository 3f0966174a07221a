"""Proofs in the space of the decisions, for any linear network with loads between pairs of nodes.

The network may be balanced or not, radial or meshed, AC or DC, and its loads may depend on voltage.
Nothing here knows a `Case` or Pyomo. `problem.py` says how to pose a problem, `bound.py` derives
the lower bound, `boxes.py` branches on the decisions, and `sites.py` on the buses of new units.
"""
