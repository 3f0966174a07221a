from dataclasses import replace

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from pyomo.mpec import Complementarity, complements
from support import ROOT, optimum, with_element

import pvgap
from validation.reference import changed_model

TWO_OPTIMA = ROOT / "tests/data/hard/two-local-optima/case.toml"


def small():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 10), initialize=1), pyo.Var(bounds=(0, 10), initialize=1)
    m.o = pyo.Objective(expr=m.y)
    return m


def tariff(m, form):
    rule = {"pw_pts": [0, 5, 10], "f_rule": [0, 10, 15], "pw_constr_type": "EQ", "pw_repn": form}
    m.odd = pyo.Piecewise(m.y, m.x, **rule)


def special_ordered_set(m):
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.odd = pyo.SOSConstraint(var=m.z, sos=1)


def binary(m):
    m.odd = pyo.Var(within=pyo.Binary)
    m.c = pyo.Constraint(expr=m.y >= m.odd)


UNTRANSLATED = {
    "piecewise sos": lambda m: tariff(m, "SOS2"),
    "piecewise binary": lambda m: tariff(m, "INC"),
    "sos": special_ordered_set,
    "binary": binary,
    "complementarity": lambda m: setattr(
        m, "odd", Complementarity(expr=complements(m.x >= 1, m.y >= 1))
    ),
    "disjunction": lambda m: setattr(m, "odd", Disjunction(expr=[[m.y >= 1], [m.y >= 2]])),
    "logic": lambda m: setattr(m, "odd", pyo.LogicalConstraint(expr=pyo.lnot(m.b))),
}


@pytest.mark.parametrize("kind", UNTRANSLATED)
def test_what_is_not_translated_is_refused_by_name(kind):
    m = small()
    m.b = pyo.BooleanVar()
    UNTRANSLATED[kind](m)
    with pytest.raises(pvgap.InputError, match="'odd"):
        pvgap.solve_model(m)
    with pytest.raises(pvgap.InputError, match="'odd"):
        pyo.SolverFactory("pvgap_ipopt").solve(m)


def test_a_step_function_and_a_wrong_number_of_objectives_are_refused():
    m = small()
    m.second = pyo.Objective(expr=pyo.floor(m.x))
    with pytest.raises(pvgap.InputError, match=r"2 active objectives \(o, second\)"):
        pvgap.solve_model(m)
    m.o.deactivate()
    with pytest.raises(pvgap.InputError, match="floor"):
        pvgap.solve_model(m)
    m.second.deactivate()
    with pytest.raises(pvgap.InputError, match="no active objective"):
        pvgap.solve_model(m)
    with pytest.raises(pvgap.InputError, match="ConcreteModel"):
        pvgap.solve_model({"x": 1})


@pytest.mark.parametrize("certify", [False, True])
def test_any_name_any_depth_and_a_root_of_zero(certify):
    m = small()
    m.case = pyo.Var(initialize=0)
    m.case.fix()
    nested = m.x
    for _ in range(1200):
        nested = 1.0001 * (nested + 1e-4)
    m.c = pyo.Constraint(expr=m.y >= nested + pyo.sqrt(m.case))
    result = pvgap.solve_model(m, certify=certify)
    assert result.value == pytest.approx(1.0001 * (1.0001**1200 - 1), abs=1e-7)
    assert (result.dispatch, result.certified) == (None, certify)


def test_a_variable_may_be_fixed_at_its_limit_but_not_past_it():
    best = pvgap.solve("dc33")
    best.model.p_pv["pv12", 8].fix(0.442176)
    assert pvgap.solve_model(best.model).value == pytest.approx(best.value)
    best.model.p_pv["pv12", 8].fix(0.4422)
    assert pvgap.solve_model(best.model).status == "infeasible"


def test_a_local_maximum_gives_way_to_the_global_one():
    m = small()
    m.o.deactivate()
    m.wave = pyo.Objective(expr=m.x * pyo.sin(m.x) - (m.y - 2) ** 2 + 3, sense=pyo.maximize)
    assert pvgap.solve_model(m).value == pytest.approx(3 + 1.8197057)
    result = pvgap.solve_model(m, certify=True)
    assert (result.status, result.lower_bound) == ("optimal", None)
    assert result.upper_bound >= result.value == pytest.approx(3 + 7.9167274)
    assert (m.x.value, m.y.value) == pytest.approx((7.9786657, 2), abs=1e-5)


def test_a_changed_feeder_certifies_to_the_optimum_of_the_changed_case():
    best = pvgap.solve("dc33")
    m = best.model
    m.mine = pyo.Constraint(m.H, rule=lambda m, h: m.p_pv["pv12", h] <= 0.6)
    sun = [min(a, 0.25) for a in best.case.generators[0].availability]
    same = pvgap.solve(with_element(best.case, "generators", "pv12", availability=sun))
    result = pvgap.solve_model(m, certify=True)
    assert result.certified
    assert result.value == pytest.approx(same.value, rel=1e-8)
    assert m.dual[m.balance["18", 12]] / 1000 == pytest.approx(same.nodal_prices["18"][12])


def test_the_better_of_two_optima_is_found_and_left_in_the_model():
    m = pvgap.solve(TWO_OPTIMA, time_limit=0).model
    result = pvgap.solve_model(m, certify=True)
    assert result.certified
    assert result.value == pytest.approx(-11.458743, rel=1e-7)
    assert pvgap.flow(TWO_OPTIMA, result.dispatch).cost_usd == pytest.approx(result.value)


@pytest.mark.parametrize("change", ["limit", "network", "data"])
def test_the_cases_own_bound_is_not_used_for_a_model_that_allows_more(monkeypatch, change):
    best = replace(optimum("classroom", "cost"))
    m = best.model
    m.price[2] = -0.1  # so that neither cheap proof holds
    before = pvgap.solve_model(m, certify=True)
    if change == "limit":
        m.pv_limit["pv", 1].deactivate()
    elif change == "network":
        m.supply["town", 3].expr += 1
    else:
        m.availability["pv", 3] = 0.5
    proved, prove = [], changed_model.prove  # The result's own bound is never above its value.
    monkeypatch.setattr(changed_model, "prove", lambda *a: proved.append(prove(*a)) or proved[0])
    after = pvgap.solve_model(m, certify=True, time_limit=20)
    assert (before.certified, after.certified) == (True, True)
    assert proved[0][0] <= after.value < before.lower_bound - 0.1
