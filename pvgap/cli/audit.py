"""The command that judges claimed results."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from metaheuristics.catalogue import CATALOGUE
from pvgap.cli import options, output, verdicts
from pvgap.cli.options import AsJson, Decimal, Reference, SheetName, Solver, TimeLimit, Unit
from validation.defaults import TIME_LIMIT_S

if TYPE_CHECKING:
    from cases.answer_readers.claims import Claim
    from validation.verdicts.audit import AuditedClaim


@options.with_choices
def audit(
    claims: Annotated[
        Path | None,
        Argument(
            metavar="[FILE]",
            help="Your own table: case, objective, algorithm, value and any plan. "
            "Default: the papers'.",
        ),
    ] = None,
    case: Annotated[
        str | None,
        Option(
            "--case",
            metavar="CASE",
            help="The case of each row that names none. Without a file, the one case to audit.",
        ),
    ] = None,
    objective: Annotated[
        str | None,
        Option(
            "--objective",
            "--objectives",
            metavar="NAME",
            help="The objective of each row that names none.",
        ),
    ] = None,
    only: Annotated[
        str | None, Option(metavar="CASE", help="Judge only the claims about this case.")
    ] = None,
    same_problem: Annotated[
        bool, Option("--same-problem", help="The unused columns do not change the problem.")
    ] = False,
    choices: options.Choices = options.NO_CHOICES,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Reference = None,
    unit: Unit = None,
    sheet: SheetName = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Compare published results, or your own table of claims, with the optima.

    A printed plan is replayed, to see whether it gives the printed value.

    **Examples**

    * `pvgap audit --case dc33`
    * `pvgap audit claims.csv`
    * `pvgap audit table3.xlsx --case ieee69 --objective losses`
    """
    from cases import refusal
    from cases.answer_readers.any_form import power_unit
    from cases.answer_readers.claims import ClaimDefaults, published_claims, read_claims
    from cases.answer_readers.dispatch_file import UNITS
    from cases.tables import TableSource
    from validation.verdicts.audit import audit as run_audit

    if claims:
        defaults = ClaimDefaults(case, objective, choices.added_to, UNITS[power_unit(unit)])
        listed = read_claims(TableSource(claims, sheet, decimal=decimal), defaults)
    elif choices != options.NO_CHOICES:
        problem = "the choices describe a table of your own"
        raise refusal("audit", problem, "Name its file, or leave these options out.")
    else:
        listed = _selected(published_claims(), case, objective)
    listed = _selected(listed, only, None)
    if same_problem:
        listed = tuple(replace(claim, unexplained=()) for claim in listed)
    with output.progress_bar("Claims") as update:
        audited = run_audit(listed, solver, time_limit, update, reference)
    if as_json:
        records = [
            row.to_record() | (verdicts.plan_record(row.replayed.flow) if row.replayed else {})
            for row in audited
        ]
        return output.print_json({"results": records})
    problems: dict[tuple[object, ...], list[AuditedClaim]] = {}
    for row in audited:
        problems.setdefault((row.claim.case, row.claim.objective, row.optimum), []).append(row)
    for rows in problems.values():
        _print_problem(rows)
    output.print_errata(*(row.claim.case for row in audited))
    return _print_totals(audited)


def _selected(
    claims: tuple["Claim", ...], case: str | None, objective: str | None
) -> tuple["Claim", ...]:
    """The claims about a case, by its name or its file, and for an objective."""
    from cases import load_case, refusal
    from cases.errors import suggestion

    if case:
        names = list(dict.fromkeys(claim.case.name for claim in claims))
        name = load_case(case).name if Path(case).is_file() else case
        claims = tuple(claim for claim in claims if claim.case.name.lower() == name.lower())
        if not claims:
            raise refusal("audit", f"no claim is about {name}", suggestion(name, names))
    if objective:
        names = list(dict.fromkeys(claim.objective for claim in claims))
        claims = tuple(claim for claim in claims if claim.objective == objective.lower())
        if not claims:
            raise refusal("audit", f"no claim is for {objective}", suggestion(objective, names))
    return claims


def _print_problem(audited: list["AuditedClaim"]) -> None:
    from cases.answer_readers.posing import choices_in_words
    from validation.report import words
    from validation.report.values import Measure, measure

    claim, best = audited[0].claim, audited[0].optimum
    shown = measure(claim.case, claim.objective)
    if shown.factor != 1:
        shown = Measure(shown.name, "kWh")  # The claims are printed in this unit.
    parts = [claim.case.title, claim.objective, choices_in_words(claim.case)]
    caption = ", ".join(filter(None, parts))
    if best:
        value = shown.text(best.value)
        if best.certified:
            caption += f": the optimum is {value}"
        else:
            caption += f": the best value found is {value}. It is not certified, and "
            bound = f"the lower bound is {shown.text(best.lower_bound)}."
            caption += "there is no lower bound." if best.lower_bound is None else bound
    header = ["Algorithm", "Verdict", "Claimed", words.gap_heading(best) if best else "Gap"]
    if any(row.replayed for row in audited):
        header += ["Replayed", "Replays"]
    output.print_table(caption, header, [_cells(row)[: len(header)] for row in audited], 2)
    for note in dict.fromkeys(note for row in audited for note in row.notes):
        output.paragraph(f"Note: {note}")


def _cells(row: "AuditedClaim") -> list[str]:
    from validation.report import numbers, words

    claim, gap = row.claim, "–"
    if row.optimum:
        gap = words.gap(row.optimum, claim.value)
    replayed = numbers.value(row.replayed.value if row.replayed else None)
    if row.replayed and not row.replayed.feasible:
        replayed += " (infeasible)"
    name = claim.algorithm or claim.source or claim.place.rpartition(", ")[2]
    replays = {True: "yes", False: "no", None: "–"}[row.replays]
    return [name, row.verdict, claim.printed, gap, replayed, replays]


def _print_totals(audited: list["AuditedClaim"]) -> None:
    from validation.verdicts.audit import VERDICTS

    names = dict.fromkeys(row.claim.algorithm for row in audited)
    if known := [f"{name}: {CATALOGUE[name].full_name}" for name in names if name in CATALOGUE]:
        output.paragraph(f"{'; '.join(known)}.")
    output.say("Verdicts allow for the printed digits, and for the uncertainty of the data.")
    if replays := [row.replays for row in audited if row.replays is not None]:
        output.say(
            f"The claimed value replays for {sum(replays)} of {len(replays)} printed answers."
        )
    counts = Counter(row.verdict for row in audited)
    output.say(", ".join(f"{counts[verdict]} {verdict}" for verdict in VERDICTS))
