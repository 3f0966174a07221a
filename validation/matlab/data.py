"""The numbers that pvgap_problem.m works on, under the names that it uses. Positions are from 1."""

from typing import Any

import numpy as np

from cases import Case
from cases.formulas.prices import SIZE, Prices
from cases.vectors import Encoding
from cases.vectors.switching import SwitchingPart
from cases.vectors.units import UnitPart
from metaheuristics.problem import Problem
from powerflow import BASE_KW, NO_SOLUTION, Storage
from powerflow.candidates.decoder import new_battery_storage
from powerflow.circuit import DENSE_SIZE, equations
from powerflow.formulas import amperes_per_unit
from powerflow.measures import MEASURES
from powerflow.network import Network
from powerflow.snapshots import DIVERGED, MAX_ITERATIONS, TOLERANCE
from validation.matlab.formulas import formula_fields, of_columns
from validation.reference.optimum import Optimum

Fields = dict[str, Any]
NO_ROW = np.zeros((1, 0))


def sections(problem: Problem, optimum: Optimum) -> dict[str, Fields]:
    """The fields, under the comment that explains them."""
    case, encoding = problem.case, problem.evaluator.decoder.encoding
    network = Network(case, case.all_lines if case.switching else case.lines)
    return {
        "The problem and its optimum.": _about(problem, optimum, encoding),
        "The box. Variable k of a device belongs to entry kw_at(k) or share_at(k) of a\n"
        "devices-by-periods matrix. The active periods are those with a decision.": _box(problem),
        "The batteries, in kWh. Each starts anew after a period that ends a chain.": (
            _batteries(case, encoding)
        ),
        "The new units of each group. A field that ends in _at holds places in a vector.": (
            _new_units(case, encoding)
        ),
        "The loops whose lines may switch.": _switching(case, encoding),
        "The objective, as weights on each period's terms: the kW of each unit, then the losses,\n"
        "the grid power, the violations, a failed power flow, and the measures.": _terms(problem),
        "The case's own formulas, as functions of the readings r and of these constants c. The\n"
        "terms add to the objective, and an excess above zero is a violation.": (
            formula_fields(problem.evaluator)
        ),
        "The loads, in per unit of base_kw: each is a power times a row of profiles.": (
            _loads(network)
        ),
        "The buses and branches, in per unit. A bus's voltage base is its nominal voltage\n"
        "times scale, which takes in the grid's voltage and the taps.": _network(network),
        "Kirchhoff's laws, as a sparse matrix. Its unknowns are the voltage drops at\n"
        "demand_buses, and then the branch currents.": _circuit(network),
    }


def _about(problem: Problem, optimum: Optimum, encoding: Encoding) -> Fields:
    return {
        "name": problem.case.title,
        "objective": problem.objective,
        "unit": optimum.unit,
        "optimum": optimum.value,
        "certified": bool(optimum.certified),
        "lower_bound": -np.inf if optimum.lower_bound is None else optimum.lower_bound,
        "gap_unit": optimum.gap_unit,
        "gap_per_unit": 1.0 if optimum.gap_is_absolute else 100 / abs(optimum.value),
        "solution": encoding.vector(optimum.answer)[None],
        "devices": [device.name for device in problem.case.devices],
        "buses": [bus.name for bus in problem.case.buses],
        "periods": problem.case.periods,
    }


def _box(problem: Problem) -> Fields:
    def entries(mask: np.ndarray) -> np.ndarray:
        device, period = np.nonzero(mask)
        return 1 + device + len(mask) * period

    encoding = problem.evaluator.decoder.encoding
    return {
        "lower": encoding.lower[None],
        "upper": encoding.upper[None],
        "cut": encoding.cut[None],
        "kw_at": entries(encoding.dispatch.has_kw),
        "share_at": entries(encoding.dispatch.has_share),
        "fixed_kw": encoding.dispatch.fixed_kw,
        "kva": encoding.dispatch.kva,
        "kvar_per_kw": encoding.dispatch.kvar_per_kw,
        "active": 1 + problem.evaluator.decoder.periods[None],
    }


def _batteries(case: Case, encoding: Encoding) -> Fields:
    has_kw, first = encoding.dispatch.has_kw, len(case.generators)
    places, has_power = has_kw.cumsum().reshape(has_kw.shape), np.flatnonzero(has_kw[first:, 0])
    storage = Storage(case, [case.batteries[k] for k in has_power])
    return {"ends_chain": storage.ends_chain} | _storage(storage, places[first:][has_power])


def _storage(storage: Storage, places: np.ndarray) -> Fields:
    names = ("start", "stored_per_kw", "spent_per_kw", "floor", "ceiling")
    return {"batteries.at": places} | {f"batteries.{x}": getattr(storage, x) for x in names}


def _new_units(case: Case, encoding: Encoding) -> Fields:
    kinds = [choice.name for choice in case.unit_choices for _ in range(choice.count)]
    fields: Fields = {"new_units": len(kinds), "unit_kinds": kinds, "choices": []}
    parts = [(part, at) for part, at in encoding.parts.items() if isinstance(part, UnitPart)]
    for k, (part, where) in enumerate(parts, 1):
        own = _unit_choice(case, part, 1 + np.arange(where.start, where.stop)[None])
        fields |= {f"choices{{{k}}}.{name}": value for name, value in own.items()}
    return fields


def _unit_choice(case: Case, part: UnitPart, places: np.ndarray) -> Fields:
    bus_at, size_at, further_at = np.split(places, [part.count, 2 * part.count], axis=1)
    group, prices = part.choice, Prices(case, part.choice)
    fields: Fields = {
        "bus_at": bus_at,
        "size_at": size_at,
        "kvar_at": further_at if group.reactive_control else NO_ROW,
        "share_at": further_at.reshape(part.count, -1) if part.is_dispatched else NO_ROW.T,
        "first_number": part.first,
        "candidates": 1 + case.bus_positions(part.buses),
        "min_count": group.min_count,
        "least_size": group.least_size,
        "step": group.size_step or 0,
        "catalogue": np.reshape(group.offered, (2, -1)),
        "price": of_columns(prices.formula, [SIZE, *prices.columns]) if prices.formula else NO_ROW,
        "price_columns": np.reshape([*prices.columns.values()], (-1, len(case.buses))).T,
        "kvar_per_kw": part.kvar_per_kw,
        "size_unit": 1j if group.size_field == "kvar" else 1,
        "power_per_size": 1 + 1j * part.tangent,
        "curve": part.curve[None],
        "batteries.at": NO_ROW.T,
    }
    if group.record.stores_energy:
        fields |= _storage(new_battery_storage(case, part), fields["share_at"])
    return fields


def _switching(case: Case, encoding: Encoding) -> Fields:
    fields: Fields = {"lines": [line.name for line in case.all_lines]}
    for part, where in encoding.parts.items():
        if isinstance(part, SwitchingPart):
            return fields | {
                "loop_at": 1 + np.arange(where.start, where.stop)[None],
                "loop_lengths": part.lengths[None],
                "loop_lines": 1 + part.members,
                "in_loop": part.in_loop,
                "ties": 1 + part.ties[None],
                "always_open": 1 + np.array([part.always_open]),
            }
    always_open = 1 + np.arange(len(case.lines), len(case.all_lines))[None]
    unused = dict.fromkeys(("loop_at", "loop_lengths", "in_loop"), NO_ROW)
    return fields | unused | {"always_open": always_open}


def _terms(problem: Problem) -> Fields:
    fitness = problem.evaluator
    return fitness.slave.limits._asdict() | {
        "measures": [name for name in fitness.slave.measures if name in MEASURES],
        "weights": fitness.period_weights[0, : fitness.weighted_rows],
        "size_weights": fitness.size_weights[0],
        "base_kw": BASE_KW,
        "penalty": problem.penalty,
        "no_solution": NO_SOLUTION,
    }


def _loads(network: Network) -> Fields:
    profile, bus, power, profiles = network.profiled_loads()
    return {
        "bus_load": network.bus_load,
        "load_bus": 1 + bus,
        "load_profile": 1 + profile,
        "load_power": power,
        "profiles": profiles,
    }


def _network(network: Network) -> Fields:
    positions = ("grid_bus", "demand_buses", "device_bus")
    fields = {name: 1 + getattr(network, name) for name in positions}
    fields["feeder_buses"] = 1 + np.flatnonzero(network.is_feeder_bus)
    fields["scale"] = np.abs(network.scale)
    fields |= {name: getattr(network, name) for name in ("v_min", "v_max", "shunt_admittance")}
    # Every field of d.network has one entry for each branch, so that switching can remove some.
    fields |= {"network.from_bus": 1 + network.from_bus, "network.to_bus": 1 + network.to_bus}
    fields["network.position"] = 1 + np.arange(len(network.from_bus))
    fields["network.amperes"] = amperes_per_unit(network)
    circuit = ("impedance", "end_admittance", "ratio")
    ratings = ("from_weight", "to_weight", "load_limit", "percent_per_load")
    return fields | {f"network.{name}": getattr(network, name) for name in (*circuit, *ratings)}


def _circuit(network: Network) -> Fields:
    rows, columns, values, sources = equations(network)
    return {
        "rows": 1 + rows,
        "columns": 1 + columns,
        "values": values,
        "sources": sources,
        "dense_size": DENSE_SIZE,
        "tolerance": TOLERANCE,
        "most_iterations": MAX_ITERATIONS,
        "diverged": DIVERGED,
    }
