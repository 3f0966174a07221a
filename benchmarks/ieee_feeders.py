"""The IEEE test feeders: their optima beside the expected ones, and the fitness beside OpenDSS.

python benchmarks/ieee_feeders.py FOLDER [optima] [fitness]

FOLDER holds the OpenDSS scripts of the IEEE 13-, 34-, 37- and 123-node feeders, at any depth. They
are in the repository dss-extensions/electricdss-tst on GitHub.

One expected value is itself off by 1.5e-6: -609.477642 kW from the grid of the 13-node feeder. A
voltage limit is worth 740,000 kW/pu there, and that calculation lost 1e-9 pu to rounding.
In 40-digit arithmetic, our dispatch of -609.478563 kW keeps the limits to 1e-14 pu.
"""

import argparse
import csv
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import workloads
from threadpoolctl import threadpool_limits

import pvgap
from cases import Case, Generator, Siting
from cases.library import DATA

EXPECTED = Path(__file__).parents[1] / "tests" / "data" / "expected_phases.csv"
UNITS, RATED_KW = ("47", "65", "76"), 2000.0


def script(folder: Path, name: str) -> Path:
    return next(path for place in (DATA, folder) for path in place.rglob(name))


@cache
def feeder(path: Path, v_min_pu: float, v_max_pu: float) -> Case:
    """At a price of 1, the cost is the power from the grid."""
    case = pvgap.load_case(path).with_grid(price_usd_per_kwh=1)
    return replace(
        case, buses=[replace(b, v_min_pu=v_min_pu, v_max_pu=v_max_pu) for b in case.buses]
    )


def optima(folder: Path) -> None:
    for row in csv.DictReader(EXPECTED.read_text().splitlines()):
        case = feeder(script(folder, row["feeder"]), float(row["v_min_pu"]), float(row["v_max_pu"]))
        buses, started = row["units"].split(), workloads.cpu_time()
        if row["problem"] == "base":
            value, standing = pvgap.flow(case).losses_kwh, "base case"
        else:
            kw = float(row["max_kw"])
            if row["problem"] == "siting":
                case = replace(case, siting=Siting(len(buses), max_kw=kw))
            else:
                case = replace(case, generators=[Generator(bus, bus, kw) for bus in buses])
            best = pvgap.solve(case, "cost" if row["objective"] == "grid" else "losses")
            value, standing = best.value, " ".join([best.standing, *best.notes])
            buses = [site.bus for site in best.answer.plan] or buses
        print(
            f"{row['feeder']}, {row['problem']} at {' '.join(buses) or 'none'}, "
            f"{row['objective']}: {value:.6f} kW, "
            f"off by {value / float(row['value_kw']) - 1:.1e}, {standing}, "
            f"{workloads.cpu_time() - started:.1f} s",
            flush=True,
        )


def opendss(path: Path, tolerance: float) -> Callable[[np.ndarray], np.ndarray]:
    """The losses of each candidate. Each solve starts from the last, and its voltages are read."""
    from dss import DSS

    DSS.AllowChangeDir = False
    engine = DSS.NewContext()
    units = [f"new load.pv{bus} bus1={bus} phases=3 kv=4.16 kw=0 pf=1" for bus in UNITS]
    for command in (
        *(f'redirect "{path.resolve()}"', "set maxiterations=500 maxcontroliter=100", "solve"),
        *("set controlmode=off", *units, "batchedit load..* vminpu=0 vlowpu=0 vmaxpu=9"),
        f"set tolerance={tolerance}",
    ):
        engine.Text.Command = command
    circuit = engine.ActiveCircuit
    loads, solution = circuit.Loads, circuit.Solution

    def losses(candidate: np.ndarray) -> float:
        for bus, kw in zip(UNITS, candidate):
            loads.Name = f"pv{bus}"
            loads.kW = -kw
        solution.Solve()
        _ = circuit.AllBusVmagPu
        return circuit.Losses[0] / 1000

    return lambda population: np.array(list(map(losses, population)))


def fitness(folder: Path) -> None:
    path = script(folder, "IEEE123Master.dss")
    case = replace(feeder(path, 0.95, 1.05), generators=[Generator(b, b, RATED_KW) for b in UNITS])
    problem = pvgap.problem(case, "losses")
    population = workloads.population(problem.lower, problem.upper)
    sides = {"pvgap, to 1e-10": lambda x: problem.value_and_violations(x)[0]}
    sides |= {f"OpenDSS, to {x:g}": opendss(path, x) for x in (1e-10, 1e-4)}
    least, results = dict.fromkeys(sides, np.inf), {}
    for _ in range(7):
        for name, work in sides.items():
            started = time.thread_time()
            results[name] = work(population)
            least[name] = min(least[name], (time.thread_time() - started) / len(population))
    ours, *_ = sides
    for name, seconds in least.items():
        print(
            f"{name}: {1e6 * seconds:.1f} µs a candidate, {seconds / least[ours]:.1f}x; "
            f"the losses differ by {abs(results[name] / results[ours] - 1).max():.0e}"
        )


def main() -> None:
    parts = {"optima": optima, "fitness": fitness}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", help="optima, fitness, or by default both")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for name in arguments.parts or parts:
            parts[name](arguments.folder)


if __name__ == "__main__":
    main()
