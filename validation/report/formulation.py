"""`pvgap model`: the formulation as it is built, to read or to take elsewhere."""

from pathlib import Path

from cases import Case, refusal
from cases.checks.loads import require_constant_power
from cases.files import write_whole
from nlp_model.build import mixed_integer_model
from nlp_model.data import base_power_kw
from nlp_model.solving.subproblem import joint
from nlp_model.user_models.describe import (
    PLAIN,
    Equation,
    Notation,
    Symbol,
    equations,
    families,
    pieces,
)
from nlp_model.user_models.export import write_gams, write_nl
from validation.reference.exact_problem import exact_problem
from validation.report.tables import latex
from validation.report.tables.table import ReportTable

PAPERS = {"dc": "Energies 2023, 16, 1350", "ac": "Sustainability 2022, 14, 16083"}
PIECES_A_LINE = 5


class Formulation:
    def __init__(self, case: Case, objective: str | None, hour: int | None = None) -> None:
        if hour is not None and not 1 <= hour <= case.periods:
            problem = f"there is no {case.horizon.named([hour])}"
            raise refusal("hour", problem, f"Choose from 1 to {case.periods}.")
        if hour:
            require_constant_power(case, "printing the equations of a period")
        self.case, self.hour = case, hour
        exact = exact_problem(case, case.objective(objective))
        is_linked = case.is_coupled or exact.formula_links_periods
        hours = [hour] if hour and not is_linked else joint(case)
        self.model = mixed_integer_model(case, exact.objective, hours, None, exact.constraints)

    def table(self) -> ReportTable:
        rows = [
            [f.role, f.name, f.meaning, f.unit, f.equation, str(f.size)]
            for f in families(self.model)
        ]
        span = (
            f", {self.case.horizon.noun} {self.hour}"
            if len(self.model.H) < self.case.periods
            else ""
        )
        caption = (
            f"The model of {self.case.title}{span}; 1 pu is {base_power_kw(self.case):g} kW and "
            f"{self.case.base_kv:g} kV. Equation numbers are those of {PAPERS[self.case.kind]}."
        )
        return ReportTable(caption, ["Role", "Name", "Meaning", "Unit", "Eq.", "Count"], rows, 5)

    def equation_lines(self) -> list[str]:
        found = equations(self.model, self.hour) if self.hour else ()
        return [
            f"{PLAIN.symbol(equation.label)}:  {' '.join(pieces(equation))}" for equation in found
        ]

    def write(self, path: Path) -> None:
        writers = {".tex": self._write_latex, ".gms": write_gams, ".nl": write_nl}
        if path.suffix.lower() not in writers:
            raise refusal(path, "the format is unknown", "End the name in .tex, .gms or .nl.")
        path.parent.mkdir(parents=True, exist_ok=True)
        writers[path.suffix.lower()](self.model, path)

    def _write_latex(self, model: object, path: Path) -> None:
        require_constant_power(self.case, "printing the equations in LaTeX")
        # Without an hour, the one with the most to decide stands for all.
        available = self.case.upper_kw.sum(axis=0)
        for group in self.case.unit_choices:
            available = available + abs(group.curve(self.case))
        hour = self.hour or int(available.argmax()) + 1
        lines = " \\\\\n".join(map(_latex_line, equations(model, hour)))
        heading = rf"\clearpage\section*{{{self.case.horizon.noun.title()} {hour}, in per unit}}"
        parts = [
            latex.table_source(self.table()),
            heading,
            f"\\begin{{align*}}\n{lines}\n\\end{{align*}}",
        ]
        write_whole(path, latex.document(parts))


def _latex_symbol(symbol: Symbol) -> str:
    index = rf"_{{\text{{{latex.escape(','.join(symbol.indices))}}}}}" if symbol.indices else ""
    return rf"{{\textit{{{latex.escape(symbol.name)}}}{index}}}"


def _latex_number(number: float) -> str:
    digits, _, exponent = f"{number:.6g}".partition("e")
    return rf"{digits}\cdot 10^{{{int(exponent)}}}" if exponent else digits


def _latex_line(equation: Equation) -> str:
    parts = pieces(equation, Notation(_latex_symbol, _latex_number, r"\le", r"\ge", r"\,"))
    lines = [" ".join(parts[k : k + PIECES_A_LINE]) for k in range(0, len(parts), PIECES_A_LINE)]
    return _latex_symbol(equation.label) + r":\quad & " + " \\\\\n  & \\quad ".join(lines)
