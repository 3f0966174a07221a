"""Splits a network into the feeders that leave its grid connections.

A grid connection holds its voltage. So only the limits on the grids' power and the cap on all
generation link these feeders. Without those limits the problem allows more, and falls apart: the
feeders' bounds add up to a bound on the whole.
"""

from dataclasses import replace
from typing import Any

from cases import QUANTITIES, Case
from cases.case import with_groups
from cases.checks import LARGEST_VALUE
from cases.topology import branch_ends
from nlp_model.data import base_power_kw
from nlp_model.solving.subproblem import ExactProblem, Subproblem


def feeder_problems(subproblem: Subproblem) -> list[ExactProblem]:
    """The same problem on each feeder, without its choices. It is empty if none is apart."""
    problem, case = subproblem.problem, subproblem.problem.case
    names = [problem.objective] if isinstance(problem.objective, str) else problem.objective
    if problem.capped or problem.changes or subproblem.setting or case.switching:
        return []
    if problem.has_formulas or not all(QUANTITIES[name].adds_over_feeders for name in names):
        return []
    groups = _bus_groups(case)
    # What stands at a grid's own bus is counted once, with the first feeder that leaves it.
    counted: set[str] = set()
    problems = []
    for buses in groups:
        problems.append(
            replace(
                problem,
                case=_feeder(case, buses, buses - counted),
                accuracy=problem.accuracy / 2,
                zero=problem.zero / len(groups),
                least_size=problem.least_size / len(groups),
                base_kw=base_power_kw(case),
                confirm=None,
            )
        )
        counted |= buses
    return problems if len(groups) > 1 and len(counted) == len(case.buses) else []


def _bus_groups(case: Case) -> list[set[str]]:
    """The buses of each feeder, with the grid connections that it touches."""
    grids = {grid.bus for grid in case.grids}
    neighbours: dict[str, set[str]] = {bus.name: set() for bus in case.buses}
    for _, start, end in branch_ends(case, case.lines):
        if start in grids and end in grids:
            return []
        neighbours[start].add(end)
        neighbours[end].add(start)
    groups, seen = [], set(grids)
    for first in neighbours:
        if first not in seen:
            group, waiting = {first}, [first]
            while waiting:
                found = neighbours[waiting.pop()] - group
                group |= found
                waiting += found - grids
            groups.append(group)
            seen |= group
    return groups


def _feeder(case: Case, buses: set[str], own: set[str]) -> Case:
    def on_own(elements: Any) -> Any:
        return [element for element in elements if element.bus in own]

    unlimited = {"min_kw": -LARGEST_VALUE, "max_kw": None, "min_kvar": None, "max_kvar": None}
    rates = {key: getattr(case.grid, key) for key in ("price_usd_per_kwh", "co2_kg_per_kwh")}
    grids = [replace(grid, **unlimited, **rates) for grid in case.grids if grid.bus in buses]  # type: ignore[arg-type]
    parts: dict[str, Any] = {
        "buses": [
            bus if bus.name in own else replace(bus, load_kw=0.0, load_kvar=0.0)
            for bus in case.buses
            if bus.name in buses
        ],
        "lines": [line for line in case.lines if {line.from_bus, line.to_bus} <= buses],
        "transformers": [t for t in case.transformers if {t.hv_bus, t.lv_bus} <= buses],
        "grid": grids[0],
        "other_grids": grids[1:],
        **{
            key: on_own(getattr(case, key))
            for key in ("generators", "batteries", "shunts", "loads")
        },
    }
    # The objective has no formula here, so only the prices of new units still need columns.
    columns = [(c.name, dict(zip(c.buses, c.values))) for c in case.columns if c.buses]
    parts["columns"] = {
        name: {bus: values[bus] for bus in buses & values.keys()}
        for name, values in columns
        if buses & values.keys()
    }
    bare = with_groups(replace(case, quantities=()), ())
    return replace(bare, **parts, open_lines=(), max_total_generation_kw=None)
