"""Readers of the data of a case. They parse, and never execute. `Case` builds on them."""
