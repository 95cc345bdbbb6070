"""A table with one row per item as a knapsack instance."""

import contextlib
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from jaxga._utils.names import quote
from jaxga.io import vocabulary
from jaxga.io.tables import numerals
from jaxga.io.tables.columns import Table, arrange, column_named
from jaxga.io.tables.grids import Grid, Headings, Row, Typed, Uncalculated
from jaxga.io.tables.items import skipped_rows
from jaxga.io.text import note, to_array
from jaxga.problems.knapsack import Knapsack, reduction
from jaxga.problems.knapsack.inputs import check_size

ROLES = {
    "name": "the items' names",
    "profit": "the profit",
    "quantity": "the most that may be taken of each item",
    "group": "groups, of each of which one item may be taken",
    "required": "what must be taken",
    "text": "ignored, as it is no resource",
    "ignored": "ignored, as asked",
}


class TableOptions(NamedTuple):
    """What the user says about a table."""

    capacities: Mapping[str, object]
    ignore: Sequence[str]
    mark: str | None
    headings: Headings

    @property
    def given(self) -> bool:
        """Whether any is set."""
        return any((*self[:3], *self.headings))


def read_table(grid: Grid, options: TableOptions) -> Knapsack:
    """Build the instance. Given capacities take precedence over the table's own."""
    table = arrange(grid, options.headings, options.ignore, options.capacities)
    columns = table.numeric
    check_size(len(table.body), len(columns) - 1)
    mark = options.mark or _decimal_mark(table, grid.delimiter)
    limits = _capacities(table, options.capacities, mark)
    for column in table.columns("text"):
        note(f"{table.column(column)} is no resource with a capacity, so it is ignored")

    numbers = [[_parsed(cells[column], mark) for column in columns] for _, cells in table.body]
    units = [1] * len(numbers)
    for index, row in enumerate(table.body if table.columns("quantity") else ()):
        with contextlib.suppress(ValueError):
            units[index] = _quantity(table, row, mark)
    skipped = skipped_rows(table, grid.hidden, numbers, units)
    kept = [index for index in range(len(numbers)) if index not in skipped]
    items = [table.body[index] for index in kept]
    if not items:
        raise ValueError("the table has no items")
    cells = [
        number if number and number[0] != "-" else _number(table, table.body[index], column, mark)
        for index in kept
        for column, number in zip(columns, numbers[index], strict=True)
    ]
    values = to_array(cells).reshape(len(items), -1)
    names = [row[x] or table.row(number) for x in table.columns("name") for number, row in items]
    titles = [table.titles[column] for column in columns[1:]]
    rows = Knapsack(
        values[:, 0],
        values[:, 1:].T,
        to_array(limits),
        item_names=names or None,
        resource_names=titles,
    )

    problem = reduction.to_knapsack(rows, *_choices(table, items, mark))
    roles = {column: ROLES.get(role, "") for column, role in sorted(table.roles.items())}
    roles |= {
        x: f"a resource, with capacity {limit}"
        for x, limit in zip(columns[1:], limits, strict=True)
    }
    problem.reading = (
        *((table.column(column), role) for column, role in roles.items()),
        *((table.row(row[0]), "the capacities") for row in filter(None, [table.capacity_row])),
        *(
            (table.row(table.body[x][0]), f"skipped: it {why}")
            for x, why in sorted(skipped.items())
        ),
    )
    return problem


def _choices(
    table: Table, items: list[Row], mark: str | None
) -> tuple[list[int], list[int], list[str]]:
    """Return the fewest and the most units of each item, and its group."""
    least, most, groups = [0] * len(items), [1] * len(items), [""] * len(items)
    if table.columns("quantity"):
        most = [_quantity(table, row, mark) for row in items]
    for column in table.columns("required"):
        least = [_required(table, row, column, mark) for row in items]
        if any(low == 1 and high != 1 for low, high in zip(least, most, strict=True)):
            note(
                "of a required item with a quantity, at least one is taken; give a number for more"
            )
    for column in table.columns("group"):
        groups = [" ".join(_text(table, row, column).strip("-.").split()) for row in items]
    return least, most, groups


def _quantity(table: Table, row: Row, mark: str | None) -> int:
    (column,) = table.columns("quantity")
    text = _text(table, row, column)
    if text in vocabulary.UNLIMITED:
        return reduction.UNLIMITED
    return _count(table, row, column, mark) if text else 1


def _required(table: Table, row: Row, column: int, mark: str | None) -> int:
    text = _text(table, row, column)
    if text in (*vocabulary.YES, *vocabulary.NO):
        return int(text in vocabulary.YES)
    if not numerals.readings(text):
        raise ValueError(f"{table.where(row[0], column)}: {quote(text)} is not yes, no or a count")
    return _count(table, row, column, mark)


def _count(table: Table, row: Row, column: int, mark: str | None) -> int:
    number = Decimal(_number(table, row, column, mark))
    if number != number.to_integral() or number > reduction.MAX_COUNT:
        raise ValueError(
            f"{table.where(row[0], column)}: {quote(row[1][column])} must be a whole number, "
            f"of at most {reduction.MAX_COUNT:.0e}"
        )
    return int(number)


def _text(table: Table, row: Row, column: int) -> str:
    cell = row[1][column]
    if isinstance(cell, Uncalculated):
        raise ValueError(
            f"{table.where(row[0], column)}: the formula {quote(cell)} has no saved value, or only "
            "the 0 of a workbook that was never calculated: recalculate and save it in a "
            "spreadsheet program, or paste the values"
        )
    return unicodedata.normalize("NFKC", cell).casefold()


def _parsed(cell: str, mark: str | None) -> str | None:
    if isinstance(cell, Typed) or (cell.isascii() and cell.isdigit()):
        return cell
    try:
        return numerals.parse(cell, mark)
    except ValueError:
        return None


def _number(table: Table, row: Row, column: int, mark: str | None) -> str:
    _text(table, row, column)
    cell = row[1][column]
    try:
        if cell.startswith("="):
            raise ValueError(f"{quote(cell)} is a formula and no number: save the table's values")
        number = cell if isinstance(cell, Typed) else numerals.parse(cell, mark)
        if table.roles[column] != "profit" and number.startswith("-") and float(number):
            raise ValueError(f"{quote(cell)} is negative, which only a profit may be")
    except ValueError as error:
        no_resource = row is table.capacity_row and not numerals.readings(cell)
        remedy = "; if the column is no resource, leave it out by --ignore" if no_resource else ""
        raise ValueError(f"{table.where(row[0], column)}: {error}{remedy}") from None
    return number


def _capacities(table: Table, given: Mapping[str, object], mark: str | None) -> list[str]:
    limits, resources = {}, table.columns("resource")
    for name, value in given.items():
        column = column_named(name, table.titles, resources)
        text = str(value).strip()
        options = numerals.readings(text)
        # Typed beside a table, 1.250 keeps the usual decimal point unless the table has none.
        pointed = not isinstance(value, str) or (mark != "," and "," not in text)
        doubtful = numerals.is_ambiguous(options) and not pointed and mark != "."
        number = options.get(".") or options.get(",")
        if number is None or doubtful or float(number) < 0:
            raise ValueError(
                f"the capacity of {quote(name)} must be a plain number of 0 or more, "
                f"such as 1250 or 1.25, not {quote(text)}"
            )
        limits[column] = number
    for column in resources:
        if column in limits:
            continue
        if table.capacity_row is None or not table.capacity_row[1][column]:
            title = table.titles[column]
            row = "" if table.capacity_row is None else f"{table.row(table.capacity_row[0])}, "
            raise ValueError(
                f"{row}{table.column(column)} has no capacity: give it in a row named capacity or "
                f"by --capacity {quote(title + '=AMOUNT')}, "
                f"or leave it out by --ignore {quote(title)}"
            )
        unlimited = table.capacity_row[1][column].casefold() in vocabulary.UNLIMITED
        limits[column] = "inf" if unlimited else _number(table, table.capacity_row, column, mark)
    return [limits[column] for column in resources]


def _marked_cells(table: Table) -> Iterator[tuple[str, str, dict[str, str]]]:
    columns = table.numeric + table.columns("quantity")
    for number, row in (*table.body, *filter(None, [table.capacity_row])):
        for column in columns:
            cell = row[column]
            if ("." in cell or "," in cell) and not isinstance(cell, Typed | Uncalculated):
                yield table.where(number, column), cell, numerals.readings(cell)


def _decimal_mark(table: Table, delimiter: str | None) -> str | None:
    """Take the decimal mark from the first cell that allows only one, or else from the commas."""
    doubtful = None
    for where, cell, options in _marked_cells(table):
        if len(options) == 1:
            return next(iter(options))
        if "," in cell and numerals.is_ambiguous(options):
            doubtful = doubtful or f"{where}: {quote(cell)} is read as {options['.']}"
    if delimiter != ",":
        return None
    if doubtful:
        note(f"{doubtful}; if its comma is a decimal mark, give --decimal comma")
    return "."
