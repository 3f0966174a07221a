"""Plans of every kind, small values and scenarios, as the report shows them."""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from support import cli

import pvgap
from cases import Answer, Site, load_case
from cases.case import with_choice
from powerflow import Replay
from validation.report import facts, findings, numbers
from validation.report.figures import flows
from validation.report.figures.feeder import bus_layout, feeder
from validation.report.figures.style import styled
from validation.report.tables import plans
from validation.report.values import measure
from validation.runs.entrants import Entrant
from validation.study.names import Name
from validation.study.parameters import Setup, is_as_published
from validation.study.placement import placement

OPEN = ("7", "9", "14", "32", "37")
SITES = (Site("13", 800), Site("30", 0, 900, kind="capacitor"))


def planned():
    case = with_choice(load_case("ieee33").with_sites(1), pvgap.CapacitorSiting, count=2)
    case = with_choice(case, pvgap.Switching)
    return Replay(case)(Answer.of(case, None, None, SITES, OPEN))


def test_each_choice_has_its_column_and_its_words():
    flow = planned()
    assert plans.plan_cells(flow) == {
        "PV unit (bus: kW)": "13: 800",
        "Capacitor banks (bus: kvar)": "30: 900",
        "Open lines": "7, 9, 14, 32, 37",
    }
    assert plans.plan_cells(Replay(flow.case)())["Open lines"] == "33, 34, 35, 36, 37"
    assert facts.plan(flow) == (
        "PV unit of 800.0 kW at bus 13; capacitor bank of 900.0 kvar at bus 30; "
        "open lines 7, 9, 14, 32, 37"
    )
    chosen = placement(flow.case, flow.answer)
    assert plans.placement_text(flow.case, chosen) == (
        "PV unit at 13; capacitor bank at 30; open lines 7, 9, 14, 32, 37"
    )
    swapped = (Site("30", 800), Site("13", 0, 900, kind="capacitor"))
    assert placement(flow.case, replace(flow.answer, plan=swapped)) != chosen


def test_the_diagram_has_each_part_of_a_plan_in_its_place():
    flow = planned()
    place = dict(zip((bus.name for bus in flow.case.buses), bus_layout(flow.case)))
    with styled():
        axes = feeder(flow).axes[0]
    drawn = {collection.get_label(): collection for collection in axes.collections}
    assert drawn["new PV unit"].get_offsets().tolist() == [place["13"].tolist()]
    assert drawn["new capacitor bank"].get_offsets().tolist() == [place["30"].tolist()]
    crosses = drawn["open line"].get_offsets().tolist()
    assert len(crosses) == 5
    assert crosses[0] == ((place["7"] + place["8"]) / 2).tolist()
    ties = [{tuple(path[0]), tuple(path[-1])} for path in drawn["closed tie line"].get_segments()]
    ends = (("8", "21"), ("9", "15"), ("12", "22"), ("18", "33"))
    assert ties == [{tuple(place[bus]) for bus in pair} for pair in ends]
    assert {"13: 800 kW", "30: 900 kvar", "line 37"} <= {text.get_text() for text in axes.texts}


def test_a_voltage_curve_joins_only_buses_that_a_closed_line_joins():
    flow = planned()
    with styled():
        (curve, *_) = flows.bus_voltages([(flow, {"label": "plan"})], 0).axes[0].lines
    places = curve.get_xdata()
    joined = {(int(a) + 1, int(b) + 1) for a, b in pairwise(places) if np.isfinite(a + b)}
    closed = [line for line in flow.case.all_lines if line.name not in OPEN]
    ends = {(int(line.from_bus), int(line.to_bus)) for line in closed}
    assert joined == {(a, b) for a, b in ends if b == a + 1}
    assert places[curve.get_markevery()].tolist() == [32]  # Bus 33 hangs on a tie, so it is a dot.


def test_half_hours_are_not_called_hours(folder):
    case = replace(load_case("classroom"), step_h=0.5)
    case.save("half")
    case_file, text = "half/case.toml", "period,pv\n1,0\n2,900\n3,0\n"
    Path("mine.csv").write_text(text)
    printed = [cli("solve", case_file), cli("check", case_file, "mine.csv", code=1)]
    printed += [cli("flow", case_file), cli("model", case_file, "--hour", 2)]
    for result in printed:
        assert re.search(r"(?i)period", result.stdout)
        assert not re.search(r"(?i)hours? +(\d|pv|Unit)", result.stdout)


def test_the_losses_of_one_period_are_a_power_whatever_its_length():
    case = replace(load_case("ieee33"), step_h=0.25)
    flow = pvgap.flow(case)
    assert measure(case, "losses").text(flow.losses_kwh) == f"{flow.losses_kw[0]:.4f} kW"
    assert measure(load_case("dc33"), "losses").text(2.5) == "2.5000 kWh"
    assert measure(case, "losses/base + voltage_deviation").heading() == "Weighted sum"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (9000, "9000.0000"),
        (0.0009, "0.000900000"),
        (-1.23456789e-5, "-0.0000123457"),
        (-0.0, "0.0000"),
    ],
)
def test_small_values_keep_six_digits(value, text):
    assert numbers.value(value) == text


def test_scenarios_have_their_names_and_curtailment_counts_their_weights():
    case = replace(load_case("classroom"), scenario=("dry", "wet", "wet"), weight=(100, 2, 2))
    with styled():
        figure = flows.curtailment(pvgap.flow(case))
    assert [label.get_text() for label in figure.axes[0].get_xticklabels()] == [
        "dry \N{MULTIPLICATION SIGN}100",
        "wet \N{MULTIPLICATION SIGN}2",
    ]
    lost = np.dot(case.upper_kw.sum(axis=0), (100, 2, 2)) * case.step_h
    assert f"curtailed, {lost:,.0f} kWh" in [text.get_text() for text in figure.legends[0].texts]


def test_a_small_budget_gets_a_warning_that_its_own_cure_ends():
    def warnings(population, budget):
        setup = Setup(Name("alo", "ALO", ""), "alo", {"population": population})
        return findings.on_few_iterations([setup], budget)

    (warning,) = warnings(95, 10_000)
    assert "few iterations (105) for ALO" in warning  # After the start, 9,905 / 95 is 104.3.
    assert warning.endswith("--set alo.population=30.")
    assert warnings(95, 500)[0].endswith("population=10.")
    assert (
        warnings(30, 10_000)
        == warnings(10, 500)
        == warnings(95, 50_000)
        == warnings(95, None)
        == []
    )


def test_only_runs_with_the_papers_own_settings_are_compared_with_it():
    case, inputs = load_case("dc33"), {"budget": None, "penalty": 1000.0, "encoding": "available"}
    papers = {"population": 95, "iterations": 972, "patience": 292}
    papers = Entrant("alo", "alo").settings(case) | papers
    assert is_as_published("alo", papers, case, inputs)
    assert not is_as_published("alo", papers | {"population": 30}, case, inputs)
    assert not is_as_published("alo", papers, case, inputs | {"budget": 10**5})
