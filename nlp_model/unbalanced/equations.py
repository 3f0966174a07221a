"""The AC model of ac.py, with a voltage for each phase, and loads that depend on voltage.

Loads and units sit on ports. A port is a pair of nodes, or a node and the ground, and its voltage
and its current are `u` and `i`. The currents `j` in lines and transformers are those of data.py.
"""

from collections import defaultdict

import pyomo.core as pyo

from nlp_model.ac import add_reactive_supply
from nlp_model.data import Model, Term, add_curve, weighted_kwh
from nlp_model.dc import add_objectives, add_supply, add_supply_limits
from nlp_model.unbalanced.data import Terms, per_unit_circuit


def add_unbalanced_equations(m: Model) -> None:
    _add_data(m)
    add_supply(m)
    add_reactive_supply(m)
    circuit, idle = m.circuit, m.circuit.without_load

    def phasors(index: pyo.Set, doc: str) -> list[pyo.Var]:
        """They start at their values without load."""
        real = {(name, h): idle.get(name, 0).real for name in index for h in m.H}
        imaginary = {(name, h): idle.get(name, 0).imag for name in index for h in m.H}
        parts = (real, "real"), (imaginary, "imaginary")
        return [
            pyo.Var(index, m.H, initialize=x, doc=f"{doc}, {word} part [pu]") for x, word in parts
        ]

    m.v_re, m.v_im = phasors(m.K, "Voltage of a node")
    m.j_re, m.j_im = phasors(m.M, "Current of a mode")
    m.i_re = pyo.Var(m.P, m.H, initialize=0, doc="Current that a port draws, real part [pu]")
    m.i_im = pyo.Var(m.P, m.H, initialize=0, doc="Current that a port draws, imaginary part [pu]")
    m.p_bus = pyo.Var(m.N, m.H, initialize=0, doc="Power fed evenly into the phases of a bus [pu]")
    m.p_loss = pyo.Var(m.H, initialize=0, doc="Losses [pu]")
    v, j, i = (m.v_re, m.v_im), (m.j_re, m.j_im), (m.i_re, m.i_im)

    def total(terms: Terms, phasor: tuple[pyo.Var, pyo.Var], h: int) -> tuple[Term, Term]:
        """The real and the imaginary part of a sum of phasors, each times a complex factor."""
        re, im = phasor
        return (
            sum(a.real * re[name, h] - a.imag * im[name, h] for name, a in terms),
            sum(a.real * im[name, h] + a.imag * re[name, h] for name, a in terms),
        )

    def drawn(p: str, h: int) -> tuple[Term, Term]:
        """The active and the reactive power of a port."""
        u_re, u_im = total(m.across[p], v, h)
        return u_re * m.i_re[p, h] + u_im * m.i_im[p, h], u_im * m.i_re[p, h] - u_re * m.i_im[p, h]

    def from_grid(h: int) -> tuple[Term, Term]:
        """The active and the reactive power that the source gives to its bus."""
        into = {k: total(current, j, h) for k, current in circuit.into_source.items()}
        return (
            -sum(m.v_re[k, h] * re + m.v_im[k, h] * im for k, (re, im) in into.items()),
            -sum(m.v_im[k, h] * re - m.v_re[k, h] * im for k, (re, im) in into.items()),
        )

    # Magnitudes stay squared: a root has no derivative at zero.
    @m.Expression(m.P, m.H, doc="Voltage across a port, squared [pu] (AC Eq. 13)")
    def u_squared(m: Model, p: str, h: int) -> Term:
        return sum(part**2 for part in total(m.across[p], v, h))

    def load(power: pyo.Param, p: str, h: int) -> Term:
        return sum(power[t, h] * m.u_squared[p, h] ** (a / 2) for t, a in m.loads_at[p])

    add_objectives(m, current_squared=lambda l, h: 0)
    m.losses.expr = sum(weighted_kwh(m, h) * m.p_loss[h] for h in m.H)

    @m.Constraint(m.H, doc="What the grid gives and no port draws is lost [pu] (AC Eq. 4)")
    def loss_balance(m: Model, h: int) -> Term:
        return from_grid(h)[0] - sum(drawn(p, h)[0] for p in m.P) - m.p_loss[h] == 0

    @m.Constraint(m.N, m.H, doc="Power of the grid, or of new units, at a bus [pu] (AC Eq. 6)")
    def balance(m: Model, n: str, h: int) -> Term:
        return m.supply[n, h] - (from_grid(h)[0] if n == m.slack else m.p_bus[n, h]) == 0

    m.p_bus[m.slack, :].fix(0)

    @m.Constraint(m.H, doc="Reactive power of the grid [pu] (AC Eq. 7)")
    def reactive_balance(m: Model, h: int) -> Term:
        return m.reactive_supply[m.slack, h] - from_grid(h)[1] == 0

    @m.Constraint(m.P, m.H, doc="Active power balance of a port [pu] (AC Eq. 6)")
    def port_balance(m: Model, p: str, h: int) -> Term:
        units = sum(share * m.p_pv[g, h] for g, share in m.generators_on[p])
        units += sum(share * m.p_bus[n, h] for n, share in m.bus_on[p])
        return units - load(m.P_port, p, h) + drawn(p, h)[0] == 0

    @m.Constraint(m.P, m.H, doc="Reactive power balance of a port [pu] (AC Eq. 7)")
    def reactive_port_balance(m: Model, p: str, h: int) -> Term:
        return drawn(p, h)[1] - load(m.Q_port, p, h) == 0

    @m.Constraint(m.K, m.parts, m.H, doc="Current balance of a node [pu]")
    def node_balance(m: Model, k: str, part: str, h: int) -> Term:
        side = part == "im"
        return total(circuit.leaving[k], j, h)[side] + total(m.ports_at[k], i, h)[side] == 0

    add_supply_limits(m)

    @m.Constraint(m.M, m.parts, m.H, doc="Ohm's law [pu] (AC Eq. 11-12)")
    def ohm(m: Model, q: str, part: str, h: int) -> Term:
        (drive, emf, impedance), side = circuit.modes[q], part == "im"
        return total(drive, v, h)[side] - impedance * j[side][q, h] == (emf.real, emf.imag)[side]

    @m.Constraint(
        m.U, m.H, doc="Voltage limits across each load and unit, squared [pu] (AC Eq. 15)"
    )
    def voltage_limit(m: Model, p: str, h: int) -> Term:
        return m.bus_of[p].v_min_pu ** 2, m.u_squared[p, h], m.bus_of[p].v_max_pu ** 2

    @m.Constraint(m.W, m.H, doc="Ampacity of each conductor, squared [share of it] (AC Eq. 16)")
    def ampacity(m: Model, l: str, conductor: str, h: int) -> Term:
        return sum(part**2 for part in total(circuit.loading[l, conductor], j, h)) <= 1


def _add_data(m: Model) -> None:
    case = m.case
    m.circuit = circuit = per_unit_circuit(case, m.base_kw.value)
    buses, ports = {bus.name: bus for bus in case.buses}, case.all_ports
    m.K = pyo.Set(
        initialize=list(circuit.leaving), doc="Nodes: the phases and neutrals of the buses"
    )
    m.M = pyo.Set(initialize=list(circuit.modes), doc="Modes of the lines, transformers and shunts")
    m.P = pyo.Set(initialize=[port.name for port in ports], doc="Ports")
    m.U = pyo.Set(initialize=[p.name for p in case.used_ports], doc="Ports with a load or a unit")
    m.W = pyo.Set(initialize=list(circuit.loading), dimen=2, doc="Conductors with a limit")
    m.parts = pyo.Set(initialize=["re", "im"])
    m.bus_of = {port.name: buses[port.bus] for port in ports}
    m.across = {port.name: circuit.across(port) for port in ports}
    m.ports_at, m.generators_on, m.bus_on, m.loads_at = (defaultdict(list) for _ in range(4))
    for p, terms in m.across.items():
        for node, factor in terms:
            m.ports_at[node].append((p, factor))
    for unit in case.generators:
        for port in (own := case.ports_of(unit)):
            m.generators_on[port.name].append((unit.name, 1 / len(own)))
    for n in m.N:
        for port in (own := case.circuit.usual_ports(n)):
            m.bus_on[port.name].append((n, 1 / len(own)))
    powers = {}
    for (port, exponent), power in circuit.loads().items():
        powers[name := f"{port.name}^{exponent!r}"] = power
        m.loads_at[port.name].append((name, exponent))
    at_1_pu = "at 1 pu, by port and exponent of the voltage [pu]"
    add_curve(m, "P_port", {t: power.real for t, power in powers.items()}, f"Load {at_1_pu}")
    add_curve(
        m, "Q_port", {t: power.imag for t, power in powers.items()}, f"Reactive load {at_1_pu}"
    )
