"""The tables of plans: the best of each algorithm, the optimum's, and the next-best ones."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from cases import Case, Site
from cases.formulas.prices import Prices
from powerflow import Flow
from validation.reference.optimum import Optimum
from validation.report import numbers, words
from validation.report.printing import decimals_for, has_dispatch
from validation.report.tables.table import ReportTable, lowest
from validation.report.values import measure
from validation.study.placement import OPEN_LINE, Placement, noun, placement
from validation.study.samples import Sample, reduction_pct


def plan_cells(flow: Flow) -> dict[str, str]:
    """A heading and a cell for each choice of the case, in a form that `pvgap check` reads."""
    case, answer, decimals, cells = flow.case, flow.answer, decimals_for(flow, 0), {}
    for choice in case.unit_choices:
        sites = choice.sites(answer.plan)
        name = words.sentence(noun(choice.name, choice.count), "")
        sizes = [f"{site.bus}: {numbers.size(choice.size(site), decimals)}" for site in sites]
        cells[f"{name} (bus: {choice.size_unit})"] = "; ".join(sizes) or "none"
        if choice.reactive_control:
            kvar = [numbers.size(site.kvar, decimals) for site in sites]
            cells[f"{name} (kvar)"] = "; ".join(kvar) or "none"
    if case.switching:
        cells["Open lines"] = ", ".join(answer.open_lines_in(case)) or "none"
    return cells


def on_dispatches(flows: Iterable[Flow]) -> str:
    """The note for a table of plans that leaves out their dispatch."""
    if not any(flow.case.choices and has_dispatch(flow) for flow in flows):
        return ""
    return "A plan also has a dispatch, and may be infeasible without it."


def placement_text(case: Case, chosen: Placement) -> str:
    """The buses and the open lines. Their groups are named where the case has several."""
    parts = []
    for kind in (*(group.name for group in case.unit_choices), OPEN_LINE):
        members = [name for its_kind, name in chosen if its_kind == kind]
        known = [element.name for element in (case.all_lines if kind == OPEN_LINE else case.buses)]
        text = ", ".join(sorted(members, key=known.index))
        label = noun(kind, len(members)) + ("" if kind == OPEN_LINE else " at")
        if members:
            parts.append(f"{label} {text}" if case.choices[1:] else text)
    return "; ".join(parts) or "none"


def _places(case: Case) -> str:
    """What a plan chooses, apart from sizes."""
    return " and ".join(
        name
        for name, is_chosen in (("buses", case.unit_choices), ("open lines", case.switching))
        if is_chosen
    )


def best_runs_table(samples: list[Sample]) -> ReportTable:
    """The table that papers print: each algorithm's best result, the base case and the optimum."""
    optimum = samples[0].optimum
    case, base = optimum.case, optimum.base_flow
    named = [("Base case", base), (words.aim_label([optimum]), optimum.flow)]
    named += [(sample.title, sample.best_flow) for sample in samples if sample.best_flow]
    columns = {"Method": [name for name, _ in named]}
    flows = [flow for _, flow in named]
    plans = list(map(plan_cells, flows))
    columns |= {heading: [plan[heading] for plan in plans] for heading in plans[0]}
    text_columns = len(columns)
    if optimum.objective != "losses":
        shown = measure(case, optimum.objective)
        values = [flow.value(optimum.objective) for flow in flows]
        columns[shown.heading()] = list(map(shown.number, values))
        reductions = [None, *(reduction_pct(optimum, value) for value in values[1:])]
        columns["Reduction (%)"] = [numbers.reduction(pct, 2) for pct in reductions]
    losses = measure(case, "losses")
    columns[losses.heading("Losses")] = [losses.number(flow.losses_kwh) for flow in flows]
    columns["Loss reduction (%)"] = [numbers.MISSING, *(_reduction(base, f) for f in flows[1:])]
    columns["Lowest voltage (pu)"] = list(map(_lowest_voltage, flows))
    note = "A reduction is from the base case. The bus of the lowest voltage is in brackets."
    if case.periods > 1:
        note += " The voltage is the lowest of all periods."
    if absent := [sample.title for sample in samples if not sample.best_flow]:
        note += f" No run of {words.listed(absent, 'or')} is feasible."
    note = f"{note} {on_dispatches(flows)}".strip()
    title = f"The best {'plan' if case.choices else 'dispatch'} of each algorithm"
    return ReportTable(title, list(columns), _rows(columns.values()), text_columns, note)


def _rows(columns: Iterable[list[str]]) -> list[list[str]]:
    return [list(row) for row in zip(*columns)]


def _reduction(base: Flow, flow: Flow) -> str:
    if not base.losses_kwh or flow.losses_kwh is None:
        return numbers.MISSING
    return numbers.percent(1 - flow.losses_kwh / base.losses_kwh)


def _lowest_voltage(flow: Flow) -> str:
    if not flow.converged.all():
        return numbers.MISSING
    buses = flow.buses
    voltages = np.where([bus.open_end for bus in buses], np.inf, flow.voltage_pu.min(axis=1))
    return f"{voltages.min():.4f} ({buses[voltages.argmin()].name})"


def plan_table(flow: Flow, title: str, decimals: int | None = None) -> ReportTable:
    """Give `decimals` if the dispatch is printed too, since both must then be rounded together."""
    case, answer = flow.case, flow.answer
    note = on_dispatches([flow]) if decimals is None else ""
    decimals = decimals_for(flow) if decimals is None else decimals
    rows = [
        [words.sentence(noun(site.kind), ""), f"bus {site.bus}", words.size(site, decimals)]
        for site in answer.plan
    ]
    lines = {line.name: line for line in case.all_lines}
    for name in answer.open_lines_in(case) if case.switching else ():
        between = f"between buses {lines[name].from_bus} and {lines[name].to_bus}"
        rows.append([f"Open line {name}", between, numbers.MISSING])
    header = ["Part", "Place", "Size"]
    if any(group.has_price for group in case.unit_choices):
        header.append("Price (USD)")
        prices = [_price(case, site) for site in answer.plan]
        rows = [[*row, x] for row, x in zip_longest(rows, prices, fillvalue=numbers.MISSING)]
    return ReportTable(title, header, rows, 2, note)


def _price(case: Case, site: Site) -> str:
    group = case.group(site.kind)
    return f"{Prices(case, group).of(site):,.2f}" if group.has_price else numbers.MISSING


def alternatives_table(optimum: Optimum) -> ReportTable | None:
    case, shown = optimum.case, measure(optimum.case, optimum.objective)
    rows = []
    for other in optimum.alternatives.itertuples():
        answer = replace(
            optimum.answer, plan=other.plan, open_lines=getattr(other, "open_lines", None)
        )
        chosen = placement_text(case, placement(case, answer))
        rows.append(
            [str(other.rank), chosen, shown.number(other.value), words.gap(optimum, other.value)]
        )
    places = _places(case)
    header = [
        "Rank",
        words.sentence(places, ""),
        shown.heading("Value"),
        words.gap_heading(optimum),
    ]
    note = "Each set of buses has its own best sizes." if case.unit_choices else ""
    title = f"The best and the next-best {'' if optimum.certified else 'known '}sets of {places}"
    return ReportTable(title, header, rows, 2, note) if rows[1:] else None


def buses_found_table(samples: list[Sample]) -> ReportTable:
    """A placement counts as an algorithm's most frequent one only if it occurred more than once."""
    optimum = samples[0].optimum
    case, places = optimum.case, _places(optimum.case)
    aim = f"best {places}" if optimum.certified else f"best known {places}"
    columns = {"Algorithm": [sample.title for sample in samples]}
    frequent = list(map(_most_frequent, samples))
    if any(frequent):
        columns[f"Most frequent {places} (runs)"] = [text or numbers.MISSING for text in frequent]
    found = [(s.summary["runs_with_best_buses"], len(s.entries)) for s in samples]
    columns[f"Found the {aim}"] = [f"{hits} of {runs}" for hits, runs in found]
    misses = [1 - hits / runs if hits else None for hits, runs in found]
    last = len(columns) - 1
    marked = frozenset((row, last) for row in lowest(misses, list(map(str, misses))))
    best = placement_text(case, placement(case, optimum.answer))
    note = f"The {aim} are: {best}. Others count too if their result is as good."
    title = f"How often each algorithm found the {aim}"
    return ReportTable(title, list(columns), _rows(columns.values()), last, note, marked)


def _most_frequent(sample: Sample) -> str:
    case = sample.optimum.case
    counts = Counter(placement(case, entry.answer) for entry in sample.feasible if entry.answer)
    for chosen, count in counts.most_common(1):
        if count > 1:
            return f"{placement_text(case, chosen)} ({count})"
    return ""
