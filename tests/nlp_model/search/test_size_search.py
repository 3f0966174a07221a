from dataclasses import replace

import pytest
from support import random_feeder

import pvgap
from cases import CapacitorSiting, Siting
from nlp_model.search import size_search
from validation.reference.solving import forget

SUN = [0.3, 1.0, 0.6]
BANNED = {
    "three units": ("ac", {"siting": Siting(3, None, 500, SUN)}),
    "a least size": (
        "dc",
        {
            "groups": [
                pvgap.Group(
                    "solar",
                    2,
                    kind="generator",
                    min_count=2,
                    min_kw=100,
                    max_kw=700,
                    availability=SUN,
                )
            ]
        },
    ),
    "a fixed price": (
        "ac",
        {
            "groups": [
                pvgap.Group(
                    "pv",
                    2,
                    max_kw=900,
                    availability=SUN,
                    price_usd="2e4 + 300*size",
                    lifetime_years=20,
                    discount_rate=0.1,
                )
            ]
        },
    ),
    "banks in steps": (
        "ac",
        {
            "siting": Siting(1, None, 900, SUN),
            "capacitor_siting": CapacitorSiting(1, ["b2", "b4"], 200, 100),
        },
    ),
}


@pytest.mark.parametrize("name", BANNED)
def test_the_search_over_sizes_ranks_as_the_tree_does_under_a_ban_on_export(name, monkeypatch):
    """The two share no bound: one has tangent planes, and the other the cone with secant cuts."""
    kind, choices = BANNED[name]
    case = random_feeder(3, kind, 5)
    lines = [replace(line, imax_a=None) for line in case.lines]
    case = replace(case, lines=lines, generators=(), **choices)
    steps, step = [], size_search.SizeSearch._step
    monkeypatch.setattr(size_search.SizeSearch, "_step", lambda *a: steps.append(1) or step(*a))
    best = pvgap.solve(case, "cost")
    assert steps and best.certified and not best.notes
    assert "grid_min" in {limit.kind for limit in best.binding}
    forget()
    monkeypatch.setattr(size_search, "MOST_SIZES", 0)
    other = pvgap.solve(case, "cost")
    assert other.certified and not other.notes
    assert list(best.alternatives.value) == pytest.approx(list(other.alternatives.value), rel=1e-6)


def test_pv_for_the_least_annual_cost_without_export_is_certified():
    """The values are those of a separate power flow, with a local search on every set of buses."""
    best = pvgap.solve("ieee33-annual-pv", "cost")
    assert best.certified and not best.notes
    assert list(best.alternatives.buses[:2]) == ["11, 16, 31", "10, 16, 31"]
    assert list(best.alternatives.value[:2]) == pytest.approx([2300830.225, 2300831.773], abs=0.01)
    assert pvgap.flow("ieee33-annual-pv").cost_usd == pytest.approx(3553811.158, abs=1e-3)


def test_a_search_that_is_cut_short_says_how_many_sets_of_buses_are_open():
    case = pvgap.load_case("ieee33-annual-pv")
    case = replace(case, siting=replace(case.siting, count=2, buses=[6, 11, 16, 25, 31]))
    best = pvgap.solve(case, "cost", time_limit=0)
    assert not best.certified
    assert "sets of buses: 10 of the 10 may still hold a better plan" in " ".join(best.notes)
