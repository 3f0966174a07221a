from dataclasses import replace

import numpy as np
import pytest
from equipped import equipped_feeder
from hypothesis import given
from hypothesis import strategies as st
from support import random_feeder

import pvgap
from cases import Answer, Siting
from nlp_model.search.nodes import NodeSolver
from nlp_model.search.unit_branching import Units
from nlp_model.solving.subproblem import ExactProblem, Subproblem


def nodes_of(kind):
    case = equipped_feeder(2, batteries=()) if kind == "equipped" else random_feeder(2, kind)
    case = replace(
        case.with_grid(min_kw=-1e4, max_kw=None, min_kvar=None, max_kvar=None),
        buses=[replace(bus, v_min_pu=0.8, v_max_pu=1.2) for bus in case.buses],
        lines=[replace(line, imax_a=None) for line in case.lines],
        transformers=[replace(unit, max_loading_percent=None) for unit in case.transformers],
        other_grids=[replace(grid, min_kw=-1e4) for grid in case.other_grids],
        generators=(),
        max_total_generation_kw=None,
        siting=Siting(
            2, None, 300, [0.9, 0.2, 0.4], 0, kind != "dc", 0.8 if kind != "dc" else None
        ),
    )
    problem = ExactProblem(case.with_grid(price_usd_per_kwh=-0.1), "cost")
    return problem.case, NodeSolver(Subproblem(problem, [1, 2, 3]))


NODES = {}


@pytest.mark.parametrize("kind", ["ac", "dc", "equipped"])
@given(seed=st.integers(0, 10**6), reach=st.sampled_from([0, 1e-3, 0.1, 1]))
def test_a_node_holds_every_plan_of_its_region(kind, seed, reach):
    """A negative price rewards fictitious losses, so only the ranges and cuts hold the bound."""
    case, nodes = NODES.get(kind) or NODES.setdefault(kind, nodes_of(kind))
    rng, row, m = np.random.default_rng(seed), nodes.rules[0].buses, nodes.relaxation.model
    places = np.sort(rng.choice(len(row), 2, replace=False)).tolist()
    sizes = rng.uniform(0, 300, (2, 1)) * np.c_[[1, 1], rng.uniform(-0.7, 0.7, 2) * (kind != "dc")]
    plan = [(row[place], *size) for place, size in zip(places, sizes)]
    flow = pvgap.flow(case, Answer.of(case, None, plan=plan))
    assert flow.feasible

    spread = round(3 * reach)
    runs = (
        (max(places[0] - spread, 0), places[0]),
        (places[1], min(places[1] + spread, len(row) - 1)),
    )
    parts = sizes[:, : 1 if kind == "dc" else 2] / m.base_kw.value
    boxes = tuple(tuple((max(x - reach, min(x, 0)), x + reach) for x in unit) for unit in parts)
    root = nodes.solve(nodes.root, None)
    node = nodes.solve((Units(runs, boxes), ()), root)
    voltages = node.ranges.take(nodes.relaxation.form.columns(m.v_squared.values()))
    assert (voltages.low <= flow.voltage_pu.ravel() ** 2 + 1e-9).all()
    assert (flow.voltage_pu.ravel() ** 2 <= voltages.high + 1e-9).all()
    assert node.bound <= flow.cost_usd + 1e-7
    if not reach:
        assert node.bound == pytest.approx(flow.cost_usd, abs=1e-3)
