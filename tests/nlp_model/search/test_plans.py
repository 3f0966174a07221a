"""Every plan of a small feeder, sized by SLSQP over the power flow, against the search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from planned import planned_feeder
from scipy.optimize import minimize
from siting import by_scip
from support import ROOT, proved_bound, random_feeder

import pvgap
from cases import (
    Answer,
    BatterySiting,
    Bus,
    CapacitorSiting,
    Grid,
    Line,
    Siting,
    Switching,
    load_case,
)
from cases.topology import loops, unsupplied_buses
from nlp_model.search import plans as plan_search
from powerflow import Replay

HARD = ROOT / "tests/data/hard"


def feeder(seed, kind, buses=6, periods=1, ties=2, **changes):
    case = random_feeder(seed, kind, buses, loops=ties, periods=periods).with_grid(min_kw=-1e4)
    lines = [replace(line, imax_a=None) for line in case.lines]
    parts = {"lines": lines[: buses - 1], "open_lines": lines[buses - 1 :], "generators": ()}
    return replace(case, **parts | changes)


def radial_states(case):
    if not case.switching:
        yield None
        return
    before, free = {line.name for line in case.open_lines}, case.switching.switchable(case)
    count = len(case.all_lines) + len(case.transformers) - len(case.buses) + len(case.grids)
    for opened in itertools.combinations([line.name for line in case.all_lines], count):
        closed = [line for line in case.all_lines if line.name not in opened]
        is_radial = not loops(case, closed) and not unsupplied_buses(case, closed)
        if is_radial and (before ^ set(opened)) <= set(free):
            yield case.line_names(opened, "")


def sized(replay, objective, places, opened, starts):
    """The best sizes at these places, with the dispatch of the existing generators."""
    case, decided = replay.case, replay.case.decisions
    most = np.r_[case.upper_kw[decided], [choice.max_size(case) for choice, _ in places]]
    flows, scale = {}, abs(replay().value(objective))

    def flow(shares):
        if shares.tobytes() not in flows:
            kw, (output, sizes) = np.zeros(decided.shape), np.split(shares * most, [decided.sum()])
            kw[decided] = output
            plan = tuple(choice.site(bus, size) for (choice, bus), size in zip(places, sizes))
            flows[shares.tobytes()] = replay(Answer(kw, 0 * kw, plan, opened))
        return flows[shares.tobytes()]

    def headroom(shares):
        kinds = ("voltage_min", "voltage_max", "current", "grid_min")
        found = [x.excess / x.yardstick for x in flow(shares).limits if x.kind in kinds]
        return -np.concatenate(found, axis=None)

    steps = [range(round(c.max_size(case) / c.size_step) + 1) for c, _ in places if c.size_step]
    if steps or not len(most):
        points = [
            np.array(k, float) / [len(s) - 1 for s in steps] for k in itertools.product(*steps)
        ]
    else:
        options = {"method": "SLSQP", "bounds": [(0, 1)] * len(most), "tol": 1e-12}
        options["constraints"] = {"type": "ineq", "fun": headroom}
        points = [
            minimize(lambda x: flow(x).value(objective) / scale, np.full(len(most), s), **options).x
            for s in starts
        ]
    return [flow(x) for x in points if flow(x).worst_excess < 1e-8]


def by_enumeration(case, objective, starts=(0.2,)):
    """The best value of each set of buses with each radial state, from the lowest."""
    sets = [
        [
            [(choice, bus) for bus in buses]
            for count in range(choice.count + 1)
            for buses in itertools.combinations(choice.candidates(case), count)
        ]
        for choice in case.unit_choices
    ]
    replay, best = Replay(case), {}
    for opened, *groups in itertools.product(radial_states(case), *sets):
        flows = sized(replay, objective, sum(groups, []), opened, starts)
        for flow in sorted(flows, key=lambda flow: flow.value(objective))[:1]:
            built = frozenset((s.kind, s.bus) for s in flow.answer.plan if s.kw + s.kvar > 0.05)
            best[built, opened] = min(flow.value(objective), best.get((built, opened), np.inf))
    return sorted(best.values())


def two_grids(case):
    tie = Line("far", "east", "b4", 0.6, 0.5)
    grids = [Grid("east", -1e4, voltage_pu=1.01)]
    buses, ties = [*case.buses, Bus("east")], [*case.open_lines, tie]
    return replace(case, buses=buses, open_lines=ties, other_grids=grids)


def without_load(case, *names):
    return replace(case, buses=[Bus(b.name) if b.name in names else b for b in case.buses])


def loop_without_load():
    """Buses x, y and z could feed one another while they are cut off from the grid."""
    case = feeder(8, "ac", buses=4, ties=1)
    ring = [Line(a + b, a, b, 0.5, 0.4) for a, b in (("b1", "x"), "xy", "yz", "zx", ("z", "b3"))]
    parts = {"lines": [*case.lines, *ring[:3]], "open_lines": [*case.open_lines, *ring[3:]]}
    return replace(case, buses=[*case.buses, *map(Bus, "xyz")], **parts, switching=Switching())


def weak_feeder(seed, kind, **changes):
    """An upper voltage limit binds, so that the cone is loose."""
    case = feeder(seed, kind, buses=5, ties=1, **changes)

    def weak(lines):
        return [replace(x, r_ohm=9 * x.r_ohm, x_ohm=15 * x.x_ohm) for x in lines]

    buses = [replace(bus, v_min_pu=0.8, v_max_pu=1.02) for bus in case.buses]
    return replace(case, buses=buses, lines=weak(case.lines), open_lines=weak(case.open_lines))


def star(seed, **changes):
    """Three feeders leave the grid's bus."""
    case = feeder(seed, "ac", buses=7, ties=0)
    ends = [(0, 1), (1, 2), (0, 3), (3, 4), (3, 5), (0, 6)]
    lines = [replace(x, from_bus=f"b{a}", to_bus=f"b{b}") for x, (a, b) in zip(case.lines, ends)]
    return replace(case, lines=lines, **changes)


ALL_LINES = Switching()
ONE_PV = random_feeder(5, "ac", 6, periods=2).generators[:1]
CASES = {
    "switching": (lambda: feeder(1, "ac", 8, ties=3, switching=ALL_LINES), "losses"),
    "switching in DC": (lambda: feeder(2, "dc", 7, switching=ALL_LINES), "voltage_deviation"),
    "two grids": (lambda: two_grids(feeder(3, "ac", switching=ALL_LINES)), "voltage_instability"),
    "buses without load": (loop_without_load, "losses"),
    "fixed lines": (
        lambda: feeder(1, "ac", 8, ties=3, switching=Switching(["l1", "l2", "l4", "l7", "l8"])),
        "absolute_voltage_deviation",
    ),
    "switching with PV": (
        lambda: feeder(5, "ac", periods=2, generators=ONE_PV, switching=ALL_LINES),
        "losses",
    ),
    "capacitors": (lambda: feeder(6, "ac", capacitor_siting=CapacitorSiting(2)), "losses"),
    "steps": (
        lambda: feeder(7, "ac", capacitor_siting=CapacitorSiting(2, None, 200, 50)),
        "losses",
    ),
    "PV and capacitors": (
        lambda: without_load(
            feeder(8, "ac", 5, siting=Siting(1), capacitor_siting=CapacitorSiting(1)), "b2"
        ),
        "losses/base + voltage_deviation/base",
    ),
    "switching and siting": (
        lambda: feeder(9, "dc", 5, siting=Siting(1, max_kw=200), switching=ALL_LINES),
        "losses",
    ),
    "overvoltage": (lambda: weak_feeder(2, "ac", siting=Siting(2, max_kw=3000)), "cost"),
    "overvoltage with switching": (
        lambda: weak_feeder(4, "ac", siting=Siting(1, max_kw=3000), switching=ALL_LINES),
        "cost",
    ),
    "three feeders": (lambda: star(10, siting=Siting(3, max_kw=250)), "losses"),
    "three feeders without export": (
        lambda: star(11, demand_pu=[1.0], siting=Siting(2, om_usd_per_kwh=0.01)).with_grid(
            min_kw=300
        ),
        "cost",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_and_the_ranking_equal_the_enumeration(name):
    case, objective = CASES[name][0](), CASES[name][1]
    best = pvgap.solve(case, objective, time_limit=600)
    values = by_enumeration(case, objective, (0.05, 0.6) if objective == "cost" else (0.2,))
    assert best.certified
    assert proved_bound(best) <= values[0] + 1e-7 * abs(values[0])
    assert best.alternatives.value.tolist() == pytest.approx(values[:5], rel=2e-6)


def test_independent_feeders_are_searched_apart(monkeypatch):
    case = star(10, siting=Siting(2, max_kw=250), capacitor_siting=CapacitorSiting(1))
    with monkeypatch.context() as patch:
        patch.setattr(plan_search, "MOST_SHARINGS", 0)
        together = pvgap.solve(case, "losses")
    runs, run = [], plan_search.FeederSearch.run
    monkeypatch.setattr(plan_search.FeederSearch, "run", lambda *a, **k: runs.append(run(*a, **k)))
    apart = pvgap.solve(replace(case, step_h=2 * case.step_h), "losses")
    assert len(runs) == 2 and apart.certified and not apart.notes
    assert apart.alternatives.value.tolist() == pytest.approx(2 * together.alternatives.value)


@pytest.mark.parametrize("objective", ["losses + 0.01*line_loading", "voltage_instability"])
def test_switching_with_transformers_and_cables_equals_solving_every_state(objective):
    case = planned_feeder(5, "equipped")
    case = replace(
        case.with_grid(max_kw=None, min_kvar=None, max_kvar=None),
        buses=[replace(bus, v_min_pu=0.9, v_max_pu=1.1) for bus in case.buses],
        lines=[replace(line, imax_a=3 * line.imax_a) for line in case.lines],
        generators=(),
        batteries=(),
        switching=ALL_LINES,
    )
    replay, idle = Replay(case), Answer.idle(case)
    flows = [replay(replace(idle, open_lines=opened)) for opened in radial_states(case)]
    values = sorted(flow.value(objective) for flow in flows if flow.feasible)
    best = pvgap.solve(case, objective, time_limit=600)
    assert best.certified and 5 < len(values) < len(flows)
    assert best.alternatives.value.tolist() == pytest.approx(values[:5], rel=1e-7)


def test_switching_is_proved_infeasible_only_if_every_state_is():
    case = feeder(1, "ac", 8, ties=3, switching=ALL_LINES)
    replay, idle = Replay(case), Answer.idle(case)
    highest = max(replay(replace(idle, open_lines=s)).v_min_pu for s in radial_states(case))

    def at_least(v_min_pu):
        return replace(case, buses=[replace(bus, v_min_pu=v_min_pu) for bus in case.buses])

    assert pvgap.flow(case).v_min_pu < highest - 1e-5
    assert pvgap.solve(at_least(highest - 1e-7), "losses").certified
    with pytest.raises(pvgap.InfeasibleCase, match="Proved infeasible"):
        pvgap.solve(at_least(highest + 1e-5), "losses")


def test_new_batteries_equal_existing_ones_at_every_pair_of_buses():
    siting = BatterySiting(2, ["b1", "b2", "b3", "b4"], 60, 2, 0.95, 0.9, 0.1, 0.9, 0.5, 0.6)
    case = feeder(12, "ac", 5, periods=4, scenario=list("aabb"), weight=[2, 2, 1, 1])
    case = case.with_grid(price_usd_per_kwh=[0.05, 0.4, 0.3, 0.04])
    best = pvgap.solve(replace(case, battery_siting=siting), "cost")
    values = sorted(
        pvgap.solve(replace(case, batteries=[siting.battery(n, n, 60) for n in pair]), "cost").value
        for pair in itertools.combinations(siting.buses, 2)
    )
    assert best.certified
    assert best.alternatives.value.tolist() == pytest.approx(values[:5], rel=1e-7)


def test_scip_agrees_on_the_mixed_integer_model_of_several_choices():
    case = replace(loop_without_load(), capacitor_siting=CapacitorSiting(1, None, 100, 50))
    best = pvgap.solve(case, "losses")
    assert best.certified
    assert by_scip(case, "losses", best.value, exact=True) == pytest.approx(best.value, rel=2e-6)


def test_the_ranking_includes_plans_with_fewer_units():
    case = load_case(HARD / "ranking-omits-smaller-sets/case.toml")
    case = replace(case, siting=replace(case.siting, count=2, buses=[2, 4, 5]))
    ranked = pvgap.solve(case, time_limit=600).alternatives[:3]
    assert ranked.buses.tolist() == ["2, 4", "2, 5", "2"]
    assert ranked.value.tolist() == pytest.approx([-49.36, -49.27, -49.22], abs=0.005)


def test_two_units_against_a_voltage_limit():
    case = load_case("ieee33").with_grid(min_kw=-20000, price_usd_per_kwh=0.13)
    siting = Siting(2, [*range(6, 19), 21, 22, *range(24, 34)], 8000)
    buses = [replace(bus, v_max_pu=1.02) for bus in case.buses]
    best = pvgap.solve(replace(case, buses=buses, siting=siting), time_limit=600)
    assert (best.certified, best.plan.bus.tolist()) == (True, ["6", "24"])
    assert best.value == pytest.approx(-403.5560, abs=1e-4)


def test_a_plan_that_the_power_flow_does_not_reach_is_passed_over():
    case = load_case("ieee33").with_grid(min_kw=-5000, price_usd_per_kwh=-0.02)
    siting = Siting(2, [6, 13, 24, 30], reactive_control=True)
    best = pvgap.solve(replace(case, siting=siting), time_limit=3)
    assert best.flow.feasible and proved_bound(best) <= best.value <= -184.92


def test_a_plan_is_stored_whole(folder):
    from validation.reference import stored

    choices = {"switching": ALL_LINES, "battery_siting": BatterySiting(1, ["b2", "b3"], 50, 1)}
    case = feeder(13, "dc", 4, periods=2, ties=1, **choices)
    best = pvgap.solve(case, "losses")
    stored.save(best, folder)
    again = pvgap.solve(case, "losses", reference=folder)
    assert again.certified and again.answer == best.answer
    assert again.alternatives.equals(best.alternatives)
    assert again.model.objective() == pytest.approx(best.value)
