import pytest
from support import ROOT

import pvgap

HARD = ROOT / "tests/data/hard"


def test_a_best_plan_of_nearly_no_losses_does_not_cut_the_ranking_short():
    best = pvgap.solve(HARD / "ranking-cut-by-ceiling", "losses")
    assert best.certified and not best.notes
    assert list(best.alternatives.buses) == ["2, 4", "1, 4", "3, 4", "4", "2, 3"]
    expected = [0.00008, 2.23081, 2.24658, 3.39079, 5.7561]
    assert list(best.alternatives.value) == pytest.approx(expected, abs=1e-5)


def test_a_ranking_holds_the_plans_that_leave_out_a_whole_kind():
    ranked = pvgap.solve(HARD / "ranking-omits-a-kind", "cost").alternatives[3:]
    assert list(ranked.buses) == ["capacitor bank 4", "capacitor bank 5"]
    assert list(ranked.value) == pytest.approx([1571.60, 1571.89], abs=0.01)
