"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import jaxga
from jaxga.problems.knapsack import Knapsack

_FILES, _TABLES, _HOSTS = "Reading a file", "Reading a table", "Devices and hosts"

Instance = Annotated[
    str, Argument(help="A catalogue name, or an OR-Library, CSV, TSV or xlsx file.")
]
Pick = Annotated[
    str | None,
    Option(help="Which problem or sheet: a name, or a number from 1.", rich_help_panel=_FILES),
]
Format = Annotated[
    str | None,
    Option(
        help="orlib, plain, sac94, collection or table, if the content cannot tell.",
        rich_help_panel=_FILES,
    ),
]
Encoding = Annotated[
    str | None, Option(help="The text encoding, such as cp1250.", rich_help_panel=_FILES)
]
Capacity = Annotated[
    list[str] | None,
    Option(metavar="COLUMN=AMOUNT", help="A capacity; may be repeated.", rich_help_panel=_TABLES),
]
Ignore = Annotated[
    list[str] | None,
    Option(metavar="COLUMN", help="Leave a column out; may be repeated.", rich_help_panel=_TABLES),
]
DecimalMark = Annotated[
    str | None, Option(help="point or comma, if the numbers cannot tell.", rich_help_panel=_TABLES)
]
Seed = Annotated[int, Option(help="Seeds all random choices.")]
Runs = Annotated[int, Option(help="How many independent runs to make.")]
Evaluations = Annotated[
    int | None, Option(help="The budget T of a run. Default: the paper's, else 200,000.")
]
Tau = Annotated[float | None, Option(help="SRM's threshold. Default: the paper's, else 0.48.")]
ScalingMultiple = Annotated[
    float | None,
    Option(
        help="The best parent's weight over the mean's. "
        "Default: 2.4 under (mu, lambda) selection, and 2 for cga."
    ),
]
Constraints = Annotated[
    str | None,
    Option(
        help="How to treat overfilling: paper (Eq. 6), graded, repair, or auto, the default, "
        "which is paper where that suits and graded elsewhere."
    ),
]
Json = Annotated[bool, Option("--json", help="Print one JSON object.")]
Device = Annotated[
    str | None, Option(help="cpu, gpu or tpu. Default: the best present.", rich_help_panel=_HOSTS)
]
Distributed = Annotated[
    bool,
    Option(
        "--distributed", help="Join the hosts of a Slurm job or TPU pod.", rich_help_panel=_HOSTS
    ),
]
Coordinator = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Join hosts by hand, at process 0.", rich_help_panel=_HOSTS),
]
NumProcesses = Annotated[int | None, Option(help="With --coordinator.", rich_help_panel=_HOSTS)]
ProcessId = Annotated[
    int | None, Option(help="With --coordinator; from 0.", rich_help_panel=_HOSTS)
]


def load(
    instance: str,
    pick: str | None,
    format: str | None,
    encoding: str | None,
    capacity: list[str] | None,
    ignore: list[str] | None,
    decimal: str | None,
) -> Knapsack:
    """Load the instance that the options describe."""
    capacities: dict[str, str] = {}
    for text in capacity or []:
        name, _, amount = (part.strip() for part in text.rpartition("="))
        if not name:
            raise ValueError(f"--capacity {text} must have the form COLUMN=AMOUNT, as in cost=100")
        if capacities.setdefault(name, amount) != amount:
            raise ValueError(f"--capacity gives {name} twice")
    return jaxga.load(
        instance,
        pick=pick,
        format=format,
        capacities=capacities,
        ignore=ignore or (),
        decimal=decimal,
        encoding=encoding,
    )


def check_output(path: Path, endings: tuple[str, ...], *others: str | Path | None) -> None:
    """Refuse an output of the wrong kind, or one that would replace another file of the job."""
    if endings and path.suffix.lower() not in endings:
        raise ValueError(f"{path} must end in {' or '.join(endings)}")
    if any(other is not None and Path(other).resolve() == path.resolve() for other in others):
        raise ValueError(f"writing {path} would replace a file that this command uses")
