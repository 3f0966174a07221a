"""OpenDSS scripts, which need the optional package dss-python.

The engine would do whatever a script says. So `script.py` reads the script itself, and keeps only
what `vocabulary.py` lists. `engine.py` runs that in a child process, and `convert.py` makes a case.
"""
