"""The role of each column, from the options, its heading and its cells."""

import re

from jaxga._utils.display import listing
from jaxga._utils.names import quote
from jaxga.io import vocabulary
from jaxga.io.notes import MissingChoice, note
from jaxga.io.tables.grids import holds_numbers
from jaxga.io.tables.table import Kind, Role, Table
from jaxga.io.vocabulary import heading, is_blank, profit_rank

MEANINGS: dict[Kind, str] = {
    "quantity": "the most that may be taken of each item",
    "group": "groups, of each of which one item may be taken",
    "required": "what must be taken",
}
_UNNAMED = re.compile(r"column \d+|unnamed: \d+")
_NO_AMOUNT = re.compile(r"\b(?:id|no|nr|index|rank|year|date|code|zip)\b")


def find_profit(table: Table) -> list[int]:
    """Give the profit and the ignored columns their roles. Return the other columns with cells."""
    options, titles = table.options, table.titles
    table.roles |= {table.named(x): Role("unused", "ignored, as asked") for x in options.ignore}
    columns = [
        index
        for index, title in enumerate(titles)
        if index not in table.roles and (title != f"column {index + 1}" or any(table.cells(index)))
    ]
    _refuse_repeats(table, columns)
    profits = [table.named(name, columns) for name in options.profits]
    if len(set(profits)) < len(profits):
        raise ValueError("--profit names one column twice")
    reason = "as asked" if profits else "by its heading"
    for profit in profits or [_headed_as_profit(table, columns)]:
        table.roles[profit] = Role("profit", f"{'a' if profits[1:] else 'the'} profit, {reason}")
    return [column for column in columns if column not in table.roles]


def given_columns(table: Table, among: list[int]) -> set[int]:
    """Return the columns that an option names as resources."""
    return {table.named(x, among) for x in (*table.options.capacities, *table.options.resources)}


def find_others(table: Table, columns: list[int]) -> None:
    """Give a role to the columns that have none yet. One of numbers is a resource."""
    given, is_listed = given_columns(table, columns), bool(table.options.resources)
    limited = given if is_listed else given | table.capacities.keys()
    table.roles |= dict.fromkeys(limited, Role("resource", ""))
    free = [column for column in columns if column not in table.roles]
    _find_choices(table, [column for column in free if column not in table.capacities])
    _find_names(table, [column for column in free if column not in table.roles])
    for column in (column for column in free if column not in table.roles):
        title, cells = table.titles[column], table.cells(column)
        is_amount = holds_numbers(cells) and not _is_numbering(title, cells)
        if is_listed:
            table.roles[column] = Role(
                "unused" if is_amount else "text", "ignored, as --resource does not name it"
            )
            if is_amount and (column in table.capacities or _may_matter(table, title)):
                note(f"{table.column(column)} is ignored, as --resource does not name it")
        elif is_amount and heading(title) != "total":
            table.roles[column] = Role("resource", "")
        else:
            table.roles[column] = Role("text", "ignored, as it is no resource")
            note(f"{table.column(column)} is no resource with a capacity, so it is ignored")


def require_capacities(table: Table) -> None:
    """Refuse a table in which a resource has no capacity, with the options that settle it."""
    resources = table.columns("resource")
    if not resources:
        raise ValueError("the table has no column for a resource, such as cost")
    given = {table.named(name, resources) for name in table.options.capacities}
    missing = [x for x in resources if x not in given and x not in table.capacities]
    if not missing:
        return
    cause = f"{table.column(missing[0])} has no capacity"
    if len(missing) > 1:
        cause += f", nor has {_titles(table, missing[1:])}"
    if len(missing) < len(resources) and not table.options.resources:
        raise MissingChoice(
            f"{cause}: give one by --capacity COLUMN=AMOUNT, or leave out what is no resource",
            [word for column in missing for word in ("--ignore", table.titles[column])],
        )
    raise MissingChoice(
        f"{cause}: name each resource, with a number in place of AMOUNT",
        _resource_options(table, missing),
    )


def _headed_as_profit(table: Table, columns: list[int]) -> int:
    limited = {heading(name) for name in (*table.options.capacities, *table.options.resources)}
    ranks = {x: profit_rank(table.titles[x]) for x in columns}
    ranks |= {x: 0 for x in columns if heading(table.titles[x]) in limited}
    found = [column for column, rank in ranks.items() if rank and rank == max(ranks.values())]
    if len(found) > 1:
        found = [column for column in found if holds_numbers(table.cells(column))] or found
    if len(found) == 1:
        return found[0]

    numeric = [x for x in columns if holds_numbers(table.cells(x))]
    likely = found or sorted(
        numeric,
        key=lambda x: (
            heading(table.titles[x]) in limited,
            _is_no_amount(table, x),
            _is_like_cost(table.titles[x]),
        ),
    )
    if not likely:
        raise ValueError("the table has no column of numbers for the profit")
    arguments = ["--profit", table.titles[likely[0]]]
    named = " and ".join(quote(table.titles[column]) for column in found)
    cause = (
        f"one column must hold the profit, not {named}"
        if found
        else "it has no column named profit or value: choose what to maximise from "
        + _titles(table, numeric)
    )
    ends = [*table.rows[:5], *table.rows[-5:]]
    if not limited and not any(vocabulary.limited_by(x) == set() for _, row in ends for x in row):
        arguments += _resource_options(table, [x for x in numeric if x != likely[0]])
        cause += ", and name each resource, with a number in place of AMOUNT"
    raise MissingChoice(cause, arguments)


def _find_choices(table: Table, free: list[int]) -> None:
    for kind, meaning in MEANINGS.items():
        doubtful = vocabulary.DOUBTFUL_CHOICES[kind]
        words = vocabulary.CHOICES[kind] + (() if table.options.resources else doubtful)
        found = [column for column in free if heading(table.titles[column]) in words]
        if len(found) > 1:
            raise MissingChoice(
                f"{_titles(table, found)} could each be the {kind} column: ignore all but one",
                [word for column in found[1:] for word in ("--ignore", table.titles[column])],
            )
        for column in found:
            table.roles[column], title = (
                Role(kind, f"{meaning}, by its heading"),
                table.titles[column],
            )
            if heading(title) in doubtful or table.options.resources:
                note(
                    f"{table.column(column)} is read as {meaning}; if it is a resource, give "
                    f"--capacity {quote(title + '=AMOUNT')}, and else --ignore {quote(title)}"
                )


def _find_names(table: Table, free: list[int]) -> None:
    texts = [x for x in free if any(table.cells(x)) and not holds_numbers(table.cells(x))]
    headed = [x for name in vocabulary.NAME for x in free if heading(table.titles[x]) == name]
    # Groups of one mean nothing, so such a column serves as the names.
    singles = [x for x in table.columns("group") if len(set(table.cells(x))) == len(table.rows)]
    labelled = [x for x in free if x == table.label_column]
    for columns, reason in (
        ([x for x in headed if x in texts], "by its heading"),
        (labelled, "since it labels the capacities"),
        (headed, "by its heading"),
        (texts, "as the first column of text"),
        (singles, "since no two are alike"),
    ):
        if columns:
            table.roles[columns[0]] = Role("name", f"the items' names, {reason}")
            return


def _is_numbering(title: str, cells: list[str]) -> bool:
    if not _UNNAMED.fullmatch(heading(title)):
        return heading(title) in vocabulary.NUMBERING
    counted = [cell for cell in cells[:200] if not is_blank(cell)]
    return any(counted == list(map(str, range(x, x + len(counted)))) for x in (0, 1))


def _may_matter(table: Table, title: str) -> bool:
    """Say whether a heading could as well be the profit's, or limit the choice of an item."""
    is_choice = any(heading(title) in words for words in vocabulary.DOUBTFUL_CHOICES.values())
    return is_choice or (table.options.profit is None and profit_rank(title) > 0)


def _resource_options(table: Table, columns: list[int]) -> list[str]:
    """Propose the columns that an option has named, or else those most like a resource."""
    amounts = [column for column in columns if not _is_no_amount(table, column)] or columns
    likely = [column for column in amounts if _is_like_cost(table.titles[column])] or amounts
    chosen = columns if table.options.resources else amounts if len(amounts) < 4 else likely[:1]
    flag = "--capacity" if table.options.resources else "--resource"
    return [word for column in chosen for word in (flag, f"{table.titles[column]}=AMOUNT")]


def _is_like_cost(title: str) -> bool:
    return any(words.search(heading(title)) for words in vocabulary.LIMITED.values())


def _is_no_amount(table: Table, column: int) -> bool:
    title = table.titles[column]
    return bool(_NO_AMOUNT.fullmatch(heading(title).rpartition(" ")[2])) or _is_numbering(
        title, table.cells(column)
    )


def _titles(table: Table, columns: list[int]) -> str:
    return listing([quote(table.titles[column]) for column in columns])


def _refuse_repeats(table: Table, columns: list[int]) -> None:
    seen = set()
    for title in (table.titles[column] for column in columns):
        if title.casefold() in seen:
            raise ValueError(f"two columns are named {quote(title)}")
        seen.add(title.casefold())
