import re
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import BRANCHES, mutated, write_case

from cases import InputError, load_case
from cases.tables.numbers import last_digit, parse_number

ROWS = "1,1,2,0.25,1200.5,300\n2,2,3,1.5,80,\n"
SPANISH = (
    "Línea;Nodo i;Nodo j;Rij (ohm);Pj (kW);Imax (A)\r\n1;1;2;0,25;1.200,5;300\r\n2;2;3;1,5;80;\r\n"
)
SAME_FEEDER = {
    "bom": BRANCHES.encode("utf-8-sig"),
    "utf16": BRANCHES.replace(",", "\t").encode("utf-16"),
    "utf16 without mark": BRANCHES.encode("utf-16-le"),
    "cp1252": SPANISH.encode("cp1252"),
    "old mac": BRANCHES.replace("\n", "\r"),
    "sep hint": "sep=;\n" + SPANISH,
    "thousands": BRANCHES.replace("1200.5", '"1,200.5"'),
    "spaced thousands": SPANISH.replace("1.200,5", "1\u00a0200,5"),
    "upper case": BRANCHES.upper(),
    "stray spaces": BRANCHES.replace(",", " , "),
    "title and gaps": "Table 2, from the paper\n\n" + BRANCHES.replace("\n", "\n,,,,,\n\n"),
    "units": "Line,From,To,R [mΩ],P (MW),Imax (kA)\n1,1,2,250,1.2005,0.3\n2,2,3,1500,0.08,\n",
    "units row": "Line,From,To,R,P,Imax\n,,,ohm,kW,A\n" + ROWS,
    "per km": (
        "from,to,r (ohm/km),length (m),load_kw,imax_a\n1,2,0.5,500,1200.5,300\n2,3,1,1500,80,\n"
    ),
    "markup": (
        "Line <i>l</i>,Node <i>i</i>,Node "
        "j,$R_{ij}\\left(\\Omega\\right)$,P_j (kW),I_l^{\\max} (A)\n"
    )
    + ROWS,
    "pasted text": (
        "Table 2. Data.\n\nLine l Node i Node j Rij (Ω) Pj (kW) Imax\nl (A)\n\n1 1 "
        "2 0.25 1200.5 300\n\n2 2 3 1.5 80 -\n"
    ),
    "pasted cells": "Data.\n"
    + "\n".join("".join(f"\t{c or '-'}\n" for c in r.split(",")) for r in BRANCHES.split()),
    "second page": BRANCHES.replace("\n2,", "\nTable 2. Cont.\n" + BRANCHES.split()[0] + "\n2,"),
    "turned": "line,1,2\nfrom_bus,1,2\nto_bus,2,3\nr_ohm,0.25,1.5\nload_kw,1200.5,80\nimax_a,300,",
    "cited": "note," + BRANCHES.replace("\n", "\nTable 2,", 2),
    "float buses": BRANCHES.replace("1,1,2,", "1.0,1.0,2.0,"),
    "open tie": (
        "from,to,r_ohm,load_kw,imax_a,Estado\n"
        "1,2,0.25,1200.5,300,cerrado\n2,3,1.5,80,,1\n1,3,2,0,,Open\n"
    ),
}


def assert_is_the_feeder(case):
    assert [(x.name, x.from_bus, x.to_bus, x.imax_a) for x in case.lines] == [
        ("1", "1", "2", 300),
        ("2", "2", "3", None),
    ]
    assert [line.r_ohm for line in case.lines] == pytest.approx([0.25, 1.5])
    assert [bus.load_kw for bus in case.buses] == pytest.approx([0, 1200.5, 80])


@pytest.mark.parametrize("form", SAME_FEEDER)
def test_every_way_of_saving_gives_the_same_feeder(folder, form):
    assert_is_the_feeder(load_case(write_case(folder, SAME_FEEDER[form])))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("line,from,to,R,P,Imax\n" + ROWS, "no known unit"),
        ("line,from,to,R (?),P (kW),Imax (A)\n" + ROWS, "no known unit"),
    ],
)
def test_the_line_that_a_refusal_shows_cures_it(folder, text, problem):
    with pytest.raises(InputError, match=problem) as refused:
        load_case(write_case(folder, text))
    entry = re.search(r"branches = (\{.*\})", str(refused.value))[1]
    assert_is_the_feeder(load_case(write_case(folder, text, entry)))


def test_a_table_without_header_needs_its_columns_listed(folder):
    with pytest.raises(InputError, match=r"no header.*columns = \["):
        load_case(write_case(folder, ROWS))
    entry = '{ file = "b.csv", columns = ["line", "from", "to", "r_ohm", "load_kw", "imax_a"] }'
    assert_is_the_feeder(load_case(write_case(folder, ROWS, entry)))


@pytest.mark.parametrize(("mark", "load"), [(",", 1.234), (".", 1234)])
def test_an_ambiguous_number_is_refused_until_settled(folder, mark, load):
    text = "from;to;r_ohm;load_kw\n1;2;2;1,234\n"
    with pytest.raises(InputError, match=r"b.csv, row 2.*'1,234'.*two ways.*decimal = "):
        load_case(write_case(folder, text))
    case = load_case(write_case(folder, text, f'{{ file = "b.csv", decimal = "{mark}" }}'))
    assert case.buses[1].load_kw == load


def test_per_unit_needs_a_base(folder):
    text = f"from,to,r (pu),p (pu),imax (pu)\n1,2,{0.25 / 121},1.2005,3.3\n2,3,{1.5 / 121},0.08,\n"
    with pytest.raises(InputError, match="base_kva"):
        load_case(write_case(folder, text))
    case = load_case(write_case(folder, text, '{ file = "b.csv", base_kva = 1000 }'))
    assert (case.lines[1].r_ohm, case.buses[2].load_kw, case.lines[0].imax_a) == pytest.approx(
        (1.5, 80, 300)
    )


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (BRANCHES.replace("imax_a", "imaxx_a"), "Did you mean 'imax_a'"),
        (BRANCHES.replace("imax_a", "Thermal (A)"), "column 'Thermal .A.' is unknown"),
        (BRANCHES.replace("0.25", "0,25"), "row 2: 7 cells under 6 headers"),
        (BRANCHES.replace("imax_a", "tap"), "transformer tap"),
        (BRANCHES.replace("imax_a", "P (MW)"), "both give load_kw"),
        (BRANCHES.replace("imax_a", "status"), "the status is '300'"),
        (BRANCHES.replace("80", "80 kW"), "row 3: 'load_kw' is '80 kW'"),
        (BRANCHES + "\n" * 500_001, "past the limit"),
        (BRANCHES.replace("1,1,2", "Линия,1,2").encode("cp1251"), "Save it as UTF-8"),
        (b"\xd0\xcf\x11\xe0", "Save it as .xlsx"),
    ],
    ids=range(10),
)
def test_what_could_be_misread_is_refused(folder, text, problem):
    with pytest.raises(InputError, match=problem):
        load_case(write_case(folder, text))


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes", 2024])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


CELLS = [["My feeder"], [], [None, "From", "To", "R (Ω)", "P (kW)", "Imax (A)"]]
CELLS += [[None, 1, 2.0, 0.25, 1200.5, 300], [None, 2, 3, "1,5", 80]]


def test_the_table_is_found_on_any_sheet_but_never_chosen_among_two(folder):
    workbook(folder / "b.xlsx", lines=CELLS)
    assert_is_the_feeder(load_case(write_case(folder, None, '"b.xlsx"')))
    workbook(folder / "b.xlsx", old=CELLS[:-1], new=CELLS)
    with pytest.raises(InputError, match="'old', 'new'.*sheet = "):
        load_case(write_case(folder, None, '"b.xlsx"'))
    assert_is_the_feeder(load_case(write_case(folder, None, '{ file = "b.xlsx", sheet = "new" }')))


def test_a_formula_without_a_result_is_not_a_missing_limit(folder):
    workbook(folder / "b.xlsx", lines=[*CELLS[:-1], [None, 2, 3, 1.5, 80, "=F4/2"]])
    with pytest.raises(InputError, match="sheet 'lines', row 5.*=F4/2"):
        load_case(write_case(folder, None, '"b.xlsx"'))


@pytest.mark.parametrize("printed", ["17114", "19125"])
def test_a_lost_decimal_point_is_pointed_at(folder, printed):
    rows = "".join(f"{k},{k + 1},0.5,{kw}\n" for k, kw in enumerate([85, 340, printed, 255], 1))
    (note,) = load_case(write_case(folder, "from,to,r_ohm,load_kw\n" + rows)).notes
    assert re.search(f"b.csv, row 4: load_kw is {printed}.*decimal point", note)


@given(st.floats(-1e9, 1e9), st.sampled_from([",.", ".,", " ,", "'."]))
def test_numbers_survive_any_separators(number, marks):
    text = f"{number:,.4f}".translate(str.maketrans(",.", marks))
    assert parse_number(text, None) == round(number, 4)
    assert last_digit(text, None) == 1e-4


@settings(max_examples=200)
@given(data=mutated(BRANCHES) | mutated(SPANISH) | mutated(SAME_FEEDER["pasted text"]))
def test_a_mutated_table_gives_a_case_or_an_input_error(folder, data):
    with suppress(InputError):
        assert load_case(write_case(folder, data)).lines
