"""Tables of results, as papers and programs lay them out."""

import math
import random
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import mutated

from cases import Answer, InputError, Site, load_case
from cases.answer_readers.any_form import read_labelled_answers
from cases.answer_readers.claims import read_claims
from cases.answer_readers.printed_plan import plan_as_text
from cases.case import with_choice
from cases.elements import BatterySiting, CapacitorSiting
from cases.tables import TableSource

CASE = load_case("ieee33")
FIRST, SECOND = [("14", 754), ("24", 1099)], [("13", 788), ("30", 1058.5)]


def read(folder, text, case=CASE):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_labelled_answers(case, "t.csv")


def sizes(runs):
    return [[(site.bus, site.kw) for site in run.answer.plan] for run in runs]


def capacitor(bus, kvar):
    return Site(bus, 0, kvar, kind="capacitor")


@pytest.mark.parametrize(
    "text",
    [
        "Run,Bus1,Size1_kW,Bus2,Size2_kW\n1,14,754,24,1099\n2,13,788,30,1058.5",
        "Bus1,Bus2,Size1_kW,Size2_kW,Loss_kW\n14,24,754,1099,9\n13,30,788,1058.5,9",
        "Bus,Size,Bus,Size\n14,754,24,1099\n13,788,30,1058.5",
        "loc_1,loc_2,Pdg1 (MW),Pdg2 (MW)\n14,24,0.754,1.099\n13,30,0.788,1.0585",
        "DG1 Location,DG1 Size,DG2Site,DG2Size,Loc3,P3\n14,754,24,1099,-,-\n13,788,30,1058.5,0,0",
        'Method,Optimal buses,Sizes (kW)\nPSO,"14, 24","754, 1099"\nGA,"13,30","788,1058.5"',
        'Method,Buses,kW\nPSO,"14,24","754,1099"\nGA,"13,30","788,1058.5"',
        "Method,buses,mw\nPSO,[14 24],[0.754 1.099]\nGA,13/30,0.788/1.0585",
        "Method,Nodes,Sizes\nPSO,14-24,754-1099\nGA,13 and 30,0.788 MW and 1.0585 MW",
        "Método;Nodos;Tamaño (MW)\nPSO;14 24;0,754 1,099\nGA;13 30;0,788 1,0585",
        'Method,DG size in kW (bus no.)\nPSO,"754 (14), 1099 (24)"\nGA,788(13) 1058.5(30)',
        "Method,Bus (size in MW)\nPSO,14 (0.754)\n,24 (1.099)\nGA,13 (0.788)\n,30 (1.0585)",
        "Method,DG1 kW (bus),DG2 kW (bus)\nPSO,754 (14),1099 (24)\nGA,788 (13),1058.5 (30)",
        "Method,Plan\nPSO,14:754 24:1099\nGA,13:788; 30:1058.5",
        "Algorithm,Bus,kW\nPSO,14,754\nGA,13,788\npso,24,1099\nGA,30,1058.5",
        "Algorithm,Bus,kW\nPSO,14,754\n,24,1099\n,Total,1853\nGA,13,788\n,30,1058.5",
        "Algorithm,Run,Bus,kW\nPSO,1,14,754\n,,24,1099\nGA,1,13,788\n,,30,1058.5",
        "Heuristic,Bus,kW\nPSO,14,754\nPSO,24,1099\nGA,13,788\nGA,30,1058.5",
        "Experiment,Bus,kW\n1,14,754\n1,24,1099\n2,13,788\n2,30,1058.5",
        "DG,Bus,kW\n1,14,754\n2,24,1099\n1,13,788\n2,30,1058.5",
        "Bus,kW,Ploss (kW)\n14,754,91\n24,1099,\n13,788,87\n30,1058.5,",
        "Bus,kW,Ploss (kW)\n14,754,\n24,1099,91\n13,788,\n30,1058.5,87",
        "Item,PSO,GA\nBuses,14 24,13 30\nSizes (kW),754 1099,788 1058.5\nLosses (kW),91,87",
        "Table 4. Results\nMethod,DG1,,DG2,\n,Bus,Size (kW),Bus,Size (kW)\nPSO,14,754,24,1099\n"
        "Base case,-,-,-,-\nGA,13,788,30,1058.5",
        "Run,Bus 1,Size 1,Bus 2,Size 2\n,,(MW),,(MW)\n1,14,0.754,24,1.099\n2,13,0.788,30,1.0585\n"
        "Mean,13.5,0.771,27,1.079",
        "Run Bus1 Size1 Bus2 Size2\n1 14 754 24 1099\n2 13 788 30 1058.5",
    ],
)
def test_each_layout_gives_the_same_two_answers(folder, text):
    assert sizes(read(folder, text)[0]) == [FIRST, SECOND]


def test_a_workbook_with_merged_cells_and_a_dataframe(folder):
    book = openpyxl.Workbook()
    for row in [["Algorithm", "Bus", "MW"], ["PSO", 14, 0.754], [None, 24, 1.099]]:
        book.active.append(row)
    book.active.append(["GA", "13\n30", "0.788\n1.0585"])
    book.active.merge_cells("A2:A3")
    book.save("t.xlsx")
    frame = pd.DataFrame({"buses": [[14, 24], [13, 30]], "kW": [[754, 1099], [788, 1058.5]]})
    for source in ("t.xlsx", frame.set_index(pd.Index(["PSO", "GA"], name="method"))):
        runs, _ = read_labelled_answers(CASE, source)
        assert sizes(runs) == [FIRST, SECOND]
        assert [run.algorithm for run in runs] == ["PSO", "GA"]


@pytest.mark.parametrize(
    "text",
    [
        "bus,kw,pf\n14,800,0.8",
        "bus,S (MVA),power factor\n14,1,0.8 lag",
        "bus,kVA,p.f.,kW,kvar\n14,1000,0.800,800,600",
        "bus,kw,kva\n14,800,1000",
        "bus;P (MW);Q (MW)\n14;0,8;0,6",
        "bus,size,unit,cos φ\n14,1,MVA,0.8",
    ],
)
def test_any_two_numbers_give_the_power(folder, text):
    (site,) = read(folder, text)[0][0].answer.plan
    assert (site.kw, site.kvar) == pytest.approx((800, 600))


@pytest.mark.parametrize("first", ["Name\nPSO\nGA", "Iteration\n1\n2"])
def test_rows_that_cannot_be_one_plan_are_told_apart_by_their_first_column(folder, first):
    text = "\n".join(map(",".join, zip(first.split(), ["bus,kw", "6,2575", "7,2440"])))
    assert sizes(read(folder, text, CASE.with_sites(1))[0]) == [[("6", 2575)], [("7", 2440)]]
    assert sizes(read(folder, text, CASE.with_sites(2))[0]) == [[("6", 2575), ("7", 2440)]]


def test_the_rows_for_other_feeders_are_left_out(folder):
    runs, (note,) = read(folder, "case,bus,kw\nieee69,11,527\nieee33,6,2575")
    assert sizes(runs) == [[("6", 2575)]]
    assert "the rows for ieee69 are left out" in note


def test_one_power_factor_serves_every_unit(folder):
    for text in ("Bus1,kW1,Bus2,kW2,pf\n14,800,24,400,0.8", "buses,kW,pf\n14 24,800 400,0.8"):
        plan = read(folder, text)[0][0].answer.plan
        assert [site.kvar for site in plan] == pytest.approx([600, 300])


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("bus,kva\n14,1000", "has kVA, but no power factor"),
        ("bus,kw,pf\n14,800,0.8 lead", "both for injecting and for absorbing"),
        ("bus,kw,pf\n14,800,80", "at most 1"),
        ("bus,kw,kvar,pf\n14,800,300,0.80", "has a pf that does not fit"),
        ("buses,kw\n14 24 30,754 1099", "row 2: 'kw' is '754 1099', but the row has 3 buses"),
        ("Bus1,Size1,Bus2\n14,754,24", "no column gives a size for 'Bus2'"),
        ("Bus1,Size1,Size2\n14,754,900", "no column gives the bus for 'Size2'"),
        ("Bus1,Size1,Bus2,Size2\n14,754,24,", "the unit at bus 24 has no size"),
        ("bus,kw,kvar\n14,NaN,0\n24,1099,0", "row 2: the unit at bus 14 has no size"),
        ("bus,kw,kvar,kind\n14,,300,pv", "the unit at bus 14 has no size"),
        ("Bus1,Size1,Bus2,Size2\n14,754,,900", "the row has 0 buses"),
        ("Bus,Size1,Size2\n14,754,900", "more than one column for its size"),
        ("Run,Bus1,Size1\n", "no row under this header holds a plan"),
        ("bus,kw,mw\n14,754,0.754", "both give the kw"),
        ("bus,kw,wind (kW)\n14,754,100", "'wind .kW.' is unknown"),
        ("bus,size (pu)\n14,0.07", "no column gives a size"),
        ("bus;kw\n14;1.099", "can be read in two ways"),
        ("bus,kw,kind\n14,754,wind", "the kind 'wind' is unknown"),
        ("bus,kw,kind\n14,754,capacitor", "is a capacitor, but has kw"),
        ("Method,bus,kw\n,14,754\nPSO,24,1099\n,30,1071", "which rows belong together"),
        ("Method,open lines\nPSO,7 9 99", "row 2: line '99' is not in the network"),
    ],
)
def test_a_doubtful_table_is_refused(folder, text, problem):
    with pytest.raises(InputError, match=problem):
        read(folder, text)


MIXED = (Site("6", 2500), capacitor("30", 1200))
OPEN = ("7", "9", "14", "32", "37")


@pytest.mark.parametrize(
    "text",
    [
        "DG bus,DG size (kW),Cap bus,Cap size,Open switches\n6,2500,30,1200,s7 s9 s14 s32 s37",
        "Bus,Size (MW),Capacitor bus,Size (Mvar),Tie lines\n6,2.5,30,1.2,7-9-14-32-37",
        'PV,,Capacitor,,Open lines\nBus,Size,Bus,Size,\n6,2500,30,1200,"7-8, 9-10, 14, 32, 25-29"',
        "Type,Bus,Size,Open\nDG,6,2500,7 9 14 32 37\nCapacitor,30,1200,",
        "plan\n6:2500; cap 30:1200; open 7 9 14 32 37",
    ],
)
def test_tables_with_capacitors_and_open_lines(folder, text):
    ((answer, *_),), _ = read(folder, text)
    assert (answer.plan, answer.open_lines) == (MIXED, OPEN)


@pytest.mark.parametrize(
    "source",
    [
        "6:2500, capacitor 30:1200, open 7 9 14 32 37",
        "open:7,9,14,32,37; pv 6:2500; capacitor:30:1200",
        "6:2500 cap@30:1200 open_lines=7,9,14,32,37",
        {"plan": MIXED, "open_lines": [7, 9, 14, 32, 37]},
        {"plan": [site.to_record() for site in MIXED], "open_lines": "7 9 14 32 37"},
        Answer.of(CASE, None, None, MIXED, OPEN),
        Answer.of(CASE, None, None, MIXED, OPEN).plan_table(),
        plan_as_text(load_case("ieee33"), MIXED, OPEN),
    ],
)
def test_typed_and_python_plans_with_capacitors_and_open_lines(source):
    ((answer, *_),), _ = read_labelled_answers(CASE, source)
    assert (answer.plan, answer.open_lines) == (MIXED, OPEN)


def test_a_size_without_a_kind_is_of_the_kind_that_the_case_asks_for(folder):
    case, plan = with_choice(CASE, CapacitorSiting, count=1), (capacitor("30", 1200),)
    assert read_labelled_answers(case, "30:1200")[0][0].answer.plan == plan
    for source in ([(30, 1200)], {30: 1200}, [{"bus": 30, "kvar": 1200}]):
        assert read_labelled_answers(case, source)[0][0].answer.plan == plan
    assert read(folder, "bus,size\n30,1200", case)[0][0].answer.plan == plan
    assert read(folder, "bus,kvar\n30,1200")[0][0].answer.plan == plan


@pytest.mark.parametrize("has_devices", [True, False])
def test_a_new_battery_keeps_its_dispatch(folder, has_devices):
    case = with_choice(load_case("classroom"), BatterySiting, count=1)
    case = case if has_devices else replace(case, generators=())
    battery = Site(case.buses[-1].name, 10, kind="battery", dispatch_kw=(0, -5.5, 5.5))
    answer = Answer.of(case, case.upper_kw / 2, None, [battery])
    plan, dispatch = answer.plan_table(), answer.dispatch_table(case)
    plan.to_csv("plan.csv", index=False)
    dispatch.to_csv("dispatch.csv", sep=";", decimal=",")
    for source in (folder, {"dispatch": dispatch, "plan": plan}):
        assert read_labelled_answers(case, source)[0][0].answer == answer
    assert read_labelled_answers(case, plan_as_text(case, [battery]))[0][0].answer.plan == (
        battery,
    )
    with pytest.raises(InputError, match="'battery_at_99' names no bus"):
        read_labelled_answers(case, dispatch.assign(battery_at_99=1.0))


def test_dispatches_are_told_apart_by_algorithm_and_run(folder):
    rows = [f"{name},{run},{hour},{10 * run}" for name in "AB" for run in (1, 2) for hour in (1, 2)]
    runs, _ = read(folder, "\n".join(["Method,Run,hour,pv", *rows]), load_case("classroom"))
    assert [(run.label, run.answer.kw[0, 0]) for run in runs] == [
        (f"{name}, run {run}", 10 * run) for name in "AB" for run in (1, 2)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_a_random_table_gives_its_plans_and_names_every_other_column(folder, seed):
    rng = random.Random(seed)
    count, has_factor = rng.randint(1, 4), rng.random() < 0.5
    plans = [
        [(b, rng.randint(100, 2999), rng.randint(70, 99)) for b in rng.sample(range(2, 34), count)]
        for _ in range(rng.randint(1, 4))
    ]
    size, factor = rng.choice([("Size (kW)", 1), ("P_MW", 1000), ("DG capacity", 1)])
    names = [rng.choice(["Bus", "Node no.", "LOCATION"]), size, "PF"][: 2 + has_factor]
    layout, rows = rng.choice(["long", "wide", "lists"]), []
    for number, plan in enumerate(plans):
        units = [[bus, kw / factor, pf / 100] for bus, kw, pf in plan]
        cells = [dict(zip(names, unit)) for unit in units]
        if layout == "wide":
            cells = [{f"{n} {k}": x for k, unit in enumerate(cells, 1) for n, x in unit.items()}]
        elif layout == "lists":
            gap = rng.choice([" ", ", ", "; ", "/"])
            cells = [{name: gap.join(str(unit[name]) for unit in cells) for name in names}]
        rows += [{"Algorithm": f"A{number}", **row} for row in cells]
    extra = rng.choice(["Vmin (pu)", "Time (s)", "Weakest bus", "Total size (kW)", "Losses", "VSI"])
    frame = pd.DataFrame(rows).assign(**{extra: 7})
    frame = frame[rng.sample(list(frame), len(frame.columns))]
    runs, notes = read(folder, frame.to_csv(index=False))
    assert [f"the column '{extra}' is not used." in note for note in notes] == [True]
    for run, plan in zip(runs, plans, strict=True):
        found = sorted((int(site.bus), site.kw, site.kvar) for site in run.answer.plan)
        kvar = [has_factor * kw * math.tan(math.acos(pf / 100)) for _, kw, pf in sorted(plan)]
        assert [unit[:2] for unit in found] == [unit[:2] for unit in sorted(plan)]
        assert [unit[2] for unit in found] == pytest.approx(kvar)


TABLES = (
    "case,Method,Run,Bus1,Size1_kVA,pf1,Cap bus,Cap size,Open,Loss (kW)\n"
    "ieee33,PSO,1,14,754,0.9,30,900,7 9 14 32 37,71.5\n,,2,13,788,1,-,-,8-21,72",
    'case,Method,Size in MW (bus),plan,losses\nieee33,A,"0.7 (14), 1.1 (24)",cap 30:9,71.5',
    "case,DG,bus,kw,kvar,loss\nieee33,1,14,754,9,71.5\n,2,24,1099,0,\n,1,6,2575,0,104",
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.one_of(*map(mutated, TABLES)))
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mutated_table_gives_answers_or_an_input_error(data):
    with TemporaryDirectory() as name:
        (path := Path(name) / "t.csv").write_bytes(data)
        with suppress(InputError):
            assert read_labelled_answers(CASE, path)[0]
        with suppress(InputError):
            for claim in read_claims(TableSource(path)):
                assert all(len(pair) == 2 for pair in claim.roundings())
