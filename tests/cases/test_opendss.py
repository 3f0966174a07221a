"""Reading OpenDSS scripts. A script is data, and what pvgap cannot take is refused by name."""

import importlib.util
import sys
from contextlib import suppress
from dataclasses import replace

import pytest
from unbalanced import VILLAGE, case_of, random_script

import pvgap
from cases import Battery, Case, Generator, InputError, Load, Siting, Switching, load_case
from cases.errors import Findings
from cases.library import DATA
from cases.readers.opendss import convert, vocabulary
from cases.readers.opendss.script import read_script


def commands(folder, text):
    (folder / "feeder.dss").write_text(text)
    return [command.text for command in read_script(folder / "feeder.dss", Findings())]


def test_the_built_in_case_has_what_the_engine_makes_of_its_script(monkeypatch):
    read = case_of(VILLAGE)
    assert pvgap.flow(read).losses_kwh == pytest.approx(187.083132, abs=1e-6)
    monkeypatch.setattr(convert, "run_engine", None)
    stored = load_case(DATA / "village.toml")
    stored = replace(stored, generators=(), demand_pu=[1])
    assert pvgap.flow(stored).phasors_pu == pytest.approx(pvgap.flow(read).phasors_pu, abs=1e-12)


def test_a_script_runs_no_program_and_writes_no_file(folder):
    """However it is saved, too: with a byte order mark, in capitals, and in several folders."""
    (kept := folder / "kept.csv").write_text("mine")
    (folder / "Parts").mkdir()
    program = folder / "program.sh"
    program.write_text(f"#!/bin/sh\ntouch '{folder / 'ran'}'\n")
    program.chmod(0o755)
    (folder / "Parts" / "Village.DSS").write_text(VILLAGE.upper(), "utf-16", newline="\r\n")
    (folder / "master.dss").write_text(
        f"""/* A comment
        New Storage.no */
        Compile (parts\\village.dss) // Another
        Set editor="{program}" datapath="{folder}" recorder=yes tracecontrol=yes
        New EnergyMeter.m Line.a
        ~ action=save
        New LoadShape.day npts=1 mult=[1] action=dblsave
        Load.mill.daily=day
        Solve mode=daily
        Show voltages
        Export voltages "{kept}"
        Save circuit dir="{folder / "saved"}"
        FileEdit "{kept}"
        """
    )
    before = sorted(folder.rglob("*"))
    case = load_case("master.dss")
    assert (sorted(folder.rglob("*")), kept.read_text()) == (before, "mine")
    assert case.fingerprint == case_of(VILLAGE).fingerprint
    for ignored in ("command export", "option editor", "class loadshape", "property daily", "mode"):
        assert ignored in case.notes[0]


@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("DOScmd touch ran", "command 'doscmd'"),
        ("New PVSystem.p bus1=b2 usermodel=library.so", "property 'usermodel'"),
        ("New PVSystem.p bus1=b2 u=library.so", "property 'usermodel'"),
        ("New PVSystem.p class=1 library.so", "property 'usermodel'"),
        ("New CapControl.c\n~ 'UserModel' = library.so", "property 'usermodel'"),
        ("BatchEdit PVSystem..* UserM=library.so", "property 'usermodel'"),
        ("PVSystem.p.usermodel=library.so", "property 'usermodel'"),
        ("New Linecode.c rmatrix=(file=kept.csv)", "not a plain value"),
        ("New Load.x kw=@power", "not a plain value"),
        ('New "Load.x usermodel=library.so"', "not a name"),
        ("Redirect feeder.dss", "cannot redirect itself"),
        ("Compile other.dss", "cannot redirect itself"),
        ("Redirect missing.dss", "no file 'missing.dss'"),
        ("New Generator.g bus1=b2 kw=5", "'Generator.g'"),
        ("New Storage.s bus1=b2\n~ kwhrated=5", "'Storage.s'"),
        ("New InvControl.c", "'InvControl.c'"),
        ("New Fuse.f Line.a state=[open closed closed]", "open fuse"),
        ("Set loadmodel=admittance", "option 'loadmodel'"),
        ("MakePosSeq", "command 'makeposseq'"),
        ("New Load.x kwatts=5", "property 'kwatts'"),
    ],
)
def test_what_is_not_a_circuit_is_refused_at_its_line(folder, line, problem):
    (folder / "other.dss").write_text("Redirect FEEDER.dss")
    with pytest.raises(InputError, match=rf"dss, line \d: .*{problem}") as error:
        commands(folder, f"New Circuit.a\n{line}")
    assert len(error.value.faults) == 1


def test_commands_reach_the_engine_with_full_names(folder):
    text = "new object=circuit.a\n~basek = 11, 1.02 ! x=1\nnew line.l a b len=(3 2 /\ncalcv"
    assert commands(folder, text) == [
        'new "circuit.a"',
        "more basekv=11 pu=1.02",
        'new "line.l" normamps=0 bus1=a bus2=b length=(3 2 /)',
        "calcvoltagebases",
    ]


def test_the_properties_stand_in_the_order_of_the_engine():
    from dss import DSS, DSSException

    engine = DSS.NewContext()
    engine.Text.Command = "new circuit.a"
    for kind, words in vocabulary.PROPERTIES.items():
        with suppress(DSSException):  # A control complains that it has nothing to control.
            engine.Text.Command = f"new {kind}.x"
        engine.SetActiveClass(kind)
        assert engine.ActiveClass.First
        names = [name.lower() for name in engine.ActiveCircuit.ActiveDSSElement.AllPropertyNames]
        assert [word.rstrip("?!") for word in words.split()] == names


def test_a_crash_of_the_engine_is_an_error_and_a_missing_engine_has_a_cure(folder, monkeypatch):
    (folder / "feeder.dss").write_text(VILLAGE)
    (folder / "crash.py").write_text("import os; os._exit(11)")
    monkeypatch.setattr(convert, "ENGINE", folder / "crash.py")
    with pytest.raises(InputError, match="engine crashed on this script"):
        load_case("feeder.dss")
    monkeypatch.setitem(sys.modules, "dss", None)
    assert importlib.util.find_spec("dss") is None
    with pytest.raises(InputError, match=r'pip install "pvgap\[opendss\]"'):
        load_case("feeder.dss")


def test_every_element_that_does_not_fit_is_named(folder):
    (folder / "feeder.dss").write_text(
        VILLAGE + "Load.mill.model=7\nNew PVSystem.p bus1=b2 kv=11 pf=0.9\nOpen Load.b6 1 2"
    )
    with pytest.raises(InputError) as error:
        load_case("feeder.dss")
    places = {fault.place.partition(", ")[2] for fault in error.value.faults}
    assert places == {"load.mill", "pvsystem.p", "load.b6"}


def test_a_case_file_adds_to_a_script_and_is_saved_without_it(folder):
    rated = """Line.t2.normamps=150
        New Line.off bus1=t1 bus2=dead
        Open Line.off 1
        New Load.off bus1=dead"""
    (folder / "feeder.dss").write_text(random_script(0).replace("Set Load", f"{rated}\nSet Load"))
    (folder / "case.toml").write_text(
        """opendss = "feeder.dss"
        [sgen]
        om_usd_per_kwh = 0.01
        [[generator]]
        name = "pv"
        bus = "T3.2"
        rated_kw = 100
        [[load]]
        name = "mill"
        bus = "t1"
        connection = "delta"
        kw = 50
        p_zip = [0.2, 0.3, 0.5]
        """
    )
    case = load_case("case.toml")
    assert {line.name: line.imax_a for line in case.circuit.lines if line.imax_a} == {"t2": 150}
    for left_out in ("dead.1", "load.off"):
        assert any("no supply" in note and left_out in note for note in case.notes)
    roof, pv = case.generators
    assert (roof.bus, roof.om_usd_per_kwh, pv.bus) == ("two.1.3", 0.01, "t3.2")
    assert case.upper_kw[0, 0] == pytest.approx(360)
    assert load_case(case.save("saved")) == case == Case.from_dict(case.to_dict())


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"batteries": [Battery("b", "b2", 100, 10)]}, "cannot have batteries"),
        ({"switching": Switching()}, "cannot have switching"),
        ({"groups": [pvgap.Group("wind", 1, kind="generator")]}, "cannot have groups"),
        ({"generators": [Generator("g", "b2", 1, reactive_control=True)]}, "reactive_control"),
        ({"generators": [Generator("g", "l2", 1)]}, "whose nodes are 3"),
        ({"generators": [Generator("g", "b2.1", 1, connection="delta")]}, "two or three phases"),
        ({"loads": [Load("x", "b2", 1, p_zip=[0.5, 0.4, 0])]}, "add up to 1"),
        ({"siting": Siting(4)}, "at most 3"),
        ({"siting": Siting(1, ["l1"])}, "has fewer"),
        ({"siting": Siting(1, min_kw=5)}, "cannot have min_kw"),
    ],
)
def test_what_only_balanced_cases_have_is_refused_by_name(changes, problem):
    with pytest.raises(InputError, match=problem):
        replace(load_case("village"), **changes)
