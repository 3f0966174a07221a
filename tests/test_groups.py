"""Groups of new units, from the case file to the export. Every kind takes the same way."""

from dataclasses import replace

import numpy as np
import pytest
from grouped import best_by_placement, grouped_feeder, hold_against_enumeration, small_feeder
from in_octave import OCTAVE, octave
from planned import apply_plan
from scipy.io import loadmat, savemat
from support import cli, cli_json

import pvgap
from cases import Answer, Case, Generator, Group, InputError, Site, Siting, load_case
from cases.answer_readers.any_form import read_answers
from cases.answer_readers.printed_plan import plan_as_text
from cases.elements import KINDS, Kind
from cases.library import DATA
from metaheuristics.problem import Problem
from powerflow import Replay
from powerflow.violations import describe_violations

# No source file knows this kind. Its record alone must be enough.
REACTOR = Kind("reactor", "reactor", "kvar", "d", "#666666", sign=-1, curve="profile")
OWN_KEYS = {
    "availability": [0.9, 0.3],
    "reactive_control": True,
    "min_power_factor": 0.9,
    "profile": [0.2, 0.6],
    "power_factor": 0.9,
    "charge_efficiency": 0.95,
}
LEVELS = """period,hours_a_year,demand_pu,pv_pu,wind_pu,ev_pu
1,2500,0.5,0.1,0.5,0.2
2,4760,0.75,0.6,0.25,0.6
3,1500,1,0.15,0.4,1
"""
PV = '[siting]\ncount = 1\nmax_kw = 3000\navailability = "pv_pu"\n'
WIND = PV + '[siting.wind]\nkind = "generator"\ncount = 1\nmax_kw = 3000\navailability = "wind_pu"'
CHARGERS = f"""{PV}[siting.charger]
kind = "load"
count = 2
min_count = 2
buses = [8, 13, 18, 22, 25, 30, 33]
min_kw = 400
max_kw = 400
power_factor = 0.95
profile = "ev_pu"
"""
STATCOM = """[siting.statcom]
count = 2
max_kvar = 2000
investment_usd_per_kvar = 127.38
lifetime_years = 10
discount_rate = 0
"""


def year_of_ieee33(folder, groups):
    (folder / "levels.csv").write_text(LEVELS)
    branches = (DATA / "ieee33_branches.csv").as_posix()
    top = f'kind = "ac"\nphases = 3\nbase_kv = 12.66\nbranches = "{branches}"\n'
    top += 'profile = "levels.csv"\nweight = "hours_a_year"\n[grid]\nbus = 1\n'
    (folder / "case.toml").write_text(top + groups, encoding="utf-8")
    return load_case(folder / "case.toml")


def case_with(kind, min_count):
    """A group of this kind beside PV and a generator that cannot be curtailed."""
    keys = {key: value for key, value in OWN_KEYS.items() if key in kind.keys}
    sizes = {f"min_{kind.size_field}": 20, f"max_{kind.size_field}": 70}
    money = {f"investment_usd_per_{kind.size_field}": 9, "lifetime_years": 9, "discount_rate": 0.1}
    group = Group("my-own", 2, kind.name, min_count=min_count, **keys, **sizes, **money)
    roof = Generator("roof", "b2", 60, [0.8, 0], 0.01, curtailable=False)
    pv = Siting(1, ["b3", "b4"], 100, [0.7, 0])
    return replace(small_feeder(3), groups=[group], siting=pv, generators=[roof])


@pytest.mark.parametrize("kind", [*KINDS.values(), REACTOR], ids=lambda kind: kind.name)
def test_every_kind_goes_the_whole_way(kind, folder, monkeypatch):
    monkeypatch.setitem(KINDS, kind.name, kind)
    case, objective = case_with(kind, 1), "losses + 0.1*investment"
    path = case.save(folder / "case")
    assert load_case(path) == case == Case.from_dict(case.to_dict())

    best = pvgap.solve(case, objective)
    assert best.certified
    assert 1 <= list(best.plan.kind).count("my-own") <= 2
    run = pvgap.search(case, objective, "de", population=30, iterations=100, seed=1)
    assert run.feasible
    assert -1e-4 < run.gap_pct < 15

    cli("solve", path, "--objective", objective, "--out", "out")
    typed = plan_as_text(case, best.answer.plan)
    for given in (folder / "out", folder / "out/optimum.json", typed):
        verdict = pvgap.check(case, given, objective)
        assert verdict.feasible
        assert verdict.value == pytest.approx(best.value, rel=1e-9)
    (folder / "claims.csv").write_text(f'plan,value\n"{typed}",{best.value:.6f}\n')
    audited = cli_json("audit", "claims.csv", "--case", path, "--objective", objective)
    assert audited["results"][0]["replayed_value"] == pytest.approx(best.value, rel=1e-9)
    legend = best.plot(kind="feeder").legends[0]
    assert "new my-own unit" in [text.get_text() for text in legend.get_texts()]

    empty = Answer.idle(case).plan_table()
    assert pvgap.check(case_with(kind, 0), empty, objective).value == best.base_flow.value(
        objective
    )
    assert describe_violations(case, pvgap.flow(case, empty).violations) == [
        "least number of new my-own units: the plan has 0, and the case needs 1"
    ]

    problem = Problem(case, objective)
    vectors = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (20, len(problem.lower))
    )
    fitness = problem.evaluator.apart(vectors)
    assert Problem(case, objective, method="matrix").evaluator.apart(vectors) == pytest.approx(
        fitness, abs=1e-8
    )
    flows = [Replay(case)(problem.answer(vector)) for vector in vectors]
    assert [flow.value(objective) for flow in flows] == pytest.approx(fitness[0], rel=1e-8)
    assert not [v for flow in flows for v in flow.violations if v.kind.startswith("site")]
    if kind is not REACTOR:
        built, dispatch = apply_plan(case, flows[0].answer)
        assert Replay(built)(dispatch).phasors_pu == pytest.approx(flows[0].phasors_pu, abs=1e-10)

    if OCTAVE:
        cli("export", path, "--objective", objective, "--matlab", "export")
        savemat(folder / "export/in.mat", {"X": vectors})
        octave(
            folder / "export",
            "load in.mat; p = pvgap_problem(); [~, value] = p.fitness([X; p.solution]);"
            "kinds = p.decode(p.solution).plan.kind; save -v7 out.mat value kinds",
        )
        theirs = loadmat(folder / "export/out.mat", simplify_cells=True)
        assert theirs["value"] == pytest.approx([*fitness[0], best.value], rel=1e-8)
        assert list(np.ravel(theirs["kinds"])) == list(best.plan.kind)


@pytest.mark.parametrize(
    ("groups", "objective", "value", "buses"),
    [
        (WIND, "losses", 481462.432, "PV unit 30; wind unit 8"),
        (CHARGERS, "losses", 734610.271, "PV unit 7; charger unit 22, 25"),
        (STATCOM, "0.139*losses + investment", 103097.661, "14, 30"),
    ],
    ids=["wind", "chargers", "statcom"],
)
def test_the_reference_optima(folder, groups, objective, value, buses):
    best = pvgap.solve(year_of_ieee33(folder, groups), objective)
    assert best.certified
    assert best.value == pytest.approx(value, rel=1e-6)
    assert best.alternatives.buses[0] == buses


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_enumeration_beats_no_certificate(seed):
    case, objective = grouped_feeder(seed)
    hold_against_enumeration(pvgap.solve(case, objective), best_by_placement(case, objective))


def test_loads_that_fit_nowhere_are_proved_infeasible():
    case = replace(small_feeder(0), groups=[Group("load", 2, min_count=2, min_kw=900, max_kw=950)])
    assert not best_by_placement(case, "losses")
    with pytest.raises(pvgap.InfeasibleCase, match="Proved infeasible"):
        pvgap.solve(case, "losses")


def test_a_size_just_under_the_least_one_is_feasible_and_breaks_no_bound(folder):
    case = year_of_ieee33(folder, CHARGERS)
    verdict = pvgap.check(case, "pv 7:3000, charger 22:399.9965, 25:399.9965", "losses")
    assert verdict.feasible
    assert verdict.value < verdict.reference.value
    small = pvgap.check(case, "pv 7:3000, charger 22:300, 25:400", "losses")
    assert describe_violations(case, small.violations) == [
        "size of new charger at bus 22: by 100 kW"
    ]
    assert [site.kw for site in small.nearest_feasible.flow.answer.plan[1:]] == [400, 400]


def test_a_statcom_keeps_to_its_size_and_is_idle_without_a_dispatch(folder):
    case = year_of_ieee33(folder, STATCOM)
    beyond = pvgap.flow(case, "30:500:-600/0/500")
    assert [v[:3] for v in beyond.violations] == [("inverter_rating", "new statcom at bus 30", 1)]
    with pytest.warns(UserWarning, match="statcom_at_30_kvar"):
        assert pvgap.flow(case, "30:500").losses_kwh == pvgap.flow(case).losses_kwh
    single = replace(load_case("ieee33"), groups=[Group("statcom", 1)])
    as_a_bank = pvgap.flow(
        load_case("ieee33"), Answer.of(single, None, plan=[Site(30, 0, 500, kind="capacitor")])
    )
    assert pvgap.flow(single, "30:500").losses_kwh == as_a_bank.losses_kwh


WIND_PLAN = (Site(30, 1500), Site(8, 2900, kind="wind"))


@pytest.mark.parametrize(
    "text",
    [
        "bus,kw,kind\n30,1500,pv\n8,2900,wind",
        "Type;Node;Size (MW)\nPV;30;1,5\nWind;8;2,9",
        "PV bus,PV size (kW),Wind bus,Wind size (kW)\n30,1500,8,2900",
        "PV unit (bus: kW),Wind unit (bus: kW)\n30: 1500,8: 2900",
        'Method,Plan\nPSO,"30:1500, Wind 8:2900"',
    ],
)
def test_a_table_names_units_by_their_group(folder, text):
    case = year_of_ieee33(folder, WIND)
    (folder / "plan.csv").write_text(text)
    assert read_answers(case, folder / "plan.csv")[0][0].plan == WIND_PLAN


def test_a_name_with_an_accent_is_read_however_it_was_encoded(folder):
    case = year_of_ieee33(folder, WIND.replace("siting.wind", 'siting."eólica"'))
    assert load_case(case.save(folder / "saved")).groups == case.groups
    (folder / "plan.csv").write_text("bus,kw,kind\n8,900,Eo\u0301lica", encoding="utf-8")
    assert read_answers(case, folder / "plan.csv")[0][0].plan == (Site(8, 900, kind="eólica"),)


def test_a_kind_stands_for_its_only_group_and_is_refused_if_there_are_two(folder):
    banks = replace(load_case("ieee33"), groups=[Group("bank", 1, "capacitor")])
    for given in ("capacitor 30:900", "30:900", [(30, 900)], [{"bus": 30, "kvar": 900}]):
        assert read_answers(banks, given)[0][0].plan == (Site(30, 0, 900, kind="bank"),)
    with pytest.raises(InputError, match="could belong to pv or wind"):
        read_answers(year_of_ieee33(folder, WIND), "generator 8:2900")
    with pytest.raises(InputError, match="could belong to bank or statcom"):
        read_answers(replace(banks, groups=[*banks.groups, Group("statcom", 1)]), "30:900")


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("[siting.wind]\ncount = 1", "line 9: the group 'wind' has no kind"),
        ('[siting.wind]\ncount = 1\nkind = "generater"', "Did you mean 'generator'"),
        ('[siting.load]\ncount = 1\nkind = "battery"', "its name contradicts"),
        ('[siting.open]\ncount = 1\nkind = "load"', "has another meaning"),
        ('[siting."two words"]\ncount = 1\nkind = "load"', "line 9: 'two words' cannot be"),
        ("[siting.statcom]\ncount = 1\nmax_kw = 5", "line 11: the key 'max_kw' is unknown"),
        ("[siting.load]\ncount = 1\nmin_count = 2\nmin_kw = 1", "min_count is 2"),
        ("[siting.load]\ncount = 1\nmin_count = 1", "Set min_kw"),
        ("[siting.load]\ncount = 1\nmin_kw = 5000", "no size is allowed from 5000 to 3715 kW"),
        ("[siting.load]\ncount = 1\npower_factor = 95", "power_factor is 95"),
        ("[siting]\ncount = 1\n[siting.pv]\ncount = 2", "two groups called 'pv'"),
    ],
)
def test_a_fault_in_a_group_is_named(folder, groups, message):
    with pytest.raises(InputError, match=message) as raised:
        year_of_ieee33(folder, groups)
    assert len(raised.value.faults) == 1


def test_a_group_with_a_field_of_its_own_is_that_field():
    case = replace(load_case("ieee33"), groups=[Group("PV", 2)])
    assert case == load_case("ieee33").with_sites(2)
    with pytest.raises(InputError, match="the kind load has no availability"):
        Group("ev", 1, "load", availability=0.5)


def test_a_generator_that_cannot_be_curtailed_is_a_negative_load_with_a_cost(folder):
    free = load_case("ac33")
    case = free.with_device("pv12", curtailable=False, rated_kw=500)
    unit, others = case.generators[0], case.generators[1:]
    load = pvgap.Load("pv", unit.bus, -500, profile=unit.availability)
    as_a_load = replace(free, generators=others, loads=[load])
    upkeep = unit.om_usd_per_kwh * 500 * sum(unit.availability)

    best, same = pvgap.solve(case, "cost"), pvgap.solve(as_a_load, "cost")
    assert best.certified
    assert best.value == pytest.approx(same.value + upkeep, rel=1e-8)
    assert pvgap.flow(case).cost_usd == pytest.approx(pvgap.flow(as_a_load).cost_usd + upkeep)
    assert pvgap.flow(case).value("cost/base") == pytest.approx(1, rel=1e-12)
    ours, theirs = Problem(case, "losses"), Problem(as_a_load, "losses")
    assert ours.evaluator.apart(ours.upper[None]) == pytest.approx(
        theirs.evaluator.apart(theirs.upper[None])
    )

    same.dispatch.to_csv(folder / "without.csv")
    for given in (same.dispatch, folder / "without.csv", best.dispatch):
        assert pvgap.flow(case, given).cost_usd == pytest.approx(best.value, rel=1e-8)
    halved = best.dispatch.assign(pv12=best.dispatch.pv12 / 2)
    assert "generation_fixed" in {v.kind for v in pvgap.flow(case, halved).violations}
