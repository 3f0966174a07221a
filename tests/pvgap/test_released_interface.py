"""Programs that were written for a release keep working. tests/interface.py lists what they had."""

import json
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from interface import RELEASED, interface, lost
from support import two_bus_amperes

import pvgap
from cases import Battery, Bus, Case, Generator, Grid, Line, Source, dispatch_table


def test_every_released_name_argument_flag_column_and_key_is_still_there(folder):
    assert lost(json.loads(RELEASED.read_text())["interface"], interface()) == []


@pytest.mark.parametrize(
    ("today", "losses"),
    [
        ({"f": ["a", "b", "c", "=d"], "g": None}, []),
        ({}, ["/pvgap/f"]),
        ({"f": ["a", "b"]}, ["/pvgap/f/=c"]),
        ({"f": ["a", "=b", "=c"]}, ["/pvgap/f/b"]),
        ({"f": ["new", "a", "b", "=c"]}, ["the order of /pvgap/f"]),
    ],
)
def test_a_loss_is_noticed(today, losses):
    assert lost({"pvgap": {"f": ["a", "b", "=c"]}}, {"pvgap": today}) == losses


def test_a_program_that_uses_every_public_name(folder):
    buses, lines = (
        (Bus("a"), Bus("b", 100.0, 0.0, 0.9, 1.1)),
        (Line("ab", "a", "b", 0.5, 0.0, 150),),
    )
    grid = Grid("a", 0.0, None, None, None, 1.0, 0.2, 0.5)
    devices = (Generator("pv", "b", 40.0, 1.0, 0.01),), (Battery("idle", "b", 10, 0),)
    case = Case(
        "two", "dc", 1.0, buses, lines, grid, *devices, (1.0,), 1.0, None, None, None, Source()
    )
    assert pvgap.load_case(case) is case
    best = pvgap.solve(case, "cost", None)
    assert best.value == pytest.approx(0.2 * two_bus_amperes(60) + 0.4)
    assert pvgap.solve_model(best.model, None).value == pytest.approx(best.value)
    assert pvgap.flow(case, dispatch_table(case, best.flow.dispatch_kw)).cost_usd == best.value
    problem = pvgap.problem(case, "cost", penalty=10)
    assert problem(np.array([problem.upper]))[0] == pytest.approx(best.value)
    assert problem.decode([30]).tolist() == [[30], [0]]
    assert pvgap.check(case, problem.dispatch([40]), "cost").gap_pct == pytest.approx(0, abs=1e-6)
    assert pvgap.search(case, "cost", "vsa", 1, budget=300, population=10).gap_pct < 0.1
    pvgap.study([case], ["cost"], ["de"], runs=1, budget=100, jobs=1, out="s")
    assert pvgap.open_study("s").summary.optimum.tolist() == [best.value]

    net = pp.create_empty_network()
    first, second = pp.create_buses(net, 2, 1.0)
    pp.create_ext_grid(net, first)
    pp.create_line_from_parameters(net, first, second, 1, 0.5, 1e-9, 0, 1)
    pp.create_load(net, second, 0.1)
    losses = pvgap.flow(pvgap.from_pandapower(net)).losses_kwh
    assert losses == pytest.approx(two_bus_amperes(100) - 100)

    with pytest.raises(pvgap.InputError) as refused:
        pvgap.load_case("dc3")
    assert refused.value.faults[0].cure
    with pytest.raises(pvgap.InfeasibleCase) as infeasible:
        pvgap.solve(replace(case, grid=replace(grid, max_kw=10)))
    assert (infeasible.value.reason, infeasible.value.violations[0].kind) == (
        "proved_infeasible",
        "grid_max",
    )
    assert issubclass(pvgap.SolverError, RuntimeError) and issubclass(
        pvgap.BoundViolation, RuntimeError
    )
