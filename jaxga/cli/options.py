"""Options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def _within(flag: str, least: int, most: int) -> Callable[[int], int]:
    def check(value: int) -> int:
        if not least <= value <= most:
            rule = f"at least {least}" if value < least else f"at most {most:,}"
            raise ValueError(f"{flag} ({value}) must be {rule}")
        return value

    return check


Instance = Annotated[
    str, Argument(help="A catalogue name, a table (CSV, TSV, xlsx), or a knapsack, MPS or LP file.")
]
Seed = Annotated[
    int, Option(help="Seeds all random choices.", callback=_within("--seed", 0, 2**32 - 1))
]
Runs = Annotated[
    int, Option(help="How many independent runs to make.", callback=_within("--runs", 1, 2**31 - 1))
]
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
Device = Annotated[str | None, Option(help="cpu, gpu or tpu. Default: the best present.")]
Distributed = Annotated[
    bool,
    Option("--distributed", help="Join the hosts of a Slurm job or TPU pod."),
]
Coordinator = Annotated[
    str | None,
    Option(metavar="HOST:PORT", help="Join hosts by hand, at process 0."),
]
NumProcesses = Annotated[int | None, Option(help="With --coordinator.")]
ProcessId = Annotated[int | None, Option(help="With --coordinator; from 0.")]


def check_output(path: Path, endings: tuple[str, ...], *others: str | Path | None) -> None:
    """Refuse an output of the wrong kind, or one that would replace another file of the job."""
    if endings and path.suffix.lower() not in endings:
        raise ValueError(f"{path} must end in {' or '.join(endings)}")
    if any(other is not None and Path(other).resolve() == path.resolve() for other in others):
        raise ValueError(f"writing {path} would replace a file that this command uses")
