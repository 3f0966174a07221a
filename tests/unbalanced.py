"""Random OpenDSS scripts, and the OpenDSS engine itself as the judge of them."""

import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from cases import load_case
from cases.library import DATA

VILLAGE = (DATA / "village.dss").read_text()
MODELS = [
    "model=1",
    "model=2",
    "model=3",
    "model=4 cvrwatts=0.7 cvrvars=3.1",
    "model=5",
    "model=8 zipv=[0.5 -0.2 0.7 1.2 -0.7 0.5 0]",
]


def random_script(seed):
    """A meshed trunk t0 to t5 with a regulator, a lateral, and three kinds of low-voltage network.

    Bus n2 has a neutral of its own, d2 has no ground, and s1 is split-phase.
    """
    rng = np.random.default_rng(seed)

    def line(name, start, end, phases=3, km=1.0):
        def matrix(own, mutual):
            rows = [
                [*mutual * rng.uniform(0.7, 1.3, k), own * rng.uniform(1, 1.2)]
                for k in range(phases)
            ]
            return "[" + " | ".join(" ".join(f"{x:.4f}" for x in row) for row in rows) + "]"

        matrices = f"rmatrix={matrix(0.5, 0.08)} xmatrix={matrix(0.7, 0.3)} cmatrix={matrix(9, -2)}"
        length = f"length={km * rng.uniform(1, 2):.4f} units=km"
        return f"New Line.{name} phases={phases} bus1={start} bus2={end} {matrices} {length}"

    def load(bus, phases, kv, kw, more=""):
        kw, model = kw * rng.uniform(0.5, 1.5), MODELS[rng.integers(len(MODELS))]
        power = f"kw={kw:.2f} kvar={kw * rng.uniform(0.2, 0.5):.2f}"
        name = bus.replace(".", "_")
        return f"New Load.{name} bus1={bus} phases={phases} kv={kv} {power} {model} {more}"

    phase = rng.integers(1, 4)
    return "\n".join(
        [
            f"New Circuit.random bus1=src basekv=33 pu=1.01 angle={rng.integers(60)}",
            "~ mvasc3=500 mvasc1=450",
            "New Transformer.sub buses=[src t0] conns=[delta wye] kvs=[33 11]",
            "~ kvas=[6000 6000] xhl=5",
            f"New RegControl.sub transformer=sub winding=2 vreg={rng.integers(120, 123)}",
            "~ ptratio=52.9",
            *(line(f"t{k}", f"t{rng.integers(max(k - 2, 0), k)}", f"t{k}") for k in range(1, 5)),
            line("loop", "t1", "t4", km=3) if seed % 2 else "",
            "New Line.switch bus1=t4 bus2=t5 switch=yes r1=1e-3 r0=1e-3 x1=0 x0=0 c1=0 c0=0",
            line("tie", "t0", "t5"),
            "Open Line.tie term=2",
            line("lateral", f"t3.{phase}", f"one.{phase}", 1),
            line("pair", "t2.1.3", "two.1.3", 2),
            "New Capacitor.bank bus1=t3 kv=11 kvar=300 conn=delta",
            "New Transformer.n buses=[t2 n1.1.2.3.4] conns=[delta wye] kvs=[11 0.4]",
            "~ kvas=[400 400] xhl=4",
            "New Reactor.earth phases=1 bus1=n1.4 r=2 x=0",
            line("four", "n1.1.2.3.4", "n2.1.2.3.4", 4, km=0.02),
            "New Transformer.d buses=[t4 d1] conns=[delta delta] kvs=[11 3.3] kvas=[900 900] xhl=3",
            line("three", "d1", "d2", km=0.3),
            "New Transformer.s phases=1 windings=3 buses=[t1.2 s1.1.0 s1.0.2] kvs=[6.35 0.12 0.12]",
            "~ kvas=[50 50 50] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4 %noloadloss=0.2 %imag=0.5",
            load("t2", 3, 11, 500),
            load("t5", 3, 11, 600, "conn=delta"),
            load("t3.1.2.3", 2, 11, 150, "conn=delta"),
            load(f"one.{phase}", 1, 6.2, 200),
            load("two.3.1", 1, 11, 150, "conn=delta"),
            load("t4.2", 1, 6.35, 150, "status=fixed"),
            load("n2.1.4", 1, 0.23, 30),
            load("n2.1.2.3.4", 3, 0.4, 90),
            load("d2.2.3", 1, 3.3, 150, "conn=delta"),
            load("s1.1", 1, 0.12, 8),
            load("s1.1.2", 1, 0.24, 12, "conn=delta"),
            "New PVSystem.roof bus1=two.1.3 phases=1 conn=delta kv=11",
            "~ pmpp=400 kva=420 irradiance=0.9",
            f"Set LoadMult={rng.uniform(0.8, 1.1):.3f} VoltageBases=[33 11 3.3 0.4 0.208]",
            "CalcVoltageBases",
        ]
    )


@cache
def case_of(script):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "feeder.dss").write_text(script)
        return load_case(path)


def with_limits(case, v_min_pu, v_max_pu):
    buses = [replace(bus, v_min_pu=v_min_pu, v_max_pu=v_max_pu) for bus in case.buses]
    return replace(case, buses=buses)


class Engine:
    """Runs one of our own scripts as it stands. Units are added as loads of negative power."""

    def __init__(self, commands, units):
        from dss import DSS

        self.dss, self.units = DSS.NewContext(), len(units)
        self.circuit = self.dss.ActiveCircuit
        settling = ["set maxiterations=500 maxcontroliter=100", "solve", "set controlmode=off"]
        new = [f"New Load.unit{k} {unit} kw=0 kvar=0 status=fixed" for k, unit in enumerate(units)]
        ours = ["batchedit pvsystem..* enabled=no", "batchedit load..* vminpu=0 vlowpu=0 vmaxpu=9"]
        for command in (*commands.splitlines(), *settling, *new, *ours, "set tolerance=1e-10"):
            self.dss.Text.Command = command

    def solve(self, kw):
        loads = self.circuit.Loads
        for k, power in enumerate(kw):
            loads.Name = f"unit{k}"
            loads.kW, loads.kvar = -power, 0.0
        self.circuit.Solution.Solve()
        assert self.circuit.Solution.Converged

    @property
    def losses_kw(self):
        return self.circuit.Losses[0] / 1000

    @property
    def grid_kva(self):
        return -complex(*self.circuit.TotalPower)

    def volts(self, ports):
        """Across pairs of nodes, each given as (bus, node, node)."""
        at = dict(zip(self.circuit.AllNodeNames, self.circuit.AllBusVolts.view(complex)))
        return np.array([at[f"{bus}.{a}"] - at.get(f"{bus}.{b}", 0) for bus, a, b in ports])

    def amperes(self, line):
        self.circuit.SetActiveElement(f"line.{line}")
        return abs(self.circuit.ActiveCktElement.Currents.view(complex)).max()
