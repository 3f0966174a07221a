from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from planned import CHOICES, planned_feeder
from scipy.io import savemat

from cases import Answer, InputError, Site, Siting, combine, load_case
from cases.answer_readers.any_form import DispatchFormat, read_answers
from cases.answer_readers.claims import read_claims
from cases.tables import TableSource
from cases.vectors import Encoding

VAR, SITES = load_case("ieee33-var"), load_case("ieee33").with_sites(2)
KW = (VAR.upper_kw * [[0.1], [0.2], [0.3]]).round(2)
ANSWER = Answer.of(VAR, KW, -KW / 4)
TABLE = ANSWER.dispatch_table(VAR)
PLAN = (Site("13", 850.3), Site("30", 1158.6))


def read(case, source, **form):
    (answer,), _ = read_answers(case, source, DispatchFormat(**form))
    return answer


@pytest.mark.parametrize(
    "write",
    [
        TABLE.to_csv,
        TABLE.T.to_csv,
        TABLE.iloc[::-1, ::-1].to_csv,
        TABLE.loc[7:19].to_csv,
        lambda path: TABLE.to_csv(path, sep=";", decimal=","),
        lambda path: TABLE.to_csv(path, header=False),
        TABLE.rename(columns=lambda name: name.replace("_kvar", " Q (kvar)")).to_csv,
    ],
)
def test_kvar_columns(folder, write):
    write(folder / "d.csv")
    assert read(VAR, "d.csv") == ANSWER


@pytest.mark.parametrize(
    "source", [TABLE, TABLE.T, TABLE.to_numpy(), TABLE.to_dict("list"), ANSWER, ANSWER.to_record()]
)
def test_python_dispatches(source):
    assert read(VAR, source) == ANSWER


def test_missing_kvar_is_zero_with_a_note():
    (answer,), (note,) = read_answers(VAR, TABLE.drop(columns="pv15_kvar"))
    assert "pv15_kvar" in note
    assert answer.kvar.any(axis=1).tolist() == [True, False, True]


def test_kvar_without_reactive_control_is_refused(folder):
    TABLE.to_csv("d.csv")
    for source in ("d.csv", TABLE, ANSWER):
        with pytest.raises(InputError, match="reactive_control"):
            read(load_case("ieee33-pv"), source)


def test_a_share_is_of_what_the_inverter_can_give():
    kw = KW[VAR.decisions]
    answer = read(VAR, np.concatenate([kw / 1000, np.full(len(kw), -1.0)]), unit="MW")
    lit = VAR.decisions
    assert answer.kw == pytest.approx(KW)
    assert (answer.kw[lit] / np.hypot(answer.kw, answer.kvar)[lit]) == pytest.approx(0.9)
    free = VAR.with_device("pv12", min_power_factor=None)
    answer = read(free, np.concatenate([kw, np.ones(24 + 26)]))
    assert np.hypot(answer.kw, answer.kvar)[0] == pytest.approx(4000)
    with pytest.raises(InputError, match="should be a share"):
        read(VAR, np.concatenate([kw, -kw / 4]))


@pytest.mark.parametrize(
    "source",
    [
        "13:850.3,30:1158.6",
        " 13 : 850.3, 30 : 1158.6 ",
        "13:850.3 30:1158.6",
        "13:850,3; 30:1158,6",
        [(13, 850.3), (30, 1158.6)],
        [{"bus": 13, "kw": 850.3}, {"bus": "30", "kw": 1158.6, "kvar": 0}],
        {13: 850.3, 30: 1158.6},
        pd.DataFrame({"bus": [13, 30], "kW": [850.3, 1158.6]}),
        PLAN,
        [13.4, 29.5, 850.3, 1158.6],
    ],
)
def test_python_plans(source):
    assert read(SITES, source).plan == PLAN


@pytest.mark.parametrize(
    "text",
    [
        "bus,kw\n13,850.3\n30,1158.6",
        "Nodo;Potencia (kW)\n13;850,3\n30;1158,6",
        "bus,MW\n13,0.8503\n30,1.1586",
        "DG,Location,Size (MW),Size (Mvar)\n1,13,0.8503,0\n2,30,1.1586,0",
        "bus,13,30\nkw,850.3,1158.6",
        "13 30 850.3 1158.6",
    ],
)
def test_plan_files(folder, text):
    (folder / "p.csv").write_text(text)
    plan = read(SITES, "p.csv").plan
    assert [site.bus for site in plan] == ["13", "30"]
    assert [site.kw for site in plan] == pytest.approx([850.3, 1158.6])


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("13:850,3,30:1158", "'3' is not a unit"),
        ("99:850", "bus '99' is not in the network"),
        ([(13, "big")], "kw is 'big'"),
        ([1, 30, 850, 1158], "should be a bus number, from 2 to 33"),
        (pd.DataFrame({"bus": [13], "kw": [850], "wind_kw": [90]}), "'wind_kw' is unknown"),
    ],
)
def test_a_doubtful_plan_is_refused(source, problem):
    with pytest.raises(InputError, match=problem):
        read(SITES, source)


def test_a_plan_joins_a_dispatch(folder):
    case, whole = VAR.with_sites(2), replace(ANSWER, plan=PLAN)
    TABLE.to_csv("dispatch.csv")
    whole.plan_table().to_csv("plan.csv", index=False)
    assert read(case, folder) == read(case, {"dispatch": TABLE, "plan": "plan.csv"}) == whole
    assert Answer.from_record(case, whole.to_record()) == whole
    with pytest.raises(InputError, match="more than one plan"):
        combine([whole, read(case, "6:100")])


def test_an_arrays_name_may_state_its_layout(folder):
    square = np.array([[13, 30, 850.3, 1158.6], [2, 3, 4, 5], [6, 7, 8, 9], [2, 3, 4, 5]])
    savemat("runs.mat", {"runs_in_rows": square, "evaluations": [9, 9, 9, 9]})
    assert read_answers(SITES, "runs.mat")[0][0].plan == PLAN


def test_rows_of_powers_are_not_taken_for_a_plan():
    with pytest.raises(InputError, match="23 x 3 numbers do not fit"):
        read(VAR, [(10, 20, 30)] * 23)
    assert read(VAR, [(13, 850.3), (30, 1158.6)]).plan == PLAN
    runs, _ = read_answers(SITES.with_sites(1), [[13, 850.3], [30, 1158.6], [6, 100]])
    assert [run.plan for run in runs[:2]] == [PLAN[:1], PLAN[1:]]


def test_a_series_is_read_by_its_labels():
    case = load_case("dc21-20")
    powers = pd.Series([1.0, 2.0, 3.0], [device.name for device in case.devices])
    assert read(case, powers[::-1]).kw.ravel().tolist() == [1, 2, 3]


def test_other_candidates_are_numbered_from_one():
    case = replace(SITES, siting=Siting(2, [30, 6, 13]))
    assert read(case, [2, 2, 850.3, 1158.6]).plan == PLAN


def test_a_vector_with_every_choice_is_read_in_any_unit():
    case = planned_feeder(1, "ac", *CHOICES)
    encoding = Encoding(case)
    vector = np.random.default_rng(1).uniform(encoding.lower, encoding.upper)
    expected, in_mw = encoding.answer(vector), vector.copy()
    assert read(case, vector) == expected
    for segment in encoding.segments:
        in_mw[segment.where] /= 1000 if segment.is_power else 1
    answer = read(case, in_mw, unit="MW")
    assert answer.open_lines == expected.open_lines
    assert answer.dispatch_table(case).values == pytest.approx(expected.dispatch_table(case).values)


def test_a_claim_poses_the_problem_of_its_plan(folder):
    (folder / "c.csv").write_text(
        "case,objective,value (kW),plan,base_losses,sites\n"
        'ieee33,losses,87.17,"13:850.3,30:1158.6",210.99,\n'
        "ieee33,losses,61.4,6:2545:1750,,\n"
        "ieee33,losses,71.5,,,3\n"
    )
    two, reactive, bare = read_claims(TableSource(folder / "c.csv"))
    assert (two.case.siting, two.answer.plan) == (Siting(2), PLAN)
    assert (two.base_losses, two.base_rounding) == (210.99, 0.005)
    assert reactive.case.siting == Siting(1, reactive_control=True)
    assert (bare.case.siting, bare.answer, bare.base_losses) == (Siting(3), None, None)
