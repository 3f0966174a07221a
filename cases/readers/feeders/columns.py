"""The columns of the line and load tables, under the headers that people give them.

Those that say which rows are in service have words of their own.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from cases.tables import Column, Table
from cases.tables.headers import (
    ADMITTANCE,
    APPARENT,
    CAPACITANCE,
    CURRENT,
    IMPEDANCE,
    LENGTH,
    POWER,
    RATIO,
    REACTIVE,
    fold,
)
from cases.tables.numbers import is_number
from cases.tables.table import BLANKS, as_name

# These answer the header's question: 1 means closed under "status", and open under "open".
YES = ("1", "true", "yes", "y", "x", "si", "verdadero", "sim", "wahr", "vrai", "ja", "oui")
NO = ("0", "false", "no", "n", "falso", "nao", "falsch", "faux", "nein", "non")
# These mean the same under any header.
CLOSED = (
    "closed",
    "close",
    "on",
    "nc",
    "normallyclosed",
    "inservice",
    "cerrado",
    "cerrada",
    "fechado",
    "active",
    "enabled",
    "connected",
)
OPEN = (
    "open",
    "opened",
    "off",
    "normallyopen",
    "outofservice",
    "abierto",
    "abierta",
    "aberto",
    "inactive",
    "disabled",
    "disconnected",
)
# By what a yes means: closed, or open.
STATE_COLUMNS = {True: ("status", "in_service"), False: ("open", "out_of_service")}
TIE = re.compile(r"\b(tie|open|opened|off|n\.o|abiert[oa]|out of service)\b", re.I)


def word_of(cell: str) -> str:
    name = as_name(cell)
    return name if re.search(r"\d", name) else fold(name)


def is_state(cell: str) -> bool:
    return word_of(cell) in (*YES, *NO, *CLOSED, *OPEN)


def in_service(table: Table) -> list[bool]:
    """By every column of states that the table has."""
    columns = [_states(table, name) for names in STATE_COLUMNS.values() for name in names]
    return [all(states) for states in zip(*columns)]


def _states(table: Table, name: str) -> list[bool]:
    if name in table and name in STATE_COLUMNS[True] and not any(table.cells(name)):
        remark = f"'{table.header_of(name)}' is empty, so every row is in service"
        table.findings.note(table.header_place, remark)
    if not any(table.cells(name)):
        return [True] * len(table.rows)
    yes_is_closed = name in STATE_COLUMNS[True]
    meanings = dict.fromkeys(YES, yes_is_closed) | dict.fromkeys(NO, not yes_is_closed)
    meanings |= dict.fromkeys(CLOSED, True) | dict.fromkeys(OPEN, False)
    words = [word_of(cell) for cell in table.cells(name)]
    if "nc" in words:
        meanings["no"] = False  # Beside NC, it means normally open.
    if not yes_is_closed:
        meanings[""] = True
    for row, (cell, word) in enumerate(zip(table.cells(name), words)):
        if word not in meanings:
            cure = "Write 1 or closed, 0 or open." if yes_is_closed else "Write yes or no."
            what = "the status" if yes_is_closed else f"'{table.header_of(name)}'"
            table.findings.fault(table.place(row), f"{what} is '{cell[:40]}'", cure)
    return [meanings.get(word, True) for word in words]


def as_flags(cells: Sequence[str]) -> list[bool] | None:
    """A column as yes or no, if it holds nothing else, and some of each."""
    words = [word_of(cell) if cell not in BLANKS else "" for cell in cells]
    if not set(words) <= {*YES, *NO, *CLOSED, *OPEN, ""}:
        return None
    blank_is_yes = not set(words) & {*YES, *CLOSED}
    flags = [word in (*YES, *CLOSED) or (blank_is_yes and not word) for word in words]
    return flags if len(set(flags)) == 2 else None


LOADS = "load, demand, carga, demanda"
LOAD_KW = Column(
    "load_kw",
    f"p, {LOADS}, pj, pd, pl, pload, p demand, load p, active power, real power, active load, "
    "real load, real power load, active power load, potencia, potencia activa",
    POWER,
)
LOAD_KVAR = Column(
    "load_kvar",
    f"q, {LOADS}, qj, qd, ql, qload, q demand, load q, reactive power, reactive load, "
    "reactive power load, potencia reactiva",
    REACTIVE,
)
LOAD_KVA = Column(
    "load_kva",
    f"{LOADS}, apparent power, apparent load, sl, sload, potencia aparente",
    APPARENT,
    stands_in_for="load_kw",
    needs_unit=True,
)
POWER_FACTOR = Column(
    "power_factor",
    "pf, cos phi, cos φ, fp, factor de potencia",
    RATIO,
    default_unit="pu",
    holds=is_number,
)
FROM = (
    "from, from node, node i, bus i, i, f bus, bus from, node from, fb, send, sending, "
    "sending bus, sending node, sending end, sending end bus, sending end node, start, start bus, "
    "starting bus, start node, in bus, source, nodo i, barra i, desde, de, origen, nodo origen, "
    "envio, nodo envio, nodo de envio, nodo inicial"
)
TO = (
    "to, to node, node j, bus j, j, t bus, bus to, node to, tb, receive, receiving, "
    "receiving bus, receiving node, receiving end, receiving end bus, receiving end node, end, "
    "end bus, ending bus, end node, out bus, target, nodo j, barra j, hasta, a, destino, "
    "nodo destino, recibo, nodo recibo, nodo de recibo, nodo final"
)
AMPACITY = (
    "imax, i l max, imax l, imax ij, i ij max, max i, ampacity, max current, current limit, "
    "rating, ampacidad, corriente maxima, corriente max"
)
IN_SERVICE = Column(
    "in_service", "on, enabled, connected, online, in use, en servicio", holds=is_state
)
OUT_OF_SERVICE = Column(
    "out_of_service", "disabled, disconnected, fuera de servicio", holds=is_state
)
# Columns for what a table cannot hold, with the values that mean that it is absent, and a cure.
WITHOUT_IT = "Set it to 0 to study the feeder without it."
IN_CASE_FILE = "Set it to 0 here, and add a [[{}]] to the case file."
UNMODELLED = {
    Column("a transformer tap", "tap, ratio"): ((0, 1), "Make it a [[transformer]] instead."),
    Column("a phase shift", "shift"): ((0,), WITHOUT_IT),
    Column("a shunt conductance", "gs"): ((0,), IN_CASE_FILE.format("shunt")),
    Column("a shunt susceptance", "bs"): ((0,), IN_CASE_FILE.format("shunt")),
    Column("a capacitor", "qc, qcap, qsh, q injected, qinj"): ((0,), IN_CASE_FILE.format("shunt")),
    Column("generation", "pg, pgen, pdg"): ((0,), IN_CASE_FILE.format("generator")),
    Column("reactive generation", "qg, qgen, qdg"): ((0,), IN_CASE_FILE.format("generator")),
    Column("a constant-current load", "ict, const i percent, const i p percent"): (
        (0,),
        WITHOUT_IT,
    ),
    Column("a constant-current kvar", "const i q percent"): ((0,), WITHOUT_IT),
    Column("a constant-impedance load", "zct, const z percent, const z p percent"): (
        (0,),
        WITHOUT_IT,
    ),
    Column("a constant-impedance kvar", "const z q percent"): ((0,), WITHOUT_IT),
}
BRANCH_COLUMNS = (
    Column(
        "line",
        "line l, l, branch, name, id, no, line no, branch no, br no, linea, linea l, rama, tramo",
        is_label=True,
    ),
    Column("from_bus", FROM, required=True, is_label=True),
    Column("to_bus", TO, required=True, is_label=True),
    Column("r_ohm", "r, rij, rl, br r, resistance, resistencia", IMPEDANCE, required=True),
    Column("x_ohm", "x, xij, xl, br x, reactance, reactancia", IMPEDANCE, is_imaginary=True),
    Column("imax_a", AMPACITY, {**CURRENT, **APPARENT}),
    Column("length_km", "length, l, longitud", LENGTH),
    Column("b_us", "b, br b, susceptance, susceptancia, line charging", ADMITTANCE),
    Column("half_b_us", "b/2, 1/2 b, half b", ADMITTANCE),
    Column("g_us", "g", ADMITTANCE, holds=is_number),
    Column("c_nf", "c, capacitance", CAPACITANCE, holds=is_number),
    Column("base_kv", units={"kV": 1}, default_unit="kV"),
    Column(
        "parallel",
        "n parallel, num parallel, parallel lines, circuits, number of circuits",
        holds=is_number,
    ),
    Column("df", "derating, derating factor", holds=is_number),
    Column("status", "br status, state, closed, switch, switch state, switch status, estado"),
    IN_SERVICE,
    Column("open", "is open, opened, normally open, abierto, abierta", holds=is_state),
    OUT_OF_SERVICE,
    Column("open_at"),
    LOAD_KW,
    LOAD_KVAR,
    LOAD_KVA,
    POWER_FACTOR,
    *UNMODELLED,
)
BUS = Column(
    "bus",
    "buses, node, nodes, bus i, node i, node j, nodo, nodos, nodo j, barra",
    required=True,
    is_label=True,
)
LOAD_COLUMNS = (
    BUS,
    replace(LOAD_KW, required=True),
    LOAD_KVAR,
    replace(LOAD_KVA, aliases=f"{LOAD_KVA.aliases}, s"),  # Beside a line, S may be its rating.
    POWER_FACTOR,
    Column("name", "load name"),
    Column(
        "scaling",
        "scale, scaling factor, scale factor, multiplier",
        RATIO,
        default_unit="pu",
        holds=is_number,
    ),
    Column("status", "state, estado", holds=is_state),
    IN_SERVICE,
    OUT_OF_SERVICE,
    Column("profile", "perfil"),
    Column("kvar_profile"),
    *UNMODELLED,
)
