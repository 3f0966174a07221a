"""Prices of new units: formulas, catalogues and the quantity capital, on every side."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grouped import PRICES, best_by_placement, hold_against_enumeration, priced_feeder, small_feeder
from in_octave import OCTAVE, octave
from scipy.io import loadmat, savemat
from support import cli

import pvgap
from cases import CapacitorSiting, Case, Constraint, Group, InputError, Siting, load_case
from cases.formulas import arithmetic, parse
from cases.library import DATA
from metaheuristics.problem import Problem
from nlp_model.solvers.envelopes import corner_points, lines_under
from powerflow import Replay

BANKS = {150: 750, 300: 975, 450: 1140, 600: 1320, 900: 1650, 1200: 2040}


def ieee33_with(folder, text, **tables):
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(table)
    branches = (DATA / "ieee33_branches.csv").as_posix()
    top = f'kind = "ac"\nphases = 3\nbase_kv = 12.66\nbranches = "{branches}"\n'
    top += 'buses = "buses.csv"\n' if "buses" in tables else "\n"
    (folder / "case.toml").write_text(f"{top}[grid]\nbus = 1\n{text}")
    return load_case(folder / "case.toml")


def test_the_best_banks_of_a_catalogue(folder):
    rows = "".join(f"{size / 1000};{usd}\n".replace(".", ",") for size, usd in BANKS.items())
    text = '[siting.capacitor]\ncount = 2\ncatalogue = "banks.csv"'
    case = ieee33_with(folder, text, banks="Size (Mvar);Price (USD)\n" + rows)
    for given in (
        BANKS,
        list(BANKS.items())[::-1],
        pd.DataFrame(BANKS.items(), columns=["size", "price_usd"]),
    ):
        assert case.capacitor_siting == CapacitorSiting(2, catalogue=given)
    assert load_case(case.save(folder / "saved")) == case == Case.from_dict(case.to_dict())

    best = pvgap.solve(case, "168*losses + capital")
    assert best.certified
    assert best.value == pytest.approx(25763.0785, rel=1e-6)
    assert best.plan[["bus", "kvar", "price_usd"]].values.tolist() == [
        ["12", 450, 1140],
        ["30", 900, 1650],
    ]
    assert pvgap.check(case, best.plan, best.objective).value == best.value
    odd = pvgap.check(case, "12:500, 30:900", best.objective)
    assert [v[::3] for v in odd.violations] == [("site_step", 50)]
    assert list(odd.nearest_feasible.plan.kvar) == [450, 900]
    assert "1,140.00" in cli("solve", "case.toml", "--objective", best.objective).stdout


def test_the_best_plan_within_a_budget():
    dear = [*range(6, 15), 29, 30, 31]
    case = replace(
        load_case("ieee33"),
        siting=Siting(3, min_kw=300, max_kw=2000, price_usd="60000*land + 900*size"),
        columns={"land": {bus: 3 if bus in dear else 1 for bus in range(1, 34)}},
        constraints=[Constraint("capital <= 1.2e6")],
    )
    best = pvgap.solve(case, "losses")
    assert best.certified
    assert best.value == pytest.approx(102.022367, rel=1e-6)
    assert list(best.plan.bus) == ["15", "32"]
    assert best.plan.price_usd.sum() == pytest.approx(1.2e6) == best.flow.value("capital")


def test_the_annual_cost_of_compensators_with_a_cubic_price():
    case = load_case("ieee33-annual-var")
    assert pvgap.flow(case).value("annual_cost") == pytest.approx(112740.879, rel=1e-8)
    mvar = np.array([0.16, 0.36, 0.11])
    flow = pvgap.flow(case, "14:160, 30:360, 32:110")
    usd = (0.3 * mvar**3 - 305.1 * mvar**2 + 127380 * mvar).sum()
    assert (flow.value("capital"), flow.value("investment")) == pytest.approx((usd, usd / 10))


@pytest.mark.parametrize("seed", [4, 7, 22, 41])
def test_enumeration_beats_no_certificate(seed):
    case, objective = priced_feeder(seed)
    found = best_by_placement(case, objective, starts=(0.1, 0.9))
    hold_against_enumeration(pvgap.solve(case, objective), found)


@pytest.mark.parametrize(
    "text",
    [
        *(price.format(a=700, b=9).replace("land", "2") for price in PRICES if price),
        "1.01^size - size^(size/900)",
        "size/(size^2 - 400*size + 45000)",
        "(size - 200)^3 - 40*(size - 100)^2 + (size + 1)^-2",
    ],
)
def test_the_lines_enclose_a_price_and_close_in_on_it(text):
    def price(size):
        return arithmetic(parse(text), lambda name: size)

    def widest_gap(low, high):
        sizes, gaps = np.linspace(low, high, 2001), []
        for sign, (x, y) in zip((1, -1), corner_points(price, low, high)):
            slopes, intercepts = lines_under(x, sign * y)
            gaps.append(sign * price(sizes) - (slopes * sizes[:, None] + intercepts).max(axis=1))
        assert np.min(gaps) >= -1e-12 * abs(price(sizes)).max()
        return np.max(gaps)

    for ends in np.sort(np.random.default_rng(0).uniform(-100, 400, (20, 2)).clip(0)):
        widest_gap(ends[0], ends[1] + 1)
    assert widest_gap(300, 301) <= widest_gap(300, 310) / 50 + 1e-9


def test_the_fitness_the_replay_and_octave_agree_on_prices(folder):
    money = {"lifetime_years": 12, "discount_rate": 0.07}
    formula = "-50*(land - 2)^2 + 9*size^0.8/land - -abs(size - 40)"
    groups = [
        Group("pv", 2, max_kw=90, price_usd=formula, reactive_control=True, **money),
        Group("statcom", 2, min_count=1, catalogue={20: 700, 30: 650, 80: 990}, **money),
        Group("load", 1, min_kw=30, max_kw=50, price_usd=400, **money),
        Group("capacitor", 1, investment_usd_per_kvar=5, **money),
    ]
    land = {f"b{k}": 1 + k / 3 for k in range(1, 5)}
    case = replace(small_feeder(3), groups=groups, columns={"land": land})
    problem = Problem(case, objective := "cost + 0.001*capital")
    vectors = np.random.default_rng(0).uniform(
        problem.lower, problem.upper, (30, len(problem.lower))
    )
    values = problem.evaluator.apart(vectors)[0]
    flows = [Replay(case)(problem.answer(vector)) for vector in vectors]
    assert [flow.value(objective) for flow in flows] == pytest.approx(values, rel=1e-9)

    def by_hand(site):
        if site.kind == "pv":
            cost = land[site.bus]
            return -50 * (cost - 2) ** 2 + 9 * site.kw**0.8 / cost + abs(site.kw - 40)
        if site.kind == "statcom":
            return {20: 700, 30: 650, 80: 990}[site.kvar]
        return 400 if site.kind == "load" else 5 * site.kvar

    for flow in flows:
        capital = sum(map(by_hand, flow.answer.plan))
        yearly = capital * 0.07 / (1 - 1.07**-12)
        assert flow.value("capital") == pytest.approx(capital)
        assert flow.value("investment") == pytest.approx(yearly * 2 * case.step_h / 8760)

    if OCTAVE:
        path = case.save(folder / "case")
        cli("export", path, "--objective", objective, "--matlab", "export", "--time-limit", 0)
        savemat(folder / "export/in.mat", {"X": vectors})
        program = (
            "load in.mat; p = pvgap_problem(); [~, value] = p.fitness(X); save -v7 out.mat value"
        )
        octave(folder / "export", program)
        assert loadmat(folder / "export/out.mat")["value"][:, 0] == pytest.approx(values, rel=1e-8)


def test_only_the_annuity_needs_a_lifetime():
    case = replace(load_case("ieee33"), siting=Siting(1, price_usd="900*size"))
    case = case.with_grid(price_usd_per_kwh=0.1)
    flow = pvgap.flow(case, "6:1000")
    assert flow.value("capital") == pytest.approx(9e5)
    assert flow.cost_usd == pytest.approx(0.1 * flow.grid_kw.sum())
    with pytest.raises(InputError, match="needs lifetime_years"):
        pvgap.solve(case, "investment")


def test_an_unproved_price_names_its_term():
    case = replace(load_case("ieee33"), siting=Siting(2, price_usd="500 + 9*size^0.7"))
    best = pvgap.solve(case, "losses + 0.01*capital", time_limit=0)
    assert not best.certified
    assert best.lower_bound < best.value
    assert any("size^0.7" in note for note in best.notes)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('price_usd = "900*sise"', "'sise' is unknown, at character 5.*Did you mean 'size'"),
        ('price_usd = "900*size + v[18]"', r"cannot use v\[18\]"),
        ('price_usd = "sum(size)"', "cannot use sum"),
        ('price_usd = "900*size +"', "at the end"),
        ('price_usd = ""', "line 8"),
        ('price_usd = "5 + 1e6/size"', "1e6/size has no usable value for 0 kW.*min_kw"),
        ('price_usd = "size + 1/0"', "1/0 has no usable value"),
        ('price_usd = "(size - 500)^0.5"', "no usable value for 0 kW"),
        ('price_usd = "land*size"', "'land' has no value for bus 3"),
        ('price_usd = 5\ncatalogue = "twice.csv"', "both price_usd and catalogue"),
        ("price_usd = 5\nlifetime_years = 9", "discount_rate is missing"),
        ('catalogue = "twice.csv"', "has the size 150 twice"),
        ('catalogue = "one.csv"\nmin_kw = 200', "no size between min_kw and max_kw"),
        ('catalogue = "buses.csv"', "buses.csv"),
    ],
)
def test_a_fault_in_a_price_is_named(folder, keys, message):
    tables = {"one": "size,price_usd\n150,7", "twice": "size,price_usd\n150,7\n150,8"}
    tables |= {"buses": "bus,land\n2,1\n3,"} if "land" in keys or "buses" in keys else {}
    with pytest.raises(InputError, match=message):
        ieee33_with(folder, f"[siting]\ncount = 1\n{keys}", **tables)


def test_a_price_with_a_pole_among_its_sizes_is_refused():
    case = replace(load_case("ieee33"), siting=Siting(1, price_usd="1e6/(size - 1000.1)"))
    with pytest.raises(InputError, match=r"1e6/\(size - 1000.1\) has no finite range"):
        pvgap.solve(case, "losses + capital")
