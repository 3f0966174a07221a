"""What the algorithms of a study are called, in its files and for its readers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cases import refusal
from cases.errors import suggestion
from metaheuristics.catalogue import LISTINGS
from validation.runs.entrants import NO_CONTROL

Algorithms = Sequence[Mapping[str, Any]]  # A study stores them in this form.


class Name(NamedTuple):
    label: str  # CSV and JSON files show this, such as "alo".
    title: str  # Tables and figures show this, such as "ALO".
    in_full: str  # This introduces it, such as "the antlion optimiser (ALO)".


def names_of(algorithms: Algorithms) -> list[Name]:
    """No two share a label or a title, though a user's GWO may meet the built-in one."""
    builtin = {a["label"]: _builtin(a["builtin"], a["label"]) for a in algorithms if a["builtin"]}
    taken = {name.title.lower() for name in builtin.values()} | set(builtin)
    run_here = {a["label"] for a in algorithms if not a["made_elsewhere"]}
    names = []
    for algorithm in algorithms:
        label, file = algorithm["label"], algorithm["file"]
        clashes = label.lower() in taken
        if algorithm["builtin"]:
            names.append(builtin[label])
        elif not algorithm["made_elsewhere"]:
            title = f"{label} (own)" if clashes else label
            names.append(Name(label, title, f"{title} (from {file})" if file else title))
        elif clashes or label in run_here:
            names.append(Name(file, file, f"the runs in {file}"))
        else:
            names.append(Name(label, label, f"the runs in {file} ({label})"))
    return names


def _builtin(name: str, label: str) -> Name:
    if name not in LISTINGS:  # A later release has stored it.
        return Name(label, label, label)
    abbreviation, in_full = LISTINGS[name][:2]
    title = abbreviation + label.removeprefix(name) if label.partition("#")[0] == name else label
    if in_full.endswith(("optimiser", "algorithm", "strategy")):
        in_full = f"the {in_full}"
    if title != abbreviation or title.lower() not in in_full.split():
        in_full += f" ({title})"
    return Name(label, title, in_full)


def title_of(algorithm: str) -> str:
    """For one algorithm by itself: alo gives "ALO (antlion optimiser)"."""
    listing = LISTINGS.get(algorithm)
    return f"{listing.abbreviation} ({listing.full_name})" if listing else algorithm


def positions_named(algorithms: Algorithms, name: str, option: str) -> list[int]:
    """The algorithms that a name means. It is a label, a title, a file, or FILE.py:NAME."""
    word, names = Path(name).name.strip(), names_of(algorithms)
    files = [
        (a["file"].lower(), f"{a['file']}:{a['label']}".lower()) if a["file"] else ()
        for a in algorithms
    ]
    for matches in (
        [word.lower() in spellings for spellings in files],
        [word == known.label for known in names],
        [word.lower() in (known.label.lower(), known.title.lower()) for known in names],
    ):
        if any(matches):
            return [k for k, is_match in enumerate(matches) if is_match]
    cure = suggestion(name, [known.label for known in names])
    raise refusal(option, f"'{name}' is not one of the algorithms", cure)


def control_title(algorithms: Algorithms, name: str | None) -> str | None:
    """The algorithm to test against each other one. By default, it is the user's only one."""
    names = names_of(algorithms)
    if name is None:
        own = [k for k, algorithm in enumerate(algorithms) if not algorithm["builtin"]]
        return names[own[0]].title if len(own) == 1 < len(algorithms) else None
    if name.strip().lower() == NO_CONTROL:
        return None
    titles = [names[k].title for k in positions_named(algorithms, name, "control")]
    if len(titles) > 1:
        raise refusal("control", f"'{name}' means {' and '.join(titles)}", "Name one of them.")
    return titles[0]
