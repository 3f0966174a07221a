"""Results that people bring: dispatches, plans, vectors and tables of claims."""
