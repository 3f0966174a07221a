"""What the planning choices of a case must satisfy: its groups of new units, and its switching."""

from itertools import pairwise

from cases.checks.checker import Checker
from cases.elements import Switching, UnitChoice, unit_noun
from cases.elements.element import Pairs
from cases.errors import suggestion
from cases.topology import loops

MAX_UNITS = 2_000
MAX_CATALOGUE = 500


def check_group(checker: Checker, group: UnitChoice) -> None:
    case, place = checker.case, checker.place(group)
    if case.kind == "dc" and group.size_field == "kvar":
        checker.only_in_ac(group, unit_noun(group.record.name, 2))
        return
    checker.check_reactive_control(group)
    checker.only_in_ac(group, "a power factor", group.power_factor != 1)
    checker.within(group, "power_factor", 0, 1, above=True)
    checker.within(group, "om_usd_per_kwh")
    checker.within(group, "availability", 0, 2)
    checker.within(group, "profile", 0)
    if checker.within(group, "count", 1, MAX_UNITS):
        checker.within(group, "min_count", 0, group.count)
    _check_sizes(checker, group)
    _check_prices(checker, group)
    _check_buses(checker, group)
    if group.record.stores_energy and checker.within(group, "hours", 0, 1e5, above=True):
        checker.check_storage(group, group.hours)
    if group.record.stores_energy and case.periods == 1:
        cure = "Give the case a profile, or leave the batteries out."
        checker.fault(place, "a battery has no use in a single period", cure)


def _check_sizes(checker: Checker, group: UnitChoice) -> None:
    case, place = checker.case, checker.place(group)
    least, most = f"min_{group.size_field}", f"max_{group.size_field}"
    limit = group.size_limit(case)
    sound = [
        checker.within(group, "step_kvar", 1e-6, limit if 0 < limit < 1e12 else 1e12),
        checker.within(group, least, 0),
        checker.within(group, most, 0, above=True),
    ]
    if not all(sound) or not checker.ordered(group, least, most):
        return
    if group.catalogue is not None:
        _check_catalogue(checker, group, group.catalogue)
    elif not group.max_size(case):
        checker.fault(place, "the feeder has no load to size the new units by", f"Set {most}.")
    elif group.least_size > group.max_size(case):
        problem = f"no size is allowed from {getattr(group, least):g} to {limit:g}"
        checker.fault(place, f"{problem} {group.size_unit}", f"Raise {most}, or lower {least}.")
    elif group.min_count and not group.least_size:
        problem = f"min_count is {group.min_count}, but a unit may have the size zero"
        checker.fault(place, problem, f"Set {least}, the least size that counts as built.")


def _check_catalogue(checker: Checker, group: UnitChoice, rows: Pairs) -> None:
    place, sizes = checker.place(group), [size for size, _ in rows]
    if not 0 < len(rows) <= MAX_CATALOGUE:
        problem = f"the catalogue has {len(rows)} sizes"
        checker.fault(place, problem, f"Give from 1 to {MAX_CATALOGUE}.")
    elif odd := [row for row in rows if not (1e-6 <= row[0] <= 1e12 and abs(row[1]) <= 1e15)]:
        problem = f"the catalogue has the size {odd[0][0]:g} at {odd[0][1]:g} USD"
        checker.fault(place, problem, "List only sizes above zero, each with its price.")
    elif repeated := [a for a, b in pairwise(sizes) if b - a <= 1e-6 * b]:
        problem = f"the catalogue has the size {repeated[0]:g} twice"
        checker.fault(place, problem, "Keep one of them.")
    elif not group.offered:
        limits = f"min_{group.size_field} and max_{group.size_field}"
        checker.fault(place, f"the catalogue has no size between {limits}", "Leave them out.")


def _check_prices(checker: Checker, group: UnitChoice) -> None:
    per_size = f"investment_usd_per_{group.size_field}"
    for keys in ((per_size, "price_usd", "catalogue"), ("step_kvar", "catalogue")):
        if len(given := [key for key in keys if getattr(group, key)]) > 1:
            problem = f"both {given[0]} and {given[1]} are set"
            checker.fault(checker.place(group), problem, "Keep one of them.")
    checker.within(group, per_size, 0)
    checker.within(group, "lifetime_years", 0, 1000, above=True)
    checker.within(group, "discount_rate", 0, 1)
    has_annuity = group.has_own_price and (group.lifetime_years, group.discount_rate) != (
        None,
        None,
    )
    for key in ("lifetime_years", "discount_rate"):
        if (group.usd_per_size or has_annuity) and getattr(group, key) is None:
            cure = "The investment's annuity needs it."
            checker.fault(checker.place(group), f"{key} is missing", cure)


def _check_buses(checker: Checker, group: UnitChoice) -> None:
    case, place, named = checker.case, checker.place(group), group.buses or ()
    for bus in {grid.bus for grid in case.grids}.intersection(named):
        problem = f"bus '{bus}' is a grid connection"
        checker.fault(place, problem, "Take it out of the candidate buses.")
    candidates = len(group.candidates(case))
    known = [checker.on_bus(group, bus) for bus in named]
    if all(known) and group.count > candidates:
        problem = f"count is {group.count}, but there are {candidates} candidate buses"
        checker.fault(place, problem, "Lower it: a bus takes one new unit.")


def check_switching(checker: Checker, switching: Switching) -> None:
    case, place = checker.case, checker.place(switching)
    names = [line.name for line in case.all_lines]
    for name in sorted(set(switching.lines or ()).difference(names)):
        checker.fault(place, f"line '{name}' is not in the network", suggestion(name, names))
    if checker.faults:
        return
    free = set(switching.switchable(case))
    for loop in loops(case, [line for line in case.lines if line.name not in free])[:1]:
        problem = f"the loop through {', '.join(loop)} has no line that may switch"
        checker.fault(place, problem, "Add one of its lines to the key lines.")
    if not loops(case, [*case.lines, *(n for n in case.open_lines if n.name in free)]):
        problem = "there is nothing to switch: the network has no loop, and no line to close one"
        checker.fault(place, problem, "Add the tie lines to the case, as open lines.")
