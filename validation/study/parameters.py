"""What a study's budget and parameters mean for the built-in algorithms."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from cases import Case
from metaheuristics.catalogue import LISTINGS, VARIANTS
from metaheuristics.options import DEFAULT
from metaheuristics.search import schedule
from validation.runs.entrants import Entrant
from validation.study.names import Name

FEW_ITERATIONS = 200  # No source paper runs fewer.
USUAL_POPULATION, SMALLEST_POPULATION = 30, 10


def is_as_published(
    algorithm: str, settings: Mapping[str, Any], case: Case, inputs: Mapping[str, Any]
) -> bool:
    """Whether the runs have the paper's parameters, under any reading of the algorithm."""
    variant = {k: v for k, v in settings.items() if k in VARIANTS.get(algorithm, ())[:1]}
    options = ("budget", "penalty", "encoding")
    has_defaults = all(inputs[option] == getattr(DEFAULT, option) for option in options)
    return has_defaults and settings == Entrant(algorithm, algorithm, overrides=variant).settings(
        case
    )


def fair_population(budget: int) -> int:
    """One that leaves enough iterations, as far as the budget allows."""
    return max(min(budget // FEW_ITERATIONS, USUAL_POPULATION), SMALLEST_POPULATION)


class Setup(NamedTuple):
    """An algorithm with its parameters on one problem."""

    name: Name
    builtin: str | None  # One of our algorithms has this name in the catalogue.
    settings: Mapping[str, Any]

    @property
    def variant(self) -> str:
        """A sentence on which reading of the algorithm ran. It is empty if there is only one."""
        parameter, meanings = VARIANTS.get(self.builtin or "", ("", {}))
        if (value := self.settings.get(parameter)) not in meanings:
            return ""
        return f"{self.name.title} ran with {meanings[value]} ({parameter}={value})."

    @property
    def is_default_variant(self) -> bool:
        parameter, meanings = VARIANTS.get(self.builtin or "", ("", {}))
        return self.settings.get(parameter) not in list(meanings)[1:]

    def iterations(self, budget: int) -> int | None:
        """How many a budget pays for. It is None unless we know that the population is fixed."""
        if self.builtin is None or self.builtin not in LISTINGS:
            return None
        algorithm = Entrant(self.name.label, self.builtin).algorithm
        return schedule(algorithm, dict(self.settings), budget)[0].get("iterations")

    def is_starved(self, budget: int) -> bool:
        """Whether a budget leaves few iterations, and a smaller population would give more."""
        count = self.iterations(budget)
        if count is None or count >= FEW_ITERATIONS:
            return False
        return self.settings["population"] > fair_population(budget)
