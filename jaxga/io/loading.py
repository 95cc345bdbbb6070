"""`load`: a catalogue name or any supported file as a knapsack instance."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxga._utils.labels import is_frame
from jaxga._utils.names import choose, quote, suggest
from jaxga.io import catalogue, downloads, foreign, models
from jaxga.io.formats import ALL_FORMATS, MODELS, ORLIB
from jaxga.io.layouts import single
from jaxga.io.layouts.orders import Reading
from jaxga.io.layouts.orlib import read_orlib, read_problem
from jaxga.io.tables import grids
from jaxga.io.tables.reader import TableOptions, read_table
from jaxga.io.tables.workbooks import workbook_grids
from jaxga.io.text import decode, note, read_bytes
from jaxga.problems.knapsack import Knapsack

Pick = str | int | None


def load(
    source: Any = catalogue.DEFAULT_INSTANCE,
    *,
    pick: str | int | None = None,
    format: str | None = None,
    capacities: Mapping[str, object] | None = None,
    ignore: Iterable[str] = (),
    decimal: str | None = None,
    encoding: str | None = None,
    profit: str | None = None,
    columns: str | Iterable[str] | None = None,
) -> Knapsack:
    """Load a knapsack instance.

    Args:
        source: A catalogue name such as "weing7" or "5.100-00", a pandas DataFrame, or the path
            of a table, a knapsack file, or an MPS or LP model. A file of that name comes first.
        pick: The problem or sheet to take from a file of several: a name, or a number from 1.
        format: One of `ALL_FORMATS`, if the content cannot tell.
        capacities: For a table, capacities by column name.
        ignore: For a table, columns to leave out.
        decimal: For a table, "point" or "comma", if its numbers cannot tell.
        encoding: The text encoding, if the file has no mark and is not UTF-8.
        profit: For a table, the column of profits, if its heading is no usual word for them.
        columns: For a table without a header, the names of its columns.

    Example:
        >>> jaxga.load("gen-15x50")
        Knapsack(name='gen-15x50', n=50, m=15)
    """
    if format is not None:
        choose("format", format, dict.fromkeys(ALL_FORMATS))
    mark = decimal and choose("decimal mark", decimal, {"point": ".", "comma": ","})
    names = columns.split(",") if isinstance(columns, str) else [] if columns is None else columns
    headings = grids.Headings(profit, [str(name).strip() for name in names] or None)
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    limits = {str(name): x for name, x in ({} if capacities is None else capacities).items()}
    for_table = TableOptions(limits, ignored, mark, headings)
    if is_frame(source):
        grid = grids.frame_grid(source, headings)
        if grid is None:
            raise ValueError(headings.missing)
        return read_table(grid, for_table)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(f"load needs a name, a path or a DataFrame, not {type(source).__name__}")

    found = catalogue.resolve(os.fspath(source))
    if isinstance(found, catalogue.Entry):
        if pick is not None or format or for_table.given:
            raise ValueError(
                f"{found.name} is one catalogue instance: options for files do not apply"
            )
        return _load_entry(found)
    try:
        return _load_file(found, pick, format, encoding, for_table)
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


def _load_entry(entry: catalogue.Entry) -> Knapsack:
    path = downloads.fetch(entry)
    try:
        problem = read_problem(decode(read_bytes(path))[0], entry.position).knapsack()
        if problem.describe()["instance"] != entry.digest:
            raise ValueError(f"its numbers for {entry.name} differ from the catalogue's")
    except ValueError as error:
        raise ValueError(f"{path}: {error}. Replace or delete this copy") from None
    problem.name, problem.best_known = entry.name, entry.best_known
    problem.reading = ()
    return problem


def _load_file(
    path: Path, pick: Pick, format: str | None, encoding: str | None, for_table: TableOptions
) -> Knapsack:
    content, headings = read_bytes(path), for_table.headings
    foreign.refuse_foreign_bytes(content)
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_grids(content, headings)
        if not sheets:
            raise ValueError(headings.missing)
        problem = read_table(list(sheets.values())[_picked(list(sheets), pick, "sheet")], for_table)
    else:
        text, guess = decode(content, encoding)
        foreign.refuse_foreign_text(text)
        problem = _from_text(text, path, pick, format or _told_format(text, for_table), for_table)
        if guess and problem.resource_names:
            note(
                f"{path} is not UTF-8, and is read as {guess}; if names look wrong, give --encoding"
            )
    problem.name = problem.name or path.stem
    return problem


def _told_format(text: str, for_table: TableOptions) -> str | None:
    """Return the format of a file whose keywords show it."""
    if for_table.headings.columns:
        return "table"
    return "pisinger" if single.is_pisinger(text) else models.format_of(text)


def _from_text(
    text: str, path: Path, pick: Pick, format: str | None, for_table: TableOptions
) -> Knapsack:
    pairs = format is None and not for_table.given and single.looks_like_pairs(text)
    grid = grids.text_grid(text, for_table.headings) if format in (None, "table") else None
    # Titles may stand between the sizes and the pairs, but no row of numbers is above a header.
    if grid and not (pairs and single.is_number((text.split(None, 1) or [""])[0].strip(",;"))):
        _picked([path.stem], pick, "table")
        return read_table(grid, for_table)
    worded = path.suffix.lower() in (".csv", ".tsv") and any(map(str.isalpha, text[:200]))
    if format is None and not for_table.given:
        return _by_its_numbers(text, path.stem, pick, pairs, worded)
    if format == "table" or (format is None and (worded or grids.looks_delimited(text))):
        raise ValueError(for_table.headings.missing)
    if for_table.given:
        raise ValueError("capacities, ignore, decimal, profit and columns apply only to tables")
    return _read_as(format or "", text, path.stem, pick)


def _by_its_numbers(text: str, stem: str, pick: Pick, pairs: bool, worded: bool) -> Knapsack:
    """Try the OR-Library's layouts and then pairs. If none fits, explain by the likeliest."""
    try:
        readings = read_orlib(text)
    except ValueError as error:
        fault = error
    else:
        return _orlib_problem(readings, pick, stem)
    if pairs:
        _picked([stem], pick, "problem")
        try:
            return single.read_pairs(text, None)
        except ValueError as error:
            fault, worded = error, False
    raise ValueError(grids.NO_HEADER) if worded or grids.looks_delimited(text) else fault


def _read_as(format: str, text: str, stem: str, pick: Pick) -> Knapsack:
    if format in ORLIB:
        return _orlib_problem(read_orlib(text, format), pick, stem)
    if format != "pisinger":
        _picked([stem], pick, "problem")
        return (models.read_model if format in MODELS else single.read_pairs)(text, format)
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
    problem, stated = named(index), readings[index].optimum
    if problem.best_known is None and stated is not None:
        if readings[index].is_plausible():
            problem.best_known = stated
        else:
            note(f"the stated optimum {stated:.15g} cannot be this instance's, so it is not used")
    return problem


def _picked(names: list[str], pick: str | int | None, kind: str) -> int:
    """Return the index that a name, or a number from 1, stands for."""
    if pick is None:
        if len(names) > 1:
            raise ValueError(
                f"it holds {len(names)} {kind}s: give --pick with a name or 1 to {len(names)}"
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
