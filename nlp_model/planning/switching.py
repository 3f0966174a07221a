"""The choice of open lines, in branch-flow form.

Each branch has two directions. One that is `used` feeds the bus at its head, and every bus without
a grid connection is fed by exactly one. Each direction has its own power, current and voltages,
which are zero if it is not used. With `used` between 0 and 1, this is a convex relaxation.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import pyomo.core as pyo

from cases import Case
from nlp_model.branch_flow import (
    add_balances_and_limits,
    add_squared_voltages,
    voltage_drop,
)
from nlp_model.components.component import ChoiceComponent
from nlp_model.data import SIDES, Model, Term
from nlp_model.planning.directions import Directions


@lru_cache(maxsize=64)
def switched_case(case: Case, open_lines: tuple[str, ...]) -> Case:
    """The case with these lines open, and no line left to switch.

    Its formulas are left out, because they must be resolved in the case that can switch.
    """
    return replace(case.with_open_lines(open_lines), switching=None, quantities=(), constraints=())


def add_switched_equations(m: Model) -> None:
    m.switching = s = pyo.Block()
    s.graph = graph = Directions(m)
    is_ac = m.case.kind == "ac"
    add_squared_voltages(m)
    s.A = pyo.Set(
        initialize=graph.possible, dimen=2, doc="Branches, each with the end that it feeds"
    )
    s.used = pyo.Var(s.A, bounds=(0, 1), initialize=0, doc="Whether a branch feeds that end")
    s.p = pyo.Var(s.A, m.H, initialize=0, doc="Power sent in that direction [pu]")
    if is_ac:
        s.q = pyo.Var(s.A, m.H, initialize=0, doc="Reactive power sent in that direction [pu]")
    s.current = pyo.Var(s.A, m.H, bounds=(0, None), initialize=0, doc="Its current, squared [pu]")
    s.sending = pyo.Var(s.A, m.H, bounds=(0, None), initialize=0, doc="Its voltage, squared [pu]")

    def reactive(l: str, side: str, h: int) -> Term:
        return s.q[l, side, h] if is_ac else 0

    @s.Expression(s.A, m.H, doc="The voltage that arrives, squared [pu]")
    def receiving(s: Model, l: str, side: str, h: int) -> Term:
        drop = voltage_drop(m, l, s.p[l, side, h], reactive(l, side, h), s.current[l, side, h])
        return s.sending[l, side, h] - drop

    @s.Expression(s.A, m.H, doc="The same at the bus, beyond a transformer's ratio [pu]")
    def arriving(s: Model, l: str, side: str, h: int) -> Term:
        return s.receiving[l, side, h] / m.branch[l].voltage_scale(side)

    # The other equations see each branch as a whole, from its start to its end.
    def entering(power: pyo.Var, impedance: pyo.Param, l: str, h: int) -> Term:
        return sum(
            power[a, h] if a[1] == SIDES[1] else impedance[l] * s.current[a, h] - power[a, h]
            for a in graph.of_line[l]
        )

    m.p_line = pyo.Expression(m.L, m.H, rule=lambda m, l, h: entering(s.p, m.R, l, h))
    if is_ac:
        m.q_line = pyo.Expression(m.L, m.H, rule=lambda m, l, h: entering(s.q, m.X, l, h))

    @m.Expression(m.L, m.H)
    def i_squared(m: Model, l: str, h: int) -> Term:
        return sum(s.current[a, h] for a in graph.of_line[l])

    @m.Expression(m.L, SIDES, m.H)
    def v_end_squared(m: Model, l: str, side: str, h: int) -> Term:
        return sum((s.receiving if a[1] == side else s.sending)[a, h] for a in graph.of_line[l])

    @m.Expression(m.D, m.H)
    def feed_margin(m: Model, n: str, h: int) -> Term:
        drops = (abs(m.branch[a[0]].z) ** 2 * s.current[a, h] for a in graph.into[n])
        return sum(s.receiving[a, h] for a in graph.into[n]) - sum(drops)

    add_balances_and_limits(m)

    @s.Constraint(m.D, doc="One branch feeds each bus")
    def one_feed(s: Model, n: str) -> Term:
        return sum(s.used[a] for a in graph.into[n]) == 1

    @s.Constraint([l for l in m.L if graph.of_line[l]], doc="One direction; a fixed line is used")
    def one_direction(s: Model, l: str) -> Term:
        used = sum(s.used[a] for a in graph.of_line[l])
        return used <= 1 if l in graph.switchable else used == 1

    @s.Constraint(m.D, m.H, doc="A bus has the voltage that arrives [pu]")
    def ohm(s: Model, n: str, h: int) -> Term:
        return m.v_squared[n, h] == sum(s.arriving[a, h] for a in graph.into[n])

    @s.Constraint(s.A, m.H, doc="The cone: current is at least power over voltage [pu]")
    def cone(s: Model, l: str, side: str, h: int) -> Term:
        power_squared = s.p[l, side, h] ** 2 + reactive(l, side, h) ** 2
        return power_squared <= s.sending[l, side, h] * s.current[l, side, h]


@dataclass
class Switches(ChoiceComponent):
    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        return case.switching is not None

    def finish(self, m: Model) -> None:
        from nlp_model.planning.switching_ranges import add_direction_ranges  # It imports SciPy.

        add_direction_ranges(m)

    def add_discrete_variables(self, m: Model) -> None:
        s, graph = m.switching, m.switching.graph
        s.used.domain = pyo.Binary

        @s.Constraint(s.A, m.H, doc="No more current than the power needs [pu]")
        def surface(s: Model, l: str, side: str, h: int) -> Term:
            return s.cone[l, side, h].body >= 0

        # Buses without load could feed one another in a loop. So each also needs a unit of an
        # imagined flow, which only the grid can give.
        s.fed = pyo.Var(s.A, bounds=(0, None), doc="Number of buses that a direction feeds")

        @s.Constraint(s.A, doc="Only a direction that is used feeds any")
        def fed_if_used(s: Model, l: str, side: str) -> Term:
            return s.fed[l, side] <= len(m.D) * s.used[l, side]

        @s.Constraint(m.D, doc="Every bus has a path to a grid connection")
        def connected(s: Model, n: str) -> Term:
            return sum(s.fed[a] for a in graph.into[n]) == 1 + sum(
                s.fed[a] for a in graph.out_of[n]
            )
