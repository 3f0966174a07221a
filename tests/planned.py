"""Random feeders with every planning choice, and the quantities by a slow literal loop."""

from dataclasses import replace

import numpy as np
from equipped import equipped_feeder
from support import random_feeder

from cases import (
    Answer,
    Battery,
    BatterySiting,
    CapacitorSiting,
    Generator,
    Line,
    Load,
    Siting,
    Switching,
    load_case,
)
from cases.case import with_groups
from cases.terms import new_unit

MONEY = {"lifetime_years": 15, "discount_rate": 0.08}
CHOICES = {
    "siting": Siting(2, None, 150, [0.9, 0, 0.4], 0.02, investment_usd_per_kw=900, **MONEY),
    "capacitor_siting": CapacitorSiting(2, None, 130, 25, 40, **MONEY),
    "battery_siting": BatterySiting(2, None, 90, 1.5, 0.9, 0.95, 0.1, 0.9, 0.5, 0.55, 500, **MONEY),
    "switching": Switching(),
}
MEASURES = (
    "voltage_deviation",
    "absolute_voltage_deviation",
    "voltage_instability",
    "line_loading",
)
EVERYTHING = " + ".join(f"{k + 1}*{name}/base" for k, name in enumerate(("losses", *MEASURES)))
EVERYTHING += " + cost/100 - 0.001*co2"


def planned_feeder(seed, kind, *choices):
    """Weighted periods in two scenarios, tie lines, and the named choices.

    The kind "equipped" has two grids, transformers, charged cables and a battery. One of its ties
    joins the two grids' feeders, whose voltages differ.
    """
    if kind == "equipped":
        case = equipped_feeder(seed)
        pairs = [("m1", "m5"), ("m4", "e1"), ("n0", "n2"), ("east", "m2")]
    else:
        case = random_feeder(seed, kind, 9)
        rng = np.random.default_rng(seed)
        pairs = [[f"b{k}" for k in rng.choice(9, 2, replace=False)] for _ in range(3)]
    ties = []
    for k, ends in enumerate(pairs):
        like = next(line for line in case.lines if ends[1] in (line.from_bus, line.to_bus))
        ties.append(Line(f"t{k}", *ends, 2 * like.r_ohm, like.x_ohm, like.imax_a, b_us=like.b_us))
    chosen = {name: CHOICES[name] for name in choices}
    if kind == "dc":
        chosen.pop("capacitor_siting", None)
    is_linked = case.batteries or "battery_siting" in chosen  # Linked periods share a weight.
    weight = [3, 3 if is_linked else 0.5, 7]
    return replace(case, open_lines=ties, weight=weight, scenario=["a", "a", "b"], **chosen)


def ieee33_switching(lines=None):
    return replace(load_case("ieee33"), switching=Switching(lines))


def apply_plan(case, answer):
    """The case with the plan's lines open and its units built, and the dispatch of all devices.

    New generators and batteries follow the existing ones. The plan's own limits and its investment
    are not part of the result. A plan that leaves a bus without supply raises an InputError.
    """
    if answer.open_lines is not None:
        case = case.with_open_lines(answer.open_lines)
    if not answer.plan and not case.choices:
        return case, Answer(answer.kw, answer.kvar)
    powers = {d.name: (kw, kvar) for d, kw, kvar in zip(case.devices, answer.kw, answer.kvar)}
    taken = {*powers, *(load.name for load in case.loads)}
    new = {Generator: [], Battery: [], Load: []}
    for site in answer.plan:
        name = new_unit(site.bus, site.kind)
        while name in taken:
            name += "'"
        taken.add(name)
        element, powers[name] = _ordinary_element(case, site, name)
        new[type(element)].append(element)
    built = replace(
        with_groups(case, ()),
        generators=(*case.generators, *new[Generator]),
        batteries=(*case.batteries, *new[Battery]),
        loads=(*case.loads, *new[Load]),
        switching=None,
    )
    kw, kvar = np.zeros((2, len(built.devices), case.periods))
    for row, device in enumerate(built.devices):
        kw[row], kvar[row] = powers[device.name]
    return built, Answer(kw, kvar)


def _ordinary_element(case, site, name):
    """What a new unit is once it is built, written out for each kind, and its kW and kvar."""
    group, bus = case.group(site.kind), site.bus
    kind = group.record.name
    if kind == "generator":
        sun = np.broadcast_to(group.availability, case.periods)
        unit = Generator(
            *(name, bus, abs(site.kw), group.availability, group.om_usd_per_kwh),
            reactive_control=bool(site.kvar),
            rated_kva=2 * np.hypot(site.kw, site.kvar) or None,
            min_power_factor=group.min_power_factor if group.reactive_control else 1.0,
        )
        return unit, (site.kw * sun, site.kvar * sun)
    if kind == "battery":
        return group.battery(name, bus, max(site.kw, 1e-9)), (site.dispatch_kw or 0.0, 0.0)
    if kind == "load":
        kvar = site.kw * (1 / group.power_factor**2 - 1) ** 0.5
        return Load(name, bus, site.kw, kvar, profile=group.profile), None
    if kind == "statcom":
        return Load(name, bus, 0.0, -1.0, profile=site.dispatch_kvar or 0.0), None
    return Load(name, bus, 0.0, -site.kvar, profile=1.0), None


def literal_measures(flow, t):
    """The four measures in one period, in volts and ohms, on a radial network of plain lines."""
    case = flow.case
    volts = {bus.name: 1e3 * case.base_kv * v for bus, v in zip(case.buses, flow.phasors_pu[:, t])}
    base = 1e3 * case.base_kv
    errors = [abs(v) / base - 1 for bus, v in volts.items() if bus != case.grid.bus]
    indices, loadings, fed = [], [], [case.grid.bus]
    for sender in fed:
        for line in case.lines:
            ends = {line.from_bus, line.to_bus}
            if sender in ends and (receiver := (ends - {sender}).pop()) not in fed:
                fed.append(receiver)
                r, x = line.r_ohm, line.x_ohm if case.kind == "ac" else 0
                current = (volts[sender] - volts[receiver]) / complex(r, x)
                power, v = volts[receiver] * current.conjugate(), abs(volts[sender])
                p, q = power.real, power.imag
                index = v**4 - 4 * (p * x - q * r) ** 2 - 4 * (p * r + q * x) * v**2
                indices.append(index / base**4)
                loadings.append(100 * abs(current) / (case.phases or 1) ** 0.5 / line.imax_a)
    return sum(e**2 for e in errors), sum(map(abs, errors)), 1 / min(indices), max(loadings)
