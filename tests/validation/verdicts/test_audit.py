from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import ROOT, cli, cli_json, with_element

import pvgap
from cases import Answer, CapacitorSiting, Siting, Switching, load_case
from cases.answer_readers.claims import ClaimDefaults, read_claims
from cases.tables import TableSource
from powerflow import Replay
from validation.reference.solving import forget
from validation.verdicts.audit import ClaimReplay, published_for


def test_the_published_results():
    results = cli_json("audit")["results"]
    assert len(results) == 78
    assert "impossible" not in {row["verdict"] for row in results}
    rows = {(row["case"], row["objective"], row["algorithm"]): row for row in results}
    gaps = [rows["dc33", "cost", name]["gap_pct"] for name in ("alo", "vsa", "ssa")]
    assert [round(gaps[0], 4), round(gaps[1], 3), round(gaps[2], 3)] == [0.0228, 1.572, 2.253]
    verdicts = [
        rows[case, "losses", name]["verdict"]
        for case in ("dc21-20", "dc69-40")
        for name in ("pso", "bho")
    ]
    assert verdicts == ["optimal", "suboptimal", "inconclusive", "suboptimal"]
    assert all("negative gap" in row["notes"][0] for row in results if row["gap_pct"] < 0)
    replayed = [row for row in results if row["replayed_value"]]
    assert len(replayed) == 18
    for row in replayed:
        allowed = 0.02 if row["reconstruction"] else 0.005
        assert row["replayed_value"] == pytest.approx(row["published"], abs=allowed)


def test_a_referees_own_table(folder):
    cli("cases", "--export", "classroom", "mine")
    claims = {
        "dc33;Costos;x;7065,82": "impossible",
        "dc33;cost;x;7137": "optimal",
        "dc33;cost;x;7137,15": "inconclusive",
        "dc33;cost;x;7137,30": "suboptimal",
        "mine/classroom.toml;cost;x;30,71": "optimal",
        "mine/classroom.toml;cost;x;30,7100": "suboptimal",
        "mine/classroom.toml;cost;x;30,70": "impossible",
    }
    (folder / "c.csv").write_text(
        "\n".join(["Caso;Objetivo;Método;Valor", *claims]), encoding="cp1252"
    )
    assert [row["verdict"] for row in cli_json("audit", "c.csv")["results"]] == list(
        claims.values()
    )
    (folder / "c.csv").write_text("case,objective,value\ndc34,cost,1\ndc21-20,cost,1\n")
    message = cli("audit", "c.csv", code=2).stderr
    assert "row 2" in message
    assert "row 3" in message


def test_published_figures_follow_the_data_not_the_name():
    case = load_case("dc33")
    assert published_for(replace(case, name="mine"), "cost")["alo"].value == 7138.8122
    assert not published_for(with_element(case, "lines", "1", r_ohm=0.1), "cost")


def test_claims_with_a_plan_and_their_base_losses(folder):
    claims = {
        "103.97,202.68,6:2575.3": "optimal",
        "111.03,202.68,6:1800": "suboptimal",
        "101.00,202.68,6:2575.3": "impossible",
        "101.00,210.99,6:2590": "inconclusive",
        "101.00,190.00,6:2590": "inconclusive",
    }
    rows = [f"ieee33,losses,{claim}" for claim in claims]
    (folder / "c.csv").write_text("\n".join(["case,objective,value,base_losses,plan", *rows]))
    results = cli_json("audit", "c.csv")["results"]
    assert [row["verdict"] for row in results] == list(claims.values())
    assert results[2]["replayed_value"] == pytest.approx(103.9659, abs=1e-4)
    assert "They match ieee33-211" in results[3]["notes"][0]
    assert "No built-in case matches" in results[4]["notes"][0]
    assert max(map(len, cli("audit", "c.csv").stdout.splitlines())) <= 80


def audited(folder, *rows, options=()):
    (folder / "c.csv").write_text("\n".join(rows))
    return cli_json("audit", "c.csv", *options)["results"]


@pytest.mark.filterwarnings("ignore:.*is not used")
def test_sixty_published_plans_replay_as_a_separate_power_flow_does():
    """They are the plans of Huy, Vo, Truong and Tran, IEEE Access 11, 2023."""
    path = ROOT / "tests/data/published_plans.csv"
    claims, table = read_claims(TableSource(path)), pd.read_csv(path)
    values = [Replay(claim.case)(claim.answer).value(claim.objective) for claim in claims]
    assert values == pytest.approx(list(table.replayed), abs=1e-6)
    assert [claim.case.siting.reactive_control for claim in claims] == list(table.reactive_control)


def test_a_papers_table_needs_only_its_case(folder):
    rows = {
        "exact,6,2.5753,103.97": ("optimal", True),
        "few digits,6,2.6,103.966": ("optimal", True),
        "other bus,7,2.44,104.98": ("suboptimal", True),
        "hidden by its digits,6,2.400,104": ("suboptimal", True),
        "not its plan,7,2.44,103.97": ("inconclusive", False),
        "misprint,6,2.5753,113.97": ("suboptimal", False),
        "too good,6,3,103.90": ("impossible", False),
        "no plan,-,-,103.97": ("inconclusive", None),
    }
    header, options = "Method,Bus,MW,Ploss (kW)", ("--case", "ieee33")
    other_feeder = audited(folder, header, "Without DG,-,-,210.99", *rows, options=options)
    assert all("They match ieee33-211" in row["notes"][0] for row in other_feeder[:-1])
    results = audited(folder, header, "Base case,-,-,202.68", *rows, options=options)
    assert [(row["verdict"], row["replays"]) for row in results] == list(rows.values())
    assert results[2]["plan"] == [{"bus": "7", "kw": 2440, "kvar": 0, "kind": "pv"}]
    assert "its replay shows that it is worse" in results[3]["notes"][0]
    assert "prints no plan" in results[-1]["notes"][0]
    assert "pass --case NAME" in cli("audit", "c.csv", code=2).stderr


def test_a_size_that_was_rounded_past_its_limit_is_not_impossible(folder):
    replace(load_case("ieee33"), siting=Siting(1, [6], max_kw=996)).save("small")
    rounded, beyond = (pvgap.flow("ieee33", [(6, kw)]).losses_kwh for kw in (1000, 1100))
    rows = [f"small/case.toml,losses,{rounded:.4f},6,1.00"]
    rows += [f"small/case.toml,losses,{beyond:.4f},6,1.10"]
    near, far = audited(folder, "case,objective,value,bus,mw", *rows)
    assert (near["verdict"], near["replays"]) == ("inconclusive", True)
    assert near["published"] < near["lower_bound"] - 0.1
    assert (far["verdict"], far["replays"]) == ("impossible", True)
    assert "is infeasible" in far["notes"][-1]


def test_an_optimum_that_is_not_certified_makes_no_claim_optimal(folder):
    rows = ["ieee33-211,losses,72.7869,13 24 30,801.7 1091.3 1053.6", "ieee33-211,losses,72.7,,"]
    options = ("--site", 3, "--time-limit", 0)
    best, lower = audited(folder, "case,objective,value,buses,kw", *rows, options=options)
    assert not best["certified"]
    assert best["optimum"] == lower["optimum"] <= best["replayed_value"]
    assert best["verdict"] == lower["verdict"] == "inconclusive"
    assert "not certified" in cli("audit", "c.csv", *options).stdout.replace("\n", " ")


@pytest.mark.parametrize("seed", range(5))
def test_the_allowance_covers_every_plan_that_prints_the_same(folder, seed):
    rng, case = np.random.default_rng(seed), load_case("ieee33")
    buses = ["14", "24", "30"] if seed % 2 else ["12", "13", "14"]
    true_mw = np.tile(rng.uniform(0.3, 1.2, 3).round(1), (20, 1))
    printed = " ".join(f"{mw:.1f}" for mw in true_mw[0])
    (folder / "c.csv").write_text(f"case,losses,buses,mw\nieee33,1,{' '.join(buses)},{printed}")
    (claim,) = read_claims(TableSource(folder / "c.csv"))
    replay = ClaimReplay(claim, Replay(claim.case))
    true_mw += rng.choice([-0.05, 0.05], true_mw.shape)
    plans = [Answer.of(case, None, None, zip(buses, 1000 * mw)) for mw in true_mw]
    moved = max(abs(replay.replay(plan).losses_kwh - replay.value) for plan in plans)
    assert replay.allowance / 3 < moved <= replay.allowance * 1.001


def test_a_claim_poses_the_choices_of_its_row(folder):
    (folder / "c.csv").write_text(
        "Method,Open switches,Cap bus,Cap size,Loss (MW)\n"
        "Initial,33 34 35 36 37,,,0.20268\n"
        "A,7 9 14 32 37,,,0.13955\n"
        "B,33 34 35 36 37,30,1250,0.1436\n"
    )
    with pytest.warns(UserWarning, match="'Initial' is the base case"):
        switched, bank = read_claims(TableSource(folder / "c.csv"), ClaimDefaults("ieee33"))
    assert (switched.case.choices, bank.case.choices) == ((Switching(),), (CapacitorSiting(1),))
    assert (switched.value, switched.base_losses) == (139.55, 202.68)
    assert (switched.printed, bank.rounding) == ("0.13955 MW", pytest.approx(0.05))


def verdicts_of(folder, *rows, options=("--case", "ieee33", "--site", 1)):
    return [row["verdict"] for row in audited(folder, *rows, options=options)]


def test_a_base_row_that_differs_shows_another_feeder_even_without_plans(folder):
    header, base, claim = (
        (ROOT / "tests/data/inputs/base-row-ignored/claims.csv").read_text().splitlines()
    )
    assert verdicts_of(folder, header, base, claim) == ["inconclusive"]
    assert verdicts_of(folder, header, claim, base) == ["inconclusive"]
    assert verdicts_of(folder, header, "Base case,202.68", claim) == ["impossible"]
    assert verdicts_of(folder, header, "Original PSO,110", claim) == ["suboptimal", "impossible"]

    ours, options = pvgap.flow("classroom").value("cost"), ("--case", "classroom")
    for cost, verdict in ((ours, "impossible"), (0.9 * ours, "inconclusive")):
        rows = "Method,cost", f"Without PV,{cost:.2f}", "A,20.00"
        assert verdicts_of(folder, *rows, options=options) == [verdict]


@pytest.mark.parametrize(
    ("header", "half", "full"),
    [
        ("Load level", 0.5, 1),
        ("Loading", "light", "full"),
        ("Scenario", "a", "b"),
        ("System", "a", "b"),
    ],
)
def test_a_column_that_may_state_another_problem_prevents_an_accusation(folder, header, half, full):
    rows = f"Method,{header},DG bus,DG size (kW),Loss (kW)", f"A,{half},6,1250,24.99"
    at_half, at_full = audited(
        folder, *rows, f"A,{full},6,2575,103.97", options=("--case", "ieee33")
    )
    assert (at_half["verdict"], at_full["verdict"]) == ("inconclusive", "optimal")
    assert f"'{header}' may state another problem" in at_half["notes"][-1]
    stated = cli_json("audit", "c.csv", "--case", "ieee33", "--same-problem")["results"]
    assert stated[0]["verdict"] == "impossible"


def test_a_column_of_plans_is_never_passed_over(folder):
    (folder / "c.csv").write_text(
        "Method,PV units (bus: kW / kvar),Loss (kW)\nA,6: 2500 / 900,70\n"
    )
    assert "kvar)' is unknown" in cli_json("audit", "c.csv", "--case", "ieee33", code=2)["message"]


def test_one_case_against_a_stored_optimum(folder, monkeypatch):
    cli("solve", "dc21-20", "--objective", "losses", "--out", "best")
    forget()
    monkeypatch.setattr("validation.reference.solving.solve_afresh", None)
    results = cli_json("audit", "--case", "dc21-20", "--reference", "best")["results"]
    assert {(row["case"], row["certified"]) for row in results} == {("dc21-20", True)}
    rows = "case,losses", "dc33,2000", "dc21-20,20"
    (own,) = audited(folder, *rows, options=("--only", "dc21-20", "--reference", "best"))
    assert own["optimum"] == results[0]["optimum"]
    for words, problem in ((("dc33", "--reference", "best"), "data differ"), (("dc3",), "'dc33'?")):
        assert problem in cli_json("audit", "--case", *words, code=2)["message"]
