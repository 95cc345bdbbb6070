"""The sheets of an xlsx file, with the rows that are hidden and the formulas that lack a value.

python-calamine reads faster and more formats, but shows neither of those, so this uses openpyxl.
"""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any, NamedTuple
from xml.etree import ElementTree

from jaxga.io.tables.grids import Grid, Headings, Row, TooLarge, Uncalculated, cell, cell_grid
from jaxga.io.text import MAX_FILE_BYTES

_OF_NOTE = re.compile(rb"hidden=|<(?:\w+:)?f[ >/]")
_DIFFERENCE = re.compile(r"0|([\d.]+)-\1|0\*.*|[^+-]*\*0")


class Marks(NamedTuple):
    """What a sheet's values do not show."""

    hidden_rows: frozenset[int] = frozenset()
    hidden_columns: frozenset[int] = frozenset()
    formulas: dict[int, dict[int, str]] = {}  # noqa: RUF012
    """Those without a value to trust, by row and column."""


def workbook_grids(content: bytes, headings: Headings) -> dict[str, Grid]:
    """Return each sheet that has a header row."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= 2 * MAX_FILE_BYTES:
            with warnings.catch_warnings(action="ignore"):
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
                grids = {sheet.title: _sheet_grid(sheet, headings) for sheet in book.worksheets}
            return {name: grid for name, grid in grids.items() if grid}
    except TooLarge:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        raise ValueError("it is damaged, or is not an .xlsx workbook") from error
    raise ValueError(f"unpacked, it is past the limit of {2 * MAX_FILE_BYTES // 10**6} MB")


def _sheet_grid(sheet: Any, headings: Headings) -> Grid | None:
    # Some writers state a wrong size for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    with sheet._get_source() as source:  # openpyxl's fast mode has no other way to the marks
        marks = _marks(source.read())

    def rows() -> Iterator[Row]:
        for number, values in enumerate(sheet.values, 1):
            cells = [cell(value) for value in values]
            for column, formula in marks.formulas.get(number, {}).items():
                cells += [""] * (column - len(cells))
                cells[column - 1] = Uncalculated(f"={formula}")
            yield number, cells

    grid = cell_grid(rows(), headings)
    return grid and grid._replace(hidden=marks.hidden_columns if grid.turned else marks.hidden_rows)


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
