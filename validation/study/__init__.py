"""Many runs: their plan, their folder and their results."""
