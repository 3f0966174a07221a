"""The command that writes a problem for MATLAB."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import pvgap
from metaheuristics.options import DEFAULT
from pvgap.cli import options, output
from pvgap.cli.options import AsJson, CaseName, Objective, Reference, Solver, TimeLimit
from pvgap.cli.run_options import PANEL, Encoding
from validation.defaults import TIME_LIMIT_S


@options.with_choices
def export(
    case: CaseName,
    matlab: Annotated[Path, Option(metavar="DIR", help="The folder for the .m files.")],
    objective: Objective = None,
    choices: options.Choices = options.NO_CHOICES,
    penalty: Annotated[
        float | None,
        Option(
            metavar="WEIGHT",
            help="The weight of violated limits in the fitness. Default: one that suits the "
            "objective's size.",
            rich_help_panel=PANEL,
        ),
    ] = None,
    encoding: Encoding = DEFAULT.encoding,
    solver: Solver = None,
    time_limit: TimeLimit = TIME_LIMIT_S,
    reference: Reference = None,
    as_json: AsJson = False,
) -> None:
    """Export the problem for MATLAB or Octave.

    **Examples**

    * `pvgap export dc33 --objective cost --matlab dc33-cost`
    * `pvgap export ieee33 --site 3 --matlab siting`
    """
    from cases.checks.loads import require_constant_power
    from metaheuristics.problem import Problem
    from validation.matlab.export import EXAMPLE_FILE, check_folder, write_matlab
    from validation.report import words
    from validation.report.values import measure
    from validation.runs.run import penalty_for

    loaded = options.load(case, choices)
    require_constant_power(loaded, "the export for MATLAB")
    problem = Problem(loaded, loaded.objective(objective), penalty, "matrix", encoding)
    penalty = problem.penalty
    check_folder(matlab)
    with options.proof_bar() as progress:
        how: dict[str, Any] = {
            "time_limit": time_limit,
            "reference": reference,
            "progress": progress,
        }
        best = pvgap.solve(loaded, problem.objective, solver, **how)
    options.pass_on(best.notes)
    if penalty < best.least_exact_penalty:
        output.remark(
            f"Note: at a penalty of {penalty:g}, it pays to violate a limit of this case, so good\n"
            f"runs will end infeasible. Export it with --penalty {penalty_for(best):g}."
        )
    written = write_matlab(problem, best, matlab)
    if as_json:
        record = {"objective": best.objective, "optimum": best.value, "certified": best.certified}
        record |= {
            "penalty": penalty,
            "variables": len(problem.lower),
            "files": [str(matlab / x) for x in written],
        }
        return output.print_json(output.about(loaded) | record)
    facts = {
        "Variables": str(len(problem.lower)),
        "Penalty": f"{penalty:g}",
        words.aim_label(
            [best]
        ): f"{measure(loaded, best.objective).text(best.value)} ({best.standing})",
        "Folder": str(matlab),
        "Written": ", ".join(written),
    }
    if EXAMPLE_FILE not in written:
        facts["Kept"] = f"{EXAMPLE_FILE}, which was there already"
    output.print_facts(f"{loaded.title}, {best.objective}, for MATLAB or Octave", facts)
    return output.say(
        "Run pvgap_example in that folder. It saves runs.mat, which 'pvgap check' and\n"
        "'pvgap study' read."
    )
