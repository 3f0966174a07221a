"""The limits of equations.py in users' terms, and the voltage limits that new units bring."""

import pyomo.core as pyo

from cases import Answer
from nlp_model.components.component import LimitFamily, Scale
from nlp_model.components.network import Network
from nlp_model.data import Model, Term, columns
from nlp_model.planning.units import NewUnits

NO_LIMITS = -1.0, 100.0  # No squared voltage comes near them.


def _voltage_scale(m: Model, port: str) -> Scale:
    bus = m.bus_of[port]
    return Scale(port, (2 * bus.v_min_pu, 2 * bus.v_max_pu), 1.0)


def _current_scale(m: Model, name: str, conductor: str) -> Scale:
    return Scale(name, (2.0, 2.0), next(n.imax_a for n in m.case.circuit.lines if n.name == name))


VOLTAGE = LimitFamily("voltage_min", "voltage_max", _voltage_scale, True)


class UnbalancedNetwork(Network):
    limits = Network.limits | {
        "voltage_limit": VOLTAGE,
        "new_voltage_limit": VOLTAGE,
        "ampacity": LimitFamily("current", "current", _current_scale, True),
    }


class NewThreePhaseUnits(NewUnits):
    """The voltage limits hold across a new unit too, in the periods in which it gives power."""

    def add(self, m: Model) -> None:
        super().add(m)
        usual = (m.case.circuit.usual_ports(n) for n in self.block(m).C)
        ports = [port.name for own in usual for port in own if port.name not in m.U]
        m.u_least = pyo.Param(ports, m.H, mutable=True, initialize=NO_LIMITS[0])
        m.u_most = pyo.Param(ports, m.H, mutable=True, initialize=NO_LIMITS[1])

        @m.Constraint(
            ports, m.H, doc="Voltage limits across a new unit that is built, squared [pu]"
        )
        def new_voltage_limit(m: Model, p: str, h: int) -> Term:
            return m.u_least[p, h], m.u_squared[p, h], m.u_most[p, h]

    def hold(self, m: Model, answer: Answer) -> None:
        super().hold(m, answer)
        built = {site.bus for site in answer.plan if site.is_built}
        gives = dict(zip(m.H, self.group.curve(m.case)[columns(m.hours)]))
        for p, h in m.u_least:
            bus = m.bus_of[p]
            limits = (bus.v_min_pu**2, bus.v_max_pu**2) if bus.name in built and gives[h] else None
            m.u_least[p, h], m.u_most[p, h] = limits or NO_LIMITS
