"""The reference planning problems: each optimum against its expected value, and its time.

python benchmarks/planning.py [--rows 0 5 ...]
python benchmarks/planning.py --no-export
"""

import argparse
import csv
import re
import time
from dataclasses import replace
from pathlib import Path

import pvgap
from cases import BatterySiting, CapacitorSiting, Case, Siting, Switching
from cases.case import with_choice

EXPECTED = Path(__file__).parents[1] / "tests/data/expected_planning.csv"
ROWS = list(csv.DictReader(EXPECTED.read_text(encoding="utf-8").splitlines()))
FLAGS = {"--site": Siting, "--capacitors": CapacitorSiting, "--batteries": BatterySiting}


def case_of(row: dict[str, str]) -> Case:
    """The column `options` holds flags of the command line, and keys of the case file."""
    case, options = pvgap.load_case(row["case"]), row["options"]
    for flag, count in re.findall(r"(--\w+) (\d+)", options):
        case = with_choice(case, FLAGS[flag], count=int(count))
    if "--reconfigure" in options:
        case = with_choice(case, Switching)
    if "reactive_control = true" in options:
        case = with_choice(case, Siting, reactive_control=True)
    for step in re.findall(r"step_kvar = (\d+)", options):
        case = with_choice(case, CapacitorSiting, step_kvar=float(step))
    return case


def without_export() -> dict[str, Case]:
    """`ieee33-annual-pv`, and two harder problems with its curves and prices."""
    case, larger = pvgap.load_case("ieee33-annual-pv"), pvgap.load_case("ieee69")
    loads = [
        replace(case.loads[0], name=bus.name, bus=bus.name, kw=bus.load_kw, kvar=bus.load_kvar)
        for bus in larger.buses
    ]
    buses = [replace(bus, load_kw=0.0, load_kvar=0.0) for bus in larger.buses]
    money = {"investment_usd_per_kvar": 25, "lifetime_years": 20, "discount_rate": 0.1}
    return {
        "33 buses": case,
        "69 buses": replace(case, buses=buses, lines=larger.lines, loads=loads),
        "With three banks": replace(case, capacitor_siting=CapacitorSiting(3, None, 1500, **money)),
    }


def print_without_export() -> None:
    print("| Problem | Cost | Bound under it, % | Certified | Seconds | Buses | Notes |")
    for name, case in without_export().items():
        started = time.perf_counter()
        best = pvgap.solve(case, "cost")
        seconds, under = time.perf_counter() - started, 100 * (1 - best.lower_bound / best.value)
        cells = [name, f"{best.value:.2f}", f"{under:.2g}", str(best.certified), f"{seconds:.0f}"]
        print(f"| {' | '.join([*cells, best.alternatives.buses[0], *best.notes])} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="*", default=range(len(ROWS)))
    parser.add_argument("--no-export", action="store_true", help="Solve three annual problems.")
    if parser.parse_args().no_export:
        return print_without_export()
    pvgap.solve(pvgap.load_case("classroom").with_sites(1))  # This imports everything.
    print("| Case | Objective | Options | Optimum | Off expected | Certified | Seconds | Notes |")
    for row in (ROWS[k] for k in parser.parse_args().rows):
        started = time.perf_counter()
        best = pvgap.solve(case_of(row), row["objective"])
        seconds, off = time.perf_counter() - started, best.value / float(row["optimum"]) - 1
        cells = [row["case"], row["objective"], row["options"], f"{best.value:.9g}", f"{off:.0e}"]
        cells += [str(best.certified), f"{seconds:.1f}", " ".join(best.notes)]
        print(f"| {' | '.join(cells)} |", flush=True)
    return None


if __name__ == "__main__":
    main()
