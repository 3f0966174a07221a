"""The papers' data files, the judgement of a result, and the command."""

import math
import re
import shutil
import subprocess
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import cli

import pvgap
from cases.answer_readers.claims import published_claims
from validation.papers import figures, findings, reproduction, tables
from validation.papers.paper import BASE_CASE, load_paper, paper_keys
from validation.papers.reproduction import Finding
from validation.runs.run import ReferenceOptions
from validation.study.running import Execution

# Each paper has this many tables and figures, and this many results.
SIZES = {
    "alo-ac": (10, 9, 24),
    "alo-dc": (7, 10, 36),
    "alo-single": (2, 5, 18),
    "ssa-dc": (9, 9, 24),
    "vsa-dc": (12, 10, 30),
}
MISPRINTS = [("ac27", "co2", "alo"), ("dc69-60", "losses", "alo")]  # The tables' notes name them.


@pytest.mark.parametrize("key", paper_keys())
def test_every_table_and_figure_is_named_once(key):
    names = [row[0] for row in tables.contents(load_paper(key)).rows]
    for kind, count in zip(("Table", "Figure"), SIZES[key]):
        numbers = [int(n) for name in names if kind in name for n in re.findall(r"\d+", name)]
        assert sorted(numbers) == list(range(1, count + 1))


@pytest.mark.parametrize("key", paper_keys())
def test_the_printed_numbers_fit_each_other_and_the_audits_table(key):
    claims = {(c.case.name, c.objective, c.algorithm): c for c in published_claims()}
    paper, seen = load_paper(key), set()
    for row in (row for table in paper.tables if not table.methods for row in table.rows):
        if row.algorithm == BASE_CASE:
            continue
        seen.add(row[:3])
        cells = {name: float(cell) for name, cell in row.cells.items() if "/" not in cell}
        assert row.cells["value"] == claims[row[:3]].printed
        assert paper.statistic in claims[row[:3]].statistic
        if "reduction" in cells:
            base = float(paper.all_cells(row._replace(algorithm=BASE_CASE))["value"])
            error = cells["reduction"] - (100 - 100 * cells["value"] / base)
            assert (abs(error) > 0.01) == (row[:3] in MISPRINTS)
        if "distance" in cells:
            distance = math.hypot(cells["value"], cells["seconds"])
            assert cells["distance"] == pytest.approx(distance, abs=1e-3)
        if "total" in cells:
            kw = tuple(value for name, value in cells.items() if name.startswith("bus"))
            assert kw == claims[row[:3]].dispatch_kw
            assert (abs(sum(kw) - cells["total"]) > 0.025) == (row[:3] in MISPRINTS)
    assert len(seen) == SIZES[key][2]


def sample_of(values):
    """Runs on a problem whose optimum is 100."""
    summary = {"best": None, "mean": None, "worst": None, "std": None}
    if values:
        summary = {"best": min(values), "mean": np.mean(values), "worst": max(values)}
        summary["std"] = np.std(values, ddof=1)
    optimum = SimpleNamespace(case=pvgap.load_case("dc21-20"), gap=lambda value: value - 100)
    return SimpleNamespace(summary=summary, feasible=values, optimum=optimum)


@pytest.mark.parametrize(
    ("statistic", "value", "std", "ours", "expected"),
    [
        ("mean", "102.00", "0.5", [101.8, 102.6], Finding.AGREES),
        ("mean", "100.02", "0.03", [101.5, 104.0], Finding.WORSE),
        ("mean", "110.00", "1.0", [104.0, 105.0], Finding.BETTER),
        ("mean", "100.50", "2.0", [101.0, 103.0], Finding.NOT_SETTLED),
        ("mean", "102.00", "0.5", [], Finding.NOT_SETTLED),
        ("mean", "101.10", "0.1", [101.0, 103.0, 104.0], Finding.WORSE),
        ("not stated", "101.10", "0.1", [101.0, 103.0, 104.0], Finding.AMONG_OUR_RUNS),
        ("one dispatch", "100.00", None, [100.004, 103.0], Finding.AGREES),
        ("one dispatch", "100.00", None, [100.006, 103.0], Finding.WORSE),
        ("one dispatch", "102.00", None, [100.0, 103.0], Finding.AMONG_OUR_RUNS),
    ],
)
def test_a_finding(statistic, value, std, ours, expected):
    paper = replace(load_paper("alo-dc"), statistic=statistic)
    assert reproduction.finding({"value": value, "std": std}, sample_of(ours), paper) is expected


def test_the_sampling_error_is_where_scipys_t_test_turns():
    ours = [101.0, 102.5, 104.0]
    error = reproduction.sampling_error({"value": "200", "std": "0.4"}, sample_of(ours), 100)
    test = stats.ttest_ind_from_stats(error, np.std(ours, ddof=1), 3, 0, 0.8, 100)
    assert test.pvalue == pytest.approx(0.05)


def brief_reproduction(key, case, folder):
    """The paper's tables about one feeder, with two iterations in each run."""
    paper = load_paper(key)
    kept = [table for table in paper.tables if table.rows[0].case == case]
    paper = replace(paper, tables=kept, settings={**paper.settings, "iterations": 2})
    execution = Execution(
        out=folder,
        command="",
        rerun=[],
        reference_options=ReferenceOptions(),
        references=[],
        jobs=1,
        scheduler=None,
        progress=lambda done, total: None,
    )
    return reproduction.reproduce(paper, 1, 0, execution)


def test_the_extremes_of_the_ac_base_case_have_the_papers_places_and_hours(folder):
    done = brief_reproduction("alo-ac", "ac27", folder / "study")
    part = tables.report_tables(done, done.paper.tables[0])["table-10a"]
    assert part.rows[0][-3:] == ["0.9664/10/21", "1/1/All", "91.4469/5/21"]
    assert part.rows[1][-3:-1] == ["0.9664/10/21", "1.0000/1/All"]
    assert re.fullmatch(r"91\.44\d\d/5/21", part.rows[1][-1])
    settings = {row.title: row.sample.settings for row in done.results}
    assert settings["CBGA"]["operators"] == "one-point"
    assert (settings["ALO"]["rule"], settings["ALO-Eq33"]["rule"]) == ("mirjalili", "ac-paper")
    assert "agree with 0 of the paper's 12 results" in findings.headline(done)
    first, *_ = figures.drawings(done, done.paper.figures[-1]).values()
    assert len(first.draw().axes) == 3


def test_the_power_flows_take_the_papers_iterations_and_the_bars_show_the_table(folder):
    done = brief_reproduction("vsa-dc", "dc33", folder / "study")
    assert [row.ours["iterations"] for row in done.rows[1]] == [185, 8]
    assert "and 3.1 times in the paper" in findings.on_the_whole(done)[-1]
    made = tables.report_tables(done, done.paper.tables[1])["table-11"]
    assert made.rows[1][1:3] == ["VSA", "1225.2909"]
    rows = [row for row in done.rows[11] if row.sample]
    published, _ = figures.bars(rows, "reduction", "vsa").axes
    assert published.patches[0].get_height() == pytest.approx(43.9555 - 41.9033)
    assert figures.drawings(done, done.paper.figures[-1])["vsa-dc-figure-10a"].draw().axes
    (axes,) = figures.curves([pvgap.load_case("dc33")], "pv").axes
    assert axes.lines[0].get_ydata()[11] == pytest.approx(0.62572)


def test_the_command_writes_its_files_from_the_stored_runs(folder):
    printed = cli("reproduce", "alo-single", "--runs", 2, "--jobs", 1, "--out", "out").stdout
    results = pd.read_csv("out/results.csv")
    assert list(results) == ["table", "problem", "algorithm", "published", "ours", "optimum"]
    assert results.iloc[0, :4].tolist() == ["Table 1", "dc21-20 losses", "alo", 13.18]
    summary = pvgap.open_study("out/study").summary
    assert summary.certified.all()
    np.testing.assert_allclose(results[["ours", "optimum"]], summary[["best", "optimum"]])
    page = (folder / "out/report.html").read_text(encoding="utf-8")
    for text in (page, " ".join(printed.split())):
        assert "ALO-Eq11 is worse than published on all 6 problems" in text
        assert "is a reconstruction" in text
        assert "line 2 joins buses 1 and 3" in text
    assert r"{\thetable}{2c}" in (folder / "out/tables.tex").read_text(encoding="utf-8")
    if shutil.which("pdflatex"):
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "tables.tex"]
        subprocess.run(command, cwd="out", check=True, capture_output=True)
    refused = cli("reproduce", "alo-single", "--out", "out/study", code=2)
    assert "it holds a study" in refused.output


def test_the_papers_are_listed_and_bad_input_writes_nothing(folder):
    assert all(key in cli("reproduce").stdout for key in SIZES)
    assert "alo-dc" in cli("reproduce", "alo_dc", code=2).output
    assert "runs" in cli("reproduce", "alo-dc", "--runs", 0, code=2).output
    assert not list(folder.iterdir())
