import copy
import json
import sys
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import pvgap
from cases.from_pandapower import from_simbench
from cases.readers.pandapower.convert import convert


def network(meshed):
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 5, vn_kv=11)
    pp.create_ext_grid(net, buses[0], vm_pu=1.02)
    for k, (a, b) in enumerate([(0, 1), (2, 1), (1, 3), (3, 4), (4, 2)]):
        pp.create_line_from_parameters(net, a, b, 1 + k, 0.4, 0.3, 0, 0.2, parallel=1 + k % 2)
        pp.create_load(net, k, p_mw=0.3 + 0.1 * k, q_mvar=0.1, scaling=0.9)
    pp.create_switch(net, 4, 4, "l", closed=meshed)
    pp.create_sgen(net, 3, p_mw=0.2, q_mvar=0.05)
    pp.create_sgen(net, 4, p_mw=0.8, controllable=True, max_p_mw=2)
    return net


@pytest.mark.parametrize(
    ("meshed", "method"), [(False, "matrix"), (False, "sweep"), (True, "matrix")]
)
def test_the_three_phase_flow_equals_pandapowers(meshed, method):
    net = network(meshed)
    pp.runpp(net, numba=False, tolerance_mva=1e-11)
    case = pvgap.from_pandapower(net)
    flow = pvgap.flow(case, [800], method=method)
    assert case.is_radial != meshed
    assert flow.voltage_pu[:, 0] == pytest.approx(net.res_bus.vm_pu.to_numpy(), abs=1e-9)
    lines = net.res_line[: len(case.lines)]
    assert flow.current_a[:, 0] == pytest.approx(1e3 * lines.i_ka.to_numpy(), abs=1e-6)
    assert flow.loading_pct[:, 0] == pytest.approx(lines.loading_percent.to_numpy(), abs=1e-6)
    grid = 1e3 * net.res_ext_grid.iloc[0]
    assert (flow.grid_kw[0], flow.grid_kvar[0]) == pytest.approx((grid.p_mw, grid.q_mvar), abs=1e-5)


@cache
def _town():
    """Two substations, and a piece of everything that is modelled."""
    net = pp.create_empty_network(f_hz=60)
    for kv in (110, 20, 20, 20, 20, 0.4, 0.4, 20, 20, 20):
        pp.create_bus(net, kv)
    pp.create_ext_grid(net, 0, vm_pu=1.02, va_degree=10)
    pp.create_ext_grid(net, 7, vm_pu=1.01, va_degree=-141)
    tap = {"tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    add = pp.create_transformer_from_parameters
    add(net, 0, 1, 25, 110, 21, 0.3, 12, 14, 0.07, 150, tap_side="hv", tap_pos=2, **tap)
    add(
        net,
        4,
        5,
        0.4,
        20,
        0.41,
        1.4,
        6,
        1.3,
        0.4,
        150,
        tap_side="lv",
        tap_pos=-1,
        parallel=2,
        **tap,
    )
    add(net, 3, 6, 0.25, 20, 0.4, 1.4, 6, 0.8, 0.4, 150)
    for a, b, km in [(2, 3, 3), (3, 4, 2), (5, 6, 0.1), (7, 4, 9), (2, 4, 5), (3, 8, 4), (1, 2, 1)]:
        pp.create_line_from_parameters(net, a, b, km, 0.2, 0.12, 280, 0.3, g_us_per_km=0.5)
    pp.create_switch(net, 1, 2, "b")
    pp.create_switch(net, 4, 4, "l", closed=False)
    pp.create_switch(net, 6, 2, "t", closed=False)
    net.bus.loc[8, "in_service"] = False
    for bus, mw in [(2, 1.5), (3, 2), (6, 0.1), (8, 1), (9, 1)]:
        pp.create_load(net, bus, mw, 0.3 * mw, scaling=0.9)
    pp.create_shunt(net, 3, q_mvar=-0.3, p_mw=0.002, vn_kv=21, step=2, max_step=3)
    pp.create_sgen(net, 5, 0.15, q_mvar=-0.02)
    pp.create_storage(net, 4, 0.2, max_e_mwh=1, q_mvar=0.01)
    return net


def town(table=None, row=0, **changes):
    net = copy.deepcopy(_town())
    for key, value in changes.items():
        net[table].loc[row, key] = value
    return net


def assert_equals_runpp(net, flow=None, period=0):
    case, merged = pvgap.from_pandapower(net), convert(net, "net", "net")[1]
    flow = flow or pvgap.flow(case)
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    theirs = net.res_bus.vm_pu.dropna()
    rows = case.bus_positions(merged.get(str(bus), str(bus)) for bus in theirs.index)
    assert flow.voltage_pu[rows, period] == pytest.approx(theirs.to_numpy(), abs=1e-8)
    assert flow.grid_kw[period] == pytest.approx(1e3 * net.res_ext_grid.p_mw.sum(), abs=1e-3)
    loading = net.res_trafo.loading_percent[[int(unit.name) for unit in case.transformers]]
    assert flow.transformer_loading_pct[:, period] == pytest.approx(loading.to_numpy(), abs=1e-4)
    return flow


@pytest.mark.parametrize(
    "make",
    [
        lambda: pn.create_cigre_network_mv("all"),
        pn.create_cigre_network_lv,
        pn.create_kerber_landnetz_kabel_1,
        pn.create_dickert_lv_network,
    ],
)
def test_published_networks_agree_with_runpp(make):
    net = make()
    losses_kwh = assert_equals_runpp(net).losses_kwh
    theirs = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    assert losses_kwh == pytest.approx(1e3 * theirs, rel=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        {},
        {"table": "trafo", "tap_changer_type": None},
        {"table": "trafo", "tap_changer_type": "Ideal"},
        {"table": "trafo", "tap_step_degree": 40.0},
        {"table": "trafo", "tap_step_degree": 40.0, "tap_side": "lv"},
        {"table": "switch", "z_ohm": 0.1},
        {"table": "switch", "closed": False},
        {"table": "switch", "row": 2, "bus": 3},
        {"table": "bus", "row": 6, "in_service": False},
        {"table": "bus", "row": 3, "in_service": False},
        {"table": "ext_grid", "row": 1, "in_service": False},
    ],
    ids=str,
)
def test_each_kind_of_equipment_agrees_with_runpp(change):
    assert_equals_runpp(town(**change))


def test_the_optimum_is_no_worse_than_runopps_and_close_to_it():
    net = pn.create_cigre_network_mv("pv_wind")
    net.sgen[["controllable", "max_p_mw"]] = True, 2.0
    net.sgen[["min_p_mw", "min_q_mvar", "max_q_mvar"]] = 0.0
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.9, 1.05
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=130)
    case = pvgap.from_pandapower(net).with_grid(price_usd_per_kwh=0.13)
    best = pvgap.solve(case, "cost")
    pp.runopp(net, numba=False)
    theirs = pvgap.flow(case, 1e3 * net.res_sgen.p_mw.to_numpy())
    assert best.certified
    assert theirs.feasible
    assert best.value <= theirs.cost_usd < best.value * (1 + 1e-4)


def test_curtailable_generators_at_full_power_are_the_same_network():
    case = pvgap.from_pandapower(town(), curtailable=True)
    assert [unit.rated_kw for unit in case.generators] == [150]
    assert_equals_runpp(town(), pvgap.flow(case, case.upper_kw))


@pytest.mark.parametrize(
    ("change", "remark"),
    [
        ({}, "net.bus, row 9: no external grid supplies this bus"),
        ({}, "2 into 1|1 into 2"),
        ({"table": "ext_grid", "controllable": True}, "voltage stays fixed"),
        ({"table": "trafo", "tap_changer_type": None}, "tap_pos has no effect"),
        ({"table": "sgen", "controllable": True}, "stays at q_mvar"),
    ],
)
def test_what_is_simplified_gets_a_note(change, remark):
    assert pd.Series(pvgap.from_pandapower(town(**change)).notes).str.contains(remark).any()


def test_equipment_that_we_do_not_model_is_refused_by_name():
    net = town("load", controllable=True)
    pp.create_gen(net, 3, p_mw=0.1)
    pp.create_ward(net, 3, 0.1, 0, 0, 0, in_service=False)
    pp.create_sgen(net, 3, 1, controllable=True, min_q_mvar=-0.1, max_q_mvar=0.2)
    net.trafo.loc[1, "tap_dependency_table"] = True
    with pytest.raises(pvgap.InputError) as refused:
        pvgap.from_pandapower(net)
    places = {fault.place for fault in refused.value.faults}
    assert places == {"net.load, row 0", "net.gen, row 0", "net.sgen, row 1", "net.trafo, row 1"}


def test_controllable_inverters_and_storage():
    net = town("storage", controllable=True, min_p_mw=-0.3, max_p_mw=0.3, soc_percent=20.0)
    pp.create_sgen(net, 3, 1, sn_mva=1.1, controllable=True, min_q_mvar=-1.1, max_q_mvar=1.1)
    unit, battery = pvgap.from_pandapower(net).devices
    assert (unit.rated_kw, unit.kva, unit.reactive_control) == (1000, 1100, True)
    assert (battery.energy_kwh, battery.power_kw, battery.soc_end) == (1000, 300, 0.2)


def test_a_json_file_is_the_same_case_and_imports_nothing(folder, monkeypatch):
    content = json.loads(pp.to_json(town()))
    content["_object"]["extra"] = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    (folder / "planted.py").write_text("Thing = dict")
    monkeypatch.syspath_prepend(folder)
    (folder / "town.json").write_text(json.dumps(content), encoding="utf-16")
    case = pvgap.load_case("town.json")
    assert "planted" not in sys.modules
    assert_equals_runpp(town(), pvgap.flow(case))


@pytest.mark.parametrize(
    "text", ["", "[1]", '{"bus": 3}', '{"_class": "pandapowerNet"}', "[" * 9999]
)
def test_other_json_is_refused(folder, text):
    (folder / "x.json").write_text(text)
    with pytest.raises(pvgap.InputError, match="to_json"):
        pvgap.load_case("x.json")


def test_a_case_file_builds_on_a_json_file(folder):
    pp.to_json(town(), "town.json")
    (folder / "c.toml").write_text(
        'pandapower = "town.json"\n[limits]\nv_max_pu = 1.06\n[sgen]\nreactive_control = true\n'
        "[grid]\nmin_kw = 0\nprice_usd_per_kwh = 0.1\n"
        '[[generator]]\nname = "new"\nbus = 1\nrated_kw = 50\n'
    )
    case = pvgap.load_case("c.toml")
    assert [(g.name, g.bus, g.reactive_control) for g in case.generators] == [
        ("sgen0", "5", True),
        ("new", "2", False),
    ]
    assert [(grid.min_kw, grid.price_usd_per_kwh) for grid in case.grids] == [(0, 0.1), (0, None)]
    assert {(bus.open_end, bus.v_max_pu) for bus in case.buses} == {(False, 1.06), (True, 10)}


def test_fixed_generation_does_not_follow_a_case_files_demand_curve(folder):
    pp.to_json(town(), "town.json")
    (folder / "day.csv").write_text("demand_pu\n1\n0.5\n")
    (folder / "c.toml").write_text('pandapower = "town.json"\nprofile = "day.csv"\n')
    case = pvgap.load_case("c.toml")
    expected = [[1800, 900], [200, 200], [-150, -150]]
    assert case.load_kw[case.bus_positions("345")] == pytest.approx(np.array(expected))


@cache
def village():
    import simbench

    net = simbench.get_simbench_net("1-LV-rural1--2-sw")
    return net, simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)


def test_a_simbench_day_agrees_with_simbenchs_own_time_series():
    net, powers = village()
    case = pvgap.from_pandapower(net, day="2016-06-21")
    flow, net = pvgap.flow(case, case.upper_kw), copy.deepcopy(net)
    first = net.profiles["load"].time.tolist().index("21.06.2016 00:00")
    for period in (3, 50):
        for (table, column), values in powers.items():
            if len(net[table]):
                net[table][column] = values.iloc[first + period]
        assert_equals_runpp(net, flow, period)
    hourly = pvgap.from_pandapower(net=village()[0], day="2016-06-21", step_h=1)
    assert hourly.load_kw.sum(axis=1) == pytest.approx(case.load_kw.sum(axis=1) / 4)


def test_a_simbench_day_from_a_case_file(folder, monkeypatch):
    monkeypatch.setattr("simbench.get_simbench_net", lambda code: village()[0])
    (folder / "c.toml").write_text(
        'simbench = "1-LV-rural1--2-sw"\nday = 2016-06-21\nstep_h = 1\n'
        '[siting]\ncount = 1\navailability = "sgen0"\n'
    )
    case = pvgap.load_case("c.toml")
    same = from_simbench("1-LV-rural1--2-sw", "2016-06-21", step_h=1)
    assert (case.loads, case.generators, case.step_h) == (same.loads, same.generators, 1)
    assert np.array_equal(case.siting.availability, same.generators[0].availability)
    assert pvgap.load_case(case.save("saved")) == case


def test_days_that_are_short_or_missing():
    net = village()[0]
    assert pvgap.from_pandapower(net, day="2016-03-27", step_h=1).periods == 23
    for options, cure in [
        ({"day": "2017-06-21"}, "from 2016-01-01 to 2016-12-31"),
        ({"day": "21/06/2016"}, "such as"),
        ({"day": "2016-06-21", "step_h": 0.4}, "multiple of 0.25"),
    ]:
        with pytest.raises(pvgap.InputError, match=cure):
            pvgap.from_pandapower(net, **options)
