"""The exercises that only notebooks from earlier releases have. Those must keep working.

Their labels are numbers such as 2.1, and today's have letters, so that none means two things.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import brentq

import pvgap
from pvgap.course.exercises import classroom, with_ampacity
from pvgap.course.marking import EXERCISES, Wrong, exercise, expect_name_and_number, number_exercise

RELABELLED = {
    "1.1": "1a",
    "1.2": "1b",
    "3.2": "3a",
    "3.3": "3b",
    "4.1": "4a",
    "4.3": "4b",
    "7.2": "7a",
}
EXERCISES.update({old: EXERCISES[new] for old, new in RELABELLED.items()})


@number_exercise(
    "1.3", "Halve an interval of factors. matrix_flow gives None past the collapse.", 0.06
)
def collapse_factor() -> float:
    case, low, high = pvgap.load_case("dc33"), 1.0, 20.0
    while high - low > 0.005:
        middle = (low + high) / 2
        solved = pvgap.flow(case.scale_load(middle)).converged.all()
        low, high = (middle, high) if solved else (low, middle)
    return low


@number_exercise(
    "2.1", "Find the town's voltage first, then add the spur's drop. Give 4 digits.", 6e-4
)
def farm_voltage() -> float:
    return pvgap.solve("classroom").flow.voltages.farm[2]


@number_exercise("2.2", "Call model.ampacity.deactivate() before you solve the model.")
def cost_without_ampacities() -> float:
    return classroom(90).cost_usd


@number_exercise("2.3", "Limit m.v['farm', h] in every hour, solve, and read m.pv[2].value.")
def noon_power_under_a_voltage_limit() -> float:
    return brentq(lambda kw: classroom(kw).voltage_pu.max() - 1.01, 20, 90)


@number_exercise("3.1", "Find the spur's current when the farm gives all of its 90 kW.", 0.1)
def enough_ampacity() -> float:
    case = pvgap.load_case("classroom")
    return pvgap.solve(with_ampacity(case, case.lines[1].name, None)).flow.current_a[1, 1]


@number_exercise("4.2", "Try noon powers from 0 to 90 kW, and keep only the feasible flows.")
def least_cost_at_a_negative_price() -> float:
    case = pvgap.load_case("classroom")
    return pvgap.solve(case.with_grid(price_usd_per_kwh=(0.2, -0.1, 0.2))).value


@number_exercise("5.1", "The shadow price is in USD per ampere, and the weight in USD per 100 A.")
def least_weight() -> float:
    return pvgap.solve("classroom").least_exact_penalty


@exercise("5.2", "Work out Shrinker's radius after 30 of its 1,000 steps.")
def own_algorithm(answer: Any) -> None:
    if not callable(answer):
        raise Wrong("Give the class itself, without brackets after its name.")
    try:
        runs = [pvgap.search("dc33", "cost", answer, seed, budget=20_000) for seed in range(3)]
    except pvgap.InputError as error:
        raise Wrong(str(error)) from None
    if not all(run.gap_pct is not None and run.gap_pct < 5 for run in runs):
        gaps = [f"{run.gap_pct:.1f} %" if run.feasible else "infeasible" for run in runs]
        raise Wrong(f"The three runs end at: {', '.join(gaps)}.")


@number_exercise("6.1", "Set r p + x q to zero. The power factor is p / sqrt(p**2 + q**2).")
def neutral_power_factor() -> float:
    return np.sin(np.angle(0.08 + 0.06j))


@exercise("6.2", "For each bus, minimise losses_with([(bus, kw)]) over kw. Then compare the buses.")
def one_site(answer: Any) -> None:
    (site,) = pvgap.solve(pvgap.load_case("ieee33").with_sites(1)).plan.itertuples()
    expect_name_and_number(answer, "bus", site.bus, site.kw, 50)


@number_exercise("6.3", "Keep the first unit's bus and size, and search the second as before.", 0.3)
def greedy_losses() -> float:
    case = pvgap.load_case("ieee33")
    (first,) = pvgap.solve(case.with_sites(1)).plan.itertuples()
    buses = [
        replace(bus, load_kw=bus.load_kw - first.kw) if bus.name == first.bus else bus
        for bus in case.buses
    ]
    return pvgap.solve(replace(case, buses=tuple(buses)).with_sites(1)).value


@number_exercise("7.1", "Solve 2 exp(-(4 t / T)**2) = 0.01 for t / T, and give it in percent.", 0.6)
def end_of_the_salps_search() -> float:
    return 100 * brentq(lambda share: 2 * np.exp(-16 * share**2) - 0.01, 0, 1)
