"""One kind of limit, with the excess of each element."""

from typing import NamedTuple

import numpy as np

from cases import Floats

NO_VALUE = 1e30  # This is the excess over a constraint whose formula has no value.


class Limit(NamedTuple):
    kind: str
    elements: list[str]
    excess: Floats  # It is (elements, periods), and negative where there is headroom.
    yardstick: Floats | float  # The tolerance is a share of this.


def column(values: list) -> Floats:
    return np.array(values, float).reshape(-1, 1)
