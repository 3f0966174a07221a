"""The papers' problem on an unbalanced feeder with one, two and three phases.

Start with equations.py, which follows ac.py. data.py puts the admittances in per unit, and
components.py names the limits. `nlp_model.on_ports` solves and proves the problem.
"""
