"""Anyone's answers, in whatever form they come: dispatches, plans, or a search's vectors."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cases.answer import Answer, LabelledAnswer, combine
from cases.answer_readers import dispatch_file
from cases.answer_readers.arrays import LAYOUTS, fits, from_arrays
from cases.answer_readers.dispatch_file import (
    PLAN_CURE,
    UNITS,
    DispatchFormat,
    NewUnitColumns,
    header_cells,
)
from cases.answer_readers.plan_columns import PlanColumns
from cases.answer_readers.printed_plan import (
    PrintedPlan,
    is_typed_plan,
    largest_size,
    named_group,
    plan_answer,
    typed_plan,
    unnamed_group,
)
from cases.answer_readers.result_headers import CLAIM_ROLES, group_words, names_a_plan
from cases.answer_readers.result_rows import AnswerRows, answer_rows
from cases.answer_readers.result_table import ResultTable, frame_table, read_result_table
from cases.case import Case
from cases.elements import Site
from cases.errors import InputError, refusal, suggestion
from cases.library import builtin_names
from cases.tables import Column, TableSource

__all__ = ["DispatchFormat", "read_answers", "read_labelled_answers"]
# In the ranking that `pvgap solve --out` writes, a row without a plan builds nothing.
RANKING = {"rank", "value", "gap_pct", "plan"}


def read_answers(
    case: Case, given: Any, form: DispatchFormat | None = None
) -> tuple[list[Answer], list[str]]:
    """An answer for each run, and remarks for the user.

    What is not given is zero: a plan alone leaves the devices idle, and a dispatch builds nothing.
    """
    labelled, notes = read_labelled_answers(case, given, form)
    return [run.answer for run in labelled], notes


def read_labelled_answers(
    case: Case, given: Any, form: DispatchFormat | None = None
) -> tuple[list[LabelledAnswer], list[str]]:
    form = form or DispatchFormat()
    unit = power_unit(form.unit)
    notes: list[str] = []
    is_text = isinstance(given, str | os.PathLike)
    if is_text:
        runs = _from_text(case, given, form, unit, notes)
    else:
        runs = _from_object(case, given, form, UNITS[unit], notes)
    largest = max(np.abs(run.answer.kw).max(initial=0) for run in runs)
    size = largest_size(run.answer for run in runs)
    tiny = 0 < largest < case.upper_kw.max(initial=0) / 500 or 0 < size < case.peak_demand_kw / 500
    if tiny and not form.unit:
        place = str(given) if is_text else "the plan" if size else "the dispatch"
        how = '--unit MW, or in Python unit="MW"' if is_text else 'unit="MW"'
        notes.append(f"{place}: every power is tiny for this case; if they are MW, pass {how}.")
    return runs, notes


def power_unit(text: str | None) -> str:
    """Our spelling of the unit that a user states for bare numbers."""
    unit = Column("unit", units=UNITS).unit(str(text or "kW"))
    if unit is None:
        raise refusal("unit", f"'{text}' is unknown", suggestion(str(text), UNITS))
    return unit


def _unlabelled(*answers: Answer) -> list[LabelledAnswer]:
    return list(map(LabelledAnswer, answers))


def _from_text(
    case: Case, given: Any, form: DispatchFormat, unit: str, notes: list[str]
) -> list[LabelledAnswer]:
    if isinstance(given, str) and is_typed_plan(given) and not os.path.exists(given):  # noqa: PTH110
        return _unlabelled(typed_plan(case, given, UNITS[unit]).answer(case))
    path = Path(given)
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on long names)
        files = [file for name in ("dispatch.csv", "plan.csv") if (file := path / name).exists()]
        if not files:
            raise refusal(path, "the folder has no dispatch.csv or plan.csv", "Name a file.")
        parts = [run for file in files for run in _from_text(case, file, form, unit, notes)]
        return _unlabelled(combine(run.answer for run in parts))
    if path.suffix.lower() == ".json":
        return _unlabelled(dispatch_file.stored_answer(case, path))
    if path.suffix.lower() in (".mat", ".npy"):
        name, array = dispatch_file.binary_array(case, path, form.variable)
        named = name.replace("_", "-")  # An array called runs_in_rows states its own layout.
        layout = form.layout or (named if named in LAYOUTS else None)
        return _unlabelled(*from_arrays(case, [array], str(path), layout, UNITS[unit]))
    source = TableSource(path, form.sheet, decimal=form.decimal, variable=form.variable)
    plans = _table_plans(case, source, UNITS[unit], notes)
    if plans is not None:
        return plans
    cells = header_cells(source)
    new = NewUnitColumns(case, cells)
    if not new.case.devices and set(cells) == {"hour"}:
        return _unlabelled(Answer.idle(case))  # A case without devices has this dispatch.
    _require_decisions(new.case, str(path))
    runs = dispatch_file.table_dispatches(new.case, source, form, unit, notes)
    return [run._replace(answer=new.in_plan(run.answer)) for run in runs]


def _from_object(
    case: Case, given: Any, form: DispatchFormat, factor: float, notes: list[str]
) -> list[LabelledAnswer]:
    items = given if isinstance(given, list | tuple) and given else [given]
    results = [
        item if isinstance(item, Answer) else getattr(item, "answer", None) for item in items
    ]
    if all(isinstance(result, Answer) for result in results):
        return _unlabelled(
            *(Answer.of(case, a.kw, a.kvar, a.plan, a.open_lines) for a in results if a)
        )
    if _is_plan(given):
        return _unlabelled(_listed_plan(case, given, factor))
    if isinstance(given, pd.Series) and (_names_devices(case, given) or given.index.name == "bus"):
        given = given.to_dict()
    if isinstance(given, Mapping):
        return _from_mapping(case, given, form, factor, notes)
    if isinstance(given, pd.DataFrame):
        plans = _frame_plans(case, given, factor, notes)
        if plans is not None:
            return plans
        new = NewUnitColumns(case, map(str, [*given.columns, *given.index]))
        if new.case.devices:
            answers = dispatch_file.frame_dispatch(new.case, given, factor, notes)
            return _unlabelled(*map(new.in_plan, answers))
        if given.columns.empty:
            return _unlabelled(Answer.idle(case))  # A case without devices has this dispatch.
    if _is_pairs(case, given):
        return _unlabelled(_listed_plan(case, given, factor))
    _require_decisions(case, "the dispatch")
    array = dispatch_file.numeric(given, "the dispatch")
    return _unlabelled(*from_arrays(case, [array], "the dispatch", form.layout, factor))


def _from_mapping(
    case: Case, given: Mapping[Any, Any], form: DispatchFormat, factor: float, notes: list[str]
) -> list[LabelledAnswer]:
    """A stored record; the parts of an answer; a table's columns; or sizes by bus."""
    keys, devices = set(map(str, given)), {device.name for device in case.devices}
    if "dispatch_kw" in keys and "bus" not in keys:
        return _unlabelled(Answer.from_record(case, given))
    if keys and keys <= {"dispatch", "plan", "open_lines"} - devices:
        parts = [_part(case, key, part, form, notes) for key, part in given.items()]
        return _unlabelled(combine(answer for answers in parts for answer in answers))
    is_table = keys & (devices | {"bus"}) or NewUnitColumns(case, keys).units
    if keys and not is_table:
        return _unlabelled(_listed_plan(case, list(given.items()), factor))
    try:
        frame = pd.DataFrame({key: np.atleast_1d(values) for key, values in given.items()})
    except ValueError:
        raise refusal("the dispatch", "its columns differ in length", "Fill them all.") from None
    return _from_object(case, frame, form, factor, notes)


def _part(case: Case, key: str, part: Any, form: DispatchFormat, notes: list[str]) -> list[Answer]:
    if key == "open_lines" and isinstance(part, str):
        return [typed_plan(case, f"open {part}").answer(case)]
    if key == "open_lines":
        return [Answer.of(case, None, open_lines=part)]
    if key == "plan" and isinstance(part, list | tuple) and not part:
        return [Answer.idle(case)]
    answers, remarks = read_answers(case, part, form)
    notes += remarks
    return answers


def _names_devices(case: Case, values: pd.Series) -> bool:
    """Whether a Series holds one period's powers by name, in whatever order."""
    labels = [label for label in values.index if isinstance(label, str)]
    return bool(case.devices) and {device.name for device in case.devices} <= set(labels)


def _is_pairs(case: Case, given: Any) -> bool:
    """Whether this is a plan such as [(13, 850.3), (30, 1158.6)], and not a small matrix."""
    if not isinstance(given, list | tuple):
        return False
    if not all(isinstance(unit, list | tuple) and len(unit) in (2, 3) for unit in given):
        return False
    if not given or any(isinstance(unit[0], str) for unit in given):
        return bool(given or case.choices or not case.devices)
    are_tuples = all(isinstance(unit, tuple) for unit in given)
    is_matrix = len(set(map(len, given))) == 1 and all(
        isinstance(x, Real) for u in given for x in u
    )
    fitting = is_matrix and any(fits(case, np.array(given, float)))
    if not case.devices:
        return are_tuples or not fitting
    # Rows of powers would hardly all begin with different buses.
    firsts = {f"{unit[0]:g}" for unit in given if isinstance(unit[0], Real)}
    are_buses = len(firsts & {bus.name for bus in case.buses}) == len(given)
    return are_tuples and bool(case.unit_choices or (are_buses and not fitting))


def _require_decisions(case: Case, place: str) -> None:
    if not case.devices and not case.choices:
        problem = f"this is no plan, and in {case.name} there is nothing to dispatch"
        raise refusal(place, problem, f"{PLAN_CURE} Or add a [[generator]] to the case.")


def _is_plan(given: Any) -> bool:
    """Whether this is a list of `Site`s or of dicts."""
    is_list = isinstance(given, list | tuple) and len(given) > 0
    return is_list and all(isinstance(unit, Site | Mapping) for unit in given)


def _listed_plan(case: Case, units: Sequence[Any], factor: float) -> Answer:
    """A plan from `Site`s, tuples or dicts."""
    answer = plan_answer(case, [_with_group(case, unit) for unit in units])
    plan = (
        replace(
            site,
            kw=factor * site.kw,
            kvar=factor * site.kvar,
            dispatch_kw=tuple(factor * kw for kw in site.dispatch_kw),
            dispatch_kvar=tuple(factor * kvar for kvar in site.dispatch_kvar),
        )
        for site in answer.plan
    )
    return replace(answer, plan=tuple(plan))


def _with_group(case: Case, unit: Any) -> Any:
    """A unit that names no group, such as a pair (bus, size), gets the one that fits it."""
    if isinstance(unit, list | tuple) and len(unit) == 2:
        group = unnamed_group(case)
        return {"bus": unit[0], "kw": 0.0, group.size_field: unit[1], "kind": group.name}
    if isinstance(unit, list | tuple) and len(unit) == 3 and case.groups:
        unit = dict(zip(("bus", "kw", "kvar"), unit))
    if not isinstance(unit, Mapping):
        return unit
    size_field = "kvar" if "kvar" in unit and "kw" not in unit else "kw"
    if isinstance(kind := unit.get("kind"), str):
        kind = named_group(case, kind.lower()).name
    elif "kind" not in unit:
        kind = unnamed_group(case, size_field).name
    return {**({"kw": 0.0} if size_field == "kvar" else {}), **unit, "kind": kind}


def _frame_plans(
    case: Case, frame: pd.DataFrame, factor: float, notes: list[str]
) -> list[LabelledAnswer] | None:
    """The plans in a DataFrame, or None if it is no table of plans."""
    if any(_is_device(case, str(name)) for name in frame.columns):
        return None
    return _plans(case, frame_table(frame, group_words(case.groups)), factor, notes)


def _table_plans(
    case: Case, source: TableSource, factor: float, notes: list[str]
) -> list[LabelledAnswer] | None:
    """The plans in a file, or None if it is no table of plans."""
    try:
        table = read_result_table(source, groups=group_words(case.groups))
    except InputError:
        if case.devices:
            return None  # The reader of dispatches says what is wrong.
        raise
    if table is None or any(_is_device(case, header) for header in table.header):
        return None
    return _plans(case, table, factor, notes)


def _plans(
    case: Case, table: ResultTable, factor: float, notes: list[str]
) -> list[LabelledAnswer] | None:
    if not (names_a_plan(table.meanings) or table.positions("bus")):
        return None
    columns, findings = PlanColumns(table, factor), table.findings
    findings.raise_faults()
    most_units = sum(choice.count for choice in case.unit_choices)
    groups = answer_rows(columns, table.positions("value", "losses"), most_units)
    groups = _about_this_case(case, groups, table)
    table.set_aside(*CLAIM_ROLES, *([] if case.periods > 1 else ["dispatch_kw"]))
    answers, empty = [], []
    for labels, rows in groups:
        with findings.collecting():
            plan = sum((columns.plan(row, case) for row in rows), PrintedPlan())
            answer, algorithm = plan.answer(case, rows[0].place), labels.get("algorithm", "")
            label = _label(labels)
            if not label and len(groups) > 1:
                label = rows[0].place.rpartition(", ")[2]
            if plan:
                answers.append(LabelledAnswer(answer, label, algorithm, plan.has_power_factors))
            elif set(table.header) >= RANKING:
                answers.append(LabelledAnswer(answer, label, is_empty_plan=True))
            else:
                empty.append(rows[0].place)
    if not answers and not findings.faults and not _builds_nothing(table):
        findings.fault(table.header_place, "no row under this header holds a plan", "Add one.")
    findings.raise_faults()
    for place in empty:
        findings.note(place, "the row holds no plan, and is left out")
    if len(groups) == 1 and len(table.rows) > most_units > 0 and not table.positions("kind"):
        findings.note(table.place, "the rows are one plan; for several, add a column 'run'")
    notes += findings.notes
    return answers or [LabelledAnswer(Answer.idle(case), is_empty_plan=True)]


def _about_this_case(case: Case, groups: list[AnswerRows], table: ResultTable) -> list[AnswerRows]:
    """A table may hold plans for several feeders, and bus 30 of one is not bus 30 of another."""
    names = [group.labels.get("case", "").lower() for group in groups]
    others = set(names).intersection(builtin_names()) - {case.name.lower()}
    if not others:
        return groups
    listed = ", ".join(sorted(others))
    if others >= set(names):
        table.findings.note(
            table.place, f"the plans are for {listed}, and are tried on {case.name}"
        )
        return groups
    table.findings.note(table.place, f"the rows for {listed} are left out")
    return [group for group, name in zip(groups, names) if name not in others]


def _builds_nothing(table: ResultTable) -> bool:
    """Whether this is the header alone that `Answer.plan_table` gives for an empty plan."""
    is_alone = len(table.layout.sheet.rows) == 1 if table.layout else not table.rows
    return is_alone and set(table.header) <= {"bus", "kw", "kvar", "kind", "line", "price_usd"}


def _label(labels: Mapping[str, str]) -> str:
    words = {"run": "run ", "count": "count "}
    return ", ".join(words.get(role, "") + text for role, text in labels.items() if text)


def _is_device(case: Case, header: str) -> bool:
    return any(device.name.casefold() == header.casefold() for device in case.devices)
