"""The figures that one result can draw of itself. The first is its default."""

from collections.abc import Callable
from functools import partial
from numbers import Integral

from matplotlib.figure import Figure

from cases import refusal
from powerflow import Flow, Replay
from validation.reference.optimum import Optimum
from validation.report.figures import flows, gaps
from validation.report.figures.feeder import feeder
from validation.report.figures.style import BASE_CASE, line_style
from validation.report.standings import standings
from validation.runs.run import Run
from validation.study.results import Study
from validation.verdicts.verdict import Verdict

Figures = dict[str, Callable[[], Figure]]


def figures_of(result: Flow | Optimum | Verdict | Study, hour: int | None) -> Figures:
    if isinstance(result, Study):
        return {"gaps": partial(gaps.all_gaps, standings(result)[0].grid)}
    if isinstance(result, Flow):
        figures = _of_flows([(result, line_style(0) | {"label": "this flow"})], hour)
        return {"voltages": figures["voltages"]} | figures
    if isinstance(result, Optimum):
        figures = _of_flows([flows.reference_curve(result)], hour)
        return figures | {"feeder": partial(feeder, result.flow, result.binding)}
    own = (result.flow, flows.run_style(0, getattr(result, "algorithm", "yours")))
    best = [flows.reference_curve(result.reference)] if result.reference else []
    figures = _of_flows([*best, own], hour)
    if isinstance(result, Run):
        return {"convergence": partial(gaps.one_run, result)} | figures
    return figures


def _of_flows(curves: flows.Curves, hour: int | None) -> Figures:
    """The last of the flows is the one that is asked about."""
    flow = curves[-1][0]
    case, base = flow.case, Replay(flow.case)()
    if hour is not None and not (isinstance(hour, Integral) and 1 <= hour <= case.periods):
        raise refusal("hour", f"it is {hour!r}", f"Use a whole number from 1 to {case.periods}.")
    period = flows.telling_period(base, flow) if hour is None else hour - 1
    is_base_case = len(curves) == 1 and flow.answer == base.answer
    with_base = [(base, BASE_CASE), *([] if is_base_case else curves)]
    figures: Figures = {"feeder": partial(feeder, flow)} if case.choices else {}
    if flows.dispatched(curves[0][0]):
        figures["dispatch"] = partial(flows.dispatches, curves)
    if flows.dispatched(curves[0][0], reactive=True):
        figures["kvar"] = partial(flows.dispatches, curves, reactive=True)
    figures |= {
        "voltages": partial(flows.bus_voltages, with_base, period),
        "loading": partial(flows.branch_loading, with_base, period),
        "feeder": partial(feeder, flow),
        "hours": partial(flows.extremes_by_hour, with_base),
    }
    if case.generators:
        figures["curtailment"] = partial(flows.curtailment, flow)
    return figures
