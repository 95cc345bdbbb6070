"""Which rows of a table are items. Every other row is named in a note."""

import numpy as np

from jaxga._utils.names import quote
from jaxga.io.tables.columns import Table
from jaxga.io.tables.grids import Row, Uncalculated, is_number
from jaxga.io.tables.totals import find_totals
from jaxga.io.text import note
from jaxga.io.vocabulary import LIKE_MINIMUM, LIKE_TOTAL, TOTAL, heading

MAX_NOTES = 10


def skipped_rows(
    table: Table, hidden: frozenset[int], numbers: list[list[str | None]], units: list[int]
) -> dict[int, str]:
    """Return the index and the reason of each row of the body that is no item.

    `numbers` holds each row's numeric cells, with None for one that is no number.
    """
    columns, labelled = table.numeric, table.columns("name") + table.columns("text")
    labels = [next(filter(None, (cells[x] for x in labelled)), "") for _, cells in table.body]
    skipped = {}
    for index, (row, parsed) in enumerate(zip(table.body, numbers, strict=True)):
        if row[0] in hidden:
            skipped[index] = "is hidden"
        elif not any(x and float(x) for x in parsed):
            why = _blank(row, columns, labels[index])
            if why:
                skipped[index] = why

    # Hidden rows count towards a SUM, but not towards a SUBTOTAL.
    shown = [index for index in range(len(labels)) if index not in skipped]
    names = table.columns("name")
    words = [
        heading(x) if not names or row[names[0]] or LIKE_TOTAL.match(heading(x)) else ""
        for x, (_, row) in zip(labels, table.body, strict=True)
    ]
    values = np.array([[float(x or "nan") for x in row] for row in numbers])

    def judge(rows: list[int]) -> list[list[int]]:
        found = find_totals([words[x] for x in rows], values[rows], np.array(units, float)[rows])
        return [[rows[x] for x in sorted(each)] for each in found]

    totals, stale, misnamed, alike = judge(shown)
    if hidden:
        totals += judge(list(range(len(labels))))[0]
    skipped = dict.fromkeys(totals, "holds the columns' totals") | skipped

    def called(index: int) -> str:
        return table.row(table.body[index][0])

    for index in (index for index in stale if index not in skipped):
        raise ValueError(
            f"{called(index)} is named {quote(labels[index])}, and is near the sum of other rows "
            "but not equal to it: delete it if it is a total, or rename it if it is an item"
        )
    notes = [
        f"{called(index)} {why}, so it is not read as an item"
        + (f" ({quote(labels[index])})" if labels[index] else "")
        for index, why in sorted(skipped.items())
    ]
    doubts = [
        *(
            f"{called(x)} is named {quote(labels[x])} but is no sum, so it is read as an item"
            for x in misnamed
            if x not in skipped
        ),
        *(
            f"{called(x)} equals the sum of the two beside it, but is read as an item; "
            "delete it if it is a total"
            for x in alike
            if x not in skipped
        ),
    ]
    for messages in notes, doubts:
        for message in messages[:MAX_NOTES]:
            note(message)
        if len(messages) > MAX_NOTES:
            note(f"the like holds for {len(messages) - MAX_NOTES:,} more rows")
    return skipped


def _blank(row: Row, columns: list[int], label: str) -> str | None:
    """Give the reason to skip a row in which no cell has a number other than 0."""
    cells, word = [row[1][column] for column in columns], heading(label)
    if any(isinstance(cell, Uncalculated) for cell in cells):
        return "holds the columns' totals" if TOTAL.fullmatch(word) else None
    if not any(char.isdigit() for cell in cells for char in cell):
        return "has no numbers"
    if row[0] <= 1 and not any(map(is_number, cells)):
        return "is a header, which --columns replaces"
    return (
        "sets minimums of 0" if LIKE_MINIMUM.fullmatch(word) and not cells[0].strip("0") else None
    )
