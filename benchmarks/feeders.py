"""Seeded random feeders, in the families where a local solver and the cone have trouble."""

import itertools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import pvgap
from cases import Battery, Bus, Case, Generator, Grid, Line, Shunt, Siting, Transformer


class Family(NamedTuple):
    kind: str
    meshed: bool
    stress: str  # "none", "overvoltage" or "negative price"


FAMILIES = [
    Family(*parts)
    for parts in itertools.product(
        ("ac", "dc"), (False, True), ("none", "overvoltage", "negative price")
    )
]


def stressed_feeder(seed: int, most_buses: int = 60) -> tuple[Family, Case]:
    """The families take turns. One feeder in ten has a battery, and one AC feeder in five controls
    reactive power. Without PV, each is feasible and has a voltage drop of 2 to 5 %."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    count = round(np.exp(rng.uniform(np.log(4), np.log(most_buses))))
    periods = int(rng.integers(2, 5))
    pairs = [(int(rng.integers(max(k - 4, 0), k)), k) for k in range(1, count)]
    ties = int(rng.integers(1, 4)) * family.meshed
    pairs += [tuple(rng.choice(count, 2, replace=False)) for _ in range(ties)]
    load_kw = rng.uniform(20, 200, count)
    price = rng.uniform(0.05, 0.3, periods)
    if family.stress == "negative price":
        price[rng.permutation(periods)[: periods // 2]] *= -0.3
    exports = family.stress == "overvoltage" or rng.random() < 0.3
    case = Case(
        f"random-{seed}",
        family.kind,
        11.0,
        [Bus(k, kw, kw * rng.uniform(0.1, 0.6), 0.9, 1.05) for k, kw in enumerate(load_kw)],
        [
            Line(f"l{k}", *rng.permutation(pair), *rng.uniform([0.2, 0.1], [1.0, 1.2]) / count)
            for k, pair in enumerate(pairs)
        ],
        Grid(
            0,
            min_kw=-20 * load_kw.sum() * exports,
            voltage_pu=rng.choice([1.0, 1.02, 1.04] if family.stress == "overvoltage" else [1.0]),
            price_usd_per_kwh=price,
            co2_kg_per_kwh=rng.uniform(0.1, 0.5, periods),
        ),
        demand_pu=rng.uniform(0.25, 1, periods),
        phases=3 if family.kind == "ac" else None,
    )
    stretch = rng.uniform(0.02, 0.05) / (case.grid.voltage_pu - pvgap.flow(case).v_min_pu)
    lines = [replace(x, r_ohm=x.r_ohm * stretch, x_ohm=x.x_ohm * stretch) for x in case.lines]
    case = replace(case, lines=lines)
    if family.stress != "overvoltage" and rng.random() < 0.5:
        amperes = 1.5 * pvgap.flow(case).current_a.max(axis=1) + 5
        case = replace(case, lines=[replace(x, imax_a=a) for x, a in zip(lines, amperes)])

    units, sun = int(rng.integers(2, 7)), rng.uniform(0.2, 1, periods)
    total_kw = load_kw.sum() * rng.uniform(
        *((3, 6) if family.stress == "overvoltage" else (0.4, 1))
    )
    control = {"reactive_control": True, "min_power_factor": 0.9}
    control = control if family.kind == "ac" and rng.random() < 0.2 else {}
    generators = [
        Generator(f"pv{k}", rng.integers(1, count), total_kw * share, sun, 0.0019, **control)
        for k, share in enumerate(rng.dirichlet(np.full(units, 3)))
    ]
    kw = 0.2 * load_kw.sum()
    batteries = [Battery("store", rng.integers(1, count), 3 * kw, kw, 0.95, 0.95)]
    return family, replace(
        case, generators=generators, batteries=batteries * int(rng.random() < 0.1)
    )


SITING_STRESSES = ("none", "overvoltage", "current", "no export", "negative price")


def siting_feeder(seed: int, most_buses: int = 70) -> tuple[Family, Case]:
    """One to three PV units to site. The stresses take turns, and one feeder in seven is meshed.

    One in four is DC. One in four has a whole day, and of the AC feeders one in three has a
    transformer, charged cables and a capacitor. Without PV, each is feasible.
    """
    rng = np.random.default_rng([1, seed])
    stress = SITING_STRESSES[seed % len(SITING_STRESSES)]
    family = Family("dc" if rng.random() < 0.25 else "ac", seed % 7 == 6, stress)
    periods = int(rng.choice([1, 1, 3, 24]))
    hours = np.arange(periods)
    sun = (
        np.sin(np.pi * (hours - 5.5) / 13).clip(0)
        if periods == 24
        else rng.uniform(0.4, 1, periods)
    )
    case = _loaded_network(
        rng, family, round(np.exp(rng.uniform(np.log(6), np.log(most_buses)))), periods
    )
    if family.kind == "ac" and rng.random() < 1 / 3:
        case = _equipped(rng, case)
    load_kw, price = case.full_load("kw"), rng.uniform(0.05, 0.3, periods)
    if stress == "negative price":
        price[rng.permutation(periods)[: max(periods // 3, 1)]] *= -0.3
    exports = stress != "no export"
    case = case.with_grid(min_kw=-20 * load_kw if exports else 0, price_usd_per_kwh=price)
    if stress == "current":
        amperes = rng.uniform(1.1, 1.6) * pvgap.flow(case).current_a.max(axis=1) + 3
        case = replace(case, lines=[replace(x, imax_a=a) for x, a in zip(case.lines, amperes)])
    if stress == "overvoltage":
        highest = pvgap.flow(case).v_max_pu + rng.uniform(0.01, 0.04)
        case = replace(case, buses=[replace(bus, v_max_pu=highest) for bus in case.buses])
    # The buses next to the grid would take any amount of PV, so the stressed cases leave them out.
    near = {
        n
        for line in case.lines
        for n in (line.from_bus, line.to_bus)
        if "0" in (line.from_bus, line.to_bus)
    }
    far = [bus.name for bus in case.buses if bus.name not in near | {case.grid.bus}]
    buses = far if stress == "overvoltage" and len(far) > 2 else None
    most_kw = load_kw * (rng.uniform(2, 4) if stress == "overvoltage" else rng.uniform(0.4, 1.5))
    control = {"reactive_control": True, "min_power_factor": 0.9}
    control = control if family.kind == "ac" and rng.random() < 0.15 else {}
    siting = Siting(int(rng.integers(1, 4)), buses, most_kw, sun, 0.0019, **control)
    return family, replace(case, name=f"siting-{seed}", siting=siting)


def banned_export_feeder(seed: int, most_buses: int = 40) -> tuple[str, Case]:
    """One to three PV units for the least annual cost, over a day in which export is banned.

    PV pays well and may be large, so a limit binds. A third of the feeders have nothing but the
    ban, a third also have a low upper voltage limit, and a third have current limits. One in four
    is DC, and of the AC feeders one in three has a transformer, charged cables and a capacitor.
    """
    rng = np.random.default_rng([2, seed])
    stress = ("the ban alone", "with a voltage limit", "with current limits")[seed % 3]
    family = Family("dc" if rng.random() < 0.25 else "ac", False, stress)
    periods = int(rng.choice([24, 24, 48]))
    hours = (np.arange(periods) + 0.5) * 24 / periods
    sun = np.sin(np.pi * (hours - 6) / 12).clip(0) * rng.uniform(0.9, 1, periods)
    peaks = np.exp(-(((hours - 12) / 4) ** 2)) * rng.uniform(0.2, 0.5)
    peaks += np.exp(-(((hours - 19.5) / 2) ** 2)) * rng.uniform(0.3, 0.55)
    case = _loaded_network(rng, family, int(rng.integers(8, most_buses + 1)), periods)
    longer = rng.uniform(1, 2)
    lines = [replace(x, r_ohm=longer * x.r_ohm, x_ohm=longer * x.x_ohm) for x in case.lines]
    demand = (0.4 + peaks) * rng.uniform(0.95, 1, periods)
    case = replace(case, lines=lines, demand_pu=demand, step_h=24 / periods, weight=365)
    case = replace(case, buses=[replace(bus, v_min_pu=0.85) for bus in case.buses])
    if family.kind == "ac" and len(case.buses) < most_buses and rng.random() < 1 / 3:
        case = _equipped(rng, case)
    base = pvgap.flow(case)
    if stress == "with a voltage limit":
        highest = base.v_max_pu + rng.uniform(0.005, 0.03)
        case = replace(case, buses=[replace(bus, v_max_pu=highest) for bus in case.buses])
    if stress == "with current limits":
        amperes = rng.uniform(1.1, 1.6) * base.current_a.max(axis=1) + 3
        case = replace(case, lines=[replace(x, imax_a=a) for x, a in zip(case.lines, amperes)])
    count = int(rng.choice([1, 2, 3, 3]))
    most_kw = case.full_load("kw") * rng.uniform(1.2, 2.5) / count
    money = {"investment_usd_per_kw": rng.uniform(700, 1400), "lifetime_years": 20}
    siting = Siting(count, None, most_kw, sun, 0.0019, discount_rate=0.1, **money)
    case = case.with_grid(price_usd_per_kwh=rng.uniform(0.12, 0.3))
    return stress, replace(case, name=f"banned-{seed}", siting=siting)


def _loaded_network(rng: np.random.Generator, family: Family, count: int, periods: int) -> Case:
    """Its voltage drop is 2 to 5 %."""
    pairs = [(int(rng.integers(max(k - 4, 0), k)), k) for k in range(1, count)]
    if family.meshed:
        pairs += [tuple(rng.choice(count, 2, replace=False)) for _ in range(rng.integers(1, 4))]
    case = Case(
        "network",
        family.kind,
        11.0,
        [
            Bus(k, kw, kw * rng.uniform(0.1, 0.6))
            for k, kw in enumerate(rng.uniform(20, 200, count))
        ],
        [
            Line(f"l{k}", *rng.permutation(pair), *rng.uniform([0.2, 0.1], [1.0, 1.2]) / count)
            for k, pair in enumerate(pairs)
        ],
        Grid(0),
        demand_pu=rng.uniform(0.4, 1, periods),
        phases=3 if family.kind == "ac" else None,
    )
    stretch = rng.uniform(0.02, 0.05) / (1 - pvgap.flow(case).v_min_pu)
    lines = [replace(x, r_ohm=x.r_ohm * stretch, x_ohm=x.x_ohm * stretch) for x in case.lines]
    return replace(case, lines=lines)


def _equipped(rng: np.random.Generator, case: Case) -> Case:
    mva = 4e-3 * case.full_load("kw")
    tap = {"tap_pos": -1, "tap_step_percent": 1.5}
    return replace(
        case,
        buses=[*case.buses, Bus("hv", base_kv=110)],
        lines=[replace(line, b_us=rng.uniform(0, 60)) for line in case.lines],
        grid=Grid("hv"),
        transformers=[Transformer("t", "hv", 0, mva, 110, 11, 8, 0.5, mva, 0.2, **tap)],
        shunts=[Shunt("bank", rng.integers(1, len(case.buses)), -0.2 * case.full_load("kvar"))],
    )
