"""The judged runs of one algorithm on one problem."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cases import Answer, Case, Floats
from cases.answer_readers.claims import Claim
from cases.answer_readers.printed_plan import plan_as_text
from powerflow import Flow, Replay
from validation.reference.certificate import zero_level
from validation.reference.optimum import Optimum
from validation.study.names import Name
from validation.study.parameters import Setup
from validation.study.placement import placement
from validation.study.statistics import RESOLUTION_PCT, expected_evaluations, mean_interval
from validation.verdicts.verdict import Verdict

TARGETS_PCT = (1.0, 0.1, 0.01)


@dataclass(frozen=True)
class Entry:
    """One run. It keeps what the report needs of its power flow, which would not fit for all."""

    run: int
    seed: int | None = None
    evaluations: int | None = None
    seconds: float | None = None
    error: str | None = None
    value: float | None = None
    gap: float = np.inf  # It is infinite unless the run is feasible.
    answer: Answer | None = None
    by_hour: Floats | None = None
    headroom: Floats | None = None  # It has a value for each limit that binds at the optimum.
    # A row has a number of evaluations and a gap.
    history: Floats = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.gap))

    @property
    def dispatch_kw(self) -> Floats | None:
        return self.answer.kw if self.answer else None

    def evaluations_to(self, target: float) -> float:
        """Infinite unless the run ended feasible and within the target."""
        reached = self.history[self.history[:, 1] <= target]
        return reached[0, 0] if len(reached) and self.gap <= target else np.inf


def _plan_text(case: Case, answer: Answer) -> str:
    """As `pvgap check --plan` reads it. A plan of PV units alone does not name their kind."""
    if answer.open_lines is None and all(site.kind == "pv" for site in answer.plan):
        return ", ".join(plan_as_text(case, [site]).removeprefix("pv ") for site in answer.plan)
    return plan_as_text(case, answer.plan, answer.open_lines)


def gap_resolution(optimum: Optimum) -> float:
    """A smaller gap cannot be told from zero."""
    if optimum.gap_is_absolute:
        return zero_level(optimum.case, optimum.objective) or RESOLUTION_PCT
    return RESOLUTION_PCT


def reduction_pct(optimum: Optimum, value: float | None) -> float | None:
    """How far a value lies under that of the base case. A base case of zero has no percentages."""
    base = optimum.base
    if value is None or base is None or abs(base) <= zero_level(optimum.case, optimum.objective):
        return None
    return 100 * (base - value) / abs(base)


def judged_entry(run: int, verdict: Verdict, record: Mapping[str, Any]) -> Entry:
    optimum, flow = verdict.reference, verdict.flow
    assert optimum is not None
    effort: dict[str, Any] = {key: record.get(key) for key in ("seed", "evaluations", "seconds")}
    history = np.array(record.get("history", []), float).reshape(-1, 2)
    history[:, 1] = optimum.gap(history[:, 1])
    if (gap := verdict.gap_pct) is None:
        return Entry(run, **effort, value=verdict.value, answer=flow.answer, history=history)
    if effort["evaluations"] is not None:
        history = np.vstack([history, [effort["evaluations"], gap]])
    excess = {
        (limit.kind, element): row
        for limit in flow.limits
        for element, row in zip(limit.elements, limit.excess)
    }
    # A limit on a new unit is not there in a run that built elsewhere.
    headroom = [
        -excess[kind, element].take(hour - 1, mode="clip") if (kind, element) in excess else np.nan
        for kind, element, hour, _ in optimum.binding
    ]
    return Entry(
        run,
        **effort,
        value=verdict.value,
        gap=gap,
        answer=flow.answer,
        by_hour=flow.by_hour(optimum.objective),
        headroom=np.array(headroom),
        history=history,
    )


class Ranked(Protocol):
    """What a ranking needs of the runs of one algorithm, on a single optimum or on a front."""

    @property
    def title(self) -> str: ...
    @property
    def gaps(self) -> Floats: ...  # An infeasible or failed run has an infinite gap.
    @property
    def evaluations(self) -> float | None: ...  # This is the mean number in a run.
    @property
    def made_elsewhere(self) -> bool: ...


@dataclass(frozen=True)
class Sample:
    optimum: Optimum
    name: Name
    form: str
    entries: list[Entry]
    settings: Mapping[str, Any] = field(default_factory=dict)
    published: Claim | None = None
    made_elsewhere: bool = False  # The course of such runs is unknown.
    penalty: float | None = None
    builtin: str | None = None  # One of our algorithms has this name in the catalogue.
    is_as_published: bool = False  # If so, it had the paper's parameters and stopping rules.
    position: int | None = None  # Its place among the study's algorithms gives its colour.

    @property
    def algorithm(self) -> str:
        return self.name.label

    @property
    def title(self) -> str:
        return self.name.title

    @property
    def evaluations(self) -> float | None:
        """The mean number in a run."""
        return self.mean_of("evaluations", self.entries)

    @property
    def setup(self) -> Setup:
        return Setup(self.name, self.builtin, self.settings)

    @cached_property
    def gaps(self) -> Floats:
        """For ranks and tests. Gaps to an optimum of zero are scaled to the same resolution."""
        scale = RESOLUTION_PCT / gap_resolution(self.optimum)
        return scale * np.array([entry.gap for entry in self.entries])

    @cached_property
    def feasible(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.feasible]

    @property
    def best(self) -> Entry | None:
        return min(self.feasible, key=lambda entry: entry.gap, default=None)

    @cached_property
    def best_flow(self) -> Flow | None:
        return Replay(self.optimum.case)(self.best.answer) if self.best else None

    def has_best_buses(self, entry: Entry) -> bool:
        """Whether a run chose the optimum's buses and open lines, or others that are as good."""
        if not entry.feasible or entry.answer is None:
            return False
        case, best = self.optimum.case, self.optimum.answer
        is_as_good = entry.gap < gap_resolution(self.optimum)
        return is_as_good or placement(case, entry.answer) == placement(case, best)

    def to_bound(self, value: float | None) -> float | None:
        """The gap to the lower bound, which the true gap cannot exceed."""
        high = math.inf if value is None else self.optimum.gap_range(value)[1]
        return high if math.isfinite(high) else None

    def row(self, entry: Entry) -> dict[str, Any]:
        """A row of runs.csv."""
        case = self.optimum.case
        row = {
            "case": case.name,
            "objective": self.optimum.objective,
            "algorithm": self.algorithm,
            "run": entry.run,
            "value": entry.value,
            "feasible": entry.feasible,
            "gap_pct": entry.gap if entry.feasible else None,
            "evaluations": entry.evaluations,
            "seconds": entry.seconds,
            "form": self.form,
            "seed": entry.seed,
            "error": entry.error,
            "reconstruction": bool(case.source.reconstruction),
            "gap_to_bound_pct": self.to_bound(entry.value) if entry.feasible else None,
        }
        if case.choices:
            row["plan"] = entry.answer and _plan_text(case, entry.answer)
        return row

    def mean_of(self, name: str, entries: list[Entry] | None = None) -> Any:
        """The mean of an entry's field, by default over the feasible runs; None without any."""
        values = [getattr(entry, name) for entry in (self.feasible if entries is None else entries)]
        known = [value for value in values if value is not None]
        return np.mean(known, axis=0) if known else None

    @property
    def gap_by_hour(self) -> Floats | None:
        """The mean gap in parts that add up to it."""
        optimum, by_hour = self.optimum, self.mean_of("by_hour")
        if by_hour is None:
            return None
        return (by_hour - optimum.flow.by_hour(optimum.objective)) * optimum.gap_per_unit

    def hits(self, target: float) -> Floats:
        return np.array([entry.evaluations_to(target) for entry in self.entries])

    @cached_property
    def summary(self) -> dict[str, Any]:
        """A row of summary.csv. Values and gaps are of the feasible runs."""
        optimum, published = self.optimum, self.published
        values = np.array([entry.value for entry in self.feasible])
        mean, evaluations = self.mean_of("value"), self.evaluations
        gaps = np.array([entry.gap for entry in self.entries])
        low, high = mean_interval(gaps) or (None, None)
        row = {
            "case": optimum.case.name,
            "objective": optimum.objective,
            "algorithm": self.algorithm,
            "form": self.form,
            "runs": len(self.entries),
            "feasible_runs": len(self.feasible),
            "failed_runs": sum(entry.error is not None for entry in self.entries),
            "base": optimum.base,
            "optimum": optimum.value,
            "lower_bound": optimum.lower_bound,
            "certified": optimum.certified,
            "best": min(values, default=None),
            "mean": mean,
            "worst": max(values, default=None),
            "std": values.std(ddof=1) if len(values) > 1 else None,
            "best_gap_pct": self.best and self.best.gap,
            "mean_gap_pct": self.mean_of("gap"),
            "mean_gap_low_pct": low,
            "mean_gap_high_pct": high,
            "gap_unit": optimum.gap_unit,
            "saving_captured": None if mean is None else optimum.saving_captured(mean),
            "evaluations": evaluations,
            "seconds": self.mean_of("seconds", self.entries),
            "published": published and published.value,
            "published_gap_pct": published and optimum.gap(published.value),
            "reconstruction": bool(optimum.case.source.reconstruction),
        }
        # A run that raised left no count, so it is charged the others' mean.
        spent = np.array([entry.evaluations or evaluations or 0 for entry in self.entries])
        for target in TARGETS_PCT:
            row[f"success_{target:g}"] = (gaps <= target).mean()
            expected = expected_evaluations(self.hits(target), spent)
            row[f"expected_evaluations_{target:g}"] = expected if np.isfinite(expected) else None
        row["penalty"] = self.penalty
        row["best_gap_to_bound_pct"] = self.to_bound(row["best"])
        row["mean_gap_to_bound_pct"] = self.to_bound(mean)
        if optimum.case.choices:
            row["runs_with_best_buses"] = sum(map(self.has_best_buses, self.entries))
        for key in ("best", "mean", "optimum"):
            row[f"{key}_reduction_pct"] = reduction_pct(optimum, row[key])
        is_zero = row["std"] is None or abs(mean) <= zero_level(optimum.case, optimum.objective)
        row["std_pct"] = None if is_zero else 100 * row["std"] / abs(mean)
        return row
