"""A study's results. Every stored answer is replayed again whenever a folder is opened."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cases import Answer, Case, InputError, refusal
from cases.arguments import whole_number
from cases.display import Displayed
from powerflow import Replay
from validation.reference.optimum import Optimum
from validation.study.folder import StudyFolder, damaged
from validation.study.names import names_of
from validation.study.plan import WHOLE_DAY, Record, run_keys
from validation.study.samples import Entry, Sample, judged_entry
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
    improved: list[Optimum] = field(default_factory=list)  # on the stored ones, by these runs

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


def open_study(path: str | os.PathLike[str], runs: int | None = None) -> Study:
    """Read the study in a folder, whether it is finished or not. No stored code is executed.

    Args:
        path: A folder that `pvgap study` wrote.
        runs: Read only this many runs of each algorithm. By default, all are read.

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
    return read_study(StudyFolder(Path(path)), lambda position: runs)


def read_study(folder: StudyFolder, most_runs: Callable[[int], int | None]) -> Study:
    """`most_runs` tells how many runs to read of the algorithm at a position; None is all."""
    try:
        return _read(folder, most_runs)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise damaged(folder.path, error) from error


def _read(folder: StudyFolder, most_runs: Callable[[int], int | None]) -> Study:
    manifest = folder.manifest()
    inputs, algorithms = manifest["inputs"], manifest["inputs"]["algorithms"]
    cases, names = [Case.from_dict(data) for data in inputs["cases"]], names_of(algorithms)
    keys = [key for key in run_keys(inputs) if key.run <= (most_runs(key.entrant) or key.run)]
    unfinished = refusal(folder.path, "too little of the study has run", "Run its command again.")
    samples, improved = [], []
    for problem, (position, objective) in enumerate(inputs["problems"]):
        case, record = cases[position], folder.optimum(problem)
        stored: dict[tuple[str, int], dict[int, Record]] = {
            (form, entrant): {} for form in inputs["forms"] for entrant in range(len(algorithms))
        }
        for key in keys:
            if key.problem == problem and (run := folder.run(key)):
                stored[key.form, key.entrant][key.run] = run
        if record is None or not any(stored.values()):
            raise unfinished
        optimum, replay = Optimum.from_record(case, objective, record), Replay(case)
        records = (run for runs in stored.values() for run in runs.values())
        if (better := _improved(optimum, records, replay)) is not optimum:
            improved.append(optimum := better)
        published = published_for(case, objective)
        for (form, entrant), runs in stored.items():
            algorithm = algorithms[entrant]
            sample = Sample(
                optimum,
                names[entrant],
                form,
                [_entry(number, run, optimum, replay) for number, run in runs.items()],
                algorithm["settings"][position],
                published.get(algorithm["builtin"]) if form == WHOLE_DAY else None,
                algorithm["given"],
                None if algorithm["given"] else float(inputs["penalties"][problem]),
            )
            samples.append(sample)
    missing = len(keys) - sum(len(sample.entries) for sample in samples)
    # An algorithm that was added to the study may not have reached every problem yet.
    late = {sample.name for sample in samples if not sample.entries}
    if not (samples := [sample for sample in samples if sample.name not in late]):
        raise unfinished
    about = {key: manifest[key] for key in ("command", "environments", "notes")}
    about |= {key: inputs[key] for key in ("seed", "budget", "penalty", "encoding")}
    about |= {"runs": max(key.run for key in keys), "missing": missing}
    return Study(samples, about, folder.path, improved)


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
