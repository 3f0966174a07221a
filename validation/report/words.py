"""Names and phrases that the report, the terminal and Jupyter share."""

from collections.abc import Iterable, Sequence

import numpy as np

from cases import Case, Site
from validation.reference.optimum import Optimum
from validation.report import numbers
from validation.report.values import title
from validation.study.placement import describe_choice
from validation.study.samples import Ranked, gap_resolution


def listed(items: Iterable[str], last: str = "and") -> str:
    *first, final = list(dict.fromkeys(items))
    return f"{', '.join(first)} {last} {final}" if first else final


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def sentence(text: str, end: str = ".") -> str:
    return text[:1].upper() + text[1:] + end


def problem_name(optimum: Optimum) -> str:
    return f"{optimum.case.title}, {title(optimum.case, optimum.objective)}"


def feeder(case: Case) -> str:
    kind = "unbalanced" if case.circuit else case.kind.upper()
    parts = [f"{kind} feeder with {sum(not bus.open_end for bus in case.buses)} buses"]
    if case.depends_on_voltage:
        parts.append("loads that depend on voltage")
    if len(case.horizon.chains) > 1:
        parts.append(counted(len(case.horizon.chains), "scenario"))
    for choice in case.choices:
        is_open = any(
            choice is group and group.min_count < group.count for group in case.unit_choices
        )
        most = "up to " if is_open else ""
        parts.append(most + describe_choice(choice))
    return f"{case.title} ({', '.join(parts)})"


def is_one_day(case: Case) -> bool:
    return case.periods > 1 and case.periods * case.step_h <= 24


def aim(optima: Sequence[Optimum]) -> str:
    """What gaps are measured from. Only a certified answer is ever called the optimum."""
    is_certified = all(optimum.certified for optimum in optima)
    return "the optimum" if is_certified else "the best known answer"


def aim_label(optima: Sequence[Optimum]) -> str:
    """The same in short, for a row, a column or a legend."""
    return "Optimum" if all(optimum.certified for optimum in optima) else "Best known"


def bound_gap(optimum: Optimum) -> str:
    """How far the lower bound lies under the best known value, in the unit of the gaps."""
    bound = optimum.lower_bound
    if bound is None:
        return numbers.MISSING
    return with_unit(gap(optimum, 2 * optimum.value - bound), optimum.gap_unit)


def on_the_bound(optimum: Optimum) -> str:
    """The sentences that go with any gaps to an answer that is not certified."""
    if optimum.certified:
        return ""
    text = "The gaps are to the best known answer, which is not certified."
    if optimum.lower_bound is None:
        return f"{text} There is no lower bound."
    return f"{text} The lower bound lies {bound_gap(optimum)} under it."


def gap(optimum: Optimum, value: float | None) -> str:
    """The gap of a value to the best known one, without its unit."""
    if value is None:
        return numbers.MISSING
    shown = numbers.brief if optimum.gap_is_absolute else numbers.gap
    return shown(without_noise(optimum, optimum.gap(value)), 4)


def without_noise(optimum: Optimum, gap: float) -> float:
    """A gap to zero keeps its digits however small it is, so its round-off must be removed."""
    return 0.0 if optimum.gap_is_absolute and abs(gap) < gap_resolution(optimum) else gap


def gap_heading(optimum: Optimum, name: str = "Gap") -> str:
    """A plain "gap" is always one to a certified optimum."""
    return with_gap_unit(optimum, name if optimum.certified else f"{name} to {aim([optimum])}")


def with_gap_unit(optimum: Optimum, heading: str) -> str:
    return f"{heading} ({optimum.gap_unit})" if optimum.gap_unit else heading


def size(site: Site, decimals: int) -> str:
    powers = {"kW": site.kw, "kvar": site.kvar}
    parts = [f"{numbers.size(x, decimals)} {unit}" for unit, x in powers.items() if x]
    return " and ".join(parts) or "no size"


def one_by_one(cases: Iterable[Case]) -> str:
    """The name of the search that takes each period as a problem of its own."""
    are_hours = all(case.horizon.noun == "hour" for case in cases)
    return "hour by hour" if are_hours else "period by period"


def period_name(case: Case, period: int) -> str:
    """`period` counts from 0."""
    name = case.horizon.named([period + 1])
    return f"{name} ({case.scenario[period]})" if case.scenario else name


def evaluations(samples: Sequence[Ranked]) -> str:
    """The mean number in a run."""
    counts = [sample.evaluations for sample in samples]
    if None in counts and samples[0].made_elsewhere:
        return "unknown"
    known = [count for count in counts if count is not None]
    return numbers.count(float(np.mean(known)) if known else None)


def with_unit(gap: str, unit: str) -> str:
    return f"{gap} {unit}".strip()
