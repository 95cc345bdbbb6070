"""Short tables and progress lines, for notebooks and terminals. Users' text stays text."""

import contextlib
import html
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import SupportsFloat

Cell = str | SupportsFloat | None

MAX_ROWS, MAX_LISTED = 30, 20


def in_notebook() -> bool:
    """Say whether this code runs in a Jupyter kernel."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def table(rows: Iterable[Sequence[Cell]], header: Sequence[str] = (), caption: str = "") -> str:
    """Return an HTML table of at most `MAX_ROWS` rows."""

    def line(cells: Sequence[Cell], tag: str) -> str:
        each = (f'<{tag} style="text-align:left">{_escaped(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(each)}</tr>"

    listed = list(rows)
    if len(listed) > MAX_ROWS:
        listed[MAX_ROWS:] = [[f"and {len(listed) - MAX_ROWS:,} more"]]
    title = f"<caption>{_escaped(caption)}</caption>" if caption else ""
    body = (line(header, "th") if header else "") + "".join(line(row, "td") for row in listed)
    # The classes keep Jupyter from setting text between dollar signs as mathematics.
    return f'<table class="tex2jax_ignore mathjax_ignore">{title}{body}</table>'


def listing(items: Sequence[object]) -> str:
    """Return the first of some items, and how many more there are."""
    more = f" and {len(items) - MAX_LISTED:,} more" if len(items) > MAX_LISTED else ""
    return ", ".join(map(str, items[:MAX_LISTED])) + more or "none"


def plain_number(value: SupportsFloat) -> int | float | None:
    """Return a number as JSON and CSV should show it: whole without ".0", and NaN as None."""
    number = float(value)
    if math.isnan(number):
        return None
    return int(number) if number.is_integer() else float(str(value))


def figure(value: SupportsFloat | None) -> str:
    """Return a number with as many digits as a reader can use; None is a dash."""
    if value is None or value != value:
        return "-"
    return (
        f"{value:,.0f}"
        if float(value).is_integer() and abs(float(value)) < 1e18
        else f"{value:,.10g}"
    )


@contextlib.contextmanager
def status_line(show: bool | None) -> Iterator[Callable[[str], None]]:
    """Yield a function that rewrites one line. By default only a terminal or notebook shows it."""
    if show is not False and in_notebook():
        from IPython.display import display

        handle = display({"text/plain": "starting"}, raw=True, display_id=True)
        yield lambda text: handle.update({"text/plain": text}, raw=True)
        return
    live = sys.stderr is not None and sys.stderr.isatty()
    if not (live if show is None else show):
        yield lambda text: None
        return

    def write(text: str) -> None:
        print(
            f"\r{text:<70}" if live else text, end="" if live else "\n", file=sys.stderr, flush=True
        )

    try:
        write("starting")
        yield write
    finally:
        print(end="\n" if live else "", file=sys.stderr)


def _escaped(cell: Cell) -> str:
    text = cell if isinstance(cell, str) else figure(cell)
    return html.escape(text if len(text) <= 400 else text[:397] + "...")
