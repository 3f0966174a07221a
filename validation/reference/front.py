"""The exact front between two objectives: its points, and what their proofs rule out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cases import Answer, Case, Floats
from cases.objectives import Objective
from powerflow import Flow, Replay
from validation.reference.certificate import (
    CERTIFICATE_TOLERANCE,
    ROUND_OFF,
    Certificate,
    zero_level,
)
from validation.reference.optimum import Optimum

if TYPE_CHECKING:
    import pandas as pd

Pair = tuple[float, float]
NO_CAPS = math.inf, math.inf
TIE = 1e-9  # This share of one objective may be given up to break a tie in the other.


class Point(NamedTuple):
    """The best answer that was found for a weighted sum of the two objectives, under caps on them.

    No feasible answer that keeps the caps has a lower sum than the bound of the certificate.
    """

    flow: Flow
    objective: Objective  # This is the weighted sum.
    weights: Pair
    caps: Pair
    certificate: Certificate

    @property
    def certified(self) -> bool:
        return self.certificate.holds_for(self.flow, self.objective)

    @property
    def lower_bound(self) -> float | None:
        bound = self.certificate.bound
        return None if bound is None else min(bound, value_of(self.flow, self.objective))

    def to_record(self) -> dict[str, Any]:
        return self.flow.answer.to_record() | {
            "objective": self.objective,
            "weights": list(self.weights),
            "caps": [cap if math.isfinite(cap) else None for cap in self.caps],
            "bound": self.certificate.bound,
            "sensitivity": self.certificate.sensitivity,
        }

    @classmethod
    def from_record(cls, replay: Replay, record: dict[str, Any]) -> "Point":
        flow = replay(Answer.from_record(replay.case, record))
        if not flow.feasible:
            raise ValueError("a point of the front is infeasible")
        first, second = (math.inf if cap is None else cap for cap in record["caps"])
        certificate = Certificate(record["bound"], record["sensitivity"])
        objective = Objective(record["objective"])
        return cls(flow, objective, tuple(record["weights"]), (first, second), certificate)


def value_of(flow: Flow, objective: str) -> float:
    return float(flow.by_hour(objective).sum())


def values_of(flows: Iterable[Flow], objectives: Sequence[str]) -> Floats:
    """A row for each power flow, and a column for each objective."""
    rows = [[value_of(flow, name) for name in objectives] for flow in flows]
    return np.reshape(rows, (-1, len(objectives)))


def undominated(points: Sequence[Point], objectives: Sequence[str]) -> list[Point]:
    """The points that no other dominates, by their first objective. Of repeats, the first stays."""
    values = values_of((point.flow for point in points), objectives)
    slack = _slack(points[0].flow.case, objectives, values)
    kept: list[int] = []
    for k, row in enumerate(values):
        if not any((values[i] <= row + slack[k]).all() for i in kept):
            kept = [i for i in kept if not (row <= values[i] + TIE * abs(row)).all()] + [k]
    return [points[k] for k in sorted(kept, key=lambda k: values[k, 0])]


def _slack(case: Case, objectives: Sequence[str], values: Floats) -> Floats:
    """Values that differ by less than this count as equal."""
    zeros = [zero_level(case, name) for name in objectives]
    return np.maximum(CERTIFICATE_TOLERANCE * np.abs(values), zeros)


@dataclass(frozen=True)
class Front:
    """`points` run from the first objective's optimum to the second's.

    `side_points` are the other solves: they are not listed, but their bounds and answers count.
    """

    ends: tuple[Optimum, Optimum]
    points: list[Point]
    side_points: list[Point]
    unsolved: int  # At this many caps, the solver gave neither a proof nor a new answer.

    @property
    def case(self) -> Case:
        return self.ends[0].case

    @property
    def objectives(self) -> list[Objective]:
        return [Objective(end.objective) for end in self.ends]

    @property
    def values(self) -> Floats:
        return values_of((point.flow for point in self.points), self.objectives)

    @cached_property
    def certified(self) -> bool:
        return all(point.certified for point in self.points)

    def hold_to_bounds(self, flow: Flow, values: Floats) -> None:
        """Raises BoundViolation if this feasible power flow lies where a proof says none can."""
        for _, objective, (w1, w2), (cap1, cap2), certificate in self.points + self.side_points:
            if certificate.bound is None or values[0] > cap1 or values[1] > cap2:
                continue
            if w1 * values[0] + w2 * values[1] < certificate.bound:
                certificate.hold(flow, objective)

    def improved_by(self, flows: Iterable[Flow] = ()) -> "Front":
        """The front on which no point is dominated by a solved answer or by one of these flows.

        An answer that dominates a point keeps that point's caps, so it inherits the point's bound.
        """
        known = [point.flow for point in self.points + self.side_points]
        # A gain that comes from using the tolerance of the limits is no gain.
        known += [flow for flow in flows if flow.feasible and flow.worst_excess <= ROUND_OFF]
        values, points = values_of(known, self.objectives), []
        for point, own in zip(self.points, values):
            slack = _slack(self.case, self.objectives, own)
            no_worse = (values <= own + TIE * abs(own)).all(axis=1)
            better = np.flatnonzero(no_worse & (values < own - slack).any(axis=1))
            if len(better):
                point = point._replace(flow=known[min(better, key=lambda k: tuple(values[k]))])
                point.certificate.hold(point.flow, point.objective)
            points.append(point)
        if all(new is old for new, old in zip(points, self.points)):
            return self
        listed = undominated(points, self.objectives)
        others = [point for point in points if not any(point is kept for kept in listed)]
        first, second = (end.improved_by(known) for end in self.ends)
        return Front((first, second), listed, self.side_points + others, self.unsolved)

    def table(self) -> "pd.DataFrame":
        import pandas as pd

        table = pd.DataFrame(self.values, columns=self.objectives)
        table.insert(0, "point", range(1, len(table) + 1))
        return table.assign(
            certified=[point.certified for point in self.points],
            lower_bound=[point.lower_bound for point in self.points],
        )

    def dispatches(self) -> "pd.DataFrame":
        """The column `run` numbers the points, so that the table can be read back as answers."""
        import pandas as pd

        tables = {k: p.flow.answer.dispatch_table(self.case) for k, p in enumerate(self.points, 1)}
        return pd.concat(tables, names=["run"]).fillna(0.0).reset_index()

    def plans(self) -> "pd.DataFrame":
        import pandas as pd

        tables = {
            k: point.flow.answer.plan_table(self.case) for k, point in enumerate(self.points, 1)
        }
        return pd.concat(tables, names=["run"]).reset_index("run")

    def to_record(self) -> dict[str, Any]:
        return {
            "ends": [[end.objective, end.to_record()] for end in self.ends],
            "points": [point.to_record() for point in self.points],
            "side_points": [point.to_record() for point in self.side_points],
            "unsolved": self.unsolved,
        }

    @classmethod
    def from_record(cls, case: Case, record: dict[str, Any]) -> "Front":
        """The front that `to_record` gave, replayed again."""
        first, second = (Optimum.from_record(case, *end) for end in record["ends"])
        replay = Replay(case)
        points, side_points = (
            [Point.from_record(replay, point) for point in record[key]]
            for key in ("points", "side_points")
        )
        return cls((first, second), points, side_points, record["unsolved"])
