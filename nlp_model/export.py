"""The model as a file for other solvers."""

import re
from pathlib import Path
from typing import Any

from pyomo.common.log import LoggingIntercept
from pyomo.repn.plugins.nl_writer import NLWriter

from nlp_model.data import Model


def write_nl(m: Model, path: Path) -> None:
    """With .row and .col files beside it, which name its constraints and variables."""
    with (
        path.open("w", encoding="utf-8", newline="\n") as nl,
        path.with_suffix(".row").open("w", encoding="utf-8") as rows,
        path.with_suffix(".col").open("w", encoding="utf-8") as columns,
    ):
        options = {
            "linear_presolve": False,
            "scale_model": False,
            "export_defined_variables": False,
        }
        with LoggingIntercept(module="pyomo"):
            NLWriter().write(m, nl, rows, columns, symbolic_solver_labels=True, **options)


def write_gams(m: Model, path: Path) -> None:
    labels: dict[int, str] = {}
    taken: set[str] = set()

    def label(component: Any) -> str:
        """GAMS takes 63 ASCII letters, digits and underscores, and ignores their case."""
        if id(component) not in labels:
            name = re.sub(r"[^A-Za-z0-9]+", "_", component.name).strip("_")[:52]
            if name.lower() in taken:
                name += f"__{len(labels)}"
            taken.add(name.lower())
            labels[id(component)] = name
        return labels[id(component)]

    m.write(str(path), format="gams", io_options={"labeler": label, "mtype": "nlp"})
