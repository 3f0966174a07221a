"""What the report shows of one problem: which tables, and which figures."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

from matplotlib.figure import Figure

from validation.reference.optimum import Optimum
from validation.report import words
from validation.report.figures import flows, gaps
from validation.report.figures.feeder import feeder
from validation.report.figures.style import BASE_CASE
from validation.report.standings import Standings
from validation.report.tables import plans, problem
from validation.report.tables.table import ReportTable
from validation.report.values import Measure, measure, spread_note
from validation.study.plan import HOURLY
from validation.study.samples import Sample


class Drawing(NamedTuple):
    title: str
    note: str
    draw: Callable[[], Figure]


@dataclass(frozen=True)
class Section:
    """One problem in one form of search."""

    standings: Standings
    position: int  # This is its problem's row in the standings.
    number: int
    shows_feeder: bool

    @property
    def samples(self) -> list[Sample]:
        return self.standings.grid[self.position]

    @property
    def optimum(self) -> Optimum:
        return self.samples[0].optimum

    @property
    def title(self) -> str:
        name = words.problem_name(self.optimum)
        is_hourly = self.samples[0].form == HOURLY
        return f"{name}, {words.one_by_one([self.optimum.case])}" if is_hourly else name

    @property
    def aim(self) -> str:
        return words.aim([self.optimum])

    @property
    def plan_title(self) -> str:
        return "The best plan" if self.optimum.certified else "The best known plan"

    @property
    def measure(self) -> Measure:
        return measure(self.optimum.case, self.optimum.objective)

    @property
    def stem(self) -> str:
        """For the names of its files and its LaTeX labels."""
        return re.sub(r"[^a-z0-9]+", "-", f"{self.number} {self.title[:60].lower()}").strip("-")

    @cached_property
    def tables(self) -> dict[str, ReportTable | None]:
        samples, optimum = self.samples, self.optimum
        has_effort = any(sample.summary["evaluations"] for sample in samples)
        made = {
            "best": plans.best_runs_table(samples),
            "scenarios": problem.scenarios_table(optimum),
            "results": problem.results_table(samples),
            "gaps": problem.gaps_table(samples),
            "published": problem.published_table(samples),
            "effort": problem.effort_table(samples) if has_effort else None,
            "wilcoxon": self.standings.pairs_table(self.position)
            if self.standings.grid[1:]
            else None,
        }
        if optimum.case.choices:
            made |= {
                "plan": plans.plan_table(optimum.flow, self.plan_title),
                "alternatives": plans.alternatives_table(optimum),
                "buses": plans.buses_found_table(samples),
            }
        return {name: table if table and table.rows else None for name, table in made.items()}

    @cached_property
    def drawings(self) -> dict[str, Drawing]:
        return self._of_the_runs() | self._of_the_best_runs() | self._of_the_optimum()

    def _of_the_runs(self) -> dict[str, Drawing]:
        samples = self.samples
        drawings = {
            "box": Drawing(
                "Box plot of the gaps",
                "A box spans the quartiles of the feasible runs. The black line is their median.",
                partial(gaps.box_plot, samples),
            )
        }
        if any(sample.summary["evaluations"] and not sample.made_elsewhere for sample in samples):
            drawings["convergence"] = Drawing(
                "Convergence",
                "The line is the median of the runs that end feasible, and the band spans their "
                "quartiles. They end where the box plot has them.",
                partial(gaps.convergence, samples),
            )
        if "convergence" in drawings and not self.optimum.gap_is_absolute:
            drawings["targets"] = Drawing(
                "Targets reached",
                "There are 17 target gaps, from 10 down to 0.001 %. A higher curve is better.",
                partial(gaps.targets_reached, samples),
            )
        if self.optimum.case.periods > 1:
            drawings["hours"] = Drawing(
                f"The mean gap in each {self.optimum.case.horizon.noun}",
                "The parts add up to the whole gap."
                + spread_note(self.optimum.case, self.optimum.objective),
                partial(gaps.gap_by_hour, samples),
            )
        return drawings

    def _of_the_best_runs(self) -> dict[str, Drawing]:
        optimum, case = self.optimum, self.optimum.case
        curves = [flows.reference_curve(optimum)] + [
            (sample.best_flow, flows.run_style(k, sample.title))
            for k, sample in gaps.numbered(self.samples)
            if sample.best_flow
        ]
        with_base = [(optimum.base_flow, BASE_CASE), *curves]
        period = flows.telling_period(optimum.base_flow, optimum.flow)
        note = "Each algorithm is shown by its best feasible run."
        when = ""
        if case.periods > 1:
            when = f" In {words.period_name(case, period)}, {self.aim} changes the voltages most."
        drawings = {
            "buses": Drawing(
                f"Voltage at each bus{', before and after the plan' if case.choices else ''}",
                f"{note}{when} Two buses are joined only if a closed line joins them.",
                partial(flows.bus_voltages, with_base, period),
            ),
            "lines": Drawing(
                f"Loading of each {'line and transformer' if case.transformers else 'line'}",
                note + when,
                partial(flows.branch_loading, with_base, period),
            ),
        }
        if case.circuit:
            drawings["buses"] = Drawing(
                "Voltage of each phase at each bus",
                f"{note}{when} The limits hold only across loads and units. Where the network has "
                "no ground, a panel has the voltage from its phase to the next.",
                partial(flows.bus_voltages, with_base, period),
            )
            if not case.circuit.lines:
                del drawings["lines"]
        if flows.dispatched(optimum.flow):
            drawings["dispatch"] = Drawing("Dispatch", note, partial(flows.dispatches, curves))
        if flows.dispatched(optimum.flow, reactive=True):
            drawings["kvar"] = Drawing(
                "Reactive power",
                f"{note} Positive values are injected.",
                partial(flows.dispatches, curves, reactive=True),
            )
        return drawings

    def _of_the_optimum(self) -> dict[str, Drawing]:
        if not self.shows_feeder:
            return {}
        optimum = self.optimum
        curves = [(optimum.base_flow, BASE_CASE), flows.reference_curve(optimum)]
        drawings = {
            "feeder": Drawing(
                f"The feeder at {self.aim}",
                "A limit is marked if it is reached. Buses are named where there is room.",
                partial(feeder, optimum.flow, optimum.binding),
            ),
        }
        if optimum.case.periods == 1:
            return drawings
        drawings["voltage"] = Drawing(
            f"Voltage and loading in each {optimum.case.horizon.noun}",
            "These are the lowest and the highest voltage, and the highest loading.",
            partial(flows.extremes_by_hour, curves),
        )
        if optimum.case.generators:
            drawings["curtailment"] = Drawing(
                f"Curtailment at {self.aim}",
                "All generators are taken together.",
                partial(flows.curtailment, optimum.flow),
            )
        return drawings
