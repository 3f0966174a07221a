"""Cases that are built, changed and saved from Python."""

import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import feeders, two_bus

from cases import (
    Battery,
    Bus,
    Case,
    Generator,
    Grid,
    InputError,
    Line,
    Load,
    Shunt,
    Siting,
    Source,
    Transformer,
    builtin_names,
    load_case,
)
from cases.elements import open_end

AC33 = load_case("ac33")


def everything(names=("hv", "mv", "lv", "far")):
    """No field is at its default."""
    hv, mv, lv, far = names
    inverter = {"reactive_control": True, "rated_kva": 33.3, "min_power_factor": 0.9}
    return Case(
        "all",
        "ac",
        20.0,
        [
            Bus(lv, 1 / 3, -0.0, 0.85, 1.07, base_kv=0.4),
            open_end("end"),
            Bus(mv, -5, 2e-17),
            Bus(hv),
            Bus(far, 1234.567),
        ],
        [
            Line(hv, mv, hv, 0.1 + 0.2, -0.1, 200, b_us=30, g_us=0.1),
            Line(mv, mv, "end", 1e-7, base_kv=20.0, b_us=1),
        ],
        Grid(hv, -9, 900, -70, 80, 1.01, (0.1, -0.2), (0.3, 0.4), angle_degree=5),
        [Generator(lv, lv, 30, (0, 0.7), 0.01, **inverter)],
        [Battery("b", mv, 40, 10, 0.9, 0.8, 0.1, 0.9, 0.4, 0.5, **inverter)],
        (0.5, 1.25),
        0.5,
        1,
        25.0,
        "ac-day-ahead",
        Source('a "paper"\nin C:\\books', "guessed", 1e-5, 0.02),
        ("A note.",),
        transformers=[
            Transformer("t", mv, lv, 0.4, 20, 0.41, 6, 1, 1, 0.3, 150, "lv", 1, 2, 2.5, None)
        ],
        shunts=[Shunt("c", mv, -50, 0.1)],
        loads=[
            Load("x", lv, 5, 1, (1, -0.5), 1.0),
            Load("y", lv, 2),
            Load("z", lv, 2, 1, (0.5, 1.25)),
        ],
        other_grids=[Grid(far, voltage_pu=0.99)],
        siting=Siting(1, [lv, mv], 50, (0, 0.7), 0.01, True, 0.95, 1000, 20, 0.0),
    )


def test_fingerprints_of_stored_studies_do_not_change():
    assert AC33.fingerprint.startswith("1455aad067524d4f")
    assert load_case("dc27-storage").fingerprint.startswith("82090985205fbd74")


@pytest.mark.parametrize("wrap", [list, np.array, pd.Series, iter, lambda v: np.array(v)[:, None]])
def test_a_series_may_be_any_list_of_numbers(wrap):
    assert replace(AC33, demand_pu=wrap(AC33.demand_pu)) == AC33
    assert AC33.with_device("pv12", availability=wrap(AC33.generators[0].availability)) == AC33


@pytest.mark.parametrize("bus", [18, 18.0, np.int64(18), "18"])
def test_a_bus_may_be_a_number(bus):
    moved = replace(AC33, generators=[replace(AC33.generators[0], bus=bus)])
    assert moved.generators[0].bus == "18"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: AC33.with_device("pv12", bus=99), "Generator 'pv12': bus '99' is not in"),
        (lambda: AC33.with_device("pv12", rated_kw="big"), "Generator 'pv12': rated_kw is 'big'"),
        (lambda: AC33.with_device("pv12", rated=1), "Did you mean 'rated_kw'"),
        (lambda: AC33.with_device("pv13"), "no device 'pv13'"),
        (lambda: replace(AC33, lines=AC33.lines[:-1]), "Bus '33': bus '33' is islanded"),
        (lambda: replace(AC33, demand_pu=[1, 1]), "availability needs 2 values"),
        (lambda: replace(AC33, demand_pu={1: 0.5}), "Case 'ac33': demand_pu is"),
        (lambda: replace(AC33, demand_pu=np.ones((24, 2))), "Case 'ac33': demand_pu is"),
        (lambda: replace(AC33, generators=[{"bus": 3}]), r"Use Generator\("),
        (lambda: replace(AC33, grid=1), r"Use Grid\("),
        (lambda: replace(AC33, step_h=-1), "Case 'ac33': step_h is -1"),
        (lambda: Bus(1.5), "Use text or a whole number"),
        (lambda: AC33.scale_load("2"), "the factor is '2'"),
        (lambda: AC33.with_sites(2.5), "count is 2.5"),
        (lambda: AC33.objective({"cost": 1}), "objective: it is"),
        (lambda: load_case(3), "case: it is 3"),
        (lambda: two_bus().with_device("pv", reactive_control=True), "DC case cannot have"),
    ],
)
def test_a_fault_names_the_python_object_and_no_file(change, message):
    with pytest.raises(InputError, match=message) as refused:
        change()
    assert ".toml" not in str(refused.value)
    assert ".csv" not in str(refused.value)


def test_scale_load_scales_every_load_and_nothing_else():
    case = everything()
    scaled = case.scale_load(1.5)
    assert scaled.load_kw == pytest.approx(1.5 * case.load_kw)
    assert scaled.load_kvar == pytest.approx(1.5 * case.load_kvar)
    assert replace(scaled, buses=case.buses, loads=case.loads) == case


def test_loads_follow_their_own_profiles():
    case = everything()
    assert case.load_kw[0] == pytest.approx([5 + 0.5 * (4 + 1 / 3), -2.5 + 1.25 * (4 + 1 / 3)])
    assert case.load_kvar[0] == pytest.approx([1.5, 2.25])


@pytest.mark.parametrize(
    "names",
    [
        ("hv", "mv", "lv", "far"),
        ("1.0", "1", "01", "#4"),
        ("=A1", "a,b;c", 'say "é"', "変電所"),
        ("Grid", "grid", "Total", "-"),
    ],
)
def test_every_field_survives_saving_and_storing(folder, names):
    case = everything(names)
    for copy in (load_case(case.save(folder / "new" / "place")), Case.from_dict(case.to_dict())):
        assert (copy, copy.fingerprint, copy.notes[0]) == (case, case.fingerprint, "A note.")


@pytest.mark.parametrize("name", builtin_names())
def test_a_built_in_case_is_saved_as_tables(folder, name):
    assert load_case(load_case(name).save(folder)) == load_case(name)
    assert (folder / ("admittances.json" if load_case(name).circuit else "lines.csv")).exists()
    assert load_case(folder).name == name


@settings(max_examples=15)
@given(feeders, st.floats(0, 1000))
def test_random_cases_survive_saving(case, factor):
    with tempfile.TemporaryDirectory() as folder:
        assert load_case(case.scale_load(factor).save(folder)) == case.scale_load(factor)


def test_saving_overwrites_nothing(folder):
    (folder / "profile.csv").write_text("mine")
    with pytest.raises(InputError, match="already there"):
        AC33.save(folder)
    assert {file.name: file.read_text() for file in folder.iterdir()} == {"profile.csv": "mine"}
    with pytest.raises(InputError, match="double spaces"):
        everything((" a", "b", "c", "d")).save(folder / "other")
    assert not (folder / "other").exists()
