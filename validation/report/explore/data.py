"""What the page's scripts know of a case. A complex number is a pair, and no limit is None."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cases import LIMIT_KINDS, Case, Line
from powerflow import BASE_KW, FEASIBILITY_TOLERANCE
from powerflow.network import Network
from validation.reference.optimum import Optimum
from validation.runs.run import penalty_for

Record = dict[str, Any]


def case_data(case: Case) -> Record:
    network = Network(case)
    return {
        "isAc": network.is_ac,
        "baseKw": BASE_KW,
        "stepH": case.step_h,
        "periodNoun": case.horizon.noun,
        "phases": case.phases or 1,
        "peakKw": case.peak_demand_kw,
        "tolerance": FEASIBILITY_TOLERANCE,
        "mostGenerationKw": case.max_total_generation_kw,
        "limitKinds": {name: [kind.meaning, kind.unit] for name, kind in LIMIT_KINDS.items()},
        "order": [int(bus) for bus in network.tree.order],
        "buses": _buses(network),
        "branches": _branches(network),
        "grids": [
            {"bus": bus, "kw": [grid.min_kw, grid.max_kw], "kvar": [grid.min_kvar, grid.max_kvar]}
            for grid, bus in zip(case.grids, network.grid_bus.tolist())
        ],
        "units": [
            {"name": unit.name, "bus": bus, "ratedKw": unit.rated_kw, "om": unit.om_usd_per_kwh}
            for unit, bus in zip(case.generators, network.device_bus.tolist())
        ],
        "hours": _hours(network),
    }


def optimum_data(optimum: Optimum) -> Record:
    least = optimum.least_exact_penalty
    return {
        "unit": optimum.unit,
        "certified": optimum.certified,
        "kw": optimum.answer.kw.T.tolist(),
        "values": optimum.flow.by_hour(optimum.objective).tolist(),
        "penalty": penalty_for(optimum),
        "leastExactPenalty": _finite(least),
    }


def _buses(network: Network) -> list[Record]:
    scales, admittances = _pairs(network.scale), _pairs(network.admittance)
    return [
        {
            "name": bus.name,
            "parent": int(network.tree.parent[k]),
            "branch": int(network.tree.branch[k]),
            "scale": scales[k],
            "admittance": admittances[k],
            "limits": [None, None] if k in network.grid_bus else [bus.v_min_pu, bus.v_max_pu],
            "openEnd": bus.open_end,
        }
        for k, bus in enumerate(network.case.buses)
    ]


def _branches(network: Network) -> list[Record]:
    case = network.case
    lines = [
        {"name": line.name, "kind": "current", "limit": line.imax_a, "ohm": _ohm(case, line)}
        for line in case.lines
    ]
    transformers = [
        {"name": unit.name, "kind": "transformer_loading", "limit": unit.max_loading_percent}
        for unit in case.transformers
    ]
    columns = {
        "from": network.from_bus.tolist(),
        "to": network.to_bus.tolist(),
        "impedance": _pairs(network.impedance),
        "ratio": _pairs(network.ratio),
        "endAdmittance": _pairs(network.end_admittance),
        "fromWeight": network.from_weight.tolist(),
        "toWeight": network.to_weight.tolist(),
        "loadUnit": network.load_unit.tolist(),
        "closesLoop": network.closes_loop.tolist(),
    }
    return [
        branch | {key: values[k] for key, values in columns.items()}
        for k, branch in enumerate(lines + transformers)
    ]


def _ohm(case: Case, line: Line) -> list[float]:
    return [line.r_ohm, line.x_ohm if case.kind == "ac" else 0.0]


def _hours(network: Network) -> list[Record]:
    case = network.case
    price, emission = map(case.series, (case.grid.price_usd_per_kwh, case.grid.co2_kg_per_kwh))
    return [
        {
            "scenario": case.scenario[period] if case.scenario else None,
            "load": _pairs(network.load[:, period]),
            "availableKw": case.upper_kw[:, period].tolist(),
            "price": float(price[period]),
            "emission": float(emission[period]),
        }
        for period in range(case.periods)
    ]


def _pairs(values: NDArray) -> list[list[float]]:
    return np.column_stack([values.real, values.imag]).astype(float).tolist()


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
