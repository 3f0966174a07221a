"""The assignment: its variants, a student's copy, the file that is handed in, and its marking."""

import csv
import json
import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import ROOT, cli

import pvgap
from pvgap.course import hand_in, handout, new_model, solve, variant


def marks(folder):
    cli("course", "--mark", folder)
    with (folder / "marks.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def answer(tmp_path_factory):
    """The text of a right answer to variant 1, from the model of the solutions."""
    text = (ROOT / "notebooks/SOLUTIONS.md").read_text(encoding="utf-8")
    case, folder = variant(1), tmp_path_factory.mktemp("answer")
    m = new_model(case)
    for code in re.findall(r"## 2[a-z]\n.*?```python\n(.*?)```", text, re.S):
        exec(f"{code}\n{code.split()[1].removesuffix(':')}", {"pyo": pyo, "m": m})
    m.goal = pyo.Objective(expr=m.E_cost)
    solve(m)
    best = {name: pvgap.solve(case, name).dispatch for name in ("cost", "losses")}
    hand_in("Ana Ruíz", 1, folder, cost=m, losses=best["losses"], search=0.99 * best["cost"])
    return (folder / "variant-1.csv").read_text(encoding="utf-8-sig")


def test_every_variant_is_feasible_without_pv_and_is_a_feeder_of_its_own():
    cases = [variant(n) for n in (*range(1, 31), 20231234, 10**12)]
    flows = [pvgap.flow(case) for case in cases]
    assert all(flow.feasible for flow in flows)
    assert len({flow.cost_usd for flow in flows}) == len(cases)


def test_a_variant_never_changes():
    # Students and their teacher draw it on different computers, and with different releases.
    case = variant(7)
    assert [(unit.bus, unit.rated_kw) for unit in case.generators] == [
        ("8", 2800),
        ("16", 2700),
        ("29", 1900),
    ]
    assert sum(k * bus.load_kw for k, bus in enumerate(case.buses)) == 60803
    assert sum(k * line.imax_a for k, line in enumerate(case.lines)) == 26225
    assert variant(np.int64(7)) == case


@pytest.mark.parametrize("number", [0, -1, 1.5, "7", True, 10**13])
def test_a_variant_needs_a_whole_number(number):
    with pytest.raises(pvgap.InputError, match="the variant"):
        variant(number)


def test_a_students_copy_has_its_feeder_and_no_solution(tmp_path, monkeypatch):
    monkeypatch.setattr(handout, "PAGES", {})  # They are slow to make, and the same in every copy.
    cli("course", tmp_path, "--variant", 7)
    assert pvgap.load_case(tmp_path / "feeder").fingerprint == variant(7).fingerprint
    texts = [path.read_text(encoding="utf-8") for path in tmp_path.glob("*.*")]
    assert not any(re.search(r"SOLUTIONS|TEACHING|def ohm\(", text) for text in texts)
    cells = json.loads((tmp_path / "8-assignment.ipynb").read_text(encoding="utf-8"))["cells"]
    assert "VARIANT = 7\n" in cells[1]["source"] and not any(c.get("outputs") for c in cells)
    assert "Wrote 0 files" in cli("course", tmp_path, "--variant", 7).stdout
    assert "not that of variant 8" in cli("course", tmp_path, "--variant", 8, code=2).stderr
    cli("course", tmp_path)
    assert "it has SOLUTIONS.md" in cli("course", tmp_path, "--variant", 7, code=2).stderr


def test_a_model_of_another_feeder_is_not_handed_in(tmp_path):
    m = new_model("dc33")
    m.p_pv = pyo.Var(m.N, m.H, initialize=1)
    with pytest.raises(pvgap.InputError, match="another feeder"):
        hand_in("Ana", 1, tmp_path, cost=m)


def as_workbook(text, path):
    pd.DataFrame(list(csv.reader(text.splitlines()))).to_excel(path, header=False, index=False)


def with_two_decimals(text):
    return re.sub(r"\d+\.\d+", lambda number: f"{float(number[0]):.2f}", text)


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("a.csv", lambda text, path: path.write_text(text, "utf-8")),
        ("a.csv", lambda text, path: path.write_text(with_two_decimals(text), "cp1252")),
        ("a.CSV", lambda t, path: path.write_text(t.replace(",", ";").replace(".", ","), "utf-8")),
        ("a.txt", lambda t, path: path.write_text(t.replace(",", "\t"), "utf-16", newline="\r\n")),
        ("a.xlsx", as_workbook),
    ],
)
def test_a_right_answer_earns_every_point_however_it_was_saved(tmp_path, answer, name, save):
    save(answer, tmp_path / name)
    (row,) = marks(tmp_path)
    assert [row[key] for key in ("student", "status", "points")] == ["Ana Ruíz", "marked", "3"]
    assert abs(float(row["cost_gap_pct"])) < 1e-3 < float(row["search_gap_pct"]) < 1


def test_each_bad_file_is_one_row_with_a_reason(tmp_path, answer):
    def of(name, number=1):
        return answer.replace("Ana Ruíz,1,", f"{name},{number},")

    files = {
        "=cmd.csv": (of("=1+1;=2", 2), "marked", "same as those in"),
        "one/variant-1.csv": (answer, "duplicate", "same variant is in two/variant-1.csv"),
        "two/variant-1.csv": (of("Bo"), "duplicate", "same variant is in one/variant-1.csv"),
        "variant-3.csv": (of("Cy", 9), "wrong variant", "says variant 9"),
        "variant-5.csv": (of("Di", 5)[:200], "damaged", "cannot be read"),
        "variant-6.csv": ("", "damaged", "cannot be read"),
        "variant-7.py": ("raise SystemExit", "damaged", "no table"),
        "variant-8.xlsx": ("PK\3\4\0", "damaged", "cannot be read"),
        "nan.csv": (re.sub(r"(,12,)[\d.]+", r"\1nan", of("Ed", 2)), "damaged", "row 13"),
    }
    for name, (text, _, _) in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text, "utf-8")
    for name in ("8-assignment.ipynb", ".DS_Store", "~$variant-8.xlsx", "marks.csv"):
        (tmp_path / name).write_text("not an answer")
    rows = {row["file"].removeprefix("'"): row for row in marks(tmp_path)}
    assert (rows[""]["variant"], rows.pop("")["status"]) == ("4", "missing")
    assert rows.keys() == files.keys()
    for name, (_, status, reason) in files.items():
        assert rows[name]["status"] == status and reason in rows[name]["reason"], rows[name]
        assert (rows[name]["points"] != "") == (status == "marked")
    copied = rows["=cmd.csv"]
    assert (copied["student"], copied["file"], copied["points"]) == ("'=1+1,=2", "'=cmd.csv", "0")


def test_a_class_list_shows_who_is_missing_and_who_took_another_variant(tmp_path, answer):
    (tmp_path / "students.csv").write_text("student;variant\nRUIZ Ana;1\nBo;2\nCy;20231234\nDi;")
    (tmp_path / "ana.csv").write_text(answer.split("Ana Ruíz,1,search")[0], "utf-8")
    (tmp_path / "bo.csv").write_text(answer.replace("Ana Ruíz", "Bo"), "utf-8")
    ana, bo, cy = marks(tmp_path)
    assert (ana["points"], ana["reason"]) == ("2", "The task search is not answered.")
    assert (bo["status"], bo["points"]) == ("wrong variant", "") and "gives 2" in bo["reason"]
    assert (cy["student"], cy["variant"], cy["status"]) == ("Cy", "20231234", "missing")
    assert "'Di'" in cli("course", "--mark", tmp_path).stdout  # This row has no variant.


def test_marking_needs_a_folder_with_answers(tmp_path):
    assert "no answer files" in cli("course", "--mark", tmp_path, code=2).stderr
    assert "no such folder" in cli("course", "--mark", tmp_path / "other", code=2).stderr
    assert "no --variant" in cli("course", "--mark", tmp_path, "--variant", 1, code=2).stderr
