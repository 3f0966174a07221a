import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cases import InputError, dispatch_table, load_case
from cases.answer_readers.any_form import DispatchFormat, read_answers

CASE = load_case("dc33")
KW = (CASE.upper_kw * [[0.1], [0.2], [0.3]]).round(2)
TABLE, FLAT = dispatch_table(CASE, KW), KW[CASE.decisions]
WRITERS = {
    "table.csv": TABLE.to_csv,
    "turned.csv": TABLE.T.to_csv,
    "no_hours.csv": lambda p: TABLE.to_csv(p, index=False),
    "from_zero.csv": TABLE.reset_index(drop=True).to_csv,
    "shuffled.csv": TABLE.iloc[::-1, ::-1].to_csv,
    "sunlit.csv": TABLE.loc[7:19].to_csv,
    "spanish.csv": lambda p: TABLE.rename_axis("Hora").to_csv(p, sep=";", decimal=","),
    "megawatts.csv": (TABLE / 1000).rename(columns="{} (MW)".format).to_csv,
    "clock.csv": TABLE.rename(index=lambda h: f"{h - 1:02}:00").to_csv,
    "book.xlsx": TABLE.to_excel,
    "bare_book.xlsx": lambda p: TABLE.to_excel(p, header=False, index=False),
    "row.csv": lambda p: np.savetxt(p, FLAT[None], delimiter=","),
    "column.txt": lambda p: np.savetxt(p, FLAT),
    "pasted.txt": lambda p: p.write_text(f"[{' '.join(map(str, FLAT))}];"),
    "3x13.txt": lambda p: np.savetxt(p, FLAT.reshape(3, 13)),
    "24x4.csv": lambda p: TABLE.to_csv(p, header=False),
    "flat.npy": lambda p: np.save(p, FLAT),
    "24x3.npy": lambda p: np.save(p, KW.T),
    "workspace.mat": lambda p: savemat(p, {"best": FLAT, "fitness": 7.0, "note": "x"}),
}


def read(given, **form):
    return np.array([a.kw for a in read_answers(CASE, given, DispatchFormat(**form))[0]])


@pytest.mark.parametrize("name", WRITERS)
def test_every_form_gives_the_same_dispatch(folder, name):
    WRITERS[name](folder / name)
    assert read(folder / name) == pytest.approx(KW[None])


@pytest.mark.parametrize(
    "given", [TABLE, TABLE.T, TABLE.reset_index(), TABLE.loc[7:19], FLAT, KW.tolist()]
)
def test_python_objects(given):
    assert read(given) == pytest.approx(KW[None])


def test_many_runs(folder):
    runs = np.array([KW, KW / 2])
    pd.concat({1: TABLE, 2: TABLE / 2}, names=["run"]).to_csv("long.csv")
    np.savetxt("rows.txt", [FLAT, FLAT / 2])
    savemat("stack.mat", {"x": np.moveaxis(runs, 0, -1)})
    for name in ("long.csv", "rows.txt", "stack.mat"):
        assert read(name) == pytest.approx(runs)


def test_commas_in_one_column_could_part_two_runs(folder):
    (folder / "d.txt").write_text("\n".join(map(str, FLAT)).replace(".", ","))
    with pytest.raises(InputError, match="--decimal"):
        read("d.txt")
    assert read("d.txt", decimal=",") == pytest.approx(KW[None])
    assert len(read("d.txt", decimal=".")) == 2


def test_a_square_needs_its_layout():
    square = np.outer(np.linspace(0, 1, 39), FLAT)
    with pytest.raises(InputError, match="--layout runs-in-rows or runs-in-columns"):
        read(square)
    assert read(square.T, layout="runs-in-columns")[-1] == pytest.approx(KW)


@pytest.mark.parametrize(
    ("write", "problem"),
    [
        (TABLE.drop(12).to_csv, "pv12 has no number in hour 12"),
        (TABLE.rename(index={2: 1}).to_csv, "hour 1 is repeated"),
        (TABLE.rename(index={2: 25}).to_csv, "no hour 25"),
        (TABLE.rename(columns={"pv15": "pv16"}).to_csv, "column pv15 is missing"),
        (lambda p: TABLE.set_axis(list("cba"), axis=1).to_csv(p, index=False), "no header names"),
        (lambda p: np.savetxt(p, FLAT[1:]), "38 x 1 numbers do not fit"),
    ],
)
def test_a_doubtful_file_is_refused(folder, write, problem):
    write(folder / "d.csv")
    with pytest.raises(InputError, match=problem):
        read("d.csv")


def test_binary_files_are_not_unpickled_or_guessed(folder):
    np.save("objects.npy", np.array([{"a": 1}]), allow_pickle=True)
    with pytest.raises(InputError, match="cannot be read"):
        read("objects.npy")
    savemat("two.mat", {"a": FLAT / 2, "b": FLAT})
    with pytest.raises(InputError, match="--variable"):
        read("two.mat")
    assert read("two.mat", variable="b") == pytest.approx(KW[None])


def test_megawatts_without_a_header_are_pointed_at():
    assert 'unit="MW"' in read_answers(CASE, FLAT / 1000)[1][0]
    assert read(FLAT / 1000, unit="mw") == pytest.approx(KW[None])
