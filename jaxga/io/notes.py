"""What a reader tells its user: notes on how a file was read, and choices that it cannot make."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar

from jaxga._utils.display import safe
from jaxga._utils.notes import Note

MAX_ALIKE = 10

_KEYWORDS = {"capacity": "capacities", "resource": "resources"}
_notes: ContextVar[list[str]] = ContextVar("notes")


class InputNote(Note):
    """The warning that tells how something unusual in a file was read."""


class MissingChoice(ValueError):
    """A file can be read only with a further option. Capitals stand for what the user chooses."""

    def __init__(self, cause: str, arguments: Sequence[str] = (), command: Sequence[str] = ()):
        super().__init__(cause, arguments, command)
        self.cause, self.arguments, self.command = cause, arguments, command

    def __str__(self) -> str:
        if self.command:
            whole = option(*self.command, *self.arguments)
            return f"{self.cause}. Run: {whole}" if self.arguments else self.cause
        text = f"{self.cause}. Add {option(*self.arguments)}" if self.arguments else self.cause
        flags = dict.fromkeys(re.findall(r"(?<= --)[a-z]+", text))
        return f"{text} (in load: {', '.join(f'{_KEYWORDS.get(x, x)}=' for x in flags)})"


class Doubt(str):
    """A note on a file that may be misread. `load` refuses the file unless its format is named."""


def option(*words: str) -> str:
    """Write words of a command as the user's shell needs them."""
    import shlex
    import subprocess

    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return safe(join(word.replace("\n", " ") for word in words))


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather the notes of one reading."""
    token = _notes.set([])
    try:
        yield _notes.get()
    finally:
        _notes.reset(token)


def note(message: str) -> None:
    """Tell the user how something unusual was read. A reading that may be wrong is refused."""
    if message not in _notes.get():
        _notes.get().append(message)


def doubt(cause: str, format: str) -> None:
    """Refuse a reading that may be wrong, unless the user names the format."""
    note(Doubt(f"{cause}; --format {format} reads it as it stands"))


def note_each(messages: Iterable[str]) -> None:
    """Give the first few of some notes of one kind, and count the rest."""
    listed = list(messages)
    for message in listed[:MAX_ALIKE]:
        note(message)
    if len(listed) > MAX_ALIKE:
        note(f"the like holds in {len(listed) - MAX_ALIKE:,} more places")
