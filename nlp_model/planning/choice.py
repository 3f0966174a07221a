"""What a planning choice says about itself, beyond what every component says.

Its branching rule, which is listed in search/nodes.py, says how the search splits it.
"""

from cases import Answer
from nlp_model.components.component import Component
from nlp_model.data import Model


class ChoiceComponent(Component):
    def add_discrete_variables(self, m: Model) -> None:
        """Make it the mixed-integer problem, for a solver that takes one."""
        raise NotImplementedError

    def hold(self, m: Model, answer: Answer) -> None:
        """Hold the discrete part of the choice as it is in this answer."""
