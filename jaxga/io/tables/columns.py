"""What each column of a table is for, and which row holds the capacities."""

import dataclasses
from collections.abc import Iterable

from jaxga._utils.names import quote, suggest
from jaxga.io import vocabulary
from jaxga.io.tables import numerals
from jaxga.io.tables.grids import Grid, Headings, Row, Uncalculated, is_number
from jaxga.io.vocabulary import heading, profit_rank

SPECIAL = {
    "quantity": vocabulary.QUANTITY,
    "group": vocabulary.GROUP,
    "required": vocabulary.REQUIRED,
}


@dataclasses.dataclass(frozen=True)
class Table:
    """A grid whose rows all have the header's width, with the role of each column."""

    titles: list[str]
    body: list[Row]
    """The rows that may be items."""
    capacity_row: Row | None
    roles: dict[int, str]
    """"name", "profit", "resource", "text", "ignored", or a key of `SPECIAL`."""
    turned: bool

    def columns(self, role: str) -> list[int]:
        """Return the columns that have a role."""
        return [column for column, own in sorted(self.roles.items()) if own == role]

    @property
    def numeric(self) -> list[int]:
        """The profit's column, and then the resources'."""
        return self.columns("profit") + self.columns("resource")

    def row(self, number: int) -> str:
        """Name an item's place in the file."""
        return f"{'column' if self.turned else 'row'} {number}"

    def column(self, column: int) -> str:
        """Name a heading's place in the file."""
        return f"{'row' if self.turned else 'column'} {quote(self.titles[column])}"

    def where(self, row: int, column: int) -> str:
        """Name a cell for a message."""
        return f"{self.row(row)}, {self.column(column)}"


def arrange(grid: Grid, headings: Headings, ignore: Iterable[str], limited: Iterable[str]) -> Table:
    """Give every column a role. Those named in `limited` have a capacity from outside the table."""
    (_, header), *body = grid.rows
    body = [(n, row) for n, row in body if row != header and not _is_comment(row)]
    for number, row in body:
        if len(row) > len(header):
            raise ValueError(
                f"row {number} has {len(row)} cells under {len(header)} headings, "
                f"the last {quote(row[-1])}: quote any cell that holds the separator"
            )
    body = [(number, row + [""] * (len(header) - len(row))) for number, row in body]
    titles = [title or f"column {index + 1}" for index, title in enumerate(header)]
    roles = {column_named(name, titles, range(len(titles))): "ignored" for name in ignore}
    columns = [
        index
        for index, title in enumerate(header)
        if index not in roles and (title or any(row[index] for _, row in body))
    ]
    _refuse_repeats([titles[index] for index in columns])
    profit = _profit_column(titles, columns, headings.profit, body)
    columns.remove(profit)

    table = Table(titles, body, None, roles | {profit: "profit"}, grid.turned)
    capacity_row = _capacity_row(table, profit)
    body = [row for row in body if row is not capacity_row]
    if not body:
        raise ValueError("the table has no items")
    given = {column_named(name, titles, columns) for name in limited}
    limits = capacity_row[1] if capacity_row else [""] * len(titles)
    free = [x for x in columns if x not in given and not _holds_a_limit(limits[x])]
    roles = (
        dict.fromkeys(columns, "resource") | table.roles | _other_roles(titles, free, body, limits)
    )
    if "resource" not in roles.values():
        raise ValueError("the table has no column for a resource, such as cost")
    return Table(titles, body, capacity_row, roles, grid.turned)


def column_named(name: str, titles: list[str], among: Iterable[int]) -> int:
    """Find the column that an option names; its case and unit may be left out."""
    among = list(among)
    for same in (str.casefold, heading):
        found = [index for index in among if same(titles[index]) == same(name)]
        if len(found) == 1:
            return found[0]
    raise ValueError(
        f"no column is named {quote(name)}; {suggest(name, (titles[i] for i in among))}"
    )


def _profit_column(
    titles: list[str], columns: list[int], asked: str | None, body: list[Row]
) -> int:
    ranks = {index: profit_rank(titles[index], asked) for index in columns}
    found = [index for index, rank in ranks.items() if rank and rank == max(ranks.values())]
    if asked is None and len(found) > 1 and ranks[found[0]] < 3:
        found = [index for index in found if not _is_text(body, index)] or found
    if len(found) != 1:
        named = " and ".join(quote(titles[index]) for index in found) or "none"
        raise ValueError(f"one column must hold the profit, not {named}: choose it by --profit")
    return found[0]


def _capacity_row(table: Table, profit: int) -> Row | None:
    """An item that happens to be called "budget" has a profit; the capacity row has none."""
    plain, others = [], []
    for row in table.body:
        number, cells = row
        gain = next(iter(numerals.readings(cells[profit]).values()), None)
        gainless = not float(gain or 0) and not isinstance(cells[profit], Uncalculated)
        labels = [
            heading(x) for x in cells if x and (gainless or len(x) < 15) and not x[0].isdigit()
        ]
        minimum = vocabulary.LIKE_MINIMUM if gain is None else vocabulary.MINIMUM
        label = labels[0] if labels else ""
        if minimum.fullmatch(label):
            if any(float(x) for cell in cells for x in numerals.readings(cell).values()):
                raise ValueError(
                    f"{table.row(number)}, {quote(label)}, gives a minimum: "
                    f"{vocabulary.LOWER_BOUNDS}"
                )
        elif gainless and any(x in vocabulary.CAPACITY for x in labels):
            plain.append(row)
        elif gainless and vocabulary.LIMIT.fullmatch(label) and any(map(is_number, cells)):
            others.append((gain is None, row))
    unlike_items = [row for blank, row in others if blank]
    found = plain + unlike_items or [row for _, row in others]
    if len(found) > 1:
        where = "columns" if table.turned else "rows"
        raise ValueError(f"{where} {found[0][0]} and {found[1][0]} both give capacities")
    return found[0] if found else None


def _other_roles(
    titles: list[str], free: list[int], body: list[Row], limits: list[str]
) -> dict[int, str]:
    """Find the roles of the columns without a capacity. One of numbers stays a resource."""
    roles: dict[int, str] = {}
    for role, words in SPECIAL.items():
        found = [index for index in free if heading(titles[index]) in words]
        if len(found) > 1:
            named = " and ".join(quote(titles[index]) for index in found)
            raise ValueError(f"{named} could each be the {role} column: --ignore one")
        roles |= dict.fromkeys(found, role)
    rest = [index for index in free if index not in roles]
    texts = [index for index in rest if _is_text(body, index)]
    headed = [index for name in vocabulary.NAME for index in rest if heading(titles[index]) == name]
    names = [
        *(index for index in rest if heading(limits[index]) in vocabulary.CAPACITY),
        *(index for index in headed if index in texts),
        *(index for index in texts if limits[index]),
        *headed,
        *(index for index in texts if any(row[index] for _, row in body)),
        # Groups of one mean nothing, so such a column serves as the names.
        *(
            x
            for x, role in roles.items()
            if role == "group" and len({r[x] for _, r in body}) == len(body)
        ),
    ]
    roles |= {
        index: "text"
        for index in rest
        if index in texts or heading(titles[index]) in (*vocabulary.NUMBERING, "total")
    }
    return roles | dict.fromkeys(names[:1], "name")


def _holds_a_limit(cell: str) -> bool:
    """Even "70 kg" is meant as a capacity, so its column must not pass for text."""
    return (
        is_number(cell)
        or (cell[:1].isdigit() and len(cell) < 20)
        or cell.casefold() in vocabulary.UNLIMITED
    )


def _is_text(body: list[Row], column: int) -> bool:
    cells = [row[column] for _, row in body if row[column]][:200]
    return 2 * sum(map(is_number, cells)) < len(cells) or not cells


def _is_comment(row: list[str]) -> bool:
    return row[0].startswith("#") and len(row) == 1


def _refuse_repeats(titles: list[str]) -> None:
    seen = set()
    for title in titles:
        if title.casefold() in seen:
            raise ValueError(f"two columns are named {quote(title)}")
        seen.add(title.casefold())
