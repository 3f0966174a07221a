"""A study of fronts. Its one problem has two objectives, and its reference is the exact front."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from cases import Answer, Case, Floats, refusal
from validation.reference.front import Front
from validation.reference.indicators import Gauge, HypervolumeBracket, Indicators
from validation.reference.pareto import check_points, pareto_front, with_supporting_lines
from validation.runs.entrants import Entrant
from validation.runs.front_run import read_fronts, record_front_run
from validation.runs.run import ReferenceOptions, penalty_for
from validation.study.folder import StudyFolder
from validation.study.names import Name
from validation.study.parameters import Setup
from validation.study.plan import Record, StudyPlan
from validation.study.running import Execution, Yardstick, carry_out
from validation.study.statistics import mean_interval
from validation.study.stored import StoredStudy, Wanted, refusing_damage

if TYPE_CHECKING:
    import pandas as pd


class FrontStudyPlan(StudyPlan):
    """The objective of its problem is two names with a comma between them."""

    folder_name: ClassVar[str] = "pvgap-front"
    make_run = staticmethod(record_front_run)

    def read_outside_runs(self, entrant: Entrant, problem: tuple[Case, str]) -> list[Record]:
        assert entrant.results
        return read_fronts(entrant.results, *problem, entrant.overrides)


class FrontRun(NamedTuple):
    number: int
    indicators: Indicators
    seed: int | None
    evaluations: int | None
    seconds: float | None
    error: str | None


@dataclass(frozen=True)
class FrontSample:
    setup: Setup
    runs: list[FrontRun]
    bracket: HypervolumeBracket
    made_elsewhere: bool

    @property
    def name(self) -> Name:
        return self.setup.name

    @property
    def title(self) -> str:
        return self.name.title

    @property
    def finished(self) -> list[FrontRun]:
        """The runs that did not fail. One without a feasible point has a gap of 100 %."""
        return [run for run in self.runs if run.error is None]

    @cached_property
    def gaps(self) -> Floats:
        """The hypervolume gap of each run, in percent. It is infinite if the run failed."""
        gaps = [self.bracket.gaps_pct(run.indicators.hypervolume)[1] for run in self.runs]
        return np.where([run.error is None for run in self.runs], gaps, math.inf)

    @property
    def evaluations(self) -> float | None:
        return _mean(run.evaluations for run in self.runs)

    def row(self, run: FrontRun) -> dict[str, Any]:
        """A row of runs.csv."""
        indicators = run.indicators
        least, most = self.bracket.gaps_pct(indicators.hypervolume)
        measures = {
            "hypervolume_gap_pct": most,
            "least_hypervolume_gap_pct": least,
            "hypervolume": indicators.hypervolume,
            "igd_plus": indicators.igd_plus,
            "points": len(indicators.values),
            "feasible_points": len(indicators.feasible_values),
        }
        return {
            "algorithm": self.name.label,
            "run": run.number,
            **(measures if run.error is None else dict.fromkeys(measures)),
            **{key: getattr(run, key) for key in ("evaluations", "seconds", "seed", "error")},
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        """A row of summary.csv."""
        rows, gaps = list(map(self.row, self.finished)), self.gaps[np.isfinite(self.gaps)].tolist()
        low, high = mean_interval(self.gaps) or (None, None)
        return {
            "algorithm": self.name.label,
            "runs": len(self.runs),
            "failed_runs": len(self.runs) - len(rows),
            "best_gap_pct": min(gaps, default=None),
            "mean_gap_pct": _mean(gaps),
            "worst_gap_pct": max(gaps, default=None),
            "std_gap_pct": float(np.std(gaps, ddof=1)) if len(gaps) > 1 else None,
            "mean_gap_low_pct": low,
            "mean_gap_high_pct": None if high is None else min(high, 100.0),
            "least_mean_gap_pct": _mean(row["least_hypervolume_gap_pct"] for row in rows),
            "mean_igd_plus": _mean(row["igd_plus"] for row in rows),
            "points": sum(row["points"] for row in rows),
            "feasible_points": sum(row["feasible_points"] for row in rows),
            "evaluations": self.evaluations,
            "seconds": _mean(run.seconds for run in self.runs),
        }


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None


@dataclass(frozen=True)
class FrontStudy:
    gauge: Gauge
    bracket: HypervolumeBracket
    samples: list[FrontSample]
    about: Mapping[str, Any]
    folder: Path

    @property
    def front(self) -> Front:
        return self.gauge.front

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each algorithm."""
        return self._table([sample.summary for sample in self.samples])

    @property
    def runs(self) -> "pd.DataFrame":
        """A row for each run."""
        rows = [sample.row(run) for sample in self.samples for run in sample.runs]
        counts = ("points", "feasible_points", "evaluations", "seed")
        return self._table(rows).astype(dict.fromkeys(counts, "Int64"))

    @property
    def points(self) -> "pd.DataFrame":
        """A row for each point of each run. An infeasible point has no values."""
        import pandas as pd

        rows = [
            (sample.name.label, run.number, k, bool(pd.notna(first)), first, second)
            for sample in self.samples
            for run in sample.finished
            for k, (first, second) in enumerate(run.indicators.values, 1)
        ]
        columns = ["algorithm", "run", "point", "feasible", *self.front.objectives]
        return pd.DataFrame(rows, columns=columns)

    def _table(self, rows: list[Record]) -> "pd.DataFrame":
        import pandas as pd

        case = self.front.case
        problem = {"case": case.name, "objectives": ",".join(self.front.objectives)}
        caveat = {"reconstruction": bool(case.source.reconstruction)}
        return pd.DataFrame([problem | row | caveat for row in rows])


def run_front_study(plan: FrontStudyPlan, execution: Execution, points: int) -> FrontStudy:
    check_points(points)
    ((case, objectives),) = plan.problems

    def yardsticks(earlier: list[Record]) -> list[Yardstick]:
        front, record = _exact_front(
            case, objectives, points, execution.reference_options, *earlier
        )
        return [Yardstick(record, max(map(penalty_for, front.ends)), None)]

    return carry_out(plan, execution, yardsticks, read_front_study)


def _exact_front(
    case: Case, objectives: str, points: int, options: ReferenceOptions, earlier: Record
) -> tuple[Front, Record]:
    """A stored front stands, unless other points are asked for, or more time may certify it."""
    with suppress(LookupError, TypeError, ValueError):
        front = Front.from_record(case, earlier)
        is_proved = front.certified and not front.unsolved
        could_improve = not is_proved and options.time_limit > earlier["time_limit"]
        if earlier["points_asked"] == points and not could_improve:
            return front, earlier
    solving = options.solver, options.progress, options.time_limit
    front = pareto_front(case, objectives.split(","), points, *solving)
    front = with_supporting_lines(front, *solving)
    return front, front.to_record() | {"points_asked": points, "time_limit": options.time_limit}


def read_front_study(
    folder: StudyFolder, is_wanted: Wanted = lambda key: True, control: str | None = None
) -> FrontStudy:
    """Every point of the exact front and of each run is replayed again."""
    with refusing_damage(folder):
        stored = StoredStudy(folder, is_wanted)
        ((case, _),), records = stored.problems, stored.runs(0)
        about = stored.about(sum(map(len, records.values())), control)
        if (record := folder.optimum(0)) is None:
            raise refusal(folder.path, "the exact front is missing", "Run its command again.")
        record["ends"] = [(stored.as_typed(name), end) for name, end in record["ends"]]
        made = (run for numbered in records.values() for run in numbered.values())
        known = (Answer.from_record(case, one) for run in made for one in run.get("front", ()))
        gauge = Gauge(Front.from_record(case, record), known)
        runs = {
            entrant: [_measured(number, run, gauge) for number, run in numbered.items()]
            for (_, entrant), numbered in records.items()
        }
        bracket = gauge.bracket([run.indicators for some in runs.values() for run in some])
        samples = []
        for entrant, some in runs.items():
            algorithm = stored.algorithms[entrant]
            settings = algorithm["defaults"] | algorithm["settings"][0]
            setup = Setup(stored.names[entrant], algorithm["builtin"], settings)
            samples.append(FrontSample(setup, some, bracket, algorithm["made_elsewhere"]))
        about["penalty"] = stored.inputs["penalties"][0]
    return FrontStudy(gauge, bracket, samples, about, folder.path)


def _measured(number: int, record: Record, gauge: Gauge) -> FrontRun:
    answers = [] if "error" in record else record["front"]
    indicators = gauge.measure(Answer.from_record(gauge.front.case, one) for one in answers)
    details = {key: record.get(key) for key in ("seed", "evaluations", "seconds", "error")}
    return FrontRun(number, indicators, **details)
