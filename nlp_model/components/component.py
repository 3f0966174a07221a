"""What each part of a model says about itself, so that nothing else needs to know its name."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import pyomo.core as pyo

from cases import Answer, Case, Floats
from nlp_model.data import Model, per_unit


class Scale(NamedTuple):
    """How one constraint relates to the limit that a user knows."""

    element: str
    yardsticks: tuple[float, float]  # What the tolerance is a share of, on each side.
    size: float  # The yardstick in the unit that a shadow price is per.


def power_scale(m: Model, element: str, *_: Any) -> Scale:
    peak_kw = m.case.peak_demand_kw
    return Scale(element, (per_unit(m, peak_kw),) * 2, peak_kw * m.case.step_h)


class LimitFamily(NamedTuple):
    """A family of constraints, with the kinds of limit on its lower and its upper side."""

    lower: str
    upper: str
    scale: Callable[..., Scale] = power_scale  # It takes the model and the index but its period.
    is_network: bool = False  # Such limits give way in the diagnosis of an infeasible case.
    is_plan: bool = False  # Such limits belong to no period, and get no shadow price.


class Component:
    """By default a component has no decisions and no limits."""

    limits: Mapping[str, LimitFamily] = {}

    def is_in(self, case: Case, hours: Sequence[int]) -> bool:
        """Whether a model of these hours needs it."""
        return True

    def add(self, m: Model) -> None:
        """Add its variables and constraints to a model that has the network's equations."""

    def finish(self, m: Model) -> None:
        """Add what rests on all the other components."""

    def decisions(self, m: Model) -> list[pyo.Var]:
        """Its variables that fix all others. They are the same in every form of the model."""
        return []

    def values(self, m: Model, answer: Answer) -> list[Floats]:
        """An answer for the whole horizon as the values of `decisions`, in kW and kvar."""
        return []

    def read(self, m: Model, answer: Answer) -> Answer:
        """The answer, for the model's periods, with this component's part of it filled in."""
        return answer


class ChoiceComponent(Component):
    """What a planning choice says about itself, beyond what every component says.

    Its branching rule, which is listed in search/nodes.py, says how the search splits it.
    """

    def add_discrete_variables(self, m: Model) -> None:
        """Make it the mixed-integer problem, for a solver that takes one."""
        raise NotImplementedError

    def hold(self, m: Model, answer: Answer) -> None:
        """Hold the discrete part of the choice as it is in this answer."""
