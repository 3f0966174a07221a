"""One answer at a time, in engineering units. This is how every result is judged.

Each file builds on those before it: `solving.py` finds the voltages and currents, `objectives.py`
values them, `limits.py` holds them against the limits, and `flow.py` joins all three for the user.
"""
