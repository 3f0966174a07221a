"""Lists pvgap's public interface, and keeps the list of all that has been released.

After a release, add its interface to tests/data/released-interface.json:

    python tests/interface.py COMMIT
"""

import dataclasses
import inspect
import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

RELEASED = Path(__file__).parent / "data/released-interface.json"
ABSTRACT = ("Choice", "UnitChoice")  # No program can make one of these.
MODELS = ("classroom", "ac27", "dc27-storage")
FILES = {
    "d.csv": "hour,pv\n1,20\n2,40\n3,0\n",
    "e.csv": "hour,pv\n1,20\n2,45\n3,0\n",
    "c.csv": "case,objective,value\nclassroom,cost,31\n",
}
COMMANDS = (
    "solve classroom",
    "solve classroom --site 1",
    "flow classroom",
    "check classroom d.csv",
    "check classroom d.csv e.csv",
    "audit c.csv",
    "search classroom --algorithm de --budget 100",
    "cases",
    "model classroom",
    "pareto classroom --points 3",
    "report s",
    "tune classroom --algorithm de --budget 100 --trials 2 --runs 1 --test-runs 1 --jobs 1",
)


def interface():
    """That of the pvgap that Python finds, which may be any release. It writes files here."""
    from typer.main import get_command

    import cases
    import pvgap
    from pvgap.cli import app

    best, run = pvgap.solve("classroom"), pvgap.search("classroom", budget=100)
    study = pvgap.study("classroom", "cost", "de", runs=1, budget=100, jobs=1, out="s")
    results = {"case": best.case, "optimum": best, "flow": best.flow, "run": run, "study": study}
    results["verdict"] = pvgap.check("classroom", [20, 40])
    results["problem"] = pvgap.problem("classroom")
    results["model_result"] = pvgap.solve_model(best.model)
    tables = {"summary": study.summary, "runs": study.runs, "history": run.history}
    tables["shadow_prices"] = best.shadow_prices
    for name, text in FILES.items():
        Path(name).write_text(text)
    return {
        "pvgap": {name: _parameters(getattr(pvgap, name)) for name in pvgap.__all__},
        "cases": {name: _parameters(getattr(cases, name)) for name in cases.__all__},
        "attributes": {kind: _attributes(result) for kind, result in results.items()},
        "model": {
            name: [part.name for part in pvgap.solve(name, "cost").model.component_objects()]
            for name in MODELS
        },
        "flags": {
            name: [f for p in command.params for f in p.opts + p.secondary_opts if f[0] == "-"]
            for name, command in get_command(app).commands.items()
        },
        "columns": {name: list(table) for name, table in tables.items()},
        "json": {command: keys for command in COMMANDS if (keys := _json_keys(app, command))},
    }


def _parameters(thing):
    """Their names, which begin with = where they must be given by name. None if not callable."""
    is_error = inspect.isclass(thing) and issubclass(thing, BaseException)
    if is_error or not (inspect.isroutine(thing) or dataclasses.is_dataclass(thing)):
        return None
    return [
        p.name if p.kind is p.POSITIONAL_OR_KEYWORD else f"={p.name}"
        for p in inspect.signature(thing).parameters.values()
    ]


def _attributes(result):
    """Each public attribute, with its parameters if it is a method."""
    names = [name for name in dir(result) if not name.startswith("_")]
    methods = [name for name in names if inspect.isfunction(getattr(type(result), name, None))]
    return dict.fromkeys(names) | {name: _parameters(getattr(result, name)) for name in methods}


def _json_keys(app, command):
    """The keys that a command prints, and those of a list's first item. [] if it is refused."""
    from typer.testing import CliRunner

    result = CliRunner().invoke(app, [*command.split(), "--json"])
    if result.exit_code:
        return []
    printed, _ = json.JSONDecoder().raw_decode(result.stdout[result.stdout.index("{") :])
    lists = {key: rows[0] for key, rows in printed.items() if rows and isinstance(rows, list)}
    inner = [f"{key}.{k}" for key, row in lists.items() if isinstance(row, dict) for k in row]
    return sorted([*printed, *inner])


def lost(released, today, place=""):
    """What a program that was written for a release could use, and can use no longer."""
    if isinstance(released, dict):
        return [
            loss
            for key, part in released.items()
            for loss in (
                lost(part, today[key], f"{place}/{key}") if key in today else [f"{place}/{key}"]
            )
        ]
    names, now = released or [], today or []
    # A parameter that had to be given by name may now be given by position too.
    losses = [
        f"{place}/{name}" for name in names if name not in now and name.lstrip("=") not in now
    ]
    if place.startswith(("/pvgap", "/cases", "/attributes")):
        by_position = [name for name in names if name[0] != "="]
        is_in_order = now[: len(by_position)] == by_position
    else:
        is_in_order = not place.startswith("/columns") or [n for n in now if n in names] == names
    return losses or ([] if is_in_order else [f"the order of {place}"])


def _united(old, new):
    if isinstance(old, dict):
        return old | {key: _united(old.get(key), part) for key, part in new.items()}
    if not old:
        return new
    return [
        *(new or []),
        *(n for n in old if n not in (new or []) and n.lstrip("=") not in (new or [])),
    ]


def record(commit):
    """Runs this file on the code of a release, and adds what it finds to the stored list."""
    git = ["git", "-C", Path(__file__).parents[1], "archive", "--format=zip", commit]
    with tempfile.TemporaryDirectory() as code, tempfile.TemporaryDirectory() as work:
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(git))).extractall(code)
        command = [sys.executable, Path(__file__).absolute()]
        subprocess.run(command, cwd=work, env=os.environ | {"PYTHONPATH": code}, check=True)
        found = json.loads((Path(work) / "interface.json").read_text())
    # Of `cases`, only the dataclasses are public. Its other names serve pvgap's own packages.
    found["cases"] = {
        name: parameters
        for name, parameters in found["cases"].items()
        if parameters and name[0].isupper() and name not in ABSTRACT
    }
    stored = json.loads(RELEASED.read_text())
    stored["releases"] = list(dict.fromkeys([*stored["releases"], commit]))
    stored["interface"] = _united(stored["interface"], found)
    RELEASED.write_text(_as_text(stored) + "\n")


def _as_text(data, indent=""):
    """JSON with each list on one line, so that a change is easy to read."""
    if not isinstance(data, dict):
        return json.dumps(data)
    lines = [f'{indent} "{key}": {_as_text(part, indent + " ")}' for key, part in data.items()]
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"


if __name__ == "__main__":
    if sys.argv[1:]:
        for release in sys.argv[1:]:
            record(release)
    else:
        Path("interface.json").write_text(json.dumps(interface()))
