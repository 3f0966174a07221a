"""The headline and the tables, from runs whose gaps are chosen."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import optimum

from validation.report.figures.gaps import box_plot, convergence
from validation.report.figures.style import styled
from validation.report.standings import Standings
from validation.study.names import Name
from validation.study.samples import Entry, Sample

SPREAD = np.linspace(0, 0.9, 8)


def standings(*problems, evaluations=(100, 100, 100), budget=None, control=None):
    """Each problem gives the least gap of the algorithms A, B and C."""
    best = optimum("classroom", "cost")

    def sample(name, gaps, spent):
        entries = [
            Entry(k, evaluations=spent, value=best.value * (1 + gap / 100), gap=gap)
            for k, gap in enumerate(gaps)
        ]
        return Sample(best, Name(name, name, name), "whole-day", entries)

    grid = [
        [sample(name, least + SPREAD, n) for name, least, n in zip("ABC", row, evaluations)]
        for row in problems
    ]
    return Standings(["a problem"] * len(grid), grid, budget, control)


@pytest.mark.parametrize(
    ("problems", "opening"),
    [
        ([(1, 2, 3)], "A comes closest. On average, it ends 1.45 % above the certified optimum."),
        ([(1, 1.01, 1.02)], "No algorithm is a clear winner. On average, they end 1.45 to 1.47 %"),
        ([(3, 1, 1.01)], "There is no clear winner among B and C."),
        ([(1, 2, 3), (1, 2, 3), (1, 1.01, 3)], "A comes closest."),
        ([(1, 2, 3), (1, 1.01, 3), (1, 1.01, 3)], "There is no clear winner among A and B."),
        ([(1, 2, 3), (1, 2, 3), (2, 1, 3)], "There is no clear winner among A and B."),
    ],
)
def test_a_winner_must_beat_every_rival_on_most_problems_and_lose_on_none(problems, opening):
    assert standings(*problems).headline.startswith(opening)


def test_the_evidence_and_the_wilcoxon_table_agree():
    form = standings((1, 2, 3), (1, 1.01, 3), (2, 1, 3))
    assert "closer than B on 1 of 3 problems, and farther on 1" in form.evidence
    assert form.wilcoxon_table().rows[-1] == ["+ / = / -", "1 / 1 / 1", "3 / 0 / 0"]
    assert form.gap_table().best == {(0, 1), (1, 1), (2, 2)}


def test_friedman_ranks_over_the_problems_or_else_over_the_runs():
    problems = [(1, 2, 3)] * 4 + [(2, 1, 3)] * 2
    table = standings(*problems).friedman_table()
    assert table.rows == [["A", "1.33"], ["B", "1.67"], ["C", "3.00"]]
    assert (
        f"= {stats.friedmanchisquare(*np.transpose(problems)).statistic:.2f}, permutation"
        in table.note
    )
    assert "chi-square = 16.00" in standings((1, 2, 3)).friedman_table().note


def test_no_test_is_reported_where_the_first_screen_says_that_none_is_possible():
    form = standings(*[(1, 2, 3)] * 6)
    few = [[replace(sample, entries=sample.entries[:3]) for sample in row] for row in form.grid]
    form = replace(form, grid=few)
    assert form.evidence.startswith("A statistical test needs")
    assert form.friedman_table().note.startswith("There are too few runs for a test.")


@pytest.mark.parametrize("gaps", [(1, 2, 9), (1, 2, 8, 9), (1, 3, np.inf, np.inf, np.inf)])
def test_the_convergence_ends_at_the_median_and_the_quartiles_of_the_box(gaps):
    entries = [
        Entry(k, evaluations=100, value=1.0, gap=gap, history=np.array([[10, 50], [100, gap]]))
        for k, gap in enumerate(gaps)
    ]
    samples = [replace(standings((1, 2, 3)).grid[0][0], entries=entries)]
    with styled():
        curves, box = convergence(samples).axes[0], box_plot(samples).axes[0]
    low, median, high = np.percentile([gap for gap in gaps if gap < np.inf], [25, 50, 75])
    assert curves.lines[0].get_ydata()[-1] == box.lines[1].get_xdata()[0] == median
    band = curves.collections[0].get_paths()[0].vertices
    assert set(band[band[:, 0] == 100, 1]) == {low, high} == set(box.lines[0].get_xdata()[1::2])


def test_a_budget_is_advised_only_where_none_was_given():
    assert "--budget" in standings((1, 2, 3), evaluations=(100, 40, 100)).budgets
    assert standings((1, 2, 3), evaluations=(100, 40, 100), budget=100).budgets == (
        "B stopped by itself, after 40 evaluations in a run, where the budget was 100."
    )


def test_holms_correction_covers_only_the_comparisons_of_the_control():
    problem = (2, 1, 3)
    raw = 2 / 12870  # Eight runs that all beat eight others are one of 16 choose 8 orders.
    assert [pair.p_holm for pair in standings(problem).comparisons[0]] == pytest.approx(
        [3 * raw] * 3
    )
    form = standings(problem, control="A")
    pairs = form.comparisons[0]
    assert [(pair.first, pair.second) for pair in pairs] == [("A", "B"), ("A", "C")]
    assert [pair.p_holm for pair in pairs] == pytest.approx([2 * raw] * 2)
    assert form.headline.startswith("A is ahead of C, and behind B. On average, it ends 2.45 %")
    assert "A is significantly farther from the optimum than B" in form.evidence
    assert standings(problem, control="B").headline.startswith("B comes closest")


def test_one_problem_has_no_table_with_a_row_for_each_problem():
    assert standings((1, 2, 3)).tables["gaps"] is None
    assert len(standings((1, 2, 3), (1, 2, 3)).tables["gaps"].rows) == 2
