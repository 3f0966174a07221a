"""Files as users have them. Each gives the right number, or a refusal whose suggestion does."""

import re
import shutil

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, cli, cli_json, write_case

import pvgap
from cases import InputError, load_case

INPUTS = ROOT / "tests/data/inputs"
RADIAL, MESHED = 52.3775, 18.3406
AC = 'kind = "ac"\nphases = 3\nbase_kv = 11'
HEADER = ["from_bus", "to_bus", "r_ohm", "x_ohm", "load_kw", "load_kvar"]
ROWS = [
    ["1", "2", "1.0", "0.5", "500", "200"],
    ["2", "3", "2.0", "1.0", "400", "100"],
    ["3", "4", "2.0", "1.0", "600", "300"],
    ["1", "4", "2.0", "2.0", "0", "0"],
]


def table(rows=ROWS, header=HEADER, delimiter=",", **more):
    columns = [[name, *values.split(",")] for name, values in more.items()]
    rows = [[*row, *(column[k] for column in columns)] for k, row in enumerate([header, *rows])]
    return "".join(delimiter.join(row) + "\n" for row in rows)


def losses(path):
    return round(pvgap.flow(path).losses_kwh, 4)


def paste(path):
    """Does what the refusal suggests, once. Gives the refusal's text."""
    with pytest.raises(InputError) as refused:
        load_case(path)
    text = path.read_text(encoding="utf-8")
    suggested = re.findall(r"write in the case file: (\w+) = (\{.*\})$", str(refused.value), re.M)
    assert suggested, refused.value
    for key, entry in suggested:
        text = re.sub(rf"(?m)^{key} = .*", lambda _: f"{key} = {entry}", text)  # noqa: B023
    path.write_text(text, encoding="utf-8")
    return str(refused.value)


@pytest.fixture
def inputs(folder):
    return shutil.copytree(INPUTS, folder / "inputs")


@pytest.mark.parametrize(
    ("name", "kwh", "note"),
    [
        ("suggested-columns-drop-data/case.toml", RADIAL, "lines are open: 4"),
        ("commented-row/case.toml", RADIAL, "row 4: this row is commented out"),
        ("on-column-ignored/case.toml", RADIAL, "lines are open: 4"),
        ("state-columns-ignored/case.toml", RADIAL, "out of service at bus 4"),
        ("matpower-isolated-bus/feeder.m", 28.17, "isolated buses .* 2000 kW of load: 4"),
        ("matlab-matrix/case.toml", RADIAL, ""),
        ("matlab-trailing-comment/case.toml", RADIAL, ""),
        ("tab-aligned-header/case.toml", RADIAL, ""),
        ("matpower-extra-field/feeder.m", RADIAL, "not used: mpc.cost_per_km"),
        ("bus-no-header/case.toml", RADIAL, ""),
        ("demand-in-kw/case.toml", 64.92, "divided by its peak of 1500 kW"),
        ("no-load/case.toml", 0, "has no load"),
    ],
)
def test_a_file_gives_the_right_losses_the_first_time(name, kwh, note):
    case = load_case(INPUTS / name)
    assert pvgap.flow(case).losses_kwh == pytest.approx(kwh, abs=5e-5 if kwh == RADIAL else 5e-3)
    assert re.search(note, " ".join(case.notes))


@pytest.mark.parametrize(
    ("name", "kwh"),
    [
        ("bus-name-case/case.toml", MESHED),
        ("columns-cure-fails/case.toml", RADIAL),
        ("columns-cure-fails/pasted.toml", RADIAL),
    ],
)
def test_an_ambiguous_file_gives_them_after_one_suggestion(inputs, name, kwh):
    paste(inputs / name)
    assert losses(inputs / name) == kwh


def test_columns_that_the_user_skips_are_named():
    notes = " ".join(load_case(INPUTS / "suggested-columns-drop-data/pasted.toml").notes)
    assert "'column 6' has data, and is skipped" in notes
    assert "'column 7' has data, and is skipped" in notes


def test_kilowatts_cannot_be_called_per_unit():
    with pytest.raises(InputError, match="states kW, but pu is set"):
        load_case(INPUTS / "demand-in-kw/pasted.toml")


def test_an_assumed_encoding_is_stated():
    assert "Windows-1252 is assumed" in cli("audit", INPUTS / "shift-jis-name/claims.csv").stderr


@pytest.mark.parametrize(
    ("name", "content", "program"),
    [
        ("feeder.raw", b"0, 100.00, 33, 0, 0, 60.00\n", "PSS/E"),
        ("feeder.pfd", b"\0\1\2\xff", "PowerFactory"),
    ],
)
def test_another_format_is_named(folder, name, content, program):
    (folder / name).write_bytes(content)
    for case in (name, write_case(folder, None, f'"{name}"')):
        with pytest.raises(InputError, match=f"{program} file.*reads MATPOWER"):
            load_case(case)


def test_an_opendss_script_is_no_table(folder):
    (folder / "feeder.txt").write_bytes((INPUTS / "other-format-as-toml/feeder.dss").read_bytes())
    with pytest.raises(InputError, match='OpenDSS script.*opendss = "FILE"'):
        load_case(write_case(folder, None, '"feeder.txt"'))


@pytest.mark.parametrize(
    "more",
    [
        {"Enabled": "yes,yes,yes,no"},
        {"Normally open": ",,,x"},
        {"switch": "NC,NC,NC,NO"},
        {"open": "N.C.,N.C.,N.C.,N.O."},
        {"closed": "1,1,1,1", "in_service": "True,True,True,False"},
        {"open_at": ",,,to"},
    ],
    ids=str,
)
def test_known_columns_of_states_open_the_tie(folder, more):
    assert losses(write_case(folder, table(**more), head=AC)) == RADIAL


@pytest.mark.parametrize("mark", ["%", "% ", "#", "# ", "//", "!"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " ", "\t\t"])
def test_comments_are_no_data(folder, mark, delimiter):
    header, *rows, tie = table(delimiter=delimiter).splitlines()
    text = f"{header}\n{mark}{tie}\n{rows[0]} {mark}was 450\n{rows[1]}\n{rows[2]}\n{mark}{tie}\n"
    assert losses(write_case(folder, text, head=AC)) == RADIAL


def test_names_may_begin_with_a_number_sign(folder):
    text = table([[f"#{k}", *row] for k, row in enumerate(ROWS)], ["line", *HEADER])
    assert losses(write_case(folder, text, head=AC)) == MESHED
    with pytest.raises(InputError, match="a name or a comment"):
        load_case(write_case(folder, text.replace("#3", "tie"), head=AC))


def test_a_row_that_is_struck_through_is_left_out(folder):
    book = openpyxl.Workbook()
    for row in [HEADER, *ROWS]:
        book.active.append(row)
    for cell in book.active[5]:
        cell.font = openpyxl.styles.Font(strike=True)
    book.save("b.xlsx")
    assert losses(write_case(folder, None, '"b.xlsx"', head=AC)) == RADIAL


def test_a_flag_that_cannot_be_a_state_is_only_noted(folder):
    case = load_case(write_case(folder, table(ROWS[:3], overhead="1,0,1"), head=AC))
    assert losses(case) == RADIAL
    assert "'overhead' is not used" in case.notes[0]


def test_a_header_that_means_something_else_here_is_only_noted(folder):
    (folder / "l.csv").write_text("bus,Bus name,load_kw,State\n2,Mill,0,Texas\n")
    text = table(ROWS[:3], C="120,80,75", Online="2019,2020,2020")
    case = load_case(write_case(folder, text, more='loads = "l.csv"', head=AC))
    assert losses(case) == RADIAL
    assert re.findall(r"'([\w ]+)' is not used", " ".join(case.notes)) == [
        "C",
        "Online",
        "Bus name",
        "State",
    ]


@pytest.mark.parametrize("first", ["NaN", "#REF!", "n/a"])
def test_a_damaged_first_value_is_not_a_label(folder, first):
    (folder / "d.csv").write_text(f"{first}\n20.5\n3.25\n")
    cli("flow", "classroom", "--dispatch", "d.csv", code=2)


def test_a_table_from_a_paper_with_its_tie_line_under_a_heading(folder):
    rows = [[f"{start}–{end}", *rest] for start, end, *rest in ROWS]
    header = [
        ["From-To", "R", "X", "Load at the far end", ""],
        ["", "(Ω)", "(Ω)", "P (kW)", "Q (kvar)"],
    ]
    text = table([header[1], *rows[:3], ["Tie lines"], rows[3]], header[0])
    paste(path := write_case(folder, text, head=AC))
    assert losses(path) == RADIAL
    assert (
        losses(write_case(folder, text, '{ file = "b.csv", open_lines = [] }', head=AC)) == MESHED
    )


def test_a_transformer_can_be_the_other_way_to_a_bus(folder):
    unit = "sn_mva=1\nvn_hv_kv=11\nvn_lv_kv=11\nvk_percent=6\nvkr_percent=1"
    more = f'[[transformer]]\nname="t"\nhv_bus=1\nlv_bus=4\n{unit}'
    path = write_case(folder, table(ROWS[:3], sw="1,1,0"), more=more, head=AC)
    assert "could say which rows are in service" in paste(path)
    assert [line.name for line in load_case(path).lines] == ["1", "2"]


@pytest.mark.parametrize(
    "loads",
    [
        "bus,load_kw,load_kvar,used\n2,500,200,1\n3,400,100,1\n4,600,300,1\n4,50,9,0\n",
        "bus,load_kw,load_kvar,growth factor\n2,500,200,1\n3,200,50,2\n4,600,300,1\n",
        "Punto,P,Q\n2,0.5,0.2\n3,0.4,0.1\n4,0.6,0.3\n",
        "1 3 0 0\n2 1 500 200\n3 1 400 100\n4 1 600 300\n",
        "500 200\n400 100\n600 300\n",
    ],
)
def test_a_load_table_that_leaves_something_open(folder, loads):
    (folder / "l.csv").write_text(loads)
    lines = table([row[:4] for row in ROWS[:3]], HEADER[:4])
    paste(path := write_case(folder, lines, more='loads = "l.csv"', head=AC))
    assert losses(path) == RADIAL


def test_a_power_factor_gives_the_reactive_load(folder):
    text = "from,to,r_ohm,load_kw,pf\n1,2,1,80,0.8\n"
    assert load_case(write_case(folder, text, head=AC)).buses[1].load_kvar == pytest.approx(60)


def test_a_line_table_from_pandapower_gives_its_losses(folder):
    import pandapower as pp

    net = pp.create_empty_network(f_hz=50)
    pp.create_buses(net, 5, 11.0)
    pp.create_ext_grid(net, 1)
    for start, end, count in [(1, 2, 2), (2, 3, 1), (3, 4, 1), (1, 4, 1)]:
        pp.create_line(net, start, end, 4.0, "NA2XS2Y 1x95 RM/25 12/20 kV", parallel=count, df=0.8)
    pp.create_switch(net, 4, 3, "l", closed=False)
    pp.create_loads(net, [2, 3, 4], [0.5, 0.4, 0.6], 0.1, scaling=[1, 0.5, 1])
    pp.runpp(net, numba=False)
    net.line.assign(open_at=["", "", "", "to"]).to_csv("b.csv")
    net.load.to_csv("l.csv")
    assert "50 Hz" in paste(path := write_case(folder, None, more='loads = "l.csv"', head=AC))
    flow = pvgap.flow(path)
    assert flow.losses_kwh == pytest.approx(1e3 * net.res_line.pl_mw.sum(), rel=1e-6)
    assert flow.loading_pct[:, 0] == pytest.approx(net.res_line.loading_percent.to_numpy(), 1e-5)


def test_each_load_can_follow_its_own_profile(folder):
    (folder / "l.csv").write_text("bus,load_kw,profile\n2,500,shop\n2,100,\n")
    pd.DataFrame({"demand_pu": [1, 0.5], "shop": [0.2, 1]}).to_csv("p.csv", index=False)
    more = 'loads = "l.csv"\nprofile = "p.csv"'
    case = load_case(write_case(folder, "from,to,r_ohm\n1,2,1\n", more=more))
    assert case.load_kw[1].tolist() == [200, 550]


def test_a_table_past_the_limit_is_refused_before_it_is_split(folder, monkeypatch):
    monkeypatch.delattr("cases.tables.sheets._text_views")
    text = "from,to,r_ohm\n" + "1,2,0.5\n" * 40_000
    assert "limit of 30,000 rows" in cli_json("flow", write_case(folder, text), code=2)["message"]


STATES = [
    "1,1,1,0",
    "0,0,0,1",
    "yes,yes,yes,no",
    ",,,x",
    "on,on,on,off",
    "main,main,main,tie",
    "ein,ein,ein,aus",
]
SPELLINGS = [
    ["from_bus", "From", "Nodo i", "Abgang"],
    ["to_bus", "To Bus No.", "Ziel"],
    ["r_ohm", "R", "r_ohms_", "Widerstand (ohm)"],
    ["x_ohm", "X", "X (?)", "Blindwiderstand (ohm)"],
    ["load_kw", "P", "lod_kw", "Wirkleistung (kW)"],
    ["load_kvar", "Q", "Blindleistung (kvar)"],
]


@settings(max_examples=60, phases=["generate"])
@given(
    header=st.none() | st.tuples(*map(st.sampled_from, SPELLINGS)),
    state=st.tuples(st.sampled_from(["sw", "Zustand", "type"]), st.sampled_from(STATES)),
    extra=st.sampled_from([{}, {"Loss (kW)": "3.5,4.5,5.5,6.5"}, {"": "7.5,8.5,9.5,1.5"}]),
    delimiter=st.sampled_from(",;\t"),
)
def test_any_suggestion_works_when_pasted_and_names_what_it_skips(
    folder, header, state, extra, delimiter
):
    text = table(ROWS, header or HEADER, delimiter, **dict([state]), **extra)
    path = write_case(folder, text if header else text.partition("\n")[2], head=AC)
    message = paste(path)
    case = load_case(path)
    skipped = re.findall(r"'([^']*)' has data, and is skipped", " ".join(case.notes))
    for label in skipped:
        assert re.search(rf"{re.escape(label)}'? and its data", message, re.I)
    assert losses(case) == RADIAL or (header is None and "column 7" in skipped)
