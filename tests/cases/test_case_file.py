import shutil
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from support import BRANCHES, feeders, mutated, two_bus, write_case

from cases import Bus, Case, InputError, builtin_names, load_case
from cases.library import DATA, export_builtin

PV = '[[generator]]\nname = "pv"\nbus = 3\nrated_kw = 10\navailability = "pv_pu"\n'


def test_all_faults_come_in_one_list_with_their_places(folder):
    rows = "1,1,2,-0.25,10,300\n1,2,3,1.5,NaN,\n3,8,9,1,0,\n"
    more = '[[generator]]\nname = "pv"\nbus = 44\nrated_kW_ = 5\nrated_kw = 5\n'
    with pytest.raises(InputError) as refused:
        load_case(write_case(folder, BRANCHES.split()[0] + "\n" + rows, more=more))
    faults = [str(fault).removeprefix(str(folder))[1:] for fault in refused.value.faults]
    assert len(faults) == 7
    for start in (
        "b.csv, row 2: r_ohm is -0.25",
        "b.csv, row 3: 'load_kw' is 'NaN'",
        "b.csv, row 3: the name '1' is repeated",
        "b.csv, row 4: bus '8' is islanded",
        "case.toml, line 4: bus '44' is not in the network",
        "case.toml, line 7: the key 'rated_kw_' is unknown here. Did you mean 'rated_kw'?",
    ):
        assert any(fault.startswith(start) for fault in faults), start


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"head": 'kind = "ac"\nbase_kv = 11'}, "phases = 3"),
        ({"head": 'kind = "dc"\nbase_kv = "11"'}, "line 2: base_kv is '11'"),
        ({"head": 'kind = "dc"\nbase_kv = 12,66'}, "not valid TOML.*line 2"),
        ({"head": 'kind = "dc"\nbase_kv = nan'}, "base_kv is nan"),
        ({"entry": '"c.csv"'}, "no such file. Did you mean 'b.csv'"),
        ({"branches": "from,to,load_kw\n1,2,3\n"}, "column r_ohm is missing"),
        ({"branches": "from,to,r_ohm\n1,2,0\n"}, "no impedance"),
        ({"more": PV}, "has no profile"),
        ({"more": "[generator]\nname = 1"}, "double brackets"),
        (
            {"more": '[[battery]]\nname="b"\nbus=2\nenergy_kwh=100\npower_kw=1\nsoc_end=1'},
            "cannot move",
        ),
    ],
)
def test_a_mistake_is_named(folder, changes, problem):
    with pytest.raises(InputError, match=problem):
        load_case(write_case(folder, **changes))


@pytest.mark.parametrize(
    "profile",
    [
        "hour,demand_pu,pv_pu\n3,0.7,0\n1,0.5,0.25\n2,0.6,1\n",
        "Hora;Demanda (%);PV (%)\n0;50;25\n1;60;100\n2;70;0\n",
        "time,Demand (pu),PV_PU\n2025-01-01 02:00,0.7,0\n2025-01-01 "
        "00:00,0.5,25%\n2025-01-01 01:00,0.6,1\n",
        "Hour,T,Demand (kW),Demand (pu),pv_pu\n1,9,50,0.5,0.25\n2,7,60,0.6,1\n3,8,70,0.7,0\n",
        "demand_pu pv_pu\n0.5 0.25\n0.6 1\n0.7 0\n",
    ],
)
def test_a_profile_is_read_in_order_of_time(folder, profile):
    (folder / "p.csv").write_text(profile)
    case = load_case(write_case(folder, more='profile = "p.csv"\n' + PV))
    assert case.demand_pu == pytest.approx((0.5, 0.6, 0.7))
    assert case.upper_kw.tolist() == [[2.5, 10, 0]]


@pytest.mark.parametrize(
    ("profile", "problem"),
    [
        ("hour,demand_pu,pv_pu\n1,1,0\n2,1,0\n4,1,0\n", "row 4: hour 4 follows 2"),
        ("hour,demand_pu,pv_pu\n1,1,0\n2,1,0\n2,1,0\n", "hour 2 is repeated"),
        ("hour,demand_pu,pv_pu\n00:00,1,0\n00:30,1,0\n", "set step_h"),
        ("hour,demand_pu,pv\u00e9x\n1,1,0\n", "'pv_pu', which is missing"),
        ("hour,demand_pu,pv_pu\n1,1,62\n", "availability is 62 in hour 1"),
    ],
)
def test_a_faulty_profile_is_refused(folder, profile, problem):
    (folder / "p.csv").write_text(profile, encoding="utf-8")
    with pytest.raises(InputError, match=problem):
        load_case(write_case(folder, more='profile = "p.csv"\n' + PV))


def test_named_buses_a_load_table_and_hourly_prices(folder):
    (folder / "b.csv").write_text("from,to,r_ohm\nMain St,Café,1\n", encoding="utf-8")
    (folder / "l.csv").write_text("Nodo,P (MW)\nCAFÉ,0.5\n", encoding="utf-8")
    (folder / "p.csv").write_text("demand_pu,Tariff (USD/MWh)\n1,80\n1,-5\n")
    text = 'kind="DC"\nbase_kv=11\nbranches="b.csv"\nloads="l.csv"\nprofile="p.csv"\n'
    text += '[grid]\nbus="Main St"\nprice_usd_per_kwh="tariff"\n'
    (folder / "c.toml").write_text(text, encoding="utf-16")
    case = load_case("c.toml")
    assert case.buses[1] == Bus("Café", 500.0)
    assert case.grid.price_usd_per_kwh == (0.08, -0.005)


@pytest.mark.parametrize("name", builtin_names())
def test_an_exported_case_is_the_built_in_one(folder, name):
    assert load_case(export_builtin(name, folder)) == load_case(name)
    assert ("reconstruction" in load_case(name).title) == name.startswith("dc69")


def test_export_never_overwrites_an_edit(folder):
    path = export_builtin("dc33", folder)
    path.write_text("mine")
    with pytest.raises(InputError, match="already there"):
        export_builtin("dc33", folder)
    assert path.read_text() == "mine"


@given(feeders)
def test_a_case_survives_storage(case):
    stored = Case.from_dict(case.to_dict())
    assert stored == case
    assert replace(stored, name="other").fingerprint == case.fingerprint
    assert replace(stored, step_h=3).fingerprint != case.fingerprint


def test_a_case_cannot_be_changed_or_built_wrong():
    with pytest.raises(ValueError, match="read-only"):
        two_bus().upper_kw[0, 0] = 1
    with pytest.raises(InputError, match="load_kw is nan"):
        two_bus(load_kw=np.nan)
    with pytest.raises(InputError, match="past the limit"):
        two_bus(demand_pu=(1.0,) * 200_000)


@settings(max_examples=150)
@given(data=mutated((DATA / "classroom.toml").read_text()))
def test_a_mutated_case_file_gives_a_case_or_an_input_error(folder, data):
    for table in DATA.glob("classroom_*"):
        shutil.copy(table, folder)
    (folder / "c.toml").write_bytes(data)
    with suppress(InputError):
        assert load_case("c.toml").lines


@pytest.mark.parametrize(
    ("entry", "text", "problem"),
    [
        ('profile = "absent.csv"', "", "there is no such file"),
        ('profile = { file = "t.csv", confirmed = false }', "demand_pu\n1\n1\n", "is a guess"),
        ('profile = "t.csv"', "hour,demand_pu\n", "the table has no rows"),
        ('profile = "t.csv"', "hour,demand_pu\n1,1\n2,1,4\n3,1\n", "3 cells under 2 headers"),
        ('buses = "absent.csv"\n[[switch]]\nbus = 3\nto_bus = 9\nclosed = true', "", "no such"),
    ],
)
def test_a_table_that_cannot_be_read_gives_no_second_fault(folder, entry, text, problem):
    (folder / "t.csv").write_text(text)
    battery = '\n[[battery]]\nname = "b"\nbus = 2\nenergy_kwh = 10\npower_kw = 4\nsoc_end = 1'
    with pytest.raises(InputError, match=problem) as refused:
        load_case(write_case(folder, more=entry + battery))
    assert len(refused.value.faults) == 1
