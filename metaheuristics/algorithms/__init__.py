"""The built-in algorithms, by the names that users type."""

from metaheuristics.algorithm import Algorithm
from metaheuristics.algorithms.alo import ALO
from metaheuristics.algorithms.bho import BHO
from metaheuristics.algorithms.cbga import CBGA
from metaheuristics.algorithms.csa import CSA
from metaheuristics.algorithms.de import DE
from metaheuristics.algorithms.mvo import MVO
from metaheuristics.algorithms.pso import PSO
from metaheuristics.algorithms.random_search import RandomSearch
from metaheuristics.algorithms.ssa import SSA
from metaheuristics.algorithms.vsa import VSA

ALGORITHMS: dict[str, type[Algorithm]] = {
    "alo": ALO,
    "vsa": VSA,
    "ssa": SSA,
    "pso": PSO,
    "mvo": MVO,
    "csa": CSA,
    "cbga": CBGA,
    "bho": BHO,
    "de": DE,
    "random": RandomSearch,
}
