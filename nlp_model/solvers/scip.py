"""A Pyomo model through SCIP's spatial branch and bound. What comes back is only a claim."""

import locale
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pyomo.core as pyo

from cases.files import ascii_temp_folder
from nlp_model.solvers.matrices import Floats
from nlp_model.solvers.scip_pool import abandon_runs as abandon_runs
from nlp_model.solvers.scip_pool import ask_worker
from nlp_model.solvers.translation import Translator, the_objective

SETTINGS = {
    # At SCIP's usual tolerances, passing a voltage limit gains more than a certificate allows.
    "numerics/feastol": 1e-9,
    "numerics/sumepsilon": 1e-9,
    "numerics/epsilon": 1e-11,
    **{f"heuristics/{slow}/freq": -1 for slow in ("multistart", "mpec", "undercover", "nlpdiving")},
    # Its own IPOPT finds its solutions, and must keep trying after some failures.
    "heuristics/subnlp/successrateexp": 0.0,
    "heuristics/subnlp/nodesoffset": 20_000,
    "limits/memory": 4000,
    "misc/catchctrlc": False,
}
OBJECTIVE_SIZE = 10.0  # The objective is scaled to this, since SCIP's tolerances are absolute.
INFINITY = 1e20  # SCIP takes this number for infinity.
GRACE_S = 5.0  # A run is killed this long after its time limit.
MISSED = 1e-6  # A constraint without variables fails if it is missed by more than this share.

Stop = Literal["finished", "time", "memory", "nodes", "crash", "abandoned", "other"]
STOPS: dict[str, tuple[Stop, str]] = {
    **dict.fromkeys(("optimal", "gaplimit", "infeasible"), ("finished", "SCIP finished")),
    **dict.fromkeys(
        ("nodelimit", "totalnodelimit", "stallnodelimit"),
        ("nodes", "SCIP reached its limit on the number of nodes"),
    ),
    "timelimit": ("time", "SCIP reached its time limit"),
    "memlimit": ("memory", "SCIP reached its memory limit of {megabytes:g} MB"),
    "out of memory": ("memory", "SCIP ran out of memory"),
    "crash": ("crash", "SCIP crashed ({error})"),
    "refused": ("other", "SCIP does not take the setting {error}"),
    "abandoned": ("abandoned", "SCIP was stopped because its result was no longer needed"),
}


class ScipResult(NamedTuple):
    """For the objective as it is minimised."""

    bound: float  # It is infinite if SCIP calls the model infeasible.
    value: float  # It is that of the best point, and infinite without one.
    point: Floats | None  # It holds the variables that were asked for.
    stopped: Stop
    why: str  # It says the same in words, which can begin a sentence.

    @property
    def timed_out(self) -> bool:
        return self.stopped == "time"


class ScipProblem:
    """A model in SCIP's own format. `size` is the magnitude of its objective."""

    def __init__(self, model: Any, asked: Sequence[Any], size: float) -> None:
        import pyscipopt

        scip = pyscipopt.Model()
        scip.hideOutput()

        def leaf(node: Any) -> Any:
            if not node.is_variable_type() or node.fixed:
                return float(pyo.value(node))
            if node.is_continuous():
                return scip.addVar(lb=node.lb, ub=node.ub)
            return scip.addVar(vtype="B" if node.is_binary() else "I", lb=node.lb, ub=node.ub)

        functions = {
            name: getattr(pyscipopt, name) for name in ("exp", "log", "sqrt", "sin", "cos")
        }
        translate = Translator(leaf, (functions | {"abs": abs}).get)
        for constraint in model.component_data_objects(pyo.Constraint, active=True):
            body = translate(constraint.body)
            if not isinstance(body, float):
                scip.addCons(pyscipopt.ExprCons(body, lhs=constraint.lb, rhs=constraint.ub))
            elif constraint.slack() < -MISSED * max(abs(body), 1):
                scip.addCons(scip.addVar(ub=0) >= 1)  # The fixed values make the model infeasible.
        objective, self.scale = the_objective(model), OBJECTIVE_SIZE / size
        level = scip.addVar(lb=None, obj=1.0)
        scip.addCons(translate(objective.expr) * (self.scale * int(objective.sense)) - level <= 0)
        # A fixed variable has no name in SCIP, so its value stands in the list.
        self.asked = [getattr(v, "name", v) for v in map(translate, asked)]
        self._is_whole = np.array([not getattr(v, "is_continuous", lambda: True)() for v in asked])
        with _scratch_folder() as folder, _plain_numbers():
            scip.writeProblem(path := str(Path(folder) / "model.cip"), verbose=False)
            self.text = Path(path).read_bytes()

    def solve(
        self, gap: float, seconds: float, settings: Mapping[str, Any] | None = None
    ) -> ScipResult:
        """Stops when its value and its bound are within `gap`. Threads may call it side by side.

        `settings` are SCIP's parameters by name, and override ours. They may also set
        "emphasis/heuristics", "emphasis/presolving" and "emphasis/separating" to "off", "fast" or
        "aggressive".
        """
        seconds = min(max(seconds, 0.0), INFINITY)
        limits = {"limits/absgap": gap * self.scale, "limits/time": seconds}
        settings = SETTINGS | limits | dict(settings or {})
        with _scratch_folder() as folder:
            (path := Path(folder) / "model.cip").write_bytes(self.text)
            reply = ask_worker({"path": str(path), "settings": settings}, seconds + GRACE_S)
        stopped, why = STOPS.get(reply["status"], ("other", "SCIP ended with the status {status}"))
        why = why.format(megabytes=settings["limits/memory"], **reply)
        if "bound" not in reply:
            return ScipResult(-np.inf, np.inf, None, stopped, why)
        bound, value = (
            np.copysign(np.inf, number) if abs(number) >= INFINITY else number / self.scale
            for number in (reply["bound"], reply["value"])
        )
        if reply["point"] is None:
            return ScipResult(bound, value, None, stopped, why)
        point = np.array([reply["point"].get(v, v) for v in self.asked], float)
        return ScipResult(
            bound, value, np.where(self._is_whole, point.round(), point), stopped, why
        )


def _scratch_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(dir=ascii_temp_folder(), ignore_cleanup_errors=True)


@contextmanager
def _plain_numbers() -> Iterator[None]:
    """PySCIPOpt sets this locale too, but fails to restore a locale such as C.UTF-8."""
    before = locale.setlocale(locale.LC_NUMERIC)
    locale.setlocale(locale.LC_NUMERIC, "C")
    try:
        yield
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
