"""Anyone's plans: from a table of results, a DataFrame or a list."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from cases.answer import Answer, LabelledAnswer
from cases.case import Case
from cases.elements import Site
from cases.errors import InputError
from cases.library import builtin_names
from cases.readers.answers.plan_columns import PlanColumns
from cases.readers.answers.printed_plan import PrintedPlan, named_group, plan_answer, unnamed_group
from cases.readers.answers.result_headers import CLAIM_ROLES, group_words, names_a_plan
from cases.readers.answers.result_rows import AnswerRows, answer_rows
from cases.readers.answers.result_table import ResultTable, frame_table, read_result_table
from cases.tables import TableSource

if TYPE_CHECKING:
    import pandas as pd

# In the ranking that `pvgap solve --out` writes, a row without a plan builds nothing.
RANKING = {"rank", "value", "gap_pct", "plan"}


def is_plan(given: Any) -> bool:
    """Whether this is a list of `Site`s or of dicts."""
    is_list = isinstance(given, list | tuple) and len(given) > 0
    return is_list and all(isinstance(unit, Site | Mapping) for unit in given)


def listed_plan(case: Case, units: Sequence[Any], factor: float) -> Answer:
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


def frame_plans(
    case: Case, frame: "pd.DataFrame", factor: float, notes: list[str]
) -> list[LabelledAnswer] | None:
    """The plans in a DataFrame, or None if it is no table of plans."""
    if any(_is_device(case, str(name)) for name in frame.columns):
        return None
    return _plans(case, frame_table(frame, group_words(case.groups)), factor, notes)


def table_plans(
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
