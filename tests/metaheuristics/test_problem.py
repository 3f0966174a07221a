from dataclasses import replace

import numpy as np
import pytest
from equipped import equipped_feeder, random_vectors
from hypothesis import given
from hypothesis import strategies as st
from planned import CHOICES, EVERYTHING, MEASURES, ieee33_switching, planned_feeder

import pvgap
from cases import InputError, Siting, load_case
from metaheuristics.problem import Problem
from powerflow import BASE_KW, Replay, penalty_units
from powerflow.candidates import fitness as module
from powerflow.compiled import placing

seeds = st.integers(0, 10**6)
SITING = Siting(3, None, 150, [0.9, 0, 0.4], 0.02, True, 0.85, 900, 20, 0.1)


@given(seeds, st.booleans(), st.sampled_from(["available", "rated"]))
def test_the_fitness_is_the_replayed_value_plus_the_replayed_violations(seed, meshed, encoding):
    """Every point of the box keeps the limits of devices and plans, which have no penalty."""
    case = equipped_feeder(seed, meshed, siting=SITING if seed % 2 else None)
    assert_replayed(Problem(case, "cost", 7, encoding=encoding), seed)


def assert_replayed(problem, seed):
    replay, units = Replay(problem.case, tolerance=1e-12), penalty_units(problem.case)
    for vector in (*random_vectors(problem, 3, seed), problem.lower, problem.upper):
        flow, excess = replay(problem.answer(vector)), 0
        for kind, element, _, x in flow.violations:
            unit = units[kind][element] if isinstance(units[kind], dict) else units[kind]
            excess += x / (BASE_KW if kind.startswith(("grid", "total")) else unit)
        expected = flow.value(problem.objective) + problem.penalty * excess
        assert problem(vector) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("kind", ["dc", "equipped"])
@pytest.mark.parametrize("subset", range(16))
def test_so_it_is_for_every_quantity_and_every_set_of_choices(kind, subset):
    choices = [name for k, name in enumerate(CHOICES) if subset >> k & 1]
    assert_replayed(Problem(planned_feeder(subset, kind, *choices), EVERYTHING, 7), subset)


def test_the_best_of_all_radial_states_of_ieee33():
    names = ["losses", "voltage_deviation", "voltage_instability"]
    problem = Problem(ieee33_switching(), names)
    _, part = problem.evaluator.decoder.encoding.parts
    numbers = np.indices(part.lengths).reshape(5, -1) + 1.0
    states = np.sort(part.open_lines(numbers, placing.choose_lines), axis=0)
    vectors = numbers.T[np.unique(37 ** np.arange(5) @ states, return_index=True)[1]]
    fitness = problem(vectors)
    assert fitness.min(axis=0) == pytest.approx([139.551347, 0.04229732, 1.2738317], rel=1e-7)
    best = [" ".join(problem.answer(x).open_lines) for x in vectors[fitness.argmin(axis=0)]]
    assert best == ["7 9 14 32 37", "9 14 28 32 33", "7 9 14 28 32"]


def test_several_objectives_come_from_one_call():
    case, names = planned_feeder(3, "equipped", *CHOICES), ["cost", *MEASURES, "investment"]
    together = pvgap.problem(case, ",".join(names), penalty=5)
    x = random_vectors(together, 9, beyond=0.1)
    each = np.column_stack([Problem(case, name, 5, "matrix")(x) for name in names])
    np.testing.assert_allclose(together(x), each, rtol=1e-8)
    np.testing.assert_allclose(together(x[0]), each[0], rtol=1e-8)
    values, violations = together.value_and_violations(x)
    np.testing.assert_allclose(values + 5 * violations[:, None], each, rtol=1e-8)


@pytest.mark.parametrize("objective", ["loses", "0,6*losses", [], None])
def test_an_unknown_objective_is_refused(objective):
    with pytest.raises(InputError):
        Problem(load_case("dc33"), objective, method="matrix")


def test_the_default_penalty_follows_the_size_of_the_objective():
    def penalty(case, objective):
        return Problem(case, objective, method="matrix").penalty

    sited = load_case("ieee33").with_sites(2)
    assert penalty(sited, "losses") == penalty(load_case("dc33"), "cost") == 1000
    assert penalty(sited, "voltage_deviation") == 10
    assert penalty(sited, "1e6*voltage_deviation") == 1e7
    assert penalty(replace(sited, weight=8760), "losses") == 1e8
    assert penalty(ieee33_switching(), "losses") == 1e4


def test_a_problem_shares_no_array_with_its_caller():
    problem = Problem(load_case("dc33"), "cost")
    x = random_vectors(problem, 4)
    first, answer = problem(x), problem.answer(x[0])
    kept = first.copy()
    problem(x / 2)
    problem.lower[:], problem.upper[:], answer.kw[:] = -1, 0, 0
    assert first.tolist() == kept.tolist() == problem(x).tolist()


def test_kvar_is_a_share_of_what_the_inverter_can_give():
    case = equipped_feeder(0, batteries=())
    sunny = [replace(unit, availability=[1, 0, 1]) for unit in case.generators]
    problem = Problem(replace(case, generators=sunny), "cost")
    assert problem.upper.tolist() == [900, 900, 200, 200, 60, 60] + [1] * 5
    table = problem.dispatch([540, 900, 0, 0, 10, 57.6, -0.5, 1, 1, 1, -1])
    assert table.free_kvar.tolist() == pytest.approx([-360, 900, 0])
    assert table.roof_kvar.tolist() == pytest.approx([10 * 0.19**0.5 / 0.9, 0, -16.8])


def test_the_rated_box_is_cut_to_the_available_power_without_a_penalty():
    case = load_case("dc33")
    rated, available = Problem(case, "cost", encoding="rated"), Problem(case, "cost")
    assert rated.upper.tolist() == [2400] * 39
    vectors = random_vectors(rated, 5)
    assert rated(vectors) == pytest.approx(available(np.minimum(vectors, available.upper)))
    assert rated.decode(rated.upper).tolist() == case.upper_kw.tolist()
    assert rated(rated.upper + 1) - rated(rated.upper) == pytest.approx(39 * 1000 / BASE_KW)
    with pytest.raises(InputError, match="Choose available or rated"):
        Problem(case, "cost", encoding="rate")


def test_the_literatures_siting_vector():
    problem = Problem(load_case("ieee33").with_sites(3), "losses")
    assert problem.lower.tolist() == [1.5, 1.5, 1.5, 0, 0, 0]
    assert problem.upper.tolist() == [33.5, 33.5, 33.5, 3715, 3715, 3715]
    assert problem([30, 14.4, 23.5, 1071.4, 754, 1099.4]) == pytest.approx(71.4572, abs=1e-4)
    plan = problem.plan([30, 14.4, 23.5, 1071.4, 754, 0])
    assert plan[["bus", "kw", "kvar"]].to_numpy().tolist() == [["14", 754, 0], ["30", 1071.4, 0]]
    assert np.isfinite(problem([np.nan, np.inf, -np.inf, np.nan, 1, 1]))


@pytest.mark.parametrize("encoding", ["available", "rated"])
@pytest.mark.parametrize("method", ["sweep", "matrix"])
def test_periods_add_up_with_reactive_power_too(method, encoding):
    case = equipped_feeder(5, batteries=(), weight=[2, 1, 5])
    problem = Problem(case, EVERYTHING, 9, method, encoding)
    x = random_vectors(problem, 7, beyond=0.2)
    assert list(map(len, problem.parts)) == [5, 1, 5]
    hours = problem.by_period({k: x[:, problem.parts[k]] for k in (2, 0, 1)})
    assert sum(hours) == pytest.approx(problem(x), rel=1e-9)
    problem.by_period({k: np.nan * x[:, problem.parts[k]] for k in (2, 0, 1)})
    assert sum(problem.by_period({k: x[:, problem.parts[k]] for k in (2, 0, 1)})) == pytest.approx(
        sum(hours)
    )


def test_hourly_search_is_refused_where_periods_are_linked():
    with pytest.raises(InputError, match="batteries link the periods"):
        Problem(equipped_feeder(0), "cost").require_hourly()
    with pytest.raises(InputError, match="same bus and size in all periods"):
        Problem(equipped_feeder(0, batteries=(), siting=SITING), "cost").by_period({})
    one_period = Problem(load_case("ieee33").with_sites(2), "losses")
    x = random_vectors(one_period, 3)
    assert one_period.by_period({0: x[:, one_period.parts[0]]})[0] == pytest.approx(one_period(x))


def test_a_large_population_goes_through_in_batches(monkeypatch):
    case = load_case("dc27-storage")
    whole = Problem(case, "cost")
    monkeypatch.setattr(module, "MAX_VALUES", 500)
    x = random_vectors(whole, 11)
    assert Problem(case, "cost")(x) == pytest.approx(whole(x), rel=1e-9)


def test_a_case_without_decisions_is_refused():
    with pytest.raises(InputError, match="nothing to dispatch"):
        Problem(load_case("ieee33"), "losses")
