"""`pvgap course`: a copy of the course that needs nothing but an installed pvgap."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cases import load_case, refusal
from cases.files import write_whole
from pvgap.course.assignment import variant
from validation.report.explore.page import write_page

PACKAGE = Path(__file__).resolve().parents[1]
# The pages that the classes link to, with their cases.
PAGES = {"explore-classroom.html": "classroom", "explore-dc33.html": "dc33"}
LINK_TO_MANUAL = re.compile(r"\[([^\[\]]+)\]\(\.\./([^)#]+)[^)]*\)")
FOR_THE_TEACHER = ("SOLUTIONS.md", "TEACHING.md")
LINK_FOR_THE_TEACHER = re.compile(rf"\[([^\[\]]+)\]\((?:{'|'.join(FOR_THE_TEACHER)})[^)]*\)")
ASSIGNMENT, VARIANT_LINE = "8-assignment.ipynb", re.compile(r"VARIANT = (\d+)")


def write_course(folder: Path, number: int | None = None) -> tuple[list[str], list[str]]:
    """The names of the files that were written, and of those that were there already.

    With the number of a variant, it is a student's copy: it has that feeder, and no solutions.
    """
    if folder.exists() and not folder.is_dir():
        raise refusal(folder, "this is a file", "Name a folder. It is created if needed.")
    writers: dict[str, Callable[[Path], object]] = {
        source.name: partial(_copy, source, number)
        for source in _sources()
        if number is None or source.name not in FOR_THE_TEACHER
    }
    if number is not None:
        writers["feeder"] = variant(number).save
        _refuse_another_copy(folder, number)
    writers |= {name: partial(write_page, load_case(case)) for name, case in PAGES.items()}
    kept = [name for name in writers if (folder / name).exists()]
    written = [name for name in writers if name not in kept]
    folder.mkdir(parents=True, exist_ok=True)
    for name in written:
        writers[name](folder / name)
    return written, kept


def _sources() -> list[Path]:
    """A wheel has the notebooks inside the package, and the repository has them beside it."""
    for home in (PACKAGE / "notebooks", PACKAGE.parent / "notebooks"):
        if notebooks := sorted(home.glob("*.ipynb")):
            return [*sorted(home.glob("*.md")), *notebooks]
    raise refusal(PACKAGE, "the notebooks are missing here", "Install pvgap again.")


def _refuse_another_copy(folder: Path, number: int) -> None:
    """No file is overwritten, so such a folder would not become what was asked for."""
    cure = "Name a new folder for each variant."
    for name in [name for name in FOR_THE_TEACHER if (folder / name).exists()]:
        raise refusal(folder, f"it has {name}, which a student's copy must not have", cure)
    if (folder / ASSIGNMENT).is_file():
        found = VARIANT_LINE.search((folder / ASSIGNMENT).read_text("utf-8", "replace"))
        if not found or int(found[1]) != number:
            raise refusal(folder, f"its assignment is not that of variant {number}", cure)


def _copy(source: Path, number: int | None, target: Path) -> None:
    """The manual is not beside the copy, so a link to it becomes the name of its page."""
    text = LINK_TO_MANUAL.sub(r"\1 (`\2` in pvgap's repository)", source.read_text("utf-8"))
    if number is not None:
        text = LINK_FOR_THE_TEACHER.sub(r"\1", text)
    if number is not None and source.name == ASSIGNMENT:
        notebook = json.loads(VARIANT_LINE.sub(f"VARIANT = {number}", text))
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":  # The stored outputs are those of another feeder.
                cell |= {"outputs": [], "execution_count": None}
        text = json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"
    write_whole(target, text)
