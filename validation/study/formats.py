"""Brings the manifest of an older study folder up to today's format, one version at a time."""

from metaheuristics.catalogue import VARIANTS
from validation.study.plan import Record

FORMAT_VERSION = 4  # Its cases may have groups of units, formulas, load models and three phases.


def migrated(manifest: Record) -> Record:
    inputs = manifest["inputs"]
    if manifest["format_version"] < 2:
        inputs = _from_format_1(inputs, manifest["runs"])
    if manifest["format_version"] < 3:
        inputs = inputs | {"algorithms": [_from_format_2(a, inputs) for a in inputs["algorithms"]]}
    if manifest["format_version"] < 4:
        inputs = inputs | {"algorithms": list(map(_from_format_3, inputs["algorithms"]))}
    return {"report": {}} | manifest | {"inputs": inputs}


def _from_format_3(algorithm: Record) -> Record:
    """Format 3 had no variants of an algorithm, and it ran what is now the default."""
    if algorithm["builtin"] not in VARIANTS:
        return algorithm
    parameter, (default, *_) = VARIANTS[algorithm["builtin"]]
    settings = [s and s | {parameter: s.get(parameter, default)} for s in algorithm["settings"]]
    return algorithm | {"settings": settings}


def _from_format_1(inputs: Record, runs: int) -> Record:
    """Format 1 had one encoding, one penalty, no results files, and one number of runs."""
    problems = len(inputs["problems"])
    added = {"file": None, "given": False, "runs": [runs] * problems}
    return inputs | {
        "encoding": "available",
        "penalties": [inputs["penalty"]] * problems,
        "algorithms": [algorithm | added for algorithm in inputs["algorithms"]],
    }


def _from_format_2(algorithm: Record, inputs: Record) -> Record:
    """In format 2, every algorithm ran on every problem, and it had its settings for each case."""
    kept = {key: value for key, value in algorithm.items() if key != "given"}
    return kept | {
        "made_elsewhere": algorithm["given"],
        "defaults": {},
        "code": None if algorithm["given"] else algorithm["code"],
        "settings": [algorithm["settings"][case] for case, _ in inputs["problems"]],
    }
