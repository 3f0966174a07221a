"""The tangent planes against the independent power flow, and their small linear programs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from equipped import equipped_feeder
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import random_feeder

import pvgap
from cases import Answer, Siting
from nlp_model.proofs import tangents
from nlp_model.proofs.proof import Clock
from nlp_model.search.size_boxes import SizeBoxes
from nlp_model.search.size_search import SizeSearch
from nlp_model.search.tree import TreeSearch
from nlp_model.solvers.intervals import Interval
from nlp_model.solvers.small_lps import multipliers
from nlp_model.solving.subproblem import ExactProblem, Subproblem

LARGEST_KW = 2000


@cache
def posed(kind, reason):
    """Losses pay in both: they make room under the ban, or they are bought at a negative price."""
    case = equipped_feeder(2, batteries=()) if kind == "equipped" else random_feeder(2, kind)
    is_banned = reason == "ban"
    case = replace(
        case.with_grid(min_kw=0 if is_banned else -1e4, max_kw=None, min_kvar=None, max_kvar=None),
        buses=[replace(bus, v_min_pu=0.7, v_max_pu=1.3) for bus in case.buses],
        lines=[replace(line, imax_a=None) for line in case.lines],
        transformers=[replace(unit, max_loading_percent=None) for unit in case.transformers],
        other_grids=[replace(grid, min_kw=-1e4) for grid in case.other_grids],
        generators=(),
        max_total_generation_kw=None,
        siting=Siting(2, None, LARGEST_KW, [0.9, 0.2, 0.4]),
    ).with_grid(price_usd_per_kwh=0.1 if is_banned else [-0.1, 0.2, -0.05])
    whole = TreeSearch(Subproblem(ExactProblem(case, "cost"), [1, 2, 3]), Clock.running_for(0))
    return case, whole


@cache
def feasible_plans(kind, reason):
    """Random places and sizes with their costs. Under the ban, most lie just at its edge."""
    case, whole = posed(kind, reason)
    rng, row, found = np.random.default_rng(1), whole.nodes.rules[0].buses, []
    while len(found) < 12:
        places, kw = np.sort(rng.choice(len(row), 2, replace=False)), rng.uniform(1, 300, 2)
        for _ in range(6 if reason == "ban" else 1):
            flow = pvgap.flow(case, Answer.of(case, None, plan=[*zip(np.take(row, places), kw)]))
            plan = places, kw, flow.cost_usd
            room = (flow.each_grid_kw[0] - 1e-6) / case.series(case.siting.availability)
            kw = (kw * (1 + room.min() / kw.sum())).clip(1, LARGEST_KW)
        if flow.worst_excess <= 0:
            found.append(plan)
    return found


def bounds_less_costs(kind, reason, width_kw, spread):
    """For each plan, the bound of a random node that holds it, less the plan's cost."""
    (_, whole), plans = posed(kind, reason), feasible_plans(kind, reason)
    rule, relaxation, rng = whole.nodes.rules[0], whole.nodes.relaxation, np.random.default_rng(2)
    places, kw, costs = (np.repeat(np.array(part), 20, axis=0) for part in zip(*plans))
    nodes = np.repeat(
        SizeBoxes([rule], relaxation.sweep, whole.nodes.ranges).roots()[-1:], len(costs)
    )
    nodes["first"] = (places - rng.integers(0, spread + 1, places.shape)).clip(0)
    nodes["last"] = (places + rng.integers(0, spread + 1, places.shape)).clip(
        0, len(rule.buses) - 1
    )
    sizes = np.c_[kw, kw.sum(axis=1)] / relaxation.model.base_kw.value
    width = width_kw / relaxation.model.base_kw.value
    nodes["low"] = (sizes - width * rng.integers(0, 2, sizes.shape)).clip(0)
    nodes["high"] = sizes + width * rng.integers(0, 2, sizes.shape)
    nodes["error"] = np.inf if width_kw else 0
    SizeSearch(whole, 1).raise_bounds(nodes)
    return (nodes["bound"] - costs) / abs(costs)


@pytest.mark.parametrize("reason", ["ban", "negative price"])
@pytest.mark.parametrize("kind", ["ac", "dc", "equipped"])
def test_no_feasible_plan_lies_under_the_bound_of_a_node_that_holds_it(kind, reason, monkeypatch):
    nodes = [(width_kw, spread) for width_kw in (3, 100, 1000) for spread in (0, 2)]
    assert max(bounds_less_costs(kind, reason, *node).max() for node in nodes) < 1e-9
    assert abs(bounds_less_costs(kind, reason, 0, 0)).max() < 1e-7  # It is exact at a point.

    # The same plans refute the bound once its remainder is half of what the derivation gives.
    remainders = tangents._remainders

    def too_small(*arguments):
        most, is_infeasible = remainders(*arguments)
        return most / 2, is_infeasible

    monkeypatch.setattr(tangents, "_remainders", too_small)
    assert max(bounds_less_costs(kind, reason, *node).max() for node in nodes) > 1e-6


@given(seed=st.integers(0, 10**6), size=st.integers(1, 5), count=st.integers(1, 7))
def test_the_multipliers_give_the_optimum_of_scipy_or_prove_it_infeasible(seed, size, count):
    rng = np.random.default_rng(seed)
    cost, slopes = rng.normal(size=(5, size)), rng.normal(size=(5, count, size))
    constants, box = (
        rng.normal(-0.5, 1, (5, count)),
        Interval(*np.sort(rng.normal(size=(2, 5, size)), 0)),
    )
    for k, prices in enumerate(multipliers(cost, slopes, constants, box)):
        bound = prices @ constants[k] + box.take(k).times(cost[k] + prices @ slopes[k]).low.sum()
        peer = linprog(cost[k], slopes[k], -constants[k], bounds=np.transpose(box.take(k)))
        assert bound == pytest.approx(peer.fun, abs=1e-9) if peer.success else bound > 1e4
