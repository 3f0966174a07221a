"""The tables of one problem."""

from collections.abc import Sequence

import numpy as np

from cases.errors import hour_ranges
from cases.formulas.constraints import limit_kind
from cases.terms import describe_limit
from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.tables.table import ReportTable, best_cells
from validation.report.values import Measure, measure, spread_note
from validation.study.samples import TARGETS_PCT, Sample, gap_resolution, reduction_pct

MOST_HOURS_LISTED = 48
PERCENTAGES = ("Standard deviation (%)", "Mean reduction (%)")
ON_PERCENTAGES = (
    "The standard deviation in percent is a share of the mean. The reduction is from the base case."
)


def optima_table(optima: Sequence[Optimum]) -> ReportTable:
    rows = []
    for optimum in optima:
        shown = measure(optimum.case, optimum.objective)
        status = "certified" if optimum.certified else "not certified"
        values = map(shown.number, (optimum.base, optimum.value, optimum.lower_bound))
        reduction = numbers.reduction(reduction_pct(optimum, optimum.value))
        unit = shown.unit or numbers.MISSING
        rows.append([words.problem_name(optimum), unit, status, *values, reduction])
    aim = words.aim_label(optima)
    header = ["Problem", "Unit", "Status", "Base case", aim, "Lower bound", "Reduction (%)"]
    title = "Reference optima" if all(o.certified for o in optima) else "Best known answers"
    note = "In the base case, nothing is dispatched, built or switched."
    return ReportTable(title, header, rows, 3, note)


def scenarios_table(optimum: Optimum) -> ReportTable | None:
    case, shown = optimum.case, measure(optimum.case, optimum.objective)
    if not case.scenario:
        return None
    flows = optimum.base_flow, optimum.flow
    parts = [flow.by_hour(optimum.objective) for flow in flows]
    rows = [
        [
            case.scenario[chain.start],
            hour_ranges([period + 1 for period in chain]),
            f"{case.horizon.weighted_hours[chain].sum():,.6g}",
            *(shown.number(part[chain].sum()) for part in parts),
        ]
        for chain in case.horizon.chains
    ]
    header = ["Scenario", "Periods", "Hours that it counts for"]
    header += [shown.heading("Base case"), shown.heading(words.aim_label([optimum]))]
    note = "The parts include the weights of their periods, and add up to the whole value."
    note += spread_note(case, optimum.objective)
    return ReportTable("The part of each scenario", header, rows, 2, note)


def results_table(samples: list[Sample]) -> ReportTable:
    shown = measure(samples[0].optimum.case, samples[0].optimum.objective)
    keys = dict(enumerate(("best", "mean", "worst", "std", "std_pct", "mean"), 2))
    rows = [
        [
            sample.title,
            f"{len(sample.feasible)} of {len(sample.entries)}",
            *(shown.number(sample.summary[key]) for key in ("best", "mean", "worst")),
            _deviation(sample, shown),
            *percentages(sample),
        ]
        for sample in samples
    ]
    return ReportTable(
        shown.heading(),
        ["Algorithm", "Feasible runs", "Best", "Mean", "Worst", "Standard deviation", *PERCENTAGES],
        rows,
        note=f"Only feasible runs are counted. {ON_PERCENTAGES}",
        best=best_cells([sample.summary for sample in samples], rows, keys),
    )


def percentages(sample: Sample) -> list[str]:
    """The cells under `PERCENTAGES`, which most papers print."""
    row = sample.summary
    return [numbers.gap(row["std_pct"]), numbers.reduction(row["mean_reduction_pct"])]


def _deviation(sample: Sample, shown: Measure) -> str:
    """It has the decimals of the mean, unless those would hide it."""
    deviation = sample.summary["std"]
    decimals = shown.number(sample.summary["mean"]).partition(".")[2]
    if deviation is None or not decimals.isdigit():
        return shown.number(deviation)
    deviation *= shown.factor
    is_hidden = 0 < deviation < 10.0 ** (1 - len(decimals))
    return f"{deviation:.1e}" if is_hidden else f"{deviation:.{len(decimals)}f}"


def gaps_table(samples: list[Sample]) -> ReportTable:
    optimum = samples[0].optimum
    rows = [
        [
            sample.title,
            *(words.gap(optimum, sample.summary[key]) for key in ("best", "mean")),
            _interval(sample),
            numbers.percent(sample.summary["saving_captured"]),
        ]
        for sample in samples
    ]
    return ReportTable(
        words.with_gap_unit(optimum, f"Gap to {words.aim([optimum])}"),
        ["Algorithm", "Best run", "Mean", "95 % confidence interval", "Saving captured (%)"],
        rows,
        note="The interval is for the mean. The saving captured is the share of the "
        f"saving, from the base case to {words.aim([optimum])}, that the mean run achieves. "
        f"{words.on_the_bound(optimum)}".rstrip(),
        best=best_cells(
            [sample.summary for sample in samples], rows, {1: "best", 2: "mean", 4: "mean"}
        ),
    )


def _interval(sample: Sample) -> str:
    low, high = sample.summary["mean_gap_low_pct"], sample.summary["mean_gap_high_pct"]
    if low is None:
        return "too few runs"
    if np.ptp([entry.gap for entry in sample.feasible]) < gap_resolution(sample.optimum) / 100:
        return "all runs tie"
    return numbers.gap_range(low, high, is_absolute=sample.optimum.gap_is_absolute)


def effort_table(samples: list[Sample]) -> ReportTable:
    optimum = samples[0].optimum
    targets = () if optimum.gap_is_absolute else TARGETS_PCT  # Zero has no percentages.
    rows = []
    for sample in samples:
        row = sample.summary
        cells = [sample.title, words.evaluations([sample]), numbers.brief(row["seconds"])]
        for target in targets:
            expected = None if sample.made_elsewhere else row[f"expected_evaluations_{target:g}"]
            rate = f"{numbers.percent(row[f'success_{target:g}'], 0)} %"
            cells.append(rate if expected is None else f"{rate} ({numbers.count(expected)})")
        rows.append(cells)
    note = (
        f"Each target has the share of runs that end so close to {words.aim([optimum])}. "
        "In brackets is the number of evaluations to expect for one success."
    )
    header = ["Algorithm", "Evaluations", "Time (s)", *(f"Within {x:g} %" for x in targets)]
    if not targets:
        return ReportTable("Effort of one run", header, rows)
    return ReportTable("Effort of one run, and success rates", header, rows, note=note)


def published_table(samples: list[Sample]) -> ReportTable | None:
    claims = [(sample, sample.published) for sample in samples if sample.is_as_published]
    covered = [(sample, claim) for sample, claim in claims if claim]
    rows = [
        [
            sample.title,
            claim.printed,
            words.gap(sample.optimum, claim.value),
            numbers.value(sample.summary["mean"]),
            words.gap(sample.optimum, sample.summary["mean"]),
        ]
        for sample, claim in covered
    ]
    sources = dict.fromkeys(f"{c.source} (statistic: {c.statistic})" for _, c in covered)
    note = f"The published values are from {'; '.join(sources)}, with the paper's own parameters."
    note += "".join(f" {sample.setup.variant}" for sample, _ in covered if sample.setup.variant)
    if any(row[2].startswith("-") for row in rows):
        note += " A published gap can be negative, because the paper rounds its data and results."
    note = f"{note} {words.on_the_bound(samples[0].optimum)}".rstrip()
    header = ["Algorithm", "Published value", "Published gap (%)", "Our mean", "Our gap (%)"]
    return (
        ReportTable("Comparison with published results", header, rows, note=note) if rows else None
    )


def limits_table(samples: list[Sample]) -> ReportTable:
    """Hour by hour: each algorithm's part of the gap, then the limits that bind at the optimum."""
    optimum = samples[0].optimum
    parts = [sample.gap_by_hour for sample in samples]
    headrooms = [sample.mean_of("headroom") for sample in samples]
    weight = sum(
        (np.abs(part) for part in parts if part is not None), np.zeros(optimum.case.periods)
    )
    case = optimum.case
    has_decisions = (case.decisions | case.kvar_decisions).any(axis=0)
    decided = np.arange(case.periods) if case.choices else np.flatnonzero(has_decisions)
    periods = sorted(decided[np.argsort(-weight[decided], kind="stable")][:MOST_HOURS_LISTED])
    rows = []
    for t in periods:
        cells = [numbers.gap(None if part is None else part[t]) for part in parts]
        rows.append([str(t + 1), words.with_gap_unit(optimum, "part of the mean gap"), "", *cells])
        for k, (kind, element, hour, price) in enumerate(optimum.binding):
            if hour == t + 1:
                unit = limit_kind(case, kind, element).unit
                unused = [
                    numbers.brief(None if h is None else round(h[k], 6) + 0.0) for h in headrooms
                ]
                worth = measure(case, optimum.objective).price(case, price, kind, element)
                rows.append(["", f"{describe_limit(kind, element)}: unused {unit}", worth, *unused])
    noun = case.horizon.noun
    note = (
        f"Under each {noun} are the limits that bind at {words.aim([optimum])}. The shadow price "
        "is what one more unit of a limit would save. Beside it is how much of it the runs "
        "leave unused." + spread_note(case, optimum.objective)
    )
    if len(periods) < len(decided):
        note += f" These are the {len(periods)} {noun}s with the largest parts of the gap."
    header = [noun.title(), "", "Shadow price", *(sample.title for sample in samples)]
    return ReportTable(f"Binding limits in each {noun}", header, rows, 2, note)
