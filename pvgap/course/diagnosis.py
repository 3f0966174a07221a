"""Says what is wrong with a student's model, by trying it at chosen states of the feeder.

The value of the optimum says little: on dc33 no voltage limit binds, so a model without them has
the right optimum. Each part of the model has a test of its own instead.

- The equations must hold at solutions of the power flow, and must leave no other solution nearby.
- No constraint may cut off a true optimum.
- Each limit must have a row that holds just inside it and fails just outside it.
- Any further row must hold wherever the true limits allow.
- An objective must have the right value at solutions of the power flow.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.sparse.csgraph import connected_components

import pvgap
from cases import Case, Floats
from cases.errors import hour_ranges
from pvgap.course.feeder import BASE_KW, OBJECTIVES, Feeder, Limits, State
from pvgap.course.marking import Wrong
from pvgap.course.student_model import ACTIVE, StudentModel

PHYSICS, OBJECTIVE = "physics", "objectives"
LIMITS = {
    "V": "the voltage",
    "I": "the current",
    "p_pv": "the PV power",
    "p_s": "the grid's power",
    "q_s": "the grid's reactive power",
}
PROBES = 112  # Each tries one of 7 places at each limit, so a place is missed once in 3e7 times.
MARGIN = 1e-6  # A limit is tried this many per unit to either side.
ROUND_OFF, SOLVER_ACCURACY = 1e-9, 1e-7
FAR = 1e3  # This many per unit stand in for an infinite limit.
MOST_VARIABLES = 3  # With more, the probes could miss the corner at which a row fails.


@lru_cache(maxsize=8)
def optima(case: Case) -> dict[str, Any]:
    return {name: pvgap.solve(case, objective) for name, objective in OBJECTIVES.items()}


def factor_in_words(factor: float) -> str:
    """What it means that something is `factor` times its right value."""
    if abs(factor) < 1e-6:
        return "is missing"
    if abs(factor + 1) < 1e-6:
        return "has the wrong sign"
    size = max(abs(factor), 1 / abs(factor))
    words = f"is {size:.6g} times too {'large' if abs(factor) > 1 else 'small'}"
    if np.isclose(size, BASE_KW):
        words += f". Check the units: 1 pu is m.S = {BASE_KW:g} kW"
    elif size > 5:
        words += ". Check the units: the model's data are in per unit"
    return words if factor > 0 else f"has the wrong sign, and {words}"


def wrong_terms(found: Floats, terms: dict[str, Floats]) -> str:
    """If `found` is a weighted sum of the right terms, sentences on each weight that is not 1."""
    right = np.array(list(terms.values())).T
    sizes = np.maximum(abs(right).max(axis=0), 1e-300)
    if not np.isfinite(found).all():
        return ""
    weights = np.linalg.lstsq(right / sizes, found, rcond=None)[0] / sizes
    if abs(right @ weights - found).max() > 1e-7 * abs(found).max():
        return ""
    if np.allclose(weights, weights[0], rtol=1e-5, atol=0):
        return f" It {factor_in_words(weights[0])}."
    wrong = [(name, w) for name, w in zip(terms, weights) if abs(w - 1) > 1e-5]
    return "".join(f" The term for {name}, {factor_in_words(w)}." for name, w in wrong)


class Diagnosis:
    """Each of its tests raises `Wrong` at the first fault that it finds. It changes the model."""

    def __init__(self, model: Any) -> None:
        self.feeder = f = Feeder(model.case)
        self.model = StudentModel(model, f)
        self.rng = np.random.default_rng(0)
        sun = f.limits["p_pv"].upper
        self.flows = f.flow(sun * self.rng.random((6, *sun.shape)))
        # Both directions of the currents make a right model, if all equations use the same one.
        if self._failing_equations().any():
            self.model.direction = -1
            if self._failing_equations().any():
                self.model.direction = 1

    def check(self, parts: Iterable[str]) -> None:
        """What the model has must be right, and it must have these parts."""
        parts = list(parts)
        self.equations_hold()
        if PHYSICS in parts:
            self.equations_are_complete()
        self.optima_are_allowed()
        for quantity in self.feeder.limits:
            if quantity in parts:
                self.has_limits(quantity)
        self.has_no_other_limits()
        for name in OBJECTIVES:
            if OBJECTIVE in parts:
                self.has_objective(name)

    def _violations(self, states: State) -> Floats:
        """(points, rows): about how far each point must move to meet each row, in per unit."""
        x = self.model.points(states)
        steepness = np.sqrt((self.model.slopes(x[0]) ** 2).sum(axis=1))
        return np.nan_to_num(self.model.values(x), nan=FAR) / np.maximum(steepness, 1e-12)

    def _failing_equations(self) -> Any:
        return self.model.is_equation & (self._violations(self.flows) > ROUND_OFF).any(axis=0)

    def _rows_like_the_first(self, failing: Any) -> tuple[list[int], str]:
        """The failing rows of one family, and a sentence that says where they are."""
        rows = self.model.rows
        family = rows[np.flatnonzero(failing)[0]].source.parent_component()
        alike = [
            int(k) for k in np.flatnonzero(failing) if rows[k].source.parent_component() is family
        ]
        if family.dim() != 2:
            return alike, ""
        first, second = (list(dict.fromkeys(part)) for part in zip(*family))
        elements, hours = map(set, zip(*(rows[k].source.index() for k in alike)))
        if not hours <= set(self.feeder.hours):
            return alike, ""
        named = [str(element) for element in first if element in elements]
        where = "every index" if len(named) == len(first) > 1 else ", ".join(named[:8])
        where += ", ..." if 8 < len(named) < len(first) else ""
        when = "all hours" if len(hours) == len(second) else f"the hours {hour_ranges(hours)}"
        return alike, f" `{family.name}` fails for {where}, in {when}."

    def equations_hold(self) -> None:
        failing = self._failing_equations()
        if failing.any():
            rows, where = self._rows_like_the_first(failing)
            name = self.model.rows[rows[0]].name
            raise Wrong(
                f"A true solution of the power flow violates {name}, so that equation is "
                f"wrong.{where}{self._wrong_term(rows)}"
            )

    def _wrong_term(self, rows: list[int]) -> str:
        """Looks for the one kind of term that, with another factor, would make these rows hold."""
        model, x = self.model, self.model.points(self.flows)
        missed = model.values(x)[:, rows]
        groups = {f"the term with `{name}`": [name] for name in model.columns}
        if self.feeder.is_ac:
            groups["the term with the current"] = ["I_re", "I_im"]
        terms = {}
        # A wrong resistance shows in the voltage's term too, so the voltages come last.
        for label, names in sorted(groups.items(), key=lambda group: group[1][0][0] == "V"):
            without, columns = x.copy(), np.array([model.columns[name] for name in names])
            without[:, columns[columns >= 0]] = 0
            terms[label] = missed - model.values(without)[:, rows]
        constant = np.broadcast_to(model.values(0 * x[:1])[:, rows], missed.shape)
        for label, term in {"the term without a variable": constant, **terms}.items():
            size = (term**2).sum()
            share = (missed * term).sum() / size if size > 0 else 1.0
            if abs(share - 1) > 1e-9 and np.allclose(missed, share * term, 1e-6, ROUND_OFF):
                return f" Compared with the rest, {label} {factor_in_words(1 / (1 - share))}."
        used = np.concatenate([model.used_by(row) for row in rows])
        names = [name for name, columns in model.columns.items() if np.isin(used, columns).any()]
        return f" There it contains {', '.join(names) or 'no variable'}. Is a term missing?"

    def equations_are_complete(self) -> None:
        """With the dispatch held, no direction may keep the student's equations and break a law.

        This is also tried without any current, where an equation that was squared, or multiplied
        by a current, shows that it has a second solution.
        """
        f, model = self.feeder, self.model
        is_free = np.ones(len(model.members), bool)
        for name in {"p_pv", "p_s", "q_s"} & set(model.columns):
            held = model.columns[name] if name == "p_pv" else model.columns[name][f.others]
            is_free[held[held >= 0]] = False
        # The only equation of a helper variable restricts nothing, and may join all the hours.
        is_lone = (model.is_equation @ model.uses == 2) & (np.arange(len(is_free)) >= model.known)
        equations = model.is_equation & (model.uses @ is_lone == 0)
        loaded = {name: values[:1] for name, values in self.flows.items()}
        idle = loaded | {"I": 0 * loaded["I"], "V": f.voltages_from(0 * loaded["I"])}
        for state in (loaded, idle):
            x = model.points(state)[0]
            step = np.zeros(len(x))
            step[is_free] = self._free_direction(model.slopes(x)[equations][:, is_free])
            ahead, behind = (f.mismatches(model.state(x + k * 1e-3 * step)) for k in (1, -1))
            for (law, quantity, after), (_, _, before) in zip(ahead, behind):
                if (change := abs(after - before)).max() > 1e-8:
                    first = np.argwhere(change > change.max() / 1e3)[0]
                    why = "It must be an equation, with ==."
                    if state is idle:
                        why = "A squared or multiplied equation allows other solutions too."
                    raise Wrong(f"Nothing enforces {law} {f.place(quantity, *first)}. {why}")

    def _free_direction(self, slopes: Any) -> Floats:
        """A random vector of the matrix's null space, found for each hour's block by itself."""
        direction = self.rng.standard_normal(slopes.shape[1])
        slopes.eliminate_zeros()
        count, block = connected_components(abs(slopes).T @ abs(slopes), directed=False)
        slopes = slopes.tocsc()
        for columns in (np.flatnonzero(block == k) for k in range(count)):
            part = slopes[:, columns]
            part = part[np.unique(part.indices)].toarray()
            if len(part):
                part /= abs(part).max(axis=1, keepdims=True)
                _, sizes, axes = np.linalg.svd(part, full_matrices=False)
                held = axes[sizes > 1e-11 * sizes[0]]
                direction[columns] -= held.T @ (held @ direction[columns])
        return direction

    @cached_property
    def best_states(self) -> State:
        best = optima(self.feeder.case).values()
        return self.feeder.flow(np.array([self.feeder.p_pv(b.flow.dispatch_kw) for b in best]))

    def optima_are_allowed(self) -> None:
        violated = self._violations(self.best_states) > SOLVER_ACCURACY
        for point, failing in enumerate(violated):
            if failing.any():
                rows, where = self._rows_like_the_first(failing)
                raise Wrong(
                    f"The true optimum of {list(OBJECTIVES)[point]} is cut off by "
                    f"{self.model.rows[rows[0]].name}.{self._about_limit(rows[0])}{where}"
                )

    def _probes(self, limits: Limits) -> Floats:
        """Values just inside and outside each limit, between the limits, and well beyond them."""
        lower, upper = np.maximum(limits.lower, -FAR), np.minimum(limits.upper, FAR)
        share = self.rng.random((PROBES, *lower.shape))
        reach = share * np.where(upper > lower, upper - lower, 1)
        places = [lower - MARGIN, lower + MARGIN, upper - MARGIN, upper + MARGIN]
        places += [lower + reach, lower - reach, upper + reach]
        return np.choose(self.rng.integers(len(places), size=share.shape), places)

    def _turned(self, sizes: Floats) -> Any:
        """In an AC feeder, phasors of these magnitudes at random angles."""
        turn = np.exp(2j * np.pi * self.rng.random(sizes.shape)) if self.feeder.is_ac else 1
        return sizes * turn

    @cached_property
    def _comparison(self) -> tuple[dict[str, Any], Any]:
        """Which of the true limits have a row, and which of the rows are such a limit.

        A row is a limit if both fail at exactly the same probes. The probes obey Ohm's law, so a
        limit on a current may also be written with voltages.
        """
        f = self.feeder
        voltages = self._turned(self._probes(f.limits["V"]))
        voltages[:, f.slack] = f.case.grid.voltage_pu
        most = f.limits["I"].upper
        currents = self._turned(self._probes(Limits(-most, most)))
        states = {
            "V": np.concatenate([voltages, f.voltages_from(currents)]),
            "I": np.concatenate([f.currents_from(voltages), currents]),
        }
        for name in [name for name in f.limits if name not in states]:
            states[name] = np.concatenate([self._probes(f.limits[name])] * 2)

        def patterns(fails: Any) -> list[bytes]:
            return [row.tobytes() for row in np.packbits(fails.reshape(len(fails), -1), axis=0).T]

        theirs = patterns(~(self.model.values(self.model.points(states)) <= 0))
        written, found = set(theirs), {}
        true: set[bytes] = set()
        for name in f.limits:
            below, above = (excess > 0 for excess in f.excess(states, name))
            both = patterns(below | above)  # One row, such as a square, can be both limits.
            sides = []
            for fails in (below, above):
                side = patterns(fails)
                true.update(side, both)
                has_row = [a in written or b in written for a, b in zip(side, both)]
                sides.append(np.reshape(has_row, fails.shape[1:]) | ~fails.any(axis=0))
            found[name] = np.array(sides)
        true.discard(bytes(len(both[0])))
        return found, np.array([pattern in true for pattern in theirs], bool)

    def has_limits(self, quantity: str) -> None:
        f, model = self.feeder, self.model
        missing = ~self._comparison[0][quantity]
        if quantity not in ("V", "I"):
            # A power that can only be zero needs no limit if nothing else contains it.
            columns, shared = model.columns[quantity], model.uses.sum(axis=1) > 1
            matters = (shared @ model.uses > 0) | model.in_objectives
            is_zero = (f.limits[quantity].lower == 0) & (f.limits[quantity].upper == 0)
            missing &= ~is_zero | ((columns >= 0) & matters[columns])
        if not missing.any():
            return
        # A limit that is not zero shows best what is wrong with it.
        telling = missing & (np.array(f.limits[quantity]) != 0)
        side, element, hour = np.argwhere(telling if telling.any() else missing)[0]
        count = missing.any(axis=0).sum()
        others = f" The limits of `{quantity}` are wrong or missing in {count} places."
        fault = self._compared_limit(quantity, side, element, hour)
        raise Wrong(fault + others * int(count > 1))

    def _compared_limit(self, quantity: str, side: int, element: int, hour: int) -> str:
        f = self.feeder
        right = f.limits[quantity][side][element, hour]
        limit = f"{('lower', 'upper')[side]} limit of {LIMITS[quantity]}"
        limit += f" {f.place(quantity, element, hour)}"
        if (crossing := self._crossing(quantity, side, element, hour)) is None:
            words = f"The {limit} is missing. It should be {right + 0:.6g} pu."
            return words + " A current can flow in both directions." * (
                quantity == "I" and not side
            )
        row, value = crossing
        words = f"The {limit} should be {right + 0:.6g} pu, but {self.model.rows[row].name} "
        if np.isclose(value, right, rtol=1e-7, atol=MARGIN):
            return f"{words}also depends on something else."
        words += f"makes it {round(value, 9) + 0:.6g}."
        if right and np.isclose([value**2, value], [abs(right), right**2]).any():
            return f"{words} Square both sides, or neither."
        if right and not 0.2 < value / right < 5:
            return f"{words} That {factor_in_words(value / right)}."
        return words

    def _crossing(
        self, quantity: str, side: int, element: int, hour: int, only: int | None = None
    ) -> tuple[int, float] | None:
        """The row that first fails as this one value moves towards that side, and where it does."""
        f, model = self.feeder, self.model
        turn = np.exp(0.5j) if f.is_ac and quantity in ("V", "I") else 1

        def rows_at(values: Floats) -> Floats:
            states = {k: np.repeat(v[:1], len(values), axis=0) for k, v in self.best_states.items()}
            states[quantity][:, element, hour] = values * turn
            return model.values(model.points(states))

        grid = np.geomspace(1e-3, 1e7, 21)
        grid = grid if quantity == "V" or turn != 1 else np.r_[-grid[::-1], grid]
        grid = grid if side else grid[::-1]
        fails = (rows_at(grid) > 0) & ~model.is_equation
        starts = fails[1:] & ~fails[:-1]
        crossings = [
            (row, brentq(lambda v, row=row: rows_at(np.array([v]))[0, row], *grid[k : k + 2]))
            for k, row in np.argwhere(starts)[:4]
            if only in (None, row)
        ]
        return min(crossings, key=lambda found: found[1] * (2 * side - 1), default=None)

    def _about_limit(self, row: int) -> str:
        """If the row limits one of the papers' quantities, what that limit should be."""
        for name, columns in self.model.columns.items():
            places = np.argwhere(np.isin(columns, self.model.used_by(row)))
            quantity = name.removesuffix("_re").removesuffix("_im")
            for side in (0, 1) if len(places) == 1 else ():
                if found := self._crossing(quantity, side, places[0, 0], places[0, 1], row):
                    lower, upper = (limit[*places[0]] + 0 for limit in self.feeder.limits[quantity])
                    allowed = f"from {lower:.6g} to {upper:.6g}"
                    if lower == -np.inf:
                        allowed = f"up to {upper:.6g}"
                    return (
                        f" It keeps {LIMITS[quantity]} {self.feeder.place(quantity, *places[0])} "
                        f"{('above', 'below')[side]} {round(found[1], 9) + 0:.6g} pu, but the "
                        f"true limits allow values {allowed}."
                    )
        return ""

    def has_no_other_limits(self) -> None:
        """A row that is no true limit must be idle, such as a wide bound on a variable."""
        f, model = self.feeder, self.model
        is_law = (abs(self._violations(self.flows)) <= ROUND_OFF).all(axis=0)
        further = ~(self._comparison[1] | is_law)
        if not further.any():
            return

        def within(lower: Any, upper: Any) -> Floats:
            share = self.rng.uniform(-2, 3, (2 * PROBES, *upper.shape)).clip(0, 1)
            return lower + share * (upper - lower)

        # The ampacities limit how far a voltage can be from the slack's, and the grid's power.
        most = np.minimum(f.limits["I"].upper, FAR)
        drop, slack = f.largest_drop(most), f.case.grid.voltage_pu
        supply = slack * abs(f.incidence) @ most + abs(f.load) + f.limits["p_pv"].upper
        voltages = slack + self._turned(within(-drop, drop))
        voltages *= abs(voltages).clip(*f.limits["V"]) / abs(voltages)
        states = {"V": voltages, "I": self._turned(within(-most, most))}
        for name in [name for name in f.limits if name not in states]:
            states[name] = within(*(limit.clip(-supply, supply) for limit in f.limits[name]))
        restricts = ~(model.values(model.points(states)) <= ROUND_OFF).all(axis=0)
        failing = further & (restricts | (model.uses.sum(axis=1) > MOST_VARIABLES))
        for row in np.flatnonzero(failing)[:1]:
            raise Wrong(
                f"The problem has no limit like {model.rows[row].name}, which may cut off "
                f"feasible dispatches.{self._about_limit(row)}"
            )

    @cached_property
    def _objectives(self) -> tuple[dict[str, Floats], dict[str, dict[str, Floats]]]:
        return self.model.objectives(self.model.points(self.flows)), self.feeder.terms(self.flows)

    def _is_objective(self, theirs: str, ours: str) -> bool:
        found, terms = self._objectives
        return np.allclose(found[theirs], sum(terms[ours].values()), rtol=1e-8, atol=0)

    def has_objective(self, name: str) -> None:
        found, terms = self._objectives
        if name not in found:
            raise Wrong(f"The model has no `m.{name}`. Write it as a pyo.Expression.")
        if not self._is_objective(name, name):
            others = [other for other in OBJECTIVES if self._is_objective(name, other)]
            why = f" That is {others[0]}." if others else wrong_terms(found[name], terms[name])
            raise Wrong(
                f"For one dispatch, `{name}` gives {found[name][0]:.7g}, but the right value is "
                f"{np.sum([*terms[name].values()], axis=0)[0]:.7g}.{why}"
            )

    def active_objective(self) -> str:
        """The name of the objective that the model minimises."""
        found, terms = self._objectives
        if ACTIVE not in found:
            raise Wrong("The model must have exactly one active pyo.Objective.")
        for name in OBJECTIVES:
            if self._is_objective(ACTIVE, name):
                return name
        for name in OBJECTIVES:
            if name in found:
                self.has_objective(name)
        fits = [(name, wrong_terms(found[ACTIVE], terms[name])) for name in OBJECTIVES]
        why = next((f" Compare it with {name}:{words}" for name, words in fits if words), "")
        raise Wrong(f"The model minimises none of {', '.join(OBJECTIVES)}.{why}")
