"""What the columns, the quantities and the constraints of a case must satisfy."""

import math
import re
from collections.abc import Callable, Iterator

from cases.case_data import CaseData
from cases.elements import DataColumn, Element, Quantity
from cases.errors import Findings, suggestion
from cases.formulas.constraints import sides_of
from cases.formulas.parser import NAME, parse, pointing
from cases.formulas.resolver import KEPT_NAMES, LARGEST, Resolver, one_number
from cases.quantities import QUANTITIES

MOST_FORMULAS = 200  # A case may have so many quantities, and as many constraints and columns.


def check_formulas(case: CaseData, findings: Findings, place: Callable[[Element], str]) -> None:
    """The rest of the case must be without a fault."""
    for key in ("columns", "quantities", "constraints"):
        if (count := len(getattr(case, key))) > MOST_FORMULAS:
            problem = f"{count:,} {key} is past the limit of {MOST_FORMULAS}"
            findings.fault(place(case), problem, "One formula can range over all buses.")
    for element, problem, cure in (*_faults_of_names(case), *_faults_of_columns(case)):
        findings.fault(place(element), problem, cure)
    if findings.faults:
        return
    resolve, names = Resolver(case), set()
    for quantity in case.quantities:
        with findings.collecting(), pointing(place(quantity), quantity.formula):
            one_number(resolve(parse(quantity.formula)))
    for constraint in case.constraints:
        with findings.collecting():
            for side in sides_of(constraint, resolve, place(constraint)):
                if side.name in names:
                    problem = f"the constraint '{side.name}' is repeated"
                    findings.fault(place(constraint), problem, "Remove or rename one of the two.")
                names.add(side.name)


def _faults_of_names(case: CaseData) -> Iterator[tuple[Element, str, str]]:
    taken = {*QUANTITIES, *KEPT_NAMES}
    named: list[DataColumn | Quantity] = [*case.columns, *case.quantities]
    for element in named:
        if not re.fullmatch(NAME, name := element.name):
            cure = "Use letters, digits and _, and begin with a letter."
            yield element, f"a formula cannot use the name {name!r}", cure
        elif name in taken:
            yield element, f"the name '{name}' has a meaning already", "Choose another."
        taken.add(name)
    for stated in (*case.quantities, *case.constraints):
        for key in ("name", "label", "unit"):
            if re.search("[\0-\x1f]", getattr(stated, key, None) or ""):
                yield stated, f"its {key} is not one line of text", "Write it on one line."


def _faults_of_columns(case: CaseData) -> Iterator[tuple[Element, str, str]]:
    buses = dict.fromkeys(bus.name for bus in case.buses)
    for column in case.columns:
        if len(column.values) != len(column.buses or range(case.periods)) or column.buses == ():
            cure = f"Give one for each of the {case.periods} periods, or a dictionary by bus."
            yield column, f"the column {column.name} has {len(column.values)} values", cure
        for value in [x for x in column.values if not (math.isfinite(x) and abs(x) < LARGEST)][:1]:
            cure = f"Use numbers under {LARGEST:g}."
            yield column, f"the column {column.name} holds {value:g}", cure
        for bus in [bus for bus in column.buses or () if bus not in buses][:5]:
            yield column, f"bus '{bus}' is not in the network", suggestion(bus, buses)
