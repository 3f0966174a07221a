"""The command that judges anyone's dispatches and plans."""

from collections import defaultdict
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
    Reference,
    SheetName,
    Solver,
    TimeLimit,
    Tolerance,
    Unit,
    Variable,
)
from validation.defaults import TIME_LIMIT_S

if TYPE_CHECKING:
    from cases import Answer
    from validation.reference.optimum import Optimum
    from validation.study.outside_runs import OutsideRun, RunGroup


@options.with_choices
def check(
    case: CaseName,
    files: Annotated[
        list[str] | None,
        Argument(
            metavar="FILE",
            help="Dispatches or plans: tables, vectors, .mat or .npy files, with one run or many.",
        ),
    ] = None,
    plan: Annotated[
        str | None,
        Option(
            "--plan",
            metavar="PLAN",
            help=f"{options.PLAN_HELP} It is added to each dispatch.",
        ),
    ] = None,
    objective: Objective = None,
    choices: options.Choices = options.NO_CHOICES,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Write a report here, and the nearest feasible dispatch of a single run.",
        ),
    ] = None,
    tolerance: Tolerance = 1e-6,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Reference = None,
    unit: Unit = None,
    layout: Layout = None,
    sheet: SheetName = None,
    variable: Variable = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Judge anyone's result: is it feasible, and how far is it from the optimum?

    A table of results has one answer for each row, or for each value of a column such as Run or
    Algorithm. A file with several runs counts as one algorithm, unless it names several.
    Algorithms are compared side by side. Files with one run each are taken together.

    **Examples**

    * `pvgap check dc33 dispatch.csv --objective cost`
    * `pvgap check dc33 gwo.mat woa.mat --out comparison`
    * `pvgap check ieee33 13:850.3,30:1158.6`
    * `pvgap check ieee33 "open 7 9 14 32 37"`
    * `pvgap check ieee33 results.xlsx --site 3`
    """
    from cases.answer_readers.any_form import DispatchFormat
    from pvgap.studies import report_given_runs
    from validation.study.outside_runs import grouped, read_files
    from validation.verdicts.verdict import judge

    form = DispatchFormat(unit, layout, sheet, variable, decimal)
    loaded = options.load(case, choices)
    read = read_files(loaded, files or [], plan, form)
    runs = [run for file in read for run in file.runs]
    loaded, answers = choices.fitted_to(loaded, runs), [run.answer for run in runs]
    with options.proof_bar() as progress:
        proof: dict[str, Any] = {"time_limit": time_limit, "reference": reference}
        judged = judge(loaded, answers, objective, tolerance, solver, progress=progress, **proof)
    groups = grouped(read, judged)
    if len(judged) == 1:
        _show_one(groups[0].runs[0], as_json)
    elif as_json:
        output.print_json(output.about(loaded) | _record(groups))
    else:
        _show_many(groups)
    if not as_json:
        output.print_errata(loaded)
    if out and judged[0].reference:
        report_given_runs(groups, output.typed_command(), out)
        if len(judged) == 1 and (nearest := judged[0].nearest_feasible):
            names = "nearest_feasible.csv", "nearest_feasible_plan.csv"
            verdicts.write_answer(nearest.flow, *(out / name for name in names))
        output.remark(f"Open {out / 'report.html'}")
    if not all(verdict.feasible for verdict in judged):
        raise Exit(INFEASIBLE)


def _show_one(run: "OutsideRun", as_json: bool) -> None:
    from cases.answer_readers.printed_plan import is_typed_plan

    verdict, nearest = run.verdict, run.verdict.nearest_feasible
    moved_kw = nearest and _largest_change(verdict.flow.answer, nearest.flow.answer)
    if as_json:
        record = output.about(verdict.flow.case) | verdicts.verdict_record(verdict)
        record["nearest_feasible"] = nearest and {
            "value": nearest.value,
            "gap_pct": nearest.gap_pct,
            "largest_change_kw": moved_kw,
            "dispatch": nearest.dispatch.to_dict("list"),
            **verdicts.plan_record(nearest.flow),
        }
        return output.print_json(record)
    verdicts.print_verdict(verdict, run.file if is_typed_plan(run.file) else Path(run.file).name)
    if nearest:
        output.say()
        case = nearest.flow.case
        what = "plan" if case.choices else "dispatch"
        has_kvar = case.reactive.any() or any(site.kvar for site in verdict.flow.answer.plan)
        unit = "kW or kvar" if has_kvar else "kW"
        change = {"Largest change": f"{moved_kw:.4g} {unit} (--out DIR writes this {what})"}
        verdicts.print_verdict(nearest, f"the nearest {what} within the limits", change)
    return None


def _largest_change(before: "Answer", after: "Answer") -> float:
    """The most that any power or size differs. What an answer does not build counts as zero."""
    changes: dict[tuple[str, str, int], float] = defaultdict(float)
    for sign, answer in ((-1, before), (1, after)):
        for site in answer.plan:
            for position, power in enumerate((site.kw, site.kvar, *site.dispatch)):
                changes[site.kind, site.bus, position] += sign * power
    moved = [*(after.kw - before.kw).flat, *(after.kvar - before.kvar).flat, *changes.values()]
    return float(max(map(abs, moved), default=0.0))


def _all_runs(groups: list["RunGroup"]) -> list["OutsideRun"]:
    return sorted((run for group in groups for run in group.runs), key=lambda run: run.number)


def _record(groups: list["RunGroup"]) -> dict[str, Any]:
    """The keys at the top are for all runs together. `groups` has each algorithm by itself."""
    from validation.study.outside_runs import RunGroup, study_of_given_runs
    from validation.study.statistics import compare

    all_runs = _all_runs(groups)
    reference = all_runs[0].verdict.reference
    runs: list[dict[str, Any]] = [
        {"run": run.number, "file": run.file, "label": run.label, "algorithm": run.algorithm}
        | verdicts.verdict_record(run.verdict)
        for run in all_runs
    ]
    pooled = RunGroup(" + ".join(group.label for group in groups), all_runs)
    samples = study_of_given_runs([pooled, *groups]).samples if reference else []
    summary, *summaries = [sample.summary for sample in samples] or [{}] * (1 + len(groups))
    pairs = compare({sample.algorithm: sample.gaps for sample in samples[1:]})
    return {
        "feasible": all(run["feasible"] for run in runs),
        "value": summary.get("mean"),
        "optimum": runs[0]["optimum"],
        "gap_pct": summary.get("mean_gap_pct"),
        "certificate": runs[0]["certificate"],
        "violations": [{"run": r["run"]} | v for r in runs for v in r["violations"]],
        "summary": summary,
        "runs": runs,
        "groups": [
            {
                "algorithm": group.label,
                "files": group.files,
                "runs": [run.number for run in group.runs],
                "summary": its_summary,
            }
            for group, its_summary in zip(groups, summaries)
        ],
        "comparisons": [pair._asdict() | {"winner": pair.winner} for pair in pairs],
    }


def _show_many(groups: list["RunGroup"]) -> None:
    from powerflow.violations import describe_violations

    runs = _all_runs(groups)
    case, names = runs[0].verdict.flow.case, _run_names(groups)
    if len({run.file for run in runs}) > 1 or not any(run.label for run in runs):
        output.print_list("The files are grouped as:", [f"{g.label}: {g.origin}" for g in groups])
    # Runs that have a name of their own, from a file or from a row, are listed one by one.
    alone = {group.runs[0].number for group in groups if len(group.runs) == 1}
    alone |= {run.number for group in groups if len(group.files) > 1 for run in group.runs}
    if listed := [run for run in runs if run.label or run.number in alone]:
        _list_runs(listed, names)
    if runs[0].verdict.reference is None:
        output.say(f"{case.title} has no optimum. 'pvgap solve' says why.")
    elif len(groups) == len(runs):
        _show_optimum(runs[0].verdict.reference)
    else:
        _compare(groups)
    violated = [
        f"{names[run.number]}: {line}"
        for run in runs
        for line in describe_violations(case, run.verdict.violations)
    ]
    if violated:
        output.print_list("Violated limits:", violated)


def _run_names(groups: list["RunGroup"]) -> dict[int, str]:
    names, has_one_file = {}, len({run.file for run in _all_runs(groups)}) == 1
    for group in groups:
        for number, run in enumerate(group.runs, 1):
            if run.label:
                names[run.number] = run.label if has_one_file else f"{run.file}, {run.label}"
            elif len(group.files) > 1 or len(group.runs) == 1:
                names[run.number] = run.file
            else:
                names[run.number] = f"{group.label}, run {number}"
    return names


def _list_runs(runs: list["OutsideRun"], names: dict[int, str]) -> None:
    from validation.report import numbers, words
    from validation.report.values import measure

    first, rows = runs[0].verdict, []
    optimum, case = first.reference, first.flow.case
    shown = measure(case, first.objective)
    for run in runs[: output.MOST_ROWS]:
        verdict, gap = run.verdict, "infeasible"
        if verdict.feasible:
            gap = words.gap(optimum, verdict.value) if optimum else numbers.MISSING
        places = [_places(verdict.flow.answer)] if case.choices else []
        rows.append([names[run.number], *places, shown.number(verdict.value), gap])
    header = ["Answer", "Plan"] if case.choices else ["Answer"]
    measures = [shown.heading("Value"), words.gap_heading(optimum) if optimum else "Gap"]
    note = (
        f"{len(runs) - len(rows)} more follow; --json lists them all." if runs[len(rows) :] else ""
    )
    caption = f"{case.title}, {first.objective}"
    output.print_table(caption, header + measures, rows, len(header), note)


def _places(answer: "Answer") -> str:
    """A plan without its sizes, such as "14, 24; capacitor 30; open 7, 9"."""
    places: dict[str, list[str]] = {}
    for site in answer.plan:
        places.setdefault("" if site.kind == "pv" else site.kind, []).append(site.bus)
    if answer.open_lines:
        places["open"] = list(answer.open_lines)
    return "; ".join(f"{kind} {', '.join(names)}".strip() for kind, names in places.items())


def _show_optimum(optimum: "Optimum") -> None:
    from validation.report.facts import optimum_facts

    output.print_facts("The gaps are measured against:", optimum_facts(optimum))
    for note in optimum.notes:
        output.paragraph(note)


def _compare(groups: list["RunGroup"]) -> None:
    from validation.report import findings
    from validation.report.standings import standings
    from validation.report.tables import plans, problem
    from validation.study.outside_runs import study_of_given_runs

    study = study_of_given_runs(groups)
    (standing,), (optimum,) = standings(study), study.optima
    shown = [
        problem.optima_table([optimum]),
        problem.results_table(study.samples),
        problem.gaps_table(study.samples),
        plans.best_runs_table(study.samples) if optimum.case.choices else None,
        plans.buses_found_table(study.samples) if optimum.case.choices else None,
        standing.pairs_table(0),
    ]
    for table in filter(None, shown):
        output.print_table(*table._replace(note=""))
    texts = [standing.headline, standing.evidence, standing.budgets, *findings.cautions(study)]
    for text in filter(None, texts):
        output.paragraph(text)
