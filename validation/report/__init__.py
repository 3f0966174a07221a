"""Shows results: in the terminal, in Jupyter, and as a report in HTML and LaTeX.

From the bottom up:

- `numbers`, `values`, `words` and `printing` decide how a number, a name or an answer is written.
- `tables` holds tables as rows of text, which every output shares, and `figures` the plots.
- `rankings`, `standings` and `findings` say what a study shows, and `facts` what one result does.
- `sections` chooses the tables and figures of one problem, and `files` writes the report.

The modules named `front_` do the same for fronts, and `explore` is the interactive page.
"""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import jinja2


@cache
def templates() -> "jinja2.Environment":
    """The HTML templates in this folder. They escape all text."""
    import jinja2  # The terminal's output does without it.

    return jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
