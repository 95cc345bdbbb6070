"""`load`: a catalogue name or any supported file as a knapsack instance."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from jaxga._utils.labels import is_frame
from jaxga._utils.names import choose, quote, suggest
from jaxga._utils.notes import warn
from jaxga.io import catalogue, downloads, foreign, notes
from jaxga.io.formats import ALL_FORMATS, MODELS, ORLIB
from jaxga.io.layouts import single, zitzler_thiele
from jaxga.io.layouts.orders import Reading
from jaxga.io.layouts.orlib import read_orlib, read_problem
from jaxga.io.models.parsing import format_of
from jaxga.io.models.problem import read_model
from jaxga.io.notes import MissingChoice, note
from jaxga.io.signs import look_for_signs
from jaxga.io.tables import grids
from jaxga.io.tables.cells import frame_rows
from jaxga.io.tables.options import TableOptions
from jaxga.io.tables.problem import build_problem
from jaxga.io.tables.roles import assign_roles
from jaxga.io.tables.workbooks import workbook_grids
from jaxga.io.text import decode, read_bytes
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
    profit: str | Iterable[str] | None = None,
    columns: str | Iterable[str] | None = None,
    resources: Mapping[str, object] | Iterable[str] | None = None,
    blanks: str | None = None,
) -> Knapsack:
    """Load a knapsack instance.

    An unclear file is refused, or read with a warning that the instance keeps in `notes`.
    Its `reading` gives the role of each part of the file.

    Args:
        source: A catalogue name such as "weing7" or "5.100-00", a pandas DataFrame, or the path
            of a table, a knapsack file, or an MPS or LP model. A file of that name comes first.
        pick: The problem or sheet to take from a file of several: a name, or a number from 1.
        format: The file's layout, if its content cannot tell: "table", "mps", "lp", "orlib",
            "plain", "sac94", "collection", "pairs", "pairs-weight-first", "pisinger" or
            "zitzler-thiele".
        capacities: For a table, capacities by column name.
        ignore: For a table, columns to leave out.
        decimal: For a table, "point" or "comma", if its numbers cannot tell.
        encoding: The text encoding, if the file has no mark and is not UTF-8.
        profit: For a table, the column of profits, if its heading is no usual word for them.
            Several columns give several objectives.
        columns: For a table without a header, the names of its columns.
        resources: For a table, the only columns that are resources, with their capacities. A
            capacity of None, or a list of names, takes those that the table states.
        blanks: For a table, "zero" to read a blank number as 0.

    Example:
        >>> jaxga.load("gen-15x50")
        Knapsack(name='gen-15x50', n=50, m=15)
    """
    if format is not None:
        choose("format", format, dict.fromkeys(ALL_FORMATS))
    options = TableOptions.of(profit, columns, capacities, resources, ignore, decimal, blanks)
    with notes.collecting() as said:
        if is_frame(source):
            problem = _load_frame(source, options)
        elif isinstance(source, str | os.PathLike):
            problem = _load_named(os.fspath(source), pick, format, encoding, options)
        else:
            kind = type(source).__name__
            raise TypeError(f"load needs a name, a path or a DataFrame, not {kind}")
        look_for_signs(problem)
    problem.notes = tuple(said)
    for message in said:
        warn(message, notes.InputNote)
    return problem


def _load_frame(frame: Any, options: TableOptions) -> Knapsack:
    found = grids.cell_grid(frame_rows(frame, not options.columns), options)
    if found is None:
        raise grids.no_header(options)
    return _read_table(found[1], options)


def _load_named(
    name: str, pick: Pick, format: str | None, encoding: str | None, options: TableOptions
) -> Knapsack:
    found = catalogue.resolve(name)
    if isinstance(found, catalogue.Entry):
        if pick is not None or format or options.given:
            raise ValueError(
                f"{found.name} is one catalogue instance: options for files do not apply"
            )
        return _load_entry(found)
    try:
        return _load_file(found, pick, format, encoding, options)
    except MissingChoice as error:
        others = {"--pick": pick, "--format": format, "--encoding": encoding}
        given = [word for flag, x in others.items() if x is not None for word in (flag, str(x))]
        command = ["jaxga", "solve", name, *given, *options.as_arguments()]
        raise MissingChoice(f"{name}: {error.cause}", error.arguments, command) from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _read_table(grid: grids.Grid, options: TableOptions) -> Knapsack:
    return build_problem(*assign_roles(grid, options))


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
    path: Path, pick: Pick, format: str | None, encoding: str | None, options: TableOptions
) -> Knapsack:
    content = read_bytes(path)
    foreign.refuse_foreign_bytes(content)
    if content.startswith(b"PK\x03\x04"):
        sheets = workbook_grids(content, options)
        if not sheets:
            raise grids.no_header(options)
        problem = _read_table(list(sheets.values())[_picked(list(sheets), pick, "sheet")], options)
    else:
        text, guess = decode(content, encoding)
        del content
        foreign.refuse_foreign_text(text)
        problem = _from_text(text, path, pick, format or _told_format(text, options), options)
        if guess and problem.resource_names:
            note(
                f"{path} is not UTF-8, and is read as {guess}; if names look wrong, give --encoding"
            )
    problem.name = problem.name or path.stem
    return problem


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
    """A header that names the profit makes a table. Any other does so if no layout fits."""
    if format not in (None, "table"):
        if options.given:
            raise ValueError(f"the options for tables do not apply to the format {format}")
        return _read_as(format, text, path.stem, pick)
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
            raise
    else:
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
    problem, stated = named(index), readings[index].optimum
    if problem.best_known is None and stated is not None:
        problem.best_known = stated
    return problem


def _picked(names: list[str], pick: str | int | None, kind: str) -> int:
    """Return the index that a name, or a number from 1, stands for."""
    if pick is None:
        if len(names) > 1:
            raise MissingChoice(
                f"it holds {len(names)} {kind}s: give --pick with a name or 1 to {len(names)}",
                ["--pick", names[0] or "1"],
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
