import csv
import json
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from matplotlib.cbook import boxplot_stats
from support import cli, cli_json, with_grid

import pvgap
from cases import load_case
from validation.report import numbers
from validation.report.sections import Section
from validation.report.standings import standings
from validation.report.tables import latex
from validation.report.tables.problem import results_table
from validation.report.tables.table import ReportTable

NASTY = "=1<script>%_&[b]$^\\Ω"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def dc33(tmp_path_factory):
    out = tmp_path_factory.mktemp("dc33")
    return pvgap.study("dc33", "cost", ["vsa", "de"], budget=3000, hourly="both", jobs=1, out=out)


def test_the_report_is_one_file_that_opens_with_the_finding(dc33):
    page = Page(dc33.folder / "report.html")
    assert all(link.startswith("data:") for link in page.links)
    assert len(page.links) == len(list(dc33.folder.glob("figures/*.pdf"))) == 19
    order = [
        "gap is how far",
        "Whole-day search",
        "vortex search algorithm (VSA)",
        "the gap of every run",
        "--set vsa.population=15",
        "Wilcoxon rank-sum test of",
        "Friedman test",
        "7137.1873",
        "Box plot",
        "Voltage at each bus",
        "Loading of each line",
        "budget=3000",
        "Parameters of the algorithms",
    ]
    positions = [page.text.index(words) for words in order]
    assert positions == sorted(positions)
    assert "published result" not in page.text
    assert "same number of evaluations, 3,000" in page.text
    header = (dc33.folder / "runs.csv").read_text().splitlines()[0]
    assert header.startswith(
        "case,objective,algorithm,run,value,feasible,gap_pct,evaluations,seconds"
    )
    assert [sample.published is not None for sample in dc33.samples] == [True, False, False, False]


def test_every_latex_table_has_its_own_label_and_fits_17_cm_without_shrinking(dc33, folder):
    source = (dc33.folder / "tables.tex").read_text(encoding="utf-8")
    many = [f"algorithm {k}" for k in range(14)]
    wide = ReportTable("Wide", ["Problem", *many], [["dc33, losses", *["0.01234 (10)"] * 14]] * 60)
    source = source.replace(r"\end{document}", latex.table_source(wide, "wide") + r"\end{document}")
    labels = re.findall(r"\\label\{([a-z0-9:-]+)\}", source)
    assert len(set(labels)) == source.count(r"\begin{table}") > 15
    assert source.count("0.01234 (10)") == 14 * 60
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    (folder / "t.tex").write_text(source.replace(latex.SHRINK_IF_WIDE, "{%"), encoding="utf-8")
    log = subprocess.run(["pdflatex", "-draftmode", "t.tex"], capture_output=True, input=b"")
    assert log.returncode == 0
    assert not re.findall(rb"Overfull.*|Float too large.*", log.stdout)


def test_a_box_plot_shows_the_quartiles_and_the_bus_voltages_are_the_best_runs(dc33):
    section = Section(standings(dc33)[0], 0, 1, True)
    lines = section.drawings["box"].draw().axes[0].lines
    (expected,) = boxplot_stats([entry.gap for entry in dc33.samples[0].feasible])
    keys = "whislo", "q1", "q3", "whishi"
    assert lines[0].get_xdata()[[0, 1, 3, 4]] == pytest.approx([expected[key] for key in keys])
    assert lines[1].get_xdata()[0] == pytest.approx(expected["med"])

    axes = section.drawings["buses"].draw().axes[0]
    drawn = {line.get_label(): line.get_ydata()[~np.isnan(line.get_xdata())] for line in axes.lines}
    hour = int(axes.get_ylabel().split()[3])
    for label, answer in (("base case", None), ("DE", dc33.samples[1].best.dispatch_kw)):
        assert drawn[label] == pytest.approx(pvgap.flow("dc33", answer).voltage_pu[:, hour - 1])


def test_the_hours_add_up_to_the_gap_and_headroom_is_real(dc33):
    for sample in dc33.samples:
        assert sample.gap_by_hour.sum() == pytest.approx(sample.summary["mean_gap_pct"])
    entry, optimum = dc33.samples[0].best, dc33.optima[0]
    k = [row[:3] for row in optimum.binding].index(("current", "11", 12))
    assert entry.headroom[k] == pytest.approx(
        55 - pvgap.flow("dc33", entry.dispatch_kw).current_a[10, 11]
    )


def test_stored_histories_keep_the_evaluations_to_each_target(dc33):
    entry = dc33.samples[3].best
    history = pvgap.search("dc33", "cost", "de", entry.seed, budget=3000, hourly=True).history
    for target in (1, 0.1, 0.01):
        assert (
            entry.evaluations_to(target) == history[history.gap_pct <= target].evaluations.iloc[0]
        )


def test_unequal_budgets_and_infeasible_runs_are_in_plain_sight(folder):
    def greedy(problem):
        problem(np.tile(problem.upper, (10, 1)))

    settings = {"population": 10, "iterations": 9}
    results = pvgap.study("classroom", "cost", [greedy, "de"], settings=settings, jobs=1)
    (form,) = standings(results)
    assert "from 10 to 100 evaluations" in form.budgets
    assert [row[:3:2] for row in form.ranking_table().rows] == [
        ["DE", "5 of 5"],
        ["greedy", "0 of 5"],
    ]
    assert form.headline.startswith("DE comes closest")
    (few,) = standings(pvgap.open_study(results.folder, runs=2))
    assert few.headline.startswith("There are too few runs")
    assert results_table(results.samples).rows[0][2:] == ["–"] * 6


def test_without_a_certificate_gaps_are_to_the_best_known_answer_and_nothing_is_optimal(folder):
    case = with_grid(load_case("classroom"), price_usd_per_kwh=(0.2, -0.1, 0.2))
    case = replace(case, source=load_case("dc69-20").source)

    def idle(problem):
        problem(problem.lower[None])

    results = pvgap.study(case, "cost", idle, runs=1, jobs=1, out="out", time_limit=0)
    text, best = Page(folder / "out/report.html").text, results.optima[0]
    assert f"Its value is {best.value:.4f} USD" in text
    assert case.source.reconstruction in text
    value = results.runs.value[0]
    low, high = (100 * (value - x) / abs(best.value) for x in (best.value, best.lower_bound))
    assert results.runs.gap_to_bound_pct[0] == pytest.approx(high)
    tables = (folder / "out/tables.tex").read_text(encoding="utf-8").replace("tab:optima", "")
    terminal = " ".join(cli("report", "out").stdout.split())
    for shown in (text, tables, terminal):
        assert numbers.gap(low) in shown and numbers.gap(high) not in shown
        assert numbers.gap(high - low) in shown and "to the best known answer" in shown
    figures = [path.read_text(encoding="utf-8") for path in folder.glob("out/figures/*.svg")]
    assert not re.findall(
        r"(?i).{20}(?:optim|global).*", " ".join([text, tables, terminal, *figures])
    )


def write_nasty_case(folder, name):
    cli("cases", "--export", "classroom", folder)
    text = (folder / "classroom.toml").read_text()
    for old in ('"classroom"', '"pv"', '"farm"'):
        text = text.replace(old, json.dumps(name))
    (folder / "classroom.toml").write_text(text)
    branches = folder / "classroom_branches.csv"
    branches.write_text(
        branches.read_text().replace("farm", name).replace("spur", name), encoding="utf-8"
    )
    return "classroom.toml"


def test_a_users_text_stays_text_in_every_file(folder):
    name = NASTY
    case = write_nasty_case(folder, name)
    shown = cli(
        "study", case, "--objectives=cost", "--algorithms=de", "--runs=1", "--budget=200", "--out=s"
    )
    assert name in shown.stdout
    cli("solve", case, "--out", "s")
    assert cli_json("check", case, "s/dispatch.csv")["gap_pct"] == pytest.approx(0, abs=1e-9)
    for suffix in ("tex", "gms", "nl"):
        cli("model", case, "--out", f"s/model.{suffix}")

    page = Page(folder / "s/report.html")
    assert "script" not in page.tags
    assert name in page.text
    for path in folder.glob("s/*.csv"):
        cells = [
            cell
            for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
            for cell in row
        ]
        assert not any(cell.startswith("=") for cell in cells)
    assert all(
        "<script" not in path.read_text(encoding="utf-8") for path in folder.glob("s/figures/*.svg")
    )
    assert name not in (folder / "s/model.gms").read_text(encoding="ascii")
    for path in folder.glob("s/*.tex"):
        assert latex.escape(name) in path.read_text(encoding="utf-8")
        if shutil.which("pdflatex"):
            compiled = subprocess.run(
                ["pdflatex", "-draftmode", "-halt-on-error", path], capture_output=True, input=b""
            )
            assert compiled.returncode == 0, re.findall(rb"!.*", compiled.stdout)


def test_latex_escapes():
    assert latex.escape("50%_&ñ<Ω") == r"50\%\_\&ñ\textless{}(U+03A9)"
