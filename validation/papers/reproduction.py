"""Runs a paper's protocol as a study, and pairs each printed row with ours."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cases import Case, Floats, load_case
from metaheuristics.options import RunOptions
from powerflow import Flow, Replay
from powerflow.snapshots import Snapshots
from validation.papers.paper import BASE_CASE, Paper, PrintedRow, PrintedTable
from validation.reference.optimum import Optimum
from validation.report import numbers
from validation.report.printing import decimals_for
from validation.runs.entrants import enter
from validation.runs.task import quiet_single_thread
from validation.study.plan import WHOLE_DAY, StudyPlan
from validation.study.results import Study
from validation.study.running import Execution, run_study
from validation.study.samples import Sample, reduction_pct

CONFIDENCE = 0.95
SIMILAR_GAPS = 2  # Gaps that agree differ by at most this factor.
FLOWS_PER_RUN = 10  # The papers time 1,000 power flows, and make 100 runs.


class Finding(Enum):
    """How our result stands to a published one."""

    AGREES = "agrees"
    AMONG_OUR_RUNS = "among our runs"
    BETTER = "ours is better"
    WORSE = "ours is worse"
    NOT_SETTLED = "not settled"


class Extreme(NamedTuple):
    """The lowest or the highest value of a day, with its place and hour."""

    value: float
    place: str
    hour: str

    def __str__(self) -> str:
        return f"{self.value:.4f}/{self.place}/{self.hour}"


@dataclass(frozen=True)
class Row:
    """A printed row beside ours. Only that of an algorithm has a sample and a finding."""

    optimum: Optimum
    title: str
    printed: Mapping[str, str]
    ours: Mapping[str, Any]
    sample: Sample | None = None
    finding: Finding | None = None

    @property
    def problem(self) -> str:
        return f"{self.optimum.case.name} {self.optimum.objective}"

    @property
    def published(self) -> float:
        return float(self.printed["value"])

    @property
    def is_second_reading(self) -> bool:
        """Whether its algorithm already has a row, and here ran with another rule."""
        return self.sample is not None and self.sample.algorithm != self.sample.builtin


@dataclass(frozen=True)
class Reproduction:
    """A paper, and the study that repeats it."""

    paper: Paper
    study: Study
    runs: int

    @property
    def flows(self) -> int:
        """So many power flows are timed with each method."""
        return FLOWS_PER_RUN * self.runs

    @cached_property
    def rows(self) -> dict[int, list[Row]]:
        """The rows of each table, by its number."""
        return {
            table.number: [row for printed in table.rows for row in self._beside(printed, table)]
            for table in self.paper.tables
        }

    @cached_property
    def results(self) -> list[Row]:
        """A row for each algorithm on each problem, from the first table that prints it."""
        first: dict[int, Row] = {}
        for row in (row for rows in self.rows.values() for row in rows if row.sample):
            first.setdefault(id(row.sample), row)
        return list(first.values())

    @property
    def optima(self) -> list[Optimum]:
        return list(dict.fromkeys(row.optimum for row in self.results))

    def _beside(self, printed: PrintedRow, table: PrintedTable) -> Iterator[Row]:
        samples = [
            sample
            for sample in self.study.samples
            if (sample.optimum.case.name, sample.optimum.objective) == printed[:2]
        ]
        optimum = samples[0].optimum
        if printed.algorithm == BASE_CASE:
            yield Row(optimum, "Base case", printed.cells, of_flow(optimum.base_flow, optimum))
        elif method := table.methods.get(printed.algorithm):
            flow = Replay(optimum.case, method)()
            ours = of_flow(flow, optimum) | {"iterations": flow.iterations}
            ours["milliseconds"] = flow_milliseconds(optimum.case, method, self.flows)
            yield Row(optimum, printed.algorithm, printed.cells, ours)
        for sample in samples:
            if sample.builtin == printed.algorithm:
                ours = of_sample(sample, self.paper)
                found = finding(self.paper.all_cells(printed), sample, self.paper)
                yield Row(optimum, sample.title, printed.cells, ours, sample, found)


def reproduce(paper: Paper, runs: int, seed: int, execution: Execution) -> Reproduction:
    problems = [(case := load_case(name), case.objective(aim)) for name, aim in paper.problems]
    entrants = enter(paper.algorithms, paper.preset, paper.settings)
    plan = StudyPlan(problems, entrants, [WHOLE_DAY], runs, RunOptions(seed=seed), solver=None)
    study = run_study(plan, execution)
    # The folder may also hold the runs of another paper, or others that the user has added.
    labels = [entrant.label for entrant in entrants]
    samples = [
        sample
        for sample in study.samples
        if sample.algorithm in labels
        and (sample.optimum.case.name, sample.optimum.objective) in paper.problems
    ]
    samples.sort(key=lambda s: labels.index(s.algorithm))
    return Reproduction(paper, Study(samples, study.about, study.folder), runs)


def of_flow(flow: Flow, optimum: Optimum) -> dict[str, Any]:
    """The quantities that papers print of one answer."""
    case, value = flow.case, flow.value(optimum.objective)
    buses, lines = [bus.name for bus in case.buses], [line.name for line in flow.lines]
    quantities: dict[str, Any] = {
        "value": value,
        "reduction": reduction_pct(optimum, value),
        "v_min": extreme(flow.voltage_pu, buses, lowest=True),
        "v_max": extreme(flow.voltage_pu, buses),
        "loading": extreme(flow.loading_pct, lines),
    }
    if case.periods == 1:
        powers = {f"bus {d.bus}": kw for d, kw in zip(case.devices, flow.dispatch_kw[:, 0])}
        powers["total"] = sum(powers.values())
        decimals = decimals_for(flow, 2, with_dispatch=True)  # Fewer would exceed the cap.
        quantities |= {name: numbers.fixed(kw, decimals) for name, kw in powers.items()}
    return quantities


def extreme(values: Floats, places: list[str], lowest: bool = False) -> Extreme:
    """`values` has a row for each place. A value that never changes holds in "All" hours."""
    place, period = np.unravel_index(values.argmin() if lowest else values.argmax(), values.shape)
    hour = str(period + 1) if np.ptp(values[place]) else "All"
    return Extreme(float(values[place, period]), places[place], hour)


def of_sample(sample: Sample, paper: Paper) -> dict[str, Any]:
    """The statistics of the feasible runs. What only one answer has comes from the best run."""
    summary, value = sample.summary, our_value(sample, paper)
    return (of_flow(sample.best_flow, sample.optimum) if sample.best_flow else {}) | {
        "value": value,
        "reduction": reduction_pct(sample.optimum, value),
        "std": summary["std_pct"],
        "seconds": summary["seconds"],
        "distance": None if value is None else math.hypot(value, summary["seconds"]),
    }


def compares_best(paper: Paper) -> bool:
    """A printed dispatch is set beside our best run, and any other value beside our mean."""
    return paper.statistic == "one dispatch"


def our_value(sample: Sample, paper: Paper) -> float | None:
    return sample.summary["best" if compares_best(paper) else "mean"]


def margin(printed: str, case: Case) -> float:
    """How far a value may differ from a printed one, for its digits and the doubt in the data."""
    rounding, source = 0.5 * 10.0 ** -len(printed.partition(".")[2]), case.source
    return rounding + source.uncertainty_absolute + source.uncertainty_relative * float(printed)


def finding(printed: Mapping[str, str], sample: Sample, paper: Paper) -> Finding:
    """A few scattered runs fit almost any mean, so agreement also needs gaps of a similar size."""
    published, ours = float(printed["value"]), our_value(sample, paper)
    if ours is None:
        return Finding.NOT_SETTLED
    summary, digits = sample.summary, margin(printed["value"], sample.optimum.case)
    error = 0.0 if compares_best(paper) else sampling_error(printed, sample, paper.runs)
    low, high = sorted(sample.optimum.gap(value) for value in (ours, published))
    difference = abs(ours - published) - digits
    if difference <= 0 or (difference <= error and high <= SIMILAR_GAPS * low):
        return Finding.AGREES
    if paper.statistic != "mean" and summary["best"] <= published <= summary["worst"]:
        return Finding.AMONG_OUR_RUNS
    if difference <= error:
        return Finding.NOT_SETTLED
    return Finding.BETTER if ours < published else Finding.WORSE


def sampling_error(printed: Mapping[str, str], sample: Sample, their_runs: int) -> float:
    """The largest difference of the two means that Student's t-test would put down to chance."""
    from scipy import stats

    our_runs, our_std = len(sample.feasible), sample.summary["std"] or 0.0
    their_std = float(printed["std"]) / 100 * float(printed["value"])
    freedom = our_runs + their_runs - 2
    variance = ((our_runs - 1) * our_std**2 + (their_runs - 1) * their_std**2) / freedom
    quantile = float(stats.t.ppf((1 + CONFIDENCE) / 2, freedom))
    return quantile * math.sqrt(variance * (1 / our_runs + 1 / their_runs))


def flow_milliseconds(case: Case, method: str, count: int) -> float:
    """The time to solve the base case. Other programs disturb the shortest time least."""
    solver, seconds = Replay(case, method).method, []
    snapshots = Snapshots.idle(np.arange(case.periods), len(case.devices))
    with quiet_single_thread():
        for _ in range(count):
            started = time.perf_counter()
            solver.solve(snapshots)
            seconds.append(time.perf_counter() - started)
    return 1000 * min(seconds)
