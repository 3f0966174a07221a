"""Draws a class's variants of the assignment, and times their marking.

python benchmarks/assignment.py [STUDENTS]
"""

import subprocess
import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

import pvgap
from pvgap.course import hand_in, variant


def main(students: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        optima = []
        for number in range(1, students + 1):
            case = variant(number)
            cost, losses = pvgap.solve(case, "cost"), pvgap.solve(case, "losses")
            run = pvgap.search(case, "cost", "alo", budget=20_000, hourly=True)
            with redirect_stdout(None):
                answers = {"cost": cost.dispatch, "losses": losses.dispatch, "search": run.dispatch}
                hand_in(f"Student {number}", number, folder, **answers)
            optima.append((cost.value, losses.value, cost.certified and losses.certified))
        costs, losses_kwh, certified = np.array(optima).T
        print(f"{certified.sum():.0f} of {students} variants have two certified optima.")
        for name, values in (("cost", costs), ("losses", losses_kwh)):
            nearest = np.diff(np.sort(values)).min()
            print(f"{name}: {values.min():.2f} to {values.max():.2f}, at least {nearest:.2f} apart")

        # A new process, because this one remembers the optima.
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "pvgap", "course", "--mark", folder], check=True)
        print(f"Marking took {time.perf_counter() - start:.1f} s.")
        print(pd.read_csv(Path(folder) / "marks.csv").points.value_counts().to_string())


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
