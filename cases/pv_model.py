"""From weather to Cpv: Equations 42-43 and Table 2 of Sustainability 2022, 14, 16083."""

import numpy as np

from cases.terms import Floats

DERATING = 0.95
POWER_PER_DEGREE = -0.0045
STC_IRRADIANCE_W_M2, STC_CELL_C = 1000.0, 25.0
NOCT_IRRADIANCE_W_M2, NOCT_CELL_C, NOCT_AMBIENT_C = 800.0, 46.0, 20.0
EFFICIENCY, TRANSMITTANCE_ABSORPTANCE = 0.141, 0.9


def pv_availability(irradiance_w_m2: Floats, ambient_c: Floats) -> Floats:
    """The share of its rated power that a polycrystalline array can give."""
    warming = (NOCT_CELL_C - NOCT_AMBIENT_C) / NOCT_IRRADIANCE_W_M2
    cell_c = ambient_c + irradiance_w_m2 * warming * (1 - EFFICIENCY / TRANSMITTANCE_ABSORPTANCE)
    sun = irradiance_w_m2 / STC_IRRADIANCE_W_M2
    return np.maximum(DERATING * sun * (1 + POWER_PER_DEGREE * (cell_c - STC_CELL_C)), 0.0)
