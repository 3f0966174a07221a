"""Decides whether a case fits the page, and puts the page together."""

from dataclasses import replace
from pathlib import Path

from cases import Case, InputError, refusal
from cases.checks.loads import require_constant_power
from cases.errata import errata_notes
from cases.errors import Fault
from cases.files import write_whole
from metaheuristics.catalogue import CATALOGUE
from metaheuristics.options import STUDY_ALGORITHMS
from validation.reference.optimum import Optimum
from validation.report import templates
from validation.report.explore import recording
from validation.report.explore.data import Record, case_data, optimum_data
from validation.report.formulation import PAPERS
from validation.runs.run import ReferenceOptions

HERE = Path(__file__).parent
SCRIPTS = ("powerflow", "verdict", "drawing", "feeder", "map", "equations", "page")
# Beyond these, a slider would lag on a phone, or the page would no longer be small.
MOST_BRANCHES, MOST_UNITS, MOST_PERIODS = 500, 50, 168


def write_page(case: Case, path: Path, source: ReferenceOptions | None = None) -> list[Optimum]:
    """Returns the optima that the page measures gaps against."""
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise refusal(path, "the page is one HTML file", "Give a file name that ends in .html.")
    require_constant_power(case, "the explore page")
    if faults := _misfits(case):
        raise InputError(*faults)
    # The page shows one period at a time, and a period's best dispatch is the same at any weight.
    unweighted = replace(case, weight=1.0)
    optima = [(source or ReferenceOptions()).solve(unweighted, name) for name in case.objectives]
    text = _page(case, optima)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, text)
    return optima


def _misfits(case: Case) -> list[Fault]:
    faults, noun = [], case.horizon.noun

    def refuse(problem: str, cure: str) -> None:
        faults.append(Fault(case.origin or case.name, problem, cure))

    if case.choices:
        refuse(
            "the page dispatches units that exist, and this case asks for a plan",
            "Leave out [siting] and [switching], and give each PV unit as a [[generator]].",
        )
    elif not case.decisions[: len(case.generators)].any():
        refuse("no PV unit has power to dispatch", "Add a [[generator]], or try the case dc33.")
    if case.batteries:
        refuse(
            f"the page shows one {noun} at a time, and batteries link the {noun}s",
            "Leave out each [[battery]].",
        )
    if not all(unit.curtailable for unit in case.generators):
        refuse("the page has a slider for every generator", "Leave out curtailable = false.")
    if case.constraints:
        refuse("the page cannot compute a formula", "Leave out each [[constraint]].")
    if case.reactive.any():
        refuse("the page has no sliders for reactive power", "Leave out reactive_control.")
    for count, most, what in (
        (len(case.lines) + len(case.transformers), MOST_BRANCHES, "lines and transformers"),
        (len(case.generators), MOST_UNITS, "PV units"),
        (case.periods, MOST_PERIODS, "periods"),
    ):
        if count > most:
            refuse(f"it has {count} {what}, and the page takes {most}", "Use a smaller case.")
    return faults


def _page(case: Case, optima: list[Optimum]) -> str:
    objectives = {}
    for optimum in optima:
        record = optimum_data(optimum)
        runs = recording.recorded_runs(optimum.case, optimum.objective, record["penalty"])
        objectives[str(optimum.objective)] = record | {"runs": runs}
    data: Record = case_data(case) | {
        "objectives": objectives,
        "population": recording.POPULATION,
        "iterations": recording.ITERATIONS,
    }
    template = templates().get_template("explore/page.html")
    return template.render(
        case=case,
        data=data,
        errata=errata_notes([case]),
        paper=PAPERS[case.kind],
        has_shunts=any(any(bus["admittance"]) for bus in data["buses"]),
        has_losses_to_earth=any(branch["endAdmittance"][0] for branch in data["branches"]),
        is_weighted=bool((case.horizon.weight != 1).any()),
        first_objective=case.objective(None),
        algorithms={name: CATALOGUE[name] for name in STUDY_ALGORITHMS},
        style=(HERE / "page.css").read_text(encoding="utf-8"),
        scripts=[(HERE / f"{name}.js").read_text(encoding="utf-8") for name in SCRIPTS],
    )
