"""`jaxga reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from jaxga.cli import options, output


def reproduce(
    out: Annotated[Path, Option(help="The folder for the report, its figures and its data.")],
    experiments: Annotated[
        list[str] | None,
        Argument(
            help="table2, 3, 5, 6, 7; figure5 to figure13; section4.8, 4.9; "
            "scaling, the sweep of the scaling multiple. None means all."
        ),
    ] = None,
    runs: options.Runs = 100,
    seed: options.Seed = 0,
    device: options.Device = None,
) -> None:
    """Rerun the paper's experiments, and write a report that sets them beside its results."""
    from jaxga.cli import backend
    from jaxga.paper import campaign, report

    backend.start(device)
    plan = campaign.Campaign(experiments or [], out, runs, backend.key(seed))
    if plan.saved:
        output.tell(f"{plan.saved} of {plan.total} configurations are already saved in {out}")
    with output.progress_bar("reproducing") as progress:
        plan.run(progress)
    output.tell("writing the report")
    for line in report.write(plan):
        output.say(line)
    output.say(f"The report is {out / report.PAGE}")
