import re

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
TEXT = (ROOT / "notebooks/SOLUTIONS.md").read_text(encoding="utf-8")
SOLUTIONS = dict(re.findall(r"## (\d\.\d)\n.*?```python\n(.*?)```", TEXT, re.S))


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_as_handed_out_and_with_its_solutions(folder, path):
    notebook = nbformat.read(path, as_version=4)
    cells = notebook.cells
    exercises = [k for k, cell in enumerate(cells) if "exercise" in cell.metadata.get("tags", [])]
    for k in exercises:
        solved = SOLUTIONS[cells[k].metadata.tags[1]], cells[k + 1].source
        cells += map(nbformat.v4.new_code_cell, solved)
    NotebookClient(notebook, timeout=120).execute()

    outputs = [output for cell in cells for output in cell.get("outputs", [])]
    lines = "".join(output.get("text", "") for output in outputs).splitlines()
    marks = [line for line in lines if line in ("open", "correct", "not yet")]
    assert len(exercises) >= 2
    assert marks == ["open"] * len(exercises) + ["correct"] * len(exercises)
    assert any("image/png" in output.get("data", {}) for output in outputs)
