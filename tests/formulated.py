"""Seeded random formulas, with negative coefficients and products."""

from dataclasses import replace

import numpy as np

from cases import Constraint, Quantity
from powerflow import Replay


def with_columns(case, seed):
    """A column by bus that is positive, and one by period that has both signs."""
    rng = np.random.default_rng(seed)
    priority = {bus.name: rng.uniform(0.5, 3) for bus in case.buses if not bus.open_end}
    tariff = rng.uniform(0.2, 1, case.periods) * np.where(np.arange(case.periods) == 2, -1, 1)
    return replace(case, columns={"priority": priority, "tariff": tariff})


def random_term(case, rng, convex=False):
    """One number. If it is `convex`, it is a sum, a maximum or a peak of convex terms."""
    bus = rng.choice([bus.name for bus in case.buses if bus.name != case.grid.bus])
    line = rng.choice([line.name for line in case.all_lines])
    parts = [
        "sum(priority*(v - 1)^2)",
        "sum((v - 0.99)^4)",
        "max(priority*abs(v - 1))",
        "-min(v)",
        f"abs(v[{bus}] - 0.995)",
        "max(current)",
        "sum(current^2)",
        "max(loss_kw)",
        "sum(loss_kw)^2",
        "(grid_kw - 300)^2",
        "tariff*grid_kw",
        "1/min(v)",
    ]
    parts += ["sum(loss_kvar)", "abs(grid_kvar)"] * (case.kind == "ac")
    parts += [f"({device.name} - 50*demand_pu)^2" for device in case.devices[-1:]]
    if not convex:
        parts += [
            "sum(current)",
            "max(v) - min(v)",
            "min(loss_kw + 0.001)",
            f"grid_kw*v[{bus}]",
            f"current[{line}]*demand_pu",
            "tariff*sum(abs(v - 1))",
            "sum((v - 1)^3/priority)",
            "sum(loss_kw)^0.5",
            "sum(v^1.3)",
            "sum(loss_kw)/(abs(grid_kw) + 100)",
        ]
    term = f"{rng.choice(['total', 'mean', 'peak'])}({rng.choice(parts)})"
    others = ["losses", "voltage_deviation", "absolute_voltage_deviation", "max(mean((v - 1)^2))"]
    others += ["voltage_instability"] * case.is_radial
    others += ["line_loading"] * any(line.imax_a for line in case.lines)
    return rng.choice(others) if rng.random() < 0.25 else term


def random_formula(case, seed, convex=False):
    """Each term is scaled by its value in the base case, so that none hides another."""
    rng, base = np.random.default_rng(seed), Replay(case)()

    def scaled():
        term = random_term(case, rng, convex)
        return f"{term}/{abs(base.value(f'{term} + 1e-9*losses')):.3g}"

    terms = [f"{rng.uniform(0.2, 1):.2f}*{scaled()}" for _ in range(2)]
    if convex:
        return " + ".join(terms)
    product = rng.choice([f"({scaled()})*({scaled()})", f"({scaled()} - 0.5)^2", "1"])
    return f"{terms[0]} {rng.choice(['+', '-'])} {terms[1]} {rng.choice(['+', '-'])} 0.3*{product}"


def with_constraint(case, seed, convex=False):
    """A limit that the base case keeps, and only just."""
    term = random_term(case, np.random.default_rng(seed), convex)
    case = replace(case, quantities=[Quantity("limited", f"{term} + 1e-9*losses")])
    value = Replay(case)().value("limited")
    if term.startswith("peak("):  # Then the same limit can be stated for each period.
        term = term.removeprefix("peak")
    return replace(case, constraints=[Constraint(f"{term} <= {value + 1e-3 * abs(value)!r}")])
