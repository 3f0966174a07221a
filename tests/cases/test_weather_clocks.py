"""Each weather format's clock, the test against the sun, and typical days."""

import json
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from support import ROOT, cli, cli_json, write_case

import pvgap

INPUTS = ROOT / "tests/data/inputs"
REAL = Path(pvlib.__file__).parent / "data"


def profile(*words):
    notes = cli_json("profile", *words, "--force")["notes"]
    return pd.read_csv("profile.csv"), " ".join(notes)


def centre(table):
    return np.average(table.hour - 0.5, weights=table.irradiance_w_m2)


@pytest.mark.parametrize("file", sorted(INPUTS.glob("weather-hour-shift/*")), ids=lambda f: f.name)
def test_the_sun_is_centred_on_noon_in_every_format(folder, file):
    table, notes = profile(file)
    assert centre(table) == pytest.approx(12, abs=1e-3)
    assert "solar noon" not in notes


def test_the_two_layouts_of_pvgis_agree(folder):
    table, _ = profile(INPUTS / "pvgis-epw-clock/tmy.epw")
    assert table.pv_pu[7] == pytest.approx(0.14436, abs=1e-5)
    assert table.equals(profile(INPUTS / "pvgis-epw-clock/tmy.csv")[0])


def test_a_date_and_a_time_column_are_joined(folder):
    files = INPUTS / "date-and-time-columns"
    table, _ = profile(files / "weather.csv", "--load", files / "load.csv", "--series")
    one_column, _ = profile(files / "weather_one_column.csv", "--series")
    assert table.drop(columns="demand_pu").equals(one_column.drop(columns="demand_pu"))
    load = pd.read_csv(files / "load.csv")["Load (kW)"]
    assert table.demand_pu.tolist() == pytest.approx((load / load.max()).tolist(), abs=1e-6)


def test_unix_time(folder):
    table, _ = profile(INPUTS / "ordinary-tables-refused/unix_time.csv", "--series")
    assert table.time.tolist() == ["2023-06-01 10:00", "2023-06-01 11:00"]


@pytest.mark.parametrize("row", ["2023-06-01,{:02}:00,{}", "2023-06-01 {:02}:00,{}"])
def test_stamps_of_your_own_that_close_their_hour(folder, row):
    header = "date,time,GHI\n" if row.count(",") == 2 else "time,GHI\n"
    rows = [row.format(hour, max(0, 900 - 150 * abs(hour - 12.5))) for hour in range(1, 25)]
    (folder / "w.csv").write_text(header + "\n".join(rows))
    assert centre(profile("w.csv", "--weather-hour-ending", "--series")[0]) == pytest.approx(12)
    assert centre(profile("w.csv", "--series")[0]) == pytest.approx(12)
    (folder / "w.csv").write_text(header + "\n".join(rows[:-1]))
    assert centre(profile("w.csv", "--weather-hour-ending", "--series")[0]) == pytest.approx(12)


@pytest.mark.parametrize("date", ["2023-06-01", "45078", "1/6/2023"])
@pytest.mark.parametrize("flags", [(), ("--hour-ending",)])
def test_a_load_by_date_and_hours_from_1_to_24_is_moved_once(folder, date, flags):
    rows = "".join(f"{date},{hour},{hour}\n" for hour in range(1, 25))
    (folder / "l.csv").write_text("Date,Hour,MW\n" + rows)
    weather = INPUTS / "date-and-time-columns/weather.csv"
    words = "--series", "--day-first", "--no-running-total"
    table, _ = profile(weather, "--load", "l.csv", *words, *flags)
    assert (24 * table.demand_pu).round().tolist() == list(range(1, 25))


def clear_sky(latitude, longitude, step):
    """pvlib's clear sky in UTC, as means of the intervals that the stamps close."""
    minutes = pd.date_range("2023-02-10 00:02:30", periods=3 * 288, freq="5min", tz="UTC")
    zenith = pvlib.solarposition.get_solarposition(minutes, latitude, longitude).apparent_zenith
    return pvlib.clearsky.haurwitz(zenith).ghi.resample(step, label="right").mean().round(3)


@pytest.mark.parametrize("form", ["csv", "json"])
@pytest.mark.parametrize(
    ("step", "longitude", "zone", "offset_h"),
    [("15min", 2.3, "Europe/Paris", 2), ("3h", -75, "GMT", 0), ("1h", 77.2, "Asia/Kolkata", 0)],
)
def test_open_meteo_at_any_step_and_offset(folder, form, step, longitude, zone, offset_h):
    """A file that was downloaded in summer has the summer's offset in winter too."""
    sun = clear_sky(30, longitude, step)
    stamps = (sun.index + pd.Timedelta(hours=offset_h)).strftime("%Y-%m-%dT%H:%M").tolist()
    place = {"longitude": longitude, "utc_offset_seconds": 3600 * offset_h, "timezone": zone}
    rows = {"time": stamps, "global_tilted_irradiance": sun.tolist()}
    text = json.dumps(place | {"hourly": rows, "hourly_units": {"time": "iso8601"}})
    if form == "csv":
        text = "\n".join(pd.DataFrame(part).to_csv(index=False) for part in ([place], rows))
    (folder / "w").write_text(text)
    table, notes = profile("w")
    local = "Etc/GMT+5" if zone == "GMT" else zone
    day = pd.DatetimeIndex(["2023-02-11"], tz=local)
    noon = pvlib.solarposition.sun_rise_set_transit_spa(day, 30, longitude).transit.iloc[0]
    assert centre(table) == pytest.approx(noon.hour + noon.minute / 60, abs=0.06)
    assert "solar noon" not in notes


@pytest.mark.parametrize("name", ["703165TY.csv", "723170TYA.CSV"])
def test_the_sun_agrees_with_real_files(folder, name):
    assert "centred" not in profile(REAL / name)[1]


@pytest.mark.parametrize("stated", ["-8.0", "-6.0", "0.0"])
def test_a_wrong_zone_is_pointed_at_with_its_cure(folder, stated):
    text = (INPUTS / "weather-hour-shift/tmy3_60min.csv").read_text()
    (folder / "w.csv").write_text(text.replace("-7.0", stated, 1))
    warning = next(n for n in cli_json("profile", "w.csv")["notes"] if "solar noon" in n)
    cure = shlex.split(warning.rpartition(" pass ")[2])
    assert cure[:2] == ["--weather-time", "UTC-07:00"]
    assert "solar noon" not in profile("w.csv", *cure)[1]


def test_typical_days_are_real_days_that_stand_for_their_groups(folder):
    """Three kinds of day lose nothing as three typical days."""
    kinds = np.random.default_rng(1).permutation([0] * 7 + [1] * 4 + [2])
    stamps = pd.date_range("2024-05-01", periods=24 * len(kinds) + 5, freq="h")
    kind = np.r_[kinds.repeat(24), [0] * 5]
    sun = np.maximum(0, 900 - 150 * abs(stamps.hour - 11.5)) * np.array([1, 0.3, 1])[kind]
    load = (50 + stamps.hour) * np.array([1, 1, 1.6])[kind]
    pd.DataFrame({"time": stamps, "GHI": sun}).to_csv("w.csv", index=False)
    pd.DataFrame({"time": stamps, "load": load}).to_csv("l.csv", index=False)
    words = "profile", "w.csv", "--load", "l.csv"
    record = cli_json(*words, "--typical-days", 3)
    assert {kinds[int(day[-2:]) - 1]: n for day, n in record["typical_days"].items()} == {
        0: 7,
        1: 4,
        2: 1,
    }
    assert "left out 5 hours" in record["notes"][-1]

    keys = 'profile = "profile.csv"\nscenario = "scenario"\nweight = "weight"'
    case = pvgap.load_case(write_case(folder, more=keys))
    whole = replace(case, demand_pu=load[:-5] / load.max(), weight=1.0, scenario=None)
    assert pvgap.flow(case).losses_kwh == pytest.approx(pvgap.flow(whole).losses_kwh, rel=1e-5)

    one = cli_json(*words, "--typical-days", 1, "--force")["kept"]["demand_pu"]
    assert (one["record_peak"], one["typical_peak"]) == (1, 0.625)
    assert one["typical_mean"] / one["record_mean"] == pytest.approx(12 / 12.6, abs=1e-5)
    assert "-37.5 %" in cli(*words, "--typical-days", 1, "--force").stdout
    assert "12 whole days" in cli(*words, "--typical-days", 13, "--force", code=2).stderr


@pytest.mark.parametrize(("zone", "summer_time"), [("UTC-5", 0), ("America/New_York", 1)])
def test_a_typical_year_takes_the_dates_of_the_load(folder, zone, summer_time):
    """Summer time had begun by 20 March in 2017, and not in the year that the weather is from."""
    stamps = pd.date_range("2017-03-20", periods=24, freq="h")
    pd.DataFrame({"time": stamps, "load": 5}).to_csv("l.csv", index=False)
    table, _ = profile(REAL / "723170TYA.CSV", "--load", "l.csv", "--series", "--timezone", zone)
    rows = pd.read_csv(REAL / "723170TYA.CSV", skiprows=1)
    that_day = rows[rows.iloc[:, 0].str.startswith("03/20")]["GHI (W/m^2)"]
    assert table.irradiance_w_m2.tolist() == np.roll(that_day, summer_time).tolist()
