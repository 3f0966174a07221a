"""Runs the protocol of a source paper, and sets each of its results beside ours and the optimum.

A paper is a file in `data/`, which `paper.py` reads. `reproduction.py` runs it as a study, and
pairs each printed row with our own. The other modules show these pairs.
"""
