"""The Python reference: an overview for the repository, and full pages for the site."""

import inspect
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

import pvgap

RESULTS = (
    "validation.reference.optimum:Optimum",
    "powerflow:Flow",
    "validation.verdicts.verdict:Verdict",
    "validation.runs.run:Run",
    "validation.study.results:Study",
    "metaheuristics.problem:Problem",
    "validation.reference.changed_model:ModelResult",
    "cases.answer:Answer",
)
INTRODUCTION = """# Python

After `import pvgap`, these names are the public interface. Click a name for its arguments, its
result and an example, or type `help(pvgap.solve)` in Python. The functions return the classes under
"Results", so you never need to import those."""


def groups() -> dict[str, list[Any]]:
    exported = [getattr(pvgap, name) for name in pvgap.__all__]
    classes = [item for item in exported if inspect.isclass(item)]
    return {
        "Functions": [item for item in exported if item not in classes],
        "Results": [resolve_name(name) for name in RESULTS],
        "Cases": [item for item in classes if not issubclass(item, Exception)],
        "Errors": [item for item in classes if issubclass(item, Exception)],
    }


def title(item: Any) -> str:
    return f"pvgap.{item.__name__}" if item.__name__ in pvgap.__all__ else item.__name__


def link_to_source(item: Any) -> str:
    return f"[`{title(item)}`](../../{item.__module__.replace('.', '/')}.py)"


def link_to_page(item: Any) -> str:
    return f"[`{title(item)}`][{item.__module__}.{item.__name__}]"


def overview(link: Callable[[Any], str]) -> str:
    parts = [INTRODUCTION]
    for heading, items in groups().items():
        rows = [f"| {link(item)} | {inspect.getdoc(item).splitlines()[0]} |" for item in items]
        parts += [f"## {heading}", "\n".join(["| Name | Summary |", "|---|---|", *rows])]
    return "\n\n".join(parts) + "\n"


def full_pages() -> dict[str, str]:
    """By their path in the site. mkdocstrings fills in each `:::` line from the docstrings."""
    return {
        f"reference/python-{heading.lower()}.md": "\n\n".join(
            [f"# Python: {heading.lower()}", *map(_entry, items)]
        )
        for heading, items in groups().items()
    }


def _entry(item: Any) -> str:
    options = f"{{heading: {title(item)}, toc_label: {item.__name__}}}"
    return f"::: {item.__module__}.{item.__name__}\n    options: {options}"
