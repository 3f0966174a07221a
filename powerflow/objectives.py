"""The three objectives as rates on losses, grid power and device output."""

from typing import NamedTuple

import numpy as np

from cases import Case, Floats


class Rates(NamedTuple):
    """What one kW, held for a period, adds to an objective."""

    losses: float
    grid: Floats  # by period
    devices: Floats  # by device


def rates(case: Case, objective: str) -> Rates:
    devices = np.zeros(len(case.devices))
    if objective == "losses":
        return Rates(case.step_h, case.series(0.0), devices)
    if objective == "co2":
        return Rates(0.0, case.step_h * case.series(case.grid.co2_kg_per_kwh), devices)
    devices[: len(case.generators)] = [unit.om_usd_per_kwh for unit in case.generators]
    return Rates(0.0, case.step_h * case.series(case.grid.price_usd_per_kwh), case.step_h * devices)
