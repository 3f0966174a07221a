"""Each exercise's check and hint. The right answers are computed, and not stored."""

from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

import pvgap
from pvgap.course.diagnosis import OBJECTIVE, PHYSICS
from pvgap.course.marking import exercise, expect_name_and_number, number_exercise
from pvgap.course.master_slave import check_fitness, check_master, check_power_flow
from pvgap.course.solving import CONSTRAINTS, check_pieces


def model_exercise(label: str, case: str, parts: tuple[str, ...], hint: str) -> None:
    """For a model that must have these parts, and nothing that is wrong."""
    exercise(label, hint)(partial(check_pieces, name=case, parts=parts))


def classroom(noon_kw: float, **grid: Any) -> Any:
    return pvgap.flow(pvgap.load_case("classroom").with_grid(**grid), [20, noon_kw, 0])


def with_ampacity(case: pvgap.Case, name: str, amperes: float | None) -> pvgap.Case:
    lines = [replace(line, imax_a=amperes) if line.name == name else line for line in case.lines]
    return replace(case, lines=tuple(lines))


@number_exercise("1a", "The square root must be real. Here 1 pu of power is 1000 kW.")
def largest_load() -> float:
    volts = np.linspace(0, 1000, 1001)
    return (volts * (1000 - volts) / 2).max() / 1000


@number_exercise("1b", "Put a row of ones on top of V, add up all hours, and convert to kWh.")
def daily_losses() -> float:
    return pvgap.flow("dc33").by_hour("losses").sum()


model_exercise("2a", "dc33", (), "Write m.V = pyo.Var(m.N, m.H, initialize=1), and the like.")
model_exercise(
    "2b",
    "dc33",
    (PHYSICS,),
    "You need the balance of each bus, Ohm's law in each line, and the slack's voltage.",
)
model_exercise("2c", "dc33", (PHYSICS, "V"), "A rule may return (lower, expression, upper).")
model_exercise("2d", "dc33", (PHYSICS, "V", "I"), "A current that flows backwards is negative.")
model_exercise(
    "2e", "dc33", CONSTRAINTS, "The limits hold at every bus, also where they allow only zero."
)
model_exercise(
    "2f", "dc33", (*CONSTRAINTS, OBJECTIVE), "1 pu for one period is m.S * m.dh kWh of energy."
)


@cache
def savings_by_line() -> dict[str, float]:
    best, step = pvgap.solve("dc33"), 0.01
    full = [line for line, pct in zip(best.case.lines, best.flow.loading_pct) if pct.max() > 99.99]
    cases = {x.name: with_ampacity(best.case, x.name, x.imax_a + step) for x in full if x.imax_a}
    return {name: (best.value - pvgap.solve(case).value) / step for name, case in cases.items()}


@exercise("3a", "Keep the rows of kind 'current', and add up each line's prices over the hours.")
def best_line(answer: Any) -> None:
    savings = savings_by_line()
    name = max(savings, key=lambda line: savings[line])
    expect_name_and_number(answer, "line", name, savings[name], 0.06)


@number_exercise("3b", "In each hour the load grows by 0.1 kW times case.demand_pu.")
def cost_of_more_load() -> float:
    case = pvgap.load_case("classroom")
    grown = case.scale_load(1 + 0.1 / case.buses[1].load_kw)
    return pvgap.solve(grown).value - pvgap.solve(case).value


@number_exercise("4a", "The worst case is a true optimum that equals the cone's bound.")
def largest_possible_gap() -> float:
    # At noon the farm is off, and both relaxed lines waste as much as their limits allow.
    case = pvgap.load_case("classroom")
    found = classroom(0, price_usd_per_kwh=(0.2, -0.1, 0.2))
    bound = found.cost_usd - 0.1 * (relaxed_noon_import(case) - found.grid_kw[1])
    return 100 * (found.cost_usd - bound) / bound


def relaxed_noon_import(case: pvgap.Case) -> float:
    """The load plus the losses of both lines at their current limits."""
    losses_kw = [line.r_ohm * line.imax_a**2 / 1000 for line in case.lines if line.imax_a]
    return case.load_kw[:, 1].sum() + sum(losses_kw)


@number_exercise(
    "4b", "The balance gives p = load - pv + r * ell. Make each term as large as it can be."
)
def relaxed_power() -> float:
    return 0.25 + 0.5 * 0.45**2


exercise("5a", "Row 0 is the slack bus, so the equation is for V[1:].")(check_power_flow)
exercise("5b", "np.maximum(0, values - limit).sum() is one violation.")(check_fitness)
exercise("5c", "Change only one variable of the best candidate at a time.")(check_master)

model_exercise(
    "6a",
    "ac33",
    (PHYSICS,),
    "You need two balances, both parts of Ohm's law, and both parts of the slack's voltage.",
)
model_exercise(
    "6b", "ac33", CONSTRAINTS, "Limit the squared magnitudes, and remember the limits of q_s."
)
model_exercise("6c", "ac33", (*CONSTRAINTS, OBJECTIVE), "Both parts of a current cause losses.")


@number_exercise(
    "7a", "A variable is at full power if it lies between the sun and the rating.", 0.5
)
def share_at_full_power() -> float:
    problem = pvgap.problem("classroom", encoding="rated")
    sun_kw = problem.decode(problem.upper)[0, :2]
    return 100 * np.prod(1 - sun_kw / problem.upper)
