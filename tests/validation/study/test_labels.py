"""One algorithm entered twice, each time with its own parameters and penalty weight."""

import numpy as np
import pytest
from support import cli

import pvgap
from pvgap import studies
from validation.report import findings
from validation.runs.entrants import enter

SMALL = {"runs": 2, "budget": 300, "jobs": 1}


@pytest.fixture(autouse=True)
def without_report(monkeypatch, folder):
    monkeypatch.setattr(studies, "write_report", lambda *_: None)


def sampler(problem, rng, count=5):
    problem(rng.uniform(problem.lower, problem.upper, (count, len(problem.lower))))


def test_each_label_runs_with_its_own_penalty_weight():
    labels = ("--algorithms", "vsa,soft=vsa", "--set", "soft.penalty=0")
    cli("study", "dc21-20", *labels, "--runs", 2, "--jobs", 1, "--out", "out")
    results = pvgap.open_study("out")
    summary = results.summary.set_index("algorithm")
    # Without a penalty, the search ignores the cap on the generators' total power.
    assert summary.feasible_runs.to_dict() == {"vsa": 2, "soft": 0}
    assert summary.penalty.to_dict() == {"vsa": 1000, "soft": 0}
    assert [sample.title for sample in results.samples] == ["VSA", "soft"]
    for row in results.runs.itertuples():
        weight = summary.penalty[row.algorithm]
        assert pvgap.search("dc21-20", "losses", "vsa", row.seed, penalty=weight).value == row.value
    first, second = findings.penalty_sentences(results.samples)
    assert "of VSA is 1000." in first
    assert "of soft is 0." in second


def test_a_label_leaves_the_other_runs_alone_and_its_change_is_noticed():
    alone = pvgap.study("dc21-20", "losses", "pso", out="a", **SMALL).runs.value.tolist()
    both = ("dc21-20", "losses", ["Hard=pso", "pso"])
    results = pvgap.study(*both, settings={"hard.penalty": 1e5}, out="b", **SMALL)
    assert results.runs.query("algorithm == 'pso'").value.tolist() == alone
    assert not any("raised" in caution for caution in findings.cautions(results))
    with pytest.raises(pvgap.InputError, match=r"penalty weight of Hard was 100000\.0"):
        pvgap.study(*both, settings={"hard.penalty": 1e4}, out="b", **SMALL)


def test_a_dict_labels_own_code_and_the_stored_call_repeats_it():
    entered = {"few": sampler, "many": sampler, "de": "de"}
    settings = {"many.count": 40, "de.penalty": 50}
    first = pvgap.study("dc21-20", "losses", entered, settings=settings, **SMALL)
    assert first.summary.evaluations.tolist() == [5, 40, 300]
    call = first.about["command"].removesuffix(")") + ", jobs=1, out='again')"
    again = eval(call, {"pvgap": pvgap, "sampler": sampler})
    np.testing.assert_array_equal(again.runs.value, first.runs.value)


def test_a_parameter_named_penalty_stays_with_the_algorithm():
    (own,) = enter([lambda problem, penalty=1: None], settings={"penalty": 7})
    assert (own.overrides, own.options) == ({"penalty": 7}, {})


def test_a_preset_file_may_have_a_table_for_a_label(folder):
    (folder / "p.toml").write_text("[de]\nweight = 0.4\n[soft]\npenalty = 10\n")
    plain, soft = enter(["de", "soft=de"], "p.toml")
    assert plain.overrides == soft.overrides == {"weight": 0.4}
    assert (plain.options, soft.options) == ({}, {"penalty": 10})


def test_a_file_whose_name_has_an_equals_sign_is_no_label(folder):
    (folder / "pop=50_dc33.csv").touch()
    entrants = enter(["pop=50_{case}.csv", "mine=pop=50_dc33.csv"])
    assert [(e.label, e.results.pattern) for e in entrants] == [
        ("pop=50", "pop=50_{case}.csv"),
        ("mine", "pop=50_dc33.csv"),
    ]


@pytest.mark.parametrize(
    ("algorithms", "problem"),
    [
        (["a=vsa", "A=pso"], "two algorithms are called"),
        (["vsa", "VSA=vsa"], "two algorithms are called"),
        (["pso=vsa"], "has a meaning of its own"),
        (["=vsa"], "cannot be a label"),
        (["w0.5=de"], "cannot be a label"),
        ({3: "de"}, "cannot be a label"),
        (["soft="], "is unknown"),
    ],
)
def test_a_label_that_would_mislead_is_refused(algorithms, problem):
    with pytest.raises(pvgap.InputError, match=problem):
        enter(algorithms)
