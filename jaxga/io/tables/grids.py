"""The cells of a table, from its header on, whichever way round it lies."""

import csv
import io
import itertools
import math
import numbers
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from jaxga._utils.names import quote
from jaxga.io.tables import numerals
from jaxga.io.vocabulary import profit_rank
from jaxga.problems.knapsack.inputs import MAX_CONSTRAINTS, MAX_ITEMS, MAX_WEIGHTS

HEADER_ROWS = 100
DELIMITERS = ",;\t|"
NO_HEADER = (
    f"none of its first {HEADER_ROWS} rows has a column named profit or value, or NPV, benefit, "
    "return or score: name that column by --profit or, if there is no header, all by --columns"
)


class Typed(str):
    """A cell that a workbook stores as a number, so no decimal mark is in doubt."""


class Uncalculated(str):
    """A workbook's formula that has no saved value to trust."""


class TooLarge(ValueError):
    """A table is past the stated limits."""


Row = tuple[int, list[str]]


class Headings(NamedTuple):
    """What the user says about a table's header."""

    profit: str | None = None
    columns: list[str] | None = None

    @property
    def missing(self) -> str:
        """The message for a table in which no header is found."""
        if self.columns:
            return (
                f"none of its first {HEADER_ROWS} rows has {len(self.columns)} cells for --columns"
            )
        return NO_HEADER if self.profit is None else f"no column is named {quote(self.profit)}"

    def fit(self, cells: list[str]) -> tuple[int, int]:
        """Rate a row as the header, or as the first row if there is none. (0, 0) is no fit."""
        filled = sum(map(bool, cells))
        if self.columns:
            return (1, 1) if len(cells) >= len(self.columns) and filled > 1 else (0, 0)
        rank = max((profit_rank(cell, self.profit) for cell in cells), default=0)
        return (filled, rank) if filled > 1 and rank else (0, 0)


class Grid(NamedTuple):
    """Rows that are not empty, each with its number in the file. The first is the header."""

    rows: list[Row]
    delimiter: str | None = None
    hidden: frozenset[int] = frozenset()
    turned: bool = False
    """Whether these rows are the file's columns."""


def text_grid(text: str, headings: Headings) -> Grid | None:
    """Split delimited text, or return None if it has no header row."""
    lines = [
        (index, line)
        for index, line in enumerate(text.split("\n", HEADER_ROWS)[:HEADER_ROWS])
        if not line.lstrip().startswith(("# ", "//"))
    ]

    def rating(line: str, index: int, mark: str) -> tuple[Any, ...]:
        cells = _split(line[: csv.field_size_limit()], mark)
        # A decimal comma splits a row too, so the mark that gives just enough cells is better.
        surplus = len(cells) - len(headings.columns or cells)
        return headings.fit(cells), mark != " ", -surplus, -index, mark

    marks = DELIMITERS + (" " if headings.columns else "")
    best = max((rating(line, index, mark) for index, line in lines for mark in marks), default=None)
    if best is None or not any(best[0]):
        return None
    first, delimiter = -best[-2], best[-1]
    above = [
        (index + 1, _split(line[: csv.field_size_limit()], delimiter))
        for index, line in lines
        if index < first
    ]
    body = _text_rows(text.split("\n", first)[-1], delimiter, 1 + first)
    return _grid(above, body, headings)._replace(delimiter=delimiter)


def cell_grid(rows: Iterator[Row], headings: Headings) -> Grid | None:
    """Find the table among the rows of a sheet or a frame, or return None if it has no header."""
    top = list(itertools.islice(rows, HEADER_ROWS))
    fits = [headings.fit(cells) for _, cells in top]
    if not any(map(any, fits)):
        return None
    first = fits.index(max(fits))
    return _grid(top[:first], itertools.chain(top[first:], rows), headings)


def frame_grid(frame: Any, headings: Headings) -> Grid | None:
    """Read a pandas frame as if it were saved, with its index if that holds more than numbers."""
    if frame.index.nlevels > 1 or frame.index.dtype.kind not in "iu" or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    # Through text, a float32 stands for its shortest decimal.
    narrow = [name for name, dtype in frame.dtypes.items() if dtype == "float32"]
    frame = frame.astype(dict.fromkeys(narrow, str)).astype(dict.fromkeys(narrow, float))
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    header = [] if headings.columns else [frame.columns]
    rows = ([cell(value) for value in row] for row in itertools.chain(header, cells))
    return cell_grid(enumerate(rows, 1), headings)


def cell(value: object) -> str:
    """Return a typed value as a cell."""
    if isinstance(value, numbers.Integral | Decimal) and not isinstance(value, bool):
        return Typed(value) if math.isfinite(value) else str(value)
    if isinstance(value, float) and math.isfinite(value):
        # A spreadsheet shows 15 digits; any more are the noise of its formulas.
        return Typed(int(value) if value.is_integer() and abs(value) < 2**53 else f"{value:.15g}")
    return "" if value is None else str(value).strip()


def looks_delimited(text: str) -> bool:
    """Say whether most of the first lines are cut into cells by one mark."""
    lines = [line for line in text.split("\n", 20)[:20] if line.strip()]
    return any(2 * sum(mark in line for line in lines) > len(lines) for mark in ",;|")


def _grid(above: list[Row], rest: Iterable[Row], headings: Headings) -> Grid:
    rows = _filled(rest)
    if headings.columns:
        return Grid([(0, headings.columns), *_filled(above), *rows])
    block = [row for row in (*_filled(above), *rows[:HEADER_ROWS]) if sum(map(bool, row[1])) > 1]
    if not _lies_across(rows[0], block, headings):
        return Grid(_within_limits(rows))
    block += rows[HEADER_ROWS:]
    columns = itertools.zip_longest(*(cells for _, cells in block), fillvalue="")
    turned = _filled((number, list(cells)) for number, cells in enumerate(columns, 1))
    return Grid(_within_limits(turned), turned=True)


def _lies_across(header: Row, block: list[Row], headings: Headings) -> bool:
    """Items lie across if the profit's heading begins a row of numbers, and words the others."""
    start = next(index for index, text in enumerate(header[1]) if text)
    title, *others = filter(None, header[1][: start + 50])
    if not profit_rank(title, headings.profit) or 2 * sum(map(is_number, others)) < len(others):
        return False
    firsts = ["".join(cells[start : start + 1]) for number, cells in block if number != header[0]]
    return any(firsts) and not any(map(is_number, firsts))


def is_number(text: str) -> bool:
    """Say whether a cell is meant as a number."""
    return isinstance(text, Typed | Uncalculated) or bool(numerals.readings(text))


def _split(line: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [text.strip() for text in cells]


def _text_rows(body: str, delimiter: str, first: int) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    number, width, lines = first, 0, 0
    try:
        for cells in reader:
            width = width or len(cells)
            if reader.line_num > lines + 1 and any(_holds_rows(x, delimiter, width) for x in cells):
                raise csv.Error(f"one cell runs over {reader.line_num - lines} lines of the table")
            yield number, [text.strip() for text in cells]
            number, lines = number + 1, reader.line_num
    except csv.Error as error:
        raise ValueError(
            f"row {number}: {error}; is a quote left open? Remove the stray quotation mark"
        ) from None


def _holds_rows(text: str, delimiter: str, width: int) -> bool:
    """Tell rows that a stray quote has swallowed from a note of several lines."""
    parts = text.replace("\n", delimiter).split(delimiter)
    numbers = sum(is_number(part.strip()) for part in parts[:1000])
    return "\n" in text and len(parts) > min(width, 3) and numbers >= 2


def _filled(rows: Iterable[Row]) -> list[Row]:
    kept, cells = [], 0
    for number, row in rows:
        while row and not row[-1]:
            row.pop()
        if row:
            kept.append((number, row))
            cells += len(row)
        if len(kept) > MAX_ITEMS + 9 or cells > 2 * MAX_WEIGHTS:
            raise _too_large(number)
    return kept


def _within_limits(rows: list[Row]) -> list[Row]:
    for number, row in rows:
        if len(row) > MAX_CONSTRAINTS + 9:
            raise _too_large(number)
    return rows


def _too_large(number: int) -> TooLarge:
    return TooLarge(
        f"row {number}: the table is past the limits of {MAX_ITEMS:,} items, "
        f"{MAX_CONSTRAINTS:,} resources and {MAX_WEIGHTS:,} weights"
    )
