"""`pvgap new` loses no column without a question, and proposes no quantity as another."""

import random
import re
import shutil
from pathlib import Path

import pytest
import xlwt
from support import ROOT, cli, cli_json

import pvgap
from cases import InputError
from cases.draft.case_file_text import case_file_text
from cases.draft.survey import Stated, survey

INPUTS = ROOT / "tests/data/inputs"
LOSSES = 52.3775
LINES = {"From": [1, 2, 3], "To": [2, 3, 4], "R (ohm)": [1, 2, 2], "X (ohm)": [0.5, 1, 1]}
POWERS = {"P (kW)": [500, 400, 600], "Q (kvar)": [200, 100, 300]}
LOADS = {"bus": [2, 3, 4]} | POWERS


def write(name, columns):
    rows = [columns, *zip(*columns.values())]
    Path(name).write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return name


def new(*files, flags=()):
    """What must be confirmed, and the losses after that."""
    record = cli_json("new", *files, "--base-kv", 11, *flags)
    path = Path("case.toml")
    if record["to_confirm"]:
        assert "not confirmed" in cli("flow", path, code=2).stderr
    path.write_text(path.read_text().replace("confirmed = false", "confirmed = true"))
    return " ".join(record["to_confirm"]), round(pvgap.flow(path).losses_kwh, 4)


@pytest.mark.parametrize(
    ("directory", "files", "losses", "asked"),
    [
        ("title-comment-as-header", "feeder.m", LOSSES, "load_kvar=200"),
        ("title-comment-as-header", "lines.csv loaddata.m", LOSSES, "load_kvar=200"),
        ("pu-cells-as-ohm", "feeder.m", LOSSES, r"r \(pu\)=.*Column 6 and its.*100000 kVA"),
        ("kva-read-as-kw", "lines.csv loads.csv", 44.3276, "^$"),
        ("bad-column-guesses", "pypsa_lines.csv pypsa_loads.csv", LOSSES, "'s_nom' and.*'q_set'"),
        ("bad-column-guesses", "pgm_line.csv loads.csv", LOSSES, "'x1' is read as x_ohm"),
        ("ordinary-tables-refused", "length_L.csv loads.csv", LOSSES, "^$"),
        ("ordinary-tables-refused", "lines.csv loads_total.csv", LOSSES, "^$"),
    ],
)
def test_files_that_were_once_misread(folder, directory, files, losses, asked):
    shutil.copytree(INPUTS / directory, folder, dirs_exist_ok=True)
    questions, result = new(*files.split())
    assert result == losses
    assert re.search(asked, questions)


def test_imaginary_reactances_do_not_swap_the_tables(folder):
    record = cli_json("new", INPUTS / "bad-column-guesses/imaginary.m", "--base-kv", 11)
    assert [title[-2:] for title in record["files"].values()] == ["B1", "B2"]
    assert re.search(r"x_ohm=0.413i.*add up to -15 kW", " ".join(record["to_confirm"]))


SCRIPT = "Zb = 11^2 / 10; Sb = 250;\n{}\nl = [1 2 1/Zb .5/Zb; 2 3 2/Zb 1/Zb; 3 4 2/Zb 1/Zb];\n{}"


@pytest.mark.parametrize(
    ("script", "losses"),
    [
        (("% from to R(ohm) X(ohm)", "m = [2 500 200; 3 400 100; 4 600 300];"), LOSSES),
        (("", "m = [2 500/Sb 200/Sb; 3 400/Sb 100/Sb; 4 600/Sb 300/Sb];"), LOSSES),
        (
            ("% Line data for feeder", "% loads in kVA\nm = [2 500 .9; 3 400 .9; 4 600 .9];"),
            44.3276,
        ),
    ],
)
def test_a_script_shows_its_bases_and_its_kva(folder, script, losses):
    (folder / "s.m").write_text(SCRIPT.format(*script))
    assert new("s.m")[1] == losses


@pytest.mark.parametrize("header", ["Load (kVA)", "kVA", "Scheinleistung (kVA)", "S"])
@pytest.mark.parametrize("one_table", [False, True])
def test_apparent_power_is_never_read_as_kilowatts(folder, header, one_table):
    loads = {header: [500, 400, 600], "cos phi": [0.9] * 3}
    tables = [LINES | loads] if one_table else [LINES, {"bus": [2, 3, 4]} | loads]
    questions, losses = new(*(write(f"{k}.csv", table) for k, table in enumerate(tables)))
    if one_table and header == "S":  # It could be a rating too.
        assert "'S' and its data are skipped" in questions
    else:
        assert losses == 44.3276


@pytest.mark.parametrize(
    "title", ["Radial distribution line impedances", "% from, to, R(ohm) and X(ohm) of each line"]
)
def test_a_title_is_no_header(folder, title):
    (folder / "a.txt").write_text(f"{title}\n1 2 1 0.5\n2 3 2 1\n3 4 2 1\n")
    assert new("a.txt", write("b.csv", LOADS))[1] == LOSSES


@pytest.mark.parametrize(
    "other", [{"P (kW)": [450, 360, 540]}, {"Q (kvar)": [217.945, 174.356, 261.534]}]
)
def test_apparent_power_with_one_of_its_parts(folder, other):
    loads = {"bus": [2, 3, 4], "S (kVA)": [500, 400, 600]} | other
    assert new(write("a.csv", LINES), write("b.csv", loads)) == ("", 44.3276)


def test_apparent_power_needs_its_power_factor(folder):
    files = write("a.csv", LINES), write("b.csv", {"bus": [2], "S (kVA)": [500]})
    assert "power factor is missing" in cli("new", *files, "--base-kv", 11, code=2).stderr


@pytest.mark.parametrize(
    ("more", "flags", "asked"),
    [
        ({"Length (km)": [1, 2, 2]}, (), "'Length (km)' is not used"),
        ({}, ("--kind", "dc"), "'X (ohm)' is not used, because the case is DC"),
        ({"L": [1.5, 2.5, 2.1]}, (), "'L' is not used"),
        ({"Loss (kW)": [9, 8, 7]}, (), "'Loss (kW)' and its data are skipped"),
    ],
)
def test_a_known_column_that_is_not_used_is_named(folder, more, flags, asked):
    assert asked in new(write("a.csv", LINES | more), write("b.csv", LOADS), flags=flags)[0]


def test_a_table_that_is_not_read_is_named(folder):
    banks = write("c.csv", {"where": ["mill"], "size": [450.5], "cost": [9.5]})
    assert new(write("a.csv", LINES | POWERS), banks) == (
        "The numbers in c.csv are not read.",
        LOSSES,
    )


def test_totals_that_do_not_add_up_are_no_totals(folder):
    loads = {"bus": [2, 3, "Total"], "P (kW)": [500, 400, 1500]}
    files = write("a.csv", LINES), write("b.csv", loads)
    assert "'Total' is on no line" in cli("new", *files, "--base-kv", 11, code=2).stderr


def test_an_old_workbook(folder):
    book, struck = xlwt.Workbook(), xlwt.easyxf("font: struck_out on")
    for name, columns in {"lines": LINES, "loads": LOADS}.items():
        sheet = book.add_sheet(name)
        for k, (header, values) in enumerate(columns.items()):
            for row, value in enumerate([header, *values]):
                sheet.write(row, k, value)
            sheet.write(4, k, k + 2, struck)
    sheet.write(0, 3, "scaling")
    for row in (1, 2, 3):
        sheet.write(row, 3, 1.0, xlwt.easyxf(num_format_str="0%"))
    book.save("f.xls")
    assert new("f.xls") == ("", LOSSES)


OTHER_HEADERS = "Wert col7 q_set p0 x1 r_1 S kVA Data Loss(kW) V(pu) type Imax_ Nr value km Z B"
OWN_NAMES = {"From": "from_bus", "To": "to_bus", "bus": "bus", "R (ohm)": "r_ohm"}
OWN_NAMES |= {"X (ohm)": "x_ohm", "P (kW)": "load_kw", "Q (kvar)": "load_kvar"}


@pytest.mark.parametrize("seed", range(60))
def test_a_changed_column_gives_the_right_losses_or_a_question_that_names_it(folder, seed):
    rng = random.Random(seed)
    tables = rng.choice([[LINES | POWERS], [LINES, LOADS]])
    changed, other = rng.randrange(len(tables)), rng.choice(OTHER_HEADERS.split())
    columns = list(tables[changed].items())
    place, change = rng.randrange(len(columns)), rng.choice(["rename", "add", "drop"])
    header, values = columns[place]
    if change == "add":
        added = [round(rng.uniform(0.1, 1) * rng.choice([1, 10, 900]), 2) for _ in values]
        columns.insert(place, (other, added))
    else:
        columns[place : place + 1] = [(other, values)] if change == "rename" else []
    names = [other] if change != "drop" else []
    if change != "add":
        names.append(OWN_NAMES[header])
    tables[changed] = dict(columns)
    files = [Path(write(f"{k}.csv", table)) for k, table in enumerate(tables)]
    try:
        draft = survey(files, folder, Stated(base_kv=11), lambda c: pvgap.flow(c).losses_kwh)
        guesses = [text for table in draft.tables.values() for text in table.guesses]
        questions = " ".join(guesses + draft.omissions)
    except InputError as error:
        questions = str(error)
    if questions:
        named = "|".join(map(re.escape, names))
        assert re.search(rf"(?<!\w)({named})(?!\w)", questions), tables
    else:
        (folder / "case.toml").write_text(case_file_text(draft))
        assert round(pvgap.flow("case.toml").losses_kwh, 4) == LOSSES, tables
