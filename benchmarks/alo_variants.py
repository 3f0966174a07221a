"""Looks for a reading of ALO that gives its published mean: python benchmarks/alo_variants.py"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import pvgap
from cases import Floats
from metaheuristics.algorithms.alo import ALO, WALKS, shrink_ratio
from metaheuristics.presets import DC

RUNS = 20


@dataclass
class SignPerCoordinate(ALO):
    def walk_around(self, antlions: Floats, pool: Floats) -> Floats:
        reach = self.rng.choice([-1.0, 1.0], self.shape) * self.upper / shrink_ratio(self.progress)
        return antlions + reach * pool[self.rng.integers(WALKS, size=self.shape)]


@dataclass
class SlowerShrink(ALO):
    """The trap shrinks smoothly, from the whole box to a ten-thousandth of it."""

    def walk_around(self, antlions: Floats, pool: Floats) -> Floats:
        reach = self.span / 10 ** (4 * self.progress)
        return antlions + reach * (2 * pool[self.rng.integers(WALKS, size=self.shape)] - 1)


VARIANTS: dict[str, tuple[type, dict[str, Any]]] = {
    "Selection of Mirjalili's code (default)": (ALO, {}),
    "Equation 33 of the AC paper (`rule=ac-paper`)": (ALO, {"rule": "ac-paper"}),
    "Rule of the DC paper (`rule=dc-paper`), α = β = 0.5": (ALO, {"rule": "dc-paper"}),
    **{
        f"The same, α = {alpha}, β = {beta}": (
            ALO,
            {"rule": "dc-paper", "alpha": alpha, "beta": beta},
        )
        for alpha, beta in [(1, 1), (1, 0.01)]
    },
    "Default, with ten times the iterations": (ALO, {"iterations": 9720, "patience": 9720}),
    "A sign for each coordinate": (SignPerCoordinate, {}),
    "A centred trap that shrinks smoothly": (SlowerShrink, {}),
    "Penalty weight 100": (ALO, {"penalty": 100}),
    "Penalty weight 30": (ALO, {"penalty": 30}),
    "Penalty weight 15": (ALO, {"penalty": 15}),
    "Hour by hour": (ALO, {"hourly": True}),
}


def gap(algorithm: type, options: dict[str, Any], seed: int) -> float | None:
    return pvgap.search("dc33", "cost", algorithm, seed, **(DC["alo"] | options)).gap_pct


if __name__ == "__main__":
    print("| Variant | Feasible runs | Mean gap (%) | Best (%) |\n|---|--:|--:|--:|")
    for name, variant in VARIANTS.items():
        gaps = Parallel(-1)(delayed(gap)(*variant, seed) for seed in range(RUNS))
        feasible = np.array([g for g in gaps if g is not None])
        figures = f"{feasible.mean():.3g} | {feasible.min():.3g}" if len(feasible) else "– | –"
        print(f"| {name} | {len(feasible)} of {RUNS} | {figures} |", flush=True)
