"""How often the optimum of a random feeder is certified, and whether another route can beat it.

    python benchmarks/certificates.py --feeders 300
    python benchmarks/certificates.py --feeders 210 --siting
    python benchmarks/certificates.py --feeders 60 --no-export

The other route shares nothing with the exact model. For a dispatch it is SciPy's SLSQP, from random
starts, over the numpy power flow. For siting it tries every set of buses on the compiled one.
"""

import argparse
import itertools
import json
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from feeders import banned_export_feeder, siting_feeder, stressed_feeder
from scipy.optimize import minimize

import pvgap
from cases import Answer, Case
from powerflow import Flow, Replay
from validation.defaults import TIME_LIMIT_S
from validation.reference.certificate import gross_value
from validation.reference.pareto import Minimiser

STARTS = 6


def multistart(case: Case, objective: str, starts: int = STARTS) -> float:
    """The lowest strictly feasible value found. Independent periods keep their own best."""
    replay, rng, scale = Replay(case), np.random.default_rng(1), case.peak_demand_kw
    decided, reactive = case.decisions, case.kvar_decisions
    most_kvar = np.array([[device.kva] for device in case.devices]) * reactive
    lower = np.r_[case.lower_kw[decided], -most_kvar[reactive]] / scale
    upper = np.r_[case.upper_kw[decided], most_kvar[reactive]] / scale
    size, flows = gross_value(replay(), objective), dict[bytes, Flow]()

    def flow(x: np.ndarray) -> Flow:
        if x.tobytes() not in flows:
            kw, kvar = np.zeros((2, *decided.shape))
            kw[decided], kvar[reactive] = np.split(scale * x, [decided.sum()])
            flows[x.tobytes()] = replay(Answer(kw, kvar))
        return flows[x.tobytes()]

    def headroom(x: np.ndarray) -> np.ndarray:
        excess = [(limit.excess / limit.yardstick).ravel() for limit in flow(x).limits]
        return np.nan_to_num(-np.concatenate(excess), nan=-1.0)

    def value(x: np.ndarray) -> float:
        return float(np.nan_to_num(flow(x).by_hour(objective).sum() / size, nan=1e3))

    def end_state(x: np.ndarray) -> np.ndarray:
        kw = flow(x).answer.kw[len(case.generators) :]
        return np.array(
            [
                b.soc_end - b.soc_start + case.step_h / b.energy_kwh * drawn.sum()
                for b, p in zip(case.batteries, kw)
                for drawn in [np.where(p > 0, p / b.discharge_efficiency, p * b.charge_efficiency)]
            ]
        )

    limits = [{"type": "ineq", "fun": lambda x: headroom(x)[:kept]}]
    kept = len(headroom(lower)) - len(case.batteries) * case.periods  # the last is the end state
    limits += [{"type": "eq", "fun": end_state}] * bool(case.batteries)
    best = np.full(1 if case.is_coupled else case.periods, np.inf)
    for _ in range(starts):
        start = lower + (upper - lower) * rng.uniform(-0.5, 1, len(lower)).clip(0)
        options = {"maxiter": 60, "ftol": 1e-11}
        bounds = list(zip(lower, upper))
        x = minimize(
            value, start, method="SLSQP", bounds=bounds, constraints=limits, options=options
        ).x
        if flow(x).worst_excess <= 1e-9:
            by_hour = flow(x).by_hour(objective)
            best = np.minimum(best, by_hour.sum() if case.is_coupled else by_hour)
        flows.clear()
    return float(best.sum())


def every_set_of_buses(case: Case, objective: str) -> float:
    """The lowest strictly feasible value found.

    Each set gets random sizes, and then ever smaller random steps. After each round, the worse half
    of the sets is dropped, down to the best 20.
    """
    problem, rng, count = (
        pvgap.problem(case, objective),
        np.random.default_rng(1),
        case.siting.count,
    )
    numbers = problem.lower[0] + 0.5 + np.arange(len(case.site_buses))
    buses = np.array(list(itertools.combinations(numbers, count)))
    lower, upper = problem.lower[count:], problem.upper[count:]
    sizes, values = np.zeros((len(buses), len(lower))), np.full(len(buses), np.inf)
    for turn in range(200):
        tries = max(6, 4000 // len(buses))
        reach = (upper - lower) * 0.93**turn * 10 ** rng.uniform(-1.5, 0, (tries, len(buses), 1))
        tried = (
            sizes + reach * rng.uniform(-0.5 if not turn else -1, 1, (tries, *sizes.shape))
        ).clip(lower, upper)
        vectors = np.concatenate([np.broadcast_to(buses, (tries, *buses.shape)), tried], axis=2)
        found, violations = problem.value_and_violations(vectors.reshape(-1, vectors.shape[2]))
        found = np.where(violations > 0, np.inf, found).reshape(tries, -1)
        is_better = found.min(axis=0) < values
        sizes[is_better] = tried[found.argmin(axis=0), np.arange(len(buses))][is_better]
        values = np.minimum(values, found.min(axis=0))
        if turn >= 2:
            kept = np.argsort(values)[: max(len(buses) // 2, 20)]
            buses, sizes, values = buses[kept], sizes[kept], values[kept]
    return float(values.min())


def trial(seed: int, most_buses: int = 60, starts: int = STARTS) -> dict[str, Any]:
    family, case = stressed_feeder(seed, most_buses)
    network = f"{'meshed' if family.meshed else 'radial'} {family.kind.upper()}"
    group = "with a battery" if case.is_coupled else f"{network}, {family.stress}"
    return _measured(seed, group, case, "cost", lambda: multistart(case, "cost", starts))


def siting_trial(seed: int, most_buses: int = 70) -> dict[str, Any]:
    family, case = siting_feeder(seed, most_buses)
    objective = "losses" if family.stress == "none" and seed % 2 else "cost"
    group = "meshed" if family.meshed else "radial"
    if not family.meshed or family.stress == "negative price":
        group += f", {family.stress}"
    return _measured(seed, group, case, objective, lambda: every_set_of_buses(case, objective))


def banned_export_trial(seed: int, most_buses: int = 40) -> dict[str, Any]:
    group, case = banned_export_feeder(seed, most_buses)
    return _measured(seed, group, case, "cost", lambda: every_set_of_buses(case, "cost"))


def _measured(
    seed: int, group: str, case: Case, objective: str, other_route: Callable[[], float]
) -> dict[str, Any]:
    units = f", {case.siting.count} units" if case.siting else ""
    started = time.perf_counter()
    # This is `pvgap.solve` without its ranking of the next-best plans.
    flow, certificate = Minimiser(case, objective).solve(None, TIME_LIMIT_S, Answer.idle(case))
    seconds, value = time.perf_counter() - started, flow.value(objective)
    size, other = gross_value(flow, objective), other_route()
    return {
        "seed": seed,
        "group": group,
        "size": f"{len(case.buses)} buses, {case.periods} periods" + units,
        "certified": certificate.holds_for(flow, objective),
        "seconds": seconds,
        "ban_binds": bool(abs(flow.grid_kw).min() < 1e-6 * case.peak_demand_kw),
        # These are shares of the objective's size.
        "open": (value - (-np.inf if certificate.bound is None else certificate.bound)) / size,
        "other_above": (other - value) / size,
    }


def print_table(trials: list[dict[str, Any]]) -> None:
    groups = defaultdict(list)
    for t in trials:
        groups[t["group"]].append(t)
    print(
        "| Feeders | Count | Certified | Other route lower | Within 0.1 % | Median s | Longest s |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|")
    for name, group in [*sorted(groups.items()), ("all", trials)]:
        certified, lower, near = np.sum(
            [
                (t["certified"], t["other_above"] < -1e-6, abs(t["other_above"]) <= 1e-3)
                for t in group
            ],
            axis=0,
        )
        seconds = [t["seconds"] for t in group]
        times = f"{np.median(seconds):.1f} | {max(seconds):.0f}"
        print(f"| {name} | {len(group)} | {certified} | {lower} | {near} | {times} |")
    print(f"The grid's power is zero in some period of {sum(t['ban_binds'] for t in trials)}.")
    for t in trials:
        if not t["certified"]:
            print("Not certified: seed {seed}, {group}, {size}, open by {open:.1e}".format(**t))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feeders", type=int, default=300)
    for flag, kind, text in (
        ("--siting", siting_trial, "Site new PV, and dispatch nothing."),
        ("--no-export", banned_export_trial, "Site new PV over a day in which export is banned."),
    ):
        parser.add_argument(flag, dest="trial", action="store_const", const=kind, help=text)
    parser.add_argument("--log", type=Path, help="A file that keeps each trial, to resume from.")
    options = parser.parse_args()
    lines = options.log.read_text().splitlines() if options.log and options.log.exists() else []
    trials = {t["seed"]: t for t in map(json.loads, lines)}
    for seed in sorted(set(range(options.feeders)) - set(trials)):
        trials[seed] = (options.trial or trial)(seed)
        if options.log:
            with options.log.open("a") as log:
                print(json.dumps(trials[seed]), file=log)
    print_table([trials[seed] for seed in range(options.feeders)])


if __name__ == "__main__":
    main()
