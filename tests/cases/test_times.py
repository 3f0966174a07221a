"""A column is a time because its cells are times, and what its header says of the clock holds."""

import csv
import shlex
from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from support import ROOT, cli, cli_json, write_case

from cases import InputError, load_case
from cases.profile import make_profile
from cases.tables import TableSource

INPUTS = ROOT / "tests/data/inputs"
SUN = [max(0, 900 - 150 * abs(hour - 11.5)) for hour in range(24)]
LOAD = [100 if hour == 18 else 50 + hour for hour in range(24)]
DAY = [datetime(2024, 3, 20) + timedelta(hours=hour) for hour in range(24)]
SPELLINGS = {
    "stored": lambda t: t,
    "ISO": datetime.isoformat,
    "day first": lambda t: f"{t:%d.%m.%Y %H:%M}",
    "American": lambda t: f"{t.month}/{t.day}/{t.year} {t:%I:%M %p}",
    "month's name": lambda t: f"{t:%d-%b-%Y %H:%M:%S}",
    "compact": lambda t: f"{t:%Y%m%d%H%M}",
    "Unix": lambda t: int((t - datetime(1970, 1, 1)).total_seconds()),
    "spreadsheet's number": lambda t: 45371 + t.hour / 24,
    "clock": lambda t: f"{t:%H:%M}",
    "count": lambda t: t.hour,
}


def profile(*words):
    notes = cli_json("profile", *words, "--force")["notes"]
    return pd.read_csv("profile.csv", index_col="hour"), " ".join(notes)


def refusal(*words):
    return cli_json("profile", *words, "--force", code=2)["message"]


def centre(table):
    return np.average(table.index - 0.5, weights=table.irradiance_w_m2)


def save(path, rows, form="yyyy-mm-dd hh:mm"):
    """`form` is the number format of the times, which are the dates and the floats."""
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        for cell in book.active["A"][1:] if form else ():
            cell.number_format = form
        book.save(path)
    elif path.suffix == ".xls":
        book, style = xlwt.Workbook(), xlwt.easyxf(num_format_str=form or "yyyy-mm-dd hh:mm")
        sheet = book.add_sheet("a")
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                is_time = isinstance(value, datetime) or (form and r and not c)
                sheet.write(r, c, value, *([style] if is_time else []))
        book.save(path)
    else:
        with path.open("w", newline="", encoding="utf-8") as file:
            delimiter = {".csv": ",", ".tsv": "\t", ".txt": ";"}[path.suffix]
            csv.writer(file, delimiter=delimiter).writerows(rows)
    return path


USUAL = ["valid_time", "Date/Time", "SETTLEMENTDATE", "Zeitstempel", "日時", "period", "ts"]
MISLEADING = ["", "GHI", "load", "temperature", "year", "hour", "date", "2024", "#", "Time (CEST)"]
headers = st.sampled_from(USUAL + MISLEADING) | st.text(
    st.characters(categories=["L", "N", "P", "Zs"]), max_size=12
)


@settings(max_examples=60, phases=[Phase.generate])
@given(
    headers,
    st.sampled_from(list(SPELLINGS)),
    st.sampled_from([".csv", ".tsv", ".txt", ".xlsx", ".xls"]),
    st.sampled_from(["weather", "load", "profile"]),
    st.booleans(),
)
def test_any_header_of_a_time_gives_the_same_profile_or_a_question(
    tmp_path_factory, header, spelling, suffix, kind, is_first
):
    assume(header.lower() not in ("he", "to", "end", "fin", "bis"))  # These are about the clock.
    folder = tmp_path_factory.mktemp("times")
    name, values = {"weather": ("GHI", SUN), "load": ("load", LOAD)}.get(kind, ("load (kW)", LOAD))
    rows = [[header, name], *([SPELLINGS[spelling](t), v] for t, v in zip(DAY, values))]
    rows = [row if is_first else row[::-1] for row in [rows[0], *rows[:0:-1]]]
    path = save(folder / f"t{suffix}", rows, None)
    try:
        if kind == "weather":
            read = make_profile(path, zone="UTC" if spelling == "Unix" else None)[0].irradiance_w_m2
        elif kind == "load":
            weather = INPUTS / "meter-register/sun.csv"
            read = 100 * make_profile(weather, TableSource(path), zone="UTC")[0].demand_pu
        else:
            case = load_case(write_case(folder, more=f'profile = "{path.name}"'))
            read = 100 * np.array(case.demand_pu)
    except InputError:
        assert header not in USUAL
    else:
        assert list(read) == pytest.approx(values)


@pytest.mark.parametrize("suffix", [".xlsx", ".xls"])
def test_both_workbook_formats_give_the_same_times(folder, suffix):
    drifted = [45658 + hour / 24 - 1e-8 for hour in range(24)]  # As =A2+1/24 gives after months.
    sun = save(folder / f"w{suffix}", [["time", "GHI"], *zip(drifted, SUN)])
    loads = [([["time", "load"], *zip(drifted, LOAD)], "yyyy-mm-dd hh:mm")]
    to_24 = [["hour", "load"], *((h / 24, load) for h, load in enumerate(LOAD, 1))]
    for rows, form in [*loads, (to_24, "hh:mm"), (to_24, "[h]:mm:ss")]:
        table, _ = profile(sun, "--load", save(folder / f"l{suffix}", rows, form))
        assert table.irradiance_w_m2.tolist() == SUN
        assert (100 * table.demand_pu).tolist() == pytest.approx(LOAD)


@pytest.mark.parametrize(
    ("header", "options", "row"),
    [
        ("Datetime (UTC)", (), 21),
        ("Datetime (UTC+1)", (), 20),
        ("stamp GMT−03:00", (), 24),
        ("Time [Europe/Paris]", (), 20),
        ("IntervalEnd_UTC", (), 20),
        ("Datetime (UTC)", ("--load-time", "local"), 19),
        ("Time (IST)", ("--load-time", "UTC+1"), 20),
        ("Time (EET)", ("--timezone", "Europe/Athens"), 19),
    ],
)
def test_the_clock_in_a_loads_header_is_honoured(folder, header, options, row):
    files = INPUTS / "clock-in-header"
    text = (files / "load.csv").read_text().replace("Datetime (UTC)", header)
    (folder / "l.csv").write_text(text, encoding="utf-8")
    words = files / "sun.csv", "--load", "l.csv", "--timezone", "UTC+2"
    assert profile(*words, *options)[0].demand_pu.idxmax() == row
    if "IST" in header:
        assert "--load-time" in refusal(*words)


def test_the_clock_in_the_weathers_header_is_honoured(folder):
    sun = save(folder / "w.csv", [["Time (UTC+1)", "GHI"], *zip(DAY, SUN)])
    assert centre(profile(sun, "--timezone", "UTC+2")[0]) == pytest.approx(13)
    sun = save(folder / "w.csv", [["Time (IST)", "GHI"], *zip(DAY, SUN)])
    assert "--weather-time" in refusal(sun, "--timezone", "UTC+2")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("interval-end", ()),
        ("time-header-refused", ("--timezone", "UTC")),
        ("weather-service-refused", ()),
    ],
)
def test_stamps_that_end_their_hour(folder, name, options):
    table, _ = profile(INPUTS / name / "sun.csv", *options)
    assert (centre(table), set(table.ambient_c)) == (pytest.approx(12), {25})


def test_stamps_that_look_as_if_they_ended_their_hour_get_a_note(folder):
    rows = [["valid_time", "GHI"], *((t + timedelta(hours=1), v) for t, v in zip(DAY, SUN))]
    assert "as if each marked the end" in profile(save(folder / "w.csv", rows))[1]
    table, notes = profile("w.csv", "--weather-hour-ending")
    assert (table.irradiance_w_m2.tolist(), "as if" in notes) == (SUN, False)


def test_of_several_time_columns_the_start_is_read_or_the_user_is_asked(folder):
    rows = [[t + timedelta(hours=1), t, v] for t, v in zip(DAY, SUN)]
    save(folder / "w.csv", [["PeriodEnd", "PeriodStart", "GHI"], *rows])
    assert profile("w.csv")[0].irradiance_w_m2.tolist() == SUN
    save(
        folder / "w.csv",
        [["issued", "valid", "Sun (kW/m2)"], *([*r[:2], r[2] / 1e3] for r in rows)],
    )
    assert "--irradiance-column" in refusal("w.csv")
    words = "w.csv", "--irradiance-column", "Sun (kW/m2)"
    assert "'issued' or 'valid'. Name its column with --time-column" in refusal(*words)
    assert profile(*words, "--time-column", "valid")[0].irradiance_w_m2.tolist() == SUN


def test_a_damaged_time_is_named_with_its_row(folder):
    stamps = [*DAY[:5], "2024-03-32 05:00", *DAY[6:]]
    assert "row 7: '2024-03-32 05:00' is no time" in refusal(
        save(folder / "w.csv", [["when", "GHI"], *zip(stamps, SUN)])
    )


def test_a_profile_keeps_its_order_beside_times_that_are_not_evenly_spaced(folder):
    save(folder / "p.csv", [["sunrise", "demand_pu"], ["06:10", 1], ["06:05", 0.5]])
    case = load_case(write_case(folder, more='profile = "p.csv"'))
    assert (case.demand_pu, "keep the order of the file" in case.notes[0]) == ((1, 0.5), True)


def test_a_load_that_never_falls_may_be_a_meters_total(folder):
    files = INPUTS / "meter-register"
    words = files / "sun.csv", "--load", files / "meter.csv", "--timezone", "UTC"
    assert "'Meter reading (kWh)' never falls" in refusal(*words)
    assert profile(*words, "--no-running-total")[0].demand_pu.idxmax() == 24
    table, _ = profile(*words, "--running-total")
    assert table.demand_pu.tolist() == [1 if hour == 19 else 0.5 for hour in range(1, 25)]


def test_open_meteo_with_other_choices_than_the_default(folder):
    files = INPUTS / "open-meteo"
    mean, _ = profile(files / "om_mean.csv")
    assert profile(files / "om_fahrenheit.csv")[0].equals(mean)
    table, notes = profile(files / "om_with_daily.csv")
    assert (table.equals(mean), "a second table begins here" in notes) == (True, True)
    instant = profile(files / "om_instant.csv")[0].irradiance_w_m2
    assert instant.tolist() == pytest.approx(mean.irradiance_w_m2.tolist(), rel=0.01)


def test_two_places_in_one_file_are_not_averaged_unasked(folder):
    path = INPUTS / "open-meteo/om_two_places.csv"
    message = refusal(path)
    assert "2 places, as 'location_id' tells them apart" in message
    first = shlex.split(message.rpartition(" pass ")[2])
    chosen = [profile(path, *words)[0] for words in (first, ("--place", 1), ("--place", "all"))]
    assert [set(table.ambient_c) for table in chosen] == [{24}, {12}, {18}]

    rows = [[t, region, v] for t, load in zip(DAY, LOAD) for region, v in (("N", 7), ("S", load))]
    words = path, *first, "--load", save(folder / "l.csv", [["when", "region", "MW"], *rows])
    assert "'region'" in refusal(*words)
    assert (100 * profile(*words, "--place", "S")[0].demand_pu).tolist() == pytest.approx(LOAD)


def test_cams_gives_the_energy_of_each_quarter_of_an_hour(folder):
    head = (
        "# Latitude (positive North, ISO 19115): 10.0\n# Longitude (positive East, ISO 19115): 0\n"
    )
    head += "# Time reference: Universal time (UT)\n"
    head += "# Summarization (integration) period: 0 year 0 month 0 day 0 h 15 min 0 s\n"
    edges = pd.date_range("2024-04-15", periods=97, freq="15min").strftime("%Y-%m-%dT%H:%M:%S.0")
    rows = "".join(f"{edges[k]}/{edges[k + 1]};0;{SUN[k // 4] / 4}\n" for k in range(96))
    (folder / "w.csv").write_text(f"{head}# Observation period;TOA;GHI\n{rows}")
    assert profile("w.csv")[0].irradiance_w_m2.tolist() == SUN
    (folder / "w.csv").write_text(
        f"{head.replace('Universal', 'True solar')}# Observation period;TOA;GHI\n{rows}"
    )
    assert (
        "--weather-time" in cli("profile", "w.csv", "--timezone", "UTC", "--force", code=2).stderr
    )


def test_a_space_after_each_comma_does_not_split_the_header(folder):
    text = (INPUTS / "interval-end/sun.csv").read_text()
    (folder / "w.csv").write_text(text.replace(",", ", "))
    assert centre(profile("w.csv")[0]) == pytest.approx(12)


def test_a_load_without_times_is_refused_for_that(folder):
    load = save(folder / "l.csv", [["slot", "MW"], *zip(range(0, 24, 2), LOAD[12:])])
    words = INPUTS / "interval-end/sun.csv", "--load", load
    assert "no header stands above a column of times" in refusal(*words)
    assert "no data for the hours that begin at 1, 3" in refusal(*words, "--time-column", "slot")
