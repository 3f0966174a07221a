"""Many candidates of a search at once, in per unit and as fast as possible.

`decoder.py` turns their vectors into snapshots, `slave.py` solves those, and `fitness.py` adds the
penalty on their violations to their objective.
"""
