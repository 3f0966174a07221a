"""The how-to for a paper, from its commands to the compiled pages."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text
from support import ROOT
from test_manual import run_blocks

import pvgap
from validation.report.figures.gaps import all_gaps
from validation.report.figures.style import styled
from validation.report.sections import Section
from validation.report.standings import standings
from validation.report.tables import plans

COLUMN_PT = 8.8 / 2.54 * 72


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        run_blocks(ROOT / "docs/how-to/write-a-paper.md")
    return folder


def test_the_paper_compiles_with_nothing_missing_or_too_wide(paper):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    for _ in range(2):
        command = ["pdflatex", "-draftmode", "-halt-on-error", "paper"]
        done = subprocess.run(command, cwd=paper, capture_output=True, input=b"")
        assert done.returncode == 0, re.findall(rb"!.*", done.stdout)
    assert not re.findall(rb"Overfull.*|.*undefined.*|.*multiply.*|Float too large.*", done.stdout)


def test_every_figure_is_as_wide_as_the_column_with_no_text_under_7_pt(paper):
    figures = list(paper.glob("study/figures/*.svg"))
    assert len(figures) > 12
    for path in figures:
        svg = path.read_text(encoding="utf-8")
        assert float(re.search(r'width="([\d.]+)pt"', svg)[1]) == pytest.approx(COLUMN_PT)
        assert min(map(float, re.findall(r"font[^;]*?([\d.]+)px", svg))) >= 7


def test_no_text_leaves_a_narrow_figure_and_the_feeders_labels_do_not_touch(paper):
    (form,) = standings(pvgap.open_study(paper / "study"))
    drawings = Section(form, 1, 2, True).drawings
    with styled(8.8):
        figures = [all_gaps(form.grid), drawings["buses"].draw(), drawings["feeder"].draw()]
        for figure in figures:
            box = figure.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
            assert (box.min > -0.01).all() and (box.max < figure.get_size_inches() + 0.01).all()
        boxes = [Text.get_window_extent(text).padded(-0.5) for text in figure.axes[0].texts]
    assert len(boxes) > 30
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_the_table_of_best_plans_holds_what_a_power_flow_gives(paper):
    study = pvgap.open_study(paper / "study")
    samples = study.rivals(study.optima[1], "whole-day")
    table = plans.best_runs_table(samples)
    assert table.header[1:3] == ["PV units (bus: kW)", "Losses (kW)"]
    # The literature has 225 kW and 0.9092 pu at bus 65 for the base case.
    assert table.rows[0] == ["Base case", "none", "224.9917", "–", "0.9092 (65)"]
    sample = next(sample for sample in samples if sample.best)
    flow = pvgap.flow(study.optima[1].case, sample.best.answer)
    lowest = flow.voltages.iloc[0]
    assert table.rows[2][2:] == [
        f"{flow.losses_kw.sum():.4f}",
        f"{100 * (1 - flow.losses_kw.sum() / 224.9917):.2f}",
        f"{lowest.min():.4f} ({lowest.idxmin()})",
    ]


def test_the_parameters_are_those_that_ran_and_each_label_is_unique(paper):
    source = Path(paper, "study/tables/parameters.tex").read_text(encoding="utf-8")
    assert re.search(r"MyAlgo &.* 30 & -- & shrink=0.985", source)
    assert re.search(r"ALO &.* 30 & 3 &", source)  # 100 evaluations: the start and three moves
    assert "patience" not in source
    labels = re.findall(r"\\label\{(.*?)\}", (paper / "study/tables.tex").read_text("utf-8"))
    assert sorted(labels) == sorted(f"tab:{path.stem}" for path in paper.glob("study/tables/*"))
