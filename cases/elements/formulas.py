"""What a user states in formulas: quantities, constraints, and the columns that they use."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cases.elements.element import Element


@dataclass(frozen=True)
class Quantity(Element):
    """One number with a name. That name works wherever an objective is given, and in formulas.

    Args:
        name: Letters, digits and underscores.
        formula: Such as "0.139*losses + investment" or "peak(grid_kw)".
        label: What tables and figures call it. By default, its name.
        unit: The unit that tables and figures show.

    Example:
        >>> import pvgap
        >>> from dataclasses import replace
        >>> peak = Quantity("peak_kw", "peak(grid_kw)", "Peak demand", "kW")
        >>> case = replace(pvgap.load_case("ieee33"), quantities=[peak])
        >>> round(pvgap.flow(case).value("peak_kw"))
        3918
    """

    name: str
    formula: str
    label: str = ""
    unit: str = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "name", self.name.lower())  # Formulas ignore the case of letters.


@dataclass(frozen=True)
class Constraint(Element):
    """A limit of your own. It holds for every period, bus or branch that it ranges over.

    Args:
        formula: Two sides around <= or >=, such as "v >= 0.975" or "total(grid_kw) <= 5e4".
        name: What messages and tables call it. By default, its formula.

    Example:
        >>> import pvgap
        >>> from dataclasses import replace
        >>> case = replace(pvgap.load_case("ieee33"), constraints=[Constraint("v[18] >= 0.95")])
        >>> pvgap.flow(case).violations[0].element
        'v[18] >= 0.95'
    """

    formula: str
    name: str | None = None


@dataclass(frozen=True)
class DataColumn(Element):
    """A user's figures for formulas: one for each of `buses`, or without them for each period."""

    name: str
    values: tuple[float, ...]
    buses: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        """One column has one form, in whatever order its buses were given."""
        super().__post_init__()
        object.__setattr__(self, "name", self.name.lower())
        if self.buses and len(self.buses) == len(self.values):
            for key, values in zip(("buses", "values"), zip(*sorted(zip(self.buses, self.values)))):
                object.__setattr__(self, key, values)

    @classmethod
    def of(cls, name: str, values: Any) -> "DataColumn":
        """From a mapping by bus, or from a list by period."""
        if isinstance(values, Mapping):
            return cls(name, tuple(values.values()), tuple(values.keys()))
        return cls(name, values)
