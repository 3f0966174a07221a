"""The papers' problem on an unbalanced feeder with one, two and three phases.

Start with equations.py, which follows ac.py. data.py puts the admittances in per unit, and
components.py names the limits. posing.py poses the same problem to the proofs of
`nlp_model.proofs.ports`, and solving.py runs IPOPT and those proofs.
"""
