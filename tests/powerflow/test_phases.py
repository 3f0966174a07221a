"""The power flow and the fitness of unbalanced feeders."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from unbalanced import VILLAGE, Engine, case_of, random_script, with_limits

import pvgap
from cases import Answer, Generator, Siting, load_case
from metaheuristics.problem import Problem
from powerflow import Replay, penalty_units

# Each generator's bus and connection, and the same unit in the words of OpenDSS.
UNITS = {
    ("t3", None): "bus1=t3 phases=3 kv=11",
    ("t5", "delta"): "bus1=t5 phases=3 kv=11 conn=delta",
    ("t2.3", None): "bus1=t2.3 phases=1 kv=6.35",
    ("n2.2", None): "bus1=n2.2.4 phases=1 kv=0.23",
    ("d2", None): "bus1=d2 phases=3 kv=3.3 conn=delta",
}
ROOF = "bus1=two.1.3 phases=1 kv=11 conn=delta"


@pytest.mark.parametrize("seed", range(3))
def test_the_flow_is_that_of_opendss(seed):
    case = case_of(random_script(seed))
    units = [Generator(bus, bus, 900, connection=connection) for bus, connection in UNITS]
    case = replace(case, generators=[*case.generators, *units], siting=Siting(1))
    engine = Engine(random_script(seed), [ROOF, *UNITS.values(), "bus1=t1 phases=3 kv=11"])
    kw = np.random.default_rng(seed).uniform(0, [360, 900, 900, 300, 40, 400, 900])
    engine.solve(kw)
    flow = Replay(case)(Answer.of(case, kw[:-1, None], plan=[("t1", kw[-1])]))

    ports = case.all_ports
    kv = case.bus_kv[case.bus_positions(port.bus for port in ports)] / 3**0.5
    nominal = 1000 * kv * [case.circuit.span(port) for port in ports]
    assert flow.phasors_pu[:, 0] == pytest.approx(engine.volts(ports) / nominal, abs=1e-7)
    assert (abs(flow.voltage_pu - 1) < 0.1).all()  # So every port has the right nominal voltage.
    assert flow.losses_kwh == pytest.approx(engine.losses_kw, rel=1e-7)
    grid_kva = complex(flow.grid_kw[0], flow.grid_kvar[0])
    assert grid_kva == pytest.approx(engine.grid_kva, rel=1e-7)
    amperes = [engine.amperes(line.name) for line in flow.lines]
    assert flow.current_a[:, 0] == pytest.approx(amperes, rel=1e-7, abs=1e-5)


def test_the_limits_hold_across_loads_and_units_alone():
    case = with_limits(replace(case_of(VILLAGE), siting=Siting(1, availability=1)), 0.9, 1.0)
    base, built = pvgap.flow(case), pvgap.flow(case, [("b1", 100)])
    assert base.voltages["b1.1"].item() > 1.0
    assert not any(v.element.startswith("b1.") for v in base.violations)
    assert {"b1.1", "b1.2", "b1.3"} <= {v.element for v in built.violations}


@pytest.mark.parametrize("method", ["sweep", "hourly"])
def test_the_fitness_is_the_replay_with_its_violations(method):
    village = with_limits(load_case("village"), 0.97, 1.02).with_grid(max_kvar=1000)
    lines = [replace(e, imax_a=40.0) if e.name == "d" else e for e in village.circuit.elements]
    case = replace(
        village,
        circuit=replace(village.circuit, elements=lines),
        siting=Siting(2, availability=village.generators[0].availability),
        max_total_generation_kw=3000,
    )
    problem, units = Problem(case, "cost", method=method), penalty_units(case)
    vectors = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (4, len(problem.lower))
    )
    kinds, problem = set(), pickle.loads(pickle.dumps(problem))
    for vector, value, violations in zip(vectors, *problem.value_and_violations(vectors)):
        flow = pvgap.flow(case, problem.answer(vector), tolerance=1e-12)
        sizes = [
            units[kind][name] if kind == "current" else units[kind]
            for kind, name, *_ in flow.violations
        ]
        assert value == pytest.approx(flow.cost_usd, rel=1e-9)
        assert violations == pytest.approx(
            sum(v.excess / s for v, s in zip(flow.violations, sizes))
        )
        kinds |= {violation.kind for violation in flow.violations}
    assert len(kinds) == 6


@pytest.mark.parametrize("method", ["sweep", "matrix"])
def test_too_much_load_has_no_solution(method):
    flow = pvgap.flow(case_of(VILLAGE).scale_load(30), method=method)
    assert [violation.kind for violation in flow.violations] == ["no_convergence"]
