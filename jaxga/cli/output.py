"""Printing: results to stdout, everything else to stderr, and users' text as plain text."""

import contextlib
import json
import math
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from jaxga.problems.knapsack import Knapsack
from jaxga.problems.plans import Plan
from jaxga.runs.result import plain_number

_REORDERING = {*range(0x202A, 0x202F), *range(0x2066, 0x206A)}

Update = Callable[..., None]


def safe(text: Any) -> str:
    """Spell out the characters that a terminal would act on."""
    return "".join(
        ascii(char)[1:-1]
        if unicodedata.category(char) in ("Cc", "Cs", "Zl", "Zp") or ord(char) in _REORDERING
        else char
        for char in str(text)
    )


def say(text: Any = "") -> None:
    """Print a line of results."""
    print(safe(text))


def tell(text: Any) -> None:
    """Print a line that is not a result."""
    print(safe(text), file=sys.stderr, flush=True)


def say_table(rows: Iterable[Sequence[Any]], left: int = 1) -> None:
    """Print aligned columns, the first `left` to the left. No cell is cut or wrapped."""
    cells = [[safe(cell) for cell in row] for row in rows]
    widths = [min(40, max(map(cell_len, column))) for column in zip(*cells, strict=True)]
    for row in cells:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)]
        padded = [
            cell + gap if index < left else gap + cell
            for index, (cell, gap) in enumerate(zip(row, gaps, strict=True))
        ]
        print("  ".join(padded).rstrip())


def say_json(content: dict[str, Any]) -> None:
    """Print one strict JSON object."""
    print(json.dumps(content, allow_nan=False))


def number(value: Any, places: int | None = None) -> str:
    """Format a number with thousands separators; None is a dash."""
    if value is None:
        return "-"
    return f"{plain_number(value):,}" if places is None else f"{value:,.{places}f}"


def instance_facts(problem: Knapsack) -> dict[str, Any]:
    """Return the `instance` entry of the JSON output."""
    rows = Plan.of(problem).rows
    return {
        "name": problem.name,
        "n": rows.num_bits,
        "m": rows.num_constraints,
        "best_known": None if problem.best_known is None else plain_number(problem.best_known),
    }


def instance_line(problem: Knapsack) -> str:
    """Describe an instance in a line."""
    known = "" if problem.best_known is None else f", best known {number(problem.best_known)}"
    rows = Plan.of(problem).rows
    sizes = counted(rows.num_bits, "item"), counted(rows.num_constraints, "constraint")
    return f"{problem.name}: {', '.join(sizes)}{known}"


def say_reading(problem: Knapsack, most: int | None = None) -> None:
    """Print how each part of an instance's file was read."""
    if problem.reading:
        say_table(((f"  {part}", how) for part, how in problem.reading[:most]), left=2)
    if most and len(problem.reading) > most:
        say(f"  and {len(problem.reading) - most:,} more, which `jaxga instances show` lists")


def finite(value: Any) -> int | float | None:
    """Return a number for strict JSON, in which no limit is null."""
    return plain_number(value) if math.isfinite(value) else None


def counted(count: int, noun: str) -> str:
    """Return "1 item" or "2 items"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@contextlib.contextmanager
def progress_bar(label: str, show: bool = True) -> Iterator[Update]:
    """Yield `update(done, total, label=None)`. Without a terminal it prints a line per tenth."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn()
    live = show and console.is_terminal
    with Progress(
        *columns, TimeElapsedColumn(), console=console, transient=True, disable=not live
    ) as bar:
        task, tenths = bar.add_task(safe(label), total=None), 0

        def update(done: float, total: float, text: str | None = None) -> None:
            nonlocal tenths
            bar.update(task, completed=done, total=total, description=safe(text or label))
            if show and not live and (reached := int(10 * min(done / total, 1))) > tenths:
                tenths = reached
                tell(f"{text or label}: {min(done / total, 1):.0%}")

        yield update
