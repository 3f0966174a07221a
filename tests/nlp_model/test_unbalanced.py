"""The optima of unbalanced feeders."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pyomo.core as pyo
import pytest
from scipy.optimize import minimize
from support import optimum
from unbalanced import VILLAGE, Engine, case_of, random_script, with_limits

import pvgap
from cases import Generator, Load, Siting, load_case
from nlp_model.on_ports.posing import Posing
from nlp_model.proofs.ports.boxes import BoxSearch
from nlp_model.solving.subproblem import ExactProblem


def village(buses=(), kw=0, v_min_pu=0.9, v_max_pu=1.05, **changes):
    case = with_limits(case_of(VILLAGE), v_min_pu, v_max_pu).with_grid(price_usd_per_kwh=1)
    return replace(case, generators=[Generator(bus, bus, kw) for bus in buses.split()], **changes)


@pytest.mark.parametrize(
    ("case", "objective", "value"),
    [
        (("b6 b7 b4", 2000, 0.95), "losses", 40.093311),
        (("l2.3 l3.2 l4.1", 1000), "losses", 87.353733),
        (("l2.3 l3.2 l4.1", 2000), "cost", 1150.729883),
    ],
)
def test_the_dispatch_of_village(case, objective, value):
    best = pvgap.solve(village(*case), objective)
    assert best.certified and best.value == pytest.approx(value, abs=2e-6)


def test_the_search_leaves_the_worse_of_two_local_optima():
    problem = Posing(ExactProblem(village("b6 b7 b4", 3000, 0.95), "cost")).problem([1])
    search = BoxSearch(problem, np.array([1.0, 2.0, 1.9]))
    assert search.value == pytest.approx(-1419.3455, abs=1e-4)
    while search.bound < search.value - 1e-3:
        search.split(search.value - 1e-3)
    assert search.bound <= search.value == pytest.approx(-1419.728516, abs=2e-6)


@pytest.mark.parametrize(("seed", "objective"), [(0, "losses"), (1, "cost"), (2, "cost")])
def test_a_search_on_opendss_alone_reaches_the_certified_optimum_and_no_lower(seed, objective):
    units = {"t5": "phases=3 kv=11", "t3.2": "phases=1 kv=6.35", "d2": "phases=3 kv=3.3 conn=delta"}
    most_kw, most_a, least_kw = np.array([2000.0, 900, 900]), 45.0, -300.0
    case = with_limits(case_of(random_script(seed)), 0.9, 1.04)
    lines = [replace(e, imax_a=most_a) if e.name == "three" else e for e in case.circuit.elements]
    case = replace(
        case.with_grid(min_kw=least_kw, price_usd_per_kwh=1),
        circuit=replace(case.circuit, elements=lines),
        generators=[Generator(b, b, kw, om_usd_per_kwh=0.3) for b, kw in zip(units, most_kw)],
    )
    best, ports = pvgap.solve(case, objective), case.used_ports
    assert best.certified
    engine = Engine(random_script(seed), [f"bus1={bus} {unit}" for bus, unit in units.items()])
    nominal = case.bus_kv[case.bus_positions(port.bus for port in ports)] * 1000 / 3**0.5
    nominal *= [case.circuit.span(port) for port in ports]
    feasible = []

    def value_and_room(shares):
        engine.solve(kw := shares * most_kw)
        voltage, grid_kw = abs(engine.volts(ports)) / nominal, engine.grid_kva.real
        value = engine.losses_kw if objective == "losses" else grid_kw + 0.3 * kw.sum()
        others = 1 - engine.amperes("three") / most_a, (grid_kw - least_kw) / 1000
        room = np.r_[voltage - 0.9, 1.04 - voltage, others]
        if min(*room, *shares, *(1 - shares)) >= 0:
            feasible.append(value)
        return value / abs(best.value), room - 1e-7

    for start in np.random.default_rng(seed).uniform(0, 1, (3, 3)):
        room = {"type": "ineq", "fun": lambda x: value_and_room(x)[1]}
        settings = {"bounds": [(0, 1)] * 3, "options": {"eps": 1e-5, "ftol": 1e-9}}
        minimize(lambda x: value_and_room(x)[0], start, constraints=room, **settings)
    assert best.lower_bound - 1e-5 <= min(feasible) == pytest.approx(best.value, rel=1e-4)
    assert objective == "losses" or "grid_min" in {limit.kind for limit in best.binding}


def test_a_balanced_feeder_has_the_optimum_of_its_table():
    table = load_case("ieee33")
    table = replace(table, lines=[replace(table.lines[0], imax_a=115.0), *table.lines[1:]])
    script = ["New Circuit.c bus1=1 basekv=12.66 r1=0 x1=1e-9 r0=0 x0=1e-9"]
    for n in table.lines:
        impedance = f"r1={n.r_ohm} r0={n.r_ohm} x1={n.x_ohm} x0={n.x_ohm} c1=0 c0=0"
        rating = f"normamps={n.imax_a}" if n.imax_a else ""
        script.append(f"New Line.{n.name} bus1={n.from_bus} bus2={n.to_bus} {impedance} {rating}")
    for bus in table.buses[1:]:
        script.append(f"New Load.{bus.name} 3 {bus.name} 12.66 {bus.load_kw} kvar={bus.load_kvar}")
    case = case_of("\n".join([*script, "Set VoltageBases=[12.66]", "CalcV"]))
    with pytest.raises(pvgap.InfeasibleCase, match="(?s)Proved infeasible.*ampacity of line 1"):
        pvgap.solve(replace(case, generators=[Generator("pv", "6", 1000)]))

    units = [Generator("a", "13", 2000), Generator("b", "30", 2000)]
    ours, theirs = (pvgap.solve(replace(c, generators=units)) for c in (case, table))
    assert ours.certified and ours.value == pytest.approx(theirs.value, rel=1e-7)
    assert ours.binding[0][:3] == theirs.binding[0][:3] == ("current", "1", 1)
    assert ours.binding[0].shadow_price == pytest.approx(theirs.binding[0].shadow_price, rel=1e-5)
    assert ours.nodal_prices.values == pytest.approx(theirs.nodal_prices.values, abs=1e-7)


def test_three_new_units_on_village():
    case = village("", v_max_pu=1.1, siting=Siting(3, max_kw=2500))
    hurried = pvgap.solve(case.with_grid(min_kw=-1000), "cost + losses", time_limit=0)
    assert not hurried.certified and "rule out all sets of buses" in hurried.notes[0]
    assert hurried.lower_bound < hurried.value
    best = pvgap.solve(case, "losses")
    assert best.certified and best.value == pytest.approx(36.609960, abs=2e-6)
    assert best.alternatives.buses[0] == "b4, b5, lv" and len(best.alternatives) == 5


def test_the_ranking_of_a_day_is_that_of_all_plans_solved_one_by_one():
    sun, buses = [0, 0.5, 1.0], ["b2", "b6", "b7"]
    prices = {"investment_usd_per_kw": 500, "lifetime_years": 20, "discount_rate": 0.1}
    siting = Siting(2, buses, 2500, sun, 0.02, **prices)
    case = village("l2.3", 200, demand_pu=[0.7, 1.0, 0.8], siting=siting).with_grid(min_kw=0)
    best = pvgap.solve(case, "losses + 0.1*cost")
    assert best.certified and not best.notes
    assert pyo.value(best.model.objective) == pytest.approx(best.value, rel=1e-8)
    each = {}
    for pair in combinations(buses, 2):
        one = pvgap.solve(replace(case, siting=replace(siting, buses=pair)), best.objective)
        each |= dict(zip(one.alternatives.buses, one.alternatives.value))
    ranked = dict(zip(best.alternatives.buses, best.alternatives.value))
    assert ranked == pytest.approx(dict(sorted(each.items(), key=lambda x: x[1])[:5]), rel=1e-6)


def test_a_nodal_price_is_what_one_more_kwh_of_balanced_load_costs():
    case = village("l2.3 l3.2", 2000)
    best, more = optimum(case, "cost"), replace(case, loads=[*case.loads, Load("x", "b5", 0.1)])
    change = (optimum(more, "cost").value - best.value) / 0.1
    assert best.nodal_prices["b5"].item() == pytest.approx(change, rel=1e-3)
