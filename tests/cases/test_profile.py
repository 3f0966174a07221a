import json

import pandas as pd
import pytest
from support import cli, cli_json, write_case

from cases import load_case
from cases.library import DATA
from cases.pv_model import pv_availability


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
