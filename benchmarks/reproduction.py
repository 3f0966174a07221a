"""A study's means beside the published ones: python benchmarks/reproduction.py STUDY_FOLDER"""

import sys

import pandas as pd

summary = pd.read_csv(f"{sys.argv[1]}/summary.csv")
algorithms = list(summary.algorithm.unique())
print("| Problem | " + " | ".join(algorithms) + " |\n|---" + "|--:" * len(algorithms) + "|")
for (case, objective), rows in summary.groupby(["case", "objective"], sort=False):
    cells = []
    for row in rows.itertuples():
        cell = f"{row.mean_gap_pct:.3g}" if row.mean_gap_pct >= 1e-3 else f"{row.mean_gap_pct:.5f}"
        if pd.notna(row.published_gap_pct):
            # Two means of equally many runs, each with our deviation, at 95 %.
            same = abs(row.mean - row.published) <= 1.96 * row.std * (2 / row.feasible_runs) ** 0.5
            cell += f" {'=' if same else '/'} {row.published_gap_pct:.3g}"
        lost = row.runs - row.feasible_runs
        cells.append(cell + f" ({lost})" * (lost > 0))
    label = f"`{case}`{' (reconstruction)' * bool(rows.reconstruction.any())} {objective}"
    print(f"| {label} | " + " | ".join(cells) + " |")
