"""The gap report: one HTML page, its figures, and LaTeX tables."""
