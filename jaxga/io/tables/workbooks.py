"""The sheets of an xlsx file, with their hidden rows, merged cells and formulas without a value.

python-calamine is faster, but does not show all of those, so this uses openpyxl.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from jaxga.io.notes import note
from jaxga.io.tables.cells import Row, TooLarge, Typed, Uncalculated, cell, check_extent
from jaxga.io.tables.grids import Grid, Header, cell_grid
from jaxga.io.tables.options import TableOptions
from jaxga.io.text import MAX_FILE_BYTES

_OF_NOTE = re.compile(rb"hidden=|<(?:\w+:)?f[ >/]")
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_DIFFERENCE = re.compile(r"0|([\d.]+)-\1|0\*.*|[^+-]*\*0")


Range = tuple[int, int, int, int]
"""The left, top, right and bottom of a merged cell, from 1."""


class Marks(NamedTuple):
    """What a sheet's values do not show."""

    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    formulas: dict[int, dict[int, str]] = {}  # noqa: RUF012
    """Those without a value to trust, by row and column."""


def workbook_grids(content: bytes, options: TableOptions) -> dict[str, Grid]:
    """Return the sheets whose header names a profit or, if none does, all that have a header."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= 2 * MAX_FILE_BYTES:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                grids = {sheet.title: _sheet_grid(sheet, options) for sheet in book.worksheets}
            found = {name: pair for name, pair in grids.items() if pair}
            named = {name: grid for name, (header, grid) in found.items() if header.rank}
            return named or {name: grid for name, (_, grid) in found.items()}
    except TooLarge:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError("it is damaged, or is not an .xlsx workbook") from error
    raise ValueError(f"unpacked, it is past the limit of {2 * MAX_FILE_BYTES // 10**6} MB")


def _sheet_grid(sheet: Any, options: TableOptions) -> tuple[Header, Grid] | None:
    from openpyxl.utils.cell import range_boundaries

    # Some writers state a wrong size for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    with sheet._get_source() as source:  # openpyxl's fast mode has no other way to the marks
        xml = source.read()
    check_extent(xml.count(b"</c></row>"), 0)
    ranges = _MERGED.findall(xml, max(xml.rfind(b"sheetData>"), 0))
    marks, merged = _marks(xml), [range_boundaries(each.decode()) for each in ranges]
    found = cell_grid(_rows(sheet, marks, [x for x in merged if x[1] < x[3]]), options)
    if found and found[1].turned and merged:
        found = cell_grid(_rows(sheet, marks, [x for x in merged if x[0] > 1], True), options)
    if found is None:
        return None
    header, grid = found
    return header, grid._replace(hidden=marks.hidden_columns if grid.turned else marks.hidden_rows)


def _rows(sheet: Any, marks: Marks, merged: list[Range], across: bool = False) -> Iterator[Row]:
    """Yield the rows. A merged cell is repeated for each item that it covers."""
    waiting, active = sorted(merged, key=lambda each: -each[1]), dict[Range, str]()
    for number, values in enumerate(sheet.values, 1):
        cells = list(map(cell, values))
        for column, formula in marks.formulas.get(number, {}).items():
            cells += [""] * (column - len(cells))
            cells[column - 1] = Uncalculated(f"={formula}")
        while waiting and waiting[-1][1] <= number:
            left = waiting[-1][0]
            active[waiting.pop()] = cells[left - 1] if left <= len(cells) else ""
        for (left, top, right, bottom), text in list(active.items()):
            end = right if across else left
            cells += [""] * (end - len(cells))
            cells[left - 1 : end] = [text] * (end - left + 1)
            if isinstance(text, Typed) and number == top:
                note(f"row {number}: the merged cell {text} counts for each item that it covers")
            if across or bottom <= number:
                del active[left, top, right, bottom]
        yield number, cells


def _marks(xml: bytes) -> Marks:
    """A program that writes formulas without calculating them saves no value for any, or 0."""
    from openpyxl.utils.cell import coordinate_to_tuple

    if not _OF_NOTE.search(xml):
        return Marks()
    rows, columns, row, calculated = set(), set[int](), 0, False
    unsaved, zeros = [], []
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag, hidden = element.tag.rpartition("}")[2], element.get("hidden") in ("1", "true")
        if tag == "col" and hidden:
            columns.update(
                range(int(element.attrib["min"]), min(int(element.attrib["max"]), 2**14) + 1)
            )
        if tag != "row":
            continue
        row, column = int(element.get("r", row + 1)), 0
        rows.update([row] if hidden else [])
        for each in element:
            column = coordinate_to_tuple(each.get("r"))[1] if each.get("r") else column + 1
            formula, value = each.findtext("{*}f"), each.findtext("{*}v")
            if formula is None:
                continue
            if not value and each.get("t") not in ("str", "inlineStr"):
                unsaved.append((row, column, formula))
            elif value in ("0", "0.0") and not _DIFFERENCE.fullmatch(formula):
                zeros.append((row, column, formula))
            else:
                calculated |= value not in ("0", "0.0")
        element.clear()
    formulas: dict[int, dict[int, str]] = {}
    for row, column, formula in unsaved + zeros * (not calculated):
        formulas.setdefault(row, {})[column] = formula
    return Marks(frozenset(rows), frozenset(columns), formulas)
