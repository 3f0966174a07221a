"""What a study shows, in sentences."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from cases import LIMIT_KINDS, Case
from cases.terms import describe_limit
from metaheuristics.catalogue import CATALOGUE
from powerflow import default_penalty
from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.values import in_a_sentence, measure, spread_note
from validation.study.parameters import Setup, fair_population
from validation.study.plan import OWN_PENALTY
from validation.study.results import Study
from validation.study.samples import Sample, gap_resolution

MOST_CASES_DESCRIBED = 4
# A published gap is far from ours if they differ by both of these.
FAR_RATIO, FAR_DIFFERENCE_PCT = 3.0, 0.01
BELOW_ZERO = (
    "A gap is below zero. That is possible because a feasible result may exceed a limit by the "
    "tolerance, and it does not mean that a better answer was found."
)


def what_was_compared(study: Study) -> str:
    names = words.listed(sample.name.in_full for sample in study.samples)
    counts = sorted({len(sample.entries) for sample in study.samples})
    runs = words.counted(counts[0], "run") if len(counts) == 1 else f"{numbers.span(counts)} runs"
    cases = list(dict.fromkeys(optimum.case for optimum in study.optima))
    feeders = f"{len(cases)} cases"
    if len(cases) <= MOST_CASES_DESCRIBED:
        feeders = words.listed(map(words.feeder, cases))
    goals = words.listed(in_a_sentence(optimum.case, optimum.objective) for optimum in study.optima)
    has_rivals = len({sample.name for sample in study.samples}) > 1
    text = f"This report {'compares' if has_rivals else 'judges'} {names}. "
    each = f"Each has {runs}" if has_rivals else f"It has {runs}"
    if len(study.optima) == len(cases) * len({optimum.objective for optimum in study.optima}):
        return f"{text}{each} to minimise the {goals} of {feeders}.{own_statements(cases)}"
    text += f"{each} on each of {len(study.optima)} problems, which are posed on {feeders}."
    return text + own_statements(cases)


def own_statements(cases: Iterable[Case]) -> str:
    """Sentences that give a reader the user's own formulas. Each begins with a space."""
    sentences = []
    for case in cases:
        for each in case.quantities:
            label = f" ({each.label})" if each.label else ""
            sentences.append(f" The quantity {each.name}{label} is {each.formula}.")
        if rules := [constraint.formula for constraint in case.constraints]:
            sentences.append(f" An answer of {case.title} must also keep {words.listed(rules)}.")
    return "".join(dict.fromkeys(sentences))


def cautions(study: Study) -> list[str]:
    """What a reader must know before the numbers."""
    found = [caution for optimum in study.optima for caution in optimum_cautions(optimum)]
    if any(s.best.gap < -gap_resolution(s.optimum) / 20 for s in study.samples if s.best):
        found.append(BELOW_ZERO)
    found += _on_penalties(study) + _on_absences(study)
    budget = study.about.get("budget")
    found += on_few_iterations([sample.setup for sample in study.samples], budget)
    errors = [(sample.title, entry.error) for sample in study.samples for entry in sample.entries]
    return list(dict.fromkeys(found + on_lost_runs(errors, study.about.get("missing"))))


def on_lost_runs(errors: Iterable[tuple[str, str | None]], missing: int | None) -> list[str]:
    """The runs that failed or are missing. `errors` has the algorithm and the error of each run."""
    found = [
        f"{words.counted(count, 'run')} of {name} failed: {error}"
        for (name, error), count in Counter(run for run in errors if run[1]).most_common(5)
    ]
    if missing:
        found.append(
            f"The study is unfinished, with {words.counted(missing, 'run')} missing. "
            "Run its command again."
        )
    return found


def _on_absences(study: Study) -> list[str]:
    absent: dict[str, list[str]] = defaultdict(list)
    everyone = list(dict.fromkeys(sample.title for sample in study.samples))
    for optimum in study.optima:
        present = {sample.title for sample in study.samples if sample.optimum is optimum}
        if missing := [title for title in everyone if title not in present]:
            absent[words.listed(missing, "or")].append(words.problem_name(optimum))
    return [
        f"There are no runs of {names} on {'; '.join(problems)}. Algorithms are compared only on "
        "the problems that they share."
        for names, problems in absent.items()
    ]


def on_few_iterations(setups: Iterable[Setup], budget: int | None) -> list[str]:
    """A warning, if one is due."""
    starved = [setup for setup in setups if budget and setup.is_starved(budget)]
    if not (budget and starved):
        return []
    counts = numbers.span(setup.iterations(budget) or 0 for setup in starved)
    sizes = numbers.span(setup.settings["population"] for setup in starved)
    titles = words.listed(setup.name.title for setup in starved)
    labels = dict.fromkeys(setup.name.label for setup in starved)
    flags = " ".join(f"--set {label}.population={fair_population(budget)}" for label in labels)
    return [
        f"With a population of {sizes}, a budget of {budget:,} evaluations leaves few iterations "
        f"({counts}) for {titles}, which can be a handicap. For a fairer comparison, start again "
        f"with {flags}."
    ]


def _on_penalties(study: Study) -> list[str]:
    raised, too_low = [], []
    for sample in study.samples:
        optimum, used = sample.optimum, sample.penalty
        if used is None:
            continue
        name, least = words.problem_name(optimum), optimum.least_exact_penalty
        usual = default_penalty(optimum.case, optimum.objective)
        if used > usual and used != study.about["penalty"] and OWN_PENALTY not in sample.settings:
            raised.append(f"{used:g} on {name}")
        elif least >= used and len(sample.feasible) < len(sample.entries):
            too_low.append(f"{numbers.brief(least)} on {name}")
    texts = (
        (raised, "A violated limit would pay at the usual penalty weight, so it was raised to {}."),
        (too_low, "A violated limit pays, so runs end infeasible. Use a --penalty above {}."),
    )
    return [text.format("; ".join(dict.fromkeys(items))) for items, text in texts if items]


def optimum_cautions(optimum: Optimum) -> list[str]:
    name, shown, found = words.problem_name(optimum), measure(optimum.case, optimum.objective), []
    if not optimum.certified:
        bound = f"A better one may exist, but none under {shown.text(optimum.lower_bound)}."
        found.append(
            f"The best known answer of {name} is not certified. Its value is "
            f"{shown.text(optimum.value)}, and the gaps are measured from it. "
            + ("There is no lower bound." if optimum.lower_bound is None else bound)
        )
    found += [f"{name}: {note}" for note in optimum.notes]
    if optimum.gap_is_absolute:
        unit = f"in {optimum.gap_unit}" if optimum.gap_unit else "plain differences"
        aim = words.sentence(words.aim([optimum]), "")
        found.append(f"{aim} of {name} is zero, so its gaps are {unit}, not percentages.")
    if reconstruction := optimum.case.source.reconstruction:
        found.append(f"{optimum.case.name} is a {reconstruction}.")
    return found


def far_from_published(study: Study) -> list[str]:
    """For each algorithm whose published gaps are far from ours: how far, and why that may be."""
    far: dict[str, list[Sample]] = defaultdict(list)
    for sample in study.samples:
        if sample.is_as_published and sample.best:
            low, high = sorted(_our_and_their_gap(sample))
            if high > FAR_RATIO * low and high - max(low, 0) > FAR_DIFFERENCE_PCT and high > 0:
                far[sample.title].append(sample)
    return [_why_far(samples) for samples in far.values()]


def _our_and_their_gap(sample: Sample) -> tuple[float, float]:
    """A figure that is not called a mean may be a best run, so any of ours that is near counts."""
    row, theirs = sample.summary, sample.summary["published_gap_pct"]
    if sample.published and sample.published.statistic.startswith("mean"):
        return row["mean_gap_pct"], theirs
    return float(np.clip(theirs, row["best_gap_pct"], row["mean_gap_pct"])), theirs


def _why_far(samples: list[Sample]) -> str:
    worst = max(samples, key=lambda sample: abs(np.subtract(*_our_and_their_gap(sample))))
    where = f" on {len(samples)} problems" if len(samples) > 1 else ""
    ours, theirs = (numbers.gap(worst.summary[f"{k}_gap_pct"]) for k in ("mean", "published"))
    parts = [
        f"{worst.title} is far from its published results{where}. On "
        f"{words.problem_name(worst.optimum)}, our mean gap is {ours} % and the published one is "
        f"{theirs} %.",
        worst.setup.variant,
    ]
    if worst.published and worst.optimum.case.periods > 1 and worst.setup.is_default_variant:
        parts.append(CATALOGUE[worst.published.algorithm].lead)
    parts.append("The paper also leaves out details, such as the units of its penalty.")
    return " ".join(filter(None, parts))


def penalty_sentences(samples: Iterable[Sample]) -> list[str]:
    """One for each penalty weight that these runs on one problem had."""
    users: dict[float, list[Sample]] = defaultdict(list)
    for sample in samples:
        if sample.penalty is not None:
            users[sample.penalty].append(sample)
    return [
        penalty_sentence(some[0].optimum, used, [s.title for s in some] if len(users) > 1 else ())
        for used, some in users.items()
    ]


def penalty_sentence(optimum: Optimum, used: float, users: Sequence[str] = ()) -> str:
    least, aim = optimum.least_exact_penalty, words.aim([optimum])
    text = f"The penalty weight {f'of {words.listed(users)} ' if users else ''}is {used:g}. "
    if np.isnan(least):
        return text + "The solver gave no multipliers, so it is not known whether that is enough."
    if least == 0 and optimum.case.choices:
        other = "another plan that violates a limit may still score better"
        return f"{text}No penalised limit binds at {aim}, but {other}."
    if least == 0:
        return f"{text}No penalised limit binds at {aim}, so a small weight is enough."
    text += f"Above {numbers.brief(least)}, it does not pay to violate a limit near {aim}."
    if used <= least:
        return text + " At this weight it does, so expect infeasible runs. Raise --penalty."
    return f"{text} A much larger weight slows the search." if used > 10 * least else text


def gap_sentence(sample: Sample) -> str:
    """In which hours an algorithm's gap arises, and which unused limit explains most of it."""
    optimum, parts, headroom = sample.optimum, sample.gap_by_hour, sample.mean_of("headroom")
    if parts is None or parts.sum() < gap_resolution(optimum) or optimum.case.choices:
        return ""
    sentences = []
    if len(parts) > 1 and not spread_note(optimum.case, optimum.objective):
        order = np.argsort(-parts)
        most = order[: np.argmax(parts[order].cumsum() >= parts.sum() / 2) + 1]
        hours = optimum.case.horizon.named((most + 1).tolist())
        share = min(100 * parts[most].sum() / parts.sum(), 100)
        sentences.append(f"{share:.0f}\xa0% of the gap arises in {hours}.")
    worth: dict[tuple[str, str], float] = defaultdict(float)
    for (kind, element, _, price), unused in zip(optimum.binding, headroom):
        duration = optimum.case.step_h if LIMIT_KINDS[kind].price_per.endswith("h") else 1.0
        duration = 1.0 if LIMIT_KINDS[kind].unit == "kWh" else duration
        worth[kind, element] += price * unused * duration * optimum.gap_per_unit
    if worth and worth[limit := max(worth, key=worth.__getitem__)] > parts.sum() / 10:
        aim, noun = words.aim([optimum]), optimum.case.horizon.noun
        cause = f"staying away from a limit that {aim} reaches: the {describe_limit(*limit)}"
        if limit[0] == "generation_max":
            cause = f"curtailing {limit[1]} in {noun}s when {aim} uses all of its power"
        share = min(100 * worth[limit] / parts.sum(), 100)
        sentences.append(f"About {share:.0f}\xa0% of the gap comes from {cause}.")
    return f"{sample.title}: {' '.join(sentences)}" if sentences else ""
