"""Tries to beat the certificates and the rankings of groups of new units, by enumeration.

python benchmarks/groups.py [--prices] [--feeders 36]

The feeders have five buses, and come from tests/grouped.py. Every set of buses is sized by SLSQP
over the power flow. The networks take turns: radial, DC, meshed, switched, split in two, and with a
ban on export.
"""

import argparse
import sys
from pathlib import Path

import pvgap

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from grouped import best_by_placement, grouped_feeder, hold_against_enumeration, priced_feeder


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prices", action="store_true", help="Use prices and budgets.")
    parser.add_argument("--feeders", type=int, default=36)
    options, failed = parser.parse_args(), []
    for seed in range(options.feeders):
        case, objective = (priced_feeder if options.prices else grouped_feeder)(seed)
        best = pvgap.solve(case, objective)
        found = best_by_placement(case, objective, (0.1, 0.9) if options.prices else (0.5,))
        print(f"{seed}: {objective} is {best.value:.8g}; enumeration has {min(found.values()):.8g}")
        try:
            hold_against_enumeration(best, found)
        except AssertionError:
            failed.append(seed)
    print(f"Not certified, or not confirmed: {failed or 'none'}")
    return len(failed) > 0


if __name__ == "__main__":
    sys.exit(main())
