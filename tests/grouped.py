"""Small random feeders with groups of new units, and the value of every plan by enumeration."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from support import random_feeder

from cases import Answer, Constraint, Generator, Group, Line, Switching
from cases.topology import loops, unsupplied_buses
from powerflow import Replay

NETWORKS = ("radial", "dc", "meshed", "switched", "two feeders", "no export")


def small_feeder(seed, network="radial", periods=2):
    """Five buses. The lowest voltage leaves room for a new load at some of them only."""
    ties = int(network in ("meshed", "switched"))
    case = random_feeder(seed, "dc" if network == "dc" else "ac", 5, ties, periods)
    lines = [replace(x, imax_a=None, r_ohm=4 * x.r_ohm, x_ohm=4 * x.x_ohm) for x in case.lines]
    if network == "two feeders":
        ends = [("b0", "b1"), ("b1", "b2"), ("b0", "b3"), ("b3", "b4")]
        lines = [Line(x.name, *pair, x.r_ohm, x.x_ohm) for x, pair in zip(lines, ends)]
    case = replace(case, lines=lines, generators=())
    if network == "switched":
        case = replace(case, lines=lines[:4], open_lines=lines[4:], switching=Switching())
    lowest = 1 - 1.6 * (1 - Replay(case)().v_min_pu)
    case = replace(case, buses=[replace(b, v_min_pu=lowest, v_max_pu=1.01) for b in case.buses])
    return case.with_grid(min_kw=0 if network == "no export" else -1e4)


def grouped_feeder(seed):
    """Loads that must be built, beside generators with a least size or beside a STATCOM."""
    rng, network = np.random.default_rng(seed), NETWORKS[seed % len(NETWORKS)]
    case, least = small_feeder(seed, network), rng.uniform(30, 120)
    drawn = {"min_kw": least, "max_kw": least * rng.choice([1, 2]), "profile": rng.uniform(0, 1, 2)}
    drawn |= {"power_factor": 1 if network == "dc" else 0.9}
    count = int(rng.integers(1, 3))
    drawn["buses"] = ["b2", "b3", "b4"]
    loads = Group("ev", count, "load", min_count=int(network != "two feeders"), **drawn)
    blown = {"availability": rng.uniform(0, 1, 2), "min_kw": rng.uniform(100, 500), "max_kw": 600}
    other = Group("wind", 1, "generator", **blown)
    if network != "dc" and rng.random() < 0.4:
        other = Group("statcom", 1, min_kvar=rng.uniform(0, 60), max_kvar=100)
    roof = Generator("roof", "b2", 60, [0.8, 0], 0.01, curtailable=False)
    objective = str(rng.choice(["losses", "cost", "voltage_deviation", "losses - 0.01*co2"]))
    return replace(case, groups=[loads, other], generators=[roof]), objective


def best_by_placement(case, objective, starts=(0.5,)):
    """For each feasible set of buses and open lines, the best value that SLSQP finds."""
    replay, found = Replay(case), {}
    for opened in _radial_states(case):
        for parts in itertools.product(*(_options(case, group) for group in case.unit_choices)):
            for flow in _sized(replay, objective, sum(parts, ()), opened, starts):
                # In a ranking, a unit that shrinks to nothing makes no plan of its own.
                built = tuple(site for site in flow.answer.plan if site.kw + site.kvar > 2e-3)
                placement = replace(flow.answer, plan=built).placement
                if flow.worst_excess < 1e-8:
                    found[placement] = min(found.get(placement, np.inf), flow.value(objective))
    return found


def _radial_states(case):
    if not case.switching:
        return [None]
    rest = {line.name: [x for x in case.all_lines if x is not line] for line in case.all_lines}
    return [(n,) for n, xs in rest.items() if not (loops(case, xs) or unsupplied_buses(case, xs))]


def _options(case, group):
    """Each is a tuple of units, and a unit is its group, its bus and the range of its size."""
    field = group.size_field
    ranges = [(getattr(group, f"min_{field}"), getattr(group, f"max_{field}"))]
    if group.catalogue:
        ranges = [(size, size) for size, _ in group.catalogue]
    elif group.price_usd:
        ranges = [(low or 1e-3, high) for low, high in ranges]  # A unit must have a size to pay.
    for count in range(group.min_count, group.count + 1):
        for buses in itertools.combinations(group.candidates(case), count):
            for sizes in itertools.product(ranges, repeat=count):
                yield tuple((group, bus, *ends) for bus, ends in zip(buses, sizes))


def _sized(replay, objective, units, opened, starts):
    case, flows = replay.case, {}
    free = sum((low < high) + case.periods * g.record.is_dispatched for g, _, low, high in units)

    def flow(shares):
        if shares.tobytes() not in flows:
            plan, left = [], iter(shares.tolist())
            for group, bus, low, high in units:
                size = low + (high - low) * next(left) if low < high else low
                site = group.site(bus, size)
                if group.record.is_dispatched:
                    powers = [size * (2 * next(left) - 1) for _ in range(case.periods)]
                    site = group.dispatched(site, powers)
                plan.append(site)
            flows[shares.tobytes()] = replay(Answer.of(case, None, None, plan, opened))
        return flows[shares.tobytes()]

    def headroom(shares):
        limits = [x for x in flow(shares).limits if not x.kind.startswith(("site", "generation"))]
        return -100 * np.concatenate([x.excess / x.yardstick for x in limits], axis=None)

    if not free:
        yield flow(np.empty(0))
    for start in starts if free else ():
        scale = abs(flow(np.full(free, start)).value(objective))
        yield flow(
            minimize(
                lambda shares, scale=scale: flow(shares).value(objective) / scale,
                np.full(free, start),
                method="SLSQP",
                bounds=[(0, 1)] * free,
                constraints={"type": "ineq", "fun": headroom},
                options={"ftol": 1e-11, "maxiter": 30},
            ).x
        )


def hold_against_enumeration(best, found):
    """No plan is below the certified optimum, and none is below the plan that has its rank."""
    values, noise = sorted(found.values()), 2e-6 * abs(best.value)
    assert best.certified, best.notes
    assert values[0] >= best.value - noise
    assert values[0] <= best.value + 100 * noise, "The enumeration is too weak to be a check."
    for ranked, value in zip(best.alternatives.value, values) if not best.notes else ():
        assert value >= ranked - noise


PRICES = (
    "{a:.0f} + {b:.1f}*size",
    "{a:.0f}*land + {b:.1f}*land*size",
    "{b:.1f}*size - {b:.1f}*size^2/500 + {b:.1f}*size^3/6e5",
    "{a:.0f}*land + {b:.1f}*size^2/100",
    "{b:.1f}*6*size^0.7",
    "{b:.1f}*(size + abs(size - 150)/2 - 75)",
    "{a:.0f}*(land - 1.5) + {b:.1f}*size/(1 + size/400)",
    None,  # This stands for a catalogue.
)


def priced_feeder(seed):
    """Two units with a price in the objective or in a budget. A weight may be negative."""
    rng = np.random.default_rng(seed)
    network, formula = NETWORKS[seed % len(NETWORKS)], PRICES[seed % 7 + seed // 7 % 2]
    case, a, b = small_feeder(seed, network, periods=1), rng.uniform(200, 2000), rng.uniform(5, 20)
    kind = "generator" if network in ("dc", "no export") else rng.choice(["generator", "capacitor"])
    keys = {"max_kw" if kind == "generator" else "max_kvar": 400}
    if formula:
        keys["price_usd"] = formula.format(a=a, b=b)
    else:
        keys["catalogue"] = {size: a + b * size * rng.uniform(0.5, 1.5) for size in (40, 90, 250)}
    land = {bus.name: round(rng.uniform(1, 3), 1) for bus in case.buses}
    weight = Replay(case)().losses_kwh / 4000 * rng.choice([0, 0.05, 0.2, -0.05])
    budget = [Constraint(f"capital <= {rng.uniform(1500, 5000):.0f}")]
    case = replace(
        case,
        groups=[Group("new", 2, kind, **keys)],
        columns={"land": land},
        constraints=budget if weight <= 0 or rng.random() < 0.3 else [],
    )
    return case, f"losses {weight:+.3g}*capital" if weight else "losses"
