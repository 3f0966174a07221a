from dataclasses import replace

import numpy as np
import pytest
from planned import CHOICES, MEASURES, apply_plan, ieee33_switching, planned_feeder
from support import two_bus

from cases import (
    Answer,
    Battery,
    BatterySiting,
    CapacitorSiting,
    Line,
    Site,
    load_case,
)
from cases.elements.network import open_end
from powerflow import Replay, Storage
from powerflow.violations import describe_violations


def switched(open_lines, lines=None):
    case = ieee33_switching(lines)
    return Replay(case)(Answer.of(case, None, open_lines=open_lines))


def faults(case, *plan):
    flow = Replay(case)(Answer.of(case, None, plan=plan))
    return describe_violations(case, flow.violations)


@pytest.mark.parametrize("method", ["matrix", "sweep"])
def test_a_plan_gives_the_flow_of_the_ordinary_case_that_it_builds(method):
    case = planned_feeder(1, "equipped", *CHOICES)
    plan = [Site("m1", 120), Site("n1", 0, 25, kind="capacitor")]
    plan.append(Site("e1", 80, kind="battery", dispatch_kw=(30, -50, -13)))
    answer = Answer.of(case, case.upper_kw / 3, None, plan, ["l5", "t0", "l7", "t3"])
    built, dispatch = apply_plan(case, answer)
    ours, ordinary = Replay(case, method)(answer), Replay(built)(dispatch)
    np.testing.assert_allclose(ours.phasors_pu, ordinary.phasors_pu, rtol=1e-9)
    closed = ordinary.currents
    np.testing.assert_allclose(ours.currents[closed.columns], closed, rtol=1e-7)
    assert not ours.currents[list(answer.open_lines)].any(axis=None)
    for name in ("losses", "co2", *MEASURES):
        assert ours.value(name) == pytest.approx(ordinary.value(name), rel=1e-8)
    assert ours.cost_usd - ours.value("investment") == pytest.approx(ordinary.cost_usd)
    assert {v[:3] for v in ours.violations} == {v[:3] for v in ordinary.violations}


def test_the_best_known_switching_of_ieee33():
    flow = switched([7, 9, 14, 32, 37])
    assert flow.feasible
    assert flow.losses_kwh == pytest.approx(139.551347, abs=1e-6)


def test_a_loop_an_island_and_a_fixed_line_are_named():
    def described(flow):
        assert not flow.feasible
        return [text.split(":")[0] for text in describe_violations(flow.case, flow.violations)]

    looped = switched([33, 35, 36, 37])
    (loop,) = described(looped)
    assert sorted(map(int, loop.removeprefix("loop through lines ").split(", "))) == [
        *range(9, 15),
        34,
    ]
    assert looped.value("voltage_instability") is None
    cut = switched([16, 33, 34, 35, 36, 37])
    assert (described(cut), cut.losses_kwh) == (["no supply for buses 17, 18"], None)
    assert described(switched([7, 34, 35, 36, 37], lines=[6, 33])) == ["fixed state of line 7"]


def test_a_line_with_one_open_switch_may_be_listed_as_open():
    pair = two_bus(kind="ac", phases=1)
    live, tie = Line("t", "a", "end", 0.1, b_us=900), Line("t", "a", "b", 0.1, b_us=900)
    buses = (*pair.buses, open_end("end"))
    case = replace(pair, buses=buses, lines=(*pair.lines, live), open_lines=[tie])
    replay = Replay(case)
    as_it_is = replay(Answer.of(case, None, open_lines=["t"]))
    assert (as_it_is.violations, as_it_is.losses_kwh) == ([], replay().losses_kwh)
    closed = replay(Answer.of(case, None, open_lines=[]))
    assert [(v.kind, v.element) for v in closed.violations] == [("switch", "t")]


def test_the_limits_of_new_capacitors():
    case = replace(load_case("ieee33"), capacitor_siting=CapacitorSiting(1, [6, 30], 500, 150))

    def bank(bus, kvar):
        return Site(bus, 0, kvar, kind="capacitor")

    assert faults(case, bank(30, 450)) == []
    assert faults(case, bank(30, 600)) == ["size of new capacitor at bus 30: by 150 kvar"]
    assert "10 kvar from the nearest size" in faults(case, bank(30, 310))[0]
    assert "not a candidate" in faults(case, bank(7, 150))[0]
    assert faults(case, bank(6, 150), bank(30, 150), Site(6, 1)) == [
        "number of new units: the plan has 1, and the case allows 0",
        "number of new capacitor units: the plan has 2, and the case allows 1",
    ]


def test_a_new_battery_has_the_limits_of_its_size():
    case = two_bus(demand_pu=[1, 1], battery_siting=BatterySiting(1, max_kw=20, hours=4))

    def kinds(kw, *dispatch):
        site = Site("b", kw, kind="battery", dispatch_kw=dispatch)
        return {v.kind for v in Replay(case)(Answer.of(case, None, plan=[site])).violations}

    assert kinds(10, 10, -10) == kinds(0) == kinds(1e-7, 1e-7, 0) == set()
    assert kinds(9, 10, -10) == {"battery_charge", "battery_discharge"}
    assert kinds(10, 10, -9) == {"soc_end"}
    assert kinds(21) == {"site_size"}


def test_a_battery_starts_and_ends_each_scenario_at_its_stated_charge():
    battery = Battery("store", "b", 100, 20, soc_start=0.5, soc_end=0.4)
    case = two_bus(generators=(), batteries=[battery], demand_pu=[1] * 4, scenario=list("aabb"))
    assert Replay(case)([[20, -10, 0, 10]]).feasible
    violations = Replay(case)([[20, 0, -10, 0]]).violations
    assert [(v.kind, v.hour, v.excess) for v in violations] == [
        ("soc_end", 2, 10),
        ("soc_end", 4, 20),
    ]
    assert Storage(case).repair(np.array([[20.0, 0, -20, 0]])).tolist() == [[20, -10, -10, 20]]
