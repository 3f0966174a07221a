"""A verdict, as text and as JSON."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvgap.cli import output

if TYPE_CHECKING:
    from powerflow import Flow
    from validation.verdicts.verdict import Verdict


def verdict_record(verdict: "Verdict") -> dict[str, Any]:
    keys = ("objective", "feasible", "value", "optimum", "gap_pct", "certified", "saving_captured")
    reference = verdict.reference
    return {key: getattr(verdict, key) for key in keys} | {
        "gap_range_pct": verdict.gap_range_pct,
        "lower_bound": reference and reference.lower_bound,
        "gap_unit": reference and reference.gap_unit,
        "certificate": reference and reference.certificate,
        "notes": verdict.notes,
        "violations": [violation._asdict() for violation in verdict.violations],
        **plan_record(verdict.flow),
    }


def plan_record(flow: "Flow") -> dict[str, Any]:
    """The JSON keys of a plan. A case that is only dispatched has none."""
    case, answer = flow.case, flow.answer
    if not (case.choices or answer.plan or answer.open_lines is not None):
        return {}
    record: dict[str, Any] = {"plan": [site.to_record() for site in answer.plan]}
    if case.switching or answer.open_lines is not None:
        record["open_lines"] = list(answer.open_lines_in(case))
    return record


def write_answer(flow: "Flow", dispatch_file: Path, plan_file: Path) -> None:
    from cases.tables import write_csv

    if flow.case.has_dispatch:
        write_csv(flow.answer.dispatch_table(flow.case).reset_index(), dispatch_file)
    if flow.case.choices:
        write_csv(flow.answer.plan_table(flow.case), plan_file)


def print_verdict(verdict: "Verdict", title: str, more: dict[str, str] | None = None) -> None:
    from validation.report.facts import verdict_facts

    standing = "feasible" if verdict.feasible else "INFEASIBLE, so it has no gap"
    heading = f"{verdict.flow.case.title}, {verdict.objective}, {title}: {standing}"
    output.print_facts(heading, verdict_facts(verdict) | (more or {}))
    for note in verdict.notes:
        output.paragraph(note)
    print_violations(verdict.flow)


def print_violations(flow: "Flow") -> None:
    from powerflow.violations import describe_violations

    if not flow.feasible:
        output.print_list("Violated limits:", describe_violations(flow.case, flow.violations))
