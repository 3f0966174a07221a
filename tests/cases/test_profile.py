import csv
import json
import shlex
from pathlib import Path

import pandas as pd
import pvlib
import pytest
from support import ROOT, cli, cli_json, write_case

from cases import load_case
from cases.library import DATA
from cases.profile import pv_availability


def nasa(path, clock="UTC", unit="Wh/m^2", noon=(800, 400, -999)):
    """Three days at 75 degrees west, with sun only in the hour stamped 17."""
    head = f"-BEGIN HEADER-\nDates: 01/01/2025 through 01/03/2025 in {clock}\n"
    head += f"Location: Latitude 6.2 Longitude -75.5\nALLSKY_SFC_SW_DWN  Irradiance ({unit})\n"
    rows = [
        f"2025,1,{d + 1},{h},20.0,{sun if h == 17 else 0}"
        for d, sun in enumerate(noon)
        for h in range(24)
    ]
    path.write_text(head + "-END HEADER-\nYEAR,MO,DY,HR,T2M,ALLSKY_SFC_SW_DWN\n" + "\n".join(rows))
    return path


def profile(*words):
    notes = cli_json("profile", *words, "--force")["notes"]
    return pd.read_csv("profile.csv", index_col="hour"), " ".join(notes)


@pytest.mark.parametrize("day", ["medellin_day.csv", "capurgana_day.csv"])
def test_the_pv_model_gives_the_published_curves(day):
    table = pd.read_csv(DATA / day)
    ours = pv_availability(table.irradiance_w_m2.to_numpy(), table.ambient_c.to_numpy())
    assert ours == pytest.approx(table.pv_pu.to_numpy(), abs=1e-5)


def test_utc_becomes_local_and_missing_values_are_left_out(folder):
    table, notes = profile(nasa(folder / "w.csv"))
    assert table.irradiance_w_m2[13] == table.irradiance_w_m2.sum() == 600
    assert "left out 1 of 72 rows" in notes
    assert profile("w.csv", "--timezone", "Asia/Tokyo")[0].pv_pu.idxmax() == 3


def test_megajoules_and_solar_time(folder):
    table, _ = profile(nasa(folder / "w.csv", "LST", "MJ/hr", (1.8, 1.8)))
    assert table.irradiance_w_m2[18] == 500


@pytest.mark.parametrize("delimiter", ",;")
def test_pvgis(folder, delimiter):
    head = (
        "Latitude (decimal degrees):\t45.0\nLongitude (decimal degrees):\t15.0\nElevation (m):\t1\n"
    )
    head += (
        "Radiation database:\tPVGIS-SARAH2\n\n\nSlope: 37 "
        "deg.\nAzimuth: 0 deg.\ntime,G(i),T2m,Int\n"
    )
    rows = "".join(f"20200101:{h:02}10,{700.0 * (h == 11)},5.0,0\n" for h in range(24))
    text = (
        head + rows.replace("\n", "\n\n", 1) + "\nT2m: air temperature\nPVGIS (c) Union, 2001-2023"
    )
    (folder / "w.csv").write_text(text.replace(",", delimiter))
    assert profile("w.csv")[0].irradiance_w_m2[13] == 700


@pytest.mark.parametrize("typical", [False, True])
def test_pvgis_as_json(folder, typical):
    table, time, sun = (
        ("tmy_hourly", "time(UTC)", "G(h)") if typical else ("hourly", "time", "G(i)")
    )
    rows = [
        {time: f"20200101:{h:02}10", sun: 700 * (h == 11), "T2m": 5, "Int": 0} for h in range(24)
    ]
    outputs = {table: rows, "months_selected": []}
    export = {
        "inputs": {"location": {"longitude": 15.0}},
        "outputs": outputs,
        "meta": {"inputs": {}},
    }
    (folder / "w.json").write_text(json.dumps(export))
    assert profile("w.json")[0].irradiance_w_m2[13] == 700


def test_a_load_history_unsorted_and_repeated(folder):
    rows = [f"2025-01-01 {h:02}:00,{100 + h}" for h in reversed(range(24))] + [
        "2025-01-01 05:00,295"
    ]
    (folder / "l.csv").write_text("Datetime,MW\n" + "\n".join(rows))
    words = nasa(folder / "w.csv"), "--load", "l.csv"
    assert "--timezone" in cli("profile", *words, code=2).stderr
    table, notes = profile(*words, "--timezone", "UTC-5")
    assert table.demand_pu[[1, 6, 24]].tolist() == [0.5, 1, 0.615]
    assert "averaged 1 repeated" in notes
    assert profile(*words, "--timezone", "UTC-5", "--hour-ending")[0].demand_pu.idxmax() == 5

    table, notes = profile(*words, "--timezone", "UTC-5", "--series")
    assert (table.time[13], table.irradiance_w_m2[13]) == ("2025-01-01 12:00", 800)
    assert load_case(write_case(folder, more='profile = "profile.csv"')).periods == 24
    assert "--force" in cli("profile", "w.csv", code=2).stderr


def test_ambiguous_dates_are_refused(folder):
    (folder / "l.csv").write_text(
        "Fecha;Carga\n" + "".join(f"02/01/2025 {h}:00;1,5\n" for h in range(24))
    )
    words = nasa(folder / "w.csv", "LST"), "--load", "l.csv", "--series"
    assert "--day-first" in cli("profile", *words, code=2).stderr
    assert profile(*words, "--day-first")[0].time[1] == "2025-01-02 00:00"


INPUTS = ROOT / "tests/data/inputs"
SUN = [max(0, 800 - 130 * abs(hour - 12)) for hour in range(24)]


def suggested(*words):
    """The words, with the options that each refusal suggests, once."""
    message = cli_json("profile", *words, "--force", code=2)["message"]
    return *words, *shlex.split(message.rpartition(" pass ")[2])


@pytest.mark.parametrize("file", sorted(INPUTS.glob("nasa-*/*")), ids=lambda file: file.parent.name)
def test_nasa_files_as_people_keep_them(folder, file):
    words = file, "--timezone", "UTC-5"
    table, _ = profile(*(suggested(*words) if "removed" in file.parent.name else words))
    assert (len(table), table.irradiance_w_m2[13]) == (24, 800)


def bare_nasa(path, sun=SUN, head=""):
    rows = "".join(f"2021,3,1,{hour},{value}\n" for hour, value in enumerate(sun))
    path.write_text(f"{head}YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN\n{rows}")
    return path


def test_what_a_nasa_file_lacks_comes_from_options_its_name_or_its_sunshine(folder):
    in_utc, zone = SUN[-5:] + SUN[:-5], ("--timezone", "UTC-5")
    table, notes = profile(*suggested(bare_nasa(folder / "w.csv", in_utc), *zone))
    assert (table.irradiance_w_m2.tolist(), set(table.ambient_c)) == (SUN, {20})
    assert "20 C is assumed" in notes
    assert profile(bare_nasa(folder / "P_006d20N_075d50W_UTC.csv", in_utc))[0].pv_pu.idxmax() == 13
    for sun in (SUN, in_utc):
        bare_nasa(folder / "w.csv", sun, "Location: Latitude 6.2 Longitude -75.5\n")
        assert profile("w.csv")[0].irradiance_w_m2.tolist() == SUN

    bare_nasa(folder / "w.csv", [value * 0.0036 for value in SUN])
    words = suggested("w.csv", "--weather-time", "LST", "--timezone", "UTC-3", "--temperature", 31)
    assert "--longitude" in cli("profile", *words, "--force", code=2).stderr
    table, _ = profile(*words, "--longitude", -58.4)
    assert (table.irradiance_w_m2[14], table.ambient_c[14]) == (800, 31)


def test_daily_data_are_refused(folder):
    (folder / "w.csv").write_text("YEAR,MO,DY,ALLSKY_SFC_SW_DWN\n2021,3,1,5.2\n")
    assert "Export hourly data" in cli("profile", "w.csv", code=2).stderr


def epw():
    head = "LOCATION,Town,-,COL,TMYx,1,6.2,-75.5,-5.0,1490\n" + "COMMENTS,0\n" * 6
    rows = [
        f"{year},{month},1,{h + 1},0,?,21.5,9,9,9,9,9,9,{9999 if month == 3 else sun}" + ",0" * 21
        for year, month in ((2015, 1), (2004, 2), (2009, 3))
        for h, sun in enumerate(SUN)
    ]
    return head + "DATA PERIODS,1,1,Data,Sunday,1/1,12/31\n" + "\n".join(rows)


def tmy3():
    head = '1,"TOWN, AIRPORT",NC,-5.0,36.1,-79.95,273\nDate (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),'
    rows = [f"02/28/1996,{hour + 1:02}:00,{sun},21.5" for hour, sun in enumerate(SUN)]
    return head + "Dry-bulb (C)\n" + "\n".join(rows)


def nsrdb():
    head = "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
    head += "NSRDB,1,6.2,-75.5,0,1490,-5\nYear,Month,Day,Hour,Minute,GHI,Temperature\n"
    rows = [
        f"2020,1,1,{h},{m},{max(0, SUN[h - 5] and SUN[h - 5] + m - 15)},21.5"
        for h in range(24)
        for m in (0, 30)
    ]
    return head + "\n".join(rows)


def plain_table():
    rows = [f"2025-01-01 {hour:02}:00,{sun / 1000},21.5" for hour, sun in enumerate(SUN)]
    return "Timestamp,GHI (kW/m²),Temperature (°C)\n" + "\n".join(rows)


@pytest.mark.parametrize("make", [epw, tmy3, nsrdb, plain_table])
@pytest.mark.parametrize("saved", ["as it came", "semicolons", "workbook"])
def test_each_format_gives_the_same_day(folder, make, saved):
    rows, name = list(csv.reader(make().splitlines())), "w.xlsx" if saved == "workbook" else "w.csv"
    if saved == "workbook":
        pd.DataFrame(rows).to_excel(name, header=False, index=False)
    else:
        european = "\r\n".join(";".join(row).replace(".", ",") + ";;" for row in rows)
        (folder / name).write_text(european if saved == "semicolons" else make(), "utf-16")
    table, _ = profile(name)
    assert (table.irradiance_w_m2.tolist(), set(table.ambient_c)) == (SUN, {21.5})


def test_a_real_typical_year_keeps_its_energy_and_its_order(folder):
    path = Path(pvlib.__file__).parent / "data/723170TYA.CSV"
    table, _ = profile(path, "--series")
    assert table.irradiance_w_m2.tolist() == pd.read_csv(path, skiprows=1)["GHI (W/m^2)"].tolist()


@pytest.mark.parametrize(("first", "more"), [(0, ()), (1, ()), (1, ("--hour-ending",))])
def test_a_demand_curve_of_one_day(folder, first, more):
    rows = "".join(f"{first + hour},{0.5 + 1.5 * (hour == 19)}\n" for hour in range(24))
    (folder / "l.csv").write_text("Hour,Demand (MW)\n" + rows)
    table, _ = profile(nasa(folder / "w.csv", "LST"), "--load", "l.csv", *more)
    assert (table.demand_pu[19], table.demand_pu[20]) == (0.25, 1)
