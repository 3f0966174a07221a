"""Builds the manual into site/: python docs/tools/build_site.py

The Markdown is written to be read in the repository. So it is first copied into a temporary
folder, with the pages from outside docs/ and with links that fit the site. Zensical builds that.
"""

import html
import os
import posixpath
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Container
from pathlib import Path

import notebook_pages
import python_pages
from latex2mathml.converter import convert

from pvgap import load_case
from pvgap.course.handout import PAGES
from validation.report.explore.page import write_page

ROOT = Path(__file__).resolve().parents[2]
# Pages from outside docs/: their path in the repository, and in the site.
GUESTS = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "cases/data/SOURCES.md": "reference/sources.md",
    "notebooks/README.md": "course/index.md",
    "notebooks/SOLUTIONS.md": "course/solutions.md",
    "notebooks/TEACHING.md": "course/teaching.md",
    **{f"notebooks/{p.name}": f"course/{p.stem}.md" for p in ROOT.glob("notebooks/*.ipynb")},
}
EXPLORE_PAGES = {f"notebooks/{name}": f"course/{name}" for name in PAGES}
HOMES = {page: source for source, page in GUESTS.items()}
LINK = re.compile(r"(!?)\[([^\]]*)\]\((?!https?:|#)([^)#\s]+)(#[^)]*)?\)")
FENCE = re.compile(r"(^```.*?^```$)", re.S | re.M)
MATHS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def build_site(site: Path) -> None:
    """A link that leads nowhere stops the build."""
    with tempfile.TemporaryDirectory() as temporary:
        project = Path(temporary)
        _gather(project / "docs")
        shutil.copy(ROOT / "mkdocs.yml", project)
        # The Python reference needs the packages, and the extension beside this file.
        paths = os.pathsep.join([str(ROOT), str(Path(__file__).parent)])
        command = [sys.executable, "-m", "zensical", "build", "--strict"]
        subprocess.run(command, cwd=project, env=os.environ | {"PYTHONPATH": paths}, check=True)
        # Browsers draw MathML by themselves, so formulas need no script and no network.
        for page in (project / "site").rglob("*.html"):
            page.write_text(MATHS.sub(_mathml, page.read_text(encoding="utf-8")), encoding="utf-8")
        shutil.rmtree(site, ignore_errors=True)
        shutil.copytree(project / "site", site)


def _gather(docs: Path) -> None:
    shutil.copytree(ROOT / "docs", docs, ignore=shutil.ignore_patterns("tools"))
    for name, case in PAGES.items():
        write_page(load_case(case), docs / "course" / name)
    texts = {_name(page, docs): page.read_text(encoding="utf-8") for page in docs.rglob("*.md")}
    texts |= python_pages.full_pages()
    texts["reference/python.md"] = python_pages.overview(python_pages.link_to_page)
    for source, page in GUESTS.items():
        if source.endswith(".ipynb"):
            texts[page], pictures = notebook_pages.as_page(ROOT / source)
            for name, png in pictures.items():
                (docs / "course" / name).write_bytes(png)
        else:
            texts[page] = (ROOT / source).read_text(encoding="utf-8")
    files = {*texts, *(_name(path, docs) for path in docs.rglob("*.*"))}
    for here, text in texts.items():
        parts = FENCE.split(text)
        parts[::2] = [_prose(prose, here, files) for prose in parts[::2]]
        parts[1::2] = map(_fence, parts[1::2])
        (docs / here).write_text("".join(parts), encoding="utf-8")


def _name(path: Path, docs: Path) -> str:
    return path.relative_to(docs).as_posix()


def _mathml(found: re.Match[str]) -> str:
    display = "block" if found[1] == "div" else "inline"
    return convert(html.unescape(found[2]).strip(), display=display)


def _fence(block: str) -> str:
    if block.startswith("```math"):
        return "$$" + block.removeprefix("```math").removesuffix("```") + "$$"
    return re.sub(r"\A(```\w+) title=(\S+)", r'\1 title="\2"', block)


def _prose(text: str, here: str, files: Container[str]) -> str:
    # GitHub needs a bar in a table escaped even inside code, where the site would show the escape.
    text = re.sub(r"`[^`\n]+`", lambda code: code[0].replace(r"\|", "|"), text)
    return LINK.sub(lambda link: _link(link, here, files), text)


def _link(link: re.Match[str], here: str, files: Container[str]) -> str:
    """From the page's place in the repository to the target's place in the site."""
    is_picture, words, target, anchor = link.groups("")
    if is_picture and here.startswith("course/"):
        return link[0]
    folder = posixpath.dirname(HOMES.get(here, f"docs/{here}"))
    source = posixpath.normpath(posixpath.join(folder, target))
    there = (GUESTS | EXPLORE_PAGES).get(source, source.removeprefix("docs/"))
    if there in files:
        path = posixpath.relpath(there, posixpath.dirname(here) or ".")
        return f"{is_picture}[{words}]({path}{anchor})"
    if not (ROOT / source).exists():
        sys.exit(f"{here} links to {target}, which is missing.")
    return words  # Source code is not part of the site.


if __name__ == "__main__":
    build_site(ROOT / "site")
