"""Balanced cases whose loads depend on voltage, from the case file to the certificate."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest
from certificates import every_set_of_buses, multistart
from equipped import equipped_feeder
from feeders import siting_feeder, stressed_feeder
from support import cli

import pvgap
from nlp_model.on_ports.posing import Posing
from nlp_model.solving.subproblem import ExactProblem
from pvgap import Bus, Case, Generator, Grid, Line, Load, LoadModel, Shunt
from validation.reference.certificate import gross_value
from validation.reference.pareto import Minimiser

EXPECTED = Path(__file__).parent / "data" / "expected_load_models.csv"
MIXED = LoadModel(p_zip=[0.5, 0.2, 0.3], q_exponent=3.4)


def ieee33(*model, **keys):
    return replace(pvgap.load_case("ieee33"), load_model=LoadModel(*model, **keys))


@pytest.mark.parametrize("row", list(csv.DictReader(EXPECTED.read_text().splitlines())))
def test_the_known_optima_are_certified(row):
    case = ieee33(float(row["p_exponent"]), float(row["q_exponent"]))
    best = pvgap.solve(case.with_sites(int(row["units"])), "losses")
    assert pvgap.flow(case).losses_kwh == pytest.approx(float(row["base_kw"]), rel=1e-6)
    assert best.certified
    assert best.value == pytest.approx(float(row["optimum_kw"]), rel=1e-6)
    assert [site.bus for site in best.answer.plan] == row["buses"].split()


@pytest.mark.parametrize("method", ["matrix", "hourly", "sweep"])
def test_a_resistive_load_divides_the_voltage_with_its_line(method):
    """At 1 kV, 100 kW is a resistance of 10 ohm. The heater at the grid's bus is one of 20 ohm."""
    loads = [Load("far", 2, 100, p_exponent=2), Load("heater", 1, 50, p_zip=[1, 0, 0])]
    grid = Grid(1, voltage_pu=1.05)
    case = Case("pair", "dc", 1, [Bus(1), Bus(2)], [Line("a", 1, 2, 0.5)], grid, loads=loads)
    flow = pvgap.flow(case, method=method)
    assert flow.voltage_pu[1, 0] == pytest.approx(1.05 * 10 / 10.5, rel=1e-9)
    assert flow.grid_kw[0] == pytest.approx(1e3 * 1.05**2 * (1 / 10.5 + 1 / 20), rel=1e-9)


def test_pandapowers_loads_are_imported_and_its_generators_keep_their_power(folder):
    net = pp.create_empty_network()
    pp.create_buses(net, 5, vn_kv=[20, 0.4, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0, vm_pu=1.03)
    pp.create_transformer(net, 0, 1, "0.4 MVA 20/0.4 kV", tap_pos=2)
    for bus in (2, 3, 4):
        pp.create_line(net, bus - 1, bus, 0.1, "NAYY 4x150 SE")
    pp.create_sgen(net, 4, 0.02, 0.005)
    pp.create_load(net, 2, 0.09, 0.03, scaling=0.9)
    pp.create_load(net, 3, 0.07, 0.04)
    pp.to_json(net, "plain.json")
    columns = [name for name in net.load if name.startswith("const_")]

    def losses_with(*percents):
        for name, percent in zip(columns, percents):
            net.load[name] = percent
        pp.runpp(net, numba=False, tolerance_mva=1e-11, max_iteration=100)
        return pytest.approx(1e3 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), rel=1e-7)

    expected = losses_with([30.0, 0.0], [20.0, 100.0], [80.0, 0.0], [5.0, 0.0])
    case = pvgap.from_pandapower(net)
    assert case.depends_on_voltage and pvgap.flow(case).losses_kwh == expected
    assert pvgap.flow(replace(case, demand_pu=[0.0])).grid_kw < 2
    shares = "[0.3, 0.2, 0.5]"
    text = f'pandapower = "plain.json"\n[load_model]\np_zip = {shares}\nq_zip = {shares}\n'
    (folder / "case.toml").write_text(text)
    assert pvgap.flow("case.toml").losses_kwh == losses_with(30.0, 20.0, 30.0, 20.0)


def equipped(seed, meshed):
    """It has two grids, a load and a generator at a grid's own bus, and limits of every kind."""
    case = equipped_feeder(seed, meshed, batteries=())
    units = [replace(g, reactive_control=False, min_power_factor=None) for g in case.generators]
    units.append(Generator("beside", "east", 100, om_usd_per_kwh=0.2))
    case = replace(
        case,
        transformers=[
            replace(t, shift_degree=round(t.shift_degree, -1)) for t in case.transformers
        ],
    )
    own = Load("pump", "n2", 15, 8, p_exponent=0, q_zip=[0, 1, 0])
    return replace(case, generators=units, loads=[*case.loads, own], load_model=MIXED)


@pytest.mark.parametrize("meshed", [False, True])
def test_the_ports_the_fitness_and_the_flow_agree(meshed):
    case, rng = equipped(1, meshed), np.random.default_rng(0)
    posing = Posing(ExactProblem(case, {"losses": 1.0, "cost": 2.0, "co2": 3.0}))
    ports, objective = posing.problem([1, 2, 3]), "losses + 2*cost + 3*co2"
    for x in rng.uniform(ports.low, ports.high, (4, len(ports.low))):
        point, flow = ports.point(x), pvgap.flow(case, posing.answer(x, [1, 2, 3]).kw)
        assert point.value == pytest.approx(flow.value(objective), rel=1e-8)
        fitness = pvgap.problem(case, objective).value_and_violations
        assert fitness(flow.dispatch_kw[case.decisions][None])[0] == pytest.approx(point.value)
        for t, state in enumerate(point.states):
            shares = [*flow.loading_pct[:, t] / 100, *flow.transformer_loading_pct[:, t] / 30]
            assert abs(state.currents).reshape(-1, 2).max(axis=1) == pytest.approx(shares)
            broken = [v for v in flow.violations if v.hour == t + 1]
            others = [v for v in broken if v.kind not in ("current", "transformer_loading")]
            excess = np.delete(state.excess, 2 * len(state.u) + np.arange(len(state.currents)))
            assert (excess > 0).sum() == len(others) > 0


def test_constant_impedance_gives_the_optimum_of_shunts():
    case = replace(ieee33(2, 2), capacitor_siting=pvgap.CapacitorSiting(2, max_kvar=1500))
    twin = replace(
        case,
        capacitor_siting=replace(case.capacitor_siting, buses=[12, 30]),
        load_model=None,
        buses=[replace(bus, load_kw=0, load_kvar=0) for bus in case.buses],
        shunts=[Shunt(b.name, b.name, b.load_kvar, b.load_kw) for b in case.buses[1:]],
    )
    ours, theirs = pvgap.solve(case, "losses"), pvgap.solve(twin, "losses", time_limit=0)
    assert ours.certified
    assert ours.value == pytest.approx(theirs.value, rel=1e-6)


def with_plain_units(case):
    plain = {"reactive_control": False, "min_power_factor": None}
    siting = case.siting and replace(case.siting, **plain)
    units = [replace(unit, **plain) for unit in case.generators]
    return replace(case, generators=units, siting=siting, batteries=(), load_model=MIXED)


@pytest.mark.parametrize("seed", [6, 13])
def test_enumeration_beats_no_certificate(seed):
    case = with_plain_units(siting_feeder(seed, 9)[1])
    # This is `solve` without its ranking of the next-best plans.
    flow, certificate = Minimiser(case, "cost").solve(None, 60, pvgap.flow(case).answer)
    assert certificate.holds_for(flow, "cost")
    above = (every_set_of_buses(case, "cost") - flow.cost_usd) / gross_value(flow, "cost")
    assert -1e-6 <= above <= 1e-3


@pytest.mark.parametrize("seed", [3, 8])
def test_local_searches_beat_no_certified_dispatch(seed):
    case = with_plain_units(stressed_feeder(seed, 8)[1])
    best = pvgap.solve(case, "cost", time_limit=60)
    assert best.certified
    assert multistart(case, "cost", 2) == pytest.approx(best.value, rel=1e-5)


@pytest.mark.parametrize("name", ["dc33", "ac33"])
def test_the_papers_day_is_certified_although_ampacities_bind(name):
    assert pvgap.solve(replace(pvgap.load_case(name), load_model=MIXED), "cost").certified


def test_infeasibility_is_judged_with_the_load_model():
    """The lowest voltage is 0.913 pu with constant power, and 0.924 pu with constant impedance."""

    def limited(v_min_pu):
        case = replace(ieee33(2, 2), generators=[Generator("pv", 2, 100)])
        return replace(case, buses=[replace(bus, v_min_pu=v_min_pu) for bus in case.buses])

    assert pvgap.solve(limited(0.92), "losses").certified
    with pytest.raises(pvgap.InfeasibleCase, match="quadratic bounds") as refused:
        pvgap.solve(limited(0.93), "losses")
    assert refused.value.reason == "proved_infeasible"
    assert pvgap.flow(limited(0)).feasible
    with pytest.raises(pvgap.InputError, match="v_min_pu is 0 at bus '2'"):
        pvgap.solve(limited(0), "losses")


def test_constant_power_is_the_same_as_no_model():
    plain = replace(pvgap.load_case("ieee33"), loads=[Load("mill", 7, 50, 20)])
    stated = [replace(plain.loads[0], p_exponent=0, q_zip=[0, 0, 1])]
    for model in (None, LoadModel(), LoadModel(0, 0), LoadModel(p_zip=[0, 0, 1])):
        same = replace(plain, loads=stated, load_model=model)
        assert same.fingerprint == plain.fingerprint and not same.depends_on_voltage
    variants = [replace(plain, loads=x, load_model=MIXED) for x in (plain.loads, stated)]
    assert len({case.fingerprint for case in (plain, *variants)}) == 3


@pytest.fixture
def saved(folder):
    loads = [Load("mill", 7, 50, 20, p_exponent=0)]
    case = replace(ieee33(p_zip=[0.5, 0.2, 0.3], q_exponent=2), loads=loads)
    assert pvgap.load_case(case.save("zip")) == case == Case.from_dict(case.to_dict())
    return "zip"


def test_an_optimum_is_stored_checked_and_studied(saved, folder):
    cli("solve", saved, "--site", "1", "--out", "best")
    asked = ["--site", "1", "--reference", "best"]
    assert "feasible" in cli("check", saved, "--plan", "6:2000", *asked).output
    settings = ["--algorithms", "vsa", "--runs", "2", "--budget", "600", "--jobs", "1"]
    cli("study", saved, *asked, *settings, "--out", "study")
    assert "depend on voltage" in (folder / "study/report.html").read_text(encoding="utf-8")
    assert 0 <= pvgap.open_study("study").summary.best_gap_pct.item() < 5


@pytest.mark.parametrize(
    "arguments",
    [
        "explore --out page.html",
        "export --site 1 --matlab out",
        "pareto --site 1 --objectives losses,voltage_deviation",
        "model --hour 1",
        "solve --site 1 --objective voltage_deviation",
        "solve --site 1 --objective mean(max(v))",
        "solve --site 1 --capacitors 1",
        "solve --reconfigure",
    ],
)
def test_the_rest_is_refused_by_name(arguments, saved, folder):
    command, *flags = arguments.split()
    assert "loads depend on voltage" in " ".join(cli(command, saved, *flags, code=2).stderr.split())
    assert [path.name for path in folder.iterdir()] == [saved]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"batteries": [pvgap.Battery("b", 5, 100, 50)]}, "cannot have batteries"),
        ({"generators": [Generator("g", 5, 99, reactive_control=True)]}, "reactive_control"),
        ({"siting": pvgap.Siting(1, min_kw=100)}, "new units with min_kw"),
        ({"groups": [pvgap.Group("load", 1)]}, "new units of the kind load"),
        ({"constraints": [pvgap.Constraint("v >= 0.9")]}, "constraints of your own"),
        ({"load_model": LoadModel(p_zip=[30, 30, 40])}, "They add up to 1"),
        ({"load_model": LoadModel(2, p_zip=[1, 0, 0])}, "both p_exponent and p_zip"),
    ],
)
def test_what_the_proof_does_not_serve_is_no_case(changes, words):
    with pytest.raises(pvgap.InputError, match=words):
        replace(ieee33(1, 1), **changes)
