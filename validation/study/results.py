"""A study's results. Every stored answer is replayed again whenever a folder is opened."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cases import Answer, refusal
from cases.display import Displayed
from cases.errors import whole_number
from powerflow import Replay
from validation.reference.optimum import Optimum
from validation.study.folder import StudyFolder
from validation.study.parameters import is_as_published
from validation.study.plan import OWN_PENALTY, WHOLE_DAY, Record, has_a_front
from validation.study.samples import Entry, Sample, judged_entry
from validation.study.stored import StoredStudy, Wanted, refusing_damage
from validation.verdicts.audit import published_for
from validation.verdicts.verdict import Verdict

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Study(Displayed):
    """The judged runs of a study. `summary` and `runs` are the tables of its two CSV files.

    Attributes:
        folder: Where the study and its report are stored.

    Example:
        >>> import tempfile, pvgap
        >>> results = pvgap.study("dc21-40", "losses", "de", runs=2, out=tempfile.mkdtemp())
        >>> results.runs.feasible.tolist()
        [True, True]
    """

    samples: list[Sample]
    about: Mapping[str, Any] = field(default_factory=dict)
    folder: Path | None = None
    # These optima, by the position of their problem, are better than the stored ones.
    improved: Mapping[int, Optimum] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Study of {sum(len(s.entries) for s in self.samples)} runs in {self.folder}>"

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each algorithm on each problem."""
        import pandas as pd

        return pd.DataFrame([sample.summary for sample in self.samples])

    @property
    def runs(self) -> "pd.DataFrame":
        """A row for each run."""
        import pandas as pd

        rows = [sample.row(entry) for sample in self.samples for entry in sample.entries]
        gaps = dict.fromkeys(("gap_pct", "gap_to_bound_pct"), float)
        return pd.DataFrame(rows).astype({"evaluations": "Int64", "seed": "Int64", **gaps})

    @property
    def optima(self) -> list[Optimum]:
        """The reference of each problem."""
        return list(dict.fromkeys(sample.optimum for sample in self.samples))

    @property
    def forms(self) -> list[str]:
        """How the horizon was searched: "whole-day", "hourly" or both."""
        return list(dict.fromkeys(sample.form for sample in self.samples))

    def rivals(self, optimum: Optimum, form: str) -> list[Sample]:
        return [s for s in self.samples if s.optimum is optimum and s.form == form]


def open_study(
    path: str | os.PathLike[str], runs: int | None = None, *, control: str | None = None
) -> Study:
    """Read the study in a folder, whether it is finished or not. No stored code is executed.

    Args:
        path: A folder that `pvgap study` wrote.
        runs: Read only this many runs of each algorithm. By default, all are read.
        control: The algorithm to test against each of the others, as for `study`.

    Returns:
        The study, with every stored answer replayed and judged again.

    Example:
        >>> import tempfile, pvgap
        >>> folder = tempfile.mkdtemp()
        >>> _ = pvgap.study("dc21-40", "losses", "de", runs=3, budget=300, out=folder)
        >>> len(pvgap.open_study(folder, runs=2).runs)
        2
    """
    if not isinstance(path, str | os.PathLike):
        raise refusal("path", f"it is {path!r}", "Give the folder of a study.")
    if runs:
        whole_number("runs", runs, least=1)
    if not isinstance(control, str | None):
        raise refusal("control", f"it is {control!r}", "Give the name of an algorithm.")
    return read_study(StudyFolder(Path(path)), lambda key: not runs or key.run <= runs, control)


def read_study(folder: StudyFolder, is_wanted: Wanted, control: str | None = None) -> Study:
    """A problem that no run has reached yet is left out."""
    samples, improved = [], {}
    with refusing_damage(folder):
        stored = StoredStudy(folder, is_wanted)
        if has_a_front(stored.inputs):
            cure = "Read its runs.csv, or write its report again with 'pvgap report'."
            raise refusal(folder.path, "it holds a study of fronts", cure)
        for problem, (case, objective) in enumerate(stored.problems):
            record, runs = folder.optimum(problem), stored.runs(problem)
            if record is None or not runs:
                continue
            optimum = Optimum.from_record(case, case.objective(objective), record)
            records = (run for numbered in runs.values() for run in numbered.values())
            replay = Replay(case)
            if (better := _improved(optimum, records, replay)) is not optimum:
                optimum = improved[problem] = better
            for (form, entrant), numbered in runs.items():
                entries = [_entry(k, run, optimum, replay) for k, run in numbered.items()]
                sample = Sample(optimum, stored.names[entrant], form, entries, position=entrant)
                samples.append(_described(sample, stored.inputs, problem))
        about = stored.about(sum(len(sample.entries) for sample in samples), control)
    return Study(samples, about, folder.path, improved)


def _described(sample: Sample, inputs: Record, problem: int) -> Sample:
    """The sample, with all that the study knows of how it was run."""
    algorithm, case = inputs["algorithms"][sample.position], sample.optimum.case
    settings = algorithm["settings"][problem]
    if algorithm["made_elsewhere"]:
        return replace(sample, settings=settings, made_elsewhere=True)
    published = published_for(case, sample.optimum.objective) if sample.form == WHOLE_DAY else {}
    return replace(
        sample,
        builtin=algorithm["builtin"],
        settings=algorithm["defaults"] | settings,
        published=published.get(algorithm["builtin"]),
        is_as_published=algorithm["builtin"] in published
        and is_as_published(algorithm["builtin"], settings, case, inputs),
        penalty=float(settings.get(OWN_PENALTY, inputs["penalties"][problem])),
    )


def _improved(optimum: Optimum, records: Iterable[Record], replay: Replay) -> Optimum:
    if optimum.certified:
        return optimum
    flows = (replay(Answer.from_record(optimum.case, r)) for r in records if "error" not in r)
    feasible = (flow for flow in flows if flow.feasible)
    best = min(feasible, key=lambda flow: flow.value(optimum.objective) or 0.0, default=None)
    better = optimum.improved_by([best]) if best else optimum
    for note in [note for note in better.notes if note not in optimum.notes]:
        warnings.warn(f"{optimum.case.title}, {optimum.objective}: {note}", stacklevel=5)
    return better


def _entry(run: int, record: Record, optimum: Optimum, replay: Replay) -> Entry:
    if "error" in record:
        return Entry(run, record["seed"], error=record["error"])
    flow = replay(Answer.from_record(optimum.case, record))
    return judged_entry(run, Verdict(flow, optimum.objective, optimum), record)
