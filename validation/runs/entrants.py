"""The algorithms that take part, and the parameters that each runs with on a case."""

import dataclasses
import glob
import inspect
import os
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from cases import Case, refusal
from cases.errors import suggestion
from cases.text import parse_toml, read_text
from metaheuristics.algorithm import Algorithm
from metaheuristics.algorithms import algorithm_class
from metaheuristics.catalogue import CATALOGUE, FRONT_CATALOGUE, LISTINGS
from metaheuristics.presets import PRESETS, Settings
from powerflow import MOST_PENALTY
from validation.runs.own_algorithm import AlgorithmFile
from validation.runs.results_file import FORMAT_KEYS, ResultsFile

AlgorithmLike = str | os.PathLike[str] | Callable[..., Any]
PresetLike = str | os.PathLike[str] | None
PATIENCE = {"range": (1, 10**7)}
# These options of a run can be set for one algorithm, in the same way as its parameters.
OWN_OPTIONS = {"penalty": {"range": (0, MOST_PENALTY), "whole": False}}
LABEL = re.compile(r"\w[\w #+-]*")  # It has no dot or comma, which --set and lists divide at.
NO_CONTROL = "none"
GIVEN_BY_THE_LOOP = ("self", "lower", "upper", "rng", "seed", "budget")


@dataclass(frozen=True)
class Entrant:
    label: str  # It is the name, unless the user gave a label or entered the algorithm twice.
    name: str
    code: AlgorithmFile | Callable[..., Any] | None = None  # A built-in algorithm has none.
    preset: str | None = None
    overrides: Settings = field(default_factory=dict)
    results: ResultsFile | None = None  # Only runs that were made elsewhere have one.
    options: Settings = field(default_factory=dict)  # These replace the study's own.

    @property
    def is_builtin(self) -> bool:
        return self.code is None and self.results is None

    @property
    def file(self) -> str | None:
        """The name of the file that its code or its runs come from."""
        if self.results:
            return Path(self.results.pattern).name
        return self.code.path.name if isinstance(self.code, AlgorithmFile) else None

    @property
    def algorithm(self) -> Callable[..., Any]:
        if isinstance(self.code, AlgorithmFile):
            return self.code.load()
        return self.code or algorithm_class(self.name)

    def settings(self, case: Case) -> Settings:
        if not self.is_builtin:
            return self.overrides
        fields = [f for f in dataclasses.fields(algorithm_class(self.name)) if f.metadata]
        defaults = {f.name: f.default for f in fields if (f.name, f.default) != ("population", 0)}
        settings = defaults | PRESETS[self.preset or case_preset(case)][self.name] | self.overrides
        for f in fields:
            for key, variant in f.metadata.get("needs", {}).items():
                if settings[key] != variant and f.name in self.overrides:
                    problem = f"it has no effect with {key}={settings[key]}"
                    cure = f"Drop it, or also set {self.label}.{key}={variant}."
                    raise refusal(f"{self.label}.{f.name}", problem, cure)
                if settings[key] != variant:
                    del settings[f.name]
        return settings

    def parameters(self) -> dict[str, Mapping[str, Any]]:
        """What can be set, with what is known of its valid values."""
        if self.results:
            budget = {"range": (1, 10**12), "whole": True}
            return {"budget": budget, **{key: {} for key in FORMAT_KEYS}}
        algorithm = self.algorithm
        known: dict[str, Mapping[str, Any]] = {
            name: {}
            for name in inspect.signature(algorithm).parameters
            if name not in GIVEN_BY_THE_LOOP
        }
        if not inspect.isclass(algorithm):
            # The first parameter of a function is the problem.
            known.pop(next(iter(inspect.signature(algorithm).parameters), ""), None)
            return known
        if issubclass(algorithm, Algorithm):
            known |= {
                f.name: {**f.metadata, "whole": f.type is int}
                for f in dataclasses.fields(algorithm)
                if f.metadata
            }
        if self.is_builtin and self.name in FRONT_CATALOGUE:
            return known  # A front has no single best that could stall, so it has no patience.
        return known | {"patience": {**PATIENCE, "whole": True}}


def case_preset(case: Case) -> str:
    """The case's own, or that of the paper whose problem it resembles."""
    name = case.preset or ("single-period" if case.periods == 1 else f"{case.kind}-day-ahead")
    if name not in PRESETS:
        raise refusal(
            case.origin or case.name, f"the preset '{name}' is unknown", suggestion(name, PRESETS)
        )
    return name


def enter(
    algorithms: Iterable[AlgorithmLike] | Mapping[str, AlgorithmLike],
    preset: PresetLike = None,
    settings: Mapping[str, Any] | None = None,
    budget: int | None = None,
    *,
    for_fronts: bool = False,
) -> list[Entrant]:
    """An algorithm gets a label from text such as "soft=vsa", or from its key in a mapping.

    `settings` has keys such as "population", for all that have one, or "soft.population".
    """
    if not isinstance(preset, str | os.PathLike | None):
        raise refusal("preset", f"it is {preset!r}", "Give the name of a preset, or of a file.")
    if settings is not None and not (
        isinstance(settings, Mapping) and all(isinstance(key, str) for key in settings)
    ):
        raise refusal("settings", f"it is {settings!r}", 'Use a dict such as {"population": 50}.')
    builtin = FRONT_CATALOGUE if for_fronts else CATALOGUE
    pairs = algorithms.items() if isinstance(algorithms, Mapping) else map(_split, algorithms)
    entrants = _labelled([(label, _entrant(algorithm, builtin)) for label, algorithm in pairs])
    if not entrants:
        raise refusal("algorithms", "no algorithm is named", suggestion("", builtin))
    if isinstance(preset, str) and preset in PRESETS:
        entrants = [replace(entrant, preset=preset) for entrant in entrants]
    elif preset is not None:
        _apply_preset_file(entrants, Path(preset))
    for key, value in (settings or {}).items():
        label, _, name = key.rpartition(".")
        named = [e for e in entrants if label.lower() in ("", e.label.lower())]
        if not named:
            raise refusal(
                key,
                f"'{label}' is not one of the algorithms",
                suggestion(label, [e.label for e in entrants]),
            )
        for entrant in [e for e in named if name in e.parameters()] or named:
            rules = ["iterations", "patience"]
            if entrant.is_builtin:
                rules.append("evaluations")
            if budget is not None and name in rules and not entrant.results:
                problem = "a budget takes the place of this stopping rule"
                raise refusal(key, problem, "Drop one of the two.")
            _set(entrant, name, value, key)
    return entrants


def _split(algorithm: AlgorithmLike) -> tuple[str | None, AlgorithmLike]:
    """The label before an equals sign, and the algorithm. A file's name may hold that sign too."""
    if not isinstance(algorithm, str) or "=" not in algorithm:
        return None, algorithm
    path = re.sub(r"(?i)(\.py)\s*:.*", r"\1", algorithm.strip())
    label, _, rest = algorithm.partition("=")
    is_a_file = glob.glob(re.sub(r"\{\w+\}", "*", glob.escape(path)))  # noqa: PTH207
    return (None, algorithm) if is_a_file or re.search(r"[/\\]", label) else (label.strip(), rest)


def _labelled(entered: list[tuple[str | None, Entrant]]) -> list[Entrant]:
    """Each entrant under the label that the user gave. Repeats without one are numbered."""
    seen: Counter[tuple[str, bool]] = Counter()
    entrants = []
    for label, entrant in entered:
        if label is None:
            seen[key := (entrant.name, bool(entrant.results))] += 1
            label = f"{entrant.name}#{seen[key]}" if seen[key] > 1 else entrant.name
        else:
            label = _checked_label(label, entrant)
        entrants.append(replace(entrant, label=label))
    counts = Counter(entrant.label.lower() for entrant in entrants)
    for label, _ in entered:
        if label and counts[label.lower()] > 1:
            problem = f"two algorithms are called '{label}'"
            raise refusal("algorithms", problem, "Give each one a label of its own.")
    return entrants


def _checked_label(label: Any, entrant: Entrant) -> str:
    if not isinstance(label, str) or not LABEL.fullmatch(label):
        cure = "Use letters, digits and hyphens, as in soft=vsa."
        raise refusal("algorithms", f"{label!r} cannot be a label", cure)
    if label.lower() == entrant.name.lower():
        return entrant.name
    abbreviations = [listing.abbreviation.lower() for listing in LISTINGS.values()]
    if label.lower() in {NO_CONTROL, *LISTINGS, *abbreviations}:
        problem = f"the label '{label}' has a meaning of its own in pvgap"
        raise refusal("algorithms", problem, f"Choose another, such as my-{label}.")
    return label


def _entrant(algorithm: AlgorithmLike, builtin: Collection[str]) -> Entrant:
    algorithm = os.fspath(algorithm) if isinstance(algorithm, os.PathLike) else algorithm
    if callable(algorithm):
        name = getattr(getattr(algorithm, "func", algorithm), "__name__", "own").strip("<>")
        entrant = Entrant(name, name, algorithm)
    elif not isinstance(algorithm, str):
        cure = "Give a name such as 'alo', a class with ask() and tell(), or a function."
        raise refusal("algorithm", f"it is {algorithm!r}", cure)
    elif re.search(r"\.py\s*(:|$)", algorithm.lower()):
        file = AlgorithmFile.read(algorithm.strip())
        entrant = Entrant(file.name, file.name, file)
    elif (name := algorithm.strip().lower()) in builtin:
        return Entrant(name, name)
    elif name in FRONT_CATALOGUE:
        cure = f"Run it with 'pvgap pareto CASE --algorithms {name}'."
        raise refusal("algorithm", f"'{name}' searches for a front of two objectives", cure)
    elif name in CATALOGUE:
        cure = f"For a front, choose from {', '.join(builtin)}."
        raise refusal("algorithm", f"'{name}' minimises only one objective", cure)
    elif "," in name and all(part.strip() in builtin for part in name.split(",")):
        cure = "Name one. To compare several, give a list of them to a study."
        raise refusal("algorithm", f"'{algorithm}' names several algorithms", cure)
    elif Path(name).suffix:
        results = ResultsFile(algorithm.strip())
        return Entrant(results.name, results.name, results=results)
    else:
        cure = (
            f"{suggestion(name, builtin)} For your own code, write my_algo.py:MyAlgo. "
            "For runs that you made elsewhere, give their file."
        )
        raise refusal("algorithm", f"'{algorithm}' is unknown", cure)
    code = entrant.algorithm
    if inspect.isclass(code) and not (hasattr(code, "ask") and hasattr(code, "tell")):
        cure = "Give it ask() and tell(candidates, fitness), or pass a function of the problem."
        raise refusal(entrant.name, "the class cannot be run", cure)
    return entrant


def _apply_preset_file(entrants: list[Entrant], path: Path) -> None:
    if not path.suffix:
        raise refusal(
            "preset",
            f"'{path}' is neither a preset nor a .toml file",
            suggestion(str(path), PRESETS),
        )
    tables = parse_toml(path, read_text(path))
    entered = {name for entrant in entrants for name in (entrant.name, entrant.label)}
    known = {*LISTINGS, *entered}
    for name, table in tables.items():
        if not isinstance(table, dict) or name not in known:
            cure = (
                "Put parameters under an algorithm's name, such as "
                f"[alo]. {suggestion(name, known)}"
            )
            raise refusal(path, f"'{name}' is not an algorithm's table", cure)
    if not entered & tables.keys():
        raise refusal(
            path, "it has no parameters for these algorithms", f"It is for {', '.join(tables)}."
        )
    for entrant in entrants:
        for name in dict.fromkeys((entrant.name, entrant.label)):
            for key, value in tables.get(name, {}).items():
                _set(entrant, key, value, f"{path}, [{name}]")


def _set(entrant: Entrant, name: str, value: Any, place: str) -> None:
    parameters = entrant.parameters()
    rules = parameters if entrant.results else {**OWN_OPTIONS, **parameters}
    if name not in rules:
        raise refusal(place, f"{entrant.label} has no parameter '{name}'", suggestion(name, rules))
    rule = rules[name]
    value = value.item() if hasattr(value, "item") and not getattr(value, "ndim", 0) else value
    if "options" in rule and value not in rule["options"]:
        raise refusal(place, f"{name} is {value!r}", suggestion(str(value), rule["options"]))
    if "range" in rule:
        least, most = rule["range"]
        in_range = type(value) in (int, float) and least <= value <= most
        if not in_range or (rule["whole"] and value != int(value)):
            kind = "whole number" if rule["whole"] else "number"
            cure = f"Use a {kind} from {least:g} to {most:g}."
            raise refusal(place, f"{name} is {value!r}", cure)
        value = int(value) if rule["whole"] else float(value)
    (entrant.overrides if name in parameters else entrant.options)[name] = value
