"""What an unbalanced case must satisfy, and what it cannot have.

Each element lists the fields that the unbalanced models serve. Any other field that is set is
refused by its name, so a feature that is added for balanced cases is never silently left out.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from cases.case_data import CaseData
from cases.checks.checker import Checker
from cases.elements import Bus, Generator, Grid, Load, Siting
from cases.elements.circuit import PHASES, Circuit
from cases.errors import refusal

MOST_NODES = 5_000  # The power flow and the proofs use dense matrices.
MOST_NEW_UNITS = 3
CASE_FIELDS = """name kind base_kv buses grid generators demand_pu step_h phases preset source notes
    max_total_generation_kw loads siting weight scenario circuit"""
SERVED = {
    Bus: "name v_min_pu v_max_pu base_kv open_end",
    Grid: """bus min_kw max_kw min_kvar max_kvar voltage_pu price_usd_per_kwh co2_kg_per_kwh
        angle_degree""",
    Generator: "name bus rated_kw availability om_usd_per_kwh rated_kva curtailable connection",
    Load: "name bus kw kvar profile kvar_profile connection p_exponent q_exponent p_zip q_zip",
    Siting: """count buses max_kw availability om_usd_per_kwh investment_usd_per_kw lifetime_years
        discount_rate""",
}
IN_SCRIPT = "Put it in the OpenDSS script."
CURES = dict.fromkeys(("lines", "transformers", "shunts", "load_model"), IN_SCRIPT) | dict.fromkeys(
    ("load_kw", "load_kvar"), "Write a [[load]] section, or put the load in the OpenDSS script."
)
WORDS = {
    "capacitor_siting": "new capacitor banks",
    "battery_siting": "new batteries",
    "groups": "groups of new units other than [siting]",
    "load_model": "a [load_model], as each of its loads has its own",
    "other_grids": "a second grid connection",
}


def check_circuit(checker: Checker, circuit: Circuit) -> None:
    case, place = checker.case, checker.place(checker.case)
    _refuse_unserved(checker, case, CASE_FIELDS)
    for element in filter(
        None, (*case.buses, case.grid, *case.generators, *case.loads, case.siting)
    ):
        _refuse_unserved(checker, element, SERVED[type(element)])
    if (case.kind, case.phases) != ("ac", 3):
        checker.fault(place, "an OpenDSS feeder is three-phase AC", "Leave out kind and phases.")
    if len(circuit.nodes) > MOST_NODES:
        problem = f"{len(circuit.nodes):,} nodes is past the limit of {MOST_NODES:,}"
        checker.fault(place, problem, "Reduce the feeder.")
    for bus in case.buses:
        if bus.name not in circuit.at:
            checker.fault(checker.place(bus), f"bus '{bus.name}' is not in the script", IN_SCRIPT)
    if any(bus.v_min_pu == 0 for bus in case.buses):
        cure = "The proof on an unbalanced feeder needs one above 0, such as 0.7."
        checker.fault(place, "v_min_pu is 0", cure)
    if not _is_whole(circuit, set(checker.bus_names), case.grid.bus):
        problem = "the admittances do not fit the buses and the grid connection"
        checker.fault(place, problem, "Read the OpenDSS script again.")
    if siting := case.siting:
        if siting.count > MOST_NEW_UNITS:
            problem = f"an unbalanced feeder takes at most {MOST_NEW_UNITS} new units"
            checker.fault(checker.place(siting), problem, f"Lower count from {siting.count}.")
        for bus_name in siting.buses or ():
            if bus_name in circuit.at and not case.has_three_phases(bus_name):
                problem = f"a new unit has three phases, and bus '{bus_name}' has fewer"
                checker.fault(checker.place(siting), problem, "Take it out of the candidate buses.")


def refuse_circuit(case: CaseData, what: str) -> None:
    """Call this first in whatever serves only balanced cases."""
    if case.circuit:
        problem = f"{what} is not available for an unbalanced feeder from OpenDSS"
        cure = "For such a feeder, use flow, solve, check, search and study."
        raise refusal(case.origin or case.name, problem, cure)


def _refuse_unserved(checker: Checker, element: Any, served: str) -> None:
    for field in fields(element):
        value = getattr(element, field.name)
        if field.name not in ("origin", *served.split()) and value not in (field.default, ()):
            problem = f"an unbalanced feeder cannot have {WORDS.get(field.name, field.name)}"
            cure = CURES.get(field.name, "Leave that out: only balanced cases have it.")
            checker.fault(checker.place(element), problem, cure)


def _is_whole(circuit: Circuit, buses: set[str], grid_bus: str) -> bool:
    nodes, elements = set(circuit.nodes), (circuit.source, *circuit.elements)
    return (
        buses >= circuit.at.keys()
        and circuit.source.nodes == tuple(f"{grid_bus}.{phase}" for phase in PHASES)
        and nodes == {node for element in elements for node in element.nodes}
        and all(len(e.g_siemens) == len(e.b_siemens) == len(e.nodes) ** 2 > 0 for e in elements)
        and all(np.isfinite(element.matrix).all() for element in elements)
        and all(element.imax_a is None or element.imax_a > 0 for element in elements)
    )
