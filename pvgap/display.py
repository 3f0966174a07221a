"""How results show themselves in Jupyter: a small table, and a plot."""

import io
from typing import TYPE_CHECKING, Any

from cases import refusal
from cases.errata import errata_notes
from powerflow import Flow
from powerflow.violations import describe_violations
from validation.reference.optimum import Optimum
from validation.report import facts, findings, templates, words
from validation.report.standings import standings
from validation.report.values import measure
from validation.runs.run import Run
from validation.study.names import title_of
from validation.study.results import Study
from validation.verdicts.verdict import Verdict

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_VIOLATIONS = 10
Result = Flow | Optimum | Verdict | Study


def html(result: Result) -> str:
    page = templates().get_template("jupyter.html")
    if isinstance(result, Study):
        forms = standings(result)
        notes = [form.headline for form in forms] + findings.cautions(result)
        notes += errata_notes(optimum.case for optimum in result.optima)
        return page.render(title="", facts={}, tables=[f.gap_table() for f in forms], notes=notes)
    title, named, notes = _described(result)
    notes += errata_notes([result.case if isinstance(result, Flow) else result.flow.case])
    return page.render(title=title, facts=named, tables=[], notes=notes)


def _described(result: Flow | Optimum | Verdict) -> tuple[str, facts.Facts, list[str]]:
    if isinstance(result, Optimum):
        base = {"Base case": measure(result.case, result.objective).text(result.base)}
        notes = [*filter(None, [result.proof]), *result.notes]
        return words.problem_name(result), base | facts.optimum_facts(result), notes
    flow = result if isinstance(result, Flow) else result.flow
    violated = [f"Violated limit: {x}" for x in describe_violations(flow.case, flow.violations)]
    if len(violated) > MOST_VIOLATIONS:
        violated[MOST_VIOLATIONS:] = [f"... and {len(violated) - MOST_VIOLATIONS} more."]
    named = {"Feasible": "yes" if flow.feasible else "no"}
    if isinstance(result, Flow):
        return f"Power flow of {flow.case.title}", named | facts.flow_facts(flow), violated
    title, named = f"{flow.case.title}, {result.objective}", named | facts.verdict_facts(result)
    if isinstance(result, Run):
        title += f", {title_of(result.algorithm)}, seed {result.seed}"
        named["Effort"] = facts.effort(result)
    return title, named, [*result.notes, *violated]


def plot(result: Result, kind: str | None = None, hour: int | None = None) -> "Figure":
    """Draw a result.

    Args:
        result: An optimum, a run, a verdict, a power flow or a study.
        kind: "dispatch", "kvar", "voltages", "loading", "feeder", "hours" or "curtailment"; also
            "convergence" for a run, and only "gaps" for a study. By default, a run shows its
            convergence, a power flow its voltages, and an optimum its dispatch or its new units.
        hour: For "voltages" and "loading". By default, the hour that differs most from the base
            case.

    Returns:
        A matplotlib figure. Jupyter shows it, and `savefig` writes it to a file.

    Example:
        >>> import pvgap
        >>> pvgap.flow("dc33").plot(hour=19).axes[0].get_ylabel()
        'Voltage in hour 19 (pu)'
    """
    # These import matplotlib, which is slow.
    from validation.report.figures.results import figures_of
    from validation.report.figures.style import styled

    figures = figures_of(result, hour)
    if kind is not None and not (isinstance(kind, str) and kind in figures):
        raise refusal("kind", f"this result has no plot {kind!r}", f"Use {', '.join(figures)}.")
    with styled():
        figure = figures[kind or next(iter(figures))]()
        figure.draw_without_rendering()  # This makes the ticks and texts while the style holds.

    def png() -> bytes:
        figure.savefig(image := io.BytesIO(), format="png", dpi=120)
        return image.getvalue()

    shown: Any = figure
    shown._repr_png_ = png  # Jupyter shows it even if pyplot was never imported.
    return figure
