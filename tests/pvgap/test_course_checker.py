"""The course's checker: it names each seeded mistake, and accepts each equivalent right model."""

import re
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError
from support import ROOT

import pvgap
from pvgap.course import check_model, mark, new_model, solve
from pvgap.course.feeder import Feeder

TEXT = (ROOT / "notebooks/SOLUTIONS.md").read_text(encoding="utf-8")
SOLUTIONS = dict(re.findall(r"## (\d[a-z])\n.*?```python\n(.*?)```", TEXT, re.S))
CLASSES = {"dc": "2", "ac": "6"}


@cache
def short_day(kind):
    """The feeder at night and at noon, which is quicker than its whole day."""
    case = pvgap.load_case(f"{kind}33")
    sun = tuple(case.generators[0].availability[h] for h in (0, 11))
    units = tuple(replace(unit, availability=sun) for unit in case.generators)
    return replace(case, generators=units, demand_pu=tuple(case.demand_pu[h] for h in (0, 11)))


def changed(number, edits):
    """The solutions of a class, in which each odd text of `edits` is replaced by the next."""
    source = "\n".join(code for label, code in SOLUTIONS.items() if label[0] == number)
    for old, new in zip(edits[::2], edits[1::2], strict=True):
        assert old in source
        source = source.replace(old, new)
    return source


def model(kind, *edits, goal="m.E_cost", extra=""):
    source, namespace = changed(CLASSES[kind], edits), {"pyo": pyo, "m": new_model(short_day(kind))}
    calls = [f"{name}(m)" for name in re.findall(r"^def (\w+)", source, re.M)]
    exec("\n".join([source, *calls, f"m.goal = pyo.Objective(expr={goal})", extra]), namespace)
    return namespace["m"]


def verdict(capsys, m):
    check_model(m)
    return capsys.readouterr().out


VOLTAGE = "return m.V_min[i], m.V[i, h], m.V_max[i]"
AMPACITY = "return -m.I_max[l], m.I[l, h], m.I_max[l]"
PV = "return 0, m.p_pv[i, h], m.P_pv[i] * m.C_pv[h]"
GRID = "return m.P_s_min[i], m.p_s[i, h], m.P_s_max[i]"
DROP = "sum(m.A[i, l] * m.V[i, h] for i in m.N if m.A[i, l])"
OHM = f"return {DROP} == m.R[l] * m.I[l, h]"
CURRENT = "m.I = pyo.Var(m.L, m.H, initialize=0)"
AC_AMPACITY = "return m.I_re[l, h] ** 2 + m.I_im[l, h] ** 2 <= m.I_max[l] ** 2"
SKIP = "return pyo.Constraint.Skip"
MAGNITUDE = """
m.size = pyo.Var(m.L, m.H, bounds=({}, None), initialize=1)
m.root = pyo.Constraint(m.L, m.H, rule=lambda m, l, h:
    m.size[l, h] ** 2 == m.I_re[l, h] ** 2 + m.I_im[l, h] ** 2)
m.most = pyo.Constraint(m.L, m.H, rule=lambda m, l, h: m.size[l, h] <= m.I_max[l])
"""

MISTAKES = {
    "sign of the load": (
        "dc",
        "- m.P_d",
        "+ m.P_d",
        "`balance.*without a variable has the wrong s",
    ),
    "sign of the PV": ("dc", "+ m.p_pv[i, h] -", "- m.p_pv[i, h] -", "`p_pv` has the wrong sign"),
    "no PV in the balance": ("dc", "+ m.p_pv[i, h] -", "-", "`balance` fails for 12, 15, 31"),
    "load in kW": ("dc", "- m.P_d", "- m.S * m.P_d", "100 times too large.*1 pu is m.S"),
    "R in ohm": ("dc", "== m.R[l]", "== 1602.756 * m.R[l]", "`ohm.*`I` is 1602.76 times too large"),
    "no Ohm's law": ("dc", OHM, SKIP, "Nothing enforces Ohm's law in line"),
    "Ohm's law squared": (
        *("dc", OHM, f"return {DROP} ** 2 == (m.R[l] * m.I[l, h]) ** 2"),
        "Ohm's law.*A squared",
    ),
    "balance as >=": ("dc", "== m.V[i, h] *", ">= m.V[i, h] *", "power balance.*with =="),
    "free slack": ("dc", "m.V[m.slack, :].fix(m.V_slack)", "", "voltage of the slack bus"),
    "positive currents": (
        *("dc", CURRENT, "m.I = pyo.Var(m.L, m.H, within=pyo.NonNegativeReals)"),
        r"cut off by the bound of `I\[.*above 0 pu",
    ),
    "no voltage limits": ("dc", VOLTAGE, SKIP, "lower limit of the voltage at bus 2.* is missing"),
    "one voltage limit left out": (
        *("dc", VOLTAGE, f"{VOLTAGE} if (i, h) != (20, 1) else None"),
        "upper limit of the voltage at bus 20 in hour 1 is missing",
    ),
    "a slightly wide limit": ("dc", "m.V_max[i]", "1.1001", "should be 1.1 pu.*makes it 1.1001"),
    "a tight limit that does not bind": ("dc", "m.V_min[i]", "0.91", "0.9 pu.*makes it 0.91"),
    "ampacity in one direction": ("dc", "-m.I_max[l],", "None,", "missing.*both directions"),
    "PV limit in kW": ("dc", "m.P_pv[i] *", "m.S * m.P_pv[i] *", "`pv_limit.*100 times too large"),
    "no sun curve": ("dc", " * m.C_pv[h]", "", "PV power at bus 12.*makes it 24"),
    "export allowed": ("dc", "m.P_s_min[i],", "None if i == 1 else 0,", "grid's power at bus 1 "),
    "min and max mixed up": ("dc", "m.P_s_min[i],", "m.P_s_max[i],", "infinite on the wrong side"),
    "a variable as a limit": ("dc", "m.V_min[i],", "m.V[1, h] - m.p_s[1, h],", "is a variable"),
    "cost in pu": ("dc", "m.S * m.dh", "m.dh", "`E_cost`.*100 times too small"),
    "no maintenance": ("dc", " + m.C_OM * generated", "", "maintenance, f2, is missing"),
    "sign of X": ("ac", "- m.X[l] * m.I_im", "+ m.X[l] * m.I_im", "`ohm_re.*`I_im` has the wrong"),
    "free angle": ("ac", "m.V_im[m.slack, :].fix(0)", "", "voltage of the slack bus"),
    "limit not squared": ("ac", "m.V_max[i] ** 2", "m.V_max[i]", "Square both sides"),
    "real current only": (
        *("ac", AC_AMPACITY, "return -m.I_max[l], m.I_re[l, h], m.I_max[l]"),
        "upper limit of the current in line 1 ",
    ),
    "kvar from every bus": (
        *("ac", "return m.Q_s_min[i], m.q_s[i, h], m.Q_s_max[i]", SKIP),
        "reactive power at bus 2 in hour 1 is missing",
    ),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_a_seeded_mistake_gets_a_message_that_points_to_it(capsys, name):
    kind, old, new, message = MISTAKES[name]
    said = verdict(capsys, model(kind, old, new))
    assert said.startswith("The model is not correct yet.") and re.search(message, said), said


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("dc", {"goal": "-m.E_loss"}, "E_loss: It has the wrong sign"),
        ("dc", {"extra": "m.goal.sense = pyo.maximize"}, "E_cost: It has the wrong sign"),
        ("dc", {"extra": "m.p_pv[12, 2].domain = pyo.Integers"}, "discrete variable"),
        # Each optimum keeps this limit, but other feasible dispatches do not.
        ("dc", {"extra": "m.more = pyo.Constraint(expr=m.p_pv[12, 2] >= 0.01)"}, "like.*`more`"),
        ("ac", {"extra": "m.ampacity.deactivate()" + MAGNITUDE.format(None)}, "can be negative"),
    ],
)
def test_a_wrong_addition_is_named(capsys, kind, options, message):
    said = verdict(capsys, model(kind, **options))
    assert said.startswith("The model is not correct yet.") and re.search(message, said), said


BOUNDS = "for i, h in m.V: m.V[i, h].bounds = 0.9, 1.1\nfor v in m.I.values(): v.bounds = -99, 99"
TWO_SIDES = """
m.sides = pyo.ConstraintList()
for row in m.ohm.values():
    row.deactivate()
    m.sides.add(row.body <= row.ub)
    m.sides.add(row.body >= row.lb)
"""
COST_VARIABLE = """
m.z = pyo.Var()
m.total = pyo.Constraint(expr=m.z == m.E_cost)
m.goal.expr, m.goal.sense = -m.z, pyo.maximize
"""
EQUIVALENTS = {
    "bounds": ("dc", [VOLTAGE, SKIP], BOUNDS),
    "squares": (
        "dc",
        [VOLTAGE, "return (m.V[i, h] - 1) ** 2 <= 0.01"]
        + [AMPACITY, "return m.I[l, h] ** 2 <= m.I_max[l] ** 2"],
        "",
    ),
    "ampacity by voltages": ("dc", [AMPACITY, f"return -1, {DROP} / m.R[l] / m.I_max[l], 1"], ""),
    "currents the other way": ("dc", ["m.A[i, l] *", "-m.A[i, l] *"], ""),
    "currents as expressions": (
        "dc",
        [
            OHM,
            SKIP,
            CURRENT,
            f"m.I = pyo.Expression(m.L, m.H, rule=lambda m, l, h: {DROP} / m.R[l])",
        ],
        "",
    ),
    "balance of currents": (
        "dc",
        ["return m.p_s[i, h] +", "return (m.p_s[i, h] +", "== m.V[i, h] *", ") / m.V[i, h] =="],
        "",
    ),
    "powers only where they can be": (
        "dc",
        ["m.p_s = pyo.Var(m.N, m.H, initialize=0)", "m.p_s = pyo.Var(m.H, bounds=(0, None))"]
        + [GRID, SKIP, "m.p_s[i, h]", "(m.p_s[h] if i == m.slack else 0)"],
        "",
    ),
    "two inequalities": ("dc", [], TWO_SIDES),
    "the cost as a variable": ("dc", [], COST_VARIABLE),
    "the paper's roots": (
        "ac",
        [AC_AMPACITY, "return pyo.sqrt(m.I_re[l, h] ** 2 + m.I_im[l, h] ** 2) <= m.I_max[l]"],
        "for v in m.V_re.values(): v.bounds = 0.5, 1.5",
    ),
    "a variable for the magnitude": ("ac", [AC_AMPACITY, SKIP], MAGNITUDE.format(0)),
}


@pytest.mark.parametrize("name", EQUIVALENTS)
def test_another_way_to_write_the_right_model_is_accepted(capsys, name):
    kind, edits, extra = EQUIVALENTS[name]
    said = verdict(capsys, model(kind, *edits, extra=extra))
    assert said.startswith("The model is correct.") and "reaches the certified" in said, said


@pytest.mark.parametrize("kind", CLASSES)
def test_the_checkers_states_are_those_of_pvgaps_power_flow(kind):
    case = replace(short_day(kind), phases=3) if kind == "ac" else short_day(kind)
    feeder, flow = Feeder(case), pvgap.flow(case, case.upper_kw, layout="hours-in-columns")
    state = feeder.flow(feeder.p_pv(case.upper_kw))
    assert state["V"] == pytest.approx(flow.phasors_pu, abs=1e-9)
    assert 100 * abs(state["I"]) / feeder.limits["I"].upper == pytest.approx(flow.loading_pct)


@pytest.mark.parametrize(
    ("case", "message"), [("dc27-storage", "in: batteries"), ("ieee33", "with PV units")]
)
def test_a_case_with_more_or_less_than_the_papers_model_is_refused(case, message):
    with pytest.raises(pvgap.InputError, match=message):
        new_model(case)


def test_an_infeasible_model_of_a_feeder_is_explained():
    with pytest.raises(pvgap.InputError, match=r"(?s)infeasible.*cut off by .*`ampacity\[1,1\]`"):
        solve(model("dc", "m.I_max[l]", "m.I_max[l] / m.S"))


def test_any_other_infeasible_model_has_its_conflict_named():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.goal = pyo.Objective(expr=m.x)
    m.circle = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.harmless = pyo.Constraint(expr=m.x <= 5)
    m.far = pyo.Constraint(expr=m.x + m.y >= 3)
    with pytest.raises(pvgap.InputError, match="conflict: `circle`, `far`\\."):
        solve(m)
    m.far.deactivate()
    assert solve(m) == pytest.approx(-1)


def test_asking_for_an_ipopt_that_is_not_there_is_explained():
    solver = pyo.SolverFactory("ipopt")
    if solver.available(exception_flag=False):
        pytest.skip("This machine has the program.")
    with pytest.raises(ApplicationError, match="pvgap_ipopt"):
        solver.solve(pyo.ConcreteModel())
    assert pyo.SolverFactory("ipopt", executable=sys.executable).executable() == sys.executable


def master_slave(*edits):
    f = Feeder(pvgap.load_case("dc33"))
    names = {"np": np, "A": f.incidence, "R": f.z, "P_d": f.load, "I_max": f.limits["I"].upper}
    names |= {"Z": np.linalg.inv((f.incidence @ (f.incidence.T / f.z))[1:, 1:])}
    names |= {"S": 100, "C_kWh": f.price, "C_OM": f.om, "feeder": f}
    exec(changed("5", edits), names)
    return names


def test_the_students_fitness_is_the_one_that_pvgap_searches():
    names, problem = master_slave(), pvgap.problem("dc33", "cost")
    for x in (0.2 * problem.upper, problem.upper):
        p_pv = names["feeder"].p_pv(problem.decode(x))
        assert names["fitness"](p_pv) == pytest.approx(problem(x), rel=1e-8)


@pytest.mark.parametrize(
    ("label", "old", "new", "message"),
    [
        ("5a", "P_d - p_pv", "P_d + p_pv", "PV power has the wrong sign"),
        ("5a", "range(100)", "range(1)", "repeat until"),
        ("5a", "return V", "return V[1:]", r"has the shape \(32, 24\)"),
        ("5b", "V - 1.1, ", "", "voltages above their limit, is missing"),
        ("5b", "0.9 - V, ", "", "voltages below their limit, is missing"),
        ("5b", "abs(I)", "I", "against a line's direction, is missing"),
        ("5b", ", -p_s)", ")", "back into the grid, is missing"),
        ("5b", "S * (", "(", "100 times too small"),
        ("5c", "best, least = lower, score(lower)", "return 2 * upper", "outside the box"),
        ("5c", "range(2000)", "range(5)", "They end at"),
    ],
)
def test_a_mistake_in_the_master_slave_search_is_named(capsys, label, old, new, message):
    answers = {"5a": "power_flow", "5b": "fitness", "5c": "[master, fitness]"}
    mark(label, eval(answers[label], master_slave(old, new)))
    said = capsys.readouterr().out
    assert "not correct yet" in said and re.search(message, said), said
