"""Large inputs for the scaling benchmarks, and a gauge of memory."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from cases import Bus, Case, Line, load_case


def feeder(buses: int, kind: str) -> Case:
    """A random radial feeder under dc33's day. Its total load and its three PV do not grow."""
    rng, day = np.random.default_rng(buses), load_case("dc33")
    # Mostly long runs, with a lateral from an earlier bus now and then.
    parents = [k - 1 if rng.random() < 0.8 else rng.integers(k) for k in range(1, buses)]
    loads = rng.uniform(0.5, 1.5, buses) * 3000 / buses
    return replace(
        day,
        name=f"random{buses}",
        kind=kind,
        phases=3 if kind == "ac" else None,
        buses=tuple(Bus(str(k + 1), kw, kw / 3) for k, kw in enumerate(loads)),
        lines=tuple(
            Line(str(k), str(parent + 1), str(k + 1), *rng.uniform(0.05, 0.15, 2), imax_a=300)
            for k, parent in enumerate(parents, 1)
        ),
        generators=tuple(
            replace(g, bus=str(buses * k // 3)) for k, g in enumerate(day.generators, 1)
        ),
    )


def year(day: Case) -> Case:
    """365 days, no two hours alike."""
    rng = np.random.default_rng(0)
    demand = np.tile(day.demand_pu, 365) * rng.uniform(0.8, 1, 8760)
    sun = np.tile(day.generators[0].availability, 365) * rng.uniform(0.3, 1.2, 8760)
    generators = tuple(replace(g, availability=tuple(sun.tolist())) for g in day.generators)
    return replace(day, demand_pu=tuple(demand.tolist()), generators=generators)


def peak_memory_mb() -> float:
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    if sys.platform == "linux":  # getrusage would count the parent's peak too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
