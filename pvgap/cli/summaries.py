"""A run, a tuning or a study, as text and as JSON."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvgap.cli import output
from pvgap.cli.verdicts import plan_record, print_verdict, verdict_record

if TYPE_CHECKING:
    from validation.reference.optimum import Optimum
    from validation.runs.run import Run
    from validation.runs.task import Task
    from validation.runs.tune import Tuning
    from validation.study.results import Study


def show_run(run: "Run", task: "Task", as_json: bool) -> None:
    from validation.report import facts, findings, words
    from validation.study.names import Name, title_of
    from validation.study.parameters import Setup

    assert run.reference
    options, entrant = task.options, task.entrant
    name = Name(entrant.label, entrant.label, entrant.label)
    setup = Setup(name, entrant.name if entrant.is_builtin else None, entrant.settings(task.case))
    for warning in findings.on_few_iterations([setup], options.budget):
        output.remark(f"Note: {warning}")
    if as_json:
        effort = {key: getattr(run, key) for key in ("algorithm", "seed", "evaluations", "seconds")}
        fitness = {
            "penalty": options.penalty,
            "least_exact_penalty": run.reference.least_exact_penalty,
            "encoding": options.encoding,
        }
        return output.print_json(
            output.about(run.flow.case) | verdict_record(run) | effort | fitness
        )
    form = f" {words.one_by_one([task.case])}" if options.hourly else ""
    title = f"{title_of(run.algorithm)}{form}, seed {run.seed}"
    print_verdict(run, title, {"Effort": facts.effort(run)})
    output.paragraph(findings.penalty_sentence(run.reference, options.penalty))
    return output.print_errata(run.flow.case)


def show_tuning(tuning: "Tuning", path: Path, as_json: bool) -> None:
    from validation.report import findings, words
    from validation.study.names import title_of
    from validation.study.statistics import compare

    optimum, task = tuning.optimum, tuning.task
    gaps = {name: optimum.gap(values) for name, values in tuning.tested.items()}
    (comparison,) = compare({name: gaps[name] for name in ("tuned", "preset")})
    record: dict[str, Any] = tuning.to_record() | {"p": comparison.p_holm, "path": str(path)}
    if as_json:
        return output.print_json(output.about(task.case) | record | _reference_record(optimum))
    rows = [
        [
            name,
            f"{record[name]['feasible_runs']} of {len(values)}",
            words.gap(optimum, record[name]["mean"]),
        ]
        for name, values in tuning.tested.items()
    ]
    title = f"{title_of(task.entrant.name)} on {words.problem_name(optimum)}, with new seeds"
    header = ["Parameters", "Feasible runs", words.gap_heading(optimum, "Mean gap")]
    output.print_table(title, header, rows)
    for line in [
        f"Wilcoxon rank-sum test: {comparison.verdict}.",
        *findings.optimum_cautions(optimum),
    ]:
        output.paragraph(line)
    output.print_errata(task.case)
    settings = {name: str(value) for name, value in tuning.settings.items()}
    return output.print_facts(f"These parameters are now in {path}, for --preset:", settings)


def _reference_record(optimum: "Optimum") -> dict[str, Any]:
    keys = ("objective", "lower_bound", "certified", "certificate", "notes")
    record = {"optimum": optimum.value} | {key: getattr(optimum, key) for key in keys}
    return output.about(optimum.case) | record | plan_record(optimum.flow)


def _tests_record(study: "Study") -> dict[str, Any]:
    """The control and the tests, with the algorithms under the labels that the summary has."""
    from validation.report.standings import standings

    labels = {sample.title: sample.algorithm for sample in study.samples}
    comparisons = [
        {"case": optimum.case.name, "objective": optimum.objective, "form": form.form}
        | pair._replace(first=labels[pair.first], second=labels[pair.second])._asdict()
        | {"winner": labels.get(pair.winner or "")}
        for form in standings(study)
        for optimum, pairs in zip(form.optima, form.comparisons)
        for pair in pairs
    ]
    return {"control": labels.get(study.about.get("control") or ""), "comparisons": comparisons}


def show_study(study: "Study", as_json: bool) -> None:
    from validation.report import findings
    from validation.report.standings import standings
    from validation.report.tables import plans

    report = study.folder and str(study.folder / "report.html")
    if as_json:
        record: dict[str, Any] = {"report": report, "summary": study.summary.to_dict("records")}
        optima = [_reference_record(optimum) for optimum in study.optima]
        record |= {"optima": optima, "notes": findings.cautions(study)}
        return output.print_json(record | _tests_record(study))
    output.paragraph(findings.what_was_compared(study).replace("This report", "This study", 1))
    for form in standings(study):
        for table in (form.reduction_table(), form.gap_table()):
            output.print_table(*(table.within(form.title) if study.forms[1:] else table))
        for problem, samples in zip(form.problems, form.grid):
            if samples[0].optimum.case.choices:
                output.print_table(*plans.buses_found_table(samples).within(problem))
        for text in filter(None, [form.headline, form.evidence, form.budgets]):
            output.paragraph(text)
    for caution in findings.cautions(study):
        output.paragraph(caution)
    output.print_errata(*(optimum.case for optimum in study.optima))
    return output.say(f"\nOpen {report}")
