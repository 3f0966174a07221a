"""Readers for users' files. They parse, and never execute."""
