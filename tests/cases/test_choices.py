from dataclasses import replace

import numpy as np
import pytest
from planned import apply_plan

from cases import (
    Answer,
    BatterySiting,
    Bus,
    CapacitorSiting,
    Case,
    Grid,
    InputError,
    Line,
    Site,
    Siting,
    Switching,
)
from cases.topology import loops, unsupplied_buses

RING = Case(
    "ring",
    "ac",
    11.0,
    [Bus(1), *(Bus(k, 100, 50) for k in (2, 3, 4))],
    [Line(k, k, k + 1, 0.5, 0.4) for k in (1, 2, 3)],
    Grid(1),
    demand_pu=[1, 0.5, 0.8, 0.6],
    phases=3,
    open_lines=[Line("tie", 4, 2, 0.5, 0.4)],
)
PLANNED = replace(
    RING,
    siting=Siting(1, availability=[0, 1, 0.5, 0]),
    capacitor_siting=CapacitorSiting(1, step_kvar=40),
    battery_siting=BatterySiting(1, hours=2),
    switching=Switching(),
)


def test_open_lines_count_in_the_fingerprint_only_if_they_may_close():
    assert RING.fingerprint == replace(RING, open_lines=()).fingerprint
    longer = replace(PLANNED, open_lines=[Line("tie", 4, 2, 5, 4)])
    assert longer.fingerprint != PLANNED.fingerprint


def test_a_case_with_every_choice_is_stored_whole():
    case = replace(PLANNED, weight=[3, 3, 1, 1], scenario=["a", "a", 2, 2])
    assert Case.from_dict(case.to_dict()) == case
    assert case.horizon.chains == (range(2), range(2, 4))
    assert case.horizon.shares.tolist() == [0.375, 0.375, 0.125, 0.125]
    assert case.capacitor_siting.max_size(case) == 120


def test_a_plan_gives_an_ordinary_case():
    sites = [
        Site(4, 80),
        Site(3, 0, 40, kind="capacitor"),
        Site(2, 10, kind="battery", dispatch_kw=[5, -5, 0, 0]),
    ]
    answer = Answer.of(PLANNED, None, plan=sites, open_lines=[3])
    assert Answer.from_record(PLANNED, answer.to_record()) == answer
    built, dispatch = apply_plan(PLANNED, answer)
    assert not built.choices and [line.name for line in built.lines] == ["1", "2", "tie"]
    assert dispatch.kw.tolist() == [[0, 80, 40, 0], [5, -5, 0, 0]]
    assert np.allclose(RING.load_kvar[2] - built.load_kvar[2], 40)
    assert built.batteries[0].energy_kwh == 20


def test_loops_and_islands_are_named():
    assert loops(RING, RING.all_lines) == [["2", "3", "tie"]]
    cut_off = RING.all_lines[1:]
    assert unsupplied_buses(RING, cut_off) == ["2", "3", "4"] and len(loops(RING, cut_off)) == 1
    assert loops(replace(RING, other_grids=[Grid(3)]), RING.lines) in ([["1", "2"]], [["2", "1"]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"switching": Switching(["tie", "7"])}, "line '7' is not in the network"),
        ({"switching": Switching(), "open_lines": ()}, "nothing to switch"),
        ({"switching": Switching([1]), "lines": RING.all_lines, "open_lines": ()}, "2, 3, tie"),
        ({"capacitor_siting": CapacitorSiting(1, step_kvar=200)}, "step_kvar is 200"),
        ({"capacitor_siting": CapacitorSiting(1), "kind": "dc", "phases": None}, "a DC case"),
        ({"battery_siting": BatterySiting(1, hours=10, soc_end=1)}, "cannot move soc_start"),
        ({"battery_siting": BatterySiting(1), "demand_pu": [1]}, "single period"),
        ({"scenario": ["a", "b", "a", "b"]}, "do not follow one another"),
        ({"weight": [1, 0, 1, 1]}, "weight is 0 in hour 2"),
        ({"battery_siting": BatterySiting(1), "weight": [5, 5, 9, 9]}, "5 to 9 in period 3"),
    ],
)
def test_bad_choices_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        replace(RING, **changes)
