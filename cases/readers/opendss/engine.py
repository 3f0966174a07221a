"""The child process that runs the OpenDSS engine: python engine.py COMMANDS.json CIRCUIT.json.

It imports nothing from pvgap, so that it starts quickly from any folder.
"""

import json
import sys
from pathlib import Path
from typing import Any

SETTLING = "set maxiterations=500 maxcontroliter=100"


def run(commands: list[str]) -> dict[str, Any]:
    """The circuit after its controls have settled, or the error and the command that gave it."""
    from dss import DSS, DSSException

    DSS.AllowEditor = DSS.AllowDOScmd = DSS.AllowChangeDir = DSS.AllowForms = False
    number = 0
    try:
        for number, command in enumerate(commands):  # noqa: B007 (the error needs the number)
            if command == "solve":
                DSS.Text.Command = SETTLING
            DSS.Text.Command = command
        number = len(commands)
        DSS.Text.Command = SETTLING
        DSS.Text.Command = "solve"
        return _circuit(DSS.ActiveCircuit)
    except DSSException as error:
        return {"error": str(error.args[-1]), "command": number}


def _circuit(circuit: Any) -> dict[str, Any]:
    buses = [
        {
            "name": bus.Name,
            "kv": bus.kVBase,
            "nodes": bus.Nodes.tolist(),
            "v": bus.Voltages.tolist(),
        }
        for bus in circuit.Buses
    ]
    elements = []
    for name in circuit.AllElementNames:
        circuit.SetActiveElement(name)
        if circuit.ActiveCktElement.Enabled:
            elements.append(_element(circuit, *name.lower().split(".", 1)))
    solution = circuit.Solution
    return {
        "converged": solution.Converged,
        "load_factor": solution.LoadMult,
        "hertz": solution.Frequency,
        "buses": buses,
        "elements": elements,
    }


def _element(circuit: Any, kind: str, name: str) -> dict[str, Any]:
    element, found = circuit.ActiveCktElement, dict[str, Any](kind=kind, name=name)
    if kind.endswith("control"):
        return found

    def texts(*keys: str) -> dict[str, str]:
        return {key: element.Properties(key).Val.lower() for key in keys}

    # A bus name may leave nodes out, so each conductor's node comes from NodeOrder.
    buses = [bus.split(".")[0].lower() for bus in element.BusNames]
    conductors = [bus for bus in buses for _ in range(element.NumConductors)]
    found["nodes"] = list(zip(conductors, element.NodeOrder.tolist()))
    found["phases"] = element.NumPhases
    found["is_open"] = any(element.IsOpen(end + 1, 0) for end in range(element.NumTerminals))
    if kind == "load":
        found |= texts("conn", "status", "rneut")
        (load := circuit.Loads).Name = name
        found |= {"kw": load.kW, "kvar": load.kvar, "kv": load.kV, "model": int(load.Model)}
        return found | {"zip": load.ZIPV.tolist(), "exponents": [load.CVRwatts, load.CVRvars]}
    if kind == "pvsystem":
        found |= texts("conn", "model")
        (pv := circuit.PVSystems).Name = name
        return found | {
            "kw": pv.kW,
            "kvar": pv.kvar,
            "pf": pv.PF,
            "pmpp": pv.Pmpp,
            "kva": pv.kVArated,
        }
    found["y"] = element.Yprim.tolist()
    if kind == "line":
        found |= texts("switch") | {"amperes": element.NormalAmps}
    if kind == "vsource":
        found |= texts("sequence")
        (source := circuit.Vsources).Name = name
        found |= {"kv": source.pu * source.BasekV, "degrees": source.AngleDeg}
        found["hertz"] = source.Frequency
    return found


if __name__ == "__main__":
    given, written = map(Path, sys.argv[1:])
    written.write_text(json.dumps(run(json.loads(given.read_bytes()))), encoding="ascii")
