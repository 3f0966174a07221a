"""The bound in the space of the decisions, held against power flows that could refute it."""

from dataclasses import replace

import numpy as np
import pytest
from unbalanced import VILLAGE, case_of, with_limits

from cases import Generator, Siting
from nlp_model.on_ports.posing import Posing
from nlp_model.proofs.ports import bound
from nlp_model.proofs.ports.problem import Point
from nlp_model.proofs.ports.sites import Screen, SitingProblem
from nlp_model.solving.subproblem import ExactProblem


def posed(objective, candidates=()):
    """Two periods with loads of every model, a line's ampacity and a ban on export."""
    case = with_limits(case_of(VILLAGE), 0.9, 1.07).with_grid(min_kw=0, price_usd_per_kwh=0.1)
    lines = [replace(e, imax_a=70.0) if e.name == "d" else e for e in case.circuit.elements]
    case = replace(
        case,
        circuit=replace(case.circuit, elements=lines),
        generators=[Generator(bus, bus, 700, om_usd_per_kwh=0.01) for bus in ("l2.3", "b5.1.2")],
        demand_pu=[0.9, 0.6],
        siting=Siting(2, max_kw=1500, availability=[0.6, 1]) if candidates else None,
    )
    return Posing(ExactProblem(case, objective), candidates).problem([1, 2])


def feasible_points(problem, low, high, rng, count=15):
    points = (problem.point(rng.uniform(low, high)) for _ in range(count))
    return [point for point in points if point.is_feasible]


def form_at(form, point):
    return np.append(point.x, 1) @ form @ np.append(point.x, 1)


def margins_over_the_bound(objective):
    """Each bound is made at a point that is neither optimal nor a solution of the equations."""
    problem, rng, margins = posed(objective), np.random.default_rng(0), []
    for _ in range(12):
        low, high = np.sort(rng.uniform(problem.low, problem.high, (2, len(problem.low))), axis=0)
        exact = problem.point(rng.uniform(low, high))
        states = (replace(s, i=s.i + rng.normal(0, 1e-4, len(s.i))) for s in exact.states)
        mu = (exact.excess > -0.1) * rng.uniform(0, 0.02, len(exact.excess))
        periods = bound.lagrangians(Point(exact.x, tuple(states)), rng.integers(2) * mu)
        form = bound.underestimate(periods, low, high, rng.choice(bound.WEIGHTS))
        least = bound.box_bound(periods, exact.x, low, high)
        for point in feasible_points(problem, low, high, rng):
            margins += [point.value - form_at(form, point), point.value - least]
    assert len(margins) > 150
    return np.array(margins)


@pytest.mark.parametrize("objective", ["losses", "cost"])
def test_no_feasible_point_lies_under_the_bound_unless_kappa_is_too_small(objective, monkeypatch):
    assert margins_over_the_bound(objective).min() >= 0
    sector = bound.sector
    monkeypatch.setattr(bound, "sector", lambda *arguments: sector(*arguments) / 10)
    assert (margins_over_the_bound(objective) < 0).sum() > 20


@pytest.mark.parametrize("objective", ["losses", "cost"])
def test_no_plan_lies_under_its_quadratic_unless_kappa_is_too_small(objective, monkeypatch):
    siting = SitingProblem(posed(objective, ["b2", "b4", "b6", "lv"]), 4, 3, 2)
    plans, x = np.array([[0, 1], [0, 3], [1, 2], [2, 3]]), [0, 0.9, 0, 0.3, 0.2, 0.1, 0.2, 0.2]

    def margins():
        screen, rng = Screen(siting, siting.whole.point(np.array(x))), np.random.default_rng(0)
        # Multipliers only lower the bound away from the limits, so the test is sharper without.
        screen.periods = bound.lagrangians(screen.point, 0 * screen.point.excess)
        (forms, holds), lowest = screen.forms(plans, 1.0), screen.bounds(plans, 1.0, np.inf)
        assert holds.all()
        for plan, form, least in zip(plans, forms, lowest):
            one = siting.held_to(plan)
            for point in feasible_points(one, one.low, 0.6 * one.high, rng):
                yield from (point.value - form_at(form, point), point.value - least)

    assert min(margins()) >= 0
    sector = bound.sector
    monkeypatch.setattr(bound, "sector", lambda *arguments: sector(*arguments) / 10)
    assert min(margins()) < 0


@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_least_value_of_a_form_is_under_all_of_its_values(count):
    rng = np.random.default_rng(count)
    forms = rng.normal(size=(30, count + 1, count + 1))
    forms = np.r_[forms + forms.swapaxes(1, 2), forms @ forms.swapaxes(1, 2)]
    low, high = np.sort(rng.normal(size=(2, len(forms), count)), axis=0)
    shares = rng.uniform(-0.5, 1.5, (3000, 1, count)).clip(0, 1)
    points = np.pad(low + shares * (high - low), [(0, 0), (0, 0), (0, 1)], constant_values=1)
    sampled = np.einsum("spi,pij,spj->sp", points, forms, points).min(axis=0)
    least = bound.least(forms, low, high, low)
    assert (bound.convex_least(forms, low, high, high)[0] <= sampled).all()
    assert (least <= sampled).all()
    if count <= bound.MOST_FOR_FACES:
        assert least == pytest.approx(sampled, abs=0.1)


def test_units_too_large_for_a_factor_still_have_a_true_bound(monkeypatch):
    problem = posed("cost")
    problem, rng = replace(problem, high=30 * problem.high), np.random.default_rng(0)
    point, shifts, eigenvalues = problem.point(problem.low), [], np.linalg.eigvalsh
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda a: shifts.append(a) or eigenvalues(a))
    periods = bound.lagrangians(point, 0 * point.excess)
    form = bound.underestimate(periods, problem.low, problem.high, 1.0)
    points = feasible_points(problem, problem.low, problem.high / 30, rng)
    assert shifts and min(other.value - form_at(form, other) for other in points) >= 0
