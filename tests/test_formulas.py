"""Users' quantities and constraints, from the case file to the report."""

import json
import math
import shutil
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from equipped import equipped_feeder, random_vectors
from formulated import random_formula, with_columns, with_constraint
from grouped import NETWORKS, best_by_placement, small_feeder
from in_octave import OCTAVE, octave, unsolved
from planned import planned_feeder
from scipy.io import loadmat, savemat
from support import ROOT, cli, cli_json, proved_bound, random_feeder, two_bus, two_bus_amperes

import pvgap
from cases import Battery, Bus, Constraint, Generator, Group, InputError, Line, Quantity
from metaheuristics.problem import Problem
from nlp_model.build import decisions
from nlp_model.components.limits import limit_rows
from nlp_model.solvers.routes import compile_model
from nlp_model.solving.read_back import decisions_of
from nlp_model.solving.subproblem import hold_plan, joint
from validation.matlab.export import write_matlab
from validation.reference.exact_problem import exact_problem
from validation.reference.pareto import pareto_front

OWN = """
[quantity.reactive_losses]
formula = "total(sum(loss_kvar))"
unit = "kvarh"

[quantity.weighted_deviation]
formula = "mean(sum(priority*(v - 1)^2))"
"""
BUDGET = """count = 3
min_kw = 300
max_kw = 2000
price_usd = "60000*land + 900*size"

[[constraint]]
formula = "capital <= 1.2e6"
"""


def limited(case, *formulas):
    return replace(case, constraints=[Constraint(formula) for formula in formulas])


def two_periods(**changes):
    unit = Generator("pv", "b", 80, [1, 0.25])
    return replace(two_bus(), generators=[unit], demand_pu=[1, 0.8], **changes)


@pytest.mark.parametrize(
    ("siting", "objective", "value", "buses"),
    [
        (f"count = 2\n{OWN}", "losses/base + 0.5*reactive_losses/base", 0.6404025, "13 30"),
        (f"count = 2\n{OWN}", "losses + 1000*weighted_deviation", 107.375711, "14 30"),
        ('count = 2\n[[constraint]]\nformula = "v >= 0.975"', "losses", 87.300657, "13 30"),
        (BUDGET, "losses", 102.022367, "15 32"),
    ],
    ids=["reactive", "weighted", "floor", "budget"],
)
def test_the_reference_optima(folder, siting, objective, value, buses):
    for path in (ROOT / "cases/data/ieee33_branches.csv", ROOT / "tests/data/own/buses.csv"):
        shutil.copy(path, folder)
    (folder / "case.toml").write_text(
        'kind = "ac"\nphases = 3\nbase_kv = 12.66\nbranches = "ieee33_branches.csv"\n'
        f'buses = "buses.csv"\n[grid]\nbus = 1\n[siting]\n{siting}'
    )
    best = pvgap.solve("case.toml", objective)
    assert best.certified and best.value == pytest.approx(value, rel=1e-6)
    assert " ".join(site.bus for site in best.answer.plan) == buses


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("losses", "total(sum(loss_kw))"),
        ("cost", "total(tariff*grid_kw + 0.01*(g0 + g1))"),
        ("co2", "0.3*total(grid_kw)"),
        ("voltage_deviation", "mean(sum((v - 1)^2))"),
        ("voltage_deviation", "sum(mean(v*v - 2*v + 1))"),
        ("absolute_voltage_deviation", "mean(sum(abs(v - 1)))"),
        ("line_loading", "100*mean(max(current/imax_a))"),
    ],
)
def test_a_built_in_quantity_as_a_formula_has_the_same_optimum(name, formula):
    case = replace(random_feeder(4, "ac", 6), weight=[1, 2, 5])
    case = replace(case, columns={"tariff": case.grid.price_usd_per_kwh})
    ours, theirs = pvgap.solve(case, formula), pvgap.solve(case, name)
    assert ours.certified and theirs.certified
    assert ours.value == pytest.approx(theirs.value, rel=1e-6)


def test_a_cap_gives_the_point_of_the_exact_front():
    case = random_feeder(2, "dc", 6)
    point = pareto_front(case, ["cost", "losses"], 3).points[1]
    best = pvgap.solve(limited(case, f"losses <= {point.caps[1]!r}"), "cost")
    assert best.certified and point.certified
    assert best.value == pytest.approx(point.flow.value("cost"), rel=1e-6)


FEEDERS = (
    equipped_feeder,
    lambda seed: planned_feeder(seed, "equipped", "switching"),
    lambda seed: planned_feeder(seed, "dc", "siting", "switching"),
    lambda seed: random_feeder(seed, "ac", 6, loops=1),
)


def in_pyomo(case, objective, answer):
    """The objective's value at this answer, whatever limits it passes."""
    m = exact_problem(case, objective).switched(answer.open_lines).model(joint(case))
    if case.choices:
        hold_plan(answer, m)
    for row in limit_rows(m):
        row.constraint.deactivate()
    if case.batteries:
        m.storage.energy_balance.deactivate()
    for variable, kw in zip(decisions(m), decisions_of(m, answer).tolist()):
        variable.fix(kw / m.base_kw.value)
    assert compile_model(m).solve(1e3).solved
    return pyo.value(m.objective)


@pytest.mark.parametrize("seed", range(8))
def test_pyomo_numpy_and_octave_agree_on_a_random_formula(folder, seed):
    case = with_constraint(with_columns(FEEDERS[seed % 4](seed), seed), seed)
    formula = random_formula(case, seed)
    compiled, plain = (Problem(case, formula, 7.0, method) for method in ("sweep", "matrix"))
    x = random_vectors(compiled, 19, seed)
    np.testing.assert_allclose(compiled(x), plain(x), rtol=1e-7)
    flow = pvgap.flow(case, compiled.answer(x[0]))
    value = pytest.approx(flow.value(formula), rel=1e-6, abs=1e-5)
    assert compiled.value_and_violations(x)[0][0] == value
    assert in_pyomo(case, formula, flow.answer) == value
    if OCTAVE and seed < 4:
        write_matlab(compiled, unsolved(case), folder)
        savemat("in.mat", {"X": x})
        octave(folder, "load in.mat; p = pvgap_problem(); f = p.fitness(X); save -v7 out.mat f")
        np.testing.assert_allclose(loadmat("out.mat")["f"].ravel(), compiled(x), rtol=1e-7)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 7])
def test_enumeration_beats_no_certificate(seed):
    """The seeds under 6 give convex formulas. The others have negative coefficients."""
    case, convex = small_feeder(seed, NETWORKS[seed % 6], 3), seed < 6
    new = Group("sun", 1, "generator", availability=[0.9, 0, 0.5], max_kw=500)
    case = with_columns(replace(case, groups=[new]), seed)
    case = with_constraint(case, seed, convex) if seed % 2 else case
    formula = random_formula(case, seed, convex)
    best = pvgap.solve(case, formula)
    least = min(best_by_placement(case, formula, starts=(0.1, 0.9)).values())
    assert best.certified, best.notes
    assert proved_bound(best) - 1e-7 <= least <= best.value + 1e-3


@pytest.mark.parametrize(
    "formula", ["losses/base*(1 + capital/4e5)", "losses/base - 0.2*voltage_deviation/base"]
)
def test_enumeration_beats_no_certificate_of_a_product_or_a_negative_weight(formula):
    new = Group("sun", 1, "generator", max_kw=400, price_usd="3e4*priority + 900*size")
    case = replace(with_columns(small_feeder(1, "dc", 1), 1), groups=[new])
    best, found = pvgap.solve(case, formula), best_by_placement(case, formula, starts=(0.1, 0.9))
    assert best.certified, best.notes
    assert proved_bound(best) - 1e-7 <= min(found.values()) <= best.value + 1e-5


def test_a_peak_links_the_periods():
    """A lossless battery at the grid's bus levels the two periods, and the line loses the same."""
    battery = Battery("store", "a", 100, 50, 1, 1, 0, 1, 0.5, 0.5)
    case = replace(two_bus(), generators=(), batteries=[battery], demand_pu=[1, 0.6])
    best, drawn = pvgap.solve(case, "peak(grid_kw)"), pvgap.flow(case).grid_kw
    assert best.certified and best.value == pytest.approx(drawn.mean(), rel=1e-7)
    assert pyo.value(best.model.objective) == pytest.approx(best.value, rel=1e-7)
    with pytest.raises(InputError, match="a formula links its periods"):
        pvgap.search(two_periods(), "peak(grid_kw)", hourly=True)


def test_a_limit_on_a_total_links_a_period_that_has_nothing_to_decide():
    case = two_periods().with_device("pv", availability=[1, 0])
    best = pvgap.solve(limited(case, "total(grid_kw) >= 150"), "total(grid_kw) - losses/1e3")
    assert best.certified and best.flow.grid_kw.sum() == pytest.approx(150, rel=1e-7)


def test_a_constraint_links_the_feeders():
    """Each feeder alone would build its full load."""
    new = Group("sun", 2, "generator", max_kw=500)
    case = replace(small_feeder(4, "two feeders", 1), groups=[new])
    best = pvgap.solve(limited(case, "grid_kw >= 300"), "losses")
    same = pvgap.solve(case.with_grid(min_kw=300), "losses")
    assert best.certified and best.value == pytest.approx(same.value, rel=1e-6)
    assert best.value > 1.01 * pvgap.solve(case, "losses").value


def test_an_objective_that_rewards_losses_gets_a_true_bound():
    best = pvgap.solve(two_bus(), "-losses")
    assert best.certified and best.value == pytest.approx(-0.5 * two_bus_amperes(100) ** 2 / 1e3)


def test_a_term_that_is_not_convex_is_named():
    formula = "losses - 50*peak(sum(abs(v - 0.999)))"
    best = pvgap.solve(random_feeder(1, "dc", 5), formula, time_limit=0)
    assert best.flow.feasible and not best.certified
    assert "in the way of a proof: peak(sum(abs(v - 0.999)))" in best.notes[0]


@pytest.mark.parametrize(
    ("formula", "limit", "step", "unit"),
    [
        ("pv <= {}", 30, 0.01, "kW"),
        ("total(pv) <= {}", 50, 0.01, "kWh"),
        ("v <= {}", 0.97, 1e-6, "pu"),
    ],
)
def test_a_shadow_price_is_the_slope_of_the_optimum(formula, limit, step, unit):
    best, eased = (
        pvgap.solve(limited(two_periods(), formula.format(x)), "losses")
        for x in (limit, limit + step)
    )
    own = best.shadow_prices[best.shadow_prices.kind.str.endswith("constraint")]
    assert own.shadow_price.sum() == pytest.approx((best.value - eased.value) / step, rel=1e-3)
    assert set(own.unit) == {f"kWh/{unit}"}
    assert best.least_exact_penalty == pytest.approx(own.shadow_price.max() * limit)


def test_a_constraint_is_named_and_penalised():
    named = [Constraint("pv <= 20", "feed-in contract"), Constraint("losses/base <= 0.1")]
    case = replace(two_periods(), constraints=named)
    verdict = pvgap.check(case, [[30, 20]], "losses")
    over = verdict.flow.value("losses/base") - 0.1
    assert [tuple(v) for v in verdict.violations] == [
        ("constraint", "feed-in contract", 1, pytest.approx(10)),
        ("overall_constraint", "losses/base <= 0.1", 1, pytest.approx(over)),
    ]
    violations = pvgap.problem(case, "losses").value_and_violations([[30, 20]])[1]
    assert violations == pytest.approx([10 / 20 + over / 0.1])
    with pytest.raises(pvgap.InfeasibleCase, match="constraint losses/base <= 0.1: by") as raised:
        pvgap.solve(case, "losses")
    assert raised.value.reason == "proved_infeasible"


def test_the_hours_of_a_formula_add_up():
    case = limited(two_periods(columns={"tariff": [2, 3]}), "pv <= 10*tariff")
    problem, x = pvgap.problem(case, "total(tariff*grid_kw^2) + 5"), np.array([[70.0, 15.0]])
    parts = problem.by_period({0: x[:, :1], 1: x[:, 1:]})
    assert sum(parts) == pytest.approx(problem(x))


def test_a_formula_without_a_value_never_wins_and_never_holds():
    case = limited(two_periods(), "1/total(pv) >= -1")
    assert not pvgap.flow(case).feasible and pvgap.flow(case).value("-1/total(pv)") is None
    assert pvgap.problem(two_periods(), "-1/total(pv)")([0, 0]) >= 1e30


def test_the_whole_way_from_a_saved_case_to_a_report(folder):
    bill = Quantity("bill", "total(tariff*grid_kw) + fee*peak(grid_kw)", "Bill <net>", "EUR/day")
    columns = {"tariff": [0.2, -0.1], "priority": {"b": 3.5}}
    case = limited(
        two_periods(quantities=[bill, Quantity("fee", "2")], columns=columns), "priority*v <= 3.4"
    )
    assert pvgap.load_case(case.save("c")) == case
    relabelled = replace(case, quantities=[replace(bill, label=""), case.quantities[1]])
    assert relabelled.fingerprint == case.fingerprint != limited(case, "v <= 1").fingerprint

    best = cli_json("solve", "c/case.toml", "--objective", "bill", "--out", "best")
    assert best["unit"] == "EUR/day" and best["certified"]
    assert pvgap.solve(case, "bill", reference="best").value == pytest.approx(best["value"])
    assert "Bill <net>" in cli("flow", "c/case.toml").output
    low, high = best["value"] - 1, best["value"] + 1
    (folder / "claims.csv").write_text(f"algorithm,Bill <net>\nlow,{low:.4f}\nhigh,{high:.4f}\n")
    claims = json.dumps(cli_json("audit", "claims.csv", "--case", "c/case.toml"))
    assert claims.index('"impossible"') < claims.index('"suboptimal"')

    small = "--algorithms", "de", "--runs", 1, "--budget", 100, "--jobs", 1, "--out", "study"
    cli("study", "c/case.toml", "--objectives", "bill,168*losses/8760", *small)
    page = (folder / "study/report.html").read_text(encoding="utf-8")
    for text in (
        "Bill &lt;net&gt;",
        "EUR/day",
        "168*losses/8760",
        "priority*v &lt;= 3.4",
        "Spread evenly",
    ):
        assert text in page
    assert "0.01917" not in page and "<net>" not in page
    assert math.isclose(pvgap.open_study("study").optima[0].value, best["value"])


def test_a_line_without_any_current_has_a_root_of_zero():
    case = two_bus()
    stub = Line("stub", "b", "end", 0.3)
    case = replace(case, buses=[*case.buses, Bus("end")], lines=[*case.lines, stub])
    best = pvgap.solve(case, "mean(sum(current))")
    assert best.certified and best.value == pytest.approx(two_bus_amperes(60), rel=1e-7)


def test_a_rewarded_maximum_has_its_true_value_where_nothing_is_decided():
    """IPOPT can stop at a period that is not the peak, since it undervalues the others."""
    case, formula = replace(random_feeder(1, "dc", 5), generators=()), "-peak(sum(abs(v - 0.999)))"
    best = pvgap.solve(case, formula)
    assert proved_bound(best) == pytest.approx(pvgap.flow(case).value(formula), rel=1e-6)
