import _thread
import itertools
import locale
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyomo.core as pyo
import pytest

from nlp_model.solvers import scip, scip_pool
from nlp_model.solvers.scip import ScipProblem


def market_split(rows):
    """With six rows, branch and bound needs hours."""
    weights = np.random.default_rng(0).integers(100, size=(rows, 10 * (rows - 1))).tolist()
    m = pyo.ConcreteModel()
    m.x, m.miss = pyo.Var(range(len(weights[0])), within=pyo.Binary), pyo.Var(range(rows))
    m.rows = pyo.ConstraintList()
    for k, row in enumerate(weights):
        excess = sum(w * x for w, x in zip(row, m.x.values())) - sum(row) // 2
        m.rows.add(excess <= m.miss[k])
        m.rows.add(-excess <= m.miss[k])
    m.objective = pyo.Objective(expr=sum(m.miss.values()))
    return ScipProblem(m, [], 1.0)


def when_busy(action):
    def wait():
        while not scip_pool._busy:
            time.sleep(0.01)
        time.sleep(0.1)
        action()

    threading.Thread(target=wait, daemon=True).start()


def wait_until(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.parametrize("held", ["free", "fixed", "bounded"])
def test_binary_and_whole_variables_against_enumeration(held):
    def cost(a, b, c, n):
        return (2 * a + 3 * b + 4 * c + n - 8.4) ** 2 + 0.3 * a + 0.1 * n - 0.2 * b * c

    m = pyo.ConcreteModel()
    m.y, m.n = pyo.Var(range(3), within=pyo.Binary), pyo.Var(within=pyo.Integers, bounds=(-2, 3))
    m.two = pyo.Constraint(expr=sum(m.y.values()) <= 2)
    m.objective = pyo.Objective(expr=cost(*m.y.values(), m.n))
    if held == "fixed":
        m.y[0].fix(1)
    if held == "bounded":
        m.y[0].setlb(1)
    points = itertools.product([0, 1] if held == "free" else [1], [0, 1], [0, 1], range(-2, 4))
    best = min((point for point in points if sum(point[:3]) <= 2), key=lambda point: cost(*point))
    fast = {"emphasis/heuristics": "fast", "emphasis/separating": "off"}
    claim = ScipProblem(m, [*m.y.values(), m.n], 1.0).solve(1e-8, 60, fast)
    assert (claim.stopped, tuple(claim.point)) == ("finished", best)
    assert (claim.bound, claim.value) == pytest.approx((cost(*best),) * 2, abs=1e-6)
    m.y.fix(1)
    assert ScipProblem(m, [], 1.0).solve(1e-8, 60).bound == np.inf


@pytest.mark.parametrize(
    ("settings", "stopped", "words"),
    [
        ({"limits/time": 0.05}, "time", "time limit"),
        ({"limits/memory": 1}, "memory", "memory limit of 1 MB"),
        ({"limits/nodes": 1}, "nodes", "number of nodes"),
        ({"limits/solutions": 1}, "other", "sollimit"),
        ({"limits/nods": 1}, "other", "does not take the setting limits/nods = 1"),
    ],
)
def test_a_claim_says_why_scip_stopped(settings, stopped, words):
    claim = market_split(6).solve(0, 60, settings)
    assert (claim.stopped, claim.timed_out) == (stopped, stopped == "time")
    assert words in claim.why


def test_a_run_that_is_ended_says_why_and_proves_nothing(monkeypatch):
    problem = market_split(6)
    when_busy(lambda: next(iter(scip_pool._busy)).process.kill())
    claims = [problem.solve(0, 60)]
    when_busy(scip.abandon_runs)
    claims.append(problem.solve(0, 60))
    monkeypatch.setattr(scip, "GRACE_S", 0)
    claims.append(problem.solve(0, 0.1, {"limits/time": 60}))
    assert [claim.stopped for claim in claims] == ["crash", "abandoned", "time"]
    assert all(claim.bound == -np.inf for claim in claims)


@pytest.fixture
def ctrl_c():
    """A test run that is started in the background inherits an ignored Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_the_wait_and_the_worker(ctrl_c):
    # Like Ctrl-C on Windows, interrupt_main does not wake a thread that waits for a pipe.
    problem, workers = market_split(6), []
    when_busy(lambda: (workers.extend(scip_pool._busy), _thread.interrupt_main()))
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        problem.solve(0, 120)
    assert time.monotonic() - start < 60
    assert workers[0].process.poll() is not None


def test_a_busy_worker_stops_with_a_killed_parent():
    program = """
import runpy, sys
ask = runpy.run_path(sys.argv[1])["ask_worker"]
for limit in ({"limits/nodes": 1}, {"limits/time": 120}):
    print(ask({"path": sys.argv[2], "settings": limit}, 120)["status"], flush=True)
"""
    with scip._scratch_folder() as folder:
        (path := Path(folder, "model.cip")).write_bytes(market_split(6).text)
        command = [sys.executable, "-c", program, scip_pool.__file__, path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as parent:
            try:
                assert parent.stdout.readline() == "nodelimit\n"
                worker = psutil.Process(parent.pid).children(recursive=True)[-1]
                idle = worker.cpu_times().user
                wait_until(lambda: worker.cpu_times().user > idle + 0.2, seconds=5)
                assert not has_ended(worker)
            finally:
                parent.kill()
    if not wait_until(lambda: has_ended(worker), seconds=20):
        worker.kill()
        pytest.fail("The worker outlived its parent.")


def test_a_locale_that_another_library_has_set_is_kept_and_does_no_harm():
    plain, before = market_split(2).text, locale.setlocale(locale.LC_NUMERIC)
    try:
        with suppress(locale.Error):  # Windows has no such locale.
            locale.setlocale(locale.LC_NUMERIC, "C.UTF-8")
        chosen = locale.setlocale(locale.LC_NUMERIC)
        assert market_split(2).text == plain
        assert locale.setlocale(locale.LC_NUMERIC) == chosen
    finally:
        locale.setlocale(locale.LC_NUMERIC, before)
