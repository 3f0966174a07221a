import re
from functools import partial

import pytest

from validation.report.figures.style import new_figure
from validation.report.files import saving_figures


def line(label="Power"):
    figure, (axes,) = new_figure()
    axes.plot([0, 1])
    axes.set_ylabel(label)
    axes.set_title("Bold", weight="bold")
    return figure


def embedded_fonts(folder, label):
    with saving_figures({"f": partial(line, label)}, folder, 1):
        pass
    pdf = (folder / "f.pdf").read_bytes()
    names = re.findall(rb"/FontName /\w+\+([\w-]+)", pdf)
    assert pdf.count(b"/FontFile2") == len(names)
    return set(names)


@pytest.mark.parametrize("label", ["Power", "Año −1 µs", "Łódź", "Ω Жук"])
def test_a_pdf_embeds_one_typeface_in_any_alphabet(folder, label):
    assert embedded_fonts(folder, label) == {b"STIXGeneral-Regular", b"STIXGeneral-Bold"}
