"""Marks an exercise, and compares a number with the right one in whatever form it was given."""

import math
import re
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

ROUNDING = 0.005  # With this share of the right value, three digits are always enough.
NUMBER_WITH_UNIT = re.compile(r"([-+]?(?:\d+[.,]?\d*|\.\d+)(?:e[-+]?\d+)?)\s*[a-z%/ ]*")


class Wrong(Exception):
    """Its text tells the student what is wrong."""


# A check raises Wrong. Otherwise it may return some sentences about the right answer.
Check = Callable[[Any], str | None]
EXERCISES: dict[str, tuple[Check, str]] = {}


def mark(label: str, answer: Any) -> None:
    """Says whether the answer to an exercise is correct, and gives a hint if it is not."""
    check, hint = EXERCISES[label]
    parts = answer if isinstance(answer, list | tuple) else [answer]
    if unwritten := [part for part in parts if _is_open(part)]:
        where = "" if unwritten[0] is ... else f"in `{unwritten[0].__name__}` "
        print(f"Exercise {label} is open: replace the three dots {where}with your answer.")
    else:
        try:
            remark = check(answer)
        except Wrong as wrong:
            print(f"Exercise {label} is not correct yet. {wrong}\nHint: {hint}")
        else:
            print(f"Exercise {label} is correct." + (f"\n{remark}" if remark else ""))


def _is_open(answer: Any) -> bool:
    """Whether it is the three dots, or a function that holds nothing else."""
    if (code := getattr(answer, "__code__", None)) is None:
        return answer is ...
    names = code.co_names or code.co_freevars or code.co_varnames[code.co_argcount :]
    return not names and all(constant in (None, ...) for constant in code.co_consts)


def exercise(label: str, hint: str) -> Callable[[Check], Any]:
    return lambda check: EXERCISES.setdefault(label, (check, hint))


def number_exercise(label: str, hint: str, within: float | None = None) -> Callable[..., None]:
    """For a function that gives the right number."""

    def register(right: Callable[[], float]) -> None:
        right = cache(right)
        exercise(label, hint)(lambda answer: expect_number(answer, right(), within))

    return register


def as_number(answer: Any) -> float:
    """From a number, a text such as "3,81 %", an array of one number, or a solver's result."""
    if getattr(answer, "status", None) in ("infeasible", "failed"):
        raise Wrong("The solver found no solution. pvgap.course.solve(model) says why.")
    answer = getattr(answer, "value", answer)
    if isinstance(answer, str):
        found = NUMBER_WITH_UNIT.fullmatch(answer.strip().lower().replace("−", "-"))
        answer = found[1].replace(",", ".") if found else None
    try:
        number = np.asarray(answer, dtype=float).item()
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise Wrong("Give one number.")
    return number


def expect_number(answer: Any, right: float, within: float | None = None) -> None:
    number, within = as_number(answer), within or ROUNDING * abs(right)
    if abs(number - right) <= within:
        return
    if abs(number + right) <= within:
        raise Wrong("The sign is wrong.")
    if any(abs(number * factor - right) <= within for factor in (1e-3, 1e-2, 1e2, 1e3)):
        raise Wrong("The digits are right, but the unit is not.")
    if abs(number - right) <= 5 * within:
        raise Wrong(f"{number:g} is close, but not close enough.")
    raise Wrong(f"It is not {number:g}.")


def expect_name_and_number(
    answer: Any, kind: str, name: str, right: float, within: float | None = None
) -> None:
    """A pair such as ("11", 4.2). The name may be a number, and the two may be in either order."""
    if not isinstance(answer, tuple | list | np.ndarray) or np.size(np.array(answer, object)) != 2:
        raise Wrong(f"Give two things, with a comma between them: the {kind} and a number.")
    for given, number in (answer, answer[::-1]):
        if str(given).lower().removeprefix(kind).strip().removesuffix(".0") == name:
            return expect_number(number, right, within)
    raise Wrong(f"It is not {kind} {answer[0]}.")
