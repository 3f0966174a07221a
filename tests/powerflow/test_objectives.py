from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from planned import EVERYTHING, MEASURES, literal_measures, planned_feeder
from support import random_feeder, two_bus

from cases import QUANTITIES, Answer, InputError, load_case
from powerflow import Replay, base_value, objective_weights

seeds = st.integers(0, 10**6)


@given(seeds, st.sampled_from(["dc", "ac"]))
def test_the_measures_are_weighted_means_of_a_literal_loop(seed, kind):
    case = planned_feeder(seed, kind)
    flow = Replay(case)(case.upper_kw)
    by_period = [literal_measures(flow, t) for t in range(3)]
    expected = np.average(by_period, axis=0, weights=case.weight)
    assert [flow.value(name) for name in MEASURES] == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("name", "objective", "value"),
    [
        ("ac33", "voltage_deviation", 0.08913232),
        ("ac33", "absolute_voltage_deviation", 1.4556548),
        ("ac33", "voltage_instability", 1.3833198),
        ("dc33", "voltage_instability", 1.2471933),
        ("dc33", "line_loading", 78.916272),
        (
            "ieee69",
            "losses/base + 0.6*voltage_deviation/base + 0.35*voltage_instability/base",
            1.95,
        ),
    ],
)
def test_the_base_values_of_a_separate_power_flow(name, objective, value):
    case = load_case(name)
    assert Replay(case)().value(objective) == pytest.approx(value, rel=1e-7)
    assert base_value(case, objective) == pytest.approx(value, rel=1e-7)


def test_a_weighted_sum_is_the_sum_of_its_quantities():
    case = planned_feeder(1, "equipped")
    flow, base = Replay(case)(case.upper_kw / 2), Replay(case)()
    shares = [flow.value(name) / base.value(name) for name in ("losses", *MEASURES)]
    expected = np.dot(shares, [1, 2, 3, 4, 5]) + flow.cost_usd / 100 - flow.co2_kg / 1000
    assert flow.value(EVERYTHING) == pytest.approx(expected, rel=1e-12)


def test_a_period_of_weight_two_equals_that_period_twice():
    once = two_bus(imax_a=200, demand_pu=[1, 0.4], weight=[2, 1])
    twice = two_bus(imax_a=200, demand_pu=[1, 1, 0.4])
    flows = Replay(once)([[10, 30]]), Replay(twice)([[10, 10, 30]])
    for name in QUANTITIES.keys() - {"investment", "capital"}:
        assert flows[0].value(name) == pytest.approx(flows[1].value(name), rel=1e-12)


def test_the_investment_is_the_annuity_for_the_weighted_hours():
    case = planned_feeder(2, "ac", "siting", "capacitor_siting", "battery_siting")
    plan = [("b1", 100), {"bus": "b1", "kw": 0, "kvar": 50, "kind": "capacitor"}]
    plan.append({"bus": "b2", "kw": 10, "kind": "battery"})
    flow = Replay(case)(Answer.of(case, None, plan=plan))
    yearly = (100 * 900 + 50 * 40 + 10 * 500) / sum(1.08**-year for year in range(1, 16))
    assert flow.value("investment") == pytest.approx(yearly * 13 * case.step_h / 8760)
    hours = case.step_h * np.array(case.weight)
    energy = hours @ (case.grid.price_usd_per_kwh * flow.grid_kw + 0.02 * flow.site_kw[0])
    assert flow.cost_usd == pytest.approx(energy + flow.value("investment"))
    with pytest.raises(InputError, match="investment/base needs a value above zero"):
        objective_weights(case, "investment/base")


def test_no_name_falls_through_to_another():
    flow = Replay(load_case("dc33"))()
    assert flow.by_hour("Losses").tolist() == flow.losses_kw.tolist()
    for ask in (flow.by_hour, flow.value):
        for name in ("loses", "", None):
            with pytest.raises(InputError):
                ask(name)
    with pytest.raises(InputError, match="no data for the objective cost"):
        Replay(load_case("ieee33"))().by_hour("cost")


def test_a_meshed_network_has_every_measure_but_the_stability_index():
    flow = Replay(random_feeder(1, "ac", loops=2))()
    assert [flow.value(name) is None for name in MEASURES] == [False, False, True, False]


def test_a_flow_shares_no_array_with_its_caller():
    case = two_bus()
    answer = Answer.of(case, [[30]])
    flow = Replay(case)(answer)
    before = flow.cost_usd, flow.v_min_pu
    answer.kw[:] = 99
    flow.voltage_pu[:] = 0
    flow.violations.append(None)
    assert (flow.cost_usd, flow.v_min_pu, flow.violations) == (*before, [])


def test_a_base_case_without_a_solution_cannot_be_divided_by():
    with pytest.raises(InputError, match="the base case has no value"):
        objective_weights(replace(two_bus(), demand_pu=[6]), "losses/base")
