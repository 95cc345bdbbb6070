"""The options for reading an instance, declared once for every command that reads one."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Option

import jaxga
from jaxga.io import catalogue
from jaxga.io.formats import ALL_FORMATS


def _for_files(text: str) -> Any:
    return Option(help=text)


def _for_tables(text: str, metavar: str | None = None) -> Any:
    return Option(help=f"For a table: {text[0].lower()}{text[1:]}", metavar=metavar)


@dataclasses.dataclass(frozen=True)
class Reader:
    """Each field is an option."""

    pick: Annotated[
        str | None, _for_files("Which problem or sheet: a name, or a number from 1.")
    ] = None
    format: Annotated[
        str | None, _for_files(f"If the content cannot tell: {', '.join(ALL_FORMATS)}.")
    ] = None
    encoding: Annotated[str | None, _for_files("The text encoding, such as cp1250.")] = None
    profit: Annotated[str | None, _for_tables("The column of profits.", "COLUMN")] = None
    columns: Annotated[
        str | None, _for_tables("The columns of a table with no header.", "NAME,NAME,...")
    ] = None
    capacity: Annotated[
        list[str] | None, _for_tables("A capacity; may be repeated.", "COLUMN=AMOUNT")
    ] = None
    ignore: Annotated[
        list[str] | None, _for_tables("Leave a column out; may be repeated.", "COLUMN")
    ] = None
    decimal: Annotated[str | None, _for_tables("point or comma, if the numbers cannot tell.")] = (
        None
    )

    def load(self, instance: str) -> "jaxga.Knapsack":
        """Load an instance as the options say."""
        options: dict[str, Any] = dataclasses.asdict(self) | {"ignore": self.ignore or ()}
        capacities: dict[str, str] = {}
        for text in options.pop("capacity") or []:
            name, _, amount = (part.strip() for part in text.rpartition("="))
            if not name:
                raise ValueError(
                    f"--capacity {text} must have the form COLUMN=AMOUNT, as in cost=100"
                )
            if capacities.setdefault(name, amount) != amount:
                raise ValueError(f"--capacity gives {name} twice")
        return jaxga.load(instance, capacities=capacities, **options)


def reads(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Reader` in place of a command's last argument, `reader`."""
    *own, _ = inspect.signature(command).parameters.values()
    fields = inspect.signature(Reader).parameters

    @functools.wraps(command)
    def with_reader(**arguments: Any) -> None:
        catalogue.resolve(arguments["instance"])  # a wrong name is refused before JAX is imported
        reader = Reader(**{name: arguments.pop(name) for name in fields})
        command(**arguments, reader=reader)

    parameters = [*own, *fields.values()]
    with_reader.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_reader.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reader
