"""The ways to a local solver: the IPOPT that pip brings, an executable, or a Pyomo plugin."""

import os
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import casadi
import pyomo.core as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverFactory, TerminationCondition, check_optimal_termination

from cases.errors import refusal
from nlp_model.solvers.casadi_ipopt import CompiledModel
from nlp_model.solvers.ipopt import IPOPT_OPTIONS
from nlp_model.solvers.outcome import Outcome

BUNDLED = f"IPOPT (CasADi {casadi.__version__})"
SCALED_SLOPE = 10.0  # The objective is scaled to this slope for the solver.
# Pyomo's other interfaces to the same executable differ in how they return multipliers.
IPOPT_NAMES = ("ipopt", "ipopt_v2", "appsi_ipopt")
MESSAGE_LINES = 8
OPTIONS_FILE = "ipopt.opt"


def compile_model(m: Any, decisions: Sequence[Any] = ()) -> CompiledModel:
    """For the IPOPT in the CasADi wheel."""
    if not hasattr(m, "typical_slope"):  # Someone else wrote this model.
        return CompiledModel(m, decisions=decisions)
    # Constraints are near 1 in per unit, so only the objective needs scaling.
    options = {"nlp_scaling_method": "none"}
    return CompiledModel(m, options, SCALED_SLOPE / m.typical_slope, decisions)


@dataclass(frozen=True)
class ExternalSolver:
    name: str
    plugin: Any

    @property
    def is_ipopt(self) -> bool:
        return any(word in self.name.lower() for word in ("ipopt", "pounce"))

    def solve(self, m: Any) -> Outcome:
        """Solves the model as it stands, and loads the solution if it has fully converged."""
        with tempfile.TemporaryDirectory() as folder, LoggingIntercept(module="pyomo") as log:
            try:
                results = self.plugin.solve(m, load_solutions=False, **self._options(m, folder))
            except Exception as error:  # Each plugin has its own ways to fail.
                said = [line.strip() for line in log.getvalue().splitlines() if line.strip()]
                return Outcome("failed", " ".join([f"{error}.", *said[:MESSAGE_LINES]]))
        condition = results.solver.termination_condition
        message = f"{condition}: {results.solver.message}".replace("\\x3a", ":")
        # Pyomo calls every code below 100 optimal, though 1 is IPOPT's "acceptable" stop.
        code = getattr(results.solver, "id", 0)
        inexact = (isinstance(code, int) and code != 0) or "acceptable" in message.lower()
        if check_optimal_termination(results) and not inexact:
            if isinstance(dual := m.component("dual"), pyo.Suffix):
                dual.clear()
            m.solutions.load_from(results)
            return Outcome("solved", message)
        infeasible = condition == TerminationCondition.infeasible
        return Outcome("infeasible" if infeasible else "failed", message)

    def _options(self, m: Any, folder: str) -> dict[str, Any]:
        if not self.is_ipopt:
            return {}
        options: dict[str, Any] = dict(IPOPT_OPTIONS)
        if hasattr(m, "typical_slope"):
            options["nlp_scaling_method"] = "none"
            options["obj_scaling_factor"] = SCALED_SLOPE / m.typical_slope
        if not hasattr(self.plugin, "folder"):
            return {"options": options}
        # IPOPT before 3.14 takes few options on its command line, and no path with a space in it.
        lines = "".join(f"{name} {value}\n" for name, value in options.items())
        (Path(folder) / OPTIONS_FILE).write_text(lines, encoding="ascii")
        self.plugin.folder = folder
        return {"options": {"option_file_name": OPTIONS_FILE}}


def find_solver(name: str | os.PathLike[str] | None = None) -> ExternalSolver | None:
    """None stands for the bundled IPOPT."""
    if name is None or name in ("", "pvgap_ipopt"):
        return None
    if not isinstance(name, str | os.PathLike):
        raise refusal("solver", f"it is {name!r}", "Give a solver's name or its path, as text.")
    import pyomo.environ  # noqa: F401 (it registers the plugins, and is slow to import)

    name = "ipopt" if name in IPOPT_NAMES else os.fspath(name)
    executable = shutil.which(name, path=os.pathsep.join(map(str, _solver_folders())))
    with LoggingIntercept(module="pyomo"):
        if executable and (name == "ipopt" or name not in SolverFactory):
            return ExternalSolver(Path(executable).stem, _nl_reader(Path(executable)))
        if name in SolverFactory:
            plugin = SolverFactory(name)
            if plugin.available(exception_flag=False):
                return ExternalSolver(name, plugin)
    cure = (
        "Leave it out to use the IPOPT that came with pvgap, give the executable's path, or "
        "install one with 'conda install -c conda-forge ipopt' or 'idaes get-extensions'."
    )
    raise refusal("solver", f"'{name}' was not found", cure)


def solver_version(name: str | os.PathLike[str]) -> dict[str, str]:
    """The name of an outside solver with its version. It is empty for the bundled IPOPT."""
    try:
        if (solver := find_solver(name)) is None:
            return {}
        with LoggingIntercept(module="pyomo"):
            return {solver.name: ".".join(map(str, solver.plugin.version()[:3]))}
    except Exception:  # Each plugin has its own ways to fail, and a stored optimum needs none.
        return {Path(name).stem: "of unknown version"}


def _nl_reader(executable: Path) -> Any:
    """Pyomo's plugin for any solver that reads .nl files, made to run in a folder of our choice."""
    from pyomo.solvers.plugins.solvers.ASL import ASL

    class InFolder(ASL):
        folder: str | None = None

        def create_command_line(self, *arguments: Any) -> Any:
            command = super().create_command_line(*arguments)
            command.cwd = self.folder
            return command

    plugin = InFolder(executable=str(executable.absolute()))
    plugin.options["solver"] = executable.stem
    return plugin


def _solver_folders() -> list[Path | str]:
    """PATH, this environment, and where `idaes get-extensions` puts its solvers."""
    idaes = [Path.home() / ".idaes"]
    idaes += [Path(os.environ[key]) / "idaes" for key in ("LOCALAPPDATA",) if key in os.environ]
    idaes += [Path(os.environ[key]) for key in ("IDAES_DATA",) if key in os.environ]
    return [*os.get_exec_path(), Path(sys.executable).parent, *(path / "bin" for path in idaes)]
