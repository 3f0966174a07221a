import itertools
from dataclasses import replace

import moocore
import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from support import cli, cli_json, optimum, random_feeder, two_bus, two_bus_amperes, with_grid

from cases import Answer, InputError, Site, load_case
from powerflow import Replay
from pvgap import BoundViolation, CapacitorSiting
from validation.reference import pareto
from validation.reference.certificate import Certificate
from validation.reference.front import values_of
from validation.reference.indicators import Gauge
from validation.reference.pareto import pareto_front, with_supporting_lines


@pytest.mark.parametrize(
    ("name", "objectives"), [("dc33", "cost,losses"), ("dc27-storage", "losses,co2")]
)
def test_the_ends_are_the_optima_and_no_point_dominates(name, objectives):
    first, second = objectives.split(",")
    front = pareto_front(load_case(name), [first, second], points=3)
    assert [point.certified for point in front.points] == [True] * 3
    assert front.values[0, 0] == pytest.approx(optimum(name, first).value, rel=1e-7)
    assert front.values[-1, 1] == pytest.approx(optimum(name, second).value, rel=1e-7)
    assert not any((a <= b).all() for a, b in itertools.permutations(front.values, 2))


def test_a_front_and_its_indicators_against_the_closed_form():
    # Exporting i amperes earns money and loses i squared.
    front = pareto_front(
        with_grid(two_bus(rated_kw=200), min_kw=-500), ["cost", "losses"], points=5
    )
    amperes = np.sqrt(2000 * front.values[:, 1])
    assert amperes[0] == pytest.approx(-two_bus_amperes(-100))
    assert front.values[:, 0] == pytest.approx(
        -0.2 * amperes + 0.01 * (100 + amperes + amperes**2 / 2000)
    )

    ends = np.array([[[200.0]], [[100.0]], [[900.0]]])  # the last is infeasible
    measured = Gauge(front).measure([Answer.of(front.case, kw) for kw in ends])
    scaled = (front.values - front.values.min(axis=0)) / np.ptp(front.values, axis=0)
    assert len(measured.feasible_values) == 2
    assert measured.hypervolume == pytest.approx(1.1**2 - 1, abs=1e-3)
    assert measured.igd_plus == pytest.approx((1 - scaled).min(axis=1).mean(), abs=1e-3)


def test_objectives_that_agree_give_one_point():
    assert len(pareto_front(two_bus(), ["cost", "co2"]).points) == 1


def test_the_command_reads_its_own_dispatches_back(folder):
    cli("pareto", "classroom", "--points", 4, "--out", "f")
    result = cli_json("pareto", "classroom", "--points", 4, "--compare", "f/front_dispatches.csv")
    assert result["igd_plus"] == pytest.approx(0, abs=1e-9)
    assert result["hypervolume"] == pytest.approx(result["front_hypervolume"])
    assert len(pd.read_csv("f/front.csv")) == 4
    assert (folder / "f/front.png").read_bytes().startswith(b"\x89PNG")


def test_a_front_under_a_negative_price_is_certified_where_the_cone_is_loose():
    case = with_grid(two_bus(demand_pu=(1.0, 0.7)), price_usd_per_kwh=(-0.1, 0.2))
    front = pareto_front(case, ["cost", "losses"], points=3)
    assert [point.certified for point in front.points] == [True] * 3
    # Hour 2 wants all its PV for both objectives, so the cap alone fixes hour 1.
    cost, losses = front.values[1]
    night = two_bus_amperes(30)
    amperes = np.sqrt(2000 * losses - night**2)
    kw = 100 - amperes + amperes**2 / 2000
    assert cost == pytest.approx(-0.1 * amperes + 0.2 * night + 0.01 * (kw + 40))


def test_a_front_that_is_too_large_is_refused_before_any_solve(monkeypatch):
    monkeypatch.setattr(pareto, "solve", None)
    with pytest.raises(InputError, match="past the limit"):
        pareto_front(two_bus(demand_pu=(1.0,) * 60_000), ["cost", "losses"])


def exporter():
    return with_grid(two_bus(rated_kw=200), min_kw=-500)


@pytest.mark.parametrize("names", [["cost", "losses"], ["losses", "cost"]])
def test_the_bracket_holds_the_hypervolume_of_the_closed_form(names):
    most = -two_bus_amperes(-100)

    def cost(i):
        return -0.2 * i + 0.01 * (100 + i + i**2 / 2000)

    # At the scaled losses y, the export is most * sqrt(y).
    under, _ = quad(lambda y: (cost(most * y**0.5) - cost(most)) / (cost(0) - cost(most)), 0, 1)
    true = 1.1**2 - under
    front = pareto_front(exporter(), names, points=9)
    with_caps, with_lines = Gauge(front).bracket(), Gauge(with_supporting_lines(front)).bracket()
    assert with_lines.least < true < with_lines.most < with_caps.most
    assert with_lines.width_pct < 0.5


def test_a_set_that_is_denser_than_all_known_points_has_no_negative_gap():
    gauge = Gauge(with_supporting_lines(pareto_front(exporter(), ["cost", "losses"], points=3)))
    dense = gauge.measure(Answer.of(exporter(), [[kw]]) for kw in np.linspace(100, 200, 900))
    assert dense.hypervolume > gauge.bracket().least > gauge.hypervolume(gauge.front.values)
    least, most = gauge.bracket([dense]).gaps_pct(dense.hypervolume)
    assert 0 <= least < 0.1 < most


def test_a_feasible_answer_under_a_bound_is_an_error():
    front = pareto_front(exporter(), ["cost", "losses"], points=3)
    middle = front.points[1]
    wrong = middle._replace(certificate=Certificate(middle.lower_bound + 1))
    gauge = Gauge(replace(front, side_points=[wrong]))
    gauge.measure([front.points[0].flow.answer])  # This one is above the cap.
    with pytest.raises(BoundViolation):
        gauge.measure([Answer.of(front.case, middle.flow.answer.kw - 0.1)])


def test_without_a_lower_bound_the_gap_is_to_the_known_answers():
    front = pareto_front(exporter(), ["cost", "losses"], points=3)
    unproved = replace(front.ends[0], _certificate=Certificate(None))
    bracket = Gauge(replace(front, ends=(unproved, front.ends[1]))).bracket()
    assert not bracket.has_upper_end
    assert bracket.gaps_pct(bracket.least / 2) == (50, 50)


def bare_feeder(seed):
    case = random_feeder(seed, "ac", buses=5, periods=1)
    return replace(case, generators=(), lines=tuple(replace(x, imax_a=None) for x in case.lines))


def test_a_front_of_sites_equals_the_best_of_every_set_of_buses():
    case, names = bare_feeder(1).with_sites(2), ["losses", "voltage_deviation"]
    front, replay = pareto_front(case, names, points=4), Replay(case)
    assert front.certified
    assert len({tuple(site.bus for site in p.flow.answer.plan) for p in front.points}) > 1

    def best_under(target, buses):
        def shares(sizes):
            flow = replay(Answer.of(case, None, plan=zip(buses, case.peak_demand_kw * sizes)))
            return values_of([flow], names)[0] / target

        rules = [
            {"type": "ineq", "fun": lambda sizes: 1 - shares(sizes)[1]},
            {"type": "ineq", "fun": lambda sizes: 1 - sizes.sum()},
        ]
        found = minimize(
            lambda x: shares(x)[0], [0.3, 0.3], bounds=[(0, 1)] * 2, constraints=rules, tol=1e-9
        )
        return found.fun if shares(found.x)[1] < 1 + 1e-6 else np.inf

    for target in front.values[:-1]:
        sets = itertools.combinations(case.site_buses, 2)
        assert min(best_under(target, buses) for buses in sets) == pytest.approx(1, abs=1e-5)


def test_a_front_of_a_few_plans_is_found_whole_and_its_bracket_closes():
    price = {"investment_usd_per_kvar": 20, "lifetime_years": 10, "discount_rate": 0.1}
    banks = CapacitorSiting(count=1, max_kvar=100, step_kvar=25, **price)
    case, names = replace(bare_feeder(2), capacitor_siting=banks), ["investment", "losses"]
    replay, buses = Replay(case), banks.candidates(case)
    sizes = itertools.product(buses, (25, 50, 75, 100))
    plans = [[], *([Site(bus, 0, kvar, kind="capacitor")] for bus, kvar in sizes)]
    flows = [replay(Answer.of(case, None, plan=plan)) for plan in plans]
    best = moocore.filter_dominated(values_of([f for f in flows if f.feasible], names).round(12))
    front = pareto_front(case, names, points=9)
    assert front.certified
    assert len(best) > 3
    assert front.values == pytest.approx(best[best[:, 0].argsort()], rel=1e-7, abs=1e-9)
    gauge = Gauge(front)
    assert gauge.bracket().least == pytest.approx(gauge.hypervolume(best))
    # Only a strip under each point is left open, and it is at most two of the smallest steps high.
    strip = 2 * pareto.RESOLUTION * best[:, 1].max() / gauge.extent[1]
    assert gauge.bracket().most - gauge.bracket().least < strip


@pytest.mark.parametrize("is_a_side_point", [False, True])
def test_a_known_answer_replaces_a_point_that_it_dominates(is_a_side_point):
    front = pareto_front(load_case("dc33"), ["cost", "losses"], points=3)
    first, right, last = front.points
    poorer = replace(right.flow.answer, kw=0.9 * right.flow.answer.kw)
    poor = right._replace(flow=Replay(front.case)(poorer))
    assert poor.flow.feasible and not poor.certified
    side_points = [right] if is_a_side_point else []
    flawed = replace(front, points=[first, poor, last], side_points=side_points)
    mended = Gauge(flawed, [] if is_a_side_point else [right.flow.answer]).front
    assert mended.certified and np.array_equal(mended.values, front.values)
    assert front.improved_by([poor.flow]) is front
