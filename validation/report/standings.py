"""How close the algorithms come to the optima, across all problems of a study."""

from dataclasses import dataclass
from functools import cached_property

from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.rankings import Rankings
from validation.report.tables.problem import ON_PERCENTAGES, PERCENTAGES, percentages
from validation.report.tables.table import ReportTable, lowest
from validation.study.plan import HOURLY, WHOLE_DAY
from validation.study.results import Study
from validation.study.samples import Sample


@dataclass(frozen=True)
class Standings(Rankings[Sample]):
    """One form of search."""

    form: str = WHOLE_DAY

    @property
    def title(self) -> str:
        if self.form == HOURLY:
            name = words.one_by_one(optimum.case for optimum in self.optima)
            return words.sentence(name.replace(" ", "-"), " search")
        is_a_day = all(words.is_one_day(optimum.case) for optimum in self.optima)
        return "Whole-day search" if is_a_day else "Search of the whole problem"

    @property
    def optima(self) -> list[Optimum]:
        return [row[0].optimum for row in self.grid]

    @property
    def aim(self) -> str:
        return words.aim(self.optima)

    def _span(self, samples: list[Sample], digits: int = 4) -> str:
        """From the least to the largest mean gap on any problem, with its unit."""
        feasible = [sample for sample in samples if sample.feasible]
        # Gaps to an optimum of zero have a unit of their own, so they cannot join the percentages.
        shown = [sample for sample in feasible if not sample.optimum.gap_is_absolute] or feasible
        if not shown:
            return numbers.MISSING
        unit, is_absolute = shown[0].optimum.gap_unit, shown[0].optimum.gap_is_absolute
        means = [(s.optimum, s.summary["mean"]) for s in shown if s.optimum.gap_unit == unit]
        ends = [words.without_noise(optimum, optimum.gap(mean)) for optimum, mean in means]
        span = numbers.gap_range(min(ends), max(ends), digits, is_absolute)
        return words.with_unit(span, unit)

    @property
    def headline(self) -> str:
        if not any(sample.feasible for row in self.grid for sample in row):
            return "No run ended with a feasible result."
        finding, names = self.finding
        samples = [sample for name in names for sample in self.column(name)]
        feasible, runs = _feasible_and_all(samples)
        if not feasible:
            return f"{finding} None of its runs is feasible."
        subject = "it ends" if finding else f"{names[0]} ends"
        if len(names) > 1:
            subject = "they end" if self.has_enough_runs else "the algorithms end"
        certified, aim = [optimum.certified for optimum in self.optima], "the certified optimum"
        if not all(certified):
            aim = f"{self.aim}, which is not {'always ' if any(certified) else ''}certified"
        text = f"{finding} On average, {subject} {self._span(samples, digits=3)} above {aim}."
        if feasible < runs:
            text += f" {feasible} of {runs} runs are feasible."
        return text.strip()

    @property
    def _mean_gap(self) -> str:
        return "Mean gap" if all(o.certified for o in self.optima) else f"Mean gap to {self.aim}"

    def gap_table(self) -> ReportTable:
        rows, best = [], set()
        for number, (problem, row) in enumerate(zip(self.problems, self.grid)):
            by_name = {sample.title: sample for sample in row}
            samples = [by_name.get(name) for name in self.order]
            means = [sample.summary["mean"] if sample else None for sample in samples]
            shown = [words.gap(row[0].optimum, mean) for mean in means]
            best |= {(number, 1 + k) for k in lowest(means, shown)}
            rows.append([problem, *map(_mean_gap_cell, samples)])
        header, note = ["Problem", *self.order], ""
        if not all(optimum.certified for optimum in self.optima):
            header.append("Lower bound")
            note = (
                " The last column tells how far the lower bound lies under the best known answer."
            )
            for cells, optimum in zip(rows, self.optima):
                cells.append("certified" if optimum.certified else words.bound_gap(optimum))
        if any(len(s.feasible) < len(s.entries) for row in self.grid for s in row):
            note = f"In brackets is the number of runs that were infeasible or failed.{note}"
        is_absolute = all(optimum.gap_is_absolute for optimum in self.optima)
        title = self._mean_gap if is_absolute else f"{self._mean_gap} in %"
        return ReportTable(title, header, rows, note=note.strip(), best=frozenset(best))

    def reduction_table(self) -> ReportTable:
        rows = [
            [problem, sample.title, *percentages(sample)]
            for problem, row in zip(self.problems, self.grid)
            for sample in row
        ]
        header = ["Problem", "Algorithm", *PERCENTAGES]
        return ReportTable("Spread and reduction", header, rows, 2, ON_PERCENTAGES)

    def ranking_table(self) -> ReportTable:
        rows = []
        for name in self.order:
            samples = self.column(name)
            feasible, runs = _feasible_and_all(samples)
            cells = [self._span(samples), f"{feasible} of {runs}", words.evaluations(samples)]
            rows.append([name, *cells])
        header = ["Algorithm", self._mean_gap, "Feasible runs", "Evaluations"]
        note = (
            "The order comes from ranking all the runs on each problem together. "
            "Infeasible runs rank last."
        )
        if len(self.grid) == 1:
            note = f"{note} {words.on_the_bound(self.optima[0])}".rstrip()
        return ReportTable("Summary by algorithm", header, rows, note=note)

    @cached_property
    def tables(self) -> dict[str, ReportTable | None]:
        """With one problem, a table with a row for each problem would only repeat another."""
        has_several = len(self.grid) > 1
        return {
            "gaps": self.gap_table() if has_several else None,
            "reductions": self.reduction_table() if has_several else None,
            "summary": self.ranking_table(),
            "wilcoxon": self.wilcoxon_table() if has_several else self.pairs_table(0),
            "friedman": self.friedman_table(),
        }


def _feasible_and_all(samples: list[Sample]) -> tuple[int, int]:
    return sum(len(s.feasible) for s in samples), sum(len(s.entries) for s in samples)


def _mean_gap_cell(sample: Sample | None) -> str:
    if sample is None:
        return "not run"
    text = words.gap(sample.optimum, sample.summary["mean"])
    if sample.optimum.gap_is_absolute and sample.feasible:
        text = words.with_unit(text, sample.optimum.gap_unit)
    lost = len(sample.entries) - len(sample.feasible)
    return f"{text} ({lost})" if lost else text


def standings(study: Study) -> list[Standings]:
    found = []
    for form in study.forms:
        grid = [row for optimum in study.optima if (row := study.rivals(optimum, form))]
        problems = [words.problem_name(row[0].optimum) for row in grid]
        about = study.about
        found.append(Standings(problems, grid, about.get("budget"), about.get("control"), form))
    return found
