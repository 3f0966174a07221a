import json
from dataclasses import replace

import pytest
from support import cli, two_bus

import pvgap
from validation.reference import solving


@pytest.fixture
def solves(monkeypatch):
    """The cases that were really solved."""
    real, cases = solving.solve_afresh, []
    monkeypatch.setattr(solving, "solve_afresh", lambda *a: (cases.append(a[0]), real(*a))[1])
    return cases


def test_one_process_solves_a_problem_once_under_any_name(solves):
    first, second = pvgap.solve(two_bus()), pvgap.solve(replace(two_bus(), name="other"))
    pvgap.check(two_bus(), [10])
    assert (len(solves), second.case.name, second.value) == (1, "other", first.value)
    assert first.model is not second.model
    pvgap.solve(two_bus(), "losses")
    pvgap.solve(two_bus(101))
    assert len(solves) == 3


def test_a_stored_optimum_is_reused_whole(folder, solves):
    cli("solve", "classroom", "--out", "best")
    solved = pvgap.solve("classroom")
    solving.forget()
    stored = pvgap.solve("classroom", reference="best")
    assert len(solves) == 1
    for name in ("value", "lower_bound", "certified", "certificate", "binding"):
        assert getattr(stored, name) == getattr(solved, name)
    assert stored.model.objective() == pytest.approx(solved.value)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"fingerprint": "0"}, "earlier version of this case"),
        ({"objective": "losses"}, "for losses, and not for cost"),
        ({"dispatch_kw": [[20, 90, 0]]}, "not feasible"),
        ({"dispatch_kw": [[20, 40, 0]]}, "replays to 32.7"),
        ({"bound": [31, 0]}, "below the lower bound"),
        ({"binding": 3}, "damaged"),
        ({"format_version": 3}, "Upgrade"),
        ({"format_version": None}, "no readable optimum.json"),
    ],
)
def test_a_stored_optimum_that_does_not_fit_is_refused(folder, change, words):
    cli("solve", "classroom", "--out", "best")
    path = folder / "best/optimum.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(pvgap.InputError, match=words):
        pvgap.check("classroom", [20, 40], reference="best")


@pytest.mark.parametrize("seconds", [-1, float("nan"), "soon", None])
def test_a_time_limit_is_a_number_of_seconds(seconds):
    with pytest.raises(pvgap.InputError, match="time limit"):
        pvgap.solve("classroom", time_limit=seconds)


@pytest.mark.parametrize("has_pv", [False, True])
def test_the_stored_alternatives_are_replayed(has_pv):
    case = pvgap.load_case("classroom").with_sites(1)
    best = pvgap.solve(case if has_pv else replace(case, generators=()), "losses")
    first, second, *rest = best.to_record()["alternatives"]

    def read(other):
        ranking = {"alternatives": [first, other, *rest]}
        record = json.loads(json.dumps(best.to_record() | ranking))
        return type(best).from_record(best.case, "losses", record)

    assert read(second).alternatives.equals(best.alternatives) and not read(second).notes
    with pytest.raises(ValueError, match="rank 2 gives"):
        read(second | {"value": 1.01 * second["value"]})
    with pytest.raises(ValueError, match="rank 2 is not feasible"):
        read(second | {"plan": [{"bus": "farm", "kw": 999}]})

    # Earlier releases stored a plan without its dispatch, which matters only if there is one.
    del second["dispatch_kw"], first["dispatch_kw"]
    assert read(second).alternatives.equals(best.alternatives)
    assert ["could not be replayed" in note for note in read(second).notes] == [True] * has_pv
    if not has_pv:
        with pytest.raises(ValueError, match="rank 2 gives"):
            read(second | {"value": best.value})
