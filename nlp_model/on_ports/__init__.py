"""Solves a case with IPOPT, and proves its optimum with the bounds of `nlp_model.proofs.ports`.

Unbalanced feeders and loads that depend on voltage have no other proof, and siting on a meshed
network tries it first. networks.py reduces a network to its ports, posing.py adds the decisions,
the objective and the limits, and solving.py runs IPOPT and the searches.
"""
