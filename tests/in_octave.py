"""Runs an exported problem in Octave, where that is installed."""

import shutil
import subprocess
from types import SimpleNamespace

from cases import Answer

OCTAVE = shutil.which("octave-cli") or shutil.which("octave")


def octave(folder, program):
    """Runs the program, after parsing the export with Octave's own operators as errors."""
    strict = (
        "warning('error', 'Octave:language-extension'); nargin('pvgap_problem');"
        "warning('off', 'Octave:language-extension');"
    )
    command = [OCTAVE, "--no-init-file", "--no-history", "--quiet", "--eval", strict + program]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    assert "warning" not in done.stderr
    return done.stdout


def unsolved(case):
    """Stands in for the optimum, on which the fitness does not depend."""
    facts = {"certified": False, "lower_bound": None, "gap_is_absolute": False, "gap_unit": "%"}
    return SimpleNamespace(value=1.0, unit="USD", answer=Answer.idle(case), **facts)
