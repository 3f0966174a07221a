"""The power flow command."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from pvgap.cli import options, output, verdicts
from pvgap.cli.options import (
    AsJson,
    CaseName,
    Decimal,
    Layout,
    SheetName,
    Tolerance,
    Unit,
    Variable,
)

if TYPE_CHECKING:
    from cases import Case, Floats
    from cases.answer import LabelledAnswer
    from cases.objectives import Objective
    from powerflow import Flow


@options.with_choices
def flow(
    case: CaseName,
    dispatch: Annotated[
        str | None, Option(metavar="FILE", help="A dispatch. Default: every device is idle.")
    ] = None,
    plan: Annotated[
        str | None,
        Option("--plan", metavar="PLAN", help=options.PLAN_HELP),
    ] = None,
    objectives: Annotated[
        str | None, options.objectives_option("Also show these objectives or formulas.")
    ] = None,
    choices: options.Choices = options.NO_CHOICES,
    method: Annotated[
        str, Option(metavar="NAME", help="matrix, hourly (period by period) or sweep (compiled).")
    ] = "matrix",
    tolerance: Tolerance = 1e-6,
    unit: Unit = None,
    layout: Layout = None,
    sheet: SheetName = None,
    variable: Variable = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Run the power flow of the base case, of a dispatch, or of a plan.

    **Examples**

    * `pvgap flow ac33`
    * `pvgap flow dc33 --dispatch dispatch.csv`
    * `pvgap flow ieee33 --plan 13:850.3,30:1158.6`
    * `pvgap flow ieee33 --plan "capacitor 30:1200" --objective voltage_deviation`
    """
    from cases import combine
    from validation.verdicts.replay import checked_replay, posed_for

    loaded, parts = options.load(case, choices), []
    if dispatch is not None:
        parts.append(_one_answer(loaded, dispatch, unit, layout, sheet, variable, decimal))
    if plan is not None:
        # The options that describe a file are the dispatch's, if there is one.
        form = (None,) * 4 if parts else (unit, layout, sheet, variable)
        parts.append(_one_answer(loaded, plan, *form, decimal))
    answers = [combine(part.answer for part in parts)] if parts else []
    loaded = posed_for(choices.fitted_to(loaded, parts), answers)
    asked = [loaded.objective(text) for text in options.comma_list(objectives or "")]
    result = checked_replay(loaded, tolerance, method)(*answers)
    if as_json:
        return output.print_json(output.about(loaded) | _record(result, asked))
    if result.converged.all():
        standing = "feasible" if result.feasible else "INFEASIBLE"
        output.print_facts(f"{loaded.title}: {standing}", _facts(result, asked))
    elif any(violation.kind == "island" for violation in result.violations):
        output.say(f"{loaded.title}: INFEASIBLE")
    else:
        output.say(f"{loaded.title}: the power flow has no solution (voltage collapse).")
        output.say("Check base_kv, and the units of impedances and loads.")
    verdicts.print_violations(result)
    return output.print_errata(loaded)


def _one_answer(case: "Case", given: str, *form: str | None) -> "LabelledAnswer":
    from cases import refusal
    from cases.answer_readers.any_form import DispatchFormat, read_labelled_answers

    runs, notes = read_labelled_answers(case, given, DispatchFormat(*form))
    options.pass_on(notes)
    if len(runs) > 1:
        raise refusal(given, f"it holds {len(runs)} runs", "Give one, or use 'pvgap check'.")
    return runs[0]


def _record(result: "Flow", asked: list["Objective"]) -> dict[str, Any]:
    from cases.objectives import DEFAULT_OBJECTIVES, QUANTITIES, own_objectives

    keys = ("losses_kwh", "cost_usd", "co2_kg", "v_min_pu", "v_max_pu", "feasible", "iterations")
    record = {key: getattr(result, key) for key in keys}
    record |= {name: result.value(name) for name in QUANTITIES if name not in DEFAULT_OBJECTIVES}
    if own := own_objectives(result.case):
        record["quantities"] = {name: result.value(name) for name in own}
    has_limits = any(line.imax_a for line in result.lines)
    record["max_loading_pct"] = result.loading_pct.max() if has_limits else None
    if result.case.transformers:
        record["max_transformer_loading_pct"] = result.transformer_loading_pct.max()
    if asked:
        record |= {"objective": asked[0], "value": result.value(asked[0]), "unit": asked[0].unit}
        record["values"] = {objective: result.value(objective) for objective in asked}
    record["violations"] = [violation._asdict() for violation in result.violations]
    return record | verdicts.plan_record(result)


def _facts(result: "Flow", asked: list["Objective"]) -> dict[str, str]:
    from cases.objectives import Objective, own_objectives
    from validation.report.values import measure
    from validation.report.words import sentence

    case, facts = result.case, {}

    def where(values: "Floats", elements: Any) -> str:
        element, period = divmod(int(values.argmax()), case.periods)
        return f"{elements[element].name}, {case.horizon.named([period + 1])}"

    own = own_objectives(case)
    for objective in dict.fromkeys([*map(Objective, [*case.objectives, *own]), *asked]):
        shown = measure(case, objective)
        value, name = shown.text(result.value(objective)), sentence(shown.name, "")
        if objective in own:
            facts[name if name not in facts else objective] = value
        elif objective.isidentifier():
            facts[objective.capitalize().replace("Co2", "CO2").replace("_", " ")] = value
        else:
            facts[name] = "; ".join(filter(None, [facts.get(name), f"{value} for {objective}"]))
    rows = [k for k, bus in enumerate(result.buses) if not bus.open_end]
    rows = rows or list(range(len(result.buses)))  # An unbalanced feeder may have no load.
    buses, voltage = [result.buses[k] for k in rows], result.voltage_pu[rows]
    facts["Lowest voltage"] = f"{voltage.min():.4f} pu at bus {where(-voltage, buses)}"
    facts["Highest voltage"] = f"{voltage.max():.4f} pu at bus {where(voltage, buses)}"
    if (loading := result.loading_pct).any():
        facts["Peak loading"] = f"{loading.max():.2f} % on line {where(loading, result.lines)}"
    if case.transformers:
        loading = result.transformer_loading_pct
        place = where(loading, case.transformers)
        facts["Transformers"] = f"up to {loading.max():.2f} % on transformer {place}"
    extremes = dict.fromkeys(f"{kw:.1f}" for kw in (result.grid_kw.min(), result.grid_kw.max()))
    facts["Grid power"] = f"{' to '.join(extremes)} kW"
    return facts | {"Iterations": str(result.iterations)}
