"""A study's gaps beside the published ones, as on the manual's results page.

python benchmarks/reproduction.py STUDY_FOLDER...
"""

import sys
from typing import Any

import pandas as pd

from cases.answer_readers.claims import published_claims
from metaheuristics.catalogue import CATALOGUE

STATISTICS = {(c.case.name, c.objective, c.algorithm): c.statistic for c in published_claims()}


def percent(gap: float) -> str:
    return f"{gap:#.3g}" if abs(gap) >= 1e-3 else f"{round(gap, 5) + 0.0:.5f}"


def cell(row: Any) -> str:
    text = percent(row.mean_gap_pct)
    if pd.notna(row.published):
        if STATISTICS[row.case, row.objective, row.algorithm].startswith("mean"):
            # Two means of equally many runs, each with our deviation, at 95 %.
            allowed = 1.96 * row.std * (2 / row.feasible_runs) ** 0.5
            text += " ≈ " if abs(row.mean - row.published) <= allowed else " ≠ "
        else:
            text += f" / {percent(row.best_gap_pct)} / "
        text += f"*{percent(row.published_gap_pct)}*"
    lost = row.runs - row.feasible_runs
    return text + f" ({lost})" * (lost > 0)


if __name__ == "__main__":
    summary = pd.concat(pd.read_csv(f"{folder}/summary.csv") for folder in sys.argv[1:])
    algorithms = list(summary.algorithm.unique())
    titles = [CATALOGUE[name].abbreviation if name in CATALOGUE else name for name in algorithms]
    print("| Problem | " + " | ".join(titles) + " |\n|---" + "|--:" * len(algorithms) + "|")
    for (case, objective), rows in summary.groupby(["case", "objective"], sort=False):
        label = f"`{case}`{' (reconstruction)' * bool(rows.reconstruction.any())} {objective}"
        print(f"| {label} | " + " | ".join(map(cell, rows.itertuples())) + " |")
