"""On a meshed network, the proof on the ports has the first turn, and the tree search follows."""

from dataclasses import replace

import pytest
from certificates import siting_trial

import pvgap
from nlp_model.on_ports import solving
from nlp_model.proofs.proof import Clock


def test_three_units_on_ieee33_with_its_ties_closed():
    best = pvgap.solve(pvgap.load_case("ieee33").with_open_lines([]).with_sites(3), "losses")
    assert best.certified and best.value == pytest.approx(41.9053, abs=1e-4)
    assert [site.bus for site in best.answer.plan] == ["8", "25", "32"]


def test_enumeration_beats_no_certificate_under_a_negative_price():
    found = siting_trial(104)
    assert found["group"] == "meshed, negative price"
    assert found["certified"] and -1e-6 <= found["other_above"] <= 1e-3


def test_the_tree_search_closes_what_the_ports_leave_open(monkeypatch):
    case = pvgap.load_case("ieee33").with_open_lines([])
    case = replace(case, siting=pvgap.Siting(1, buses=[6, 18, 29]))
    proofs, on_ports = [], solving.plans_on_ports

    def without_time(subproblem, clock, *others):
        found = on_ports(subproblem, Clock.running_for(-1), *others)
        proofs.append(found[0])
        return found

    monkeypatch.setattr(solving, "plans_on_ports", without_time)
    best = pvgap.solve(case, "losses")
    assert best.certified and not proofs[0].is_closed
    assert best.value <= proofs[0].incumbent.value + 1e-9
