"""Speed ratios, each measured side by side.

python benchmarks/speed.py                      the peers, and how the cost grows
python benchmarks/speed.py --older PYTHON       also against the pvgap of another Python
python benchmarks/speed.py dc_fitness storage   only these groups of rows
"""

import os

# Before numpy loads.
os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import argparse
import multiprocessing
import platform
import time
import timeit
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import older
import peers
import psutil
import workloads
from older import Row
from workloads import POPULATION, cpu_time

import pvgap
from cases import Case
from metaheuristics.algorithms.alo import ALO
from metaheuristics.presets import DC
from metaheuristics.problem import Problem
from metaheuristics.search import search
from validation.reference.solving import forget

WEIGHTED_SUM = "losses/base + 0.6*voltage_deviation/base + 0.35*voltage_instability/base"


def race(
    *works: Callable[[], Any],
    rounds: int,
    streak: int = 1,
    clock: Callable[[], float] = time.perf_counter,
) -> list[float]:
    """Each one's least time. They take turns, so that a slow spell of the machine hits all.

    A turn is `streak` calls in a row, as a search makes them.
    """
    least = [np.inf] * len(works)
    for _ in range(rounds):
        for k, work in enumerate(works):
            least[k] = min(least[k], *timeit.repeat(work, timer=clock, number=1, repeat=streak))
    return least


def population(problem: Problem) -> np.ndarray:
    return workloads.population(problem.lower, problem.upper)


def per_candidate(name: str, ours: float, theirs: float) -> Row:
    ours_us, theirs_us = (f"{1e6 * seconds / POPULATION:.1f} µs" for seconds in (ours, theirs))
    return name, ours_us, theirs_us, f"{theirs / ours:.0f}× faster"


def dc_fitness() -> Iterator[Row]:
    problem = pvgap.problem("dc33", "cost")
    twin, x = Problem(problem.case, "cost", method="matrix"), population(problem)
    bare = peers.bare_matrix_fitness(problem.case)
    np.testing.assert_allclose([twin(x), [bare(v) for v in x]], [problem(x)] * 2, rtol=1e-8)
    ours, *theirs = race(
        lambda: problem(x),
        lambda: [twin(v) for v in x],
        lambda: [bare(v) for v in x],
        rounds=20,
        streak=4,
    )
    yield per_candidate("`dc33` fitness; our numpy matrix flow, one at a time", ours, theirs[0])
    yield per_candidate("The same; the papers' method as a bare numpy loop", ours, theirs[1])


def ac_fitness() -> Iterator[Row]:
    problem = pvgap.problem("ac33", "cost")
    x = population(problem)
    flows = peers.power_grid_model_flows(problem.case, x)
    sunlit = problem.case.decisions.any(axis=0)
    expected = pvgap.flow(problem.case, x[0]).losses_kw[sunlit]
    for flow in flows.values():
        lines = flow()["line"]
        losses_kw = (lines["p_from"] + lines["p_to"]).sum(axis=1) / 1e3
        np.testing.assert_allclose(losses_kw[: sunlit.sum()], expected, rtol=1e-6)
    ours, *theirs = race(lambda: problem(x), *flows.values(), rounds=10, streak=4)
    fastest = list(flows)[int(np.argmin(theirs))]
    yield per_candidate(f"`ac33` fitness; power-grid-model's batch, `{fastest}`", ours, min(theirs))


def alo_run() -> Iterator[Row]:
    problem = pvgap.problem("dc33", "cost")
    settings = DC["alo"] | {"patience": None}  # mealpy runs every iteration, so we do too
    (ours,) = race(lambda: search(problem, ALO, settings, seed=1), rounds=5)
    (theirs,) = race(lambda: peers.mealpy_alo(problem, settings), rounds=1)
    name = "One ALO run on `dc33`; mealpy's `OriginalALO` with our fitness"
    yield name, f"{ours:.2f} s", f"{theirs:.0f} s", f"{theirs / ours:.0f}× faster"


def solve_anew(case: Case) -> None:
    forget()
    assert pvgap.solve(case, "cost").certified


def exact_ac() -> Iterator[Row]:
    case = pvgap.load_case("ac33")
    np.testing.assert_allclose(peers.pandapower_cost(case), pvgap.solve(case).value, rtol=1e-5)
    ours, theirs = race(lambda: solve_anew(case), lambda: peers.pandapower_cost(case), rounds=2)
    name = "Exact `ac33` cost, bound and replay included; pandapower's `runopp`, 24 hours"
    yield name, f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}× faster"


def measure(case: Case, work: str, rounds: int) -> tuple[float, float, float]:
    """Seconds, memory added, and peak memory in MB. It runs in a process of its own."""
    small = workloads.feeder(10, case.kind, loops=int(not case.is_radial))
    pvgap.search(small, budget=100)  # imports and compiles
    before = psutil.Process().memory_info().rss / 2**20
    problem = pvgap.problem(case, "cost") if work == "fitness" else None
    x = population(problem) if problem else None
    (seconds,) = race((lambda: problem(x)) if problem else lambda: solve_anew(case), rounds=rounds)
    peak = workloads.peak_memory_mb()
    return seconds, peak - before, peak


def apart(case: Case, work: str, rounds: int) -> tuple[float, float, float]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(measure, case, work, rounds).result()


def many_buses() -> Iterator[Row]:
    for kind in ("dc", "ac"):
        for work, rounds, meshed in (("solve", 3, 0), ("fitness", 50, 0), ("fitness", 50, 1)):
            feeders = (workloads.feeder(n, kind, meshed * n // 50) for n in (1000, 100))
            large, small = (apart(feeder, work, rounds) for feeder in feeders)
            ratio = f"{large[0] / small[0]:.1f}× the time, "
            # The fitness adds less memory than a process's size can show.
            memory = 1 if work == "solve" else 2
            ratio += (
                f"{large[memory] / small[memory]:.1f}× the "
                f"{'added' if memory == 1 else 'peak'} memory"
            )
            name = f"{kind.upper()} {'meshed ' * meshed}{work}, 1,000 buses; 100 buses"
            ours, theirs = (f"{1e3 * m[0]:,.1f} ms, {m[memory]:.0f} MB" for m in (large, small))
            yield (
                name,
                ours,
                theirs,
                ratio,
            )


def a_year() -> Iterator[Row]:
    day = pvgap.load_case("dc33")
    long, short = apart(workloads.repeated(day, 365), "solve", 1), apart(day, "solve", 5)
    ratio = f"{long[0] / short[0]:.0f}× the time, {long[2]:.0f} MB at peak"
    yield "Exact `dc33` cost, 8,760 hours; 24 hours", f"{long[0]:.0f} s", f"{short[0]:.2f} s", ratio


def with_batteries(days: int) -> tuple[float, float, float]:
    """Seconds, peak memory in MB, and the share by which the optimum lies above its bound."""
    case = workloads.repeated(pvgap.load_case("dc33"), days)
    best = pvgap.solve(replace(case, batteries=workloads.week_with_batteries().batteries), "cost")
    return best.seconds, workloads.peak_memory_mb(), 1 - best.lower_bound / best.value


def a_year_with_batteries() -> Iterator[Row]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        short, long = pool.map(with_batteries, (7, 365))
    ratio = f"{long[0] / short[0]:.0f}× the time, {long[1]:.0f} MB at peak"
    name = "`dc33` cost with three batteries, a year; a week"
    yield name, f"{long[0]:.0f} s, within {long[2]:.1e} of its bound", f"{short[0]:.1f} s", ratio


def storage() -> Iterator[Row]:
    case = pvgap.load_case("dc27-storage")
    problems = [pvgap.problem(c, "cost") for c in (case, replace(case, batteries=()))]
    ours, theirs = race(*(lambda p=p, x=population(p): p(x) for p in problems), rounds=50)  # noqa: B008
    row = per_candidate("`dc27-storage` fitness; without its batteries", ours, theirs)
    yield *row[:3], f"{ours / theirs:.1f}× the time"


def weighted_sum() -> Iterator[Row]:
    for name, site in (("ieee33", 3), ("ac33", None), ("dc33", None)):
        problems = [pvgap.problem(name, text, site=site) for text in (WEIGHTED_SUM, "losses")]
        calls = [partial(problem, population(problem)) for problem in problems]
        ours, theirs = race(*calls, rounds=60, streak=10, clock=cpu_time)
        row = per_candidate(f"`{name}` fitness of the weighted sum; of the losses", ours, theirs)
        yield *row[:3], f"{ours / theirs:.2f}× the time"


def formulas() -> Iterator[Row]:
    texts = "mean(sum(load_kw*(v - 1)^2))", "peak(max(abs(v - 1)))", "total(sum(current^2))"
    for name, site in (("ieee33", 3), ("ac33", None), ("dc33", None)):
        for text in texts:
            problems = [pvgap.problem(name, each, site=site) for each in (text, "losses")]
            calls = [partial(problem, population(problem)) for problem in problems]
            ours, theirs = race(*calls, rounds=20, streak=10)
            row = per_candidate(f"`{name}` fitness of `{text}`; of the losses", ours, theirs)
            yield *row[:3], f"{ours / theirs:.2f}× the time"


def switching() -> Iterator[Row]:
    """Both runs have the same budget, so that neither gains by stopping early."""
    case = pvgap.load_case("ieee33")
    cases = replace(case, switching=pvgap.Switching()), case.with_sites(3)
    problems = [pvgap.problem(each, "losses") for each in cases]

    def runs(problem: Problem, settings: dict[str, Any], budget: int) -> None:
        for seed in range(3):
            search(problem, ALO, settings, seed, budget)

    for size, budget in ((30, 6_000), (POPULATION, 50_000)):
        calls = [partial(runs, problem, {"population": size}, budget) for problem in problems]
        ours, theirs = race(*calls, rounds=3, clock=cpu_time)
        name = (
            f"ALO with {size} ants and {budget:,} evaluations, `ieee33` switching; three PV sites"
        )
        yield name, f"{ours / 3:.3f} s", f"{theirs / 3:.3f} s", f"{ours / theirs:.1f}× the time"


GROUPS = {
    f.__name__: f
    for f in (
        dc_fitness,
        ac_fitness,
        alo_run,
        exact_ac,
        many_buses,
        a_year,
        a_year_with_batteries,
        storage,
        weighted_sum,
        formulas,
        switching,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    names = f"{', '.join(GROUPS)}\nWith --older: {', '.join(older.GROUPS)}"
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=names)
    parser.add_argument("--older", metavar="PYTHON", help="a Python that has an older pvgap")
    parser.add_argument("--without", nargs="+", default=[], metavar="GROUP", help="leave these out")
    parser.add_argument(
        "--runs",
        type=int,
        default=100,
        metavar="N",
        help="runs in the protocol; the papers make 100",
    )
    asked = parser.parse_args()
    groups: dict[str, Callable[[], Iterator[Row]]] = dict(GROUPS)
    if asked.older:
        rivals = older.Rivals(asked.older, asked.runs)
        groups |= {name: getattr(rivals, name) for name in older.GROUPS}
    if unknown := {*asked.groups, *asked.without} - set(groups):
        parser.error(f"no such group, or it needs --older: {', '.join(sorted(unknown))}")

    print(f"{platform.platform()}, Python {platform.python_version()}\n")
    print("| Work; beside | Ours | Beside | Ratio |\n|---|---|---|---|")
    for name in asked.groups or groups:
        if name not in asked.without:
            with nullcontext() if name in older.ON_ALL_CORES else one_core():
                for cells in groups[name]():
                    print("| " + " | ".join(cells) + " |", flush=True)


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and those that it starts, where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


if __name__ == "__main__":
    main()
