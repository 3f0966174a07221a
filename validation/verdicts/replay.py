"""The power flow of a user's dispatch, without the exact model."""

import warnings
from collections.abc import Sequence
from numbers import Real
from typing import Any

from cases import Answer, Case, CaseLike, load_case, refusal
from cases.answer import is_only_dispatched
from cases.answer_readers.posing import choices_in_words, with_choices_of
from cases.terms import new_unit_column
from powerflow import FEASIBILITY_TOLERANCE, Flow, Replay


def checked_replay(case: Case, tolerance: float, method: str = "matrix") -> Replay:
    if not isinstance(tolerance, Real) or not 0 < tolerance <= 0.1:
        raise refusal("tolerance", f"it is {tolerance!r}", "Use a number above 0, up to 0.1.")
    return Replay(case, method, tolerance)


def one_answer(case: Case, dispatch: Any, unit: str | None, layout: str | None) -> Answer:
    from cases.answer_readers.any_form import DispatchFormat, read_answers  # This imports pandas.

    runs, notes = read_answers(case, dispatch, DispatchFormat(unit, layout))
    for note in notes:
        warnings.warn(note, stacklevel=3)
    if len(runs) != 1:
        cure = "Pass one at a time, or give the whole file to the command 'pvgap check'."
        raise refusal("the dispatch", f"it holds {len(runs)} runs", cure)
    return runs[0]


def posed_for(case: Case, answers: Sequence[Answer]) -> Case:
    """The problem that these answers are judged in. A plan adds the choices that the case lacks."""
    posed, notes = with_choices_of(case, answers), []
    if posed.choices != case.choices:
        asked = f"asks only for {choices_in_words(case)}" if case.choices else "asks for no plan"
        taken = f"this plan is taken as a choice of {choices_in_words(posed)}"
        notes.append(f"{case.name} {asked}, so {taken}.")
    for site in [site for answer in answers for site in answer.plan]:
        group = posed.group(site.kind)
        unit = f"The new {group.noun} at bus {site.bus}"
        if is_only_dispatched(site) and any(site.dispatch):
            notes.append(f"{unit} has a dispatch and no size. Give its plan too.")
        elif site.is_built and group.lacks_dispatch(site, posed):
            column = new_unit_column(site.bus, group.name, group.size_field)
            notes.append(f"{unit} is idle. Give its power in a column {column} of the dispatch.")
    for note in dict.fromkeys(notes):
        warnings.warn(note, stacklevel=3)
    return posed


def flow(
    case: CaseLike,
    dispatch: Any = None,
    *,
    method: str = "matrix",
    tolerance: float = FEASIBILITY_TOLERANCE,
    unit: str | None = None,
    layout: str | None = None,
) -> Flow:
    """Run the power flow of a dispatch or a plan, and hold it against every limit.

    Args:
        case: A `Case`, a built-in name, or the path of a case file.
        dispatch: Anything that `check` takes. By default, every device is idle.
        method: "matrix", "hourly" (period by period) or "sweep" (compiled).
        tolerance: How far a feasible dispatch may exceed a limit.
        unit: The unit of bare numbers: "kW" (the default), "MW" or "W".
        layout: How bare numbers are arranged, where they fit in more than one way.

    Returns:
        A `Flow`, with voltages, currents, objectives and violations.

    Example:
        >>> import pvgap
        >>> round(pvgap.flow("ieee33").losses_kwh, 2)
        202.68
    """
    case = load_case(case)
    answer = None if dispatch is None else one_answer(case, dispatch, unit, layout)
    return checked_replay(posed_for(case, [answer] if answer else []), tolerance, method)(answer)
