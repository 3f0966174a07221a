from dataclasses import replace

import numpy as np
import pytest
from feeders import stressed_feeder

import pvgap
from nlp_model.components.limits import Leeway
from nlp_model.proofs.cheap_proofs import solve_locally
from nlp_model.solving.stacking import as_one, solve_stacked
from nlp_model.solving.subproblem import ExactProblem, Subproblem, Unsolved, linked_hours


def with_batteries(seed, **changes):
    case = stressed_feeder(seed, most_buses=8)[1]
    kw, buses = 0.3 * case.peak_demand_kw, [bus.name for bus in case.buses]
    batteries = [
        pvgap.Battery("small", buses[-1], kw / 2, kw, 0.9, 0.95, 0.1, 0.9, **changes),
        pvgap.Battery("large", buses[1], 9 * kw, kw / 3, 0.97, 0.93, soc_end=0.52),
    ]
    return replace(case, batteries=batteries)


def assert_same_as_the_whole_model(problem):
    for hours in linked_hours(problem):
        subproblem = Subproblem(problem, hours)
        ours = as_one(subproblem, *solve_stacked(subproblem))
        whole = solve_locally(subproblem).incumbent
        assert ours.value == pytest.approx(whole.value, rel=1e-8)
        assert ours.sensitivity == pytest.approx(whole.sensitivity, rel=1e-3)
        assert ours.decisions == pytest.approx(whole.decisions, abs=0.01)
        assert ours.links.energy == pytest.approx(whole.links.energy, rel=1e-4, abs=1e-5)
        one, other = ours.solution, whole.solution
        assert list(one.hours) == hours
        assert one.answer.kw == pytest.approx(other.answer.kw, abs=0.01)
        assert one.nodal_prices == pytest.approx(other.nodal_prices, abs=1e-6)
        prices = [{limit[:3]: limit.shadow_price for limit in s.binding} for s in (one, other)]
        assert prices[0] == pytest.approx(prices[1], rel=1e-3, abs=1e-6)
        assert one.variables.keys() == other.variables.keys()
        for name, values in one.variables.items():
            assert values == pytest.approx(other.variables[name], abs=1e-4)


@pytest.mark.parametrize("seed", [0, 2, 3, 6, 8, 9], ids=str)  # 2 and 8 have negative prices
def test_the_stack_equals_the_whole_model(seed):
    assert_same_as_the_whole_model(ExactProblem(with_batteries(seed), "cost"))


def test_it_does_so_with_reactive_power_and_widened_limits():
    case = with_batteries(0, reactive_control=True)
    assert_same_as_the_whole_model(ExactProblem(case, "losses", leeway=Leeway(1e-3, 1e-3)))


def test_it_does_so_for_each_weighted_scenario():
    case = pvgap.load_case("dc27-storage")
    scenario, weight = np.repeat(["a", "b"], 12).tolist(), np.repeat([2.0, 5.0], 12)
    assert_same_as_the_whole_model(
        ExactProblem(replace(case, scenario=scenario, weight=weight), "losses")
    )


def test_a_feeder_that_cannot_be_supplied_is_unsolved():
    case = with_batteries(0)
    case = replace(case, generators=(), grid=replace(case.grid, max_kw=1.0))
    with pytest.raises(Unsolved, match="Infeasible"):
        solve_stacked(Subproblem(problem := ExactProblem(case, "cost"), linked_hours(problem)[0]))
