"""How algorithms rank by the gaps of their runs, and what the statistical tests show.

It needs nothing of a problem but its title, so it serves single optima and fronts alike.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from validation.report import numbers, words
from validation.report.tables.table import ReportTable, lowest
from validation.study.samples import Ranked
from validation.study.statistics import (
    LEAST_BLOCKS,
    LEAST_RUNS,
    SIGNIFICANCE,
    Comparison,
    compare,
    friedman,
    places,
)

CLOSER, TIED, FARTHER, UNTESTED = "+", "=", "-", "?"


Runs = TypeVar("Runs", bound=Ranked)


class Significance(NamedTuple):
    sign: str
    p_holm: float | None


@dataclass(frozen=True)
class Rankings(Generic[Runs]):
    """A winner is named only if the tests show one. An algorithm may be missing on a problem."""

    problems: list[str]
    grid: list[list[Runs]]  # Each problem has a row.
    budget: int | None = None
    control: str | None = None

    @cached_property
    def names(self) -> list[str]:
        return list(dict.fromkeys(sample.title for row in self.grid for sample in row))

    @property
    def aim(self) -> str:
        """What the gaps are measured from."""
        return "the true front"

    def column(self, name: str) -> list[Runs]:
        return [sample for row in self.grid for sample in row if sample.title == name]

    @cached_property
    def order(self) -> list[str]:
        """The best first, by the mean share of the rivals that rank above. Gaps break a tie."""
        shares: dict[str, list[float]] = {name: [] for name in self.names}
        for row in [row for row in self.grid if len(row) > 1]:
            for sample, place in zip(row, places([sample.gaps for sample in row])):
                shares[sample.title].append((place - 1) / (len(row) - 1))

        def merit(name: str) -> tuple[float, float]:
            finite = [s.gaps[np.isfinite(s.gaps)] for s in self.column(name)]
            means = [gaps.mean() for gaps in finite if len(gaps)]
            return round(float(np.mean(shares[name] or [1])), 9), float(np.mean(means or [np.inf]))

        return sorted(self.names, key=merit)

    @property
    def subject(self) -> str:
        """The algorithm that is set against the others: the control, or else the leader."""
        return self.control if self.control and self.control in self.names else self.order[0]

    @cached_property
    def comparisons(self) -> list[list[Comparison]]:
        """On each problem, the control against each rival. Without the control, every pair."""
        rows = [{sample.title: sample.gaps for sample in row} for row in self.grid]
        return [compare(row, self.control if self.control in row else None) for row in rows]

    def outcomes(self, name: str, rival: str) -> list[Significance | None]:
        """For each problem, whether an algorithm is closer. None means that one did not run."""
        signs = {name: CLOSER, rival: FARTHER, None: TIED}
        found: list[Significance | None] = [None] * len(self.grid)
        for problem, pairs in enumerate(self.comparisons):
            for pair in pairs:
                if {pair.first, pair.second} == {name, rival}:
                    sign = UNTESTED if pair.p_holm is None else signs[pair.winner]
                    found[problem] = Significance(sign, pair.p_holm)
        return found

    def _tally(self, name: str, rival: str) -> Counter[str]:
        return Counter(outcome.sign for outcome in self.outcomes(name, rival) if outcome)

    def beats(self, name: str, rival: str) -> bool:
        tally = self._tally(name, rival)
        return 2 * tally[CLOSER] > tally.total() and not tally[FARTHER]

    def rivals(self, name: str) -> list[str]:
        return [other for other in self.order if other != name]

    @property
    def has_enough_runs(self) -> bool:
        return any(pair.p_holm is not None for pairs in self.comparisons for pair in pairs)

    @property
    def finding(self) -> tuple[str, list[str]]:
        """A sentence on who is ahead, and the algorithms whose gaps should follow it."""
        leader, subject = self.order[0], self.subject
        if len(self.names) == 1:
            return "", self.order
        if not self.has_enough_runs:
            return "There are too few runs to name a winner.", self.order
        for name in (subject, leader):
            if all(self.beats(name, rival) for rival in self.rivals(name)):
                return f"{name} comes closest.", [name]
        if subject == self.control and len(self.names) > 2:
            return self._place_of_control(), [subject]
        level = [name for name in self.names if not self.beats(leader, name)]
        if level == self.names:
            return "No algorithm is a clear winner.", level
        return f"There is no clear winner among {words.listed(level)}.", level

    def _place_of_control(self) -> str:
        control, rivals = self.subject, self.rivals(self.subject)
        beaten = [rival for rival in rivals if self.beats(control, rival)]
        better = [rival for rival in rivals if self.beats(rival, control)]
        level = [rival for rival in rivals if rival not in beaten + better]
        parts = [
            f"{relation} {words.listed(names, last)}"
            for relation, names, last in (
                ("ahead of", beaten, "and"),
                ("behind", better, "and"),
                ("not clearly ahead of or behind", level, "or"),
            )
            if names
        ]
        return f"{control} is {', and '.join(parts)}."

    @property
    def evidence(self) -> str:
        if len(self.names) == 1:
            return ""
        if not self.has_enough_runs:
            return (
                f"A statistical test needs at least {LEAST_RUNS} runs of each algorithm, and more "
                "when there are many algorithms."
            )
        alike: dict[tuple[int, ...], list[str]] = {}
        for rival in self.rivals(self.subject):
            tally = self._tally(self.subject, rival)
            counts = tally[CLOSER], tally[FARTHER], tally[UNTESTED], tally.total()
            alike.setdefault(counts, []).append(rival)
        parts = [self._outcome(rivals, *counts) for counts, rivals in alike.items()]
        return f"{'. '.join(parts)} (Wilcoxon rank-sum test, significant if p < 0.05)."

    def _outcome(self, rivals: list[str], closer: int, farther: int, untested: int, of: int) -> str:
        name, everyone, anyone = self.subject, words.listed(rivals), words.listed(rivals, "or")
        if untested == of:
            return f"There are too few runs to compare {name} with {anyone}"
        if not closer and not farther:
            where = " on any problem" if of > 1 else ""
            return f"{name} does not differ significantly from {anyone}{where}"
        where = (
            f" on {closer or farther} of {words.counted(of, 'problem')}" if self.grid[1:] else ""
        )
        if not closer:
            return f"{name} is significantly farther from {self.aim} than {everyone}{where}"
        text = f"{name} is significantly closer than {everyone}{where}"
        return f"{text}, and farther on {farther}" if farther else text

    @property
    def budgets(self) -> str:
        """Whether the algorithms had equal means."""
        counts = {name: words.evaluations(self.column(name)) for name in self.names}
        unknown = [name for name, count in counts.items() if count == "unknown"]
        least, most = self._spread()
        parts = [self._early_stops() if self.budget else self._unequal_budgets()]
        if unknown and len(counts) > 1:
            names = words.listed(unknown)
            parts.append(f"The budget of {names} is unknown, so the comparison may not be fair.")
        elif len(counts) > 1 and least == most > 0 and not parts[0]:
            each = f"{counts[self.names[0]]} in each run"
            parts.append(f"All algorithms made the same number of evaluations, {each}.")
        return " ".join(filter(None, parts))

    def _spread(self) -> tuple[float, float]:
        """The fewest and the most evaluations, on the problem where they differ most."""
        spent = [[s.evaluations for s in row if s.evaluations] for row in self.grid]
        widest = max(filter(None, spent), key=lambda row: max(row) / min(row), default=[0])
        return min(widest), max(widest)

    def _unequal_budgets(self) -> str:
        least, most = self._spread()
        if least == most:
            return ""
        text = f"The algorithms had different budgets, from {least:,.0f} to {most:,.0f} evaluations"
        if all(sample.made_elsewhere for row in self.grid for sample in row):
            return f"{text} in a run."
        return f"{text} in a run. For a fair comparison, set one with --budget."

    def _early_stops(self) -> str:
        parts = []
        for name in self.names:
            samples = self.column(name)
            if {sample.evaluations for sample in samples} <= {None, self.budget}:
                continue
            verb = "made" if samples[0].made_elsewhere else "stopped by itself, after"
            spent = f"{words.evaluations(samples)} evaluations in a run"
            parts.append(f"{name} {verb} {spent}, where the budget was {self.budget:,}.")
        return " ".join(parts)

    def wilcoxon_table(self) -> ReportTable | None:
        name, rivals = self.subject, self.rivals(self.subject)
        if not rivals:
            return None
        columns = [self.outcomes(name, rival) for rival in rivals]
        rows = [[problem, *map(_cell, row)] for problem, row in zip(self.problems, zip(*columns))]
        if len(rows) > 1 and self.has_enough_runs:
            tallies = [self._tally(name, rival) for rival in rivals]
            totals = [f"{tally[CLOSER]} / {tally[TIED]} / {tally[FARTHER]}" for tally in tallies]
            rows.append(["+ / = / -", *totals])
        family = "the comparisons in a row" if name == self.control else "all pairs of algorithms"
        note = (
            f"The p-values are corrected by Holm's method, over {family}. With (+), {name} is "
            "significantly closer; with (-), it is farther; with (=), there is no significant "
            "difference."
        )
        title = f"Wilcoxon rank-sum test of {name} against the others"
        return ReportTable(title, ["Problem", *rivals], rows, note=note)

    def pairs_table(self, problem: int) -> ReportTable | None:
        has_control = any(sample.title == self.control for sample in self.grid[problem])
        return comparison_table(self.comparisons[problem], self.control if has_control else None)

    def friedman_table(self) -> ReportTable | None:
        names = [name for name in self.order if len(self.column(name)) == len(self.grid)]
        if len(names) < 2:
            return None
        rows = list(zip(*([sample.gaps for sample in self.column(name)] for name in names)))
        if len(rows) >= LEAST_BLOCKS:
            blocks = np.array([places(row) for row in rows])
            note = (
                f"The algorithms are ranked on each of the {len(blocks)} problems. The test treats "
                "the problems as independent, though objectives on one feeder are related."
            )
        else:
            blocks = np.array([block for row in rows for block in zip(*row)])
            note = "The algorithms are ranked separately for each problem and run number."
        if len(names) < len(self.names):
            note += " Only those that ran on every problem take part."
        ranks, statistic, p = friedman(blocks)
        if not self.has_enough_runs:
            result = "There are too few runs for a test."
        elif p is None:
            result = f"The test needs at least 3 algorithms, and {LEAST_BLOCKS} problems or runs."
        else:
            result = (
                f"The mean ranks {'differ' if p < SIGNIFICANCE else 'do not differ'} significantly "
                f"(chi-square = {statistic:.2f}, permutation p = {numbers.p_value(p)})."
            )
        order = np.argsort(ranks, kind="stable")
        cells = [[names[k], f"{ranks[k]:.2f}"] for k in order]
        best = frozenset((k, 1) for k in lowest(ranks[order].tolist(), [row[1] for row in cells]))
        return ReportTable(
            "Friedman test", ["Algorithm", "Mean rank"], cells, 1, f"{result} {note}", best
        )


def _cell(outcome: Significance | None) -> str:
    if outcome is None:
        return numbers.MISSING
    if outcome.p_holm is None:
        return "too few runs"
    return f"{numbers.p_value(outcome.p_holm)} ({outcome.sign})"


def comparison_table(pairs: Sequence[Comparison], control: str | None = None) -> ReportTable | None:
    rows = [
        [
            pair.second if control else f"{pair.first} and {pair.second}",
            pair.verdict,
            numbers.p_value(None if pair.p_holm is None else pair.p),
            numbers.p_value(pair.p_holm),
            f"{pair.a12:.2f}",
        ]
        for pair in pairs
    ]
    first, second = (control, "the rival") if control else ("the first algorithm", "the second")
    note = (
        "A difference is significant if p is below 0.05 after Holm's correction over the rows of "
        f"this table. Infeasible runs rank last. A12 is the chance that a run of {first} is closer "
        f"than a run of {second}."
    )
    if any(pair.p_holm is None for pair in pairs):
        note += (
            f" A test needs at least {LEAST_RUNS} runs of each, and more if there are many rows."
        )
    title = (
        f"Wilcoxon rank-sum test of {f'{control} against each rival' if control else 'each pair'}"
    )
    header = ["Rival" if control else "Pair", "Result", "p", "Corrected p", "A12"]
    return ReportTable(title, header, rows, 2, note) if rows else None
