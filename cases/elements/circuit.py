"""An unbalanced network: the admittance matrices of its elements, and where units connect to it.

A bus has numbered nodes, as in OpenDSS. Nodes 1 to 3 are phases, higher ones are neutrals, and
0 is the ground. A load or a unit sits on ports, each of which is a pair of nodes.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cases.elements.element import Element
from cases.errors import InputError, refusal, suggestion

PHASES = (1, 2, 3)
GROUND = 0
BUS_FORMS = 'Write "675" for three phases, "611.3" for one, or "646.2.3" for between two.'


class Port(NamedTuple):
    """A phase of a bus, and the higher phase, the neutral or the ground that it returns through."""

    bus: str
    start: int
    end: int

    @property
    def name(self) -> str:
        return f"{self.bus}.{self.start}" + (f".{self.end}" if self.end else "")


@dataclass(frozen=True)
class Nodes(Element):
    """The nodes of one bus."""

    bus: str
    numbers: tuple[int, ...]
    is_grounded: bool = True  # Whether a current from a phase can return through the ground.
    is_split: bool = False  # Whether its two phases are the ends of a centre-tapped winding.

    @property
    def phases(self) -> tuple[int, ...]:
        return tuple(number for number in self.numbers if number in PHASES)


@dataclass(frozen=True)
class Admittance(Element):
    """A line, a transformer, a capacitor or a reactor, or the inner impedance of the source.

    The currents into it are its matrix times the voltages of its nodes, such as "632.1".
    """

    name: str
    kind: str
    nodes: tuple[str, ...]
    g_siemens: tuple[float, ...]  # The real part of the matrix, row by row.
    b_siemens: tuple[float, ...]
    imax_a: float | None = None  # It holds for each conductor of a line, at both ends.

    @property
    def matrix(self) -> NDArray[np.complex128]:
        siemens = np.array(self.g_siemens) + 1j * np.array(self.b_siemens)
        return siemens.reshape(len(self.nodes), len(self.nodes))

    @property
    def buses(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(node.rpartition(".")[0] for node in self.nodes))

    @property
    def from_bus(self) -> str:
        return self.buses[0]

    @property
    def to_bus(self) -> str:
        return self.buses[-1]


@dataclass(frozen=True, repr=False)
class Circuit(Element):
    """The network of a case that came from OpenDSS. The case then has no other branches.

    The grid is a balanced voltage behind `source`, whose nodes are the phases of the grid's bus.
    """

    buses: tuple[Nodes, ...]
    elements: tuple[Admittance, ...]
    source: Admittance

    def __repr__(self) -> str:
        return f"<Circuit: {len(self.buses)} buses, {len(self.elements)} elements>"

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> "Circuit":
        return cls(
            tuple(Nodes(**bus) for bus in data["buses"]),
            tuple(Admittance(**element) for element in data["elements"]),
            Admittance(**data["source"]),
        )

    @cached_property
    def at(self) -> dict[str, Nodes]:
        return {nodes.bus: nodes for nodes in self.buses}

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """The name of every node but the ground."""
        return tuple(f"{nodes.bus}.{number}" for nodes in self.buses for number in nodes.numbers)

    @cached_property
    def lines(self) -> tuple[Admittance, ...]:
        return tuple(element for element in self.elements if element.kind == "line")

    def span(self, port: Port) -> float:
        """A port's nominal voltage, as a multiple of that from a phase to the neutral."""
        if port.end not in PHASES:
            return 1.0
        return 2.0 if self.at[port.bus].is_split else math.sqrt(3)

    def usual_ports(self, bus: str) -> tuple[Port, ...]:
        """From each phase to the neutral. Without a ground, they are between the phases."""
        nodes = self.at[bus]
        listed = ".".join([bus, *map(str, nodes.phases)])
        return self.ports(listed, "wye" if nodes.is_grounded else None) if nodes.phases else ()

    def ports(self, where: str, connection: str | None = None) -> tuple[Port, ...]:
        """The ports of a load or a unit at a bus such as "675", "611.3" or "646.2.3".

        A last node that is 0 or a neutral names the way back, as in "611.3.0".
        """

        def unfit(problem: str, cure: str = BUS_FORMS) -> InputError:
            return refusal(f"bus '{where}'", problem, cure)

        bus, *listed = where.split(".")
        if not (nodes := self.at.get(bus)):
            raise unfit(f"bus '{bus}' is not in the network", suggestion(bus, self.at))
        if connection not in (None, "wye", "delta"):
            raise unfit(f"connection is '{connection}'", 'Write "wye" or "delta".')
        known = {str(number): number for number in (*nodes.numbers, GROUND)}
        for text in listed or map(str, PHASES):
            if text not in known or listed.count(text) > 1:
                has = ", ".join(map(str, nodes.numbers))
                raise unfit(f"'{where}' does not fit bus {bus}, whose nodes are {has}")
        numbers = [known[text] for text in listed] or list(PHASES)
        back = None if numbers[-1] in PHASES else numbers.pop()
        if not numbers or not set(numbers) <= set(PHASES):
            raise unfit(f"'{where}' must list phases, and then at most one neutral")
        if connection is None and back is None:
            connection = "wye" if nodes.is_grounded and len(numbers) != 2 else "delta"
        if connection != "delta":
            neutral = next((n for n in nodes.numbers if n not in PHASES), GROUND)
            return tuple(Port(bus, n, neutral if back is None else back) for n in sorted(numbers))
        if back is not None or len(numbers) == 1:
            why = "" if nodes.is_grounded else f"bus {bus} has no ground, and "
            raise unfit(f"{why}a delta connection needs two or three phases, and no neutral")
        pairs = ((1, 2), (2, 3), (1, 3))
        return tuple(Port(bus, *pair) for pair in pairs if set(pair) <= set(numbers))
