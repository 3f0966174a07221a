"""The readings of ALO and CBGA, whose sources disagree."""

import json

import pytest

import pvgap
from metaheuristics.algorithms import ALGORITHMS
from metaheuristics.catalogue import VARIANTS
from pvgap import studies
from validation.runs.entrants import enter


@pytest.mark.parametrize("name", VARIANTS)
def test_every_reading_has_its_meaning_and_the_first_is_the_default(name):
    parameter, meanings = VARIANTS[name]
    assert enter([name])[0].parameters()[parameter]["options"] == tuple(meanings)
    assert getattr(ALGORITHMS[name], parameter) == next(iter(meanings))


def test_a_constant_of_another_rule_is_refused():
    with pytest.raises(pvgap.InputError, match="no effect with rule=mirjalili"):
        pvgap.search("dc21-20", "losses", "alo", alpha=0.2)


def test_a_folder_from_before_the_readings_is_extended_and_names_its_rule(folder, monkeypatch):
    monkeypatch.setattr(studies, "write_report", lambda *_: None)
    asked = {"cases": "dc21-20", "algorithms": "alo", "out": "old", "jobs": 1}
    pvgap.study(**asked, runs=1)
    path = folder / "old" / "study.json"
    manifest = json.loads(path.read_text())
    del manifest["inputs"]["algorithms"][0]["settings"][0]["rule"]
    path.write_text(json.dumps(manifest | {"format_version": 3}))
    asked |= {"algorithms": ["alo", "eq33=alo"], "settings": {"eq33.rule": "ac-paper"}}
    old, new = pvgap.study(**asked, runs=2).samples
    assert old.is_as_published and new.is_as_published
    assert "ALO ran with the selection of Mirjalili's code" in old.setup.variant
    assert "eq33 ran with the selection that the AC paper prints" in new.setup.variant
