"""A front or a study of fronts, as text and as JSON."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pvgap.cli import options, output
from pvgap.cli.verdicts import plan_record

if TYPE_CHECKING:
    from validation.reference.front import Front
    from validation.reference.indicators import Gauge, HypervolumeBracket, Indicators
    from validation.study.fronts import FrontStudy


def show_front(
    gauge: "Gauge", measured: "Indicators | None", written: list[Path], as_json: bool
) -> None:
    from validation.reference.indicators import REFERENCE_POINT
    from validation.report import front_findings, numbers, words
    from validation.report.tables.fronts import plans_table, points_table

    front, record = gauge.front, _front_record(gauge.front)
    options.pass_on(front_findings.front_cautions(front))
    if measured:
        bracket = gauge.bracket([measured])
        least, most = bracket.gaps_pct(measured.hypervolume)
        record |= _bracket_record(bracket) | {
            "values": measured.values.tolist(),
            "feasible": len(measured.feasible_values),
            "hypervolume": measured.hypervolume,
            "front_hypervolume": gauge.hypervolume(front.values),
            "hypervolume_gap_pct": most,
            "least_hypervolume_gap_pct": least,
            "igd_plus": measured.igd_plus,
        }
    if as_json:
        return output.print_json(record)
    table = points_table(front)
    output.print_table(*table._replace(title=f"{front.case.title}: {table.title.lower()}"))
    if plans := plans_table(front):
        output.print_table(*plans)
    if measured:
        facts = {
            "Feasible": f"{record['feasible']} of {len(measured.values)}",
            "Hypervolume": f"{measured.hypervolume:.4f}",
            "Hypervolume gap": f"{numbers.gap_range(least, most, 3)} %",
            "IGD+": numbers.brief(measured.igd_plus, 4),
        }
        scale = f"the front spans 0 to 1, reference point {REFERENCE_POINT}"
        output.print_facts(f"Your points ({scale})", facts)
        output.paragraph(front_findings.bracket_sentence(bracket))
    output.print_errata(front.case)
    return output.say(f"Wrote {words.listed(path.name for path in written)} to {written[0].parent}")


def show_front_study(study: "FrontStudy", as_json: bool) -> None:
    from validation.report import front_findings as findings
    from validation.report.tables.fronts import summary_table

    report, cautions = str(study.folder / "report.html"), findings.cautions(study)
    if as_json:
        results = {"report": report, "notes": cautions} | _bracket_record(study.bracket)
        tables = {name: getattr(study, name).to_dict("records") for name in ("summary", "runs")}
        return output.print_json(_front_record(study.front) | results | tables)
    ranked = findings.rankings(study)
    output.paragraph(findings.what_was_compared(study))
    output.print_table(*summary_table(study.samples))
    sentences = [findings.headline(study, ranked), ranked.evidence, ranked.budgets]
    for text in filter(None, [*sentences, findings.bracket_sentence(study.bracket), *cautions]):
        output.paragraph(text)
    output.print_errata(study.front.case)
    return output.say(f"\nOpen {report}")


def _front_record(front: "Front") -> dict[str, Any]:
    rows = zip(front.table().to_dict("records"), front.points)
    points = [row | plan_record(point.flow) for row, point in rows]
    record = {"objectives": front.objectives, "points": points, "unsolved": front.unsolved}
    return output.about(front.case) | record


def _bracket_record(bracket: "HypervolumeBracket") -> dict[str, Any]:
    return {"hypervolume_bracket": list(bracket), "bracket_width_pct": bracket.width_pct}
