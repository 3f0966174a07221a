from dataclasses import replace

import pvgap
from cases import builtin_names, load_case
from cases.case import with_choice
from cases.elements import Siting
from cases.errata import errata_notes, errata_of, known_errata


def test_each_erratum_finds_the_cases_that_it_lists():
    for row in known_errata():
        assert all(row["text"] in errata_of(load_case(name)) for name in row["cases"].split())
    assert not any(errata_of(load_case(name)) for name in builtin_names() if "ieee" in name)


def test_an_erratum_follows_the_data_and_not_the_name():
    case = load_case("dc27")
    assert "12.66 kV" in errata_notes([with_choice(replace(case, name="mine"), Siting, count=1)])[0]
    assert "12.66 kV" not in " ".join(errata_of(replace(case, base_kv=12.66)))
    assert not errata_of(replace(load_case("classroom"), name="dc27"))


def test_a_study_shows_errata_and_the_columns_of_papers(tmp_path):
    study = pvgap.study("dc21-40", "losses", "de", runs=3, budget=300, out=tmp_path, png=True)
    for name in ("report.html", "tables.tex", "tables/optima.tex"):
        assert "line 2 joins buses 1 and 3" in (tmp_path / name).read_text(encoding="utf-8")
    row, values = study.summary.iloc[0], study.runs.value
    assert abs(row.mean_reduction_pct - 100 * (1 - values.mean() / row.base)) < 1e-9
    assert abs(row.std_pct - 100 * values.std() / values.mean()) < 1e-9
    figures = tmp_path / "figures"
    assert {p.stem for p in figures.glob("*.png")} == {p.stem for p in figures.glob("*.pdf")}
