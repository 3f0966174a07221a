"""A table of claimed results, such as a paper's."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from cases.answer import Answer, combine
from cases.answer_readers.arrays import from_arrays
from cases.answer_readers.plan_columns import PlanColumns
from cases.answer_readers.posing import with_choices_of
from cases.answer_readers.printed_plan import (
    PrintedNumber,
    PrintedPlan,
    largest_size,
    named_group,
    unnamed_group,
)
from cases.answer_readers.result_headers import group_words
from cases.answer_readers.result_rows import AnswerRows, answer_rows
from cases.answer_readers.result_table import ResultTable, list_items, read_result_table
from cases.case import Case, with_choice, with_count
from cases.elements import PV, Siting, Switching
from cases.errors import InputError, refusal
from cases.library import DATA, builtin_names, load_case
from cases.objectives import QUANTITIES
from cases.tables import TableSource
from cases.tables.headers import fold
from cases.tables.numbers import AmbiguousNumber

OTHER_NAMES = {
    "losses": "loss eloss ploss powerloss powerlosses energyloss energylosses perdidas",
    "cost": "costs ecost costo costos coste",
    "co2": "eco2 emissions emisiones",
}
# Each folded word for an objective, in a cell or as the header of its values.
OBJECTIVE_WORDS = {
    word: name for name in QUANTITIES for word in [fold(name), *OTHER_NAMES.get(name, "").split()]
}
# Each unit in which a table may give an energy or a power, with its worth in kWh or kW.
LOSS_UNITS = {"kwh": 1.0, "mwh": 1e3, "kw": 1.0, "mw": 1e3, "w": 1e-3}
BASE_ROW = re.compile("base|casobase|initial|original|without|before|uncompensated|nodg|sin(dg|gd)")
# Where no plan shows that a row changes nothing, "Original PSO" must not pass for the base case.
ONLY_A_BASE = re.compile(
    rf"(?:{BASE_ROW.pattern})(?:case|line|system|network|configuration|[dp][gv]s?|optimi[sz]ation)?"
)
YES, NO = ("true", "yes", "1", "si", "verdadero"), ("false", "no", "0", "falso")


@dataclass(frozen=True)
class Claim:
    case: Case  # It has the choices that the claim answers.
    objective: str
    algorithm: str
    value: float
    printed: str
    rounding: float  # This is half of the last printed digit.
    dispatch_kw: tuple[float, ...]  # It is flat, and empty where none is printed.
    statistic: str
    source: str
    place: str
    plan: PrintedPlan = field(default=PrintedPlan(), hash=False)
    base_losses: float | None = None  # The claim states these kWh for no generation.
    base_rounding: float = 0.0
    dispatch_rounding_kw: tuple[float, ...] = ()
    base_row: "Claim | None" = None  # It gives the value of this objective for no generation.
    # These columns of its table may state another problem, such as a load level.
    unexplained: tuple[str, ...] = ()

    @property
    def answer(self) -> Answer | None:
        """What the claim prints of its dispatch and its plan, if anything."""
        return self._answer(self.dispatch_kw)

    def _answer(self, dispatch_kw: Sequence[float]) -> Answer | None:
        parts = [self.plan.answer(self.case, self.place)] if self.plan else []
        if len(dispatch_kw):
            parts += from_arrays(self.case, [np.array(dispatch_kw)], self.place, None)[:1]
        return combine(parts) if parts else None

    def roundings(self) -> list[tuple[Answer, ...]]:
        """For each printed number, the answers with the least and the most that it stands for."""
        answer = self.answer
        if answer is None:
            return []
        pairs = [
            tuple(Answer(answer.kw, answer.kvar, plan, answer.open_lines) for plan in plans)
            for plans in self.plan.roundings(self.case)
        ]
        for step in np.diag(self.dispatch_rounding_kw)[np.array(self.dispatch_kw) != 0]:
            ends = (self._answer(self.dispatch_kw + sign * step) for sign in (-1, 1))
            pairs.append(tuple(filter(None, ends)))
        return pairs


@dataclass(frozen=True)
class ClaimDefaults:
    """What holds for each claim whose row does not say otherwise."""

    case: str | None = None
    objective: str | None = None
    add_choices: Callable[[Case], Case] = lambda case: case
    size_factor: float = 1.0  # It turns a size whose unit is not stated into kW.


@cache
def published_claims() -> tuple[Claim, ...]:
    table = _ClaimsTable(TableSource(DATA / "published_results.csv"), ClaimDefaults())
    return tuple(replace(claim, unexplained=()) for claim in table.claims())  # It is our own.


def read_claims(source: TableSource, defaults: ClaimDefaults | None = None) -> tuple[Claim, ...]:
    reader = _ClaimsTable(source, defaults or ClaimDefaults())
    claims = reader.claims()
    for note in dict.fromkeys(reader.table.findings.notes):
        warnings.warn(note, stacklevel=2)
    return claims


def _changes_nothing(claim: Claim) -> bool:
    answer, as_given = claim.answer, {line.name for line in claim.case.open_lines}
    if answer is None:
        return True
    return not (answer.plan or claim.dispatch_kw) and set(answer.open_lines or ()) == as_given


def _objective_words(cases: Sequence[Case]) -> dict[str, str]:
    """A case's own quantities go by their names and their labels."""
    own = [quantity for case in cases for quantity in case.quantities]
    labels = {fold(quantity.label): quantity.name for quantity in own if fold(quantity.label)}
    return labels | OBJECTIVE_WORDS | {fold(quantity.name): quantity.name for quantity in own}


class _ClaimsTable:
    def __init__(self, source: TableSource, defaults: ClaimDefaults) -> None:
        self.source, self.defaults = source, defaults
        self.labels_of_case: set[str] = set()
        self.case_called = cache(self._load)
        self.words = _objective_words([self.case_called("")] if defaults.case else [])
        table = read_result_table(source, self.words)
        if table is None:
            cure = "Add one that names case, objective and value."
            raise refusal(source.path, "no header was found", cure)
        cases = self._cases_in(table)
        groups = group_words([group for case in cases for group in case.groups])
        if groups or any(case.quantities for case in cases):
            # With the names of their groups and quantities, more headers have a meaning.
            self.words = _objective_words(cases)
            table = read_result_table(source, self.words, groups) or table
        self.quantities = tuple(dict.fromkeys(self.words.values()))
        self.table: ResultTable = table
        self.columns = PlanColumns(table, defaults.size_factor)
        self.used: set[str] = set()
        self._check_header()

    def _cases_in(self, table: ResultTable) -> list[Case]:
        cases = []
        for name in dict.fromkeys(table.text(row, "case") for row in table.rows):
            with suppress(InputError):  # The row that names this case reports the fault.
                cases.append(self.case_called(name))
        return cases

    def _check_header(self) -> None:
        table, defaults = self.table, self.defaults

        def fault(problem: str, cure: str) -> None:
            table.findings.fault(table.header_place, problem, cure)

        if not (table.positions("case") or defaults.case):
            fault("the column case is missing", "Add it, or pass --case NAME.")
        if not table.positions("value", *self.quantities):
            fault("the column value is missing", "Name it in the header.")
        elif not (table.positions("objective") or defaults.objective):
            named = table.positions(*self.quantities)
            if table.positions("value") or len(named) != 1:
                fault("the column objective is missing", "Add it, or pass --objective NAME.")
        if not table.rows:
            fault("the table has no rows", "Add its data.")
        table.findings.raise_faults()

    def claims(self) -> tuple[Claim, ...]:
        table, claims = self.table, []
        values = table.positions("value") or table.positions(*self.quantities)
        unknown = [k for k, meaning in enumerate(table.meanings) if meaning is None]
        for group in answer_rows(self.columns, values, most_units=0):
            place = group.rows[0].place
            try:
                claims.append(self._claim(group))
            except InputError as error:
                for fault in error.faults:
                    is_placed = fault.place.startswith(table.place)
                    where = fault.place if is_placed else f"{place}, {fault.place}"
                    table.findings.fault(where, fault.problem, fault.cure)
        unused = table.set_aside(*{"value", *self.quantities} - self.used)
        table.findings.raise_faults()
        # A label only tells answers apart, though "Light load" or "69-bus" may say more.
        labels = [*unknown, *table.positions("scenario")]
        labels += [k for k in table.positions("case") if len(self.labels_of_case) > 1]
        doubtful = {*unused, *filter(table.filled, labels)} - {*table.positions("unused")}
        names = tuple(table.header[k] or f"column {k + 1}" for k in sorted(doubtful))
        return tuple(replace(c, unexplained=names) for c in self._without_base_rows(claims))

    def _without_base_rows(self, claims: list[Claim]) -> Iterator[Claim]:
        """A row such as "Base case" claims nothing, and shows which feeder the others are about.

        It holds for the rows below it. The first one also holds for those above it.
        """
        match = BASE_ROW.match if any(claim.plan for claim in claims) else ONLY_A_BASE.fullmatch
        rows = [c for c in claims if _changes_nothing(c) and match(fold(c.algorithm))]
        rows = rows if len(rows) < len(claims) else []
        bases = {(row.case.name, row.objective): row for row in reversed(rows)}
        for claim in claims:
            if claim in rows:
                remark = f"'{claim.algorithm}' is the base case, and is not judged"
                self.table.findings.note(claim.place, remark)
                bases[claim.case.name, claim.objective] = claim
            elif claim.base_losses is None and (base := bases.get((claim.case.name, "losses"))):
                yield replace(claim, base_losses=base.value, base_rounding=base.rounding)
            else:
                yield replace(claim, base_row=bases.get((claim.case.name, claim.objective)))

    def _load(self, name: str) -> Case:
        default = self.defaults.case
        is_builtin = name.lower() in builtin_names()
        path = self.source.path.parent / name.replace("\\", "/")
        if default and not is_builtin and not (name and path.is_file()):
            case = load_case(default)  # The cell is then a label, such as "Case 2".
            self.labels_of_case |= {name} - {""}
        else:
            case = load_case(path if not is_builtin and Path(name).suffix else name)
        return self.defaults.add_choices(case)

    def _cell(self, group: AnswerRows, position: int) -> str:
        """The one cell that the rows of a claim have in this column."""
        cells = list(dict.fromkeys(filter(None, (row.cells[position] for row in group.rows))))
        if len(cells) > 1:
            problem = f"the rows of one claim differ in '{self.table.header[position]}'"
            raise refusal(group.rows[0].place, problem, "Give each claim its own algorithm or run.")
        return cells[0] if cells else ""

    def _text(self, group: AnswerRows, role: str) -> str:
        return " ".join(filter(None, (self._cell(group, k) for k in self.table.positions(role))))

    def _claim(self, group: AnswerRows) -> Claim:
        table, labels, place = self.table, group.labels, group.rows[0].place
        case = self.case_called(labels.get("case", ""))
        plan = sum((self.columns.plan(row, case) for row in group.rows), PrintedPlan())
        case = self._posed(case, plan.answer(case, place), group)
        objective = case.objective(self._objective(labels.get("objective", "")))
        position = self._value_position(objective)
        value = self._number(group, position, case, objective)
        if value is None:
            raise refusal(place, f"'{table.header[position]}' is empty", "Write the claimed value.")
        bases = (self._number(group, k, case, "losses") for k in table.positions("base_losses"))
        base = next(filter(None, bases), None)
        dispatch = (
            [] if any(unit.site().dispatch_kw for unit in plan.units) else self._dispatch(group)
        )
        name = [labels.get("algorithm"), labels.get("scenario")]
        name += [labels.get("run") and f"run {labels['run']}"]
        claim = Claim(
            case,
            objective,
            ", ".join(filter(None, name)),
            value.value,
            printed=self._printed(group, position),
            rounding=value.digit / 2,
            dispatch_kw=tuple(kw.value for kw in dispatch),
            statistic=self._text(group, "statistic"),
            source=", ".join(filter(None, [labels.get("paper"), labels.get("table")])),
            place=place,
            plan=plan,
            base_losses=base.value if base else None,
            base_rounding=base.digit / 2 if base else 0.0,
            dispatch_rounding_kw=tuple(kw.digit / 2 for kw in dispatch),
        )
        answer = claim.answer  # A dispatch that does not fit is refused before any solve.
        if answer and 0 < largest_size([answer]) < case.peak_demand_kw / 500:
            remark = "some sizes are tiny for their case; if they are MW, pass --unit MW"
            table.findings.note(table.place, remark)
        return claim

    def _objective(self, cell: str) -> str:
        if text := cell or self.defaults.objective:
            is_a_name = re.fullmatch(r"\w[\w ]*", text)
            return self.words.get(fold(text), text) if is_a_name else text
        named = [m.role for m in self.table.meanings if m and m.role in self.quantities]
        return named[0] if len(named) == 1 else ""

    def _value_position(self, objective: str) -> int:
        table = self.table
        role = "value" if table.positions("value") else objective
        positions = table.positions(role)
        if len(positions) != 1:
            headers = " and ".join(f"'{table.header[k]}'" for k in positions)
            problem = f"{headers} both give" if positions else "no column gives"
            cure = "Call the one column with the claimed values 'value'."
            raise refusal(table.header_place, f"{problem} the value of {objective}", cure)
        self.used.add(role)
        return positions[0]

    def _number(
        self, group: AnswerRows, position: int, case: Case, objective: str
    ) -> PrintedNumber | None:
        """A value in its objective's unit. A header may state that unit, or a multiple of it."""
        table, cell, place = self.table, self._cell(group, position), group.rows[0].place
        if not cell:
            return None
        meaning, unit, factor = table.meanings[position], case.objective(objective).unit, 1.0
        stated = meaning.unit if meaning else None
        # Over one period of one hour, kW and kWh are the same number.
        is_one_hour = case.periods == 1 and case.horizon.weighted_hours[0] == 1
        if unit == "kWh" and stated in LOSS_UNITS and (stated.endswith("h") or is_one_hour):
            factor = LOSS_UNITS[stated]
        elif stated and stated != fold(unit or "pu"):
            problem = f"the header is '{table.header[position]}', but {objective} "
            problem += f"is in {unit}" if unit else "has no unit"
            raise refusal(place, problem, "Take the unit out of the header, or convert the values.")
        shown = f"'{table.header[position]}' is '{cell[:40]}'"
        try:
            if cell.endswith("%") and unit != "%":
                raise ValueError(cell)
            return PrintedNumber.of(cell, table.decimal, factor)
        except AmbiguousNumber:
            problem = f"{shown}, which can be read in two ways"
            raise refusal(place, problem, self.source.decimal_cure()) from None
        except ValueError:
            raise refusal(place, shown, "Write a number there, without a unit.") from None

    def _printed(self, group: AnswerRows, position: int) -> str:
        """The value as it stands in the table, with its unit where that is not the usual one."""
        meaning = self.table.meanings[position]
        unit = {"mw": " MW", "mwh": " MWh", "w": " W"}.get((meaning and meaning.unit) or "", "")
        return self._cell(group, position) + unit

    def _dispatch(self, group: AnswerRows) -> list[PrintedNumber]:
        cell = self._text(group, "dispatch_kw")
        try:
            return [PrintedNumber.of(kw, None if "," in kw else ".") for kw in list_items(cell)]
        except ValueError:
            cure = "Write the powers in kW with decimal points, and spaces between them."
            raise refusal(group.rows[0].place, f"the dispatch is '{cell[:40]}'", cure) from None

    def _posed(self, case: Case, answer: Answer, group: AnswerRows) -> Case:
        """The problem that a claim answers: as its row states it, or else as its plan shows it."""
        table = self.table
        for k in table.positions("count"):
            meaning, cell = table.meanings[k], self._cell(group, k)
            count = re.fullmatch(r"(\d{1,6})(?:[.,]0+)?", cell or "0")
            if not count:
                problem = f"'{table.header[k]}' is '{cell[:40]}'"
                raise refusal(group.rows[0].place, problem, "Write the number of new units.")
            if int(count[1]):
                kind = (meaning and meaning.kind) or (
                    unnamed_group(case).name if case.groups else PV
                )
                case = with_count(case, named_group(case, kind).name, int(count[1]))
        if self._flag(group, "reconfigure"):
            case = with_choice(case, Switching)
        case = with_choices_of(case, [answer])
        is_reactive = self._flag(group, "reactive_control")
        if is_reactive is None and any(site.kvar for site in answer.plan if site.kind == PV):
            is_reactive = True
        if case.siting and is_reactive not in (None, case.siting.reactive_control):
            case = with_choice(case, Siting, reactive_control=is_reactive)
        return case

    def _flag(self, group: AnswerRows, role: str) -> bool | None:
        word = fold(self._text(group, role))
        if word and word not in (*YES, *NO):
            raise refusal(group.rows[0].place, f"{role} is '{word[:40]}'", "Write true or false.")
        return word in YES if word else None
