"""Reads a table, and works out one line for the case file that settles all that it leaves open.

Each attempt ends at the first open question, and the next attempt has that question's proposal.
So the line that a refusal shows is one with which the table has just been read.
"""

from collections.abc import Callable, Iterable, Sequence

from cases.errors import Findings, InputError, refusal
from cases.formats import refuse_other_format
from cases.tables.advisor import Advisor, header_for, values_of
from cases.tables.cells import MAX_ROWS, SPACES, Sheet, check_size, is_comment, usual_width
from cases.tables.headers import Column, Vocabulary
from cases.tables.layout import Layout, NoHeader, bare_tables, data_cells, find_layouts
from cases.tables.numbers import is_number
from cases.tables.sheets import read_sheets
from cases.tables.source import TableQuestion, TableSource, Unsettled, as_faults
from cases.tables.table import Table

MOST_QUESTIONS = 40


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    findings: Findings,
    advisor: Advisor | None = None,
    most_rows: int = MAX_ROWS,
) -> Table:
    table = settle_table(source, columns, advisor, most_rows)
    if table.questions:
        raise InputError(*table.findings.faults, *as_faults(table.questions, table.source))
    if table.lacks_rows:  # The other rows would seem to skip an hour, or to leave a bus unsupplied.
        table.findings.raise_faults()
    table.report_to(findings)
    return table


def settle_table(
    source: TableSource,
    columns: Sequence[Column],
    advisor: Advisor | None = None,
    most_rows: int = MAX_ROWS,
    read: Callable[[TableSource, Vocabulary, int], Iterable[Sheet]] = read_sheets,
) -> Table:
    """The table as it is read once every proposal is accepted. Its findings are its own."""
    advisor, questions = advisor or Advisor(), list[TableQuestion]()
    while True:
        vocabulary = Vocabulary(columns, source.rename)
        try:
            views = list(read(source, vocabulary, most_rows))
            layout = _choose(source, views, vocabulary, advisor)
            table = Table(source, layout, vocabulary, questions, advisor.known_names)
            _report_sheet(table, len(views), most_rows)
            advisor.settle(table)
            return table
        except Unsettled as unsettled:
            question = unsettled.question
            if question in questions or len(questions) > MOST_QUESTIONS:
                raise refusal(question.place, question.problem, question.advice) from None
            questions.append(question)
            source = source.with_settings(question.settings)


def _report_sheet(table: Table, sheets: int, most_rows: int) -> None:
    path, sheet, findings = table.source.path, table.sheet, table.findings
    check_size(path, most_rows + 1 if sheet.is_cut_short else len(table.rows), most_rows=most_rows)
    if sheet.question:
        table.ask(sheet.question)
    if sheet.chosen_by == "variable" and sheets > 1 and table.source.variable is None:
        findings.note(str(path), f"read the matrix {sheet.name}, the only one that fits")
    for place, remark in sheet.remarks:
        findings.note(f"{path}, {place}".removesuffix(", "), remark)


def _choose(
    source: TableSource, views: list[Sheet], vocabulary: Vocabulary, advisor: Advisor
) -> Layout:
    layouts = find_layouts(views, source, vocabulary)
    if len(layouts) > 1:
        key, found = layouts[0].sheet.chosen_by, {layout.sheet.name for layout in layouts}
        names = [view.name for view in views if view.name in found]
        kind = "sheets" if key == "sheet" else "matrices"
        problem = f"the {kind} {', '.join(map(repr, names))} could each be the table"
        if source.entry is None:
            raise refusal(source.path, problem, f"To choose, {source.setting(**{key: names[0]})}")
        proposal = f"'{names[0]}' is read, and the others are not."
        raise Unsettled(TableQuestion(str(source.path), problem, "", proposal, {key: names[0]}))
    if layouts and (source.columns or not source.entry or _is_header(layouts[0], vocabulary)):
        return layouts[0]

    refuse_other_format(source.path)
    if source.entry:
        _propose_order(source, views, vocabulary.columns, advisor)
    if layouts:
        return layouts[0]
    required = ", ".join(column.name for column in vocabulary.columns if column.required)
    wanted = required or ", ".join(column.name for column in vocabulary.columns)
    cure = "List every column." if source.columns else f"Add one that names {wanted}."
    raise NoHeader(*refusal(source.path, _no_header(source), cure).faults)


def _is_header(layout: Layout, vocabulary: Vocabulary) -> bool:
    """A title or a comment can hold a word such as "line" too."""
    cells, is_text = layout.header.cells, layout.sheet.delimiter == SPACES
    if is_text and is_comment(cells) and len(cells) != usual_width(layout.body):
        return False
    if vocabulary.is_complete(cells):
        return True
    if is_comment(cells) or (is_text and 2 * vocabulary.score(cells) < len(cells)):
        return False
    is_turned = layout.header.place.startswith("column")
    if any(map(is_number, cells)) or (is_turned and vocabulary.score(cells) < 2):
        return False  # These are data, with a word such as "closed" or "no".
    named = sum(map(bool, cells))
    return named > 1 and len(cells) >= usual_width(layout.body) > named / 2


def _no_header(source: TableSource) -> str:
    count = len(source.columns or ())
    return f"no row has the {count} columns that are listed" if count else "no header was found"


def _propose_order(
    source: TableSource, views: list[Sheet], columns: Sequence[Column], advisor: Advisor
) -> None:
    options = []
    for layout in bare_tables(views):
        rows = data_cells(layout)
        if len(rows) == 1 and layout.sheet.chosen_by == "variable" and columns[0].by_peak:
            rows = [[cell] for cell in rows[0]]
        # By itself, a row vector is no table of several columns.
        cells = list(zip(*rows)) if len(rows) > 1 or layout.sheet.chosen_by != "variable" else []
        if cells and (order := advisor.order(cells, columns, layout.caption)):
            options.append((order, layout, cells))
    if not options:
        return
    order, layout, cells = max(options, key=lambda option: option[0].merit)
    sheet, place = layout.sheet, str(source.path)
    if len({view.name for view in views}) > 1:
        others = [other.sheet.name for _, other, _ in options if other is not layout]
        advice = f"It could also be {', '.join(map(repr, others))}." if others else ""
        proposal = f"'{sheet.name}' is read."
        problem = f"no {sheet.chosen_by} is named, and no header shows which holds the table"
        raise Unsettled(
            TableQuestion(place, problem, advice, proposal, {sheet.chosen_by: sheet.name})
        )
    if sheet.question:
        raise Unsettled(sheet.question)

    by_name = {column.name: column for column in columns}
    names = [
        name and header_for(by_name[name], column, layout.caption, advisor)
        for name, column in zip(order.names, cells)
    ]
    example = max(list(zip(*cells))[:5], key=lambda row: sum(map(bool, values_of(row))))
    shown = ", ".join(f"{name}={cell}" for name, cell in zip(names, example) if name)
    proposal = f"a row is read as {shown}."
    for k in [k for k, name in enumerate(names) if not name and any(cells[k])]:
        if values_of(cells[k]) == [0] * len(cells[k]):
            proposal += f" Column {k + 1} has only zeros, and is skipped."
        else:
            data = ", ".join(list(dict.fromkeys(cells[k]))[:3])
            proposal += f" Column {k + 1} and its data ({data}, ...) are skipped."
    settings: dict[str, object] = {"columns": tuple(names)}
    if order.first_bus is not None:
        settings["first_bus"] = order.first_bus
        proposal += f" The rows are the buses in order, from bus {order.first_bus}."
    raise Unsettled(TableQuestion(place, _no_header(source), "", proposal, settings))
