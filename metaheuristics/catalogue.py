"""The list of built-in algorithms. This imports nothing heavy, so `--help` reads it."""

from typing import NamedTuple


class Listing(NamedTuple):
    abbreviation: str
    full_name: str
    code: str  # This names the module in metaheuristics/algorithms, and its class.
    lead: str = ""  # This may explain a published day-ahead result that we do not reproduce.


# The algorithms for one objective, by the names that users type.
CATALOGUE = {
    "alo": Listing(
        "ALO",
        "antlion optimiser",
        "alo.ALO",
        "The encoding may explain this: --encoding rated brings ALO much closer on cost and CO2.",
    ),
    "vsa": Listing("VSA", "vortex search algorithm", "vsa.VSA"),
    "ssa": Listing("SSA", "salp swarm algorithm", "ssa.SSA"),
    "pso": Listing("PSO", "particle swarm optimisation", "pso.PSO"),
    "mvo": Listing("MVO", "multiverse optimiser", "mvo.MVO"),
    "csa": Listing("CSA", "crow search algorithm", "csa.CSA"),
    "cbga": Listing("CBGA", "Chu-Beasley genetic algorithm", "cbga.CBGA"),
    "bho": Listing("BHO", "black hole optimiser", "bho.BHO"),
    "de": Listing("DE", "differential evolution", "de.DE"),
    "gwo": Listing("GWO", "grey wolf optimiser", "gwo.GWO"),
    "tlbo": Listing("TLBO", "teaching-learning-based optimisation", "tlbo.TLBO"),
    "lshade": Listing(
        "L-SHADE",
        "success-history adaptive differential evolution with a shrinking population",
        "lshade.LSHADE",
    ),
    "cmaes": Listing("CMA-ES", "covariance matrix adaptation evolution strategy", "cmaes.CMAES"),
    "random": Listing("Random", "random search", "random_search.RandomSearch"),
}
# The algorithms for several objectives, which `pvgap pareto` runs.
FRONT_CATALOGUE = {
    "moalo": Listing("MOALO", "multi-objective antlion optimiser", "moalo.MOALO"),
    "mssa": Listing("MSSA", "multi-objective salp swarm algorithm", "mssa.MSSA"),
    "movs": Listing("MOVS", "multi-objective vortex search algorithm", "movs.MOVS"),
    "nsga2": Listing("NSGA-II", "non-dominated sorting genetic algorithm", "nsga2.NSGA2"),
}
LISTINGS = CATALOGUE | FRONT_CATALOGUE


class Variants(NamedTuple):
    """The readings of an algorithm whose sources disagree. A comparison says which one ran."""

    parameter: str
    meanings: dict[str, str]  # The first is the default. Each completes "ALO ran with ...".


VARIANTS = {
    "alo": Variants(
        "rule",
        {
            "mirjalili": "the selection of Mirjalili's code, which none of the papers prints",
            "ac-paper": "the selection that the AC paper prints as Equation 33",
            "dc-paper": "the rule that the DC and the single-period papers print, and our own "
            "values for its unprinted constants",
        },
    ),
    "cbga": Variants(
        "operators",
        {
            "blend": "our own operators, since the paper prints none",
            "one-point": "two random parents and one-point crossover, as in a book by two of the "
            "paper's authors, since the paper prints no operators",
        },
    ),
}
