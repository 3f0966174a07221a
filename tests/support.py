"""Cases and helpers that several test files use."""

import inspect
import json
import math
import sys
from dataclasses import replace
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
from hypothesis import strategies as st
from typer.testing import CliRunner

import pvgap
from cases import Bus, Case, Generator, Grid, Line
from pvgap.cli import app, output

ROOT = Path(__file__).parents[1]
BRANCHES = "line,from_bus,to_bus,r_ohm,load_kw,imax_a\n1,1,2,0.25,1200.5,300\n2,2,3,1.5,80,\n"
# Before click 8.2, standard error is mixed into the output unless it is asked not to be.
APART = {"mix_stderr": False} if "mix_stderr" in inspect.signature(CliRunner).parameters else {}
optimum = cache(pvgap.solve)


def proved_bound(best):
    """The proved bound. `lower_bound` is never above `value`, and would hide a fault."""
    return best._certificate.bound


def two_bus(load_kw=100.0, r_ohm=0.5, imax_a=None, rated_kw=40.0, **changes):
    """1 kV, so that a kW is an ampere at 1 pu."""
    case = Case(
        "two",
        "dc",
        1.0,
        (Bus("a"), Bus("b", load_kw)),
        (Line("ab", "a", "b", r_ohm, imax_a=imax_a),),
        Grid("a", price_usd_per_kwh=0.2, co2_kg_per_kwh=0.5),
        (Generator("pv", "b", rated_kw, om_usd_per_kwh=0.01),),
    )
    return replace(case, **changes)


def two_bus_amperes(net_kw, r_ohm=0.5):
    """The root of (1000 - r i) i = 1000 p."""
    return (1000 - math.sqrt(1e6 - 4000 * r_ohm * net_kw)) / (2 * r_ohm)


def with_grid(case, **changes):
    return replace(case, grid=replace(case.grid, **changes))


def with_element(case, group, name, **changes):
    elements = getattr(case, group)
    return replace(
        case, **{group: tuple(replace(e, **changes) if e.name == name else e for e in elements)}
    )


def random_feeder(seed, kind, buses=8, loops=0, periods=3):
    """Feasible without PV, with limits that PV can reach. Lines point either way."""
    rng = np.random.default_rng(seed)
    pairs = [(int(rng.integers(k)), k) for k in range(1, buses)]
    pairs += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(loops)]
    lines = [
        Line(
            f"l{k}",
            *(f"b{n}" for n in rng.permutation(pair)),
            *rng.uniform(0.1, 1.0, 2) * min(1, 12 / buses),
        )
        for k, pair in enumerate(pairs)
    ]
    sun = tuple(rng.uniform(0.2, 1, periods) * (np.arange(periods) != 1))
    case = Case(
        "random",
        kind,
        11.0,
        tuple(Bus(f"b{k}", *rng.uniform([20, 0], [200, 80])) for k in rng.permutation(buses)),
        tuple(lines),
        Grid("b0", price_usd_per_kwh=tuple(rng.uniform(0.1, 0.3, periods)), co2_kg_per_kwh=0.3),
        tuple(Generator(f"g{k}", f"b{rng.integers(buses)}", 600, sun, 0.01) for k in range(2)),
        demand_pu=tuple(rng.uniform(0.5, 1, periods)),
        step_h=float(rng.choice([0.25, 1, 2])),
        phases=3 if kind == "ac" else None,
    )
    amperes = pvgap.flow(case).current_a.max(axis=1)
    return replace(
        case, lines=tuple(replace(x, imax_a=1.3 * a + 3) for x, a in zip(lines, amperes))
    )


feeders = st.builds(
    random_feeder,
    st.integers(0, 10**6),
    st.sampled_from(["dc", "ac"]),
    st.integers(2, 12),
    st.integers(0, 2),
)


def write_case(
    folder, branches=BRANCHES, entry='"b.csv"', more="", head='kind = "dc"\nbase_kv = 11'
):
    if branches is not None:
        (folder / "b.csv").write_bytes(
            branches if isinstance(branches, bytes) else branches.encode()
        )
    path = folder / "case.toml"
    path.write_text(f"{head}\nbranches = {entry}\n{more}\n[grid]\nbus = 1\n", encoding="utf-8")
    return path


def cli(*words, code=0):
    """Errors and notes are not wrapped here, so that a test can look for a whole sentence."""
    with mock.patch.object(output, "remark", lambda text: print(text, file=sys.stderr)):
        result = CliRunner(**APART).invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def cli_json(*words, code=0):
    def refuse(constant):
        raise ValueError(f"{constant} is not JSON")

    return json.loads(cli(*words, "--json", code=code).stdout, parse_constant=refuse)


@st.composite
def mutated(draw, text):
    """The text with a few spans cut, repeated or overwritten."""
    data = text.encode()
    junk = [
        b"",
        b",",
        b";",
        b"\n",
        b'"',
        b"'",
        b"[",
        b"]",
        b"(",
        b"-",
        b"0",
        b"e999",
        b"nan",
        b"\0",
    ]
    junk += [b"\xff", b"%", b"=", b" ", b"\t", b"...", b"^", b"/0", b"9" * 40, b"{", b"."]
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        end = start + draw(st.integers(0, 12))
        data = data[:start] + draw(st.sampled_from([*junk, data[start:end] * 2])) + data[end:]
    return data
