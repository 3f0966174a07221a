"""Commands that judge what someone else made."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

from pvgap.cli import options, output, verdicts
from pvgap.cli.exits import INFEASIBLE
from pvgap.cli.options import (
    AsJson,
    CaseName,
    Decimal,
    Layout,
    Objective,
    Sheet,
    Solver,
    Tolerance,
    Unit,
    Variable,
)

if TYPE_CHECKING:
    from powerflow import Flow
    from validation.verdict import Verdict


def flow(
    case: CaseName,
    dispatch: Annotated[
        Path | None, Option(help="A dispatch file. Default: every device idle.")
    ] = None,
    method: Annotated[
        str, Option(help="matrix, hourly (period by period) or sweep (compiled).")
    ] = "matrix",
    tolerance: Tolerance = 1e-6,
    unit: Unit = None,
    layout: Layout = None,
    sheet: Sheet = None,
    variable: Variable = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Run the power flow of the base case, or of a dispatch."""
    from cases import refusal
    from validation.replay import checked_replay

    loaded = options.load(case)
    runs = (
        options.dispatches_in(loaded, dispatch, unit, layout, sheet, variable, decimal)
        if dispatch
        else [None]
    )
    if len(runs) > 1:
        raise refusal(dispatch, f"it holds {len(runs)} runs", "Give one, or use 'pvgap check'.")
    result = checked_replay(loaded, tolerance, method)(runs[0])
    if not as_json:
        return _print_flow(result)
    keys = ("losses_kwh", "cost_usd", "co2_kg", "v_min_pu", "feasible", "iterations")
    record = {key: getattr(result, key) for key in keys}
    record["max_loading_pct"] = (
        result.loading_pct.max() if any(line.imax_a for line in loaded.lines) else None
    )
    record["violations"] = [violation._asdict() for violation in result.violations]
    return output.print_json(output.about(loaded) | record)


def _print_flow(result: "Flow") -> None:
    from cases import OBJECTIVE_UNITS
    from validation.report import numbers

    case, facts = result.case, {}
    if not result.converged.all():
        output.say(
            f"{case.title}: voltage collapse. Check base_kv, and the units of impedances and loads."
        )
        return verdicts.print_violations(result)
    for name in case.objectives:
        facts[name.capitalize().replace("Co2", "CO2")] = (
            f"{numbers.value(result.value(name))} {OBJECTIVE_UNITS[name]}"
        )
    bus, period = divmod(int(result.voltage_pu.argmin()), case.periods)
    facts["Lowest voltage"] = (
        f"{result.v_min_pu:.4f} pu at bus {case.buses[bus].name}, hour {period + 1}"
    )
    if (loading := result.loading_pct).any():
        line, period = divmod(int(loading.argmax()), case.periods)
        facts["Peak loading"] = (
            f"{loading.max():.2f} % on line {case.lines[line].name}, hour {period + 1}"
        )
    facts["Grid power"] = f"{result.grid_kw.min():.1f} to {result.grid_kw.max():.1f} kW"
    facts["Iterations"] = str(result.iterations)
    output.print_facts(f"{case.title}: {'feasible' if result.feasible else 'INFEASIBLE'}", facts)
    return verdicts.print_violations(result)


def check(
    case: CaseName,
    files: Annotated[
        list[Path],
        Argument(metavar="FILE", help="Tables, flat vectors, .mat or .npy files; one run or many."),
    ],
    objective: Objective = None,
    out: Annotated[
        Path | None,
        Option(help="Write a report here, and the nearest feasible dispatch of a single run."),
    ] = None,
    tolerance: Tolerance = 1e-6,
    solver: Solver = None,
    unit: Unit = None,
    layout: Layout = None,
    sheet: Sheet = None,
    variable: Variable = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Judge anyone's dispatch: is it feasible, and how far from the optimum?"""
    from validation.study.given import report_given_runs
    from validation.verdict import judge

    loaded, form = options.load(case), (unit, layout, sheet, variable, decimal)
    runs = [run for file in files for run in options.dispatches_in(loaded, file, *form)]
    judged = judge(loaded, runs, objective, tolerance, solver)
    if len(judged) == 1:
        _show_one(judged[0], files[0].name, as_json)
    else:
        _show_many(judged, files[0].stem, as_json)
    if out and judged[0].reference:
        report_given_runs(judged, files[0].stem, output.typed_command(), out)
        output.remark(f"Open {out / 'report.html'}")
    if not all(verdict.feasible for verdict in judged):
        raise Exit(INFEASIBLE)


def _show_one(verdict: "Verdict", name: str, as_json: bool) -> None:
    nearest = verdict.nearest_feasible
    moved_kw = nearest and abs(nearest.flow.dispatch_kw - verdict.flow.dispatch_kw).max()
    if as_json:
        record = output.about(verdict.flow.case) | verdicts.verdict_record(verdict)
        record["nearest_feasible"] = nearest and {
            "value": nearest.value,
            "gap_pct": nearest.gap_pct,
            "largest_change_kw": moved_kw,
            "dispatch": nearest.dispatch.to_dict("list"),
        }
        return output.print_json(record)
    verdicts.print_verdict(verdict, name)
    if nearest:
        output.say()
        change = {"Largest change": f"{moved_kw:.4g} kW (--out DIR writes this dispatch)"}
        verdicts.print_verdict(nearest, "the nearest dispatch within the limits", change)
    return None


def _show_many(judged: list["Verdict"], label: str, as_json: bool) -> None:
    from validation.report import findings, tables
    from validation.study.given import study_of_given_runs
    from validation.violations import describe_violations

    case = judged[0].flow.case
    study = study_of_given_runs(judged, label, "") if judged[0].reference else None
    if as_json:
        runs: list[dict[str, Any]] = [
            {"run": k} | verdicts.verdict_record(verdict) for k, verdict in enumerate(judged, 1)
        ]
        summary = study.samples[0].summary if study else {}
        record = {
            "feasible": all(verdict.feasible for verdict in judged),
            "value": summary.get("mean"),
            "optimum": judged[0].optimum,
            "gap_pct": summary.get("mean_gap_pct"),
            "violations": [{"run": r["run"]} | v for r in runs for v in r["violations"]],
        }
        return output.print_json(output.about(case) | record | {"summary": summary, "runs": runs})
    if study:
        output.print_table(*tables.optima_table(study))
        output.print_table(*tables.results_table(study.samples))
        for caution in findings.cautions(study):
            output.say(caution)
    else:
        output.say(f"{case.title} has no optimum; 'pvgap solve' says why.")
    passed = [
        f"run {k}: {line}"
        for k, v in enumerate(judged, 1)
        for line in describe_violations(case, v.violations)
    ]
    return output.print_list("Limits passed:", passed) if passed else None


def audit(
    claims: Annotated[
        Path | None,
        Argument(help="Your own table: case, objective, algorithm, value. Default: the papers'."),
    ] = None,
    solver: Solver = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Hold published results, or your own table of claims, against the optima."""
    from cases.readers.claims import published_claims, read_claims
    from cases.tables import TableSource
    from validation.audit import audit as run_audit
    from validation.report import numbers

    listed = (
        read_claims(TableSource(claims, sheet, decimal=decimal)) if claims else published_claims()
    )
    found = []
    with output.progress_bar("Claims") as update:
        for finding in run_audit(listed, solver):
            found.append(finding)
            update(len(found), len(listed))
    if as_json:
        return output.print_json({"results": [finding.to_record() for finding in found]})
    rows = []
    for finding in found:
        claim, record = finding.claim, finding.to_record()
        optimum = numbers.value(record["optimum"]) + " (not certified)" * (not record["certified"])
        replayed = numbers.value(record["replayed_value"]) + " (infeasible)" * (
            record["replayed_feasible"] is False
        )
        labels = [claim.case.title, claim.objective, claim.algorithm, finding.verdict]
        rows.append([*labels, claim.printed, optimum, numbers.gap(record["gap_pct"]), replayed])
    header = [
        "Case",
        "Objective",
        "Algorithm",
        "Verdict",
        "Claimed",
        "Optimum",
        "Gap (%)",
        "Replayed",
    ]
    output.print_table(
        "Verdicts allow for the printed digits and the doubt in the data.", header, rows, 4
    )
    counts = Counter(finding.verdict for finding in found)
    return output.say(
        ", ".join(
            f"{counts[v]} {v}" for v in ("suboptimal", "optimal", "inconclusive", "impossible")
        )
    )
