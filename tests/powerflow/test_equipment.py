import math
from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from equipped import equipped_feeder
from planned import CHOICES, apply_plan, planned_feeder
from support import random_feeder, two_bus, two_bus_amperes

from cases import Answer, Bus, Grid, InputError, Line, Site, Transformer
from powerflow import Replay


def solved_by_pandapower(case, answer, period):
    net = pp.create_empty_network()
    at = {bus.name: pp.create_bus(net, kv) for bus, kv in zip(case.buses, case.bus_kv)}
    pp.create_loads(
        net, list(at.values()), case.load_kw[:, period] / 1e3, case.load_kvar[:, period] / 1e3
    )
    for grid in case.grids:
        pp.create_ext_grid(net, at[grid.bus], grid.voltage_pu, grid.angle_degree)
    for x in case.lines:
        nf = 1e3 * x.b_us / (2 * math.pi * net.f_hz)
        pp.create_line_from_parameters(
            net, at[x.from_bus], at[x.to_bus], 1, x.r_ohm, x.x_ohm, nf, 1, g_us_per_km=x.g_us
        )
    for unit in case.transformers:
        data = {key: value for key, value in vars(unit).items() if key != "origin"}
        data |= {"hv_bus": at[unit.hv_bus], "lv_bus": at[unit.lv_bus]}
        pp.create_transformer_from_parameters(net, **data, tap_changer_type="Ratio")
    for shunt in case.shunts:
        pp.create_shunt(net, at[shunt.bus], shunt.q_kvar / 1e3, shunt.p_kw / 1e3)
    for device, kw, kvar in zip(case.devices, answer.kw[:, period], answer.kvar[:, period]):
        pp.create_sgen(net, at[device.bus], kw / 1e3, kvar / 1e3)
    pp.runpp(net, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-11, numba=False)
    return net


def test_a_plan_and_its_measures_against_pandapower():
    case = replace(planned_feeder(1, "equipped", *CHOICES), weight=1)
    plan = [Site("m1", 120), Site("n1", 0, 25, kind="capacitor")]
    plan.append(Site("e1", 80, kind="battery", dispatch_kw=(30, -50, -13)))
    answer = Answer.of(case, case.upper_kw / 3, None, plan, ["l5", "t0", "l7", "t3"])
    built, dispatch = apply_plan(case, answer)
    flow, net = Replay(case)(answer), solved_by_pandapower(built, dispatch, 2)
    errors = net.res_bus.vm_pu.drop(net.ext_grid.bus) - 1
    loading = 1e5 * net.res_line.i_ka / [line.imax_a for line in built.lines]
    for name, theirs in (
        ("losses", 1e3 * case.step_h * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum())),
        ("voltage_deviation", (errors**2).sum() / 3),
        ("absolute_voltage_deviation", errors.abs().sum() / 3),
        ("line_loading", loading.max() / 3),
    ):
        assert flow.by_hour(name)[2] == pytest.approx(theirs, rel=1e-7)


@pytest.mark.parametrize("meshed", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_equipment_against_pandapower(seed, meshed):
    case = equipped_feeder(seed, meshed)
    if seed == 2:  # a transformer that is fed from its low-voltage side
        step_up = Transformer("up", "top", "m1", 1, 33, 20.5, 6, 1, 3, 0.1, 30, "lv", 2, 0, 1)
        buses = (*case.buses, Bus("top", 300, 50, base_kv=30))
        case = replace(case, buses=buses, transformers=(*case.transformers, step_up))
    answer = Answer.of(case, case.upper_kw / 2, case.upper_kw * case.reactive[:, None] / -4)
    net = solved_by_pandapower(case, answer, 2)
    phasors = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
    losses_mw = net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()
    for method in ("matrix", "hourly", "sweep"):
        flow = Replay(case, method)(answer)
        for ours, theirs in (
            (flow.phasors_pu, phasors),
            (flow.current_a, 1e3 * net.res_line.i_ka),
            (flow.transformer_loading_pct, net.res_trafo.loading_percent),
            (flow.each_grid_kw, 1e3 * net.res_ext_grid.p_mw),
            (flow.each_grid_kvar, 1e3 * net.res_ext_grid.q_mvar),
            (flow.losses_kw, 1e3 * losses_mw),
        ):
            np.testing.assert_allclose(ours[..., 2], theirs, rtol=1e-8)


@pytest.mark.parametrize("method", ["matrix", "sweep"])
@pytest.mark.parametrize("ohm", [1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize(("kind", "buses", "loops"), [("dc", 9, 0), ("ac", 9, 3), ("ac", 170, 9)])
def test_very_short_lines_cost_no_accuracy(method, ohm, kind, buses, loops):
    """Two short lines in parallel, put in series with a line, carry 3/4 and 1/4 of its current."""
    case = random_feeder(4, kind, buses, loops)
    cut = case.lines[5]
    rest = replace(cut, from_bus="joint", r_ohm=cut.r_ohm - 0.75 * ohm)
    short = [Line(f"s{k}", cut.from_bus, "joint", k * ohm) for k in (1, 3)]
    lines = (*case.lines[:5], rest, *case.lines[6:], *short)
    flow = Replay(replace(case, buses=(*case.buses, Bus("joint")), lines=lines), method)()
    expected = Replay(case)()
    currents = np.vstack([expected.current_a, np.outer([0.75, 0.25], expected.current_a[5])])
    np.testing.assert_allclose(flow.current_a, currents, rtol=1e-7)
    np.testing.assert_allclose(flow.voltage_pu[:-1], expected.voltage_pu, atol=1e-10, rtol=0)
    np.testing.assert_allclose(flow.losses_kw, expected.losses_kw, rtol=1e-9)


@pytest.mark.parametrize("method", ["matrix", "sweep"])
def test_two_dc_grids_against_the_closed_form(method):
    """They are one source of 1.01 kV behind 0.5 ohm, and 10 A circulate between them."""
    case = two_bus(r_ohm=1)
    case = replace(
        case,
        buses=(*case.buses, Bus("c")),
        lines=(*case.lines, Line("bc", "b", "c", 1)),
        other_grids=[Grid("c", max_kw=10, voltage_pu=1.02)],
    )
    flow, half = Replay(case, method)(), 1.01 * two_bus_amperes(100 / 1.01**2) / 2
    assert flow.each_grid_kw[:, 0] == pytest.approx([half - 10, 1.02 * (half + 10)], rel=1e-9)
    assert [(v.kind, v.element) for v in flow.violations] == [("grid_max", "c")]


@pytest.mark.parametrize("method", ["matrix", "sweep"])
def test_reactances_that_cancel(method):
    case = replace(two_bus(10), kind="ac", phases=1, lines=[Line("coil", "a", "b", 0, 2)])
    in_series = replace(
        case,
        buses=(*case.buses, Bus("c", 10)),
        lines=(*case.lines, Line("capacitor", "b", "c", 0, -2)),
    )
    assert Replay(in_series, method)().grid_kw == pytest.approx([20])
    with pytest.raises(InputError, match="singular"):
        Replay(replace(case, lines=(*case.lines, Line("capacitor", "a", "b", 0, -2))), method)
