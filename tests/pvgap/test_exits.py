import gc
import json
import subprocess
import sys

import pytest
from support import cli

import pvgap
from validation.reference import solving

LOGGING = """
import os
class Logger:
    log = open(f"log-{os.getpid()}.txt", "w")
    def __init__(self, lower, upper, rng):
        self.lower = lower
        self.log.write("run\\n")
    def ask(self):
        return self.lower
    def tell(self, candidates, fitness):
        pass
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_file_that_a_users_algorithm_leaves_open_is_written_out(folder, jobs):
    (folder / "mine.py").write_text(LOGGING)
    words = f"study classroom --objectives losses --algorithms mine.py:Logger --jobs {jobs}"
    command = [sys.executable, "-m", "pvgap", *words.split(), "--runs=3", "--budget=2"]
    subprocess.run(command, check=True, capture_output=True)
    assert "".join(path.read_text() for path in folder.glob("log-*")) == "run\n" * 3


def test_a_users_own_process_keeps_its_settings(folder):
    before = gc.get_threshold(), gc.get_freeze_count(), gc.isenabled()
    pvgap.study("classroom", "losses", "de", runs=1, budget=50, jobs=1)
    assert (gc.get_threshold(), gc.get_freeze_count(), gc.isenabled()) == before


def test_no_traceback_ends_with_the_code_of_an_infeasible_case(monkeypatch):
    monkeypatch.setattr(solving, "solve_afresh", lambda *arguments: max([]))
    result = cli("solve", "classroom", "--json", code=3)
    assert "ValueError" in result.stderr and json.loads(result.stdout)["status"] == "failed"


def test_nor_does_one_from_outside_a_command(monkeypatch, capsys):
    monkeypatch.setattr(pvgap.cli, "app", lambda prog_name: 1 / 0)
    with pytest.raises(SystemExit, match="3"):
        pvgap.cli.main()
    assert "ZeroDivisionError" in capsys.readouterr().err
