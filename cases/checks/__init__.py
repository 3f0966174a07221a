"""What every case must satisfy, wherever it came from. `check_case` runs all of the checks."""

from cases.case_data import CaseData
from cases.checks.checker import (
    LARGEST_VALUE,
    MAX_BUS_PERIODS,
    MAX_BUSES,
    MAX_DEVICES,
    MAX_LINES,
    MAX_PERIODS,
    Checker,
    check_size,
)
from cases.checks.choices import check_group, check_switching
from cases.checks.circuit import check_circuit
from cases.checks.loads import check_voltage_dependence
from cases.elements import python_name
from cases.formulas.checks import check_formulas
from cases.formulas.prices import check_prices

__all__ = [
    "ENERGY_FROM_NOTHING",
    "LARGEST_VALUE",
    "MAX_BUSES",
    "MAX_DEVICES",
    "MAX_LINES",
    "MAX_PERIODS",
    "check_case",
    "check_size",
]

# Earlier releases stored studies of such cases. A case with this note can be read, but not solved.
ENERGY_FROM_NOTHING = (
    "A battery of this case moves energy between periods of different weight, and so makes energy "
    "from nothing. Do not trust these optima and gaps. Give each typical day a scenario of its "
    "own, and run the study again."
)


def check_case(case: CaseData) -> None:
    """Raise an InputError that lists every fault of the case."""
    place = case.origin or python_name(case)
    check_size(place, "buses", len(case.buses), MAX_BUSES)
    check_size(place, "lines", len(case.lines) + len(case.transformers), MAX_LINES)
    check_size(place, "devices", len(case.devices), MAX_DEVICES)
    check_size(place, "periods", case.periods, MAX_PERIODS)
    size = max(len(case.buses), len(case.devices), len(case.loads)) * case.periods
    check_size(place, "buses times periods", size, MAX_BUS_PERIODS)
    checker = Checker(case)
    checker.check_settings()
    if case.circuit:
        check_circuit(checker, case.circuit)
        checker.raise_faults()
    checker.check_network()
    checker.check_equipment()
    if case.load_model:
        checker.check_load_model(case.load_model)
    checker.check_grids()
    checker.check_devices()
    checker.check_group_names()
    for group in case.unit_choices:
        check_group(checker, group)
    if case.switching:
        check_switching(checker, case.switching)
    if not checker.faults and not case.circuit:
        check_voltage_dependence(checker)
    if not checker.faults and ENERGY_FROM_NOTHING not in case.notes:
        checker.check_linked_weights()
    if not checker.faults and (case.quantities or case.constraints or case.columns):
        check_formulas(case, checker, checker.place)
    if not checker.faults:
        check_prices(case, checker, checker.place)
    checker.raise_faults()
