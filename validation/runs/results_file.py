"""Runs that were made elsewhere, such as in MATLAB, entered into a study as an algorithm."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cases import Answer, Case, InputError, refusal
from cases.answer import LabelledAnswer
from cases.answer_readers.posing import choices_in_words, with_choices_of
from cases.errors import suggestion

PLACEHOLDER = re.compile(r"[-_. ]?\{(?:case|objective|run)\}")
FORMAT_KEYS = ("unit", "layout", "sheet", "variable", "decimal", "algorithm")
FLAGS = {"pv": "--site", "capacitor": "--capacitors", "battery": "--batteries"}


@dataclass(frozen=True)
class ResultsFile:
    """One file for each problem: `{case}` and `{objective}` in the path stand for their names."""

    pattern: str

    @property
    def name(self) -> str:
        path = Path(self.pattern)
        names = (PLACEHOLDER.sub("", part).strip("-_. ") for part in (path.stem, path.parent.name))
        return next(filter(None, names), "results")

    def path(self, case: Case, objective: str) -> Path:
        # A weighted sum has signs that no file name may hold.
        name = re.sub(r"[^\w.]+", "_", objective)
        return Path(self.pattern.replace("{case}", case.name).replace("{objective}", name))

    def read(self, case: Case, objective: str, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Its runs, as a study stores them."""
        from cases.answer_readers.any_form import (  # This imports pandas.
            DispatchFormat,
            read_labelled_answers,
        )

        path = self.path(case, objective)
        stated = {key: str(settings[key]) for key in FORMAT_KEYS if key in settings}
        algorithm = stated.pop("algorithm", None)
        try:
            runs, notes = read_labelled_answers(case, path, DispatchFormat(**stated))
            answers = _answers_of(algorithm, runs, path)
        except InputError as error:
            faults = (replace(fault, cure=self._for_a_study(fault.cure)) for fault in error.faults)
            raise InputError(*faults) from None
        _require_choices(case, answers, path)
        for note in notes:
            warnings.warn(self._for_a_study(note), stacklevel=1)
        budgets = stated_budgets(path, len(answers))
        return [
            {"evaluations": settings.get("budget", budget), **answer.to_record()}
            for answer, budget in zip(answers, budgets)
        ]

    def _for_a_study(self, advice: str) -> str:
        """The readers' advice names the flags of `pvgap check`."""
        flag = rf"--({'|'.join(FORMAT_KEYS)})\b( (?=[\w\"'])(?!or |and |to ))?"
        return re.sub(flag, lambda m: f"--set {self.name}.{m[1]}={'' if m[2] else 'NAME'}", advice)


def _answers_of(algorithm: str | None, runs: list[LabelledAnswer], path: Path) -> list[Answer]:
    """The runs of one algorithm. Those of several must not pass for one sample."""
    names = list(dict.fromkeys(run.algorithm for run in runs if run.algorithm))
    if algorithm is None and len(names) > 1:
        cure = f"Choose one with --algorithm {names[0]}, or compare them all with 'pvgap check'."
        raise refusal(path, f"it holds the runs of {', '.join(names)}", cure)
    if algorithm is not None and algorithm not in names:
        raise refusal(path, f"it has no runs of '{algorithm}'", suggestion(algorithm, names))
    return [run.answer for run in runs if algorithm in (None, run.algorithm)]


def _require_choices(case: Case, answers: list[Answer], path: Path) -> None:
    posed = with_choices_of(case, answers)
    flags = [
        f"{FLAGS[choice.name]} {choice.count}"
        if choice.name in FLAGS
        else f"[{choice.table}] in the case file"
        for choice in posed.unit_choices
        if choice not in case.choices
    ]
    if posed.switching and not case.switching:
        flags.append("--reconfigure")
    if flags:
        problem = (
            f"its plans choose {choices_in_words(posed)}, but {case.name} does not ask for that"
        )
        raise refusal(path, problem, f"Add {' '.join(flags)}.")


def stated_budgets(path: Path, runs: int) -> list[int | None]:
    """The variable `evaluations` of a .mat file: one number, or one for each run."""
    if path.suffix.lower() == ".mat":
        from scipy.io import loadmat

        counts = np.ravel(loadmat(path, variable_names=["evaluations"]).get("evaluations", []))
        if counts.dtype.kind in "iuf" and len(counts) in (1, runs):
            counts = np.broadcast_to(counts, runs).astype(float)
            if (np.isfinite(counts) & (counts >= 1) & (counts == counts.round())).all():
                return [int(count) for count in counts]
    return [None] * runs
