"""One result as a few named facts, for the terminal and for Jupyter."""

from cases import Answer
from cases.objectives import own_objectives
from powerflow import Flow
from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.printing import decimals_for
from validation.report.values import measure
from validation.runs.run import Run
from validation.study.placement import OPEN_LINE, noun
from validation.verdicts.verdict import Verdict

Facts = dict[str, str]


def plan(flow: Flow) -> str:
    """The kinds of the units are named unless all are PV units."""
    answer, decimals = flow.answer, decimals_for(flow)
    names_kinds = any(site.kind != "pv" for site in answer.plan)
    parts = []
    for site in answer.plan:
        text = f"{words.size(site, decimals)} at bus {site.bus}"
        parts.append(f"{noun(site.kind)} of {text}" if names_kinds else text)
    if (lines := answer.open_lines) is not None:
        parts.append(f"{noun(OPEN_LINE, len(lines))} {', '.join(lines) or 'none'}")
    return "; ".join(parts) or "nothing is built"


def _has_plan(answer: Answer) -> bool:
    return bool(answer.plan) or answer.open_lines is not None


def effort(run: Run) -> str:
    return f"{run.evaluations:,} evaluations in {run.seconds:.2f} s"


def optimum_facts(optimum: Optimum) -> Facts:
    shown = measure(optimum.case, optimum.objective)
    standing = optimum.standing if optimum.certified else "not certified"
    facts = {words.aim_label([optimum]): f"{shown.text(optimum.value)} ({standing})"}
    if not optimum.certified and optimum.lower_bound is not None:
        facts["Lower bound"] = (
            f"{shown.text(optimum.lower_bound)} ({words.bound_gap(optimum)} lower)"
        )
    if optimum.case.choices:
        facts["Best plan"] = plan(optimum.flow)
    return facts


def verdict_facts(verdict: Verdict) -> Facts:
    reference, answer = verdict.reference, verdict.flow.answer
    facts = {"Value": measure(verdict.flow.case, verdict.objective).text(verdict.value)}
    if _has_plan(answer) or verdict.flow.case.choices:
        facts["Plan"] = plan(verdict.flow)
    if reference is None:
        return facts | {"Optimum": "There is none. 'pvgap solve' says why."}
    facts |= optimum_facts(reference)
    if verdict.feasible:
        facts["Gap"] = words.with_unit(words.gap(reference, verdict.value), reference.gap_unit)
        facts["Gap"] += "" if reference.certified else f" to {words.aim([reference])}"
    if verdict.saving_captured is not None:
        facts["Saving captured"] = f"{numbers.percent(verdict.saving_captured)} %"
    return facts


def flow_facts(flow: Flow) -> Facts:
    case = flow.case
    facts = {"Plan": plan(flow)} if _has_plan(flow.answer) else {}
    if not flow.converged.all():
        return facts
    for objective in (*case.objectives, *own_objectives(case)):
        shown = measure(case, objective)
        facts[words.sentence(shown.name, "")] = shown.text(flow.value(objective))
    facts["Voltage"] = f"{flow.v_min_pu:.4f} to {flow.v_max_pu:.4f} pu"
    if any(line.imax_a for line in flow.lines):
        facts["Highest line loading"] = f"{flow.loading_pct.max():.1f} %"
    if case.transformers:
        facts["Highest transformer loading"] = f"{flow.transformer_loading_pct.max():.1f} %"
    return facts
