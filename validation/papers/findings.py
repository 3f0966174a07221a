"""What was and was not reproduced, in sentences that follow from the runs."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from cases.errata import errata_notes
from validation.papers.reproduction import Finding, Reproduction, Row, margin
from validation.report import findings, numbers, words

OUTCOMES = {
    Finding.AGREES: "agrees with the paper on {}",
    Finding.AMONG_OUR_RUNS: "has the published value between its best and its worst run on {}",
    Finding.BETTER: "is better than published on {}",
    Finding.WORSE: "is worse than published on {}",
    Finding.NOT_SETTLED: "needs more runs to tell on {}",
}


def headline(done: Reproduction) -> str:
    rows = [row for row in done.results if not row.is_second_reading]
    counts = Counter(row.finding for row in rows)
    runs = words.counted(done.runs, "run")
    text = (
        f"With {runs} of each algorithm, our values agree with {counts[Finding.AGREES]} of the "
        f"paper's {len(rows)} results."
    )
    others = {
        "{} not reproduced": counts[Finding.BETTER] + counts[Finding.WORSE],
        "{} within the range of our runs": counts[Finding.AMONG_OUR_RUNS],
        "{} not settled": counts[Finding.NOT_SETTLED],
    }
    parts = [part.format(f"{n} {'is' if n == 1 else 'are'}") for part, n in others.items() if n]
    text += f" Of the others, {words.listed(parts)}." if parts else ""
    return text


def on_algorithms(done: Reproduction) -> list[str]:
    """A short paragraph for each algorithm."""
    by_title = defaultdict(list)
    for row in done.results:
        by_title[row.title].append(row)
    return list(map(_on_algorithm, by_title.values()))


def _on_algorithm(rows: list[Row]) -> str:
    counts = Counter(row.finding for row in rows)
    parts = [
        text.format(f"all {len(rows)} problems" if n == len(rows) else words.counted(n, "problem"))
        for found, text in OUTCOMES.items()
        if (n := counts[found])
    ]
    ours = [r.optimum.gap(r.ours["value"]) for r in rows if r.ours["value"] is not None]
    theirs = _span(row.optimum.gap(row.published) for row in rows)
    gaps = f"Our gaps are {_span(ours)} %, and the paper's {theirs} %." if ours else ""
    assert rows[0].sample
    sentences = [f"{rows[0].title} {words.listed(parts)}.", gaps, rows[0].sample.setup.variant]
    return " ".join(filter(None, sentences))


def _span(gaps: Iterable[float]) -> str:
    ordered = sorted(gaps)
    return numbers.gap_range(ordered[0], ordered[-1], digits=2)


def on_the_whole(done: Reproduction) -> list[str]:
    return [_on_winners(done), _on_optima(done), _on_base_cases(done), *_on_power_flows(done)]


def _on_winners(done: Reproduction) -> str:
    """A tie counts for each algorithm in it. Ours are compared at the digits that are printed."""
    theirs: Counter[str] = Counter()
    ours: Counter[str] = Counter()
    for optimum in done.optima:
        rows = [r for r in done.results if r.optimum is optimum and not r.is_second_reading]
        digits = len(rows[0].printed["value"].partition(".")[2])
        published = {row.title: row.published for row in rows}
        found = {
            r.title: round(r.ours["value"], digits) for r in rows if r.ours["value"] is not None
        }
        for wins, values in ((theirs, published), (ours, found)):
            wins.update(title for title, value in values.items() if value == min(values.values()))

    def tally(wins: Counter[str]) -> str:
        return words.listed([f"{title} on {n}" for title, n in wins.most_common()] or ["none"])

    return (
        f"In the paper, the lowest value comes from {tally(theirs)} of the {len(done.optima)} "
        f"problems. In our runs, it comes from {tally(ours)}."
    )


def _on_optima(done: Reproduction) -> str:
    certified = sum(optimum.certified for optimum in done.optima)
    below = [
        f"{row.title} on {row.problem}"
        for row in done.results
        if not row.is_second_reading
        and (bound := row.optimum.lower_bound) is not None
        and row.published < bound - margin(row.printed["value"], row.optimum.case)
    ]
    count = "All" if certified == len(done.optima) else f"Only {certified} of the"
    which = f"The published value of {words.listed(below)}" if below else "No published value"
    return (
        f"{count} {len(done.optima)} optima are certified. {which} lies below its lower bound by "
        "more than its rounding and the uncertainty of the data."
    )


def _on_base_cases(done: Reproduction) -> str:
    rows = [row for rows in done.rows.values() for row in rows if row.sample is None]
    worst = max(100 * abs(row.ours["value"] / row.published - 1) for row in rows)
    return f"Our base cases differ from the published ones by at most {numbers.brief(worst, 2)} %."


def _on_power_flows(done: Reproduction) -> list[str]:
    sentences = []
    for table in (table for table in done.paper.tables if table.methods):
        rows = {table.methods[row.title]: row for row in done.rows[table.number]}
        ours, theirs = (
            numbers.brief(float(hourly["milliseconds"]) / float(matrix["milliseconds"]), 2)
            for hourly, matrix in (
                (rows["hourly"].ours, rows["matrix"].ours),
                (rows["hourly"].printed, rows["matrix"].printed),
            )
        )
        sentences.append(
            f"The hourly power flow takes {ours} times as long as its matrix form here, and "
            f"{theirs} times in the paper."
        )
    return sentences


def cautions(done: Reproduction) -> list[str]:
    paper, runs, found = done.paper, done.runs, []
    if runs < paper.runs:
        found.append(
            f"This is a short check, which can miss a difference. The full protocol has "
            f"{paper.runs} runs: add --runs {paper.runs}."
        )
    if paper.statistic == "not stated":
        found.append(
            f"The paper does not say whether it prints the mean or the best of its {paper.runs} "
            "runs. The tables set our mean beside it, and also give our best run."
            + " The best of so many runs can lie below all of ours."
            * (runs < paper.runs)
        )
    cases = [optimum.case for optimum in done.optima]
    for text in dict.fromkeys(filter(None, (case.source.reconstruction for case in cases))):
        names = words.listed(case.name for case in cases if case.source.reconstruction == text)
        found.append(f"The feeder of {names} is a {text}.")
    for optimum in done.optima:
        found += [] if optimum.certified else findings.optimum_cautions(optimum)
    return [*found, *paper.notes, *errata_notes(cases)]
