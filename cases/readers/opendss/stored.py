"""What the engine found in a script, as a JSON file. A case that has one needs no engine."""

import json
from pathlib import Path
from typing import Any

from cases.case_data import CaseData
from cases.elements import Bus, Grid, Load
from cases.elements.circuit import Circuit
from cases.errors import InputError, refusal
from cases.text import read_text

FORMAT_VERSION = 1


def admittances_text(case: dict[str, Any], with_loads: bool) -> str:
    """`case` is what `Case.to_dict` gave."""
    network = {key: case[key] for key in ("base_kv", "buses", "circuit")}
    grid = {
        key: x for key, x in case["grid"].items() if key in ("bus", "voltage_pu", "angle_degree")
    }
    loads = case.get("loads", []) if with_loads else []
    data = {"format_version": FORMAT_VERSION, **network, "grid": grid, "loads": loads}
    return json.dumps(data).replace('{"name"', '\n{"name"') + "\n"


def read_admittances(path: Path) -> CaseData:
    text = read_text(path)
    try:
        data = json.loads(text)
        if data["format_version"] <= FORMAT_VERSION:
            return CaseData(
                path.stem,
                "ac",
                data["base_kv"],
                tuple(Bus(**bus) for bus in data["buses"]),
                (),
                Grid(**data["grid"]),
                phases=3,
                loads=tuple(Load(**load) for load in data["loads"]),
                circuit=Circuit.from_dict(data["circuit"]),
                origin=str(path),
            )
    except (ValueError, LookupError, TypeError, RecursionError, InputError) as error:
        cure = 'Name the script with opendss = "FILE.dss" in place of this file.'
        raise refusal(path, "this is not a file of admittances that pvgap saved", cure) from error
    raise refusal(path, "a newer pvgap wrote it", "Upgrade pvgap.")
