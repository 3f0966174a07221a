"""Verdicts, studies, statistics, audit and reports."""
