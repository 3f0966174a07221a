"""What is printed as feasible is feasible when the real readers take it back."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest
from support import cli, random_feeder, with_grid

import pvgap
from cases import Answer, CapacitorSiting, Site, Siting, load_case
from cases.answer_readers.any_form import read_answers
from powerflow import Replay
from validation.report import facts
from validation.report.figures.feeder import feeder
from validation.report.figures.style import styled
from validation.report.tables import plans
from validation.study.names import Name
from validation.study.samples import Entry, Sample


def on_a_limit(case, sites):
    """The flow of the largest multiple of these units that is feasible, to the last bit."""
    replay, low, high = Replay(case), 0.0, 1.0

    def scaled(share):
        plan = [replace(site, kw=share * site.kw, kvar=share * site.kvar) for site in sites]
        return replay(Answer.of(case, None, None, plan))

    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if scaled(middle).feasible else (low, middle)
    return scaled(low)


def random_plan(seed):
    rng, is_ac, has_kvar = np.random.default_rng(seed), seed % 3 > 0, seed % 3 == 2
    case = replace(
        with_grid(random_feeder(seed, "ac" if is_ac else "dc"), min_kw=0),
        generators=(),
        siting=Siting(2, max_kw=5000, reactive_control=has_kvar),
        capacitor_siting=CapacitorSiting(1, max_kvar=5000) if is_ac else None,
    )
    *buses, last = (f"b{k}" for k in rng.permutation(range(1, 8))[:3])
    sites = [Site(bus, rng.uniform(500, 3000), has_kvar * rng.uniform(-300, 300)) for bus in buses]
    return on_a_limit(case, sites + [Site(last, 0, rng.uniform(9, 500), kind="capacitor")] * is_ac)


def is_feasible(case, given):
    return all(Replay(case)(answer).feasible for answer in read_answers(case, given)[0])


def typed(units):
    """Pairs of a bus and a printed size such as "800 kW and 30 kvar", as a user types them."""
    entries = [
        f"{'pv' if 'kW' in size else 'capacitor'} {bus}:{':'.join(re.findall('[-.0-9]+', size))}"
        for bus, size in units
    ]
    return "; ".join(entries)


@pytest.mark.parametrize("seed", range(12))
def test_a_plan_on_a_limit_is_feasible_in_every_printed_form(seed):
    flow = random_plan(seed)
    case, cells = flow.case, plans.plan_cells(flow)
    with styled():
        labels = [text.get_text().split(": ") for text in feeder(flow).axes[0].texts]
    in_words = re.findall(r"([-.\d]+ k[^;]*) at bus (\w+)", facts.plan(flow))
    forms = [
        typed((place[4:], size) for _, place, size in plans.plan_table(flow, "").rows),
        typed(unit[::-1] for unit in in_words),
        typed(label for label in labels if label[1:]),
    ]
    if not case.siting.reactive_control:
        forms.append("; ".join(f"{heading.split()[0]} {cell}" for heading, cell in cells.items()))
    for text in forms:
        assert text.count(" b") == len(flow.answer.plan)
        assert is_feasible(case, text), text


@pytest.mark.parametrize("seed", range(3))
def test_check_takes_the_whole_table_of_best_plans(folder, seed):
    flow = random_plan(seed)
    best = pvgap.solve(flow.case, "cost", time_limit=0)
    entry = Entry(1, value=flow.value("cost"), gap=1.0, answer=flow.answer)
    table = plans.best_runs_table([Sample(best, Name("a", "A", "A"), "whole-day", [entry])])
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([table.header, *table.rows])
    answers = read_answers(flow.case, "table.csv")[0]
    assert all(Replay(flow.case)(answer).feasible for answer in answers)
    sizes = [[(site.kw, site.kvar) for site in a.plan] for a in (answers[-1], flow.answer)]
    np.testing.assert_allclose(*sizes, atol=0.5)


@pytest.mark.parametrize("seed", range(6))
def test_the_dispatch_that_solve_prints_passes_check(folder, seed):
    case = random_feeder(seed, ("dc", "ac")[seed % 2]) if seed else load_case("dc33")
    case.save("case")
    table = cli("solve", "case").stdout.split("Dispatch in kW")[1].strip().split("\n\n")[0]
    header, _, *rows = (",".join(line.split()) for line in table.splitlines())
    (folder / "printed.csv").write_text("\n".join([header, *rows]))
    assert is_feasible(case, "printed.csv")


def test_a_plan_that_is_not_near_a_limit_keeps_few_digits_and_an_infeasible_one_stays_so():
    case = load_case("ieee33").with_sites(1)
    assert facts.plan(pvgap.flow(case, [("14", 800.123)])) == "800.1 kW at bus 14"
    case = replace(case, max_total_generation_kw=800)
    assert facts.plan(pvgap.flow(case, [("14", 800.0123)])) == "800.01 kW at bus 14"
