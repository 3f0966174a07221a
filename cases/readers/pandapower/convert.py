"""A pandapower network as a case. What we do not model is refused by name.

That holds for the options of `runpp` that the network stores, too.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from cases import coercion
from cases.case_data import CaseData
from cases.errors import refusal, suggestion
from cases.readers.pandapower.branches import read_network
from cases.readers.pandapower.injections import Injections
from cases.readers.pandapower.tables import Day, NetTables

MODELLED = ("bus", "line", "trafo", "shunt", "load", "sgen", "storage", "ext_grid")
UNMODELLED = {
    "gen": "a generator that controls its voltage (gen)",
    "trafo3w": "a three-winding transformer (trafo3w)",
    "impedance": "a series impedance (impedance)",
    "ward": "a ward equivalent (ward)",
    "xward": "an extended ward equivalent (xward)",
    "dcline": "a DC link (dcline)",
    "motor": "a motor",
    "asymmetric_load": "an unbalanced load (asymmetric_load)",
    "asymmetric_sgen": "an unbalanced generator (asymmetric_sgen)",
}
# `Injections` follows these at any value.
FOLLOWED = ("enforce_p_lims", "enforce_q_lims", "voltage_depend_loads")
# These only steer the solver, or concern equipment that is refused anyway.
WITHOUT_EFFECT = (
    "algorithm check_connectivity delta_q init init_va_degree init_vm_pu lightsim2grid "
    "max_iteration numba only_v_results permc_spec recycle tdpf_delay_s tdpf_update_r_theta "
    "tolerance_mva trafo3w_losses use_umfpack v_debug"
)


def simbench_network(code: Any, place: str = "from_simbench") -> Any:
    try:
        import simbench
    except ImportError as error:
        cure = "Install it with: pip install simbench"
        raise refusal(place, "the package simbench is not installed", cure) from error
    codes = simbench.collect_all_simbench_codes()
    if not isinstance(code, str) or code not in codes:
        problem = f"{coercion.shown(code)} is not a SimBench code"
        raise refusal(place, problem, suggestion(str(code), codes))
    return simbench.get_simbench_net(code)


def convert(
    net: Mapping[str, Any],
    place: str,
    name: str,
    day: Any = None,
    step_h: float | None = None,
    curtailable: bool | None = None,
    loads_vary: bool = False,
) -> tuple[CaseData, dict[str, str]]:
    """The case, and for each bus that a closed switch merged, the bus that stands for it."""
    if day is None and step_h is not None:
        raise refusal("step_h", "it is the step of a day's profiles", "Give the day too.")
    if curtailable not in (None, True, False):
        raise refusal("curtailable", f"it is {coercion.shown(curtailable)}", "Use True or False.")
    tables = NetTables(net, place)
    profiles = None if day is None else Day(tables, day, step_h)
    _look_for_unmodelled(tables)
    network = read_network(tables)
    curtailable = day is not None if curtailable is None else curtailable
    parts = Injections(tables, network, profiles, curtailable, loads_vary)
    if day is None and net.get("profiles"):
        tables.note(place, "its profiles are not used, because no day is given")
    tables.raise_faults()
    grid, *other_grids = parts.grids
    base_kv = network.buses[grid.bus].base_kv or 0.0
    case = CaseData(
        name,
        "ac",
        base_kv,
        network.case_buses(base_kv),
        tuple(network.lines),
        grid,
        tuple(parts.generators),
        tuple(parts.batteries),
        demand_pu=(1.0,) * (profiles.periods if profiles else 1),
        step_h=profiles.step_h if profiles else 1.0,
        phases=3,
        transformers=tuple(network.transformers),
        shunts=tuple(network.shunts),
        loads=tuple(parts.loads),
        other_grids=tuple(other_grids),
        open_lines=network.case_open_lines(),
        origin=place,
    )
    check_options(tables, case)
    tables.raise_faults()
    return replace(case, notes=tuple(tables.notes)), network.joined_to


def _look_for_unmodelled(tables: NetTables) -> None:
    for table, frame in tables.net.items():
        if table in MODELLED or "in_service" not in getattr(frame, "columns", ()):
            continue
        for row in tables.in_service(table):
            if "object" in frame.columns:  # It holds code, such as a controller or a fuse.
                tables.remark(table, row.name, f"{table} objects are not run, as in a plain runpp")
            else:
                tables.refuse(table, row.name, UNMODELLED.get(table, f"a {table}"))
    if tables.rows("poly_cost") or tables.rows("pwl_cost"):
        tables.note(tables.place, "cost tables are not read; set the price on the case's grid")


def _angles_matter(case: CaseData) -> bool:
    shifts = {unit.shift_degree for unit in case.transformers}
    if case.other_grids:
        shifts |= {0.0, *(grid.angle_degree - case.grid.angle_degree for grid in case.other_grids)}
    return not case.is_radial and len(shifts) > 1


# The value that pvgap follows, and whether another value would change this case's power flow.
FIXED: dict[str, tuple[Any, Callable[[CaseData], Any]]] = {
    "ac": (True, lambda case: True),
    "calculate_voltage_angles": (True, _angles_matter),
    "consider_line_temperature": (False, lambda case: case.lines),
    "distributed_slack": (False, lambda case: case.other_grids),
    "neglect_open_switch_branches": (False, lambda case: any(b.open_end for b in case.buses)),
    "switch_rx_ratio": (2, lambda case: any(n.name.startswith("switch") for n in case.lines)),
    "tdpf": (False, lambda case: case.lines),
    "trafo_model": ("t", lambda case: any(t.pfe_kw or t.i0_percent for t in case.transformers)),
}


def check_options(tables: NetTables, case: CaseData) -> None:
    known = (*FOLLOWED, *WITHOUT_EFFECT.split())
    for key, value in tables.options.items():
        option = f"the option {key} = {value!r} of runpp"
        if key in FIXED:
            ours, matters = FIXED[key]
            if value != ours and matters(case):
                cure = f"Set it to {ours!r} with pandapower.set_user_pf_options."
                tables.fault(tables.place, f"pvgap does not model {option}", cure)
        elif key not in known and (key, value) != ("trafo_loading", "current"):
            tables.note(tables.place, f"{option} is not followed")
