"""Reading a user's file or DataFrame: telling its format, and calling the reader for that."""

import dataclasses
import re
from pathlib import Path
from typing import Any

from jaxga._utils.display import listing
from jaxga._utils.names import quote, suggest
from jaxga.io import catalogue, foreign, table_signs
from jaxga.io.formats import MODELS, ORLIB, POLYNOMIALS
from jaxga.io.layouts import polynomials, single, zitzler_thiele
from jaxga.io.layouts.orders import Reading
from jaxga.io.layouts.orlib import read_orlib
from jaxga.io.models.parsing import format_of
from jaxga.io.models.problem import read_model
from jaxga.io.notes import MissingChoice, note
from jaxga.io.signs import state_optimum
from jaxga.io.statement import statement_of
from jaxga.io.tables import grids
from jaxga.io.tables.cells import frame_rows
from jaxga.io.tables.options import TableOptions
from jaxga.io.tables.problem import build_problem
from jaxga.io.tables.roles import assign_roles
from jaxga.io.tables.workbooks import Sheet, workbook_sheets
from jaxga.io.text import decode, read_bytes
from jaxga.problems.knapsack import Knapsack
from jaxga.problems.polynomial.problem import Polynomial

Pick = str | int | None


def read_file(
    path: Path, pick: Pick, format: str | None, encoding: str | None, options: TableOptions
) -> Knapsack | Polynomial:
    """Read a file of any format."""
    content = read_bytes(path)
    foreign.refuse_foreign_bytes(content)
    if content.startswith(b"PK\x03\x04"):
        problem = _read_workbook(content, pick, options)
    else:
        text, used = decode(content, encoding)
        del content
        if format is None and polynomials.is_dimacs(text, path.suffix):
            format = "dimacs"
        if format in POLYNOMIALS:
            if options.given or pick is not None:
                raise ValueError(f"--pick and the options for tables do not apply to {format}")
            return dataclasses.replace(polynomials.read(format, text, path.suffix), name=path.stem)
        foreign.refuse_foreign_text(text)
        is_guessed = not (encoding or text.isascii() or used.lower().startswith("utf"))
        guess = f"it is not UTF-8, and is read as {used}; if names look wrong, give --encoding"
        try:
            problem = _from_text(text, path, pick, format or _told_format(text, options), options)
        except ValueError as error:
            if is_guessed and not isinstance(error, MissingChoice):
                raise ValueError(f"{error} ({guess})") from None
            raise
        if is_guessed and problem.resource_names:
            note(f"{path}: {guess}")
    problem.name = problem.name or path.stem
    return problem


def read_frame(frame: Any, options: TableOptions) -> Knapsack:
    found = grids.cell_grid(frame_rows(frame, not options.columns), options)
    if found is None:
        raise grids.no_header(options)
    return _read_table(found[1], options)


def _read_table(grid: grids.Grid, options: TableOptions) -> Knapsack:
    table, numbers = assign_roles(grid, options)
    problem = build_problem(table, numbers)
    table_signs.check(table, problem)
    problem.stated = statement_of(table, problem)
    return problem


def _read_workbook(content: bytes, pick: Pick, options: TableOptions) -> Knapsack:
    """Read the sheet that is picked, or else the one visible sheet that best holds a table."""
    sheets = workbook_sheets(content, options)
    if not sheets:
        raise grids.no_header(options)
    sheet = _picked_sheet(sheets, pick)
    others = [quote(each.name) for each in sheets if each is not sheet and each.is_visible]
    if pick is None and others and not options.profits:
        raise MissingChoice(
            f"the sheet {quote(sheet.name)} names a profit, but a table is also on "
            f"{listing(others)}: put the name of the one to read in place of SHEET",
            ["--pick", "SHEET"],
        )
    problem = _read_table(sheet.grid, options)
    if pick is None and not sheet.is_visible:
        note(f"the sheet {quote(sheet.name)} is hidden, but no other holds a table")
    problem.stated = (("sheet", quote(sheet.name)), *problem.stated)
    return problem


def _picked_sheet(sheets: list[Sheet], pick: Pick) -> Sheet:
    """Return a sheet by its name, or by its number among those whose header names a profit."""
    if pick is None:
        sheets = [sheet for sheet in sheets if sheet.is_visible] or sheets
    if pick is None or str(pick).isdecimal():
        sheets = [sheet for sheet in sheets if sheet.names_a_profit] or sheets
    return sheets[_picked([sheet.name for sheet in sheets], pick, "sheet")]


def _told_format(text: str, options: TableOptions) -> str | None:
    """Return the format of a file whose keywords show it."""
    if options.columns:
        return "table"
    if zitzler_thiele.has_title(text):
        return "zitzler-thiele"
    return "pisinger" if single.is_pisinger(text) else format_of(text)


def _from_text(
    text: str, path: Path, pick: Pick, format: str | None, options: TableOptions
) -> Knapsack:
    """Read text as a table, or in a layout of numbers.

    A header that names the profit makes a table. Any other does so if no layout fits.
    """
    only_a_mark = options.mark and not options._replace(mark=None).given
    pointed = text.replace(",", ".") if options.mark == "," else text
    if format not in (None, "table"):
        if options.given and not (only_a_mark and format.startswith("pairs")):
            raise ValueError(f"the options for tables do not apply to the format {format}")
        return _read_as(format, pointed, path.stem, pick)
    if only_a_mark and not re.search(r"[^\W\d]", text[:5000]) and single.looks_like_pairs(pointed):
        return single.read_pairs(pointed, None)
    found = grids.text_header(text, options)
    if found is None and options.given:
        # `numpy.savetxt` writes its header as a comment.
        text = re.sub(r"(?m)^# (?=.*\n[-\d])", "", text, count=1)
        found = grids.text_header(text, options)
    if format is None and not options.given:
        pairs = single.looks_like_pairs(text)
        # Titles may stand between the sizes and the pairs, but no row of numbers is above a header.
        has_sizes = pairs and single.is_number(text[:5000].split()[0].strip(",;"))
        if found is None or not found[0].rank or has_sizes or (pairs and not found[0].is_sure):
            try:
                return _by_its_numbers(text, path.stem, pick, pairs)
            except ValueError as error:
                is_worded = path.suffix.lower() in (".csv", ".tsv") and re.search(
                    r"[^\W\d]", text[:200]
                )
                is_like_table = found or is_worded or grids.looks_delimited(text)
                if has_sizes or isinstance(error, MissingChoice) or not is_like_table:
                    raise
    if found is None:
        raise grids.no_header(options)
    _picked([path.stem], pick, "table")
    return _read_table(grids.text_grid(text, *found, options), options)


def _by_its_numbers(text: str, stem: str, pick: Pick, pairs: bool) -> Knapsack:
    """Try the OR-Library's layouts and then pairs."""
    try:
        if pairs:
            single.count_first(text)
        readings = read_orlib(text)
    except ValueError:
        if not pairs:
            single.refuse_edges(text)
            raise
    else:
        single.refuse_edges(text)
        return _orlib_problem(readings, pick, stem)
    _picked([stem], pick, "problem")
    return single.read_pairs(text, None)


def _read_as(format: str, text: str, stem: str, pick: Pick) -> Knapsack:
    if format in ORLIB:
        return _orlib_problem(read_orlib(text, format), pick, stem)
    if format != "pisinger":
        _picked([stem], pick, "problem")
        if format == "zitzler-thiele":
            return zitzler_thiele.read(text)
        return (read_model if format in MODELS else single.read_pairs)(text, format)
    listed = single.read_pisinger(text)
    if pick is None and len(listed) > 1:
        note(f"the first of its {len(listed)} problems is read; --pick chooses another")
    name, build = listed[
        _picked([each.name for each in listed], 1 if pick is None else pick, "problem")
    ]
    problem = build()
    problem.name = name
    return problem


def _orlib_problem(readings: list[Reading], pick: str | int | None, stem: str) -> Knapsack:
    def named(index: int) -> Knapsack:
        reading = readings[index]
        problem = reading.knapsack()
        problem.name = reading.tokens.name or (
            stem if len(readings) == 1 else f"{stem}-{index + 1}"
        )
        problem.reading = ((f"layout {reading.layout}", ", ".join(reading.parts)),)
        entry = catalogue.identify(problem)
        if entry:
            problem.name, problem.best_known = entry.name, entry.best_known
        return problem

    by_name = pick is not None and not str(pick).isdecimal()
    names = [named(index).name or "" if by_name else "" for index in range(len(readings))]
    index = _picked(names, pick, "problem")
    problem = named(index)
    if problem.best_known is None:
        layout = readings[index].layout
        is_counted = layout == "orlib" and readings[0].parts["n"].start > 0
        state_optimum(problem, readings[index].optimum, "collection" if is_counted else layout)
    return problem


def _picked(names: list[str], pick: str | int | None, kind: str) -> int:
    """Return the index that a name, or a number from 1, stands for."""
    if pick is None:
        if len(names) > 1:
            raise MissingChoice(
                f"it holds {len(names)} {kind}s: give --pick with 1 to {len(names)}"
                + (f", or one of {listing(list(map(quote, names)))}" if all(names) else ""),
                ["--pick", kind.upper()],
            )
        return 0
    if str(pick).isdecimal() and 1 <= int(pick) <= len(names):
        return int(pick) - 1
    normal = [catalogue.normal_name(name) for name in names]
    if pick != "" and catalogue.normal_name(str(pick)) in normal:
        return normal.index(catalogue.normal_name(str(pick)))
    if str(pick).lstrip("-").isdecimal():
        raise ValueError(f"--pick {pick} must be from 1 to {len(names)}")
    raise ValueError(f"it has no {kind} named {quote(str(pick))}; {suggest(str(pick), names)}")
