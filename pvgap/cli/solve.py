"""The command that finds the optimum."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pvgap
from pvgap.cli import options, output, verdicts
from pvgap.cli.options import AsJson, CaseName, Objective, Out, Solver, TimeLimit
from validation.defaults import TIME_LIMIT_S

if TYPE_CHECKING:
    from validation.reference.optimum import Optimum

MOST_COLUMNS = 8
NOTHING_TO_DECIDE = (
    "{} has nothing to decide, so this result is only its power flow. To give it a choice, add an "
    "option such as --site 1 for a new PV unit, or add a [[generator]] to its case file."
)
JSON_KEYS = (
    *("objective", "unit", "status", "value", "lower_bound", "certified", "certificate"),
    *("solver", "seconds", "base", "least_exact_penalty", "notes"),
)


@options.with_choices
def solve(
    case: CaseName,
    objective: Objective = None,
    choices: options.Choices = options.NO_CHOICES,
    out: Out = None,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    as_json: AsJson = False,
) -> None:
    """Find the optimum, and prove it. With --out, write its plan, dispatch and prices.

    **Examples**

    * `pvgap solve dc33 --objective cost --out best`
    * `pvgap solve ieee69 --site 3`
    * `pvgap solve ieee33 --reconfigure --objective voltage_deviation`
    """
    loaded = options.load(case, choices)
    with options.proof_bar() as progress:
        best = pvgap.solve(loaded, objective, solver, time_limit=time_limit, progress=progress)
    if not (loaded.choices or loaded.decisions.any() or loaded.kvar_decisions.any()):
        options.pass_on([NOTHING_TO_DECIDE.format(loaded.name)])
    written = _write(best, out) if out else []
    if as_json:
        return output.print_json(output.about(best.case) | _record(best))
    _print_summary(best)
    _print_answer(best)
    _print_limits(best)
    output.print_errata(best.case)
    if out:
        return output.paragraph(f"Wrote {', '.join(written)} to {out}")
    return output.say("Add --out DIR to write the result and its prices as tables.")


def _write(best: "Optimum", out: Path) -> list[str]:
    from cases.answer_readers.printed_plan import plan_as_text
    from cases.tables import write_csv
    from validation.reference import stored

    tables = {
        "dispatch.csv": best.dispatch.reset_index(),
        "nodal_prices.csv": best.nodal_prices.reset_index(allow_duplicates=True),
        "shadow_prices.csv": best.shadow_prices,
    }
    if best.case.choices:
        ranked = best.alternatives
        as_text = {"plan": [plan_as_text(best.case, plan) for plan in ranked.plan]}
        if "open_lines" in ranked:
            as_text["open_lines"] = [", ".join(lines) for lines in ranked.open_lines]
        tables["plan.csv"], tables["alternatives.csv"] = best.plan, ranked.assign(**as_text)
    out.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        write_csv(table, out / name)
    stored.save(best, out)
    return [*tables, stored.FILE]


def _record(best: "Optimum") -> dict[str, Any]:
    record = {key: getattr(best, key) for key in JSON_KEYS}
    if best.case.choices:
        record |= verdicts.plan_record(best.flow)
        record["alternatives"] = [
            row | {"plan": [site.to_record() for site in row["plan"]]}
            for row in best.alternatives.to_dict("records")
        ]
    record["shadow_prices"] = best.shadow_prices.to_dict("records")
    return record | {"nodal_prices": best.nodal_prices.to_dict("list")}


def _print_summary(best: "Optimum") -> None:
    from validation.report import words
    from validation.report.values import measure

    shown = measure(best.case, best.objective)
    aim = words.aim_label([best])
    values = {"Base case": best.base, aim: best.value, "Lower bound": best.lower_bound}
    facts = {name: shown.text(value) for name, value in values.items()}
    facts["Solver"] = f"{best.solver}, {best.seconds:.2f} s"
    output.print_facts(f"{best.case.title}, {best.objective}: {best.standing}", facts)
    sentences = [best.proof]
    if not best.certified:
        answer = "plan" if best.case.choices else "dispatch"
        but = "" if best.lower_bound is None else ", but none below the lower bound"
        sentences.append(f"A better {answer} may exist{but}.")
    output.paragraph(" ".join([*sentences, *best.notes]))


def _print_answer(best: "Optimum") -> None:
    from validation.report import numbers
    from validation.report.printing import decimals_for

    columns, periods = _short_dispatch(best)
    decimals = decimals_for(best.flow, 2, with_dispatch=True) if periods else None
    if best.case.choices:
        _print_plans(best, decimals)
    if decimals:
        powers = columns.values()
        rows = [[str(t + 1), *(numbers.fixed(c[t], decimals) for c in powers)] for t in periods]
        has_kvar = any(best.case.reactive) or any(s.dispatch_kvar for s in best.answer.plan)
        caption = "Dispatch in kW and kvar" if has_kvar else "Dispatch in kW"
        output.print_table(caption, [best.case.horizon.noun.title(), *columns], rows)


def _print_plans(best: "Optimum", decimals: int | None) -> None:
    from validation.report.tables import plans  # It imports pandas.

    table = plans.plan_table(best.flow, "The plan", decimals)
    if table.rows:
        output.print_table(*table)
    else:
        output.say("\nThe best plan builds nothing.")
    if ranked := plans.alternatives_table(best):
        output.print_table(*ranked)


def _short_dispatch(best: "Optimum") -> tuple[dict[str, Any], list[int]]:
    """The columns of the dispatch, and the periods to print: none if it is too large.

    It does without pandas, whose import takes longer than most solves.
    """
    from cases.answer import dispatch_columns

    case, answer = best.case, best.answer
    columns = dict(zip(dispatch_columns(case), [*answer.kw, *answer.kvar[case.reactive]]))
    new = answer.new_dispatches(case)
    is_decided = [free.any() for free in (case.decisions | case.kvar_decisions).T]
    periods = [t for t in range(case.periods) if new or is_decided[t]]
    fits = len(periods) <= output.MOST_ROWS and len(columns) + len(new) <= MOST_COLUMNS
    return columns | new, periods if fits else []


def _print_limits(best: "Optimum") -> None:
    from cases.errors import hour_ranges
    from cases.terms import OVERALL_CONSTRAINT, describe_limit
    from validation.report import numbers

    prices: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for kind, element, hour, price in best.binding:
        prices[kind, element][hour] = price
    rows = [
        [
            describe_limit(kind, element),
            "all" if kind == OVERALL_CONSTRAINT else hour_ranges(by_hour),
            best.price_unit(kind, element),
            numbers.brief(max(by_hour.values())),
        ]
        for (kind, element), by_hour in sorted(prices.items())
    ]
    if rows:
        header = ["Limit", f"{best.case.horizon.noun.title()}s", "Unit", "Highest shadow price"]
        output.print_table("Binding limits", header, rows[: output.MOST_ROWS], 3)
