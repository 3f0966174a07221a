"""What a study of fronts shows, in sentences."""

from validation.reference.front import Front
from validation.reference.indicators import HypervolumeBracket
from validation.report import findings, numbers, words
from validation.report.findings import own_statements
from validation.report.rankings import Rankings
from validation.report.values import in_a_sentence
from validation.study.fronts import FrontSample, FrontStudy


def rankings(study: FrontStudy) -> Rankings[FrontSample]:
    about = study.about
    return Rankings([study.front.case.title], [study.samples], about["budget"], about["control"])


def headline(study: FrontStudy, ranked: Rankings[FrontSample]) -> str:
    if not any(sample.summary["feasible_points"] for sample in study.samples):
        return "No run has a feasible point."
    if not any(run.indicators.hypervolume for sample in study.samples for run in sample.runs):
        return "No run comes near enough to the exact front to have any hypervolume."
    finding, names = ranked.finding
    rows = [s.summary for s in study.samples if s.title in names and s.finished]
    if not rows:
        return finding
    least = min(row["least_mean_gap_pct"] for row in rows)
    span = numbers.gap_range(least, max(row["mean_gap_pct"] for row in rows), 3)
    if len(names) == 1:
        who = "it misses" if finding else f"{names[0]} misses"
    else:
        who = "they miss" if ranked.has_enough_runs else "the algorithms miss"
    return f"{finding} On average, {who} {span} % of the exact front's hypervolume.".strip()


def what_was_compared(study: FrontStudy) -> str:
    names = words.listed(sample.name.in_full for sample in study.samples)
    counts = [len(sample.runs) for sample in study.samples]
    runs = f"{numbers.span(counts)} {'runs' if max(counts) > 1 else 'run'}"
    case = study.front.case
    first, second = (in_a_sentence(case, name) for name in study.front.objectives)
    opening = f"compares {names}. Each" if study.samples[1:] else f"judges {names}. It"
    return (
        f"This study {opening} has {runs} to find the trade-off between the {first} and the "
        f"{second} of {words.feeder(case)}.{own_statements([case])}"
    )


def bracket_sentence(bracket: HypervolumeBracket) -> str:
    if not bracket.has_upper_end:
        return (
            f"The hypervolume of the true front is at least {bracket.least:.4f}. An objective has "
            "no lower bound, so each true gap may be larger than is shown."
        )
    if f"{bracket.least:.4f}" == f"{bracket.most:.4f}":
        return f"The hypervolume of the true front is {bracket.most:.4f}, to these digits."
    return (
        f"The hypervolume of the true front lies between {bracket.least:.4f} and "
        f"{bracket.most:.4f}, so each gap is known to within {numbers.brief(bracket.width_pct, 2)} "
        "percentage points. A larger --points narrows this range."
    )


def front_cautions(front: Front) -> list[str]:
    found = []
    if open_points := sum(not point.certified for point in front.points):
        found.append(
            f"{open_points} of the front's {words.counted(len(front.points), 'point')} could not "
            "be certified, so better ones may exist."
        )
        if not all(point.certified for point in front.points[1:-1]):
            found[-1] += " A longer --time-limit may help."
    for end in [end for end in front.ends if not end.certified]:
        found += [f"The end of the front for {end.objective}: {note}" for note in end.notes]
    if front.unsolved:
        found.append(
            f"At {front.unsolved} of the points, the solver found neither a new answer nor a "
            "proof, so the front may have more points there. A longer --time-limit may help."
        )
    return found


def cautions(study: FrontStudy) -> list[str]:
    """What a reader must know before the numbers."""
    case, found = study.front.case, front_cautions(study.front)
    if len(study.front.points) == 1:
        found.append(
            "The objectives do not conflict, so the front is one point. Each objective is scaled "
            "by its optimum."
        )
    outside = [s for s in study.samples if any(not r.indicators.hypervolume for r in s.finished)]
    if outside:
        found.append(
            f"{words.listed(sample.title for sample in outside)}: a run with a gap of 100 % has no "
            "feasible point inside the hypervolume's border. IGD+ tells how far away it is."
        )
    found += findings.on_few_iterations([s.setup for s in study.samples], study.about["budget"])
    errors = [(sample.title, run.error) for sample in study.samples for run in sample.runs]
    found += findings.on_lost_runs(errors, study.about["missing"])
    if case.source.reconstruction:
        found.append(f"{case.name} is a {case.source.reconstruction}.")
    return found
